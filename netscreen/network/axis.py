"""Every route laid end to end on one axis, so that a place on any road is a single number: its station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen.network import intervals
from netscreen.network.intervals import TOUCH, spread
from netscreen.threads import in_threads

_BETWEEN_LINES = 1000.0  # empty axis between parts, so that no interval or tolerance reaches across
_CHUNK_EDGES = 32
_BLOCK = 5000  # intervals that are drawn at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Axis:
    """The vertices of all parts with their stations. `lines` has a row a part: `route`, `start`, `end`."""

    xy: np.ndarray
    z: np.ndarray | None
    station: np.ndarray
    lines: pd.DataFrame
    crs: CRS

    def line_at(self, stations: np.ndarray) -> np.ndarray:
        """The part that each station is on, its end included."""
        return intervals.nearest(self.lines, stations)

    def at_line_ends(self, spans: pd.DataFrame) -> np.ndarray:
        """For each interval, whether it starts where its part does, and whether it ends so."""
        line_limits = self.lines[["start", "end"]].to_numpy()[self.line_at(intervals.middles(spans))]
        return np.asarray(np.abs(spans[["start", "end"]].to_numpy(float) - line_limits) < TOUCH)

    def points(self, stations: np.ndarray) -> np.ndarray:
        """The x and y of each station."""
        before = np.clip(np.searchsorted(self.station, stations) - 1, 0, len(self.station) - 2)
        share = (stations - self.station[before]) / (self.station[before + 1] - self.station[before])
        start, end = self.xy.take(before, axis=0), self.xy.take(before + 1, axis=0)
        return np.asarray(start + share[:, None] * (end - start))

    def headings(self, stations: np.ndarray, over: float = 20.0) -> np.ndarray:
        """The unit vector along the road at each station, measured over so many metres."""
        start, end = self.lines[["start", "end"]].to_numpy()[self.line_at(stations)].T
        behind, ahead = np.maximum(stations - over / 2, start), np.minimum(stations + over / 2, end)
        step = self.points(ahead) - self.points(behind)
        return np.asarray(step / np.maximum(np.hypot(*step.T), 1e-9)[:, None])

    def shapes(self, spans: pd.DataFrame) -> np.ndarray:
        """The line of each interval."""
        start, end = spans["start"].to_numpy(float), spans["end"].to_numpy(float)
        blocks = np.array_split(np.arange(len(spans)), len(spans) // _BLOCK + 1)
        return np.concatenate(in_threads(lambda block: self._lines(start[block], end[block]), blocks))

    def _lines(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        first = np.searchsorted(self.station, start + TOUCH, side="right")
        count = np.maximum(np.searchsorted(self.station, end - TOUCH) - first, 0) + 2
        offsets = np.append(0, np.cumsum(count))
        vertex = np.arange(offsets[-1]) + np.repeat(first - 1 - offsets[:-1], count)
        xy = self.xy.take(vertex, axis=0, mode="clip")
        xy[offsets[:-1]], xy[offsets[1:] - 1] = self.points(start), self.points(end)
        return np.asarray(shapely.from_ragged_array(shapely.GeometryType.LINESTRING, xy, (offsets,)))

    def samples(self, spans: pd.DataFrame, step: float) -> pd.DataFrame:
        """Cut each interval evenly into cells of at most `step`, with `of` naming the interval's position."""
        length = intervals.lengths(spans)
        count = np.maximum(np.ceil((length - TOUCH) / step), 1).astype(int)
        of, index = spread(count)
        start, size = spans["start"].to_numpy()[of], (length / count)[of]
        return pd.DataFrame({"of": of, "start": start + index * size, "end": start + (index + 1) * size})

    @cached_property
    def _chunks(self) -> tuple[pd.DataFrame, shapely.STRtree]:
        """Short lines in a spatial index: a whole route's bounding box would hold half the map."""
        chunks = intervals.cut(self.lines[["start", "end"]], self.station[::_CHUNK_EDGES])
        return chunks, shapely.STRtree(self.shapes(chunks))

    def drop_index(self) -> None:
        """Free the spatial index, which holds every vertex again. It is rebuilt if it is needed."""
        vars(self).pop("_chunks", None)

    def near(self, points: np.ndarray, distance: float) -> pd.DataFrame:
        """The nearest `station` and its `distance` on each `line` that passes within reach of a `point`."""
        chunks, tree = self._chunks
        point, chunk = tree.query(points, predicate="dwithin", distance=distance)
        shapes = tree.geometries[chunk]
        share = shapely.line_locate_point(shapes, points[point], normalized=True)
        station = chunks["start"].to_numpy()[chunk] + share * intervals.lengths(chunks)[chunk]
        found = pd.DataFrame({"point": point, "line": self.line_at(station), "station": station})
        found["distance"] = shapely.distance(shapes, points[point]).round(3)
        return found.sort_values(["point", "distance", "station"]).drop_duplicates(["point", "line"])

    def crossings(self) -> np.ndarray:
        """The two stations, as a row, of each point where two lines cross or touch."""
        chunks, tree = self._chunks
        line, shapes = self.line_at(intervals.middles(chunks)), tree.geometries
        pairs = tree.query(shapes).T
        pairs = pairs[line[pairs[:, 0]] < line[pairs[:, 1]]]
        points, of = shapely.get_parts(shapely.intersection(*shapes[pairs].T), return_index=True)
        is_point = (shapely.get_dimensions(points) == 0) & ~shapely.is_empty(points)
        pairs, points = pairs[of[is_point]], points[is_point]
        return np.asarray(
            chunks["start"].to_numpy()[pairs] + shapely.line_locate_point(shapes[pairs], points[:, None])
        )

    def inside(self, areas: np.ndarray) -> pd.DataFrame:
        """The intervals of road within each polygon, with `area` naming its position."""
        if not len(areas):
            return pd.DataFrame({"area": np.zeros(0, int), "start": np.zeros(0), "end": np.zeros(0)})
        chunks, tree = self._chunks
        shapely.prepare(areas)
        area, chunk = tree.query(areas, predicate="intersects")
        spans = chunks.iloc[chunk].assign(area=area)
        whole = shapely.covers(areas[area], tree.geometries[chunk])
        parts = [
            spans[whole],
            self._clip(intervals.cut(spans[~whole], self._stations_in(spans[~whole])), areas),
        ]
        return intervals.union(pd.concat(parts), by="area")

    def _stations_in(self, spans: pd.DataFrame) -> np.ndarray:
        """Those of the vertices in a few intervals, and of the vertex before each."""
        first, after = np.searchsorted(self.station, spans[["start", "end"]].to_numpy(float).T)
        first = np.maximum(first - 1, 0)
        span, step = spread(after - first)
        return np.asarray(self.station[first[span] + step])

    def _clip(self, edges: pd.DataFrame, areas: np.ndarray) -> pd.DataFrame:
        """What lies in its `area` of each straight edge, on which a point has only one possible station."""
        shapes, polygons = self.shapes(edges), areas[edges["area"].to_numpy()]
        covered = shapely.covers(polygons, shapes)
        crossing = np.flatnonzero(~covered & shapely.intersects(polygons, shapes))
        inside = shapely.intersection(shapes[crossing], polygons[crossing])
        bits, of = shapely.get_parts(inside, return_index=True)
        bits, edge = bits[shapely.length(bits) > 0], crossing[of[shapely.length(bits) > 0]]
        tips = np.array([shapely.get_point(bits, 0), shapely.get_point(bits, -1)])
        shares = np.sort(shapely.line_locate_point(shapes[edge], tips, normalized=True), axis=0)
        start, end = edges["start"].to_numpy()[edge] + shares * intervals.lengths(edges)[edge]
        return pd.concat([edges[covered], edges.iloc[edge].assign(start=start, end=end)])


def edge_lengths(xy: np.ndarray) -> np.ndarray:
    """The distance to each vertex from the one before, and 0 for the first."""
    points, lengths = xy.view(complex).ravel(), np.zeros(len(xy))  # x + iy, which needs no copy
    np.abs(points[1:] - points[:-1], out=lengths[1:])
    return lengths


def lay_out(pieces: pd.DataFrame, crs: CRS) -> tuple[Axis, pd.DataFrame]:
    """Build the axis from chained pieces, and return them with their `start` and `end` on it."""
    shapes, line = np.array(pieces.geometry.array), pieces["line"].to_numpy()
    flip = pieces["flip"].to_numpy()
    shapes[flip] = shapely.reverse(shapes[flip])
    xy, count = shapely.get_coordinates(shapes), shapely.get_num_coordinates(shapes)
    first = np.cumsum(count) - count
    step = edge_lengths(xy)
    # A snapped gap adds no length, so that the segments add up to the input.
    opens = np.diff(line, prepend=-1) != 0
    step[first] = np.where(opens, _BETWEEN_LINES, 0)
    station = np.cumsum(step, out=step)
    pieces = pieces.assign(start=station[first], end=station[first + count - 1])
    lines = pieces.groupby("line").agg(
        route=("route", "first"), start=("start", "first"), end=("end", "last")
    )
    distinct = np.diff(station, prepend=0) > 0
    raised = shapely.has_z(shapes).any()
    heights = shapely.get_coordinates(shapes, include_z=True)[distinct, 2] if raised else None
    return Axis(
        xy.compress(distinct, axis=0), heights, station[distinct], lines.reset_index(drop=True), crs
    ), pieces
