"""Give the stubs of road that junctions leave over to those junctions.

    ----( A )--:--( B )----------------( C )--|
              stub        segment           stub, at a dead end

A stub has almost no length, and its crashes are those of the queues and turns at the junction beside it. As
a site of its own it would lead any ranking by the kilometre. One between two junctions is shared half way.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.linking import SNAP_M
from netscreen.notes import assume

USUAL_STUB_M = 50.0


def split_off_stubs(
    road: pd.DataFrame, legs: pd.DataFrame, under_m: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the road without its stubs, and those as intervals with the `area` of their junction.

    A stub is a `stretch` of the road, shorter than `under_m`, that ends at one of the junctions' `legs`.
    """
    stretches = road.groupby("stretch").agg(start=("start", "first"), end=("end", "last"))
    short = stretches[intervals.lengths(stretches) < under_m - intervals.TOUCH]
    behind = _junction_at(short["start"], legs, "end")
    ahead = _junction_at(short["end"], legs, "start")
    at_junction = (behind >= 0) | (ahead >= 0)
    if at_junction.sum() == len(stretches):  # a network of nothing else still needs segments
        at_junction[:] = False
    short, behind, ahead = short[at_junction], behind[at_junction], ahead[at_junction]

    middle = intervals.middles(short)
    first_half = short.assign(end=middle, area=np.where(behind >= 0, behind, ahead))
    second_half = short.assign(start=middle, area=np.where(ahead >= 0, ahead, behind))
    stubs = intervals.union(pd.concat([first_half, second_half]), by="area")
    remaining = road[~road["stretch"].isin(short.index)].reset_index(drop=True)
    return remaining, stubs.sort_values("start", ignore_index=True)


def _junction_at(stations: pd.Series, legs: pd.DataFrame, limit: str) -> np.ndarray:
    """The junction whose leg has its `limit` ("start" or "end") at each station, or -1."""
    legs = legs.sort_values([limit, "area"])
    limits = np.append(legs[limit].to_numpy(float), np.inf)
    found = np.searchsorted(limits, stations.to_numpy() - 2 * intervals.TOUCH)
    touches = limits[found] <= stations.to_numpy() + 2 * intervals.TOUCH
    return np.where(touches, np.append(legs["area"].to_numpy(int), -1)[found], -1)


def fragments(axis: Axis, road: pd.DataFrame, under_m: float) -> np.ndarray:
    """Which rows are on a short line that touches no other, as a boundary leaves them where it clips a road.

    Such a line would gather the crashes of the missing road beyond both of its ends.
    """
    lines = axis.lines
    short = lines[(intervals.lengths(lines) < under_m) & lines["route"].duplicated(keep=False)]
    near = axis.near(shapely.points(axis.points(intervals.limits(short))), SNAP_M)
    own = short.index.to_numpy().repeat(2)[near["point"]]
    found = road["line"].isin(short.index.difference(own[near["line"] != own])).to_numpy()
    if found.all():
        return np.zeros(len(road), bool)
    if found.any():
        assume(
            f"Pieces of a route that are under {under_m:g} m long and touch no other line make no site: "
            f"{road.loc[found, 'line'].nunique():,} (segmentation.stub_length_m).",
            code="fragments_left_out",
        )
    return np.asarray(found)


def as_catchments(stubs: gpd.GeoDataFrame, junctions: pd.DataFrame) -> gpd.GeoDataFrame:
    """Dress the stubs as segments that bear their junction's id and dates, so that the join can use them."""
    owners = junctions.iloc[stubs["area"].to_numpy()].filter(["site_id", "opened", "closed"])
    return stubs.drop(columns="area").assign(site_type="segment").join(owners.set_axis(stubs.index))
