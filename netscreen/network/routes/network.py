"""Roads chained into routes: the axis, the mileposts and what is known about each bit of road."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.axis import Axis, lay_out
from netscreen.network.columns import RESERVED, WORKING, set_aside
from netscreen.network.routes.carriageways import count_once
from netscreen.network.routes.chaining import chain
from netscreen.network.routes.mileposts import Mileposts, by_distance, calibrate, measure_pieces
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.network.routes.twins import find_twins
from netscreen.notes import assume, warn
from netscreen.schema.names import rename_clashes

_NOT_ATTRIBUTES = ("route", "from_measure", "to_measure", "vertex_measures")


def _no_twins() -> pd.DataFrame:
    return pd.DataFrame(columns=["start", "end", "host"], dtype=float).assign(kind=np.zeros(0, object))


@dataclass(frozen=True, eq=False)
class Network:
    """`road` covers the whole axis with sorted intervals over which nothing changes.

    Beside the attributes it has `line`, `section` (the input row's position), `label` (its index label) and
    `drawn` (1 if that row is drawn along the axis, -1 if against it).
    """

    axis: Axis
    road: pd.DataFrame
    mileposts: Mileposts | None
    twins: pd.DataFrame = field(default_factory=_no_twins)
    separate: bool = False  # whether each carriageway has sites of its own
    years: tuple[int, ...] = ()  # those that are studied, if known
    volumes: tuple[str, ...] = ()  # the columns besides `aadt` that count vehicles
    barred: pd.DataFrame | None = None  # the intervals of road that make no intersections, if any

    @property
    def has_traffic(self) -> bool:
        """Whether any of the road has an AADT."""
        return bool(self.road["aadt"].notna().any())

    @cached_property
    def folded(self) -> pd.DataFrame:
        """The twins that belong to their hosts' sites."""
        return self.twins[self.twins["kind"] != "carriageway"] if self.separate else self.twins

    @cached_property
    def _origins(self) -> pd.DataFrame:
        """Each line's `part` and the station of its route's `zero`. A wholly folded line has neither."""
        lines = self.axis.lines
        lines = lines.loc[intervals.remove(lines.assign(line=lines.index), self.folded)[0]["line"].unique()]
        length = (lines["end"] - lines["start"]).groupby(lines["route"])
        origins = pd.DataFrame({"part": length.cumcount() + 1, "zero": lines["end"] - length.cumsum()})
        return origins.reindex(self.axis.lines.index)

    def place(self, start: np.ndarray, end: np.ndarray) -> pd.DataFrame:
        """Say where intervals are: `route`, `part`, `from_m`, `to_m`, `from_measure` and `to_measure`."""
        line = self.axis.line_at((start + end) / 2)
        part, zero = self._origins.to_numpy(float)[line].T
        route = self.axis.lines["route"].to_numpy()[line]
        place = pd.DataFrame({"route": route, "part": pd.array(part, "Int64")})
        # Adding 0 turns the -0 of a rounding error into 0.
        place["from_m"], place["to_m"] = (start - zero).round(4) + 0.0, (end - zero).round(4) + 0.0
        place["from_measure"] = self.mileposts.at(start) if self.mileposts else np.nan
        place["to_measure"] = self.mileposts.at(end, ending=True) if self.mileposts else np.nan
        return place

    def stations(self, places: pd.DataFrame) -> pd.DataFrame:
        """The inverse of `place`: the `start` and `end` of rows with `route`, `part`, `from_m` and `to_m`."""
        origins = self._origins.assign(route=self.axis.lines["route"]).dropna()
        known = pd.MultiIndex.from_arrays([origins["route"], origins["part"].astype(float)])
        asked = pd.MultiIndex.from_arrays([places["route"], places["part"].astype(float).abs()])
        zero = np.append(origins["zero"], np.nan)[known.get_indexer(asked)]
        return pd.DataFrame({"start": places["from_m"] + zero, "end": places["to_m"] + zero})

    def counted_once(self, *, basis: str = "auto", separate: bool = False) -> "Network":
        """Find the lines that double another, and settle the AADT of divided roads."""
        twins = find_twins(self.axis, self.road)
        road = count_once(self.axis, self.road, twins, basis=basis, separate=separate, volumes=self.volumes)
        return replace(self, road=road, twins=twins, separate=separate)


def build_network(roads: gpd.GeoDataFrame, pieces: gpd.GeoDataFrame, *, unit: float | None = None) -> Network:
    """Chain the pieces of roads that are in metres. `unit` is the metres in a milepost, if the user says."""
    if "from_measure" in roads or "vertex_measures" in roads:
        pieces, scale = measure_pieces(roads, pieces, unit)
        axis, pieces = lay_out(chain(pieces, follow="measures"), roads.crs)
        mileposts: Mileposts | None = calibrate(roads, pieces, scale)
    else:
        axis, pieces = lay_out(chain(pieces, follow="drawing" if unit else "compass"), roads.crs)
        mileposts = by_distance(axis, unit) if unit else None
    if unnamed := (pieces["route"] == NO_ROUTE).sum():
        assume(
            f"Lines without a route id are chained by geometry alone, as '{NO_ROUTE}': {unnamed:,}.",
            code="unnamed_lines",
        )

    row = pieces["row"].to_numpy()
    attributes = pd.DataFrame(roads.drop(columns=[roads.geometry.name, *_NOT_ATTRIBUTES], errors="ignore"))
    if clashes := ", ".join(name for name in attributes if name in RESERVED):
        warn(
            f"Columns of the roads that have a result's name are kept as input_<name>: {clashes}.",
            code="columns_set_aside",
        )
    taken = [set_aside(name) for name in attributes if name in RESERVED] + list(map(set_aside, WORKING))
    attributes = rename_clashes(attributes, taken).rename(columns=set_aside)
    attributes = attributes.iloc[row].reset_index(drop=True)
    road = pd.DataFrame(pieces[["start", "end", "line"]])
    road = road.assign(section=row, label=roads.index[row], drawn=np.where(pieces["flip"], -1, 1))
    road = pd.concat([road, attributes], axis=1)
    return Network(axis, road if "aadt" in road else road.assign(aadt=np.nan), mileposts)
