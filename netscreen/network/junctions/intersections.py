"""Find the places where routes meet.

A *meeting* is a pair of stations at one place: one line ends on another, or the two cross at grade. Meetings
that lie close together are one intersection.

       |  |                 |                     | | | | |
    ===+==+===          ----+--+----          ----+-+-+-+-+----
       |  |                    |                      |
    divided roads          staggered          a row of driveways
         one                  one             several, led by the main meeting
"""

import re

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.hierarchy import outranks, seniority
from netscreen.network.junctions.influence import off_ground
from netscreen.network.projection import eastness
from netscreen.network.routes.linking import SNAP_M
from netscreen.network.routes.network import Network
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.notes import assume

_SAME_JUNCTION_M = 40.0  # the two carriageways of a cross road, or the two arms of a staggered junction
# A group of meetings is taken apart if one of them lies further than this from its centre.
_SPREAD_M, _STREET_SPREAD_M = 30.0, 20.5
_MERGING = np.cos(np.radians(20))
_SAME_VERTEX_M = 0.05
_CROSSROAD_M = 2000.0  # an interchange's crossroad is filed only from one ramp terminal to the other
_FILED_UNDER = re.compile(r"(.*?\d)[ _-]?[^\W\d_]+[ _-]?\d{3,}\w?")  # a route, a kind of roadway, a milepost


def meeting_points(
    network: Network, eligible: np.ndarray, *, crossings: bool | None = None, streets: bool = False
) -> np.ndarray:
    """Return a point for each place where one route ends on another or crosses it at grade.

    Both must be on rows of the road that are `eligible`. Among `streets`, so may two branches of one name.
    """
    pairs = meetings(network, eligible, crossings=crossings, streets=streets)
    xy = network.axis.points(pairs[:, 0])
    distinct = np.unique(xy.round(1), axis=0, return_index=True)[1]
    close = KDTree(xy).query_pairs(_SAME_JUNCTION_M, output_type="ndarray")
    group = intervals.clusters(len(xy), *close.T)
    centres = pd.DataFrame(xy[distinct]).groupby(group[distinct]).mean().to_numpy()

    # Closeness passes from neighbour to neighbour, so along a busy street a group could run for a mile.
    far = np.hypot(*(xy - centres[group]).T) > (_STREET_SPREAD_M if streets else _SPREAD_M)
    sprawling = np.isin(group, group[far])
    if sprawling.any():
        compact = np.delete(centres, group[far], axis=0)
        centres = np.vstack([compact, _led_by_main_meetings(network, pairs[sprawling])])
    return np.asarray(shapely.points(centres))


def meetings(network: Network, eligible: np.ndarray, *, crossings: bool | None, streets: bool) -> np.ndarray:
    """The two stations, as a row, of each place where two lines meet.

    Lines that cross without a shared vertex are a flyover in OpenStreetMap, but a crossroads in most
    agencies' files. `crossings` says which; by default they count unless the roads have OpenStreetMap's tags.
    """
    axis = network.axis
    tips = intervals.limits(axis.lines)
    near = axis.near(shapely.points(axis.points(tips)), SNAP_M)
    ending = np.column_stack([tips[near["point"].to_numpy()], near["station"]])
    ending, crossing = (
        pairs[_may_meet(network, pairs, streets=streets)] for pairs in (ending, axis.crossings())
    )
    ends, ended_on = intervals.nearest(network.road, ending).T
    # A freeway or its ramp that ends on an ordinary road makes an intersection there, unlike an alley.
    terminal = outranks(network, ends, ended_on) if streets and not eligible.all() else False
    ending = ending[eligible[ended_on] & (eligible[ends] | terminal)]
    crossing = crossing[eligible[intervals.nearest(network.road, crossing)].all(axis=1)]
    if streets and crossings is None:
        crossing = crossing[~_at_interchanges(network, crossing)]
    return np.vstack([ending, crossing[_at_grade(network, crossing, crossings)]])


def _at_interchanges(network: Network, crossing: np.ndarray) -> np.ndarray:
    """Which crossings are of a route and a short road that the agency files under it, as 12XR0450 under 12.

    An agency keeps such a piece of another's road because its ramps end there, so it passes over or under.
    """
    lines = network.axis.lines
    line = network.axis.line_at(crossing)
    routes = lines["route"].to_numpy()[line]
    filed = [_FILED_UNDER.fullmatch(str(route)) for route in routes.ravel()]
    parents = np.array([match and match[1] for match in filed], object).reshape(-1, 2)
    short = np.asarray(intervals.lengths(lines))[line] < _CROSSROAD_M
    found = ((parents == routes[:, ::-1]) & short).any(axis=1)
    if found.any():
        assume(
            "A short road that crosses the route under which it is filed, as "
            f"{' and '.join(sorted(routes[found][0]))} do, is taken as an interchange's flyover. If they "
            "meet, set intersections.crossings = true.",
            code="interchange_crossroads",
        )
    return np.asarray(found)


def _may_meet(network: Network, pairs: np.ndarray, *, streets: bool) -> np.ndarray:
    """Which pairs of stations are on two roads at an angle: not a merge, nor a change of name."""
    axis = network.axis
    line = axis.line_at(pairs)
    route = axis.lines["route"].to_numpy()[line]
    # On a highway, two lines of one route are its carriageways and slip roads. A street also has branches.
    twin_behind, twin_ahead = (intervals.holding(network.twins, pairs + step) >= 0 for step in (-1, 1))
    own_road = streets & ~twin_behind & ~twin_ahead
    branches = (line[:, 0] != line[:, 1]) & ((route[:, 0] == NO_ROUTE) | own_road.all(axis=1))
    cosine = (axis.headings(pairs[:, 0], 60) * axis.headings(pairs[:, 1], 60)).sum(axis=1)
    return np.asarray(((route[:, 0] != route[:, 1]) | branches) & (np.abs(cosine) < _MERGING))


def _at_grade(network: Network, crossing: np.ndarray, crossings: bool | None) -> np.ndarray:
    """Which crossings share a vertex, or are taken to meet without one."""
    road = network.road
    first, last = (
        np.searchsorted(network.axis.station, crossing + side * _SAME_VERTEX_M) for side in (-1, 1)
    )
    noded = (first < last).all(axis=1)
    if crossings is None:
        crossings = "highway" not in road and "junction" not in road
        if not noded.all():
            taken = "to meet" if crossings else "as flyovers"
            assume(
                f"Routes that cross without sharing a vertex are taken {taken} (intersections.crossings).",
                code="unnoded_crossings",
            )
    divided = road.reindex(columns=["two_lines", "both_ways"]).astype(float).eq(1).any(axis=1).to_numpy()
    apart = (off_ground(road) | divided)[intervals.nearest(road, crossing)].any(axis=1)
    return np.asarray(noded | (crossings & ~apart))


def _led_by_main_meetings(network: Network, pairs: np.ndarray) -> np.ndarray:
    """Share out meetings among intersections, and return the centre of each.

    The meeting of the two most important roads takes those near it, then the next that is left, and so on.
    An intersection lies where its own two routes meet, so that a driveway does not pull it aside.
    """
    axis = network.axis
    xy = axis.points(pairs[:, 0])
    lesser, greater = np.sort(seniority(network)[intervals.nearest(network.road, pairs)], axis=1).T
    routes = np.sort(pd.factorize(axis.lines["route"])[0][axis.line_at(pairs)], axis=1)
    neighbours = KDTree(xy).query_ball_point(xy, _SAME_JUNCTION_M)
    free, centres = np.ones(len(xy), bool), []
    for main in np.lexsort((eastness(xy, axis.crs).round(8), -greater, -lesser)):
        if not free[main]:
            continue
        near = np.array(neighbours[main])
        own = near[free[near] & (routes[near] == routes[main]).all(axis=1)]
        centre = (xy[own].min(axis=0) + xy[own].max(axis=0)) / 2
        free[own] = free[near[np.hypot(*(xy[near] - centre).T) <= _SPREAD_M]] = False
        centres.append(centre)
    return np.array(centres)
