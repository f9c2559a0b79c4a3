"""Each group's SPF in a study."""

from pathlib import Path

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.models.defaults.fitted import fitted_spf
from netscreen.models.defaults.given import given_spf, load_given
from netscreen.models.defaults.group_model import ANY_SPF, GroupModel, Sample, spfs_of, tell
from netscreen.models.defaults.settings import Model, Models, refuse_linear
from netscreen.models.defaults.uncounted import model_for, tell_of_uncounted, uncounted_sites
from netscreen.models.families.protocol import FAMILIES
from netscreen.schema.frames import members, positions, summing_order, take_rows

__all__ = ["GroupModel", "load_given", "make_spfs", "refuse_linear", "spfs_of", "tell"]


def make_spfs(
    sites: pd.DataFrame,
    groups: pd.Series,
    table: pd.DataFrame,
    settings: Models,
    folder: Path,
    *,
    dry: bool = False,
) -> dict[str, GroupModel]:
    """Fit, calibrate or load the SPF of each group. The faults of all are raised together, a line each.

    With `dry`, the same faults are raised, short of a fit that fails, but stand-ins take the fits' place.
    """
    place, order = positions(sites, table), summing_order(table)
    found: dict[str, GroupModel] = {}
    faults: list[str] = []
    uncounted = uncounted_sites(sites, table)
    is_segment = (sites["site_type"] == "segment").to_numpy()
    no_counts = bool(is_segment.any() and uncounted[is_segment].all())  # as with roads.aadt = false
    for group, at in members(groups.to_frame("group"), "group").items():
        site_type = str(sites["site_type"].iloc[at[0]])
        model = settings.of(site_type)
        without_aadt = bool((model.screen_uncounted or no_counts) and uncounted[at].all())
        # The sites without a group are judged by an SPF of their whole type, as are too few uncounted ones.
        if group == f"{site_type}s" or (without_aadt and _too_few(table, np.isin(place, at))):
            at = np.flatnonzero(sites["site_type"] == site_type)
        rows = take_rows(table, order[np.isin(place[order], at)])
        blank = GroupModel(site_type, group, "count", rows, uncounted=without_aadt)
        model = model_for(blank, model)
        wrong = _unknown_rivals(model)
        try:
            if model.given:
                found[group] = given_spf(blank, model, folder, dry=dry)
            else:
                found[group] = fitted_spf(blank, model, dry=dry or bool(wrong or faults))
        except InputError as error:
            wrong += str(error).splitlines()
        faults += [f"model.{site_type}s: {line}" for line in wrong]
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    for each in found.values():
        tell(each)
    tell_of_uncounted(found, sites, table, settings)
    return found


def _too_few(table: pd.DataFrame, mine: np.ndarray) -> bool:
    return not Sample.of(table.loc[mine, ["site_id", "crashes"]], "crashes").reaches(ANY_SPF)


def _unknown_rivals(model: Model) -> list[str]:
    faults = []
    for family in model.compare:
        try:
            FAMILIES.get(family)
        except InputError as error:
            faults.append(str(error))
    return faults
