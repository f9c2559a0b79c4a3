"""The statistical half of a run, gone through with stand-ins for the SPFs to find the faults of the settings.

There is no list of checks to keep in step with the run: it is the run's own code that refuses.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from netscreen import notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.errors import Faults, InputError
from netscreen.models.defaults.settings import Models
from netscreen.screening.options import ScreeningOptions
from netscreen.study.analyses import plan_analyses, run_analyses
from netscreen.study.settings.study_file import Study

Screen = Callable[[Study], ScreenedNetwork]


def dry_run(study: Study, screen: Screen) -> None:
    """Raise every fault of [model], [screening] and the analyses together. `screen` ranks with stand-ins."""
    faults = Faults()
    with notes.collect():  # what stand-ins say about the sites means nothing
        network = None
        with faults.held():
            network = screen(study)
        if network is None:
            network = _past_the_faults(study, screen, faults)
        if network is not None:
            with faults.held():
                run_analyses(plan_analyses(study), network, check=True)
    faults.release()


def _past_the_faults(study: Study, screen: Screen, faults: Faults) -> ScreenedNetwork | None:
    """The first fault hides the others. So start from the defaults, and put back one setting at a time."""
    defaults = dict(ScreeningOptions())
    working = study.model_copy(
        update={
            "model": Models(),
            "map": type(study.map)(),
            "screening": study.screening.model_copy(update=defaults),
        }
    )
    network = None
    with suppress(InputError):  # then the data are at fault, as the first attempt has said
        network = screen(working)
    for put_back in _settings(study) if network else ():
        with faults.held():
            trial = put_back(working)
            network, working = screen(trial), trial
    return network


def _settings(study: Study) -> Iterator[Callable[[Study], Study]]:
    """Ways to give a study back what its user set, those first that the later ones may need."""

    def screening(**keys: Any) -> Callable[[Study], Study]:
        return lambda to: to.model_copy(update={"screening": to.screening.model_copy(update=keys)})

    def subset(name: str) -> Callable[[Study], Study]:
        return lambda to: screening(subsets=to.screening.subsets | {name: study.screening.subsets[name]})(to)

    def model(name: str, keys: object) -> Callable[[Study], Study]:
        return lambda to: to.model_copy(update={"model": to.model.model_copy(update={name: keys})})

    for name, keys in study.model:
        if keys.group_by:  # the groups are made before their models are looked at
            yield model(name, keys.model_copy(update={"group_by": []}))
            yield model(name, type(keys)(group_by=keys.group_by))
        if keys.model_fields_set:
            yield model(name, keys)
    yield from map(subset, study.screening.subsets)
    given = [key for key in ScreeningOptions.model_fields if key in study.screening.model_fields_set]
    together = {
        key: getattr(study.screening, key) for key in given if key in ("crash_type", "type_costs", "costs")
    }
    yield from [screening(**together)] if together else []
    for key in sorted(given, key=lambda key: key in ("rank_by", "measures")):
        if key not in (*together, "subsets"):
            yield screening(**{key: getattr(study.screening, key)})
