"""All the crashes of a study's period and region, whether or not they are on the screened roads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.schema.columns import CrashSubset

WELL_COVERED = 0.95  # below this share on the screened roads, a share must say what it leaves out


def left_out(coverages: Mapping[CrashSubset | None, float], *subsets: CrashSubset | None) -> str:
    """The sentence to append to a claim about these kinds of crash, or "" if they are well covered."""
    known = [subset for subset in dict.fromkeys(subsets) if subset in coverages]
    known = known or [None] * (None in coverages)  # a kind with no figure of its own goes by all crashes'
    if all(coverages[subset] >= WELL_COVERED for subset in known):
        return ""
    first, *others = known
    shares = [f"{words.percent(coverages[first])} of recorded {words.crashes(first)}"]
    shares += [
        f"{words.percent(coverages[each])} of “{each.label if each else 'all'}” ones" for each in others
    ]
    return f" (Screened roads have {words.listed(shares)}.)"


@dataclass(frozen=True, repr=False, eq=False)
class RecordedCrashes:
    """What a share of the screened roads' crashes leaves out, and what a trend is read from."""

    rows: gpd.GeoDataFrame  # a row for each crash: year, status, site_id, and date and severity where known
    subsets: Mapping[
        CrashSubset, np.ndarray
    ]  # which of them belong, for the subsets that apply to every site
    first_day: date
    last_day: date
    year_shares: Mapping[int, float]  # how much of each year lies in the period

    @property
    def screened(self) -> np.ndarray:
        """Which of them count at a site."""
        return np.asarray(self.rows["status"] == "assigned", dtype=bool)

    def of(self, subset: CrashSubset | None) -> np.ndarray:
        """Which of them belong to a subset; all, for None."""
        return self.subsets[subset] if subset else np.ones(len(self.rows), dtype=bool)

    def only(self, labels: pd.Index) -> "RecordedCrashes":
        """Some of them, such as one area's."""
        kept = self.rows.index.isin(labels)
        subsets = {subset: members[kept] for subset, members in self.subsets.items()}
        return replace(self, rows=self.rows[kept], subsets=subsets)

    @property
    def coverages(self) -> dict[CrashSubset | None, float]:
        """The share of all crashes, and of each subset's, that count at a site."""
        kinds = [subset for subset in (None, *self.subsets) if self.of(subset).any()]
        return {subset: float(self.screened[self.of(subset)].mean()) for subset in kinds}
