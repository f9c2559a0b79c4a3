"""Place crashes by route and milepost, and check that against their coordinates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.axis import Axis
from netscreen.network.mileposts import Mileposts
from netscreen.notes import assume, warn

DISAGREE_M = 500.0


def by_milepost(crashes: gpd.GeoDataFrame, axis: Axis, mileposts: Mileposts, name: str) -> gpd.GeoSeries:
    """The point of each crash's route and milepost. Of two carriageways, the one nearer its coordinates."""
    found = mileposts.stations(crashes["route"], crashes["measure"], name)
    row = found["row"].to_numpy()
    found["point"] = shapely.points(axis.points(found["station"].to_numpy()))
    found["gap"] = shapely.distance(found["point"].to_numpy(), np.array(crashes.geometry.array)[row])
    best = found.sort_values(["row", "gap"], kind="stable").drop_duplicates("row")
    points = np.full(len(crashes), None, object)
    points[best["row"]] = best["point"]
    return gpd.GeoSeries(points, index=crashes.index, crs=crashes.crs)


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
