"""Find the horizontal curves of lines from their geometry alone."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.network.alignment_arcs import fit_arcs
from netscreen.network.alignment_pieces import partition
from netscreen.network.alignment_trace import Trace, noise_power, spans, trace

BATCH = 2_000_000  # vertices worked on at once, which bounds the memory
PENALTY = 12.0  # what a piece must save, in units of the noise power
SPACING_M = 20.0  # turns `tolerance_m` into a noise power
COMPOUND_RATIO = 1.5  # touching arcs whose radii differ by less are one curve
MIN_LENGTH_M = 25.0  # anything shorter is a corner


class Arcs(NamedTuple):
    """Arcs in order, by `Trace.along`. Curvature is positive to the left."""

    start: np.ndarray
    end: np.ndarray
    curvature: np.ndarray

    @property
    def deflection(self) -> np.ndarray:
        return self.curvature * (self.end - self.start)

    def only(self, keep: np.ndarray) -> "Arcs":
        return Arcs(self.start[keep], self.end[keep], self.curvature[keep])


def fit_alignments(
    lines: Sequence[np.ndarray],
    *,
    max_radius_m: float = 3000.0,
    min_deflection_deg: float = 5.0,
    tolerance_m: float = 0.5,
) -> pd.DataFrame:
    """Return the curves of lines given as (n, 2) arrays of metres, in order and without overlap.

    The columns are `line` (position in `lines`), `from_m` and `to_m` (distance along it), `radius_m`,
    `deflection_deg` and `turn` ("left" or "right"). Bends flatter than `max_radius_m` or turning less than
    `min_deflection_deg` count as tangent. `tolerance_m` is the least sideways error assumed in the lines;
    where a line is visibly noisier, its own noise is used.
    """
    if not (max_radius_m > 0 and tolerance_m > 0 and min_deflection_deg >= 0):
        raise InputError(
            "To find curves, max_radius_m and tolerance_m must be above 0 and min_deflection_deg at least 0; "
            f"they are {max_radius_m}, {tolerance_m} and {min_deflection_deg}."
        )
    found = [np.empty((5, 0))]
    for numbers in _batches(lines):
        path = trace([np.asarray(lines[number]) for number in numbers])
        arcs = _find(path, tolerance_m, max_radius_m, np.radians(min_deflection_deg))
        line = numbers[path.line[_vertex(path, arcs)]]
        stations = np.interp([arcs.start, arcs.end], path.along, path.station)
        found.append(np.array([line, *stations, arcs.curvature, arcs.deflection]))
    line, start, end, curvature, deflection = np.hstack(found)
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


def _vertex(path: Trace, arcs: Arcs) -> np.ndarray:
    """Return a vertex of each arc's line."""
    return np.searchsorted(path.along, (arcs.start + arcs.end) / 2)


def _find(path: Trace, tolerance: float, max_radius: float, min_deflection: float) -> Arcs:
    power = np.maximum(noise_power(path), tolerance**2 * SPACING_M)
    first, last, curvature = partition(path, PENALTY * power)
    arcs = Arcs(path.along[first], path.along[last], curvature).only(np.abs(curvature) > 0.5 / max_radius)
    arcs = _refit(path, _join(path, arcs))
    length, deflection = arcs.end - arcs.start, np.abs(arcs.deflection)
    noise = np.sqrt(power[_vertex(path, arcs)] / SPACING_M)
    return arcs.only(
        (np.abs(arcs.curvature) >= 1 / max_radius)
        & (deflection >= min_deflection)
        & (length >= MIN_LENGTH_M)
        & (length * deflection / 8 > 2 * noise)  # how far the arc cuts inside its tangents' corner
        & (_sharpest_turn(path, arcs) < 0.85 * deflection + noise / 10)
    )


def _sharpest_turn(path: Trace, arcs: Arcs) -> np.ndarray:
    first, last = np.searchsorted(path.along, [arcs.start, arcs.end])
    vertex, arc = spans(first, last - first)
    sharpest = np.zeros(len(first))
    np.maximum.at(sharpest, arc, path.turn[vertex] * np.sign(arcs.curvature[arc]))
    return sharpest


def _join(path: Trace, arcs: Arcs) -> Arcs:
    """Make one curve of arcs that touch, turn the same way and have much the same radius."""
    while len(arcs.start) > 1:
        line = path.line[_vertex(path, arcs)]
        length, deflection = arcs.end - arcs.start, arcs.deflection
        close = arcs.start[1:] - arcs.end[:-1] < 0.2 * np.minimum(length[1:], length[:-1])
        alike = close & (line[1:] == line[:-1]) & (deflection[1:] * deflection[:-1] > 0)
        contrast = np.abs(np.diff(np.log(np.abs(arcs.curvature)))) / np.log(COMPOUND_RATIO)
        contrast = np.concatenate([[1], np.where(alike, contrast, 1), [1]])
        # The most alike of neighbouring pairs goes first, whichever way the line runs.
        pair = np.flatnonzero(
            (contrast[1:-1] < np.minimum(contrast[:-2], 1)) & (contrast[1:-1] <= contrast[2:])
        )
        if not len(pair):
            break
        end, curvature = arcs.end.copy(), arcs.curvature.copy()
        end[pair] = end[pair + 1]
        curvature[pair] = (deflection[pair] + deflection[pair + 1]) / (length[pair] + length[pair + 1])
        arcs = Arcs(arcs.start, end, curvature).only(np.delete(np.arange(len(end)), pair + 1))
    return arcs


def _refit(path: Trace, arcs: Arcs) -> Arcs:
    """Fit each arc with the tangents on either side, up to its neighbours."""
    if not len(arcs.start):
        return arcs
    vertex = _vertex(path, arcs)
    reach = np.clip(arcs.end - arcs.start, 60, 200)
    low = np.maximum.reduce([arcs.start - reach, np.append(0, arcs.end[:-1]), path.along[path.first[vertex]]])
    high = np.minimum.reduce(
        [arcs.end + reach, np.append(arcs.start[1:], np.inf), path.along[path.last[vertex]]]
    )
    start, end, curvature = fit_arcs(path, arcs.start, arcs.end, low, high)
    overlap = np.flatnonzero(end[:-1] > start[1:])
    middle = np.clip((end[overlap] + start[overlap + 1]) / 2, arcs.end[overlap], arcs.start[overlap + 1])
    end[overlap] = start[overlap + 1] = middle
    return Arcs(start, end, curvature).only((end > start) & (curvature != 0))
