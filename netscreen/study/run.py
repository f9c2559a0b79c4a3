"""The main job: chain the steps from a study to its results."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import load_crashes
from netscreen.network.projection import project
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.ranking import crash_rows, rank_sites
from netscreen.study.readiness import join_faults
from netscreen.study.result_tables import crash_table, on_the_road, site_table, with_miles
from netscreen.study.results import Results
from netscreen.study.settings.study_file import Study, load_study
from netscreen.study.summary import summarise


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    *,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Screen the network of a study file, or of a dict of the same keys. Nothing is written until `save`.

    `progress` is called with the name of each step as it begins. Warnings are raised as `DataWarning`, and
    are kept with the assumptions in the results' `notes`.
    """
    step = progress or (lambda _: None)
    found: list[notes.Note] = []
    try:
        with notes.collect() as found:
            return _run(load_study(study), step, found)
    finally:  # also before an error, which a warning may explain
        for note in found:
            notes.tell(note)


def _run(study: Study, step: Callable[[str], None], found: list[notes.Note]) -> Results:
    step("Reading the roads")
    roads = load_study_roads(study)
    step("Reading the crashes")
    crashes = load_crashes(study.crashes, roads, period=study.period, exclude_years=study.exclude_years)
    step("Making sites and joining the crashes to them")
    prepared = prepare(study, roads, crashes)
    crs, assigned = roads.crs, prepared.assigned
    del roads
    if faults := join_faults(study, prepared, crashes):
        raise InputError("\n".join(faults))

    step("Fitting the models and ranking the sites")
    ranking = rank_sites(prepared.sites, prepared.table, crash_rows(crashes, assigned), study)

    step("Gathering the results")
    network, imperial = prepared.layout.network, study.units == "imperial"
    tables = {name: on_the_road(table, network, crs) for name, table in ranking.tables.items()}
    return Results(
        title=study.title,
        units=study.units,
        sites=project(site_table(ranking.sites, imperial=imperial), crs),
        crashes=crash_table(crashes, prepared, crs),
        crash_facts=pd.DataFrame(
            assigned[[name for name in ("year", "severity", "location") if name in assigned]]
        ),
        curves=project(prepared.layout.curves, crs),
        site_years=ranking.site_years,
        spfs=ranking.spfs,
        summary=summarise(study, prepared, ranking.summary, found),
        notes=list(found),
        tables={name: with_miles(table) if imperial else table for name, table in tables.items()},
        diagnostics=ranking.diagnostics,
        map_options=study.map,
        report_options=study.report,
        writers=tuple(study.output.writers),
    )
