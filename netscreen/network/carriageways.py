"""Count each road once, though it is drawn as two carriageways with slip roads, or twice over."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.columns import by_year
from netscreen.network.pieces import NO_ROUTE
from netscreen.notes import assume, warn

MEDIAN_M = 60.0  # the widest median that is recognised by itself
_DETOUR_M = 300.0  # how far a carriageway or a slip road may stray before it is a road of its own
_SLIP_M = 1500.0
_SPLITTER_M = 150.0
_ALONGSIDE_M = 500.0  # a branch that leaves at a shallow angle is alongside for less than this
_OVERLAP_M = 1.5
_STEP_M = 20.0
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
    coarse = axis.samples(axis.lines, 10 * _STEP_M)
    line = coarse["of"].to_numpy()
    tree = KDTree(axis.points(intervals.middles(coarse)), balanced_tree=False)
    a, b = tree.query_pairs(10 * _STEP_M + MEDIAN_M, output_type="ndarray").T
    near = np.unique(np.append(a[line[a] != line[b]], b[line[a] != line[b]]))
    wanted = np.zeros(len(coarse), bool)
    wanted[near] = True
    route = pd.factorize(axis.lines["route"])[0]
    same = (line[a] != line[b]) & (route[line[a]] == route[line[b]])
    wanted |= np.isin(line, np.append(line[a[same]], line[b[same]]))

    cells = axis.samples(coarse[wanted], _STEP_M)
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
    abreast = np.abs(along) <= _STEP_M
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
    start, end = cells["start"].to_numpy(copy=True), cells["end"].to_numpy(copy=True)
    size, host, cosine = end - start, near["host"].to_numpy(), near["cosine"].to_numpy()
    first, last = near["first"].to_numpy(), near["last"].to_numpy()
    length = cells["last"].iloc[0] - cells["first"].iloc[0]
    abreast = (host > first - size / 2) & (host < last + size / 2) & (np.abs(cosine) > _PARALLEL)
    overlap = abreast & (near["overlap"] == True).to_numpy()  # noqa: E712
    if (beside["ratio"] < 0.5).mean() > 0.5:
        abreast = overlap
    known = np.flatnonzero(abreast if abreast.any() else np.isfinite(host))
    taken = divided[near["other"].to_numpy()[known].astype(int)]

    # A cell with no host abreast of it takes that of the nearest cell that has one.
    lender = known[intervals.nearest(cells.iloc[known], cells["station"].to_numpy())]
    hosts = np.clip(host, first, last)[lender]
    stray = np.hypot(*(axis.points(hosts) - cells[["x", "y"]].to_numpy()).T)
    own_traffic = (beside["ratio"] < 0.5).mean() > 0.5
    splitter = (
        length <= _SPLITTER_M and stray.max() <= MEDIAN_M and abreast.any() and overlap.sum() * 2 < len(size)
    )
    slip = (
        length <= _SLIP_M
        and stray.max() <= _DETOUR_M
        and (taken.mean() > 0.5 or (cells["oneway"] == 1).all())
    )
    within = (host > first + size) & (host < last - size)
    fold = np.full(len(size), not own_traffic and (splitter or (slip and within.any())))

    # Otherwise only long runs alongside, or runs that stop because one of the two lines does.
    bridged = abreast | (
        (np.arange(len(size)) > known[0]) & (np.arange(len(size)) < known[-1]) & (stray <= _DETOUR_M)
    )
    marks = abreast if own_traffic or not abreast.any() else bridged
    edges = np.flatnonzero(np.diff(np.concatenate([[0], marks, [0]]))).reshape(-1, 2)
    for low, high in edges:
        stops = [
            index in (0, len(size) - 1) or (abreast[index] and not within[index]) for index in (low, high - 1)
        ]
        beside_m = size[low:high][abreast[low:high]].sum()
        overlap_m = size[low:high][overlap[low:high]].sum()
        inside = within[low:high].any() or overlap_m > 0
        if (
            (all(stops) and inside)
            or beside_m >= _ALONGSIDE_M
            or (overlap_m >= 3 * _STEP_M and overlap_m > 0.8 * beside_m)
        ):
            fold[low:high] = True
            for index in (low, high - 1):  # the twin stops exactly where its host does
                if abreast[index] and not splitter and not slip:
                    reach = (
                        cells["station"].iloc[index]
                        + (np.array([first[index], last[index]]) - host[index]) / cosine[index]
                    )
                    start[index], end[index] = max(start[index], reach.min()), min(end[index], reach.max())

    kind = np.where(
        size[known][taken].sum() > size[known].sum() / 2 or not abreast.any(), "slip", "carriageway"
    )
    if overlap[fold].sum() > 0.8 * fold.sum():
        kind = np.array("overlap")
    found = pd.DataFrame({"start": start, "end": end, "host": hosts, "kind": kind.item()}, index=cells.index)
    return found[fold]


def count_once(
    axis: Axis, road: pd.DataFrame, twins: pd.DataFrame, *, basis: str, separate: bool
) -> pd.DataFrame:
    """Mark where the road has `two_lines` and make its AADT say what each remaining line carries.

    Together, the host carries both directions. Separately, each carriageway carries its own.
    """
    lengths = pd.Series(intervals.lengths(twins) / 1000).groupby(twins["kind"].to_numpy()).sum()
    if lengths.get("overlap", 0) >= 0.005:
        rows = road["label"].to_numpy()[
            intervals.nearest(road, intervals.middles(twins[twins["kind"] == "overlap"]))
        ]
        message = f"{lengths['overlap']:,.2f} km of road is drawn over another line, and is counted once."
        warn(message, source="roads", rows=np.unique(rows))
    second = twins[twins["kind"] == "carriageway"]
    if "slip" in lengths:
        assume(
            f"{lengths['slip']:,.1f} km of slip road repeats the main road's AADT. It adds no exposure, and its "
            "crashes go to the main road's segment alongside."
        )
    if second.empty:
        return road

    half = intervals.lengths(second) / 2
    opposite = second.assign(start=second["host"] - half, end=second["host"] + half)
    hosts = intervals.union(opposite, bridge=_DETOUR_M / 2)
    if basis == "auto":
        basis = _guess_basis(road, second, hosts)
    assume(
        f"{lengths['carriageway']:,.1f} km of road is drawn as two carriageways. The AADT on each is taken to be "
        + ("the two-way total, and is counted once" if basis == "two_way" else "its own direction's")
        + " (roads.aadt_basis). The two directions are screened "
        + ("separately." if separate else "together, on the longer line (roads.directions).")
    )
    # A cell is too coarse to say where the host ends, so the last one's length of road goes with the rest.
    joints = intervals.limits(road)
    for name in ("start", "end"):
        closest = joints[KDTree(joints[:, None]).query(hosts[[name]].to_numpy())[1]]
        hosts[name] = np.where(np.abs(closest - hosts[name]) <= _STEP_M / 2, closest, hosts[name])
    if basis == "carriageway" and not separate:  # the sum changes wherever either side's AADT does
        source = intervals.nearest(road, intervals.middles(second))
        road = intervals.cut(road, second["host"].to_numpy()[np.diff(source, prepend=-1) != 0])
    road = intervals.cut(road, np.append(intervals.limits(hosts), intervals.limits(intervals.union(second))))
    middle = intervals.middles(road)
    is_host, is_second = intervals.holding(hosts, middle) >= 0, intervals.holding(second, middle) >= 0
    road["two_lines"] = is_host | is_second

    opposite = opposite.assign(station=intervals.middles(second)).sort_values("host")
    facing = opposite["station"].to_numpy()[intervals.nearest(opposite, middle[is_host])]
    traffic = by_year(road, "aadt")
    values = road[traffic].to_numpy(float, copy=True)
    own, other = values[is_host], values[intervals.nearest(road, facing)]
    own, other = np.where(np.isnan(own), other, own), np.where(np.isnan(other), own, other)
    values[is_host] = own + other if basis == "carriageway" and not separate else own
    if basis == "two_way" and separate:
        values[is_host | is_second] /= 2
    road[traffic] = values
    if separate and "direction" not in road:
        flow = [
            axis.headings(at) * road["drawn"].to_numpy()[intervals.nearest(road, at), None]
            for at in (middle[is_host], facing)
        ]
        if np.mean((flow[0] * flow[1]).sum(axis=1) < 0) > 0.8:
            road["direction"] = pd.Series(np.where(road["drawn"] > 0, "increasing", "decreasing")).where(
                road["two_lines"]
            )
        else:
            warn(
                "The two carriageways of divided roads are drawn the same way, so which way each carries traffic "
                "is unknown and crashes go to the nearer one. Name a column of directions in roads.direction."
            )
    return road


def _guess_basis(road: pd.DataFrame, second: pd.DataFrame, hosts: pd.DataFrame) -> str:
    """A two-way total runs on unchanged where the road divides, and is the same on both carriageways."""

    def aadt(stations: np.ndarray) -> np.ndarray:
        return np.append(road["aadt"].to_numpy(float), np.nan)[intervals.holding(road, stations)]

    inward = np.tile([2.5 * _STEP_M, -2.5 * _STEP_M], len(hosts))
    step = aadt(intervals.limits(hosts) - inward) / aadt(intervals.limits(hosts) + inward)
    doubles, runs_on = (np.abs(np.log(step / target)) < 0.2 for target in (2, 1))
    if doubles.sum() != runs_on.sum():
        return "carriageway" if doubles.sum() > runs_on.sum() else "two_way"
    ratio = aadt(intervals.middles(second)) / aadt(second["host"].to_numpy())
    same = np.isnan(ratio).all() or np.mean(np.abs(ratio[np.isfinite(ratio)] - 1) < 0.005) >= 0.5
    warn(
        f"The two carriageways of divided roads have {'the same AADT' if same else 'different AADTs'}, so it is "
        f"taken to be {'the two-way total' if same else 'that of one direction'}. If that is wrong, their exposure "
        'is out by a factor of two. Set roads.aadt_basis to "two_way" or "carriageway".'
    )
    return "two_way" if same else "carriageway"
