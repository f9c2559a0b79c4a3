"""From the roads and a study's settings to its sites."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.inputs import METRES, RoadsSource, refuse_over
from netscreen.network import features, intervals, rings
from netscreen.network.attributes import lay_over
from netscreen.network.curves import curve_spans, curve_table
from netscreen.network.intersections import meeting_points
from netscreen.network.junctions import as_sites, within_influence
from netscreen.network.pieces import split_into_pieces
from netscreen.network.projection import metric_crs, project
from netscreen.network.routes import Network, build_network
from netscreen.network.segmenters import SEGMENTERS, Segmentation
from netscreen.network.segments import cut_segments
from netscreen.notes import assume, warn
from netscreen.study import layers, variables
from netscreen.study.network_settings import Exclusion, Intersections, Roundabouts
from netscreen.study.study_file import Study


@dataclass(frozen=True, eq=False)
class Roads:
    """The roads in metres, and their pieces."""

    frame: gpd.GeoDataFrame
    pieces: gpd.GeoDataFrame


@dataclass(frozen=True, eq=False)
class Layout:
    """A study's sites and what they were made from, all in the network's metric CRS."""

    roads: gpd.GeoDataFrame
    network: Network
    sites: gpd.GeoDataFrame  # a roundabout's geometry is its outline
    curves: gpd.GeoDataFrame
    excluded_areas: np.ndarray
    excluded: pd.DataFrame  # the intervals of road in them
    length_km: dict[str, float]  # the input's, the segments', and what lies between by reason


def in_metres(roads: gpd.GeoDataFrame, source: RoadsSource) -> Roads:
    """Project loaded roads to metres, heights included, and split them into pieces."""
    # The mileposts of one section would mislead on a segment, which gets its own.
    stale = {name.strip().casefold() for name in (source.from_measure, source.to_measure) if name}
    roads = roads.drop(
        columns=[name for name in roads if name.casefold() in stale - {"from_measure", "to_measure"}]
    )
    axes = roads.crs.axis_info
    height_unit = axes[-1].unit_conversion_factor if len(axes) > 2 or roads.crs.is_projected else 1
    by_distance = bool(source.measure_unit) and not {"from_measure", "vertex_measures"} & set(roads)
    roads = project(roads, metric_crs(roads, prefer_own=by_distance))
    if height_unit != 1 and roads.has_z.any():
        assume(
            f"The roads' heights are taken to be in their coordinate system's unit, the {axes[-1].unit_name}."
        )
        shapes = shapely.transform(
            roads.geometry.array, lambda xyz: xyz * [1, 1, height_unit], include_z=True
        )
        roads = roads.set_geometry(gpd.GeoSeries(shapes, index=roads.index, crs=roads.crs))
    if source.divided:
        roads = roads.assign(**{"@divided": expressions.mask(source.divided, roads, what="roads.divided")})
    return Roads(roads, split_into_pieces(roads))


def roundabout_outlines(roads: Roads, settings: Roundabouts) -> gpd.GeoDataFrame:
    """The outline of each roundabout, from the user's layer or from the roads."""
    if settings.path is not None:
        layer = layers.junction_layer(settings, "roundabouts", roads.frame)
        outlines = rings.from_layer(layer, rings.find_rings(roads.frame, roads.pieces))
    else:
        found = rings.find_rings(roads.frame, roads.pieces) if settings.find else np.zeros(0, object)
        outlines = gpd.GeoDataFrame(
            {"ring_drawn": np.ones(len(found), bool)}, geometry=found, crs=roads.frame.crs
        )
    return outlines.assign(influence_m=float(settings.influence_m))


def chain_roads(roads: Roads, source: RoadsSource, outlines: gpd.GeoDataFrame | None = None) -> Network:
    """Chain the roads into routes, without repeated lines and the arcs that draw the roundabouts."""
    pieces = roads.pieces[~roads.pieces["repeat"]]
    if outlines is not None and len(outlines):
        drawn = np.array(outlines.geometry.array)[outlines["ring_drawn"].to_numpy(bool)]
        pieces = pieces[rings.on_rings(roads.frame, pieces, drawn) < 0]
    if pieces.empty:
        raise InputError("The roads hold only the rings of roundabouts. Add the roads that lead to them.")
    network = build_network(
        roads.frame, pieces, unit=METRES[source.measure_unit] if source.measure_unit else None
    )
    return replace(network, road=network.road.rename(columns={"@divided": "both_ways"}))


def count_once(network: Network, source: RoadsSource) -> Network:
    """Apply the study's reading of divided roads."""
    return network.counted_once(basis=source.aadt_basis, separate=source.directions == "separate")


def find_intersections(
    roads: Roads, network: Network, settings: Intersections, roundabouts: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Intersections as sites, from the user's layer or where routes meet, but none within a roundabout."""
    if settings.path is None:
        points = gpd.GeoDataFrame(
            geometry=meeting_points(network, crossings=settings.crossings), crs=roads.frame.crs
        )
    else:
        points = layers.junction_layer(settings, "intersections", roads.frame)
        points = points.set_geometry(points.centroid)
        if twice := int(points.geometry.duplicated().sum()):
            warn(f"Intersections that lie on another one are taken as the same site: {twice:,}.")
            points = points[~points.geometry.duplicated()]
    reach = roundabouts["influence_m"].to_numpy(float)
    taken = (
        np.unique(points.sindex.query(roundabouts.geometry, predicate="dwithin", distance=reach)[1])
        if len(reach)
        else []
    )
    if len(taken) and settings.path is not None:
        warn(f"Intersections within a roundabout's influence area belong to that roundabout: {len(taken):,}.")
    points = points.drop(index=points.index[taken]).assign(
        ring_drawn=False, influence_m=float(settings.influence_m)
    )
    sites = as_sites(network, points, "intersection")
    if settings.path is None and (sites["legs"] < 3).any():  # a road that only changes its name at a bend
        sites = as_sites(network, sites.loc[sites["legs"] >= 3, list(points)], "intersection")
    return sites


def refuse_too_many(roads: Roads, settings: Segmentation) -> None:
    """Stop at once where the settings name no segmenter, or would make more segments than memory holds."""
    SEGMENTERS.get(settings.method)
    keys = {"homogeneous": ("max_length_m", "curve_max_length_m"), "fixed": ("length_m",)}
    for key in keys.get(settings.method, ()):
        if size := getattr(settings, key):
            count = roads.pieces["length"].sum() / size
            refuse_over(
                "segments", count, f"segmentation.{key} = {size:g}", "It is in metres: give a greater length."
            )


def lay_out_sites(study: Study, loaded: gpd.GeoDataFrame, years: Mapping[int, float]) -> Layout:
    """Make a study's sites from its loaded roads. `years` has the share of each year that is in the period."""
    roads = in_metres(loaded, study.roads)
    refuse_too_many(roads, study.segmentation)
    found = [variables.read_feature(feature, roads.frame) for feature in study.features]
    outlines = roundabout_outlines(roads, study.roundabouts)
    network = _with_attributes(chain_roads(roads, study.roads, outlines), study, roads, years)
    early = variables.needed_for(["aadt", *study.segmentation.split_on], study.derived)
    read_early = {
        *study.segmentation.split_on,
        *(name for text in early.values() for name in expressions.columns_in(text)),
    }
    for feature in found:
        if feature.settings.name in read_early:
            network = variables.mark_edges(network, feature)
    network = count_once(replace(network, road=variables.add_derived(network.road, early)), study.roads)
    if network.road["aadt"].isna().all():
        raise InputError(
            "The roads have no AADT. Name its column in roads.aadt, or give it in an [[attributes]] table or as [counts]."
        )

    junctions = as_sites(network, outlines, "roundabout", slip_share=study.roundabouts.slip_share)
    if study.intersections is None:
        assume(
            "Segments include the crashes at ordinary intersections. To make those sites, add [intersections]."
        )
    else:
        junctions = stack([junctions, find_intersections(roads, network, study.intersections, junctions)])
    areas = _excluded_areas(study.exclusions, roads.frame)
    gone = np.unique(
        shapely.STRtree(areas).query(shapely.centroid(junctions.geometry.array), predicate="intersects")[0]
    )
    if len(gone):
        assume(
            f"Junctions whose centre is in an excluded area are left out with their influence areas: {len(gone):,}."
        )
        areas = np.append(
            areas, shapely.buffer(junctions.geometry.array, junctions["influence_m"].to_numpy())[gone]
        )
        junctions = junctions.drop(index=junctions.index[gone])
    excluded = intervals.union(network.axis.inside(areas))

    curves = curve_spans(network)
    cut = cut_segments(
        network, curves, study.segmentation, junctions=within_influence(network, junctions), excluded=excluded
    )
    sites = stack([cut.segments, junctions])
    if (repeated := sites["site_id"].duplicated()).any():
        raise InputError(
            f"Two sites have the id '{sites['site_id'][repeated].iloc[0]}'. Give the junctions other ids."
        )
    for feature in found:
        if feature.settings.name in loaded or feature.settings.name in junctions:
            warn(f"The feature '{feature.settings.name}' replaces the input's column of that name.")
        sites[feature.settings.name] = variables.feature_column(sites, feature)
    sites = variables.add_derived(
        sites, {name: text for name, text in study.derived.items() if name != "aadt"}
    )

    pieces, on_axis = roads.pieces, intervals.lengths(network.axis.lines).sum() / 1000
    total, repeats = pieces["length"].sum() / 1000, pieces.loc[pieces["repeat"], "length"].sum() / 1000
    left_out = {"repeated_lines": repeats, "roundabout_rings": total - repeats - on_axis, **cut.left_out_km}
    length_km = {"input": total, "segments": total - sum(left_out.values())}
    length_km |= {reason: km for reason, km in left_out.items() if km > 1e-6}
    return Layout(roads.frame, network, sites, curve_table(network, curves), areas, excluded, length_km)


def stack(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Put sites of several types in one frame."""
    frames = [
        frame.rename_geometry("geometry") if frame.geometry.name != "geometry" else frame for frame in frames
    ]
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _with_attributes(network: Network, study: Study, roads: Roads, years: Mapping[int, float]) -> Network:
    if study.counts is not None:
        table, name = layers.count_table(study.counts, network, roads.frame)
        network = lay_over(network, table, years, name)
    for source in study.attributes:
        table, name = layers.attribute_table(source, network)
        network = lay_over(network, table, years, name)
    return network


def _excluded_areas(exclusions: list[Exclusion], roads: gpd.GeoDataFrame) -> np.ndarray:
    areas = [np.zeros(0, object)]
    for exclusion in exclusions:
        table, layer = layers.read_layer(exclusion, "exclusions", roads)
        polygons = features.areas_of(layer, exclusion.buffer_m)
        if polygons is None and not exclusion.buffer_m:
            raise InputError(
                f"{table.name} holds points or lines, which exclude nothing. Set exclusions.buffer_m."
            )
        areas.append(
            shapely.buffer(layer.geometry.array, exclusion.buffer_m) if polygons is None else polygons
        )
    return np.concatenate(areas)
