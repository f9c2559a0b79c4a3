"""Sums of what lies around a point, in every direction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.routes.network import Network
from netscreen.network.surroundings.meetings import route_numbers
from netscreen.schema.frames import optional_floats
from netscreen.threads import in_threads

_CELL_M = 100.0
_SQUARES_IN_REACH = 5
_BATCH = 20_000  # points whose pairs are held at once


@dataclass(frozen=True, eq=False)
class Cells:
    """Short bits of road, each as its middle, its route's number and an amount such as its length."""

    xy: np.ndarray
    route: np.ndarray
    amount: np.ndarray

    def within(self, points: np.ndarray, reach: float, *, route: np.ndarray | None = None) -> np.ndarray:
        """Add up the amounts around each point; with `route`, only those of the point's own route.

        The circle has a soft edge: a cell counts in full up to half the reach, by half at the reach, and not
        at all from one and a half times it. So a road that moves by a metre changes next to nothing.
        """
        if not len(self.amount) or not len(points):
            return np.zeros(len(points))
        apart = 2 * reach  # as a third coordinate, this puts every other route out of reach
        height = np.zeros(len(self.xy), int) if route is None else self.route
        centres, amount = self._gathered(reach / _SQUARES_IN_REACH, height)
        tree = KDTree(centres * [1, 1, apart], balanced_tree=False, compact_nodes=False)
        asked = np.column_stack([points, np.zeros(len(points)) if route is None else route * apart])

        def add_up(batch: np.ndarray) -> np.ndarray:
            near = KDTree(batch, balanced_tree=False)
            pairs = near.sparse_distance_matrix(tree, 1.5 * reach, output_type="ndarray")
            return np.bincount(
                pairs["i"], amount[pairs["j"]] * np.minimum(1.5 - pairs["v"] / reach, 1), len(batch)
            )

        return np.concatenate(in_threads(add_up, np.array_split(asked, len(asked) // _BATCH + 1)))

    def _gathered(self, size: float, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Merge the cells of each square of a grid at their centre of mass, so that a city costs no more."""
        column, row = (((each - each.min()) / size).astype(np.int64) for each in self.xy.T)
        square = pd.factorize(column * (row.max() + 1) + row)[0]
        group = pd.factorize(square * (height.max() + 1) + height)[0]
        amount = np.bincount(group, self.amount)
        moments = [np.bincount(group, self.amount * values) for values in (*self.xy.T, height)]
        return np.column_stack(moments) / amount[:, None], amount


def road_cells(network: Network) -> tuple[Cells, Cells]:
    """The road by its length in km, and by its vehicle-km a day. A divided road counts once."""
    road = network.road[["start", "end", "line"]].assign(aadt=optional_floats(network.road, "aadt"))
    road = intervals.remove(road, network.folded)[0]
    cells = network.axis.samples(road, _CELL_M)
    of, km = cells["of"].to_numpy(), intervals.lengths(cells) / 1000
    xy = network.axis.points(intervals.middles(cells))
    route = route_numbers(network.axis)[road["line"].to_numpy()[of]]
    length, travel = (
        Cells(xy[amount > 0], route[amount > 0], amount[amount > 0])
        for amount in (km, km * road["aadt"].to_numpy()[of])
    )
    return length, travel
