"""From site-years to ranks: SPFs, estimates, subsets, measures, and then the ranks with their certainty."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import Faults, InputError
from netscreen.models.defaults.group_model import GroupModel
from netscreen.schema.columns import Column, Columns, CrashSubset, Divisor
from netscreen.schema.frames import add_columns, counted, floats, members
from netscreen.schema.names import find_column, rename_clashes
from netscreen.schema.site_columns import (
    COST_RANK,
    ESTIMATES,
    EXCESS,
    EXPECTED,
    OF_EACH_SUBSET,
    RANK,
    SITE_COLUMNS,
)
from netscreen.schema.surroundings import surrounding_columns
from netscreen.screening import certainty
from netscreen.screening.data import ScreeningData
from netscreen.screening.estimates import Estimates, TableEstimates, estimate
from netscreen.screening.measures.built_in import BUILT_IN
from netscreen.screening.measures.registry import measure_columns, measures_asked
from netscreen.screening.pooling.sites import pool_subset, pool_total
from netscreen.screening.ranks import order, ranking_columns, ranks
from netscreen.screening.shares import SEVERE_SUBSET, cost_per_crash, share_estimates
from netscreen.screening.subsets import SubsetEstimates, estimate_subset


@dataclass(frozen=True, repr=False, eq=False)
class Unranked:
    """The sites with their estimates and measures, and what lies behind those."""

    data: ScreeningData
    sites: pd.DataFrame
    columns: Columns  # of `sites`
    crashes: pd.DataFrame | None  # those that `observed` counts
    fitted: TableEstimates  # of all crashes, by site and by year
    estimates: Estimates  # those of the plain columns: `fitted`, unless a script's filter narrows them
    models: dict[str, GroupModel]
    subsets: dict[str, SubsetEstimates]
    measures: list[Column]
    rank_by: Column

    @property
    def subject(self) -> CrashSubset | None:
        """The subset whose estimates rank the sites, if it is not all crashes."""
        return self.rank_by.subset

    def estimates_of(self, subset: CrashSubset | None) -> Estimates:
        """The estimates of a subset, or of all crashes."""
        return self.subsets[subset.name].estimates if subset else self.estimates


@dataclass(frozen=True, repr=False, eq=False)
class Screening(Unranked):
    """The finished sites, and for each type of site the column that ranked it and the N of its `p_top`."""

    ranked_by: dict[str, Column]
    top: dict[str, int]


def screen_sites(data: ScreeningData, *, everything: bool) -> Screening:
    """Estimate and rank the sites, with every subset and measure or with only those that were asked for."""
    return rank_sites(estimate_sites(data, everything=everything))


def estimate_sites(data: ScreeningData, *, everything: bool) -> Unranked:
    """Make the SPFs, the estimates and the measures."""
    options = data.options
    judges = data.spfs.of_total(data.sites, data.site_years)
    fitted = estimate(
        data.sites, data.site_years, judges.spfs, groups=judges.groups, neighbours=options.neighbours_alone
    )
    fitted = pool_total(fitted) if options.pooled else fitted
    estimates, crashes = _narrowed(fitted, data)
    sites = add_columns(estimates.sites, certainty.intervals(estimates, options.interval))

    of_subsets = [column.of(one.kind) for one in data.subsets.values() for column in OF_EACH_SUBSET]
    columns = SITE_COLUMNS.including([*surrounding_columns(sites.columns), *of_subsets])
    asked = measures_asked(options.rank_by, options.measures)
    subsets, faults = {}, Faults()
    for name in data.subsets if everything else _subsets_needed(data, columns, asked):
        with faults.held():
            subsets[name] = estimate_subset(data.subsets[name], data, fitted, judges.models)
            sites = _beside_inputs(sites, subsets[name].columns(options.interval))
    faults.release()

    measures = measure_columns(sites, crashes, options, asked, if_possible=BUILT_IN if everything else ())
    sites, columns = _beside_inputs(sites, measures), columns.including(measures)
    rank_by = _described(options.rank_by, sites, columns)
    return Unranked(
        data, sites, columns, crashes, fitted, estimates, judges.models, subsets, list(measures), rank_by
    )


def _narrowed(fitted: TableEstimates, data: ScreeningData) -> tuple[Estimates, pd.DataFrame | None]:
    """The estimates that the plain columns are about, and the crashes that they count."""
    if data.crashes is None:
        if data.only is not None:
            raise InputError("A subset is a filter on the crashes. Pass the assigned ones as `crashes`.")
        return fitted, None
    crashes = counted(fitted.sites, data.crashes)
    if data.only is None:
        return fitted, crashes
    crashes = crashes[expressions.mask(data.only, crashes, what="the subset's filter")]
    by_share = share_estimates(fitted.sites, crashes)
    return pool_subset(by_share, crashes, fitted) if data.options.pooled else by_share, crashes


def _subsets_needed(data: ScreeningData, columns: Columns, measures: list[str]) -> list[str]:
    """The subsets that the ranking and the measures read."""
    if set(measures) - set(BUILT_IN):  # a plugin may read any
        return list(data.subsets)
    subject = columns.describe(data.options.rank_by).subset
    target = data.options.target if any(BUILT_IN[name].of_target for name in measures) else None
    priced = data.options.pooled and any(
        BUILT_IN[name].column.quantity in certainty.PRICED for name in measures
    )
    needed = {target, SEVERE_SUBSET.name if priced else None}
    return [name for name, one in data.subsets.items() if one.kind == subject or name in needed]


def _described(name: str, sites: pd.DataFrame, columns: Columns) -> Column:
    """The column that `rank_by` names."""
    column = columns.describe(name if name in columns else find_column(name, sites.columns) or name)
    if column.style == "rank" or column.quantity == "p_top":
        raise InputError(
            f"rank_by cannot be '{name}', which comes from a ranking. Name a measure, such as "
            f"{EXCESS.of(column.subset).per(Divisor.KM_YEAR).name} or excess_cost_per_year."
        )
    return column


def _beside_inputs(sites: pd.DataFrame, columns: Mapping[Column, object]) -> pd.DataFrame:
    """Add a measure's or a subset's columns. A user's column of the same name is kept as `input_<name>`."""
    named = {column.name: values for column, values in columns.items()}
    clashes = [name for name in named if name in sites.columns and name not in ESTIMATES]
    return add_columns(rename_clashes(sites, clashes) if clashes else sites, named)


def rank_sites(found: Unranked) -> Screening:
    """Add the ranks, their intervals and the flags."""
    options, sites = found.data.options, _beside_inputs(found.sites, _other_ranks(found))
    ranked_by = ranking_columns(sites, found.rank_by)
    sites = add_columns(sites, {"rank": ranks(sites, ranked_by)})
    sites = add_columns(sites, {"unranked_reason": _unranked_reasons(sites, ranked_by)})
    ranked = sites["rank"].notna().to_numpy()
    top = {
        site_type: options.top or certainty.default_top(int(ranked[rows].sum()))
        for site_type, rows in members(sites, "site_type").items()
    }
    priced = found.rank_by.quantity in certainty.PRICED
    costs = cost_per_crash(sites, found.crashes, options.costs) if priced else None
    basis = found.estimates_of(found.subject)
    sure = certainty.rank_intervals(sites, basis, ranked_by, level=options.interval, top=top, costs=costs)
    sure["flagged"] = certainty.flag(found.estimates, options.flag_ratio, options.false_discovery_rate)
    sites = _in_order(add_columns(sites, sure))
    finished = replace(found, sites=sites, columns=found.columns.among(sites.columns))
    return Screening(**vars(finished), ranked_by=ranked_by, top=top)


def _other_ranks(found: Unranked) -> dict[Column, object]:
    """The ranks of each subset, and those of all types of site together by cost."""
    sites = found.sites
    places: dict[Column, object] = {
        RANK.of(subset.kind): _subset_ranks(sites, subset, found.rank_by) for subset in found.subsets.values()
    }
    if "excess_cost_per_year" in (measure.name for measure in found.measures):
        places[COST_RANK] = order(sites, floats(sites, "excess_cost_per_year"))
    return places


def _subset_ranks(sites: pd.DataFrame, subset: SubsetEstimates, rank_by: Column) -> pd.arrays.IntegerArray:
    """A subset's ranks, by the same estimate as the study's, or else by excess."""
    same = rank_by.of(None) in OF_EACH_SUBSET and rank_by.quantity in (EXPECTED.quantity, EXCESS.quantity)
    if not same or rank_by.subset not in (None, subset.kind):
        rank_by = EXCESS.per(Divisor.KM_YEAR)
    places = pd.array([pd.NA] * len(sites), dtype="Int64")
    if len(covered := sites[subset.covered]):
        # Where the total's SPF cannot tell sites apart, its own warning will do.
        with notes.collect() if (floats(covered, "expected_sd") == 0).any() else nullcontext():
            columns = ranking_columns(covered, rank_by.of(subset.kind))
        places[subset.covered] = ranks(covered, columns)
    return places


def _unranked_reasons(sites: pd.DataFrame, ranked_by: dict[str, Column]) -> np.ndarray:
    reasons = np.array(sites["unranked_reason"], dtype=object)
    unexplained = sites["rank"].isna().to_numpy() & (reasons == "")
    for site_type, rows in members(sites, "site_type").items():
        if len(blank := rows[unexplained[rows]]):
            reasons[blank] = reason = f"no value of {ranked_by[site_type].name}"
            notes.warn(
                f"{len(blank):,} {site_type}s are not ranked: they have {reason}.", code="unranked_sites"
            )
    return reasons


def _in_order(sites: pd.DataFrame) -> pd.DataFrame:
    """The input's columns, then the estimates, then the subsets and measures."""
    inputs = sites.columns[: sites.columns.get_loc("group")]
    ours = [name for name in ESTIMATES if name in sites.columns]
    return sites[list(dict.fromkeys([*inputs, *ours, *sites.columns]))]
