"""The agency's mileposts: from a route and milepost to a station, and back.

A reference post `012+0.345` is held as the number 12 × POST + 0.345, which sorts by post, then by offset.
Posts are not exactly a mile apart, so each is placed from the limits of the section that it lies in.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.intervals import spread
from netscreen.network.routes.pieces import column, ends
from netscreen.notes import warn
from netscreen.units import METRES

POST = 10_000.0
_MILE, _FOOT = METRES["mi"], METRES["ft"]
# Metres from post to post and in a unit of offset: miles, km, km + m, chainage in metres or feet, mi + ft.
_SCALES = [(_MILE, _MILE), (1000, 1000), (1000, 1), (100, 1), (100 * _FOOT, _FOOT), (_MILE, _FOOT)]
_UNITS = [(unit, unit) for unit in (_MILE, 1000.0, 1.0, _FOOT)]
_OVERRUN_M = 20.0  # a milepost rounded to 0.01 may lie this far past the end of its route
_MISFIT_M = 200.0  # and one this far past it, or 1% of the route up to a mile, is not a distance along it
_MOST_POSTS = 5000  # in one section; more is a slip of the keyboard


@dataclass(frozen=True)
class Scale:
    """How a network's mileposts are written: as posts or plain numbers, and how many metres each counts."""

    posts: bool
    spacing: float
    unit: float

    @property
    def unit_name(self) -> str:
        """What a milepost counts, in words."""
        names = {_MILE: "miles", 1000: "kilometres", 1: "metres", _FOOT: "feet"}
        return f"posts and {names[self.unit]}" if self.posts else names[self.unit]

    def numbers(self, measures: pd.Series, name: str) -> np.ndarray:
        """Turn the measures of the file `name`, of either kind, into the roads' kind of number."""
        numbers = _numbers(measures)
        if _are_posts(measures) == self.posts or np.isnan(numbers).all():
            return numbers
        if self.posts:
            warn(
                f"{name} has plain mileposts and the roads reference posts: 12.345 is read as 012+0.345.",
                code="milepost_kinds_differ",
            )
            return self.from_distance(numbers * self.spacing)
        warn(
            f"{name} has reference posts and the roads plain mileposts: 012+0.345 is read as 12.345.",
            code="milepost_kinds_differ",
        )
        return numbers // POST + numbers % POST

    def distance(self, numbers: np.ndarray) -> np.ndarray:
        """Metres from milepost zero, if the posts were evenly spaced."""
        if not self.posts:
            return numbers * self.unit
        return numbers // POST * self.spacing + numbers % POST * self.unit

    def from_distance(self, metres: np.ndarray) -> np.ndarray:
        """The inverse of `distance`."""
        if not self.posts:
            return metres / self.unit
        post = np.floor(metres / self.spacing + 1e-9)
        return post * POST + np.maximum(metres - post * self.spacing, 0) / self.unit

    def written(self, numbers: np.ndarray) -> np.ndarray:
        """Mileposts as the agency writes them."""
        if not self.posts:
            return numbers.round(6)
        offset = "%05.3f" if self.unit > 1 else "%03.0f" if self.spacing > 100 else "%02.0f"
        pattern, (posts, offsets) = f"%03.0f+{offset}", np.divmod(numbers.round(6), POST)
        text = np.array(
            [pattern % pair for pair in zip(posts.tolist(), offsets.tolist(), strict=True)], object
        )
        text[np.isnan(numbers)] = None
        return text


def possible_scales(measures: pd.Series, known: "Mileposts | None" = None) -> list[Scale]:
    """The scales in which such measures may be written: only that of the `known` mileposts, if it serves."""
    posts = _are_posts(measures)
    if known and (known.scale.posts == posts or not known.uncalibrated):
        return [known.scale]
    return [Scale(posts, *choice) for choice in (_SCALES if posts else _UNITS)]


def some_routes(routes: Iterable[object], details: Sequence[str] = (), most: int = 12) -> str:
    """Name routes for a message, as in "routes '012' (106 km) and '395' (86 km)"."""
    names = [f"'{route}'" + (f" ({details[at]})" if details else "") for at, route in enumerate(routes)]
    if len(names) == 1:
        return f"route {names[0]}"
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f"routes {', '.join(names[:-1])} and {names[-1]}"


def _are_posts(measures: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(measures) and isinstance(next(iter(measures.dropna()), 0), str)


def _numbers(measures: pd.Series) -> np.ndarray:
    """Measures as numbers that sort along the route."""
    if not _are_posts(measures):
        return measures.astype(float).to_numpy()
    codes, distinct = pd.factorize(measures)
    posts = np.array("+".join(distinct.tolist()).split("+"), float).reshape(-1, 2)
    return np.append(posts[:, 0] * POST + posts[:, 1], np.nan)[codes]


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
    posts, first, last = _are_posts(given[0]), _numbers(given[0]), _numbers(given[1])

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

    def warn_of_misfits(self, routes: pd.Series, measures: pd.Series, name: str, fewest: int = 1) -> None:
        """Name the uncalibrated routes on which `fewest` or more mileposts lie well beyond the line's end."""
        if not self.uncalibrated:
            return
        unit, spans = self.scale.unit, self.spans[self.spans["route"].isin(self.uncalibrated)]
        ends = spans.groupby("route")["high"].max()
        given = pd.DataFrame(
            {"route": routes.to_numpy(object), "milepost": self.scale.numbers(measures, name)}
        )
        end = given["route"].map(ends).astype(float)
        beyond = given[(given["milepost"] - end) * unit > (0.01 * end * unit).clip(_MISFIT_M, _MILE)]
        reached = beyond.groupby("route")["milepost"].agg(["max", "nunique"]).join(ends)
        reached = reached[reached["nunique"] >= fewest]
        if len(reached):
            reached = reached.iloc[np.argsort(reached["high"] - reached["max"], kind="stable")]
            details = [
                f"to {high:g} on a line of {end:.2f}" for high, end in reached[["max", "high"]].to_numpy()
            ]
            warn(
                f"The mileposts of {name} cannot be {self.scale.unit_name} along the line of "
                f"{some_routes(reached.index, details)}. They likely skip or start above 0, so what they "
                "place on those routes is in the wrong place. Set calibrate = true on a road log in "
                "[[attributes]], or give [control_points].",
                code="mileposts_do_not_fit",
            )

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
