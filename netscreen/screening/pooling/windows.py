"""The pooled estimate of any window of road.

    ... segment │ segment │ left end [═══ window ═══] right end │ segment ...

A window's neighbours are the whole segments before and after it, and the two ends that it leaves of its first
and last segment. So its own crashes are left out of its prior exactly. That prior is fitted afresh to windows
of each length, because a short window learns more from the road beside it than a long one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netscreen.screening.pooling.estimator import update
from netscreen.screening.pooling.nearby import REACHES_KM, Places, arriving, fading, log_ratio, testimony
from netscreen.screening.pooling.prior import Evidence, Prior, fit_prior

_MOST_TILES = 8_000  # peak searching fits a prior for each of its lengths
_ALPHA_DOUBT = 1.0  # with few crashes, a window's α stays near its segments'

# An amount between two stations of the axis. The names are "observed", and those of `window_amounts`.
Total = Callable[[str, np.ndarray, np.ndarray], np.ndarray]


class Segments(NamedTuple):
    """Pooled segments in order along their routes, laid end to end on one axis."""

    places: Places
    start: np.ndarray  # on the axis
    observed: np.ndarray
    predicted: np.ndarray  # the SPF's, times the factor from the other kinds of crash
    spf_alpha: np.ndarray
    alpha: np.ndarray  # of the pooled prior
    due: np.ndarray  # `predicted`, with the years weighted


def window_amounts(segments: Segments) -> dict[str, np.ndarray]:
    """What must be summed over windows, in proportion to the overlap."""
    predicted = segments.predicted
    return {"prior": predicted, "prior_sd": predicted * np.sqrt(segments.alpha), "due": segments.due}


class WindowPooling:
    """Fits and applies the windows' prior. Windows come in order along the axis."""

    def __init__(self, segments: Segments, total: Total) -> None:
        self._segments, self._total = segments, total
        self._end = segments.start + segments.places.to_m - segments.places.from_m
        amounts = testimony(segments.observed, segments.predicted, segments.spf_alpha)
        self._arriving = [arriving(segments.places, amounts, reach * 1000) for reach in REACHES_KM]

    def fit(self, low: np.ndarray, high: np.ndarray) -> Prior:
        """Fit the prior to windows that hardly overlap."""
        observed, evidence = self._total("observed", low, high), self._evidence(low, high)
        return fit_prior(observed, evidence, alpha_doubt=_ALPHA_DOUBT, most_rows=_MOST_TILES)

    def estimate(
        self, prior: Prior, low: np.ndarray, high: np.ndarray, seen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each window's true total. `seen` is its count with the years weighted."""
        evidence = self._evidence(low, high)
        factor, alpha = prior.apply(evidence)
        return update(evidence.predicted, factor, alpha, seen, self._total("due", low, high))[:2]

    def _evidence(self, low: np.ndarray, high: np.ndarray) -> Evidence:
        start, end = self._segments.start, self._end
        first = np.searchsorted(start, low + 1e-5, side="right") - 1
        last = np.maximum(np.searchsorted(start, high - 1e-5, side="right") - 1, first)
        left_m, right_m = np.maximum(low - start[first], 0), np.maximum(end[last] - high, 0)
        left, right = self._testimony(first, low - left_m, low), self._testimony(last, high, high + right_m)
        ratios = []
        for reach_m, (before, after) in zip(REACHES_KM * 1000, self._arriving, strict=True):
            at_low = before[:, first] * np.exp(-left_m / reach_m) + left * fading(left_m / reach_m)
            at_high = after[:, last] * np.exp(-right_m / reach_m) + right * fading(right_m / reach_m)
            ratios.append(log_ratio((at_low + at_high) * fading((high - low) / reach_m)))
        predicted = np.maximum(self._total("prior", low, high), 1e-12)
        alpha = (self._total("prior_sd", low, high) / predicted) ** 2
        return Evidence(predicted, alpha, (high - low) / 1000, neighbours=np.stack(ratios))

    def _testimony(self, segment: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """That of a part of each of some segments."""
        seen, due = self._total("observed", low, high), np.maximum(self._total("prior", low, high), 0)
        return testimony(seen, due, self._segments.spf_alpha[segment])
