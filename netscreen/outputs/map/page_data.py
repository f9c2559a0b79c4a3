"""All that map.html is told, gathered: the sites and their measures, and what a whole run adds to them."""

from dataclasses import asdict
from typing import Any

from netscreen.display.links import VIEWERS
from netscreen.display.wording import Wording
from netscreen.errors import InputError
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.outputs.findings import Findings, RankingMethod
from netscreen.outputs.map.classes import PROMINENT, UNRANKED
from netscreen.outputs.map.crash_data import crash_data
from netscreen.outputs.map.layer_data import (
    backdrop_data,
    junction_road_data,
    layer_data,
    remark_data,
    ring_data,
)
from netscreen.outputs.map.packing import Packer
from netscreen.outputs.map.shapes import TOLERANCE_M, around, is_line, paths
from netscreen.outputs.map.site_data import attribute_data, run_data, site_data, twin_name
from netscreen.outputs.map.views import View, view
from netscreen.schema.columns import Column, Columns, Divisor
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED, P_EXCESS, PREDICTED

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
        drawn = paths(self._sites, TOLERANCE_M)
        if not len(drawn.rows):
            raise InputError("There is nothing to map: no site has a geometry.")
        middle = float(drawn.lonlat[0, 0])
        lonlat = around(drawn.lonlat, middle)
        self.bounds = [lonlat.min(axis=0)[::-1].tolist(), lonlat.max(axis=0)[::-1].tolist()]
        self._pack = pack = Packer(middle)
        ranked_by = ranking.ranked_by if ranking else {}
        self._header: dict[str, Any] = {
            "title": title,
            "period": "",
            "imperial": wording.units == "imperial",
            "interval": ranking and ranking.interval,
            "sure": ranking.sure if ranking else 0.9,
            "top": ranking.top if ranking else {},
            "rankedBy": {
                kind: {
                    "name": column.name,
                    "phrase": wording.caption(column, junction=kind != "segment").in_full,
                }
                for kind, column in ranked_by.items()
            },
            "unrankedColor": UNRANKED,
            "prominent": PROMINENT,
            "noRoute": NO_ROUTE,
            "viewers": VIEWERS,
            "count": len(self._sites),
            "shapes": pack.shapes(drawn),
            "isLine": pack.array(is_line(self._sites), "i1"),
            "subsets": [["", "All crashes"], *([subset.name, subset.label] for subset in self._subsets)],
            "first": {"measure": first.of(None).name, "subset": first.subset.name if first.subset else ""},
            "views": self._views(first.of(None)),
            "sites": site_data(pack, wording, columns, self._subsets),
            "attributes": attribute_data(pack, wording, columns),
            "layers": [],
            "remarks": [],
        }

    def add_run(self, findings: Findings) -> None:
        """Add what only a whole run has."""
        pack = self._pack
        self._header["sites"] |= run_data(pack, findings)
        self._header |= {
            "period": findings.record.period,
            "crashes": crash_data(pack, findings),
            "withoutTraffic": [model.group for model in findings.models.values() if model.without_traffic],
            "junctionRoads": junction_road_data(pack, findings),
            "rings": ring_data(pack, findings),
            "backdrop": backdrop_data(pack, findings.backdrop),
            "layers": layer_data(pack, findings),
            "remarks": remark_data(pack, findings),
        }
        if findings.area:
            self._header["scope"] = (
                f"The sites in {findings.area.name}. Ranks, shares and what is typical are the whole "
                "network's. Whatever crosses the boundary is shown whole."
            )

    def encoded(self) -> str:
        """Everything, as the page takes it."""
        return self._pack.encoded(self._header)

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
                "twin": twin_name(self._columns.describe(shading.name), self._wording),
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
            "values": self._pack.array(shown.values, "f8" if measure.users_own else "f4"),
            "classes": self._pack.array(shown.classes, "i1"),
            **shadings,
        }
