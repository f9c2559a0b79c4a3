"""The study period, and the share of each of its years that a site was open."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.errors import InputError

MAX_YEARS = 100
_DAY, _YEAR = np.timedelta64(1, "D"), np.timedelta64(1, "Y")


@dataclass(frozen=True)
class Period:
    """From the first day to the last, both included, without the excluded years."""

    first: dt.date
    last: dt.date
    excluded: frozenset[int] = frozenset()

    @property
    def years(self) -> list[int]:
        """The calendar years that it touches."""
        return [year for year in range(self.first.year, self.last.year + 1) if year not in self.excluded]

    def shares(self, opened: np.ndarray | None = None, closed: np.ndarray | None = None) -> np.ndarray:
        """The share of each year (columns) that lies in the period and in each site's life (rows)."""
        edges = (np.array([self.years, np.add(self.years, 1)]) - 1970).astype("M8[Y]").astype("M8[D]")
        start = np.maximum(edges[0], np.datetime64(self.first))[None]
        end = np.minimum(edges[1], np.datetime64(self.last) + _DAY)[None]
        start = start if opened is None else np.fmax(start, opened[:, None])
        end = end if closed is None else np.fmin(end, closed[:, None])
        return np.asarray(np.maximum((end - start) / (edges[1] - edges[0]), 0))

    def holds(self, crashes: pd.DataFrame) -> np.ndarray:
        """Which crashes fall in the period: by `date` where they have one, and else by `year`."""
        inside: np.ndarray = crashes["year"].isin(self.years).to_numpy(bool)
        if "date" in crashes:
            day = days(crashes["date"])
            inside = inside & ~(day < np.datetime64(self.first)) & ~(day > np.datetime64(self.last))
        return inside

    def cannot_place(self, crashes: pd.DataFrame) -> np.ndarray:
        """Which crashes lack the date that others have, in a year of which the period holds only a part."""
        if "date" not in crashes:
            return np.zeros(len(crashes), bool)
        part_years = np.array(self.years)[self.shares()[0] < 1]
        return np.asarray(crashes["date"].isna() & crashes["year"].isin(part_years), bool)


def make_period(
    limits: Sequence[int | dt.date] | None, years: pd.Series, excluded: Iterable[int] = ()
) -> Period:
    """Build the period from a first and last year or day. By default it is the crashes' `years`."""
    if limits is None:
        if years.isna().all():
            raise InputError("No crash has a date or a year. Name the column that holds it, as date or year.")
        limits = int(years.min()), int(years.max())
    try:
        first, last = (
            dt.date(int(limit), *day) if isinstance(limit, int | np.integer) else pd.Timestamp(limit).date()
            for limit, day in zip(limits, [(1, 1), (12, 31)], strict=True)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The period {limits!r} is not a first and a last year or date. Write it like [2019, 2023]."
        ) from error
    period = Period(first, last, frozenset(excluded))
    if first > last or not period.years:
        raise InputError(f"The period from {first} to {last} holds no time. Check period and exclude_years.")
    if len(period.years) > MAX_YEARS:
        raise InputError(
            f"The period runs from {first.year} to {last.year}, over {MAX_YEARS} years. Set period."
        )
    return period


def days(dates: pd.Series) -> np.ndarray:
    """Dates as whole days, in their own time zone."""
    return np.asarray(pd.to_datetime(dates).dt.tz_localize(None)).astype("M8[D]")


def lives(sites: pd.DataFrame, *, whole_years: bool) -> tuple[np.ndarray, np.ndarray]:
    """The day on which each site opened, and the first on which it was closed. NaT is no limit.

    Crashes that have only a year cannot be told apart within it, so then a part year does not count.
    """
    opened, closed = (days(dates) for _, dates in sites.reindex(columns=["opened", "closed"]).items())
    if whole_years:
        opened, closed = (opened - _DAY).astype("M8[Y]") + _YEAR, closed.astype("M8[Y]")
    return opened.astype("M8[D]"), closed.astype("M8[D]")


def is_open(sites: pd.DataFrame, crashes: pd.DataFrame, site: np.ndarray, crash: np.ndarray) -> np.ndarray:
    """For pairs of positions, whether the site was open when the crash happened."""
    if "year" not in crashes or not {"opened", "closed"} & set(sites):
        return np.ones(len(site), bool)
    opened, closed = (limit[site] for limit in lives(sites, whole_years="date" not in crashes))
    year = (crashes["year"].to_numpy(float, na_value=np.nan) - 1970).astype("M8[Y]")
    first, last = year.astype("M8[D]"), (year + _YEAR).astype("M8[D]") - _DAY
    if "date" in crashes:
        day = days(crashes["date"])
        first, last = np.where(np.isnat(day), first, day), np.where(np.isnat(day), last, day)
    within: np.ndarray = ~(first[crash] < opened) & ~(last[crash] >= closed)
    return within
