"""Cut lines into tangents and arcs by a penalised least-squares fit.

Heading against distance is flat on a tangent and a slope on an arc. The fit is to its integral, the offset,
because there a misplaced vertex is one small error in metres rather than two large ones in angle. Errors are
integrated along the chords, so the number of vertices carries no weight.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netscreen.network.curves.trace import Trace, spans

MAX_CHORDS = 32  # in one piece; longer arcs come out in parts, which are joined afterwards
LANE = 384  # vertices of a long line that are solved in one lane, beside all the other lanes
RUN_UP = 96  # vertices by which a lane starts early, so that its arbitrary start is forgotten
CORNER_ANGLE = np.radians(55)  # no curve is drawn with such a turn at one vertex
ARC_PENALTY = 1.4  # an arc has one more parameter than a tangent


def partition(trace: Trace, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each piece's first vertex, last vertex and curvature (0 on a tangent), in order.

    The pieces minimise the squared error (m³) plus a `penalty` a piece, which is given by vertex.
    """
    previous, curvature = _best_pieces(trace, penalty)
    back, first = previous.tolist(), trace.first.tolist()
    ends = []
    vertex = len(back) - 1
    while vertex > 0:
        if vertex == first[vertex]:
            vertex -= 1
        else:
            ends.append(vertex)
            vertex = back[vertex]
    end = np.array(ends[::-1], dtype=int)
    return previous[end], end, curvature[end]


def _chord_error(trace: Trace) -> np.ndarray:
    """Return the squared error that each chord has against an arc of unit curvature through its ends.

    An arc is forgiven this much, or a coarsely drawn curve would fit best as a row of short tangents.
    A chord far longer than its neighbours is a tangent, and one that ends at a sharp corner is a street.
    """
    neighbour = np.maximum(np.roll(trace.chord, 1), np.roll(trace.chord, -1))
    chord = np.minimum(trace.chord, np.minimum(1.5 * neighbour, 200))
    sharp = np.abs(trace.turn) > CORNER_ANGLE
    return np.where(sharp | np.roll(sharp, 1), 0, 0.9 * chord**5 / 720)


class _Lanes(NamedTuple):
    """Runs of vertices that are solved side by side, a step at a time, the longest first.

    A long line is several lanes. Each begins in the one before, and keeps only the answers beyond `own`:

        line      |----------------------------------------------------|
        lane 1    |-------------------|
        lane 2                  |run-up-------------------|
        lane 3                                      |run-up------------|
    """

    start: np.ndarray
    own: np.ndarray
    steps: np.ndarray

    def only(self, keep: np.ndarray) -> "_Lanes":
        return _Lanes(self.start[keep], self.own[keep], self.steps[keep])


def _lanes(trace: Trace) -> _Lanes:
    first, last = np.unique(trace.first), np.unique(trace.last)
    number, line = spans(np.zeros_like(first), -((first - last) // LANE))
    own = first[line] + number * LANE
    start = np.maximum(own - RUN_UP, first[line])
    steps = np.minimum(own + LANE, last[line]) - start
    return _Lanes(start, own, steps).only(np.argsort(-steps, kind="stable"))


def _best_pieces(trace: Trace, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each vertex, the start and curvature of the last piece in the best fit up to there."""
    lanes, forgiven = _lanes(trace), _chord_error(trace)
    previous, curvature = np.zeros(len(penalty), dtype=int), np.zeros(len(penalty))
    count = len(lanes.start)
    for some in np.array_split(np.arange(count), count // 512 + 1):  # few enough to stay in the cache
        for vertex, piece_start, bend in _advance(lanes.only(some), trace, penalty, forgiven):
            previous[vertex], curvature[vertex] = piece_start, bend
    return previous, curvature


def _advance(
    lanes: _Lanes, trace: Trace, penalty: np.ndarray, forgiven: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """At each step along the lanes, yield the vertices and their last piece's start and curvature."""
    # An open piece has a slot, its start modulo MAX_CHORDS, with the cost before it and its sums.
    before = np.full((len(lanes.start), MAX_CHORDS), np.inf)
    sums = np.zeros((7, *before.shape))
    best = np.zeros(len(before))
    for step in range(lanes.steps.max(initial=0)):
        going = np.count_nonzero(lanes.steps > step)
        rows, vertex = np.arange(going), lanes.start[:going] + step + 1
        before, sums = before[:going], sums[:, :going]
        sums[:, :, step % MAX_CHORDS] = 0  # a new piece opens in place of the oldest
        before[:, step % MAX_CHORDS] = best[:going] + penalty[vertex - 1] / 2

        as_tangent, saved, bend = _extend(sums, trace.chord[vertex], trace.heading[vertex], forgiven[vertex])
        saved -= (ARC_PENALTY - 1) * penalty[vertex, None]
        cost = before + as_tangent - np.maximum(saved, 0)
        slot = cost.argmin(axis=1)
        best = cost[rows, slot] + penalty[vertex] / 2

        piece_start = vertex - 1 - (step - slot) % MAX_CHORDS
        curvature = np.where(saved[rows, slot] > 0, bend[rows, slot], 0)
        own = vertex > lanes.own[:going]
        yield vertex[own], piece_start[own], curvature[own]


def _extend(
    sums: np.ndarray, chord: np.ndarray, heading: np.ndarray, forgiven: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add a chord to each open piece. Return its error as a tangent, what an arc saves, and the curvature."""
    length, y, y0, y1, y2, yy, allowance = sums  # yk is the integral of offset · distance^k
    chord, heading = chord[:, None], heading[:, None]
    rise, spread = heading * chord, heading * chord**3 / 12
    middle, level = length + chord / 2, y + rise / 2
    area = level * chord
    moment = area * middle + spread
    y0 += area
    y1 += moment
    y2 += (moment + spread) * middle + area * (chord**2 / 12)
    yy += area * level + spread * heading
    length += chord
    y += rise
    allowance += forgiven[:, None]
    # Projections on the Legendre polynomials of the piece's length.
    inverse = 1 / length
    square = inverse * inverse
    first = y1 * inverse
    linear = 2 * first - y0
    quadratic = 6 * (y2 * square - first) + y0
    straight = yy - (y0 * y0 + 3 * linear * linear) * inverse
    bend = 60 * quadratic * square * inverse
    saved = 5 * quadratic * quadratic * inverse
    # Some error always remains, or short arcs would all cost nothing and rounding would choose among them.
    saved += np.minimum(bend * bend * allowance, 0.9 * (straight - saved))
    return straight, saved, bend
