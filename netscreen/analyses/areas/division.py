"""The network divided into areas, so that every metre and every crash is in exactly one."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.schema.frames import lengths

NO_AREA = "(no area)"


@dataclass(frozen=True, repr=False, eq=False)
class Division:
    """Where the sites and the crashes lie. An area is its position in `names`, whose last is NO_AREA."""

    names: list[str]
    parts: pd.DataFrame  # a row for each `site` (its position) and `area`, with the site's `share` there
    crash_area: np.ndarray  # of each recorded crash
    shapes: np.ndarray  # of each area: its polygon, or else its roads
    has_polygons: bool

    def total(self, by_site: np.ndarray, power: int = 1) -> np.ndarray:
        """Share out a figure of the sites by length, and add it up by area. A variance takes `power` 2."""
        values = np.nan_to_num(by_site)[self.parts["site"]] * self.parts["share"] ** power
        return np.bincount(self.parts["area"], values, len(self.names))

    def count(self, crashes: np.ndarray) -> np.ndarray:
        """How many of the marked crashes each area has."""
        return np.bincount(self.crash_area[crashes], minlength=len(self.names))

    @property
    def main_area(self) -> np.ndarray:
        """For each site, the area that has most of it."""
        return main_area(self.parts)


def main_area(parts: pd.DataFrame) -> np.ndarray:
    """For each site, the area that has most of it, or the first of equals."""
    ordered = parts.assign(rest=(1 - parts["share"]).round(6)).sort_values(["site", "rest", "area"])
    return np.asarray(ordered.drop_duplicates("site")["area"])


def numbered(labels: pd.Series) -> tuple[list[str], np.ndarray]:
    """The areas' names in order, NO_AREA last, and each label's position among them."""
    if labels.eq(NO_AREA).any():
        raise InputError(f"areas.column: '{NO_AREA}' stands for what lies in no area. Rename that area.")
    names = sorted(labels.dropna().unique())
    found = pd.Index(names, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    return [*names, NO_AREA], np.where(found < 0, len(names), found)


def main_shapes(sites: pd.DataFrame) -> np.ndarray:
    """The line along which each segment is measured, without its second carriageway; a junction's centre."""
    shapes = shapely.force_2d(np.array(sites["geometry"].array))
    return np.asarray(np.where(lengths(sites) > 0, shapely.get_geometry(shapes, 0), shapely.centroid(shapes)))


def points_of(crashes: gpd.GeoDataFrame) -> np.ndarray:
    """The crashes' points, with None where there is no position."""
    points = np.array(crashes.geometry.array)
    points[~np.isfinite(shapely.bounds(points)[:, 0])] = None
    return points
