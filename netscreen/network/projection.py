"""A coordinate system in metres that is true to scale where the roads are."""

from functools import lru_cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.crs import ProjectedCRS, coordinate_operation

from netscreen.network.intervals import spread
from netscreen.notes import warn
from netscreen.threads import in_threads
from netscreen.transformers import DEGREES, transformer_for

_UTM_ERROR = 0.001
_OWN_ERROR = 0.003
_LARGE_ERROR = 0.01
_EVERY = 64  # one vertex in so many shows the extent well enough
_BLOCK = 200_000  # vertices that are projected at once


class _Extent(NamedTuple):
    west: float
    east: float
    south: float
    north: float


def metric_crs(frame: gpd.GeoDataFrame, *, prefer_own: bool = False) -> CRS:
    """Choose UTM if one zone is true to scale over the frame, and else a projection fitted to its extent.

    The choice depends only on where the shapes are. Two true projections still differ by a few parts in
    10,000, which is enough to move some cuts and so to renumber the sites. With `prefer_own` the frame's own
    projection is kept if it is true to scale, so that distances along its lines are the user's.
    """
    crs: CRS = frame.crs.to_2d()
    extent = None if crs.geodetic_crs is None else _extent(np.array(frame.geometry.array), crs)
    if extent is None:  # a local grid, or no shapes
        return crs
    if prefer_own and crs.is_projected and _scale_error(own := _in_metres(crs), extent) <= _OWN_ERROR:
        return own
    best, error = _best_for(extent)
    if error > _LARGE_ERROR:
        warn(
            f"The roads cover so large an area that lengths may be wrong by {error:.1%}. "
            "Look for lines that lie far from the rest, or screen one region at a time.",
            code="area_too_large",
        )
    return best


def _extent(shapes: np.ndarray, crs: CRS) -> _Extent | None:
    """The extent in degrees, from vertices counted from both ends of a line so that its direction is moot."""
    count = shapely.get_num_coordinates(shapes)
    shape, step = spread(-(-count // _EVERY))
    first, last = (np.cumsum(count) - count)[shape], np.cumsum(count)[shape] - 1
    xy = shapely.get_coordinates(shapes)[np.append(first + step * _EVERY, last - step * _EVERY)]
    degrees = np.array(_transformer(crs, DEGREES).transform(*xy.T))
    lon, lat = degrees[:, np.isfinite(degrees).all(axis=0)]
    if not len(lon):
        return None
    if np.ptp(lon % 360) < np.ptp(lon) - 1:  # across the antimeridian
        lon = lon % 360
    return _Extent(*(round(float(limit), 2) for limit in (lon.min(), lon.max(), lat.min(), lat.max())))


@lru_cache
def _best_for(extent: _Extent) -> tuple[CRS, float]:
    lon, lat = (extent.west + extent.east) / 2, (extent.south + extent.north) / 2
    utm = CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60)
    if (error := _scale_error(utm, extent)) <= _UTM_ERROR:
        return utm, error
    conversions = [
        coordinate_operation.TransverseMercatorConversion(lat, lon),
        coordinate_operation.StereographicConversion(lat, lon),
    ]
    if abs(lat) > 1:  # a cone has no apex on the equator
        inset = (extent.north - extent.south) / 3
        conic = coordinate_operation.LambertConformalConic2SPConversion(lat - inset, lat + inset, lat, lon)
        conversions.append(conic)
    fitted = [CRS(ProjectedCRS(conversion, "local", geodetic_crs=DEGREES)) for conversion in conversions]
    return min(((crs, _scale_error(crs, extent)) for crs in fitted), key=lambda choice: choice[1])


def _scale_error(crs: CRS, extent: _Extent) -> float:
    """The worst relative error in a kilometre, northwards or eastwards, at nine places over the extent."""
    places = np.meshgrid(np.linspace(*extent[:2], 3), np.linspace(*extent[2:], 3), [0.0, 90.0])
    lon, lat, bearing = (each.ravel() for each in places)
    onwards = Geod(ellps="WGS84").fwd(lon, lat, bearing, np.full(len(lon), 1000))[:2]
    transform = _transformer(DEGREES, crs).transform
    with np.errstate(invalid="ignore"):
        metres = np.hypot(*np.subtract(transform(*onwards), transform(lon, lat)))
    return float(np.nan_to_num(np.abs(metres / 1000 - 1), nan=1, posinf=1).max())


def _in_metres(crs: CRS) -> CRS:
    if crs.axis_info[0].unit_conversion_factor == 1:
        return crs
    definition = (crs.source_crs or crs if crs.is_bound else crs).to_json_dict()
    definition.pop("id", None)
    definition["name"] += " in metres"
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return CRS.from_json_dict(definition)


@lru_cache
def _transformer(source: CRS, target: CRS) -> Transformer:
    return transformer_for(source.to_2d(), target.to_2d())


def _moved(transformer: Transformer, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(x) == 1:  # pyproj takes an array of one for a number, which some versions of numpy warn of
        east, north = transformer.transform(x[0], y[0])
        return np.array([east]), np.array([north])
    return transformer.transform(x, y)


def project(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Like `to_crs`, but in threads, with heights left alone and unprojectable shapes made missing."""
    if frame.crs == crs:
        return frame
    transformer, shapes = _transformer(frame.crs, crs), np.array(frame.geometry.array)
    with_z = bool(shapely.has_z(shapes).any())

    def move(block: np.ndarray) -> np.ndarray:
        coords, owner = shapely.get_coordinates(block, include_z=with_z, return_index=True)
        coords[:, 0], coords[:, 1] = _moved(transformer, coords[:, 0], coords[:, 1])
        lost = ~np.isfinite(coords[:, 0] + coords[:, 1])
        coords[lost] = 0
        moved = shapely.set_coordinates(block, coords)
        moved[owner[lost]] = None
        return np.asarray(moved)

    block = np.cumsum(shapely.get_num_coordinates(shapes)) // _BLOCK
    shapes = np.concatenate(in_threads(move, np.split(shapes, np.flatnonzero(np.diff(block)) + 1)))
    return frame.assign(**{frame.geometry.name: gpd.GeoSeries(shapes, index=frame.index, crs=crs)})


def eastness(xy: np.ndarray, crs: CRS) -> np.ndarray:
    """How far to the north-east each point lies: an order that does not depend on rows, drawing or CRS."""
    x, y = xy.T if crs.geodetic_crs is None else _moved(_transformer(crs, DEGREES), *xy.T)
    return np.asarray(
        x + 0.8137 * y
    )  # no road is likely to run at exactly this angle, so its two ends do not tie
