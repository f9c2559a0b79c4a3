"""A coordinate system in metres that is true to scale where the roads are."""

from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.crs import ProjectedCRS, coordinate_operation

from netscreen.notes import warn

_OWN_ERROR = 0.003  # the user's own projection is kept up to this, so that lengths agree with their GIS
_UTM_ERROR = 0.001


def metric_crs(frame: gpd.GeoDataFrame) -> CRS:
    """Choose the frame's own projection if it is true to scale, else UTM, else one fitted to the extent."""
    crs = frame.crs.to_2d()
    if crs.geodetic_crs is None:  # a local grid
        return crs
    boxes = shapely.bounds(frame.geometry.array)
    boxes = boxes[np.isfinite(boxes).all(axis=1)]
    corners = np.vstack([boxes[:, :2], boxes[:, 2:]])
    if not len(corners):
        return crs
    extremes = corners[[*corners.argmin(axis=0), *corners.argmax(axis=0)]]
    probes = np.vstack([extremes, extremes.mean(axis=0)]) if np.ptp(extremes[:, 0]) != 0 else extremes
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*probes.T)
    if np.ptp(lon) > 180:  # across the antimeridian, where the mean of the extremes is on the far side
        lon, lat = lon[:4] % 360, lat[:4]

    def error(candidate: CRS) -> float:
        project = Transformer.from_crs(4326, candidate, always_xy=True).transform
        here, worst = np.array(project(lon, lat)), 0.0
        for bearing in (0, 90):
            there = Geod(ellps="WGS84").fwd(lon, lat, np.full(len(lon), bearing), np.full(len(lon), 1000))[:2]
            worst = max(
                worst, np.nan_to_num(np.abs(np.hypot(*(project(*there) - here)) / 1000 - 1), nan=1).max()
            )
        return worst

    if crs.is_projected and error(own := _in_metres(crs)) <= _OWN_ERROR:
        return own
    middle_lon, middle_lat = round((lon.min() + lon.max()) / 2, 2), round((lat.min() + lat.max()) / 2, 2)
    utm = CRS.from_epsg((32601 if middle_lat >= 0 else 32701) + int((middle_lon + 180) // 6) % 60)
    if error(utm) <= _UTM_ERROR:
        return utm
    conversions = [
        coordinate_operation.TransverseMercatorConversion(middle_lat, middle_lon),
        coordinate_operation.StereographicConversion(middle_lat, middle_lon),
    ]
    if abs(middle_lat) > 1:  # a cone has no apex on the equator
        inset = np.ptp(lat) / 3
        conversions.append(
            coordinate_operation.LambertConformalConic2SPConversion(
                round(middle_lat - inset, 2), round(middle_lat + inset, 2), middle_lat, middle_lon
            )
        )
    best = min((ProjectedCRS(conversion, name="netscreen local") for conversion in conversions), key=error)
    if error(best) > 0.01:
        warn(
            f"The roads cover so large an area that lengths may be wrong by {error(best):.1%}. "
            "Look for lines that lie far from the rest, or screen one region at a time."
        )
    return CRS(best)


def _in_metres(crs: CRS) -> CRS:
    if crs.axis_info[0].unit_conversion_factor == 1:
        return crs
    definition = (crs.source_crs if crs.is_bound else crs).to_json_dict()
    definition.pop("id", None)
    definition["name"] += " in metres"
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return CRS.from_json_dict(definition)


def project(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Like `to_crs`, but on two cores, with heights left alone and unprojectable shapes made missing."""
    if frame.crs == crs:
        return frame
    transformer = Transformer.from_crs(frame.crs.to_2d(), crs.to_2d(), always_xy=True)
    shapes = np.array(frame.geometry.array)
    with_z = bool(shapely.has_z(shapes).any())
    coords, owner = shapely.get_coordinates(shapes, include_z=with_z, return_index=True)

    def move(block: np.ndarray) -> None:
        block[:, 0], block[:, 1] = transformer.transform(block[:, 0], block[:, 1])

    if len(coords) < 200_000:
        move(coords)
    else:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(move, np.array_split(coords, 2)))
    lost = ~np.isfinite(coords[:, 0] + coords[:, 1])
    coords[lost] = 0
    shapes = shapely.set_coordinates(shapes, coords)
    shapes[owner[lost]] = None
    return frame.assign(**{frame.geometry.name: gpd.GeoSeries(shapes, index=frame.index, crs=crs)})


def eastness(xy: np.ndarray, crs: CRS) -> np.ndarray:
    """How far to the north-east each point lies: an order that does not depend on rows, drawing or CRS."""
    if crs.geodetic_crs is None:
        return xy[:, 0] + 0.618 * xy[:, 1]
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(xy[:, 0], xy[:, 1])
    # No road is likely to run at exactly this angle, so its two ends do not tie.
    return lon + 0.8137 * lat
