"""Each site's expected crashes, split by kind and severity, so that no crash can be saved twice.

Kinds overlap: a crash may be at night, in the wet and off the road. So crashes are sorted into cells, one for
each combination of kinds and each severity. A site has too few crashes to fill such a table. It takes the
network's table, which knows how the kinds overlap and how severe each is, scaled by turns to the site's own
shrunk share of each kind and of each severity (iterative proportional fitting).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.analyses.programme.kinds import CrashKind
from netscreen.analyses.programme.settings import SEVERITIES
from netscreen.schema.frames import count_at, floats, optional_floats, ratio
from netscreen.screening.options import Costs
from netscreen.screening.shares import cost_per_crash, crash_costs, fit_shares

_BORROWED_CRASHES = 20  # of the network's mix of severities, added to each combination of kinds
_CRASHES_OF_A_CLASS = 300  # from which a class of road has typical shares of its own
_MOST_TURNS, _CLOSE_ENOUGH = 50, 1e-6
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Mix:
    """A site's crashes a year in a cell are its `by_kinds`, times the `table`, times its `by_severity`."""

    kinds: dict[str, np.ndarray]  # for each kind, the combinations that have it
    table: np.ndarray  # combinations by severities. Without severities it has one column.
    by_kinds: np.ndarray  # sites by combinations
    by_severity: np.ndarray  # sites by severities
    prices: np.ndarray  # of a crash of each severity, or NaN
    cost_cv: np.ndarray  # how unsure each site's cost of a crash is
    evidence: dict[str, np.ndarray]  # for each kind, how many crashes each site's share is worth

    @property
    def has_severities(self) -> bool:
        """Whether the crashes have any."""
        return bool(self.table.shape[1] > 1)

    def crashes(self, sites: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The expected crashes a year in some cells, by site and severity."""
        return np.asarray(self.by_kinds[sites] @ (self.table * cells) * self.by_severity[sites])


def crash_mix(
    sites: pd.DataFrame,
    crashes: pd.DataFrame,
    kinds: Mapping[str, CrashKind],
    costs: Costs,
    road_class: np.ndarray,
) -> Mix:
    """Split the sites' `expected_per_year`. Sites of one `road_class` share what is typical of each kind."""
    flags = np.column_stack([np.ones(len(crashes), dtype=bool), *(kind.members for kind in kinds.values())])
    combinations, combination = np.unique(flags, axis=0, return_inverse=True)
    combinations = combinations if len(crashes) else np.eye(1, len(kinds) + 1, dtype=bool)
    has = dict(zip(kinds, combinations.T[1:], strict=True))

    if crash_costs(crashes, costs) is None:
        table = np.maximum(np.bincount(combination.ravel(), minlength=1), 1.0)[:, None]
        severities, prices = np.ones((len(sites), 1)), np.array([costs.average or np.nan])
        cost_cv = np.zeros(len(sites))
    else:
        letter = pd.Index(list(SEVERITIES)).get_indexer(crashes["severity"])
        table = _by_severity(combination.ravel(), letter)
        for name, kind in kinds.items():
            table[np.ix_(has[name], [each not in kind.severities for each in SEVERITIES])] = 0
        severities, cost_cv = _severity_shares(sites, crashes, costs, letter)
        prices = np.array([getattr(costs, each) for each in SEVERITIES], dtype=float)

    shares, evidence = {}, {}
    for name, kind in kinds.items():
        shrunk, evidence[name] = _share_of_kind(sites, crashes, kind.members, road_class)
        shares[name] = shrunk if kind.share is None else np.nan_to_num(kind.share)
    by_kinds, by_severity = _fitted(table / table.sum(), has, shares, severities)
    by_severity = by_severity * floats(sites, "expected_per_year")[:, None]
    return Mix(has, table / table.sum(), by_kinds, by_severity, prices, cost_cv, evidence)


def _by_severity(combination: np.ndarray, letter: np.ndarray) -> np.ndarray:
    """The network's crashes in each cell. One death among a rare kind's few crashes must not price it."""
    known, counts = letter >= 0, np.zeros((combination.max() + 1, len(SEVERITIES)))
    np.add.at(counts, (combination[known], letter[known]), 1)
    counts += _BORROWED_CRASHES * counts.sum(axis=0) / counts.sum()
    return np.asarray(counts / counts.sum(axis=1, keepdims=True) * np.bincount(combination)[:, None])


def _severity_shares(
    sites: pd.DataFrame, crashes: pd.DataFrame, costs: Costs, letter: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mix that prices each site's crashes in the screening, and the relative error of that price."""

    def share_of(letters: str) -> np.ndarray:
        # Where these severities cost 1 and the others nothing, the cost of a crash is their share.
        unit_costs = costs.model_copy(update={each: float(each in letters) for each in SEVERITIES})
        priced = cost_per_crash(sites, crashes, unit_costs)
        assert priced is not None
        return np.asarray(np.nan_to_num(priced.expected))

    serious, hurt = share_of("KA"), share_of("KABC")
    classes = np.column_stack([serious, hurt - serious, 1 - hurt]).clip(0)
    # Within a class, such as K and A, every site has the network's split.
    counts, class_of = np.bincount(letter[letter >= 0], minlength=len(SEVERITIES)), np.array([0, 0, 1, 1, 2])
    within = counts / np.maximum(np.bincount(class_of, counts), 1)[class_of]
    price = cost_per_crash(sites, crashes, costs)
    assert price is not None
    return classes[:, class_of] * within, np.nan_to_num(ratio(price.sd, price.expected))


def _share_of_kind(
    sites: pd.DataFrame, crashes: pd.DataFrame, members: np.ndarray, road_class: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each site's shrunk share, and the number of crashes that would make it as sure."""
    part, total = count_at(sites, crashes, members.astype(float)), count_at(sites, crashes)
    groups = pd.DataFrame({"group": sites["group"].array, "aadt": optional_floats(sites, "aadt")})
    classes = groups.assign(road=road_class).groupby(["group", "road"], dropna=False).ngroup().to_numpy()
    large = np.bincount(classes, total)[classes] >= _CRASHES_OF_A_CLASS
    broad = fit_shares(groups, part, total, by_traffic=True)
    narrow = fit_shares(groups.assign(group=np.where(large, classes, -1)), part, total, by_traffic=True)
    a, b = np.where(large, narrow.a, broad.a), np.where(large, narrow.b, broad.b)
    return a / (a + b), a + b


def _fitted(
    table: np.ndarray, has: Mapping[str, np.ndarray], shares: Mapping[str, np.ndarray], severities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Scale the table to each site's shares. If those cannot all hold at once, the severities' do."""
    by_kinds = np.ones((len(severities), len(table)))
    by_severity = _scale(severities, by_kinds @ table)
    varying = [name for name, among in has.items() if among.any() and not among.all()]
    for _ in range(_MOST_TURNS):
        weights, furthest = by_severity @ table.T, 0.0
        for name in varying:
            cells, wanted = by_kinds * weights, shares[name].clip(_TINY, 1 - _TINY)
            inside, outside = cells @ has[name], cells @ ~has[name]
            furthest = max(furthest, float(np.abs(inside - wanted).max(initial=0)))
            by_kinds *= np.where(
                has[name], _scale(wanted, inside)[:, None], _scale(1 - wanted, outside)[:, None]
            )
        by_kinds = np.maximum(by_kinds / by_kinds.max(axis=1, keepdims=True), _TINY**2)
        by_severity = _scale(severities, by_kinds @ table)
        if furthest < _CLOSE_ENOUGH:
            break
    return by_kinds, by_severity


def _scale(wanted: np.ndarray, present: np.ndarray) -> np.ndarray:
    return np.asarray(np.divide(wanted, present, out=np.ones_like(present), where=present > 0))
