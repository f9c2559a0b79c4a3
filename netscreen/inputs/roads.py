"""The roads, with the columns that the other steps know by name."""

from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.faults import Faults
from netscreen.inputs.positions import find_geometry
from netscreen.inputs.reading import open_table
from netscreen.inputs.roads_source import RoadsSource
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed, quoted

_ONE_WAY = {"yes", "y", "true", "t", "1", "-1", "oneway", "one way", "one-way", "ft", "tf"}
_TWO_WAY = {"no", "n", "false", "f", "0", "2", "b", "both", "twoway", "two way", "two-way", "reversible"}
_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def load_roads(source: RoadsSource) -> gpd.GeoDataFrame:
    """Read the roads in their own coordinate system, indexed by input row.

    The user's columns are kept. Beside them come `route` and, where the study names a column for them or the
    file has one of that name, `aadt`, `from_measure`, `to_measure`, `opened`, `closed`, `direction`, `oneway`
    and `junction`. M values go to `vertex_measures`. A column that has such a name but not that role is kept
    as `input_<name>`.
    """
    table, faults = open_table(source, "roads"), Faults()
    readers: dict[str, Callable[[str, str], pd.Series]] = {
        "route": table.categories,
        "aadt": table.aadt,
        "from_measure": table.measures,
        "to_measure": table.measures,
        "opened": table.dates,
        "closed": table.dates,
        "direction": table.categories,
        "oneway": partial(_oneway, table),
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
    if "route" not in ours:
        ours["route"] = _openstreetmap_route(table)
    _check_measures(ours, table)
    if source.where and source.measure_unit and not {"from_measure", "vertex_measures"} & set(ours):
        _warn_of_shifted_mileposts(table, source.route or "route")
    if "aadt" in ours:
        blank = table.text(str(ours["aadt"].name)).isna()
        table.warn(blank, f"have no AADT in '{ours['aadt'].name}'")

    frame = table.frame.drop(columns="geometry", errors="ignore")  # WKT, by now the lines
    reserved = [name for name in (*readers, "vertex_measures") if name in frame]
    displaced = {
        name: next(new for count in range(1, 99) if (new := "input_" * count + name) not in frame)
        for name in reserved
        if name not in ours or (getattr(source, name, None) and table.column(getattr(source, name)) != name)
    }
    if displaced:
        notes.assume(
            f"{table.name}: {listed([f'{old!r} is kept as {new!r}' for old, new in displaced.items()])}."
        )
    return gpd.GeoDataFrame(frame.rename(columns=displaced).assign(**ours), geometry=_without_m(lines))


def _warn_of_shifted_mileposts(table: Table, route: str) -> None:
    """Mileposts that are distances along a route no longer fit it once a filter takes a part out."""
    routes = table.typed[table.column(route)] if table.has(route) else pd.Series(0, table.typed.index)
    if routes.drop(table.kept).isin(routes.loc[table.kept]).any():
        notes.warn(
            "roads.where leaves out parts of routes whose mileposts are distances along them. Beyond such a "
            "part the mileposts are too low, and what is placed by them lands too far along. If the agency's "
            "mileposts count those parts, use [[exclusions]] instead, or roads.from_measure and to_measure."
        )


def _role(
    table: Table, source: RoadsSource, key: str, reader: Callable[[str, str], pd.Series]
) -> pd.Series | None:
    """Read the column that the study names for a role, or else one that bears the role's name."""
    if column := getattr(source, key):
        return reader(column, f"roads.{key}")
    if column is False or not table.has(key):
        return None
    if key in ("route", "aadt"):
        return reader(key, f"roads.{key}")
    if key.endswith("_measure") and (
        source.m_values or not (table.has("from_measure") and table.has("to_measure"))
    ):
        return None
    try:
        values = reader(key, f"roads.{key}")
    except InputError as error:  # nobody said that the column is meant this way
        notes.warn(f"{error} The column was not used as roads.{key}.")
        return None
    notes.assume(f"{table.name}: the column '{table.column(key)}' was taken as roads.{key}.")
    return values


def _openstreetmap_route(table: Table) -> pd.Series:
    columns = [table.column(name) for name in ("ref", "name") if table.has(name)]
    if not columns:
        notes.assume(
            f"{table.name} has no column 'route', so its lines are unnamed. To name them, set roads.route."
        )
        return pd.Series(np.nan, index=table.index, dtype=object)
    notes.assume(
        f"{table.name}: routes are named by {', or else '.join(map(repr, columns))}. If wrong, set "
        "roads.route."
    )
    first, last = table.text(columns[0]), table.text(columns[-1])
    return first.where(first.notna(), last)


def _oneway(table: Table, column: str, key: str) -> pd.Series:
    text = table.text(column, key).astype("string").str.lower().str.removesuffix(".0")
    unknown = text.notna() & ~text.isin(_ONE_WAY | _TWO_WAY)
    if unknown.any() and unknown.sum() == text.notna().sum():
        raise InputError(f"{table.name}: '{column}' ({key}) holds {quoted(text)}, not yes and no.")
    table.warn(
        unknown, f"of '{column}' are neither yes nor no ({quoted(text[unknown])})", "They count as unknown."
    )
    return text.isin(_ONE_WAY).astype("boolean").mask(text.isna() | unknown)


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
        table.warn(pd.Series(rows, shapes.index), fault, "They make no site.")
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
    table.warn(gaps, "have vertices without an M value")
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
    table.warn(start.isna() | end.isna(), "lack a from or to milepost")
