"""Screen the sites of a finished run again, with other models or other analyses."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from netscreen import memory, notes
from netscreen.analyses.registry import BUILT_IN
from netscreen.display.messages import word_notes_for
from netscreen.errors import InputError
from netscreen.study.analyses import plan_analyses
from netscreen.study.groundwork import Origin
from netscreen.study.layout.demands import demands_of
from netscreen.study.record import with_settings
from netscreen.study.results import Results, origin_of
from netscreen.study.run import run, running, screen_and_analyse
from netscreen.study.settings.study_file import Study, with_paths_from
from netscreen.validation import from_table

_OF_ANALYSES = {key for each in BUILT_IN.values() if not each.HOME for key in each.Settings.model_fields}
_AFTER_THE_SITES = {"title", "model", "screening", "analyses", "report", "sheets", "output"}
_AFTER_THE_SITES |= _OF_ANALYSES - {"previous"}


def rescreen(results: Results, keys: Mapping[str, Any]) -> Results:
    """Run a study again with some keys changed, on the sites and crashes that it already has.

    Reading, cutting and joining are spared, and the results are those that a whole run would give.

    Parameters
    ----------
    results : Results
        What `run` or `rescreen` returned. It is left as it is.
    keys : dict
        Keys of a study, such as `model`, `screening` or `programme`. A table's other keys keep their values.
        None takes a key out.

    Returns
    -------
    Results
        The changed study's.

    Notes
    -----
    Some changes need other sites: any to the inputs or the segmentation, and a model that takes another
    column of numbers as a category or reads what the sites were not given. Then the files are read and the
    whole study is run, with a warning that says why.

    Examples
    --------
    >>> results = ns.run("sample_network/study.toml")
    >>> pooled = ns.rescreen(results, {"screening": {"estimator": "pooled", "backtest": False}})
    >>> "expected_alone" in pooled.sites, "expected_alone" in results.sites
    (True, False)
    """
    origin = origin_of(results, "rescreen")
    if not isinstance(keys, Mapping):
        raise InputError('rescreen takes the keys to change as a dict, like {"screening": {"top": 50}}.')
    study = _with_keys(origin.study, keys)
    if reason := _why_other_sites(origin, study, keys):
        notes.warn(f"The whole study is run again, because {reason}.", code="sites_made_again")
        return run(study)
    with running():
        word_notes_for(study.units)
        memory.weigh(rows=len(origin.ground.prepared.table))
        for note in origin.ground.notes:
            notes.tell(note)
        ground = origin.ground._replace(record=with_settings(origin.ground.record, study))
        # Each result gets tables of its own, which a script may change.
        shapes = origin.shapes._replace(crashes=origin.shapes.crashes.copy())
        return screen_and_analyse(study, plan_analyses(study), ground, lambda: shapes)


def _with_keys(study: Study, keys: Mapping[str, Any]) -> Study:
    given = {name: getattr(study, name) for name in study.model_fields_set}
    changed: Study = with_paths_from(from_table(Study, _merged(given, keys)), study.folder)
    changed._folder, changed._file = study._folder, study._file
    return changed


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, BaseModel):
        old = {name: getattr(old, name) for name in old.model_fields_set}
    if not isinstance(new, Mapping):
        return new
    old = old if isinstance(old, Mapping) else {}
    kept = {name: value for name, value in old.items() if name not in new}
    return kept | {name: _merged(old.get(name), value) for name, value in new.items() if value is not None}


def _why_other_sites(origin: Origin, study: Study, keys: Mapping[str, Any]) -> str | None:
    if shaping := sorted(keys.keys() - _AFTER_THE_SITES):
        return f"'{shaping[0]}' bears on the sites"
    layout = origin.ground.prepared.layout
    before, now = (demands_of(each, layout) for each in (origin.study, study))
    return next((f"the models differ in {what}" for what in now if now[what] != before[what]), None)
