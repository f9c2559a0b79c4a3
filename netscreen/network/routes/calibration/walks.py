"""The order and direction of a route's parts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.calibration.matching import Tie
from netscreen.network.routes.network import Network

BESIDE_M = 100.0  # a part this near to a longer one of its route, all along, is its other carriageway
_CLEAR_LEAD = 0.5  # as when three quarters of a route are drawn one way
_MOST_PARTS = 200  # of one route; the shortest beyond these get no mileposts
# From `start` to `end` of a `line` on the axis, the mileposts go evenly from `first` to `last`.
TIE_COLUMNS = ["line", "start", "end", "first", "last"]


@dataclass(frozen=True)
class Walk:
    """A way through the parts of a route: their `lines` in order, and which are walked `backwards`."""

    lines: np.ndarray
    backwards: np.ndarray
    limits: np.ndarray  # the start and end of each on the axis
    gaps: np.ndarray  # the straight distance to each from the one before, and 0 for the first
    mixed: bool = False  # whether so much of it is drawn the other way that the drawing says little

    @property
    def lengths(self) -> np.ndarray:
        """The length of each part."""
        return np.asarray(self.limits[:, 1] - self.limits[:, 0])

    def reversed(self) -> "Walk":
        """The same way from its other end."""
        return Walk(
            self.lines[::-1], ~self.backwards[::-1], self.limits[::-1], np.append(0, self.gaps[:0:-1])
        )

    def on_axis(self, ties: Iterable[Tie]) -> np.ndarray:
        """Ties along the walk's parts as rows of TIE_COLUMNS."""
        rows = []
        for part, start, end, low, high in ties:
            line, (head, tail) = self.lines[part], self.limits[part]
            if self.backwards[part]:
                rows.append((line, tail - end, tail - start, high, low))
            else:
                rows.append((line, head + start, head + end, low, high))
        return np.reshape(rows, (-1, len(TIE_COLUMNS)))


def walks(network: Network, routes: Iterable[str], beside: pd.DataFrame) -> dict[str, Walk]:
    """Walk each route, without its second carriageways.

    A walk goes the way that the route's mileposts rise where that is known, and else as most of it is drawn.
    """
    axis, road = network.axis, network.road
    limits = axis.lines[["start", "end"]].to_numpy()
    tips = axis.points(limits.ravel()).reshape(-1, 2, 2)
    onward = np.bincount(road["line"], road["drawn"] * intervals.lengths(road))
    if network.mileposts is not None:
        posted = network.mileposts.calibrated
        onward = np.where(axis.lines["route"].isin(posted), intervals.lengths(axis.lines), onward)
    main = axis.lines.drop(index=beside["line"].unique())
    parts, found = main.groupby("route").indices, {}
    for route in routes:
        lines = main.index.to_numpy()[parts[route]]
        lines = np.sort(lines[np.argsort(limits[lines, 0] - limits[lines, 1])[:_MOST_PARTS]])
        walk = _shortest_walk(lines, limits, tips)
        lead = float(np.where(walk.backwards, -1, 1) @ onward[walk.lines] / walk.lengths.sum())
        found[route] = replace(walk if lead >= 0 else walk.reversed(), mixed=abs(lead) < _CLEAR_LEAD)
    return found


def _shortest_walk(lines: np.ndarray, limits: np.ndarray, tips: np.ndarray) -> Walk:
    """Link a route's parts across their narrowest gaps. Part p has the ends 2p and 2p + 1."""
    points = tips[lines].reshape(-1, 2)
    one, other = np.triu_indices(len(points), 1)
    partner, far_end = np.full(len(points), -1), np.arange(len(points)) ^ 1
    for pair in np.argsort(np.hypot(*(points[one] - points[other]).T), kind="stable"):
        a, b = one[pair], other[pair]
        if partner[a] < 0 and partner[b] < 0 and far_end[a] != b:  # the last would close a loop
            partner[a], partner[b] = b, a
            beyond_a, beyond_b = far_end[a], far_end[b]
            far_end[beyond_a], far_end[beyond_b] = beyond_b, beyond_a
    ends = [int(np.argmax(partner < 0))]
    while (following := partner[ends[-1] ^ 1]) >= 0:
        ends.append(int(following))
    entered = np.array(ends)
    gaps = np.append(0, np.hypot(*(points[entered[1:]] - points[entered[:-1] ^ 1]).T))
    return Walk(lines[entered // 2], entered % 2 == 1, limits[lines[entered // 2]], gaps)


def side_lines(axis: Axis) -> pd.DataFrame:
    """Points on the parts that run beside a longer one: their `line`, `station` and `host` station."""
    lines, length = axis.lines, intervals.lengths(axis.lines)
    rank = pd.Series(length).groupby(lines["route"]).rank(method="first", ascending=False).to_numpy()
    shorter = lines[rank > 1]
    cells = axis.samples(shorter, 2 * BESIDE_M)
    line = shorter.index.to_numpy()[cells["of"]].repeat(2)
    probes = pd.DataFrame({"line": line, "station": intervals.limits(cells)}).round(6).drop_duplicates()
    line, station = probes["line"].to_numpy(), probes["station"].to_numpy()
    if probes.empty:
        return probes.assign(host=station)
    near = axis.near(shapely.points(axis.points(station)), BESIDE_M)
    own, route = line[near["point"]], lines["route"].to_numpy()
    near = near[(route[near["line"]] == route[own]) & (rank[near["line"]] < rank[own])]
    probes["host"] = near.groupby("point")["station"].first().reindex(range(len(probes))).to_numpy()
    hosts = probes.groupby("line")["host"]
    # A short part just beyond the end of another is near it too, but all at one point.
    alongside = hosts.transform("max") - hosts.transform("min") > length[line] / 2
    return probes[alongside & (hosts.transform("count") >= 0.8 * hosts.transform("size"))].dropna()
