"""The map for print: the web map's classes, with the top sites numbered and the main routes named."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.outputs import words
from netscreen.outputs.charts import INK, PAGE_WIDTH, SOFT, Chart, Label, Mark, Panel, ticks
from netscreen.outputs.classes import UNRANKED, Grade
from netscreen.outputs.columns import KM_PER_MILE, Glossary
from netscreen.outputs.shapes import around, is_line, paths
from netscreen.outputs.svg import label_width
from netscreen.outputs.views import View, view

_MARGIN, _MOST_HEIGHT, _PINS, _NAMES = 34, 560, 10, 14
_KM_PER_RADIAN = 6378.137
_NO_VALUE = Grade("not ranked", UNRANKED, 1.2, -1)
_Box = tuple[float, float, float, float]  # centre, width and height


class Sheet:
    """The sites laid out on the page. Made once for the maps of several measures."""

    def __init__(self, sites: gpd.GeoDataFrame, glossary: Glossary) -> None:
        self._sites, self._glossary, self._lines = sites, glossary, is_line(sites)
        drawn = paths(sites, tolerance_m=np.sqrt(sites["length_km"].sum()) / 4 if "length_km" in sites else 1)
        lon, lat = np.radians(around(drawn.lonlat, drawn.lonlat[0, 0])).T
        xy = np.column_stack([lon, np.arctanh(np.sin(lat))])
        size = np.maximum(np.ptp(xy, axis=0), 1e-4)
        scale = min((PAGE_WIDTH - 2 * _MARGIN) / size[0], (_MOST_HEIGHT - 2 * _MARGIN) / size[1])
        self._height = max(int(size[1] * scale) + 2 * _MARGIN, 200)
        self._xy = (xy - (xy.min(axis=0) + xy.max(axis=0)) / 2) * scale + (PAGE_WIDTH / 2, self._height / 2)
        self._km_per_pixel = _KM_PER_RADIAN * np.cos((lat.min() + lat.max()) / 2) / scale
        self._rows = np.repeat(drawn.rows, drawn.sizes)
        ends = np.cumsum(drawn.sizes)
        self._starts = np.zeros(len(xy), bool)
        self._starts[ends - drawn.sizes] = True
        self._middles = np.full((len(sites), 2), np.nan)
        middles = (self._xy[ends - 1 - drawn.sizes // 2] + self._xy[ends - (drawn.sizes + 1) // 2]) / 2
        self._middles[drawn.rows[::-1]] = middles[::-1]  # a site's first run is its main line

    def chart(self, name: str) -> Chart:
        """The map of one measure."""
        shown = view(self._sites, name, self._glossary)
        marks, keys = self._classes(shown)
        taken: list[_Box] = [(70, 16, 140, 32)]
        bar, bar_label = self._scale_bar()
        leaders, pins = self._pins(taken)
        panel = Panel("", [*marks, leaders, bar], self._height, [bar_label, *self._route_names(taken), *pins])
        numbered = f" Numbers are the ranks of the first {self._first_type()}s." if pins else ""
        return Chart(f"{self._glossary.shown(name).label}.{numbered} North is up.", "", [panel], keys=keys)

    def _classes(self, shown: View) -> tuple[list[Mark], dict[str, list[Mark]]]:
        layers, keys = [], {}
        types = self._sites["site_type"].to_numpy()
        for kind, rows in (("line", self._lines), ("point", ~self._lines)):
            shading = shown.shadings.get(kind)
            entries = []
            for index, grade in [(-1, _NO_VALUE), *enumerate(shading.scale.grades if shading else ())]:
                chosen = rows & (shown.classes == index)
                if not chosen.any():
                    continue
                if kind == "line":
                    marks = [
                        Mark(
                            "line",
                            *self._trace(chosen),
                            grade.color,
                            width=0.75 * grade.width,
                            dashed=index < 0,
                        )
                    ]
                else:
                    color, square = grade.color if index >= 0 else "#ffffff", types == "intersection"
                    dots = Mark(
                        "dots", *self._middles[chosen & ~square].T, color, width=3 + 1.2 * grade.width
                    )
                    x, y = self._middles[chosen & square].T
                    marks = [dots, replace(dots, kind="squares", x=x, y=y, width=0.85 * dots.width)]
                layers += [(grade.level, mark) for mark in marks]
                entries.insert(0, replace(marks[0], label=grade.label))
            if entries:
                who = words.listed(
                    [f"{each}s" + " (squares)" * (each == "intersection") for each in pd.unique(types[rows])]
                )
                what = (
                    f": {shading.column.phrase}{f' ({shading.column.unit})' * bool(shading.column.unit)}"
                    if shading
                    else ""
                )
                keys[who.capitalize() + what] = entries
        return [mark for _, mark in sorted(layers, key=lambda layer: layer[0])], keys

    def _trace(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chosen sites as one broken line, joined where one starts at the end of the last."""
        xy, starts = self._xy[chosen[self._rows]], self._starts[chosen[self._rows]]
        joined = starts & (np.abs(np.diff(xy, axis=0, prepend=np.inf)).sum(axis=1) < 0.3)
        xy = np.insert(xy[~joined], np.flatnonzero(starts[~joined]), np.nan, axis=0)
        return xy[:, 0], xy[:, 1]

    def _first_type(self) -> str:
        return "segment" if self._lines.any() else str(self._sites["site_type"].iloc[0])

    def _pins(self, taken: list[_Box]) -> tuple[Mark, list[Label]]:
        ranks = self._sites["rank"].to_numpy(float, na_value=np.nan)
        top = np.flatnonzero((self._sites["site_type"] == self._first_type()).to_numpy() & (ranks <= _PINS))
        top = top[np.argsort(ranks[top], kind="stable")][:_PINS]
        taken += [(x, y, 8, 8) for x, y in self._middles[top]]
        angles = np.radians([50, 130, -50, -130, 90, 0, 180, -90, 20, 160, -20, -160])
        offsets = np.concatenate(
            [reach * np.column_stack([np.cos(angles), np.sin(angles)]) for reach in (20, 34, 48)]
        )
        pins, leaders = [], [np.full(2, np.nan)]
        for row in top:
            spots = (
                spot
                for spot in self._middles[row] + offsets
                if self._claim(taken, (spot[0], spot[1], 17, 17))
            )
            if (spot := next(spots, None)) is not None:
                pins.append(Label(spot[0], spot[1], words.number(ranks[row]), "badge"))
                leaders += [self._middles[row], spot, leaders[0]]
        return Mark("line", np.array(leaders)[:, 0], np.array(leaders)[:, 1], INK, width=0.7), pins

    def _route_names(self, taken: list[_Box]) -> list[Label]:
        roads = self._sites.reindex(columns=["route", "length_km", "aadt"]).reset_index(drop=True)[
            self._lines
        ]
        weights = (
            (roads["length_km"] * np.sqrt(roads["aadt"].astype(float).fillna(1)))
            .groupby(roads["route"])
            .sum()
        )
        labels = []
        for route in weights.nlargest(_NAMES).index:
            rows, text = roads.index[roads["route"] == route], str(route)[:28]
            for share in (0.5, 0.35, 0.65, 0.2, 0.8, 0.1, 0.9):
                x, y = self._middles[rows[int(share * len(rows))]]
                if self._claim(taken, (x, y, label_width(text) + 14, 26)):
                    labels.append(Label(x, y, text, "plate"))
                    break
        return labels

    def _claim(self, taken: list[_Box], box: _Box) -> bool:
        x, y, width, height = box
        inside = width / 2 <= x <= PAGE_WIDTH - width / 2 and height / 2 <= y <= self._height - height / 2
        if not inside or any(
            abs(x - a) < (width + w) / 2 and abs(y - b) < (height + h) / 2 for a, b, w, h in taken
        ):
            return False
        taken.append(box)
        return True

    def _scale_bar(self) -> tuple[Mark, Label]:
        unit, km = ("mi", KM_PER_MILE) if self._glossary.units == "imperial" else ("km", 1)
        length = ticks(0, 110 * self._km_per_pixel / km, 2)[1]
        end = 12 + length * km / self._km_per_pixel
        bar = Mark("line", np.array([12, 12, end, end]), np.array([14.0, 10, 10, 14]), SOFT, width=1)
        return bar, Label((12 + end) / 2, 20, f"{words.number(length, trim=True)} {unit}")
