"""Read the study's further tables and layers into the frames that the network's steps take."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs import METRES, Source, Table, match_routes, read
from netscreen.network import intervals
from netscreen.network.attributes import around_counts
from netscreen.network.columns import RESERVED, WORKING, set_aside
from netscreen.network.mileposts import Mileposts
from netscreen.network.projection import project
from netscreen.network.routes import Network
from netscreen.study.network_settings import Attributes, Counts, Junctions


def read_layer(source: Source, name: str, roads: gpd.GeoDataFrame) -> tuple[Table, gpd.GeoDataFrame]:
    """Read a layer, and return its table and those of its rows that have a shape, in the roads' CRS."""
    table = read(source, name=name, roads=roads)
    if table.geometry is None:
        raise InputError(f"{table.name} has no geometry. Give a GIS layer, or set {name}.x, y and crs.")
    frame = project(table.frame, roads.crs)
    blank = frame.geometry.isna() | frame.geometry.is_empty
    table.warn(blank, "have no geometry", "They are not used.")
    return table, frame[~blank]


def junction_layer(source: Junctions, name: str, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The user's roundabouts or intersections, with the columns that the study names under our names."""
    table, frame = read_layer(source, name, roads)
    roles = {
        "id": ("site_id", table.text),
        "aadt": ("aadt", table.aadt),
        "major_aadt": ("major_aadt", table.aadt),
        "minor_aadt": ("minor_aadt", table.aadt),
        "legs": ("legs", table.numbers),
        "diameter": ("diameter_m", table.numbers),
        "opened": ("opened", table.dates),
        "closed": ("closed", table.dates),
    }
    ours, used = {}, []
    for key, (our_name, reader) in roles.items():
        # A column that bears our name plays that role, as `aadt` does in the roads.
        if hasattr(source, key) and (column := getattr(source, key) or (table.has(our_name) and our_name)):
            ours[our_name] = reader(column, f"{name}.{key}")
            used += [table.column(column)] * (table.column(column).casefold() == our_name)
    frame = frame.drop(columns=used)
    taken = {*RESERVED, "route", *(our_name for our_name, _ in roles.values())} - {"geometry"}
    return frame.rename(columns={column: f"input_{column}" for column in taken}).assign(**ours)


def mileposts_for(network: Network, user: str) -> Mileposts:
    """The network's mileposts, or an error that says how to give it some."""
    if network.mileposts is None:
        raise InputError(
            f"{user} needs mileposts, and the roads have none. Set roads.from_measure and to_measure, or "
            'roads.m_values = true, or roads.measure_unit (such as "mi") for the distance along each route.'
        )
    return network.mileposts


def attribute_table(source: Attributes, network: Network) -> tuple[pd.DataFrame, str]:
    """An [[attributes]] table as intervals on the axis, and its file's name."""
    table = read(source, name="attributes")
    mileposts = mileposts_for(network, f"The attribute table {table.name}")
    values = pd.DataFrame(index=table.index)
    for name, column in source.columns.items():
        key = f"attributes.columns.{name}"
        if name == "radius_m":  # the sign of a radius only says which way the road turns
            values[name] = table.numbers(column, key).abs() * METRES[source.radius_unit]
        elif name in (*RESERVED, "route") or "@" in name:
            raise InputError(f"{key}: '{name}' is the name of a result. Give the attribute another name.")
        else:
            reader = {"aadt": table.aadt, "opened": table.dates, "closed": table.dates}.get(
                name, table.values
            )
            values[set_aside(name) if name in WORKING else name] = reader(column, key)
    if source.year:
        values["year"] = table.years(source.year, "attributes.year")
        table.warn(values["year"].isna(), "have no year", "They are not used.")

    routes = _routes(table, source.route, network)
    first, last = (
        table.measures(getattr(source, key), f"attributes.{key}") for key in ("from_measure", "to_measure")
    )
    spans = mileposts.intervals(routes, first, last, table.name)
    _report_unplaced(table, spans["row"], routes, network)
    placed = pd.concat([spans[["start", "end"]], values.iloc[spans["row"]].reset_index(drop=True)], axis=1)
    return (placed.dropna(subset="year") if source.year else placed), table.name


def count_table(source: Counts, network: Network, roads: gpd.GeoDataFrame) -> tuple[pd.DataFrame, str]:
    """The [counts] points as intervals on the axis, and their file's name."""
    table = read(source, name="counts", roads=roads)
    route = source.route or ("route" if table.has("route") else None)
    routes = _routes(table, route, network) if route else None
    if source.measure and routes is not None:
        measures = table.measures(source.measure, "counts.measure")
        found = mileposts_for(network, "counts.measure").stations(routes, measures, table.name)
    elif table.geometry is not None:
        points = shapely.centroid(project(table.frame, roads.crs).geometry.array)
        found = network.axis.near(points, source.max_distance_m).rename(columns={"point": "row"})
        found["route"] = network.axis.lines["route"].to_numpy()[found["line"]]
        if routes is not None:
            named = routes.to_numpy(object)[found["row"]]
            found = found[pd.isna(named) | (named == found["route"].to_numpy())]
        # A count is of one route, but of each of its carriageways.
        found = found[found["route"] == found.groupby("row")["route"].transform("first")]
    else:
        raise InputError(
            f"{table.name} does not say where the counts are. Set counts.x, y and crs, or route and measure."
        )
    _report_unplaced(table, found["row"], routes, network)
    counts = found[["station"]].assign(aadt=table.aadt(source.aadt, "counts.aadt").to_numpy()[found["row"]])
    if source.year:
        counts["year"] = table.years(source.year, "counts.year").array[found["row"].to_numpy()]
    if counts.dropna().empty:
        raise InputError(f"No count of {table.name} has a usable AADT. Check counts.aadt and counts.year.")
    spans = around_counts(network, counts.dropna(), source.reach_m)
    return spans[intervals.lengths(spans) > 0], table.name


def _routes(table: Table, column: str, network: Network) -> pd.Series:
    ids = table.text(column, f"{table.role}.route")
    return match_routes(ids, network.axis.lines["route"].unique(), name=table.name)


def _report_unplaced(table: Table, placed: pd.Series, routes: pd.Series | None, network: Network) -> None:
    unplaced = pd.Series(~np.isin(np.arange(len(table.index)), placed), index=table.index)
    known = network.axis.lines["route"]
    unknown = unplaced & (False if routes is None else ~routes.isin(known))
    if unplaced.all():
        cause = "Check the columns that place them, and that their unit is the roads'."
        if routes is not None and unknown.all():
            cause = f"Its routes are like '{routes.iloc[0]}', and the roads' like '{known.iloc[0]}'."
        raise InputError(f"No row of {table.name} lies on the roads. {cause}")
    table.warn(unknown, "name a route that the roads lack", "They are not used.")
    table.warn(unplaced & ~unknown, "cover no part of their route", "They are not used.")
