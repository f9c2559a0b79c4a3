"""A gamma prior for each site, regressed on evidence that leaves the site's own count out.

    mean = P · exp(level + Σ power·signal)
    α    = Σ power²·Var(signal) + α of the SPF · exp(a + b·ln length + c·ln(mean / P))

A signal is the log of a ratio of observed to predicted crashes. The first part of α is what a signal's own
error leaves unknown, and the second is how sites differ beyond that. The parameters maximise the negative
binomial likelihood of the counts, with a weak pull towards a model in which the signals tell nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import digamma, gammaln

_ALPHA_LIMITS = (0.02, 50.0)
_USUAL_ALPHA = 0.3  # where to start if the SPF has none
# The precision of the normal priors on the level, a, b and c, and on each power.
_FIRMNESS, _POWER_FIRMNESS = np.array([0.01, 0.05, 4.0, 4.0]), 2.0
_MOST_ROWS = 30_000  # of each sort, with crashes and without, on which parameters are fitted


class Evidence(NamedTuple):
    """What is known of some sites before their own crashes are counted."""

    predicted: np.ndarray
    alpha: np.ndarray  # the SPF's, or 0
    length_km: np.ndarray  # 1 at a junction
    signals: np.ndarray  # signals × sites
    variances: np.ndarray  # likewise: 0 where a signal's error is left to the rest of α

    @classmethod
    def bare(cls, predicted: np.ndarray, alpha: np.ndarray, length_km: np.ndarray) -> Self:
        """The SPF's word alone."""
        none = np.zeros((0, len(predicted)))
        return cls(predicted, alpha, length_km, none, none)

    def adding(self, signals: np.ndarray, variances: np.ndarray | float = 0.0) -> Self:
        """The same with one more signal, or several."""
        return self._replace(
            signals=np.vstack([self.signals, signals]),
            variances=np.vstack([self.variances, np.broadcast_to(variances, signals.shape)]),
        )

    def of(self, rows: np.ndarray) -> Self:
        """That of some of the sites."""
        return self._make(part[..., rows] for part in self)


@dataclass(frozen=True)
class Prior:
    """The fitted regression."""

    level: float
    spread: np.ndarray  # a, b and c
    powers: np.ndarray
    usual_length_km: float
    log_likelihood: float = 0.0  # less the penalty, and up to a constant

    def apply(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """Each site's prior mean over its prediction, and its α."""
        log_factor = self.level + self.powers @ evidence.signals
        own = self.own_alpha(*_dispersion_terms(evidence, self.usual_length_km), log_factor)
        return np.exp(log_factor), own + self.powers**2 @ evidence.variances

    def own_alpha(self, log_alpha: np.ndarray, log_length: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
        """The part of α that no signal could explain."""
        a, b, c = self.spread
        alpha: np.ndarray = np.exp(np.clip(log_alpha + a + b * log_length + c * log_factor, -12, 8))
        return alpha


def _dispersion_terms(evidence: Evidence, usual_length_km: float) -> tuple[np.ndarray, np.ndarray]:
    alpha = np.where(evidence.alpha > 0, np.clip(evidence.alpha, *_ALPHA_LIMITS), _USUAL_ALPHA)
    return np.log(alpha), np.log(evidence.length_km / usual_length_km)


def negative_binomial(
    observed: np.ndarray, mean: np.ndarray, alpha: np.ndarray, stands_for: np.ndarray | float = 1.0
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, up to a constant, and its derivatives by each row's ln mean and ln α."""
    hit, size, spread = np.flatnonzero(observed), 1 / alpha, np.log1p(alpha * mean)
    times = np.broadcast_to(stands_for, observed.shape)
    value = (
        (times * observed) @ np.log(alpha * mean)
        - (times * (observed + size)) @ spread
        + (times[hit] * (gammaln(observed[hit] + size[hit]) - gammaln(size[hit]))).sum()
    )
    by_mean = (observed - mean) / (1 + alpha * mean)
    by_alpha = by_mean + size * spread
    by_alpha[hit] -= size[hit] * (digamma(observed[hit] + size[hit]) - digamma(size[hit]))
    return float(value), times * by_mean, times * by_alpha


def thinned(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are enough to fit a few parameters, evenly spaced, and how many rows each stands for."""
    stands_for = np.zeros(len(observed))
    for sort in (np.flatnonzero(observed > 0), np.flatnonzero(observed == 0)):
        if len(kept := sort[:: len(sort) // _MOST_ROWS + 1]):
            stands_for[kept] = len(sort) / len(kept)
    rows = np.flatnonzero(stands_for)
    return rows, stands_for[rows]


class Regression:
    """The penalised likelihood of some sites' counts. Its parameters are the level, a, b, c and the powers."""

    def __init__(self, observed: np.ndarray, evidence: Evidence) -> None:
        rows, self.stands_for = thinned(observed)
        self.observed, self.evidence = observed[rows], evidence.of(rows)
        predicted, alpha = self.evidence.predicted, self.evidence.alpha
        self.information = self.stands_for * predicted / (1 + np.maximum(alpha, _USUAL_ALPHA) * predicted)
        log_length = np.average(np.log(self.evidence.length_km), weights=self.information)
        self.usual_length_km = float(np.exp(log_length))
        self.log_alpha, self.log_length = _dispersion_terms(self.evidence, self.usual_length_km)
        self.firmness = np.r_[_FIRMNESS, np.full(len(evidence.signals), _POWER_FIRMNESS)]

    def prior(self, x: np.ndarray, log_likelihood: float = 0.0) -> Prior:
        """Name the parameters."""
        return Prior(float(x[0]), x[1:4], x[4:], self.usual_length_km, log_likelihood)

    def loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood with its penalty, and the gradient."""
        prior, (predicted, _, _, signals, variances) = self.prior(x), self.evidence
        log_factor = prior.level + prior.powers @ signals
        own = prior.own_alpha(self.log_alpha, self.log_length, log_factor)
        alpha = own + prior.powers**2 @ variances
        value, by_mean, by_alpha = negative_binomial(
            self.observed, predicted * np.exp(log_factor), alpha, self.stands_for
        )
        by_own = by_alpha * own / alpha
        by_factor = by_mean + prior.spread[2] * by_own
        by_powers = signals @ by_factor + 2 * prior.powers * (variances @ (by_alpha / alpha))
        by_spread = [by_own.sum(), by_own @ self.log_length, by_own @ log_factor]
        gradient = np.r_[by_factor.sum(), by_spread, by_powers]
        return float(self.firmness @ x**2 / 2) - value, self.firmness * x - gradient

    def standard_errors(self) -> np.ndarray:
        """Roughly, for each parameter alone. In these units the search takes about twenty steps."""
        total, signals = self.information.sum(), self.evidence.signals
        of_spread = np.array([total, self.information @ self.log_length**2, total]) / 4
        errors: np.ndarray = (np.r_[total, of_spread, signals**2 @ self.information] + self.firmness) ** -0.5
        return errors


def fit_prior(observed: np.ndarray, evidence: Evidence) -> Prior:
    """Fit the regression. No power is negative: more crashes elsewhere never make a site safer."""
    from scipy.optimize import minimize

    regression = Regression(observed, evidence)
    unit, powers = regression.standard_errors(), len(evidence.signals)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = regression.loss(x * unit)
        return value, gradient * unit

    low = np.r_[-8, -6, -2, -2, np.zeros(powers)]
    high = np.r_[8, 4, 2, 2, np.full(powers, 3)]
    start = np.r_[np.log(observed.sum() / evidence.predicted.sum()), np.zeros(3), np.full(powers, 0.1)]
    best = minimize(
        loss,
        np.clip(start, low, high) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low / unit, high / unit]),
        options={"ftol": 1e-12, "gtol": 5e-3, "maxcor": 20, "maxiter": 200},
    )
    return regression.prior(best.x * unit, -float(best.fun))
