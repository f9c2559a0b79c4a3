"""Likelihoods and posteriors by brute force, from scipy's distributions and a plain grid."""

import numpy as np
from scipy import stats


def pmf(y, mu, alpha=0.0):
    return stats.nbinom.pmf(y, 1 / alpha, 1 / (1 + alpha * mu)) if alpha else stats.poisson.pmf(y, mu)


def coefficient(distribution, mean, sd):
    """The scipy distribution with this mean and standard deviation; of its size, if it is a negative one."""
    if "lognormal" in distribution:
        s = np.sqrt(np.log1p((sd / mean) ** 2))
        return stats.lognorm(s, scale=abs(mean) * np.exp(-(s**2) / 2))
    if distribution == "uniform":
        return stats.uniform(mean - np.sqrt(3) * sd, 2 * np.sqrt(3) * sd)
    if distribution == "triangular":
        return stats.triang(0.5, mean - np.sqrt(6) * sd, 2 * np.sqrt(6) * sd)
    return stats.norm(mean, sd)


def grid(distribution, cells=4000):
    """The middles of equally wide cells over all but a trace of a distribution, and their probabilities."""
    edges = np.linspace(*distribution.ppf([1e-12, 1 - 1e-12]), cells + 1)
    return (edges[1:] + edges[:-1]) / 2, np.diff(distribution.cdf(edges))


def coefficient_grid(distribution, mean, sd):
    values, probability = grid(coefficient(distribution, mean, sd))
    return -values if distribution == "negative_lognormal" else values, probability


def site_effect_grid(alpha, zero_share):
    """What multiplies all of a site's means: 0 in the zero state, and otherwise a gamma of mean 1."""
    values, probability = grid(stats.gamma(1 / alpha, scale=alpha), 40_000) if alpha else ([1.0], np.ones(1))
    return np.r_[0, values], np.r_[zero_share, (1 - zero_share) * probability]


def summarise(totals, weights, limit):
    """The likelihood, and the posterior mean, s.d. and chance of exceeding a limit."""
    posterior = weights / weights.sum()
    mean = posterior @ totals
    return weights.sum(), mean, np.sqrt(posterior @ (totals - mean) ** 2), posterior[totals > limit].sum()
