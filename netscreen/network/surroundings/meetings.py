"""The places where one line ends on another, crosses it, or shares a roundabout with it."""

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.pieces import NO_ROUTE

_GAP_M = 15.0  # a side road is often drawn to the edge of the main road, not to its middle
_SAME_PLACE_M = 40.0


def route_numbers(axis: Axis) -> np.ndarray:
    """Number each line's route. A line without one is a route of its own."""
    route = axis.lines["route"]
    return np.where(route == NO_ROUTE, len(route) + np.arange(len(route)), pd.factorize(route)[0])


def find_meetings(axis: Axis, roundabouts: np.ndarray) -> np.ndarray:
    """The stations of each two lines that meet, as a row, once each way round.

    A flyover counts: the lines rarely tell it from a crossroads, and most come with an interchange.
    """
    tips = intervals.limits(axis.lines)
    points = shapely.points(axis.points(tips))
    near = axis.near(points, _GAP_M)
    ending = np.column_stack([tips[near["point"].to_numpy()], near["station"]])

    ring, tip = shapely.STRtree(points).query(roundabouts, predicate="dwithin", distance=_GAP_M)
    legs = pd.DataFrame({"ring": ring, "station": tips[tip]})
    sharing = legs.merge(legs, on="ring")[["station_x", "station_y"]].to_numpy(float)

    pairs = np.concatenate([ending, axis.crossings(), sharing])
    line = axis.line_at(pairs)
    pairs = pairs[line[:, 0] != line[:, 1]]
    return np.concatenate([pairs, pairs[:, ::-1]])


def side_roads(
    axis: Axis, meetings: np.ndarray, values: np.ndarray, *, other_routes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The station of each place where lines join a line, and the greatest of their values.

    The two carriageways or the two arms of a cross road are one place.
    """
    route = route_numbers(axis)[axis.line_at(meetings)]
    wanted = route[:, 0] != route[:, 1] if other_routes else np.ones(len(route), bool)
    found = pd.DataFrame({"station": meetings[wanted, 0], "value": values[wanted]}).sort_values("station")
    places = found.groupby((found["station"].diff() > _SAME_PLACE_M).cumsum())
    middle = (places["station"].min() + places["station"].max()) / 2
    return middle.to_numpy(float), places["value"].max().to_numpy(float)
