"""Telling from the roads which lines are no streets, which are freeways, and whether routes meet."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.expressions import mask
from netscreen.inputs.crs import metres_per_unit
from netscreen.inputs.guessing.clues import named_like, says
from netscreen.inputs.guessing.guess import Guess, in_expression
from netscreen.inputs.guessing.positions import lines_near
from netscreen.inputs.values.cells import listed
from netscreen.schema.context import words_of
from netscreen.schema.names import find_column

_MOST_CLASSES = 40
_NO_STREET = (
    r"omit\w*|exclude\w*|ignore|foot ?(way|path)s?|cycle ?(way|path|track)s?|bike ?ways?|bridleway|paths?"
    r"|trails?|steps|stair\w*|sidewalks?|walkways?|driveways?|parking\w*|alleys?|private|proposed|planned"
    r"|unbuilt|paper|vacated|abandoned|rail\w*|ferry|\w*(fuss|rad|geh)weg|fietspad|voetpad|sentier|escalier"
    r"|piste cyclable|ciclovia|sendero|peatonal"
)
# OpenStreetMap's words, which mean something else in "Service Road".
_NO_STREET_ALONE = r"service|track|pedestrian|construction|corridor|platform|raceway|elevator"
_FREEWAY = r"interstate|freeway|fwy|motorway|expressway|turnpike|\w*autobahn|autoroute|autopista|autovia"
_FREEWAY += r"|autostrada|\w*snelweg|motorv\w+|ramps?"
_FREEWAY_ALONE = r"i|is|ih|bab"
_NEGATION = r"non|not|off|business|frontage"


def class_columns(roads: pd.DataFrame) -> list[str]:
    """The columns that sort the roads into a few classes, the likeliest first."""
    named = [*named_like("road_class", roads), *named_like("status", roads)]
    return [name for name in dict.fromkeys(named) if 1 < roads[name].nunique() <= _MOST_CLASSES]


def setting_first(context: list[str], tables: list[pd.DataFrame]) -> list[str]:
    """Put first a column that says only rural or urban, since the top lists go by the first."""

    def is_setting(name: str) -> bool:
        values = [str(value) for table in tables if name in table for value in table[name].dropna().unique()]
        named = says(r"urban|rural|rur ?urb|urb ?rur", name)
        return len(values) <= 4 and (named or any(says(r"urban\w*|rural", value) for value in values))

    return sorted(dict.fromkeys(context), key=lambda name: not is_setting(name))


def guess_filter(
    roads: pd.DataFrame, lines: gpd.GeoSeries, crashes: pd.Series
) -> tuple[list[Guess], pd.Index]:
    """Return the key that leaves out paths, driveways and the like, and the rows that it keeps.

    It is only offered if many crashes lie by those lines alone, since they may then be streets after all.
    """
    tests, names, out = [], [], pd.Series(False, roads.index)
    for column in class_columns(roads):
        values = _values_like(roads[column], _NO_STREET, _NO_STREET_ALONE)
        if (roads[column].isin(values) & ~out).any():
            tests.append(_is_none_of(roads[column], values))
            names += values
            out |= roads[column].isin(values)
    if not tests or out.all():
        return [], roads.index
    near = lines_near(crashes, lines, 50)
    stranded = near["line"].map(out).groupby(near["row"]).all().mean() if len(near) else np.nan
    why = f"leaves out {out.sum():,} lines that are no streets to screen"
    why += "" if np.isnan(stranded) else f"; {stranded:.1%} of the crashes lie only by those"
    if stranded <= 0.1:
        return [Guess("where", " and ".join(tests), why)], roads.index[~out]
    return [Guess("where", " and ".join(tests), why, "offer")], roads.index


def guess_freeways(tables: list[pd.DataFrame]) -> list[Guess]:
    """Return the key that keeps freeways out of the intersections, by the roads and any road logs."""
    tests, reasons = [], []
    for table in tables:
        for column in class_columns(table):
            if values := _freeway_classes(table[column]):
                tests.append(_is_none_of(table[column], values, blanks=table is not tables[0]))
                reasons.append(listed(values, 3))
                break
    for table in tables:
        if test := _fast_and_divided(table):
            tests.append(f"not ({test})")
            reasons.append("fast divided roads")
            break
    if not tests:
        return []
    return [Guess("where", " and ".join(tests), f"freeways have none at grade: {', and '.join(reasons)}")]


def freeway_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a road log that `guess_freeways` would read."""
    classes = [name for name in class_columns(table) if _freeway_classes(table[name])]
    return [*classes[:1], *(_speed_and_median(table) if _fast_and_divided(table) else [])]


def _freeway_classes(classes: pd.Series) -> list[str | int]:
    if words_of(str(classes.name)) == "f system" and classes.dtype.kind in "iuf":
        return [code for code in (1, 2) if (classes == code).any()]  # as HPMS numbers them
    return list(_values_like(classes, _FREEWAY, _FREEWAY_ALONE))


def _speed_and_median(table: pd.DataFrame) -> list[str]:
    numbers = [str(name) for name, dtype in table.dtypes.items() if dtype.kind in "iuf"]
    return [name for role in ("speed_limit", "median_width") for name in named_like(role, numbers)[:1]]


def _fast_and_divided(table: pd.DataFrame) -> str | None:
    if len(columns := _speed_and_median(table)) < 2:
        return None
    speed, median = columns
    fast = 55 if table[speed].quantile(0.99) <= 85 else 90  # in miles or kilometres an hour
    if not 0 < ((table[speed] >= fast) & (table[median] > 0)).mean() < 0.9:
        return None
    return f"fill({in_expression(speed)}, 0) >= {fast} and fill({in_expression(median)}, 0) > 0"


def _values_like(column: pd.Series, anywhere: str, alone: str) -> list[str]:
    values = [value for value in column.value_counts().index if isinstance(value, str)]
    return [
        value
        for value in values
        if (says(anywhere, value) and not says(_NEGATION, value)) or re.fullmatch(alone, words_of(value))
    ]


def _is_none_of(column: pd.Series, values: list[str] | list[str | int], *, blanks: bool = False) -> str:
    """Write a filter that a blank passes too, which it would not by itself."""
    name = in_expression(str(column.name))
    written = [
        "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value) for value in values
    ]
    test = f"{name} != {written[0]}" if len(values) == 1 else f"{name} not in ({', '.join(written)})"
    return f"({test} or missing({name}))" if blanks or column.hasnans else test


def at_grade(roads: pd.DataFrame) -> pd.Index:
    """The rows that could make an ordinary intersection: no freeway, and no part of a roundabout's ring."""
    kept = pd.Series(True, roads.index)
    for freeways in guess_freeways([roads]):
        kept &= mask(str(freeways.value), roads)
    if junction := find_column("junction", roads):
        kept &= ~roads[junction].isin(_values_like(roads[junction], "roundabout", "circular"))
    return roads.index[kept]


def routes_meet(lines: gpd.GeoSeries, routes: pd.Series) -> bool:
    """Tell whether, at three places or more, a route ends on another or crosses it.

    Two lines that only meet end to end are one road that changes its name.
    """
    lines = lines[lines.notna() & ~lines.is_empty & ~lines.is_closed]
    if lines.crs is None or lines.empty:
        return False
    shapes, tree = lines.to_numpy(), lines.sindex
    route = pd.factorize(routes.reindex(lines.index))[0]
    route = np.where(route < 0, -1 - np.arange(len(route)), route)  # a line without a name is its own route
    some = np.arange(len(shapes))[:: max(1, len(shapes) // 500)]
    reach = 5 / metres_per_unit(lines.crs)

    ours, theirs = tree.query(shapes[some], predicate="intersects")
    other = route[some[ours]] != route[theirs]
    ours, theirs = some[ours[other]][:200], theirs[other][:200]
    crossings = shapely.crosses(shapes[ours], shapes[theirs]) & (ours < theirs)

    tips = shapely.get_parts(shapely.boundary(shapes[some]))
    tip, line = tree.query(tips, predicate="dwithin", distance=reach)
    ends_there = shapely.dwithin(tips[tip], shapely.boundary(shapes[line]), reach)
    at = pd.DataFrame({"legs": np.where(ends_there, 1, 2), "route": route[line]}).groupby(tip)
    junctions = tips[at.size().index[(at["legs"].sum() >= 3) & (at["route"].nunique() > 1)]]
    return bool(crossings.sum() + len(np.unique(shapely.get_coordinates(junctions), axis=0)) >= 3)
