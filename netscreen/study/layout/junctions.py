"""A study's roundabouts and intersections, from its layers or from the roads."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.junctions import ring_layer, rings
from netscreen.network.junctions.intersections import meeting_points
from netscreen.network.junctions.main_roads import AT_JUNCTION_M, main_roads
from netscreen.network.junctions.sites import as_sites, count_legs
from netscreen.network.routes.network import Network
from netscreen.network.routes.twins.links import with_links
from netscreen.network.segments.stubs import USUAL_STUB_M
from netscreen.notes import assume, warn
from netscreen.study.layout import layers, road_filter, variables
from netscreen.study.layout.roads import Roads
from netscreen.study.settings.network import Intersections, Roundabouts
from netscreen.study.settings.study_file import Study

_FREEWAY_AADT = 80_000  # few roads with junctions at grade carry as much


def junction_sites(
    study: Study, roads: Roads, network: Network, outlines: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """The study's roundabouts, and its intersections if it has that table."""
    roundabouts = outlines
    if len(outlines):
        of_legs = variables.leg_columns(study, "roundabout", network.road)
        roundabouts = as_sites(
            network, outlines, "roundabout", slip_share=study.roundabouts.slip_share, of_legs=of_legs
        )
    if study.intersections is None:
        assume(
            "Segments include the crashes at ordinary intersections. [intersections] makes those sites.",
            code="no_intersection_sites",
        )
        return roundabouts
    of_legs, streets = variables.leg_columns(study, "intersection", network.road), stub_length_m(study) > 0
    intersections = find_intersections(
        roads, network, study.intersections, roundabouts, streets=streets, of_legs=of_legs
    )
    if intersections.empty:
        warn(
            "No intersection was found, so segments include the crashes at them. Set intersections.path.",
            code="no_intersection_found",
        )
    return stack([roundabouts, intersections])


def roundabout_outlines(roads: Roads, settings: Roundabouts) -> gpd.GeoDataFrame:
    """The outline of each roundabout, from the user's layer or from the roads."""
    if settings.path is not None:
        layer = layers.junction_layer(settings, "roundabouts", roads.frame)
        outlines = ring_layer.outlines_of(layer, rings.find_rings(roads.frame, roads.pieces))
    else:
        found = rings.find_rings(roads.frame, roads.pieces) if settings.find else np.zeros(0, object)
        outlines = gpd.GeoDataFrame(geometry=found, crs=roads.frame.crs).assign(ring_drawn=True)
    outlines = rings.with_dates(outlines, roads.frame, roads.pieces)
    return outlines.assign(influence_m=float(settings.influence_m))


def find_intersections(
    roads: Roads,
    network: Network,
    settings: Intersections,
    roundabouts: gpd.GeoDataFrame,
    *,
    streets: bool = False,
    of_legs: Sequence[str] = (),
) -> gpd.GeoDataFrame:
    """Intersections as sites, from the user's layer or where routes meet, but none within a roundabout."""
    if settings.path is None:
        if settings.where:
            eligible = road_filter.rows_where(network, settings.where, "intersections.where")
        else:
            eligible = np.ones(len(network.road), bool)
            assume(
                "Intersections are the places where routes meet, which may include interchanges. To leave "
                "out roads that have none at grade, set intersections.where.",
                code="intersections_where_routes_meet",
            )
        found = meeting_points(
            network, eligible & ~_barred_rows(network), crossings=settings.crossings, streets=streets
        )
        points = gpd.GeoDataFrame(geometry=found, crs=roads.frame.crs)
    else:
        points = layers.junction_layer(settings, "intersections", roads.frame)
        points = points.set_geometry(points.centroid)
        if twice := int(points.geometry.duplicated().sum()):
            warn(
                f"Intersections that lie on another one are taken as the same site: {twice:,}.",
                code="repeated_junctions",
            )
            points = points[~points.geometry.duplicated()]
    circles = shapely.buffer(roundabouts.geometry.array, roundabouts["influence_m"].to_numpy(float))
    taken = _centred_in(points, np.array(circles))
    if taken.any() and settings.path is not None:
        warn(
            f"Intersections in a roundabout's influence area belong to that roundabout: {taken.sum():,}.",
            code="intersection_in_roundabout",
        )
    points = points[~taken].assign(ring_drawn=False, influence_m=float(settings.influence_m))
    if settings.path is None:  # two legs are a road that only changes its name at a bend
        points = points[count_legs(network, points) >= 3]
    return as_sites(network, points, "intersection", of_legs=of_legs)


def as_streets(network: Network, study: Study) -> Network:
    """Apply those of the rules for streets that come before the junctions, if the study has them."""
    if not stub_length_m(study):
        return network
    network = replace(network, twins=with_links(network.axis, network.road, network.twins))
    settings = study.intersections
    return (
        network if settings is None or settings.path is not None else _with_freeways_barred(network, settings)
    )


def _with_freeways_barred(network: Network, settings: Intersections) -> Network:
    """Mark the road that makes no intersections: by `intersections.where`, or by its traffic."""
    barred = network.road["aadt"].to_numpy(float) >= _FREEWAY_AADT
    if barred.any():
        assume(
            f"Roads with an AADT of {_FREEWAY_AADT:,} or more are taken as freeways, which have no "
            "intersections. If some have, give those as a layer in intersections.path.",
            code="freeways_by_traffic",
        )
    if settings.where:
        barred |= ~road_filter.rows_where(network, settings.where, "intersections.where")
    return replace(network, barred=intervals.union(network.road[barred]))


def _barred_rows(network: Network) -> np.ndarray:
    if network.barred is None:
        return np.zeros(len(network.road), bool)
    return intervals.holding(network.barred, intervals.middles(network.road)) >= 0


def main_roads_of(study: Study, network: Network) -> pd.DataFrame | None:
    """Which road gets the crashes at each junction, in a study of streets that has no intersections."""
    if study.intersections is not None or not stub_length_m(study):
        return None
    assume(
        f"A crash within {AT_JUNCTION_M:g} m of a junction goes to the main road there, unless it names its "
        "own route. That is the road with more traffic, or else the higher class, or else the longer route.",
        code="junction_crashes_to_main_road",
    )
    return main_roads(network)


def stub_length_m(study: Study) -> float:
    """The length under which road beside a junction is a stub. Above 0, the rules for streets apply."""
    if study.segmentation.stub_length_m is not None:
        return study.segmentation.stub_length_m
    return USUAL_STUB_M if study.roads.aadt is False else 0


def without_excluded(junctions: gpd.GeoDataFrame, areas: np.ndarray) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """Drop the junctions that are in excluded areas, and add their influence areas to those."""
    gone = _centred_in(junctions, areas)
    if not gone.any():
        return junctions, areas
    assume(
        f"Junctions centred in an excluded area are left out, with their influence areas: {gone.sum():,}.",
        code="junctions_excluded",
    )
    around = junctions[gone].buffer(junctions.loc[gone, "influence_m"].to_numpy(float))
    return junctions[~gone], np.append(areas, around.to_numpy())


def _centred_in(junctions: gpd.GeoDataFrame, areas: np.ndarray) -> np.ndarray:
    centres = shapely.centroid(np.array(junctions.geometry.array))
    return np.isin(
        np.arange(len(junctions)), shapely.STRtree(areas).query(centres, predicate="intersects")[0]
    )


def stack(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Put sites of several types in one frame."""
    frames = [
        each if each.geometry.name == "geometry" else each.rename_geometry("geometry") for each in frames
    ]
    return pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True)
