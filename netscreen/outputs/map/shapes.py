"""Geometry made light enough for a page: simplified, in longitude and latitude, as flat arrays."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from netscreen.errors import InputError
from netscreen.transformers import DEGREES, transformer_for

TOLERANCE_M = 0.75  # to which roads are simplified
_METRES_PER_RADIAN = 6_371_000


@dataclass(frozen=True)
class Paths:
    """Lines as runs of vertices. Anything else is a run of one, at its centre, or a polygon's rings."""

    lonlat: np.ndarray  # (vertices, 2)
    sizes: np.ndarray  # vertices in each run
    rows: np.ndarray  # the position of each run's row, rising


def is_line(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Which rows are drawn as lines; the others are drawn as symbols."""
    kinds = shapely.GeometryType
    return np.isin(shapely.get_type_id(frame.geometry.to_numpy()), [kinds.LINESTRING, kinds.MULTILINESTRING])


def is_polygon(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Which rows a layer draws as filled shapes."""
    kinds = shapely.GeometryType
    return np.isin(shapely.get_type_id(frame.geometry.to_numpy()), [kinds.POLYGON, kinds.MULTIPOLYGON])


def anchors(frame: gpd.GeoDataFrame, wanted: np.ndarray | None = None) -> Paths:
    """A point on each shape, or each wanted one, where its name can stand."""
    shapes = frame.geometry if wanted is None else frame.geometry.where(wanted)
    return paths(gpd.GeoDataFrame(geometry=shapes.representative_point()), 0)


def paths(frame: gpd.GeoDataFrame, tolerance_m: float, *, rings: bool = False) -> Paths:
    """Simplify first and project afterwards, since few vertices are left by then.

    With `rings`, a polygon is the runs of its outer and inner rings, which wind in opposite ways.
    """
    if frame.crs is None:
        raise InputError(
            "The sites have no coordinate system, so they cannot be mapped. Give one with `set_crs`."
        )
    metres = frame.crs.axis_info[0].unit_conversion_factor * (
        _METRES_PER_RADIAN if frame.crs.is_geographic else 1
    )
    shapes, lines = frame.geometry.to_numpy().copy(), is_line(frame)
    shapes[lines] = shapely.simplify(shapes[lines], tolerance_m / metres, preserve_topology=False)
    if rings:
        polygons = is_polygon(frame)
        light = shapely.simplify(shapes[polygons], tolerance_m / metres)
        shapes[polygons], lines = shapely.boundary(shapely.normalize(light)), lines | polygons
    areas = ~lines & (shapely.get_type_id(shapes) > shapely.GeometryType.POINT)
    shapes[areas] = shapely.centroid(shapes[areas])
    rows = np.arange(len(shapes))
    if (shapely.get_num_geometries(shapes) > 1).any():
        shapes, rows = shapely.get_parts(shapes, return_index=True)
    xy, run = shapely.get_coordinates(shapes, return_index=True)
    lonlat = np.column_stack(transformer_for(frame.crs, DEGREES).transform(*xy.T))
    on_earth = (np.abs(lonlat) <= (360, 90)).all(axis=1)
    runs, sizes = np.unique(run[on_earth], return_counts=True)
    return Paths(lonlat[on_earth], sizes, rows[runs])


def around(lonlat: np.ndarray, middle: float) -> np.ndarray:
    """Longitudes within half a turn of `middle`, so that a network across the 180th meridian stays whole."""
    return np.column_stack([(lonlat[:, 0] - middle + 180) % 360 - 180 + middle, lonlat[:, 1]])
