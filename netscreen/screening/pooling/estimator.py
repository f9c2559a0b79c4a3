"""The pooled estimate of each site's true crashes, from arrays.

A site's prior learns from evidence that leaves its own count out: its other kinds of crash, and the crashes
of its neighbours along the route. That count then enters once, in an ordinary gamma update, with its years
weighted. Each type of site has its own parameters, and takes neighbours and weights only if they beat chance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netscreen.screening.pooling.nearby import REACHES_KM, Places, log_ratio, nearby, testimony
from netscreen.screening.pooling.prior import Evidence, Prior, Sample, fit_prior
from netscreen.screening.pooling.years import YearWeights, fit_year_weights, weigh_years, with_common_trend

FEWEST_SITES, FEWEST_CRASHES = 30, 20  # of a type, for anything to be learnt
_NEIGHBOURS_GAIN = 6.0  # in log-likelihood, which each pair of neighbours enters twice
_LEAST_ALPHA = 1e-8


class Counts(NamedTuple):
    """One kind of crash, and what the SPFs say of it. Every site has a prediction above 0 in some year."""

    observed: np.ndarray  # years × sites
    predicted: np.ndarray  # likewise, with 0 while a site is not open
    alpha: np.ndarray  # the variance of the true totals of like sites over their squared mean, or 0


class Layout(NamedTuple):
    """The sites, in order along their routes."""

    places: Places
    site_type: np.ndarray
    length_km: np.ndarray  # 1 at a junction


@dataclass(frozen=True)
class Lessons:
    """What one type of site learnt from. The defaults are the textbook's."""

    reach_km: float | None = None  # a weighted mean of the reaches
    other_crashes_power: float | None = None
    years: YearWeights = YearWeights()  # noqa: RUF009
    variance_explained: float = 0.0  # the share of the differences between like sites that the prior foresees
    too_few: bool = False

    @property
    def any(self) -> bool:
        """Whether the estimates differ from the textbook's."""
        return replace(self, too_few=False) != Lessons()

    def figures(self) -> dict[str, float | None]:
        """The numbers by name, for a run's summary."""
        learnt = {"reach_km": self.reach_km, "other_crashes_power": self.other_crashes_power}
        return learnt | self.years._asdict() | {"variance_explained": self.variance_explained}


@dataclass(frozen=True)
class Pooled:
    """Each site's prior, the evidence of its own that updates it, and each type's lessons."""

    predicted: np.ndarray
    other_crashes_factor: np.ndarray
    neighbour_factor: np.ndarray
    alpha: np.ndarray
    observed_weighted: np.ndarray
    predicted_weighted: np.ndarray
    lessons: dict[str, Lessons]

    def posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and variance of each site's true total, and the weight of its prior."""
        factor = self.other_crashes_factor * self.neighbour_factor
        return update(self.predicted, factor, self.alpha, self.observed_weighted, self.predicted_weighted)


def update(
    predicted: np.ndarray, factor: np.ndarray, alpha: np.ndarray, seen: np.ndarray, due: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, variance and prior's weight, once `seen` crashes came where the SPF had `due`."""
    weight = 1 / (1 + alpha * factor * due)
    mean = predicted * factor * weight * (1 + alpha * seen)
    return mean, mean**2 * alpha / (1 + alpha * seen), weight


def pool(counts: Counts, layout: Layout, other: Counts | None = None) -> Pooled:
    """Estimate one kind of crash at every site. `other` holds the sites' crashes of all other kinds."""
    observed, predicted = counts.observed.sum(axis=0), counts.predicted.sum(axis=0)
    types = {str(name): np.flatnonzero(layout.site_type == name) for name in np.unique(layout.site_type)}
    # A rare kind's α often comes out near 0 by chance, so the search starts from no less than the others'.
    alpha = counts.alpha if other is None else np.maximum(counts.alpha, other.alpha)
    evidence = Evidence(predicted, alpha, layout.length_km)
    evidence = evidence if other is None else _with_other(evidence, pool(other, layout))
    found = Pooled(
        predicted,
        np.ones(len(predicted)),
        np.ones(len(predicted)),
        counts.alpha.copy(),
        observed.copy(),
        predicted.copy(),
        dict.fromkeys(types, Lessons(too_few=True)),
    )
    fits: dict[str, _Fit] = {}
    for name, rows in types.items():
        if len(rows) >= FEWEST_SITES and observed[rows].sum() >= FEWEST_CRASHES:
            fits[name] = fit = _fit(observed[rows], evidence.of(rows))
            if other is not None:
                found.other_crashes_factor[rows] = fit.prior.apply(fit.evidence)[0]
    if not fits:
        return found

    # Neighbours tell what their own other crashes have not already told.
    amounts = testimony(observed, predicted * found.other_crashes_factor, counts.alpha)
    ratios = np.stack([log_ratio(nearby(layout.places, amounts, reach * 1000)) for reach in REACHES_KM])
    for name, fit in fits.items():
        found.lessons[name] = _learn(found, counts, types[name], fit, ratios[:, types[name]])
    return found


class _Fit(NamedTuple):
    """A prior, and the evidence that it was fitted to."""

    prior: Prior
    evidence: Evidence


def _fit(observed: np.ndarray, evidence: Evidence) -> _Fit:
    return _Fit(fit_prior(Sample.of(observed, evidence)), evidence)


def _with_other(evidence: Evidence, other: Pooled) -> Evidence:
    """Add how much worse than predicted each site is for its other crashes, as a log, with its variance."""
    mean, variance, _ = other.posterior()
    return evidence._replace(other=np.log(mean / other.predicted), other_variance=variance / mean**2)


def _learn(found: Pooled, counts: Counts, rows: np.ndarray, fit: _Fit, ratios: np.ndarray) -> Lessons:
    """Add the neighbours and the years' weights to one type's fit, and fill in its rows of `found`."""
    observed, lessons = counts.observed[:, rows], Lessons()
    if ratios.any():
        richer = _fit(observed.sum(axis=0), fit.evidence._replace(neighbours=ratios))
        influence = richer.prior.powers[-len(ratios) :] * ratios.std(axis=1)
        gain = richer.prior.log_likelihood - fit.prior.log_likelihood
        if gain > _NEIGHBOURS_GAIN and influence.any():
            fit, lessons = richer, Lessons(float(np.exp(np.average(np.log(REACHES_KM), weights=influence))))

    factor, alpha = np.ones(len(rows)), counts.alpha[rows]
    if len(fit.prior.powers):
        factor, alpha = fit.prior.apply(fit.evidence)
        between = np.cov(factor, aweights=fit.evidence.predicted, ddof=0)
        within = np.average(alpha * factor**2, weights=fit.evidence.predicted)
        lessons = replace(lessons, variance_explained=float(between / (between + within)))
    if fit.evidence.other is not None:
        power = float(fit.prior.powers[0])
        own_part = np.exp(fit.prior.level + power * fit.evidence.other)
        found.other_crashes_factor[rows] = factor if lessons.reach_km is None else own_part
        lessons = replace(lessons, other_crashes_power=power)
    found.neighbour_factor[rows], found.alpha[rows] = factor / found.other_crashes_factor[rows], alpha

    if alpha.any():  # sites that cannot differ cannot change
        alpha = np.maximum(alpha, _LEAST_ALPHA)
        mean = with_common_trend(observed, counts.predicted[:, rows] * factor, alpha)
        lessons = replace(lessons, years=fit_year_weights(observed, mean, alpha))
        if lessons.years != YearWeights():
            weighed = weigh_years(observed, mean, alpha, lessons.years)
            found.observed_weighted[rows], found.predicted_weighted[rows] = weighed.seen, weighed.due / factor
    return lessons
