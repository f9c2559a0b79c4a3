"""Give the stubs of road that junctions leave over to those junctions.

    ----( A )--:--( B )----------------( C )--|
              stub        segment           stub, at a dead end

A stub has almost no length, and its crashes are those of the queues and turns at the junction beside it. As
a site of its own it would lead any ranking by the kilometre. One between two junctions is shared half way.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.network import intervals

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


def as_catchments(stubs: gpd.GeoDataFrame, junctions: pd.DataFrame) -> gpd.GeoDataFrame:
    """Dress the stubs as segments that bear their junction's id and dates, so that the join can use them."""
    owners = junctions.iloc[stubs["area"].to_numpy()].filter(["site_id", "opened", "closed"])
    return stubs.drop(columns="area").assign(site_type="segment").join(owners.set_axis(stubs.index))
