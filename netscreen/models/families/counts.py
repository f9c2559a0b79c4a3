"""The Poisson, NB, ZIP and ZINB families."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from netscreen.models.families import clustering, conditional, mixing
from netscreen.models.families.densities import LARGEST_LOG_MEAN, density, log_factorial
from netscreen.models.families.likelihood import estimate_fixed
from netscreen.models.families.protocol import Array, Estimate, Mixture, ModelData
from netscreen.models.families.random_parameters import estimate_random


@dataclass(frozen=True)
class CountFamily:
    """Poisson counts whose mean may have a gamma effect, a zero state or random coefficients."""

    parts: tuple[str, ...]

    def estimate(self, data: ModelData) -> Estimate:
        """Maximise the likelihood."""
        if data.random:
            return estimate_random(data)
        if data.site is None:
            return estimate_fixed(data)
        if len(data.matrices) == 1:  # Poisson has no site effect
            return clustering.clustered(data, estimate_fixed(replace(data, site=None)))
        return clustering.allow_for_unsteady_years(data, estimate_fixed(data))

    def mean(self, data: ModelData, estimate: Estimate) -> Array:
        """The mean over the zero state and the random coefficients."""
        return _moment(data, estimate, 1)

    def variance(self, data: ModelData, estimate: Estimate) -> Array:
        """The Poisson variance plus that of the row's true mean."""
        mean, alpha = self.mean(data, estimate), np.exp(data.predictor(estimate, "dispersion"))
        return np.asarray(mean + (1 + alpha) * _moment(data, estimate, 2) - mean**2)

    def loglik(self, data: ModelData, estimate: Estimate) -> Array:
        """The log-probability of each site's counts."""
        if data.random:
            return conditional.site_logliks(data, estimate)
        eta = data.predictor(estimate)
        total, log_mean = data.totals(data.y), np.log(_site_means(data, eta))
        others = {
            part: data.means(data.predictor(estimate, part))
            for part in ("dispersion", "zero")
            if part in estimate.coefficients
        }
        split = data.totals(data.y * eta - log_factorial(data.y)) - total * log_mean
        return np.asarray(density(total, log_mean, **others).value + split)

    def simulate(self, data: ModelData, estimate: Estimate, rng: np.random.Generator) -> Array:
        """Draw counts, with a site's rows sharing what they share in the likelihood."""
        eta = data.predictor(estimate) + mixing.draw_shifts(data, estimate, rng)
        mu = np.exp(np.minimum(eta, LARGEST_LOG_MEAN))
        unit = replace(data, site=None) if data.random else data
        if "dispersion" in estimate.coefficients:
            alpha = np.exp(np.clip(unit.means(data.predictor(estimate, "dispersion")), -40, 40))
            mu *= unit.spread(rng.gamma(1 / alpha, alpha))
        if "zero" in estimate.coefficients:
            share = expit(data.means(data.predictor(estimate, "zero")))
            mu *= data.spread(rng.random(len(share)) >= share)
        return rng.poisson(np.minimum(mu, 1e15)).astype(float)

    def posterior(self, data: ModelData, estimate: Estimate, *, informed: bool = True) -> Mixture:
        """A gamma, with a point mass at 0 for a site that may be in the zero state.

        Without `informed`, the crashes are not looked at: that is the prior.
        """
        if data.random:
            return conditional.posterior(data, estimate, informed=informed)
        mu, observed = _site_means(data, data.predictor(estimate)), data.totals(data.y)
        log_alpha = data.means(data.predictor(estimate, "dispersion"))
        mean, variance, weight = mixing.gamma_update(mu, np.exp(log_alpha), observed if informed else None)
        if "zero" not in estimate.coefficients:
            return Mixture(mean, variance, weight=None if "zero" in self.parts else weight)
        active = np.clip(data.totals(self.mean(data, estimate)) / mu, 1e-300, 1)
        if informed:
            with np.errstate(divide="ignore"):
                odds = np.log(active) - np.log1p(-active)
            no_crash = density(np.zeros_like(mu), np.log(mu), log_alpha).value
            active = np.where(observed > 0, 1, expit(odds + no_crash))
        nothing = np.zeros_like(mu)
        return Mixture(np.c_[nothing, mean], np.c_[nothing, variance], np.c_[1 - active, active])


def _site_means(data: ModelData, eta: Array) -> Array:
    """Each site's total μ. Under separation it could round to 0, which has no logarithm."""
    return np.maximum(data.totals(np.exp(eta)), 1e-300)


def _moment(data: ModelData, estimate: Estimate, power: int) -> Array:
    """The mean of a power of μ, over the zero state and the random coefficients."""
    logarithm = power * data.predictor(estimate) + mixing.log_mean_shift(data, estimate, power)
    moment = np.exp(np.minimum(logarithm, power * LARGEST_LOG_MEAN))
    return np.asarray(
        moment * expit(-data.predictor(estimate, "zero")) if "zero" in estimate.coefficients else moment
    )


COUNT_FAMILIES: dict[str, CountFamily] = {
    "poisson": CountFamily(("random",)),
    "nb": CountFamily(("dispersion", "random")),
    "zip": CountFamily(("zero",)),
    "zinb": CountFamily(("dispersion", "zero")),
}
