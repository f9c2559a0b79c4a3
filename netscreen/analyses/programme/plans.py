"""Each countermeasure as it applies to one network: the sites that it suits, its CMFs and its costs there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.analyses.programme.kinds import NON_INTERSECTION, CrashKind, SiteKinds
from netscreen.analyses.programme.library import key_of
from netscreen.analyses.programme.settings import SEVERITIES, Appraisal, Countermeasure, Figure
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.schema.frames import floats, lengths
from netscreen.schema.names import find_column
from netscreen.screening.options import Costs
from netscreen.screening.shares import crash_costs
from netscreen.units import KM_PER_MILE

DISCOUNT_RATE = 0.04


@dataclass(frozen=True, eq=False)
class Basis:
    """What countermeasures are applied to."""

    sites: pd.DataFrame
    crashes: pd.DataFrame
    crash_kinds: Mapping[str, CrashKind]
    site_kinds: SiteKinds
    costs: Costs
    is_open: np.ndarray
    level: float  # of the ranges

    @property
    def has_severities(self) -> bool:
        """Whether any crash has a known one."""
        return crash_costs(self.crashes, self.costs) is not None


class Action(NamedTuple):
    """One CMF, at each site, and the crashes that it acts on: those of any of its kinds, or all."""

    cmf: np.ndarray
    std_error: float
    kinds: tuple[str, ...]
    severities: str


@dataclass(frozen=True, eq=False)
class Plan:
    """A countermeasure, with a value for each site in each array."""

    keys: Countermeasure
    life_years: float
    discount_rate: float
    suits: np.ndarray
    cost: np.ndarray  # NaN if it has none
    upkeep: np.ndarray  # a year
    actions: Sequence[Action] = ()
    unconfirmed: Sequence[str] = ()  # conditions on the site that the study cannot test
    uncounted: Sequence[str] = ()  # kinds of crash that it would prevent too, but the study does not define
    needs: str = ""  # what the study lacks to value it at all
    families: frozenset[str] = field(default_factory=frozenset)

    @property
    def name(self) -> str:
        """The countermeasure's."""
        return self.keys.name

    @property
    def can_be_chosen(self) -> bool:
        """Whether it has a cost, and is known to suit its sites."""
        return self.keys.is_priced and not self.needs and not self.unconfirmed

    @property
    def has_std_error(self) -> bool:
        """Whether the error of any of its CMFs is known."""
        return any(action.std_error for action in self.actions)

    @property
    def kinds(self) -> list[str]:
        """The kinds of crash that its CMFs name."""
        return list(dict.fromkeys(kind for action in self.actions for kind in action.kinds))


def apply_to_sites(keys: Countermeasure, basis: Basis, settings: Appraisal, has_severities: bool) -> Plan:
    """Work out where a countermeasure suits, and its CMFs and costs there."""
    sites, nothing = basis.sites, np.zeros(len(basis.sites))
    suits = basis.is_open & np.isfinite(floats(sites, "expected_per_year"))
    suits &= sites["site_type"].isin(keys.site_types).to_numpy() if keys.site_types else True
    passing = {condition: basis.site_kinds.passing(condition) for condition in keys.site_kinds}
    for passes in passing.values():
        suits &= True if passes is None else passes
    unconfirmed = [condition for condition, passes in passing.items() if passes is None]
    if keys.where and (keys.is_priced or _can_read(keys.where, basis)):
        suits &= expressions.mask(keys.where, basis.site_kinds.table, what="where").to_numpy()
    elif keys.where:
        unconfirmed.append(keys.where)

    rates = (keys.discount_rate, settings.discount_rate, DISCOUNT_RATE)
    plan = Plan(
        keys,
        life_years=keys.life_years or settings.life_years,
        discount_rate=next(rate for rate in rates if rate is not None),
        suits=suits,
        cost=nothing + np.nan,
        upkeep=nothing,
        unconfirmed=unconfirmed,
        families=frozenset(map(key_of, [keys.name, *keys.family])),
    )
    return _with_costs(_with_actions(plan, basis, has_severities), basis)


def _can_read(test: str, basis: Basis) -> bool:
    return all(find_column(name, basis.site_kinds.table.columns) for name in expressions.columns_in(test))


def _with_actions(plan: Plan, basis: Basis, has_severities: bool) -> Plan:
    actions, uncounted, needs = [], [], ""
    for effect in plan.keys.all_effects:
        asked = [key_of(kind) for kind in effect.crash_kinds]
        if NON_INTERSECTION in asked and NON_INTERSECTION not in basis.crash_kinds:
            asked = []
        kinds = tuple(kind for kind in asked if kind in basis.crash_kinds)
        lacking = [kind for kind in asked if kind not in kinds]
        for severities, figure in _by_severity(effect.cmf, effect.severities):
            cmf = _at_each_site(figure, "cmf", plan, basis)
            # To leave out some of the crashes that it prevents errs on the safe side. Those it causes, not.
            if lacking and (not kinds or (cmf[plan.suits] > 1).any()):
                needs = needs or " or ".join(f"programme.crash_kinds.{kind}" for kind in lacking)
            if severities != SEVERITIES and not has_severities:
                needs = needs or "crashes.severity"
            actions.append(Action(cmf, effect.std_error, kinds, severities))
        uncounted += lacking
    if not actions:
        raise InputError("its cmf is for none of its severities.")
    known = np.all([np.isfinite(action.cmf) for action in actions], axis=0)
    return replace(plan, actions=actions, uncounted=uncounted, needs=needs, suits=plan.suits & known)


def _by_severity(cmf: Figure | dict[str, Figure], severities: str) -> Iterator[tuple[str, Figure]]:
    for letters, figure in (cmf if isinstance(cmf, dict) else {SEVERITIES: cmf}).items():
        if both := "".join(letter for letter in letters if letter in severities):
            yield both, figure


def _with_costs(plan: Plan, basis: Basis) -> Plan:
    km = np.nan_to_num(lengths(basis.sites))

    def amount(key: str) -> np.ndarray:
        each, per_km, per_mi = (
            _at_each_site(getattr(plan.keys, name), name, plan, basis)
            for name in (key, f"{key}_per_km", f"{key}_per_mi")
        )
        return np.asarray(each + np.where(km > 0, (per_km + per_mi / KM_PER_MILE) * km, 0))

    upkeep, cost = amount("upkeep"), amount("cost") if plan.keys.is_priced else plan.cost
    priced = cost > 0 if plan.keys.is_priced else True  # a cost per km says nothing about a junction
    return replace(plan, cost=cost, upkeep=upkeep, suits=plan.suits & priced & np.isfinite(upkeep))


def _at_each_site(figure: Figure, key: str, plan: Plan, basis: Basis) -> np.ndarray:
    if not isinstance(figure, str):
        return np.full(len(basis.sites), float(figure))
    computed = expressions.evaluate(figure, basis.site_kinds.table, what=key)
    values = pd.to_numeric(computed, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (np.isnan(values) & computed.notna()).any():
        raise InputError(f"its {key}, {figure!r}, is text. Give a number, or an expression for one.")
    if len(below := np.flatnonzero(plan.suits & (values < 0))):
        raise InputError(
            f"its {key}, {figure!r}, is below 0 at {words.counted(len(below), 'site')}, such as "
            f"{basis.sites['site_id'].iloc[below[0]]}. Narrow its where, or use max()."
        )
    if blank := int((plan.suits & np.isnan(values)).sum()):
        notes.warn(
            f"'{plan.name}' is left out at {words.counted(blank, 'site')} where its {key}, {figure!r}, has "
            "no value.",
            code="countermeasure_without_value",
        )
    return np.asarray(values)
