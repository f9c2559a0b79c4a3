"""Read the study's further tables and layers into the frames that the network's steps take."""

from collections.abc import Collection, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs import Faults, Source, Table, match_routes, open_table, read
from netscreen.network import intervals
from netscreen.network.columns import RESERVED, WORKING, set_aside
from netscreen.network.features import areas_of
from netscreen.network.projection import project
from netscreen.network.routes.attributes import around_counts, lay_over, report_gaps
from netscreen.network.routes.mileposts import Mileposts
from netscreen.network.routes.network import Network
from netscreen.schema.names import rename_clashes
from netscreen.study.settings.network import Attributes, Counts, Exclusion, Junctions, Roundabouts
from netscreen.study.settings.study_file import Study
from netscreen.units import METRES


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
        if not hasattr(source, key):
            continue
        # A column that bears our name plays that role, as `aadt` does in the roads.
        if column := getattr(source, key) or (our_name if table.has(our_name) else None):
            ours[our_name] = reader(column, f"{name}.{key}")
            if table.column(column).casefold() == our_name:
                used.append(table.column(column))
    taken = {*RESERVED, "route", *(our_name for our_name, _ in roles.values())} - {"geometry"}
    return rename_clashes(frame.drop(columns=used), taken).assign(**ours)


def excluded_areas(exclusions: list[Exclusion], roads: gpd.GeoDataFrame) -> np.ndarray:
    """The polygons of the study's [[exclusions]], widened by their buffers."""
    areas = [np.zeros(0, object)]
    for exclusion in exclusions:
        table, layer = read_layer(exclusion, "exclusions", roads)
        polygons = areas_of(layer, exclusion.buffer_m)
        if polygons is None and len(layer) and not exclusion.buffer_m:
            raise InputError(
                f"{table.name} holds points or lines, which exclude nothing. Set exclusions.buffer_m."
            )
        areas.append(np.array(layer.buffer(exclusion.buffer_m).array) if polygons is None else polygons)
    return np.concatenate(areas)


def crosswalks(settings: Roundabouts, roads: gpd.GeoDataFrame) -> np.ndarray:
    """The shapes of the roundabouts' crosswalks, if the study has a layer of them."""
    if settings.crosswalks is None:
        return np.zeros(0, object)
    return np.array(read_layer(settings.crosswalks, "roundabouts.crosswalks", roads)[1].geometry.array)


def mileposts_for(network: Network, user: str) -> Mileposts:
    """The network's mileposts, or an error that says how to give it some."""
    if network.mileposts is None:
        raise InputError(
            f"{user} needs mileposts, and the roads have none. Set roads.from_measure and to_measure, or "
            'roads.m_values = true, or roads.measure_unit (such as "mi") for the distance along each route.'
        )
    return network.mileposts


def with_attributes(
    network: Network,
    study: Study,
    roads: gpd.GeoDataFrame,
    years: Mapping[int, float],
    codes: Collection[str],
) -> Network:
    """Lay the study's [counts] and then its [[attributes]] over the routes, the later replacing the earlier.

    Tables that give one attribute by year are read as one, so that each year may have its own file.
    """
    layers: dict[tuple[str, object], list[tuple[pd.DataFrame, str]]] = {}
    faults = Faults()
    if study.counts is not None:
        with faults.held():
            layers["aadt", "counts"] = [_count_table(study.counts, network, roads)]
    for number, source in enumerate(study.attributes):
        with faults.held():
            table, name = _attribute_table(source, network)
            for attribute in table.columns.drop(["start", "end", "year"], errors="ignore"):
                layers.setdefault((attribute, "yearly" if source.year else number), []).append((table, name))
    faults.release()
    last_file = {}
    for (attribute, _), parts in layers.items():
        tables, names = zip(*parts, strict=True)
        last_file[attribute] = " with ".join(dict.fromkeys(names))
        network = lay_over(network, pd.concat(tables), attribute, years, last_file[attribute], codes)
    for attribute, name in last_file.items():
        report_gaps(network, attribute, name)
    return network


def _attribute_table(source: Attributes, network: Network) -> tuple[pd.DataFrame, str]:
    """An [[attributes]] table as intervals on the axis, and its file's name."""
    table = open_table(source, "attributes")
    mileposts = mileposts_for(network, f"The attribute table {table.name}")
    values = pd.DataFrame(index=table.index)
    for name, column in source.columns.items():
        key = f"attributes.columns.{name}"
        if name == "radius_m":  # the sign of a radius only says which way the road turns
            values[name] = table.numbers(column, key).abs() * METRES[source.radius_unit]
        elif name in (*RESERVED, "route") or "@" in name:
            raise InputError(f"{key}: '{name}' is the name of a result. Give the attribute another name.")
        else:
            readers = {"aadt": table.aadt, "opened": table.dates, "closed": table.dates}
            reader = readers.get(name, table.values)
            values[set_aside(name) if name in WORKING else name] = reader(column, key)
    if source.year:
        values["year"] = table.years(source.year, "attributes.year")
        table.warn(values["year"].isna(), "have no year", "They are not used.")

    routes = _routes(table, source.route, network)
    first = table.measures(source.from_measure, "attributes.from_measure")
    last = table.measures(source.to_measure, "attributes.to_measure")
    spans = mileposts.intervals(routes, first, last, table.name)
    blank = first.isna() | last.isna()
    _report_unplaced(table, spans["row"], routes, network, blank=blank)
    placed = pd.concat([spans[["start", "end"]], values.iloc[spans["row"]].reset_index(drop=True)], axis=1)
    return (placed.dropna(subset="year") if source.year else placed), table.name


def _count_table(source: Counts, network: Network, roads: gpd.GeoDataFrame) -> tuple[pd.DataFrame, str]:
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


def _report_unplaced(
    table: Table,
    placed: pd.Series,
    routes: pd.Series | None,
    network: Network,
    blank: pd.Series | bool = False,
) -> None:
    """Say why rows are not among those `placed` (positions). The `blank` ones lack a milepost."""
    unplaced = pd.Series(~np.isin(np.arange(len(table.index)), placed), index=table.index)
    known = network.axis.lines["route"]
    unknown = unplaced & (False if routes is None else ~routes.isin(known))
    if unplaced.all():
        cause = "Check the columns that place them, and that their unit is the roads'."
        if routes is not None and unknown.all():
            theirs = f"are like '{routes.dropna().iloc[0]}'" if routes.notna().any() else "are all blank"
            cause = f"Its routes {theirs}, and the roads' like '{known.iloc[0]}'."
        raise InputError(f"No row of {table.name} lies on the roads. {cause}")
    table.warn(unknown, "name no route that the roads have", "They are not used.")
    unmeasured = unplaced & ~unknown & blank
    table.warn(unmeasured, "lack a milepost", "They are not used.")
    table.warn(unplaced & ~unknown & ~unmeasured, "cover no part of their route", "They are not used.")
