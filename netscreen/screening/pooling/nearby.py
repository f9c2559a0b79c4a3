"""Sums over the other sites of a route, fading with distance, in time proportional to the sites."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

REACHES_KM = np.array([0.1, 0.4, 1.6, 6.4, 25.6])  # the data weigh them, and may give any of them no weight
_PULL = 1.0  # crashes, seen and due alike, that draw a ratio of few crashes towards 1


class Places(NamedTuple):
    """Where sites lie, sorted by line and then along it. Each has some length, and no line meets another."""

    line: np.ndarray
    from_m: np.ndarray
    to_m: np.ndarray


def fading(length: np.ndarray) -> np.ndarray:
    """The mean of exp(−distance) from one end of a stretch, with its length in reaches."""
    length = np.maximum(length, 1e-12)
    mean: np.ndarray = -np.expm1(-length) / length
    return mean


def arriving(places: Places, amounts: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
    """What reaches each site's start from the sites before it, and its end from those after it.

    Each row of `amounts` is spread evenly along the sites, and fades as exp(−distance / reach).
    """
    start, end = places.from_m / reach_m, places.to_m / reach_m
    gap = np.where(np.diff(places.line) == 0, np.maximum(start[1:] - end[:-1], 0), np.inf)
    sent, across, over_gap = amounts * fading(end - start), np.exp(start - end), np.exp(-gap)
    return _carry(sent, across, over_gap), _carry(sent[:, ::-1], across[::-1], over_gap[::-1])[:, ::-1]


def nearby(places: Places, amounts: np.ndarray, reach_m: float) -> np.ndarray:
    """Sum each row of `amounts` over a line's other sites, weighted by the mean exp(−distance / reach)."""
    before, after = arriving(places, amounts, reach_m)
    total: np.ndarray = (before + after) * fading(places.to_m / reach_m - places.from_m / reach_m)
    return total


def _carry(sent: np.ndarray, across: np.ndarray, over_gap: np.ndarray) -> np.ndarray:
    """What reaches each site from those before it: x[i + 1] = over_gap[i]·(sent[i] + across[i]·x[i])."""
    bands = np.stack([np.ones(len(across)), np.r_[-over_gap * across[:-1], 0]])
    added = np.pad(sent[:, :-1] * over_gap, ((0, 0), (1, 0)))
    reached: np.ndarray = dtbtrs(bands, added.T, uplo="L", diag="U")[0]  # a triangular system of two bands
    return reached.T


def testimony(observed: np.ndarray, predicted: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """The crashes seen and due at sites, weighted by the precision of their ratio.

    So one busy hot spot cannot speak for a whole route.
    """
    weighted: np.ndarray = np.stack([observed, predicted]) / (1 + alpha * predicted)
    return weighted


def log_ratio(seen_and_due: np.ndarray) -> np.ndarray:
    """How much worse than predicted the neighbours are, from the sums of their testimony."""
    seen, due = seen_and_due
    ratio: np.ndarray = np.log((_PULL + seen) / (_PULL + due))
    return ratio
