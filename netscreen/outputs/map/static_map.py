"""The map for print: the web map's classes, with the top sites numbered and the places named."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.charts.chart import GREY, Chart, Mark
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import PROMINENT, UNRANKED, Grade
from netscreen.outputs.map.paper.ground import Pane, ground_of
from netscreen.outputs.map.paper.insets import Painter, Pins, draw_map, pins_at
from netscreen.outputs.map.views import View, view
from netscreen.outputs.top_places import leading, types_in_order
from netscreen.schema.columns import Column

PINS = 10
_MOST_HEIGHT = 520
_NO_VALUE = Grade("not ranked", UNRANKED, 1.2, -1)
_NOTHING = np.zeros(0)


class Sheet:
    """The page for maps of a run's sites. `beyond` holds shapes that it must take in as well."""

    def __init__(
        self, findings: Findings, *, beyond: gpd.GeoDataFrame | None = None, most_height: int = _MOST_HEIGHT
    ) -> None:
        self._findings, self._ground, self._most_height = findings, ground_of(findings), most_height
        self._beyond = None if beyond is None else self._ground.layer(beyond)
        self._types = findings.sites["site_type"].to_numpy()

    def chart(self, column: Column, *, pins: bool) -> Chart:
        """The map of one measure, with or without the numbers of the first sites."""
        findings, kind = self._findings, next(iter(types_in_order(self._findings)), "segment")
        shown = view(findings.sites, column, findings.units, findings.ranking)
        top = leading(findings, kind, PINS * pins)
        rows = findings.sites.index.get_indexer(top.index)
        numbers = self._pins(dict(zip(rows, map(words.number, top["rank"]), strict=True)))
        measure = findings.wording.caption(column)
        numbered = f" Numbers are the ranks of the first {kind}s." * bool(len(top))
        caption = f"{measure.label}: {words.lowered(measure.gist)}{numbered} North is up."
        return self._draw(partial(self._paint, shown), numbers, caption, self._keys(shown))

    def _draw(self, paint: Painter, pins: Pins, caption: str, keys: dict[str, list[Mark]]) -> Chart:
        ground, extent = self._ground, [self._ground.overview.extent]
        if self._beyond is not None:
            extent.append(ground.mercator.runs(self._beyond.shapes, 50).xy)
        chart = draw_map(ground, np.vstack(extent), paint, pins, self._most_height)
        narrow = chart.narrow and replace(chart.narrow, caption=caption)
        return replace(chart, caption=caption, keys=keys, narrow=narrow)

    def _pins(self, texts: Mapping[int, str]) -> Pins:
        """`texts` are by the sites' positions."""
        return pins_at(self._ground, self._ground.sites.shapes[list(texts)], list(texts.values()))

    def _between(self, pane: Pane, color: str = GREY, width: float = 1.0) -> list[Mark]:
        """The junctions' own road, where it is long enough to show."""
        if pane.frame.metres_per_pixel > 100:
            return []
        return [Mark("line", *pane.frame.line(pane.runs(self._ground.between)), color, width=width)]

    def _grades(self, shown: View, kind: str) -> list[tuple[Grade, np.ndarray]]:
        """The classes that the lines or the points have, each with its sites."""
        rows, shading = self._ground.is_line == (kind == "line"), shown.shadings.get(kind)
        grades = [(-1, _NO_VALUE), *enumerate(shading.scale.grades if shading else ())]
        return [
            (grade, chosen) for index, grade in grades if (chosen := rows & (shown.classes == index)).any()
        ]

    def _paint(self, shown: View, pane: Pane) -> tuple[list[Mark], np.ndarray]:
        layers, worst, square = [], np.zeros(len(self._types), bool), self._types == "intersection"
        for kind in ("line", "point"):
            for grade, chosen in self._grades(shown, kind):
                key = _key(grade, kind)
                worst |= chosen & (grade.level >= PROMINENT)
                if kind == "line":
                    x, y = pane.lines(chosen)
                    layers.append((grade.level, replace(key, x=x, y=y, label="")))
                    continue
                # Hundreds of ordinary junctions would hide the roads.
                size = key.width * (0.6 if pane.whole and grade.level < PROMINENT else 1)
                layers.append(
                    (grade.level, Mark("dots", *pane.dots(chosen & ~square), key.color, width=size))
                )
                squares = Mark("squares", *pane.dots(chosen & square), key.color, width=0.85 * size)
                layers.append((grade.level, squares))
        marks = [mark for _, mark in sorted(layers, key=lambda layer: layer[0])]
        return [*pane.backdrop(), *self._between(pane), *marks], pane.covered(worst)

    def _keys(self, shown: View) -> dict[str, list[Mark]]:
        keys = {}
        for kind in ("line", "point"):
            if entries := [_key(grade, kind) for grade, _ in self._grades(shown, kind)]:
                types, shading = (
                    self._types[self._ground.is_line == (kind == "line")],
                    shown.shadings.get(kind),
                )
                who = words.listed(
                    [f"{each}s" + " (squares)" * (each == "intersection") for each in pd.unique(types)]
                )
                keys[who.capitalize() + (f": {shading.caption.in_full}" if shading else "")] = entries[::-1]
        return keys


def _key(grade: Grade, kind: str) -> Mark:
    """How a class is drawn, as yet without a place."""
    unranked = grade is _NO_VALUE
    if kind == "line":
        return Mark("line", _NOTHING, _NOTHING, grade.color, grade.label, 0.75 * grade.width, dashed=unranked)
    return Mark(
        "dots", _NOTHING, _NOTHING, "#ffffff" if unranked else grade.color, grade.label, 3 + 1.2 * grade.width
    )
