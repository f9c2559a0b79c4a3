"""The study's [[features]] and [derived] columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.inputs import Faults
from netscreen.models.defaults.reading import expressions_of
from netscreen.network import features, intervals
from netscreen.network.columns import RESERVED, WORKING, attributes_of, by_year, set_aside, yearly
from netscreen.network.routes.network import Network
from netscreen.network.routes.volumes import volumes_in
from netscreen.notes import warn
from netscreen.schema.names import columns_like, find_column
from netscreen.study.layout.layers import read_layer
from netscreen.study.settings.network import Feature
from netscreen.study.settings.study_file import Study


@dataclass(frozen=True, eq=False)
class FeatureLayer:
    """A [[features]] table with its layer read."""

    settings: Feature
    file: str
    layer: gpd.GeoDataFrame
    values: pd.Series | None


def read_feature(feature: Feature, roads: gpd.GeoDataFrame) -> FeatureLayer:
    """Read a feature's layer into the roads' CRS."""
    _refuse_reserved(feature.name, "features.name", "aadt")
    table, layer = read_layer(feature, "features", roads)
    if (feature.kind == "value") != (feature.column is not None):
        raise InputError(
            f"The feature '{feature.name}' needs kind = \"value\" and a column together, or neither."
        )
    values = table.values(feature.column, "features.column").loc[layer.index] if feature.column else None
    return FeatureLayer(feature, table.name, layer, values)


def on_the_road(
    network: Network, study: Study, found: Iterable[FeatureLayer]
) -> tuple[Network, pd.DataFrame]:
    """Give the road what must be known before it is cut: the AADT, `split_on`, and what counts vehicles.

    Returns the road without the other derived columns too.
    """
    known = [*network.road, *(feature.name for feature in study.features), *study.derived]
    needed = _needed_for(["aadt", *study.segmentation.split_on], study.derived, known)
    early = {name: text for name, text in study.derived.items() if name in needed}
    for feature in found:
        if feature.settings.name in needed:
            network = _mark_edges(network, feature)
    road = add_derived(network.road, early)
    if "aadt" in early:
        traffic = by_year(road, "aadt")
        if (unusable := (road[traffic] <= 0).any(axis=1)).any():
            warn(
                f"derived.aadt is 0 or less on {intervals.lengths(road[unusable]).sum() / 1000:,.2f} km of "
                "road, which is taken to have no AADT.",
                code="derived_aadt_unusable",
                source="roads",
                rows=road["label"][unusable].unique(),
                problem="has a derived AADT of 0 or less",
            )
        road[traffic] = road[traffic].where(road[traffic] > 0).astype(float)
    # Derived columns are computed again on the sites, so only the road's own can be volumes.
    own = network.road.assign(aadt=road["aadt"])
    return replace(network, road=road, volumes=tuple(volumes_of(study, own))), own


def volumes_of(study: Study, road: pd.DataFrame) -> list[str]:
    """The road's columns that the study treats as counts of vehicles, unless it lists those itself."""
    return volumes_in(_in_the_model(study), study.derived, road) if study.roads.volumes is None else []


def on_the_sites(sites: gpd.GeoDataFrame, study: Study, found: Iterable[FeatureLayer]) -> gpd.GeoDataFrame:
    """Add the features and then the derived columns to the sites."""
    for feature in found:
        sites = sites.assign(**{feature.settings.name: feature_column(sites, feature)})
    derived = {name: text for name, text in study.derived.items() if name != "aadt"}
    sites = add_derived(sites, derived)
    for name in sorted({"opened", "closed"} & {*derived, *(each.name for each in study.features)}):
        if sites[name].dtype.kind != "M":  # a year or a 1 would be read as an instant of 1970
            raise InputError(
                f"A column named '{name}' limits a site's years, so it must hold dates. Give the feature or "
                f"derived column another name, or name a column of dates in roads.{name}."
            )
    return sites


def categories(study: Study) -> list[str]:
    """The columns that the segments' model takes as categories. Their mean would be a category of its own."""
    named = study.model.segments.categories(_subset_formulas(study))
    return [name for name in named if not columns_like(name, ["aadt"])]


def leg_columns(study: Study, site_type: str, road: pd.DataFrame) -> list[str]:
    """The roads' columns that a junction's model wants of its legs: as its context, or as `major_<name>`."""
    model, attributes = getattr(study.model, f"{site_type}s"), attributes_of(road).columns
    texts = [*expressions_of(model, site_type, study.folder), *study.derived.values()]
    read = [*model.group_by, *(name for text in texts for name in expressions.columns_in(text))]
    of_a_leg = {f"{leg}_{name}": name for name in attributes for leg in ("major", "minor")}
    wanted = [of_a_leg[column] for name in read for column in columns_like(name, of_a_leg)]
    wanted += [column for name in model.context for column in columns_like(name, attributes)]
    return [name for name in dict.fromkeys(wanted) if name != "aadt"]


def _subset_formulas(study: Study) -> list[str | None]:
    return [subset.formula for subset in study.screening.subsets.values()]


def _in_the_model(study: Study) -> list[str]:
    return expressions_of(study.model.segments, "segment", study.folder, _subset_formulas(study))


def _mark_edges(network: Network, feature: FeatureLayer) -> Network:
    """Put a layer of polygons on the road, so that `split_on` can cut at their edges."""
    name, areas = feature.settings.name, features.areas_of(feature.layer, feature.settings.distance_m)
    if areas is None:
        raise InputError(
            f"segmentation.split_on names the feature '{name}', but only polygons have edges to cut at."
        )
    values = pd.Series(1, index=feature.layer.index) if feature.values is None else feature.values
    spans = features.along_axis(network.axis, areas, values).rename(columns={"value": set_aside(name)})
    return replace(network, road=intervals.overlay(network.road, spans))


def feature_column(sites: gpd.GeoDataFrame, feature: FeatureLayer) -> pd.Series:
    """A feature's value at each site."""
    settings = feature.settings
    column = features.derive(
        sites,
        feature.layer,
        kind=settings.kind,
        values=feature.values,
        distance_m=settings.distance_m,
        name=feature.file,
    )
    if settings.kind != "value" or column.notna().all():
        return column
    if settings.outside is None:
        warn(
            f"{feature.file} gives no '{settings.name}' for {column.isna().sum():,} of the sites. To give "
            "them one, set the feature's key 'outside'.",
            code="feature_without_value",
        )
        return column
    return column.astype(object).where(column.notna(), settings.outside).infer_objects()


def add_derived(frame: pd.DataFrame, derived: Mapping[str, str]) -> pd.DataFrame:
    """Add each expression as a column, in order, and year by year where it reads an attribute that varies."""
    faults = Faults()
    for name, text in derived.items():
        with faults.held():
            _refuse_reserved(name, "derived")
            columns = _by_year(name, text, frame)
            frame = frame.drop(columns=by_year(frame, name)[1:]).assign(**columns)
    faults.release()
    return frame


def _by_year(name: str, text: str, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """A derived column, and one like `name@2019` for each year of the attributes that it reads."""
    used = {find_column(column, frame) for column in expressions.columns_in(text)}
    varying = {base: years for base, years in yearly(frame.columns).items() if base in used}
    columns = {name: _evaluate(name, text, frame)}
    for year in sorted({year for years in varying.values() for year in years}):
        then = {base: frame[years[year]].fillna(frame[base]) for base, years in varying.items()}
        columns[f"{name}@{year}"] = _evaluate(name, text, frame.assign(**then))
    return columns


def _evaluate(name: str, text: str, frame: pd.DataFrame) -> pd.Series:
    values = expressions.evaluate(text, frame, what=f"derived.{name}")
    # A yes-or-no answer becomes 1 or 0, as the models take it.
    return values.astype("Float64").astype(float) if values.dtype.kind == "b" else values


def _needed_for(names: Iterable[str], derived: Mapping[str, str], known: Iterable[str]) -> set[str | None]:
    """The `known` columns that `names` mean, and those that the derived ones among them read."""
    columns = dict.fromkeys(known)
    needed = {find_column(name, columns) for name in names}
    for name in reversed(list(derived)):
        if name in needed:
            needed.update(find_column(each, columns) for each in expressions.columns_in(derived[name]))
    return needed


def _refuse_reserved(name: str, key: str, *others: str) -> None:
    if name in (*RESERVED, *WORKING, "route", *others) or "@" in name:
        raise InputError(f"{key}: netscreen uses the name '{name}' itself. Give the column another name.")
