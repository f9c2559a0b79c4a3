"""What map.html is told about the sites, their crashes and the analyses."""

from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from netscreen.display import words
from netscreen.display.results import AnalysisResult, MapLayer, rows_drawn
from netscreen.display.wording import Wording
from netscreen.errors import InputError
from netscreen.outputs.findings import Findings, RankingMethod
from netscreen.outputs.map.classes import FILL, PROMINENT, UNRANKED, scale_for
from netscreen.outputs.map.packing import Packed, Packer
from netscreen.outputs.map.shapes import anchors, around, is_line, is_polygon, paths
from netscreen.outputs.map.views import View, view
from netscreen.schema.columns import Column, Columns, Divisor
from netscreen.schema.frames import floats
from netscreen.schema.miles import metric_twin
from netscreen.schema.names import users_column
from netscreen.schema.site_columns import (
    ATTRIBUTES,
    CAUTION,
    COUNTS,
    EXCESS,
    EXPECTED,
    EXPECTED_HIGH,
    EXPECTED_LOW,
    GROUP_RANK,
    OBSERVED,
    P_EXCESS,
    PREDICTED,
    RANK,
)

_TOLERANCE_M, _LAYER_TOLERANCE_M = 0.75, 3
_NOT_STUDIED = ["filtered", "duplicate_id", "outside_period", "no_date"]
_TEXTS = ["site_id", "site_type", "route", "group", "unranked_reason"]
_OF_EACH_SUBSET = (*COUNTS, EXPECTED_LOW, EXPECTED_HIGH, P_EXCESS, RANK)
_NUMBERS = [
    "rank_low",
    "rank_high",
    "p_top",
    "outside_range",
    "years",
    "aadt",
    "diameter_m",
    "influence_m",
]
_COUNT_VIEWS = [
    count.per(divisor)
    for divisor in (Divisor.KM_YEAR, Divisor.NONE, Divisor.YEAR)
    for count in (EXCESS, EXPECTED, OBSERVED, PREDICTED)
]


class MapData:
    """Collects what the page needs."""

    def __init__(
        self,
        wording: Wording,
        columns: Columns,
        first: Column,
        title: str,
        ranking: RankingMethod | None = None,
    ) -> None:
        self._sites, self._wording, self._columns, self._ranking = wording.sites, wording, columns, ranking
        self._subsets = list(ranking.subsets) if ranking else []
        self._pack, sites = Packer(), wording.sites
        drawn = paths(sites, _TOLERANCE_M)
        if not len(drawn.rows):
            raise InputError("There is nothing to map: no site has a geometry.")
        self._middle = float(drawn.lonlat[0, 0])
        lonlat = around(drawn.lonlat, self._middle)
        self.bounds = [lonlat.min(axis=0)[::-1].tolist(), lonlat.max(axis=0)[::-1].tolist()]
        self._header: dict[str, Any] = {
            "title": title,
            "period": "",
            "imperial": wording.units == "imperial",
            "interval": ranking and ranking.interval,
            "sure": ranking.sure if ranking else 0.9,
            "top": ranking.top if ranking else {},
            "rankedBy": {kind: column.name for kind, column in ranking.ranked_by.items()} if ranking else {},
            "unrankedColor": UNRANKED,
            "prominent": PROMINENT,
            "count": len(sites),
            "lonlat": self._pack.positions(lonlat),
            "sizes": self._pack.array(drawn.sizes, "i4"),
            "rows": self._pack.array(drawn.rows, "i4"),
            "isLine": self._pack.array(is_line(sites), "i1"),
            "subsets": [["", "All crashes"], *([subset.name, subset.label] for subset in self._subsets)],
            "first": {"measure": first.of(None).name, "subset": first.subset.name if first.subset else ""},
            "views": self._views(first.of(None)),
            "sites": self._site_columns(),
            "attributes": [self._described(column, sites) for column in self._attributes()],
            "layers": [],
            "remarks": [],
        }

    def add_run(self, findings: Findings) -> None:
        """Add what only a whole run has."""
        self._header["period"] = findings.record.period
        self._header["crashes"] = self._crashes(findings)
        uncounted = [model.group for model in findings.models.values() if model.without_traffic]
        texts = {"caution": findings.site_column(CAUTION), "compared": findings.compared_with(self._sites)}
        self._header["sites"] |= {
            name: self._pack.text(text) for name, text in texts.items() if text is not None
        }
        if (places := findings.site_column(GROUP_RANK)) is not None and places.ne(self._sites["rank"]).any():
            self._header["sites"]["group_rank"] = self._pack.column(places)
        self._header["withoutTraffic"] = uncounted
        if findings.area:
            self._header["scope"] = (
                f"The sites in {findings.area.name}. Ranks, shares and what is typical are the whole "
                "network's. Whatever crosses the boundary is shown whole."
            )
        if findings.stubs is not None and len(findings.stubs):
            drawn = paths(findings.stubs, _TOLERANCE_M)
            self._header["stubs"] = {
                "lonlat": self._pack.positions(around(drawn.lonlat, self._middle)),
                "sizes": self._pack.array(drawn.sizes, "i4"),
            }
        for result in findings.analyses:
            layers = [layer for layer in result.layers if len(findings.tables.get(layer.table, ()))]
            self._header["layers"] += [self._layer(layer, findings) for layer in layers]
            self._header["remarks"] += [self._remarks(result)] if result.panel else []

    def encoded(self) -> str:
        """Everything, as the page takes it."""
        return self._pack.encoded(self._header)

    def _crashes(self, findings: Findings) -> dict[str, Any]:
        """Each studied crash's site, year and severity, and only the columns that the user named."""
        options, pack = findings.map_options, self._pack
        studied = ~findings.crashes["status"].isin(_NOT_STUDIED).to_numpy()
        crashes, facts = findings.crashes[studied], findings.crash_facts[studied]
        site = self._positions_of(crashes["site_id"])
        content: dict[str, Any] = {
            "count": len(crashes),
            "site": pack.array(np.where(crashes["status"] == "assigned", site, -1), "i4"),
            "facts": {
                name: pack.column(facts[name]) for name in ("year", "severity", "location") if name in facts
            },
            "status": pack.column(crashes["status"]),
            "years": sorted(findings.site_years["year"].unique()),
            "words": {"status": words.STATUSES, "severity": words.SEVERITIES, "location": words.LOCATIONS},
        }
        if options.crashes:
            points = paths(crashes, 0)
            content["rows"] = pack.array(points.rows, "i4")
            content["lonlat"] = pack.positions(around(points.lonlat, self._middle))
            content["named"] = [
                {"label": name}
                | pack.column(
                    crashes[users_column(name, crashes, table="the crashes", key="map.crash_columns")]
                )
                for name in options.crash_columns
            ]
        return content

    def _layer(self, layer: MapLayer, findings: Findings) -> dict[str, Any]:
        table, pack = findings.described(layer.table), self._pack
        rows: gpd.GeoDataFrame = rows_drawn(layer, table.rows)
        drawn = paths(rows, _LAYER_TOLERANCE_M, rings=True)
        names = rows[layer.named_by] if layer.named_by else pd.Series(self._wording.where(rows))
        columns = [table.described.describe(name) for name in layer.columns if name in rows]
        content: dict[str, Any] = {
            "name": layer.table,
            "label": layer.label,
            "lonlat": pack.positions(around(drawn.lonlat, self._middle)),
            "sizes": pack.array(drawn.sizes, "i4"),
            "rows": pack.array(drawn.rows, "i4"),
            "place": pack.text(names),
            "columns": [self._described(column, rows) for column in columns],
        }
        if (polygons := is_polygon(rows)).any():
            spots = anchors(rows)
            content["polygons"] = {
                "rows": pack.array(spots.rows[polygons[spots.rows]], "i4"),
                "lonlat": pack.positions(around(spots.lonlat[polygons[spots.rows]], self._middle)),
                "opacity": FILL,
            }
        if "site_id" in rows:
            content["site"] = pack.array(self._positions_of(rows["site_id"]), "i4")
        if layer.color_by:
            column = table.described.describe(layer.color_by)
            caption = self._wording.caption(column)
            values = floats(rows, column.name) * caption.factor
            scale = scale_for(column, values)
            content["classes"] = pack.array(scale.classify(values), "i1")
            content |= {"grades": [asdict(grade) for grade in scale.grades], "gradedBy": caption.heading}
        return content

    def _remarks(self, result: AnalysisResult) -> dict[str, Any]:
        """An analysis's lines for the sites' panels, each with the position of its site."""
        pairs = [(site, line) for site, lines in result.panel.items() for line in lines]
        lines = pd.DataFrame(pairs, columns=["site_id", "line"])
        site = self._pack.array(self._positions_of(lines["site_id"]), "i4")
        return {"title": result.title, "site": site, "lines": self._pack.text(lines["line"])}

    def _positions_of(self, ids: pd.Series) -> np.ndarray:
        return np.asarray(pd.Index(self._sites["site_id"]).get_indexer(ids))

    def _views(self, first: Column) -> list[dict[str, Any]]:
        offered = [*_COUNT_VIEWS, P_EXCESS, *(self._ranking.measures if self._ranking else ())]
        measures = list(dict.fromkeys([first, *filter(self._worth_a_view, offered)]))
        views = []
        for subset in (None, *self._subsets):
            for measure in measures:
                if subset and measure.of(subset).at_junctions().name not in self._columns:
                    continue
                shown = view(self._sites, measure.of(subset), self._wording.units, self._ranking)
                if shown.shadings or (not subset and measure == first):
                    views.append({"subset": subset.name if subset else ""} | self._view(measure, shown))
        return views

    def _worth_a_view(self, column: Column) -> bool:
        """Junctions' rates are the per-year columns already, and the final year's belong in the tables."""
        has_rate = column.divisor is Divisor.YEAR and column.per(Divisor.KM_YEAR).name in self._sites
        return not has_rate and column.divisor is not Divisor.FINAL_YEAR

    def _view(self, measure: Column, shown: View) -> dict[str, Any]:
        caption = self._wording.caption(measure)
        shadings = {
            kind: {
                "name": shading.name,
                "label": shading.caption.label,
                "unit": shading.caption.unit,
                "grades": [asdict(grade) for grade in shading.scale.grades],
            }
            for kind, shading in shown.shadings.items()
        }
        return {
            "measure": measure.name,
            "label": caption.title,
            "about": caption.gist,
            "lowestFirst": measure.style == "rank",
            "values": self._pack.array(shown.values, "f4"),
            "classes": self._pack.array(shown.classes, "i1"),
            **shadings,
        }

    def _site_columns(self) -> dict[str, Packed]:
        sites = self._sites
        texts = {
            "site_type": pd.Series(np.where(is_line(sites), "segment", "junction")),
            "place": pd.Series(words.places(sites, self._wording.units)),
            "label": self._wording.road_labels(sites),
        }
        texts |= {name: sites[name] for name in _TEXTS if name in sites}
        if "site_id" not in texts:
            texts["site_id"] = pd.Series([f"Row {row}" for row in sites.index])
        results = [column.of(subset).name for subset in (None, *self._subsets) for column in _OF_EACH_SUBSET]
        return {name: self._pack.text(column) for name, column in texts.items()} | {
            name: self._pack.array(floats(sites, name), "f4")
            for name in [*results, *_NUMBERS]
            if name in sites and is_numeric_dtype(sites[name])
        }

    def _attributes(self) -> list[Column]:
        """The columns that describe a site, rather than place it or judge it."""
        plain = self._sites.select_dtypes(exclude="geometry").columns
        described = [self._columns.describe(name) for name in plain if isinstance(name, str)]
        theirs = [column for column in described if column.users_own and metric_twin(column) == column]
        return [*ATTRIBUTES.among(plain).values(), *theirs]

    def _described(self, column: Column, rows: pd.DataFrame) -> Packed:
        caption = self._wording.caption(column)
        return asdict(caption) | {"style": column.style} | self._pack.column(rows[column.name])
