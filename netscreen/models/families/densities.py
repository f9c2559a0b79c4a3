"""Log-probabilities of Poisson, NB, ZIP and ZINB counts, with their derivatives.

The derivatives are taken in the linear predictors: ln μ, then ln α and logit p₀ where the model has them.
The term ln y! is left to the caller, since it never changes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from netscreen.models.families.protocol import Array

LARGEST_LOG_MEAN = 100  # keeps μ and its square finite, far out in a random coefficient's tail
_SUMMED = 12  # factors of the rising product taken one by one; Stirling's series is exact enough beyond


class Density(NamedTuple):
    """A log-probability with its first derivatives, and its second ones for each pair i ≤ j."""

    value: Array
    first: list[Array]
    second: dict[tuple[int, int], Array]


def density(y: Array, eta: Array, dispersion: Array | None = None, zero: Array | None = None) -> Density:
    """Evaluate the family that the given predictors define."""
    mu = np.exp(eta)
    if dispersion is None:
        counts = Density(y * eta - mu, [y - mu], {(0, 0): -mu})
    else:
        counts = _negative_binomial(y, eta, mu, np.exp(np.clip(dispersion, -40, 40)))
    return counts if zero is None else _inflate(counts, y == 0, zero)


def log_factorial(y: Array) -> Array:
    """Return ln y!."""
    top = int(y.max(initial=0))
    return np.asarray(
        gammaln(np.arange(top + 1) + 1.0)[y.astype(np.intp)] if top < y.size else gammaln(y + 1)
    )


def _negative_binomial(y: Array, eta: Array, mu: Array, alpha: Array) -> Density:
    rising, rising_first, rising_second = _rising(y, alpha)
    ratio = alpha * mu
    log = np.log1p(ratio)
    weight = 1 / (1 + ratio)
    shrunk = ratio * weight
    score = (y - mu) * weight
    expected = y - score
    scaled_log = log / alpha
    cross = -score * shrunk
    return Density(
        rising + y * (eta - log) - scaled_log,
        [score, rising_first + scaled_log - expected],
        {
            (0, 0): -expected * weight,
            (0, 1): cross,
            (1, 1): rising_second - scaled_log + mu * weight + cross,
        },
    )


def _rising(y: Array, alpha: Array) -> Array:
    """Return Σ ln(1 + jα) over j < y, and its two derivatives in ln α.

    This is ln Γ(y + 1/α) − ln Γ(1/α) + y ln α, whose own terms cancel to noise as α nears 0.
    """
    top = int(y.max(initial=0))
    if alpha.size == 1 and top < 4 * y.size:
        table = np.zeros((3, top + 1))
        np.cumsum(_factors(np.arange(top) * alpha.item()), axis=1, out=table[:, 1:])
        return table.take(y.astype(np.intp), axis=1)
    counts, alphas = y.ravel(), np.broadcast_to(alpha, y.shape).ravel()
    sums = np.zeros((3, y.size))
    rows = np.arange(y.size)
    for j in range(1, min(top, _SUMMED)):
        rows = rows[counts[rows] > j]
        sums[:, rows] += _factors(j * alphas[rows])
    rows = rows[counts[rows] > _SUMMED]
    sums[:, rows] += _stirling(counts[rows], alphas[rows])
    return sums.reshape(3, *y.shape)


def _factors(step: Array) -> Array:
    share = step / (1 + step)
    return np.array([np.log1p(step), share, share * (1 - share)])


def _stirling(y: Array, alpha: Array) -> Array:
    """The rest of the rising product, from factor `_SUMMED` on."""
    size, more = 1 / alpha, y - _SUMMED
    low, high = size + _SUMMED, size + y
    gap = {power: low**-power - high**-power for power in range(1, 8)}
    value = (high - 0.5) * np.log1p(y * alpha) - (low - 0.5) * np.log1p(_SUMMED * alpha) - more
    value += -gap[1] / 12 + gap[3] / 360 - gap[5] / 1260 + gap[7] / 1680
    digamma = np.log1p(more / low) + gap[1] / 2 + gap[2] / 12 - gap[4] / 120 + gap[6] / 252
    trigamma = more / (low * high) + gap[2] / 2 + gap[3] / 6 - gap[5] / 30 + gap[7] / 42
    return np.array([value, more - size * digamma, size * digamma - size**2 * trigamma])


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _inflate(counts: Density, is_zero: Array, logit: Array) -> Density:
    odds = logit - counts.value  # of the zero state, given no crash
    gain, cost = _softplus(odds), _softplus(logit)
    prior = np.exp(logit - cost)
    idle = np.exp(odds - gain) * is_zero
    active = 1 - idle
    doubt = idle * active
    last = len(counts.first)
    moved = [doubt * first for first in counts.first]
    second = {(i, j): active * h + moved[i] * counts.first[j] for (i, j), h in counts.second.items()}
    second |= {(i, last): -moved[i] for i in range(last)}
    second[last, last] = doubt - prior * (1 - prior)
    # Not value + gain for a zero: at a huge μ those two cancel.
    value = np.where(is_zero & (odds > 30), logit, counts.value + gain * is_zero) - cost
    return Density(value, [*(active * first for first in counts.first), idle - prior], second)
