"""Maps for print of what the analyses found: a layer in its colours, and sites picked out from the rest."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import shapely

from netscreen.display import words
from netscreen.display.charts.chart import GREY, RED, SOFT, Chart, Mark
from netscreen.display.results import MapLayer, rows_drawn
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import UNRANKED, scale_for, tint
from netscreen.outputs.map.paper.frames import mark_at
from netscreen.outputs.map.paper.ground import Layer, Pane, along
from netscreen.outputs.map.paper.insets import pins_at
from netscreen.outputs.map.shapes import is_polygon
from netscreen.outputs.map.static_map import PINS, Sheet
from netscreen.schema.frames import floats

_PICKED = (RED, "#6fa8dc", "#8fcfa8", "#c3a5dd")
_MOST_NAMES = 80
_LINES_HEIGHT = 440  # of a map that has no areas to name
_NOTHING = np.zeros(0)


class LayerSheet(Sheet):
    """The roads in grey, as the ground for something else."""

    def picking_out(self, picked: Mapping[str, np.ndarray], pins: Mapping[int, str]) -> Chart:
        """Mark some sets of sites, each as a halo around the last so that all show, and pin a few by row."""
        keys = [
            Mark("line", _NOTHING, _NOTHING, _PICKED[number % len(_PICKED)], label, 2.8 + 5 * number)
            for number, label in enumerate(picked)
        ]
        pinned = np.isin(np.arange(len(self._types)), list(pins))

        def paint(pane: Pane) -> tuple[list[Mark], np.ndarray]:
            marks = []
            for key, chosen in reversed([*zip(keys, picked.values(), strict=True)]):
                marks.append(Mark("line", *pane.lines(chosen), key.color, width=key.width))
                marks.append(Mark("dots", *pane.dots(chosen), key.color, width=2 + key.width))
            if not pane.whole:  # else a number would point at a bare road
                marks[:0] = [Mark("line", *pane.lines(pinned), SOFT, width=2.4)]
            marks.append(Mark("dots", *pane.dots(pinned), "#ffffff", width=4.5 if pane.whole else 6))
            under, edge = [], []
            if self._beyond is not None:
                outline = pane.runs(self._beyond)
                under = [Mark("shape", *pane.frame.fill(outline), "#ffffff")]
                edge = [Mark("line", *pane.frame.line(outline), SOFT, width=0.7)]
            prominent = pane.covered(np.any([*picked.values(), pinned], axis=0))
            return [*under, *pane.backdrop(), *edge, *self._roads(pane, GREY), *marks], prominent

        return self._draw(paint, self._pins(pins), "A map of the screened roads.", {"": keys})

    def graded(self, rows: gpd.GeoDataFrame, layer: MapLayer) -> Chart:
        """A layer's rows in the web map's colours, with their names or their ranks."""
        findings, ground = self._findings, self._ground
        classes, colors, title, about = np.zeros(len(rows), int), {0: (RED, layer.label)}, "", ""
        if layer.color_by:
            column = findings.described(layer.table).described.describe(layer.color_by)
            caption = findings.wording.caption(column)
            values = floats(rows, column.name) * caption.factor
            scale, title, about = scale_for(column, values), caption.heading, f"{caption.gist} ".lstrip()
            classes = scale.classify(values)
            colors = {-1: (UNRANKED, "no value")}
            colors |= {index: (grade.color, grade.label) for index, grade in enumerate(scale.grades)}
        shapes = ground.layer(rows)
        dimension = shapely.get_dimensions(shapes.shapes)
        groups = [
            (_key(each, *colors[index]), chosen)
            for index in colors
            for each in (2, 1, 0)
            if (chosen := (classes == index) & (dimension == each)).any()
        ]
        names = None
        ranked = "rank" in rows and not layer.named_by
        top = np.flatnonzero(floats(rows, "rank") <= PINS)[:PINS] if ranked else np.zeros(0, int)
        pins = pins_at(ground, shapes.shapes[top], [words.number(rows["rank"].iloc[row]) for row in top])
        if layer.named_by:
            named = rows.head(_MOST_NAMES)
            names = pins_at(ground, shapes.shapes[:_MOST_NAMES], list(named[layer.named_by].astype(str)))
        keys = {key.label: key for key, _ in reversed(groups)}
        caption_text = f"{layer.label}. {about}{'Numbers are ranks. ' * bool(len(top))}North is up."
        paint = partial(self._paint_layer, shapes, groups)
        return self._draw(paint, replace(pins, names=names), caption_text, {title: list(keys.values())})

    def _paint_layer(
        self, layer: Layer, groups: list[tuple[Mark, np.ndarray]], pane: Pane
    ) -> tuple[list[Mark], np.ndarray]:
        runs, frame = pane.runs(layer), pane.frame
        fills, others, prominent = [], [], [np.zeros((0, 2))]
        for key, chosen in groups:
            if key.kind == "shape":  # one by one, as two that overlap would cancel out
                rows = (np.arange(len(layer)) == row for row in np.flatnonzero(chosen))
                fills += [Mark("shape", *frame.fill(runs.of(row)), key.color) for row in rows]
            elif key.kind == "line":
                others.append(Mark("line", *frame.line(runs.of(chosen)), key.color, width=key.width))
                prominent.append(along(others[-1].x, others[-1].y))
            else:
                pixels = frame.place(runs.of(chosen).xy)
                prominent.append(pixels[frame.holds(pixels, 3)])
                others.append(mark_at("dots", prominent[-1], key.color, width=key.width))
        areas = runs.of(shapely.get_dimensions(layer.shapes) == 2)
        borders = Mark("line", *frame.line(areas), "#ffffff", width=1.4)
        roads = self._roads(pane, SOFT, 0.5) if fills else self._roads(pane, GREY)
        return [*fills, borders, *pane.backdrop(), *roads, *others], np.vstack(prominent)

    def _roads(self, pane: Pane, color: str, width: float = 0.9) -> list[Mark]:
        width *= 1 if pane.whole else 1.6
        lines = Mark("line", *pane.lines(self._ground.is_line), color, width=width)
        return [lines, *self._between(pane, color, width)]


def _key(dimension: int, color: str, label: str) -> Mark:
    if dimension == 2:
        return Mark("shape", _NOTHING, _NOTHING, tint(color), label)
    return Mark("line" if dimension else "dots", _NOTHING, _NOTHING, color, label, 2.8 if dimension else 7)


def layer_map(layer: MapLayer, findings: Findings) -> Chart:
    """The map of one layer. It takes in the roads, and the polygons that they touch."""
    rows: gpd.GeoDataFrame = rows_drawn(layer, findings.tables[layer.table])
    rows = rows[~(rows.geometry.isna() | rows.geometry.is_empty)]
    polygons = rows[is_polygon(rows)]
    if polygons.empty:
        return LayerSheet(findings, most_height=_LINES_HEIGHT).graded(rows, layer)
    touched = shapely.STRtree(findings.sites.geometry.array).query(polygons.geometry.array, "intersects")[0]
    beyond = polygons.iloc[np.unique(touched)] if len(touched) else None
    return LayerSheet(findings, beyond=beyond).graded(rows, layer)
