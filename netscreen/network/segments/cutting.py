"""Cut the routes into segments.

    road        ------( junction )------+----------------[ excluded ]--------
    stretches   ------            ------|----------------            --------    | a change of split_on
    segments    ------            ------|-------:--------            --------    : the segmenter's cut

What belongs to something else is taken out. The rest falls into *stretches*, which no segment reaches
beyond, and the study's segmenter cuts those.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.columns import road_columns, travel
from netscreen.network.routes.network import Network
from netscreen.network.segments import describing
from netscreen.network.segments.kept_limits import cuts_keeping_limits
from netscreen.network.segments.segmenters import SEGMENTERS, Segmentation
from netscreen.network.segments.stubs import fragments, split_off_stubs

_SLIVER_M = 10.0
_ALWAYS_SPLIT = ("opened", "closed", "both_ways")


@dataclass(frozen=True, eq=False)
class Cut:
    """The segments, and the kilometres of line that are in none, by reason."""

    segments: gpd.GeoDataFrame
    left_out_km: dict[str, float]
    stubs: gpd.GeoDataFrame  # with the `area` of the junction that each belongs to


def cut_segments(
    network: Network,
    curves: pd.DataFrame,
    settings: Segmentation,
    *,
    junctions: pd.DataFrame,
    excluded: pd.DataFrame,
    codes: Collection[str] = (),
    stubs_under_m: float = 0,
    earlier: gpd.GeoDataFrame | None = None,
) -> Cut:
    """Cut what is left of the road once twins, junctions' legs and excluded intervals are taken out.

    `junctions` has the intervals in influence areas, with `leg` false for those that stay. `codes` are
    attributes that are categories even where they are numbers. What is left beside a junction and is
    shorter than `stubs_under_m` is a stub, and no segment. `earlier` segments keep their limits if they can.
    """
    split_on = road_columns(network.road, settings.split_on, "segmentation.split_on")
    legs, passing = junctions[junctions["leg"]], junctions[~junctions["leg"]]
    if stubs_under_m:  # a leg of one junction that grazes the next is at grade, and no flyover
        near_legs = legs.assign(start=legs["start"] - stubs_under_m, end=legs["end"] + stubs_under_m)
        passing = passing[~_overlaps(passing, near_legs)]
    road, stubs, left_out_km = _remaining(network, legs, excluded, split_on, stubs_under_m)
    road = _with_curves(road, curves)
    road["stretch"] = _stretches(network, road, split_on)
    segmenter = partial(_cuts, settings=settings)
    cuts = (
        segmenter(road)
        if earlier is None
        else cuts_keeping_limits(network, road, earlier, settings, segmenter)
    )
    road, owner = _cut_at(road, cuts)

    spans = road.groupby(owner).agg({"start": "first", "end": "last"})
    spans["travel"] = pd.Series(travel(road)).groupby(owner).first()
    lines, stub_lines = _lines(network, spans, stubs, removed=pd.concat([legs, excluded]))
    place = _placed(network, spans)
    head = pd.DataFrame(
        {"site_id": describing.site_ids(network, place["route"], spans), "site_type": "segment"}
    )
    table = pd.concat([head, place, describing.attributes(road, owner, split_on, codes)], axis=1)
    table = describing.with_grades(network, table, spans).assign(flyover=_overlaps(spans, passing))
    segments = gpd.GeoDataFrame(table, geometry=lines, crs=network.axis.crs)
    if network.separate and "both_ways" in road:
        single = road.groupby(owner)["both_ways"].first().to_numpy(bool)
        segments = describing.both_directions(segments, single, network.volumes)

    about = _placed(network, stubs)[["route", "part", "length_km"]]
    about = about.assign(area=stubs["area"].to_numpy(), flyover=_overlaps(stubs, passing))
    return Cut(segments, left_out_km, gpd.GeoDataFrame(about, geometry=stub_lines, crs=network.axis.crs))


def _remaining(
    network: Network,
    legs: pd.DataFrame,
    excluded: pd.DataFrame,
    split_on: Sequence[str],
    stubs_under_m: float,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """The road that segments are made of, the stubs, and the kilometres taken out, by reason."""
    road, folded, left_out_km = network.road, network.folded, {}
    taken = {
        "overlaps": folded[folded["kind"] == "overlap"],
        "second_carriageways": folded[folded["kind"] == "carriageway"],
        "slip_roads": folded[folded["kind"] == "slip"],
        "junction_areas": legs,
        "excluded_areas": excluded,
    }
    for reason, spans in taken.items():
        if len(spans):
            road, gone = intervals.remove(road, spans)
            left_out_km[reason] = _km(gone)

    # A few metres of road would gather crashes from all around with almost no exposure, and lead the ranking.
    if stubs_under_m:
        road, stubs = split_off_stubs(
            road.assign(stretch=_stretches(network, road, split_on)), legs, stubs_under_m
        )
        left_out_km["stubs"] = _km(stubs)
        sliver = _run_lengths(road, road.pop("stretch").to_numpy()) < min(_SLIVER_M, stubs_under_m)
        sliver |= fragments(network.axis, road, stubs_under_m)
    else:
        stubs, run_m = legs.iloc[:0], _run_lengths(road, intervals.runs(road, road[[]]))
        whole_line = run_m >= intervals.lengths(network.axis.lines)[road["line"]] - intervals.TOUCH
        sliver = (run_m < _SLIVER_M) & ~whole_line
    if left_out_km:
        left_out_km["slivers"] = _km(road[sliver])
    if sliver.all():
        raise InputError("No road is left outside the junctions and excluded areas. Make those smaller.")
    return road[~sliver].reset_index(drop=True), stubs, left_out_km


def _km(spans: pd.DataFrame) -> float:
    return float(intervals.lengths(spans).sum() / 1000)


def _run_lengths(road: pd.DataFrame, run: np.ndarray) -> np.ndarray:
    """For each row, the length of all the rows of its run."""
    return np.asarray(np.bincount(run, intervals.lengths(road))[run])


def _stretches(network: Network, road: pd.DataFrame, split_on: Sequence[str]) -> np.ndarray:
    """Number the runs of road that no segment may reach beyond."""
    always = [*_ALWAYS_SPLIT, *(["direction"] if network.separate else [])]
    keys = road[road.columns.intersection([*split_on, *always])]
    return intervals.runs(road, keys.assign(**{"no aadt": road["aadt"].isna()}))


def _with_curves(road: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    bends = curves[["start", "end"]].assign(curve=np.arange(len(curves)), curvature=1000 / curves["radius_m"])
    return intervals.overlay(road, bends).fillna({"curve": -1, "curvature": 0}).astype({"curve": int})


def _cuts(road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
    segmenter = SEGMENTERS.get(settings.method)
    if SEGMENTERS.origin(settings.method) == "built in":
        return np.sort(segmenter.cuts(road, settings))
    try:
        return np.sort(np.asarray(segmenter.cuts(road.copy(), settings), float).ravel())
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The segmenter '{settings.method}' failed ({type(error).__name__}: {error}). "
            "Mend that plugin, or choose another segmentation.method."
        ) from error


def _cut_at(road: pd.DataFrame, stations: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Cut the road at the stations, and number the segment that owns each row."""
    road = intervals.cut(road, stations)
    cuts_passed = np.searchsorted(stations, road["start"] + 2 * intervals.TOUCH)
    opens = (np.diff(cuts_passed, prepend=-1) != 0) | (road["stretch"].diff() != 0).to_numpy()
    return road, np.cumsum(opens) - 1


def _placed(network: Network, spans: pd.DataFrame) -> pd.DataFrame:
    place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
    return place.assign(length_km=intervals.lengths(spans) / 1000)


def _lines(
    network: Network, spans: pd.DataFrame, stubs: pd.DataFrame, removed: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The lines of the segments and of the stubs, which share out the second carriageways between them."""
    both = pd.concat([spans, stubs], ignore_index=True).sort_values("start")
    lines = describing.lines_with_twins(network, both, removed)[np.argsort(both.index)]
    return lines[: len(spans)], lines[len(spans) :]


def _overlaps(spans: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    others = intervals.union(others)
    begun = np.searchsorted(others["start"], spans["end"])
    return np.asarray(begun > np.searchsorted(others["end"], spans["start"], side="right"))
