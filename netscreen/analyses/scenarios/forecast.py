"""One scenario, from its keys to each site's figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netscreen import notes
from netscreen.analyses.programme.settings import Programme
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.scenarios import by_spf, harm
from netscreen.analyses.scenarios.by_cmf import Library, Treatment, cmf_effect
from netscreen.analyses.scenarios.edits import EditedSites
from netscreen.analyses.scenarios.effects import Effect
from netscreen.analyses.scenarios.harm import Harm
from netscreen.analyses.scenarios.settings import Scenario
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.screening.data import closed_by_now
from netscreen.screening.shares import SEVERE_SUBSET

FALLS_WITH_TRAFFIC = "the SPF gives fewer crashes with more traffic, which is seldom true of one road"


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a scenario does. Each mapping gives, by its words, a mask of the sites."""

    scenario: Scenario
    effects: list[tuple[Harm, Effect]]  # all crashes come first
    aadt: np.ndarray
    changes: dict[str, np.ndarray]
    unvalued: dict[str, np.ndarray]  # why the figures leave a change out
    beyond: dict[str, np.ndarray]  # how a site leaves its SPF's range
    kinds: dict[str, np.ndarray]  # the columns by which the SPF takes a site for another kind of road
    backwards: np.ndarray  # where crashes go against traffic
    closed: np.ndarray
    treatments: list[Treatment]
    spf_without_errors: bool
    by_coefficients: bool  # whether an SPF values a change of the road itself

    def any_of(self, marks: dict[str, np.ndarray]) -> np.ndarray:
        """The sites that have any of some marks."""
        return np.asarray(np.any([np.zeros(len(self.aadt), dtype=bool), *marks.values()], axis=0))

    @property
    def no_proof(self) -> str:
        """What to say of a change of the road that an SPF values."""
        if not self.kinds:
            return "This rests on how sites differ, which is no proof of what changing one would do."
        return (
            f"This only compares kinds of road: those with another {' or '.join(self.kinds)} differ in much "
            "else, so even the direction may be wrong. Value the change with a CMF instead."
        )

    @cached_property
    def moved(self) -> np.ndarray:
        """The sites whose figures change."""
        return np.asarray(np.any([effect.ratio != 1 for _, effect in self.effects], axis=0) & ~self.closed)

    @cached_property
    def unknown(self) -> np.ndarray:
        """The sites that were changed in ways of which nothing can be said. Their change is not 0."""
        return np.asarray(self.any_of(self.unvalued) & ~self.moved)


class Forecaster:
    """Values the scenarios of one network."""

    def __init__(self, network: ScreenedNetwork, programme: Programme | None) -> None:
        self._network, self._programme = network, programme

    @cached_property
    def _library(self) -> Library:
        return Library.of(self._network, self._programme)

    @cached_property
    def harms(self) -> list[Harm]:
        """All crashes, their cost, the fatal and serious ones, and those that rank the sites."""
        screening = self._network.screening
        crashes = harm.crashes_of(screening, None)
        subsets = [
            harm.crashes_of(screening, subset.kind)
            for name, subset in screening.subsets.items()
            if name == SEVERE_SUBSET.name or subset.kind == screening.subject
        ]
        return [crashes, *filter(None, [harm.cost_of(screening, crashes)]), *subsets]

    def edit(self, scenario: Scenario) -> tuple[EditedSites, list[Treatment]]:
        """Make a scenario's changes. This finds every fault of its keys, and needs no SPF."""
        edited, treatments = EditedSites(self._network), []
        treated = np.zeros(len(self._network.sites), dtype=bool)
        for change in scenario.steps:
            chosen = edited.apply(change)
            if change.has_cmf:
                treatments.append(treatment := self._library.treatment(change, chosen))
                if len(twice := treatment.sites[treated[treatment.sites]]):
                    raise InputError(
                        f"{self._network.sites['site_id'].iloc[twice[0]]} gets two CMFs, whose savings may "
                        "overlap. Give it one cmf for both, such as netscreen.combine_cmfs makes."
                    )
                treated[treatment.sites] = True
        return edited, treatments

    def forecast(self, scenario: Scenario) -> Forecast:
        """Carry each site's own estimate over to a scenario."""
        network, (edited, treatments) = self._network, self.edit(scenario)
        verdict = by_spf.judge(network.screening, edited)
        effects = self._by_spf(edited, verdict.effect)
        if treatments:
            effects = self._with_cmfs(effects, treatments)

        closed = closed_by_now(network.sites, network.site_years).to_numpy(dtype=bool)
        changes = dict(edited.asked)
        for plan, at in treatments:
            changes.setdefault(plan.name, np.zeros(len(closed), dtype=bool))[at] = True
        asked = np.any([np.zeros_like(closed), *changes.values()], axis=0)
        unvalued = {"the site has no estimate": asked & np.isnan(self.harms[0].mean)} | verdict.unvalued
        aadt = edited.site_means("aadt")
        grown = aadt - EditedSites(network).site_means("aadt")
        others = [where for what, where in edited.asked.items() if what != "traffic"]
        backwards = (grown * (verdict.effect.ratio - 1) < 0) & ~np.any([closed, *others], axis=0)

        def of_open_sites(marks: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {text: where & ~closed for text, where in marks.items() if (where & ~closed).any()}

        forecast = Forecast(
            scenario,
            list(zip(self.harms, effects, strict=True)),
            aadt,
            changes=of_open_sites(changes),
            unvalued=of_open_sites(unvalued),
            beyond=of_open_sites(verdict.beyond),
            kinds=of_open_sites(verdict.kinds),
            backwards=backwards,
            closed=closed,
            treatments=treatments,
            spf_without_errors=verdict.without_errors,
            by_coefficients=any((verdict.effect.ratio[where] != 1).any() for where in others),
        )
        for code, sentence in warnings_of(forecast):
            notes.warn(sentence, code=code)
        return forecast

    def _by_spf(self, edited: EditedSites, total: Effect) -> list[Effect]:
        screening = self._network.screening
        subsets = {each.subset.name: each for each in self.harms if each.subset}
        own = {name: by_spf.of_subset(screening, edited, name, total) for name in subsets}

        def effect_on(each: Harm) -> Effect:
            if each.subset:
                return own[each.subset.name]
            severe = SEVERE_SUBSET.name
            if each.priced and severe in own and screening.data.subsets[severe].settings.where is None:
                weight = harm.severe_weight(screening, self.harms[0], subsets[severe], each)
                # Where the subset only follows the total, the two have one doubt and not two.
                return total.blend(own[severe], weight * (own[severe].ratio != total.ratio))
            return total

        return list(map(effect_on, self.harms))

    def _with_cmfs(self, effects: list[Effect], treatments: list[Treatment]) -> list[Effect]:
        names = [each.subset.name if each.subset else None for each in self.harms]
        mix = self._library.mix(treatments, list(filter(None, names)))
        return [
            effect.times(cmf_effect(treatments, mix, priced=each.priced, subset=name))
            for each, effect, name in zip(self.harms, effects, names, strict=True)
        ]


def warnings_of(forecast: Forecast) -> Iterator[tuple[str, str]]:
    """The codes and the words of what a reader must know about a scenario."""

    def counts(marks: dict[str, np.ndarray]) -> str:
        told = [f"{text} ({words.counted(where.sum(), 'site')})" for text, where in marks.items()]
        return "; ".join(told[:4]) + ("; and more" if len(told) > 4 else "")

    if forecast.unvalued:
        mend = " Put the column in the model's formula, or value the change with a cmf."
        yield (
            "scenario_not_valued",
            f"The figures leave out changes that cannot be valued, which is not to say that they do nothing: "
            f"{counts(forecast.unvalued)}.{mend * bool(forecast.changes.keys() - {'traffic'})}",
        )
    if forecast.by_coefficients:
        yield "scenario_changes_kind" if forecast.kinds else "scenario_by_coefficients", forecast.no_proof
    if forecast.beyond:
        yield (
            "scenario_outside_range",
            f"It leaves the SPF's range, so some figures are extrapolated: {counts(forecast.beyond)}.",
        )
    if count := int(forecast.backwards.sum()):
        yield "scenario_against_traffic", f"At {words.counted(count, 'site')}, {FALLS_WITH_TRAFFIC}."


@contextmanager
def speaking_of(scenario: Scenario) -> Iterator[None]:
    """Say which scenario each note is about."""
    with notes.collect() as heard:
        yield
    for note in heard:
        notes.tell(replace(note, message=f"Scenario '{scenario.name}': {note.message}"))
