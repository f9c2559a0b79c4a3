"""What an analysis gives back: tables, facts, and plain descriptions of what to show.

The writers walk these results. None of them knows any analysis by name.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from netscreen.display.blocks import Block
from netscreen.display.brief import Area, Brief
from netscreen.schema.columns import Column, Columns, CrashSubset
from netscreen.schema.site_columns import PLACE


@dataclass(frozen=True, repr=False, eq=False)
class ResultTable:
    """A table of an analysis. It becomes tables/<name>.csv and a sheet of the workbook.

    A table whose rows have a place also becomes a layer of the GeoPackage. They have one if they have a
    geometry, or `route`, `part`, `from_m` and `to_m`, or a `site_id` and a `MapLayer` that shows them.

    Attributes
    ----------
    name : str
        Letters, digits and _. It is also the table's key in `Results.tables`.
    rows : DataFrame
        Its rows, the most important first.
    columns : sequence of Column
        What its columns mean. Those that place a row, such as `site_id` and `route`, need no description.
    about : str
        What a row is, in a few words, for the workbook's contents.
    """

    name: str
    rows: pd.DataFrame
    columns: Sequence[Column] = ()
    about: str = ""

    @property
    def described(self) -> Columns:
        """Its columns by name."""
        return PLACE.including(self.columns)


@dataclass(frozen=True)
class TopRows:
    """A block of a report's section: a table's first rows, each with its place in words.

    Attributes
    ----------
    table : str
        The name of one of the analysis's tables.
    columns : sequence of str
        The columns to show, after the rank and the place.
    caption : str
        The words above it.
    count : int
        How many rows to show at most.
    """

    table: str
    columns: Sequence[str]
    caption: str
    count: int = 10
    about: CrashSubset | None = None  # the subset that the caption names, and the headings need not


@dataclass(frozen=True)
class MapLayer:
    """A table's rows as a layer that the reader of the web map can switch on.

    Its rows may be points, lines or polygons. Among a result's `blocks`, it is a map in the report.

    Attributes
    ----------
    table : str
        The name of one of the analysis's tables, whose rows have a place.
    label : str
        The layer's name on the map.
    columns : sequence of str
        The columns that a click on a row shows.
    color_by : str, optional
        A column of numbers that colours the rows. Without it, the layer has one colour.
    count : int, optional
        How many of the table's first rows to draw. Without it, all.
    only : mapping, optional
        By column, the value that a row must have to be drawn, where one table makes several layers.
    named_by : str, optional
        A column with the rows' names. Without it, they go by their place on the road.
    """

    table: str
    label: str
    columns: Sequence[str] = ()
    color_by: str | None = None
    count: int | None = None
    only: Mapping[str, object] | None = None
    named_by: str | None = None


@dataclass(frozen=True)
class InAppendix:
    """Blocks of a section that few readers need. The report folds them away, under a title of their own."""

    title: str
    blocks: Sequence[str | TopRows | Block]


def rows_drawn(layer: MapLayer, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of its table's rows that a layer shows."""
    for name, value in (layer.only or {}).items():
        rows = rows[rows[name] == value]
    return rows.iloc[: layer.count]


@dataclass(frozen=True, repr=False, eq=False)
class AnalysisResult:
    """All that an analysis found. Every text in it is shown as plain text.

    Attributes
    ----------
    title : str
        The title of its section in the report, and of its lines in a site's panel.
    tables : sequence of ResultTable
        Its tables.
    facts : mapping
        Numbers and text for summary.json.
    findings : sequence of (str, str)
        Pairs of a lead and a sentence for the report's first page.
    blocks : sequence of str, TopRows or MapLayer
        Its section of the report: paragraphs, tables and maps. Without any, it has no section.
    layers : sequence of MapLayer
        Its layers of the web map.
    panel : mapping
        By site id, the lines to add to that site's panel on the web map.
    brief : Brief
        Its part of brief.html.
    brief_for : callable, optional
        Given an `Area`, the sentences and chart for that area's brief. Without it, an area gets only what
        `brief` says of single sites, so that no figure of the whole network can pass for the area's.
    areas : sequence of Area
        The parts into which it divides the network.
    """

    title: str
    _: KW_ONLY
    tables: Sequence[ResultTable] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    findings: Sequence[tuple[str, str]] = ()
    blocks: Sequence[str | TopRows | MapLayer | InAppendix | Block] = ()
    layers: Sequence[MapLayer] = ()
    panel: Mapping[str, Sequence[str]] = field(default_factory=dict)
    brief: Brief = field(default_factory=Brief)
    brief_for: Callable[[Area], Brief] | None = None
    areas: Sequence[Area] = ()
    checks_the_method: bool = False  # its section then stands with the models, and not with the results


def maps_of(result: AnalysisResult) -> list[MapLayer]:
    """A result's layers, of the web map and of the report."""
    return [*result.layers, *(block for block in result.blocks if isinstance(block, MapLayer))]
