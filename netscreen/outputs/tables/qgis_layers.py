"""The layers of the GeoPackage, with what a GIS should show of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd

from netscreen.display import words
from netscreen.display.results import maps_of
from netscreen.outputs.findings import Findings
from netscreen.schema import site_columns as sites
from netscreen.schema.columns import Column, Columns
from netscreen.schema.crash_columns import CRASH_COLUMNS

_OF_CURVES = [
    Column("curve_id", "Curve"),
    Column("radius_m", "Radius", unit="m"),
    Column("deflection_deg", "Deflection", unit="°"),
    Column("turn", "Turn"),
    Column("observed_on_curve", "Crashes on the curve alone"),
    Column("site_from_m", "From, with the approaches", unit="m"),
    Column("site_to_m", "To, with the approaches", unit="m"),
    Column("site_length_km", "Length with the approaches", unit="km"),
    Column("tangent_m", "Tangent", unit="m"),
]
_FIGURES_IN_A_TIP = 6


@dataclass(frozen=True, eq=False)
class DescribedLayer:
    """A table with shapes, and the words for it."""

    title: str
    rows: gpd.GeoDataFrame
    columns: Columns
    named_by: Sequence[Column]  # the first that a row has is its name
    in_tip: Sequence[Column]
    color_by: Column | None = None
    site_type: str = ""

    @cached_property
    def cells(self) -> dict[str, pd.Series]:
        """Its columns. A GeoDataFrame is slow to hand them out one by one."""
        return dict(pd.DataFrame(self.rows).items())


def described_layers(findings: Findings) -> dict[str, DescribedLayer]:
    """Every layer by its name. The four main ones are there even when empty, for projects that use them."""
    kinds = dict.fromkeys(["segment", "roundabout", *findings.sites["site_type"].unique()])
    tables = [name for name, table in findings.tables.items() if isinstance(table, gpd.GeoDataFrame)]
    return {
        **{f"{kind}s": _sites(kind, findings) for kind in kinds},
        "curves": _curves(findings),
        "crashes": _crashes(findings),
        **{name: _of_an_analysis(name, findings) for name in tables},
    }


def _sites(kind: str, findings: Findings) -> DescribedLayer:
    rows, columns = findings.sites[findings.sites["site_type"] == kind], findings.site_columns
    name, caution = (sites.as_written(each, columns) for each in (sites.SITE_NAME, sites.CAUTION))
    counts = [count.of(findings.ranking.subject) for count in sites.COUNTS]
    figures = [sites.RANK, findings.ranking.of(kind), *counts, sites.AADT, sites.LENGTH]
    return DescribedLayer(
        words.capital(f"{kind}s"),
        rows,
        columns,
        named_by=_present([name, sites.SITE_ID], rows),
        in_tip=_present([*figures, name and sites.SITE_ID, caution], rows),
        site_type=kind,
    )


def _curves(findings: Findings) -> DescribedLayer:
    columns, rows = findings.site_columns.including(_OF_CURVES), findings.curves
    figures = [*_OF_CURVES[1:5], sites.OBSERVED]
    names = [_OF_CURVES[0], sites.PLACE["route"]]
    return DescribedLayer("Curves", rows, columns, _present(names, rows), _present(figures, rows))


def _crashes(findings: Findings) -> DescribedLayer:
    shown = [CRASH_COLUMNS[name] for name in ("status", "site_id", "distance_m")]
    return DescribedLayer("Crashes", findings.crashes, CRASH_COLUMNS, [], _present(shown, findings.crashes))


def _of_an_analysis(name: str, findings: Findings) -> DescribedLayer:
    table = findings.described(name)
    rows, columns = table.rows, table.described
    maps = [layer for result in findings.analyses for layer in maps_of(result) if layer.table == name]
    first = maps[0] if maps else None
    # A layer of the web map that draws only some rows has a title that does not fit them all.
    whole = next((layer for layer in maps if layer.count is None and not layer.only), None)
    shown = first.columns if first else [each.name for each in table.columns][:_FIGURES_IN_A_TIP]
    names = [first.named_by if first else None, sites.SITE_NAME.name, "site_id", "route"]
    return DescribedLayer(
        whole.label if whole else words.capital(words.spelled(name)),
        rows,
        columns,
        named_by=_present((columns.describe(each) for each in names if each), rows),
        in_tip=_present(map(columns.describe, shown), rows),
        color_by=columns.describe(whole.color_by) if whole and whole.color_by else None,
    )


def _present(columns: Iterable[Column | None], rows: gpd.GeoDataFrame) -> list[Column]:
    return list({each.name: each for each in columns if each and each.name in rows}.values())
