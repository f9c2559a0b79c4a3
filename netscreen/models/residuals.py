"""Checks of a model against the counts: cumulative residuals and frequencies."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import orth

from netscreen.errors import InputError
from netscreen.models.family import Array, CountDistribution, ModelData
from netscreen.models.newton import standardise
from netscreen.models.spf import SPF
from netscreen.models.variables import Variables, quoted


def count_distribution(spf: SPF, purpose: str) -> CountDistribution:
    """Return the SPF's family, if it gives the probability of each count."""
    if not isinstance(model := spf.model, CountDistribution):
        raise InputError(
            f"{purpose} needs a count distribution, which the family '{spf.family}' does not give."
        )
    if spf.unpublished:
        raise InputError(
            f"{purpose} needs this SPF's unpublished {spf.unpublished[0]} part. Calibrate it first."
        )
    return model


def was_fitted_to(spf: SPF, data: ModelData) -> bool:
    """Tell whether these are the rows of the fit, as far as their number and likelihood show."""
    if spf.source or spf.nobs != len(data.y) or np.isnan(spf.llf):
        return False
    model = spf.model
    return (
        not isinstance(model, CountDistribution)
        or abs(model.loglik(data, spf.estimate).sum() - spf.llf) < 1e-3
    )


def cure(spf: SPF, table: pd.DataFrame | None = None, variable: str = "predicted") -> pd.DataFrame:
    """Cumulate the residuals along a variable, with Hauer's limits of two standard deviations.

    With s² the running sum of squared residuals and S² its total, the limits are ±2·s·√(1 − s²/S²).
    There is a row for each distinct value; the mean of `outside` is the share outside the limits.
    A site's rows count as one residual, at their mean value, since they are not independent.
    """
    data, predicted, position, values = _ordered(spf, table, variable)
    residual = data.totals(data.y - predicted)
    squares = np.cumsum(np.bincount(position, residual**2))
    limit = 2 * np.sqrt(squares * (1 - squares / max(squares[-1], 1e-300)))
    frame = _frame(values, np.bincount(position, residual), limit)
    frame.loc[len(frame) - 1, "outside"] = False  # the limits close there, whatever the model
    return frame


def scaled_cure(
    spf: SPF,
    table: pd.DataFrame | None = None,
    variable: str = "predicted",
    *,
    simulations: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Cumulate (y − ŷ) / √Var y along a variable, against a band simulated from the model.

    A correct model stays wholly inside the band 95 times in 100. `root_n` is the ±√n line of Kwak et al.,
    which is one standard deviation only.
    """
    model = count_distribution(spf, "A scaled CURE plot")
    if simulations < 20:
        raise InputError("A 95% band needs at least 20 simulations.")
    data, predicted, position, values = _ordered(spf, table, variable)
    sd = np.sqrt(model.variance(data, spf.estimate))
    rows, rng = data.spread(position), np.random.default_rng(seed)
    # Fitting takes out the part of the residuals that the terms explain. On the rows that the SPF was
    # fitted to, one projection does the same to each simulation, and to the data, in place of a refit.
    own = was_fitted_to(spf, data)
    basis = (
        orth(standardise(data.matrices["count"])[0] * (predicted / sd)[:, None])
        if own
        else np.zeros((len(sd), 0))
    )

    def steps(y: Array) -> Array:
        scaled = (y - predicted) / sd
        return np.bincount(rows, scaled - basis @ (scaled @ basis))

    walks = np.cumsum([steps(model.simulate(data, spf.estimate, rng)) for _ in range(simulations)], axis=1)
    spread = np.sqrt((walks**2).mean(axis=0))
    spread += 0.25 * spread.max() + 1e-6  # the first few steps are too skewed for a band of their own width
    widest = np.sort((np.abs(walks) / spread).max(axis=1))[int(np.ceil(0.95 * (simulations + 1))) - 1]
    residual = np.bincount(rows, (data.y - predicted) / sd)
    # The data's own explained part is small but not zero: the band moves with it.
    frame = _frame(values, residual, widest * spread, np.cumsum(residual - steps(data.y)))
    return frame.assign(root_n=np.sqrt(np.cumsum(np.bincount(rows))))


def frequencies(spf: SPF, table: pd.DataFrame | None = None, *, up_to: int | None = None) -> pd.DataFrame:
    """Count the rows with 0, 1, 2, … crashes, beside the number that the model predicts.

    `up_to` defaults to the largest count, but at most 30. A table without the counts gets `predicted` alone.
    """
    model, table = count_distribution(spf, "A table of frequencies"), spf.rows(table)
    counted = up_to is None or Variables(table).has(spf.response.strip("`")) or spf.fitted_to is not None
    data = replace(spf.data(table, counts=counted), site=None)
    counts = np.arange((int(min(data.y.max(), 30)) if up_to is None else up_to) + 1)
    frame = pd.DataFrame({"crashes": counts})
    if counted:
        frame["observed"] = [int((data.y == count).sum()) for count in counts]
    frame["predicted"] = [
        np.exp(model.loglik(replace(data, y=np.full(len(data.y), float(count))), spf.estimate)).sum()
        for count in counts
    ]
    return frame


def _ordered(spf: SPF, table: pd.DataFrame | None, variable: str) -> tuple[ModelData, Array, Array, Array]:
    """Return the data, the predictions, each site's place among the distinct values, and those values."""
    table = spf.rows(table)
    data = spf.data(table)
    predicted = spf.model.mean(data, spf.estimate)
    variables = spf.variables(table)
    values = predicted if variable == "predicted" else variables.numbers(quoted(table, variable))
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"'{variable}' has no value in row {table.index[~finite][0]}. Leave such rows out.")
    if variable.casefold() == "year":
        data = replace(data, site=None)
    # Rounded, so that the order in which a site's rows were summed cannot split a tie.
    fraction, exponent = np.frexp(data.means(values))
    _, first, position = np.unique(
        np.ldexp(fraction.round(11), exponent), return_index=True, return_inverse=True
    )
    return data, predicted, position, data.means(values)[first]


def _frame(values: Array, residual: Array, limit: Array, centre: Array | float = 0.0) -> pd.DataFrame:
    cumulative = np.cumsum(residual)
    columns = {"value": values, "residual": residual, "cumulative": cumulative}
    limits = {
        "lower": centre - limit,
        "upper": centre + limit,
        "outside": np.abs(cumulative - centre) > limit,
    }
    return pd.DataFrame(columns | limits)
