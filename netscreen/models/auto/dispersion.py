"""How far sites differ from their prediction: ln α as a line in ln length and ln predicted rate."""

import numpy as np

from netscreen.models.families.densities import density
from netscreen.models.families.protocol import Array

# A weak prior. Without it a few sites often give α = 0, and then no site could differ from its SPF.
_USUAL_LOG_ALPHA, _LEVEL_SD, _SLOPE_SD = np.log(0.4), 1.5, 0.5
_MOST_STEPS = 50
_CLEAR = 2.0  # standard errors, for a slope to stay


def fit_dispersion(crashes: Array, mean: Array, variables: Array) -> tuple[Array, Array, Array]:
    """Fit ln α to a constant and the columns of `variables` that clearly bear on it.

    Returns the positions of those columns, the coefficients with the constant first, and their covariance.
    """
    kept = np.arange(variables.shape[1])
    while True:
        coefficients, covariance = _fit(crashes, mean, variables[:, kept])
        clear = (np.abs(coefficients) / np.sqrt(np.diag(covariance)))[1:]
        if (clear >= _CLEAR).all():
            return kept, coefficients, covariance
        kept = np.delete(kept, clear.argmin())


def alphas(crashes: Array, mean: Array, variables: Array) -> Array:
    """Each site's α, from all the columns."""
    coefficients, _ = _fit(crashes, mean, variables)
    return np.asarray(np.exp(coefficients[0] + variables @ coefficients[1:]))


def _fit(crashes: Array, mean: Array, variables: Array) -> tuple[Array, Array]:
    centre = np.average(variables, axis=0, weights=mean) if variables.size else np.zeros(0)
    x, log_mean = np.column_stack([np.ones(len(mean)), variables - centre]), np.log(mean)
    prior = np.append(_USUAL_LOG_ALPHA, np.zeros(len(centre)))
    precision = np.append(_LEVEL_SD, np.full(len(centre), _SLOPE_SD)) ** -2.0
    point = prior
    for _ in range(_MOST_STEPS):
        found = density(crashes, log_mean, x @ point)
        score = x.T @ found.first[1] - precision * (point - prior)
        curvature = -(x.T * found.second[1, 1]) @ x
        if np.linalg.eigvalsh(curvature)[0] <= 0:  # far from the peak, where Newton's step may go downhill
            curvature = (x.T * found.first[1] ** 2) @ x
        information = curvature + np.diag(precision)
        step = np.linalg.solve(information, score)
        point = point + step / max(1, np.abs(step).max())
        if score @ step < 0.01:
            break
    uncentre = np.eye(len(point))
    uncentre[0, 1:] = -centre
    return uncentre @ point, uncentre @ np.linalg.inv(information) @ uncentre.T
