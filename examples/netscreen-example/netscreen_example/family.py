"""A model family: Poisson counts whose site effect is inverse Gaussian, with a longer tail than NB's."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln
from statsmodels.tools.numdiff import approx_hess

import netscreen as ns


class PoissonInverseGaussian:
    """The site effect has mean 1 and variance α, so the counts' variance is μ + α·μ², as under NB."""

    parts = ("dispersion",)

    def estimate(self, data: ns.ModelData) -> ns.Estimate:
        count, dispersion = data.matrices["count"], data.matrices["dispersion"]
        split = count.shape[1]
        # The columns come on the user's scales, so the search runs on orthonormal ones.
        back = np.zeros((split + dispersion.shape[1],) * 2)
        back[:split, :split] = np.linalg.inv(np.linalg.qr(count, mode="r"))
        back[split:, split:] = np.linalg.inv(np.linalg.qr(dispersion, mode="r"))

        def coefficients(point: np.ndarray) -> dict[str, np.ndarray]:
            values = back @ point
            return {"count": values[:split], "dispersion": values[split:]}

        def loss(point: np.ndarray) -> float:
            return -_update(data, ns.Estimate(coefficients(point)))[0].sum()

        start = np.zeros(len(back))
        start[:split] = (count @ back[:split, :split]).T @ (np.log(data.y + 0.5) - data.offset)
        best = minimize(loss, start, method="BFGS", jac="3-point", tol=1e-4)
        covariance = back @ np.linalg.inv(approx_hess(best.x, loss, epsilon=1e-2)) @ back.T
        return ns.Estimate(coefficients(best.x), llf=-best.fun, covariance=covariance, converged=best.success)

    def mean(self, data: ns.ModelData, estimate: ns.Estimate) -> np.ndarray:
        return np.exp(data.predictor(estimate))

    def posterior(self, data: ns.ModelData, estimate: ns.Estimate) -> ns.Mixture:
        _, effect, variance = _update(data, estimate)
        predicted = data.totals(self.mean(data, estimate))
        return ns.Mixture(mean=predicted * effect, variance=predicted**2 * variance)


def _update(data: ns.ModelData, estimate: ns.Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site's log-likelihood, and the posterior mean and variance of its effect."""
    log_mean = data.predictor(estimate)
    crashes, predicted = data.totals(data.y), data.totals(np.exp(log_mean))
    alpha = np.exp(data.means(data.predictor(estimate, "dispersion")))
    stretch = 1 + 2 * alpha * predicted

    # The posterior mean after k crashes follows from that after k − 1, and their product is the likelihood.
    def following(effect: np.ndarray, k: np.ndarray | int) -> np.ndarray:
        return (1 / effect + (2 * k - 1) * alpha) / stretch

    loglik = (1 - np.sqrt(stretch)) / alpha + data.totals(data.y * log_mean - gammaln(data.y + 1))
    effect = 1 / np.sqrt(stretch)
    for k in range(1, int(crashes.max()) + 1):
        loglik += np.log(effect) * (crashes >= k)
        effect = np.where(crashes >= k, following(effect, k), effect)
    return loglik, effect, effect * (following(effect, crashes + 1) - effect)
