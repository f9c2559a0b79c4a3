"""From the roads and a study's settings to its sites."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.history.previous import Previous
from netscreen.inputs import Faults, refuse_over
from netscreen.network import intervals
from netscreen.network.curves.spans import curve_table, finding_curves
from netscreen.network.junctions.influence import within_influence
from netscreen.network.routes.network import Network
from netscreen.network.segments.cutting import Cut, cut_segments
from netscreen.network.segments.segmenters import SEGMENTERS, Segmentation
from netscreen.network.segments.stubs import as_catchments
from netscreen.notes import assume, warn
from netscreen.study.layout import layers, road_filter, variables
from netscreen.study.layout.junctions import (
    as_streets,
    junction_sites,
    main_roads_of,
    roundabout_outlines,
    stack,
    stub_length_m,
    without_excluded,
)
from netscreen.study.layout.lasting import segments_to_keep, with_lasting_ids
from netscreen.study.layout.roads import Roads, chain_roads, check_traffic, count_once, in_metres
from netscreen.study.layout.surroundings import with_surroundings
from netscreen.study.settings.study_file import Study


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
    legs: pd.DataFrame  # the intervals of road within that area, likewise
    main_roads: pd.DataFrame | None  # the route that gets the crashes at each junction that is no site
    road_as_read: pd.DataFrame  # the road's own columns, before divided roads were counted once

    @property
    def catchments(self) -> gpd.GeoDataFrame:
        """What crashes are joined to: the sites, and the stubs that stand for junctions."""
        return stack([self.sites, self.stubs])

    @property
    def junction_roads(self) -> gpd.GeoDataFrame:
        """All the road that belongs to junctions, under their `site_id`: what lies between the segments."""
        axis, legs = self.network.axis, intervals.remove(self.legs, self.excluded)[0]
        lines = gpd.GeoSeries(axis.shapes(legs) if len(legs) else [], crs=axis.crs)
        return stack([self.stubs, gpd.GeoDataFrame(legs[["site_id"]], geometry=lines)])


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


def lay_out_sites(
    study: Study,
    loaded: gpd.GeoDataFrame,
    years: Mapping[int, float],
    previous: Previous | None = None,
    metric: Callable[[], Roads] | None = None,
) -> Layout:
    """Make a study's sites from its loaded roads. `years` has the share of each year that is studied."""
    roads = metric() if metric else in_metres(loaded, study.roads)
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
    network, road_as_read = variables.on_the_road(network, study, features)
    with finding_curves(network) as curves_of:
        unwanted = road_filter.unwanted_road(network, study, loaded)
        network = as_streets(count_once(network, study.roads), study)
        check_traffic(network, study.roads)
        junctions, areas = without_excluded(junction_sites(study, roads, network, outlines), areas)
        junctions = road_filter.on_wanted_road(junctions, network, unwanted)
        input_km = (roads.pieces["length"] / 1000).groupby(roads.pieces["repeat"]).sum()
        del roads  # the axis has every vertex too, and they are most of a large study's memory
        excluded = intervals.union(pd.concat([network.axis.inside(areas), unwanted]))
        influence = within_influence(network, junctions)
        curves = curves_of(network)
    cut = cut_segments(
        network,
        curves,
        study.segmentation,
        junctions=influence,
        excluded=excluded,
        codes=variables.categories(study),
        stubs_under_m=stub_length_m(study),
        earlier=segments_to_keep(study, previous, network.axis.crs),
    )
    stubs = as_catchments(cut.stubs, junctions)
    if len(stubs):
        assume(
            f"{stubs['length_km'].sum():,.1f} km of road is in stubs under {stub_length_m(study):g} m "
            "beside junctions. These and their crashes belong to the nearer junction "
            "(segmentation.stub_length_m).",
            code="stubs_joined",
        )

    sites = stack([cut.segments, junctions])
    refuse_repeated_ids(sites)
    sites, stubs = with_lasting_ids(sites, stubs, study, previous)
    legs = influence[influence["leg"]]
    legs = legs.assign(site_id=sites["site_id"].to_numpy()[len(cut.segments) + legs["area"].to_numpy(int)])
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
        legs,
        main_roads_of(study, network),
        road_as_read,
    )


def refuse_repeated_ids(sites: pd.DataFrame) -> None:
    """Two sites with one id would each be given the crashes of both."""
    if (repeated := sites["site_id"].duplicated()).any():
        raise InputError(f"Two sites have the id '{sites['site_id'][repeated].iloc[0]}'. Give each its own.")


def _length_ledger(input_km: float, repeated_km: float, network: Network, cut: Cut) -> dict[str, float]:
    rings_km = input_km - repeated_km - intervals.lengths(network.axis.lines).sum() / 1000
    left_out = {"repeated_lines": repeated_km, "roundabout_rings": rings_km, **cut.left_out_km}
    ledger = {"input": input_km, "segments": input_km - sum(left_out.values())}
    ledger |= {reason: length for reason, length in left_out.items() if length > 1e-5}
    return {name: float(length) for name, length in ledger.items()}
