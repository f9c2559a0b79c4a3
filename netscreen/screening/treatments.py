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
    """Suppose that crashes would have gone on as before. Each argument is one number, or one for each site.

    At sites that were picked for their high counts, this shows a benefit even if there is none.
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
    """Suppose that crashes would have changed as they did in an untreated comparison group.

    The comparison counts are the whole group's totals: one pair, or one for each treated site's periods.
    `odds_ratio_variance` says how far the two groups' trends part in ordinary years.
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
    """Carry each site's empirical Bayes estimate forward by the ratio of an NB SPF's predictions.

    Each argument has one number for each treated site: its counts, the SPF's totals over the same two
    periods, and its α. Do not add the sites up first, since the weight of a count depends on the prediction.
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
