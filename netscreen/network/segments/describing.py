"""Describe the intervals that the road was cut into: their ids, attributes and lines."""

from collections.abc import Collection, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.columns import WORKING, carry, set_aside
from netscreen.network.projection import eastness
from netscreen.network.routes.carriageways import report_volumes, traffic_columns
from netscreen.network.routes.grades import grades
from netscreen.network.routes.network import Network
from netscreen.notes import assume
from netscreen.schema.names import find_column

_NOT_CARRIED = ("radius_m", "junction", "oneway", "oneway_reversed")


def site_ids(network: Network, route: pd.Series, spans: pd.DataFrame) -> pd.Series:
    """Number each route's segments by milepost or else from its south-western end, however it is drawn."""
    number = route.groupby(route).cumcount() + 1
    count = number.groupby(route).transform("max")
    if network.mileposts is None:
        number = number.mask(route.isin(_run_south_west(network, route, spans)), count + 1 - number)
    return route + "-" + number.astype(str).str.zfill(max(4, len(str(count.max()))))


def _run_south_west(network: Network, route: pd.Series, spans: pd.DataFrame) -> pd.Index:
    """Only a route that is drawn as one row runs as it is drawn. The others already run north-east."""
    axis, road = network.axis, network.road
    ends = spans.groupby(route).agg({"start": "first", "end": "last"})
    first, last = eastness(axis.points(intervals.limits(ends)), axis.crs).reshape(-1, 2).T
    rows = road["section"].groupby(axis.lines["route"].to_numpy()[road["line"]]).nunique()
    return ends.index[(first > last + 1e-9) & (rows[ends.index] == 1)]


def attributes(
    road: pd.DataFrame, owner: np.ndarray, split_on: Sequence[str], codes: Collection[str]
) -> pd.DataFrame:
    """Each segment's traffic, curvature and attributes, from those of the rows that it is the `owner` of."""
    ours = road[["aadt", "curvature"]].assign(curve_share=(road["curve"] >= 0).astype(float))
    divided = road.reindex(columns=["two_lines", "both_ways"]).astype(float).max(axis=1)
    if divided.gt(0).any() and "divided" not in road:
        ours["divided"] = divided
    dropped = {*WORKING, *ours, *_NOT_CARRIED} - {name for name in split_on if name not in ours}
    values = pd.concat([ours, road.drop(columns=list(dropped), errors="ignore")], axis=1)
    codes = ["divided", *(name for name in codes if find_column(name, values) not in ours)]
    carried = carry(values, owner, intervals.lengths(road), codes)
    if "divided" in ours:
        carried["divided"] = carried["divided"].astype(int)
    # Over several curves this is the radius that turns as far in the same length.
    radius = 1000 * carried["curve_share"] / carried["curvature"].where(carried["curvature"] > 0)
    carried = carried.drop(columns="radius_m", errors="ignore")
    carried.insert(2, "radius_m", radius)
    return carried.rename(columns={set_aside(name): name for name in WORKING})


def with_grades(network: Network, segments: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Add the grades that the roads have no column for. A carriageway's uphill is that of its traffic."""
    slopes = grades(network.axis, spans)
    if network.separate and "direction" in segments and len(slopes.columns):
        against = segments["direction"].notna() & (spans["travel"] < 0)
        slopes.loc[against, ["uphill", "downhill"]] = slopes.loc[against, ["downhill", "uphill"]].to_numpy()
    return segments.join(slopes.drop(columns=segments.columns, errors="ignore"))


def lines_with_twins(network: Network, spans: pd.DataFrame, removed: pd.DataFrame) -> np.ndarray:
    """Each interval's line, then the carriageway and slip roads beside it, so that it gets their crashes."""
    axis, shapes = network.axis, network.axis.shapes(spans)
    twins = intervals.remove(network.folded[network.folded["kind"] != "overlap"], removed)[0]
    twins["segment"] = intervals.nearest(spans, twins["host"].to_numpy())
    host_line = axis.line_at(twins["host"].to_numpy())
    astray = host_line != axis.line_at(intervals.middles(spans))[twins["segment"]]
    if astray.any():  # the whole of their host lies in a junction's area
        points = shapely.points(axis.points(intervals.middles(twins[astray])))
        twins.loc[astray, "segment"] = shapely.STRtree(shapes).query_nearest(points, all_matches=False)[1]
    twins = intervals.union(twins, by="segment")
    doubled = np.unique(twins["segment"])
    if len(doubled):
        owner = np.concatenate([doubled, twins["segment"]])
        order = np.argsort(owner, kind="stable")
        lines = np.concatenate([shapes[doubled], axis.shapes(twins)])[order]
        shapes[doubled] = shapely.multilinestrings(lines, indices=np.searchsorted(doubled, owner[order]))
    return shapes


def both_directions(
    segments: gpd.GeoDataFrame, single: np.ndarray, volumes: Sequence[str]
) -> gpd.GeoDataFrame:
    """Make two sites where a `single` line stands for a divided road. The second's `part` is negative."""
    if not single.any():
        return segments
    assume(
        "Where one line stands for a divided road, each direction is a site with half of the AADT.",
        code="one_line_two_directions",
    )
    report_volumes(volumes)
    traffic = traffic_columns(segments, volumes)
    segments = segments.astype(dict.fromkeys(traffic, float))
    rising = segments[single].assign(direction="increasing")
    rising[traffic] /= 2
    falling = rising.assign(direction="decreasing", part=-rising["part"], site_id=rising["site_id"] + "d")
    if "uphill" in falling:
        falling[["uphill", "downhill"]] = rising[["downhill", "uphill"]].to_numpy()
    rising["site_id"] += "i"
    return pd.concat([pd.concat([segments[~single], rising]).sort_index(), falling], ignore_index=True)
