"""The name and the coordinates of every site."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.routes.network import Network
from netscreen.network.surroundings.meetings import find_meetings
from netscreen.places import junctions as junction_naming
from netscreen.places.cross_streets import find_cross_streets
from netscreen.places.phrases import compass, joined
from netscreen.places.streets import Streets
from netscreen.places.stretches import StretchNamer, mileposts
from netscreen.places.towns import Towns, degrees


@dataclass(frozen=True, eq=False)
class Landmarks:
    """What there is to name sites by, in the network's projection."""

    streets: Streets
    towns: Towns
    given: np.ndarray  # by site: the name that the user's layer gives a junction, or ""
    arcs: gpd.GeoDataFrame  # the lines that draw roundabouts, with a `name`
    minor_streets: gpd.GeoDataFrame | None = None  # roads that are not screened, with a `name`


@dataclass(frozen=True, eq=False)
class SitePlaces:
    """Where each site is, and the means to say the same of any other stretch of the roads."""

    table: pd.DataFrame  # by site id: `name`, `longitude` and `latitude`
    stretch_namer: StretchNamer


def locate_sites(network: Network, sites: gpd.GeoDataFrame, landmarks: Landmarks, units: str) -> SitePlaces:
    """Name the sites, and find the middle of each: a point on the road, or a junction's centre."""
    ids, is_segment = sites["site_id"], (sites["site_type"] == "segment").to_numpy()
    sites = sites.filter(
        [
            "site_type",
            "route",
            "part",
            "from_m",
            "to_m",
            "from_measure",
            "to_measure",
            "direction",
            "geometry",
        ]
    )
    segments, junctions = sites[is_segment], sites[~is_segment]
    shapes = np.array(junctions.geometry.array)
    xy = np.empty((len(sites), 2))
    xy[is_segment] = network.axis.points(network.stations(segments).to_numpy(float).mean(axis=1))
    xy[~is_segment] = shapely.get_coordinates(shapely.centroid(shapes))

    legs = junction_naming.find_legs(network, landmarks.streets, junctions)
    on_ring = junction_naming.names_on_rings(junctions, landmarks.arcs)
    own = junction_naming.own_names(junctions, landmarks.given[~is_segment], on_ring, legs)
    named = legs[["station"]].assign(name=own[legs["junction"]])
    meetings = find_meetings(network.axis, shapes[(junctions["site_type"] == "roundabout").to_numpy()])
    # A flyover meets none of the roads below it, but is known by them.
    sharing = legs.merge(legs, on="junction")[["station_x", "station_y"]].to_numpy(float)
    meetings = np.concatenate([meetings, sharing[np.diff(network.axis.line_at(sharing))[:, 0] != 0]])
    crossing = find_cross_streets(
        network, landmarks.streets, meetings, named[named["name"] != ""], landmarks.minor_streets
    )
    namer = StretchNamer(network, landmarks.streets, crossing, landmarks.towns, units)

    names = np.empty(len(sites), object)
    names[is_segment] = namer(segments)
    meeting, vague = junction_naming.junction_names(junctions, own, legs)
    posts = mileposts(junctions)
    meeting[vague & (posts == "")] += namer.beside(junctions[vague & (posts == "")])
    meeting = joined(meeting, ", ", posts)
    town = landmarks.towns.describe(xy[~is_segment], units)
    names[~is_segment] = joined(_told_apart(meeting, town, xy[~is_segment]), ", ", town)
    longitude, latitude = degrees(xy, network.axis.crs).round(6).T
    return SitePlaces(pd.DataFrame({"name": names, "longitude": longitude, "latitude": latitude}, ids), namer)


def _told_apart(names: np.ndarray, towns: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Add a side to junctions of one name, such as the two ends of a crescent or of an interchange."""
    group = pd.factorize(names + towns)[0]
    side = compass(xy - pd.DataFrame(xy).groupby(group).transform("mean").to_numpy())
    alike = pd.Series(group).duplicated(keep=False).to_numpy()
    return np.where(alike, names + " (" + side + ")", names)
