"""The roads as the yardstick of the other files: their layer, their lines and their routes."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd

from netscreen.inputs.guessing.clues import says
from netscreen.inputs.guessing.files import Part
from netscreen.inputs.guessing.guess import Guess
from netscreen.inputs.guessing.mileposts import extent_of, limits_of_roads
from netscreen.inputs.guessing.positions import (
    Positions,
    coordinates_in,
    guess_positions,
    lengths_m,
    lines_near,
    road_lines,
)
from netscreen.inputs.guessing.routes import (
    RouteMatch,
    match_routes_of,
    named_routes,
    numbered_routes,
    possible_routes,
    route_ids,
    routes_by_area,
)
from netscreen.inputs.guessing.traffic import traffic_columns
from netscreen.inputs.table import Table


@dataclass(frozen=True, eq=False)
class Roads:
    """A layer of lines, and where it puts a sample of the crashes."""

    part: Part
    lines: gpd.GeoSeries
    keys: list[Guess]  # the layer and the coordinate system, where the file leaves them open
    crashes: Positions
    route: str | None = None  # the column of routes, if the user has named it

    @property
    def table(self) -> Table:
        """Its columns."""
        return self.part.table

    @cached_property
    def metres(self) -> pd.Series:
        """The length of each line."""
        return lengths_m(self.lines)

    @cached_property
    def possible_routes(self) -> dict[str, pd.Series]:
        """The ids in each column that could name routes, with the county where mileposts restart in each."""
        if self.route:
            return {self.route: route_ids(self.table, self.route)}
        plain = possible_routes(self.table)
        if not named_routes(self.table):
            plain |= numbered_routes(self.table)
        if not (by_area := routes_by_area(self.table, named_routes(self.table))):
            return plain
        if found := limits_of_roads(self.table, self.metres, None):
            limits, route = found[0], plain.get(named_routes(self.table)[0], pd.Series(dtype=object))
            length = (limits.high - limits.low).sum()

            def is_distinct(ids: pd.Series) -> bool:
                return bool(extent_of(ids, limits.low, limits.high)["covered"].sum() > 0.8 * length)

            if not is_distinct(route) and (
                joined := {key: ids for key, ids in by_area.items() if is_distinct(ids)}
            ):
                return joined | {name: ids for name, ids in plain.items() if is_distinct(ids)}
        return plain

    def share_on(self, routes: pd.Index, column: str) -> float:
        """The share of the roads' length that lies on some routes."""
        ids = self.possible_routes.get(column, pd.Series(dtype=object))
        return float(self.metres[ids.index[ids.isin(routes)]].sum() / self.metres.sum())

    def routes_in(
        self, table: Table, points: pd.Series | None = None, column: str | None = None
    ) -> list[RouteMatch]:
        """List the columns of a table that name these roads' routes, in the given `column` or in any."""
        columns = {name: ids for name, ids in self.possible_routes.items() if column in (None, name)}
        return match_routes_of(
            table, columns, None if points is None or points.empty else lines_near(points, self.lines, 100)
        )


def choose_roads(layers: list[Part], crashes: Table) -> Roads:
    """Take the layer that holds most of the crashes. One with traffic may hold somewhat fewer."""
    coordinates, tried = coordinates_in(crashes), []
    for part in layers:
        lines, keys = road_lines(part.table, coordinates)
        tried.append(Roads(part, lines, keys, guess_positions(coordinates, lines)))
    if not layers[0].layer:
        return tried[0]
    shares = {roads: _share_held(roads, crashes) for roads in tried}

    def merit(roads: Roads) -> tuple[float, bool, int]:
        weight = 1.0 if traffic_columns(roads.table) else 0.6
        named = says(r"\w*(road|street|route|highway|centre|center)\w*", roads.part.layer or "")
        return round(shares[roads] * weight, 1), named, roads.part.year or 0

    best, *others = sorted(tried, key=merit, reverse=True)
    why = f"holds {shares[best]:.0%} of the crashes" if others else "the only layer of lines"
    if others:
        lacks = " but no traffic" * bool(traffic_columns(best.table) and not traffic_columns(others[0].table))
        why += f"; {others[0].part.layer} has {shares[others[0]]:.0%}{lacks}"
    layer = Guess(best.part.layer_key, str(best.part.layer), why)
    return Roads(best.part, best.lines, [layer, *best.keys], best.crashes)


def _share_held(roads: Roads, crashes: Table) -> float:
    if roads.crashes.found:
        return roads.crashes.share_on_roads
    return max((match.share for match in roads.routes_in(crashes)), default=0)
