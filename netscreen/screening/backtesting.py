"""How well a screening of the earlier years foretold the later ones."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models import fit
from netscreen.screening.estimates import Sites, SPFs, estimate
from netscreen.screening.frames import extent, floats, members, ratio, require, settled
from netscreen.screening.measures import counted
from netscreen.screening.options import RankOptions
from netscreen.screening.ranking import with_measure
from netscreen.screening.ranks import metric_name, ranking_columns

_TOPS = (1, 5, 10)  # per cent of length, or of sites where they have none
_FEWEST_SITES = 20


def split_years(years: list[int], test_years: int | None = None) -> tuple[list[int], list[int]]:
    """Divide the years into earlier and later. By default the last two fifths are held back."""
    held = max(1, 2 * len(years) // 5) if test_years is None else test_years
    if not 0 < held < len(years):
        raise InputError(
            f"A back-test cannot hold back {held} of {len(years)} years: it needs at least one to fit on and "
            "one to score on."
        )
    return years[:-held], years[-held:]


def backtest(
    sites: Sites,
    table: pd.DataFrame,
    model: str | Callable[[pd.DataFrame], SPFs],
    *,
    test_years: int | None = None,
    crashes: pd.DataFrame | None = None,
    **options: object,
) -> pd.DataFrame:
    """Screen the earlier years alone, and score each method on the last `test_years`.

    `model` is a formula for `fit`, or a function from a site-year table to an SPF. It is not a fitted SPF,
    which would have seen the later years. `crashes` and the options are those of `screen`.
    """
    require(table, ["year"], "The site-years", "site_years")
    settings = RankOptions.from_keywords(options)
    if crashes is not None:
        require(crashes, ["year"], "The crashes", "assign")
    if not isinstance(model, str) and not callable(model):
        raise InputError(
            "A back-test fits its own SPF to the earlier years. Pass a formula or a function that fits."
        )

    def screened(years: list[int]) -> pd.DataFrame:
        rows = table[table["year"].isin(years)]
        spf = fit(rows, model) if isinstance(model, str) else model(rows)
        found = estimate(sites, rows, spf, neighbours=settings.neighbours).sites
        own = None if crashes is None else counted(found, crashes[crashes["year"].isin(years)])
        return with_measure(found, own, settings)

    earlier, later = map(screened, split_years(sorted(table["year"].unique()), test_years))
    return score(earlier, later, ranking_columns(earlier, metric_name(settings.rank_by)))


def score(
    earlier: pd.DataFrame, later: pd.DataFrame, chosen: dict[str, str], *, prefix: str = ""
) -> pd.DataFrame:
    """Compare two screenings of the same sites, row for row. `prefix` picks a subset's columns.

    Forecasts use nothing of the later years but each site's time open and their total of crashes. The later
    screening serves only to tell whether each method, applied afresh, gives the same ranks.
    """
    rows = []
    for site_type, at in members(earlier, "site_type").items():
        at = at[(floats(earlier, prefix + "predicted")[at] > 0) & (floats(later, "years")[at] > 0)]
        first, second = earlier.iloc[at], later.iloc[at]
        crashes, size, years = floats(second, prefix + "observed"), extent(first), floats(second, "years")
        if len(at) < _FEWEST_SITES or not crashes.sum() > 0:
            notes.assume(f"There are too few {site_type}s with an SPF and later crashes for a back-test.")
            continue
        then, afresh = _methods(first, chosen[site_type], prefix), _methods(second, chosen[site_type], prefix)
        typical = _scaled(then["spf"][2] * years, crashes)
        for method, (measure, values, yearly) in then.items():
            error, again = _scaled(yearly * years, crashes) - crashes, afresh[method][1]
            tops = {top: _top(values, size, top) for top in _TOPS}
            both = np.minimum(tops[5], _top(again, size, 5)) @ size / (tops[5] @ size)
            rows.append(
                {"site_type": site_type, "method": method, "measure": measure, "sites": len(at)}
                | {f"top_{top}": share @ crashes / crashes.sum() for top, share in tops.items()}
                | {
                    "excess_top_5": tops[5] @ (crashes - typical),
                    "mse": (error**2).mean(),
                    "mad": abs(error).mean(),
                }
                | {
                    "rank_correlation": _spearman(values, again),
                    "top_5_kept": both if _varies(again) else np.nan,
                }
            )
    return pd.DataFrame(rows)


def _methods(sites: pd.DataFrame, chosen: str, prefix: str) -> dict[str, tuple[str, np.ndarray, np.ndarray]]:
    """For each method: what it ranks by, those values, and its forecast of crashes a year."""
    years = floats(sites, "years")
    observed, predicted, expected = (
        floats(sites, prefix + name) for name in ("observed", "predicted", "expected")
    )
    textbook = (
        floats(sites, prefix + "expected_alone") if prefix + "expected_alone" in sites.columns else expected
    )
    per = "_per_km_year" if (floats(sites, "length_km") > 0).any() else "_per_year"
    methods = {
        method: (name + per, total / (years * extent(sites)), total / years)
        for method, name, total in (
            ("count", "observed", observed),
            ("spf", "predicted", predicted),
            ("eb", "expected", textbook),
        )
    }
    rate = ratio(observed, floats(sites, "traffic_millions"))
    methods["rate"] = (
        "crash_rate",
        rate,
        observed / years,
    )  # at unchanged traffic a rate foretells the count
    methods["chosen"] = (chosen, floats(sites, chosen), expected / years)
    return {
        name: methods[name]
        for name in ("count", "rate", "spf", "eb", "chosen")
        if name != "rate" or _varies(rate)
    }


def _scaled(forecast: np.ndarray, crashes: np.ndarray) -> np.ndarray:
    return forecast * crashes.sum() / forecast.sum() if forecast.sum() > 0 else forecast


def _varies(values: np.ndarray) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _top(values: np.ndarray, size: np.ndarray, per_cent: float) -> np.ndarray:
    """How much of each site lies in the top `per_cent` of the size. Tied sites share what room is left."""
    _, level = np.unique(-settled(values), return_inverse=True)  # missing values come last
    tied = np.bincount(level, size)
    return np.clip((per_cent / 100 * size.sum() - np.cumsum(tied) + tied) / tied, 0, 1)[level]


def _spearman(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first) & np.isfinite(second)
    if not (_varies(first[both]) and _varies(second[both])):
        return np.nan
    return float(np.corrcoef([pd.Series(settled(values[both])).rank() for values in (first, second)])[0, 1])
