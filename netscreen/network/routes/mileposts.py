"""The agency's mileposts: from a route and milepost to a station, and back.

Reference posts are not exactly a mile apart, so each is placed from the limits of its section.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.intervals import spread
from netscreen.network.routes.milepost_scales import POST, Scale, are_posts, as_numbers, possible_scales
from netscreen.network.routes.pieces import column, ends
from netscreen.notes import warn

_OVERRUN_M = 20.0  # a milepost rounded to 0.01 may lie this far past the end of its route
_MOST_POSTS = 5000  # in one section; more is a slip of the keyboard


def measure_pieces(
    roads: pd.DataFrame, pieces: pd.DataFrame, unit: float | None
) -> tuple[pd.DataFrame, Scale]:
    """Give each piece its `low` and `high` milepost, and `falls` where they fall along its drawing."""
    length, row = pieces["length"].to_numpy(), pieces["row"].to_numpy()
    total = np.bincount(row, length)[row]
    if "vertex_measures" in roads:
        values = _vertex_measures(roads, pieces)
        given = [pd.Series([each[index] for each in values], dtype=float) for index in (0, -1)]
        total = length
    else:
        given = [column(roads, pieces, name) for name in ("from_measure", "to_measure")]
    posts, first, last = are_posts(given[0]), as_numbers(given[0]), as_numbers(given[1])

    def misfit(scale: Scale) -> float:
        span = np.abs(scale.distance(last) - scale.distance(first))
        return float(np.nansum(np.minimum(np.abs(span / total - 1), 1) * length))

    scale = Scale(False, unit, unit) if unit and not posts else min(possible_scales(given[0]), key=misfit)
    if "vertex_measures" not in roads:
        first, last = _share_among_parts(pieces, first, last, scale)
    _report(roads, pieces, np.abs(scale.distance(last) - scale.distance(first)))
    return pieces.assign(low=np.minimum(first, last), high=np.maximum(first, last), falls=last < first), scale


def _vertex_measures(roads: pd.DataFrame, pieces: pd.DataFrame) -> list[np.ndarray]:
    counts = shapely.get_num_coordinates(pieces.geometry.array)
    return [
        np.asarray(values, float)[first : first + count] if np.ndim(values) else np.full(count, np.nan)
        for values, first, count in zip(
            column(roads, pieces, "vertex_measures"), pieces["first_vertex"], counts, strict=True
        )
    ]


def _share_among_parts(
    pieces: pd.DataFrame, first: np.ndarray, last: np.ndarray, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """Share a multi-part row's mileposts by length. Where they exceed its length, the rest is in its gaps."""
    row, length = pieces["row"].to_numpy(), pieces["length"].to_numpy()
    head, tail = ends(pieces.geometry.array)
    opens = np.diff(row, prepend=-1) != 0
    gap = np.where(opens, 0, np.hypot(*(head - np.roll(tail, 1, axis=0)).T))
    total, gaps = np.bincount(row, length)[row], np.bincount(row, gap)[row]
    start, span = scale.distance(first), scale.distance(last) - scale.distance(first)
    spare = np.abs(span) - total
    gap = np.where(spare > gaps / 2, gap * spare / np.maximum(gaps, 1e-9), 0)
    reach = pd.Series(length + gap).groupby(row).cumsum().to_numpy()
    whole = np.bincount(row, length + gap)[row]
    inner = [scale.from_distance(start + span * part / whole) for part in (reach - length, reach)]
    return np.where(opens, first, inner[0]), np.where(np.roll(opens, -1), last, inner[1])


def _report(roads: pd.DataFrame, pieces: pd.DataFrame, span: np.ndarray) -> None:
    length, label = pieces["length"].to_numpy(), roads.index[pieces["row"]]
    if (blank := np.isnan(span)).any():
        message = f"Roads without mileposts: {blank.sum():,}. Nothing can be placed on them by milepost."
        warn(
            message, code="roads_without_mileposts", source="roads", rows=label[blank], problem="No mileposts"
        )
    if (odd := np.abs(span - length) > np.maximum(0.25 * length, 800)).any():
        warn(
            f"Roads whose mileposts disagree with their length by over 25% and 800 m: {odd.sum():,}. The "
            "lines' lengths are used, and the mileposts are stretched over them.",
            code="mileposts_stretched",
            source="roads",
            rows=label[odd],
            problem="Mileposts disagree with the length",
        )


@dataclass(frozen=True, eq=False)
class Mileposts:
    """`spans` has the intervals over which the milepost rises evenly from `low` to `high`, in station order.

    Spans that follow on form a `run`. Two runs of a route may hold the same mileposts, as carriageways do.
    On the `uncalibrated` routes a milepost is only taken to be the distance along the line. `logged`
    has the ranges that a calibrating road log covers: `route`, and `start` and `end` in metres from zero.
    """

    spans: pd.DataFrame
    scale: Scale
    uncalibrated: frozenset[str] = frozenset()
    logged: pd.DataFrame | None = None

    @property
    def calibrated(self) -> set[str]:
        """The routes whose mileposts are the agency's own."""
        return set(self.spans["route"]) - self.uncalibrated

    def stations(self, routes: pd.Series, measures: pd.Series, name: str) -> pd.DataFrame:
        """Every `station` of each `row` (a position), best match first. A row off the network has none."""
        number = self.scale.numbers(measures, name)
        pairs = self._candidates(routes, number, number, _OVERRUN_M / self.scale.unit)
        row = pairs["row"].to_numpy()
        pairs["station"], miss = self._within(pairs["run"].to_numpy(), number[row])
        pairs = pairs.assign(miss=miss.round(3))[miss <= _OVERRUN_M]
        pairs = pairs[pairs["miss"] == pairs.groupby("row")["miss"].transform("min")]
        pairs = pairs.sort_values(["row", "length", "station"], ascending=[True, False, True])
        return pairs[["row", "station"]]

    def intervals(self, routes: pd.Series, first: pd.Series, last: pd.Series, name: str) -> pd.DataFrame:
        """The `start` and `end` of each `row` on every run that it covers."""
        low, high = np.sort([self.scale.numbers(first, name), self.scale.numbers(last, name)], axis=0)
        pairs = self._candidates(routes, low, high, 0)
        row, run = pairs["row"].to_numpy(), pairs["run"].to_numpy()
        found = pd.DataFrame({"row": row, "start": self._within(run, low[row])[0]})
        found["end"] = self._within(run, high[row])[0]
        return found[intervals.lengths(found) > intervals.TOUCH].reset_index(drop=True)

    def at(self, stations: np.ndarray, *, ending: bool = False) -> np.ndarray:
        """The milepost at each station. Where it jumps, `ending` takes the value before the jump."""
        spans = self.spans[["start", "end", "low", "high"]][intervals.lengths(self.spans) > 0]
        found = intervals.holding(spans, stations + (-2 if ending else 2) * intervals.TOUCH)
        start, end, low, high = spans.reset_index(drop=True).reindex(found).to_numpy().T
        return self.scale.written(low + np.clip((stations - start) / (end - start), 0, 1) * (high - low))

    def _candidates(self, routes: pd.Series, low: np.ndarray, high: np.ndarray, slack: float) -> pd.DataFrame:
        runs = self.spans.assign(length=intervals.lengths(self.spans)).groupby("run", as_index=False)
        table = runs.agg(
            route=("route", "first"), low=("low", "min"), high=("high", "max"), length=("length", "sum")
        )
        # Ranges as lines in a plane, a route to a row, let the spatial index do an interval join.
        known = pd.Index(table["route"].unique())
        y, asked = known.get_indexer(table["route"]), known.get_indexer(routes.astype(object))
        valid = np.flatnonzero((asked >= 0) & np.isfinite(low + high))
        tree = shapely.STRtree(shapely.box(table["low"] - slack, y, table["high"] + slack, y))
        row, run = tree.query(shapely.box(low[valid], asked[valid], high[valid], asked[valid]))
        return table.iloc[run][["run", "length"]].assign(row=valid[row]).reset_index(drop=True)

    def _within(self, run: np.ndarray, number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The station of a milepost on a run, and the metres by which the run falls short of it."""
        runs, start, end, low, high = self.spans[["run", "start", "end", "low", "high"]].to_numpy().T
        # Complex numbers sort by their real part and then their imaginary one.
        found = np.searchsorted(runs + 1j * low, run + 1j * number, side="right") - 1
        found = np.maximum(found, np.searchsorted(runs, run))
        held = np.clip(number, low[found], high[found])
        share = (held - low[found]) / np.maximum(high[found] - low[found], 1e-12)
        return start[found] + share * (end - start)[found], np.abs(number - held) * self.scale.unit


def scales_beside(measures: pd.Series, known: Mileposts | None) -> list[Scale]:
    """The scales in which such measures may be written: only that of the `known` mileposts, if it serves."""
    if known and (known.scale.posts == are_posts(measures) or not known.uncalibrated):
        return [known.scale]
    return possible_scales(measures)


def calibrate(roads: pd.DataFrame, pieces: pd.DataFrame, scale: Scale) -> Mileposts:
    """Tie the mileposts of laid-out pieces to the axis."""
    return from_spans(_vertex_spans(roads, pieces) if "vertex_measures" in roads else pieces, scale)


def from_spans(spans: pd.DataFrame, scale: Scale) -> Mileposts:
    """Mileposts from intervals in station order, each with its `route`, `line`, `low` and `high`."""
    spans = spans[["route", "line", "start", "end", "low", "high"]].dropna().reset_index(drop=True)
    if scale.posts:
        spans = _between_posts(spans, scale)
    # A section may begin a little before the last one ends. A milepost that falls further starts a new run.
    low, high = spans["low"].to_numpy(), spans["high"].to_numpy()
    opens = (spans["line"].diff() != 0) | (low < np.roll(low, 1)) | (high < np.roll(high, 1))
    return Mileposts(spans.assign(run=opens.cumsum()), scale)


def by_distance(axis: Axis, unit: float) -> Mileposts:
    """Mileposts as the distance along each route's lines. A gap adds none."""
    spans = axis.lines.assign(run=np.arange(len(axis.lines)))
    length = pd.Series(intervals.lengths(spans) / unit)
    high = length.groupby(spans["route"]).cumsum()
    spans = spans.assign(low=high - length, high=high)
    return Mileposts(spans, Scale(False, unit, unit), frozenset(spans["route"]))


def _vertex_spans(roads: pd.DataFrame, pieces: pd.DataFrame) -> pd.DataFrame:
    """A span from each vertex that has an M value to the next."""
    flip, shapes = pieces["flip"].to_numpy(), np.array(pieces.geometry.array)
    by_piece = zip(_vertex_measures(roads, pieces), flip, strict=True)
    values = np.concatenate([each[::-1] if flipped else each for each, flipped in by_piece])
    xy, piece = shapely.get_coordinates(np.where(flip, shapely.reverse(shapes), shapes), return_index=True)
    step = np.append(0, np.hypot(*np.diff(xy, axis=0).T) * (np.diff(piece) == 0))
    station = pieces["start"].to_numpy()[piece] + pd.Series(step).groupby(piece).cumsum().to_numpy()
    station, piece, values = (each[np.isfinite(values)] for each in (station, piece, values))
    edge = np.flatnonzero((np.diff(piece) == 0) & (np.diff(values) >= 0))
    spans = pieces[["route", "line"]].iloc[piece[edge]]
    return spans.assign(start=station[edge], end=station[edge + 1], low=values[edge], high=values[edge + 1])


def _between_posts(sections: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """Cut sections at their posts. The offsets fix the first and last post, and the rest are evenly apart."""
    sections = sections[sections["high"] // POST - sections["low"] // POST <= _MOST_POSTS]
    posts = (sections["high"] // POST - sections["low"] // POST).to_numpy(int)
    of, step = spread(posts + 1)  # a span up to each post within a section, and one after the last
    start, end, low, high = sections[["start", "end", "low", "high"]].to_numpy()[of].T
    first, last, count = step == 0, step == posts[of], np.maximum(posts[of], 1)

    post_before = start - low % POST * scale.unit
    last_post = np.maximum(end - high % POST * scale.unit, start)
    # An offset beyond the usual spacing means that the next post is late, so it comes just after the start.
    on_time, late = post_before + (last_post - post_before) / count, start + (last_post - start) / count / 100
    first_post = np.maximum(on_time, late)
    spaced = first_post + (last_post - first_post) * (step - 1) / np.maximum(count - 1, 1)
    begin = np.select([first, last], [start, last_post], spaced)
    finish = np.where(last, end, np.roll(begin, -1))
    lower = np.where(first, low, (low // POST + step) * POST)
    upper = np.where(last, high, lower + (finish - begin) / scale.unit)
    spans = sections.iloc[of].assign(start=begin, end=finish, low=lower, high=upper).reset_index(drop=True)
    # An offset that overshoots the estimated next post stays at that post.
    beyond = spans.assign(start=finish, low=upper, high=(lower // POST + 1) * POST)[~last]
    return pd.concat([spans, beyond]).sort_index(kind="stable").reset_index(drop=True)
