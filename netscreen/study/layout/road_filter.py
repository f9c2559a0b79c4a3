"""Filters on the road, which may read the columns that an attribute table brings.

Such a `roads.where` cannot choose rows of the file. It waits until the tables are laid, and then takes out
stretches of road as an exclusion does, so that the mileposts beyond them stay where they are.
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.inputs import code_column, load_roads
from netscreen.inputs.roads import load_roads_and_rest
from netscreen.network import intervals
from netscreen.network.columns import attributes_of
from netscreen.network.junctions.influence import within_influence
from netscreen.network.projection import metric_crs, project
from netscreen.network.routes.network import Network
from netscreen.schema.names import columns_like
from netscreen.study.settings.study_file import Study


class LeftOut(NamedTuple):
    """What `roads.where` took away, for the account of the roads' length."""

    km: float = 0.0  # of the rows that it dropped
    excluded: bool = False  # whether it had to wait, and so takes road out as an exclusion does


def load_study_roads(study: Study) -> gpd.GeoDataFrame:
    """Read a study's roads: all of them, if their filter must wait for a table."""
    return load_filtered_roads(study)[0]


def load_filtered_roads(study: Study) -> tuple[gpd.GeoDataFrame, LeftOut]:
    """As `load_study_roads`, and also what their filter takes away."""
    if _brought(study):
        with notes.collect() as found:
            roads = load_roads(study.roads.model_copy(update={"where": None}))
        if _must_wait(study, roads):
            for note in found:
                notes.tell(note)
            return roads, LeftOut(excluded=True)
    roads, rest = load_roads_and_rest(study.roads)
    with np.errstate(invalid="ignore"):
        dropped = gpd.GeoDataFrame(geometry=rest[np.isfinite(shapely.length(rest.array))])
    if dropped.empty:
        return roads, LeftOut()
    with notes.collect():  # the faults of road that is not wanted need no warning
        metres = project(dropped, metric_crs(dropped)).length
    return roads, LeftOut(float(metres[np.isfinite(metres)].sum()) / 1000)


def unwanted_road(network: Network, study: Study, roads: pd.DataFrame) -> pd.DataFrame:
    """The intervals that fail a `roads.where` that had to wait."""
    if not study.roads.where or not _must_wait(study, roads):
        return network.road[["start", "end"]].iloc[:0]
    wanted, km = rows_where(network, study.roads.where, "roads.where"), intervals.lengths(network.road) / 1000
    if not wanted.any():
        raise InputError(f"No road passes roads.where, {study.roads.where!r}.")
    notes.assume(
        f"roads.where keeps {km[wanted].sum():,.1f} of the {km.sum():,.1f} km of road. The rest counts as an "
        "excluded area, and so do its crashes.",
        code="road_filtered",
    )
    return intervals.union(network.road[~wanted])


def on_wanted_road(junctions: gpd.GeoDataFrame, network: Network, unwanted: pd.DataFrame) -> gpd.GeoDataFrame:
    """Drop the junctions all of whose legs are unwanted road."""
    if unwanted.empty or junctions.empty:
        return junctions
    spans = within_influence(network, junctions)
    legs = spans[spans["leg"]].sort_values("start")
    gone = set(legs["area"]) - set(intervals.remove(legs, unwanted)[0]["area"])
    return junctions[~np.isin(np.arange(len(junctions)), list(gone))]


def rows_where(network: Network, test: str, key: str) -> np.ndarray:
    """Which rows of the road pass the filter `test`, which the study gives as `key`."""
    road = attributes_of(network.road).assign(
        route=network.axis.lines["route"].to_numpy()[network.road["line"]]
    )
    return np.asarray(expressions.mask(test, road, what=key))


def _brought(study: Study) -> list[str]:
    """The names in `roads.where` that the study's tables give the road."""
    columns = [name for table in study.attributes for name in table.columns]
    columns += [*map(code_column, columns), *(["aadt"] if study.counts else [])]
    read = expressions.columns_in(study.roads.where) if study.roads.where and columns else []
    return [name for name in read if columns_like(name, columns)]


def _must_wait(study: Study, roads: pd.DataFrame) -> bool:
    return any(not columns_like(name, roads.columns) for name in _brought(study))
