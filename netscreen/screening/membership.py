"""Which crashes belong to each subset of a study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import Faults, InputError
from netscreen.schema.columns import CrashSubset
from netscreen.schema.names import set_aside_name
from netscreen.screening.options import ScreeningOptions, Subset

CRASH_FACTS = ("site_id", "year", "severity", "location", "position_m")  # our columns, beside the file's
_MANY_UNKNOWN = 0.05  # the share of crashes without a severity that deserves a warning
_LOCATIONS = {
    "circulating": ("circulating", "On the circulating roadway"),
    "entry_exit": ("entry_exit", "At an entry or exit"),
    "crosswalk": ("crosswalk", "On a crosswalk"),
    "other_location": ("other", "Elsewhere at the roundabout"),
}


@dataclass(frozen=True, eq=False)
class ChosenSubset:
    """A subset, with the crashes that belong to it."""

    kind: CrashSubset
    settings: Subset
    members: np.ndarray  # for each crash, whether it belongs


def choose_subsets(
    sites: pd.DataFrame, rows: pd.DataFrame, options: ScreeningOptions
) -> dict[str, ChosenSubset]:
    """The study's own subsets, then the default ones. A crash belongs if any of its rows passes."""
    subsets = dict(options.subsets)
    for name, subset in _default_subsets(sites, rows).items():
        subsets.setdefault(name, subset)
    _tell_unknown_severity(rows, subsets)
    chosen, faults = {}, Faults()
    for name, subset in subsets.items():
        with faults.held():
            members = members_of(rows, name, subset, users_own=name in options.subsets)
            chosen[name] = ChosenSubset(CrashSubset(name, subset.label or name), subset, members)
    faults.release()
    return chosen


def _default_subsets(sites: pd.DataFrame, crashes: pd.DataFrame) -> dict[str, Subset]:
    """Fatal and serious crashes, and the places in a roundabout, where the data have them."""
    subsets = {}
    if "severity" in crashes.columns and crashes["severity"].isin(["K", "A"]).any():
        subsets["ksi"] = Subset(label="Fatal and serious", severity=["K", "A"])
    if "location" in crashes.columns:
        rings = sites["site_id"][sites["site_type"] == "roundabout"]
        present = set(crashes["location"][crashes["site_id"].isin(rings)].dropna())
        for name, (value, label) in _LOCATIONS.items():
            if value in present and len(present) > 1:
                subsets[name] = Subset(label=label, where=f"location == '{value}'", site_types=["roundabout"])
    return subsets


def members_of(rows: pd.DataFrame, name: str, subset: Subset, *, users_own: bool) -> np.ndarray:
    """For each crash, in the order of its first row, whether any of its rows passes a subset's filters."""
    chosen = np.ones(len(rows), dtype=bool)
    if subset.severity:
        if "severity" not in rows.columns:
            raise InputError(
                f"The subset '{name}' needs the crashes' severity. Name its column as crashes.severity."
            )
        chosen &= rows["severity"].isin(subset.severity).to_numpy(dtype=bool)
    if subset.where:
        seen = as_in_the_file(rows) if users_own else rows  # a default one reads our columns
        chosen &= expressions.mask(subset.where, seen, what=f"screening.subsets.{name}.where").to_numpy()
    crash, labels = pd.factorize(rows.index)
    return np.asarray(np.bincount(crash, chosen, len(labels)) > 0)


def as_in_the_file(rows: pd.DataFrame) -> pd.DataFrame:
    """The crashes as the user's filters mean them: a column of the file hides ours of the same name."""
    theirs = {str(name).casefold() for name in rows.columns.difference(CRASH_FACTS)}
    own = rows.drop(columns=rows.columns.intersection(list(theirs.intersection(CRASH_FACTS))))
    set_aside = {name: set_aside_name(name) for name in CRASH_FACTS}
    return own.assign(**{name: rows[kept] for name, kept in set_aside.items() if kept in rows})


def check_target(target: str, rows: pd.DataFrame) -> None:
    """The measures apply a target's filter to one row of each crash, with our columns. That must do."""
    move = "Move the filter to [screening.subsets.NAME]"
    if rows.index.has_duplicates:
        raise InputError(
            f"screening.target must name a subset here, since a crash has several rows. {move}, which takes "
            "a crash if any of its rows passes."
        )
    meant, found = (
        expressions.mask(target, each, what="screening.target") for each in (as_in_the_file(rows), rows)
    )
    if not meant.equals(found):
        raise InputError(f"screening.target reads a column that netscreen recodes, like severity. {move}.")


def _tell_unknown_severity(rows: pd.DataFrame, subsets: dict[str, Subset]) -> None:
    names = ", ".join(name for name, subset in subsets.items() if subset.severity)
    if not names or "severity" not in rows.columns:
        return
    unknown = rows["severity"][~rows.index.duplicated()].isna()
    if unknown.any():
        message = (
            f"{unknown.sum():,} crashes ({unknown.mean():.1%}) have no known severity. They count in no "
            f"subset by severity ({names}), whose figures may be too low by that share."
        )
        if unknown.mean() > _MANY_UNKNOWN:
            notes.warn(message, code="unknown_severity")
        else:
            notes.assume(message, code="unknown_severity")
