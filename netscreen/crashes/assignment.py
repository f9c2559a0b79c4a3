"""Give each crash exactly one site, or a status that says why it has none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes.directions import agreement
from netscreen.crashes.period import is_open
from netscreen.network.proximity import distance_to_nearest, main_lines, pairs_within, share_along
from netscreen.notes import warn

LARGE_SHARE = 0.1
_ON_FLYOVER_M = 10.0
_ELSEWHERE_M = 5000.0


def assign_sites(crashes: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, max_distance_m: float) -> pd.DataFrame:
    """Return `site_id`, `distance_m`, `status` and `position_m` for crashes in the sites' metric CRS.

    `route`, `direction`, `date` and `year` are used where the crashes have them.
    """
    points, shapes = np.array(crashes.geometry.array), np.array(sites.geometry.array)
    is_segment = (sites["site_type"] == "segment").to_numpy()
    sites = sites.reset_index(drop=True)
    chosen = _on_segments(crashes, sites[is_segment], max_distance_m)
    if not is_segment.all():
        at_junctions = _at_junctions(crashes, sites[~is_segment], max_distance_m)
        at_junctions = at_junctions[~_on_flyover(at_junctions, chosen, sites)]
        chosen = pd.concat([at_junctions, chosen]).drop_duplicates("point")

    point, site = chosen["point"].to_numpy(), chosen["site"].to_numpy()
    located = ~shapely.is_missing(points) & ~shapely.is_empty(points)
    status = np.array(["no_location", "too_far"], object)[located.astype(int)]
    distance, position = np.full(len(points), np.nan), np.full(len(points), np.nan)
    status[point], distance[point] = chosen["status"], chosen["distance"]
    far = located & np.isnan(distance)
    distance[far] = distance_to_nearest(points[far], shapes)

    site_id, assigned = np.full(len(points), None, object), (chosen["status"] == "assigned").to_numpy()
    site_id[point[assigned]] = sites["site_id"].to_numpy(object)[site[assigned]]
    if "from_m" in sites:
        point, site = point[assigned & is_segment[site]], site[assigned & is_segment[site]]
        start, end = sites[["from_m", "to_m"]].to_numpy(float)[site].T
        position[point] = start + share_along(main_lines(shapes)[site], points[point]) * (end - start)
    columns = {"site_id": site_id, "distance_m": distance, "status": status, "position_m": position.round(3)}
    return pd.DataFrame(columns, index=crashes.index)


def _candidates(
    crashes: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, reach: float | np.ndarray
) -> pd.DataFrame:
    """The pairs of a `point` and a `site` (positions), with whether the site was `open` at the time."""
    pairs = pairs_within(np.array(crashes.geometry.array), np.array(sites.geometry.array), reach)
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    id_order = pd.factorize(sites["site_id"].astype(str), sort=True)[0]
    return pairs.assign(open=is_open(sites, crashes, site, point), id_order=id_order[site])


def _best_first(pairs: pd.DataFrame, *preferred: str) -> pd.DataFrame:
    """Sort each point's pairs by the yes-or-no columns `preferred`, and then by distance.

    Of two sites equally near the later id wins, so that a segment holds its start and not its end.
    """
    keys = [pairs["point"], *(~pairs[name] for name in preferred), pairs["distance"], -pairs["id_order"]]
    return pairs.iloc[np.lexsort(keys[::-1])]


def _flag(sites: pd.DataFrame, name: str) -> np.ndarray:
    """A yes-or-no column that only some sites have, or none."""
    flag: np.ndarray = sites.reindex(columns=[name])[name].eq(True).to_numpy(bool, na_value=False)
    return flag


def _on_segments(crashes: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, reach: float) -> pd.DataFrame:
    """The best segment of each crash that has one within reach. `site` is the segment's index label."""
    pairs = _candidates(crashes, sites, reach)
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    place = sites.reindex(columns=["route", "part", "direction"])
    route, routes = pd.factorize(place["route"])
    named = (
        pd.Index(routes).get_indexer(crashes["route"]) if "route" in crashes else np.full(len(crashes), -1)
    )
    pairs["route"], pairs["own_route"] = route[site], (named[point] == route[site]) & (route[site] >= 0)
    pairs["line"] = place.groupby(["route", "part"], dropna=False).ngroup().to_numpy()[site]
    if not pairs["open"].all() or place["direction"].notna().any():
        # Only a line's nearest segment competes: if that was closed, its neighbour must not get the crash.
        pairs = _best_first(pairs).drop_duplicates(["point", "line"])
    pairs = _best_first(pairs, "own_route", "open")
    best = pairs.drop_duplicates("point").assign(undecided=False)
    if place["direction"].notna().any():
        best = _by_direction(crashes, sites, pairs)
    status = np.select([~best["open"], best["undecided"]], [1, 2], 0)
    statuses = np.array(["assigned", "site_not_open", "no_direction"], object)
    return best.assign(site=sites.index[best["site"]], status=statuses[status])


def _by_direction(crashes: pd.DataFrame, sites: gpd.GeoDataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Each point's first pair, unless its direction of travel puts it on the other carriageway.

    It is `undecided` if it has no usable direction and two directions of one route are equally near.
    """
    way = pd.factorize(sites["direction"])[0][pairs["site"]]
    agrees = agreement(crashes["direction"], sites, pairs) if "direction" in crashes else 0
    pairs = pairs.assign(way=way, agrees=agrees)
    first = pairs.groupby("point")[["route", "distance", "way", "agrees", "open", "own_route"]].transform(
        "first"
    )
    rival = (pairs["route"] == first["route"]) & (pairs["way"] != first["way"]) & (pairs["way"] >= 0)
    tied = rival & (pairs["distance"] == first["distance"]) & (first["way"] >= 0) & pairs["open"]
    pairs["undecided"] = (pairs["agrees"] == 0) & pairs["point"].isin(pairs.loc[tied, "point"])
    as_good = (pairs[["open", "own_route"]] >= first[["open", "own_route"]]).all(axis=1)
    other_side = (first["agrees"] < 0) & (pairs["agrees"] > 0) & as_good
    return pd.concat([pairs[other_side], pairs]).drop_duplicates("point")


def _at_junctions(crashes: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, reach: float) -> pd.DataFrame:
    """The best junction of each crash in an influence area. `site` is the junction's index label."""
    influence = sites["influence_m"].to_numpy(float)
    pairs = _candidates(crashes, sites, influence)
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    # A drawn ring's area is a band. Its island beyond the band is within reach like any other roadside.
    drawn = _flag(sites, "ring_drawn")[site]
    rings = shapely.boundary(np.array(sites.geometry.array))[site[drawn]]
    pairs.loc[drawn, "distance"] = shapely.distance(crashes.geometry.array[point[drawn]], rings).round(3)
    pairs["island"] = pairs["distance"] > influence[site]
    pairs["roundabout"] = (sites["site_type"] == "roundabout").to_numpy()[site]
    pairs = pairs[pairs["distance"] <= np.maximum(influence[site], reach)]
    best = _best_first(pairs, "open", "roundabout").drop_duplicates("point")
    status = np.where(best["open"], "assigned", "site_not_open")
    return best.assign(site=sites.index[best["site"]], status=status)


def _on_flyover(at_junctions: pd.DataFrame, on_segments: pd.DataFrame, sites: pd.DataFrame) -> np.ndarray:
    """Which crashes in an influence area belong to a road that only passes through it.

    That road must be nearer than the junction, and either close, or named by the crash, or all that is near.
    """
    passing = on_segments[_flag(sites, "flyover")[on_segments["site"]]].set_index("point")
    road = passing.reindex(at_junctions["point"]).set_axis(at_junctions.index)
    likely = (road["distance"] <= _ON_FLYOVER_M) | road["own_route"].eq(True) | at_junctions["island"]
    return np.asarray(likely & (road["distance"] < at_junctions["distance"]), bool)


def warn_if_many_unassigned(assigned: pd.DataFrame, max_distance_m: float) -> None:
    """Name the likely cause where many of the crashes that should have a site have none."""
    status = assigned["status"]
    total = int((status != "excluded_area").sum())
    if len(far := assigned.loc[status == "too_far", "distance_m"]) > LARGE_SHARE * total:
        fault = (
            f"{len(far):,} crashes ({len(far) / total:.0%}) are over {max_distance_m:g} m from every site."
        )
        # Were the coordinate system wrong, the crashes near the roads would not lie on them.
        on_roads, nearby = (status == "assigned").sum(), (far < 10 * max_distance_m).sum()
        if far.median() > _ELSEWHERE_M and on_roads >= 10 and on_roads > nearby / 2:
            warn(
                f"{fault} The file covers a wider area than the roads: most of those are over "
                f"{_ELSEWHERE_M / 1000:g} km away, and the {on_roads:,} on the roads are used.",
                code="wider_crash_file",
            )
        else:
            message = f"{fault} {_why_so_far(far.median(), max_distance_m)}"
            warn(
                message,
                code="many_too_far",
                source="crashes",
                rows=far.index,
                problem="Too far from every site",
            )
    if len(rows := assigned.index[status == "no_direction"]):
        warn(
            f"{len(rows):,} crashes ({len(rows) / total:.0%}) are on a divided road, and neither their "
            "position nor a direction of travel says on which side. Name crashes.direction, or set "
            'roads.directions = "together".',
            code="no_direction",
            source="crashes",
            rows=rows,
            problem="Side of a divided road unknown",
        )


def _why_so_far(median_m: float, max_distance_m: float) -> str:
    if median_m > 50_000:
        return "Most are over 50 km away: their coordinate system is likely wrong, or x and y are swapped."
    if median_m <= 3 * max_distance_m:
        return (
            f"Most are within {3 * max_distance_m:g} m, so their positions are likely rough or shifted, as "
            "by another datum. Check their coordinate system, or raise max_distance_m."
        )
    return (
        f"Half are over {median_m:,.0f} m from a road, so they are likely on roads that the file lacks, such "
        "as minor ones. No rank or share counts them."
    )
