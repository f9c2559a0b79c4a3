"""From the roads and a study's settings to its sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs import Faults, RoadsSource, names_of, refuse_over
from netscreen.network import intervals
from netscreen.network.columns import road_columns
from netscreen.network.curves.spans import curve_spans, curve_table
from netscreen.network.junctions import ring_layer, rings
from netscreen.network.junctions.influence import within_influence
from netscreen.network.junctions.intersections import meeting_points
from netscreen.network.junctions.main_roads import AT_JUNCTION_M, main_roads
from netscreen.network.junctions.sites import as_sites, count_legs
from netscreen.network.projection import metric_crs, project
from netscreen.network.routes.network import Network, build_network
from netscreen.network.routes.pieces import split_into_pieces
from netscreen.network.segments.cutting import Cut, cut_segments
from netscreen.network.segments.segmenters import SEGMENTERS, Segmentation
from netscreen.network.segments.stubs import USUAL_STUB_M, as_catchments
from netscreen.notes import assume, warn
from netscreen.schema.names import columns_like
from netscreen.study.layout import layers, road_filter, variables
from netscreen.study.layout.surroundings import with_surroundings
from netscreen.study.settings.network import Intersections, Roundabouts
from netscreen.study.settings.study_file import Study
from netscreen.units import METRES

_FREEWAY_AADT = 80_000  # few roads with junctions at grade carry as much


@dataclass(frozen=True, eq=False)
class Roads:
    """The roads in metres, and their pieces."""

    frame: gpd.GeoDataFrame
    pieces: gpd.GeoDataFrame


@dataclass(frozen=True, eq=False)
class Layout:
    """A study's sites and what they were made from, all in the network's metric CRS."""

    network: Network
    sites: gpd.GeoDataFrame  # a roundabout's geometry is its outline
    curves: gpd.GeoDataFrame
    crosswalks: np.ndarray
    excluded_areas: np.ndarray
    excluded: pd.DataFrame  # the intervals of road in them
    length_km: dict[str, float]  # the input's, the segments', and what lies between by reason
    stubs: gpd.GeoDataFrame  # road that belongs to a junction beyond its influence area, under its `site_id`
    main_roads: pd.DataFrame | None  # the route that gets the crashes at each junction that is no site

    @property
    def catchments(self) -> gpd.GeoDataFrame:
        """What crashes are joined to: the sites, and the stubs that stand for junctions."""
        return stack([self.sites, self.stubs])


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


def _with_freeways_barred(network: Network, study: Study) -> Network:
    """Mark the road that makes no intersections: by `intersections.where`, or by its traffic."""
    settings = study.intersections
    if settings is None or settings.path is not None or not _stubs_under_m(study):
        return network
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


def check_segmentation(roads: Roads, settings: Segmentation) -> None:
    """Stop at once where the settings name no segmenter, or would make more segments than memory holds."""
    SEGMENTERS.get(settings.method)
    if 1 < (tolerance := settings.aadt_tolerance) <= 100:
        warn(
            f"segmentation.aadt_tolerance = {tolerance:g} means {tolerance:.0%}. For 10%, write 0.1.",
            code="aadt_tolerance_large",
        )
    keys = {"homogeneous": ("max_length_m", "curve_max_length_m"), "fixed": ("length_m",)}
    for key in keys.get(settings.method, ()):
        if size := getattr(settings, key):
            count, setting = roads.pieces["length"].sum() / size, f"segmentation.{key} = {size:g}"
            refuse_over("segments", count, setting, "It is in metres: give a greater length.")


def lay_out_sites(study: Study, loaded: gpd.GeoDataFrame, years: Mapping[int, float]) -> Layout:
    """Make a study's sites from its loaded roads. `years` has the share of each year that is studied."""
    roads = in_metres(loaded, study.roads)
    check_segmentation(roads, study.segmentation)
    features, faults = [], Faults()
    for feature in study.features:
        with faults.held():
            features.append(variables.read_feature(feature, roads.frame))
    with faults.held():
        areas = layers.excluded_areas(study.exclusions, roads.frame)
    with faults.held():
        outlines = roundabout_outlines(roads, study.roundabouts)
    with faults.held():
        crosswalks = layers.crosswalks(study.roundabouts, roads.frame)
    faults.release()

    network = replace(chain_roads(roads, study.roads, outlines), years=tuple(years))
    network = layers.with_attributes(network, study, roads.frame, years, variables.categories(study))
    network = variables.on_the_road(network, study, features)
    unwanted = road_filter.unwanted_road(network, study, loaded)
    network = _with_freeways_barred(count_once(network, study.roads), study)
    _check_traffic(network, study.roads)
    junctions, areas = without_excluded(_junctions(study, roads, network, outlines), areas)
    junctions = road_filter.on_wanted_road(junctions, network, unwanted)
    input_km = (roads.pieces["length"] / 1000).groupby(roads.pieces["repeat"]).sum()
    del roads  # the axis has every vertex too, and they are most of a large study's memory
    excluded = intervals.union(pd.concat([network.axis.inside(areas), unwanted]))
    curves = curve_spans(network)
    cut = cut_segments(
        network,
        curves,
        study.segmentation,
        junctions=within_influence(network, junctions),
        excluded=excluded,
        codes=variables.categories(study),
        stubs_under_m=_stubs_under_m(study),
    )
    stubs = as_catchments(cut.stubs, junctions)
    if len(stubs):
        assume(
            f"{stubs['length_km'].sum():,.1f} km of road is in stubs under {_stubs_under_m(study):g} m "
            "beside junctions. These and their crashes belong to the nearer junction "
            "(segmentation.stub_length_m).",
            code="stubs_joined",
        )

    sites = stack([cut.segments, junctions])
    refuse_repeated_ids(sites)
    for feature in study.features:
        if feature.name in loaded or feature.name in junctions:
            warn(
                f"The feature '{feature.name}' replaces the input's column of that name.",
                code="feature_replaces_column",
            )
    sites = with_surroundings(sites, network, study)
    sites = variables.on_the_sites(sites, study, features)
    length_km = _length_ledger(input_km.sum(), input_km.get(True, 0), network, cut)
    return Layout(
        network,
        sites,
        curve_table(network, curves),
        crosswalks,
        areas,
        excluded,
        length_km,
        stubs,
        _main_roads(study, network),
    )


def _check_traffic(network: Network, source: RoadsSource) -> None:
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


def _main_roads(study: Study, network: Network) -> pd.DataFrame | None:
    if study.intersections is not None or not _stubs_under_m(study):
        return None
    assume(
        f"A crash within {AT_JUNCTION_M:g} m of a junction goes to the main road there, unless it names its "
        "own route. That is the road with more traffic, or else the higher class, or else the longer route.",
        code="junction_crashes_to_main_road",
    )
    return main_roads(network)


def _stubs_under_m(study: Study) -> float:
    if study.segmentation.stub_length_m is not None:
        return study.segmentation.stub_length_m
    return USUAL_STUB_M if study.roads.aadt is False else 0


def stack(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Put sites of several types in one frame."""
    frames = [
        each if each.geometry.name == "geometry" else each.rename_geometry("geometry") for each in frames
    ]
    return pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True)


def refuse_repeated_ids(sites: pd.DataFrame) -> None:
    """Two sites with one id would each be given the crashes of both."""
    if (repeated := sites["site_id"].duplicated()).any():
        raise InputError(f"Two sites have the id '{sites['site_id'][repeated].iloc[0]}'. Give each its own.")


def _junctions(study: Study, roads: Roads, network: Network, outlines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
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
    of_legs, streets = variables.leg_columns(study, "intersection", network.road), _stubs_under_m(study) > 0
    intersections = find_intersections(
        roads, network, study.intersections, roundabouts, streets=streets, of_legs=of_legs
    )
    if intersections.empty:
        warn(
            "No intersection was found, so segments include the crashes at them. Set intersections.path.",
            code="no_intersection_found",
        )
    return stack([roundabouts, intersections])


def _centred_in(junctions: gpd.GeoDataFrame, areas: np.ndarray) -> np.ndarray:
    centres = shapely.centroid(np.array(junctions.geometry.array))
    return np.isin(
        np.arange(len(junctions)), shapely.STRtree(areas).query(centres, predicate="intersects")[0]
    )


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


def _length_ledger(input_km: float, repeated_km: float, network: Network, cut: Cut) -> dict[str, float]:
    rings_km = input_km - repeated_km - intervals.lengths(network.axis.lines).sum() / 1000
    left_out = {"repeated_lines": repeated_km, "roundabout_rings": rings_km, **cut.left_out_km}
    ledger = {"input": input_km, "segments": input_km - sum(left_out.values())}
    ledger |= {reason: length for reason, length in left_out.items() if length > 1e-5}
    return {name: float(length) for name, length in ledger.items()}
