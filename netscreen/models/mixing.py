"""The distributions that make sites differ: the gamma effect, and those of random coefficients.

Whatever its distribution, a random coefficient is described by its own mean and standard deviation,
and drawn as a function of a standard normal.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from netscreen.models.family import Array, Estimate, ModelData

DISTRIBUTIONS = ("normal", "lognormal", "negative_lognormal", "uniform", "triangular")
SIGNS = {"lognormal": 1.0, "negative_lognormal": -1.0}
_CAP = float(ndtri(0.999))


def gamma_update(mu: Array, alpha: Array, observed: Array | None) -> tuple[Array, Array, Array]:
    """Return the empirical Bayes mean, variance and weight; with no count, those of the prior."""
    if observed is None:
        return mu, alpha * mu**2, np.ones_like(mu)
    weight = 1 / (1 + alpha * mu)
    rest = alpha * mu * weight
    mean = weight * mu + rest * observed
    return mean, rest * mean, weight


@lru_cache(maxsize=8)
def halton_rule(dimensions: int, draws: int, seed: int) -> tuple[Array, Array]:
    """Return standard normal Halton draws (dimensions × draws) and the logarithms of their weights.

    All sites share them, so row order cannot matter. They are drawn too wide and weighted back, since the
    sites with most crashes lie in the tails. Mirroring and rescaling make their first three moments exact.
    """
    from scipy.stats import qmc

    points = qmc.Halton(dimensions, seed=seed).random((draws + 1) // 2).T - 0.5
    ranks = np.abs(points).argsort(axis=1).argsort(axis=1)  # evens out the spacing along each axis
    half = np.sign(points) * ndtri(0.5 + (ranks + 0.5) / (2 * ranks.shape[1]))
    narrow = np.hstack([half, -half])
    z = narrow * (1 + 0.8 / dimensions**0.75)
    weights = np.exp((narrow**2 - z**2).sum(axis=0) / 2)
    weights /= weights.sum()
    return np.linalg.solve(np.linalg.cholesky((z * weights) @ z.T), z), np.log(weights)


def unit_draws(distribution: str, z: Array) -> Array:
    """Turn standard normals into draws of mean 0 and variance 1. A log-normal's logarithm is normal."""
    if distribution == "uniform":
        return np.sqrt(3) * (2 * ndtr(z) - 1)
    if distribution == "triangular":
        return np.sqrt(6) * np.sign(z) * (1 - np.sqrt(2 * ndtr(-np.abs(z))))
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


def random_terms(data: ModelData, estimate: Estimate) -> list[tuple[Array, str, float, float]]:
    """List each random coefficient's variable, distribution, mean and standard deviation."""
    positions = [data.names["count"].index(name) for name in data.random]
    return [
        (data.matrices["count"][:, i], distribution, estimate.coefficients["count"][i], sd)
        for i, distribution, sd in zip(
            positions, data.random.values(), estimate.coefficients.get("sd", ()), strict=True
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
            # exp(x·β) has no mean under a log-normal's whole tail, so β is capped at its 99.9th percentile.
            nodes, weights = np.polynomial.legendre.leggauss(48)
            z = (nodes + 1) / 2 * (_CAP + 7) - 7
            weights = weights * np.exp(-(z**2) / 2)
            weights = np.append(0.999 * weights / weights.sum(), 0.001)
            total = np.full(len(x), -np.inf)
            for value, weight in zip(
                deviations(distribution, mean, sd, np.append(z, _CAP)), weights, strict=True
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
    return size + np.log(-np.expm1(-2 * size) / (2 * size))
