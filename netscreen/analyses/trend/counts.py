"""Crashes by year and kind, and how much of a change between years chance would explain."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, betaincinv, gammaincinv, ndtr, stdtrit

from netscreen.display import words
from netscreen.schema.frames import among, lengths, optional_floats
from netscreen.screening.recorded import RecordedCrashes

LEVEL = 0.95
_SERIOUS = ["K", "A"]
_FEWEST_FOR_SEASONS = 500  # dated crashes in whole years, from which to tell a part year's usual share


@dataclass(frozen=True, eq=False)
class Kind:
    """One series of the trend."""

    name: str
    label: str
    members: np.ndarray


@dataclass(frozen=True)
class Change:
    """From the first whole year to the last. The limits allow for chance in the two counts alone."""

    before: int
    after: int
    low: float
    high: float
    beyond_chance: bool

    @property
    def share(self) -> float:
        return self.after / self.before - 1 if self.before else np.nan


def kinds_of(recorded: RecordedCrashes) -> list[Kind]:
    """All crashes, the study's subsets, those less than serious, and each severity."""
    kinds = [Kind("all", "All crashes", recorded.of(None))]
    kinds += [Kind(subset.name, subset.label, members) for subset, members in recorded.subsets.items()]
    if "severity" in recorded.rows:
        severity = recorded.rows["severity"]
        present = {
            key: np.asarray(severity.isin([key])) for key in words.SEVERITIES if severity.isin([key]).any()
        }
        kinds += [Kind(f"severity {key}", words.SEVERITIES[key], members) for key, members in present.items()]
    return kinds


def serious_and_other(recorded: RecordedCrashes) -> tuple[Kind, Kind] | None:
    """The fatal and serious crashes, and the rest of known severity, if there are both."""
    if "severity" not in recorded.rows:
        return None
    severity = recorded.rows["severity"]
    serious = np.asarray(severity.isin(_SERIOUS))
    other = np.asarray(severity.notna()) & ~serious
    if not (serious.any() and other.any()):
        return None
    return Kind("serious", "Fatal and serious", serious), Kind("other", "Less severe", other)


def by_year(recorded: RecordedCrashes, members: np.ndarray) -> pd.Series:
    """The count of some crashes in each year of the period."""
    return recorded.rows["year"][members].value_counts().reindex(list(recorded.year_shares), fill_value=0)


def whole_years(recorded: RecordedCrashes) -> list[int]:
    return [year for year, share in recorded.year_shares.items() if share > 1 - 1e-9]


def usual_shares(recorded: RecordedCrashes) -> pd.Series:
    """The share of a year's crashes that its days within the period usually have.

    Winter is not like summer, so that is not the share of the days, where dates can tell.
    """
    shares, rows = pd.Series(recorded.year_shares, dtype=float), recorded.rows
    dates = rows["date"][rows["year"].isin(whole_years(recorded))].dropna() if "date" in rows else []
    if len(dates) < _FEWEST_FOR_SEASONS:
        return shares
    day = np.asarray(pd.DatetimeIndex(dates).month * 100 + pd.DatetimeIndex(dates).day)
    for year in shares.index.difference(whole_years(recorded)):
        first, last = max(recorded.first_day, date(year, 1, 1)), min(recorded.last_day, date(year, 12, 31))
        usual = ((day >= first.month * 100 + first.day) & (day <= last.month * 100 + last.day)).mean()
        shares[year] = usual or shares[year]
    return shares


def trend_table(recorded: RecordedCrashes, site_years: pd.DataFrame, rolling_years: int) -> pd.DataFrame:
    """A row for each kind of crash and year."""
    shares, years = usual_shares(recorded), pd.Series(recorded.year_shares)
    traffic, counted = _traffic(recorded, site_years)
    tables = []
    for kind in kinds_of(recorded):
        crashes = by_year(recorded, kind.members).astype(int)
        tail = (1 - LEVEL) / 2
        columns = {
            "years": years,
            "crashes": crashes,
            "screened": by_year(recorded, kind.members & recorded.screened).astype(int),
            "full_year": crashes / shares,
            "full_year_low": np.where(crashes > 0, gammaincinv(crashes.clip(lower=1), tail), 0) / shares,
            "full_year_high": gammaincinv(crashes + 1, 1 - tail) / shares,
            "rolling_mean": _rolling(crashes, rolling_years) / _rolling(shares, rolling_years),
            "rate": by_year(recorded, kind.members & counted) / (traffic * shares / years),
        }
        table = pd.DataFrame(columns).rename_axis("year").reset_index()
        table.insert(0, "label", kind.label)
        table.insert(0, "kind", kind.name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _rolling(values: pd.Series, years: int) -> pd.Series:
    """The sum over so many calendar years up to each, or NaN where one of them is not in the period."""
    calendar = values.astype(float).reindex(range(values.index.min(), values.index.max() + 1))
    return calendar.rolling(years).sum().reindex(values.index)


def _traffic(recorded: RecordedCrashes, site_years: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """Each year's 100 million vehicle-km on the segments that always have an AADT, and their crashes."""
    travel = optional_floats(site_years, "aadt") * lengths(site_years) * site_years["years"] * 365e-8
    known = ~among(site_years["site_id"], site_years["site_id"][~(travel > 0)])
    yearly = travel[known].groupby(site_years["year"][known]).sum().reindex(list(recorded.year_shares))
    return yearly, among(recorded.rows["site_id"], site_years["site_id"][known])


def change(before: int, after: int) -> Change:
    """Given their sum, the later of two Poisson counts is binomial, at a half if nothing changed."""
    total, tail = before + after, (1 - LEVEL) / 2
    low = betaincinv(after, before + 1, tail) if after else 0.0
    high = betaincinv(after + 1, before, 1 - tail) if before else 1.0
    by_chance = min(bdtr(after, total, 0.5), bdtrc(after - 1, total, 0.5)) if total else 1
    return Change(
        before,
        after,
        low / (1 - low) - 1,
        high / (1 - high) - 1 if before else np.inf,
        bool(by_chance < tail),
    )


def moved_apart(first: Change, second: Change) -> bool:
    """Whether two kinds of crash changed differently, by more than chance: the test of an odds ratio."""
    counts = np.array([first.after, second.before, first.before, second.after]) + 0.5
    z = np.log(counts[0] * counts[1] / (counts[2] * counts[3])) / np.sqrt((1 / counts).sum())
    return bool(2 * ndtr(-abs(z)) < 1 - LEVEL)


def steady_change(counts: pd.Series) -> tuple[float, float, float] | None:
    """The change a year of a log-linear trend through four or more whole years, with its limits.

    Weather and reporting make years differ by more than chance, so the limits grow with their scatter.
    """
    y, t = counts.to_numpy(float), np.asarray(counts.index, float) - np.mean(counts.index)
    if len(y) < 4 or (y > 0).sum() < 2:
        return None
    slope = 0.0
    for _ in range(25):  # Newton's method on the profile likelihood
        mean = y.sum() * np.exp(slope * t) / np.exp(slope * t).sum()
        information = mean @ (t - mean @ t / y.sum()) ** 2
        slope += float(np.clip((y - mean) @ t / information, -0.5, 0.5))
    scatter = max(((y - mean) ** 2 / mean).sum() / (len(y) - 2), 1)
    margin = stdtrit(len(y) - 2, (1 + LEVEL) / 2) * np.sqrt(scatter / information)
    return float(np.expm1(slope)), float(np.expm1(slope - margin)), float(np.expm1(slope + margin))
