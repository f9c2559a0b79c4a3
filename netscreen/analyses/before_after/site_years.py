"""A before-after study from a site-year table, by all three methods."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.before_after.methods import (
    TreatmentEffect,
    comparison_before_after,
    naive_before_after,
    treatment_effect,
)
from netscreen.analyses.before_after.year_factors import (
    borrowed_factors,
    corrected_factors,
    weighted,
)
from netscreen.errors import InputError
from netscreen.models import SPF
from netscreen.schema.frames import floats, positions, require
from netscreen.schema.names import find_column
from netscreen.screening.estimates import Fitter, SPFs, as_sites, estimate, fit_with, spfs_by_group
from netscreen.screening.options import Estimator, RankOptions
from netscreen.screening.pooling.sites import pool_total
from netscreen.validation import from_keywords


def before_after(
    table: pd.DataFrame,
    treated: Mapping[Any, int | tuple[int, int]],
    model: SPFs | Fitter | None = None,
    *,
    comparison: Iterable[Any] | None = None,
    odds_ratio_variance: float = 0,
    interval: float = 0.95,
    estimator: Estimator = "textbook",
) -> pd.DataFrame:
    """Evaluate a treatment by the naive, comparison-group and empirical Bayes methods.

    Parameters
    ----------
    table : DataFrame
        The site-years of treated and untreated sites, from `site_years`.
    treated : mapping
        Each treated site's id, mapped to the year of its works or to their first and last year. Those years
        are left out.
    model : SPF, mapping, str or callable, optional
        For the EB row: an SPF of untreated sites, or a formula or a function with which to fit one to every
        row but the treated sites' from their works on.
    comparison : iterable, optional
        The ids of the comparison group; by default all the untreated sites.
    odds_ratio_variance : float
        How far the two groups' trends part in ordinary years.
    interval : float
        The level of `cmf_low` and `cmf_high`.
    estimator : {"textbook", "pooled"}
        How the EB row estimates the treated sites' crashes before the works, as for `screen`.

    Returns
    -------
    DataFrame
        A row each for the methods `naive`, `comparison` and `eb`, with `sites` and the fields of
        `TreatmentEffect`.

    See Also
    --------
    naive_before_after, comparison_before_after, eb_before_after : The three methods and their formulas.

    Examples
    --------
    >>> import pandas as pd
    >>> years = pd.DataFrame({"site_id": list("aaabbb"), "year": [2020, 2021, 2022] * 2})
    >>> years["crashes"] = [40, 35, 20, 100, 95, 100]
    >>> ns.before_after(years, {"a": 2021})[["method", "before", "after"]]
           method  before  after
    0       naive    40.0   20.0
    1  comparison    40.0   20.0
    """
    require(table, ["site_id", "year", "crashes"], "The site-years", "site_years")
    pooled = from_keywords(RankOptions, {"estimator": estimator}).pooled
    if not isinstance(treated, Mapping) or not treated:
        raise InputError("No site is treated. Map each treated site's id to the year of its works.")
    comparison = None if comparison is None else set(comparison)
    if unknown := sorted(map(str, {*treated, *(comparison or ())} - set(table["site_id"]))):
        raise InputError(f"The site-years have no site {', '.join(unknown[:5])}.")
    table = table.reset_index(drop=True)  # an index may have the name of a column
    table = table.assign(years=table.get("years", 1.0)).sort_values(["site_id", "year"], ignore_index=True)
    first, last = (
        table["site_id"].map({site: end(when) for site, when in treated.items()}).astype(float)
        for end in (np.min, np.max)
    )
    earlier, later = _both_periods(table[table["year"] < first], table[table["year"] > last], len(treated))

    others = table[first.isna()]
    others = others if comparison is None else others[others["site_id"].isin(comparison)]
    found = _from_counts(earlier, later, others, odds_ratio_variance, interval)
    if model is not None:
        untouched = table[~(table["year"] >= first)]
        found |= _empirical_bayes(earlier, later, untouched, model, interval, pooled=pooled)
    if not found:
        raise InputError("The treated sites had no crash before the works, and no SPF predicts them.")
    return pd.DataFrame(
        [{"method": method, "sites": n} | asdict(effect) for method, (n, effect) in found.items()]
    )


def _both_periods(
    earlier: pd.DataFrame, later: pd.DataFrame, treated: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Keep the sites that have years both before and after their works."""
    ids = set(earlier["site_id"]) & set(later["site_id"])
    if not ids:
        raise InputError("No treated site has a year both before and after its works. Lengthen the period.")
    if len(ids) < treated:
        notes.warn(
            f"{treated - len(ids)} treated sites lack a year before or after their works and are left out.",
            code="treated_without_years",
        )
    return earlier[earlier["site_id"].isin(ids)], later[later["site_id"].isin(ids)]


def _from_counts(
    earlier: pd.DataFrame,
    later: pd.DataFrame,
    others: pd.DataFrame,
    odds_ratio_variance: float,
    interval: float,
) -> dict[str, tuple[int, TreatmentEffect]]:
    """The naive and the comparison-group study, each with its number of sites."""
    trend = _yearly_crashes(others, {*earlier["year"], *later["year"]})
    then, now = (
        rows.assign(comparison=rows["year"].map(trend).astype(float) * rows["years"])
        .groupby("site_id", observed=True)[["crashes", "years", "comparison"]]
        .sum()
        for rows in (earlier, later)
    )
    counts = then["crashes"], now["crashes"]
    if not then["crashes"].any():
        notes.warn(
            "The treated sites had no crash before the works, so only the EB method can judge them.",
            code="no_crash_before",
        )
        return {}
    found = {
        "naive": naive_before_after(
            *counts, before_years=then["years"], after_years=now["years"], interval=interval
        )
    }
    if then["comparison"].all() and now["comparison"].all():
        found["comparison"] = comparison_before_after(
            *counts,
            then["comparison"],
            now["comparison"],
            odds_ratio_variance=odds_ratio_variance,
            interval=interval,
        )
    else:
        notes.warn(
            "The comparison sites lack crashes before or after the works, so that method is left out.",
            code="no_comparison_crashes",
        )
    return {method: (len(then), effect) for method, effect in found.items()}


def _yearly_crashes(others: pd.DataFrame, years: set[int]) -> pd.Series:
    """The comparison group's crashes in each year, as if it were a full one.

    Only the sites that were open throughout count: one that opens or closes would fake a trend.
    """
    rows = others[others["year"].isin(years)]
    whole = rows["years"] >= rows.groupby("year")["years"].transform("max") - 1e-9
    rows = rows[whole.groupby(rows["site_id"], observed=True).transform("sum") == len(years)]
    return (rows["crashes"] / rows["years"]).groupby(rows["year"]).sum()


def _empirical_bayes(
    earlier: pd.DataFrame,
    later: pd.DataFrame,
    untouched: pd.DataFrame,
    model: SPFs | Fitter,
    interval: float,
    *,
    pooled: bool,
) -> dict[str, tuple[int, TreatmentEffect]]:
    """The EB study, with each family's own posterior."""
    spf = model if isinstance(model, SPF | Mapping) else fit_with(model, untouched)
    sites, alike = earlier.drop_duplicates("site_id"), untouched
    for column in {"site_type", "group"} & set(sites.columns):  # other kinds of site have their own trend
        alike = alike[alike[column].isin(sites[column]) | alike[column].isna()]
    has_years, fitted_here, factors = _has_years(spf, sites), spf is not model, None
    if not has_years:
        factors = borrowed_factors(alike, spf, {*earlier["year"], *later["year"]})
        if factors is not None and not isinstance(model, SPF | Mapping):
            spf = fit_with(model, weighted(untouched, factors))  # the trend had biased its coefficients too
    elif fitted_here and pooled:
        factors = corrected_factors(alike, spf)
    with notes.collect():  # these would speak of ranks
        then, now = (estimate(sites, weighted(rows, factors), spf).sites for rows in (earlier, later))
        if pooled:
            # Later years are left out, since works may move crashes to the sites beside them.
            before = untouched[untouched["year"] <= earlier["year"].max()]
            then = _pooled_among(then, weighted(before, factors), spf)
    usable = (then["predicted"] > 0) & (now["predicted"] > 0)
    if not usable.all():
        notes.warn(
            f"No SPF can predict {(~usable).sum()} of the treated sites, so the EB method leaves them out.",
            code="treated_without_spf",
        )
    if not usable.any():
        return {}
    then, now = then[usable], now[usable]
    if not then["expected_sd"].any():
        notes.warn(
            "The SPF allows no differences between like sites, so the EB method ignores the treated sites' "
            "own crashes before the works, and its interval is too narrow. Use an SPF with dispersion (nb).",
            code="no_dispersion",
        )
    growth = floats(now, "predicted") / floats(then, "predicted")
    without, variance = growth @ floats(then, "expected"), growth**2 @ floats(then, "expected_sd") ** 2
    if pooled:  # passing good and bad years make the later counts vary by more than Poisson's chance
        yearly = growth * floats(then, "expected") / floats(now, "years")
        variance += floats(then, "noise") * floats(now, "years") @ yearly**2
    if factors is not None or (has_years and fitted_here):
        # The year factors come from the untreated sites' counts, whose chance all treated sites share.
        others = alike[~alike["site_id"].isin(sites["site_id"])]
        counts = [others["crashes"][others["year"].isin(rows["year"])].sum() for rows in (earlier, later)]
        variance += without**2 * sum(1 / max(count, 1) for count in counts)
    effect = treatment_effect(floats(then, "observed"), floats(now, "observed"), without, variance, interval)
    return {"eb": (len(then), effect)}


def _pooled_among(treated: pd.DataFrame, rows: pd.DataFrame, spf: SPFs) -> pd.DataFrame:
    """The treated sites' estimates when all sites' rows are pooled, and the `noise` of their years."""
    found = pool_total(estimate(rows.drop_duplicates("site_id"), rows, spf))
    sites = found.sites.iloc[positions(found.sites, treated)].set_axis(treated.index)
    noise = {site_type: lessons.years.noise for site_type, lessons in found.lessons.items()}
    return sites.assign(noise=sites["site_type"].map(noise))


def _has_years(spf: SPFs, sites: pd.DataFrame) -> bool:
    """Whether the SPFs of the treated sites have a term for the year."""
    by_group = spfs_by_group(as_sites(sites), spf)[1]
    return any(find_column("year", one.columns) for one in by_group.values() if one is not None)
