"""The high-injury network for those who decide, in the whole network or in one area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.brief import Area, Brief
from netscreen.display.wording import Wording
from netscreen.schema.columns import Column
from netscreen.schema.frames import among, floats, lengths
from netscreen.schema.site_columns import EXPECTED
from netscreen.screening.recorded import RecordedCrashes


@dataclass(frozen=True, repr=False, eq=False)
class HighInjuryRoad:
    """Which of the sites are in the corridors, and what harm chose them."""

    wording: Wording  # with the sites' ids, lengths and harm
    inside: np.ndarray
    harm: Column
    recorded: RecordedCrashes | None
    name: str  # "high-injury network", unless no injuries were counted

    def brief(self, area: Area | None = None) -> Brief:
        """How little road holds how much, with the share of all recorded crashes that this comes to."""
        sites = self.wording.sites
        ids, km = sites["site_id"], np.nan_to_num(lengths(sites))
        share = area.share_of(ids) if area else np.ones(len(sites))
        road, harm = km * share, np.nan_to_num(floats(sites, self.harm.name)) * (km > 0) * share
        lead, ours = f"The {self.name}.", road[self.inside].sum()
        if not ours:
            return Brief([(lead, f"None of it lies in {area.name}.")] if area else ())
        whose = f"the screened road in {area.name}" if area else "the screened road"
        held = harm[self.inside].sum() / (harm.sum() or np.nan)
        aside = ", junctions aside" * bool(share[km == 0].any())
        text = (
            f"{self.wording.distance(ours)}, or {words.percent(ours / road.sum())} of {whose}, is likely to "
            f"have {words.percent(held)} of its {self._harm()}{aside}."
        )
        text += self._of_the_recorded(ids[self.inside], area)
        if area:
            text += f" It is {words.percent(ours / km[self.inside].sum())} of the whole {self.name}."
        return Brief([(lead, text)], drawn={words.capital(self.name): list(ids[self.inside])})

    def _harm(self) -> str:
        if self.harm.users_own:
            return "harm, as the study measures it"
        crashes = words.crashes(self.harm.subset)
        return crashes if self.harm.quantity == EXPECTED.quantity else f"harm from {crashes}"

    def _of_the_recorded(self, ids: pd.Series, area: Area | None) -> str:
        if self.recorded is None:
            return ""
        recorded = self.recorded.only(area.crashes) if area else self.recorded
        subset = self.harm.subset if self.harm.subset in recorded.subsets else None
        there = (among(recorded.rows["site_id"], ids) & recorded.screened)[recorded.of(subset)]
        if not len(there):
            return ""
        crashes = words.crashes(subset)
        where = f"in {area.name}" if area else "on any road"
        return f" It had {words.percent(there.mean())} of all the {crashes} recorded {where}."
