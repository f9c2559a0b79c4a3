"""The tables that come before a fit."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.models.estimation import site_column
from netscreen.models.families.densities import density, log_factorial
from netscreen.models.families.newton import maximise
from netscreen.models.families.protocol import Array
from netscreen.models.formula.design import Design
from netscreen.models.formula.parsing import parse_formula, split_response
from netscreen.models.formula.specification import check_counts, site_codes, without_problems
from netscreen.models.formula.terms import INTERCEPT, Formula
from netscreen.models.formula.variables import Variables, quoted

Columns = str | Sequence[str] | None
_TOO_FEW = "Fewer than three rows have a value for every variable."


def measured_columns(table: pd.DataFrame, formula: Formula) -> list[str]:
    """The columns that a formula's terms read as numbers."""
    variables = Variables(table)
    named = [name for factor in formula.factors if not factor.categorical for name in factor.columns]
    return [name for name in dict.fromkeys(named) if not variables.is_text(f"`{name}`")]


def _numbers(table: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Take the listed columns or expressions, a formula's numeric columns, or every numeric one."""
    variables = Variables(table)
    if columns is None:
        columns = [
            c for c in table.select_dtypes(["number", "bool"]) if isinstance(c, str) and c != "site_id"
        ]
    elif isinstance(columns, str):
        response = expressions.columns_in(split_response(columns)[0]) if "~" in columns else []
        columns = [name for name in response if not variables.is_text(f"`{name}`")] + measured_columns(
            table, parse_formula(columns)
        )
    frame = pd.DataFrame({name: variables.numbers(quoted(table, name)) for name in columns})
    return frame.where(np.isfinite(frame))


def describe(table: pd.DataFrame, columns: Columns = None) -> pd.DataFrame:
    """Tabulate each variable's mean, spread, range, skewness and excess kurtosis.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    columns : list of str or str, optional
        Columns or expressions, or a formula whose numeric columns are meant. By default, every numeric
        column.

    Returns
    -------
    DataFrame
        A row for each variable.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"crashes": [0, 2, 1, 5], "lanes": [2, 2, 4, 4], "grade": [1, 3, 1, 3]})
    >>> ns.describe(table)["mean"].tolist()
    [2.0, 3.0, 2.0]
    """
    frame = _numbers(table, columns)
    figures = {"n": frame.count(), "missing": frame.isna().sum(), "mean": frame.mean(), "sd": frame.std()}
    figures |= {"min": frame.min(), "median": frame.median(), "max": frame.max()}
    figures |= {"skewness": frame.skew(), "kurtosis": frame.kurt()}
    return pd.DataFrame(figures).rename_axis("variable").reset_index()


def correlations(table: pd.DataFrame, columns: Columns = None) -> pd.DataFrame:
    """Tabulate Pearson's r for each pair of variables.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    columns : list of str or str, optional
        Columns or expressions, or a formula whose numeric columns are meant. By default, every numeric
        column.

    Returns
    -------
    DataFrame
        A row for each pair: `first`, `second`, `n`, `r`, `p_value` and `note`. The p-value is two-sided, and
        is for independent rows.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"crashes": [0, 2, 1, 5], "lanes": [2, 2, 4, 4], "grade": [1, 3, 1, 3]})
    >>> ns.correlations(table, ["crashes", "grade"])["r"].round(2).tolist()
    [0.8]
    """
    frame = _numbers(table, columns)
    matrix, present = frame.corr(), frame.notna().astype(float)
    sizes = present.T @ present
    rows = []
    for first, second in combinations(frame.columns, 2):
        r, n = matrix.at[first, second], int(sizes.at[first, second])
        if np.isnan(r) or n < 3:
            rows.append(
                (first, second, n, np.nan, np.nan, "A variable is constant, or the rows are too few.")
            )
        else:
            t = abs(r) * np.sqrt((n - 2) / max(1 - r**2, 1e-300))
            rows.append((first, second, n, r, 2 * stdtr(n - 2, -t), ""))
    return pd.DataFrame(rows, columns=["first", "second", "n", "r", "p_value", "note"])


def collinearity(table: pd.DataFrame, formula: str | Formula | Sequence[str]) -> pd.DataFrame:
    """Tabulate how far the other variables reproduce each one.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    formula : str or list of str
        A formula, whose columns are judged, or a list of variables.

    Returns
    -------
    DataFrame
        `term`, `tolerance`, `vif`, and `collinear`, which marks a VIF of 10 or more.

    Notes
    -----
    The tolerance is 1 − R² of a column on the others, and the VIF is its reciprocal: infinite for a constant
    column, or one that others reproduce.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"crashes": [0, 2, 1, 5], "lanes": [2, 2, 4, 4], "grade": [1, 3, 1, 3]})
    >>> ns.collinearity(table, "lanes + grade")["vif"].tolist()
    [1.0, 1.0]
    """
    if isinstance(formula, str | Formula):
        design, variables = Design(parse_formula(formula).plus(()).terms), Variables(table)
        variables = Variables(table[without_problems(design.problems(variables, learned=False), len(table))])
        if len(variables) < 3:
            raise InputError(_TOO_FEW)
        design = design.learn(variables, np.ones(len(variables)))
        frame = pd.DataFrame(design.matrix(variables), columns=design.names).drop(columns=INTERCEPT)
    else:
        frame = _numbers(table, formula).dropna()
    if len(frame) < 3:
        raise InputError(_TOO_FEW)
    tolerance = _tolerances(frame.corr().fillna(0).to_numpy())
    tolerance[tolerance < 1e-10] = 0
    vif = np.divide(1, tolerance, out=np.full(len(tolerance), np.inf), where=tolerance > 0)
    return pd.DataFrame({"term": frame.columns, "tolerance": tolerance, "vif": vif, "collinear": vif >= 10})


def _tolerances(correlation: Array) -> Array:
    """The share of each column's variance that the others leave unexplained."""
    size = len(correlation)
    if size and np.linalg.eigvalsh(correlation)[0] > 1e-8:
        return 1 / np.diag(np.linalg.inv(correlation))
    tolerance = np.diag(correlation).copy()
    for i in range(size):
        rest = np.arange(size) != i
        weights = np.linalg.lstsq(correlation[np.ix_(rest, rest)], correlation[rest, i], rcond=1e-12)[0]
        tolerance[i] -= correlation[i, rest] @ weights
    return tolerance


def distribution_test(
    table: pd.DataFrame,
    count: str = "crashes",
    *,
    site: str | None = "auto",
    simulations: int = 499,
    seed: int = 0,
) -> pd.DataFrame:
    """Test the counts against the Poisson and NB distributions with the Kolmogorov-Smirnov distance.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    count : str, default "crashes"
        The counts' column.
    site : str or None, default "auto"
        As in `fit`. A site's rows are summed first, since they are not independent.
    simulations : int, default 499
        How many samples the p-value rests on.
    seed : int, default 0
        The seed of the samples.

    Returns
    -------
    DataFrame
        A row for each distribution: `n`, `mean`, `alpha`, `distance` and `p_value`.

    Notes
    -----
    The usual p-value is far too high for discrete data with fitted parameters. This one comes from samples of
    the fitted distribution, each refitted.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> ns.distribution_test(table, simulations=19)["distribution"].tolist()
    ['poisson', 'nb']
    """
    variables = Variables(table)
    y = variables.numbers(quoted(table, count))
    known = np.isfinite(y)
    check_counts(y[known], count, table.index[known])
    if not y[known].any() or simulations < 19:
        raise InputError(f"The test needs some crashes in '{count}', and at least 19 simulations.")
    codes, _ = site_codes(variables, site_column(variables, site))
    y = y[known] if codes is None else np.bincount(np.unique(codes[known], return_inverse=True)[1], y[known])
    rng, rows = np.random.default_rng(seed), []
    for name, dispersed in (("poisson", False), ("nb", True)):
        distance, mean, alpha = _distance(y.astype(int), dispersed)
        further = 0
        for _ in range(simulations):
            means = mean * rng.gamma(1 / alpha, alpha, len(y)) if alpha else np.full(len(y), mean)
            further += _distance(rng.poisson(means), dispersed)[0] >= distance - 1e-12
        rows.append((name, len(y), mean, alpha, distance, (further + 1) / (simulations + 1)))
    return pd.DataFrame(rows, columns=["distribution", "n", "mean", "alpha", "distance", "p_value"])


def _distance(y: Array, dispersed: bool) -> tuple[float, float, float]:
    """Fit by maximum likelihood, and return the largest gap between the distribution functions, μ and α."""
    if not y.any():
        return 0.0, 0.0, 0.0
    tally, mean = np.bincount(y), y.mean()
    values, eta, log_alpha = np.arange(len(tally), dtype=float), np.log([mean]), None

    def objective(point: Array) -> tuple[float, Array, Array]:
        found = density(values, eta, point)
        return (
            float(tally @ found.value),
            np.array([tally @ found.first[1]]),
            np.array([[tally @ found.second[1, 1]]]),
        )

    if dispersed and (excess := y.var() - mean) > 1e-9:
        log_alpha = maximise(objective, np.log([excess / mean**2]), tolerance=1e-4).point
    fitted = np.exp(density(values, eta, log_alpha).value - log_factorial(values))
    alpha = 0.0 if log_alpha is None else np.exp(log_alpha[0])
    return float(np.abs(np.cumsum(tally / len(y) - fitted)).max()), float(mean), float(alpha)
