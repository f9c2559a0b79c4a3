"""The tables of a run as users get them: in order, in their units, and on their map."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.results import AnalysisResult, maps_of
from netscreen.display.wording import Wording
from netscreen.inputs import Crashes, Source, code_column
from netscreen.inputs.sources import FILE_YEAR
from netscreen.network.columns import yearly
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.schema.columns import Columns, CrashSubset
from netscreen.schema.frames import floats
from netscreen.schema.miles import with_miles
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import OBSERVED, PLACE_NAME, SITE_NAME, as_written, making_way
from netscreen.study.layout.prepare import Prepared

_FIRST_COLUMNS = (
    "site_id", "site_type", "group", "rank", "group_rank",
    "route", "part", "from_m", "to_m", "from_measure", "to_measure",
    "length_km", "aadt", "years", "curvature", "radius_m",
    "observed", "predicted", "expected", "expected_sd", "excess", "weight",
    "expected_per_year", "excess_per_year", "expected_per_km_year", "excess_per_km_year", "p_excess",
    "caution",
)  # fmt: skip


def site_table(
    sites: gpd.GeoDataFrame, columns: Columns, shapes: gpd.GeoSeries, *, imperial: bool
) -> tuple[gpd.GeoDataFrame, Columns]:
    """The sites as users get them: best first within each type, and with the `shapes` of their ids."""
    by_year = [name for years in yearly(sites.columns).values() for name in years.values()]  # in site_years
    sites = sites.drop(columns=[*by_year, "ring_drawn"], errors="ignore")
    sites = sites.set_geometry(shapes.reindex(sites["site_id"]).set_axis(sites.index))
    sites, columns = with_miles(sites, columns) if imperial else (sites, columns)
    order = (
        sites[["rank", "site_id"]]
        .assign(kind=pd.factorize(sites["site_type"])[0])
        .sort_values(["kind", "rank", "site_id"])
    )
    in_miles = {column.repeats: column.name for column in columns.values()}
    first = [each for name in _FIRST_COLUMNS for each in (name, in_miles.get(name)) if each in sites]
    if name := as_written(SITE_NAME, columns):
        first.insert(first.index("route"), name.name)
    rest = sites.columns.drop([*first, "geometry"])
    return sites.loc[order.index, [*first, *rest, "geometry"]].reset_index(drop=True), columns


def crash_table(crashes: Crashes, prepared: Prepared) -> gpd.GeoDataFrame:
    """Every input row with its own columns and ours, at the place that the join used."""
    assigned = prepared.assigned
    points = crashes.tidy.geometry
    if "located_by" in assigned:
        moved = assigned["located_by"].eq("milepost").to_numpy(bool, na_value=False)
        points = points.mask(moved, project(assigned[moved], points.crs).geometry)
    ours = prepared.crash_results
    own = rename_clashes(crashes.raw, [*ours, "geometry"])
    return gpd.GeoDataFrame(pd.concat([own, ours], axis=1), geometry=points)


def subset_members(crashes: pd.DataFrame, network: ScreenedNetwork) -> dict[CrashSubset, pd.Index]:
    """The labels of each subset's crashes: those that were screened, and those without a site that belong."""
    data, recorded, members = network.screening.data, network.recorded, {}
    for subset in data.subsets.values():
        members[subset.kind] = crashes.index[network.crashes.index[subset.members]]
        if recorded and subset.kind in recorded.subsets:
            without_site = recorded.rows.index[recorded.of(subset.kind) & ~recorded.screened]
            members[subset.kind] = members[subset.kind].append(without_site)
    return members


def added_in_reading(names: Collection[str], sources: Sequence[Source]) -> dict[str, str]:
    """Say what the columns are that `labels` and `year_from_name` add to a file's own."""
    meanings = {}
    if any(source.labels for source in sources):
        coded = {code_column(name): name for name in names if code_column(name) in names}
        meanings = {
            code: f"The input's code, for which {name} has the words." for code, name in coded.items()
        }
    if FILE_YEAR in names and any(source.year_from_name for source in sources):
        meanings[FILE_YEAR] = "The year in the name of the row's file, layer or sheet."
    return meanings


def curve_table(drawn: gpd.GeoDataFrame, network: ScreenedNetwork) -> gpd.GeoDataFrame:
    """The curves with their crashes: with the approaches, without them, and by subset."""
    if (curves := network.curves) is None:
        return drawn.copy()
    table, rows = curves.table, curves.holding(network.crashes)
    start, end = (np.append(floats(table, name), np.nan)[rows] for name in ("from_m", "to_m"))
    position = floats(network.crashes, "position_m")
    counts = {
        OBSERVED.name: curves.count(rows),
        "observed_on_curve": curves.count(rows[(start <= position) & (position <= end)]),
    }
    for subset in network.screening.data.subsets.values():
        if "segment" in (subset.settings.site_types or ["segment"]):
            counts[OBSERVED.of(subset.kind).name] = curves.count(rows[subset.members])
    table = table.assign(**counts).set_geometry(drawn.geometry.set_axis(table.index))
    return table[[*table.columns.drop("geometry"), "geometry"]]


def on_the_road(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Give a table of stretches its mileposts and lines."""
    if not {"route", "part", "from_m", "to_m"} <= set(table):
        return table
    spans = network.stations(table)
    if network.mileposts is not None:
        place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
        table = table.drop(columns=["from_measure", "to_measure"], errors="ignore")
        for name in ("to_measure", "from_measure"):
            table.insert(table.columns.get_loc("to_m") + 1, name, place[name].to_numpy())
    return gpd.GeoDataFrame(table, geometry=network.axis.shapes(spans), crs=network.axis.crs)


def finished(
    result: AnalysisResult, network: ScreenedNetwork, sites: gpd.GeoDataFrame, *, imperial: bool
) -> AnalysisResult:
    """An analysis's result with its tables in the users' units, and with shapes where they have a place."""
    mapped, tables = {layer.table for layer in maps_of(result)}, []
    for table in result.tables:
        rows, columns = table.rows, table.described
        if not isinstance(rows, gpd.GeoDataFrame):
            rows = (
                _at_the_sites(rows, sites)
                if table.name in mapped and "site_id" in rows
                else network.on_the_road(rows)
            )
        if table.name in mapped and network.wording.name and {"site_id", "route"} & set(rows):
            rows, columns = _with_names(rows, columns, network.wording)
        if isinstance(rows, gpd.GeoDataFrame):
            rows = project(rows, sites.crs)
        rows, columns = with_miles(rows, columns) if imperial else (rows, columns)
        tables.append(replace(table, rows=rows, columns=list(columns.values())))
    return replace(result, tables=tables)


def _with_names(
    rows: gpd.GeoDataFrame, columns: Columns, wording: Wording
) -> tuple[gpd.GeoDataFrame, Columns]:
    """Add the names that the pages use, after the table's own columns."""
    column, rows = making_way(PLACE_NAME, rows.columns), rows.copy()
    rows.insert(len(rows.columns) - (rows.columns[-1] == "geometry"), column.name, wording.where(rows))
    return rows, columns.including([column])


def _at_the_sites(rows: pd.DataFrame, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    shapes = sites.geometry.set_axis(sites["site_id"]).reindex(rows["site_id"])
    return gpd.GeoDataFrame(rows, geometry=shapes.array, crs=sites.crs)
