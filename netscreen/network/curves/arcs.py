"""Fit each curve as a tangent, an arc and a tangent that meet without a kink."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netscreen.network.curves.trace import Trace, spans

CHORD_WEIGHT = 0.12  # vertices lie on the road, while a chord only passes near it
PEEK_M = 30.0  # how far the fit looks into a neighbouring arc, for the heading that it must meet
SLIVER_M = 9.0  # vertices cannot show a shorter tangent at the end of a line
ROUNDS = 10
BLOCK = 16_000  # points fitted at once: few enough to stay in the cache
RIDGE = 1e-5  # keeps an end that the vertices say little about from wandering


class Arcs(NamedTuple):
    """Arcs in order, by `Trace.along`. Curvature is positive to the left."""

    start: np.ndarray
    end: np.ndarray
    curvature: np.ndarray

    @property
    def deflection(self) -> np.ndarray:
        return self.curvature * (self.end - self.start)

    @property
    def depth(self) -> np.ndarray:
        """How far each arc bulges from its chord: what there is to measure it by."""
        return np.abs(self.deflection) * (self.end - self.start) / 8

    def vertex(self, trace: Trace) -> np.ndarray:
        """Return a vertex near the middle of each arc, on its line."""
        return np.searchsorted(trace.along, (self.start + self.end) / 2)

    def only(self, keep: np.ndarray) -> "Arcs":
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
    start = np.where((start < first + SLIVER_M) & (previous < first), first, start)
    end = np.where((end > last - SLIVER_M) & (following > last), last, end)
    overlap = np.flatnonzero(end[:-1] > start[1:])
    middle = np.clip((end[overlap] + start[overlap + 1]) / 2, arcs.end[overlap], arcs.start[overlap + 1])
    end[overlap] = start[overlap + 1] = middle
    return Arcs(start, end, curvature).only((end > start) & (curvature != 0))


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


def _fit(
    x: np.ndarray, offset: np.ndarray, weight: np.ndarray, arc: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each arc's two ends and its curvature, by damped Gauss-Newton steps on the ends."""
    heads = np.flatnonzero(np.diff(arc, prepend=-1))
    weight = weight / np.add.reduceat(weight, heads)[arc]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(weight * values, heads)

    # The tangent's position and heading are projected out of every column.
    slope = x - mean(x)[arc]
    slope /= np.sqrt(mean(slope * slope))[arc]

    def detrend(values: np.ndarray) -> np.ndarray:
        return values - mean(values)[arc] - mean(values * slope)[arc] * slope

    y = detrend(offset)
    # The error can be level at a limit, where rounding would choose the step: start inside, stay if there.
    ends = trial = np.outer([-0.85, 0.85], np.ones(len(heads)))
    error, bend = np.full(len(heads), np.inf), np.zeros(len(heads))
    step, damping = np.zeros_like(ends), np.ones(len(heads))
    for _ in range(ROUNDS):
        entered, left = np.maximum(x - trial[0][arc], 0), np.maximum(x - trial[1][arc], 0)
        shape = detrend((entered * entered - left * left) / 2)
        norm = mean(shape * shape) + 1e-18
        trial_bend = mean(shape * y) / norm
        residual = y - trial_bend[arc] * shape
        trial_error = mean(residual * residual)
        columns = [detrend(-entered), detrend(left)]
        a, b = (column - (mean(column * shape) / norm)[arc] * shape for column in columns)
        pull = np.array([mean(a * residual), mean(b * residual)]) / np.where(trial_bend == 0, 1, trial_bend)
        free = np.abs(trial - limits) > 1e-3
        pull *= free
        aa, bb, ab = mean(a * a) + RIDGE, mean(b * b) + RIDGE, mean(a * b) * free.all(axis=0)
        newton = np.array([bb * pull[0] - ab * pull[1], aa * pull[1] - ab * pull[0]]) / (aa * bb - ab * ab)
        better = trial_error < error
        ends, step = np.where(better, trial, ends), np.where(better, newton, step)
        error, bend = np.where(better, trial_error, error), np.where(better, trial_bend, bend)
        damping = np.where(better, 1, damping / 3)
        reach = 0.3 * (ends[1] - ends[0])  # so that the ends cannot cross
        trial = np.clip(ends + step * damping * reach / np.maximum(np.abs(step).max(axis=0), reach), *limits)
    return ends, bend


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
