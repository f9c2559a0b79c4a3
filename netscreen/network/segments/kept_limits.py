"""Keep the limits of an earlier run's segments, wherever the road still allows them.

    earlier     |--a--|---b---|--c--|--d--|
    stretches   |-------------------|  (junction)  |------------|
    now         |--a--|---b---|--c--|              |--new--|-new-|

A stretch's ends always cut. Inside it the earlier limits do, unless one would leave too short a piece.
The segmenter cuts only what no earlier segment covers, and where traffic has come to differ within one.
"""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.routes.network import Network
from netscreen.network.segments.segmenters import Segmentation

_REACH_M = 50.0  # how far a redrawn road may lie from its old line
_SNAP_M = 0.05  # a limit that moved less in a change of projection has not moved
_SLIVER_M = 10.0
_SLACK = 0.1  # the share by which a redrawn segment may be longer or shorter


def cuts_keeping_limits(
    network: Network,
    road: pd.DataFrame,
    earlier: gpd.GeoDataFrame,
    settings: Segmentation,
    segmenter: Callable[[pd.DataFrame], np.ndarray],
) -> np.ndarray:
    """The stations at which to cut `road`. `earlier` has the segments, in the network's coordinates."""
    stretches = road.groupby("stretch").agg(start=("start", "first"), end=("end", "last"))
    fresh = segmenter(road)
    spans = _snapped(_spans_of(earlier, network, stretches), np.append(fresh, intervals.limits(stretches)))
    if spans.empty:
        return fresh
    least = max(_least_length(settings), _SLIVER_M)
    pieces = _without_short(intervals.cut(stretches.reset_index(), intervals.limits(spans)), spans, least)
    kept = pieces[_is_one_of(pieces, spans)]

    road = intervals.cut(road, pieces["start"].to_numpy())
    road["stretch"] = intervals.holding(pieces, intervals.middles(road))
    rest = road[~road["stretch"].isin(kept.index)].reset_index(drop=True)
    cuts = [pieces["start"].to_numpy(), segmenter(rest) if len(rest) else np.zeros(0)]
    if settings.method == "homogeneous" and len(kept):
        cuts.append(_where_traffic_parts(road, kept, fresh, least, settings.aadt_tolerance))
    return np.unique(np.concatenate(cuts))


def _least_length(settings: Segmentation) -> float:
    if settings.method == "fixed":
        return min(settings.min_length_m, settings.length_m / 2)
    return min(settings.limits(on_curve)[0] for on_curve in (False, True))


def _spans_of(earlier: gpd.GeoDataFrame, network: Network, stretches: pd.DataFrame) -> pd.DataFrame:
    """Each earlier segment's interval, if its start, middle and end lie in that order along one line."""
    axis, lines = network.axis, shapely.get_geometry(np.array(earlier.geometry.array), 0)
    start, middle, end = (
        axis.near(shapely.line_interpolate_point(lines, share, normalized=True), _REACH_M)
        .set_index(["point", "line"])
        .add_suffix(suffix)
        for share, suffix in ((0, ""), (0.5, "_middle"), (1, "_end"))
    )
    found = pd.concat([start, middle, end], axis=1, join="inner").reset_index()
    found["start"], found["end"] = np.sort(found[["station", "station_end"]].to_numpy(float)).T
    length, now = shapely.length(lines)[found["point"]], intervals.lengths(found)
    fits = (np.abs(now - length) <= _SLACK * length) & (
        np.abs(found["station_middle"] - intervals.middles(found)) <= length / 4
    )
    fits &= intervals.holding(stretches, found["station_middle"].to_numpy()) >= 0
    other_route = (
        earlier["route"].to_numpy(object)[found["point"]]
        != axis.lines["route"].to_numpy(object)[found["line"]]
    )
    found["cost"] = found.filter(like="distance").mean(axis=1) + _REACH_M / 2 * other_route
    best = found[fits].sort_values(["cost", "point"]).drop_duplicates("point")

    # Where two lie on one road, as both directions of it do, the nearer has it.
    claims = intervals.flatten(best[["point", "start", "end"]])[0]
    won = pd.Series(intervals.lengths(claims)).groupby(claims["point"]).sum()
    best = best[won.reindex(best["point"]).to_numpy() >= (1 - _SLACK) * intervals.lengths(best)]
    return best.sort_values("start")[["start", "end"]].reset_index(drop=True)


def _snapped(spans: pd.DataFrame, stations: np.ndarray) -> pd.DataFrame:
    stations, limits = np.unique(stations), spans.to_numpy(float)
    nearest = stations[np.searchsorted((stations[1:] + stations[:-1]) / 2, limits)]
    return pd.DataFrame(np.where(np.abs(nearest - limits) <= _SNAP_M, nearest, limits), columns=spans.columns)


def _is_one_of(pieces: pd.DataFrame, spans: pd.DataFrame) -> np.ndarray:
    """Which pieces are an earlier segment, or nearly."""
    span = spans.iloc[intervals.nearest(spans, intervals.middles(pieces))]
    off = np.abs(span.to_numpy(float) - pieces[["start", "end"]].to_numpy(float)).sum(axis=1)
    return np.asarray(off <= _SLACK * intervals.lengths(span))


def _without_short(pieces: pd.DataFrame, spans: pd.DataFrame, least: float) -> pd.DataFrame:
    """Join each short leftover to its neighbour: another leftover, or else the longer segment."""
    while True:
        length, whole = intervals.lengths(pieces), _is_one_of(pieces, spans)
        before = np.diff(pieces["stretch"], prepend=-1) == 0
        after = np.append(before[1:], False)
        short = (length < least) & ~whole & (before | after)
        short &= ~(before & np.roll(short, 1))  # one of a row at a time: two together may be long enough
        if not short.any():
            return pieces
        appeal = np.where(whole, length, np.inf)
        backwards = before & (~after | (np.roll(appeal, 1) >= np.roll(appeal, -1)))
        joined = (short & backwards) | np.roll(short & ~backwards, 1)
        pieces = pieces.groupby(np.cumsum(~joined) - 1).agg(
            {"stretch": "first", "start": "first", "end": "last"}
        )


def _where_traffic_parts(
    road: pd.DataFrame, kept: pd.DataFrame, fresh: np.ndarray, least: float, tolerance: float
) -> np.ndarray:
    """The segmenter's cuts inside kept segments, where the two sides' AADT differ by twice the tolerance.

    With the tolerance itself, counts that wander about it would move a limit to and fro every year.
    """
    inside = intervals.holding(kept, fresh)
    start, end = kept[["start", "end"]].to_numpy(float)[inside].T
    roomy = (inside >= 0) & (fresh - start >= least) & (end - fresh >= least)
    start, cut, end = start[roomy], fresh[roomy], end[roomy]
    traffic = np.nan_to_num(road["aadt"].to_numpy(float)) * intervals.lengths(road)
    so_far = np.column_stack([np.cumsum(traffic) - traffic, np.cumsum(traffic)]).ravel()
    stations = np.maximum.accumulate(intervals.limits(road))
    totals = np.interp([start, cut, end], stations, so_far)
    low, high = np.sort(np.diff(totals, axis=0) / [cut - start, end - cut], axis=0)
    return np.asarray(cut[high > np.maximum(low, 1) * (1 + 2 * tolerance)])
