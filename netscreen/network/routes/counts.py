"""Spread traffic counts at points along their routes."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.routes.network import Network
from netscreen.notes import assume

_RESURVEYED_M = 50.0  # points this close that were never counted in the same year are one
_REPLACED_M = 500.0  # and so are these, if one series of counts ends before the other begins


def around_counts(network: Network, counts: pd.DataFrame, reach_m: float, name: str) -> pd.DataFrame:
    """Turn counts at a `station` into intervals: each holds halfway to the next, but only within its reach.

    A part of a route with no count of its own, such as the link between two roundabouts, takes the nearest.
    """
    lines, axis = network.axis.lines, network.axis
    keys = ["station", "year"] if "year" in counts else ["station"]
    counts = counts.assign(station=counts["station"].round(2))
    if "year" in counts:
        counts["station"] = _follow_moves(
            counts.assign(line=axis.line_at(counts["station"].to_numpy())), name
        )
    counts = counts.groupby(keys, as_index=False)["aadt"].mean()
    station = np.unique(counts["station"])
    line = axis.line_at(station)
    line_start, line_end = lines[["start", "end"]].to_numpy()[line].T
    halfway = np.where(np.diff(line) == 0, (station[1:] + station[:-1]) / 2, np.nan)
    start = np.fmax(np.append(np.nan, halfway), np.maximum(station - reach_m, line_start))
    end = np.fmin(np.append(halfway, np.nan), np.minimum(station + reach_m, line_end))
    own = pd.DataFrame({"station": station, "start": start, "end": end})

    level = pd.factorize(lines["route"])[0] * 2 * reach_m  # a third axis, so that a route finds only its own
    bare = axis.samples(lines.drop(index=np.unique(line)), 100.0)
    counted, uncounted = (
        np.column_stack([axis.points(at), level[axis.line_at(at)]])
        for at in (station, intervals.middles(bare))
    )
    distance, nearest = KDTree(counted).query(uncounted)
    borrowed = bare[["start", "end"]].assign(station=station[nearest])[distance <= reach_m]
    return pd.concat([own, borrowed]).merge(counts, on="station").drop(columns="station")


def _follow_moves(counts: pd.DataFrame, name: str) -> pd.Series:
    """Put all the counts of a point that moved at its latest station.

    Otherwise its old place would keep half of the road, with the last count that was made there.
    """
    station = counts["station"]
    if "id" in counts:  # the agency says which counts are of one point
        latest = counts.sort_values("year").groupby(["id", "line"])["station"].transform("last")
        station = latest.reindex(counts.index).fillna(station)
    else:
        years = counts.groupby(["line", "station"])["year"].agg(frozenset)
        station = station.map(_successors(years))
    if moved := station[station != counts["station"]].nunique():
        assume(
            f"Count points of {name} that moved between years are each taken as one point, at its latest "
            f"place: {moved:,}. Where counts.id names the points, that decides which are the same.",
            code="count_point_moved",
        )
    return station


def _successors(years: pd.Series) -> dict[float, float]:
    """For each station, the latest one of its count point. `years` has those counted, by line and station."""
    points: list[dict[float, frozenset[int]]] = []
    last_line = -1
    for line, station, counted in years.reset_index().itertuples(index=False):
        if line == last_line and _is_same_point(points[-1], station, counted):
            points[-1][station] = counted
        else:
            points.append({station: counted})
        last_line = line
    return {station: max(point, key=lambda at: max(point[at])) for point in points for station in point}


def _is_same_point(point: dict[float, frozenset[int]], station: float, counted: frozenset[int]) -> bool:
    others, distance = frozenset().union(*point.values()), station - min(point)
    if distance <= _RESURVEYED_M:
        return counted.isdisjoint(others)
    in_turn = max(others) < min(counted) or max(counted) < min(others)
    return distance <= _REPLACED_M and in_turn and min(len(others), len(counted)) > 1
