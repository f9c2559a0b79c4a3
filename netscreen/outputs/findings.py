"""Everything that a run found, as typed data: what the writers and pages are made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from netscreen.display import words
from netscreen.display.brief import Area
from netscreen.display.captions import Units
from netscreen.display.results import AnalysisResult, ResultTable
from netscreen.display.wording import StretchNames, Wording
from netscreen.models import SPF
from netscreen.models.auto import compared_with
from netscreen.notes import Note
from netscreen.outputs.backdrop import Backdrop
from netscreen.outputs.options import MapOptions, ReportOptions, SheetOptions
from netscreen.schema.columns import Column, Columns, CrashSubset
from netscreen.schema.names import users_column
from netscreen.schema.site_columns import SITE_NAME, as_written
from netscreen.screening.pooling.estimator import Lessons

# Of a CURE plot outside its band. Less is common even for the true model, as the line wanders.
_POOR_FIT = 0.5


@dataclass(frozen=True)
class Neighbours:
    """What the estimates learnt from nearby segments."""

    reach_km: float
    variance_explained: float


@dataclass(frozen=True, kw_only=True)
class RankingMethod:
    """How the sites were ranked."""

    rank_by: Column  # what the study asked for
    ranked_by: dict[str, Column]  # what ranked each type of site in the end
    top: dict[str, int]  # the N of each type's `p_top`
    interval: float
    flag_ratio: float
    false_discovery_rate: float
    currency: str
    subsets: Sequence[CrashSubset] = ()
    measures: Sequence[Column] = ()  # those that have values, which a map can show
    target: str | None = None
    neighbours: Neighbours | None = None
    # What the pooled estimator learnt, by subset (None for all crashes) and type of site.
    pooling: Mapping[CrashSubset | None, Mapping[str, Lessons]] = field(default_factory=dict)

    @property
    def leading(self) -> Column:
        """The measure that ranked the segments."""
        return self.of("segment")

    @property
    def subject(self) -> CrashSubset | None:
        """The subset that the study is about, or None for all crashes."""
        return self.leading.subset

    @property
    def sure(self) -> float:
        """The probability of an excess from which a site is called worse than typical."""
        return max(1 - self.false_discovery_rate, 0.9)

    def of(self, site_type: str) -> Column:
        """The measure that ranked one type of site."""
        return self.ranked_by.get(
            site_type, self.rank_by if site_type == "segment" else self.rank_by.at_junctions()
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelAccount:
    """How one group of sites was judged, for all crashes or for a subset."""

    site_type: str
    group: str
    method: str  # fitted, calibrated, given, share or count
    sites: int
    crashes: int
    spf: SPF | None = None
    subset: CrashSubset | None = None
    notes: Sequence[str] = ()
    without_traffic: bool = False  # so it cannot tell a busy site from a dangerous one
    context: Sequence[str] = ()  # the user's columns that say what kind of road a site is
    comparison: pd.DataFrame | None = None  # with other families
    cures: dict[str, pd.DataFrame] = field(default_factory=dict)  # cumulative residuals, by variable

    @property
    def misfits(self) -> list[str]:
        """The variables along which it fits poorly."""
        return [name for name, frame in self.cures.items() if frame["outside"].mean() > _POOR_FIT]


@dataclass(frozen=True)
class InputFile:
    """Enough to tell whether a file is still the same."""

    file: str
    sha256: str
    bytes: int


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """What a run covered, and what it takes to repeat it."""

    first_day: date
    last_day: date
    years: float
    excluded_years: Sequence[int] = ()
    input_km: float
    length_km: dict[str, float]  # the segments', and the rest of the input's by the reason that it is none
    segmenter: str
    max_distance_m: float
    settings: dict[str, Any]  # to be listed, never to be read
    versions: dict[str, str]
    inputs: Sequence[InputFile] = ()
    filtered_km: float = 0.0  # of the rows that roads.where left out, which `input_km` does not count
    filter_excludes: bool = False  # whether it read a table instead, so that its road counts as excluded
    placed_by_milepost: int = 0  # of the assigned crashes
    crashes_name_routes: bool = True

    @property
    def period(self) -> str:
        """The study period in words."""
        return words.period(self.first_day, self.last_day, self.excluded_years)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """What a run found, as a writer gets it. Every geometry is in the roads' coordinate system.

    Attributes
    ----------
    title : str
        The study's.
    units : {"metric", "imperial"}
        Those of the pages.
    sites : GeoDataFrame
        The rows and columns of sites.csv.
    crashes : GeoDataFrame
        Every input row: its own columns, then `site_id`, `distance_m` and `status`.
    curves : GeoDataFrame
        The horizontal curves.
    site_years : DataFrame
        A row for each site and year, with its crashes and their prediction.
    spfs : dict of SPF
        By group, and by group and subset.
    tables : dict of DataFrame
        Those of the analyses, such as `stretches` and `backtest`.
    summary : dict
        The contents of summary.json.
    notes : list of Note
        The run's warnings and assumptions.
    """

    title: str
    units: Units
    sites: gpd.GeoDataFrame
    crashes: gpd.GeoDataFrame
    curves: gpd.GeoDataFrame
    site_years: pd.DataFrame
    spfs: dict[str, SPF]
    notes: list[Note]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)  # made from the rest, and never read back

    site_columns: Columns
    crash_facts: pd.DataFrame  # on the index of `crashes`: year, and severity and location where known
    ranking: RankingMethod
    models: dict[str, ModelAccount]  # by the names of their files
    record: RunRecord
    coverage: Mapping[CrashSubset | None, float] = field(default_factory=dict)  # the share of each at a site
    crash_subsets: Mapping[CrashSubset, pd.Index] = field(default_factory=dict)  # by their `crashes` labels
    stubs: gpd.GeoDataFrame | None = None  # road that belongs to junctions, which a map draws to join them up
    analyses: Sequence[AnalysisResult] = ()
    # What the columns mean that reading added to the user's own, by name.
    added_to_sites: Mapping[str, str] = field(default_factory=dict)
    added_to_crashes: Mapping[str, str] = field(default_factory=dict)
    backdrop: Backdrop = field(default_factory=Backdrop)
    stretch_namer: StretchNames | None = None
    movements: pd.DataFrame | None = None  # of the crashes' vehicles, for collision diagrams
    sheet_links: Mapping[str, str] = field(default_factory=dict)  # by site id, while sheets are being saved
    area: Area | None = None  # the one that they are cut down to, for its map and its brief
    input_files: tuple[Path, ...] = ()  # which saving must leave alone
    map_options: MapOptions = field(default_factory=MapOptions)
    report_options: ReportOptions = field(default_factory=ReportOptions)
    sheet_options: SheetOptions = field(default_factory=SheetOptions)

    @cached_property
    def wording(self) -> Wording:
        """The study's way to name places and spell figures."""
        return wording_for(self.sites, self.units, self.map_options, self.site_columns, self.stretch_namer)

    def site_column(self, column: Column) -> pd.Series | None:
        """The values of a column that may have made way for one of the user's, or be absent."""
        written = as_written(column, self.site_columns)
        return None if written is None else self.sites[written.name]

    def compared_with(self, sites: pd.DataFrame) -> pd.Series:
        """For each of these sites, the words that complete "compared with sites that have", or ""."""
        phrases = pd.Series("", index=sites.index, dtype=object)
        for group, rows in sites.groupby("group", observed=True):
            if (model := self.models.get(group)) and model.spf:
                phrases[rows.index] = compared_with(model.spf, rows)
        return phrases

    def described(self, name: str) -> ResultTable:
        """One of `tables`, with what its analysis says of it. One that a script added has no description."""
        known = {table.name: table for result in self.analyses for table in result.tables}
        told = known.get(name, ResultTable(name, self.tables[name]))
        return ResultTable(name, self.tables[name], told.columns, told.about)


def wording_for(
    sites: pd.DataFrame,
    units: Units,
    options: MapOptions,
    columns: Columns | None = None,
    namer: StretchNames | None = None,
) -> Wording:
    """A study's wording, with the column that its `map.label` names."""
    label = options.label and users_column(options.label, sites, table="the sites", key="map.label")
    name = as_written(SITE_NAME, columns) if columns else None
    return Wording(sites, units, label or None, name.name if name else None, namer)
