"""Screening: from sites, their years and an SPF to ranks, with how sure they are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.screening import certainty
from netscreen.screening.estimates import (
    Estimates,
    Sites,
    SPFs,
    add_columns,
    as_sites,
    estimate,
    gamma_posterior,
    with_posteriors,
)
from netscreen.screening.frames import FINAL_YEAR, count_at, floats, members, require
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import MEASURES, counted, measure_columns, registered_name
from netscreen.screening.options import RankOptions
from netscreen.screening.ranks import metric_name, ranking_columns, ranks
from netscreen.screening.shares import cost_per_crash, fit_shares


@dataclass(frozen=True)
class Ranked:
    """The finished sites, and for each type of site the column that ranked it and the N of its `p_top`."""

    sites: pd.DataFrame
    columns: dict[str, str]
    top: dict[str, int]


def screen(
    sites: Sites, table: pd.DataFrame, spf: SPFs, *, crashes: pd.DataFrame | None = None, **options: object
) -> pd.DataFrame:
    """Estimate each site's long-run crashes by empirical Bayes, and rank the sites within each type.

    For an NB model with predicted total P and observed total O, expected = w·P + (1 − w)·O, where
    w = 1 / (1 + α·P). Other families use their own posterior. The result keeps the sites' order and index.

    Args:
        sites: A frame of sites, or a list of them.
        table: Their site-years, from `site_years`.
        spf: One SPF, or a mapping from site type, or from the values of the sites' column `group`, to SPFs.
        crashes: The assigned crashes, for the measures of severity and type.
        **options: `rank_by`, `neighbours`, `interval`, `top`, `flag_ratio`, `false_discovery_rate` and the
            measures' options, as in the study file's [screening] table.
    """
    settings = RankOptions.from_keywords(options)
    frame = as_sites(sites)
    groups = frame.get("group")
    estimates = estimate(
        keep_inputs(frame, groups=isinstance(spf, Mapping)),
        table,
        spf,
        groups=groups,
        neighbours=settings.neighbours,
    )
    return _finish(estimates, crashes, settings)


def screen_share(sites: pd.DataFrame, crashes: pd.DataFrame, where: str, **options: object) -> pd.DataFrame:
    """Screen the crashes that pass a filter as a share of the total, where they are too few for their own SPF.

    `sites` is the result of `screen` for all crashes. The result has the same columns, for the subset.
    """
    settings = RankOptions.from_keywords(options)
    require(sites, ["predicted", "predicted_sd", "expected", "expected_sd"], "The sites", "screen")
    crashes = counted(sites, crashes)
    chosen = crashes[expressions.mask(where, crashes, what="the subset's filter")]
    known = MEASURES.names()
    stale = [name for name in sites.columns if str(name).replace("_per_km_", "_per_") in known]
    return _finish(share_estimates(sites.drop(columns=stale), count_at(sites, chosen)), chosen, settings)


def _finish(estimates: Estimates, crashes: pd.DataFrame | None, options: RankOptions) -> pd.DataFrame:
    crashes = None if crashes is None else counted(estimates.sites, crashes)
    return rank(with_measure(estimates.sites, crashes, options), estimates, crashes, options).sites


def share_estimates(total: pd.DataFrame, part: np.ndarray) -> Estimates:
    """Multiply the posterior of each site's total by that of its share. A gamma with its moments stands for the product."""
    shares = fit_shares(total, part, floats(total, "observed"), by_traffic=True)
    predicted, expected = floats(total, "predicted"), floats(total, "expected")
    spread = shares.typical * (1 - shares.typical) / (shares.concentration + 1)
    prior = _variance_of_product(predicted, floats(total, "predicted_sd") ** 2, shares.typical, spread)
    variance = _variance_of_product(expected, floats(total, "expected_sd") ** 2, shares.mean, shares.variance)
    columns = {
        "observed": part.astype(np.int64),
        "predicted": predicted * shares.typical,
        "predicted_sd": np.sqrt(prior),
    }
    columns["predicted" + FINAL_YEAR] = floats(total, "predicted" + FINAL_YEAR) * shares.typical
    if "expected_alone" in total.columns:
        columns["expected_alone"] = floats(total, "expected_alone") * shares.mean
    sites = add_columns(total.drop(columns="observed" + FINAL_YEAR, errors="ignore"), columns)
    at = np.flatnonzero(np.isfinite(expected))
    posteriors = [gamma_posterior(sites, at, (expected * shares.mean)[at], variance[at])] if len(at) else []
    return Estimates(with_posteriors(sites, posteriors), posteriors)


def _variance_of_product(
    x: np.ndarray, x_variance: np.ndarray, y: np.ndarray, y_variance: np.ndarray
) -> np.ndarray:
    return x_variance * (y**2 + y_variance) + x**2 * y_variance


def keep_inputs(sites: pd.DataFrame, *, groups: bool = False) -> pd.DataFrame:
    """Rename the user's columns that ours would replace. Those of an earlier screening are replaced."""
    if "unranked_reason" in sites.columns:
        return sites.drop(columns=["expected_alone", "neighbour_factor"], errors="ignore")
    clashes = [name for name in sites.columns if name in COLUMNS and not (groups and name == "group")]
    return sites.rename(columns={name: f"input_{name}" for name in clashes})


def with_measure(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: RankOptions) -> pd.DataFrame:
    """Add the column that `rank_by` names, if it is a registered measure's."""
    if (name := registered_name(metric_name(options.rank_by))) not in MEASURES.names():
        return sites
    return add_columns(sites, measure_columns(sites, name, crashes, options))


def rank(
    sites: pd.DataFrame,
    estimates: Estimates,
    crashes: pd.DataFrame | None,
    options: RankOptions,
    subset: tuple[str, Estimates] | None = None,
) -> Ranked:
    """Add ranks, intervals and flags. `subset` is the prefix and the estimates of the one that `rank_by` names."""
    prefix, basis = subset or ("", estimates)
    columns = ranking_columns(sites, metric_name(options.rank_by), prefix=prefix)
    places, reasons = (
        ranks(sites, columns, prefix=prefix),
        sites["unranked_reason"].to_numpy(dtype=object, copy=True),
    )
    top = {}
    for site_type, rows in members(sites, "site_type").items():
        ranked = places.notna().to_numpy()[rows]
        top[site_type] = options.top or certainty.default_top(ranked.sum())
        if len(blank := rows[~ranked & (reasons[rows] == "")]):
            reasons[blank] = f"no value of {columns[site_type]}"
            notes.warn(
                f"{len(blank):,} {site_type}s are not ranked: they have no value of {columns[site_type]}."
            )
    sites = add_columns(sites, certainty.intervals(estimates, options.interval) | {"rank": places.array})
    priced = "_cost_" in options.rank_by or "epdo" in options.rank_by
    costs = cost_per_crash(sites, crashes, options.costs) if priced else None
    sure = certainty.rank_intervals(
        sites, basis, columns, level=options.interval, top=top, prefix=prefix, costs=costs
    )
    sure["flagged"] = certainty.flag(estimates, options.flag_ratio, options.false_discovery_rate)
    sites = add_columns(sites, sure | {"unranked_reason": reasons})
    ours = [name for name in COLUMNS if name in sites.columns]
    first = list(sites.columns).index("group")
    return Ranked(sites[list(dict.fromkeys([*sites.columns[:first], *ours, *sites.columns]))], columns, top)
