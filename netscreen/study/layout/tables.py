"""Lay the study's tables along the routes: control points, counts and attribute tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import Faults, InputError
from netscreen.inputs import ColumnKey, Table, code_column, match_routes, open_table, read
from netscreen.network import intervals
from netscreen.network.columns import RESERVED, WORKING, set_aside
from netscreen.network.projection import project
from netscreen.network.routes.attributes import Years, lay_over, report_gaps
from netscreen.network.routes.calibration.control_points import calibrate_from_points, on_own_route
from netscreen.network.routes.calibration.misfits import warn_of_misfits
from netscreen.network.routes.calibration.road_log import calibrate_from_log
from netscreen.network.routes.counts import around_counts
from netscreen.network.routes.mileposts import Mileposts
from netscreen.network.routes.network import Network
from netscreen.study.settings.network import Attributes, ControlPoints, Counts
from netscreen.units import METRES

_ONE_DEGREE_RADIUS_M = 100 * METRES["ft"] * 180 / np.pi  # a curve that turns by a degree in 100 ft of arc


@dataclass(frozen=True, eq=False)
class _Log:
    """An attribute table. `sections` has the `route`, mileposts and `year` of every row, filtered or not."""

    source: Attributes
    table: Table
    sections: pd.DataFrame


def lay_tables(
    network: Network,
    roads: gpd.GeoDataFrame,
    *,
    attributes: Sequence[Attributes] = (),
    counts: Counts | None = None,
    control_points: ControlPoints | None = None,
    years: Years,
    codes: Collection[str] = (),
    may_be_blank: Collection[str] = (),
) -> Network:
    """Calibrate the mileposts, and lay the counts and then the attributes, the later replacing the earlier.

    Tables that give one attribute by year are read as one, so that each year may have its own file.
    """
    logs, faults = [], Faults()
    for source in attributes:
        with faults.held():
            logs.append(_open_log(source, network))
    if any(source.calibrate for source in attributes) or control_points is not None:
        faults.release()
        network = _calibrated(network, roads, [log for log in logs if log.source.calibrate], control_points)

    layers: dict[tuple[str, object], list[tuple[pd.DataFrame, str]]] = {}
    if counts is not None:
        with faults.held():
            layers["aadt", "counts"] = [_count_spans(counts, network, roads)]
    for number, log in enumerate(logs):
        if not log.source.columns:
            continue
        with faults.held():
            spans = _attribute_spans(log, network)
            for attribute in spans.columns.drop(["start", "end", "year"], errors="ignore"):
                key = (attribute, "yearly" if log.source.year else number)
                layers.setdefault(key, []).append((spans, log.table.name))
    faults.release()
    last_file = {}
    for (attribute, _), parts in layers.items():
        tables, names = zip(*parts, strict=True)
        last_file[attribute] = _together(names)
        network = lay_over(network, pd.concat(tables), attribute, years, last_file[attribute], codes)
    report_gaps(network, last_file, may_be_blank)
    return network


def mileposts_for(network: Network, user: str) -> Mileposts:
    """The network's mileposts, or an error that says how to give it some."""
    if network.mileposts is None:
        raise InputError(
            f"{user} needs mileposts, and the roads have none. Set roads.from_measure and to_measure, or "
            "roads.m_values = true, or calibrate = true on a road log in [[attributes]], or "
            'roads.measure_unit (such as "mi") for the distance along each route.'
        )
    return network.mileposts


def _together(names: Sequence[str]) -> str:
    return " with ".join(dict.fromkeys(names))


def _open_log(source: Attributes, network: Network) -> _Log:
    # A filter chooses the rows that give attributes. The road that it passes over still has its mileposts.
    table = open_table(source, "attributes", keep_filtered=source.calibrate)
    sections = {
        "route": _routes(table, source.route, network),
        "from_measure": table.measures(source.from_measure, "attributes.from_measure"),
        "to_measure": table.measures(source.to_measure, "attributes.to_measure"),
    }
    year = table.years(source.year, "attributes.year") if source.year else np.nan
    return _Log(source, table, pd.DataFrame(sections).assign(year=year))


def _calibrated(
    network: Network, roads: gpd.GeoDataFrame, logs: Sequence[_Log], source: ControlPoints | None
) -> Network:
    """Calibrate from the road logs, taken as one, and then from the control points, which overrule them."""
    table = None if source is None else read(source, name="control_points", roads=roads)
    routes = pd.Series([]) if source is None or table is None else _routes(table, source.route, network)
    for log in logs:
        known = log.sections["route"].isin(network.axis.lines["route"])
        if not known.any():
            _report_unplaced(log.table, pd.Index([]), log.sections["route"], network)
    if logs:
        sections = pd.concat([log.sections for log in logs], ignore_index=True)
        name = _together([log.table.name for log in logs])
        network = calibrate_from_log(network, sections, name, pinned=set(routes))
    if source is None or table is None:
        return network

    if table.geometry is None:
        raise InputError(f"{table.name} does not say where its points are. Set control_points.x, y and crs.")
    measures = table.measures(source.measure, "control_points.measure")
    points = shapely.centroid(project(table.frame, network.axis.crs).geometry.array)
    found = on_own_route(network, routes, np.array(points), source.max_distance_m)
    found = found.set_axis(table.index[found["row"]]).assign(measure=measures).dropna()
    too_far = f"are over {source.max_distance_m:g} m from their route"
    _report_unplaced(table, found.index, routes, network, blank=measures.isna(), otherwise=too_far)
    network, disordered = calibrate_from_points(network, found, table.name)
    table.warn(
        pd.Series(True, disordered),
        "have a milepost that is out of order along their route",
        "They are not used.",
        code="control_point_out_of_order",
    )
    return network


def _attribute_spans(log: _Log, network: Network) -> pd.DataFrame:
    """An attribute table as intervals on the axis."""
    source, table, sections = log.source, log.table, log.sections.loc[log.table.kept]
    mileposts = mileposts_for(network, f"The attribute table {table.name}")
    values = _attribute_values(source, table)
    if source.year:
        values["year"] = log.sections["year"]
        table.warn(values["year"].isna(), "have no year", "They are not used.", code="no_year")
    routes, first, last = sections["route"], sections["from_measure"], sections["to_measure"]
    spans = mileposts.intervals(routes, first, last, table.name)
    rows = sections.index[spans["row"]]
    _report_unplaced(table, rows, routes, network, blank=first.isna() | last.isna())
    warn_of_misfits(mileposts, pd.concat([routes, routes]), pd.concat([first, last]), table.name)
    placed = pd.concat([spans[["start", "end"]], values.loc[rows].reset_index(drop=True)], axis=1)
    return placed.dropna(subset="year") if source.year else placed


def _attribute_values(source: Attributes, table: Table) -> pd.DataFrame:
    """The table's `columns` under the names that they have on the road."""
    values = pd.DataFrame(index=table.index)
    for name, column in source.columns.items():
        key = f"attributes.columns.{name}"
        if name == "radius_m":  # the sign only says which way the road turns
            values[name] = _radius_m(table.numbers(column, key).abs(), source.radius_unit)
        elif name in (*RESERVED, "route") or "@" in name:
            raise InputError(f"{key}: '{name}' is the name of a result. Give the attribute another name.")
        else:
            readers = {"aadt": table.aadt, "opened": table.dates, "closed": table.dates}
            reader = readers.get(name, table.values)
            values[set_aside(name) if name in WORKING else name] = reader(column, key)
            if (codes := table.codes(column)) is not None:  # so that a filter may give the code or its label
                values[code_column(name)] = codes
    return values


def _radius_m(sizes: pd.Series, unit: str) -> pd.Series:
    if unit == "degrees":  # of curve, where 0 is a tangent, as a radius of 0 is
        return (_ONE_DEGREE_RADIUS_M / sizes).mask(sizes == 0, 0)
    return sizes * METRES[unit]


def _count_spans(source: Counts, network: Network, roads: gpd.GeoDataFrame) -> tuple[pd.DataFrame, str]:
    """The [counts] points as intervals on the axis, and their file's name."""
    table = read(source, name="counts", roads=roads)
    found = _count_stations(source, table, network)
    columns = {"aadt": table.aadt(source.aadt, "counts.aadt")}
    if source.year:
        columns["year"] = table.years(source.year, "counts.year")
    counts = pd.DataFrame(columns).iloc[found["row"]].assign(station=found["station"].to_numpy()).dropna()
    if counts.empty:
        raise InputError(f"No count of {table.name} has a usable AADT. Check counts.aadt and counts.year.")
    if source.id:
        counts["id"] = table.text(source.id, "counts.id").loc[counts.index].to_numpy()
    spans = around_counts(network, counts.reset_index(drop=True), source.reach_m, table.name)
    return spans[intervals.lengths(spans) > 0], table.name


def _count_stations(source: Counts, table: Table, network: Network) -> pd.DataFrame:
    """Every `station` of each `row` (a position), by its milepost or else by its coordinates."""
    route = source.route or ("route" if table.has("route") else None)
    routes = _routes(table, route, network) if route else None
    if source.measure and routes is not None:
        measures, mileposts = (
            table.measures(source.measure, "counts.measure"),
            mileposts_for(network, "counts.measure"),
        )
        found = mileposts.stations(routes, measures, table.name)
        warn_of_misfits(mileposts, routes, measures, table.name)
    elif table.geometry is not None:
        points = shapely.centroid(project(table.frame, network.axis.crs).geometry.array)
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
    _report_unplaced(table, table.index[found["row"]], routes, network)
    return found


def _routes(table: Table, column: ColumnKey, network: Network) -> pd.Series:
    ids = table.text(column, f"{table.role}.route")
    return match_routes(ids, network.axis.lines["route"].unique(), name=table.name)


def _report_unplaced(
    table: Table,
    placed: pd.Index,
    routes: pd.Series | None,
    network: Network,
    *,
    blank: pd.Series | bool = False,
    otherwise: str = "cover no part of their route",
) -> None:
    """Say why rows are not among those `placed`. The `blank` ones lack a milepost."""
    unplaced = pd.Series(~table.kept.isin(placed), index=table.kept)
    known = network.axis.lines["route"]
    unknown = unplaced & (False if routes is None else ~routes.loc[table.kept].isin(known))
    if unplaced.all():
        cause = "Check the columns that place them, and that their unit is the roads'."
        if routes is not None and unknown.all():
            theirs = f"are like '{routes.dropna().iloc[0]}'" if routes.notna().any() else "are all blank"
            cause = f"Its routes {theirs}, and the roads' like '{known.iloc[0]}'."
        raise InputError(f"No row of {table.name} lies on the roads. {cause}")
    table.warn(unknown, "name no route that the roads have", "They are not used.", code="unknown_route")
    unmeasured = unplaced & ~unknown & blank
    table.warn(unmeasured, "lack a milepost", "They are not used.", code="no_milepost")
    table.warn(unplaced & ~unknown & ~unmeasured, otherwise, "They are not used.", code="off_route")
