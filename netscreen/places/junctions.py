"""Names for junctions: their own, such as 'Eye Roundabout', and those of the roads that meet."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.routes.network import Network
from netscreen.places.streets import Streets, in_full, in_short

_LEG_M = 25.0  # from the ring or the centre
_ON_RING_M = 3.0
_MOST_ROADS = 3
# A name with one of these words says itself what it names.
_KIND = re.compile(
    r"(?i)\b(roundabout|rbt|circus|circle|rotary|gyratory|island|interchange|junction|intersection|crossroads"
    r"|corner|square|rond-point|giratoire|rotond[ae]|rotunda|rotatoria|glorieta|rondo)\b|kreis|rondell|rundkj"
)


def find_legs(network: Network, streets: Streets, junctions: gpd.GeoDataFrame) -> pd.DataFrame:
    """The `station`, `street` and `route` of each road at a `junction`, the main road first."""
    shapes = np.array(junctions.geometry.array)
    centres = shapely.centroid(shapes)
    reach = _LEG_M + shapely.minimum_bounding_radius(shapes)
    near = network.axis.near(centres, reach)
    points = shapely.points(network.axis.points(near["station"].to_numpy()))
    near["distance"] = shapely.distance(points, shapes[near["point"]]).round()
    near = near[near["distance"] <= _LEG_M]
    # A line that passes through is two legs, which may bear two names.
    junction, station = np.repeat(near["point"].to_numpy(), 2), np.repeat(near["station"].to_numpy(), 2)
    ahead = np.tile([0.0, 60.0], len(near))
    own_route = junctions["route"].to_numpy(object, na_value="")[junction]
    legs = pd.DataFrame(
        {
            "junction": junction,
            "station": station,
            "street": streets.street_over(station + ahead - 60, station + ahead, least_share=0.1),
            "route": streets.route_at(station),
            "other": network.axis.lines["route"].to_numpy()[network.axis.line_at(station)] != own_route,
            "aadt": -network.road["aadt"].to_numpy(float)[intervals.nearest(network.road, station)],
            "distance": np.repeat(near["distance"].to_numpy(), 2),
        }
    )
    return legs.sort_values(["junction", "other", "aadt", "distance", "route", "street"], ignore_index=True)


def names_on_rings(junctions: gpd.GeoDataFrame, arcs: gpd.GeoDataFrame) -> np.ndarray:
    """The `name` of the arcs that draw each junction: one that says 'Roundabout', or else the longest."""
    outlines = shapely.buffer(np.array(junctions.geometry.array), _ON_RING_M, quad_segs=2)
    arcs = arcs[arcs["name"] != ""]
    junction, arc = shapely.STRtree(arcs.geometry.array).query(outlines, predicate="covers")
    found = pd.DataFrame({"junction": junction, "name": arcs["name"].to_numpy(object)[arc]})
    found = (
        found.assign(length=shapely.length(arcs.geometry.array)[arc])
        .groupby(["junction", "name"], as_index=False)
        .sum()
    )
    found = found.assign(telling=says_its_kind(found["name"].to_numpy(object))).round()
    found = found.sort_values(["telling", "length"], kind="stable")
    names = np.full(len(junctions), "", object)
    names[found["junction"].to_numpy(int)] = found["name"].to_numpy(object)
    return names


def own_names(
    junctions: pd.DataFrame, given: np.ndarray, on_ring: np.ndarray, legs: pd.DataFrame
) -> np.ndarray:
    """Each junction's own name, or "". A ring that only bears the name of a road through it has none."""
    borrowed = np.zeros(len(junctions), bool)
    ring = on_ring[legs["junction"]]
    borrowed[legs["junction"][(legs["street"] == ring) | (legs["route"] == ring)]] = True
    names = np.where(given != "", given, np.where(borrowed & ~says_its_kind(on_ring), "", on_ring))
    bare = (names != "") & (junctions["site_type"] == "roundabout").to_numpy() & ~says_its_kind(names)
    return np.where(bare, names + " roundabout", names)


def junction_names(
    junctions: pd.DataFrame, own: np.ndarray, legs: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """'Eye Roundabout (A1139 & A47)', 'Hills Road (A1307) & Lensfield Road', 'A10 & A142 roundabout'.

    Also mark those that are known by no more than one road.
    """
    street, route = legs["street"].to_numpy(object), legs["route"].to_numpy(object)
    street = np.where(street == own[legs["junction"]], "", street)
    has_street = pd.Series(street != "").groupby([legs["junction"].to_numpy(), route]).transform("any")
    legs = legs.assign(street=street, short=in_short(street, route), full=in_full(street, route))
    legs = legs[(legs["short"] != "") & ((street != "") | ~has_street.to_numpy(bool))]
    # A route under two names is two roads only where no other route meets it.
    legs = legs.assign(again=legs.duplicated(["junction", "route"]) & (legs["route"] != ""))
    several = legs[~legs["again"]].groupby("junction")["short"].nunique().reindex(legs["junction"]) > 1
    legs = legs[~(legs["again"].to_numpy() & several.to_numpy())].drop_duplicates(["junction", "short"])
    roads: list[list[tuple[str, str, str]]] = [[] for _ in range(len(junctions))]
    for junction, *names in legs[["junction", "full", "short", "route"]].itertuples(index=False):
        roads[junction].append(tuple(names))
    vague = (own == "") & (np.bincount(legs["junction"], minlength=len(own)) < 2)
    return np.array(list(map(_name, junctions["site_type"], own, roads)), object), vague


def _name(kind: str, own: str, roads: list[tuple[str, str, str]]) -> str:
    """`roads` are each in full, in short and by route."""
    roads = roads[:_MOST_ROADS]
    if own:  # it is placed already, so its roads can go by their numbers where those are the shorter
        briefly = dict.fromkeys(min(filter(None, names[1:]), key=len) for names in roads)
        return f"{own} ({' & '.join(briefly)})" if roads else own
    if not roads:
        return f"Unnamed {kind}"
    if len(roads) == 1:
        return f"{kind.capitalize()} on {roads[0][0]}"
    meeting = " & ".join([roads[0][0], *(short for _, short, _ in roads[1:])])
    return f"{meeting} roundabout" if kind == "roundabout" else meeting


def says_its_kind(names: np.ndarray) -> np.ndarray:
    """Whether each name has a word for a junction in it."""
    return np.array([bool(name and _KIND.search(name)) for name in names], bool)
