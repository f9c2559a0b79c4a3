"""The places along each road where another one with a name meets it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.network import Network
from netscreen.places.streets import Streets, in_short

_SAME_PLACE_M = 30.0
_GAP_M = 12.0  # between two layers that were drawn apart
_LEAST_SINE = 0.5  # a street at a smaller angle is the road itself, or runs beside it
_OWN_M = 120.0
_CHUNK_M = 500.0
_CODE = r"(?=.*[0-9]{3})[^ ]{7,}"
# What names a place where several things meet: the highest.
_MINOR_STREET, _ROUTE, _STREET, _JUNCTION = range(4)


@dataclass(frozen=True, eq=False)
class CrossStreets:
    """Named places in order along the axis, between one at each infinity that is on no line."""

    station: np.ndarray
    line: np.ndarray
    name: np.ndarray

    def nearest(self, stations: np.ndarray, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of the nearest on each station's own line, and how far it is: infinitely if none."""
        after = np.searchsorted(self.station, stations)
        either = np.column_stack([after - 1, after])
        away = np.where(
            self.line[either] == line[:, None], np.abs(self.station[either] - stations[:, None]), np.inf
        )
        return after - 1 + away.argmin(axis=1), away.min(axis=1)


def find_cross_streets(
    network: Network,
    streets: Streets,
    meetings: np.ndarray,
    junctions: pd.DataFrame,
    minor: gpd.GeoDataFrame | None,
) -> CrossStreets:
    """Gather the roads that meet, the `junctions` with a `name` at a `station`, and `minor` streets."""
    found = [_other_roads(network, streets, meetings), junctions.assign(kind=_JUNCTION)]
    if minor is not None and len(minor):
        found.append(_minor_streets(network.axis, streets, minor))
    places = pd.concat([each for each in found if len(each)] or found[:1], ignore_index=True)
    places = places.reindex(columns=["station", "name", "kind", "aadt"])
    places = pd.concat([places, _seen_from_the_host(network, streets, places)]).sort_values("station")
    # A street that turns a corner, or goes on under another route's number, does not cross itself.
    at = places["station"].to_numpy(float)
    own = [streets.street_at(at + step, _OWN_M / 2) for step in (-_OWN_M / 2, 0, _OWN_M / 2)]
    places = places[
        (places["kind"] == _JUNCTION) | (places["name"].to_numpy(object) != own).all(axis=0)
    ].copy()
    places["place"] = (places["station"].diff() > _SAME_PLACE_M).cumsum()
    places = places.sort_values(["place", "kind", "aadt", "name"], ascending=[True, False, False, True])
    places = places[places["name"] == places.groupby("place")["name"].transform("first")]
    chosen = places.groupby("place").agg(station=("station", "median"), name=("name", "first"))
    station = chosen["station"].to_numpy(float)
    return CrossStreets(
        np.concatenate([[-np.inf], station, [np.inf]]),
        np.concatenate([[-1], network.axis.line_at(station), [-1]]),
        np.concatenate([[""], chosen["name"].to_numpy(object), [""]]),
    )


def _other_roads(network: Network, streets: Streets, meetings: np.ndarray) -> pd.DataFrame:
    here, there = meetings.T
    street, route = streets.street_at(there), streets.route_at(there)
    own_street = streets.street_at(here)
    name = in_short(street, route)
    # A route's own slip roads and carriageways are no cross streets, but its branches are.
    other = (route != streets.route_at(here)) | ((street != "") & (own_street != ""))
    if network.mileposts is not None:  # beside a milepost, an id such as 005LX16462 tells a reader nothing
        other &= (street != "") | ~pd.Series(route, dtype=object).str.fullmatch(_CODE).to_numpy(bool)
    found = {
        "station": here,
        "name": name,
        "kind": np.where(street != "", _STREET, _ROUTE),
        "aadt": network.road["aadt"].to_numpy(float)[intervals.nearest(network.road, there)],
    }
    return pd.DataFrame(found)[other & (name != "")]


def _seen_from_the_host(network: Network, streets: Streets, places: pd.DataFrame) -> pd.DataFrame:
    """A street that meets one carriageway is a landmark for the other too."""
    twin = intervals.holding(network.twins, places["station"].to_numpy(float))
    host = network.twins["host"].to_numpy(float)[twin[twin >= 0]]
    moved = places[twin >= 0].assign(station=host)
    return moved[moved["name"] != streets.route_at(host)]


def _minor_streets(axis: Axis, streets: Streets, minor: gpd.GeoDataFrame) -> pd.DataFrame:
    """Where the named streets of a context layer cross the roads or end on them."""
    minor = minor[minor["name"] != ""]
    lines, row = shapely.get_parts(np.array(minor.geometry.array), return_index=True)
    row, lines = (each[shapely.get_dimensions(lines) == 1] for each in (row, lines))
    chunks = axis.samples(axis.lines, _CHUNK_M)
    roads = axis.shapes(chunks)
    chunk, line = shapely.STRtree(lines).query(roads, predicate="dwithin", distance=_GAP_M)
    points = shapely.get_point(shapely.shortest_line(roads[chunk], lines[line]), 0)
    station = chunks["start"].to_numpy()[chunk] + shapely.line_locate_point(roads[chunk], points)
    along = shapely.line_locate_point(lines[line], points)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[line], np.maximum(along + step, 0)))
        for step in (-20, 20)
    )
    (dx, dy), (east, north) = (ahead - behind).T, axis.headings(station).T
    across = np.abs(dx * north - dy * east) > _LEAST_SINE * np.hypot(dx, dy)
    name = minor["name"].to_numpy(object)[row[line]]
    found = pd.DataFrame({"station": station, "name": name, "kind": _MINOR_STREET})
    return found[across & (name != streets.route_at(station))]
