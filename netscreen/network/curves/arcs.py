"""Fit each curve as a tangent, an arc and a tangent that meet without a kink.

    |--- neighbour ---|     tangent     |======= arc =======|     tangent     |--- neighbour ---|
                 [ peek ..................... fitted together ..................... peek ]

Given its two ends, an arc's curvature is a linear fit. So only the ends are searched for.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netscreen.network.curves.trace import Trace, spans

CHORD_WEIGHT = 0.12  # vertices lie on the road, while a chord only passes near it
PEEK_M = 30.0  # how far the fit looks into a neighbouring arc, for the heading that it must meet
SLIVER_M = 9.0  # vertices cannot show a shorter tangent at the end of a line
ROUNDS = 10
BLOCK = 48_000  # points fitted at once: few enough for the cache, and enough for threads to share the GIL
RIDGE = 1e-5  # keeps an end that the vertices say little about from wandering


class Arcs(NamedTuple):
    """Arcs in order, by `Trace.along`. Curvature is positive to the left."""

    start: np.ndarray
    end: np.ndarray
    curvature: np.ndarray

    @property
    def deflection(self) -> np.ndarray:
        """How far each arc turns, in radians."""
        turn: np.ndarray = self.curvature * (self.end - self.start)
        return turn

    @property
    def depth(self) -> np.ndarray:
        """How far each arc bulges from its chord: what there is to measure it by."""
        depth: np.ndarray = np.abs(self.deflection) * (self.end - self.start) / 8
        return depth

    def vertex(self, trace: Trace) -> np.ndarray:
        """Return a vertex near the middle of each arc, on its line."""
        middle: np.ndarray = (self.start + self.end) / 2
        return np.searchsorted(trace.along, middle)

    def only(self, keep: np.ndarray) -> "Arcs":
        """Return the arcs that a mask or a list of positions chooses."""
        return Arcs(self.start[keep], self.end[keep], self.curvature[keep])


def refit(trace: Trace, arcs: Arcs) -> Arcs:
    """Fit each arc with the road on either side. It may grow as far as its neighbours."""
    if not len(arcs.start):
        return arcs
    vertex, length = arcs.vertex(trace), arcs.end - arcs.start
    reach = np.clip(length, 60, 200)
    first, last = trace.along[trace.first[vertex]], trace.along[trace.last[vertex]]
    low, high = np.maximum(arcs.start - reach, first), np.minimum(arcs.end + reach, last)
    previous, following = np.append(0, arcs.end[:-1]), np.append(arcs.start[1:], trace.along[-1] + 1)
    # What is seen of the neighbours is straightened out, so that it counts as tangent.
    peek = np.minimum(length / 2, PEEK_M)
    seen = np.maximum(low, previous - np.roll(peek, 1)), np.minimum(high, following + np.roll(peek, -1))
    along, weight, arc = _samples(trace, *seen)
    offset = np.interp(along, trace.along, trace.offset)
    offset -= np.roll(arcs.curvature, 1)[arc] * np.maximum(previous[arc] - along, 0) ** 2 / 2
    offset -= np.roll(arcs.curvature, -1)[arc] * np.maximum(along - following[arc], 0) ** 2 / 2

    # Each arc is fitted in a frame where it runs from -1 to 1.
    centre, scale = arcs.start + length / 2, length / 2
    limits = (np.array([np.maximum(low, previous), np.minimum(high, following)]) - centre) / scale
    ends, bend = _fit_in_blocks((along - centre[arc]) / scale[arc], offset, weight, arc, limits)
    (start, end), curvature = centre + ends * scale, bend / scale**2
    # An arc that all but reaches the end of its line does reach it.
    start = np.where((start < first + SLIVER_M) & (previous < first), first, start)
    end = np.where((end > last - SLIVER_M) & (following > last), last, end)
    return _kept_apart(Arcs(start, end, curvature), arcs)


def _kept_apart(fitted: Arcs, before: Arcs) -> Arcs:
    """Where two arcs grew into each other, let them meet halfway, within the tangent that lay between."""
    start, end, curvature = fitted
    overlap = np.flatnonzero(end[:-1] > start[1:])
    middle = np.clip((end[overlap] + start[overlap + 1]) / 2, before.end[overlap], before.start[overlap + 1])
    end[overlap] = start[overlap + 1] = middle
    return fitted.only((end > start) & (curvature != 0))


def _fit_in_blocks(
    x: np.ndarray, offset: np.ndarray, weight: np.ndarray, arc: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Like `_fit`, but a few arcs at a time."""
    fits = []
    for low, high in pairwise([*np.unique(arc[::BLOCK]), limits.shape[1]]):
        rows = slice(*np.searchsorted(arc, [low, high]))
        fits.append(_fit(x[rows], offset[rows], weight[rows], arc[rows] - low, limits[:, low:high]))
    ends, bends = zip(*fits, strict=True)
    return np.hstack(ends), np.concatenate(bends)


class _Points:
    """The weighted points of several arcs, with means and trends taken arc by arc."""

    def __init__(self, x: np.ndarray, weight: np.ndarray, arc: np.ndarray) -> None:
        self.x, self.arc = x, arc
        self.heads = np.flatnonzero(np.diff(arc, prepend=-1))
        self.weight = weight / np.add.reduceat(weight, self.heads)[arc]
        self.slope = x - self.mean(x)[arc]
        self.slope /= np.sqrt(self.mean(self.slope * self.slope))[arc]

    def mean(self, values: np.ndarray) -> np.ndarray:
        means: np.ndarray = np.add.reduceat(self.weight * values, self.heads)
        return means

    def detrend(self, values: np.ndarray) -> np.ndarray:
        """Take out a straight line, which is the position and heading of the tangent before the arc."""
        level, trend = self.mean(values), self.mean(values * self.slope)
        rest: np.ndarray = values - level[self.arc] - trend[self.arc] * self.slope
        return rest


def _fit(
    x: np.ndarray, offset: np.ndarray, weight: np.ndarray, arc: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each arc's two ends and its curvature, by damped Gauss-Newton steps on the ends."""
    points, count = _Points(x, weight, arc), limits.shape[1]
    offset = points.detrend(offset)
    # The error can be level at a limit, where rounding would choose the step: start inside, stay if there.
    ends = trial = np.outer([-0.85, 0.85], np.ones(count))
    error, bend = np.full(count, np.inf), np.zeros(count)
    step, damping = np.zeros_like(ends), np.ones(count)
    for _ in range(ROUNDS):
        trial_error, trial_bend, next_step = _try_ends(points, offset, trial, np.abs(trial - limits) > 1e-3)
        better = trial_error < error
        ends, step = np.where(better, trial, ends), np.where(better, next_step, step)
        error, bend = np.where(better, trial_error, error), np.where(better, trial_bend, bend)
        damping = np.where(better, 1, damping / 3)
        reach = 0.3 * (ends[1] - ends[0])  # so that the ends cannot cross
        trial = np.clip(ends + step * damping * reach / np.maximum(np.abs(step).max(axis=0), reach), *limits)
    return ends, bend


def _try_ends(
    points: _Points, offset: np.ndarray, ends: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the error and the best curvature of arcs with these ends, and a step for those that are free."""
    arc, mean = points.arc, points.mean
    past_start, past_end = np.maximum(points.x - ends[0][arc], 0), np.maximum(points.x - ends[1][arc], 0)
    shape = points.detrend((past_start * past_start - past_end * past_end) / 2)  # of a curvature of 1
    norm = mean(shape * shape) + 1e-18
    bend = mean(shape * offset) / norm
    residual = offset - bend[arc] * shape

    # What moving the start (a) and the end (b) does, beyond what another curvature could do.
    slopes = [points.detrend(-past_start), points.detrend(past_end)]
    a, b = (slope - (mean(slope * shape) / norm)[arc] * shape for slope in slopes)
    pull = np.array([mean(a * residual), mean(b * residual)]) / np.where(bend == 0, 1, bend) * free
    aa, bb, ab = mean(a * a) + RIDGE, mean(b * b) + RIDGE, mean(a * b) * free.all(axis=0)
    step = np.array([bb * pull[0] - ab * pull[1], aa * pull[1] - ab * pull[0]]) / (aa * bb - ab * ab)
    return mean(residual * residual), bend, step


def _samples(trace: Trace, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points to fit, their weights and their arcs: vertices, and the middles of chords."""
    first = np.searchsorted(trace.along, low, side="right") - 1
    last = np.searchsorted(trace.along, high)
    half, arc = spans(2 * first, 2 * (last - first) + 1)
    before, after = (np.clip(trace.along[k // 2], low[arc], high[arc]) for k in (half, half + 1))
    weight = np.where(half % 2, CHORD_WEIGHT * np.minimum((after - before) / 5, 1), 1)
    # A vertex beyond the stretch is moved onto its end, and counts less the further it is moved.
    heads = np.flatnonzero(np.diff(arc, prepend=-1))
    for vertex, inward, chord in ((heads, 1, first + 1), (heads + 2 * (last - first), -1, last)):
        inside = (after - before)[vertex + inward] / trace.chord[chord]
        weight[vertex] = weight[vertex + inward] + (1 - weight[vertex + inward]) * inside**4
    return (before + after) / 2, weight, arc
