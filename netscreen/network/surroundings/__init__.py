"""What the roads alone say about where a site is: in a town or the country, among junctions or far from any.

The variables are described in `netscreen.schema.surroundings`. None reads a crash or a column of the user's
other than the AADT, so none can leak the answer or explain a fault away.
"""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.routes.network import Network
from netscreen.network.surroundings.along import Places
from netscreen.network.surroundings.around import Cells, road_cells
from netscreen.network.surroundings.meetings import find_meetings, route_numbers, side_roads
from netscreen.network.surroundings.paths import through_shares
from netscreen.schema.frames import optional_floats
from netscreen.schema.surroundings import SURROUNDINGS

_TOUCH_M = 40.0  # a little more than the usual influence area, so a segment touches the junction at its end
_SMALLEST_STEP = 0.01  # of ln AADT; less is rounding
_LONG_KM = 20.0  # beyond this a route's length says no more than its name would
_FEW_UNCOUNTED = 0.01  # of the length: gaps in a road log, which are not worth the search for paths


def surroundings(network: Network, sites: gpd.GeoDataFrame, needed: Collection[str] = ()) -> pd.DataFrame:
    """Derive the variables for segments and junctions, in the network's metric CRS.

    Those that need traffic counts are left out if there are none, and those that stand in for counts if
    nearly all roads have one, unless they are `needed`. A junction that no road leads to has no values.
    """
    spans = network.stations(sites)
    on_road = spans["start"].notna().to_numpy()
    placed = sites[on_road]
    places = Places(network.axis, *spans[on_road].to_numpy(float).T)
    aadt = optional_floats(network.road, "aadt")
    is_ring = (sites["site_type"] == "roundabout").to_numpy()
    meetings = find_meetings(network.axis, np.array(sites.geometry.array)[is_ring])

    found = _around(network, places) | _junctions(network, places, meetings) | _shape(network, places, placed)
    if np.isfinite(aadt).any():
        found |= _steps(network.road, places)
    else:
        found = {
            name: values for name, values in found.items() if "traffic" not in name and "aadt" not in name
        }
    uncounted = np.average(np.isnan(aadt), weights=intervals.lengths(network.road))
    if uncounted > _FEW_UNCOUNTED or {"through_share", "touching_through_share"} & set(needed):
        found |= _through_trips(network, places, meetings, placed)
    columns = {each.name: found[each.name] for each in SURROUNDINGS if each.name in found}
    return pd.DataFrame(columns, index=placed.index).round(6).reindex(sites.index)


def _around(network: Network, places: Places) -> dict[str, np.ndarray]:
    """How much road and traffic there is around each site, in every direction."""
    centres, route = network.axis.points(places.middle), route_numbers(network.axis)[places.line]
    road, travel = road_cells(network)

    def others(cells: Cells, reach: float) -> np.ndarray:
        own = cells.within(centres, reach, route=route)
        return np.asarray(np.maximum(cells.within(centres, reach) - own, 0))

    return {
        "roads_within_250m": others(road, 250),
        "roads_within_1km": others(road, 1000),
        "roads_within_4km": others(road, 4000),
        "traffic_within_4km": travel.within(centres, 4000),
        "traffic_within_16km": travel.within(centres, 16_000),
    }


def _junctions(network: Network, places: Places, meetings: np.ndarray) -> dict[str, np.ndarray]:
    aadt = np.nan_to_num(optional_floats(network.road, "aadt"))[
        intervals.nearest(network.road, meetings[:, 1])
    ]
    stations, side_aadt = side_roads(network.axis, meetings, aadt, other_routes=True)
    every, _ = side_roads(network.axis, meetings, aadt, other_routes=False)
    return {
        "touching_routes": places.sum_on(stations, np.ones(len(stations)), _TOUCH_M),
        "touching_aadt": places.sum_on(stations, side_aadt, _TOUCH_M),
        "junctions_within_1km": places.per_km(every, 1000),
    }


def _steps(road: pd.DataFrame, places: Places) -> dict[str, np.ndarray]:
    """Agencies start a new count section where a side road matters, even one that their lines lack."""
    step = np.abs(np.diff(np.log(optional_floats(road, "aadt"))))
    steps = (step > _SMALLEST_STEP) & (np.diff(road["line"].to_numpy()) == 0)
    stations = road["start"].to_numpy(float)[1:][steps]
    return {
        "aadt_step": places.sum_on(stations, step[steps], _TOUCH_M),
        "aadt_steps_within_1km": places.per_km(stations, 1000),
        "aadt_steps_within_8km": places.per_km(stations, 8000),
    }


def _shape(network: Network, places: Places, sites: pd.DataFrame) -> dict[str, np.ndarray]:
    length = places.end - places.start
    turning = length * np.nan_to_num(optional_floats(sites, "curvature"))
    road_near = places.sum_near(places.middle, length, 1000)
    divided = network.road.reindex(columns=["two_lines", "both_ways"]).astype(float).eq(1).any(axis=1)
    return {
        "curvature_within_1km": places.sum_near(places.middle, turning, 1000) / np.maximum(road_near, 1),
        "two_carriageways": divided.to_numpy(float)[intervals.nearest(network.road, places.middle)],
        "unbroken_km": np.minimum((places.line_end - places.line_start) / 1000, _LONG_KM),
    }


def _through_trips(
    network: Network, places: Places, meetings: np.ndarray, sites: gpd.GeoDataFrame
) -> dict[str, np.ndarray]:
    """A stand-in for traffic counts: how many trips the network's shape sends past a site."""
    axis = network.axis
    links = through_shares(axis, meetings)

    def share_at(stations: np.ndarray, either_side: np.ndarray | float) -> np.ndarray:
        sides = [intervals.nearest(links, stations + sign * either_side) for sign in (-1, 1)]
        return np.asarray(links["share"].to_numpy()[sides].max(axis=0))

    stations, side_share = side_roads(axis, meetings, share_at(meetings[:, 1], 10), other_routes=True)
    own = share_at(places.middle, 0.01)
    touching = places.sum_on(stations, side_share, _TOUCH_M)

    # Which leg a junction is listed on is arbitrary without counts, so its legs are put in order here.
    junction = np.flatnonzero(places.end == places.start)
    near = axis.near(shapely.centroid(np.array(sites.geometry.array)[junction]), _TOUCH_M)
    if len(near):
        legs = near.assign(
            share=share_at(near["station"].to_numpy(), 10), route=route_numbers(axis)[near["line"]]
        )
        by_junction = legs.groupby(["point", "route"])["share"].max().groupby("point")
        busiest = by_junction.max()
        own[junction[busiest.index]], touching[junction[busiest.index]] = busiest, by_junction.sum() - busiest
    return {"through_share": own, "touching_through_share": touching}
