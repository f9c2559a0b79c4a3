"""Everything that a run found, as plain data: what the writers and pages are made from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from netscreen.outputs.options import MapOptions, ReportOptions

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

    from netscreen.models import SPF
    from netscreen.notes import Note


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """The tables of a run. Every geometry is in the roads' CRS."""

    title: str
    units: Literal["metric", "imperial"]
    sites: gpd.GeoDataFrame  # the rows and columns of sites.csv
    crashes: gpd.GeoDataFrame  # every input row: its own columns, then site_id, distance_m and status
    crash_facts: pd.DataFrame  # on the index of `crashes`: year, and severity and location where known
    curves: gpd.GeoDataFrame
    site_years: pd.DataFrame
    spfs: dict[str, SPF]  # by group
    summary: dict[str, Any]  # summary.json
    notes: list[Note]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # windows, corridors, back-test, ...
    diagnostics: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)  # by group, then by name
    map_options: MapOptions = field(default_factory=MapOptions)
    report_options: ReportOptions = field(default_factory=ReportOptions)
