"""Give a study's ranked sites their names and coordinates, and its maps their backdrop."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from netscreen.network.columns import set_aside
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.notes import assume
from netscreen.outputs.backdrop import STYLES, Backdrop, ContextLayer
from netscreen.outputs.findings import wording_for
from netscreen.places import towns
from netscreen.places.junctions import says_its_kind
from netscreen.places.sites import Landmarks, SitePlaces, locate_sites
from netscreen.places.streets import Streets, tidy_names
from netscreen.schema.frames import add_columns
from netscreen.schema.names import find_column
from netscreen.schema.site_columns import SITE_LATITUDE, SITE_LONGITUDE, SITE_NAME, making_way
from netscreen.screening.pipeline import Screening
from netscreen.study.layout.context import Context, usual_name_column
from netscreen.study.layout.prepare import Prepared
from netscreen.study.settings.study_file import Study

_SAMPLE_M = 2000.0  # between the points of the roads around which towns are looked up


def find_places(study: Study, prepared: Prepared) -> SitePlaces:
    """Say where each of the prepared sites is."""
    network, sites, context = prepared.layout.network, prepared.sites, prepared.context
    label = wording_for(sites, study.units, study.map).label or _unasked_label(network)
    landmarks = Landmarks(
        _streets(network, sites, label),
        _towns(study, network, context),
        _given_names(study, sites, label),
        _arcs(context.spare_roads, label),
        context.of_kind("street"),
    )
    return locate_sites(network, sites, landmarks, study.units)


def with_places(screening: Screening, places: SitePlaces) -> Screening:
    """Add the columns for people. They come after the models, which must not learn from them."""
    found = places.table.reindex(screening.sites["site_id"])
    ours = {SITE_NAME: found["name"], SITE_LONGITUDE: found["longitude"], SITE_LATITUDE: found["latitude"]}
    named = {making_way(column, screening.sites.columns): values for column, values in ours.items()}
    sites = add_columns(screening.sites, {column.name: each.to_numpy() for column, each in named.items()})
    return replace(screening, sites=sites, columns=screening.columns.including(named))


def backdrop_of(places: SitePlaces, prepared: Prepared, crs: CRS) -> Backdrop:
    """The towns and the context layers, for maps of sites in `crs`."""
    context, sites = prepared.context, prepared.sites
    rings = sites.loc[sites["site_type"] == "roundabout", ["site_id", "geometry"]]
    rings = project(rings.set_geometry(rings.boundary), crs)
    known, metric = places.stretch_namer.towns, places.stretch_namer.network.axis.crs
    layers = [
        ContextLayer(kind, project(shapes[["name", "geometry"]], crs))
        for kind in STYLES
        if (shapes := context.of_kind(kind)) is not None
    ]
    credits = [known.credit, *(source.attribution for source, _ in context.layers)]
    return Backdrop(
        known.in_degrees(metric), tuple(layers), rings, tuple(dict.fromkeys(filter(None, credits)))
    )


def _unasked_label(network: Network) -> str | None:
    """A column such as OpenStreetMap's `name`, unless the routes are those very names."""
    road = network.road
    column = usual_name_column(road)
    if column is None:
        return None
    names, routes = tidy_names(road[column]), tidy_names(network.axis.lines["route"])[road["line"]]
    if ((names == routes) | (names == "")).all():
        return None
    assume(f"The sites' names take their streets from the column '{column}' (map.label).", code="label_taken")
    return column


def _streets(network: Network, sites: gpd.GeoDataFrame, label: str | None) -> Streets:
    if label is None:
        return Streets.along(network.axis, network.road, None)
    if set_aside(label) in network.road:
        return Streets.along(network.axis, network.road, network.road[set_aside(label)])
    # A derived column or a feature, which only the sites have. A negative part repeats a line.
    segments = sites[(sites["site_type"] == "segment") & (sites["part"] > 0)]
    return Streets.along(network.axis, network.stations(segments), segments[label])


def _towns(study: Study, network: Network, context: Context) -> towns.Towns:
    places, axis = context.of_kind("place"), network.axis
    own = towns.NO_TOWNS if places is None else towns.users_towns(places)
    if not (places is None if study.map.towns is None else study.map.towns):
        return own
    xy = axis.points(axis.samples(axis.lines, _SAMPLE_M)["start"].to_numpy())
    return towns.both(own, towns.world_towns(xy, axis.crs))


def _given_names(study: Study, sites: pd.DataFrame, label: str | None) -> np.ndarray:
    """The names in the user's own layers of junctions."""
    names = np.full(len(sites), "", object)
    for kind, layer in (("roundabout", study.roundabouts), ("intersection", study.intersections)):
        if layer is not None and layer.path is not None:
            rows = (sites["site_type"] == kind).to_numpy()
            filled = pd.DataFrame(sites[rows]).dropna(axis="columns", how="all")
            if column := label if label in filled else usual_name_column(filled):
                names[rows] = tidy_names(filled[column])
    return names


def _arcs(spare: gpd.GeoDataFrame, label: str | None) -> gpd.GeoDataFrame:
    """A route's id is a ring's name only if it reads like one."""
    column = label and find_column(label, spare.columns)
    routes = tidy_names(spare["route"])
    names = tidy_names(spare[column]) if column else np.where(says_its_kind(routes), routes, "")
    return gpd.GeoDataFrame({"name": names}, geometry=spare.geometry.array)
