"""The effect of a treatment on crashes, three ways, after Hauer's observational before-after studies.

Each way estimates π, the crashes that the treated sites would have had afterwards without the treatment, and
its variance. The rest is common to all three.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from netscreen.errors import InputError
from netscreen.models import gamma_update


@dataclass(frozen=True)
class TreatmentEffect:
    """What a before-after study found. A `cmf` below 1 means fewer crashes."""

    before: float
    after: float
    expected_without: float  # π
    expected_without_sd: float
    change: float  # after / π − 1, as simple before-after tables print it
    cmf: float  # the same ratio, less the bias of dividing by an estimate
    cmf_sd: float
    cmf_low: float
    cmf_high: float


def naive_before_after(
    before: ArrayLike,
    after: ArrayLike,
    *,
    before_years: ArrayLike = 1,
    after_years: ArrayLike = 1,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Evaluate a treatment, supposing that crashes would have gone on as before.

    At sites that were picked for their high counts, this shows a benefit even if there is none.

    Parameters
    ----------
    before, after : number or array
        The crashes at the treated sites: their totals, or one count for each site.
    before_years, after_years : number or array
        The lengths of the two periods.
    interval : float
        The level of `cmf_low` and `cmf_high`.

    Returns
    -------
    TreatmentEffect

    Notes
    -----
    π = Σ before · after_years / before_years, and CMF = (Σ after / π) / (1 + Var π / π²), after Hauer.

    Examples
    --------
    >>> effect = ns.naive_before_after([31, 23, 7, 8, 5], [7, 4, 1, 5, 7], before_years=[3, 3, 2, 2, 1])
    >>> round(effect.expected_without, 1), round(effect.cmf, 3)
    (30.5, 0.775)
    """
    k, after, first, second = _arrays(
        before=before, after=after, before_years=before_years, after_years=after_years
    )
    _positive(before_years=first, after_years=second)
    return treatment_effect(k, after, k @ (second / first), k @ (second / first) ** 2, interval)


def comparison_before_after(
    before: ArrayLike,
    after: ArrayLike,
    comparison_before: ArrayLike,
    comparison_after: ArrayLike,
    *,
    odds_ratio_variance: float = 0,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Evaluate a treatment, supposing that crashes would have changed as they did in an untreated group.

    Parameters
    ----------
    before, after : number or array
        The crashes at the treated sites: their totals, or one count for each site.
    comparison_before, comparison_after : number or array
        The whole comparison group's crashes: one pair, or one for each treated site's periods.
    odds_ratio_variance : float
        How far the two groups' trends part in ordinary years.
    interval : float
        The level of `cmf_low` and `cmf_high`.

    Returns
    -------
    TreatmentEffect

    Notes
    -----
    π = Σ before · comparison_after / (comparison_before + 1), after Hauer.

    Examples
    --------
    >>> round(ns.comparison_before_after(173, 144, 897, 870, odds_ratio_variance=0.0055).cmf, 3)
    0.848
    """
    k, after, m, n, omega = _arrays(
        before=before,
        after=after,
        comparison_before=comparison_before,
        comparison_after=comparison_after,
        odds_ratio_variance=odds_ratio_variance,
    )
    _positive(comparison_before=m, comparison_after=n)
    trend = n / (m + 1)
    # One group serves every treated site, so its error does not average out among them.
    shared = (k * trend) @ np.sqrt(1 / m + 1 / n + omega)
    return treatment_effect(k, after, k @ trend, k @ trend**2 + shared**2, interval)


def eb_before_after(
    before: ArrayLike,
    after: ArrayLike,
    predicted_before: ArrayLike,
    predicted_after: ArrayLike,
    alpha: ArrayLike,
    *,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Evaluate a treatment by carrying each site's empirical Bayes estimate forward.

    Parameters
    ----------
    before, after : array
        Each treated site's crashes. Do not add them up: a count's weight depends on its prediction.
    predicted_before, predicted_after : array
        A negative binomial SPF's totals over the same two periods.
    alpha : number or array
        The SPF's dispersion at each site.
    interval : float
        The level of `cmf_low` and `cmf_high`.

    Returns
    -------
    TreatmentEffect

    Notes
    -----
    π = Σ E · predicted_after / predicted_before, where E = w·predicted_before + (1 − w)·before and
    w = 1 / (1 + α·predicted_before), after Hauer.

    Examples
    --------
    >>> round(ns.eb_before_after(34, 14, 21.45836, 16.139, 0.25).cmf, 3)
    0.566
    """
    k, after, first, second, alpha = _arrays(
        before=before,
        after=after,
        predicted_before=predicted_before,
        predicted_after=predicted_after,
        alpha=alpha,
    )
    _positive(predicted_before=first, predicted_after=second)
    (expected, variance, _), growth = gamma_update(first, alpha, k), second / first
    return treatment_effect(k, after, growth @ expected, growth**2 @ variance, interval)


def treatment_effect(
    before: np.ndarray, after: np.ndarray, without: float, variance: float, interval: float
) -> TreatmentEffect:
    """Set the crashes afterwards against π (`without`), whose variance is given."""
    if not 0 < interval < 1:
        raise InputError(f"The interval must lie between 0 and 1 (0.95 for 95%), not {interval}.")
    if not without > 0:
        raise InputError("There was no crash before the treatment, so there is nothing to compare with.")
    count, relative = float(after.sum()), max(float(variance / without**2), 1e-12)
    cmf = count / without / (1 + relative)
    # With no crash afterwards the usual variance is 0, which would claim certainty. One crash stands in.
    sd = np.sqrt(max(count, 1) + count**2 * relative) / without / (1 + relative) ** 2
    # π is as precise as a count of 1 / relative. Jeffreys' interval for a ratio of counts stays above 0.
    share = betaincinv(count + 0.5, 1 / relative + 0.5, [(1 - interval) / 2, (1 + interval) / 2])
    low, high = share / (1 - share) / (relative * without)
    return TreatmentEffect(
        before=float(before.sum()),
        after=count,
        expected_without=float(without),
        expected_without_sd=float(np.sqrt(variance)),
        change=float(count / without - 1),
        cmf=float(cmf),
        cmf_sd=float(sd),
        cmf_low=float(min(low, cmf)),
        cmf_high=float(high),
    )


def _arrays(**named: ArrayLike) -> list[np.ndarray]:
    try:
        arrays = [np.atleast_1d(np.asarray(values, dtype=float)) for values in named.values()]
        sized = [np.broadcast_to(array, arrays[0].shape) for array in arrays]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Give {', '.join(named)} as numbers: one each, or one for every treated site."
        ) from error
    if arrays[0].ndim > 1 or arrays[0].shape != arrays[1].shape:
        raise InputError(
            "before and after must both be totals, or both have one count for every treated site."
        )
    for name, array in zip(named, arrays, strict=True):
        if not (np.isfinite(array) & (array >= 0)).all():
            raise InputError(f"{name} must hold numbers of 0 or more, with none missing.")
    return sized


def _positive(**named: np.ndarray) -> None:
    for name, array in named.items():
        if not (array > 0).all():
            raise InputError(f"{name} must be above 0.")
