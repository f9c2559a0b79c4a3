"""Find the lines that double another: second carriageways, slip roads, and sections drawn twice over."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.pieces import NO_ROUTE

MEDIAN_M = 60.0  # the widest median that is recognised by itself
DETOUR_M = 300.0  # how far a carriageway may stray before it is a road of its own
_SLIP_M, _SLIP_STRAY_M = 1500.0, 500.0
_FLARE_M = 80.0
_SPLITTER_M = 150.0
_ALONGSIDE_M = 500.0  # a branch that leaves at a shallow angle is alongside for less than this
_OVERLAP_M = 1.5
STEP_M = 20.0
_PARALLEL = np.cos(np.radians(35))


def find_twins(axis: Axis, road: pd.DataFrame) -> pd.DataFrame:
    """Find the cells of road that double a longer line.

    Returns sorted intervals with `host` (the station that each doubles) and `kind`: `overlap`, `carriageway`
    or `slip`. A ramp with its own, much lower AADT is no twin: it is a road with its own exposure.
    """
    cells = _cells(axis, road)
    pairs = _side_by_side(cells)
    twin, host, kind = (
        np.zeros(len(cells), bool),
        np.full(len(cells), np.nan),
        np.full(len(cells), "", object),
    )
    start, end = cells["start"].to_numpy(copy=True), cells["end"].to_numpy(copy=True)
    divided = np.zeros(len(cells), bool)  # hosts that have their second carriageway
    members = cells.groupby("line").indices
    for _, beside in pairs.groupby("seniority"):
        beside = beside[~twin[beside["other"].to_numpy()]].drop_duplicates("cell")
        if beside.empty:
            continue
        own = members[cells["line"].iloc[beside["cell"].iloc[0]]]
        found = _fold_line(axis, cells.iloc[own], beside, divided)
        cell = found.index.to_numpy()
        twin[cell], host[cell], kind[cell] = True, found["host"], found["kind"]
        start[cell], end[cell] = found["start"], found["end"]
        others = beside.loc[beside["cell"].isin(cell[found["kind"] == "carriageway"]), "other"].to_numpy()
        for shift in (-1, 0, 1):
            divided[np.clip(others + shift, 0, len(cells) - 1)] = True
    twins = pd.DataFrame({"start": start, "end": end, "host": host, "kind": kind})[twin]
    return twins[intervals.lengths(twins) > intervals.TOUCH].reset_index(drop=True)


def _cells(axis: Axis, road: pd.DataFrame) -> pd.DataFrame:
    """Sample the road finely wherever another line is near, and the whole of any short line that comes near."""
    coarse = axis.samples(axis.lines, 10 * STEP_M)
    line = coarse["of"].to_numpy()
    tree = KDTree(axis.points(intervals.middles(coarse)), balanced_tree=False)
    a, b = tree.query_pairs(10 * STEP_M + MEDIAN_M, output_type="ndarray").T
    near = np.unique(np.append(a[line[a] != line[b]], b[line[a] != line[b]]))
    wanted = np.zeros(len(coarse), bool)
    wanted[near] = True
    route = pd.factorize(axis.lines["route"])[0]
    same = (line[a] != line[b]) & (route[line[a]] == route[line[b]])
    wanted |= np.isin(line, np.append(line[a[same]], line[b[same]]))

    cells = axis.samples(coarse[wanted], STEP_M)
    station = intervals.middles(cells)
    cells["line"] = line[wanted][cells["of"].to_numpy()]
    cells["station"], cells["route"] = station, route[cells["line"]]
    cells[["x", "y"]], cells[["dx", "dy"]] = axis.points(station), axis.headings(station)
    cells["first"], cells["last"] = axis.lines[["start", "end"]].to_numpy()[cells["line"]].T
    cells["unnamed"] = (axis.lines["route"] == NO_ROUTE).to_numpy()[cells["line"]]
    # The longer line is the host. Rounded, so that two straight carriageways do not swap with the CRS.
    length = np.round(np.log(intervals.lengths(axis.lines)), 3)
    cells["seniority"] = np.argsort(np.argsort(-length, kind="stable"))[cells["line"]]
    here = road.iloc[intervals.nearest(road, station)].reindex(columns=["aadt", "oneway", "opened", "closed"])
    cells["aadt"], cells["oneway"] = (
        here["aadt"].to_numpy(float),
        here["oneway"].astype("Float64").astype(float).to_numpy(),
    )
    for name in ("opened", "closed"):
        cells[name] = pd.to_datetime(here[name]).to_numpy()
    return cells


def _side_by_side(cells: pd.DataFrame) -> pd.DataFrame:
    """For each cell, the cells of longer lines that could be the same road, nearest first."""
    xy, heading = cells[["x", "y"]].to_numpy(), cells[["dx", "dy"]].to_numpy()
    seniority = cells["seniority"].to_numpy()
    a, b = KDTree(xy, balanced_tree=False).query_pairs(MEDIAN_M + 1, output_type="ndarray").T
    a, b = a[seniority[a] != seniority[b]], b[seniority[a] != seniority[b]]
    cell, other = np.where(seniority[a] > seniority[b], [a, b], [b, a])
    offset = xy[cell] - xy[other]
    along = (offset * heading[other]).sum(axis=1)
    abreast = np.abs(along) <= STEP_M
    cell, other, offset, along = cell[abreast], other[abreast], offset[abreast], along[abreast]

    def both(name: str) -> tuple[np.ndarray, np.ndarray]:
        values = cells[name].to_numpy()
        return values[cell], values[other]

    cosine = (heading[cell] * heading[other]).sum(axis=1)
    across = np.abs(offset[:, 0] * heading[other, 1] - offset[:, 1] * heading[other, 0])
    overlap = (across < _OVERLAP_M) & (np.abs(cosine) > 0.99)
    same_route = np.equal(*both("route")) & ~both("unnamed")[0]
    two_way = np.logical_or(*(value == 0 for value in both("oneway")))
    # Carriageways with ids of their own (I-90 EB, I-90 WB) give themselves away by repeating one AADT.
    paired = (
        (np.add(*both("oneway")) == 2) & np.isclose(*both("aadt"), rtol=1e-3) & (np.abs(cosine) > _PARALLEL)
    )
    opened, closed = both("opened"), both("closed")
    at_once = ~((opened[0] >= closed[1]) | (opened[1] >= closed[0]))
    pairs = pd.DataFrame(
        {
            "cell": cell,
            "other": other,
            "seniority": seniority[cell],
            "distance": np.hypot(*offset.T).round(3),
            "host": both("station")[1] + along,
            "first": both("first")[1],
            "last": both("last")[1],
            "cosine": cosine,
            "overlap": overlap,
            "ratio": np.divide(*both("aadt")),
        }
    )
    return pairs[at_once & (overlap | (same_route & ~two_way) | paired)].sort_values(
        ["cell", "distance", "other"]
    )


def _fold_line(axis: Axis, cells: pd.DataFrame, beside: pd.DataFrame, divided: np.ndarray) -> pd.DataFrame:
    """Decide which cells of one line are twins, from the cells of longer lines that are `beside` them."""
    near = beside.set_index("cell").reindex(cells.index)
    host, first, last, cosine = near[["host", "first", "last", "cosine"]].to_numpy().T
    station, size = cells["station"].to_numpy(), intervals.lengths(cells)
    abreast = (host > first - size / 2) & (host < last + size / 2) & (np.abs(cosine) > _PARALLEL)
    overlap = abreast & near["overlap"].eq(True).to_numpy()
    if own_traffic := (beside["ratio"] < 0.5).mean() > 0.5:
        abreast = overlap
    # A cell with no host abreast of it takes that of the nearest cell that has one.
    known = np.flatnonzero(abreast if abreast.any() else np.isfinite(host))
    hosts = np.clip(host, first, last)[known[intervals.nearest(cells.iloc[known], station)]]
    stray = np.hypot(*(axis.points(hosts) - cells[["x", "y"]].to_numpy()).T)
    inner = (host > first + size) & (host < last - size)  # beside the host, and not just at its end
    third_line = divided[near["other"].to_numpy()[known].astype(int)].mean() > 0.5

    length = cells["last"].iloc[0] - cells["first"].iloc[0]
    slip = length <= _SLIP_M and stray.max() <= _SLIP_STRAY_M and inner.any()
    slip &= third_line or bool((cells["oneway"] == 1).all())
    to_end = np.minimum(host - first, last - host)
    forks = abreast | ((to_end > 0) & (to_end <= _FLARE_M))  # at a wide angle too, where the host ends
    splitter = length <= _SPLITTER_M and stray.max() <= MEDIAN_M and forks.any()
    drawn_over = overlap.sum() > 0.8 * abreast.sum()
    fold = np.full(len(size), (slip or splitter) and not own_traffic and not drawn_over)
    start, end = cells["start"].to_numpy(copy=True), cells["end"].to_numpy(copy=True)
    # Otherwise a run is a twin if it is long, or if it stops only because one of the two lines does.
    flare = 0 if drawn_over else _FLARE_M  # carriageways part as they near a roundabout
    gap = np.cumsum(abreast)  # numbers the stretches between cells that are abreast
    detour = (np.bincount(gap, stray > DETOUR_M)[gap] == 0) & (gap > 0) & (gap < gap[-1])
    marks = abreast | (detour & (not drawn_over))
    for low, high in np.flatnonzero(np.diff(np.r_[0, marks & ~fold, 0])).reshape(-1, 2):
        tips = np.array([low, high - 1])
        line_ends = np.abs([start[low] - cells["first"].iloc[0], end[high - 1] - cells["last"].iloc[0]])
        line_stops = line_ends <= flare + intervals.TOUCH
        host_stops = to_end[tips] <= flare + size[tips]
        alongside = size[low:high][abreast[low:high]].sum()
        brief = (line_stops | host_stops).all() and (drawn_over or inner[low:high].any())
        if brief or alongside >= (3 * STEP_M if drawn_over else _ALONGSIDE_M):
            fold[0 if line_stops[0] else low : len(fold) if line_stops[1] else high] = True
            for tip in tips[abreast[tips] & (drawn_over | ~line_stops)]:  # exactly where the host ends
                reach = station[tip] + (np.array([first[tip], last[tip]]) - host[tip]) / cosine[tip]
                start[tip], end[tip] = max(start[tip], reach.min()), min(end[tip], reach.max())

    kind = "overlap" if drawn_over else "slip" if third_line or not abreast.any() else "carriageway"
    return pd.DataFrame({"start": start, "end": end, "host": hosts, "kind": kind}, index=cells.index)[fold]
