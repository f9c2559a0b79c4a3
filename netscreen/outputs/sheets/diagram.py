"""The collision diagram: each kind of collision as arrows, on the side from which its first vehicle came."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from netscreen.display.charts.chart import INK, RED, Chart, Label, Mark, Panel
from netscreen.inputs.movements import STANDING
from netscreen.outputs.sheets.collisions import Collision, Movement

_CELLS = 5  # each way. The middle one stays free, to show the site
MOST_KINDS = _CELLS**2 - 1
_ARM, _GAP, _BEND, _HEAD = 25.0, 3.5, 7.0, 4.5
_BREAK = complex(np.nan, np.nan)

# Points are complex numbers here: east is 1, north is i, and a product turns one.


def collision_diagram(kinds: Sequence[Collision], roads: Sequence[Mark], size: tuple[int, int]) -> Chart:
    """Draw the first `MOST_KINDS` over the site's roads."""
    cell = np.array(size) / _CELLS
    steps = np.arange(_CELLS) - _CELLS // 2
    free = [complex(*(cell * (x, y))) for x in steps for y in steps if x or y]
    marks, labels = list(roads), []
    for kind in kinds[:MOST_KINDS]:
        wanted = -_way(kind.movements[0].heading) * 1.25 * cell.min()
        # In the nearest free cell on its own side, and the most frequent nearest to the middle.
        spot = min(free, key=lambda each: abs(each - wanted) + 2 * cell.min() * abs(np.angle(each / wanted)))
        free.remove(spot)
        drawn, label = _symbol(kind, spot + complex(*size) / 2)
        marks += drawn
        labels.append(label)
    return Chart("Collision diagram.", "", [Panel("", _merged(marks, len(roads)), size[1], labels)], size[0])


def _way(heading: int) -> complex:
    return complex(1j * np.exp(-1j * np.pi / 4 * heading))


def _symbol(kind: Collision, centre: complex) -> tuple[list[Mark], Label]:
    """Arrows that meet at the point of impact, and their count where there is most room."""
    paths, impact = _paths(kind.movements)
    points = np.concatenate([*paths, [0]])
    shift = centre - complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    color, width = RED if kind.serious else INK, 1.1 + 0.5 * min(np.log2(kind.count), 3)
    lines = np.concatenate([[*path, _BREAK] for path in paths]) + shift
    heads = np.concatenate([[*_arrowhead(path, width), _BREAK] for path in paths]) + shift
    marks = [
        Mark("line", lines.real, lines.imag, color, width=round(width, 1)),
        Mark("shape", heads.real, heads.imag, color),
    ]
    if impact:
        marks.append(Mark(impact, np.array([shift.real]), np.array([shift.imag]), "#ffffff", width=7))
    along = np.concatenate([np.linspace(path[:-1], path[1:], 5).ravel() for path in paths]) + shift
    corners = centre + 19 * np.exp(1j * np.pi / 4 * np.arange(8))
    spot = corners[np.minimum(np.abs(corners[:, None] - along).min(axis=1), 12).round().argmax()]
    return marks, Label(spot.real, spot.imag, str(kind.count), "badge" if kind.count > 1 else "note")


def _paths(movements: Sequence[Movement]) -> tuple[list[np.ndarray], Literal["squares", "dots"] | None]:
    """The vehicles' paths around an impact at 0, and the sign for a second vehicle that has none."""
    first, way = movements[0], _way(movements[0].heading)
    if len(movements) == 1:
        return [_path(first)], None
    second = movements[1]
    if second.heading < 0:
        return [_path(first, gap=5.5)], "squares" if second.heading == STANDING else "dots"
    if first == second and not first.sideways:  # one behind the other
        ahead = _path(first, arm=0.8 * _ARM)
        return [ahead - ahead[0] + way, np.array([-0.9 * _ARM * way, -2 * way])], None
    if first.heading == second.heading:  # side by side, with the one that turns cutting across the other
        side = -1j * way * (1 if first.turn in (-2, 4) else -1)
        return [_path(first, side=side), _path(second, side=-side) - 4 * side * (not second.turn)], None
    if (
        first.turn in (-2, 2) and (first.heading + first.turn) % 8 == second.heading
    ):  # joining the other's way
        return [_path(first) - 6 * way, _path(second)], None
    return [_path(first), _path(second)], None


def _path(movement: Movement, *, arm: float = _ARM, gap: float = _GAP, side: complex = 0) -> np.ndarray:
    """A line that ends just short of 0. One that swerves comes from a `side`."""
    way = _way(movement.heading)
    if movement.sideways:
        side = side or 1j * way
        return np.array([-arm * way + 9 * side, -0.6 * arm * way + 9 * side, -gap * way + side])
    if not movement.turn:
        return np.array([-arm * way, -gap * way])
    if movement.turn == 4:
        arc = -1j * way * 5 * (1 - np.exp(-1j * np.linspace(0, np.pi, 9)))
        path = np.array([-0.7 * arm * way, *arc, arc[-1] - 9 * way])
        return np.asarray(path - path[-1] + gap * way)
    onward = _way(movement.heading + movement.turn)
    angle = np.linspace(0, np.pi / 2, 6)
    arc = _BEND * (way * np.sin(angle) + onward * (1 - np.cos(angle)))
    path = np.array([-(arm - _BEND) * way, *arc, arc[-1] + 7 * onward])
    return np.asarray(path - path[-1] - gap * onward)


def _arrowhead(path: np.ndarray, width: float) -> list[complex]:
    way, size = (path[-1] - path[-2]) / abs(path[-1] - path[-2]), _HEAD + width
    tip = path[-1] + 1.3 * width * way
    return [tip, tip - way * size * (1 + 0.45j), tip - way * size * (1 - 0.45j)]


def _merged(marks: list[Mark], keep: int) -> list[Mark]:
    """One mark for all that are drawn alike, after the first few, which stay as they are."""
    alike: dict[tuple[str, str, float], list[Mark]] = {}
    for mark in marks[keep:]:
        alike.setdefault((mark.kind, mark.color, mark.width), []).append(mark)
    joined = [
        replace(
            each[0], x=np.concatenate([mark.x for mark in each]), y=np.concatenate([mark.y for mark in each])
        )
        for each in alike.values()
    ]
    return [*marks[:keep], *joined]
