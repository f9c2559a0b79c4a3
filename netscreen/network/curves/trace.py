"""Reduce lines to the vertices that shape them, and describe those by distance and heading.

On a tangent the heading is level and its integral, the offset, is straight. On an arc the heading has a
slope of 1 / radius and the offset is a parabola. Points are complex numbers, x + iy, so the turn between
two steps is the angle of a product.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netscreen.errors import InputError

CORNER_M = 0.01  # a vertex this far off the chord between its neighbours was drawn, not filled in
STRAIGHT_M = 0.05  # no dropped vertex is further than this from the line that is left
JUMBLE = 0.04  # mean zigzag in radians, as from noise of about a twentieth of the spacing
WHITE_ZIGZAG = 0.316  # the mean size of the zigzags of white noise, in its standard deviations
NOISE_REACH_M = 800.0  # noise is averaged this far each way, since one route may join several surveys


@dataclass(frozen=True)
class Trace:
    """Lines laid end to end, an entry a vertex. A chord is stored at the vertex where it ends."""

    line: np.ndarray  # position of the vertex's line in the input
    first: np.ndarray  # index of the first vertex of that line
    last: np.ndarray
    station: np.ndarray  # distance along the line as it was given; it falls if the line is read backwards
    along: np.ndarray  # distance along all the chords, with a step between lines
    chord: np.ndarray  # 0 at a line's first vertex
    heading: np.ndarray  # radians from the line's first chord, anticlockwise, unwrapped
    turn: np.ndarray  # change of heading at the vertex, 0 at a line's ends
    offset: np.ndarray  # integral of heading: linear on a tangent, a parabola on an arc


def spans(start: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices in all the ranges `start : start + count`, and the range that each is from."""
    owner = np.repeat(np.arange(len(count)), count)
    return np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner], owner


def trace(lines: Sequence[np.ndarray]) -> Trace:
    """Describe lines that have two or more vertices each."""
    count = np.array([len(xy) for xy in lines])
    line = np.repeat(np.arange(len(lines)), count)
    point = np.concatenate([xy[:, :2] for xy in lines], dtype=float).ravel().view(complex)
    if not np.isfinite(point).all():
        raise InputError(
            "A line has a coordinate that is missing or infinite. Mend it or remove that vertex."
        )
    station = _running(np.abs(_steps(point, line)), line)
    order = _reading_order(point, line, count)
    point, station = point[order], station[order]
    distinct = (np.abs(np.diff(station, prepend=0)) > 1e-3) | _starts(line)
    point, line, station = point[distinct], line[distinct], station[distinct]
    keep = _shaping(point, line)
    return _smoothed(point[keep], line[keep], station[keep])


def _reading_order(point: np.ndarray, line: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Read each line from the end that its own shape picks, so that its direction cannot settle a tie."""
    last = np.cumsum(count) - 1
    first, third = last - count + 1, count // 3
    backwards = np.abs(point[first + third] - point[first]) < np.abs(point[last - third] - point[last])
    order = np.arange(len(line))
    return np.where(backwards[line], (first + last)[line] - order, order)


def _smoothed(point: np.ndarray, line: np.ndarray, station: np.ndarray) -> Trace:
    """Replace the two ends of each jumbled chord by its middle, until none is left."""
    while True:
        described = _describe(point, line, station)
        chord_ends = _jumbled(described)
        if not len(chord_ends):
            return described
        for values in (point, station):
            values[chord_ends] = (values[chord_ends - 1] + values[chord_ends]) / 2
        point, line, station = (np.delete(values, chord_ends - 1) for values in (point, line, station))


def noise_power(trace: Trace) -> np.ndarray:
    """Return the variance of the sideways error times the vertex spacing (m³), around each vertex."""
    before, after = trace.chord, np.roll(trace.chord, -1)
    spacing = 2 * before * after / np.maximum(before + after, 1e-9)
    aside = trace.turn * spacing / 2
    size = _zigzag(aside)
    size[spacing > 83] = 0  # bends this far apart are the road's own
    low = np.maximum(np.searchsorted(trace.along, trace.along - NOISE_REACH_M), trace.first)
    high = np.minimum(np.searchsorted(trace.along, trace.along + NOISE_REACH_M) - 1, trace.last)
    total = np.append(0, np.cumsum(size * spacing**1.5))
    reach = np.maximum(trace.along[high] - trace.along[low], 200)
    power: np.ndarray = ((total[high + 1] - total[low]) / reach / WHITE_ZIGZAG) ** 2
    return power


def _zigzag(turn: np.ndarray) -> np.ndarray:
    """Return the least of three successive turns that alternate in sign, as noise does and roads do not."""
    previous, following = np.roll(turn, 1), np.roll(turn, -1)
    alternate = (turn * previous < 0) & (turn * following < 0)
    least = np.minimum(np.abs(turn), np.minimum(np.abs(previous), np.abs(following)))
    return np.where(alternate, least, 0.0)


def _jumbled(trace: Trace) -> np.ndarray:
    """Return chords whose headings say little, and whose two ends are better averaged. No two adjoin.

    They are where the noise is large beside the spacing, where a line steps back on itself, and where it has
    more vertices than its shape needs. The limits are not round, because the spacing of vertices often is.
    """
    index = np.arange(len(trace.line))
    total = np.append(0, np.cumsum(np.minimum(_zigzag(trace.turn), 0.3)))
    around = total[np.minimum(index + 12, trace.last) + 1] - total[np.maximum(index - 12, trace.first)]
    noisy = around > 25 * JUMBLE  # over the 25 vertices around
    turns_back = np.abs(trace.turn) > np.radians(100)
    dense = (np.abs(trace.turn) < np.radians(8)) & (trace.chord + np.roll(trace.chord, -1) < 12.7)
    jumbled = noisy | (turns_back & np.roll(turns_back, 1)) | (dense & np.roll(dense, 1))
    jumbled &= (trace.chord < 17.3) & (index > trace.first + 1) & (index < trace.last)
    in_a_row = index - np.maximum.accumulate(np.where(jumbled, 0, index))
    return np.flatnonzero(in_a_row % 2)


def _starts(line: np.ndarray) -> np.ndarray:
    return np.append(True, line[1:] != line[:-1])


def _steps(point: np.ndarray, line: np.ndarray) -> np.ndarray:
    step = np.diff(point, prepend=point[0])
    step[_starts(line)] = 0
    return step


def _running(values: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Return the cumulative sum within each line, of values that are 0 at its first vertex."""
    total = np.cumsum(values)
    within: np.ndarray = total - total[_starts(line)][line]
    return within


def _shaping(point: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Mark the vertices to keep: the visible corners, and Douglas-Peucker's choice between them."""
    step = np.diff(point)
    keep = _starts(line)
    keep |= np.roll(keep, -1)
    bend = step[1:] * step[:-1].conj()
    keep[1:-1] |= (np.abs(bend.imag) > CORNER_M * np.abs(step[1:] + step[:-1])) | (bend.real < 0)
    kept = np.flatnonzero(keep)
    start, end = kept[:-1], kept[1:]
    while (wide := end - start > 1).any():
        start, end = start[wide], end[wide]
        count = end - start - 1
        index, gap = spans(start + 1, count)
        direction = np.exp(-1j * np.angle(point[end] - point[start]))
        aside = np.abs(((point[index] - point[start][gap]) * direction[gap]).imag)
        furthest = np.maximum.reduceat(aside, np.cumsum(count) - count)
        bent = furthest > STRAIGHT_M
        at = np.flatnonzero(aside == np.where(bent, furthest, -1)[gap])
        split = index[at[np.diff(gap[at], prepend=-1) > 0]]
        keep[split] = True
        start, end = np.append(start[bent], split), np.append(split, end[bent])
    return keep


def _describe(point: np.ndarray, line: np.ndarray, station: np.ndarray) -> Trace:
    starts = _starts(line)
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(line)) - 1
    step = _steps(point, line)
    chord = np.abs(step)
    turn = np.angle(np.roll(step, -1) * step.conj())
    turn[first] = turn[last] = 0
    heading = _running(np.roll(turn, 1), line)
    offset = _running(heading * chord, line)
    along = np.cumsum(chord + starts)
    return Trace(line, first[line], last[line], station, along, chord, heading, turn, offset)
