"""The estimates of a subset of the crashes, from its own SPFs or as a share of the total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.models.defaults.group_model import GroupModel, spfs_of
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import add_columns, floats, lengths, positions
from netscreen.schema.site_columns import OBSERVED, OF_EACH_SUBSET
from netscreen.screening.certainty import intervals
from netscreen.screening.data import ScreeningData
from netscreen.screening.estimates import Estimates, TableEstimates, estimate, with_posteriors
from netscreen.screening.membership import ChosenSubset
from netscreen.screening.pooling.sites import pool_subset
from netscreen.screening.shares import share_estimates


@dataclass(frozen=True, repr=False, eq=False)
class SubsetEstimates:
    """A subset's estimates for every site, and how each group came by them."""

    kind: CrashSubset
    estimates: Estimates  # whose columns have their plain names, such as `expected`
    crashes: pd.DataFrame
    covered: np.ndarray  # which sites it applies to
    models: dict[str, GroupModel]

    def columns(self, level: float) -> dict[Column, object]:
        """Its estimates, with their interval at a level, as columns of the study's sites."""
        sites = add_columns(self.estimates.sites, intervals(self.estimates, level))
        has_length = not np.isnan(lengths(sites)[self.covered]).all()
        columns: dict[Column, object] = {}
        for column in OF_EACH_SUBSET:
            if column.name in sites.columns and (has_length or column.divisor is not Divisor.KM_YEAR):
                values = np.where(self.covered, floats(sites, column.name), np.nan)
                columns[column.of(self.kind)] = (
                    pd.array(values, dtype="Int64") if column == OBSERVED else values
                )
        return columns


def estimate_subset(
    subset: ChosenSubset, data: ScreeningData, total: TableEstimates, groups: dict[str, GroupModel]
) -> SubsetEstimates:
    """Estimate a subset's crashes at the sites that it covers. `groups` are the models of all crashes."""
    assert data.crashes is not None
    sites, table, name, site_types = (
        total.sites,
        data.site_years,
        subset.kind.name,
        subset.settings.site_types,
    )
    covered = sites["site_type"].isin(site_types or sites["site_type"].unique()).to_numpy(copy=True)
    chosen = data.crashes[subset.members]
    chosen = chosen[covered[positions(sites, chosen)]]
    if chosen.empty:
        notes.warn(
            f"No assigned crash belongs to the subset '{name}'. Check its filter.", code="empty_subset"
        )
    elif subset.settings.where and len(chosen) == floats(sites, "observed")[covered].sum():
        notes.warn(
            f"Every assigned crash belongs to the subset '{name}'. Check its filter.", code="whole_subset"
        )
    counts = {f"{name}_crashes": _count_by_row(sites, table, total.row_site, chosen)}

    models, own_spf = {}, np.zeros(len(sites), dtype=bool)
    for group, whole in groups.items():
        if site_types and whole.site_type not in site_types:
            continue
        blank = GroupModel(whole.site_type, group, "share", whole.rows.assign(**counts), subset=name)
        models[group] = model = data.spfs.of_subset(blank, whole, subset.settings)
        in_group = (sites["group"] == group).to_numpy()
        covered &= ~(in_group & sites["site_id"].isin(model.free_sites).to_numpy())
        if model.spf is not None:
            own_spf[positions(sites, model.rows)] |= in_group[positions(sites, model.rows)]

    # Sites outside the subset, or with their own SPF, have no estimate by share.
    by_share = covered & ~own_spf
    blanked = {
        column: np.where(by_share, floats(sites, column), np.nan) for column in ("predicted", "expected")
    }
    found = share_estimates(
        add_columns(sites, blanked | {"observed": floats(sites, "observed") * covered}), chosen
    )
    if own_spf.any():
        with notes.collect():  # the total's screening has told of the sites that cannot be predicted
            own = estimate(
                sites,
                table.assign(**counts)[own_spf[total.row_site]],
                spfs_of(models),
                neighbours=data.options.neighbours_alone,
            )
        found = _merged(found, own, own_spf)
    if data.options.pooled:
        found = pool_subset(found, chosen, total)
    return SubsetEstimates(subset.kind, found, chosen, covered, models)


def _count_by_row(
    sites: pd.DataFrame, table: pd.DataFrame, row_site: np.ndarray, crashes: pd.DataFrame
) -> pd.Series:
    rows = pd.MultiIndex.from_arrays([row_site, floats(table, "year")])
    at = rows.get_indexer(pd.MultiIndex.from_arrays([positions(sites, crashes), floats(crashes, "year")]))
    return pd.Series(np.bincount(at, minlength=len(table)), index=table.index)


def _merged(by_share: Estimates, own: TableEstimates, has_own: np.ndarray) -> Estimates:
    own_sites = own.sites
    if own.neighbours is None:  # what it inherited from the total's sites is about all crashes
        own_sites = add_columns(own_sites, {"expected_alone": floats(own_sites, "expected")})
    columns = {
        column: np.where(has_own, floats(own_sites, column), floats(by_share.sites, column))
        for column in ("predicted", "predicted_sd", "predicted_final_year", "expected_alone")
        if column in by_share.sites.columns
    }
    posteriors = [*by_share.posteriors, *own.posteriors]
    return Estimates(with_posteriors(add_columns(by_share.sites, columns), posteriors), posteriors)
