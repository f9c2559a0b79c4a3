"""A study's focus: which crashes, on which sites."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.systemic.columns import OF_CURVES
from netscreen.analyses.systemic.curves import with_attributes
from netscreen.analyses.systemic.options import Systemic
from netscreen.analyses.systemic.scoring import Pool, rows_to_score
from netscreen.display import words
from netscreen.errors import InputError, suggest
from netscreen.schema.frames import positions
from netscreen.schema.names import find_column
from netscreen.screening.membership import as_in_the_file

_ENOUGH = 100  # crashes, for a focus that the study leaves to netscreen
_SEVERITIES = {"KA": "fatal and serious crashes", "KABC": "injury crashes", "K": "fatal crashes"}
_HOW_TO_GET = {
    "curve": "None was found in the lines. Give an inventory with radius_m in [[attributes]].",
    "intersection": "Add the table [intersections].",
}


@dataclass(frozen=True, repr=False, eq=False)
class Focus:
    """The sites to score, and their crashes, each with its `site` (a position), `year` and `wanted`."""

    pool: Pool
    crashes: pd.DataFrame
    name: str  # of the crashes, as it reads inside a sentence

    def in_years(self, years: list[int]) -> Pool:
        """The pool with the crashes of only some years."""
        return _counted(self.pool, self.crashes[self.crashes["year"].isin(years)])


def find_focus(network: ScreenedNetwork, wanted: Systemic) -> Focus:
    """Choose the sites and the crashes that a study asks for."""
    kind = wanted.sites.removesuffix("s")
    sites, place = _sites(network, kind)
    if sites.empty:
        raise InputError(f"systemic.sites: the study has no {kind}s. {_HOW_TO_GET.get(kind, '')}".strip())
    rows = rows_to_score(sites, wanted.where, kind, "systemic.")
    place = pd.Index(rows).get_indexer(place)
    chosen, name = _crashes(network, wanted, place >= 0)
    crashes = pd.DataFrame({"site": place, "year": network.crashes["year"].to_numpy(int), "wanted": chosen})
    crashes = crashes[place >= 0]
    columns = network.screening.columns.including(OF_CURVES.values() if kind == "curve" else ())
    pool = Pool(
        sites.iloc[rows].reset_index(drop=True),
        kind,
        columns,
        np.zeros(len(rows)),
        chosen=network.added_columns,
        units=network.wording.units,
        table="systemic.",
    )
    return Focus(_counted(pool, crashes), crashes, name)


def _counted(pool: Pool, crashes: pd.DataFrame) -> Pool:
    site, wanted = crashes["site"].to_numpy(), crashes["wanted"].to_numpy()
    focus, others = (np.bincount(site[each], minlength=len(pool.sites)) for each in (wanted, ~wanted))
    return replace(pool, crashes=focus.astype(float), others=others.astype(float))


def _sites(network: ScreenedNetwork, kind: str) -> tuple[pd.DataFrame, np.ndarray]:
    """All sites of a kind, and the position among them of each crash, or −1."""
    if kind != "curve":
        sites = network.sites[network.sites["site_type"] == kind]
        return sites, positions(sites, network.crashes)
    if network.curves is None:
        return pd.DataFrame(), np.zeros(0, int)
    sites = with_attributes(network.curves, network.sites, network.screening.columns)
    return sites, sites.index.get_indexer(network.curves.holding(network.crashes))


def _crashes(network: ScreenedNetwork, wanted: Systemic, there: np.ndarray) -> tuple[np.ndarray, str]:
    """Which crashes are of the focus kind, and their name."""
    if wanted.crashes is None and not wanted.severity:
        return _usual_crashes(network.crashes, there)
    chosen, name = np.ones(len(network.crashes), bool), "crashes"
    if wanted.severity:
        if "severity" not in network.crashes:
            raise InputError(
                "systemic.severity needs the crashes' severity. Name its column as crashes.severity."
            )
        letters = "".join(letter for letter in words.SEVERITIES if letter in wanted.severity)
        chosen = network.crashes["severity"].isin(wanted.severity).to_numpy(bool)
        name = _SEVERITIES.get(letters, f"crashes of severity {words.listed(letters)}")
    if wanted.crashes is None or wanted.crashes.strip().lower() == "all":
        return chosen, name
    subsets = network.screening.data.subsets
    if found := find_column(wanted.crashes, subsets):
        label = words.lowered(subsets[found].kind.label).removesuffix(" crashes")
        return chosen & subsets[found].members, f"{label} {name}"
    return chosen & _passing(network, wanted.crashes), f"{name} with {wanted.crashes}"


def _passing(network: ScreenedNetwork, test: str) -> np.ndarray:
    """The crashes of which any row passes a filter."""
    rows = as_in_the_file(network.crashes if network.crash_rows is None else network.crash_rows)
    if test.isidentifier() and not find_column(test, rows.columns):
        known = ["all", *network.screening.data.subsets]
        raise InputError(
            f"systemic.crashes: '{test}' is neither a subset nor a filter. {suggest(test, known)}"
        )
    passes = expressions.mask(test, rows, what="systemic.crashes").to_numpy()
    return np.asarray(network.crashes.index.isin(rows.index[passes]))


def _usual_crashes(crashes: pd.DataFrame, there: np.ndarray) -> tuple[np.ndarray, str]:
    """The gravest crashes of which these sites have enough."""
    chosen, name = np.ones(len(crashes), bool), "crashes"
    for letters in ("KA", "KABC") if "severity" in crashes else ():
        grave = crashes["severity"].isin(list(letters)).to_numpy(bool)
        if (grave & there).sum() >= _ENOUGH:
            chosen, name = grave, _SEVERITIES[letters]
            break
    if name != _SEVERITIES["KA"]:
        notes.assume(
            f"Systemic screening counts all {name}, since its sites have fewer than {_ENOUGH} that are known "
            "to be fatal or serious. To choose, set systemic.crashes or systemic.severity.",
            code="systemic_focus_widened",
        )
    return chosen, name
