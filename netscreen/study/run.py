"""The main job: chain the steps from a study to its results."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from threadpoolctl import threadpool_limits

from netscreen import memory, notes
from netscreen.display.messages import word_notes_for
from netscreen.display.results import AnalysisResult
from netscreen.inputs import load_crashes
from netscreen.outputs.findings import ModelAccount
from netscreen.outputs.summary import summarise
from netscreen.study import accounts, result_tables
from netscreen.study.analyses import Planned, plan_analyses, run_analyses
from netscreen.study.groundwork import Groundwork, Origin, Shapes, shapes_with, site_shapes
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_filtered_roads
from netscreen.study.layout.roads import in_metres
from netscreen.study.layout.sites import Layout
from netscreen.study.naming import find_places
from netscreen.study.readiness import check_join
from netscreen.study.record import run_record
from netscreen.study.results import Results, results_in
from netscreen.study.screen import screen_prepared
from netscreen.study.settings.study_file import Study, load_study
from netscreen.threads import meanwhile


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
    return run_study(study, progress or (lambda _: None), for_saving=False)


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    step: Callable[[str], None],
    *,
    for_saving: bool,
) -> Results:
    """As `run`. Results that are only `for_saving` let go of what `rescreen` would need."""
    with running():
        study = load_study(study)
        word_notes_for(study.units)
        planned = plan_analyses(study)
        with ExitStack() as beside:
            ground, shapes, crs = _groundwork(study, step, beside, for_saving=for_saving)
            results = screen_and_analyse(study, planned, ground, shapes, step)
        if not for_saving:
            return results
        results = replace(results, origin=None)
        del ground, shapes
        memory.collect()
        return results_in(crs, results)


def _groundwork(
    study: Study, step: Callable[[str], None], beside: ExitStack, *, for_saving: bool
) -> tuple[Groundwork, Callable[[], Shapes], CRS]:
    """The first half of a run, its shapes, which are projected `beside` the second, and the user's CRS."""
    projecting: list[Callable[[], gpd.GeoSeries]] = []

    def project_sites(layout: Layout) -> None:
        # To spare memory, they may leave the metric system only when the rest has been let go.
        target = layout.sites.crs if for_saving and memory.is_scarce() else crs
        projecting.append(beside.enter_context(meanwhile(partial(site_shapes, target, layout.sites))))

    step("Reading the roads")
    roads, left_out = load_filtered_roads(study)
    crs = roads.crs
    memory.weigh(vertices=int(roads.count_coordinates().sum()))
    step("Reading the crashes")
    with meanwhile(partial(in_metres, roads, study.roads)) as metric:
        crashes = load_crashes(study.crashes, roads, period=study.period, exclude_years=study.exclude_years)
        memory.weigh(rows=len(crashes.raw))
        step("Making sites and joining the crashes to them")
        prepared = prepare(study, roads, crashes, metric, project_sites)
    del roads, metric
    check_join(study, prepared, crashes)
    places = find_places(study, prepared)
    prepared.layout.network.axis.drop_index()
    memory.weigh(rows=len(prepared.table))
    record = run_record(study, prepared, left_out)
    ground = Groundwork(prepared, crashes, places, record, notes.so_far())
    return ground, beside.enter_context(meanwhile(partial(shapes_with, projecting[0], ground))), crs


@contextmanager
def running() -> Iterator[None]:
    """Gather a run's notes, and pass them on at its end: also before an error, which one may explain.

    Meanwhile BLAS keeps to one thread. On narrow matrices, more only spin beside our own.
    """
    found: list[notes.Note] = []
    try:
        with notes.collect() as found, threadpool_limits(1, "blas"), memory.watched():
            yield
    finally:
        for note in found:
            notes.tell(note)


def screen_and_analyse(
    study: Study,
    planned: list[Planned],
    ground: Groundwork,
    shapes: Callable[[], Shapes],
    step: Callable[[str], None] = lambda _: None,
) -> Results:
    """The second half of a run. `shapes` is called last, so they may still be on their way."""
    step("Fitting the models and ranking the sites")
    with ExitStack() as beside:
        network = screen_prepared(study, ground.prepared, ground.crashes, ground.places, beside=beside)
        check_models = partial(accounts.model_accounts, network.screening, study.model)
        checked_models = beside.enter_context(meanwhile(check_models))
        analyses = run_analyses(planned, network)
        step("Gathering the results")
        memory.collect()
        models = checked_models()
    memory.collect()
    results = _gather(Origin(study, ground, shapes(), replace(network, _backtest=None)), analyses, models)
    results = replace(results, notes=notes.so_far())
    return replace(results, summary=summarise(results))


def _gather(origin: Origin, analyses: list[AnalysisResult], models: dict[str, ModelAccount]) -> Results:
    """Put everything as users get it: in order, in their units and in their coordinate system."""
    study, ground, shapes, network = origin
    screening, prepared, imperial = network.screening, ground.prepared, study.units == "imperial"
    sites, site_columns = result_tables.site_table(
        screening.sites, screening.columns, shapes.sites, imperial=imperial
    )
    analyses = [result_tables.finished(each, network, sites, imperial=imperial) for each in analyses]
    return Results(
        title=study.title,
        units=study.units,
        sites=sites,
        crashes=shapes.crashes,
        curves=result_tables.curve_table(shapes.curves, network),
        site_years=accounts.site_years_table(screening),
        spfs={name: model.spf for name, model in models.items() if model.spf is not None},
        notes=[],
        tables={table.name: table.rows for result in analyses for table in result.tables},
        site_columns=site_columns,
        crash_facts=pd.DataFrame(prepared.assigned.filter(["year", "severity", "location"])),
        crash_subsets=result_tables.subset_members(prepared.assigned, network),
        ranking=accounts.ranking_method(screening),
        models=models,
        record=ground.record,
        coverage=network.recorded.coverages if network.recorded else {},
        stubs=shapes.stubs,
        backdrop=shapes.backdrop,
        movements=prepared.movements,
        analyses=analyses,
        stretch_namer=network.wording.stretch_namer,
        added_to_sites=result_tables.added_in_reading(sites.columns, [study.roads, *study.attributes]),
        added_to_crashes=result_tables.added_in_reading(ground.crashes.raw.columns, [study.crashes]),
        input_files=study.input_files,
        map_options=study.map,
        report_options=study.report,
        sheet_options=study.sheets,
        writers=tuple(study.output.writers),
        files=None if study.output.files is None else tuple(study.output.files),
        previous_folder=prepared.previous.latest.folder if prepared.previous else None,
        origin=origin,
    )
