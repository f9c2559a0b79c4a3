"""Read what places the sites for people: the study's [[map.context]] layers, and the roads' names."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import Faults, InputError
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.notes import warn
from netscreen.outputs.options import ContextSource, MapOptions
from netscreen.places.towns import FARTHEST_M
from netscreen.schema.names import find_column
from netscreen.study.layout.layers import read_layer

_USUAL_NAMES = ("name", "street_name", "road_name", "full_name", "st_name")
_MARGIN, _LEAST_MARGIN_M = 0.5, 5000.0  # what a map may show around the roads: a share of their extent
_DIMENSIONS = {"boundary": (1, 2), "water": (1, 2), "street": (1,), "place": (0, 2)}
_SHAPES = ("points", "lines", "polygons")


@dataclass(frozen=True, eq=False)
class Context:
    """Shapes that are no sites, in the network's metric CRS."""

    layers: list[tuple[ContextSource, gpd.GeoDataFrame]]  # each with `name` and `population`
    spare_roads: gpd.GeoDataFrame  # the input's rows that are on no route, as are the arcs of roundabouts

    def of_kind(self, kind: str) -> gpd.GeoDataFrame | None:
        """All the layers of one kind as one, if there are any."""
        frames = [frame for source, frame in self.layers if source.kind == kind and len(frame)]
        return pd.concat(frames, ignore_index=True) if frames else None


def read_context(options: MapOptions, network: Network, roads: gpd.GeoDataFrame) -> Context:
    """Read each layer, and cut it to the surroundings of the network. `roads` are as they were loaded."""
    layers, faults = [], Faults()
    for source in options.context:
        with faults.held():
            layers.append((source, _layer(source, network, roads)))
    faults.release()
    spare = ~np.isin(np.arange(len(roads)), network.road["section"])
    return Context(layers, project(roads[spare], network.axis.crs))


def usual_name_column(frame: pd.DataFrame) -> str | None:
    """The column of text that its own name marks as holding names, if there is one."""
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OU" and dtype.name != "geometry"]
    return next(filter(None, (find_column(name, texts) for name in _USUAL_NAMES)), None)


def _layer(source: ContextSource, network: Network, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    table, frame = read_layer(source, "map.context", roads, crs=network.axis.crs)
    column = source.name or usual_name_column(frame)
    if source.kind == "place" and column is None:
        raise InputError(f"{table.name} has no column 'name'. Give the places' names in map.context.name.")
    names = table.text(column, "map.context.name").fillna("") if column else ""
    people = table.numbers(source.population, "map.context.population") if source.population else np.nan
    frame = frame[[frame.geometry.name]].assign(name=names, population=people).astype({"name": object})
    frame = frame if frame.geometry.name == "geometry" else frame.rename_geometry("geometry")

    wanted = _DIMENSIONS[source.kind]
    suits = np.isin(shapely.get_dimensions(frame.geometry.array), wanted)
    shapes = " or ".join(_SHAPES[each] for each in wanted)
    if len(frame) and not suits.any():
        raise InputError(
            f"{table.name} holds no {shapes}, which a map.context of the kind '{source.kind}' needs. "
            "Check its layer and kind."
        )
    table.warn(
        pd.Series(~suits, frame.index), f"are not {shapes}", "They are not drawn.", code="context_shape"
    )
    if source.kind == "place":
        table.warn(frame["name"] == "", "have no name", "They are not used.", code="context_unnamed")
        suits &= (frame["name"] != "").to_numpy()
    near = _around(frame[suits], network, places=source.kind == "place")
    if near.empty:
        warn(
            f"Nothing of {table.name} lies near the roads, so it is on no map. Check its crs and where.",
            code="context_elsewhere",
        )
    return near


def _around(frame: gpd.GeoDataFrame, network: Network, *, places: bool) -> gpd.GeoDataFrame:
    """A national layer would swamp a town's pages. Places stay whole, and name sites from afar."""
    low, high = network.axis.xy.min(axis=0), network.axis.xy.max(axis=0)
    margin = max(_MARGIN * (high - low).max(), FARTHEST_M if places else _LEAST_MARGIN_M)
    box = shapely.box(*(low - margin), *(high + margin))
    shapes = shapely.force_2d(frame.geometry.array)
    near = shapely.intersects(box, shapely.envelope(shapes))
    shapes = shapely.make_valid(shapes[near], method="structure", keep_collapsed=False)
    if not places:
        shapes = shapely.clip_by_rect(shapes, *box.bounds)
    frame = frame[near].assign(geometry=gpd.GeoSeries(shapes, frame.index[near], frame.crs))
    return frame[~shapely.is_empty(shapes)].astype({"population": float}).reset_index(drop=True)
