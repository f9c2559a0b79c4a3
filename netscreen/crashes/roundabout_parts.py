"""Where in its roundabout each crash happened."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

_CROSSWALK_M = 5.0
_HALF_WIDTH_M = 6.0  # of a two-lane carriageway, with a little for error in the position
_LEG_M = 10.0  # wider, since an approach flares around its splitter island


def roundabout_locations(
    crashes: gpd.GeoDataFrame,
    roundabouts: gpd.GeoDataFrame,
    legs: np.ndarray,
    crosswalks: np.ndarray,
) -> pd.Series:
    """Return `crosswalk`, `circulating`, `entry_exit` or `other` for each crash at a roundabout.

    The first that fits is taken. `legs` are the lines that lead to the roundabouts. Shapes are in metres.
    """
    site = pd.Index(roundabouts["site_id"]).get_indexer(crashes["site_id"].astype(object))
    points, site = np.array(crashes.geometry.array)[site >= 0], site[site >= 0]
    outline = np.array(roundabouts.geometry.array)[site]

    def near(shapes: np.ndarray, distance: float) -> np.ndarray:
        tree = shapely.STRtree(shapes)
        return np.isin(np.arange(len(points)), tree.query(points, predicate="dwithin", distance=distance)[0])

    # A drawn ring is the middle of the circulating roadway. Any other outline is its outer edge.
    drawn, inside = roundabouts["ring_drawn"].to_numpy(bool)[site], shapely.covers(outline, points)
    on_ring = np.where(drawn, shapely.dwithin(shapely.boundary(outline), points, _HALF_WIDTH_M), inside)
    location = np.select(
        [near(crosswalks, _CROSSWALK_M), on_ring, ~inside & near(legs, _LEG_M)],
        ["crosswalk", "circulating", "entry_exit"],
        "other",
    )
    at_roundabout = crashes["site_id"].isin(roundabouts["site_id"]).to_numpy()
    result = np.full(len(crashes), None, object)
    result[at_roundabout] = location
    return pd.Series(result, index=crashes.index)
