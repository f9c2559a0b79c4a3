"""A whole map: the network, with an inset for each place where its numbered sites crowd."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from netscreen.display import words
from netscreen.display.charts.chart import INK, PAGE_WIDTH, PHONE_WIDTH, SOFT, Chart, Label, Mark, Panel
from netscreen.network.intervals import clusters
from netscreen.outputs.map.paper.frames import Frame
from netscreen.outputs.map.paper.ground import Ground, Pane
from netscreen.outputs.map.paper.lettering import Lettering

# What to draw in a pane, and the pixels of it that no label should hide.
Painter = Callable[[Pane], tuple[list[Mark], np.ndarray]]

_MARGIN, _GAP, _LEAST_HEIGHT = 20, 6, 180
_INSET_WIDTH, _INSET_HEIGHT, _INSET_MARGIN = 226, 160, 24
# Pixels between two sites, under which their numbers crowd. The lesser serve where the first would chain
# pins together over so much of the map that an inset could not enlarge them.
_CROWDED = (22, 14, 8)
_MOST_INSETS, _LEAST_ZOOM = 3, 2.5
_LEAST_INSET_M = 700.0


@dataclass(frozen=True, eq=False)
class Pins:
    """Numbered shapes, in Mercator."""

    texts: np.ndarray
    spots: np.ndarray
    extents: list[np.ndarray]  # the vertices of each
    names: "Pins | None" = None  # other shapes, which bear their text in full


def pins_at(ground: Ground, shapes: np.ndarray, texts: Sequence[str]) -> Pins:
    """Pin each shape at the middle of its main line."""
    main = shapely.get_geometry(shapes, 0)
    lines = shapely.get_dimensions(main) == 1
    middles = shapely.point_on_surface(main)
    middles[lines] = shapely.line_interpolate_point(main[lines], 0.5, normalized=True)
    runs = ground.mercator.runs(shapes, 10)
    spots = ground.mercator.of_points(shapely.get_coordinates(middles))
    return Pins(np.array(texts, object), spots, [runs.xy[runs.row == row] for row in range(len(shapes))])


def draw_map(ground: Ground, extent: np.ndarray, paint: Painter, pins: Pins, most_height: int) -> Chart:
    """The map of some points in Mercator, for a page and again for a phone."""
    extent = np.array([extent.min(axis=0), extent.max(axis=0)])
    wide, narrow = (
        Chart("", "", [_panel(ground, extent, paint, pins, width, most_height)], width)
        for width in (PAGE_WIDTH, PHONE_WIDTH)
    )
    return replace(wide, narrow=narrow)


def _panel(
    ground: Ground, extent: np.ndarray, paint: Painter, pins: Pins, width: int, most_height: int
) -> Panel:
    main, _ = _layout(extent, width, most_height, 0)
    crowds = _crowds(pins, main)
    main, boxes = _layout(extent, width, most_height, len(crowds))
    insets = [_inset(pins, crowd, box) for crowd, box in zip(crowds, boxes, strict=True)]
    titles = _titles([ground.town_at(frame) for frame in insets])
    elsewhere = np.ones(len(pins.texts), bool)
    marks: list[Mark] = []
    labels: list[Label] = []
    for title, frame in zip(titles, insets, strict=True):
        inside = elsewhere & frame.holds(frame.place(pins.spots), 8)
        elsewhere &= ~inside
        pane = ground.pane(frame)
        drawn, lettering = _begun(pane, paint)
        lettering.in_a_corner(title, "title", top=True, right=False)
        _finish(pane, lettering, pins, inside)
        ground_color, edge = (
            Mark("shape", *frame.outline(), "#ffffff"),
            Mark("line", *frame.outline(), SOFT, width=0.8),
        )
        marks += [ground_color, *drawn, *lettering.marks, edge]
        labels += lettering.labels

    pane = ground.pane(main, whole=True)
    drawn, lettering = _begun(pane, paint)
    if width < PAGE_WIDTH:
        drawn = [replace(mark, width=round(max(0.7 * mark.width, 0.6), 2)) for mark in drawn]
    for credit in ground.credits:
        lettering.in_a_corner(credit, "note", top=False, right=True)
    for title, frame in zip(titles, insets, strict=True):
        _mark_window(lettering, frame, title)
    _finish(pane, lettering, pins, elsewhere)
    height = int(max(frame.corner[1] + frame.size[1] for frame in (main, *insets)))
    marks = [mark for mark in (*drawn, *lettering.marks, *marks) if len(mark.x)]
    return Panel("", marks, height, [*lettering.labels, *labels])


def _titles(towns: list[str]) -> list[str]:
    """Insets go by their towns, with numbers if two would have one title."""
    titles = [words.shortened(town, 24) or "Inset" for town in towns]
    return [
        f"{title} {titles[: at + 1].count(title)}" if titles.count(title) > 1 else title
        for at, title in enumerate(titles)
    ]


def _begun(pane: Pane, paint: Painter) -> tuple[list[Mark], Lettering]:
    marks, prominent = paint(pane)
    lettering = Lettering(pane.frame, _distinct(prominent))
    lettering.scale_bar(pane.ground.units, plate=not pane.whole)
    return marks, lettering


def _distinct(pixels: np.ndarray) -> np.ndarray:
    spots = np.unique(pixels.round() @ np.array([1, 1j]))
    return np.column_stack([spots.real, spots.imag])


def _finish(pane: Pane, lettering: Lettering, pins: Pins, chosen: np.ndarray) -> None:
    lettering.pins(pane.frame.place(pins.spots[chosen]), list(pins.texts[chosen]))
    if pins.names is not None:
        lettering.names(pane.frame.place(pins.names.spots), pins.names.texts)
    pane.name_towns(lettering)
    if pins.names is None:
        pane.name_roads(lettering)


def _mark_window(lettering: Lettering, inset: Frame, title: str) -> None:
    """Show on the main map what an inset enlarges."""
    main = lettering.frame
    size, centre = np.maximum(inset.size / inset.scale * main.scale, 9), main.place(inset.centre)
    x, y = replace(main, corner=centre - size / 2, size=size).outline()
    x, y = np.clip(np.column_stack([x, y]), main.corner, main.corner + main.size).T
    lettering.marks.append(Mark("line", x, y, INK, width=1))
    lettering.reserve(centre, np.minimum(size, 40))
    lettering.beside(title, "title", centre, size)


def _crowds(pins: Pins, main: Frame) -> list[np.ndarray]:
    """The largest groups of pins that lie on top of each other, and that an inset would draw apart."""
    pixels, usual = main.place(pins.spots), (0, 0, _INSET_WIDTH, _INSET_HEIGHT)
    apart = np.hypot(*(pixels[:, None] - pixels).T)
    for crowded in _CROWDED:
        group = clusters(len(pixels), *np.nonzero(apart < crowded))
        crowds = sorted((np.flatnonzero(group == each) for each in np.unique(group)), key=len, reverse=True)
        crowds = [
            each
            for each in crowds
            if len(each) > 1 and _inset(pins, each, usual).scale > _LEAST_ZOOM * main.scale
        ]
        # Two pins side by side can still be read, so they get an inset only in a row that is there anyway.
        if crowds and len(crowds[0]) > 2:
            return crowds[:_MOST_INSETS]
    return []


def _inset(pins: Pins, crowd: np.ndarray, box: tuple[float, ...]) -> Frame:
    return Frame.showing(np.vstack([pins.extents[row] for row in crowd]), box, _INSET_MARGIN, _LEAST_INSET_M)


def _layout(
    extent: np.ndarray, width: int, most_height: int, count: int
) -> tuple[Frame, list[tuple[float, ...]]]:
    """The main frame and the insets' boxes: below it or beside it, whichever leaves it the larger scale."""

    def main(room: float, most: float, bottom: float) -> Frame:
        scale = Frame.showing(extent, (0, 0, room, most), _MARGIN, 300).scale
        height = np.clip(
            np.ptp(extent[:, 1]) * scale + 2 * _MARGIN + 14, _LEAST_HEIGHT, max(most, _LEAST_HEIGHT)
        )
        return Frame.showing(extent, (0, bottom, room, round(height)), _MARGIN, 300)

    if not count:
        return main(width, most_height, 0), []
    if width < PAGE_WIDTH:
        step = _INSET_HEIGHT + 40 + _GAP
        rows = [(0, step * row, width, step - _GAP) for row in reversed(range(count))]
        return main(width, most_height, step * count), list(rows)
    step = (width + _GAP) // count
    below = main(width, most_height - _INSET_HEIGHT - _GAP, _INSET_HEIGHT + _GAP)
    across = _INSET_WIDTH + 25 * (_MOST_INSETS - count)
    beside = main(width - across - _GAP, most_height, 0)
    if below.scale > 1.15 * beside.scale:
        return below, [(step * column, 0, step - _GAP, _INSET_HEIGHT) for column in range(count)]
    height = min(max(beside.size[1], (_INSET_HEIGHT + _GAP) * count), most_height)
    step = int(height + _GAP) // count
    beside = replace(beside, size=np.array([beside.size[0], step * count - _GAP]))
    return beside, [(width - across, step * row, across, step - _GAP) for row in reversed(range(count))]
