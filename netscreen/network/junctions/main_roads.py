"""Where intersections are not sites, give the crashes at them to the main road.

Such crashes are mostly recorded at the very point where the centre lines meet, so the nearest line is a
matter of centimetres. Left to that, a quiet side street would get half of an arterial junction's crashes.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.hierarchy import seniority
from netscreen.network.junctions.intersections import meetings
from netscreen.network.routes.linking import SNAP_M
from netscreen.network.routes.network import Network

AT_JUNCTION_M = 15.0


def main_roads(network: Network) -> pd.DataFrame:
    """The `x` and `y` of each meeting of two routes, and the `route` that is the main road there.

    That is the one with more traffic, or else the more senior.
    """
    axis, road = network.axis, network.road
    pairs = meetings(network, np.ones(len(road), bool), crossings=False, streets=False)
    xy, stations = axis.points(pairs[:, 0]).repeat(2, axis=0), pairs.ravel()
    row = intervals.nearest(road, stations)
    found = pd.DataFrame(xy, columns=["x", "y"]).assign(
        place=intervals.clusters(len(xy), *KDTree(xy).query_pairs(SNAP_M, output_type="ndarray").T),
        route=axis.lines["route"].to_numpy()[axis.line_at(stations)],
        aadt=road["aadt"].to_numpy(float)[row],
        seniority=seniority(network)[row],
    )
    found = found.sort_values(["aadt", "seniority", "route"], ascending=[False, False, True])
    return found.drop_duplicates("place")[["x", "y", "route"]].reset_index(drop=True)


def routes_to_prefer(crashes: gpd.GeoDataFrame, main: pd.DataFrame) -> pd.Series:
    """Each crash's own route or, if it names none and is at a junction, the main road there."""
    own = crashes.reindex(columns=["route"])["route"].astype(object)
    junctions = shapely.STRtree(shapely.points(main[["x", "y"]].to_numpy(float)))
    crash, junction = junctions.query_nearest(crashes.geometry.array, AT_JUNCTION_M, all_matches=False)
    routes = np.full(len(crashes), None, object)
    routes[crash] = main["route"].to_numpy()[junction]
    return own.where(own.notna(), routes)
