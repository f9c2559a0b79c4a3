"""The study's [[features]] and [derived] columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.network import features, intervals
from netscreen.network.columns import RESERVED, WORKING, set_aside, yearly
from netscreen.network.routes import Network
from netscreen.notes import warn
from netscreen.study.layers import read_layer
from netscreen.study.network_settings import Feature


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


def mark_edges(network: Network, feature: FeatureLayer) -> Network:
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
            f"{feature.file} gives no '{settings.name}' for {column.isna().sum():,} of the sites. To give them one, set outside."
        )
        return column
    return column.astype(object).where(column.notna(), settings.outside).infer_objects()


def add_derived(frame: pd.DataFrame, derived: Mapping[str, str]) -> pd.DataFrame:
    """Add each expression as a column, in order, and year by year where it reads an attribute that varies."""
    for name, text in derived.items():
        _refuse_reserved(name, "derived")
        what, used = f"derived.{name}", {column.casefold() for column in expressions.columns_in(text)}
        varying = {base: years for base, years in yearly(frame.columns).items() if base.casefold() in used}
        columns = {name: expressions.evaluate(text, frame, what=what)}
        for year in sorted({year for years in varying.values() for year in years}):
            then = {
                base: frame[years[year]].fillna(frame[base])
                for base, years in varying.items()
                if year in years
            }
            columns[f"{name}@{year}"] = expressions.evaluate(text, frame.assign(**then), what=what)
        stale = yearly(frame.columns).get(name, {}).values()
        # A yes-or-no answer becomes 1 or 0, as the models take it.
        frame = frame.drop(columns=list(stale)).assign(
            **{
                key: values.astype("Float64").astype(float) if values.dtype.kind == "b" else values
                for key, values in columns.items()
            }
        )
    return frame


def needed_for(names: Iterable[str], derived: Mapping[str, str]) -> dict[str, str]:
    """The derived columns among `names`, with those that they read, in the study's order."""
    wanted = set(names)
    for name in reversed(list(derived)):
        if name in wanted:
            wanted.update(expressions.columns_in(derived[name]))
    return {name: text for name, text in derived.items() if name in wanted}


def _refuse_reserved(name: str, key: str, *others: str) -> None:
    if name in (*RESERVED, *WORKING, "route", *others) or "@" in name:
        raise InputError(f"{key}: netscreen uses the name '{name}' itself. Give the column another name.")
