"""How much each of a site's years counts.

A year's crashes, seen and due alike, are weighted by

    discount ^ (the site's later years) / (1 + noise · the crashes foretold for that year)

A discount below 1 suits sites that change for good. Noise suits a site's passing good and bad years, such as
an icy winter or road works, which tell less about its long run than their count suggests. Both are chosen by
how well each year is foretold from the years before it.
"""

from typing import NamedTuple

import numpy as np

from netscreen.screening.pooling.prior import negative_binomial, thinned

_LEAST_DISCOUNT, _MOST_NOISE = 0.5, 1.0
_WORTH_IT = 4.0  # the gain in log-likelihood that chance gives about once in a hundred networks


class YearWeights(NamedTuple):
    """The two parameters. The defaults count every year in full."""

    discount: float = 1.0
    noise: float = 0.0  # the squared coefficient of variation of a site's true mean from year to year


class Weighed(NamedTuple):
    """Each site's weighted crashes, and how well such weights foretell each year from the earlier ones."""

    seen: np.ndarray
    due: np.ndarray
    log_likelihood: float
    gradient: np.ndarray  # by the discount and the noise


def with_common_trend(observed: np.ndarray, predicted: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Share each site's prediction among its years as the network's crashes go. Arrays are years × sites.

    Otherwise a trend that the SPF lacks would pass for a change at every site.
    """
    total = predicted.sum(axis=0)
    expected = predicted * (1 + alpha * observed.sum(axis=0)) / (1 + alpha * total)
    shaped = predicted * ((observed.sum(axis=1) + 1) / (expected.sum(axis=1) + 1))[:, None]
    shared: np.ndarray = shaped * total / shaped.sum(axis=0)
    return shared


def fit_year_weights(observed: np.ndarray, mean: np.ndarray, alpha: np.ndarray) -> YearWeights:
    """Choose the weights, or count all years in full where that foretells them about as well."""
    from scipy.optimize import minimize

    if len(observed) < 2:
        return YearWeights()
    rows, stands_for = thinned(observed.sum(axis=0))
    observed, mean, alpha = observed[:, rows], mean[:, rows], alpha[rows]
    # With two years, a change for good cannot be told from a passing one.
    least_discount = _LEAST_DISCOUNT if len(observed) > 2 else 1.0
    unit = np.array([10.0, 1.0]) / np.sqrt(observed.sum() + 100)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        found = weigh_years(observed, mean, alpha, YearWeights(*x * unit), stands_for)
        return -found.log_likelihood, -found.gradient * unit

    start, bounds = np.array(YearWeights()) / unit, np.array([[least_discount, 1], [0, _MOST_NOISE]])
    best = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds / unit[:, None], options={"gtol": 0.01}
    )
    if loss(start)[0] - best.fun < _WORTH_IT:
        return YearWeights()
    return YearWeights(*map(float, np.round(best.x * unit, 4)))


def weigh_years(
    observed: np.ndarray,
    mean: np.ndarray,
    alpha: np.ndarray,
    weights: YearWeights,
    stands_for: np.ndarray | float = 1.0,
) -> Weighed:
    """Go through the years, foretelling each from the prior's `mean` and α and the years before it."""
    discount, noise = weights
    value, gradient = 0.0, np.zeros(2)
    # The weighted crashes seen and due so far, and their derivatives by the discount and by the noise.
    so_far, slopes = np.zeros((2, len(alpha))), np.zeros((2, 2, len(alpha)))
    for year, (count, due) in enumerate(zip(observed, mean, strict=True)):
        is_open = due > 0
        kept = np.where(is_open, discount, 1)
        slopes *= kept
        slopes[0] += so_far * is_open
        so_far *= kept
        shape, rate = 1 / alpha + so_far  # of the gamma distribution of the site's factor
        forecast = due * shape / rate
        forecast_slopes = slopes[:, 0] / shape - slopes[:, 1] / rate  # of its log
        if year:
            spread = (1 + noise) / shape + noise
            more, by_mean, by_spread = negative_binomial(
                count, np.where(is_open, forecast, 1), spread, stands_for * is_open
            )
            by_spread /= spread
            value += more
            gradient += forecast_slopes @ by_mean - slopes[:, 0] @ (by_spread * (1 + noise) / shape**2)
            gradient[1] += by_spread @ (1 / shape + 1)
        weight = 1 / (1 + noise * forecast)
        weight_slopes = -(weight**2) * forecast * (noise * forecast_slopes + [[0], [1]])
        crashes = np.stack([count, due])
        so_far += weight * crashes
        slopes += weight_slopes[:, None] * crashes
    return Weighed(so_far[0], so_far[1], value, gradient)
