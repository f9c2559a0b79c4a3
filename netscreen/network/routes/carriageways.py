"""Settle the traffic and the directions of divided roads, so that each vehicle is counted once.

             second     .---- facing ----.
------------------------+------ * -------+---------
             host        <-- two_lines -->

             together                      separate
two_way      the host keeps its AADT       each line gets half of its own
carriageway  the host gets the sum         each line keeps its own
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.columns import by_year, travel
from netscreen.network.junctions.rings import tagged
from netscreen.network.routes.twins import DETOUR_M, MEDIAN_M, STEP_M
from netscreen.notes import assume, warn

_UNPAIRED_KM = 0.5


class _Facing(NamedTuple):
    """The road's rows that are hosts, and for each the `station` and the row across the median."""

    host: np.ndarray
    station: np.ndarray
    second: np.ndarray


def count_once(
    axis: Axis,
    road: pd.DataFrame,
    twins: pd.DataFrame,
    *,
    basis: str,
    separate: bool,
    volumes: Sequence[str] = (),
) -> pd.DataFrame:
    """Mark where the road has `two_lines` and make its AADT say what each remaining line carries.

    Together, the host carries both directions. Separately, each carriageway carries its own. `volumes` are
    further columns that count vehicles.
    """
    _report_folded(road, twins)
    second = twins[twins["kind"] == "carriageway"]
    if second.empty:
        _report_unpaired(road, twins, basis)
        return road
    hosts = _hosts(road, second)
    if basis == "auto" and road["aadt"].notna().any():
        basis = _guess_basis(road, second, hosts)
    _report_divided(road, second, basis, separate=separate)
    _report_unpaired(road, pd.concat([twins, hosts]), basis)

    summed, halved = basis == "carriageway" and not separate, basis == "two_way" and separate
    dates = list(road.columns.intersection(["opened", "closed"]))
    road = _with_two_lines(road, hosts, second, follow_second=summed or bool(dates))
    facing = _facing(road, hosts, second)
    traffic = traffic_columns(road, volumes if summed or halved else ())
    road[traffic] = _settled(road, traffic, facing, summed=summed, halved=halved)
    if summed or halved:
        report_volumes(volumes)
    if dates:
        road = _of_two_ages(road, dates, facing, separate=separate, scaled=summed or halved)
    if separate and "direction" not in road:
        road = _with_directions(axis, road, facing)
    elif not separate and "direction" in road:  # the host now stands for both
        road["direction"] = road["direction"].mask(road["two_lines"])
    return road


def traffic_columns(frame: pd.DataFrame, volumes: Sequence[str]) -> list[str]:
    """The AADT and the other volumes, each with the columns of its years."""
    return [column for name in ("aadt", *volumes) for column in by_year(frame, name)]


def report_volumes(volumes: Sequence[str]) -> None:
    """Say which columns were halved or added up with the AADT."""
    if volumes:
        assume(
            "These columns count vehicles, so on divided roads they are halved or added up with the AADT: "
            f"{', '.join(volumes)} (roads.volumes).",
            code="volumes_follow_aadt",
        )


def _hosts(road: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The intervals of road that have a second carriageway."""
    half = intervals.lengths(second) / 2
    opposite = second.assign(start=second["host"] - half, end=second["host"] + half)
    hosts = intervals.union(opposite, bridge=DETOUR_M / 2)
    # A cell is too coarse to say where a host ends, so a joint in the road close by is taken for that.
    joints = intervals.limits(road)
    for name in ("start", "end"):
        distance, closest = KDTree(joints[:, None]).query(hosts[[name]].to_numpy())
        hosts[name] = np.where(distance <= STEP_M / 2, joints[closest], hosts[name])
    return hosts


def _guess_basis(road: pd.DataFrame, second: pd.DataFrame, hosts: pd.DataFrame) -> str:
    """A two-way total runs on unchanged where the road divides, and is the same on both carriageways."""

    def aadt(stations: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(road["aadt"].to_numpy(float), np.nan)[intervals.holding(road, stations)])

    inward = np.tile([2.5 * STEP_M, -2.5 * STEP_M], len(hosts))
    step = aadt(intervals.limits(hosts) - inward) / aadt(intervals.limits(hosts) + inward)
    doubles, runs_on = (np.abs(np.log(step / target)) < 0.2 for target in (2, 1))
    if doubles.sum() != runs_on.sum():
        return "carriageway" if doubles.sum() > runs_on.sum() else "two_way"
    ratio = aadt(intervals.middles(second)) / aadt(second["host"].to_numpy())
    same = np.isnan(ratio).all() or np.mean(np.abs(ratio[np.isfinite(ratio)] - 1) < 0.005) >= 0.5
    found, taken = ("the same AADT", "the two-way total") if same else ("different AADTs", "one direction's")
    warn(
        f"The two carriageways of divided roads have {found}, so it is taken to be {taken}. If that is "
        'wrong, their exposure is out by a factor of two. Set roads.aadt_basis to "two_way" or '
        '"carriageway".',
        code="aadt_basis_guessed",
    )
    return "two_way" if same else "carriageway"


def _with_two_lines(
    road: pd.DataFrame, hosts: pd.DataFrame, second: pd.DataFrame, *, follow_second: bool
) -> pd.DataFrame:
    """Cut the road where it divides. With `follow_second`, also cut a host where the other side changes."""
    cuts = [intervals.limits(hosts), intervals.limits(intervals.union(second))]
    if follow_second:
        row = intervals.nearest(road, intervals.middles(second))
        cuts.append(second["host"].to_numpy()[np.diff(row, prepend=-1) != 0])
    road = intervals.cut(road, np.concatenate(cuts))
    middle = intervals.middles(road)
    road["two_lines"] = (intervals.holding(hosts, middle) >= 0) | (intervals.holding(second, middle) >= 0)
    if "both_ways" in road:  # a divided road that has its two lines needs no second one made up
        road["both_ways"] &= ~road["two_lines"]
    return road


def _facing(road: pd.DataFrame, hosts: pd.DataFrame, second: pd.DataFrame) -> _Facing:
    middle = intervals.middles(road)
    host = np.flatnonzero(intervals.holding(hosts, middle) >= 0)
    by_host = second.sort_values("host")
    nearest = intervals.nearest(by_host.assign(start=by_host["host"], end=by_host["host"]), middle[host])
    station = intervals.middles(by_host)[nearest]
    return _Facing(host, station, intervals.nearest(road, station))


def _settled(
    road: pd.DataFrame, traffic: list[str], facing: _Facing, *, summed: bool, halved: bool
) -> np.ndarray:
    """The new values of the `traffic` columns. A carriageway without a count takes the other's."""
    values = road[traffic].to_numpy(float, copy=True, na_value=np.nan)
    own, other = values[facing.host], values[facing.second]
    own, other = np.where(np.isnan(own), other, own), np.where(np.isnan(other), own, other)
    values[facing.host] = own + other if summed else own
    if halved:
        values[road["two_lines"].to_numpy()] /= 2
    return np.asarray(values)


def _of_two_ages(
    road: pd.DataFrame, dates: list[str], facing: _Facing, *, separate: bool, scaled: bool
) -> pd.DataFrame:
    """Where one carriageway was built later or closed sooner, a site of both lasts as long as either.

    `scaled` says that their AADT was added or halved.
    """
    road, host, differ = road.copy(), facing.host, np.zeros(len(facing.host), bool)
    for name in dates:
        own, other = (road[name].iloc[rows].set_axis(road.index[host]) for rows in (host, facing.second))
        differ |= (own.notna() | other.notna()) & (own != other)
        if not separate:
            outlasts = other.isna() | (other < own if name == "opened" else other > own)
            road.loc[own.index, name] = own.mask(outlasts, other)
    if scaled and differ.any():
        warn(
            f"On {_km(road.iloc[host][differ]):,.1f} km the two carriageways have different dates, but their "
            "AADT is that of a divided road in every year. Check it for the years with one carriageway.",
            code="carriageway_dates_differ",
            source="roads",
            rows=road["label"].iloc[host][differ].unique(),
            problem="has other dates than the second carriageway",
        )
    return road


def _with_directions(axis: Axis, road: pd.DataFrame, facing: _Facing) -> pd.DataFrame:
    """Read each carriageway's direction from its drawing and `oneway`, if those make the two opposite."""
    sense = travel(road)
    this_way = axis.headings(intervals.middles(road)[facing.host]) * sense[facing.host, None]
    that_way = axis.headings(facing.station) * sense[facing.second, None]
    if np.mean((this_way * that_way).sum(axis=1) < 0) > 0.8:
        direction = pd.Series(np.where(sense > 0, "increasing", "decreasing"))
        return road.assign(direction=direction.where(road["two_lines"]))
    warn(
        "The two carriageways of divided roads are drawn the same way, so which way each carries traffic is "
        "unknown and crashes go to the nearer one. Name a column of directions in roads.direction.",
        code="carriageway_directions_unknown",
    )
    return road


def _km(spans: pd.DataFrame) -> float:
    return float(intervals.lengths(spans).sum() / 1000)


def _report_folded(road: pd.DataFrame, twins: pd.DataFrame) -> None:
    overlaps, slips = twins[twins["kind"] == "overlap"], twins[twins["kind"] == "slip"]
    if _km(overlaps) >= 0.005:
        warn(
            f"{_km(overlaps):,.2f} km of road is drawn over another line, and is counted once.",
            code="lines_overlap",
            source="roads",
            rows=np.unique(road["label"].to_numpy()[intervals.nearest(road, intervals.middles(overlaps))]),
            problem="is drawn over another line",
        )
    if len(slips):
        why = "repeats the main road's AADT" if road["aadt"].notna().any() else "bears the main road's name"
        assume(
            f"{_km(slips):,.1f} km of slip road {why}. It adds no exposure, and its crashes go to the main "
            "road's segment alongside.",
            code="slip_roads_folded",
        )


def _report_divided(road: pd.DataFrame, second: pd.DataFrame, basis: str, *, separate: bool) -> None:
    taken = "the two-way total, and is counted once" if basis == "two_way" else "its own direction's"
    traffic = f"The AADT on each is taken to be {taken} (roads.aadt_basis). "
    screened = "separately" if separate else "together, on the longer line (roads.directions)"
    assume(
        f"{_km(second):,.1f} km of road is drawn as two carriageways. "
        f"{traffic if road['aadt'].notna().any() else ''}The two directions are screened {screened}.",
        code="two_carriageways",
    )


def _report_unpaired(road: pd.DataFrame, paired: pd.DataFrame, basis: str) -> None:
    """A one-way line whose other half is too far off to be found keeps its whole AADT."""
    if "oneway" not in road or basis == "carriageway" or road["aadt"].isna().all():
        return
    alone = intervals.remove(road[road["oneway"].fillna(False).to_numpy(bool) & ~tagged(road)], paired)[0]
    if _km(alone) < _UNPAIRED_KM:
        return
    message = (
        f"{_km(alone):,.1f} km of one-way road has no second carriageway within {MEDIAN_M:g} m, so its AADT "
        "is taken to be its own traffic. Where that is a two-way total, halve it in the roads."
    )
    if basis == "two_way":
        problem = "is one-way, with no second carriageway"
        warn(message, code="unpaired_one_way", source="roads", rows=alone["label"].unique(), problem=problem)
    else:
        assume(message, code="unpaired_one_way")
