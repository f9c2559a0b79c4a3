"""Areas from a column of the sites. What has no value of its own goes by the nearest road."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.analyses.areas.division import NO_AREA, Division, main_shapes, numbered, points_of
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.schema.frames import lengths, members, positions
from netscreen.schema.names import users_column

_MOST_AREAS = 5000
_TOLERANCE_M = 5  # of the lines that stand for an area on a map


def divide(network: ScreenedNetwork, crashes: gpd.GeoDataFrame, name: str) -> Division:
    """Give each site, whole, to the area that it names."""
    sites = network.sites
    column = users_column(name, sites, table="the sites", key="areas.column")
    labels = sites[column].convert_dtypes().astype("string").str.strip().replace("", pd.NA)  # 12, not 12.0
    names, area = numbered(labels)
    if not 1 < len(names) <= _MOST_AREAS:
        raise InputError(
            f"areas.column: '{column}' has {len(names) - 1:,} values among the sites. Name a column of "
            "districts, counties or the like."
        )
    shapes, none, is_road = main_shapes(sites), len(names) - 1, lengths(sites) > 0
    for kind, rows in members(sites, "site_type").items():
        if len(blank := rows[(area[rows] == none) & ~is_road[rows]]) and is_road.any():
            area[blank] = area[is_road][_nearest(shapes[blank], shapes[is_road])]
            notes.assume(
                f"For {words.counted(len(blank), kind)} without '{column}', the area is that of the nearest "
                "segment.",
                code="area_of_nearest",
            )
    if blanks := int((area == none).sum()):
        notes.warn(
            f"'{column}' is empty at {words.counted(blanks, 'site')}: see the row “{NO_AREA}” of the areas.",
            code="outside_areas",
        )

    points, at_a_site = points_of(crashes), np.asarray(crashes["status"] == "assigned")
    crash_area = np.where(at_a_site, area[positions(sites, crashes)], none)
    if (astray := ~at_a_site & ~shapely.is_missing(points)).any():
        crash_area[astray] = area[_nearest(points[astray], shapes)]
    parts = pd.DataFrame({"site": np.arange(len(sites)), "area": area, "share": 1.0})
    roads = _roads_by_area(shapes[is_road], area[is_road], len(names))
    return Division(names, parts, crash_area, roads, has_polygons=False)


def _nearest(points: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.STRtree(shapes).query_nearest(points, all_matches=False)[1])


def _roads_by_area(lines: np.ndarray, area: np.ndarray, count: int) -> np.ndarray:
    order, roads = np.argsort(area, kind="stable"), np.full(count, None)
    if len(lines):
        light = shapely.simplify(lines[order], _TOLERANCE_M, preserve_topology=False)
        roads = shapely.line_merge(shapely.multilinestrings(light, indices=area[order], out=roads))
    return np.asarray(roads)
