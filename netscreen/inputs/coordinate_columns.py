"""The columns that give a table's positions: x and y, lists of them, or both in one cell."""

from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import Faults, InputError
from netscreen.inputs.column_keys import names_of
from netscreen.inputs.crs import DEGREES, Ground, Reading, look_like_degrees, parse_crs, thinned
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import filled, quoted
from netscreen.inputs.values.points import is_wkt, read_pairs

_USUAL_PAIRS = (
    ("x", "y"),
    ("longitude", "latitude"),
    ("lon", "lat"),
    ("long", "lat"),
    ("lng", "lat"),
    ("easting", "northing"),
)
_USUAL_CELLS = (
    "coordinates", "coords", "lat_lon", "lat_long", "lat_lng", "geo_point", "geo_point_2d", "geolocation",
    "geometry", "geom", "the_geom", "shape", "location", "point", "position",
)  # fmt: skip


@dataclass(frozen=True)
class CoordinatePair:
    """One way in which a table gives positions."""

    name: str  # its columns, for messages
    xy: np.ndarray  # for each of the table's rows, NaN where it has none

    @property
    def located(self) -> np.ndarray:
        """Which rows have a position other than 0, 0."""
        return np.asarray(np.isfinite(self.xy).all(axis=1) & self.xy.any(axis=1))


def coordinate_pairs(table: Table, roads: gpd.GeoDataFrame | None, *, guess: bool) -> list[CoordinatePair]:
    """Read the positions that the study names, in its order, or with `guess` those under usual names."""
    source = table.source
    if not source.x and not source.coordinates:
        return _usual_pairs(table, roads) if guess else []
    pairs, cells = [], names_of(source.coordinates)
    if source.x and source.x == source.y:
        cells = [*names_of(source.x), *cells]
    elif source.x and source.y:
        pairs = _named_pairs(table, names_of(source.x), names_of(source.y))
    key = f"{table.role}.coordinates"
    columns = table.columns(cells, key) if cells else []
    if columns:
        table.check_files(columns, key, instead=["geometry", *names_of(source.x)])
    return pairs + [_in_one_cell(table, name, roads) for name in columns if not _holds_wkt(table, name)]


def first_located(pairs: list[CoordinatePair]) -> np.ndarray:
    """Return for each row the first pair in which it has a position, or else one in which it has 0, 0."""
    ranks = [np.where(pair.located, 0, 1 + np.isnan(pair.xy).any(axis=1)) for pair in pairs]
    return np.asarray(np.argmin(ranks, axis=0))


def _named_pairs(table: Table, xs: list[str], ys: list[str]) -> list[CoordinatePair]:
    """Lists go pair by pair, so that one column's easting never meets another's latitude."""
    faults, axes = Faults(), []
    for names, axis in ((xs, "x"), (ys, "y")):
        with faults.held():
            key = f"{table.role}.{axis}"
            columns = table.columns(names, key)
            table.check_files(columns, key, instead=["geometry", *names_of(table.source.coordinates)])
            with table.one_of_several(True):
                axes.append({name: table.coordinates(name, key) for name in columns})
    faults.release()
    east, north = axes
    in_step = len(xs) == len(ys) and list(map(table.has, xs)) == list(map(table.has, ys))
    paired = zip(east, north, strict=True) if in_step and len(east) == len(north) else product(east, north)
    return [CoordinatePair(f"'{x}' and '{y}'", np.column_stack([east[x], north[y]])) for x, y in paired]


def _usual_pairs(table: Table, roads: gpd.GeoDataFrame | None) -> list[CoordinatePair]:
    """Take the first usual pair of names, and others only for the files that lack it."""
    chosen: list[tuple[str, str]] = []
    present = [(table.column(x), table.column(y)) for x, y in _USUAL_PAIRS if table.has(x) and table.has(y)]
    for sheet in table.sheets:
        own = [(x, y) for x, y in present if x in sheet.frame and y in sheet.frame]
        if own and not set(own) & set(chosen):
            chosen.append(own[0])
    if chosen:
        pairs = _named_pairs(table, [x for x, _ in chosen], [y for _, y in chosen])
    else:
        cells = [table.column(name) for name in _USUAL_CELLS if table.has(name)]
        pairs = [_in_one_cell(table, name, roads) for name in cells if holds_pairs(table.cells(name))][:1]
    if pairs:
        notes.assume(
            f"{table.name}: positions come from {', or '.join(pair.name for pair in pairs)}. To use others, "
            "set x and y.",
            code="coordinate_columns",
        )
    return pairs


def holds_pairs(cells: pd.Series) -> bool:
    """Tell by its first cells whether a column holds two coordinates in each."""
    if cells.dtype.kind != "O":
        return False
    head = filled(cells.dropna().head(200)).dropna()
    return bool(len(head) and np.isfinite(read_pairs(head)[:, 0]).mean() > 0.5)


def _holds_wkt(table: Table, name: str) -> bool:
    return any(is_wkt(str(cell)) for cell in table.cells(name).dropna().head(1))


def _in_one_cell(table: Table, name: str, roads: gpd.GeoDataFrame | None) -> CoordinatePair:
    cells = table.cells(name).loc[table.index]
    xy = read_pairs(cells)
    unread = filled(cells).notna() & np.isnan(xy[:, 0])
    if unread.sum() > np.isfinite(xy[:, 0]).sum():
        raise InputError(
            f"{table.name}: most of column '{name}' is not two coordinates, such as {quoted(cells[unread])} "
            f"({table.examples(cells.index[unread], 3)}). Name another column, or set x and y."
        )
    fault = f"of '{name}' are not two coordinates ({quoted(cells[unread])})"
    table.warn(unread, fault, "They count as having no coordinates.", code="unreadable_cells")
    pair, sheets = CoordinatePair(f"'{name}'", xy), table.sheet_of(table.index)
    for number in np.unique(sheets[pair.located]):
        rows = (sheets == number) & pair.located
        swap = _y_comes_first(thinned(xy[rows]), table, roads)
        x, y = ("longitude", "latitude") if look_like_degrees(xy[rows]) else ("x", "y")
        notes.assume(
            f"{table.sheets[number].name}: '{name}' was read as {f'{y}, {x}' if swap else f'{x}, {y}'}.",
            code="coordinate_order",
        )
        if swap:
            xy[rows] = xy[rows, ::-1]
    return pair


def _y_comes_first(pairs: np.ndarray, table: Table, roads: gpd.GeoDataFrame | None) -> bool:
    """Let the roads settle the order. Without them, degrees have the latitude first if they can."""
    degrees = look_like_degrees(pairs)
    usual = degrees and bool(np.median(np.abs(pairs[:, 0])) <= 90)
    if roads is None:
        return usual
    stated = parse_crs(table.source.crs, f"{table.role}.crs") if table.source.crs else None
    crs = stated if stated and stated.is_geographic == degrees else DEGREES if degrees else roads.crs
    ground = Ground(roads)

    def fit(swapped: bool) -> tuple[float, float]:
        reading = Reading(crs, swapped)
        return ground.share_near(pairs, reading), ground.share_around(pairs, reading)

    return max((usual, not usual), key=fit)
