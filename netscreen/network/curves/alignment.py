"""Find the horizontal curves of lines from their geometry alone.

`trace` thins each line and measures its noise. `pieces` cuts it into tangents and arcs. Here those become
candidates, and like ones are joined. `arcs` fits each to the vertices, and the slightest are dropped.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.network.curves.arcs import Arcs, refit
from netscreen.network.curves.pieces import CORNER_ANGLE, partition
from netscreen.network.curves.trace import Trace, noise_power, spans, trace
from netscreen.threads import shared

MAX_RADIUS_M, MIN_DEFLECTION_DEG, TOLERANCE_M = 3000.0, 5.0, 0.5
BATCH = 500_000  # vertices that are worked on at once, which bounds the memory
PENALTY = 12.0  # what a piece must save, in units of the noise power
SPACING_M = 20.0  # turns `tolerance_m` into a noise power
COMPOUND_RATIO = 1.5  # touching arcs whose radii differ by less are one curve
MIN_GAP_M, MAX_GAP_M = 32.0, 100.0  # a shorter tangent never parts two like arcs, and a longer always does
TANGENT_ANGLE = np.radians(2)  # between two tangents, for a curve to be looked for there
ARC_ANGLE = np.radians(12)  # the same beside an arc, whose heading is less sure
MIN_LENGTH_M = 25.0  # anything shorter is a corner


def fit_alignments(
    lines: Sequence[np.ndarray],
    *,
    max_radius_m: float = MAX_RADIUS_M,
    min_deflection_deg: float = MIN_DEFLECTION_DEG,
    tolerance_m: float = TOLERANCE_M,
) -> pd.DataFrame:
    """Return the curves of lines given as (n, 2) arrays of metres, in order and without overlap.

    The columns are `line` (position in `lines`), `from_m` and `to_m` (distance along it), `radius_m`,
    `deflection_deg` and `turn` ("left" or "right"). Bends flatter than `max_radius_m` or turning less than
    `min_deflection_deg` count as tangent. `tolerance_m` is the least sideways error assumed in the lines;
    where a line is visibly noisier, its own noise is used.
    """
    with fitting(lines, max_radius_m, min_deflection_deg, tolerance_m) as curves:
        return curves()


@contextmanager
def fitting(
    lines: Sequence[np.ndarray],
    max_radius_m: float = MAX_RADIUS_M,
    min_deflection_deg: float = MIN_DEFLECTION_DEG,
    tolerance_m: float = TOLERANCE_M,
) -> Iterator[Callable[[], pd.DataFrame]]:
    """Begin `fit_alignments` beside other work, and yield the function that finishes it."""
    if not (max_radius_m > 0 and tolerance_m > 0 and min_deflection_deg >= 0):
        raise InputError(
            "To find curves, max_radius_m and tolerance_m must be above 0 and min_deflection_deg at least 0; "
            f"they are {max_radius_m}, {tolerance_m} and {min_deflection_deg}."
        )
    batches = [{number: np.asarray(lines[number]) for number in batch} for batch in _batches(lines)]
    with shared(partial(_curves_of, tolerance_m, max_radius_m, min_deflection_deg), batches) as found:
        yield lambda: _as_table(np.hstack([np.empty((5, 0)), *found()]))


def _curves_of(
    tolerance_m: float, max_radius_m: float, min_deflection_deg: float, lines: dict[int, np.ndarray]
) -> np.ndarray:
    path = trace(list(lines.values()))
    arcs = _find(path, tolerance_m, max_radius_m, np.radians(min_deflection_deg))
    stations = np.interp([arcs.start, arcs.end], path.along, path.station)
    curvature = arcs.curvature * np.sign(stations[1] - stations[0])
    line = np.array(list(lines))[path.line[arcs.vertex(path)]]
    return np.array([line, *np.sort(stations, axis=0), curvature, arcs.deflection])


def _as_table(table: np.ndarray) -> pd.DataFrame:
    line, start, end, curvature, deflection = table[:, np.lexsort(table[1::-1])]
    return pd.DataFrame(
        {
            "line": line.astype(int),
            "from_m": start,
            "to_m": end,
            "radius_m": 1 / np.abs(curvature),
            "deflection_deg": np.degrees(np.abs(deflection)),
            "turn": np.where(curvature > 0, "left", "right"),
        }
    )


def _batches(lines: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the positions of the lines that could hold a curve, about BATCH vertices at a time."""
    sizes = np.array([len(xy) for xy in lines], dtype=int)
    numbers = np.flatnonzero(sizes > 2)
    batch = np.cumsum(sizes[numbers]) // BATCH
    for value in np.unique(batch):
        yield numbers[batch == value]


def _find(path: Trace, tolerance: float, max_radius: float, min_deflection: float) -> Arcs:
    measured = noise_power(path)
    power = np.maximum(measured, tolerance**2 * SPACING_M)
    noise = np.sqrt(power / SPACING_M)
    arcs = _candidates(path, *partition(path, PENALTY * power))
    arcs = arcs.only(np.abs(arcs.curvature) > 0.5 / max_radius)
    for _ in range(2):  # better radii show more arcs to be one, and better neighbours give a better fit
        arcs = refit(path, _join(path, arcs, noise))
    deflection = np.abs(arcs.deflection)
    asked_for = (np.abs(arcs.curvature) >= 1 / max_radius) & (deflection >= min_deflection)
    above_noise = arcs.depth > 2 * noise[arcs.vertex(path)]
    corner = (arcs.end - arcs.start < MIN_LENGTH_M) | (
        _sharpest_turn(path, arcs, measured) >= 0.85 * deflection
    )
    return arcs.only(asked_for & above_noise & ~corner)


def _candidates(path: Trace, first: np.ndarray, last: np.ndarray, curvature: np.ndarray) -> Arcs:
    """Return the pieces that are arcs, and an arc where two meet at an angle: it may be a short curve.

    That arc takes `room` from both pieces, and turns by the angle and by what they turned there.
    """
    start, end = path.along[first], path.along[last]
    length, straight = end - start, curvature == 0
    heading, swing = (path.offset[last] - path.offset[first]) / length, curvature * length / 2
    angle = (heading - swing)[1:] - (heading + swing)[:-1]
    least = np.where(straight[:-1] & straight[1:], TANGENT_ANGLE, ARC_ANGLE)
    at = np.flatnonzero((last[:-1] == first[1:]) & (np.abs(angle) > least))
    room = np.where(straight, np.minimum(length, MAX_GAP_M) / 2, np.minimum(length / 4, MIN_LENGTH_M))
    corner = np.abs(path.turn[last[at]]) > CORNER_ANGLE
    before, after = np.minimum([room[at], room[at + 1]], np.where(corner, MIN_LENGTH_M / 4, np.inf))
    end[at] -= before
    start[at + 1] += after
    turn = angle[at] + curvature[at] * before + curvature[at + 1] * after
    added = [end[at], start[at + 1], turn / (before + after)]
    pieces = np.insert([start, end, curvature], at + 1, added, axis=1)
    return Arcs(*pieces).only(pieces[2] != 0)


def _sharpest_turn(path: Trace, arcs: Arcs, power: np.ndarray) -> np.ndarray:
    """Return the largest turn at one vertex of each arc, less what noise could add to it."""
    first, last = np.searchsorted(path.along, [arcs.start, arcs.end])
    vertex, arc = spans(first, last - first)
    sharpest = np.zeros(len(first))
    spacing = np.minimum(path.chord, np.roll(path.chord, -1))[vertex] + 1e-3
    error = np.sqrt(6 * power[vertex] / spacing**3)
    np.maximum.at(sharpest, arc, path.turn[vertex] * np.sign(arcs.curvature[arc]) - 3 * error)
    return sharpest


def _join(path: Trace, arcs: Arcs, noise: np.ndarray) -> Arcs:
    """Make one curve of arcs that touch, turn the same way and have much the same radius."""
    while len(arcs.start) > 1:
        contrast = np.concatenate([[1], _contrast(path, arcs, noise), [1]])
        # The most alike of neighbouring pairs goes first.
        behind, own, ahead = contrast[:-2], contrast[1:-1], contrast[2:]
        pair = np.flatnonzero((own < np.minimum(behind, 1)) & (own <= ahead))
        if not len(pair):
            break
        length, deflection = arcs.end - arcs.start, arcs.deflection
        end, curvature = arcs.end.copy(), arcs.curvature.copy()
        end[pair] = end[pair + 1]
        curvature[pair] = (deflection[pair] + deflection[pair + 1]) / (length[pair] + length[pair + 1])
        arcs = Arcs(arcs.start, end, curvature).only(np.delete(np.arange(len(end)), pair + 1))
    return arcs


def _contrast(path: Trace, arcs: Arcs, noise: np.ndarray) -> np.ndarray:
    """How unlike each arc is to the next. At 1 or more they are two curves."""
    vertex, length = arcs.vertex(path), arcs.end - arcs.start
    gap = arcs.start[1:] - arcs.end[:-1]
    close = gap < np.clip(0.45 * np.minimum(length[1:], length[:-1]), MIN_GAP_M, MAX_GAP_M)
    same_line = np.diff(path.line[vertex]) == 0
    same_way = arcs.deflection[1:] * arcs.deflection[:-1] > 0
    # A shallow arc's radius is too unsure to make a compound curve: spirals and stray vertices join.
    doubt = 4 * noise[vertex] / arcs.depth
    enough = np.sqrt(np.log(COMPOUND_RATIO) ** 2 + doubt[1:] ** 2 + doubt[:-1] ** 2)
    radii_differ = np.abs(np.diff(np.log(np.abs(arcs.curvature)))) / enough
    return np.where(close & same_line & same_way, radii_differ, 1)
