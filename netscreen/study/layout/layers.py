"""Read the study's further tables and layers into the frames that the network's steps take."""

from collections.abc import Collection, Mapping

import geopandas as gpd
import numpy as np
from pyproj import CRS

from netscreen.errors import InputError
from netscreen.expressions import columns_in
from netscreen.inputs import Source, Table, read
from netscreen.models.defaults.reading import expressions_of
from netscreen.network.columns import RESERVED
from netscreen.network.features import areas_of
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.schema.names import find_column, fold, rename_clashes
from netscreen.study.layout.tables import lay_tables
from netscreen.study.settings.network import Exclusion, Junctions, Roundabouts
from netscreen.study.settings.study_file import Study


def read_layer(
    source: Source, name: str, roads: gpd.GeoDataFrame, crs: CRS | None = None
) -> tuple[Table, gpd.GeoDataFrame]:
    """Read a layer, and return its table and those of its rows that have a shape, in `crs` or the roads'."""
    table = read(source, name=name, roads=roads)
    if table.geometry is None:
        raise InputError(f"{table.name} has no geometry. Give a GIS layer, or set {name}.x, y and crs.")
    frame = project(table.frame, crs or roads.crs)
    blank = frame.geometry.isna() | frame.geometry.is_empty
    table.warn(blank, "have no geometry", "They are not used.", code="no_geometry")
    return table, frame[~blank]


def junction_layer(source: Junctions, name: str, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The user's roundabouts or intersections, with the columns that the study names under our names."""
    table, frame = read_layer(source, name, roads)
    roles = {
        "id": ("site_id", table.text),
        "aadt": ("aadt", table.aadt),
        "major_aadt": ("major_aadt", table.aadt),
        "minor_aadt": ("minor_aadt", table.aadt),
        "legs": ("legs", table.numbers),
        "diameter": ("diameter_m", table.numbers),
        "opened": ("opened", table.dates),
        "closed": ("closed", table.dates),
    }
    ours, used = {}, []
    for key, (our_name, reader) in roles.items():
        if not hasattr(source, key):
            continue
        # A column that bears our name plays that role, as `aadt` does in the roads.
        if column := getattr(source, key) or (our_name if table.has(our_name) else None):
            ours[our_name] = reader(column, f"{name}.{key}")
            if find_column(our_name, [table.column(column)]):
                used.append(table.column(column))
    taken = {*RESERVED, "route", *(our_name for our_name, _ in roles.values())} - {"geometry"}
    return rename_clashes(frame.drop(columns=used), taken).assign(**ours)


def excluded_areas(exclusions: list[Exclusion], roads: gpd.GeoDataFrame) -> np.ndarray:
    """The polygons of the study's [[exclusions]], widened by their buffers."""
    areas = [np.zeros(0, object)]
    for exclusion in exclusions:
        table, layer = read_layer(exclusion, "exclusions", roads)
        polygons = areas_of(layer, exclusion.buffer_m)
        if polygons is None and len(layer) and not exclusion.buffer_m:
            raise InputError(
                f"{table.name} holds points or lines, which exclude nothing. Set exclusions.buffer_m."
            )
        areas.append(np.array(layer.buffer(exclusion.buffer_m).array) if polygons is None else polygons)
    return np.concatenate(areas)


def crosswalks(settings: Roundabouts, roads: gpd.GeoDataFrame) -> np.ndarray:
    """The shapes of the roundabouts' crosswalks, if the study has a layer of them."""
    if settings.crosswalks is None:
        return np.zeros(0, object)
    return np.array(read_layer(settings.crosswalks, "roundabouts.crosswalks", roads)[1].geometry.array)


def with_attributes(
    network: Network,
    study: Study,
    roads: gpd.GeoDataFrame,
    years: Mapping[int, float],
    codes: Collection[str],
) -> Network:
    """Lay the study's [control_points], [counts] and [[attributes]] along the routes."""
    return lay_tables(
        network,
        roads,
        attributes=study.attributes,
        counts=study.counts,
        control_points=study.control_points,
        years=years,
        codes=codes,
        may_be_blank=may_be_blank(study),
    )


def may_be_blank(study: Study) -> list[str]:
    """The columns whose gaps leave no site unranked."""
    return [*study.model.segments.context, *_only_for_junctions(study)]


def _only_for_junctions(study: Study) -> list[str]:
    """The columns that `intersections.where` reads and no model does: their gaps leave no site unranked."""
    if study.intersections is None or not study.intersections.where:
        return []
    texts = [*study.derived.values(), *(each.formula or "" for each in study.screening.subsets.values())]
    for site_type in ("segment", "roundabout", "intersection"):
        model = study.model.of(site_type)
        texts += [*model.group_by, *expressions_of(model, site_type, study.folder)]
    read = fold(" ".join(texts))  # by its letters alone, so that major_lanes counts as lanes
    return [name for name in columns_in(study.intersections.where) if fold(name) not in read]
