"""The back-test as a script calls it."""

import pandas as pd

from netscreen.analyses.backtest.scores import score, screen_halves, split_years
from netscreen.errors import InputError
from netscreen.schema.frames import require
from netscreen.screening.estimates import Fitter, Sites
from netscreen.screening.script import script_data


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

    Parameters
    ----------
    sites : DataFrame or list of DataFrame
        The sites.
    table : DataFrame
        Their site-years, from `site_years`.
    model : str or callable
        A formula for `fit`, or a function from a site-year table to an SPF or a mapping of them. It is not a
        fitted SPF, which would have seen the later years.
    test_years : int, optional
        How many of the last years to score on; by default two fifths.
    crashes : DataFrame, optional
        The assigned crashes, with a column `year`, for `subset` and the measures of severity and type.
    subset : str, optional
        A filter on the crashes. Those that pass are screened and scored.
    **options
        The options of `screen`, which make the `chosen` method.

    Other Parameters
    ----------------
    rank_by : str
        The measure that the `chosen` method ranks by.
    neighbours : bool
        Whether its estimates also learn from the segments nearby.
    estimator : {"textbook", "pooled"}
        With "pooled" there is also a row `pooled`, and for a subset a row `count_all`.
    costs, crash_type, type_costs, target, target_probability
        What that measure needs, as for `screen`.
    confidence, moments, service_level, service_percentile
        Likewise.

    Returns
    -------
    DataFrame
        A row for each type of site and each method (`count`, `rate`, `spf`, `eb`, `chosen`), with the shares
        of later crashes on the top 1, 5 and 10% of length, the errors, and the stability of the ranks.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> sites = pd.DataFrame({"site_id": range(200), "length_km": 1.0, "aadt": rng.uniform(1e3, 9e3, 200)})
    >>> true_mean = sites["aadt"] / 3000 * rng.gamma(2, 0.5, 200)
    >>> each_year = [sites.assign(year=y, years=1, crashes=rng.poisson(true_mean)) for y in (2023, 2024)]
    >>> scores = ns.backtest(sites, pd.concat(each_year, ignore_index=True), "crashes ~ log(aadt)")
    >>> scores.loc[scores["mse"].idxmin(), "method"]
    'eb'
    """
    require(table, ["year"], "The site-years", "site_years")
    if crashes is not None and "year" not in crashes.select_dtypes("number"):
        raise InputError("A back-test needs each crash's year, as a number in a column 'year'. Add it.")
    if not isinstance(model, str) and not callable(model):
        raise InputError(
            "A back-test fits its own SPF to the earlier years. Pass a formula or a function that fits."
        )
    data = script_data(sites, table, model, crashes, subset, options)
    return score(screen_halves(data, *split_years(data.years, test_years)))
