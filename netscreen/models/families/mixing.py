"""The distributions that make sites differ: the gamma effect, and those of random coefficients.

Whatever its distribution, a random coefficient is described by its own mean and standard deviation,
and drawn as a function of a standard normal.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.special import factorial, log_softmax, logsumexp, ndtr, ndtri, softmax

from netscreen.errors import InputError
from netscreen.models.families.newton import maximise
from netscreen.models.families.protocol import Array, Estimate, ModelData

DISTRIBUTIONS = ("normal", "lognormal", "negative_lognormal", "uniform", "triangular")
SIGNS = {"lognormal": 1.0, "negative_lognormal": -1.0}
CAP = float(ndtri(0.999))  # exp(x·β) has no mean under a log-normal's whole tail, so predictions end it here


def gamma_update(mu: Array, alpha: Array, observed: Array | None) -> tuple[Array, Array, Array]:
    """Return the empirical Bayes mean, variance and weight; with no count, those of the prior."""
    if observed is None:
        return mu, alpha * mu**2, np.ones_like(mu)
    weight = 1 / (1 + alpha * mu)
    rest = alpha * mu * weight
    mean = weight * mu + rest * observed
    return mean, rest * mean, weight


def check_draws(dimensions: int, draws: int) -> None:
    """Refuse too few draws to span the random coefficients, and more than memory would hold."""
    if dimensions and not (least := 4 * dimensions + 10) <= draws <= 100_000:
        raise InputError(f"`draws` must be {least} to 100,000, not {draws}.")


@lru_cache(maxsize=8)
def halton_rule(dimensions: int, draws: int, seed: int) -> tuple[Array, Array]:
    """Return standard normal Halton draws (dimensions × draws) and the logarithms of their weights.

    All sites start from them, so row order cannot matter, but nor do their errors cancel between sites.
    So they are mirrored, which makes every odd moment exact, and weighted to make the first even ones exact.
    """
    from scipy.stats import qmc

    points = qmc.Halton(dimensions, seed=seed).random((draws + 1) // 2).T - 0.5
    ranks = np.abs(points).argsort(axis=1).argsort(axis=1)  # evens out the spacing along each axis
    narrow = np.sign(points) * ndtri(0.5 + (ranks + 0.5) / (2 * ranks.shape[1]))
    z = narrow * (1 + 0.8 / dimensions**0.75)  # too wide, and weighted back: a likelihood may have long tails
    weights = softmax((narrow**2 - z**2).sum(axis=0) / 2)
    z = np.linalg.solve(np.linalg.cholesky((z * weights) @ z.T), z)
    log_weights = _match_moments(z, np.log(weights)) - np.log(2)
    return np.hstack([z, -z]), np.tile(log_weights, 2)


def _match_moments(z: Array, log_weights: Array) -> Array:
    """Tilt the weights as little as will give the normal's even moments, to the order that the draws bear."""
    for order in (8, 6, 4):
        if sum(comb(len(z) + degree - 1, degree) for degree in range(2, order + 1, 2)) > z.shape[1] / 2:
            continue
        tilted = _tilt(_hermite_products(z, order), log_weights)
        if tilted is not None:
            return tilted
    return log_weights


def _hermite_products(z: Array, order: int) -> Array:
    """The polynomials of even degree up to an order that have mean 0 and variance 1 under the normal."""
    basis = np.polynomial.hermite_e.hermevander(z, order) / np.sqrt(factorial(np.arange(order + 1)))
    axes = np.arange(len(z))
    return np.array(
        [
            basis[axes, :, np.bincount(chosen, minlength=len(z))].prod(axis=0)
            for degree in range(2, order + 1, 2)
            for chosen in combinations_with_replacement(range(len(z)), degree)
        ]
    )


def _tilt(functions: Array, log_weights: Array) -> Array | None:
    """Return the weights nearest in entropy under which each function has mean 0, if there are any."""

    def objective(tilt: Array) -> tuple[float, Array, Array]:
        weights = softmax(log_weights + tilt @ functions)
        means = functions @ weights
        covariance = (functions * weights) @ functions.T - np.outer(means, means)
        return -float(logsumexp(log_weights + tilt @ functions)), -means, -covariance

    best = maximise(objective, np.zeros(len(functions)), tolerance=1e-14, steps=30)
    # The loss of entropy is small unless the weights have gathered on a few draws.
    return log_softmax(log_weights + best.point @ functions) if best.converged and best.value < 0.2 else None


def unit_draws(distribution: str, z: Array) -> Array:
    """Turn standard normals into draws of mean 0 and variance 1. A log-normal's logarithm is normal."""
    if distribution == "uniform":
        return np.asarray(np.sqrt(3) * (2 * ndtr(z) - 1))
    if distribution == "triangular":
        return np.asarray(np.sqrt(6) * np.sign(z) * (1 - np.sqrt(2 * ndtr(-np.abs(z)))))
    return z


def log_scale(mean: float, sd: float) -> tuple[float, float]:
    """Return the mean and standard deviation of the logarithm of a log-normal coefficient's size."""
    variance = np.log1p((sd / mean) ** 2)
    return np.log(abs(mean)) - variance / 2, np.sqrt(variance)


def deviations(distribution: str, mean: float, sd: float, z: Array) -> Array:
    """Return a coefficient less its mean, at standard normal draws."""
    if distribution not in SIGNS:
        return sd * unit_draws(distribution, z)
    centre, spread = log_scale(mean, sd)
    return SIGNS[distribution] * np.exp(centre + spread * z) - mean


def share_positive(distribution: str, mean: float, sd: float) -> float:
    """Return the share of sites whose coefficient is above zero."""
    if distribution in SIGNS or sd == 0:
        return float(mean > 0)
    if distribution == "uniform":
        return float(np.clip(0.5 + mean / (2 * np.sqrt(3) * sd), 0, 1))
    if distribution == "triangular":
        tail = max(0, 1 - abs(mean) / (np.sqrt(6) * sd)) ** 2 / 2
        return 1 - tail if mean > 0 else tail
    return float(ndtr(mean / sd))


def positions(data: ModelData) -> list[int]:
    """Return the places of the random coefficients among the count part's columns."""
    return [data.names["count"].index(name) for name in data.random]


def random_terms(data: ModelData, estimate: Estimate) -> list[tuple[Array, str, float, float]]:
    """List each random coefficient's variable, distribution, mean and standard deviation."""
    return [
        (data.matrices["count"][:, i], distribution, estimate.coefficients["count"][i], sd)
        for i, distribution, sd in zip(
            positions(data), data.random.values(), estimate.coefficients.get("sd", ()), strict=True
        )
    ]


def log_mean_shift(data: ModelData, estimate: Estimate, power: int) -> Array | float:
    """Return what the spread of the coefficients adds to the logarithm of the mean of μ to a power."""
    shift: Array | float = 0.0
    for column, distribution, mean, sd in random_terms(data, estimate):
        x = power * column
        if distribution == "normal":
            shift += (x * sd) ** 2 / 2
        elif distribution == "uniform":
            shift += _log_sinhc(np.sqrt(3) * sd * x)
        elif distribution == "triangular":
            shift += 2 * _log_sinhc(np.sqrt(6) / 2 * sd * x)
        else:
            nodes, weights = np.polynomial.legendre.leggauss(48)
            z = (nodes + 1) / 2 * (CAP + 7) - 7
            weights = weights * np.exp(-(z**2) / 2)
            weights = np.append(0.999 * weights / weights.sum(), 0.001)
            total = np.full(len(x), -np.inf)
            for value, weight in zip(
                deviations(distribution, mean, sd, np.append(z, CAP)), weights, strict=True
            ):
                total = np.logaddexp(total, x * value + np.log(weight))
            shift += total
    return shift


def draw_shifts(data: ModelData, estimate: Estimate, rng: np.random.Generator) -> Array | float:
    """Draw each site's coefficients, and return what they add to its rows' linear predictors."""
    shift: Array | float = 0.0
    for column, distribution, mean, sd in random_terms(data, estimate):
        z = data.spread(rng.standard_normal(len(data.totals(data.y))))
        shift += column * deviations(distribution, mean, sd, z)
    return shift


def _log_sinhc(x: Array) -> Array:
    size = np.maximum(np.abs(x), 1e-100)
    return np.asarray(size + np.log(-np.expm1(-2 * size) / (2 * size)))
