"""The effect of a countermeasure, or of making another kind of site: its CMF, on the crashes it covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netscreen import notes
from netscreen.analyses import programme
from netscreen.analyses.programme import library
from netscreen.analyses.programme.mix import Mix, crash_mix
from netscreen.analyses.programme.plans import Basis, Plan, apply_to_sites
from netscreen.analyses.programme.settings import SEVERITIES, Countermeasure, Programme
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.scenarios.effects import Doubt, Effect
from netscreen.analyses.scenarios.settings import Change
from netscreen.display import words
from netscreen.errors import InputError, suggest

_OF_THE_EFFECT = (
    *("name", "cmf", "std_error", "crash_kinds", "severities", "effects"),
    *("site_types", "facility", "source", "caution"),
)


class Treatment(NamedTuple):
    """A countermeasure, and the positions of the sites that get it."""

    plan: Plan
    sites: np.ndarray

    @property
    def valued(self) -> np.ndarray:
        """Those that have an estimate for it to act on."""
        return np.asarray(self.sites[self.plan.suits[self.sites]])


@dataclass(frozen=True, eq=False)
class Library:
    """The study's countermeasures, and what they are applied to."""

    keys: Programme
    basis: Basis
    entries: Sequence[Countermeasure]

    @classmethod
    def of(cls, network: ScreenedNetwork, keys: Programme | None) -> "Library":
        """The built-in library, as the study's [programme] changes it."""
        keys = keys or Programme()
        with notes.collect():  # the programme tells of its own keys
            basis, entries = programme.basis_and_entries(network, keys)
        return cls(keys, basis, [entry.keys for entry in entries])

    def treatment(self, change: Change, chosen: np.ndarray) -> Treatment:
        """A change's countermeasure, at those of the chosen sites that are of a type that it is for."""
        keys = self._entry(change)
        # Whether it suits a site is the user's to judge here, and its cost plays no part.
        kept = {key: getattr(keys, key) for key in _OF_THE_EFFECT}
        if change.std_error is not None:
            kept["std_error"] = change.std_error
        bare = Countermeasure.model_construct(**kept)
        plan = apply_to_sites(bare, self.basis, self.keys, self.basis.has_severities)
        if plan.needs:
            raise InputError(f"'{keys.name}' needs {plan.needs}, to tell which crashes it acts on.")
        sites = self.basis.sites
        fits = sites["site_type"].isin(keys.site_types or sites["site_type"].unique()).to_numpy()
        if chosen.any() and not (fits[chosen].all() if change.sites else fits[chosen].any()):
            wrong = sites[chosen & ~fits].iloc[0]
            lacking = "intersection" in keys.site_types and not fits.any()
            mend = " This study has none: see [intersections]." if lacking else ""
            raise InputError(
                f"'{keys.name}' is for {' or '.join(f'{each}s' for each in keys.site_types)}, but "
                f"{wrong['site_id']} is one of the {wrong['site_type']}s.{mend}"
            )
        if plan.uncounted:
            notes.warn(
                f"'{keys.name}' acts on {words.listed(plan.uncounted)} crashes too, which "
                "programme.crash_kinds does not define. Its effect leaves them out.",
                code="scenario_kind_not_defined",
            )
        return Treatment(plan, np.flatnonzero(chosen & fits))

    def _entry(self, change: Change) -> Countermeasure:
        if (name := change.library_entry) is None:
            return Countermeasure(name=f"A CMF of {change.cmf:g}", cmf=change.cmf)
        alike = [keys for keys in self.entries if library.key_of(keys.name) == library.key_of(name)]
        if not alike:
            hint = suggest(name, [keys.name for keys in self.entries], or_list=False)
            raise InputError(
                f"The library has no countermeasure '{name}'. "
                + (hint or "Take a name from netscreen.countermeasures(), or give a cmf.")
            )
        if any(keys.all_effects[0].cmf != alike[0].cmf for keys in alike):
            raise InputError(f"The library has several CMFs for '{name}'. Give the one that you mean as cmf.")
        return alike[0]

    def mix(self, treatments: Sequence[Treatment], subsets: Sequence[str]) -> Mix:
        """The sites' crashes, split by what the treatments act on and by some subsets."""
        wanted = [kind for each in treatments for kind in each.plan.kinds] + list(
            map(library.key_of, subsets)
        )
        basis = self.basis
        kinds = {name: basis.crash_kinds[name] for name in wanted}
        return crash_mix(
            basis.sites, basis.crashes, kinds, basis.costs, np.zeros(len(basis.sites), dtype=int)
        )


def cmf_effect(treatments: Sequence[Treatment], mix: Mix, *, priced: bool, subset: str | None) -> Effect:
    """The treatments' effect on all crashes or a subset's, by their number or by their cost."""
    counted = np.ones(mix.table.shape) * (mix.prices if priced else 1)
    if subset is not None:
        counted = counted * mix.kinds[library.key_of(subset)][:, None]
    ratio, doubts = np.ones(len(mix.by_kinds)), []
    by_name: dict[tuple[str, int], list[Doubt]] = {}
    for plan, at in ((each.plan, each.valued) for each in treatments):
        whole, free, shares = mix.crashes(at, counted).sum(axis=1), np.ones(mix.table.shape, dtype=bool), []
        for action in reversed(plan.actions):  # the last that covers a crash applies to it
            of_kind = np.any([mix.kinds[kind] for kind in action.kinds] or [np.ones(len(free))], axis=0)
            of_severity = [each in action.severities for each in SEVERITIES] if mix.has_severities else [True]
            cells = free & np.outer(of_kind, of_severity)
            free &= ~cells
            share = mix.crashes(at, counted * cells).sum(axis=1) / np.where(whole > 0, whole, 1)
            ratio[at] += share * (action.cmf[at] - 1)
            shares.append(share * action.std_error)
        ratio[at] = ratio[at].clip(1e-9)
        for number, error in enumerate(shares):
            by_name.setdefault((plan.name, number), []).append(Doubt(at, (error / ratio[at])[:, None]))
    # One CMF errs the same way wherever it is used.
    for same in by_name.values():
        doubts.append(Doubt(*map(np.concatenate, zip(*same, strict=True))))
    return Effect(ratio, doubts)
