"""What an analysis is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd
from pydantic import BaseModel

from netscreen.crashes.period import Period
from netscreen.display.results import AnalysisResult
from netscreen.display.wording import Wording
from netscreen.history.previous import Previous
from netscreen.network.curves.sites import CurveSites
from netscreen.screening.pipeline import Screening
from netscreen.screening.recorded import RecordedCrashes


@dataclass(frozen=True, repr=False, eq=False)
class ScreenedNetwork:
    """A study's sites once they are ranked: what an analysis works from. Change none of its frames.

    Attributes
    ----------
    sites : GeoDataFrame
        The columns of sites.csv, in metric units and in a projection in metres.
    crashes : DataFrame
        The assigned crashes, with their own columns, `site_id`, `year`, `position_m` and `severity` if known.
    site_years : DataFrame
        A row for each site and year, with its `crashes`.
    """

    screening: Screening
    wording: Wording
    folder: Path  # where the study's relative paths start
    on_the_road: Callable[[pd.DataFrame], pd.DataFrame]  # gives stretches their mileposts and lines
    recorded: RecordedCrashes | None = None  # also those without a site
    earlier: Mapping[str, AnalysisResult] = field(default_factory=dict)  # of the analyses that came before
    crash_rows: pd.DataFrame | None = None  # `crashes` with every row of each: its vehicles share its label
    crash_dates: pd.DataFrame | None = None  # by label: the `date`, then the file's cells that gave it
    curves: CurveSites | None = None
    added_columns: tuple[str, ...] = ()  # of the sites: those that the study file adds or cuts on
    derived: Mapping[str, str] = field(default_factory=dict)  # the expressions of those that it computes
    volumes: tuple[str, ...] = ()  # the columns that count vehicles, beside the AADT
    period: Period | None = None
    previous: Previous | None = None  # the results that the study's `previous` names
    _backtest: Callable[[], Any] | None = None  # waits for the one that was begun beside the screening

    @property
    def sites(self) -> pd.DataFrame:
        return self.screening.sites

    @property
    def crashes(self) -> pd.DataFrame:
        return self.screening.data.crashes

    @property
    def site_years(self) -> pd.DataFrame:
        return self.screening.data.site_years


@runtime_checkable
class Analysis(Protocol):
    """Something that is worked out from the ranked sites. A module can be one.

    `netscreen check` finds an analysis's faults by running it on sites that were ranked with a stand-in for
    the SPFs. One that takes long may offer a quicker `check(network, settings)` to be called in its place.
    """

    @property
    def Settings(self) -> type[BaseModel]:
        """Its keys in the study file, as a pydantic model."""

    def run(self, network: ScreenedNetwork, settings: Any) -> AnalysisResult:
        """Carry it out. Raise an `InputError` for settings that do not suit the data."""


class BuiltInAnalysis(Analysis, Protocol):
    """One that comes with netscreen. It runs in every study, and its keys say whether it acts."""

    @property
    def HOME(self) -> str:
        """The study file's table that holds its keys: "screening", or "" for the top of the file."""
