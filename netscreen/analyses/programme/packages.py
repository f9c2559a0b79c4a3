"""The options that a programme chooses from: countermeasures alone and together, some forced in or out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from netscreen import expressions
from netscreen.analyses.programme.appraisal import Appraiser, Options, joined
from netscreen.analyses.programme.library import key_of
from netscreen.analyses.programme.plans import Basis, Plan
from netscreen.analyses.programme.settings import Forced, Programme
from netscreen.errors import Faults, InputError, suggest


@dataclass(frozen=True, eq=False)
class Wishes:
    """What a study forces. Each array says, for each site, whether it holds there."""

    permitted: Mapping[
        int, np.ndarray
    ]  # for each plan that can be chosen: where it suits and is not excluded
    something: np.ndarray  # the sites that must get a project
    wanted: Mapping[str, np.ndarray] = field(default_factory=dict)  # where each name must be built


def no_wishes(plans: Sequence[Plan], basis: Basis) -> Wishes:
    """Every priced plan at every site that it suits."""
    permitted = {number: plan.suits for number, plan in enumerate(plans) if plan.can_be_chosen}
    return Wishes(permitted, np.zeros(len(basis.sites), dtype=bool))


def read_wishes(settings: Programme, plans: Sequence[Plan], basis: Basis) -> Wishes:
    """Apply `exclude`, then `include`."""
    start, faults = no_wishes(plans, basis), Faults()
    permitted, something = dict(start.permitted), start.something
    wanted: dict[str, np.ndarray] = {}
    for rule in settings.exclude:
        with faults.held("programme.exclude"):
            there = _sites_of(rule, basis)
            permitted |= {each: permitted[each] & ~there for each in _plans_of(rule, plans, permitted)}
    for rule in settings.include:
        with faults.held("programme.include"):
            there, possible = _sites_of(rule, basis), np.zeros_like(something)
            for each in _plans_of(rule, plans, permitted):
                possible |= there & permitted[each]
            if not possible.any() or (rule.sites and (there & ~possible).any()):
                what = f"'{rule.countermeasure}' does not suit" if rule.countermeasure else "nothing suits"
                first = basis.sites["site_id"][there & ~possible].iloc[0]
                raise InputError(f"{what} the site {first}, or it is excluded there.")
            something = something | possible
            if rule.countermeasure:
                name = key_of(rule.countermeasure)
                wanted[name] = wanted.get(name, False) | possible
    faults.release()
    return Wishes(permitted, something, wanted)


def _sites_of(rule: Forced, basis: Basis) -> np.ndarray:
    ids, named = basis.sites["site_id"].astype(str), [str(site) for site in rule.sites]
    for site in sorted(set(named) - set(ids)):
        raise InputError(f"there is no site '{site}'. {suggest(site, ids, or_list=False)}".strip())
    there = ids.isin(named).to_numpy() if named else np.ones(len(ids), dtype=bool)
    if rule.where:
        there = there & expressions.mask(rule.where, basis.site_kinds.table, what="where").to_numpy()
    if not there.any():
        raise InputError(f"no site passes {rule.where!r}.")
    return np.asarray(there)


def _plans_of(rule: Forced, plans: Sequence[Plan], priced: Mapping[int, np.ndarray]) -> list[int]:
    name = rule.countermeasure
    found = [each for each in priced if name is None or key_of(plans[each].name) == key_of(name)]
    if name and not found:
        hint = suggest(name, [plans[each].name for each in priced])
        raise InputError(f"no countermeasure with a cost is called '{name}'. {hint}")
    return found


def all_options(appraiser: Appraiser, wishes: Wishes) -> Options:
    """Each permitted plan alone, and those packages in which every member earns its place.

    A member earns it if what it adds to the others is at least `min_ratio` times its own cost, so that none
    rides on the merit of the rest. A package is tried only where each smaller one in it has passed.
    """
    plans, settings, sites = appraiser.plans, appraiser.settings, len(wishes.something)
    parts = []
    # For each package that passed somewhere: its benefit and its outlay at each site, NaN where it failed.
    passed: dict[tuple[int, ...], np.ndarray] = {(): np.zeros((2, sites))}
    trying: dict[tuple[int, ...], np.ndarray] = {(each,): suits for each, suits in wishes.permitted.items()}
    for size in range(1, settings.most_per_site + 1):
        smaller, passed = passed, {}
        for package, there in trying.items():
            if not there.any():
                continue
            options = appraiser.value(package, np.flatnonzero(there))
            earns = np.ones(len(options), dtype=bool)
            for member in package:
                rest = smaller[tuple(other for other in package if other != member)][:, options.site]
                gain, outlay = options.benefit - rest[0], options.outlay - rest[1]
                wanted = wishes.wanted.get(key_of(plans[member].name), np.zeros(sites, dtype=bool))
                earns &= ((gain > 1e-9 * outlay) & (gain >= settings.min_ratio * outlay)) | wanted[
                    options.site
                ]
            parts.append(options if size == 1 else options.take(earns))
            if earns.any():
                passed[package] = np.full((2, sites), np.nan)
                passed[package][:, options.site[earns]] = options.benefit[earns], options.outlay[earns]
        trying = _one_larger(passed, plans) if size < settings.most_per_site else {}
    return joined(parts)


def _one_larger(
    passed: Mapping[tuple[int, ...], np.ndarray], plans: Sequence[Plan]
) -> dict[tuple[int, ...], np.ndarray]:
    """The packages with one more member, and the sites where all their parts have passed."""
    where = {package: np.isfinite(figures[0]) for package, figures in passed.items()}
    members, larger = sorted({member for package in passed for member in package}), {}
    for package in passed:
        for new in members:
            if new > package[-1] and all(_go_together(plans[old], plans[new]) for old in package):
                parts = list(combinations((*package, new), len(package)))
                if all(part in where for part in parts):
                    larger[(*package, new)] = np.all([where[part] for part in parts], axis=0)
    return larger


def _go_together(one: Plan, other: Plan) -> bool:
    """They are no alternatives to each other, and agree on what a crash costs."""
    return not one.families & other.families and one.keys.crash_cost == other.keys.crash_cost


def forced_options(options: Options, wishes: Wishes, plans: Sequence[Plan], basis: Basis) -> np.ndarray:
    """Which options grant all that is forced in at their site."""
    names = np.array([*(key_of(plan.name) for plan in plans), ""])[options.plans]
    grants = wishes.something[options.site]
    for name, there in wishes.wanted.items():
        grants &= ~there[options.site] | (names == name).any(axis=1)
    for site in np.setdiff1d(np.flatnonzero(wishes.something), options.site[grants]):
        raise InputError(
            f"programme.include: the countermeasures forced in at {basis.sites['site_id'].iloc[site]} cannot "
            "be built together. They are of one family, or more than most_per_site."
        )
    return np.asarray(grants)
