"""Subsets of the crashes in a study, each with its own SPFs or as a share of the total."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.models.defaults.spfs import GroupModel, spfs_of, tell
from netscreen.models.defaults.subsets import subset_spf
from netscreen.schema.frames import PER_KM_YEAR, PER_YEAR, add_columns, floats, positions, stem
from netscreen.screening.certainty import intervals
from netscreen.screening.estimates import Estimates, TableEstimates, estimate, with_posteriors
from netscreen.screening.options import DEFAULT_RANK_BY
from netscreen.screening.ranks import ranking_columns, ranks
from netscreen.screening.shares import share_estimates
from netscreen.study.settings.screening import Screening, Subset

if TYPE_CHECKING:
    from netscreen.study.settings.study_file import Study

CRASH_COLUMNS = ("site_id", "year", "severity", "location", "position_m")  # ours, beside the file's
_LOCATIONS = {
    "circulating": ("circulating", "On the circulating roadway"),
    "entry_exit": ("entry_exit", "At an entry or exit"),
    "crosswalk": ("crosswalk", "On a crosswalk"),
    "other_location": ("other", "Elsewhere at the roundabout"),
}
_ESTIMATES = ["observed", "predicted", "expected", "expected_sd", "excess", "p_excess"]
_ESTIMATES += [name + per for per in (PER_YEAR, PER_KM_YEAR) for name in ("observed", "expected", "excess")]
_INTERVAL = ["expected_low", "expected_high"]
SUBSET_COLUMNS = [*_ESTIMATES, "expected_alone", *_INTERVAL, "rank"]


@dataclass(frozen=True)
class ScreenedSubset:
    """A subset's estimates for every site, and how each group came by them."""

    name: str
    estimates: Estimates
    covered: np.ndarray  # which sites it applies to
    models: dict[str, GroupModel]

    def columns(self, level: float) -> dict[str, object]:
        """Its estimates, with their interval at a level, as columns of the study's sites."""
        sites, ends = self.estimates.sites, intervals(self.estimates, level)
        found = {name: floats(sites, name) for name in SUBSET_COLUMNS if name in sites.columns}
        found |= {name: ends[name] for name in _INTERVAL}
        if np.isnan(floats(sites, "length_km")[self.covered]).all():
            found = {name: values for name, values in found.items() if not name.endswith(PER_KM_YEAR)}
        columns: dict[str, object] = {
            f"{self.name}_{name}": np.where(self.covered, values, np.nan) for name, values in found.items()
        }
        columns[f"{self.name}_observed"] = pd.array(columns[f"{self.name}_observed"], dtype="Int64")
        return columns


def subsets_of(sites: pd.DataFrame, crashes: pd.DataFrame, settings: Screening) -> dict[str, Subset]:
    """The study's own subsets, then the default ones: fatal and serious, and roundabout locations."""
    subsets = dict(settings.subsets)
    if "severity" in crashes.columns and crashes["severity"].isin(["K", "A"]).any():
        subsets.setdefault("ksi", Subset(label="Fatal and serious", severity=["K", "A"]))
    if "location" in crashes.columns:
        rings = sites["site_id"][sites["site_type"] == "roundabout"]
        present = set(crashes["location"][crashes["site_id"].isin(rings)].dropna())
        for name, (value, label) in _LOCATIONS.items():
            if value in present and len(present) > 1:
                subsets.setdefault(
                    name, Subset(label=label, where=f"location == '{value}'", site_types=["roundabout"])
                )
    return subsets


def subset_named(column: str, names: Iterable[str]) -> str | None:
    """The subset that a column belongs to."""
    return next((name for name in names if column in {f"{name}_{each}" for each in SUBSET_COLUMNS}), None)


def _as_in_the_file(rows: pd.DataFrame) -> pd.DataFrame:
    """The crashes as the user's filters mean them: a column of the file hides ours of the same name."""
    theirs = {str(name).casefold() for name in rows.columns.difference(CRASH_COLUMNS)}
    own = rows.drop(columns=rows.columns.intersection(list(theirs.intersection(CRASH_COLUMNS))))
    return own.assign(**{name: rows[f"input_{name}"] for name in CRASH_COLUMNS if f"input_{name}" in rows})


def check_target(target: str, rows: pd.DataFrame) -> None:
    """The measures apply a target's filter to one row of each crash, with our columns. That must do."""
    move = "Move the filter to [screening.subsets.NAME]"
    if rows.index.has_duplicates:
        raise InputError(
            f"screening.target must name a subset here, since a crash has several rows. {move}, which takes "
            "a crash if any of its rows passes."
        )
    meant, found = (
        expressions.mask(target, each, what="screening.target") for each in (_as_in_the_file(rows), rows)
    )
    if not meant.equals(found):
        raise InputError(f"screening.target reads a column that netscreen recodes, like severity. {move}.")


def belongs(crashes: pd.DataFrame, name: str, subset: Subset, settings: Screening) -> np.ndarray:
    """Tell which rows of the crashes pass a subset's filters."""
    chosen = np.ones(len(crashes), dtype=bool)
    if subset.severity:
        if "severity" not in crashes.columns:
            raise InputError(
                f"The subset '{name}' needs the crashes' severity. Name its column as crashes.severity."
            )
        chosen &= crashes["severity"].isin(subset.severity).to_numpy(dtype=bool)
    if subset.where:
        rows = _as_in_the_file(crashes) if name in settings.subsets else crashes  # a default one reads ours
        rows = rows.reset_index(drop=True)  # the rows of one crash share their label
        chosen &= expressions.mask(subset.where, rows, what=f"screening.subsets.{name}.where").to_numpy()
    return chosen


def screen_subset(
    name: str,
    subset: Subset,
    total: TableEstimates,
    table: pd.DataFrame,
    chosen: pd.DataFrame,
    groups: dict[str, GroupModel],
    study: Study,
) -> ScreenedSubset:
    """Estimate the chosen crashes at the sites that the subset covers. The groups' rows are from `table`."""
    sites = total.sites
    covered = sites["site_type"].isin(subset.site_types or sites["site_type"].unique()).to_numpy(copy=True)
    chosen = chosen[covered[positions(sites, chosen)]]
    if chosen.empty:
        notes.warn(f"No assigned crash belongs to the subset '{name}'. Check its filter.")
    elif subset.where and len(chosen) == floats(sites, "observed")[covered].sum():
        notes.warn(f"Every assigned crash belongs to the subset '{name}'. Check its filter.")
    counts = {f"{name}_crashes": _count_by_row(sites, table, total.row_site, chosen)}

    models, own_spf = {}, np.zeros(len(sites), dtype=bool)
    for group, whole in groups.items():
        if subset.site_types and whole.site_type not in subset.site_types:
            continue
        blank = GroupModel(whole.site_type, group, "share", whole.rows.assign(**counts), subset=name)
        models[group] = model = subset_spf(
            blank, whole, study.model.of(whole.site_type), method=subset.method, formula=subset.formula
        )
        tell(model)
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
                neighbours=study.screening.neighbours,
            )
        found = _merged(found, own, own_spf)
    return ScreenedSubset(name, found, covered, models)


def _count_by_row(
    sites: pd.DataFrame, table: pd.DataFrame, row_site: np.ndarray, crashes: pd.DataFrame
) -> pd.Series:
    rows = pd.MultiIndex.from_arrays([row_site, floats(table, "year")])
    at = rows.get_indexer(pd.MultiIndex.from_arrays([positions(sites, crashes), floats(crashes, "year")]))
    return pd.Series(np.bincount(at, minlength=len(table)), index=table.index)


def _merged(by_share: Estimates, own: Estimates, has_own: np.ndarray) -> Estimates:
    columns = {
        column: np.where(has_own, floats(own.sites, column), floats(by_share.sites, column))
        for column in ("predicted", "predicted_sd", "predicted_final_year", "expected_alone")
        if column in by_share.sites.columns
    }
    posteriors = [*by_share.posteriors, *own.posteriors]
    return Estimates(with_posteriors(add_columns(by_share.sites, columns), posteriors), posteriors)


def subset_ranks(sites: pd.DataFrame, subset: ScreenedSubset, settings: Screening) -> pd.arrays.IntegerArray:
    """A subset's ranks, by the same estimate as the total's, or else by excess."""
    prefix = f"{subset.name}_"
    rank_by = settings.rank_by.removeprefix(prefix)
    if rank_by not in _ESTIMATES or stem(rank_by) not in ("expected", "excess"):
        rank_by = DEFAULT_RANK_BY
    places = pd.array([pd.NA] * len(sites), dtype="Int64")
    if len(covered := sites[subset.covered]):
        # Where the total's SPF cannot tell sites apart, its own warning will do.
        with notes.collect() if (floats(covered, "expected_sd") == 0).any() else nullcontext():
            columns = ranking_columns(covered, prefix + rank_by, prefix=prefix)
        places[subset.covered] = ranks(covered, columns, prefix=prefix)
    return places
