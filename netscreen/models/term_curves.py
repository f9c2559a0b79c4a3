"""What each term of an SPF does to a prediction, as points to draw."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from netscreen.errors import InputError
from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Levels, Number, Spline
from netscreen.models.formula.terms import Factor
from netscreen.models.formula.variables import Variables
from netscreen.models.spf import SPF


def has_curve(spf: SPF, factor: Factor) -> bool:
    """Tell whether a factor has coefficients of its own in the count part, outside any interaction."""
    return any(column.term == (factor,) for column in spf.specification.designs["count"].columns)


def term_curve(spf: SPF, factor: Factor, *, points: int = 81, level: float = 0.95) -> pd.DataFrame:
    """Tabulate what one term of the count part multiplies the prediction by, with a pointwise band.

    `value` is a level, or a value of the factor's expression. A level is set against the reference, and a
    number against the middle knot or the middle of its range. Where the expression reads one column and
    rises with it, `column_value` is that column's value, as the AADT is for log(aadt).
    """
    design = spf.specification.designs["count"]
    own = [i for i, column in enumerate(design.columns) if column.term == (factor,)]
    if not own:
        raise InputError(f"The count part has no coefficient for {factor.name} by itself.")
    (factor,) = design.columns[own[0]].term  # with what it learned
    coding, along = factor.coding or Number(), _column_grid(spf, factor)
    labels = [design.columns[i].labels[0] for i in own]
    if isinstance(coding, Levels):
        frame = pd.DataFrame({"value": coding.levels})
        rows = np.array([[each == label for label in labels] for each in coding.levels], dtype=float)
    else:
        low, high = coding.bounds or (-np.inf, np.inf)
        if along is not None:
            low, high = max(low, along[1][0]), min(high, along[1][-1])
        if not np.isfinite([low, high]).all():
            raise InputError(f"The SPF does not know the range of {factor.name}.")
        values = np.linspace(low, high, points)
        frame = pd.DataFrame({"value": values})
        if along is not None:
            frame["column_value"] = np.interp(values, along[1], along[0])
        if isinstance(coding, Spline):
            basis = coding.basis(np.r_[values, np.median(coding.knots)])
            rows = (basis[:-1] - basis[-1])[:, [coding.labels.index(str(label)) for label in labels]]
        else:
            rows = (values - (low + high) / 2)[:, None]
    log_multiplier = rows @ spf.estimate.coefficients["count"][own]
    margin = np.full(len(rows), np.nan)
    if (covariance := spf.estimate.covariance) is not None:
        parts = [part for part, values in spf.estimate.coefficients.items() for _ in values]
        at = parts.index("count") + np.array(own)
        unknown = np.isnan(np.diag(covariance)[at])  # under separation
        variance = np.einsum("ij,jk,ik->i", rows, np.nan_to_num(covariance[np.ix_(at, at)]), rows)
        variance[rows[:, unknown].any(axis=1)] = np.nan
        margin = ndtri((1 + level) / 2) * np.sqrt(np.abs(variance))
    with np.errstate(over="ignore"):
        band = {"low": np.exp(log_multiplier - margin), "high": np.exp(log_multiplier + margin)}
    return frame.assign(multiplier=np.exp(log_multiplier), **band)


def _column_grid(spf: SPF, factor: Factor) -> tuple[Array, Array] | None:
    """The valid range of the one column that a factor rises with, finely cut, and the factor's values."""
    if len(factor.columns) != 1 or factor.columns[0] not in spf.ranges or isinstance(factor.coding, Levels):
        return None
    low, high = spf.ranges[factor.columns[0]]
    grid = low + (high - low) * np.linspace(0, 1, 2001) ** 4  # finest at the low end, for logarithms
    values = Variables(pd.DataFrame({factor.columns[0]: grid})).numbers(factor.expression)
    grid, values = grid[np.isfinite(values)], values[np.isfinite(values)]
    return (
        (grid, values)
        if len(values) > 1 and values[-1] > values[0] and (np.diff(values) >= 0).all()
        else None
    )
