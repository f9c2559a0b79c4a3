"""The roads, with the columns that the other steps know by name."""

from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import one_way
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.faults import Faults
from netscreen.inputs.positions import find_geometry, shapes_of
from netscreen.inputs.reading import open_table
from netscreen.inputs.roads_source import RoadsSource
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import rename_clashes

_Reader = Callable[[ColumnKey, str], pd.Series]
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
_OPENSTREETMAP_ROUTE = ("ref", "name")


def load_roads(source: RoadsSource) -> gpd.GeoDataFrame:
    """Read the roads in their own coordinate system, indexed by input row.

    The user's columns are kept. Beside them come `route` and, where the study names a column for them or the
    file has one of that name, `aadt`, `from_measure`, `to_measure`, `opened`, `closed`, `direction`, `oneway`
    and `junction`. M values go to `vertex_measures`, and `oneway_reversed` marks any lines whose traffic runs
    against their drawing. A column that has such a name but not that role is kept as `input_<name>`.
    """
    return _roads_of(open_table(source, "roads"), source)


def load_roads_and_rest(source: RoadsSource) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries]:
    """As `load_roads`, and also the lines of the rows that `where` leaves out."""
    table = open_table(source, "roads")
    roads = _roads_of(table, source)
    layers = [shapes for _, shapes in shapes_of(table, left_out=True)] if source.where else []
    rest = [gpd.GeoSeries([], crs=roads.crs)]
    for shapes in layers:
        lines = shapes[np.isin(shapely.get_type_id(shapes.array), _LINES)]
        own_crs = lines.crs if len(layers) > 1 else None  # or the one that reading settled on
        rest.append(lines.set_crs(own_crs or roads.crs, allow_override=True).to_crs(roads.crs))
    return roads, pd.concat(rest)


def _roads_of(table: Table, source: RoadsSource) -> gpd.GeoDataFrame:
    faults = Faults()
    readers: dict[str, _Reader] = {
        "route": table.categories,
        "aadt": table.aadt,
        "from_measure": table.measures,
        "to_measure": table.measures,
        "opened": table.dates,
        "closed": table.dates,
        "direction": table.categories,
        "oneway": partial(one_way.senses, table),
        "junction": lambda column, key: table.text(column, key).map(str.lower, na_action="ignore"),
    }
    ours: dict[str, pd.Series] = {}
    for key, reader in readers.items():
        with faults.held():
            if (values := _role(table, source, key, reader)) is not None:
                ours[key] = values
    with faults.held():
        lines = _lines(table)
        if source.m_values:
            ours["vertex_measures"] = _vertex_measures(lines, table)
    faults.release()

    _check_measures(ours, table)
    measured = bool({"from_measure", "vertex_measures"} & set(ours))
    if source.where and source.measure_unit and not measured:
        _warn_of_shifted_mileposts(table, source.route or "route")
    if "aadt" in ours:
        blank = table.text(str(ours["aadt"].name)).isna()
        table.warn(blank, f"have no AADT in '{ours['aadt'].name}'", code="roads_without_aadt")
    replaced = {key for key, values in ours.items() if values.name == key}
    if "route" not in ours:
        ours["route"] = _openstreetmap_route(table)
    if not measured and not source.measure_unit:  # mileposts belong to an id as it is written
        as_written, ours["route"] = ours["route"], _one_route_each(ours["route"], table)
        replaced -= set() if ours["route"] is as_written else {"route"}
    if "oneway" in ours:
        ours |= _one_way_columns(ours["oneway"])

    frame = table.frame.drop(columns="geometry", errors="ignore")  # WKT, by now the lines
    frame = _set_aside(frame, {*readers, "vertex_measures", "oneway_reversed"} - replaced, table)
    return gpd.GeoDataFrame(frame.assign(**ours), geometry=_without_m(lines))


def _role(table: Table, source: RoadsSource, key: str, reader: _Reader) -> pd.Series | None:
    """Read the column that the study names for a role, or else one that bears the role's name."""
    if column := getattr(source, key):
        return reader(column, f"roads.{key}")
    if column is False or not table.has(key):
        return None
    if key in ("route", "aadt"):
        return reader(key, f"roads.{key}")
    both_measures = table.has("from_measure") and table.has("to_measure")
    if key.endswith("_measure") and (source.m_values or not both_measures):
        return None
    try:
        values = reader(key, f"roads.{key}")
    except InputError as error:  # nobody said that the column is meant this way
        notes.warn(f"{error} The column was not used as roads.{key}.", code="column_not_used")
        return None
    notes.assume(
        f"{table.name}: the column '{table.column(key)}' was taken as roads.{key}.", code="column_taken"
    )
    return values


def _set_aside(frame: pd.DataFrame, ours: set[str], table: Table) -> pd.DataFrame:
    renamed = rename_clashes(frame, ours)
    moves = [f"{old!r} is kept as {new!r}" for old, new in zip(frame, renamed, strict=True) if old != new]
    if moves:
        notes.assume(f"{table.name}: {listed(moves)}.", code="columns_set_aside")
    return renamed


def _warn_of_shifted_mileposts(table: Table, route: ColumnKey) -> None:
    """Mileposts that are distances along a route no longer fit it once a filter takes a part out."""
    routes = (
        pd.Series(0, table.typed.index) if route == "route" and not table.has(route) else table.cells(route)
    )
    if routes.drop(table.kept).isin(routes.loc[table.kept]).any():
        notes.warn(
            "roads.where leaves out parts of routes whose mileposts are distances along them. Beyond such a "
            "part the mileposts are too low, and what is placed by them lands too far along. If the agency's "
            "mileposts count those parts, use [[exclusions]] instead, or roads.from_measure and to_measure.",
            code="filter_shifts_mileposts",
        )


def _openstreetmap_route(table: Table) -> pd.Series:
    columns = [table.column(name) for name in _OPENSTREETMAP_ROUTE if table.has(name)]
    if not columns:
        notes.assume(
            f"{table.name} has no column 'route', so its lines are unnamed. To name them, set roads.route.",
            code="no_route_column",
        )
        return pd.Series(np.nan, index=table.index, dtype=object)
    notes.assume(
        f"{table.name}: routes are named by {', or else '.join(map(repr, columns))}. If wrong, set "
        "roads.route.",
        code="route_column_guessed",
    )
    first, last = table.text(columns[0]), table.text(columns[-1])
    return first.where(first.notna(), last)


def _one_route_each(routes: pd.Series, table: Table) -> pd.Series:
    """Where routes share a road, as in `N1;E99`, give it to the first of them that also runs alone.

    If none ever does, the semicolon is just a part of the ids, unless the column is OpenStreetMap's.
    """
    alone = set(routes.dropna())
    shared = {
        route: names
        for route in sorted(alone)
        if ";" in route and (names := [name.strip() for name in route.split(";") if name.strip()])
    }
    any_alone = any(alone.intersection(names) for names in shared.values())
    if not shared or not (any_alone or routes.name in _OPENSTREETMAP_ROUTE):
        return routes
    chosen = {
        route: next((name for name in names if name in alone), names[0]) for route, names in shared.items()
    }
    route, name = next(iter(chosen.items()))
    notes.assume(
        f"{table.name}: {routes.isin(chosen).sum():,} line(s) name several routes, and each is screened "
        f"under one of them, as '{route}' is under '{name}'.",
        code="shared_routes",
    )
    return routes.replace(chosen)


def _one_way_columns(sense: pd.Series) -> dict[str, pd.Series]:
    against = (sense == one_way.AGAINST).fillna(False).astype(bool)
    return {"oneway": sense != one_way.BOTH} | ({"oneway_reversed": against} if against.any() else {})


def _lines(table: Table) -> gpd.GeoSeries:
    """Return the geometry, with None for whatever is no usable line."""
    shapes = find_geometry(table)
    if shapes is None:
        raise InputError(f"{table.name} has no geometry. Roads need a layer of lines, or a column named WKT.")
    lines = shapes.to_numpy().copy()
    for row in np.flatnonzero(shapely.get_type_id(lines) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(lines[row]))  # clipping in a GIS leaves such mixtures
        lines[row] = shapely.MultiLineString([part for part in parts if part.geom_type == "LineString"])
    absent = shapely.is_missing(lines) | shapely.is_empty(lines)
    other = ~absent & ~np.isin(shapely.get_type_id(lines), _LINES)
    with np.errstate(invalid="ignore"):
        lengths = shapely.length(lines)
    broken = ~absent & ~other & ~np.isfinite(lengths)
    if (absent | other | broken | (lengths == 0)).all():
        kinds = listed(sorted(shapes.geom_type.dropna().unique())) or "no shapes"
        raise InputError(
            f"{table.name} holds {kinds}, and roads must be lines with a length. Check path and layer."
        )
    for rows, fault in (
        (absent, "have no geometry"),
        (other, "are not lines"),
        (broken, "have a vertex that is not a number"),
        (~absent & ~other & (lengths == 0), "have no length"),
    ):
        table.warn(pd.Series(rows, shapes.index), fault, "They make no site.", code="unusable_lines")
    lines[other | broken] = None
    return gpd.GeoSeries(lines, index=shapes.index, crs=shapes.crs)


def _vertex_measures(lines: gpd.GeoSeries, table: Table) -> pd.Series:
    shapes = lines.to_numpy()
    measures = shapely.get_coordinates(shapes, include_m=True)[:, 2]
    measures[measures < -1e38] = np.nan  # the shapefile's "no data"
    if np.isnan(measures).all():
        raise InputError(
            f"roads.m_values is set, but the lines of {table.name} carry no M values. Export them with M, or "
            "give from_measure and to_measure."
        )
    by_row = np.empty(len(shapes), object)
    for row, values in enumerate(np.split(measures, np.cumsum(shapely.get_num_coordinates(shapes))[:-1])):
        by_row[row] = values
    gaps = pd.Series([np.isnan(values).any() for values in by_row], lines.index)
    table.warn(gaps, "have vertices without an M value", code="missing_m_values")
    return pd.Series(by_row, index=lines.index)


def _without_m(lines: gpd.GeoSeries) -> gpd.GeoSeries:
    """Drop M, which most of shapely and every writer would trip over or lose."""
    shapes = lines.to_numpy().copy()
    measured, raised = shapely.has_m(shapes), shapely.has_z(shapes)
    shapes[measured & ~raised] = shapely.force_2d(shapes[measured & ~raised])
    shapes[measured & raised] = shapely.from_wkb(
        shapely.to_wkb(shapes[measured & raised], output_dimension=3)
    )
    return gpd.GeoSeries(shapes, index=lines.index, crs=lines.crs)


def _check_measures(ours: dict[str, pd.Series], table: Table) -> None:
    start, end = ours.get("from_measure"), ours.get("to_measure")
    if start is None or end is None:
        ours.pop("from_measure", None)
        ours.pop("to_measure", None)
        return
    if (start.dtype.kind == "f") != (end.dtype.kind == "f"):
        raise InputError(
            f"{table.name}: one of '{start.name}' and '{end.name}' holds reference posts and the other plain "
            "numbers. Name two columns of the same kind."
        )
    table.warn(start.isna() | end.isna(), "lack a from or to milepost", code="missing_mileposts")
