"""Subsets of the crashes in a study, each with its own SPFs or as a share of the total."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.screening.certainty import intervals
from netscreen.screening.estimates import Estimates, add_columns, estimate, with_posteriors
from netscreen.screening.frames import PER_KM_YEAR, PER_YEAR, count_at, floats
from netscreen.screening.ranking import share_estimates
from netscreen.screening.ranks import metric_name, ranking_columns, ranks, stem
from netscreen.study.screening_settings import Model, Models, Screening, Subset
from netscreen.study.spfs import GroupModel, fitted_spf, settings_for, tell

OWN_SPF = 50  # crashes with which a group's subset gets its own SPF, unless the study says otherwise
_LOCATIONS = {
    "circulating": ("circulating", "On the circulating roadway"),
    "entry_exit": ("entry_exit", "At an entry or exit"),
    "crosswalk": ("crosswalk", "On a crosswalk"),
    "other_location": ("other", "Elsewhere at the roundabout"),
}
_ESTIMATES = ["observed", "predicted", "expected", "expected_sd", "excess", "p_excess"]
_ESTIMATES += [name + per for per in (PER_YEAR, PER_KM_YEAR) for name in ("expected", "excess")]
SUBSET_COLUMNS = [*_ESTIMATES, "expected_low", "expected_high", "rank"]


@dataclass(frozen=True)
class ScreenedSubset:
    """A subset's estimates for every site, and how each group came by them."""

    name: str
    estimates: Estimates
    covered: np.ndarray  # which sites it applies to
    models: dict[str, GroupModel]

    def columns(self, names: list[str] = _ESTIMATES) -> dict[str, np.ndarray]:
        """Its estimates as columns of the study's sites."""
        sites = self.estimates.sites
        return {f"{self.name}_{name}": np.where(self.covered, floats(sites, name), np.nan) for name in names}


def subsets_of(sites: pd.DataFrame, crashes: pd.DataFrame, settings: Screening) -> dict[str, Subset]:
    """The study's own subsets, then those that come by default: fatal and serious, and roundabout locations."""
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


def subset_named(column: str, names: list[str]) -> str | None:
    """The subset that a column belongs to."""
    return next((name for name in names if column in {f"{name}_{each}" for each in SUBSET_COLUMNS}), None)


def belongs(crashes: pd.DataFrame, name: str, subset: Subset) -> np.ndarray:
    """Tell which crashes are in a subset."""
    chosen = np.ones(len(crashes), dtype=bool)
    if subset.severity:
        if "severity" not in crashes.columns:
            raise InputError(
                f"The subset '{name}' needs the crashes' severity. Name its column as crashes.severity."
            )
        chosen &= crashes["severity"].isin(subset.severity).to_numpy(dtype=bool)
    if subset.where:
        chosen &= expressions.mask(subset.where, crashes, what=f"screening.subsets.{name}.where").to_numpy()
    return chosen


def screen_subset(
    name: str,
    subset: Subset,
    total: Estimates,
    table: pd.DataFrame,
    crashes: pd.DataFrame,
    groups: dict[str, GroupModel],
    settings: Models,
) -> ScreenedSubset:
    """Estimate a subset at every site that it covers. `table` has the index of the groups' rows."""
    sites, response = total.sites, f"{name}_crashes"
    covered = sites["site_type"].isin(subset.site_types or sites["site_type"].unique()).to_numpy()
    chosen = crashes[belongs(crashes, name, subset)]
    part = count_at(sites, chosen) * covered
    if not part.any():
        notes.warn(f"No assigned crash belongs to the subset '{name}'. Check its filter.")
    rows = pd.MultiIndex.from_frame(table[["site_id", "year"]]).get_indexer(
        pd.MultiIndex.from_frame(chosen[["site_id", "year"]])
    )
    counts = pd.Series(np.bincount(rows, minlength=len(table)), index=table.index)

    models = {}
    for group, whole in groups.items():
        if not subset.site_types or whole.site_type in subset.site_types:
            blank = GroupModel(
                whole.site_type, group, "share", whole.rows.assign(**{response: counts}), response=response
            )
            models[group] = _model(blank, whole, name, subset, settings_for(settings, whole.site_type))
            tell(models[group], f"SPF for the {name} crashes of {group}")

    own = {group: model.spf for group, model in models.items() if model.spf is not None}
    fitted = sites["group"].isin(list(own)).to_numpy()
    left = covered & ~fitted
    # Sites outside the subset, or with their own SPF, have no estimate by share.
    blanked = {column: np.where(left, floats(sites, column), np.nan) for column in ("predicted", "expected")}
    found = share_estimates(
        add_columns(sites, blanked | {"observed": floats(sites, "observed") * covered}), part
    )
    if own:
        with notes.collect():  # the total's screening has told of the sites that cannot be predicted
            alone = estimate(sites, table.assign(**{response: counts}), own, groups=sites["group"])
        merged = {
            column: np.where(fitted, floats(alone.sites, column), floats(found.sites, column))
            for column in ("predicted", "predicted_sd", "predicted_final_year")
        }
        posteriors = [*found.posteriors, *alone.posteriors]
        merged_sites = add_columns(found.sites.drop(columns="expected_alone", errors="ignore"), merged)
        found = Estimates(with_posteriors(merged_sites, posteriors), posteriors)
    return ScreenedSubset(name, found, covered, models)


def _model(blank: GroupModel, whole: GroupModel, name: str, subset: Subset, model: Model) -> GroupModel:
    """Give the group's subset its own SPF if it can bear one, and otherwise leave it a share of the total."""
    if whole.spf is None:
        return replace(blank, method="count")
    asked = subset.method == "spf" or subset.formula is not None
    crashes = blank.rows[blank.response].sum()
    why = ""
    if subset.method == "share":
        return blank
    if not asked and (model.given or crashes < OWN_SPF):
        why = "the total's SPF is not fitted here" if model.given else f"{crashes:,} are too few for an SPF"
    else:
        own = Model(year_factors=model.year_factors) if model.given else model
        if subset.formula is not None:
            own = own.model_copy(update={"formula": subset.formula, "random": None})
        try:
            fitted = fitted_spf(blank, own)
        except InputError as error:
            raise InputError(f"screening.subsets.{name}: {error}") from error
        if fitted.spf is not None and (asked or fitted.spf.shrinks or not whole.spf.shrinks):
            return fitted
        why = (
            f"{crashes:,} are too few for an SPF"
            if fitted.spf is None
            else "their own SPF cannot tell sites apart"
        )
    (notes.warn if asked else notes.assume)(
        f"The {name} crashes of {blank.group} are screened as a share of all crashes: {why}."
    )
    return blank


def finished_columns(subset: ScreenedSubset, settings: Screening) -> dict[str, object]:
    """A subset's columns with its intervals, and its ranks by the same estimate as the total's, or by excess."""
    own, prefix = subset.estimates.sites, f"{subset.name}_"
    sure = intervals(subset.estimates, settings.interval)
    columns: dict[str, object] = dict(subset.columns())
    columns |= {prefix + name: sure[name] for name in SUBSET_COLUMNS if name in sure}
    rank_by = metric_name(settings.rank_by).removeprefix(prefix)
    rank_by = (
        rank_by
        if rank_by in _ESTIMATES and stem(rank_by) in ("expected", "excess")
        else "excess" + PER_KM_YEAR
    )
    keys = own[
        ["site_id", "site_type", "group", "years", "unranked_reason", *({"length_km"} & set(own.columns))]
    ]
    frame = add_columns(keys, columns)[subset.covered]
    places = (
        ranks(frame, ranking_columns(frame, prefix + rank_by, prefix=prefix), prefix=prefix)
        if len(frame)
        else None
    )
    columns[prefix + "rank"] = pd.Series(places, dtype="Int64").reindex(own.index)
    columns[prefix + "observed"] = pd.array(columns[prefix + "observed"], dtype="Int64")
    return columns
