"""The pooled estimate of any window of road.

    ... segment │ segment │ left end [═══ window ═══] right end │ segment ...

A window's neighbours are the whole segments before and after it, and the two ends that it leaves of its first
and last segment. So its own crashes are left out of its prior exactly. That prior is fitted afresh to windows
of each length, because a short window learns more from the road beside it than a long one.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen.schema.frames import floats, optional_floats
from netscreen.screening.pooling.estimator import FEWEST_CRASHES, update
from netscreen.screening.pooling.nearby import REACHES_KM, Places, arriving, fading, log_ratio, testimony
from netscreen.screening.pooling.prior import Evidence, Sample, fit_prior, thinned

_MOST_TILES = 8_000  # peak searching fits a prior for each of its lengths
_ALPHA_DOUBT = 0.5  # with few crashes, a window's α stays near its segments'

# An amount between two stations of the axis. The names are "observed", and those of `Segments.amounts`.
Total = Callable[[str, np.ndarray, np.ndarray], np.ndarray]
# From the windows' ends to the mean and variance of their true totals.
WindowEstimator = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Segments(NamedTuple):
    """Pooled segments in order along their routes, laid end to end on one axis."""

    places: Places
    start: np.ndarray  # on the axis
    observed: np.ndarray
    predicted: np.ndarray  # the SPF's, times the factor from the other kinds of crash
    spf_alpha: np.ndarray
    alpha: np.ndarray  # of the pooled prior
    seen: np.ndarray  # `observed`, with the years weighted
    due: np.ndarray  # `predicted`, likewise
    expected: np.ndarray
    variance: np.ndarray

    def amounts(self) -> dict[str, np.ndarray]:
        """What must be summed over windows, in proportion to the overlap."""
        prior = {"prior": self.predicted, "prior_sd": self.predicted * np.sqrt(self.alpha), "due": self.due}
        return prior | {"expected": self.expected, "variance": self.variance}


def pooled_segments(sites: pd.DataFrame, road: pd.DataFrame, start: np.ndarray) -> Segments | None:
    """Read the segments of `road` from their rows of the sites, or return None if they learnt nothing."""
    due = optional_floats(sites, "predicted_weighted")
    if not (due > 0).all():
        return None
    predicted, observed = floats(sites, "predicted"), floats(sites, "observed")
    other = np.nan_to_num(optional_floats(sites, "other_crashes_factor"), nan=1)
    prior_mean = due * other * floats(sites, "neighbour_factor")
    return Segments(
        places=Places(road["line"].to_numpy(), floats(road, "from_m"), floats(road, "to_m")),
        start=start,
        observed=observed,
        predicted=predicted * other,
        spf_alpha=np.nan_to_num(floats(sites, "predicted_sd") / predicted) ** 2,
        alpha=(1 / floats(sites, "weight") - 1) / prior_mean,  # as the weight is 1 / (1 + α·mean)
        seen=floats(sites, "observed_weighted"),
        due=due * other,
        expected=floats(sites, "expected"),
        variance=floats(sites, "expected_sd") ** 2,
    )


class WindowPooling:
    """Fits and applies the windows' prior. Windows and the crashes' stations come in the axis's order."""

    def __init__(self, segments: Segments, total: Total, crashes: np.ndarray | None) -> None:
        self._segments, self._total, self._crashes = segments, total, crashes
        self._end = segments.start + segments.places.to_m - segments.places.from_m
        amounts = testimony(segments.observed, segments.predicted, segments.spf_alpha)
        self._arriving = [arriving(segments.places, amounts, reach * 1000) for reach in REACHES_KM]

    def estimator(self, tiles_low: np.ndarray, tiles_high: np.ndarray) -> WindowEstimator:
        """Fit the prior to windows that hardly overlap. The result gives any window's mean and variance."""
        total, crashes, segments = self._total, self._crashes, self._segments
        if crashes is None or len(crashes) < FEWEST_CRASHES:  # nothing tells a segment's parts apart
            return lambda low, high: (total("expected", low, high), total("variance", low, high))
        observed = total("observed", tiles_low, tiles_high)
        rows, stands_for = thinned(observed, _MOST_TILES)
        tiles, predicted = (
            self._evidence(tiles_low[rows], tiles_high[rows]),
            self._prior(tiles_low, tiles_high),
        )
        sample = Sample(observed[rows], tiles, stands_for, observed.sum() / predicted.sum())
        prior = fit_prior(sample, alpha_doubt=_ALPHA_DOUBT)
        # Each crash has the mean weight of its segment's, so its year need not be known.
        weights = np.repeat(segments.seen / np.maximum(segments.observed, 1), segments.observed.astype(int))
        seen_below = np.cumsum(np.r_[0, weights])

        def pooled(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            evidence = self._evidence(low, high)
            seen = seen_below[np.searchsorted(crashes, high)] - seen_below[np.searchsorted(crashes, low)]
            return update(evidence.predicted, *prior.apply(evidence), seen, total("due", low, high))[:2]

        return partial(_in_pieces, pooled, float((tiles_high - tiles_low).max()))

    def _evidence(self, low: np.ndarray, high: np.ndarray) -> Evidence:
        start, end = self._segments.start, self._end
        first = np.searchsorted(start, low + 1e-5, side="right") - 1
        last = np.maximum(np.searchsorted(start, high - 1e-5, side="right") - 1, first)
        left_m, right_m = np.maximum(low - start[first], 0), np.maximum(end[last] - high, 0)
        left, right = self._testimony(first, low - left_m, low), self._testimony(last, high, high + right_m)
        ratios = []
        for reach_m, (before, after) in zip(REACHES_KM * 1000, self._arriving, strict=True):
            at_low = _across(before.take(first, axis=1), left, left_m / reach_m)
            at_high = _across(after.take(last, axis=1), right, right_m / reach_m)
            ratios.append(log_ratio((at_low + at_high) * fading((high - low) / reach_m)))
        predicted = self._prior(low, high)
        alpha = (self._total("prior_sd", low, high) / predicted) ** 2
        return Evidence(predicted, alpha, (high - low) / 1000, neighbours=np.stack(ratios))

    def _prior(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(self._total("prior", low, high), 1e-12))

    def _testimony(self, segment: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """That of a part of each of some segments."""
        seen, due = self._total("observed", low, high), np.maximum(self._total("prior", low, high), 0)
        return testimony(seen, due, self._segments.spf_alpha[segment])


def _across(beyond: np.ndarray, own: np.ndarray, length: np.ndarray) -> np.ndarray:
    """What reaches one end of a stretch, from `beyond` its other end and from its `own` length in reaches."""
    length = np.maximum(length, 1e-12)
    lost = -np.expm1(-length)
    return np.asarray(beyond * (1 - lost) + own * (lost / length))


def _in_pieces(
    estimator: WindowEstimator, longest: float, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate a stretch that is longer than the prior's windows as the sum of equal pieces that are not."""
    pieces = np.maximum(np.ceil(np.round((high - low) / longest, 5)), 1).astype(int)
    if (pieces == 1).all():
        return estimator(low, high)
    stretch = np.repeat(np.arange(len(low)), pieces)
    number = np.arange(len(stretch)) - (np.cumsum(pieces) - pieces)[stretch]
    size = ((high - low) / pieces)[stretch]
    mean, variance = estimator(low[stretch] + number * size, low[stretch] + (number + 1) * size)
    return np.bincount(stretch, mean), np.bincount(stretch, variance)
