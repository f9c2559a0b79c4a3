"""The main job: chain the steps from a study to its results."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import Crashes, load_crashes, load_roads
from netscreen.network.columns import rename_clashes, yearly
from netscreen.network.projection import project
from netscreen.network.routes import Network
from netscreen.study.prepare import Prepared, prepare
from netscreen.study.ranking import crash_rows, rank_sites
from netscreen.study.readiness import join_faults
from netscreen.study.results import Results
from netscreen.study.study_file import Study, load_study
from netscreen.study.summary import summarise
from netscreen.units import KM_PER_MILE, mile_twin

_FIRST_COLUMNS = (
    "site_id", "site_type", "group", "rank", "route", "part", "from_m", "to_m", "from_measure", "to_measure",
    "length_km", "aadt", "years", "curvature", "radius_m",
    "observed", "predicted", "expected", "expected_sd", "excess", "weight",
    "expected_per_year", "excess_per_year", "expected_per_km_year", "excess_per_km_year", "p_excess",
)  # fmt: skip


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
    roads = load_roads(study.roads)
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
    tables = {name: _on_the_road(table, network, crs) for name, table in ranking.tables.items()}
    return Results(
        title=study.title,
        units=study.units,
        sites=project(_site_table(ranking.sites, imperial=imperial), crs),
        crashes=_crash_table(crashes, prepared, crs),
        crash_facts=pd.DataFrame(
            assigned[[name for name in ("year", "severity", "location") if name in assigned]]
        ),
        curves=project(prepared.layout.curves, crs),
        site_years=ranking.site_years,
        spfs=ranking.spfs,
        summary=summarise(study, prepared, ranking.summary, found),
        notes=list(found),
        tables={name: _with_miles(table) if imperial else table for name, table in tables.items()},
        diagnostics=ranking.diagnostics,
        map_options=study.map,
        report_options=study.report,
        writers=tuple(study.output.writers),
    )


def _beside(own: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rename_clashes(own, [*ours, "geometry"]), ours], axis=1)


def _site_table(sites: gpd.GeoDataFrame, *, imperial: bool) -> gpd.GeoDataFrame:
    """The sites as users get them: best first within each type, and junctions as points."""
    by_year = [name for years in yearly(sites.columns).values() for name in years.values()]  # in site_years
    sites = sites.drop(columns=[*by_year, "ring_drawn"], errors="ignore")
    shapes, junction = np.array(sites.geometry.array), (sites["site_type"] != "segment").to_numpy()
    shapes[junction] = shapely.centroid(shapes[junction])
    sites = sites.set_geometry(gpd.GeoSeries(shapes, index=sites.index, crs=sites.crs))
    sites = _with_miles(sites) if imperial else sites
    order = (
        sites[["rank", "site_id"]]
        .assign(kind=pd.factorize(sites["site_type"])[0])
        .sort_values(["kind", "rank", "site_id"])
    )
    first = [
        twin for name in _FIRST_COLUMNS for twin in dict.fromkeys([name, mile_twin(name)]) if twin in sites
    ]
    return sites.loc[
        order.index, [*first, *sites.columns.drop([*first, "geometry"]), "geometry"]
    ].reset_index(drop=True)


def _with_miles(table: pd.DataFrame) -> pd.DataFrame:
    """Put a twin in miles after each length and each figure per km and year."""
    twins = {
        mile_twin(name): table[name] / KM_PER_MILE if name == "length_km" else table[name] * KM_PER_MILE
        for name in table
        if mile_twin(name) != name and table[name].dtype.kind == "f"
    }
    table = rename_clashes(table, twins)
    order = [twin for name in table for twin in (name, *[mile_twin(name)] * (mile_twin(name) in twins))]
    return pd.concat([table, pd.DataFrame(twins, index=table.index)], axis=1)[order]


def _crash_table(crashes: Crashes, prepared: Prepared, crs: CRS) -> gpd.GeoDataFrame:
    assigned = prepared.assigned
    points = crashes.tidy.geometry
    if "located_by" in assigned:
        moved = assigned["located_by"].eq("milepost").to_numpy(bool, na_value=False)
        points = points.mask(moved, project(assigned[moved], crs).geometry)
    return gpd.GeoDataFrame(_beside(crashes.raw, prepared.crash_results), geometry=points)


def _on_the_road(table: pd.DataFrame, network: Network, crs: CRS) -> pd.DataFrame:
    """Give a table of stretches its mileposts and lines."""
    if not {"route", "part", "from_m", "to_m"} <= set(table):
        return table
    spans = network.stations(table)
    if network.mileposts is not None:
        place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
        table = table.drop(columns=["from_measure", "to_measure"], errors="ignore")
        for name in ("to_measure", "from_measure"):
            table.insert(table.columns.get_loc("to_m") + 1, name, place[name].to_numpy())
    lines = gpd.GeoDataFrame(table, geometry=network.axis.shapes(spans), crs=network.axis.crs)
    return project(lines, crs)
