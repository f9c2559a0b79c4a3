"""How well a screening of the earlier years foretold the later ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.schema.columns import Column, Columns, CrashSubset, Divisor
from netscreen.schema.frames import extent, floats, lengths, members, optional_floats, ratio, settled
from netscreen.schema.site_columns import EXPECTED, EXPECTED_ALONE, OBSERVED, PREDICTED
from netscreen.screening.data import ScreeningData
from netscreen.screening.pipeline import estimate_sites
from netscreen.screening.ranks import order, ranking_columns

_TOPS = (1, 5, 10)  # per cent of length, or of sites where they have none
_FEWEST_SITES = 20
TOP_SHARES = {
    top: Column(
        f"top_{top}", f"Top {top}%", f"The share of later crashes on the top {top}%, 0-1.", style="share"
    )
    for top in _TOPS
}
COLUMNS = Columns(
    [
        Column(
            "method",
            "Method",
            "How the earlier years were screened: count, count_all, rate, spf, eb, pooled or chosen.",
        ),
        Column("measure", "Measure", "The column that the method ranks by."),
        Column("sites", "Sites", "How many sites were scored."),
        *TOP_SHARES.values(),
        Column("excess_top_5", "Later excess", "Later crashes above the SPF on the top 5%."),
        Column(
            "mse", "Mean squared error", "The mean squared error in predicting each site's later crashes."
        ),
        Column(
            "mad", "Mean absolute error", "The mean absolute error in predicting each site's later crashes."
        ),
        Column("rank_correlation", "Rank correlation", "The correlation of the earlier and the later ranks."),
        Column(
            "top_5_kept",
            "Top 5% kept",
            "The share of the top 5% that is still there later, 0-1.",
            style="share",
        ),
    ]
)


class _Method(NamedTuple):
    """A way to screen: the column that it ranks by, the sites' values, and its forecast of crashes a year."""

    measure: str
    values: np.ndarray
    forecast: np.ndarray


def split_years(years: list[int], test_years: int | None = None) -> tuple[list[int], list[int]]:
    """Divide the years into earlier and later. By default the last two fifths are held back."""
    held = max(1, 2 * len(years) // 5) if test_years is None else test_years
    if not 0 < held < len(years):
        raise InputError(
            f"A back-test cannot hold back {held} of {len(years)} years: it needs at least one to fit on and "
            "one to score on."
        )
    return years[:-held], years[-held:]


@dataclass(frozen=True, repr=False, eq=False)
class Half:
    """What is scored of a screening. Its site-years and models are let go."""

    sites: pd.DataFrame
    rank_by: Column
    pooled: bool
    filtered: bool  # whether a script has chosen which crashes count
    all_crashes: np.ndarray

    @property
    def subject(self) -> CrashSubset | None:
        """The subset whose estimates rank the sites, if it is not all crashes."""
        return self.rank_by.subset


@dataclass(frozen=True, repr=False, eq=False)
class Halves:
    """Two screenings of the same sites, each made from its own years alone."""

    earlier: Half
    later: Half
    chosen: dict[str, Column]  # what ranks each type of site in the earlier years


def screen_halves(data: ScreeningData, earlier: list[int], later: list[int]) -> Halves:
    """Repeat a screening, with all its choices, on each part of the years."""
    first, second = (_half(data.of_years(years)) for years in (earlier, later))
    return Halves(first, second, ranking_columns(first.sites, first.rank_by))


def _half(data: ScreeningData) -> Half:
    found = estimate_sites(data, everything=False)
    all_crashes = floats(found.fitted.sites, "observed")
    return Half(found.sites, found.rank_by, data.options.pooled, bool(data.only), all_crashes)


def score(halves: Halves) -> pd.DataFrame:
    """Compare the two screenings, row for row, on the crashes that rank the sites.

    Forecasts use nothing of the later years but each site's time open and their total of crashes. The later
    screening serves only to tell whether each method, applied afresh, gives the same ranks.
    """
    earlier, later, subset = halves.earlier.sites, halves.later.sites, halves.earlier.subject
    rows = []
    for site_type, at in members(earlier, "site_type").items():
        at = at[(floats(earlier, PREDICTED.of(subset).name)[at] > 0) & (floats(later, "years")[at] > 0)]
        crashes, years = floats(later, OBSERVED.of(subset).name)[at], floats(later, "years")[at]
        if len(at) < _FEWEST_SITES or not crashes.sum() > 0:
            notes.assume(
                f"There are too few {site_type}s with an SPF and later crashes for a back-test.",
                code="no_backtest",
            )
            continue
        then, afresh = (
            _methods(half, at, halves.chosen[site_type]) for half in (halves.earlier, halves.later)
        )
        size, typical = extent(earlier)[at], _scaled(then["spf"].forecast * years, crashes)
        for name, method in then.items():
            if np.isnan(method.values).all():  # a rate without traffic
                continue
            tops = {per_cent: _top(method.values, size, per_cent) for per_cent in _TOPS}
            error = _scaled(method.forecast * years, crashes) - crashes
            rows.append(
                {"site_type": site_type, "method": name, "measure": method.measure, "sites": len(at)}
                | {f"top_{per_cent}": share @ crashes / crashes.sum() for per_cent, share in tops.items()}
                | {"excess_top_5": tops[5] @ (crashes - typical)}
                | {"mse": (error**2).mean(), "mad": np.abs(error).mean()}
                | _stability(method.values, afresh[name].values, tops[5], size)
            )
    return pd.DataFrame(rows)


def _methods(half: Half, at: np.ndarray, chosen: Column) -> dict[str, _Method]:
    sites, pooled = half.sites, half.pooled
    subset, years, size = chosen.subset, floats(sites, "years")[at], extent(sites)[at]
    per = Divisor.KM_YEAR if (lengths(sites)[at] > 0).any() else Divisor.YEAR

    def total(count: Column) -> np.ndarray:
        return floats(sites, count.of(subset).name).take(at)

    def by_frequency(count: Column, crashes: np.ndarray) -> _Method:
        return _Method(count.of(subset).per(per).name, crashes / (years * size), crashes / years)

    observed, traffic = total(OBSERVED), floats(sites, "traffic_millions")[at]
    textbook = total(EXPECTED_ALONE if EXPECTED_ALONE.of(subset).name in sites.columns else EXPECTED)
    # The chosen measure's own ties, as among levels of service, are settled as the ranking settles them.
    places = order(sites, optional_floats(sites, chosen.name), subset).to_numpy(dtype=float, na_value=np.nan)
    methods = {"count": by_frequency(OBSERVED, observed)}
    if pooled and (subset or half.filtered):
        # For a rare kind of crash, the count of all crashes is the plain method to beat.
        every = half.all_crashes[at]
        methods["count_all"] = _Method(OBSERVED.per(per).name, every / (years * size), every / years)
    methods |= {
        # At unchanged traffic a rate foretells the count.
        "rate": _Method("crash_rate", ratio(observed, traffic), observed / years),
        "spf": by_frequency(PREDICTED, total(PREDICTED)),
        "eb": by_frequency(EXPECTED, textbook),
    }
    if pooled:
        methods["eb"] = methods["eb"]._replace(measure=EXPECTED_ALONE.of(subset).name)
        methods["pooled"] = by_frequency(EXPECTED, total(EXPECTED))
    return methods | {"chosen": _Method(chosen.name, -places[at], total(EXPECTED) / years)}


def _scaled(forecast: np.ndarray, crashes: np.ndarray) -> np.ndarray:
    return forecast * crashes.sum() / forecast.sum() if forecast.sum() > 0 else forecast


def _top(values: np.ndarray, size: np.ndarray, per_cent: float) -> np.ndarray:
    """How much of each site lies in the top `per_cent` of the size. Tied sites share what room is left."""
    _, level = np.unique(-settled(values), return_inverse=True)  # missing values come last
    tied = np.bincount(level, size)
    return np.asarray(np.clip((per_cent / 100 * size.sum() - np.cumsum(tied) + tied) / tied, 0, 1)[level])


def _stability(first: np.ndarray, second: np.ndarray, top: np.ndarray, size: np.ndarray) -> dict[str, float]:
    """Spearman's correlation of two screenings, and how much of the first's top 5% is in the second's."""
    both = np.isfinite(first) & np.isfinite(second)
    ranks = [pd.Series(settled(values[both])).rank() for values in (first, second)]
    if not all(each.min() < each.max() for each in ranks):
        return {"rank_correlation": np.nan, "top_5_kept": np.nan}
    kept = np.minimum(top, _top(second, size, 5)) @ size / (top @ size)
    return {"rank_correlation": float(np.corrcoef(ranks)[0, 1]), "top_5_kept": float(kept)}
