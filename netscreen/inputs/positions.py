"""A table's geometry: from its layer, its x and y columns or a column of WKT, checked against the roads."""

import re
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.column_keys import names_of
from netscreen.inputs.coordinate_columns import CoordinatePair, coordinate_pairs, first_located
from netscreen.inputs.crs import (
    DEGREES,
    Ground,
    Reading,
    label,
    look_like_degrees,
    metres_per_unit,
    on_earth,
    parse_crs,
    thinned,
)
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import clean
from netscreen.inputs.values.points import is_wkt
from netscreen.schema.names import columns_like

_SHAPE_COLUMNS = ("wkt", "wkb", "geometry", "geom", "thegeom", "shape", "location", "point")
_SET_CRS = 'Set {}.crs to its true coordinate system, written like "EPSG:32100".'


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
        crs = _true_crs(shapes.crs, stated, positions_of(shapes), name, table, roads, on_roads)
        placed.append(shapes.set_crs(crs, allow_override=True))
        if roads is None:
            refuse_degrees_as_metres(placed[-1], name, table.role)
    if not placed:
        return None
    target = placed[0].crs if roads is None else roads.crs
    return pd.concat([_moved(shapes, target, table) for shapes in placed]).reindex(table.index)


def shapes_of(table: Table) -> list[tuple[str, gpd.GeoSeries]]:
    """Return the name and the shapes, as written, of each file that holds shapes."""
    layers, start = [], 0
    for sheet in table.sheets:
        shapes = _stored(sheet.frame, names_of(table.source.coordinates))
        if shapes is not None:
            refuse_over("vertices", shapely.get_num_coordinates(shapes.to_numpy()).sum(), sheet.name)
            shapes = shapes.set_axis(shapes.index + start)
            layers.append((sheet.name, shapes[shapes.index.isin(table.index)]))
        start += len(sheet.frame)
    return layers


def positions_of(shapes: gpd.GeoSeries) -> np.ndarray:
    """Return one position for each shape that has one, other than 0, 0."""
    bounds = shapely.bounds(shapes.to_numpy())
    xy = bounds[:, :2] / 2 + bounds[:, 2:] / 2
    return xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]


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
        crs = _true_crs(None, stated, of_pair, name, table, roads, on_roads)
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
    return on_grid & (varied and on_grid.mean() > 0.1)


def _true_crs(
    own: CRS | None,
    stated: CRS | None,
    xy: np.ndarray,
    name: str,
    table: Table,
    roads: gpd.GeoDataFrame | None,
    on_roads: bool,
) -> CRS:
    """Return the coordinate system of one file's positions. The study's `crs` outranks the file's own."""
    own = own if on_earth(own) else None
    crs = stated or own
    if own and crs and not own.equals(crs, ignore_axis_order=True):
        notes.assume(
            f"{name} says that it is in {label(own)}, but {table.role}.crs says {label(crs)}.",
            code="crs_overruled",
        )
    if not len(xy):
        return roads.crs if roads is not None else crs or DEGREES
    if roads is None:
        return judge_alone(crs, xy, name, table.role)
    return _judged(xy, crs, Ground(roads), name, table, on_roads)


def judge_alone(crs: CRS | None, xy: np.ndarray, name: str, role: str) -> CRS:
    """Return the coordinate system of positions with nothing to hold them against but common sense."""
    x, y = np.median(xy, axis=0)
    where, mend = f"coordinates such as {x:.7g}, {y:.7g}", _SET_CRS.format(role)
    if crs is None and not look_like_degrees(xy):
        raise InputError(f"{name} has {where} and no coordinate system (a shapefile needs its .prj). {mend}")
    if crs is None:
        notes.warn(
            f"{name} has no coordinate system, and {where} were taken as longitude, latitude. {mend}",
            code="degrees_assumed",
        )
        crs = DEGREES
    if crs.is_geographic and abs(y) > 90 and look_like_degrees(xy):
        raise InputError(f"{name} has x and y swapped: {where} put the latitude first. Swap them.")
    if crs.is_geographic and (abs(y) > 90 or abs(x) > 360):
        raise InputError(f"{name} is said to be in degrees, {label(crs)}, but has {where}. {mend}")
    area = crs.area_of_use
    if crs.is_projected and area and area.west < area.east:
        lon, lat = Reading(crs).into(DEGREES, np.array([[x, y]]))[0]
        if not max(area.west - lon, lon - area.east, area.south - lat, lat - area.north) < 5:
            notes.warn(
                f"{name} has {where}, far outside the area that {label(crs)} is meant for. {mend}",
                code="outside_crs_area",
            )
    return crs


def refuse_degrees_as_metres(lines: gpd.GeoSeries, name: str, role: str) -> None:
    """Stop at lines that would be under a metre long, and lie where degrees do."""
    xy = positions_of(lines)
    if (
        len(xy)
        and lines.crs.is_projected
        and look_like_degrees(xy)
        and 0 < np.nanmedian(shapely.length(lines.to_numpy())) < 1
    ):
        raise InputError(
            f"{name} is said to be in {label(lines.crs)}, but coordinates such as {xy[0, 0]:.7g}, "
            f"{xy[0, 1]:.7g} look like degrees. {_SET_CRS.format(role)}"
        )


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
    every: np.ndarray, stated: CRS | None, ground: Ground, name: str, table: Table, on_roads: bool
) -> CRS:
    """Return the coordinate system of positions, or say what would put them on the roads."""
    xy = thinned(every)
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
        # Two wrong systems can agree with each other, so the advice must not be followed blindly.
        unless = " If instead the roads are misplaced, mend roads.crs." * (best.crs != implied.crs)
        raise InputError(f"{taken} miss the roads. It seems that {', and '.join(mends)}.{unless}")
    # A sample of a whole country's crashes may hold none of one district's.
    if not ground.share_around(xy, implied) and ground.share_around(every, implied) * len(every) < 10:
        message = (
            f"{taken} lie nowhere near the roads. Check {key}, roads.crs, and that both cover one region."
        )
        if on_roads or stated is None:
            raise InputError(message)
        notes.warn(message, code="nowhere_near_roads")
    if stated is None:
        notes.assume(
            f"{name} has no coordinate system. Took {label(implied.crs)}; if wrong, set {key}.",
            code="crs_assumed",
        )
    return implied.crs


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
    return zero | wild
