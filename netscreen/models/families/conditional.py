"""What a site's crashes say under a random-parameters model: its likelihood, coefficients and true total."""

import numpy as np

from netscreen.models.families import mixing
from netscreen.models.families.protocol import Array, Estimate, Mixture, ModelData
from netscreen.models.families.simulated import SimulatedLikelihood

_COMPONENTS = 32  # gammas that stand for a site's posterior


def _at(data: ModelData, estimate: Estimate) -> tuple[SimulatedLikelihood, Array]:
    """Return the likelihood, and the estimate as one of its points."""
    means, spreads = estimate.coefficients["count"].copy(), estimate.coefficients["sd"].copy()
    positions = mixing.positions(data)
    for j, (i, distribution) in enumerate(zip(positions, data.random.values(), strict=True)):
        if distribution in mixing.SIGNS:
            means[i], spreads[j] = mixing.log_scale(means[i], spreads[j])
    point = np.r_[means, spreads, estimate.coefficients.get("dispersion", [])]
    return SimulatedLikelihood(data, data.matrices["count"][:, positions]), point


def site_logliks(data: ModelData, estimate: Estimate) -> Array:
    """Return each site's simulated log-likelihood."""
    likelihood, point = _at(data, estimate)
    return likelihood.site_logliks(point)


def coefficients(data: ModelData, estimate: Estimate) -> tuple[Array, Array]:
    """Return the mean and standard deviation of each site's random coefficients, given its crashes."""
    likelihood, point = _at(data, estimate)
    likelihood.focus(point)
    means, variances = np.zeros((2, len(data.totals(data.y)), len(data.random)))
    for block in likelihood.drawn(point):
        shares = block.shares[:, None]
        means[block.sites] = mean = (block.varying * shares).sum(axis=2)
        variances[block.sites] = ((block.varying - mean[:, :, None]) ** 2 * shares).sum(axis=2)
    terms = mixing.random_terms(data, estimate)
    return means + [0 if kind in mixing.SIGNS else mean for _, kind, mean, _ in terms], np.sqrt(variances)


def posterior(data: ModelData, estimate: Estimate, *, informed: bool) -> Mixture:
    """Mix each draw's gamma posterior by the draw's share of the site's likelihood."""
    likelihood, point = _at(data, estimate)
    if informed:
        likelihood.focus(point)
    alpha = np.exp(data.predictor(estimate, "dispersion"))
    mean, variance, probability = np.zeros((3, len(data.totals(data.y)), _COMPONENTS))
    for block in likelihood.drawn(point, informed=informed):
        observed = data.y[block.rows, None] if informed else None
        means, variances, _ = mixing.gamma_update(np.exp(block.eta), alpha[block.rows, None], observed)
        merged = _merge(means.sum(axis=1), variances.sum(axis=1), block.shares)
        mean[block.sites], variance[block.sites], probability[block.sites] = merged
    return Mixture(mean, variance, probability)


def _merge(means: Array, variances: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Merge a site's draws of like mean into one gamma with their mean and variance, so both stay exact."""
    order = np.argsort(means, axis=1)
    means, variances, shares = (
        np.take_along_axis(each, order, axis=1) for each in (means, variances, shares)
    )
    # The arccosine makes the classes narrower in the tails, where intervals end.
    place = np.arccos(np.clip(1 - 2 * (np.cumsum(shares, axis=1) - shares / 2), -1, 1)) / np.pi
    cell = np.minimum((place * _COMPONENTS).astype(int), _COMPONENTS - 1)
    cell += _COMPONENTS * np.arange(len(means))[:, None]

    def pool(values: Array) -> Array:
        return np.bincount(cell.ravel(), values.ravel(), len(cell) * _COMPONENTS).reshape(len(cell), -1)

    mass = pool(shares)
    within = shares / mass.ravel()[cell]
    mean = pool(within * means)
    return mean, pool(within * (variances + (means - mean.ravel()[cell]) ** 2)), mass
