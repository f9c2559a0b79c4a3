"""Place crashes by route and milepost, and check that against their coordinates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes.directions import agreement
from netscreen.crashes.period import is_open
from netscreen.network import intervals
from netscreen.network.routes.calibration.control_points import on_own_route
from netscreen.network.routes.calibration.misfits import some_routes, warn_of_misfits
from netscreen.network.routes.mileposts import Mileposts
from netscreen.network.routes.network import Network
from netscreen.notes import assume, warn

DISAGREE_M = 500.0
_FEWEST_TO_TELL = 8  # crashes, to tell which way a route's mileposts rise


def by_milepost(
    crashes: gpd.GeoDataFrame, network: Network, mileposts: Mileposts
) -> tuple[gpd.GeoSeries, gpd.GeoSeries]:
    """The point of each crash's route and milepost.

    Of two lines with that milepost, it is on the one that was open, and then the one nearer its coordinates.
    Also returns its point on the other carriageway, where each has sites of its own.
    """
    found = mileposts.stations(crashes["route"], crashes["measure"], "The crash file")
    # One or two mileposts beyond the end of a route are slips of the keyboard.
    warn_of_misfits(mileposts, crashes["route"], crashes["measure"], "the crash file", fewest=3)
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
        assume(
            f"Crashes with no usable coordinates are placed by route and milepost: {len(blank):,}.",
            code="placed_by_milepost",
        )
    if len(far := crashes.index[moved & has_point]):
        warn(
            f"Crashes whose coordinates are off the network are placed by route and milepost: {len(far):,}.",
            code="moved_to_milepost",
            source="crashes",
            rows=far,
            problem="Coordinates off the network",
        )
    if len(apart := crashes.index[~moved & (gap > DISAGREE_M)]):
        message = (
            f"Crashes whose coordinates are over {DISAGREE_M:g} m from their milepost: {len(apart):,} of "
            f"{gap.count():,}. The coordinates are used, and milepost_gap_m has each distance."
        )
        if len(apart) > gap.count() / 4:
            message += " So many suggest that the crashes' mileposts have another unit or origin."
        warn(message, code="far_from_milepost", source="crashes", rows=apart, problem="Far from its milepost")
    located_by = pd.Series(np.where(moved, "milepost", "coordinates"), index=crashes.index)
    return pd.DataFrame({"located_by": located_by.where(moved | has_point), "milepost_gap_m": gap})


def why_unplaced(crashes: pd.DataFrame, status: pd.Series, network: Network) -> pd.Series:
    """A crash with a route and a milepost has a location. Say why the roads do not hold it."""
    posted = (status == "no_location") & crashes["route"].notna() & crashes["measure"].notna()
    has_line = crashes["route"].isin(network.axis.lines["route"])

    def tell(rows: pd.Series, code: str, problem: str, fault: str, advice: str) -> None:
        if rows.any():
            counts = crashes[rows].groupby("route").size().sort_values(ascending=False, kind="stable")
            routes = some_routes(counts.index, [f"{count:,}" for count in counts])
            message = f"{rows.sum():,} crashes ({rows.mean():.1%}) {fault}: {routes}. {advice}"
            warn(message, code=code, source="crashes", rows=crashes.index[rows], problem=problem)

    tell(
        posted & ~has_line,
        "route_not_found",
        "Its route has no line",
        "have a milepost on a route that has no line",
        "To screen those roads, add their lines. Otherwise check how the two files spell their routes.",
    )
    tell(
        posted & has_line,
        "milepost_off_route",
        "Its milepost is not on its route",
        "have a milepost that is not on the line of their route",
        "Those mileposts lie beyond the line's end, or in a skip.",
    )
    return status.mask(posted & ~has_line, "route_not_found").mask(posted & has_line, "milepost_off_route")


def warn_if_reversed(crashes: gpd.GeoDataFrame, posted: gpd.GeoSeries, network: Network) -> None:
    """Name the routes along which the crashes' coordinates go one way and their mileposts the other."""
    both = posted.notna() & crashes.geometry.notna()
    apart = crashes[both].distance(posted[both]) > DISAGREE_M
    routes = crashes.loc[both, "route"]
    suspects = routes.index[apart.groupby(routes).transform("mean") > 0.25]
    if suspects.empty:
        return
    stations = {}
    for name, points in (("seen", crashes.geometry), ("posted", posted)):
        near = on_own_route(network, routes[suspects], np.array(points[suspects].array), DISAGREE_M)
        stations[name] = near["station"].set_axis(suspects[near["row"]])
    ranks = pd.DataFrame(stations).dropna().groupby(routes).rank()
    reversed_routes = [
        route
        for route, rows in ranks.groupby(routes)
        if rows.nunique().min() >= _FEWEST_TO_TELL and rows["seen"].corr(rows["posted"]) < -0.7
    ]
    if reversed_routes:
        warn(
            f"The crashes' coordinates show that the mileposts of {some_routes(reversed_routes)} rise "
            "the other way, so whatever is placed there by milepost is at the wrong end. Reverse those "
            "lines, or give [control_points].",
            code="mileposts_reversed",
        )
