"""The main job: chain the steps from a study to its results."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pyproj import CRS

from netscreen import notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.results import AnalysisResult
from netscreen.inputs import Crashes, load_crashes
from netscreen.network.projection import project
from netscreen.outputs.summary import summarise
from netscreen.study import accounts, result_tables
from netscreen.study.analyses import plan_analyses, run_analyses
from netscreen.study.layout.prepare import Prepared, prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.naming import backdrop_of, find_places
from netscreen.study.readiness import check_join
from netscreen.study.record import run_record
from netscreen.study.results import Results
from netscreen.study.screen import screen_prepared
from netscreen.study.settings.study_file import Study, load_study


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    *,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Screen the network of a study. Nothing is written until `Results.save`.

    Parameters
    ----------
    study : path, mapping or Study
        A study file, or a dict of the same keys, in which (Geo)DataFrames may stand for paths.
    progress : callable, optional
        Called with the name of each step as it begins.

    Returns
    -------
    Results
        The sites, the crashes, the SPFs and the analyses' tables. Warnings are raised as `DataWarning`, and
        are also kept, with the assumptions, in its `notes`.

    Examples
    --------
    >>> results = ns.run("sample_network/study.toml")
    >>> results.sites.iloc[0][["site_type", "rank"]].tolist()
    ['segment', ...1...]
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
    planned = plan_analyses(study)
    step("Reading the roads")
    roads = load_study_roads(study)
    step("Reading the crashes")
    crashes = load_crashes(study.crashes, roads, period=study.period, exclude_years=study.exclude_years)
    step("Making sites and joining the crashes to them")
    prepared, crs = prepare(study, roads, crashes), roads.crs
    del roads
    check_join(study, prepared, crashes)
    places = find_places(study, prepared)
    step("Fitting the models and ranking the sites")
    network = screen_prepared(study, prepared, crashes, places)
    analyses = run_analyses(planned, network)
    step("Gathering the results")
    results = _gather(study, prepared, crashes, network, analyses, crs)
    results = replace(results, backdrop=backdrop_of(places, prepared.context, crs), notes=list(found))
    return replace(results, summary=summarise(results))


def _gather(
    study: Study,
    prepared: Prepared,
    crashes: Crashes,
    network: ScreenedNetwork,
    analyses: list[AnalysisResult],
    crs: CRS,
) -> Results:
    """Put everything as users get it: in order, in their units and in their coordinate system."""
    screening, assigned, imperial = network.screening, prepared.assigned, study.units == "imperial"
    sites, site_columns = result_tables.site_table(screening.sites, screening.columns, imperial=imperial)
    sites = project(sites, crs)
    analyses = [result_tables.finished(each, network, sites, imperial=imperial) for each in analyses]
    models = accounts.model_accounts(screening, study.model)
    return Results(
        title=study.title,
        units=study.units,
        sites=sites,
        crashes=result_tables.crash_table(crashes, prepared, crs),
        curves=project(result_tables.curve_table(prepared, network), crs),
        site_years=accounts.site_years_table(screening, prepared.table),
        spfs={name: model.spf for name, model in models.items() if model.spf is not None},
        notes=[],
        tables={table.name: table.rows for result in analyses for table in result.tables},
        site_columns=site_columns,
        crash_facts=pd.DataFrame(assigned.filter(["year", "severity", "location"])),
        crash_subsets=result_tables.subset_members(assigned, network),
        ranking=accounts.ranking_method(screening),
        models=models,
        record=run_record(study, prepared),
        coverage=network.recorded.coverages if network.recorded else {},
        stubs=project(prepared.layout.junction_roads, crs),
        analyses=analyses,
        stretch_namer=network.wording.stretch_namer,
        added_to_sites=result_tables.added_in_reading(sites.columns, [study.roads, *study.attributes]),
        added_to_crashes=result_tables.added_in_reading(crashes.raw.columns, [study.crashes]),
        input_files=study.input_files,
        map_options=study.map,
        report_options=study.report,
        sheet_options=study.sheets,
        writers=tuple(study.output.writers),
        files=None if study.output.files is None else tuple(study.output.files),
        previous_folder=prepared.previous.latest.folder if prepared.previous else None,
        origin=(study, network),
    )
