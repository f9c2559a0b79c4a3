"""Fit each curve as a tangent, an arc and a tangent that meet without a kink."""

import numpy as np

from netscreen.network.alignment_trace import Trace, spans

CHORD_WEIGHT = 0.03  # vertices lie on the road, while a chord only passes near it
ROUNDS = 8


def fit_arcs(
    trace: Trace, start: np.ndarray, end: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start, end and curvature of the arcs that best fit the stretches from `low` to `high`.

    All distances are `trace.along`. The ends move from `start` and `end` by damped Gauss-Newton steps.
    """
    centre, scale = (start + end) / 2, (end - start) / 2
    along, weight, arc = _samples(trace, low, high)
    heads = np.flatnonzero(np.diff(arc, prepend=-1))
    x = (along - centre[arc]) / scale[arc]
    weight /= np.add.reduceat(weight, heads)[arc]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(weight * values, heads)

    # The tangent's position and heading are projected out of every column.
    slope = x - mean(x)[arc]
    slope /= np.sqrt(mean(slope * slope))[arc]

    def detrend(values: np.ndarray) -> np.ndarray:
        return values - mean(values)[arc] - mean(values * slope)[arc] * slope

    y = detrend(np.interp(along, trace.along, trace.offset))
    limits = (np.array([low, high]) - centre) / scale
    ends = trial = np.array([-np.ones_like(start), np.ones_like(start)])
    error, bend = np.full(len(start), np.inf), np.zeros(len(start))
    step, damping = np.zeros_like(ends), np.ones(len(start))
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
        free = np.array([(trial[0] > limits[0]) | (pull[0] > 0), (trial[1] < limits[1]) | (pull[1] < 0)])
        pull *= free
        aa, bb, ab = mean(a * a) + 1e-7, mean(b * b) + 1e-7, mean(a * b) * free.all(axis=0)
        newton = np.array([bb * pull[0] - ab * pull[1], aa * pull[1] - ab * pull[0]]) / (aa * bb - ab * ab)
        better = trial_error < error
        ends, step = np.where(better, trial, ends), np.where(better, newton, step)
        error, bend = np.where(better, trial_error, error), np.where(better, trial_bend, bend)
        damping = np.where(better, 1, damping / 3)
        reach = 0.3 * (ends[1] - ends[0])  # so that the ends cannot cross
        trial = np.clip(ends + step * damping * reach / np.maximum(np.abs(step).max(axis=0), reach), *limits)
    return centre + ends[0] * scale, centre + ends[1] * scale, bend / scale**2


def _samples(trace: Trace, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points to fit, their weights and their arcs: vertices, and the middles of chords."""
    first = np.searchsorted(trace.along, low, side="right") - 1
    last = np.searchsorted(trace.along, high)
    half, arc = spans(2 * first, 2 * (last - first) + 1)
    before, after = trace.along[half // 2], trace.along[(half + 1) // 2]
    along = (np.clip(before, low[arc], high[arc]) + np.clip(after, low[arc], high[arc])) / 2
    # A vertex beyond the stretch is moved onto its end, where it is only a point on a chord.
    moved = np.abs(along - before)
    weight = np.where(before == after, CHORD_WEIGHT + 1 / (1 + (moved / 10) ** 2), CHORD_WEIGHT)
    return along, weight, arc
