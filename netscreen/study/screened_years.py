"""A study's sites as some years show them: all the years for the ranking, and parts for the back-test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.spfs import GroupModel, make_spfs, spfs_of
from netscreen.schema.frames import add_columns
from netscreen.screening.backtesting import score, split_years
from netscreen.screening.built_in_measures import BUILT_IN
from netscreen.screening.certainty import intervals
from netscreen.screening.estimates import TableEstimates, estimate
from netscreen.screening.measures import measure_columns, measures_asked
from netscreen.screening.ranking import beside_inputs
from netscreen.screening.ranks import ranking_columns
from netscreen.study.settings.screening import Screening, Subset
from netscreen.study.subsets import ScreenedSubset, screen_subset, subset_named

if TYPE_CHECKING:
    from netscreen.study.settings.study_file import Study

_YEARS_FOR_BACKTEST = 3


@dataclass(frozen=True, repr=False, eq=False)
class Evidence:
    """What a screening is made from. `crashes` are the assigned ones, which the site-years count."""

    sites: pd.DataFrame
    table: pd.DataFrame
    crashes: pd.DataFrame
    members: pd.DataFrame  # for each crash, whether it belongs to each subset
    study: Study
    settings: Screening
    subsets: dict[str, Subset]

    @property
    def basis(self) -> str | None:
        """The subset whose estimates rank the sites, if it is not all crashes."""
        return subset_named(self.settings.rank_by, self.subsets)

    def of_years(self, years: list[int]) -> Evidence:
        """The same, with no row and no crash of any other year."""
        table, then = self.table[self.table["year"].isin(years)], self.crashes["year"].isin(years)
        return replace(self, table=table, crashes=self.crashes[then], members=self.members[then])


@dataclass(frozen=True, repr=False, eq=False)
class Screened:
    """The sites with their estimates and measures, before they are ranked."""

    sites: pd.DataFrame
    total: TableEstimates
    models: dict[str, GroupModel]
    subsets: dict[str, ScreenedSubset]
    measures: list[str]  # their columns


def screen_years(evidence: Evidence, *, everything: bool) -> Screened:
    """Make the SPFs and estimates, with every subset and measure or with only what the ranking needs."""
    sites, table, study, settings = evidence.sites, evidence.table, evidence.study, evidence.settings
    groups = group_sites(sites, table, study.model)
    models = make_spfs(sites, groups, table, study.model, study.folder)
    total = estimate(sites, table, spfs_of(models), groups=groups, neighbours=settings.neighbours)
    frame = total.sites
    if everything or settings.rank_by.endswith(("_low", "_high")):
        frame = add_columns(frame, intervals(total, settings.interval))

    asked = measures_asked(settings.rank_by, settings.measures if everything else ())
    needed = {evidence.basis, settings.target if settings.rank_by.startswith("type_") else None}
    plugins = set(asked) - set(BUILT_IN)  # which may read any subset's columns
    subsets = {}
    for name, subset in evidence.subsets.items():
        if everything or plugins or name in needed:
            chosen = evidence.crashes[evidence.members[name]]
            subsets[name] = screen_subset(name, subset, total, table, chosen, models, study)
            frame = beside_inputs(frame, subsets[name].columns(settings.interval))
    columns = measure_columns(
        frame, evidence.crashes, settings, asked, if_possible=BUILT_IN if everything else ()
    )
    return Screened(beside_inputs(frame, columns), total, models, subsets, list(columns))


def backtest_study(evidence: Evidence) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """Repeat the screening, with all its choices, on the earlier years alone, and score it on the later.

    Returns the scores and what they are of, or None if there can be no back-test.
    """
    settings, basis = evidence.settings, evidence.basis
    years = sorted(map(int, evidence.table["year"].unique()))
    if len(years) < _YEARS_FOR_BACKTEST and settings.backtest_years is None:
        notes.assume(f"There is no back-test: it needs {_YEARS_FOR_BACKTEST} years of crashes.")
        return None
    halves, prefix = split_years(years, settings.backtest_years), f"{basis}_" if basis else ""
    try:
        with notes.collect():  # these would only repeat the whole period's notes
            earlier, later = (
                screen_years(evidence.of_years(half), everything=False).sites for half in halves
            )
            chosen = ranking_columns(earlier, settings.rank_by, prefix=prefix)
    except InputError as error:
        notes.warn(f"There is no back-test, because part of the years cannot be screened alone. {error}")
        return None
    if any(evidence.study.model.of(site_type).given for site_type in chosen):
        notes.assume(
            "The back-test takes the given SPF as known beforehand. If it was fitted to the later years, it "
            "flatters."
        )
    scores = score(earlier, later, chosen, prefix=prefix)
    if scores.empty:
        return None
    return scores, {"fit_years": halves[0], "test_years": halves[1], "crashes": basis or "all"}
