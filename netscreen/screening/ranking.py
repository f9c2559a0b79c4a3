"""Screening: from sites, their years and an SPF to ranks, with how sure they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.schema.frames import (
    PER_KM_YEAR,
    PER_YEAR,
    add_columns,
    counted,
    floats,
    members,
)
from netscreen.schema.names import rename_clashes
from netscreen.screening import certainty
from netscreen.screening.estimates import Estimates, Sites, SPFs, as_sites, estimate
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import MEASURES, measure_columns, measures_asked
from netscreen.screening.options import DEFAULT_RANK_BY, RankOptions
from netscreen.screening.ranks import ranking_columns, ranks
from netscreen.screening.shares import cost_per_crash, share_estimates
from netscreen.units import per_km


@dataclass(frozen=True)
class Ranked:
    """The finished sites, and for each type of site the column that ranked it and the N of its `p_top`."""

    sites: pd.DataFrame
    columns: dict[str, str]
    top: dict[str, int]


def screen(
    sites: Sites,
    table: pd.DataFrame,
    spf: SPFs,
    *,
    crashes: pd.DataFrame | None = None,
    rank_by: str = DEFAULT_RANK_BY,
    measures: Sequence[str] = (),
    subset: str | None = None,
    neighbours: bool = False,
    **options: object,
) -> pd.DataFrame:
    """Estimate each site's long-run crashes by empirical Bayes, and rank the sites within each type.

    For an NB model with predicted total P and observed total O, expected = w·P + (1 − w)·O, where
    w = 1 / (1 + α·P). Other families use their own posterior. The result keeps the sites' order and index.
    A site that its SPF cannot predict keeps its crashes, and gets an `unranked_reason` instead of a rank.

    Args:
        sites: A frame of sites, or a list of them.
        table: Their site-years, from `site_years`.
        spf: One SPF, or a mapping from site type, or from the values of the sites' column `group`, to SPFs.
        crashes: The assigned crashes, for `subset` and the measures of severity and type.
        rank_by: A measure, or a column of the sites. Sites without a length use a per-km one's per-year twin.
        measures: More measures to add as columns.
        subset: A filter on the crashes. Those that pass are screened as a share of the total, and every
            column is then about them.
        neighbours: Whether a segment's prior also learns from the segments nearby.
        **options: `interval`, `top`, `flag_ratio`, `false_discovery_rate`, and the measures' `costs`,
            `crash_type`, `type_costs`, `target`, `target_probability`, `confidence`, `service_level` and
            `service_percentile`, as in the study file's [screening] table.
    """
    settings = RankOptions.from_keywords(
        options | {"rank_by": rank_by, "measures": measures, "neighbours": neighbours}
    )
    estimates, crashes = measured(sites, table, spf, crashes, subset, settings)
    for _, miss in biased_groups(estimates.sites).values():
        notes.warn(
            f"{miss} If it was made for other sites or years, calibrate it. Otherwise see its CURE plots, "
            "and try another term."
        )
    return rank(estimates.sites, estimates, crashes, settings).sites


def biased_groups(sites: pd.DataFrame) -> dict[str, tuple[float, str]]:
    """The groups whose SPF misses their crashes by over 5% and by more than chance: the count, and words."""
    found = {}
    for group, at in members(sites, "group").items():
        at = at[floats(sites, "predicted")[at] > 0]
        observed, predicted = floats(sites, "observed")[at], floats(sites, "predicted")[at]
        miss = predicted - observed
        if abs(miss.sum()) > max(0.05 * observed.sum(), 2 * np.sqrt(miss @ miss)):
            words = (
                f"SPF for {group}: It predicts {predicted.sum():,.0f} crashes where {observed.sum():,.0f} "
                f"were counted, so excesses are too {'low' if miss.sum() > 0 else 'high'} on average."
            )
            found[group] = observed.sum(), words
    return found


def measured(
    sites: Sites,
    table: pd.DataFrame,
    spf: SPFs,
    crashes: pd.DataFrame | None,
    subset: str | None,
    options: RankOptions,
) -> tuple[Estimates, pd.DataFrame | None]:
    """The estimates with the measures that were asked for, and the crashes that they count."""
    frame = as_sites(sites)
    groups = frame.get("group") if isinstance(spf, Mapping) else None
    inputs = keep_inputs(frame if groups is None else frame.drop(columns="group"))
    found: Estimates = estimate(inputs, table, spf, groups=groups, neighbours=options.neighbours)
    if crashes is not None:
        if "year" in table.columns and "year" in crashes.select_dtypes("number"):
            crashes = crashes[crashes["year"].isin(table["year"].unique())]
        crashes = counted(found.sites, crashes)
    if subset is not None:
        if crashes is None:
            raise InputError("A subset is a filter on the crashes. Pass the assigned ones as `crashes`.")
        crashes = crashes[expressions.mask(subset, crashes, what="the subset's filter")]
        found = share_estimates(found.sites, crashes)
    frame = add_columns(found.sites, certainty.intervals(found, options.interval))
    columns = measure_columns(frame, crashes, options, measures_asked(options.rank_by, options.measures))
    return Estimates(beside_inputs(frame, columns), found.posteriors), crashes


def keep_inputs(sites: pd.DataFrame) -> pd.DataFrame:
    """Rename the user's columns that ours would replace. Those of an earlier screening are dropped."""
    if "unranked_reason" in sites.columns:
        ours = {*COLUMNS, *MEASURES.names()}
        stale = [name for name in sites.columns if per_km(str(name)).replace(PER_KM_YEAR, PER_YEAR) in ours]
        # A subset's columns are ours after its name. Kept, they would speak of other years or another SPF.
        names = [str(name) for name in sites.columns]
        subsets = [name.removesuffix("p_excess") for name in names if name.endswith("_p_excess")]
        stale += [
            name
            for name in names
            if any(name.startswith(subset) and per_km(name[len(subset) :]) in COLUMNS for subset in subsets)
        ]
        return sites.drop(columns=stale)
    return rename_clashes(sites, COLUMNS)


def beside_inputs(sites: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """Add a measure's or a subset's columns. A user's column of the same name is kept as `input_<name>`."""
    clashes = [name for name in columns if name in sites.columns and name not in COLUMNS]
    return add_columns(rename_clashes(sites, clashes) if clashes else sites, columns)


def rank(
    sites: pd.DataFrame,
    estimates: Estimates,
    crashes: pd.DataFrame | None,
    options: RankOptions,
    subset: tuple[str, Estimates] | None = None,
) -> Ranked:
    """Add ranks, their intervals and flags. `subset` is the prefix and estimates that `rank_by` names."""
    prefix, basis = subset or ("", estimates)
    columns = ranking_columns(sites, options.rank_by, prefix=prefix)
    places = ranks(sites, columns, prefix=prefix)
    reasons = sites["unranked_reason"].to_numpy(dtype=object, copy=True)
    top = {}
    for site_type, rows in members(sites, "site_type").items():
        unranked = places.isna()[rows]
        top[site_type] = options.top or certainty.default_top(int((~unranked).sum()))
        if len(blank := rows[unranked & (reasons[rows] == "")]):
            reasons[blank] = f"no value of {columns[site_type]}"
            notes.warn(
                f"{len(blank):,} {site_type}s are not ranked: they have no value of {columns[site_type]}."
            )
    sites = add_columns(sites, {"rank": places, "unranked_reason": reasons})
    priced = options.rank_by.startswith(certainty.PRICED)
    costs = cost_per_crash(sites, crashes, options.costs) if priced else None
    sure = certainty.rank_intervals(
        sites, basis, columns, level=options.interval, top=top, prefix=prefix, costs=costs
    )
    sure["flagged"] = certainty.flag(estimates, options.flag_ratio, options.false_discovery_rate)
    return Ranked(_in_order(add_columns(sites, sure)), columns, top)


def _in_order(sites: pd.DataFrame) -> pd.DataFrame:
    """The input's columns, then the estimates, then the subsets and measures."""
    inputs = sites.columns[: sites.columns.get_loc("group")]
    ours = [name for name in COLUMNS if name in sites.columns]
    return sites[list(dict.fromkeys([*inputs, *ours, *sites.columns]))]
