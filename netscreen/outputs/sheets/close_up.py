"""The map of one site, with its crashes and those around it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from netscreen.display.charts.chart import GREY, INK, RED, Chart, Mark, Panel
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.paper.frames import Frame, mark_at
from netscreen.outputs.map.paper.ground import Pane, ground_of
from netscreen.outputs.map.paper.lettering import Lettering

SITE_COLOR = "#f3cf8a"
# By severity, the worst last so that it lies on top: the legend's words, the colour and the size.
CRASH_STYLES = {
    "": ("Crash", "#6fa8dc", 6.0),
    "O": ("No injury", "#ffffff", 6.0),
    "BC": ("Other injury", "#6fa8dc", 6.5),
    "A": ("Serious", "#d8492f", 8.0),
    "K": ("Fatal", INK, 9.5),
}
_OTHER_COLOR = "#8b9198"
_MARGIN, _LEAST_M = 34, 170.0
_MOST_SITES = 150  # in the surroundings, which in a city would else be a grey mesh
_WIDER = 3  # the surroundings show at least so many times the close-up
_WIDER_M = (2500.0, 20_000.0)  # and take in a town, if one lies within such a width
_ONE_SPOT, _MOST_COUNTS = 5.0, 20  # pixels within which dots hide each other; how many such spots get a count


@dataclass(frozen=True, eq=False)
class CloseUp:
    """The picture, and the pane that it shows."""

    chart: Chart
    pane: Pane
    unplaced: int  # of the site's crashes: those that are not on it
    stacked: bool  # whether it has counts of crashes at one spot


class CloseUps:
    """Draws the sites of some findings."""

    def __init__(self, findings: Findings) -> None:
        self._ground, crashes = ground_of(findings), findings.crashes
        self._ids = findings.sites["site_id"].to_numpy(object)
        self._xy = shapely.bounds(crashes.geometry.to_crs(findings.sites.crs).array)[:, :2]
        self._private = not findings.map_options.crashes  # the study keeps their positions off its maps
        if self._private:
            self._xy[:] = np.nan
        self._x = np.where(
            crashes["status"].isin(["assigned", "too_far"]), self._xy[:, 0], np.nan
        )  # the period's
        codes, grades = pd.factorize(findings.crash_facts.reindex(columns=["severity"])["severity"])
        styles = [next((key for key in CRASH_STYLES if grade in key), "") for grade in grades]
        self._style, self._graded = np.array([*styles, ""], "U2")[codes], any(styles)

    def draw(self, row: int, crashes: np.ndarray, size: tuple[int, int]) -> CloseUp:
        """`row` is the site's position, and `crashes` are its crashes'."""
        ground, mercator = self._ground, self._ground.mercator
        placed = crashes[np.isfinite(self._xy[crashes, 0])]
        own = mercator.runs(ground.between.shapes, 1, np.flatnonzero(ground.between_ids == self._ids[row]))
        site = np.vstack([mercator.runs(ground.sites.shapes, 1, np.array([row])).xy, own.xy])
        spots = mercator.of_points(self._xy[placed])
        # One crash with wild coordinates, placed by its milepost, must not shrink the site to a dot.
        reach = np.ptp(site, axis=0).max() / 2 + 150
        near = (np.abs(spots - (site.min(axis=0) + site.max(axis=0)) / 2) < reach).all(axis=1)
        pane = ground.pane(Frame.showing(np.vstack([site, spots[near]]), (0, 0, *size), _MARGIN, _LEAST_M))
        pixels = pane.frame.place(spots)
        shown = pane.frame.holds(pixels, 3)
        pixels, style = pixels[shown], self._style[placed][shown]

        dots = [
            mark_at(
                "dots",
                pixels[style == key],
                color,
                width,
                "Severity unknown" if self._graded and not key else label,
            )
            for key, (label, color, width) in CRASH_STYLES.items()
            if (style == key).any()
        ]
        others = self._others(pane, crashes)
        roads = self.roads(pane, row)
        lettering = Lettering(pane.frame, pixels)
        lettering.scale_bar(ground.units, plate=True)
        lettering.in_a_corner("↑ North", "note", top=True, right=True)
        stacked = _count_stacks(lettering, pixels)
        pane.name_roads(lettering, 6)
        marks = [*pane.backdrop(), *roads, *others, *dots, *lettering.marks]
        keys = {"": [roads[1], *dots[::-1], *others]}
        panel = Panel("", [mark for mark in marks if len(mark.x)], size[1], lettering.labels)
        chart = Chart("The site and its crashes. North is up.", "", [panel], size[0], keys)
        return CloseUp(chart, pane, 0 if self._private else len(crashes) - len(pixels), stacked)

    def surroundings(self, row: int, close: Pane) -> Chart:
        """A wider view, to find the way there."""
        ground, near = self._ground, close.frame
        to_town = np.abs(near.place(ground.towns[0]) - near.size / 2).max(axis=1).min(initial=np.inf)
        across_m = np.clip(2.5 * to_town * near.metres_per_pixel if np.isfinite(to_town) else 0, *_WIDER_M)
        zoom = across_m / (near.metres_per_pixel * near.size[0])
        zoom = max(_WIDER, min(zoom, ground.sites.reach(close.box, _MOST_SITES)))
        pane = ground.pane(replace(near, scale=near.scale / zoom))
        roads = mark_at(
            "line",
            np.hstack([pane.lines(ground.is_line), pane.frame.line(pane.runs(ground.between))]).T,
            GREY,
            width=1.8,
        )
        middle, size = near.size / 2, np.maximum(near.size / zoom, 12)
        window = Mark("line", *replace(near, corner=middle - size / 2, size=size).outline(), RED, width=1.6)
        lettering = Lettering(pane.frame, np.zeros((0, 2)))
        lettering.scale_bar(ground.units, plate=True)
        lettering.reserve(middle, size)
        pane.name_towns(lettering)
        pane.name_roads(lettering)
        marks = [*pane.backdrop(), roads, window, *lettering.marks]
        size_x, size_y = near.size.astype(int)
        return Chart("The roads around the site.", "", [Panel("", marks, size_y, lettering.labels)], size_x)

    def roads(self, pane: Pane, row: int) -> list[Mark]:
        """The roads around a site, and then its own."""
        ground, between = self._ground, pane.runs(self._ground.between)
        width = float(np.clip(8 / pane.frame.metres_per_pixel, 3, 9))
        everything = (pane.lines(ground.is_line), pane.frame.line(between))
        own = (
            pane.lines(np.arange(len(self._ids)) == row),
            pane.frame.line(between.of(ground.between_ids == self._ids[row])),
        )
        return [
            mark_at("line", np.hstack(everything).T, GREY, width=width),
            mark_at("line", np.hstack(own).T, SITE_COLOR, width + 2, "This site"),
        ]

    def _others(self, pane: Pane, own: np.ndarray) -> list[Mark]:
        west, south, east, north = pane.box
        near = np.flatnonzero((west <= self._x) & (self._x <= east))
        near = np.setdiff1d(near[(south <= self._xy[near, 1]) & (self._xy[near, 1] <= north)], own)
        pixels = pane.frame.place(self._ground.mercator.of_points(self._xy[near]))
        pixels = pixels[pane.frame.holds(pixels, 2)]
        return [mark_at("dots", pixels, _OTHER_COLOR, 3.2, "Crash not at this site")] * bool(len(pixels))


def _count_stacks(lettering: Lettering, pixels: np.ndarray) -> bool:
    """Crashes are often recorded at one point, where fifty would look like one."""
    points, crashes = np.unique(pixels.round() @ np.array([1, 1j]), return_counts=True)
    close = np.abs(points[:, None] - points) < _ONE_SPOT
    spots: list[tuple[float, float]] = []
    counts = []
    while len(spots) < _MOST_COUNTS and (sizes := close @ crashes).max(initial=0) > 2:
        stack = close[sizes.argmax()].copy()
        middle = np.average(points[stack], weights=crashes[stack])
        spots.append((middle.real, middle.imag))
        counts.append(f"×{sizes.max()}")
        close[:, stack], close[stack] = False, False
    lettering.pins(np.reshape(spots, (-1, 2)), counts, "town")
    return bool(spots)
