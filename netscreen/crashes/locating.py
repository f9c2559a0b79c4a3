"""Place crashes by route and milepost, and check that against their coordinates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes.directions import agreement
from netscreen.crashes.period import is_open
from netscreen.network import intervals
from netscreen.network.routes.mileposts import Mileposts
from netscreen.network.routes.network import Network
from netscreen.notes import assume, warn

DISAGREE_M = 500.0


def by_milepost(
    crashes: gpd.GeoDataFrame, network: Network, mileposts: Mileposts, name: str
) -> tuple[gpd.GeoSeries, gpd.GeoSeries]:
    """The point of each crash's route and milepost.

    Of two lines with that milepost, it is on the one that was open, and then the one nearer its coordinates.
    Also returns its point on the other carriageway, where each has sites of its own.
    """
    found = mileposts.stations(crashes["route"], crashes["measure"], name)
    row = found["row"].to_numpy()
    found["point"] = shapely.points(network.axis.points(found["station"].to_numpy()))
    found["gap"] = shapely.distance(found["point"].to_numpy(), np.array(crashes.geometry.array)[row])
    second = network.twins[(network.twins["kind"] == "carriageway") & network.separate]
    found["second"] = intervals.holding(second, found["station"].to_numpy()) >= 0
    on_road = intervals.nearest(network.road, found["station"].to_numpy())
    found["shut"] = ~is_open(network.road, crashes, on_road, row)
    found = found.sort_values(["row", "shut", "gap"], kind="stable")
    across = found[found["second"] != found.groupby("row")["second"].transform("first")]

    def first_points(rows: pd.DataFrame) -> gpd.GeoSeries:
        points, rows = np.full(len(crashes), None, object), rows.drop_duplicates("row")
        points[rows["row"]] = rows["point"]
        return gpd.GeoSeries(points, index=crashes.index, crs=crashes.crs)

    return first_points(found), first_points(across)


def either_side(
    crashes: pd.DataFrame, sites: gpd.GeoDataFrame, here: pd.DataFrame, there: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series]:
    """Choose between the assignments of crashes whose milepost lies on two carriageways.

    Only the direction of travel can tell. Also returns which crashes are `there`.
    """
    segments = sites[sites["site_type"] == "segment"]
    at = [pd.Index(segments["site_id"]).get_indexer(side["site_id"]) for side in (here, there)]
    agrees = np.zeros((2, len(crashes)))
    if "direction" in crashes and "direction" in segments:
        for side, site in enumerate(at):
            pairs = pd.DataFrame({"point": np.arange(len(crashes)), "site": site})[site >= 0]
            agrees[side, site >= 0] = agreement(crashes["direction"], segments, pairs)
    crosses = (here["status"] == "site_not_open") | (agrees[1] > agrees[0]) & (
        there["status"] != "site_not_open"
    )
    undecided = (agrees[0] == agrees[1]) & (at[0] != at[1]) & (np.min(at, axis=0) >= 0)
    chosen = pd.concat([here[~crosses], there[crosses]]).reindex(here.index)
    chosen.loc[undecided, ["site_id", "position_m", "status"]] = [None, np.nan, "no_direction"]
    return chosen, crosses


def report(crashes: gpd.GeoDataFrame, posted: gpd.GeoSeries, moved: pd.Series) -> pd.DataFrame:
    """Return `located_by` and `milepost_gap_m`, and say where the two ways of locating a crash disagree."""
    gap = crashes.geometry.distance(posted).round(1)
    has_point = crashes.geometry.notna()
    if len(blank := crashes.index[moved & ~has_point]) and has_point.any():
        assume(f"Crashes with no usable coordinates are placed by route and milepost: {len(blank):,}.")
    if len(far := crashes.index[moved & has_point]):
        warn(
            f"Crashes whose coordinates are off the network are placed by route and milepost: {len(far):,}.",
            source="crashes",
            rows=far,
        )
    if len(apart := crashes.index[~moved & (gap > DISAGREE_M)]):
        message = (
            f"Crashes whose coordinates are over {DISAGREE_M:g} m from their milepost: {len(apart):,} of "
            f"{gap.count():,}. The coordinates are used, and milepost_gap_m has each distance."
        )
        if len(apart) > gap.count() / 4:
            message += " So many suggest that the crashes' mileposts have another unit or origin."
        warn(message, source="crashes", rows=apart)
    if len(off := crashes.index[crashes["measure"].notna() & posted.isna() & ~has_point]):
        warn(
            f"Crashes with no coordinates whose route or milepost is not on the roads: {len(off):,}.",
            source="crashes",
            rows=off,
        )
    located_by = pd.Series(np.where(moved, "milepost", "coordinates"), index=crashes.index)
    return pd.DataFrame({"located_by": located_by.where(moved | has_point), "milepost_gap_m": gap})
