"""Roads as a script passes them to a step: a frame with its keys, or `Routes` that were made already."""

from collections.abc import Collection
from typing import Any

import geopandas as gpd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import RoadsSource
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.layout import roads as road_layout
from netscreen.study.settings.network import Roundabouts
from netscreen.study.steps.routes import RoadInput, Routes, load_input
from netscreen.validation import from_keywords


def road_input(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None,
    aadt: str | None,
    options: dict[str, Any],
    shared: Collection[str] = (),
) -> tuple[RoadInput, dict[str, Any]]:
    """Read the roads with the [roads] keys among the options, and return the other options too.

    Routes were read already, so with them the keys that are `shared` with the step's own table are its own.
    """
    own = {key: value for key, value in options.items() if key in RoadsSource.model_fields}
    if isinstance(roads, Routes):
        refuse_road_keys({"route": route, "aadt": aadt} | {key: own[key] for key in own if key not in shared})
        return roads.roads, options
    source = from_keywords(RoadsSource, {"path": roads, "route": route, "aadt": aadt, **own})
    return load_input(source), {key: value for key, value in options.items() if key not in own}


def refuse_road_keys(keys: dict[str, Any]) -> None:
    if given := [key for key, value in keys.items() if value is not None]:
        raise InputError(f"Routes have their settings already. Pass {given[0]}= to make_routes instead.")


def network_of(
    roads: gpd.GeoDataFrame | Routes, given: RoadInput, outlines: gpd.GeoDataFrame, *, wants_aadt: bool
) -> Network:
    if isinstance(roads, Routes):
        network = roads.network
    else:
        network = road_layout.count_once(
            road_layout.chain_roads(given.metric, given.source, outlines), given.source
        )
    if wants_aadt and not network.has_traffic and given.source.aadt is not False:
        notes.warn(
            "The roads have no column 'aadt', so their sites have none. Name the column with aadt=.",
            code="no_aadt",
        )
    return network


def ring_outlines(roads: road_layout.Roads, roundabouts: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """Roundabouts as `find_roundabouts` returns them, or else the outlines of a plain layer."""
    if roundabouts is None or not len(roundabouts):
        return junction_layout.roundabout_outlines(roads, Roundabouts(find=False))
    if {"ring_drawn", "influence_m"} <= set(roundabouts):
        return project(roundabouts, roads.frame.crs)
    return junction_layout.roundabout_outlines(roads, Roundabouts(path=roundabouts))
