"""Roundabouts and intersections as sites: where they are, what leads to them, and how much traffic enters."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.network.columns import attributes_of, by_year
from netscreen.network.junctions import legs
from netscreen.network.junctions.influence import within_influence
from netscreen.network.projection import eastness
from netscreen.network.routes.network import Network
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.notes import assume, warn

_PREFIX = {"roundabout": "RB", "intersection": "IN"}


def as_sites(
    network: Network,
    junctions: gpd.GeoDataFrame,
    site_type: str,
    *,
    slip_share: float = 0.1,
    of_legs: Sequence[str] = (),
) -> gpd.GeoDataFrame:
    """Describe outlines or points as sites. What `junctions` already gives is kept, and the rest derived.

    Each column of the roads that `of_legs` names gives a `major_<name>` and a `minor_<name>`.
    """
    junctions = _from_the_south_west(junctions)
    spans = within_influence(network, junctions)
    every_arm = legs.find_arms(network, spans, slip_share)
    arms = legs.open_in(every_arm, network.years)
    in_order = legs.main_first(network, arms)

    derived, incomplete = legs.entering_volume(arms, junctions.index)
    derived["legs"] = np.ceil(arms.groupby("area")["leg"].sum())
    if site_type == "intersection":
        derived = derived.join(legs.major_and_minor_aadt(arms, separate=network.separate))
        derived = derived.join(legs.life(every_arm))
    else:
        derived["diameter_m"] = 2 * np.sqrt(shapely.area(junctions.geometry.array) / np.pi)
    sites, told = _with_given(derived, junctions)
    if network.has_traffic:
        _report_volumes(site_type, arms[~told[arms["area"]]], incomplete & ~told, slip_share)
    _report_legs(site_type, spans, len(junctions))

    head = pd.DataFrame({"site_id": _ids(junctions, site_type), "site_type": site_type})
    own = junctions.drop(columns=[*sites.columns, "site_id"], errors="ignore")
    roads = _roads_that_meet(network, in_order, of_legs).drop(columns=own.columns, errors="ignore")
    places = _places(network, junctions, spans, in_order)
    table = pd.concat([head, places, sites, own, roads.reindex(junctions.index)], axis=1)
    return gpd.GeoDataFrame(table, geometry=junctions.geometry.name, crs=junctions.crs)


def count_legs(network: Network, junctions: gpd.GeoDataFrame) -> np.ndarray:
    """How many legs each junction has."""
    arms = legs.open_in(legs.find_arms(network, within_influence(network, junctions), 0), network.years)
    return np.ceil(np.bincount(arms["area"], arms["leg"], len(junctions)))


def _from_the_south_west(junctions: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    centres = shapely.get_coordinates(shapely.centroid(junctions.geometry.array))
    return junctions.iloc[np.argsort(eastness(centres, junctions.crs), kind="stable")].reset_index(drop=True)


def _with_given(derived: pd.DataFrame, junctions: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Put the user's figures in place of ours. Also mark the junctions whose volume is then the user's."""
    sites = derived.copy()
    for name in derived.columns.intersection(junctions.columns).drop("aadt", errors="ignore"):
        given = junctions[name] if name in ("opened", "closed") else junctions[name].astype(float)
        for column in by_year(derived, name):
            sites[column] = given.fillna(derived[column])
    volume = _given_volume(sites, junctions)
    for name in by_year(derived, "aadt"):
        sites[name] = volume.fillna(derived[name])
    return sites, volume.notna().to_numpy()


def _given_volume(sites: pd.DataFrame, junctions: pd.DataFrame) -> pd.Series:
    """The entering volume that the user gives, outright or by the major or the minor road's AADT."""
    given = junctions.reindex(columns=["aadt", "major_aadt", "minor_aadt"]).astype(float)
    volume = given.pop("aadt")
    if "major_aadt" not in sites:
        return volume
    minor_legs = np.where(sites["legs"] == 3, 1, 2)  # each brings half of its two-way AADT in
    total = sites["major_aadt"] + sites["minor_aadt"].fillna(0) * minor_legs / 2
    return volume.fillna(total.where(given.notna().any(axis=1)))


def _ids(junctions: pd.DataFrame, site_type: str) -> pd.Series:
    numbered = pd.Series([f"{_PREFIX[site_type]}{row + 1:03d}" for row in junctions.index], dtype=object)
    ids = junctions["site_id"].astype(object).fillna(numbered) if "site_id" in junctions else numbered
    if ids.duplicated().any():
        raise InputError(
            f"Two {site_type}s have the id '{ids[ids.duplicated()].iloc[0]}'. Make the column named in "
            f"{site_type}s.id unique, or leave that key out."
        )
    return ids.astype(str)


def _roads_that_meet(network: Network, in_order: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """By junction: the `cross_route`, and the columns of the major road and of the minor road.

    The first two legs are the major road, so the third is the minor road.
    """
    by_junction = in_order.groupby("area")
    crossing = (in_order["route"] != by_junction["route"].transform("first")) & (
        in_order["route"] != NO_ROUTE
    )
    place = by_junction.cumcount()
    # The second leg may be the major road under another name, so it comes last.
    others = in_order[crossing].iloc[np.argsort(place[crossing] == 1, kind="stable")]
    found = [others.groupby("area")["route"].first().rename("cross_route").to_frame()]
    attributes = attributes_of(network.road)[list(columns)]
    for prefix, leg in (("major_", in_order[place == 0]), ("minor_", in_order[place == 2])):
        found.append(attributes.iloc[leg["row"].to_numpy()].set_axis(leg["area"]).add_prefix(prefix))
    return pd.concat(found, axis=1)


def _places(
    network: Network, junctions: gpd.GeoDataFrame, spans: pd.DataFrame, in_order: pd.DataFrame
) -> pd.DataFrame:
    """A junction is listed on its main leg, where that comes nearest to its centre."""
    span = in_order[["area", "station"]].drop_duplicates("area").merge(spans, on="area")
    span = span[span["station"].between(span["start"], span["end"])].drop_duplicates("area")
    centres = shapely.centroid(junctions.geometry.array)[span["area"].to_numpy()]
    station = span["start"].to_numpy() + shapely.line_locate_point(network.axis.shapes(span), centres)
    place = network.place(station, station)
    measure = place["from_measure"].where(place["from_measure"].notna(), place["to_measure"])
    place = place.assign(from_measure=measure, to_measure=measure)
    return place.set_axis(span["area"].to_numpy()).reindex(junctions.index)


def _report_volumes(site_type: str, arms: pd.DataFrame, incomplete: np.ndarray, slip_share: float) -> None:
    """`arms` are those of the junctions whose volume was derived."""
    if len(arms):
        assume(
            f"Each {site_type}'s entering volume is half the two-way AADT of its legs. Legs that the roads "
            "lack add nothing.",
            code="entering_volume",
        )
    if slips := arms.loc[arms["slip"], "area"].nunique():
        assume(
            f"At {slips:,} of the {site_type}s, slip roads repeat the AADT of a main road that passes over "
            f"or under. Each is taken to carry {slip_share:.0%} of it (roundabouts.slip_share).",
            code="slip_share",
        )
    if incomplete.any():
        warn(
            f"At {incomplete.sum():,} of the {site_type}s a leg has no AADT, so the entering volume is too "
            f"low or unknown. Give the volumes in a layer, with {site_type}s.aadt.",
            code="leg_without_aadt",
        )


def _report_legs(site_type: str, spans: pd.DataFrame, count: int) -> None:
    if passed := spans.loc[~spans["leg"], "area"].nunique():
        assume(
            f"Roads that pass {passed:,} of the {site_type}s without meeting them keep their length and "
            "crashes.",
            code="roads_pass_junctions",
        )
    if lost := count - spans.loc[spans["leg"], "area"].nunique():
        warn(
            f"No road leads to {lost:,} of the {site_type}s. Without an AADT given, they are unranked.",
            code="junction_without_roads",
        )
