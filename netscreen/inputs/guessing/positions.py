"""Guessing which columns hold the coordinates, and in which system."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs.crs import DEGREES, Ground, Reading, look_like_degrees, on_earth, thinned
from netscreen.inputs.guessing.clues import axis_pairs
from netscreen.inputs.positions import (
    best_reading,
    judge_alone,
    positions_of,
    refuse_degrees_as_metres,
    shapes_of,
)
from netscreen.inputs.table import Table


@dataclass(frozen=True)
class Guess:
    """A key of the study file, its likely value and the reason."""

    key: str
    value: Any
    why: str
    sure: bool = True  # if not, it is written as a comment for the user to complete


_NO_CRS = Guess("crs", "EPSG:", "needed: the coordinate system could not be worked out", sure=False)


def guess_positions(roads: Table, crashes: Table) -> tuple[gpd.GeoSeries, list[Guess], list[Guess]]:
    """Return the roads' lines, and the keys that place the roads and the crashes."""
    pieces = shapes_of(roads)
    if not pieces or not pieces[0][1].geom_type.astype(str).str.contains("Line").any():
        raise InputError(f"{roads.name} holds no lines. Name the roads first and the crashes second.")
    lines = pieces[0][1]
    lines = lines.set_crs(lines.crs if on_earth(lines.crs) else None, allow_override=True)
    options = _options(crashes)
    try:
        crs = judge_alone(lines.crs, positions_of(lines), roads.name, "roads")
        refuse_degrees_as_metres(lines.set_crs(crs), roads.name, "roads")
        for_roads = [] if lines.crs else [Guess("crs", crs.to_string(), "the coordinates look like degrees")]
    except InputError:
        crs = _from_crashes(lines, options)
        for_roads = [
            Guess("crs", crs.to_string(), f"{crs.name} puts the roads by the crashes") if crs else _NO_CRS
        ]
    lines = lines.set_crs(crs, allow_override=True)
    return (
        lines,
        for_roads,
        _for_crashes(options, Ground(gpd.GeoDataFrame(geometry=lines)) if crs else None, crashes),
    )


@dataclass(frozen=True)
class _Option:
    """Where the crashes' positions may be: in two columns, or (with none) in the layer's own geometry."""

    columns: tuple[str, ...]
    xy: np.ndarray
    crs: Any = None
    named: bool = True


def _options(crashes: Table) -> list[_Option]:
    if pieces := shapes_of(crashes):
        shapes = pieces[0][1]
        if len(xy := positions_of(shapes)):
            return [_Option((), xy, shapes.crs if on_earth(shapes.crs) else None)]
    # Columns with names in an unknown language still stand side by side.
    varied = [
        name
        for name, column in crashes.typed.items()
        if column.dtype.kind in "iuf" and column.nunique() > 0.2 * len(column)
    ]
    named = axis_pairs(crashes.raw)
    options = []
    for pair in named or list(pairwise(varied)):
        try:
            xy = pd.concat([crashes.coordinates(name) for name in pair], axis=1).dropna().to_numpy()
        except InputError:
            continue
        if len(xy := xy[xy.any(axis=1)]):
            options.append(_Option(pair, xy, named=bool(named)))
    return options


def _from_crashes(lines: gpd.GeoSeries, options: list[_Option]) -> Any:
    """Work the other way round for roads without a coordinate system: find one that meets the crashes."""
    vertices = thinned(shapely.get_coordinates(lines.to_numpy()))
    for option in options:
        if crs := option.crs or (DEGREES if option.named and look_like_degrees(option.xy) else None):
            low, high = np.quantile(option.xy, [0.01, 0.99], axis=0)
            xy = np.clip(option.xy, low, high)
            reading = Ground(gpd.GeoDataFrame(geometry=shapely.points(xy), crs=crs)).search(vertices)
            if reading and not reading.swapped:
                return reading.crs
    return None


def _for_crashes(options: list[_Option], ground: Ground | None, crashes: Table) -> list[Guess]:
    fits: list[tuple[float, _Option, Reading]] = []
    for option in options:
        if ground is None:
            break
        xy = thinned(option.xy)
        reading = best_reading(xy, option.crs, ground, on_roads=True)[1]
        share = ground.share_near(xy, reading) * len(option.xy) / len(crashes.raw)
        if share > (0 if option.named else 0.2) and not reading.negated:
            fits.append((share, option, reading))
    if not fits:
        return _by_name(next((option for option in options if option.named), None))
    share, option, reading = max(fits, key=lambda fit: round(fit[0], 2))
    columns = option.columns[::-1] if reading.swapped else option.columns
    why = "the names seem swapped" if reading.swapped and option.named else "by its name and values"
    axes = [Guess(key, name, why) for key, name in zip("xy", columns, strict=False)]
    if reading.crs == option.crs:
        return axes
    why = f"{reading.crs.name} puts {share:.0%} of the crashes within 100 m of a road"
    return [*axes, Guess("crs", reading.crs.to_string(), why)]


def _by_name(option: _Option | None) -> list[Guess]:
    """Say what can be said of positions that could not be fitted to the roads."""
    if option is None:
        why = "needed, with y and crs, or else route and measure: no columns look like coordinates"
        return [Guess("x", "", why, sure=False), Guess("y", "", "see above", sure=False), _NO_CRS]
    axes = [Guess(key, name, "by its name") for key, name in zip("xy", option.columns, strict=False)]
    return axes if option.crs or look_like_degrees(option.xy) else [*axes, _NO_CRS]
