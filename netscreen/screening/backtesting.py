"""How well a screening of the earlier years foretold the later ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.schema.frames import PER_KM_YEAR, PER_YEAR, extent, floats, members, ratio, require, settled
from netscreen.screening.estimates import Fitter, Sites, fit_with
from netscreen.screening.options import RankOptions
from netscreen.screening.ranking import measured
from netscreen.screening.ranks import order, ranking_columns

_TOPS = (1, 5, 10)  # per cent of length, or of sites where they have none
_FEWEST_SITES = 20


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


def backtest(
    sites: Sites,
    table: pd.DataFrame,
    model: Fitter,
    *,
    test_years: int | None = None,
    crashes: pd.DataFrame | None = None,
    subset: str | None = None,
    **options: object,
) -> pd.DataFrame:
    """Screen the earlier years alone, and score each method on the later ones.

    Returns a row for each type of site and each method (`count`, `rate`, `spf`, `eb`, `chosen`), with the
    shares of later crashes on the top 1, 5 and 10% of length, the errors, and the stability of the ranks.

    Args:
        sites: A frame of sites, or a list of them.
        table: Their site-years, from `site_years`.
        model: A formula for `fit`, or a function from a site-year table to an SPF or a mapping of them.
            It is not a fitted SPF, which would have seen the later years.
        test_years: How many of the last years to score on; by default two fifths.
        crashes: As for `screen`, with a column `year`.
        subset: As for `screen`.
        **options: Those of `screen`, such as `rank_by` and `neighbours`, which make the `chosen` method.
    """
    require(table, ["year"], "The site-years", "site_years")
    settings = RankOptions.from_keywords(options)
    if crashes is not None and "year" not in crashes.select_dtypes("number"):
        raise InputError("A back-test needs each crash's year, as a number in a column 'year'. Add it.")
    if not isinstance(model, str) and not callable(model):
        raise InputError(
            "A back-test fits its own SPF to the earlier years. Pass a formula or a function that fits."
        )

    def screened(years: list[int]) -> pd.DataFrame:
        rows = table[table["year"].isin(years)]
        return measured(sites, rows, fit_with(model, rows), crashes, subset, settings)[0].sites

    earlier, later = map(screened, split_years(sorted(table["year"].unique()), test_years))
    return score(earlier, later, ranking_columns(earlier, settings.rank_by))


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
        crashes, years = floats(later, prefix + "observed")[at], floats(later, "years")[at]
        if len(at) < _FEWEST_SITES or not crashes.sum() > 0:
            notes.assume(f"There are too few {site_type}s with an SPF and later crashes for a back-test.")
            continue
        then, afresh = (_methods(half, at, chosen[site_type], prefix) for half in (earlier, later))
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


def _methods(sites: pd.DataFrame, at: np.ndarray, chosen: str, prefix: str) -> dict[str, _Method]:
    def column(name: str) -> np.ndarray:
        return floats(sites, name)[at]

    years, size = column("years"), extent(sites)[at]
    per = PER_KM_YEAR if (column("length_km") > 0).any() else PER_YEAR

    def by_frequency(name: str, total: np.ndarray) -> _Method:
        return _Method(prefix + name + per, total / (years * size), total / years)

    observed, expected = column(prefix + "observed"), column(prefix + "expected")
    textbook = column(prefix + "expected_alone") if prefix + "expected_alone" in sites.columns else expected
    # The chosen measure's own ties, as among levels of service, are settled as the ranking settles them.
    places = order(sites, floats(sites, chosen), prefix=prefix).to_numpy(dtype=float, na_value=np.nan)[at]
    return {
        "count": by_frequency("observed", observed),
        # At unchanged traffic a rate foretells the count.
        "rate": _Method("crash_rate", ratio(observed, column("traffic_millions")), observed / years),
        "spf": by_frequency("predicted", column(prefix + "predicted")),
        "eb": by_frequency("expected", textbook),
        "chosen": _Method(chosen, -places, expected / years),
    }


def _scaled(forecast: np.ndarray, crashes: np.ndarray) -> np.ndarray:
    return forecast * crashes.sum() / forecast.sum() if forecast.sum() > 0 else forecast


def _top(values: np.ndarray, size: np.ndarray, per_cent: float) -> np.ndarray:
    """How much of each site lies in the top `per_cent` of the size. Tied sites share what room is left."""
    _, level = np.unique(-settled(values), return_inverse=True)  # missing values come last
    tied = np.bincount(level, size)
    return np.clip((per_cent / 100 * size.sum() - np.cumsum(tied) + tied) / tied, 0, 1)[level]


def _stability(first: np.ndarray, second: np.ndarray, top: np.ndarray, size: np.ndarray) -> dict[str, float]:
    """Spearman's correlation of two screenings, and how much of the first's top 5% is in the second's."""
    both = np.isfinite(first) & np.isfinite(second)
    ranks = [pd.Series(settled(values[both])).rank() for values in (first, second)]
    if not all(each.min() < each.max() for each in ranks):
        return {"rank_correlation": np.nan, "top_5_kept": np.nan}
    kept = np.minimum(top, _top(second, size, 5)) @ size / (top @ size)
    return {"rank_correlation": float(np.corrcoef(ranks)[0, 1]), "top_5_kept": float(kept)}
