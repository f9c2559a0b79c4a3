"""How one group of sites is judged, and how much there is to judge it by."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.models.spf import SPF
from netscreen.notes import Note
from netscreen.schema.frames import optional_floats


@dataclass(frozen=True)
class GroupModel:
    """How one group of sites is judged."""

    site_type: str
    group: str
    method: Literal["fitted", "calibrated", "given", "share", "count"]
    rows: pd.DataFrame  # the site-years that it was made from
    spf: SPF | None = None
    coded_notes: tuple[Note, ...] = ()
    subset: str | None = None
    free_sites: list[str] = field(default_factory=list)  # ids of those that cannot have the subset's crashes
    uncounted: bool = False  # whether the study asks for it to be screened without an AADT

    @property
    def without_traffic(self) -> bool:
        """Whether its sites are judged with no AADT, so that busy and dangerous cannot be told apart."""
        return self.uncounted or (len(self.rows) > 0 and bool(lacks_aadt(self.rows).mean() > 0.5))

    @property
    def response(self) -> str:
        """The column of `rows` that holds its counts."""
        return f"{self.subset}_crashes" if self.subset else "crashes"

    @property
    def notes(self) -> list[str]:
        """What a reader should know about it, in sentences."""
        return [note.message for note in self.coded_notes]


def lacks_aadt(rows: pd.DataFrame) -> np.ndarray:
    """Mark the rows that have no traffic count."""
    return ~(optional_floats(rows, "aadt") > 0)


def spfs_of(groups: dict[str, GroupModel]) -> dict[str, SPF | None]:
    """Each group's SPF, if it has one."""
    return {group: model.spf for group, model in groups.items()}


def tell(model: GroupModel) -> None:
    """Pass on what there is to know about a group's model, saying whose it is."""
    whose = f"the {model.subset} crashes of {model.group}" if model.subset else model.group
    for note in model.coded_notes:
        # An automatic choice is no fault. If its SPF cannot tell sites apart, screening says so.
        level = "assumption" if note.code == "family_chosen" else note.level
        notes.tell(replace(note, level=level, message=f"SPF for {whose}: {note.message}"))


class Sample(NamedTuple):
    """A number of sites and of their crashes."""

    sites: int
    crashes: float

    @classmethod
    def of(cls, rows: pd.DataFrame, response: str) -> Self:
        """Count those of some site-years."""
        return cls(rows["site_id"].nunique(), rows[response].sum())

    def reaches(self, least: "Sample") -> bool:
        """Tell whether it has as many of both."""
        return bool(self.sites >= least.sites and self.crashes >= least.crashes)

    def __str__(self) -> str:
        return f"{self.sites:,} sites with {self.crashes:,.0f} crashes"


ANY_SPF = Sample(5, 10)  # the least that an SPF is fitted or calibrated to


def whole_sites(rows: pd.DataFrame, why_unusable: pd.Series) -> pd.DataFrame:
    """Keep the sites that are usable in every year: only those are ranked."""
    bad = why_unusable.to_numpy() != ""
    return rows[~rows["site_id"].isin(rows["site_id"][bad].unique())] if bad.any() else rows
