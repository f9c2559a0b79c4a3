"""Scenarios for a run that is already made."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from netscreen import notes
from netscreen.analyses import scenarios as analysis
from netscreen.analyses.scenarios.section import TITLE
from netscreen.analyses.scenarios.tables import SITES, TOTALS
from netscreen.outputs.summary import summarise
from netscreen.study import result_tables
from netscreen.study.record import with_settings
from netscreen.study.results import Results, origin_of
from netscreen.study.settings.study_file import with_paths_from
from netscreen.validation import from_table


def run_scenarios(results: Results, scenarios: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> Results:
    """Give each site's expected crashes and cost with other traffic, other attributes or a countermeasure.

    Nothing is fitted again, so many scenarios can be tried on one run.

    Parameters
    ----------
    results : Results
        What `run` returned.
    scenarios : dict or list of dict
        Each has the keys of a study's [[scenarios]]: a `name`, the `sites`, `where` or `curves` to change,
        and `traffic_factor`, `traffic_growth` with `years`, `traffic`, `set`, `radius_m`, `roundabout_from`,
        `countermeasure`, `cmf` or a list of `changes`. A DataFrame may stand for a table's path.

    Returns
    -------
    Results
        The same run with these scenarios in place of its own: in the tables `scenarios` and
        `scenario_totals`, and on the pages that `save` writes.

    Notes
    -----
    A site's expected crashes are its own empirical Bayes estimate, times the SPF's prediction after the
    change over that before it, times any CMF. `what_if` uses the SPF alone. A fitted coefficient says how
    sites differ, which is no proof of what a change does.

    Examples
    --------
    >>> results = ns.run("sample_network/study.toml")
    >>> busier = ns.run_scenarios(results, {"name": "Busier", "traffic_factor": 1.2})
    >>> bool(0.1 < busier.tables["scenario_totals"]["change_share"].item() < 0.2)
    True
    """
    origin = origin_of(results, "run_scenarios")
    study, network = origin.study, origin.network
    keys = with_paths_from(from_table(analysis.Settings, {"scenarios": scenarios}), study.folder)
    study = study.model_copy(update=dict(keys))
    earlier = {result.title: result for result in results.analyses}
    with notes.collect() as heard:
        found = analysis.run(replace(network, earlier=earlier), cast(analysis.Settings, study))
    for note in heard:
        notes.tell(note)
    found = result_tables.finished(found, network, results.sites, imperial=results.units == "imperial")
    others = {name: rows for name, rows in results.tables.items() if name not in (SITES, TOTALS)}
    results = replace(
        results,
        analyses=[found if result.title == TITLE else result for result in results.analyses],
        tables=others | {table.name: table.rows for table in found.tables},
        notes=[note for note in results.notes if not note.code.startswith("scenario_")] + heard,
        record=with_settings(results.record, study),
        input_files=study.input_files,
        origin=origin._replace(study=study),
    )
    return replace(results, summary=summarise(results))
