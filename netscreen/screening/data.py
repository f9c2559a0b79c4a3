"""What a screening is made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from netscreen.schema.columns import CrashSubset, Divisor, named_outside
from netscreen.schema.miles import mile_twin
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import CAUTION, ESTIMATES, GROUP_RANK, P_EXCESS, making_way
from netscreen.screening.measures.registry import MEASURES
from netscreen.screening.membership import ChosenSubset, check_target, choose_subsets
from netscreen.screening.options import RankOptions, ScreeningOptions
from netscreen.screening.spf_sources import SPFSource


@dataclass(frozen=True, repr=False, eq=False)
class ScreeningData:
    """The sites, their years and their crashes, with the choices of how to screen them."""

    sites: pd.DataFrame
    site_years: pd.DataFrame
    crashes: pd.DataFrame | None  # the assigned ones, a row each
    spfs: SPFSource
    options: RankOptions
    subsets: dict[str, ChosenSubset] = field(default_factory=dict)  # each gets columns of its own
    only: str | None = None  # a script's filter on the crashes: every column is then about those that pass

    @property
    def years(self) -> list[int]:
        """The years that the site-years have, in order."""
        return sorted(map(int, self.site_years["year"].unique()))

    def of_years(self, years: Sequence[int]) -> ScreeningData:
        """The same, with no row and no crash of any other year."""
        rows = self.site_years[self.site_years["year"].isin(years)]
        if self.crashes is None:
            return replace(self, site_years=rows)
        then = self.crashes["year"].isin(years).to_numpy(dtype=bool)
        subsets = {name: replace(one, members=one.members[then]) for name, one in self.subsets.items()}
        return replace(self, site_years=rows, crashes=self.crashes[then], subsets=subsets)


def study_data(
    sites: pd.DataFrame,
    site_years: pd.DataFrame,
    rows: pd.DataFrame,
    spfs: SPFSource,
    options: ScreeningOptions,
) -> ScreeningData:
    """Gather a study's data. In `rows`, those of one crash's vehicles share a label, and the first leads."""
    subsets = choose_subsets(sites, rows, options)
    if options.target and options.target not in subsets:
        check_target(options.target, rows)
    options = options.model_copy(update={"target": options.target or next(iter(subsets), None)})
    crashes = rows[~rows.index.duplicated()] if rows.index.has_duplicates else rows
    table = pd.DataFrame(site_years).reset_index(drop=True)
    return ScreeningData(keep_inputs(sites).reset_index(drop=True), table, crashes, spfs, options, subsets)


def keep_inputs(sites: pd.DataFrame) -> pd.DataFrame:
    """Rename the user's columns that ours would replace. Those of an earlier screening are dropped."""
    if "unranked_reason" not in sites.columns:
        return rename_clashes(sites, ESTIMATES)
    # Kept, they would speak of other years or another SPF. A bare frame shows its subsets only by its names.
    ending = f"_{P_EXCESS.name}"
    subsets = [
        CrashSubset(str(name).removesuffix(ending), "") for name in sites if str(name).endswith(ending)
    ]
    earlier = [column.of(subset) for subset in (None, *subsets) for column in ESTIMATES.values()]
    for name in MEASURES.names():
        measure = named_outside(name)
        earlier += [measure, measure.per(Divisor.KM_YEAR)] if measure.divisor is Divisor.YEAR else [measure]
    stale = [each.name for column in earlier for each in (column, mile_twin(column)) if each]
    newer = [[making_way(column, [column.name]).name, column.name] for column in (GROUP_RANK, CAUTION)]
    present = [[name for name in forms if name in sites.columns] for forms in newer]
    stale += [forms[0] for forms in present] if all(present) else []
    return sites.drop(columns=sites.columns.intersection(stale))


def closed_by_now(sites: pd.DataFrame, site_years: pd.DataFrame) -> pd.Series:
    """Which sites had closed by the end of the period's last year."""
    dates = pd.to_datetime(sites.reindex(columns=["closed"])["closed"])
    return dates.dt.year <= site_years["year"].max()
