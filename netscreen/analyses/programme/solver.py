"""One option at each site, for the most value within limits on spending: an integer programme.

SciPy's solver is slow on tens of thousands of options, though few of them are in doubt. So each limit is
first given a price. At those prices every site has a favourite, and each other option a `regret`: what taking
it would lose. No selection is worth more than a bound less its regrets. The solver therefore sees only the
options of least regret, and more of them until none that is left out could improve on what it found.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which imports scipy.optimize only once it is used: it is slow, and most runs do without
from scipy import sparse

from netscreen.analyses.programme.quiet import quiet

_FIRST_CORE = 200  # options beside the favourites
_MOST_TURNS, _AT_A_TURN = 60, 1000
_FINE = 1e4  # for passing a limit by the greatest cost, in units of the greatest value
_EXACT_ATTEMPTS = 4
_ROUND_OFF = 1e-12
_INFEASIBLE = 2  # SciPy's status


@dataclass(frozen=True, eq=False)
class Problem:
    """Take one option at each site, so that `spending @ taken <= most`. Doing nothing is an option too."""

    site: np.ndarray  # for each option: 0, 1, 2, ... in rising order
    value: np.ndarray
    spending: sparse.csc_array  # limits by options, the budget first. A least has both its sides negated.
    most: np.ndarray

    def allows(self, taken: np.ndarray) -> bool:
        """Whether these options keep every limit."""
        return bool((self.overspent(taken) <= _ROUND_OFF * np.abs(self.most)).all())

    def overspent(self, taken: np.ndarray) -> np.ndarray:
        """By how much these options pass each limit."""
        return np.asarray(self.spending[:, taken].sum(axis=1) - self.most)


class Solution(NamedTuple):
    """The options taken, or None if none were found, and the most that any selection can be worth."""

    taken: np.ndarray | None
    bound: float  # −∞ if the limits cannot be met


def solve(problem: Problem, *, gap: float, seconds: float) -> Solution:
    """Find a selection within a share `gap` of the best, or the best that the time allows."""
    deadline = time.monotonic() + seconds
    prices = _price_of_budget(problem) if len(problem.most) == 1 else _prices_of_limits(problem)
    worth = problem.value - prices @ problem.spending
    favourites = _favourites(problem.site, worth)
    regret = worth[favourites][problem.site] - worth
    ceiling = bound = float(worth[favourites].sum() + prices @ problem.most)
    worst = problem.value[_favourites(problem.site, -problem.value)].sum()
    if ceiling < worst - 1e-6 * np.abs(problem.value).sum():  # no selection at all is worth so little
        return Solution(None, -np.inf)
    others = np.setdiff1d(np.arange(len(worth)), favourites)
    others = others[np.argsort(regret[others], kind="stable")]

    taken = favourites if problem.allows(favourites) else None
    value, size = -np.inf if taken is None else problem.value[taken].sum(), _FIRST_CORE
    while taken is None or bound - value > gap * abs(value):
        # While larger cores are to come, a small one that proves hard must leave them some time.
        is_last = size >= (regret[others] < ceiling - value).sum()
        left = _left(deadline)
        core = _solve_core(problem, favourites, others[:size], gap, left if is_last else left / 2)
        if core.taken is not None and problem.value[core.taken].sum() > value:
            taken, value = core.taken, problem.value[core.taken].sum()
        outside = ceiling - regret[others[size]] if size < len(others) else -np.inf
        bound = min(bound, max(core.bound, outside))
        if is_last or time.monotonic() > deadline:
            break
        size = min(4 * size, int((regret[others] < ceiling - value).sum()))
    return Solution(taken, max(bound, value))


def _favourites(site: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """Each site's option of most worth, and the first of equals."""
    starts = np.flatnonzero(np.diff(site, prepend=-1))
    best = np.flatnonzero(worth == np.maximum.reduceat(worth, starts)[site])
    return best[np.diff(site[best], prepend=-1) > 0]


def _price_of_budget(problem: Problem) -> np.ndarray:
    """The least price of money at which the favourites fit the budget. Any price gives a valid bound."""
    cost = problem.spending[[0]].toarray()[0]

    def fits(price: float) -> bool:
        return bool(cost[_favourites(problem.site, problem.value - price * cost)].sum() <= problem.most[0])

    if fits(0):
        return np.zeros(1)
    low, high = 0.0, (np.abs(problem.value).sum() or 1) / cost.sum()
    for _ in range(30):
        if fits(high):
            break
        low, high = high, 2 * high
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return np.array([high])


def _prices_of_limits(problem: Problem) -> np.ndarray:
    """The limits' shadow prices if parts of options could be bought.

    The linear programme too sees few options: at each turn it gains those that its last prices favour most.
    It may pass a limit, at a fine, so that it has a solution from the start.
    """
    count = len(problem.most)
    prices = np.append(_price_of_budget(problem), np.zeros(count - 1))
    start = _favourites(problem.site, problem.value - prices @ problem.spending)
    money, unit = abs(problem.spending).max() or 1, np.abs(problem.value).max() or 1
    seen = np.zeros(len(problem.site), dtype=bool)
    seen[start] = True
    for turn in range(_MOST_TURNS):
        worth = problem.value - prices @ problem.spending
        gain = worth - worth[_favourites(problem.site, np.where(seen, worth, -np.inf))][problem.site]
        if turn and not (gain > 1e-9 * unit).any():
            break
        unseen = np.flatnonzero(~seen)
        seen[unseen[np.argsort(-gain[unseen], kind="stable")[:_AT_A_TURN]]] = True
        gains, rows, room = _swaps(problem, start, np.setdiff1d(np.flatnonzero(seen), start))
        sizes = np.where(np.arange(len(room)) < count, money, 1)
        relaxed = scipy.optimize.linprog(
            np.append(-gains / unit, np.full(count, _FINE)),
            A_ub=sparse.hstack([sparse.diags_array(1 / sizes) @ rows, -sparse.eye_array(len(room), count)]),
            b_ub=room / sizes,
            bounds=[(0, 1)] * len(gains) + [(0, None)] * count,
            options={"presolve": False},
        )
        if not relaxed.success:
            break
        prices = np.maximum(-relaxed.ineqlin.marginals[:count], 0) * unit / money
    return prices


def _swaps(
    problem: Problem, start: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """What each of the others gains over its site's option at the start, and the constraints on such swaps.

    The first rows are the limits. The rest allow one swap at a site that has several.
    """
    replaced = start[problem.site[others]]
    _, site, swaps = np.unique(problem.site[others], return_inverse=True, return_counts=True)
    by_site = sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))), (len(swaps), len(site)))
    extra = problem.spending[:, others] - problem.spending[:, replaced]
    rows = sparse.vstack([extra, by_site[np.flatnonzero(swaps > 1)]], format="csr")
    room = np.append(-problem.overspent(start), np.ones((swaps > 1).sum()))
    return problem.value[others] - problem.value[replaced], rows, room


def _solve_core(
    problem: Problem, favourites: np.ndarray, core: np.ndarray, gap: float, seconds: float
) -> Solution:
    """The best selection in which only options of the core may replace their sites' favourites."""
    base = problem.value[favourites].sum()
    if not len(core):
        return Solution(favourites, base) if problem.allows(favourites) else Solution(None, -np.inf)
    gains, rows, room = _swaps(problem, favourites, core)
    scale = 1e4 / (np.abs(gains).max() or 1)
    deadline, bound = time.monotonic() + seconds, np.inf
    for attempt in range(_EXACT_ATTEMPTS + 2):
        # A last variable, fixed at 1, carries the favourites' value: the gap is then a share of the whole.
        limits = scipy.optimize.LinearConstraint(
            sparse.hstack([rows, sparse.csr_array((len(room), 1))]), ub=room
        )
        with quiet():
            found = scipy.optimize.milp(
                -scale * np.append(gains, base),
                integrality=np.ones(len(core) + 1),
                bounds=scipy.optimize.Bounds(np.append(np.zeros(len(core)), 1), 1),
                constraints=limits,
                options={"mip_rel_gap": gap, "time_limit": _left(deadline), "presolve": False},
            )
        if attempt < _EXACT_ATTEMPTS and found.status == _INFEASIBLE:
            return Solution(None, -np.inf)
        if found.x is None:
            break
        bound = -found.mip_dual_bound / scale if attempt < _EXACT_ATTEMPTS else bound
        taken, swaps = favourites.copy(), found.x[:-1] > 0.5
        taken[problem.site[core[swaps]]] = core[swaps]
        if problem.allows(taken):
            return Solution(taken, bound)
        # The solver takes 0.999999 of a project for all of it, which can pass a limit by a few coins.
        # That very selection is then ruled out. If others keep doing the same, the limit is drawn in.
        if attempt + 1 >= _EXACT_ATTEMPTS:
            room[np.flatnonzero(problem.overspent(taken) > 0)] -= 2e-6 * abs(rows).max()
        rows = sparse.vstack([rows, sparse.csr_array(np.where(swaps, 1.0, -1.0)[None])])
        room = np.append(room, swaps.sum() - 1)
    return Solution(None, bound)


def _left(deadline: float) -> float:
    """The seconds to give the solver, which needs some to find anything."""
    return max(deadline - time.monotonic(), 0.5)
