"""Which attributes go with more crashes than length and traffic explain, and by how much.

A site's crashes are negative binomial around length × years × f(AADT) × a multiplier for its band of each
factor. Factors enter one at a time, each tested beside those already in, so that of two attributes that go
together only the one that tells more gets the credit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from netscreen.analyses.systemic.bands import UNKNOWN, Factor
from netscreen.models.families.newton import maximise
from netscreen.schema.frames import extent, floats, optional_floats

FALSE_FINDINGS = 0.05  # the chance that any factor is scored which does not deserve it
_STRETCH_M = 8000  # sites within one such stretch of a route may share causes that no column holds
_ALPHA_RANGE = (1e-4, 20.0)


@dataclass(frozen=True, repr=False, eq=False)
class Counts:
    """The crashes, and all that is allowed for before any factor."""

    crashes: np.ndarray
    exposure: np.ndarray  # km-years, or years at a junction
    traffic: np.ndarray  # the columns of f(AADT), with the intercept
    stretch: np.ndarray
    alpha: float = 0.0
    inflation: float = 1.0  # of variances, because neighbours are not independent


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model with some factors. Their bands' coefficients follow those of the traffic, in order."""

    counts: Counts
    factors: tuple[Factor, ...]
    design: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    mean: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        """Each site's pull on the coefficients."""
        return np.asarray((self.counts.crashes - self.mean) / (1 + self.counts.alpha * self.mean))

    @property
    def information(self) -> np.ndarray:
        """The variance of that pull."""
        return np.asarray(self.mean / (1 + self.counts.alpha * self.mean))

    def bands_of(self, factor: Factor) -> slice:
        """Where a factor's coefficients stand."""
        before = self.factors[: self.factors.index(factor)]
        first = self.counts.traffic.shape[1] + sum(len(each.names) for each in before)
        return slice(first, first + len(factor.names))

    def relative_risk(self) -> np.ndarray:
        """What its factors multiply each site's crashes by. The mean over all the length is 1."""
        first = self.counts.traffic.shape[1]
        multiplier = np.exp(self.design[:, first:] @ self.coefficients[first:])
        return np.asarray(multiplier / np.average(multiplier, weights=self.counts.exposure))

    def against_the_rest(self, factor: Factor) -> tuple[np.ndarray, np.ndarray]:
        """The log of each band's multiplier over the other bands' mean by length, and its standard error."""
        own, known, itself = self.bands_of(factor), factor.band != UNKNOWN, np.eye(len(factor.names))
        effect = self.coefficients[own]
        length = np.bincount(factor.band[known], self.counts.exposure[known], len(effect)) * (1 - itself)
        rest = length * np.exp(effect)
        gradient = itself - rest / rest.sum(axis=1, keepdims=True)
        variance = np.diag(gradient @ self.covariance[own, own] @ gradient.T)
        return effect - np.log(rest.sum(axis=1) / length.sum(axis=1)), np.sqrt(variance)


def counts_at(sites: pd.DataFrame, crashes: np.ndarray) -> Counts:
    """Gather what the model needs. Sites without an AADT get a rate of their own."""
    aadt = optional_floats(sites, "aadt")
    counted = aadt > 0
    columns: list[np.ndarray] = [np.ones(len(sites))]
    if counted.any():
        level = np.log(aadt, out=np.zeros(len(sites)), where=counted)
        level[counted] -= level[counted].mean()
        # A bend is allowed, or an attribute of the busiest roads would be credited with it.
        columns += [level, level**2, *([] if counted.all() else [~counted])]
    exposure = extent(sites) * floats(sites, "years")
    return Counts(crashes.astype(float), exposure, np.column_stack(columns), _stretches(sites))


def _stretches(sites: pd.DataFrame) -> np.ndarray:
    """Number the stretches of route. A site with no place along one stands alone."""
    along = optional_floats(sites, "from_m") // _STRETCH_M
    route = pd.factorize(sites["route"])[0] if "route" in sites else np.zeros(len(sites))
    along = np.where(np.isnan(along), -1 - np.arange(len(sites)), along)
    return np.asarray(pd.DataFrame({"route": route, "along": along}).groupby(["route", "along"]).ngroup())


def _columns(factor: Factor, counts: Counts) -> np.ndarray:
    """A column for each band, centred so that a site whose value is unknown counts as an average one."""
    member = (factor.band[:, None] == np.arange(len(factor.names))).astype(float)
    shares = counts.exposure @ member
    return np.asarray(member - np.outer(factor.band != UNKNOWN, shares / shares.sum()))


def fit(counts: Counts, factors: Sequence[Factor] = ()) -> Fit:
    """Fit the coefficients at the counts' dispersion.

    Each but the intercept has a standard normal prior, which keeps a band without crashes finite.
    """
    design = np.column_stack([counts.traffic, *(_columns(each, counts) for each in factors)])
    y, alpha = counts.crashes, max(counts.alpha, _ALPHA_RANGE[0])
    offset = np.log(counts.exposure * y.sum() / counts.exposure.sum())
    precision = np.append(1e-4, np.ones(design.shape[1] - 1))

    def objective(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        log_mean = offset + design @ beta
        mean = np.exp(log_mean)
        value = y @ log_mean - (y + 1 / alpha) @ np.log1p(alpha * mean) - precision @ beta**2 / 2
        gradient = (y - mean) / (1 + alpha * mean) @ design - precision * beta
        curvature = mean * (1 + alpha * y) / (1 + alpha * mean) ** 2
        return value, gradient, -(design.T * curvature) @ design - np.diag(precision)

    best = maximise(objective, np.zeros(design.shape[1]))
    mean = np.exp(offset + design @ best.point)
    return Fit(counts, tuple(factors), design, best.point, best.covariance * counts.inflation, mean)


def with_dispersion(counts: Counts, factors: Sequence[Factor]) -> Counts:
    """Measure how much sites, and whole stretches, still differ when every factor is allowed for."""
    for _ in range(2):
        counts = replace(counts, alpha=_best_alpha(counts.crashes, fit(counts, factors).mean))
    full = fit(counts, factors)
    by_stretch = np.bincount(counts.stretch, full.residuals)
    # The fit has absorbed some of each stretch's residual. With few stretches, nothing better can be known.
    left = max(1 - (full.design.shape[1] - len(factors)) / len(by_stretch), 0.5)
    return replace(counts, inflation=max(1.0, float(by_stretch @ by_stretch / full.information.sum() / left)))


def _best_alpha(y: np.ndarray, mean: np.ndarray) -> float:
    def loss(log_alpha: float) -> float:
        size = np.exp(-log_alpha)
        ways = (special.gammaln(y[y > 0] + size) - special.gammaln(size)).sum()
        return float((y + size) @ np.log1p(mean / size) - y.sum() * log_alpha - ways)

    from scipy.optimize import minimize_scalar  # slow to import, and most runs do without

    found = minimize_scalar(loss, bounds=np.log(_ALPHA_RANGE), options={"xatol": 0.01})
    return float(np.exp(found.x))


def p_value(model: Fit, factor: Factor) -> float:
    """A score test of whether a factor adds to a model.

    Ordered bands are also tested for a steady rise or fall, and the lesser p-value is doubled.
    """
    columns, weighted = _columns(factor, model.counts), model.design.T * model.information
    explained = np.linalg.pinv(weighted @ model.design, 1e-10, hermitian=True) @ (weighted @ columns)
    new = columns - model.design @ explained
    score, variance = model.residuals @ new, (new.T * model.information) @ new * model.counts.inflation
    sizes, directions = np.linalg.eigh(variance)
    # A contrast that rests on less than a crash or so, as between near copies of one column, is no evidence.
    kept = sizes > 0.5
    if not kept.any():
        return 1.0
    p = special.chdtrc(kept.sum(), ((score @ directions[:, kept]) ** 2 / sizes[kept]).sum())
    steps = np.arange(len(score))
    if factor.ordered and kept.sum() > 1:
        p = 2 * min(p, special.chdtrc(1, (steps @ score) ** 2 / max(steps @ variance @ steps, 0.5)))
    return float(min(p, 1))


def choose(counts: Counts, factors: Sequence[Factor]) -> Fit:
    """Add the best factor while it beats chance, and then drop any that the later ones have explained."""
    model = fit(counts)

    def bar(place: int) -> float:  # Holm's, for the number of factors still to be tried
        return FALSE_FINDINGS / (len(factors) - place + 1)

    while waiting := [each for each in factors if each not in model.factors]:
        chances = [p_value(model, each) for each in waiting]
        if min(chances) > bar(len(model.factors) + 1):
            break
        model = fit(counts, [*model.factors, waiting[_best(model, waiting, chances)]])
    for factor in model.factors:
        without = fit(counts, [each for each in model.factors if each is not factor])
        if p_value(without, factor) > bar(len(model.factors)):
            model = without
    return model


def _best(model: Fit, waiting: Sequence[Factor], chances: Sequence[float]) -> int:
    """The least p-value. Among those too small to tell apart, the factor that fits best."""
    tied = np.flatnonzero(np.array(chances) == min(chances))
    if len(tied) == 1:
        return int(tied[0])
    means = [fit(model.counts, [*model.factors, waiting[int(each)]]).mean for each in tied]
    return int(tied[np.argmax([model.counts.crashes @ np.log(mean) - mean.sum() for mean in means])])


def with_own_crashes(model: Fit, others: np.ndarray | None) -> np.ndarray:
    """The empirical Bayes estimate at each site: the model's, moved by the site's own crashes.

    Its `others`, those that are not of the focus kind, count as far as they foretell that kind elsewhere.
    """
    counts = model.counts
    if others is not None and others.any():
        rest = with_dispersion(replace(counts, crashes=others), model.factors)
        typical = fit(rest, model.factors).mean
        above_typical = np.log1p(rest.alpha * others) - np.log1p(rest.alpha * typical)
        counts = replace(counts, traffic=np.column_stack([counts.traffic, above_typical]))
    counts = with_dispersion(counts, model.factors)
    mean = fit(counts, model.factors).mean
    return np.asarray(mean * (1 + counts.alpha * counts.crashes) / (1 + counts.alpha * mean))
