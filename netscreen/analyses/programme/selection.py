"""Choosing projects within a budget and other limits on spending."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, model_validator
from scipy import sparse

from netscreen import expressions, notes
from netscreen.analyses.programme.solver import Problem, solve
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.schema.frames import floats
from netscreen.schema.names import require_column
from netscreen.section import Section

EXACT = 1e-7  # the gap that is only round-off
_WORTH_TELLING = 1e-4
_CURVE_GAP, _CURVE_SECONDS = 1e-4, 3
_CURVE_STEPS = (0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3)  # times the budget


class Limit(Section):
    """The least or most to spend on the sites that pass a filter, or on each value of a column."""

    where: str | None = None
    by: str | None = None
    at_least: NonNegativeFloat | None = None
    at_most: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if not (self.where or self.by):
            raise ValueError("a limit needs where or by, to say which sites it is about")
        if self.at_least is None and self.at_most is None:
            raise ValueError("a limit needs at_least or at_most")
        if self.at_most is not None and (self.at_least or 0) > self.at_most:
            raise ValueError("at_least is above at_most")
        if any(0 < (amount or 0) < 1 for amount in (self.at_least, self.at_most)):
            raise ValueError("at_least and at_most are amounts of money, not shares of the budget")
        return self


class Group(NamedTuple):
    """The rows that one limit is about."""

    name: str
    members: np.ndarray
    at_least: float
    at_most: float


def groups_of(limits: Iterable[Limit], rows: pd.DataFrame, *, table: str) -> Iterator[Group]:
    """A group for each limit, and for each value of its `by`."""
    for limit in limits:
        least, most = limit.at_least or 0, np.inf if limit.at_most is None else limit.at_most
        passes = np.ones(len(rows), dtype=bool)
        if limit.where:
            passes = expressions.mask(limit.where, rows, what="a limit's where").to_numpy()
            if not passes.any():
                raise InputError(f"None of {table} passes the limit's filter, {limit.where!r}.")
        if limit.by is None:
            yield Group(str(limit.where), passes, least, most)
            continue
        column = require_column(limit.by, rows.columns, table=table, key="a limit's by")
        codes, values = pd.factorize(rows[column].convert_dtypes().where(passes), sort=True)
        if blank := int((passes & (codes < 0)).sum()):
            notes.assume(
                f"{blank:,} of {table} have no {column}, so the limits by {column} leave them free.",
                code="outside_every_limit",
            )
        for code, value in enumerate(values):
            name = " and ".join(filter(None, [limit.where, f"{column} = {value}"]))
            yield Group(name, codes == code, least, most)


@dataclass(frozen=True, eq=False)
class Choice:
    """What there is to choose from. Each array has a value for each option."""

    site: np.ndarray
    cost: np.ndarray
    value: np.ndarray
    allowed: np.ndarray
    forced: np.ndarray  # a site that has such options gets one of them, allowed or not
    groups: Sequence[Group] = ()

    @property
    def open(self) -> np.ndarray:
        """The options that a programme may hold."""
        at_forced_site = pd.Series(self.forced).groupby(self.site).transform("any").to_numpy(dtype=bool)
        return np.where(at_forced_site, self.forced, self.allowed)


class Selection(NamedTuple):
    """The options chosen, and the share by which a better choice might exceed their value."""

    rows: np.ndarray
    gap: float


class LimitsUnmet(InputError):
    """No selection keeps to the budget, the limits and the forced projects together."""


def choose(choice: Choice, budget: float, *, seconds: float) -> Selection:
    """The best selection. Warns if it is empty, or if the search stopped early."""
    found = _best(choice, budget, EXACT, seconds)
    if not len(found.rows):
        notes.warn(why_empty(choice, budget), code="empty_programme")
    elif found.gap > _WORTH_TELLING:
        notes.warn(
            f"The search for the best programme stopped after {seconds:g} s. Another may be up to "
            f"{found.gap:.2%} better. Raise time_limit_s to look for it.",
            code="search_stopped_early",
        )
    return found


def why_empty(choice: Choice, budget: float) -> str:
    """The reason that nothing was chosen, as a sentence."""
    worthwhile = choice.cost[choice.open & (choice.value > 0)]
    if not len(worthwhile):
        return "No project is chosen: none of those allowed repays its cost well enough."
    if worthwhile.min() > budget:
        return (
            f"The budget of {money(budget)} is too small for any project: the cheapest that is worth "
            f"building costs {money(worthwhile.min())}."
        )
    return "No project is chosen: none fits within the limits on spending."


def money(amount: float) -> str:
    """An amount in whole units, unless those are large, as millions are."""
    return words.fixed(amount, 0) if abs(amount) >= 100 else words.number(amount, trim=True)


def budgets_around(budget: float) -> list[float]:
    """The budgets at which the curve of benefit is worked out."""
    return sorted({budget * step for step in _CURVE_STEPS})


def curve(
    options: pd.DataFrame, choice: Choice, budgets: Iterable[float], known: dict[float, np.ndarray]
) -> pd.DataFrame:
    """The totals of the best selection at each budget that can meet the limits. Some may be `known`."""
    totals = [
        name
        for name in ("cost", "benefit", "net_benefit", "crashes_saved", "serious_crashes_saved")
        if name in options
    ]
    points, best = [], None
    for budget in sorted(budgets):
        try:
            rows = (
                known[budget] if budget in known else _best(choice, budget, _CURVE_GAP, _CURVE_SECONDS).rows
            )
        except LimitsUnmet:
            continue
        # Each point is found only to within a gap, and more money never buys less.
        if best is None or budget in known or choice.value[rows].sum() > choice.value[best].sum():
            best = rows
        points.append([budget, len(best), *(floats(options, name)[best].sum() for name in totals)])
    return pd.DataFrame(points, columns=["budget", "sites", *totals])


def next_in_line(choice: Choice, chosen: np.ndarray) -> np.ndarray:
    """For each site that got nothing, its option with the most value for its cost. The best comes first."""
    waiting = np.flatnonzero(choice.open & (choice.value > 0) & ~np.isin(choice.site, choice.site[chosen]))
    with np.errstate(divide="ignore"):
        waiting = waiting[np.argsort(-choice.value[waiting] / choice.cost[waiting], kind="stable")]
    return np.asarray(waiting[~pd.Series(choice.site[waiting]).duplicated().to_numpy()])


def _best(choice: Choice, budget: float, gap: float, seconds: float) -> Selection:
    _refuse_the_plainly_impossible(choice, budget)
    problem, option = _problem(choice, budget)
    if not len(option):
        return Selection(option, 0.0)
    taken, bound = solve(problem, gap=gap, seconds=seconds)
    if taken is None:
        raise LimitsUnmet(
            _conflict(choice, budget, seconds)
            if bound == -np.inf
            else f"No programme that meets every limit was found in {seconds:g} s. Loosen the limits, or "
            "raise time_limit_s."
        )
    value = problem.value[taken].sum()
    left = (bound - value) / (abs(value) or abs(bound) or 1)
    return Selection(np.sort(option[taken][option[taken] >= 0]), float(left) if left > 2 * EXACT else 0.0)


def _problem(choice: Choice, budget: float) -> tuple[Problem, np.ndarray]:
    """The integer programme, and the option behind each of its own: −1 for doing nothing."""
    useful = (choice.value > 0) | choice.forced
    for group in choice.groups:
        useful |= group.members & (group.at_least > 0)
    rows = np.flatnonzero(choice.open & useful & (choice.cost <= budget))
    free_sites = np.unique(choice.site[rows[~choice.forced[rows]]])
    option = np.append(np.full(len(free_sites), -1), rows)
    site = np.unique(np.append(free_sites, choice.site[rows]), return_inverse=True)[1]
    order = np.argsort(site, kind="stable")
    option = option[order]

    def of_options(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(values, 0)[option])

    limits = [(choice.cost, budget)]
    for group in choice.groups:
        limits += [(choice.cost * group.members, group.at_most)] if group.at_most < budget else []
        limits += [(-choice.cost * group.members, -group.at_least)] if group.at_least else []
    spending = sparse.vstack([sparse.csr_array(of_options(cost)[None]) for cost, _ in limits], format="csc")
    most = np.array([amount for _, amount in limits], dtype=float)
    return Problem(site[order], of_options(choice.value), spending, most), option


def _refuse_the_plainly_impossible(choice: Choice, budget: float) -> None:
    """Name a limit that fails by itself."""

    def total(cost: np.ndarray, rows: np.ndarray, how: str) -> float:
        return float(pd.Series(cost[rows]).groupby(choice.site[rows]).agg(how).sum())

    if (forced := total(choice.cost, choice.forced, "min")) > budget:
        raise LimitsUnmet(
            f"The projects that are forced in cost at least {money(forced)}, which is more than the budget "
            f"of {money(budget)}."
        )
    affordable = choice.open & (choice.cost <= budget)
    for name, members, at_least, at_most in choice.groups:
        cost, start = choice.cost * members, f"The limit on “{name}” cannot be met:"
        if at_least > budget:
            raise LimitsUnmet(f"{start} {money(at_least)} is more than the budget of {money(budget)}.")
        if at_least and (offered := total(cost, affordable & members, "max")) < at_least:
            raise LimitsUnmet(
                f"{start} it asks for at least {money(at_least)}, and the projects allowed there cost "
                f"{money(offered)} in all. Lower it or min_ratio, or give more countermeasures a cost."
            )
        if (forced := total(cost, choice.forced, "min")) > at_most:
            raise LimitsUnmet(
                f"{start} it allows {money(at_most)}, and the projects forced in there cost {money(forced)}."
            )


def _conflict(choice: Choice, budget: float, seconds: float) -> str:
    """Name limits that cannot be met together, leaving out each that is not needed for that."""
    needed = list(choice.groups)
    for group in choice.groups if len(needed) <= 12 else ():
        fewer = [other for other in needed if other is not group]
        problem, _ = _problem(replace(choice, groups=fewer), budget)
        if len(problem.site) and solve(problem, gap=1, seconds=seconds / 10).bound == -np.inf:
            needed = fewer
    names = [f"“{group.name}”" for group in needed]
    names = names if len(names) <= 6 else [*names[:5], f"{len(names) - 5} more"]
    forced = ", with the projects that are forced in" if choice.forced.any() else ""
    return (
        f"The limits on {words.listed(names)} cannot all be met by whole projects within the budget of "
        f"{money(budget)}{forced}. Loosen one, or raise the budget."
    )
