"""Guessing the columns that name routes, by trying each of a table's against each of the roads'."""

from collections.abc import Iterable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.inputs.guessing.clues import is_like, named_like, ruled_out, says
from netscreen.inputs.guessing.guess import Guess, in_expression
from netscreen.inputs.guessing.trials import first_values, number_columns, readable, share_like, text_columns
from netscreen.inputs.table import Table
from netscreen.inputs.values.route_ids import loose

_ROAD_NUMBER = r"[^\W\d_]{1,3}[- ]?\d{1,4}[^\W\d_]?"
_STREET_WORD = (
    r"st|street|ave?|avenue|rd|road|dr|drive|ln|lane|blvd|boulevard|way|hwy|highway|ct|court|pl|place|pkwy"
    r"|\w*strasse|\w*str|\w*weg|\w*straat|\w*gatan?|\w*vej|rue|chemin|calle|avenida|rua|via|viale|ul|ulica"
)


@dataclass(frozen=True)
class RouteMatch:
    """How well a table's column names the routes in a column of the roads."""

    road_column: str
    column: str
    share: float  # of the rows, those that name a route; with coordinates, one that passes by them
    routes: int  # how many of the roads' routes are named
    by_position: bool


def route_ids(table: Table, column: str | list[str]) -> pd.Series:
    """Read route ids in a spelling that two files can share."""
    text = table.text(column).dropna()
    codes, ids = pd.factorize(text)
    return pd.Series(np.array([" ".join(loose(each)) for each in ids], object)[codes], text.index, object)


def named_routes(table: Table) -> list[str]:
    """The columns whose names suggest a route, and then those with values such as A14 or US-12."""
    named = named_like("route", table.raw)
    named += [name for name in table.raw if name not in named and _holds_road_numbers(table.raw[name])]
    if "highway" in named and {"ref", "name"} & set(named):
        named.remove("highway")  # in OpenStreetMap, the road's class
    return named


def _holds_road_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O" or ruled_out("route", str(cells.name)):
        return False
    return len(first_values(cells)) >= 3 and share_like(_ROAD_NUMBER, cells) > 0.8


def numbered_routes(table: Table) -> dict[str, pd.Series]:
    """The ids in each column of whole numbers, for where no name gives the routes away."""
    columns = [name for name in number_columns(table) if not ruled_out("route", name)]
    columns = [name for name in columns if not is_like("area", name) and not is_like("measure", name)]
    return {
        name: route_ids(table, name) for name in columns if share_like(r"\d{1,5}(\.0)?", table.raw[name]) == 1
    }


def possible_routes(table: Table) -> dict[str, pd.Series]:
    """The ids in each column that could name routes. Bare numbers also need a telling name."""
    named = named_routes(table)
    others = [name for name in text_columns(table) if name not in named and not ruled_out("route", name)]
    return {name: route_ids(table, name) for name in [*named, *others] if table.raw[name].notna().any()}


def routes_by_area(table: Table, routes: list[str]) -> dict[str, pd.Series]:
    """The ids that a county or district and a route give together, by the expression that joins them."""
    areas = named_like("area", table.raw)[:3]
    joined = [
        f"concat({in_expression(area)}, '-', {in_expression(route)})"
        for area in areas
        for route in routes[:3]
    ]
    return {key: route_ids(table, key) for key, _ in readable(table.text, joined)}


def match_routes_of(
    table: Table, of_roads: dict[str, pd.Series], near: pd.DataFrame | None = None
) -> list[RouteMatch]:
    """Try every pair of columns, and list those that share their ids, the best first.

    `near` pairs rows with the lines that pass by them.
    """
    found = _matches(possible_routes(table), of_roads, len(table.raw), near)
    found = found or _matches(routes_by_area(table, named_routes(table)), of_roads, len(table.raw), near)
    if not found and near is None:
        found = _matches(numbered_routes(table), of_roads, len(table.raw), near)
    # The columns come in the order of their names' likeness, which settles a near tie.
    best = max((match.share for match in found), default=0)
    return sorted(found, key=lambda match: 0 if match.share >= 0.95 * best else 1 - match.share)


def _matches(
    of_table: dict[str, pd.Series], of_roads: dict[str, pd.Series], rows: int, near: pd.DataFrame | None
) -> list[RouteMatch]:
    found = []
    for road_column, known in of_roads.items():
        for column, ids in of_table.items():
            named = ids[ids.isin(known.unique())]
            names = sum(
                is_like("route", name) or name.startswith("concat(") for name in (road_column, column)
            )
            if not _are_routes(named, known, rows, names, checked=near is not None):
                continue
            share, by_position = len(named) / rows, False
            if near is not None and len(near) and len(named):
                agree = ids.reindex(near["row"]).to_numpy() == known.reindex(near["line"]).to_numpy()
                share, by_position = near["row"][agree].nunique() / near["row"].nunique(), True
            if share >= 0.3 or (names and named.nunique() >= 0.5 * known.nunique() > 2 and not by_position):
                found.append(RouteMatch(road_column, column, share, named.nunique(), by_position))
    return found


def _are_routes(named: pd.Series, known: pd.Series, rows: int, names: int, *, checked: bool) -> bool:
    """Tell whether the ids that two columns share are routes, and not classes, months or row numbers.

    The fewer of the two `names` that suggest a route, the more the values must show, unless they will be
    `checked` against the rows' positions.
    """
    if names == 2 or (names and checked):
        return True
    shared = pd.Series(named.unique(), dtype=object)
    if share_like(r"\d+", shared) == 1:
        return len(shared) >= max(3 if names else 13, 0.5 * known.nunique()) and len(named) >= 0.8 * rows
    with_digits = sum(any(map(str.isdigit, each)) for each in shared)
    return bool(names) or with_digits >= 10 or (len(shared) >= 3 and share_like(_ROAD_NUMBER, shared) > 0.8)


def choose_route(
    matches: list[RouteMatch], table: Table, mileposts: pd.Series | None, noun: str
) -> tuple[RouteMatch, str]:
    """Take the best match, unless it lumps together roads that have their own mileposts. Also say why."""
    best = matches[0]
    finer = [
        match
        for match in matches
        if mileposts is not None
        and match.routes > best.routes
        and match.share >= best.share / 2
        and _lumps_together(route_ids(table, best.column), route_ids(table, match.column), mileposts)
    ]
    chosen = max(finer, key=lambda match: match.routes, default=best)
    which = "the route that they lie on" if chosen.by_position else "one of the roads' routes"
    why = f"{chosen.share:.0%} of the {noun} name {which}"
    if chosen.column != best.column:
        return (
            chosen,
            f"{why}. Not {best.column}: it lumps together roads with their own mileposts, such as ramps",
        )
    rival = next((match for match in matches if match.column != chosen.column), None)
    return chosen, f"{why}; by {rival.column}, {rival.share:.0%}" if rival else why


def _lumps_together(coarse: pd.Series, fine: pd.Series, mileposts: pd.Series) -> bool:
    """Tell whether each coarse id covers several fine ones whose mileposts overlap.

    005          0 ─────────────────── 276      The main line and its ramps all have a milepost 0.2, so
    005 ramp A   0 ── 0.4                       005 alone does not place a crash. Sections of one route
    005 ramp B   0 ─── 0.6                      would follow each other instead.
    """
    rows = pd.DataFrame({"coarse": coarse, "fine": fine, "milepost": mileposts}).dropna()
    spans = rows.groupby(["coarse", "fine"])["milepost"].agg(["min", "max"]).reset_index()
    if spans.empty or spans["fine"].duplicated().mean() > 0.05:
        return False
    spans = spans.sort_values(["coarse", "min"])
    reached = spans.groupby("coarse")["max"].cummax().groupby(spans["coarse"]).shift().dropna()
    return bool(len(reached) and (spans["min"][reached.index] < reached).mean() > 0.3)


def route_of_roads(roads: Table, lines: gpd.GeoSeries) -> Guess:
    """Choose the roads' route column with no other file to go by: a route runs on from line to line."""
    values = dict(readable(roads.text, named_routes(roads), least=0.02))
    values |= {name: roads.text(name).dropna() for name in street_names(roads) if name not in values}
    if not values:
        return Guess("route", "", "no column looks like a route id", "offer")
    runs_on = {name: _share_running_on(ids, lines) for name, ids in values.items()}
    usable = [
        name for name in values if runs_on[name] >= max(runs_on.values()) / 4 or max(runs_on.values()) < 0.3
    ]
    first, *others = usable
    count = values[first].nunique()
    why = f"{count:,} route{'s' * (count > 1)}, such as {values[first].mode()[0]}"
    unnamed = roads.index.difference(values[first].index)
    filler = next(
        (name for name in others if unnamed.isin(values[name].index).sum() > 0.1 * len(lines)), None
    )
    if filler:
        return Guess("route", [first, filler], f"{why}; a line with no {first} goes by its {filler}")
    if (passed_over := next(iter(values))) != first:
        return Guess("route", first, f"{why}. Not {passed_over}: it changes from one line to the next")
    return Guess("route", first, f"{why}; or else {others[0]}" if others else why)


def _share_running_on(ids: pd.Series, lines: gpd.GeoSeries) -> float:
    """Of the lines with an id, the share that meet another with the same id end to end."""
    parts, row = shapely.get_parts(lines[ids.index].to_numpy(), return_index=True)
    tips = np.concatenate([shapely.get_point(parts, 0), shapely.get_point(parts, -1)])
    ends = pd.DataFrame({"x": shapely.get_x(tips), "y": shapely.get_y(tips), "row": np.tile(row, 2)})
    ends = ends.round(5 if lines.crs and lines.crs.is_geographic else 0).dropna().drop_duplicates()
    ends["id"] = ids.to_numpy()[ends["row"]]
    return float(ends["row"][ends.duplicated(["x", "y", "id"], keep=False)].nunique() / len(ids))


def street_names(roads: Table) -> list[str]:
    """The columns whose values read like the names of streets, whatever they are called."""
    columns = [name for name in text_columns(roads) if not ruled_out("label", name)]
    return [name for name in columns if _read_like_streets(roads.text(name).dropna().unique()[:200])]


def _read_like_streets(names: Iterable[str]) -> bool:
    hits = [2 <= len(name) <= 40 and says(_STREET_WORD, name) for name in names]
    return len(hits) >= 3 and sum(hits) > 0.5 * len(hits)


def guess_label(roads: Table, route: list[str]) -> list[Guess]:
    """Find a column that names the roads for people, where the route is only a code."""
    streets = street_names(roads)
    if set(route[:1]) & set(streets):
        return []
    named = [name for name in named_like("label", text_columns(roads)) if name not in route[:1]]
    for column, names in readable(
        roads.text, [*sorted(named, key=lambda name: name not in streets), *streets], 0.2
    ):
        short_and_worded = names.str.len().median() <= 40 and names.str.contains(r"[^\W\d_]").mean() > 0.8
        if short_and_worded and names.nunique() > 1:
            return [Guess("label", column, f"names the roads for people, as in {names.mode()[0]}")]
    return []
