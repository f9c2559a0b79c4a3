"""Roundabouts and intersections as sites: which roads are their legs, and how much traffic enters."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.chaining import SNAP_M
from netscreen.network.columns import by_year
from netscreen.network.intervals import TOUCH
from netscreen.network.projection import eastness
from netscreen.network.routes import Network
from netscreen.notes import assume, warn

_CORE_M = 20.0  # roads that pass this near an intersection's point are candidates for its legs
_SAME_VERTEX_M = 0.05
_SAME_LEG_M = 100.0
_PREFIX = {"roundabout": "RB", "intersection": "IN"}


def off_ground(road: pd.DataFrame) -> np.ndarray:
    """Where OpenStreetMap's tags, if the roads have them, put the road on a bridge or in a tunnel."""
    result = np.zeros(len(road), bool)
    for tag in ("bridge", "tunnel", "layer"):
        if tag in road:
            values = road[tag].astype("string").str.lower()
            result |= values.isin(
                ["yes", "viaduct", "true", *(["1", "2", "-1", "1.0", "-1.0"] if tag == "layer" else [])]
            ).to_numpy(bool)
    return result


def within_influence(network: Network, junctions: gpd.GeoDataFrame) -> pd.DataFrame:
    """The intervals of road in each junction's influence `area`, with `leg` false where it only passes by."""
    axis, shapes = network.axis, np.array(junctions.geometry.array)
    spans = axis.inside(shapely.buffer(shapes, junctions["influence_m"].to_numpy(float), quad_segs=16))
    if spans.empty:
        return spans.assign(leg=np.zeros(0, bool))
    area, lines = spans["area"].to_numpy(), axis.shapes(spans)
    vertices = shapely.extract_unique_points(lines)
    limits = spans[["start", "end"]].to_numpy()
    stops = np.abs(limits - axis.lines[["start", "end"]].to_numpy()[axis.line_at(limits[:, 0])]) < TOUCH
    tips = np.where(stops, shapely.points(axis.points(limits.ravel())).reshape(-1, 2), None)

    def tip_within(these: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
        return shapely.dwithin(tips[these], others[:, None], distance).any(axis=1)

    # Two roads meet where one ends on the other or they share a vertex. Merely crossing is not meeting.
    a, b = (
        pd.DataFrame({"area": area, "span": spans.index})
        .pipe(lambda s: s.merge(s, on="area"))
        .to_numpy()[:, 1:]
        .T
    )
    a, b = a[a != b], b[a != b]
    meet = tip_within(a, lines[b], SNAP_M) | shapely.dwithin(vertices[a], vertices[b], _SAME_VERTEX_M)
    group = intervals.clusters(len(spans), a[meet], b[meet])

    every, outline = np.arange(len(spans)), shapes[area]
    drawn = junctions["ring_drawn"].to_numpy(bool)[area]
    on_ring = shapely.dwithin(vertices, shapely.extract_unique_points(outline), _SAME_VERTEX_M)
    on_ring |= tip_within(every, np.where(drawn, shapely.boundary(outline), None), SNAP_M)
    # With no ring in the roads to show it, the legs are the roads that meet or end at the junction.
    distance = shapely.distance(lines, outline)
    nearest = pd.Series(distance).groupby(area).transform("min").to_numpy()
    core = distance <= np.maximum(np.where(shapely.get_dimensions(outline) == 0, _CORE_M, SNAP_M), nearest)
    tagged = off_ground(network.road)[intervals.nearest(network.road, intervals.middles(spans))]
    ends_here = tip_within(every, outline, _CORE_M)
    noded = core & ((np.bincount(group)[group] > 1) | ends_here)
    enough = np.bincount(area, noded * (~stops).sum(axis=1))[area] >= 3
    seed = np.where(drawn, on_ring, noded | (core & ~enough & ~tagged))
    return spans.assign(leg=np.bincount(group, seed)[group] > 0)


def _legs(network: Network, spans: pd.DataFrame, slip_share: float) -> pd.DataFrame:
    """A row for each line that leaves an influence area, with the share of a leg and of its AADT that it is."""
    axis, legs = network.axis, spans[spans["leg"]]
    limits = legs[["start", "end"]].to_numpy()
    leaves = np.abs(limits - axis.lines[["start", "end"]].to_numpy()[axis.line_at(limits[:, 0])]) >= TOUCH
    rows = pd.DataFrame(
        {"area": np.repeat(legs["area"].to_numpy(), 2), "station": (limits + np.array([0.01, -0.01])).ravel()}
    )
    rows = rows[leaves.ravel()].reset_index(drop=True)
    twin = network.twins.reindex(intervals.holding(network.twins, rows["station"].to_numpy())).set_axis(
        rows.index
    )
    hosts = rows.assign(host=twin["host"], row=rows.index).merge(legs, on="area")
    beside = hosts["host"].between(hosts["start"] - _SAME_LEG_M, hosts["end"] + _SAME_LEG_M)
    doubled = rows.index.isin(hosts.loc[beside, "row"]) | (twin["kind"] == "overlap").to_numpy(bool)
    rows["slip"] = twin["kind"].notna() & ~doubled  # beside a main road that passes over
    rows["count"] = np.select([doubled, rows["slip"]], [0, 0.5], 1)
    # As much leaves as enters, so half of all that the legs carry is the entering volume.
    carries_own = doubled & network.separate & (twin["kind"] == "carriageway").to_numpy(bool)
    rows["share"] = np.select([carries_own, doubled, rows["slip"]], [1, 0, slip_share], 1) / 2
    return rows


def as_sites(
    network: Network, junctions: gpd.GeoDataFrame, site_type: str, *, slip_share: float = 0.1
) -> gpd.GeoDataFrame:
    """Describe outlines or points as sites. What `junctions` already gives is kept, and the rest is derived."""
    centre = shapely.get_coordinates(shapely.centroid(junctions.geometry.array))
    junctions = junctions.iloc[np.argsort(eastness(centre, junctions.crs), kind="stable")].reset_index(
        drop=True
    )
    spans = within_influence(network, junctions)
    legs = _legs(network, spans, slip_share)
    road = network.road.iloc[intervals.nearest(network.road, legs["station"].to_numpy())].set_axis(legs.index)
    traffic = by_year(road, "aadt")
    legs["flow"] = road["aadt"] * legs["share"]

    derived = (
        road[traffic]
        .mul(legs["share"], axis=0)
        .groupby(legs["area"])
        .sum(min_count=1)
        .reindex(junctions.index)
    )
    derived["legs"] = np.ceil(legs.groupby("area")["count"].sum())
    known = (legs["count"] * legs["flow"].notna()).groupby(legs["area"]).sum().reindex(junctions.index)
    partial = known < legs.groupby("area")["count"].sum().reindex(junctions.index)
    derived.loc[partial & (known < 2), traffic] = np.nan
    if site_type == "intersection":
        derived[["major_aadt", "minor_aadt"]] = _major_and_minor(legs, road).reindex(junctions.index)
    else:
        derived["diameter_m"] = 2 * np.sqrt(shapely.area(junctions.geometry.array) / np.pi)

    given = junctions.reindex(columns=["aadt", *derived.columns.drop(traffic)]).astype(float)
    sites = derived.mask(given.reindex(columns=derived.columns).notna(), given)
    if site_type == "intersection":
        told = given[["major_aadt", "minor_aadt"]].notna().any(axis=1)
        given["aadt"] = given["aadt"].fillna(
            (sites["major_aadt"] + sites["minor_aadt"].fillna(0)).where(told)
        )
    for name in traffic:
        sites[name] = given["aadt"].fillna(derived[name])
    _report(
        site_type,
        spans,
        legs[given["aadt"].isna().to_numpy()[legs["area"]]],
        partial & given["aadt"].isna(),
        slip_share,
    )
    if lost := int((~junctions.index.isin(spans.loc[spans["leg"], "area"])).sum()):
        warn(
            f"No road leads to {lost:,} of the {site_type}s. Without an AADT of their own they are unranked."
        )

    own = junctions.drop(columns=[*sites.columns, "site_id"], errors="ignore")
    head = pd.DataFrame({"site_id": _ids(junctions, site_type), "site_type": site_type})
    table = pd.concat([head, _places(network, junctions, spans, legs), sites, own], axis=1)
    return gpd.GeoDataFrame(table, geometry=junctions.geometry.name, crs=junctions.crs)


def _major_and_minor(legs: pd.DataFrame, road: pd.DataFrame) -> pd.DataFrame:
    """The mean two-way AADT of the two busiest legs, and of the others."""
    whole = legs[legs["count"] > 0]
    two_way = 2 * whole["flow"] / whole["count"]
    # With directions screened apart, each carriageway holds half of its leg's AADT.
    extra = legs[(legs["count"] == 0) & (legs["share"] > 0)].groupby("area").size()
    if "two_lines" in road:
        two_way *= np.where(road.loc[whole.index, "two_lines"] & whole["area"].isin(extra.index), 2, 1)
    busiest = two_way.groupby(whole["area"]).rank(method="first", ascending=False) <= 2
    means = [two_way[chosen].groupby(whole["area"][chosen]).mean() for chosen in (busiest, ~busiest)]
    return pd.DataFrame({"major_aadt": means[0], "minor_aadt": means[1]})


def _ids(junctions: pd.DataFrame, site_type: str) -> pd.Series:
    numbered = pd.Series(
        [f"{_PREFIX[site_type]}{number + 1:03d}" for number in junctions.index], dtype=object
    )
    ids = junctions["site_id"].astype(object).fillna(numbered) if "site_id" in junctions else numbered
    if ids.duplicated().any():
        raise InputError(
            f"Two {site_type}s have the id '{ids[ids.duplicated()].iloc[0]}'. Make the column named in "
            f"{site_type}s.id unique, or leave that key out."
        )
    return ids.astype(str)


def _places(
    network: Network, junctions: gpd.GeoDataFrame, spans: pd.DataFrame, legs: pd.DataFrame
) -> pd.DataFrame:
    """A junction is listed on its busiest leg, where that comes nearest to its centre."""
    legs = legs[legs["count"] > 0].assign(flow=legs["flow"].round(3))
    legs = legs.sort_values(["slip", "flow", "station"], ascending=[True, False, True]).drop_duplicates(
        "area"
    )
    span = legs.merge(spans, on="area").query("start <= station <= end").drop_duplicates("area")
    centres = shapely.centroid(junctions.geometry.array)[span["area"].to_numpy()]
    station = span["start"].to_numpy() + shapely.line_locate_point(network.axis.shapes(span), centres)
    place = network.place(station, station)
    measure = place["from_measure"].where(place["from_measure"].notna(), place["to_measure"])
    place = place.assign(from_measure=measure, to_measure=measure)
    return place.set_axis(span["area"].to_numpy()).reindex(junctions.index)


def _report(
    site_type: str, spans: pd.DataFrame, legs: pd.DataFrame, partial: pd.Series, slip_share: float
) -> None:
    if len(legs):
        assume(
            f"The volume that enters a{'n' * (site_type[0] == 'i')} {site_type} is half the two-way AADT of its legs. "
            "Legs that the roads lack add nothing."
        )
    if slips := legs.loc[legs["slip"], "area"].nunique():
        assume(
            f"At {slips:,} of the {site_type}s, slip roads repeat the AADT of a main road that passes over or under. "
            f"Each is taken to carry {slip_share:.0%} of it (roundabouts.slip_share)."
        )
    if passed := spans.loc[~spans["leg"], "area"].nunique():
        assume(
            f"Roads that pass {passed:,} of the {site_type}s without meeting them keep their length and crashes."
        )
    if partial.any():
        warn(
            f"At {partial.sum():,} of the {site_type}s a leg has no AADT, so the entering volume is too low or "
            f"unknown. Give the volumes in a layer, with {site_type}s.aadt."
        )
