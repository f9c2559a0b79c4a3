"""The map for print: the web map's classes, with the top sites numbered and the main routes named."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.charts.chart import INK, PAGE_WIDTH, SOFT, Chart, Label, Mark, Panel, ticks
from netscreen.display.charts.svg import label_width
from netscreen.display.wording import Wording
from netscreen.outputs.findings import RankingMethod
from netscreen.outputs.map.classes import PROMINENT, UNRANKED, Grade
from netscreen.outputs.map.shapes import around, is_line, paths
from netscreen.outputs.map.views import View, view
from netscreen.schema.columns import Column
from netscreen.units import KM_PER_MILE

_MARGIN, _MOST_HEIGHT, _PINS, _NAMES = 34, 520, 10, 14
_ALONG = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.02, 0.98])  # where to try a route's name
_KM_PER_RADIAN = 6378.137
_NO_VALUE = Grade("not ranked", UNRANKED, 1.2, -1)
_Box = tuple[float, float, float, float]  # centre, width and height


@dataclass
class _Space:
    """Finds room for labels."""

    height: int
    prominent: np.ndarray
    taken: list[_Box] = field(default_factory=list)

    def claim(self, boxes: Iterable[_Box], *, hiding: bool) -> _Box | None:
        """Take the first free box that hides no prominent site or, if `hiding` will do, the fewest."""
        best, fewest = None, np.inf if hiding else 1
        for box in filter(self._is_free, boxes):
            hidden = (np.abs(self.prominent - box[:2]) < np.divide(box[2:], 2) + 2).all(axis=1).sum()
            if hidden < fewest:
                best, fewest = box, hidden
            if not fewest:
                break
        self.taken += [best] if best else []
        return best

    def _is_free(self, box: _Box) -> bool:
        x, y, width, height = box
        inside = width / 2 <= x <= PAGE_WIDTH - width / 2 and height / 2 <= y <= self.height - height / 2
        return inside and not any(
            abs(x - a) < (width + w) / 2 + 2 and abs(y - b) < (height + h) / 2 + 2
            for a, b, w, h in self.taken
        )


class Sheet:
    """The sites laid out on the page. Made once for the maps of several measures.

    `beyond` holds shapes that the page must take in as well.
    """

    def __init__(
        self,
        wording: Wording,
        ranking: RankingMethod,
        *,
        beyond: gpd.GeoDataFrame | None = None,
        most_height: int = _MOST_HEIGHT,
    ) -> None:
        sites = wording.sites
        self._labels = wording.road_labels(sites).to_numpy(object)
        self._sites, self._wording, self._ranking, self._lines = sites, wording, ranking, is_line(sites)
        drawn = paths(sites, tolerance_m=np.sqrt(sites["length_km"].sum()) / 4 if "length_km" in sites else 1)
        self._beyond, self._meridian = beyond, drawn.lonlat[0, 0]
        lonlat = (
            drawn.lonlat
            if beyond is None
            else np.vstack([drawn.lonlat, paths(beyond, 50, rings=True).lonlat])
        )
        xy = self._mercator(lonlat)
        size, self._centre = np.maximum(np.ptp(xy, axis=0), 1e-4), (xy.min(axis=0) + xy.max(axis=0)) / 2
        self._scale = min((PAGE_WIDTH - 2 * _MARGIN) / size[0], (most_height - 2 * _MARGIN) / size[1])
        self._height = max(int(size[1] * self._scale) + 2 * _MARGIN, 200)
        self._xy, lat = self._on_page(drawn.lonlat), np.radians(lonlat[:, 1])
        self._km_per_pixel = _KM_PER_RADIAN * np.cos((lat.min() + lat.max()) / 2) / self._scale
        self._rows = np.repeat(drawn.rows, drawn.sizes)
        ends = np.cumsum(drawn.sizes)
        self._starts = np.zeros(len(self._xy), bool)
        self._starts[ends - drawn.sizes] = True
        self._middles = np.full((len(sites), 2), np.nan)
        middles = (self._xy[ends - 1 - drawn.sizes // 2] + self._xy[ends - (drawn.sizes + 1) // 2]) / 2
        self._middles[drawn.rows[::-1]] = middles[::-1]  # a site's first run is its main line

    def chart(self, column: Column, *, pins: bool) -> Chart:
        """The map of one measure, with or without the numbers of the first sites."""
        shown = view(self._sites, column, self._wording.units, self._ranking)
        marks, keys = self._classes(shown)
        space = self._space(self._prominent(shown))
        bar, bar_label = self._scale_bar()
        leaders, badges = self._pins(space, self._first_ranks() if pins else {})
        labels = [bar_label, *self._route_names(space), *badges]
        measure = self._wording.caption(column)
        numbered = f" Numbers are the ranks of the first {self._first_type()}s." if badges else ""
        caption = f"{measure.label}: {words.lowered(measure.gist)}{numbered} North is up."
        return Chart(caption, "", [Panel("", [*marks, leaders, bar], self._height, labels)], keys=keys)

    def _mercator(self, lonlat: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(around(lonlat, self._meridian)).T
        return np.column_stack([lon, np.arctanh(np.sin(lat))])

    def _on_page(self, lonlat: np.ndarray) -> np.ndarray:
        return np.asarray(
            (self._mercator(lonlat) - self._centre) * self._scale + (PAGE_WIDTH / 2, self._height / 2)
        )

    def _space(self, prominent: np.ndarray) -> _Space:
        return _Space(self._height, prominent, [(70, 16, 140, 32)])  # the scale bar has its corner

    def _prominent(self, shown: View) -> np.ndarray:
        """The points that a label should not hide: the junctions and the worst segments."""
        grades = shown.shadings["line"].scale.grades if "line" in shown.shadings else ()
        worst = np.isin(
            shown.classes, [index for index, grade in enumerate(grades) if grade.level >= PROMINENT]
        )
        chosen = worst | ~self._lines
        return np.concatenate([self._xy[chosen[self._rows]], self._middles[chosen]])

    def _classes(self, shown: View) -> tuple[list[Mark], dict[str, list[Mark]]]:
        layers, keys = [], {}
        types = self._sites["site_type"].to_numpy()
        for kind, rows in (("line", self._lines), ("point", ~self._lines)):
            shading = shown.shadings.get(kind)
            entries: list[Mark] = []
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
                    x, y = self._middles[chosen & ~square].T
                    dots = Mark("dots", x, y, color, width=3 + 1.2 * grade.width)
                    x, y = self._middles[chosen & square].T
                    marks = [dots, replace(dots, kind="squares", x=x, y=y, width=0.85 * dots.width)]
                layers += [(grade.level, mark) for mark in marks]
                entries.insert(0, replace(marks[0], label=grade.label))
            if entries:
                who = words.listed(
                    [f"{each}s" + " (squares)" * (each == "intersection") for each in pd.unique(types[rows])]
                )
                keys[who.capitalize() + (f": {shading.caption.in_full}" if shading else "")] = entries
        return [mark for _, mark in sorted(layers, key=lambda layer: layer[0])], keys

    def _trace(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chosen sites as one broken line, joined where one starts at the end of the last."""
        xy, starts = self._xy[chosen[self._rows]], self._starts[chosen[self._rows]]
        joined = starts & (np.abs(np.diff(xy, axis=0, prepend=np.inf)).sum(axis=1) < 0.3)
        xy = np.insert(xy[~joined], np.flatnonzero(starts[~joined]), np.nan, axis=0)
        return xy[:, 0], xy[:, 1]

    def _first_type(self) -> str:
        return "segment" if self._lines.any() else str(self._sites["site_type"].iloc[0])

    def _first_ranks(self) -> dict[int, str]:
        ranks = self._sites["rank"].to_numpy(float, na_value=np.nan)
        top = np.flatnonzero((self._sites["site_type"] == self._first_type()).to_numpy() & (ranks <= _PINS))
        return {row: words.number(ranks[row]) for row in top[np.argsort(ranks[top], kind="stable")][:_PINS]}

    def _pins(self, space: _Space, texts: Mapping[int, str]) -> tuple[Mark, list[Label]]:
        """A badge beside each of some sites, by row."""
        space.taken += [(x, y, 6, 6) for x, y in self._middles[list(texts)]]
        angles = np.radians([50, 130, -50, -130, 90, 0, 180, -90, 20, 160, -20, -160])
        offsets = np.concatenate(
            [reach * np.column_stack([np.cos(angles), np.sin(angles)]) for reach in (20, 34, 48)]
        )
        pins, leaders = [], [np.full(2, np.nan)]
        for row, text in texts.items():
            if box := space.claim(((x, y, 15, 15) for x, y in self._middles[row] + offsets), hiding=True):
                pins.append(Label(*box[:2], text, "badge"))
                leaders += [self._middles[row], np.array(box[:2]), leaders[0]]
        return Mark("line", np.array(leaders)[:, 0], np.array(leaders)[:, 1], INK, width=0.7), pins

    def _route_names(self, space: _Space) -> list[Label]:
        """The routes with most traffic, on the road where that hides nothing, else beside it."""
        roads = self._sites.reindex(columns=["route", "from_m", "length_km", "aadt"]).reset_index(drop=True)
        roads = roads.assign(route=np.where(self._labels == "", roads["route"], self._labels))[self._lines]
        weights = roads["length_km"] * np.sqrt(roads["aadt"].astype(float).fillna(1))
        labels = []
        for route in weights.groupby(roads["route"]).sum().nlargest(_NAMES).index:
            rows, text = roads.loc[roads["route"] == route, "from_m"].sort_values().index, str(route)[:28]
            spots = self._middles[rows[(_ALONG * len(rows)).astype(int)]]
            boxes = ((x, y + lift, label_width(text), 12) for lift in (0, 11, -11) for x, y in spots)
            if box := space.claim(boxes, hiding=False):
                space.taken.append((*box[:2], box[2] + 16, 30))  # keep the next name at a distance
                labels.append(Label(*box[:2], text, "plate"))
        return labels

    def _scale_bar(self) -> tuple[Mark, Label]:
        unit, km = ("mi", KM_PER_MILE) if self._wording.units == "imperial" else ("km", 1)
        length = ticks(0, 110 * self._km_per_pixel / km, 2)[1]
        end = 12 + length * km / self._km_per_pixel
        bar = Mark("line", np.array([12, 12, end, end]), np.array([14.0, 10, 10, 14]), SOFT, width=1)
        return bar, Label((12 + end) / 2, 20, f"{words.number(length, trim=True)} {unit}")
