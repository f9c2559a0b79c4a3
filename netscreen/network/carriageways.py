"""Settle the AADT and the directions of divided roads, so that each vehicle is counted once."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.columns import by_year
from netscreen.network.twins import DETOUR_M, STEP_M
from netscreen.notes import assume, warn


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
    hosts = intervals.union(opposite, bridge=DETOUR_M / 2)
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
        hosts[name] = np.where(np.abs(closest - hosts[name]) <= STEP_M / 2, closest, hosts[name])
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

    inward = np.tile([2.5 * STEP_M, -2.5 * STEP_M], len(hosts))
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
