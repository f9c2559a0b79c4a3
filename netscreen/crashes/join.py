"""The join: by coordinates, then by milepost, with a status for every crash that gets no site."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes import locating
from netscreen.crashes.assignment import assign_sites, warn_if_many_unassigned
from netscreen.crashes.roundabout_parts import roundabout_locations
from netscreen.network.junctions.influence import within_influence
from netscreen.network.junctions.main_roads import routes_to_prefer
from netscreen.network.proximity import pairs_within
from netscreen.network.routes.mileposts import Mileposts
from netscreen.network.routes.network import Network
from netscreen.notes import assume, warn
from netscreen.schema.frames import among

_PILE, _OFF_ROAD_M = 20, 10.0


def _no_shapes() -> np.ndarray:
    return np.zeros(0, object)


@dataclass(frozen=True, eq=False)
class Targets:
    """What crashes are joined to, in a metric CRS. Only the sites are needed."""

    sites: gpd.GeoDataFrame
    catchments: gpd.GeoDataFrame  # the sites, and any road that stands for a junction under its `site_id`
    network: Network | None = None
    excluded_areas: np.ndarray = field(default_factory=_no_shapes)
    excluded_road: np.ndarray = field(default_factory=_no_shapes)  # its lines
    crosswalks: np.ndarray = field(default_factory=_no_shapes)
    main_roads: pd.DataFrame | None = None  # the route that gets the crashes at a junction that is no site


def join_crashes(crashes: gpd.GeoDataFrame, targets: Targets, reach_m: float) -> gpd.GeoDataFrame:
    """Return the tidy crashes with `site_id`, `distance_m`, `status` and `position_m`.

    Those that have a `status` already keep it, and get no site. Those placed by their `route` and `measure`
    get that point, and then all get `located_by` and `milepost_gap_m`. With a network and roundabouts,
    `location` says where in its roundabout a crash happened. Those with a `route` get `names_other_route`.
    """
    status = crashes["status"].astype(object)
    wanted, network = crashes[status == ""], targets.network
    found = _assign(wanted, targets, reach_m)
    if "measure" in wanted and network is not None and network.mileposts is not None:
        found, moved = _fall_back_on_mileposts(wanted, found, targets, network, network.mileposts, reach_m)
        crashes = crashes.set_geometry(crashes.geometry.mask(crashes.index.isin(moved.index), moved))
    warn_if_many_unassigned(found, reach_m)
    crashes = crashes.drop(columns="status").join(found)
    crashes["status"] = crashes["status"].where(status == "", status)
    _report_piles_off_road(crashes, targets.sites)
    if "route" in crashes:
        crashes["names_other_route"] = _on_other_routes(crashes, targets)
    roundabouts = targets.sites[targets.sites["site_type"] == "roundabout"]
    if roundabouts.empty or network is None:
        return crashes.drop(columns="location", errors="ignore")
    return crashes.assign(location=_within_roundabouts(crashes, roundabouts, network, targets.crosswalks))


def join_columns(joined: pd.DataFrame) -> pd.DataFrame:
    """The columns that the join adds to the user's crashes, as they are named in the results."""
    found = joined.rename(columns={"location": "roundabout_location"})
    always = ["site_id", "distance_m", "status", "position_m"]
    return pd.DataFrame(found.filter([*always, "located_by", "milepost_gap_m", "roundabout_location"]))


def _assign(crashes: gpd.GeoDataFrame, targets: Targets, reach_m: float) -> pd.DataFrame:
    """Assign crashes by their points, but not those that belong to excluded areas or road."""
    if targets.main_roads is not None:
        crashes = crashes.assign(route=routes_to_prefer(crashes, targets.main_roads))
    found = assign_sites(crashes, targets.catchments, reach_m)
    if not len(targets.excluded_areas) and not len(targets.excluded_road):
        return found
    points = np.array(crashes.geometry.array)
    out = np.zeros(len(points), bool)
    out[shapely.STRtree(points).query(targets.excluded_areas, predicate="intersects")[1]] = True
    # A crash beside excluded road, but outside the polygon, must not slide along to the next segment.
    beside = pairs_within(points, targets.excluded_road, reach_m)
    site_is_nearer = found["distance_m"].to_numpy()[beside["point"]] <= beside["distance"]
    out[beside.loc[~site_is_nearer, "point"]] = True
    return found.mask(pd.Series(out, found.index), axis=0).fillna({"status": "excluded_area"})


def _fall_back_on_mileposts(
    crashes: gpd.GeoDataFrame,
    found: pd.DataFrame,
    targets: Targets,
    network: Network,
    mileposts: Mileposts,
    reach_m: float,
) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    """Assign by milepost the crashes whose coordinates found no site. Also return their new points."""
    posted, across = locating.by_milepost(crashes, network, mileposts)
    moved = found["status"].isin(["no_location", "too_far"]) & posted.notna()
    if moved.any():
        placed = _assign(crashes[moved].set_geometry(posted[moved]), targets, reach_m)
        found = pd.concat([found[~moved], placed]).reindex(crashes.index)
    if (two := moved & across.notna()).any():
        there = _assign(crashes[two].set_geometry(across[two]), targets, reach_m)
        chosen, crosses = locating.either_side(crashes[two], targets.sites, found[two], there)
        found = pd.concat([found[~two], chosen]).reindex(crashes.index)
        posted = posted.mask(crosses.reindex(posted.index, fill_value=False), across)
    found["status"] = locating.why_unplaced(crashes, found["status"], network)
    locating.warn_if_reversed(crashes, posted, network)
    return found.join(locating.report(crashes, posted, moved)), posted[moved]


def _report_piles_off_road(crashes: gpd.GeoDataFrame, sites: pd.DataFrame) -> None:
    """Many crashes at one point beside the road are likely those that a geocoder could not place."""
    segments = sites.loc[sites["site_type"] == "segment", "site_id"]  # a junction's may share its centre
    off = crashes[among(crashes["site_id"], segments) & (crashes["distance_m"] > _OFF_ROAD_M)]
    piled = off[off.groupby([off.geometry.x, off.geometry.y])["status"].transform("size") >= _PILE]
    if len(piled):
        warn(
            f"{len(piled):,} crashes lie at {piled.geometry.to_wkb().nunique():,} point(s) that are over "
            f"{_OFF_ROAD_M:g} m from the road and have {_PILE} or more each, such as at site "
            f"'{piled['site_id'].mode().iloc[0]}'. If that is a default position, or a car park, they make a "
            "false hot spot: leave them out with crashes.where.",
            code="crashes_piled_off_road",
            source="crashes",
            rows=piled.index,
            problem="One of many at a point off the road",
        )


def _on_other_routes(crashes: pd.DataFrame, targets: Targets) -> pd.Series:
    """Which crashes went to a segment of another route than they name. Many are reported."""
    segments = targets.sites[targets.sites["site_type"] == "segment"]
    route = crashes["site_id"].map(segments.set_index("site_id").reindex(columns=["route"])["route"])
    named = route.notna() & crashes["route"].notna()
    other = named & (route != crashes["route"])
    if (network := targets.network) is not None:
        # A route that is folded onto another has its crashes there by design.
        lines = [network.axis.line_at(network.folded[name].to_numpy()) for name in ("start", "host")]
        folded, hosts = network.axis.lines["route"].to_numpy()[lines]
        other &= ~crashes["route"].isin(folded[folded != hosts])
    if other.sum() > 0.01 * named.sum():
        warn(
            f"{other.sum():,} crashes ({other.sum() / named.sum():.0%}) are not near the route that they "
            f"name, such as '{crashes['route'][other].mode().iloc[0]}', and went to the nearest segment of "
            "another. If they happened on side roads, leave them out with crashes.where.",
            code="crashes_on_other_route",
            source="crashes",
            rows=crashes.index[other],
            problem="Not near the route that it names",
        )
    return other.astype(bool)


def _within_roundabouts(
    crashes: gpd.GeoDataFrame, roundabouts: gpd.GeoDataFrame, network: Network, crosswalks: np.ndarray
) -> pd.Series:
    """Where in its roundabout each crash happened: as the crash file says, and otherwise by its position."""
    spans = within_influence(network, roundabouts)
    legs = network.axis.shapes(spans[spans["leg"]])
    derived = roundabout_locations(crashes, roundabouts, legs, crosswalks)
    given = crashes.reindex(columns=["location"])["location"].astype(object).where(derived.notna())
    if guessed := int((derived.notna() & given.isna()).sum()):
        assume(
            f"For {guessed:,} crashes the place within the roundabout is read from their position, which may "
            "be too rough for it. A column named in crashes.location is more reliable.",
            code="roundabout_location_from_position",
        )
    return given.where(given.notna(), derived)
