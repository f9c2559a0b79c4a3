"""A table's geometry: from its layer, its x and y columns or a column of WKT, checked against the roads."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.cells import clean, fold, matches
from netscreen.inputs.crs import (
    DEGREES,
    Ground,
    Reading,
    label,
    look_like_degrees,
    on_earth,
    parse_crs,
    thinned,
)
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.table import Table

_USUAL_PAIRS = (
    ("x", "y"),
    ("longitude", "latitude"),
    ("lon", "lat"),
    ("long", "lat"),
    ("lng", "lat"),
    ("easting", "northing"),
)
_WKT_COLUMNS = ("wkt", "geometry", "geom", "thegeom", "shape")


def find_geometry(
    table: Table, roads: gpd.GeoDataFrame | None = None, *, on_roads: bool = False
) -> gpd.GeoSeries | None:
    """Return the geometry of a table's rows, in the roads' coordinate system if roads are given.

    `on_roads` says that the shapes should lie on the roads, as crashes do, and not merely among them.
    """
    pieces = shapes_of(table, guess_columns=on_roads or roads is not None)
    if not pieces:
        return None
    placed = []
    for name, shapes in pieces:
        shapes = _stated(shapes, name, table)
        xy = positions_of(shapes)
        if not len(xy):
            shapes = shapes.set_crs(
                roads.crs if roads is not None else shapes.crs or DEGREES, allow_override=True
            )
        elif roads is None:
            shapes = shapes.set_crs(judge_alone(shapes, xy, name, table.role), allow_override=True)
        else:
            crs = _judged(thinned(xy), shapes.crs, Ground(roads), name, table, on_roads)
            shapes = shapes.set_crs(crs, allow_override=True)
        placed.append(shapes)
    crs = placed[0].crs if roads is None else roads.crs
    shapes = pd.concat([_moved(shapes, crs, table) for shapes in placed])
    return shapes.reindex(table.index)


def shapes_of(table: Table, *, guess_columns: bool = False) -> list[tuple[str, gpd.GeoSeries]]:
    """Return each file's name and shapes, as written."""
    source, pieces, start = table.source, [], 0
    if source.x and source.y:
        return _from_columns(table, source.x, source.y)
    for sheet in table.sheets:
        shapes = _stored(sheet.frame)
        if shapes is not None:
            refuse_over("vertices", shapely.get_num_coordinates(shapes.to_numpy()).sum(), sheet.name)
            shapes = shapes.set_axis(shapes.index + start)
            pieces.append((sheet.name, shapes[shapes.index.isin(table.index)]))
        start += len(sheet.frame)
    pair = next((pair for pair in _USUAL_PAIRS if all(map(table.has, pair))), None)
    if guess_columns and pair and len(pieces) < len(table.sheets):
        x, y = map(table.column, pair)
        notes.assume(f"{table.name}: positions come from '{x}' and '{y}'. To use others, set x and y.")
        return _from_columns(table, x, y)
    return pieces


def positions_of(shapes: gpd.GeoSeries) -> np.ndarray:
    """Return one position for each shape that has one, other than 0, 0."""
    bounds = shapely.bounds(shapes.to_numpy())
    xy = bounds[:, :2] / 2 + bounds[:, 2:] / 2
    return xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]


def _stored(frame: pd.DataFrame) -> gpd.GeoSeries | None:
    for name, column in frame.items():
        if column.dtype == "geometry":
            return gpd.GeoSeries(column)
        if (
            fold(name) in _WKT_COLUMNS
            and column.dtype.kind == "O"
            and not any(c == "geometry" for c in frame.dtypes)
        ):
            first = column.dropna().head(5)
            if first.map(lambda cell: isinstance(cell, shapely.Geometry)).any():
                return gpd.GeoSeries(column)
            if matches(clean(first), r"(?i)(?:multi)?(?:point|linestring|polygon).*").any():
                text = clean(column).to_numpy(object, na_value=None)
                return gpd.GeoSeries(shapely.from_wkt(text, on_invalid="ignore"))
    return None


def _from_columns(table: Table, x_name: str, y_name: str) -> list[tuple[str, gpd.GeoSeries]]:
    x, y = table.numbers(x_name, f"{table.role}.x"), table.numbers(y_name, f"{table.role}.y")
    known = (x.notna() & y.notna()).to_numpy()
    points = np.full(len(x), None)
    points[known] = shapely.points(x[known], y[known])
    shapes = gpd.GeoSeries(points, index=table.index)
    ends = np.cumsum([len(sheet.frame) for sheet in table.sheets])
    sheet_of_row = np.searchsorted(ends, shapes.index, side="right")
    return [(sheet.name, shapes[sheet_of_row == number]) for number, sheet in enumerate(table.sheets)]


def _stated(shapes: gpd.GeoSeries, name: str, table: Table) -> gpd.GeoSeries:
    """Apply the study's `crs`, which outranks the file's own."""
    own = shapes.crs if on_earth(shapes.crs) else None
    crs = parse_crs(table.source.crs, f"{table.role}.crs") if table.source.crs else own
    if own and crs and not own.equals(crs, ignore_axis_order=True):
        notes.assume(f"{name} says that it is in {label(own)}, but {table.role}.crs says {label(crs)}.")
    return shapes.set_crs(crs, allow_override=True)


def judge_alone(shapes: gpd.GeoSeries, xy: np.ndarray, name: str, role: str) -> CRS:
    """Return the coordinate system of shapes with nothing to hold them against but common sense."""
    crs, (x, y) = shapes.crs, np.median(xy, axis=0)
    where = f"coordinates such as {x:.7g}, {y:.7g}"
    mend = f'Set {role}.crs to its true coordinate system, written like "EPSG:32100".'
    if crs is None and not look_like_degrees(xy):
        raise InputError(f"{name} has {where} and no coordinate system (a shapefile needs its .prj). {mend}")
    if crs is None:
        notes.warn(f"{name} has no coordinate system, and {where} were taken as longitude, latitude. {mend}")
        crs = DEGREES
    if crs.is_geographic and abs(y) > 90 and look_like_degrees(xy):
        raise InputError(f"{name} has x and y swapped: {where} put the latitude first. Swap them.")
    if crs.is_geographic and (abs(y) > 90 or abs(x) > 360):
        raise InputError(f"{name} is said to be in degrees, {label(crs)}, but has {where}. {mend}")
    if crs.is_projected:
        lengths = shapely.length(shapes.to_numpy())
        if look_like_degrees(xy) and 0 < np.nanmedian(lengths) < 1:
            raise InputError(f"{name} is said to be in {label(crs)}, but {where} look like degrees. {mend}")
        lon, lat = Reading(crs).into(DEGREES, np.array([[x, y]]))[0]
        area = crs.area_of_use
        if area and area.west < area.east:
            off = max(area.west - lon, lon - area.east, area.south - lat, lat - area.north)
            if not off < 5:
                notes.warn(f"{name} has {where}, far outside the area that {label(crs)} is meant for. {mend}")
    return crs


def best_reading(
    xy: np.ndarray, stated: CRS | None, ground: Ground, on_roads: bool
) -> tuple[Reading, Reading]:
    """Return the reading that the input implies, and the one that fits the roads best: mostly the same."""
    implied = Reading(stated or (DEGREES if look_like_degrees(xy) else ground.crs))
    around = ground.share_around(xy, implied)
    near = ground.share_near(xy, implied) if on_roads else around
    if near >= 0.25 or (around and not on_roads) or (around >= 0.5 and len(xy) < 10):
        return implied, implied
    share = ground.share_near if on_roads else ground.share_around
    best = max(ground.usual_readings(xy, stated), key=lambda reading: share(xy, reading))
    if share(xy, best) <= 4 * near + 0.05 and near < 0.05 and not look_like_degrees(xy):
        best = ground.search(xy) or best
    return implied, best if share(xy, best) > 4 * near + (0.2 if around else 0.05) else implied


def _judged(
    xy: np.ndarray, stated: CRS | None, ground: Ground, name: str, table: Table, on_roads: bool
) -> CRS:
    """Return the coordinate system of positions, or say what would put them on the roads."""
    implied, best = best_reading(xy, stated, ground, on_roads)
    key, (x, y) = f"{table.role}.crs", xy[len(xy) // 2]
    taken = f"{name}: in {label(implied.crs)}, positions such as {x:.7g}, {y:.7g}"
    if stated is None:
        taken = (
            f"{name} has no coordinate system, and in {label(implied.crs)} positions such as {x:.7g}, {y:.7g}"
        )
    if best != implied:
        mends = []
        if best.swapped:
            how = f"exchange {table.role}.x and {table.role}.y" if table.source.x else "swap them in the file"
            mends.append(f"x and y are swapped: {how}")
        if best.negated:
            mends.append("the longitudes have the wrong sign: mend them in the file (west is negative)")
        if best.crs != implied.crs:
            mends.append(f'they fit {best.crs.name}: set {key} = "{best.crs.to_string()}"')
        raise InputError(f"{taken} miss the roads. It seems that {', and '.join(mends)}.")
    if not ground.share_around(xy, implied):
        message = (
            f"{taken} lie nowhere near the roads. Check {key}, roads.crs, and that both cover one region."
        )
        if on_roads or stated is None:
            raise InputError(message)
        notes.warn(message)
    if stated is None:
        notes.assume(f"{name} has no coordinate system. Took {label(implied.crs)}; if wrong, set {key}.")
    return implied.crs


def _moved(shapes: gpd.GeoSeries, crs: CRS, table: Table) -> gpd.GeoSeries:
    """Convert shapes, and leave out points that are placeholders or lie off the earth."""
    bounds = shapely.bounds(shapes.to_numpy())
    points = shapely.get_type_id(shapes.to_numpy()) == shapely.GeometryType.POINT
    zero = (bounds[:, :2] == 0).all(axis=1) & points
    wild = np.zeros(len(shapes), bool)
    if shapes.crs.is_geographic:
        wild = (np.abs(bounds) > [360, 90, 360, 90]).any(axis=1)
    if shapes.crs != crs:
        shapes = shapes.to_crs(crs)
        bounds = shapely.bounds(shapes.to_numpy())
    wild |= (np.abs(bounds) > 1e9).any(axis=1)
    table.warn(pd.Series(zero, shapes.index), "lie at 0, 0", "They count as having no coordinates.")
    table.warn(
        pd.Series(wild, shapes.index),
        "have coordinates out of range, perhaps with x and y swapped",
        "They count as having no coordinates.",
    )
    kept = shapes.to_numpy().copy()
    kept[zero | wild] = None
    return gpd.GeoSeries(kept, index=shapes.index, crs=crs)
