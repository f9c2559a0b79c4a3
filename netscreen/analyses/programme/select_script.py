"""The choice of projects, for a script."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from netscreen import expressions
from netscreen.analyses.programme.selection import Choice, Limit, choose, curve, groups_of
from netscreen.errors import InputError, suggest
from netscreen.schema.names import find_column, require_column
from netscreen.section import Section
from netscreen.validation import from_keywords

_Rows = str | Iterable[object] | None


class _Terms(Section):
    budget: NonNegativeFloat
    min_ratio: NonNegativeFloat | None = None
    limits: list[Limit] = Field(default_factory=list)
    time_limit_s: PositiveFloat = 10


def select_projects(
    options: pd.DataFrame,
    budget: float,
    *,
    objective: str = "net_benefit",
    min_ratio: float | None = None,
    include: _Rows = None,
    exclude: _Rows = None,
    limits: Sequence[Mapping[str, Any]] = (),
    time_limit_s: float = 10,
) -> pd.DataFrame:
    """Choose the options that give the most within a budget, with one at most for each site.

    Parameters
    ----------
    options : DataFrame
        A row for each thing that could be built, with `site_id`, `countermeasure`, `cost` and `net_benefit`.
        Countermeasures that may be built together need a row of their own, as `appraise` gives them.
    budget : float
        The most that the chosen rows' `cost` may add up to.
    objective : str
        The column whose sum is made greatest, such as `serious_crashes_saved`.
    min_ratio : float, optional
        Leave out options below this `benefit_cost_ratio`. Without that column it is 1 + net_benefit / cost.
    include : str or list, optional
        A filter on the rows, or site ids. Each site with such a row gets one of them, whatever its ratio.
    exclude : str or list, optional
        A filter on the rows, or site ids, to leave out.
    limits : list of dict
        Each has `at_least` or `at_most`, an amount to spend, and `where`, a filter on the rows, or `by`, a
        column for each of whose values it holds.
    time_limit_s : float
        When to settle for the best selection so far.

    Returns
    -------
    DataFrame
        The chosen rows, in their order. `attrs["gap"]` is the share by which another selection might be
        better: 0 unless time ran out. It is empty, with a warning, if the budget buys nothing.

    Notes
    -----
    This is a multiple-choice knapsack problem, as in Harwood and others (2003, doi 10.3141/1840-17). It is
    solved by `scipy.optimize.milp`. Limits that cannot all be met raise an `InputError`.

    Examples
    --------
    >>> import pandas as pd
    >>> options = pd.DataFrame({"site_id": ["a", "b", "c"], "countermeasure": "Lighting"})
    >>> options["cost"], options["net_benefit"] = [60, 50, 50], [90, 70, 60]
    >>> ns.select_projects(options, budget=100)["site_id"].tolist()
    ['b', 'c']
    """
    keys = {"budget": budget, "min_ratio": min_ratio, "limits": _listed(limits), "time_limit_s": time_limit_s}
    terms = from_keywords(_Terms, keys)
    choice = _choice(options, terms, objective, include, exclude)
    found = choose(choice, terms.budget, seconds=terms.time_limit_s)
    chosen = options.iloc[found.rows].copy()
    chosen.attrs["gap"] = found.gap
    return chosen


def budget_curve(
    options: pd.DataFrame,
    budgets: Iterable[float],
    *,
    objective: str = "net_benefit",
    min_ratio: float | None = None,
    include: _Rows = None,
    exclude: _Rows = None,
    limits: Sequence[Mapping[str, Any]] = (),
) -> pd.DataFrame:
    """Tell what the best programme gives at each of several budgets.

    Parameters
    ----------
    options : DataFrame
        As for `select_projects`.
    budgets : list of float
        The budgets to try.
    objective, min_ratio, include, exclude, limits
        As for `select_projects`.

    Returns
    -------
    DataFrame
        For each `budget` that can meet the limits: the number of `sites`, and the sums of `cost` and
        `net_benefit`, and of `benefit`, `crashes_saved` and `serious_crashes_saved` if the options have them.

    Examples
    --------
    >>> import pandas as pd
    >>> options = pd.DataFrame({"site_id": ["a", "b", "c"], "countermeasure": "Lighting"})
    >>> options["cost"], options["net_benefit"] = [60, 50, 50], [90, 70, 60]
    >>> ns.budget_curve(options, [60, 100, 200])["net_benefit"].tolist()
    [90.0, 130.0, 220.0]
    """
    keys = {"min_ratio": min_ratio, "limits": _listed(limits)}
    amounts = [from_keywords(_Terms, {"budget": budget}).budget for budget in budgets]
    choice = _choice(options, from_keywords(_Terms, keys | {"budget": 0}), objective, include, exclude)
    totals = options.assign(cost=choice.cost, net_benefit=_numbers(options, "net_benefit"))
    return curve(totals, choice, amounts, {})


def _listed(limits: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return [limits] if isinstance(limits, Mapping) else list(limits)


def _choice(options: pd.DataFrame, terms: _Terms, objective: str, include: _Rows, exclude: _Rows) -> Choice:
    ids = options[require_column("site_id", options.columns, table="the options")]
    if ids.isna().any():
        raise InputError(f"The option in row {ids.index[ids.isna()][0]} has no site_id.")
    cost, value = _numbers(options, "cost"), _numbers(options, objective)
    if (cost < 0).any():
        raise InputError(f"The option in row {options.index[cost < 0][0]} has a negative cost.")
    left_out, forced = _rows(exclude, options, ids, "exclude"), _rows(include, options, ids, "include")
    if both := set(ids[forced]) - set(ids[forced & ~left_out]):
        raise InputError(f"The site {min(map(str, both))} is both included and excluded.")
    allowed = ~left_out
    if terms.min_ratio is not None:
        allowed &= _reaches(options, cost, terms.min_ratio)
    groups = list(groups_of(terms.limits, options, table="the options"))
    return Choice(pd.factorize(ids)[0], cost, value, allowed, forced & ~left_out, groups)


def _numbers(options: pd.DataFrame, name: str) -> np.ndarray:
    cells = options[require_column(name, options.columns, table="the options")]
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise InputError(
            f"The {name} of {len(bad):,} of the options is no number, as in row {options.index[bad[0]]} "
            f"({cells.iloc[bad[0]]}). Fill it in, or leave those rows out."
        )
    return np.asarray(numbers)


def _reaches(options: pd.DataFrame, cost: np.ndarray, ratio: float) -> np.ndarray:
    if find_column("benefit_cost_ratio", options.columns):
        return _numbers(options, "benefit_cost_ratio") >= ratio
    return np.asarray(_numbers(options, "net_benefit") + cost >= ratio * cost)


def _rows(wanted: _Rows, options: pd.DataFrame, ids: pd.Series, key: str) -> np.ndarray:
    """The rows that a filter, a mask or some site ids pick."""
    if isinstance(wanted, str) and not (ids == wanted).any():
        passes = expressions.mask(wanted, options, what=key).to_numpy()
        if key == "include" and not passes.any():
            raise InputError(f"No option passes include, {wanted!r}.")
        return np.asarray(passes)
    named = pd.Series([] if wanted is None else [wanted] if np.isscalar(wanted) else list(wanted))
    if named.dtype == bool and len(named) == len(options):
        return np.asarray(named.to_numpy())
    for site in named[~named.isin(ids)]:
        raise InputError(f"{key}: no option is at the site {site}. {suggest(str(site), ids, or_list=False)}")
    return np.asarray(ids.isin(named).to_numpy())
