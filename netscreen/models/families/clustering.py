"""Standard errors that allow for what the likelihood leaves out about a site's rows."""

from dataclasses import replace

import numpy as np

from netscreen.models.families.protocol import Array, Estimate, ModelData


def clustered(data: ModelData, estimate: Estimate) -> Estimate:
    """Give a Poisson fit the sandwich covariance, clustered by site."""
    scores = _site_scores(data, data.y - np.exp(data.predictor(estimate)))
    sites, moved = scores.shape[1], estimate.covariance @ scores
    return replace(estimate, covariance=moved @ moved.T * sites / (sites - 1))


def allow_for_unsteady_years(data: ModelData, estimate: Estimate) -> Estimate:
    """Widen the covariance if a site's rows vary more than one shared site effect lets them.

    The likelihood splits a site's total between its rows as a multinomial. Year factors, and other terms
    that change within a site, are estimated from that split. Where Pearson's χ² rejects it, the split's part
    of the information gives way to the observed variance of its scores.
    """
    mu, totals = np.exp(data.predictor(estimate)), data.totals(data.y)
    share = mu / data.spread(np.maximum(data.totals(mu), 1e-300))
    expected = data.spread(totals) * share
    live = expected > 1e-6
    df = live.sum() - np.count_nonzero(totals)
    pearson = ((data.y - expected)[live] ** 2 / expected[live]).sum()
    if estimate.covariance is None or df < 1 or pearson < df + 3 * np.sqrt(2 * df):
        return estimate
    within = data.matrices["count"].T - np.array([data.spread(mean) for mean in _site_scores(data, share)])
    scores = _site_scores(data, data.y - expected)
    surplus = scores @ scores.T - (within * expected) @ within.T
    side = estimate.covariance[:, : len(surplus)]
    statistics = estimate.statistics | {"within_site_dispersion": float(pearson / df)}
    return replace(estimate, covariance=estimate.covariance + side @ surplus @ side.T, statistics=statistics)


def _site_scores(data: ModelData, values: Array) -> Array:
    """Sum column × value over each site's rows, giving columns × sites."""
    return np.array([data.totals(column * values) for column in data.matrices["count"].T])
