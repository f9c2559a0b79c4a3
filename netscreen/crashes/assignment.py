"""Give each crash exactly one site, or a status that says why it has none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes.directions import agreement
from netscreen.crashes.period import is_open
from netscreen.network.proximity import main_lines, pairs_within
from netscreen.notes import warn

LARGE_SHARE = 0.1
_ON_FLYOVER_M = 10.0


def assign_sites(crashes: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, max_distance_m: float) -> pd.DataFrame:
    """Return `site_id`, `distance_m`, `status` and `position_m` for crashes in the sites' metric CRS.

    `route`, `direction`, `date` and `year` are used where the crashes have them.
    """
    points, shapes = np.array(crashes.geometry.array), np.array(sites.geometry.array)
    is_junction = (sites["site_type"] != "segment").to_numpy()
    on_roads = _on_segments(crashes, points, sites[~is_junction], shapes[~is_junction], max_distance_m)
    on_roads["site"] = np.flatnonzero(~is_junction)[on_roads["site"]]
    chosen = on_roads
    if is_junction.any():
        at_junctions = _at_junctions(crashes, points, sites[is_junction], shapes[is_junction], max_distance_m)
        at_junctions["site"] = np.flatnonzero(is_junction)[at_junctions["site"]]
        road = on_roads.set_index("point").reindex(at_junctions["point"]).set_axis(at_junctions.index)
        passes = (
            sites["flyover"].eq(True).to_numpy(bool) if "flyover" in sites else np.zeros(len(sites), bool)
        )
        over = road["site"].isin(np.flatnonzero(passes)) & (road["distance"] < at_junctions["distance"])
        over &= (road["distance"] <= _ON_FLYOVER_M) | road["own_route"].eq(True) | at_junctions["island"]
        chosen = pd.concat([at_junctions[~over], on_roads]).drop_duplicates("point")

    point, site = chosen["point"].to_numpy(), chosen["site"].to_numpy()
    located = ~shapely.is_missing(points) & ~shapely.is_empty(points)
    status = np.where(located, "too_far", "no_location").astype(object)
    status[point] = chosen["status"]
    distance, position = np.full(len(points), np.nan), np.full(len(points), np.nan)
    distance[point] = chosen["distance"]
    far = np.flatnonzero(status == "too_far")
    distance[far] = _distance_to_nearest(points[far], shapes)

    site_id = np.full(len(points), None, object)
    point, site = point[status[point] == "assigned"], site[status[point] == "assigned"]
    site_id[point] = sites["site_id"].to_numpy()[site]
    if "from_m" in sites:
        point, site = point[~is_junction[site]], site[~is_junction[site]]
        start, end = sites[["from_m", "to_m"]].to_numpy(float)[site].T
        share = shapely.line_locate_point(main_lines(shapes)[site], points[point], normalized=True)
        position[point] = start + share * (end - start)
    columns = {"site_id": site_id, "distance_m": distance, "status": status, "position_m": position.round(3)}
    return pd.DataFrame(columns, index=crashes.index)


def _ranked(pairs: pd.DataFrame, sites: pd.DataFrame, *first: str) -> pd.DataFrame:
    """Best first. Of two sites equally near the later id wins, so a segment holds its start and not its end."""
    later = -np.argsort(np.argsort(sites["site_id"].to_numpy(str)))[pairs["site"]]
    return pairs.iloc[
        np.lexsort((later, pairs["distance"], *(~pairs[name] for name in reversed(first)), pairs["point"]))
    ]


def _on_segments(
    crashes: pd.DataFrame, points: np.ndarray, sites: pd.DataFrame, shapes: np.ndarray, reach: float
) -> pd.DataFrame:
    pairs = pairs_within(points, shapes, reach)
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    place = sites.reindex(columns=["route", "part"])
    code, routes = pd.factorize(place["route"])
    own = (
        pd.Index(routes).get_indexer(crashes["route"].astype(object))
        if "route" in crashes
        else np.full(len(points), -1)
    )
    pairs["own_route"] = (own[point] == code[site]) & (code[site] >= 0)
    pairs["open"] = is_open(sites, crashes, site, point)
    pairs["line"] = place.groupby(["route", "part"], dropna=False).ngroup().to_numpy()[site]
    pairs["agrees"] = 0
    directed = sites["direction"].notna().to_numpy() if "direction" in sites else np.zeros(len(sites), bool)
    if "direction" in crashes and directed.any():
        pairs["agrees"] = agreement(crashes["direction"], sites, shapes, pairs)

    # Only the nearest segment of each line competes: if that was closed, its neighbour must not get the crash.
    pairs = _ranked(pairs, sites).drop_duplicates(["point", "line"])
    pairs = _ranked(pairs, sites, "own_route", "open")
    best = pairs.drop_duplicates("point")
    opposed = best.loc[best["agrees"] < 0, "point"]
    other_side = pairs[(pairs["agrees"] > 0) & pairs["point"].isin(opposed)]
    best = pd.concat([other_side, best]).drop_duplicates("point")

    shared = (place["part"].astype(float) < 0).to_numpy()  # the second of two sites on one line
    twin = pairs[shared[pairs["site"]]].set_index("point")["distance"].groupby(level=0).min()
    undecided = (best["agrees"] == 0) & (
        best["distance"].to_numpy() == twin.reindex(best["point"]).to_numpy()
    )
    return best.assign(
        status=np.select([~best["open"], undecided], ["site_not_open", "no_direction"], "assigned")
    )


def _at_junctions(
    crashes: pd.DataFrame, points: np.ndarray, sites: pd.DataFrame, shapes: np.ndarray, reach: float
) -> pd.DataFrame:
    influence = sites["influence_m"].to_numpy(float)
    pairs = pairs_within(points, shapes, influence)
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    # A drawn ring's area is a band. Its island beyond the band is within reach like any other roadside.
    drawn = (
        sites["ring_drawn"].eq(True).to_numpy(bool)[site]
        if "ring_drawn" in sites
        else np.zeros(len(site), bool)
    )
    pairs.loc[drawn, "distance"] = shapely.distance(
        points[point[drawn]], shapely.boundary(shapes[site[drawn]])
    ).round(3)
    pairs["island"] = pairs["distance"] > influence[site]
    pairs["open"] = is_open(sites, crashes, site, point)
    pairs["roundabout"] = (sites["site_type"] == "roundabout").to_numpy()[site]
    pairs = pairs[pairs["distance"] <= np.maximum(influence[site], reach)]
    best = _ranked(pairs, sites, "open", "roundabout").drop_duplicates("point")
    return best.assign(status=np.where(best["open"], "assigned", "site_not_open"))


def _distance_to_nearest(points: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    if not len(points) or not len(shapes):
        return np.full(len(points), np.nan)
    return shapely.STRtree(shapes).query_nearest(points, return_distance=True, all_matches=False)[1].round(3)


def warn_if_many_unassigned(assigned: pd.DataFrame, max_distance_m: float) -> None:
    """Name the likely cause where many of the crashes that should have a site have none."""
    status = assigned["status"]
    total = int(status.isin(["assigned", "too_far", "no_location", "no_direction"]).sum())
    distance = assigned.loc[status == "too_far", "distance_m"]
    if (distance > 50_000).sum() * 2 > len(distance):
        cause = "Most are over 50 km away: their coordinate system is likely wrong, or x and y are swapped."
    elif (distance <= 3 * max_distance_m).sum() * 2 > len(distance):
        cause = (
            f"Most are within {3 * max_distance_m:g} m, so their positions are likely rough or shifted, as by "
            "another datum. Check their coordinate system, or raise max_distance_m."
        )
    else:
        cause = (
            f"Half are over {distance.median():,.0f} m from a road, so they are likely on roads that the file "
            "lacks, such as minor ones. If so, nothing needs mending."
        )
    reasons = {
        "too_far": f"are over {max_distance_m:g} m from every site. {cause}",
        "no_location": "have no usable position. Name crashes.route and crashes.measure to place them by milepost.",
        "no_direction": "are on a divided road that is drawn as one line, and have no usable direction. "
        'Name crashes.direction, or set roads.directions = "together".',
    }
    for reason, text in reasons.items():
        rows = assigned.index[status == reason]
        if len(rows) > (0 if reason == "no_direction" else LARGE_SHARE * total):
            warn(f"{len(rows):,} crashes ({len(rows) / total:.0%}) {text}", source="crashes", rows=rows)
