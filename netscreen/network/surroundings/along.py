"""Sums of what lies along a site's own line."""

import numpy as np

from netscreen.network.axis import Axis
from netscreen.network.intervals import spread

_SHORTEST_M = 200.0  # of road to divide by, so that a stub with two junctions is not the densest place of all


class Places:
    """Where the sites are on the axis. A junction starts where it ends."""

    def __init__(self, axis: Axis, start: np.ndarray, end: np.ndarray) -> None:
        self.start, self.end, self.middle = start, end, (start + end) / 2
        self.line = axis.line_at(self.middle)
        self.line_start, self.line_end = axis.lines[["start", "end"]].to_numpy(float)[self.line].T

    def sum_on(self, stations: np.ndarray, values: np.ndarray, margin: float) -> np.ndarray:
        """Add up the values at the stations on each site, or within a margin of its ends."""
        site, found = self._pairs(stations, self.start - margin, self.end + margin)
        return np.bincount(site, values[found], len(self.middle))

    def sum_near(self, stations: np.ndarray, values: np.ndarray, reach: float) -> np.ndarray:
        """Add up the values around each site, with weights that fall from 1 at its middle to 0 at `reach`."""
        site, found = self._pairs(stations, self.middle - reach, self.middle + reach)
        weight = 1 - np.abs(stations[found] - self.middle[site]) / reach
        return np.bincount(site, weight * values[found], len(self.middle))

    def per_km(self, stations: np.ndarray, reach: float) -> np.ndarray:
        """How many stations there are to a km of the line, weighted as in `sum_near`."""
        sides = np.minimum([self.middle - self.line_start, self.line_end - self.middle], reach)
        road = (sides - sides**2 / (2 * reach)).sum(axis=0)
        count = self.sum_near(stations, np.ones(len(stations)), reach)
        return np.asarray(1000 * count / np.maximum(road, _SHORTEST_M))

    def _pairs(
        self, stations: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pair each site with the positions of the stations between its limits, on its own line."""
        order = np.argsort(stations)
        first = np.searchsorted(stations[order], np.maximum(low, self.line_start - 1))
        last = np.searchsorted(stations[order], np.minimum(high, self.line_end + 1), side="right")
        site, step = spread(last - first)
        return site, order[first[site] + step]
