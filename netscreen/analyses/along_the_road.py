"""What the analyses that look along the road share: their columns, and which crashes they compare by what."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import floats, lengths
from netscreen.schema.site_columns import COUNTS, DIRECTION, EXCESS, EXPECTED, LENGTH
from netscreen.screening.pipeline import Screening

By = Literal["excess", "expected", "observed"]
ROW_RANK = Column("rank", "Rank", "1 is first in this table.", style="rank")
WINDOW_TOTALS = (LENGTH, *COUNTS, EXPECTED.per(Divisor.KM_YEAR), EXCESS.per(Divisor.KM_YEAR))
WINDOW_COLUMNS = (ROW_RANK, DIRECTION, *WINDOW_TOTALS)
SHOWN = ("length_km", "observed", "predicted", "expected", "excess_per_km_year")
TITLE = "Worst stretches"
NONE_STANDS_OUT = "No stretch of road has more crashes than chance would explain, so none is listed."
_FORMS_OF_EXPECTED = (
    "expected",
    "expected_low",
    "expected_high",
    "expected_alone",
    "expected_cost",
    "expected_epdo",
)


@dataclass(frozen=True, repr=False, eq=False)
class Search:
    """What windows are moved over, and what they are compared by."""

    sites: pd.DataFrame
    crashes: pd.DataFrame
    by: Literal["excess", "expected"]
    about: CrashSubset | None  # None for all crashes
    remark: str  # says which crashes count, where a reader could be in doubt
    tells_apart: bool  # if not, the SPF allows no excess, and a window's own crashes count for nothing

    def titled(self, title: str) -> str:
        """A title that names the subset, if there is one."""
        return f"{title}: {self.about.label}" if self.about else title


def search_in(screening: Screening) -> Search | None:
    """The search that suits a study's ranking, or None if no SPF has screened any road."""
    about = subject_of_the_road(screening)
    sites, crashes = screening.sites, screening.data.crashes
    if about is not None:
        sites, crashes = screening.subsets[about.name].estimates.sites, screening.subsets[about.name].crashes
        remark = f" They count only the subset “{about.label}”."
    else:
        remark = " They count all crashes, not only those that rank the sites." if screening.subject else ""
    if not has_screened_road(sites):
        return None
    any_excess = (floats(sites, "excess_per_km_year") > 0).any()
    by_excess = any_excess and screening.rank_by.quantity not in _FORMS_OF_EXPECTED
    return Search(sites, crashes, "excess" if by_excess else "expected", about, remark, bool(any_excess))


def subject_of_the_road(screening: Screening) -> CrashSubset | None:
    """The subset that ranks the sites, if it is pooled and covers road. Otherwise all crashes count."""
    subject = screening.subject
    if subject and screening.data.options.pooled and has_screened_road(screening.estimates_of(subject).sites):
        return subject
    return None


def saying_which(columns: Iterable[Column], about: CrashSubset | None) -> list[Column]:
    """The columns under their plain names, with meanings that say if only a subset's crashes count."""
    remark = f" Only the subset “{about.label}” counts." if about else ""
    return [replace(one, meaning=one.meaning + remark) if one.style == "crashes" else one for one in columns]


def has_screened_road(sites: pd.DataFrame) -> bool:
    """Whether any segment has a prediction."""
    return bool(((lengths(sites) > 0) & (floats(sites, "predicted") > 0)).any())


def rate_of(by: By) -> str:
    """The column by which windows are compared."""
    counts = {count.name: count for count in COUNTS if count.name != "predicted"}
    if by not in counts:
        raise InputError(f"Windows are ranked by 'excess', 'expected' or 'observed', not by {by!r}.")
    return counts[by].per(Divisor.KM_YEAR).name


def require_positive(**settings: float) -> None:
    """Refuse a script's length or share that is no positive number."""
    for name, value in settings.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value}.")
