"""The sums of an appraisal: several CMFs on the same crashes, present worth, and a benefit's range."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtri

from netscreen.errors import InputError, suggest

Rule = Literal["dominant_residuals", "product", "additive", "least"]
RULES: dict[Rule, str] = {
    "dominant_residuals": "their product is raised to the power of the least (dominant common residuals)",
    "product": "they are multiplied",
    "additive": "their reductions are added, up to all of the crashes",
    "least": "only the least counts",
}
# A Fibonacci lattice: pairs of normal deviates that cover the plane more evenly than random ones.
_POINTS, _STEP = 610, 377
_DEVIATES = ndtri((np.arange(_POINTS) * np.array([[1], [_STEP]]) % _POINTS + 0.5) / _POINTS)
_ROWS_AT_ONCE = 2000


def combine_cmfs(cmfs: Sequence[float], rule: Rule = "dominant_residuals") -> float:
    """Combine the CMFs of several countermeasures that act on the same crashes.

    Parameters
    ----------
    cmfs : list of float
        The crash modification factors.
    rule : {"dominant_residuals", "product", "additive", "least"}
        The product to the power of the least; the product; 1 less the sum of the reductions; the least alone.

    Returns
    -------
    float
        The CMF of them all.

    Notes
    -----
    The rules are those of TxDOT's Traffic and Safety Analysis Procedures Manual, 5.4.5.5. They join the CMFs
    below 1, and never give less of a saving than the best alone. Those above 1 multiply the result.

    Examples
    --------
    >>> round(ns.combine_cmfs([0.65, 0.80, 0.95]), 3)
    0.632
    """
    if rule not in RULES:
        raise InputError(f"There is no rule '{rule}'. {suggest(rule, get_args(Rule))}")
    values = np.asarray(cmfs, dtype=float)
    if values.ndim != 1 or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"The CMFs must be a list of numbers of 0 or more, not {cmfs!r}.")
    return float(combined(values, rule))


def combined(cmfs: np.ndarray, rule: Rule) -> np.ndarray:
    """`combine_cmfs` along the first axis."""
    helping, harm = np.minimum(cmfs, 1), np.maximum(cmfs, 1).prod(axis=0)
    least, product = helping.min(axis=0, initial=1), helping.prod(axis=0)
    match rule:
        case "dominant_residuals":
            together = np.minimum(product**least, least)
        case "product":
            together = product
        case "additive":
            together = np.maximum(1 - (1 - helping).sum(axis=0), 0)
        case "least":
            together = least
    return np.asarray(together * harm)


def present_worth(years: float, discount_rate: float, growth: float = 0) -> float:
    """Today's value of 1 at the end of the first year, and of `growth` more in each year after it."""
    if abs(discount_rate - growth) < 1e-9:
        return years / (1 + discount_rate)
    return float((1 - ((1 + growth) / (1 + discount_rate)) ** years) / (discount_rate - growth))


def benefit_range(
    benefit: np.ndarray, crash_cv: np.ndarray, effect_sd: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """The interval of a benefit that is a product of two uncertain things.

    The harm that would be done is gamma, with the coefficient of variation `crash_cv`. The effect on it is
    normal, and alone would give the benefit the standard deviation `effect_sd`. It may be of either sign.
    """
    limits = np.empty((2, len(benefit)))
    for start in range(0, len(benefit), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cv = np.minimum(crash_cv[rows, None], 2)  # beyond it, the cube is no longer like a gamma
        harm = np.maximum(1 - cv**2 / 9 + _DEVIATES[0] * cv / 3, 0) ** 3  # Wilson and Hilferty
        draws = harm * (benefit[rows, None] + effect_sd[rows, None] * _DEVIATES[1])
        limits[:, rows] = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1, method="hazen")
    return limits[0], limits[1]
