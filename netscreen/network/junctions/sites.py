"""Roundabouts and intersections as sites: their legs, and how much traffic enters."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.columns import by_year
from netscreen.network.junctions.influence import within_influence
from netscreen.network.projection import eastness
from netscreen.network.routes.network import Network
from netscreen.notes import assume, warn

_SAME_LEG_M = 100.0  # how far out of step a leg's two carriageways may leave the influence area
_PREFIX = {"roundabout": "RB", "intersection": "IN"}
_NO_LIMIT = {"opened": pd.Timestamp("1700-01-01"), "closed": pd.Timestamp("2200-01-01")}


def as_sites(
    network: Network, junctions: gpd.GeoDataFrame, site_type: str, *, slip_share: float = 0.1
) -> gpd.GeoDataFrame:
    """Describe outlines or points as sites. What `junctions` already gives is kept, and the rest derived."""
    centres = shapely.get_coordinates(shapely.centroid(junctions.geometry.array))
    order = np.argsort(eastness(centres, junctions.crs), kind="stable")
    junctions = junctions.iloc[order].reset_index(drop=True)
    spans = within_influence(network, junctions)
    every_arm = _arms(network, spans, slip_share)
    arms = _studied(every_arm, network.years)

    derived, incomplete = _entering(arms, junctions.index)
    derived["legs"] = np.ceil(arms.groupby("area")["leg"].sum())
    if site_type == "intersection":
        derived = derived.join(_major_and_minor(arms, separate=network.separate)).join(_life(every_arm))
    else:
        derived["diameter_m"] = 2 * np.sqrt(shapely.area(junctions.geometry.array) / np.pi)
    sites, told = _with_given(derived, junctions)
    if network.has_traffic:
        _report_volumes(site_type, arms[~told[arms["area"]]], incomplete & ~told, slip_share)
    _report_legs(site_type, spans, len(junctions))

    head = pd.DataFrame({"site_id": _ids(junctions, site_type), "site_type": site_type})
    own = junctions.drop(columns=[*sites.columns, "site_id"], errors="ignore")
    table = pd.concat([head, _places(network, junctions, spans, arms), sites, own], axis=1)
    return gpd.GeoDataFrame(table, geometry=junctions.geometry.name, crs=junctions.crs)


def _arms(network: Network, spans: pd.DataFrame, slip_share: float) -> pd.DataFrame:
    """A row for each line that leads out of an influence `area`, with the road's AADT and dates there.

    `leg` is how much of a leg the line is, and `share` how much of its AADT enters by it.
    """
    spans = spans[spans["leg"]]
    stations = spans[["start", "end"]].to_numpy() + np.array([0.01, -0.01])
    arms = pd.DataFrame({"area": np.repeat(spans["area"].to_numpy(), 2), "station": stations.ravel()})
    arms = arms[~network.axis.at_line_ends(spans).ravel()].reset_index(drop=True)
    station, road = arms["station"].to_numpy(), network.road
    wanted = [*by_year(road, "aadt"), *road.columns.intersection(["opened", "closed", "two_lines"])]
    arms = arms.join(road[wanted].iloc[intervals.nearest(road, station)].reset_index(drop=True))

    # A twin whose host leads here too is the same leg again. One whose host passes over is a slip road.
    twin = network.twins.reindex(intervals.holding(network.twins, station)).set_axis(arms.index)
    hosts = arms[["area"]].assign(host=twin["host"], arm=arms.index).merge(spans, on="area")
    beside = hosts["host"].between(hosts["start"] - _SAME_LEG_M, hosts["end"] + _SAME_LEG_M)
    again = arms.index.isin(hosts.loc[beside, "arm"]) | twin["kind"].isin(["overlap"])
    arms["slip"] = twin["kind"].notna() & ~again
    arms["leg"] = np.select([again, arms["slip"]], [0, 0.5], 1)
    own_traffic = again & network.separate & twin["kind"].isin(["carriageway"])
    # As much leaves as enters, so half of all that the legs carry is the entering volume.
    arms["share"] = np.select([own_traffic, again, arms["slip"]], [1, 0, slip_share], 1) / 2
    return arms


def _studied(arms: pd.DataFrame, years: tuple[int, ...]) -> pd.DataFrame:
    """The arms that were open in the years studied, without those that a newer one replaced."""
    absent = pd.Series(False, index=arms.index)
    if years and "opened" in arms:
        absent |= arms["opened"].dt.year > max(years)
    if years and "closed" in arms:
        absent |= (arms["closed"] - pd.Timedelta(days=1)).dt.year < min(years)
    arms = arms[~absent | absent.groupby(arms["area"]).transform("all")]
    if {"opened", "closed"} <= set(arms):  # a road and the one that replaced it were never legs together
        arms = arms[~(arms["closed"] <= arms.groupby("area")["opened"].transform("max"))]
    return arms


def _entering(arms: pd.DataFrame, areas: pd.Index) -> tuple[pd.DataFrame, np.ndarray]:
    """Each junction's entering volume as `aadt`, also by year, and whether one of its legs has no AADT."""
    flows = arms[by_year(arms, "aadt")].mul(arms["share"], axis=0)
    volume = flows.groupby(arms["area"]).sum(min_count=1).reindex(areas)
    counted, uncounted = (
        np.bincount(arms["area"], arms["leg"] * which, len(areas))
        for which in (arms["aadt"].notna(), arms["aadt"].isna())
    )
    volume.loc[(uncounted > 0) & (counted < 2)] = np.nan  # not even the through road is known
    return volume, uncounted > 0


def _major_and_minor(arms: pd.DataFrame, *, separate: bool) -> pd.DataFrame:
    """The mean two-way AADT of the two busiest legs, and of the others, also by year."""
    legs = arms[arms["leg"] > 0]
    to_two_way = 2 * legs["share"] / legs["leg"]
    if separate and "two_lines" in legs:  # each carriageway then holds half of its leg's AADT
        to_two_way *= np.where(legs["two_lines"], 2, 1)
    two_way = legs[by_year(legs, "aadt")].mul(to_two_way, axis=0)
    busiest = two_way["aadt"].groupby(legs["area"]).rank(method="first", ascending=False) <= 2
    major, minor = two_way[busiest].add_prefix("major_"), two_way[~busiest].add_prefix("minor_")
    return pd.concat([each.groupby(legs["area"]).mean() for each in (major, minor)], axis=1)


def _life(arms: pd.DataFrame) -> pd.DataFrame:
    """An intersection exists from the opening of its third leg to the closing that leaves it only two."""
    legs, life = arms[arms["leg"] > 0], {}
    for name in legs.columns.intersection(["opened", "closed"]):
        # Each leg's first or last day, beside every leg of its junction.
        dates = legs.reindex(columns=["area", *_NO_LIMIT]).astype(dict.fromkeys(_NO_LIMIT, "M8[s]"))
        dates = dates.fillna(_NO_LIMIT)
        day = dates[name] - pd.Timedelta(days=int(name == "closed"))
        pairs = legs[["area"]].assign(leg=legs.index, day=day).merge(dates, on="area")
        count = pairs["day"].between(pairs["opened"], pairs["closed"], "left").groupby(pairs["leg"]).sum()
        enough = count >= count.groupby(legs["area"]).transform("max").clip(upper=3)
        limit = day[enough].sort_values(ascending=name == "opened").index
        life[name] = legs.loc[limit].drop_duplicates("area").set_index("area")[name]
    return pd.DataFrame(life)


def _with_given(derived: pd.DataFrame, junctions: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Put the user's figures in place of ours. Also mark the junctions whose volume is then the user's."""
    sites = derived.copy()
    for name in derived.columns.intersection(junctions.columns).drop("aadt", errors="ignore"):
        given = junctions[name] if name in ("opened", "closed") else junctions[name].astype(float)
        for column in by_year(derived, name):
            sites[column] = given.fillna(derived[column])
    given = junctions.reindex(columns=["aadt", "major_aadt", "minor_aadt"]).astype(float)
    volume = given.pop("aadt")
    if "major_aadt" in sites:
        # A side road that ends here brings only half of its two-way AADT in.
        minor_legs = np.where(sites["legs"] == 3, 1, 2)
        total = sites["major_aadt"] + sites["minor_aadt"].fillna(0) * minor_legs / 2
        volume = volume.fillna(total.where(given.notna().any(axis=1)))
    for name in by_year(derived, "aadt"):
        sites[name] = volume.fillna(derived[name])
    return sites, volume.notna().to_numpy()


def _ids(junctions: pd.DataFrame, site_type: str) -> pd.Series:
    numbered = pd.Series([f"{_PREFIX[site_type]}{row + 1:03d}" for row in junctions.index], dtype=object)
    ids = junctions["site_id"].astype(object).fillna(numbered) if "site_id" in junctions else numbered
    if ids.duplicated().any():
        raise InputError(
            f"Two {site_type}s have the id '{ids[ids.duplicated()].iloc[0]}'. Make the column named in "
            f"{site_type}s.id unique, or leave that key out."
        )
    return ids.astype(str)


def _places(
    network: Network, junctions: gpd.GeoDataFrame, spans: pd.DataFrame, arms: pd.DataFrame
) -> pd.DataFrame:
    """A junction is listed on its busiest leg, where that comes nearest to its centre."""
    legs = arms.assign(flow=(arms["aadt"] * arms["share"]).round(3))[arms["leg"] > 0]
    # Where no leg has a count, the longest line is likeliest to be the main road.
    line_m = intervals.lengths(network.axis.lines)[network.axis.line_at(legs["station"].to_numpy())]
    legs["line_m"] = np.where(legs["flow"].isna(), line_m.round(), 0)
    legs = legs.sort_values(["slip", "flow", "line_m", "station"], ascending=[True, False, False, True])
    span = legs[["area", "station"]].drop_duplicates("area").merge(spans, on="area")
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
            "lack add nothing."
        )
    if slips := arms.loc[arms["slip"], "area"].nunique():
        assume(
            f"At {slips:,} of the {site_type}s, slip roads repeat the AADT of a main road that passes over "
            f"or under. Each is taken to carry {slip_share:.0%} of it (roundabouts.slip_share)."
        )
    if incomplete.any():
        warn(
            f"At {incomplete.sum():,} of the {site_type}s a leg has no AADT, so the entering volume is too "
            f"low or unknown. Give the volumes in a layer, with {site_type}s.aadt."
        )


def _report_legs(site_type: str, spans: pd.DataFrame, count: int) -> None:
    if passed := spans.loc[~spans["leg"], "area"].nunique():
        assume(
            f"Roads that pass {passed:,} of the {site_type}s without meeting them keep their length and "
            "crashes."
        )
    if lost := count - spans.loc[spans["leg"], "area"].nunique():
        warn(f"No road leads to {lost:,} of the {site_type}s. Without an AADT given, they are unranked.")
