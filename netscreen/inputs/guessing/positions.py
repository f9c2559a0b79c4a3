"""Guessing which columns hold the coordinates, and in which system, by which put the rows on the roads."""

from dataclasses import dataclass
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen.errors import InputError
from netscreen.inputs.coordinate_columns import holds_pairs
from netscreen.inputs.crs import (
    DEGREES,
    Ground,
    Reading,
    look_like_degrees,
    metres_per_unit,
    on_earth,
    thinned,
)
from netscreen.inputs.guessing.clues import axis_pairs
from netscreen.inputs.guessing.guess import Guess, one_or_list
from netscreen.inputs.guessing.trials import number_columns, share_like
from netscreen.inputs.positions import shapes_of
from netscreen.inputs.table import Table
from netscreen.inputs.true_crs import best_reading, judge_alone, positions_of, refuse_degrees_as_metres
from netscreen.inputs.values.points import read_pairs

_TWO_NUMBERS = r"(?s).*(\d[.,]\d\d+\D+\d+[.,]\d\d|\d{5}\D+\d{5}|°.*°).*"
_NO_CRS = Guess("crs", "EPSG:", "the coordinate system could not be worked out", "needed")


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Where a table's positions may be: in two columns, in one, or (with none) in its own geometry."""

    columns: tuple[str, ...]
    xy: np.ndarray  # for each row, as written; NaN where it has none
    crs: CRS | None = None
    named: bool = True  # otherwise these are merely two columns of numbers side by side

    @property
    def filled(self) -> np.ndarray:
        """Which rows have a position."""
        return np.asarray(np.isfinite(self.xy).all(axis=1) & self.xy.any(axis=1))


@dataclass(frozen=True, eq=False)
class Positions:
    """The keys that place a table's rows, and the points that they give in the roads' system."""

    keys: list[Guess]
    points: pd.Series  # only of the rows that have one
    share_on_roads: float = 0.0

    @property
    def found(self) -> bool:
        """Whether the table has coordinates at all."""
        return not any(guess.key == "x" and not guess.is_set for guess in self.keys)


@dataclass(frozen=True, eq=False)
class _Fit:
    coordinates: Coordinates
    reading: Reading
    share: float  # of all rows, the share that it puts by a road

    @property
    def columns(self) -> tuple[str, ...]:
        return self.coordinates.columns[:: -1 if self.reading.swapped else 1]


def shape_of(table: Table) -> str:
    """What most of a table's own shapes are: 'Point', 'LineString' or 'Polygon', or '' without any."""
    for _, shapes in shapes_of(table):
        if len(kinds := shapes.geom_type.dropna().astype(str).str.removeprefix("Multi")):
            return str(kinds.mode()[0])
    return ""


def coordinates_in(table: Table) -> list[Coordinates]:
    """List the places where a table may hold its positions."""
    found = _own_geometry(table)
    if found and found[0].filled.mean() > 0.99:
        return found
    named = axis_pairs(table.raw)
    for pair in named or pairwise(_varied_numbers(table)):
        try:
            xy = np.column_stack([table.coordinates(name).to_numpy(float) for name in pair])
        except InputError:
            continue
        found.append(Coordinates(pair, xy, named=bool(named)))
    for name, cells in table.raw.items():
        if cells.dtype.kind == "O" and share_like(_TWO_NUMBERS, cells) > 0.5 and holds_pairs(cells):
            found.append(Coordinates((str(name),), read_pairs(cells)))
    return [each for each in found if each.filled.any() and (each.named or _could_be_positions(each))]


def _own_geometry(table: Table) -> list[Coordinates]:
    layers = [shapes for _, shapes in shapes_of(table)]
    if not layers:
        return []
    crs = layers[0].crs if on_earth(layers[0].crs) else None
    xy = np.full((len(table.raw), 2), np.nan)
    for shapes in layers:
        bounds = shapely.bounds((shapes.to_crs(crs) if crs and on_earth(shapes.crs) else shapes).to_numpy())
        xy[shapes.index] = bounds[:, :2] / 2 + bounds[:, 2:] / 2
    return [Coordinates((), xy, crs)]


def _varied_numbers(table: Table) -> list[str]:
    """Coordinates with names in an unknown language still differ from row to row."""
    return [
        name for name in number_columns(table) if table.raw[name].nunique() > 0.2 * table.raw[name].count()
    ]


def road_lines(roads: Table, crashes: list[Coordinates]) -> tuple[gpd.GeoSeries, list[Guess]]:
    """Return the roads' lines, and the key for their coordinate system if the file does not give it."""
    lines = shapes_of(roads)[0][1]
    lines = lines.set_crs(lines.crs if on_earth(lines.crs) else None, allow_override=True)
    crs: CRS | None
    try:
        crs = judge_alone(lines.crs, positions_of(lines), roads.name, "roads")
        refuse_degrees_as_metres(lines.set_crs(crs), roads.name, "roads")
        keys = [] if lines.crs else [Guess("crs", crs.to_string(), "the coordinates look like degrees")]
    except InputError:
        crs = _system_that_meets(lines, crashes)
        keys = [
            Guess("crs", crs.to_string(), f"{crs.name} puts the roads by the crashes") if crs else _NO_CRS
        ]
    return lines.set_crs(crs, allow_override=True), keys


def _system_that_meets(lines: gpd.GeoSeries, crashes: list[Coordinates]) -> CRS | None:
    """Work the other way round for roads without a coordinate system: find one that meets the crashes."""
    vertices = thinned(shapely.get_coordinates(lines.to_numpy()))
    for option in crashes:
        xy = option.xy[option.filled]
        if crs := option.crs or (DEGREES if option.named and look_like_degrees(xy) else None):
            points = shapely.points(np.clip(xy, *np.quantile(xy, [0.01, 0.99], axis=0)))
            reading = Ground(gpd.GeoDataFrame(geometry=points, crs=crs)).search(vertices)
            if reading and not reading.swapped:
                return reading.crs
    return None


def guess_positions(options: list[Coordinates], lines: gpd.GeoSeries, noun: str = "crashes") -> Positions:
    """Take the coordinates that put most rows by a road, and then any that fill their gaps."""
    fits = sorted(_fits(options, lines), key=lambda fit: -round(fit.share, 2))
    if not fits:
        return Positions(
            _by_name(next((each for each in options if each.named), None)), pd.Series(dtype=object)
        )
    taken: list[_Fit] = []
    xy = np.full(fits[0].coordinates.xy.shape, np.nan)
    for fit in fits:
        gaps = fit.coordinates.filled & np.isnan(xy[:, 0])
        if not taken or (gaps.mean() > 0.005 and _go_together([*taken, fit])):
            taken.append(fit)
            xy[gaps] = fit.reading.into(lines.crs, fit.coordinates.xy[gaps])
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    keys = _keys(taken, [fit for fit in fits if fit not in taken], noun)
    return Positions(keys, pd.Series(shapely.points(xy[rows]), rows), min(sum(fit.share for fit in taken), 1))


def _fits(options: list[Coordinates], lines: gpd.GeoSeries) -> list[_Fit]:
    if lines.crs is None:
        return []
    ground, fits = Ground(gpd.GeoDataFrame(geometry=lines)), []
    for option in options:
        xy = thinned(option.xy[option.filled])
        reading = best_reading(xy, option.crs, ground, on_roads=True)[1]
        near = ground.share_near(xy, reading)
        if near > (0 if option.named else 0.2) and not reading.negated:
            fits.append(_Fit(option, reading, near * option.filled.mean()))
    return fits


def _could_be_positions(option: Coordinates) -> bool:
    """Tell fractions of degrees, or metres or feet on a grid, from a milepost beside a case number."""
    xy = option.xy[option.filled]
    size = np.median(np.abs(xy), axis=0)
    if size.max() <= 180:
        return bool((xy.round(2) != xy).mean(axis=0).min() > 0.5)
    return bool(size.min() > 1000 and size.max() < 1e8)


def _go_together(fits: list[_Fit]) -> bool:
    """One table has one `crs`, beside which degrees may stand, and its coordinates in cells or in columns."""
    grids = {fit.reading.crs for fit in fits if fit.reading.crs not in (DEGREES, fit.coordinates.crs)}
    return len(grids) <= 1 and sum(len(fit.columns) == 1 for fit in fits) <= 1


def _keys(taken: list[_Fit], others: list[_Fit], noun: str) -> list[Guess]:
    share = min(sum(fit.share for fit in taken), 1)
    evidence = f"{share:.0%} of the {noun} lie within 100 m of a road"
    if rivals := [fit for fit in others if fit.columns]:
        evidence += f"; by {' and '.join(rivals[0].columns)}, {rivals[0].share:.0%}"
    keys = [Guess("coordinates", fit.columns[0], evidence) for fit in taken if len(fit.columns) == 1]
    if pairs := [fit for fit in taken if len(fit.columns) == 2]:
        swapped = any(fit.reading.swapped and fit.coordinates.named for fit in pairs)
        keys += [
            Guess("x", one_or_list([fit.columns[0] for fit in pairs]), evidence),
            Guess("y", one_or_list([fit.columns[1] for fit in pairs]), "the names seem swapped" * swapped),
        ]
    systems = [fit.reading.crs for fit in taken if fit.reading.crs != fit.coordinates.crs]
    if systems:
        crs = next((crs for crs in systems if crs != DEGREES), DEGREES)
        keys.append(Guess("crs", crs.to_string(), f"{crs.name} fits the roads best"))
    return keys


def _by_name(option: Coordinates | None) -> list[Guess]:
    """Say what can be said of positions that could not be fitted to the roads."""
    if option is None:
        why = "no columns look like coordinates. Give x, y and crs, or else route and measure"
        return [
            Guess("x", "", why, "needed"),
            Guess("y", "", "", "offer"),
            Guess("crs", "EPSG:", "", "offer"),
        ]
    names = ["coordinates"] if len(option.columns) == 1 else ["x", "y"]
    keys = [Guess(key, name, "by its name") for key, name in zip(names, option.columns, strict=False)]
    return keys if option.crs or look_like_degrees(option.xy[option.filled]) else [*keys, _NO_CRS]


def lines_near(points: pd.Series, lines: gpd.GeoSeries, metres: float, most: int = 1000) -> pd.DataFrame:
    """Pair the `row` of some of the points with each `line` within reach, both as labels."""
    if points.empty:
        return pd.DataFrame({"row": [], "line": []}, dtype=int)
    some = points.iloc[:: -(-len(points) // most)]
    reach = metres / metres_per_unit(lines.crs)
    point, line = lines.sindex.query(some.to_numpy(), predicate="dwithin", distance=reach)
    return pd.DataFrame({"row": some.index[point], "line": lines.index[line]})


def lengths_m(lines: gpd.GeoSeries) -> pd.Series:
    """The length of each line, near enough to tell units and shares by."""
    if lines.crs is None:
        return pd.Series(shapely.length(lines.to_numpy()), lines.index)
    geod = lines.crs.get_geod()
    if lines.crs.is_projected and "Mercator" not in lines.crs.name.replace("Transverse Mercator", ""):
        return pd.Series(shapely.length(lines.to_numpy()) * metres_per_unit(lines.crs), lines.index)
    parts, row = shapely.get_parts(lines.to_crs(4326).to_numpy(), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    # Flat steps at each one's own latitude: as good as geodesics at this scale, and many times quicker.
    east, north = np.radians(np.diff(xy, axis=0)).T * geod.a
    steps = np.hypot(east * np.cos(np.radians(xy[1:, 1])), north) * (np.diff(part) == 0)
    return pd.Series(np.bincount(row[part[1:]], steps, len(lines)), lines.index)
