"""Find the places where routes meet."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.junctions.influence import off_ground
from netscreen.network.routes.chaining import SNAP_M
from netscreen.network.routes.network import Network
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.notes import assume

_SAME_JUNCTION_M = 40.0  # the two carriageways of a cross road, or the two arms of a staggered junction
_MERGING = np.cos(np.radians(20))


def meeting_points(network: Network, eligible: np.ndarray, *, crossings: bool | None = None) -> np.ndarray:
    """Return a point for each place where one route ends on another or crosses it at grade.

    Both must be on rows of the road that are `eligible`.

    Lines that cross without a shared vertex are a flyover in OpenStreetMap, but a crossroads in most
    agencies' files. `crossings` says which; by default they count unless the roads have OpenStreetMap's tags.
    """
    axis = network.axis
    tips = intervals.limits(axis.lines)
    near = axis.near(shapely.points(axis.points(tips)), SNAP_M)
    ending = np.column_stack([tips[near["point"].to_numpy()], near["station"]])
    ending = ending[_may_meet(network, ending, eligible)]

    crossing = axis.crossings()
    crossing = crossing[_may_meet(network, crossing, eligible)]
    vertex = KDTree(axis.station[:, None], balanced_tree=False).query(crossing.reshape(-1, 1))[0]
    noded = (vertex.reshape(-1, 2) < 0.05).all(axis=1)
    if crossings is None:
        crossings = "highway" not in network.road and "junction" not in network.road
        if (~noded).any():
            taken = "to meet" if crossings else "as flyovers"
            assume(f"Routes that cross without sharing a vertex are taken {taken} (intersections.crossings).")
    road = network.road
    divided = road.reindex(columns=["two_lines", "both_ways"]).astype(float).eq(1).any(axis=1).to_numpy()
    apart = off_ground(road) | divided
    at_grade = noded | (crossings & ~apart[intervals.nearest(road, crossing)].any(axis=1))

    xy = axis.points(np.concatenate([ending[:, 0], crossing[at_grade, 0]]))
    xy = xy[np.unique(xy.round(1), axis=0, return_index=True)[1]]
    group = intervals.clusters(len(xy), *KDTree(xy).query_pairs(_SAME_JUNCTION_M, output_type="ndarray").T)
    return shapely.points(pd.DataFrame(xy).groupby(group).mean().to_numpy())


def _may_meet(network: Network, pairs: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    """Which pairs of stations are on two routes at an angle: not a merge, nor a change of name."""
    axis = network.axis
    line = axis.line_at(pairs)
    route = axis.lines["route"].to_numpy()[line]
    different = (route[:, 0] != route[:, 1]) | ((route[:, 0] == NO_ROUTE) & (line[:, 0] != line[:, 1]))
    cosine = (axis.headings(pairs[:, 0], 60) * axis.headings(pairs[:, 1], 60)).sum(axis=1)
    return (
        different & (np.abs(cosine) < _MERGING) & eligible[intervals.nearest(network.road, pairs)].all(axis=1)
    )
