"""A gamma prior for each site, regressed on evidence that leaves the site's own count out.

    mean = P · exp(level + Σ power·signal)
    α    = power² · Var(other crashes' signal) + the SPF's α · exp(a + b·ln length + c·ln(mean / P))

A signal is the log of a ratio of crashes to their prediction: for the site's other kinds of crash, and for
its neighbours at each reach. The first part of α is what the other crashes' own error leaves unknown, and the
second is how sites differ beyond that. The parameters maximise the negative binomial likelihood of the
counts, under weak normal priors that keep them tame where crashes are few.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

_ALPHA_LIMITS = (0.02, 50.0)
_USUAL_ALPHA = 0.3  # where to start if the SPF has none
MOST_ROWS = 30_000  # of each sort, with crashes and without, on which parameters are fitted


class _Hunch(NamedTuple):
    """A parameter's normal prior, and its limits."""

    mean: float
    sd: float
    low: float
    high: float


_LEVEL, _ALPHA_SLOPE = _Hunch(0, 10, -8, 8), _Hunch(0, 0.5, -2, 2)
# No power is negative: more crashes elsewhere never make a site safer. The power of the other crashes is 1
# for a kind that is the same share of the crashes everywhere.
_OTHER_POWER, _NEIGHBOUR_POWER = _Hunch(0.8, 0.3, 0, 2), _Hunch(0, 0.7, 0, 3)


class Evidence(NamedTuple):
    """What is known of some sites before their own crashes are counted."""

    predicted: np.ndarray
    alpha: np.ndarray  # the SPF's, or 0
    length_km: np.ndarray  # 1 at a junction
    other: np.ndarray | None = None  # the signal of the site's other crashes
    other_variance: np.ndarray | None = None
    neighbours: np.ndarray | None = None  # reaches × sites

    def of(self, rows: np.ndarray) -> "Evidence":
        """That of some of the sites."""
        return Evidence._make(None if part is None else part[..., rows] for part in self)

    def signals(self) -> np.ndarray:
        """Signals × sites, with that of the other crashes first."""
        given = [part for part in (self.other, self.neighbours) if part is not None]
        return np.vstack([np.zeros((0, len(self.predicted))), *given])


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
        log_factor = self.level + self.powers @ evidence.signals()
        own = self.own_alpha(*_dispersion_terms(evidence, self.usual_length_km), log_factor)
        return np.exp(log_factor), own + self.inherited_alpha(evidence)

    def inherited_alpha(self, evidence: Evidence) -> np.ndarray | float:
        """The part of α that comes from the error of the other crashes' signal."""
        return (
            0.0 if evidence.other_variance is None else float(self.powers[0]) ** 2 * evidence.other_variance
        )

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
    size, ratio, times = 1 / alpha, alpha * mean, np.broadcast_to(stands_for, observed.shape)
    spread, by_mean = np.log1p(ratio), (observed - mean) / (1 + ratio)
    # With no crash, or one, the gamma functions cancel; and those are most rows.
    one, more = np.flatnonzero(observed == 1), np.flatnonzero((observed != 0) & (observed != 1))
    count, own = observed[more], size[more]
    value = (
        times[one] @ np.log(mean[one])
        + times[more] @ (count * np.log(ratio[more]) + gammaln(count + own) - gammaln(own))
        - (times * (observed + size)) @ spread
    )
    by_alpha = by_mean + size * spread
    by_alpha[one] -= 1
    by_alpha[more] -= own * (digamma(count + own) - digamma(own))
    return float(value), times * by_mean, times * by_alpha


def thinned(observed: np.ndarray, most_rows: int = MOST_ROWS) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are enough to fit a few parameters, evenly spaced, and how many rows each stands for."""
    stands_for = np.zeros(len(observed))
    for sort in (np.flatnonzero(observed > 0), np.flatnonzero(observed == 0)):
        if len(kept := sort[:: len(sort) // most_rows + 1]):
            stands_for[kept] = len(sort) / len(kept)
    rows = np.flatnonzero(stands_for)
    return rows, stands_for[rows]


class Sample(NamedTuple):
    """The rows that `thinned` keeps, and the crashes over the predicted ones in all rows."""

    observed: np.ndarray
    evidence: Evidence
    stands_for: np.ndarray
    ratio: float

    @classmethod
    def of(cls, observed: np.ndarray, evidence: Evidence, most_rows: int = MOST_ROWS) -> "Sample":
        """Draw it from all the sites."""
        rows, stands_for = thinned(observed, most_rows)
        return cls(observed[rows], evidence.of(rows), stands_for, observed.sum() / evidence.predicted.sum())


class Regression:
    """The penalised likelihood of some sites' counts. The parameters are the level, a, b, c and powers."""

    def __init__(self, sample: Sample, alpha_doubt: float) -> None:
        self.observed, self.evidence, self.stands_for, _ = sample
        evidence = self.evidence
        predicted, alpha = self.evidence.predicted, self.evidence.alpha
        self.information = self.stands_for * predicted / (1 + np.maximum(alpha, _USUAL_ALPHA) * predicted)
        log_length = np.average(np.log(self.evidence.length_km), weights=self.information)
        self.usual_length_km = float(np.exp(log_length))
        self.log_alpha, self.log_length = _dispersion_terms(self.evidence, self.usual_length_km)
        self.signals = self.evidence.signals()
        hunches = [_LEVEL, _Hunch(0, alpha_doubt, -6, 4), _ALPHA_SLOPE, _ALPHA_SLOPE]
        hunches += [] if evidence.other is None else [_OTHER_POWER]
        hunches += [] if evidence.neighbours is None else [_NEIGHBOUR_POWER] * len(evidence.neighbours)
        self.centre, sd, self.low, self.high = np.array(hunches, dtype=float).T
        self.firmness = sd**-2

    def prior(self, x: np.ndarray, log_likelihood: float = 0.0) -> Prior:
        """Name the parameters."""
        return Prior(float(x[0]), x[1:4], x[4:], self.usual_length_km, log_likelihood)

    def loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood with its penalty, and the gradient."""
        prior, evidence, signals = self.prior(x), self.evidence, self.signals
        log_factor = prior.level + prior.powers @ signals
        own = prior.own_alpha(self.log_alpha, self.log_length, log_factor)
        alpha = own + prior.inherited_alpha(evidence)
        value, by_mean, by_alpha = negative_binomial(
            self.observed, evidence.predicted * np.exp(log_factor), alpha, self.stands_for
        )
        by_own = by_alpha * own / alpha
        by_factor = by_mean + prior.spread[2] * by_own
        by_powers = signals @ by_factor
        if evidence.other_variance is not None:
            by_powers[0] += 2 * prior.powers[0] * (evidence.other_variance @ (by_alpha / alpha))
        by_spread = [by_own.sum(), by_own @ self.log_length, by_own @ log_factor]
        gradient = np.r_[by_factor.sum(), by_spread, by_powers]
        away = x - self.centre
        return float(self.firmness @ away**2 / 2) - value, self.firmness * away - gradient

    def standard_errors(self) -> np.ndarray:
        """Roughly, for each parameter alone. In these units the search takes about twenty steps."""
        total, signals = self.information.sum(), self.signals
        of_spread = np.array([total, self.information @ self.log_length**2, total]) / 4
        errors: np.ndarray = (np.r_[total, of_spread, signals**2 @ self.information] + self.firmness) ** -0.5
        return errors


def fit_prior(sample: Sample, *, alpha_doubt: float = 3.0) -> Prior:
    """Fit the regression. `alpha_doubt` is the s.d., before the counts are seen, of the level of ln α."""
    from scipy.optimize import minimize

    regression = Regression(sample, alpha_doubt)
    unit, low, high = regression.standard_errors(), regression.low, regression.high

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = regression.loss(x * unit)
        return value, gradient * unit

    start = np.r_[np.log(sample.ratio), regression.centre[1:]]
    best = minimize(
        loss,
        np.clip(start, low, high) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low / unit, high / unit]),
        options={"ftol": 1e-12, "gtol": 5e-3, "maxcor": 20, "maxiter": 200},
    )
    return regression.prior(best.x * unit, -float(best.fun))
