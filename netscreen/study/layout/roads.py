"""From the loaded roads to a network of routes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.inputs import RoadsSource, names_of
from netscreen.network.columns import road_columns
from netscreen.network.junctions import rings
from netscreen.network.projection import metric_crs, project
from netscreen.network.routes.network import Network, build_network
from netscreen.network.routes.pieces import split_into_pieces
from netscreen.notes import assume
from netscreen.schema.names import columns_like
from netscreen.study.layout import road_filter
from netscreen.units import METRES


@dataclass(frozen=True, eq=False)
class Roads:
    """The roads in metres, and their pieces."""

    frame: gpd.GeoDataFrame
    pieces: gpd.GeoDataFrame


def in_metres(roads: gpd.GeoDataFrame, source: RoadsSource) -> Roads:
    """Project loaded roads to metres, heights included, and split them into pieces."""
    # The mileposts of one section would mislead on a segment, which gets its own.
    named = [*names_of(source.from_measure), *names_of(source.to_measure)]
    stale = {column for name in named for column in columns_like(name, roads)}
    roads = roads.drop(columns=list(stale - {"from_measure", "to_measure"}))
    axes = roads.crs.axis_info
    height_unit = axes[-1].unit_conversion_factor if len(axes) > 2 or roads.crs.is_projected else 1
    # Mileposts that are distances along the lines were measured in the user's own projection.
    by_distance = bool(source.measure_unit) and not {"from_measure", "vertex_measures"} & set(roads)
    roads = project(roads, metric_crs(roads, prefer_own=by_distance))
    if height_unit != 1 and roads.has_z.any():
        assume(
            f"The roads' heights are taken to be in their coordinates' unit, the {axes[-1].unit_name}.",
            code="height_unit",
        )
        scale = np.array([1, 1, height_unit])
        roads = roads.set_geometry(roads.geometry.transform(lambda xyz: xyz * scale, include_z=True))
    return Roads(roads, split_into_pieces(roads))


def chain_roads(roads: Roads, source: RoadsSource, outlines: gpd.GeoDataFrame | None = None) -> Network:
    """Chain the roads into routes, without repeated lines and the arcs that draw the roundabouts."""
    pieces = roads.pieces[~roads.pieces["repeat"]]
    if outlines is not None and len(outlines):
        drawn = np.array(outlines.geometry.array)[outlines["ring_drawn"].to_numpy(bool)]
        pieces = pieces[rings.on_rings(roads.frame, pieces, drawn) < 0]
    if pieces.empty:
        raise InputError("The roads hold only the rings of roundabouts. Add the roads that lead to them.")
    unit = METRES[source.measure_unit] if source.measure_unit else None
    return build_network(roads.frame, pieces, unit=unit)


def count_once(network: Network, source: RoadsSource) -> Network:
    """Apply the study's reading of divided roads."""
    if source.divided:
        divided = road_filter.rows_where(network, source.divided, "roads.divided")
        network = replace(network, road=network.road.assign(both_ways=divided))
    if source.volumes:
        network = replace(network, volumes=_named_volumes(network.road, source.volumes))
    return network.counted_once(basis=source.aadt_basis, separate=source.directions == "separate")


def _named_volumes(road: pd.DataFrame, names: Sequence[str]) -> tuple[str, ...]:
    volumes = [name for name in dict.fromkeys(road_columns(road, names, "roads.volumes")) if name != "aadt"]
    if text := [name for name in volumes if road[name].dtype.kind not in "iuf"]:
        raise InputError(f"roads.volumes names '{text[0]}', which does not hold numbers of vehicles.")
    return tuple(volumes)


def check_traffic(network: Network, source: RoadsSource) -> None:
    """Screening without traffic counts must be the user's choice, and never follow from a missed column."""
    if source.aadt is False and network.has_traffic:
        raise InputError(
            "roads.aadt = false says that there are no traffic counts, but [counts], [[attributes]] or "
            "[derived] gives an AADT. Remove the one or the other."
        )
    if source.aadt is not False and not network.has_traffic:
        raise InputError(
            "The roads have no AADT. Name its column in roads.aadt, or give it in an [[attributes]] table "
            "or as [counts]. If there are no traffic counts, write aadt = false under [roads]."
        )
