"""A table's geometry: from its layer, its x and y columns or a column of WKT, checked against the roads."""

import re
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen.inputs.column_keys import names_of
from netscreen.inputs.coordinate_columns import CoordinatePair, coordinate_pairs, first_located
from netscreen.inputs.crs import (
    DEGREES,
    Reading,
    look_like_degrees,
    metres_per_unit,
    parse_crs,
)
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.table import Table
from netscreen.inputs.true_crs import (
    positions_of,
    refuse_degrees_as_metres,
    true_crs,
)
from netscreen.inputs.values.cells import clean
from netscreen.inputs.values.points import is_wkt
from netscreen.schema.names import columns_like

_SHAPE_COLUMNS = ("wkt", "wkb", "geometry", "geom", "thegeom", "shape", "location", "point")


def find_geometry(
    table: Table, roads: gpd.GeoDataFrame | None = None, *, on_roads: bool = False
) -> gpd.GeoSeries | None:
    """Return the geometry of a table's rows, in the roads' coordinate system if roads are given.

    `on_roads` says that the shapes should lie on the roads, as crashes do, and not merely among them.
    """
    layers = shapes_of(table)
    lacking = sum(shapes.notna().any() for _, shapes in layers) < len(table.sheets)
    pairs = coordinate_pairs(table, roads, guess=lacking and (on_roads or roads is not None))
    if not pairs:
        return _from_layers(table, layers, _stated(table), roads, on_roads)
    points = _from_columns(table, pairs, roads, on_roads)
    # A layer that is listed beside tables has its own shapes, and the study's `crs` is about their columns.
    rest = [(name, shapes) for name, shapes in layers if points[shapes.index].isna().all()]
    if len(rest) == len(table.sheets) and not table.source.coordinates:
        return points
    for name, shapes in rest:
        own = _from_layers(table, [(name, shapes)], None if shapes.crs else _stated(table), roads, on_roads)
        if own is not None:
            points = points.fillna(own.to_crs(points.crs))
    return points


def _from_layers(
    table: Table,
    layers: list[tuple[str, gpd.GeoSeries]],
    stated: CRS | None,
    roads: gpd.GeoDataFrame | None,
    on_roads: bool,
) -> gpd.GeoSeries | None:
    placed = []
    for name, shapes in layers:
        crs = true_crs(shapes.crs, stated, positions_of(shapes), name, table, roads, on_roads)
        placed.append(shapes.set_crs(crs, allow_override=True))
        if roads is None:
            refuse_degrees_as_metres(placed[-1], name, table.role)
    if not placed:
        return None
    target = placed[0].crs if roads is None else roads.crs
    return pd.concat([_moved(shapes, target, table) for shapes in placed]).reindex(table.index)


def shapes_of(table: Table, *, left_out: bool = False) -> list[tuple[str, gpd.GeoSeries]]:
    """Return the name and the shapes, as written, of each file that holds shapes.

    With `left_out`, they are those of the rows that the table's filter drops.
    """
    layers, start = [], 0
    for sheet in table.sheets:
        shapes = _stored(sheet.frame, names_of(table.source.coordinates))
        if shapes is not None:
            refuse_over("vertices", shapely.get_num_coordinates(shapes.to_numpy()).sum(), sheet.name)
            shapes = shapes.set_axis(shapes.index + start)
            layers.append((sheet.name, shapes[shapes.index.isin(table.index) != left_out]))
        start += len(sheet.frame)
    return layers


def _stored(frame: pd.DataFrame, named: list[str]) -> gpd.GeoSeries | None:
    """Return a table's own geometry, or else that of a column written as databases export it."""
    if "geometry" in frame and frame["geometry"].dtype == "geometry" and not named:
        return gpd.GeoSeries(frame["geometry"])
    wanted = [name for word in named or _SHAPE_COLUMNS for name in columns_like(word, frame.columns)]
    for name, column in frame.items():
        if name not in wanted or column.dtype.kind != "O" or column.isna().all():
            continue
        first = column.iloc[column.notna().argmax()]
        if isinstance(first, shapely.Geometry):
            return gpd.GeoSeries(column)
        if isinstance(first, bytes) or re.fullmatch("0[01][0-9A-Fa-f]{40,}", str(first)):
            return gpd.GeoSeries(
                shapely.from_wkb(column.to_numpy(object, na_value=None), on_invalid="ignore")
            )
        if is_wkt(str(first)):
            text = clean(column).str.replace(r"(?i)^srid=[0-9]+;", "", regex=True)
            return gpd.GeoSeries(shapely.from_wkt(text.to_numpy(object, na_value=None), on_invalid="ignore"))
    return None


def _from_columns(
    table: Table, pairs: list[CoordinatePair], roads: gpd.GeoDataFrame | None, on_roads: bool
) -> gpd.GeoSeries:
    """Make points last, from converted numbers, since making them is most of the work."""
    chosen = first_located(pairs)
    written = np.stack([pair.xy for pair in pairs])[chosen, np.arange(len(chosen))]
    sheet_of_row, target = table.sheet_of(table.index), None if roads is None else roads.crs
    placed, in_degrees, rounded = written.copy(), np.zeros(len(written), bool), np.zeros(len(written), bool)
    located = np.isfinite(written).all(axis=1)
    for (number, sheet), (place, pair) in product(enumerate(table.sheets), enumerate(pairs)):
        of_pair = pair.xy[(sheet_of_row == number) & pair.located]  # all of them, to judge the system by
        rows = np.flatnonzero((sheet_of_row == number) & (chosen == place) & located)
        if not len(rows) and (place or len(table.sheets) > 1):
            continue
        name = f"{sheet.name} ({pair.name})" if len(pairs) > 1 else sheet.name
        stated = _stated_for(of_pair, pairs, table)
        crs = true_crs(None, stated, of_pair, name, table, roads, on_roads)
        target = target or crs
        placed[rows], in_degrees[rows] = Reading(crs).into(target, written[rows]), crs.is_geographic
        rounded[rows] = _rounded(written[rows], crs)
    if on_roads:
        table.warn(
            pd.Series(rounded, table.index),
            "have coordinates that are rounded to 100 m or more",
            "They may go to the wrong site or to none. Export them with all their digits.",
            code="rounded_coordinates",
        )
    zero, wild = (written == 0).all(axis=1), in_degrees & (np.abs(written) > [360, 90]).any(axis=1)
    known = ~_unusable(table, table.index, zero, wild, placed) & np.isfinite(placed).all(axis=1)
    points = np.full(len(placed), None)
    points[known] = shapely.points(placed[known])
    return gpd.GeoSeries(gpd.array.GeometryArray(points, target or DEGREES), index=table.index)


def _stated(table: Table) -> CRS | None:
    return parse_crs(table.source.crs, f"{table.role}.crs") if table.source.crs else None


def _stated_for(xy: np.ndarray, pairs: list[CoordinatePair], table: Table) -> CRS | None:
    """Where some columns hold degrees and others a grid, the study's `crs` is about those of its kind."""
    stated = _stated(table)
    kinds = {look_like_degrees(pair.xy[pair.located]) for pair in pairs if pair.located.any()}
    if stated and len(kinds) > 1 and len(xy) and look_like_degrees(xy) != stated.is_geographic:
        return None
    return stated


def _rounded(xy: np.ndarray, crs: CRS) -> np.ndarray:
    """Find positions on a coarse grid, as a spreadsheet leaves them, if there are too many for chance."""
    steps = xy / 10 ** np.ceil(np.log10(100 / metres_per_unit(crs)))
    on_grid = (np.abs(steps - steps.round()) < 1e-6).all(axis=1) & xy.any(axis=1)
    varied = min(len(np.unique(axis)) for axis in xy[on_grid].T) >= 10
    return np.asarray(on_grid & (varied and on_grid.mean() > 0.1))


def _moved(shapes: gpd.GeoSeries, crs: CRS, table: Table) -> gpd.GeoSeries:
    """Convert shapes, and leave out points that are placeholders or lie off the earth."""
    bounds = shapely.bounds(shapes.to_numpy())
    zero = (bounds == 0).all(axis=1) & (shapely.get_type_id(shapes.to_numpy()) == shapely.GeometryType.POINT)
    wild = shapes.crs.is_geographic & (np.abs(bounds) > [360, 90, 360, 90]).any(axis=1)
    if shapes.crs != crs:
        shapes = shapes.to_crs(crs)
        bounds = shapely.bounds(shapes.to_numpy())
    kept = np.where(_unusable(table, shapes.index, zero, wild, bounds), None, shapes.to_numpy())
    return gpd.GeoSeries(kept, index=shapes.index, crs=crs)


def _unusable(
    table: Table, rows: pd.Index, zero: np.ndarray, wild: np.ndarray, converted: np.ndarray
) -> np.ndarray:
    wild = ~zero & (wild | (np.abs(converted) > 1e9).any(axis=1))
    outcome = "They count as having no coordinates."
    table.warn(pd.Series(zero, rows), "lie at 0, 0", outcome, code="zero_coordinates")
    table.warn(
        pd.Series(wild, rows),
        "have coordinates out of range, perhaps with x and y swapped",
        outcome,
        code="coordinates_out_of_range",
    )
    return np.asarray(zero | wild)
