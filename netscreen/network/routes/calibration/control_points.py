"""Calibrate routes from points whose milepost is known.

Between two points the mileposts are spread evenly, unless they skip there. Then they count on from each
point at true scale, and meet at the skip:

    points      10.0           12.0                  31.0
    line     ----o--------------o--------|  gap  |----o------
    posts     9.5               12.0  13.1      30.4  31.0  31.8

`along` is the distance along a walk through the route's parts, in which a gap has no length.
"""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.routes.calibration.matching import Tie, is_hopeless, noise_m
from netscreen.network.routes.calibration.misfits import some_routes
from netscreen.network.routes.calibration.ties import tie_table, warn_of_routes, with_ties
from netscreen.network.routes.calibration.walks import BESIDE_M, Walk, side_lines, walks
from netscreen.network.routes.milepost_scales import Scale
from netscreen.network.routes.mileposts import scales_beside
from netscreen.network.routes.network import Network
from netscreen.notes import assume

_SAME_PLACE_M = 5.0  # two mileposts this close are the two sides of a skip
_Stretch = tuple[float, float, float, float]  # from and to along the walk, and the low and high milepost


def on_own_route(network: Network, routes: pd.Series, points: np.ndarray, reach_m: float) -> pd.DataFrame:
    """The `station` and `line` of each `row` whose point is within reach of its route.

    A point on a second carriageway counts on the first.
    """
    axis = network.axis
    near = axis.near(points, reach_m + BESIDE_M)
    near = near[axis.lines["route"].to_numpy()[near["line"]] == routes.to_numpy(object)[near["point"]]]
    reached = near.groupby("point")["distance"].transform("min") <= reach_m
    near = near[reached & ~near["line"].isin(side_lines(axis)["line"])].drop_duplicates("point")
    return near.rename(columns={"point": "row"})[["row", "line", "station"]].reset_index(drop=True)


def calibrate_from_points(network: Network, points: pd.DataFrame, name: str) -> tuple[Network, pd.Index]:
    """Calibrate the routes of `points` (`line`, `station`, `measure`). Also return those out of order.

    A road log that calibrated the network before says where between two points the mileposts skip.
    """
    lines, beside = network.axis.lines, side_lines(network.axis)
    scale = _scale(network, points, name)
    points = points.assign(
        route=lines["route"].to_numpy()[points["line"]],
        milepost=scale.distance(scale.numbers(points["measure"], name)),
    )
    logged = network.mileposts.logged if network.mileposts else None
    runs = pd.DataFrame(columns=["route", "start", "end"]) if logged is None else logged
    ranges, run_rows = runs[["start", "end"]].to_numpy(float), runs.groupby("route").indices
    point_rows = points.groupby("route").indices

    rows, used, replaced, doubtful = [], [], [], []
    posted = network.mileposts.calibrated if network.mileposts else set()
    for route, as_drawn in walks(network, points["route"].unique(), beside).items():
        walk, ordered = _in_order(as_drawn, points.iloc[point_rows[route]])
        stretches, fits = _stretches(walk, ordered, ranges[run_rows.get(route, [])])
        rows.append(walk.on_axis(_by_part(walk, stretches)))
        used += ordered.index.tolist()
        doubtful += [] if fits else [route]
        # Parts that no point reaches keep what a log gave them, unless the points turn the route round.
        if route not in posted or walk is not as_drawn:
            replaced += lines.index[lines["route"] == route].tolist()
    ties = tie_table(rows, beside)
    assume(
        f"The mileposts of {len(rows):,} route(s) are calibrated from {len(used):,} points of {name}, in "
        f"{scale.unit_name}.",
        code="mileposts_calibrated",
    )
    if doubtful:
        message = (
            f"Between two points of {name}, the mileposts and the line differ by over 25% and 800 m on "
            f"{some_routes(doubtful)}. If the mileposts skip there, add a point for each side of the skip."
        )
        warn_of_routes(network, doubtful, message, "calibration_rough")
    if bare := lines["route"].iloc[sorted({*replaced} - {*ties["line"]})].unique().tolist():
        message = (
            f"Parts of {some_routes(bare)} lie beyond a gap and have no point of {name}, so they have no "
            "mileposts. Add a point on each."
        )
        warn_of_routes(network, bare, message, "calibration_failed")
    return with_ties(network, ties, scale, {*replaced, *ties["line"]}, logged), points.index.difference(used)


def _scale(network: Network, points: pd.DataFrame, name: str) -> Scale:
    """The roads' own unit, or else the one in which points are as far apart as their mileposts."""
    choices, points = scales_beside(points["measure"], network.mileposts), points.sort_values("station")
    apart = points.groupby("line")["station"].diff().to_numpy()
    if len(choices) > 1 and not (apart > BESIDE_M).any():
        raise InputError(f"The points of {name} are too few to show their unit. Set roads.measure_unit.")

    def misfit(scale: Scale) -> float:
        rise = np.abs(np.diff(scale.distance(scale.numbers(points["measure"], name)), prepend=np.nan))
        return float(np.nansum(np.minimum(np.abs(rise - apart), apart)))

    return min(choices, key=misfit)


def _in_order(walk: Walk, points: pd.DataFrame) -> tuple[Walk, pd.DataFrame]:
    """The way in which the most points have rising mileposts, and those points with their `along`."""
    options = []
    for way in (walk, walk.reversed()):
        part = pd.Index(way.lines).get_indexer(points["line"])
        inside = np.abs(points["station"] - way.limits[part, way.backwards[part].astype(int)])
        placed = points.assign(along=(np.cumsum(way.lengths) - way.lengths)[part] + inside)[part >= 0]
        # Points at one place go in the order of their mileposts, whichever is a metre ahead.
        placed = placed.sort_values("along")
        place = (placed["along"].diff() > _SAME_PLACE_M).cumsum()
        placed["along"] = placed["along"].groupby(place).transform("mean")
        placed = placed.sort_values(["along", "milepost"])
        options.append((way, placed.iloc[_longest_rise(placed["milepost"].tolist())]))
    return max(options, key=lambda option: len(option[1]))


def _longest_rise(values: list[float]) -> list[int]:
    """The positions of the longest subsequence that never falls, by patience sorting."""
    tops: list[int] = []
    previous = []
    for position, value in enumerate(values):
        pile = bisect_right(tops, value, key=values.__getitem__)
        previous.append(tops[pile - 1] if pile else -1)
        tops[pile : pile + 1] = [position]
    chain = tops[-1:]
    while chain and previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return chain[::-1]


def _stretches(walk: Walk, points: pd.DataFrame, runs: np.ndarray) -> tuple[list[_Stretch], bool]:
    """The mileposts between the points and out to the ends, and whether they fit the line everywhere."""
    known = points[["along", "milepost"]].to_numpy().tolist()
    if not known:
        return [], True
    joints = np.cumsum(walk.lengths) - walk.lengths
    stretches: list[_Stretch] = []
    fits = True
    for (start, low), (end, high) in pairwise(known):
        if end > start and high > low:
            inside = (joints >= start) & (joints <= end) & (walk.gaps > 0)
            gap = float(joints[np.argmax(walk.gaps * inside)]) if inside.any() else None
            found, sure = _between((start, end, low, high), gap, runs)
            stretches += found
            fits &= sure

    # Beyond a real gap the mileposts may have skipped, so nothing is counted on across one.
    unbroken = np.cumsum(walk.gaps > BESIDE_M)
    first_part, last_part = pd.Index(walk.lines).get_indexer(points["line"])[[0, -1]]
    start = float(joints[unbroken == unbroken[first_part]].min())
    end = float((joints + walk.lengths)[unbroken == unbroken[last_part]].max())
    (first, lowest), (last, highest) = known[0], known[-1]
    if first - start > lowest + BESIDE_M:  # the mileposts reach 0 well before the line does
        start = first - lowest
    before = (start, first, max(lowest - (first - start), 0), lowest)
    return [before, *stretches, (last, end, highest, highest + end - last)], fits


def _between(stretch: _Stretch, gap: float | None, runs: np.ndarray) -> tuple[list[_Stretch], bool]:
    """The mileposts from one point to the next, and whether they are sure. `gap` is the widest between."""
    start, end, low, high = stretch
    length = end - start
    excess = high - low - length
    if excess > noise_m(length):
        covered = np.clip(runs, low, high)
        covered = covered[covered[:, 1] > covered[:, 0]]
        spans = covered[:, 1] - covered[:, 0]
        if abs(spans.sum() - length) < min(excess / 2, length / 4):  # the log shows where they skip
            limits = start + np.append(0, np.cumsum(spans)) * length / spans.sum()
            return [
                (a, b, *run) for (a, b), run in zip(pairwise(limits), covered.tolist(), strict=True)
            ], True
        if gap is not None or is_hopeless(excess, length):
            skip = (start + end) / 2 if gap is None else gap
            return [
                (start, skip, low, low + skip - start),
                (skip, end, high - (end - skip), high),
            ], gap is not None
    return [stretch], not is_hopeless(-excess, length)


def _by_part(walk: Walk, stretches: list[_Stretch]) -> list[Tie]:
    """Cut stretches of the walk where one part ends and the next begins."""
    ends, ties = np.cumsum(walk.lengths), []
    starts = ends - walk.lengths
    for start, end, low, high in stretches:
        for part in np.flatnonzero(
            np.minimum(ends, end) - np.maximum(starts, start) > intervals.TOUCH
        ).tolist():
            limits = np.clip([starts[part], ends[part]], start, end)
            mileposts = np.interp(limits, [start, end], [low, high])
            ties.append(Tie(part, *(limits - starts[part]).tolist(), *mileposts.tolist()))
    return ties
