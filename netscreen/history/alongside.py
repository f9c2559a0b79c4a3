"""Which line of one network runs alongside each bit of another.

    one      --+---+---+---+---+---+--      cut into cells
               |   |   |   |   |   x        each takes the nearest line that runs its way; none beyond an end
    other    ====A=======|=====B===

Coordinates are metres.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from netscreen.network.intervals import spread

REACH_M = 30.0  # how far a redrawn road may lie from its old line
_SAME_ROUTE_REACH_M = 50.0
_OTHER_DIRECTION_M = 15.0  # what counts against the opposite carriageway, as if it lay so much further off
_CELL_M, _LEAST_CELLS = 20.0, 10
_LEAST_COSINE = 0.6  # a road that crosses at more than 53° is not alongside
_EDGE_M = 200.0  # long slanting edges would have large boxes in the index
_BLOCK = 100_000  # cells that are matched at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Lines:
    """Segments' lines, with numbers for their routes and directions that both networks share."""

    shapes: np.ndarray
    route: np.ndarray
    direction: np.ndarray

    def take(self, rows: np.ndarray) -> "Lines":
        return Lines(self.shapes[rows], self.route[rows], self.direction[rows])


def main_lines(shapes: np.ndarray) -> np.ndarray:
    """A segment's own line comes first in its shape, before a second carriageway or slip roads."""
    return np.asarray(shapely.get_geometry(shapes, 0))


def cells_alongside(one: Lines, other: Lines) -> pd.DataFrame:
    """The cells of `one` in order, each with the line that it is `of`, its `length` and the line it is `on`.

    Lines go by their positions, and −1 is none.
    """
    cells, middle, heading = _cells(main_lines(one.shapes))
    on = np.full(len(cells), -1)
    if len(cells) and len(other.shapes):
        edges = _Edges.of(other.shapes)
        for first in range(0, len(cells), _BLOCK):
            block = slice(first, first + _BLOCK)
            near = edges.near(middle[block], heading[block])
            of, line = cells["of"].to_numpy()[block][near["point"]], near["line"].to_numpy()
            other_route = one.route[of] != other.route[line]
            near["cost"] = near["distance"] + REACH_M * other_route
            near["cost"] += _OTHER_DIRECTION_M * (one.direction[of] != other.direction[line])
            near = near[~other_route | (near["distance"] <= REACH_M)]
            best = near.sort_values(["cost", "line"]).drop_duplicates("point")
            on[first + best["point"].to_numpy()] = best["line"]
    return cells.assign(on=on)


def _cells(lines: np.ndarray) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Equal cells along each line, with their middles and unit headings."""
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    steps = np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T)
    station = np.cumsum(np.where(np.diff(owner, prepend=-1) != 0, 1, steps))
    length = shapely.length(lines)
    count = np.where(length > 0, np.maximum(np.ceil(length / _CELL_M), _LEAST_CELLS), 0).astype(int)
    of, index = spread(count)
    if not len(of):
        return pd.DataFrame({"of": of, "length": np.zeros(0)}), xy[:0], xy[:0]
    size = length[of] / count[of]
    start = station[np.searchsorted(owner, of)] + index * size

    def at(stations: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(stations, station, each) for each in xy.T])

    return pd.DataFrame({"of": of, "length": size}), at(start + size / 2), _unit(at(start + size) - at(start))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None])


@dataclass(frozen=True, eq=False)
class _Edges:
    """The straight edges of some lines, in a spatial index."""

    start: np.ndarray
    step: np.ndarray
    line: np.ndarray
    part: np.ndarray
    tree: shapely.STRtree

    @classmethod
    def of(cls, shapes: np.ndarray) -> "_Edges":
        parts, line = shapely.get_parts(shapes, return_index=True)
        parts = shapely.segmentize(shapely.simplify(parts, 1.0, preserve_topology=False), _EDGE_M)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        first = np.flatnonzero(part[1:] == part[:-1])
        tree = shapely.STRtree(shapely.linestrings(np.stack([xy[first], xy[first + 1]], axis=1)))
        return cls(xy[first], xy[first + 1] - xy[first], line[part[first]], part[first], tree)

    def near(self, xy: np.ndarray, heading: np.ndarray) -> pd.DataFrame:
        """The `distance` to each `line` that passes a `point` within reach, and runs its way."""
        point, edge = self.tree.query(
            shapely.box(*(xy - _SAME_ROUTE_REACH_M).T, *(xy + _SAME_ROUTE_REACH_M).T)
        )
        offset, way, length = (
            xy[point] - self.start[edge],
            _unit(self.step[edge]),
            np.hypot(*self.step[edge].T),
        )
        along = (offset * way).sum(axis=1)
        distance = np.hypot(*(offset - np.clip(along, 0, length)[:, None] * way).T)
        opens, closes = np.diff(self.part, prepend=-1) != 0, np.diff(self.part, append=-1) != 0
        beyond = np.maximum(-along * opens[edge], (along - length) * closes[edge])
        # On the outside of a bend, a point is a little beyond the ends of both lines that meet there.
        beside = (beyond <= 1 + 0.25 * distance) & (distance <= _SAME_ROUTE_REACH_M)
        beside &= np.abs((heading[point] * way).sum(axis=1)) >= _LEAST_COSINE
        found = pd.DataFrame({"point": point, "part": self.part[edge], "line": self.line[edge]})
        found = found.assign(distance=distance, beside=beside).sort_values("distance", kind="stable")
        nearest = found.drop_duplicates(["point", "part"])
        return nearest.loc[nearest["beside"], ["point", "line", "distance"]]
