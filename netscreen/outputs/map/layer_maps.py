"""Maps for print of what the analyses found: a layer in its colours, and sites picked out from the rest."""

from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from netscreen.display.charts.chart import BLUE, GREY, RED, SOFT, Chart, Label, Mark, Panel
from netscreen.display.charts.svg import label_width
from netscreen.display.results import MapLayer, rows_drawn
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import UNRANKED, scale_for, tint
from netscreen.outputs.map.shapes import anchors, is_line, is_polygon, paths
from netscreen.outputs.map.static_map import Sheet
from netscreen.schema.frames import floats

_PICKED = (RED, "#6fa8dc", "#8fcfa8", "#c3a5dd")
_MOST_NAMES = 80


class LayerSheet(Sheet):
    """The roads in grey, as the ground for something else."""

    def picking_out(self, picked: Mapping[str, np.ndarray], pins: Mapping[int, str]) -> Chart:
        """Mark some sets of sites, each as a halo around the last so that all show, and pin a few by row."""
        marks, keys = [], []
        for number, (label, chosen) in enumerate(picked.items()):
            color, width = _PICKED[number % len(_PICKED)], 2.8 + 5 * number
            keys.append(Mark("line", *self._trace(chosen & self._lines), color, label, width))
            marks[:0] = [
                keys[-1],
                Mark("dots", *self._middles[chosen & ~self._lines].T, color, width=2 + width),
            ]
        marks[:0] = self._ground(GREY)
        if self._beyond is not None:
            outline = self._runs(self._beyond)
            marks[:0] = [Mark("shape", *outline, "#ffffff"), Mark("line", *outline, SOFT, width=0.7)]
        space = self._space(self._xy[np.any([*picked.values(), ~self._lines], axis=0)[self._rows]])
        bar, bar_label = self._scale_bar()
        leaders, badges = self._pins(space, pins)
        labels = [bar_label, *self._route_names(space), *badges]
        return Chart(
            "A map of the screened roads.",
            "",
            [Panel("", [*marks, leaders, bar], self._height, labels)],
            keys={"": keys},
        )

    def graded(self, rows: gpd.GeoDataFrame, layer: MapLayer, findings: Findings) -> Chart:
        """A layer's rows in the web map's colours, with their names."""
        classes, colors, title, about = np.zeros(len(rows), int), {0: (BLUE, layer.label)}, "", ""
        if layer.color_by:
            column = findings.described(layer.table).described.describe(layer.color_by)
            caption = findings.wording.caption(column)
            values = floats(rows, column.name) * caption.factor
            scale, title, about = scale_for(column, values), caption.heading, f"{caption.gist} ".lstrip()
            classes = scale.classify(values)
            colors = {-1: (UNRANKED, "no value")}
            colors |= {index: (grade.color, grade.label) for index, grade in enumerate(scale.grades)}
        polygons, lines = is_polygon(rows), is_line(rows)
        points = ~polygons & ~lines & ~rows.geometry.isna().to_numpy()
        fills, others, keys = [], [], []
        for index, (color, label) in colors.items():
            own = classes == index
            shapes = [
                Mark("shape", *self._runs(rows.iloc[[at]]), tint(color))
                for at in np.flatnonzero(own & polygons)
            ]
            drawn = [Mark("line", *self._runs(rows[own & lines]), color, width=2.4)] * bool(
                (own & lines).any()
            )
            drawn += [Mark("dots", *self._runs(rows[own & points]), color, width=7)] * bool(
                (own & points).any()
            )
            fills, others = fills + shapes, others + drawn
            keys += [replace(mark, label=label) for mark in (shapes + drawn)[:1]]
        borders = Mark("line", *self._runs(rows[polygons]), "#ffffff", width=1.4)
        bar, bar_label = self._scale_bar()
        marks = [*fills, borders, *self._ground(SOFT if fills else GREY, 0.5), *others, bar]
        labels = [bar_label, *(self._names(rows, layer.named_by) if layer.named_by else ())]
        panel = Panel("", marks, self._height, labels)
        return Chart(f"{layer.label}. {about}North is up.", "", [panel], keys={title: keys[::-1]})

    def _ground(self, color: str, width: float = 0.9) -> list[Mark]:
        junctions = Mark("dots", *self._middles[~self._lines].T, color, width=3 * width)
        return [Mark("line", *self._trace(self._lines), color, width=width), junctions]

    def _runs(self, rows: gpd.GeoDataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Lines, or the rings of polygons, as one broken line on the page."""
        drawn = paths(rows, 400 * self._km_per_pixel, rings=True)
        xy = np.insert(self._on_page(drawn.lonlat), np.cumsum(drawn.sizes), np.nan, axis=0)
        return xy[:, 0], xy[:, 1]

    def _names(self, rows: gpd.GeoDataFrame, column: str) -> list[Label]:
        """As many as there is room for, those of the first rows first."""
        space, spots, labels = self._space(np.empty((0, 2))), anchors(rows.head(_MOST_NAMES)), []
        for row, (x, y) in zip(spots.rows, self._on_page(spots.lonlat), strict=True):
            text = str(rows[column].iloc[row])
            if box := space.claim(
                ((x, y + lift, label_width(text), 12) for lift in (0, 14, -14)), hiding=True
            ):
                labels.append(Label(*box[:2], text, "plate"))
        return labels


def layer_map(layer: MapLayer, findings: Findings) -> Chart:
    """The map of one layer. It takes in the roads, and the polygons that they touch."""
    rows: gpd.GeoDataFrame = rows_drawn(layer, findings.tables[layer.table])
    polygons = rows[is_polygon(rows)]
    touched = shapely.STRtree(findings.sites.geometry.array).query(polygons.geometry.array, "intersects")[0]
    beyond = polygons.iloc[np.unique(touched)] if len(touched) else None
    return LayerSheet(findings.wording, findings.ranking, beyond=beyond).graded(rows, layer, findings)
