"""The true coordinate system of a file, or what would put its positions on the roads."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.crs import (
    DEGREES,
    Ground,
    Reading,
    label,
    look_like_degrees,
    on_earth,
    thinned,
)
from netscreen.inputs.table import Table

_SET_CRS = 'Set {}.crs to its true coordinate system, written like "EPSG:32100".'


def positions_of(shapes: gpd.GeoSeries) -> np.ndarray:
    """Return one position for each shape that has one, other than 0, 0."""
    bounds = shapely.bounds(shapes.to_numpy())
    xy = bounds[:, :2] / 2 + bounds[:, 2:] / 2
    return np.asarray(xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)])


def true_crs(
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
