"""Which town a point is in, or how far from the nearest."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from netscreen.places import gazetteer
from netscreen.places.phrases import compass, roughly
from netscreen.transformers import transformer_for

_PEOPLE_PER_KM2 = 1500  # gives a town that is only a point its radius: 1 km for 5,000 people
_LEAST_RADIUS_M = 600.0
_NEAR_M, FARTHEST_M = 2500.0, 80_000.0  # beyond a town's edge
_CITY_RADIUS_M = 2500.0  # a larger town may reach past several villages that are nearer
_CANDIDATES, _SIZE_POWER, _COARSE_M = 4, 0.3, 50.0


@dataclass(frozen=True, eq=False)
class Towns:
    """Named places in a projection in metres, the most important first."""

    names: np.ndarray
    xy: np.ndarray
    population: np.ndarray  # NaN where it is unknown
    outlines: np.ndarray  # None for a town that is only a point
    credit: str = ""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def radius_m(self) -> np.ndarray:
        """That of a circle of the outline's area, or else the usual one."""
        usual = usual_radius_m(self.population)
        return np.where(
            shapely.is_missing(self.outlines), usual, np.sqrt(shapely.area(self.outlines) / np.pi)
        )

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's town, and the metres beyond its edge: 0 for a point within it."""
        radius, drawn = self.radius_m, ~shapely.is_missing(self.outlines)
        groups = [np.flatnonzero(each) for each in (radius >= _CITY_RADIUS_M, radius < _CITY_RADIUS_M)]
        candidates = np.hstack([rows[_neighbours(self.xy[rows], xy)] for rows in groups if len(rows)])
        distance = np.hypot(*(self.xy[candidates] - xy[:, None]).transpose(2, 0, 1))
        radius, holder = radius[candidates], self._holders(xy)
        beyond = np.maximum(distance - radius, 0)
        if drawn.any():
            outside = drawn[candidates] & (holder < 0)[:, None]
            outlines = shapely.simplify(self.outlines, _COARSE_M)[candidates[outside]]
            beyond[outside] = 1 + shapely.distance(outlines, shapely.points(xy[np.nonzero(outside)[0]]))
        # Within several, a village comes before its city. Outside all, the larger is the better landmark.
        size = (radius / _LEAST_RADIUS_M) ** _SIZE_POWER
        best = np.where(beyond > 0, beyond / size, -1 / (1 + size * distance / radius)).argmin(axis=1)
        each = np.arange(len(xy))
        return np.where(holder < 0, candidates[each, best], holder), np.where(
            holder < 0, beyond[each, best], 0
        )

    def _holders(self, xy: np.ndarray) -> np.ndarray:
        """The smallest outline that holds each point, or -1."""
        holder = np.full(len(xy), -1)
        if not shapely.is_missing(self.outlines).all():
            area, point = shapely.STRtree(shapely.points(xy)).query(self.outlines, predicate="intersects")
            smallest_last = np.argsort(-self.radius_m[area], kind="stable")
            holder[point[smallest_last]] = area[smallest_last]
        return holder

    def describe(self, xy: np.ndarray, units: str) -> np.ndarray:
        """'Ely', 'near Ely' or '7 km north of Ely' for each point, and "" far from any town."""
        if not len(self) or not len(xy):
            return np.full(len(xy), "", object)
        town, beyond = self.nearest(xy)
        name, step = self.names[town], xy - self.xy[town]
        away = roughly(np.hypot(*step.T), units) + " " + compass(step) + " of " + name
        reach = [beyond == 0, beyond < _NEAR_M, beyond < FARTHEST_M]
        return np.asarray(np.select(reach, [name, "near " + name, away], ""))

    def in_degrees(self, crs: CRS) -> pd.DataFrame:
        """Their `name`, `longitude`, `latitude` and `population`."""
        longitude, latitude = degrees(self.xy, crs).T
        columns = {"name": self.names, "longitude": longitude, "latitude": latitude}
        return pd.DataFrame(columns | {"population": self.population}).dropna(subset="latitude")


NO_TOWNS = Towns(np.zeros(0, object), np.zeros((0, 2)), np.zeros(0), np.zeros(0, object))


def usual_radius_m(population: np.ndarray) -> np.ndarray:
    """That of the circle that so many people usually take."""
    return np.asarray(np.fmax(1000 * np.sqrt(population / _PEOPLE_PER_KM2 / np.pi), _LEAST_RADIUS_M))


def _neighbours(towns: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return np.asarray(KDTree(towns).query(xy, range(1, min(_CANDIDATES, len(towns)) + 1))[1])


def degrees(xy: np.ndarray, crs: CRS) -> np.ndarray:
    """Longitude and latitude in WGS 84. A local grid has none."""
    if crs.geodetic_crs is None or not len(xy):
        return np.full(xy.shape, np.nan)
    return _moved(xy, crs, CRS.from_epsg(4326))


def _moved(xy: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    moved = np.column_stack(transformer_for(source, target).transform(*xy.T.tolist()))
    return np.where(np.isfinite(moved), moved, np.nan)


def world_towns(xy: np.ndarray, crs: CRS) -> Towns:
    """The gazetteer's towns around some points on the roads.

    Real roads lead to towns. If these come near none, they are likely made up or on a grid of their own
    under a borrowed code, and real names would only mislead.
    """
    lonlat = degrees(xy, crs)
    if np.isnan(lonlat).any():
        return NO_TOWNS
    found = gazetteer.towns_around(lonlat[:, 0], lonlat[:, 1], FARTHEST_M / 1000)
    at = _moved(found[["longitude", "latitude"]].to_numpy(), CRS.from_epsg(4326), crs)
    found, at = found[np.isfinite(at[:, 0])], at[np.isfinite(at[:, 0])]
    names, population = found["name"].to_numpy(object), found["population"].to_numpy(float)
    towns = Towns(names, at, population, np.full(len(at), None), gazetteer.CREDIT)
    return towns if len(towns) and towns.nearest(xy)[1].min() < _NEAR_M else NO_TOWNS


def users_towns(places: gpd.GeoDataFrame) -> Towns:
    """The user's own points or polygons, which have a `name` and a `population` that may be NaN."""
    places = places.assign(size=places.area).sort_values(
        ["population", "size"], ascending=False, kind="stable"
    )
    shapes = np.array(places.geometry.array)
    xy = shapely.get_coordinates(shapely.point_on_surface(shapes))
    shapes[(places["size"] == 0).to_numpy()] = None
    return Towns(places["name"].to_numpy(object), xy, places["population"].to_numpy(float), shapes)


def both(own: Towns, world: Towns) -> Towns:
    """The user's places, then those of the gazetteer that have another name."""
    new = ~pd.Series(world.names, dtype=object).str.casefold().isin([name.casefold() for name in own.names])
    parts = (
        np.concatenate([getattr(own, field), getattr(world, field)[new.to_numpy()]])
        for field in ("names", "xy", "population", "outlines")
    )
    names, xy, population, outlines = parts
    return Towns(names, xy, population, outlines, world.credit)
