"""Checks of a model against the counts: cumulative residuals and frequencies."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.models.families.newton import standardise
from netscreen.models.families.protocol import Array, CountDistribution, ModelData
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.variables import quoted
from netscreen.models.spf import SPF
from netscreen.schema.names import find_column


class _Ordered(NamedTuple):
    data: ModelData
    predicted: Array
    position: Array  # each site's place among the values
    values: Array  # distinct and ascending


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
    """Tell whether these are the rows of the fit, as far as their likelihood or their counts show."""
    if spf.source or spf.nobs != len(data.y) or np.isnan(spf.llf):
        return False
    if isinstance(model := spf.model, CountDistribution):
        return bool(abs(model.loglik(data, spf.estimate).sum() - spf.llf) < 1e-3)
    if spf.fitted_to is None:
        return False
    return np.array_equal(np.sort(data.y), np.sort(Rows(spf, None, counts=True).data().y))


def cure(
    spf: SPF,
    table: pd.DataFrame | None = None,
    variable: str = "predicted",
    *,
    scaled: bool = False,
    simulations: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Cumulate the residuals along a column, an expression or the prediction, with limits.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.
    variable : str, default "predicted"
        A column, an expression or `predicted`. Rows without a value of it are left out.
    scaled : bool, default False
        Whether to divide each residual by its standard deviation, and simulate the limits.
    simulations : int, default 200
        How many tables are simulated for those limits.
    seed : int, default 0
        The seed of the simulations.

    Returns
    -------
    DataFrame
        A row for each distinct value: `value`, `residual`, `cumulative`, `lower`, `upper` and `outside`, and
        if scaled `root_n`. The mean of `outside` is the share outside the limits.

    Notes
    -----
    Hauer's limits are ±2·s·√(1 − s²/S²), with s² the running sum of squared residuals and S² its total. A
    site's rows stay together, at their mean value, since they are not independent.

    Scaled residuals are (y − ŷ) / √Var y. A correct model stays wholly inside their limits 95 times in 100.
    `root_n` is the ±√n line of Kwak et al., which is one standard deviation only.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> spf = ns.fit(table, "crashes ~ log(aadt)")
    >>> print(ns.cure(spf, table, "aadt")["outside"].mean() < 0.5)
    True
    """
    rows = Rows(spf, table, counts=True).usable()
    data = rows.data()
    ordered = _ordered(rows, data, spf.model.mean(data, spf.estimate), variable)
    return _scaled_cure(spf, ordered, simulations, seed) if scaled else _hauer_cure(ordered)


def cures_along(spf: SPF, table: pd.DataFrame, variables: list[str]) -> dict[str, pd.DataFrame]:
    """`cure` along each of several variables, for which the table is read once."""
    rows = Rows(spf, table, counts=True).usable()
    data, predicted = rows.for_predicting[0], rows.predicted()
    return {name: _hauer_cure(_ordered(rows, data, predicted, name)) for name in variables}


def _hauer_cure(ordered: _Ordered) -> pd.DataFrame:
    data, predicted, position, values = ordered
    residual = data.totals(data.y - predicted)
    squares = np.cumsum(np.bincount(position, residual**2))
    limit = 2 * np.sqrt(squares * (1 - squares / max(squares[-1], 1e-300)))
    frame = _frame(values, np.bincount(position, residual), limit)
    frame.loc[len(frame) - 1, "outside"] = False  # the limits close there, whatever the model
    return frame


def _scaled_cure(spf: SPF, ordered: _Ordered, simulations: int, seed: int) -> pd.DataFrame:
    model = count_distribution(spf, "A scaled CURE plot")
    if simulations < 20:
        raise InputError("A 95% band needs at least 20 simulations.")
    data, predicted, position, values = ordered
    sd = np.sqrt(np.maximum(model.variance(data, spf.estimate), 1e-300))
    rows, rng = data.spread(position), np.random.default_rng(seed)
    # Fitting takes out the part of the residuals that the terms explain. On the rows that the SPF was
    # fitted to, one projection does the same to each simulation, and to the data, in place of a refit.
    basis = np.zeros((len(sd), 0))
    if was_fitted_to(spf, data):
        basis = orth(standardise(data.matrices["count"])[0] * (predicted / sd)[:, None])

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

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.
    up_to : int, optional
        The last count; by default the largest, but at most 30. With it, the table need not have counts.

    Returns
    -------
    DataFrame
        `crashes`, `observed` and `predicted`.

    Examples
    --------
    >>> import pandas as pd
    >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
    >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
    >>> ns.frequencies(spf, site, up_to=1)["predicted"].round(2).tolist()
    [0.25, 0.25]
    """
    model, variables = (
        count_distribution(spf, "A table of frequencies"),
        Rows(spf, table, counts=False).variables,
    )
    counted = up_to is None or all(map(variables.has, expressions.columns_in(spf.response)))
    data = replace(Rows(spf, table, counts=counted).usable().data(), site=None)
    counts = np.arange((int(min(data.y.max(), 30)) if up_to is None else up_to) + 1)
    frame = pd.DataFrame({"crashes": counts})
    if counted:
        frame["observed"] = [int((data.y == count).sum()) for count in counts]
    frame["predicted"] = [
        np.exp(model.loglik(replace(data, y=np.full(len(data.y), float(count))), spf.estimate)).sum()
        for count in counts
    ]
    return frame


def _ordered(rows: Rows, data: ModelData, predicted: Array, variable: str) -> _Ordered:
    values = predicted if variable == "predicted" else rows.variables.numbers(quoted(rows.table, variable))
    if not (known := np.isfinite(values)).any():
        raise InputError(f"'{variable}' has no value in any row. Order the residuals by another variable.")
    if not known.all():  # as a tangent has no radius
        notes.warn(
            f"The CURE along {variable} leaves out the {(~known).sum():,} rows without a value.",
            code="rows_left_out",
        )
        data, predicted, values = data.take(np.flatnonzero(known)), predicted[known], values[known]
    if find_column(variable, ["year"]):
        data = replace(data, site=None)
    # Rounded, so that the order in which a site's rows were summed cannot split a tie.
    fraction, exponent = np.frexp(data.means(values))
    _, first, position = np.unique(
        np.ldexp(fraction.round(11), exponent), return_index=True, return_inverse=True
    )
    return _Ordered(data, predicted, position, data.means(values)[first])


def _frame(values: Array, residual: Array, limit: Array, centre: Array | float = 0.0) -> pd.DataFrame:
    cumulative = np.cumsum(residual)
    columns = {"value": values, "residual": residual, "cumulative": cumulative}
    limits = {
        "lower": centre - limit,
        "upper": centre + limit,
        "outside": np.abs(cumulative - centre) > limit,
    }
    return pd.DataFrame(columns | limits)
