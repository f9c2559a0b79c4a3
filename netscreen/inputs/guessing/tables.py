"""Guessing the keys of the tables that describe the roads: road logs, curves, counts and mile markers."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from netscreen.inputs.guessing.clues import is_like, named_like, says
from netscreen.inputs.guessing.files import Part, Sorted, Unused, files_of, open_together
from netscreen.inputs.guessing.guess import Guess, value_of
from netscreen.inputs.guessing.mileposts import Limits, distances, extent_of, point_mileposts
from netscreen.inputs.guessing.positions import coordinates_in, guess_positions, lines_near
from netscreen.inputs.guessing.road_kinds import freeway_columns
from netscreen.inputs.guessing.roads import Roads
from netscreen.inputs.guessing.routes import choose_route, route_ids
from netscreen.inputs.guessing.traffic import guess_aadt
from netscreen.inputs.guessing.trials import number_columns, readable, sampled
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed
from netscreen.schema.context import propose_context
from netscreen.schema.names import fold

_BOOKKEEPING = r"len|length|year|date|f?id|objectid|geometry"
_RADII_IN_METRES = Guess("radius_unit", "m", 'the name gives no unit; or else "ft"')


@dataclass(frozen=True, eq=False)
class Input:
    """Some files that are read as one table of the study, and its keys."""

    what: str  # what they were taken for, such as "a road log"
    parts: list[Part]
    keys: list[Guess]
    counted_routes: frozenset[str] = field(default=frozenset(), kw_only=True)  # those that it gives traffic
    reach: pd.Series | None = field(default=None, kw_only=True)  # of points: each route's last milepost

    @property
    def files(self) -> list[Path]:
        """The value of `path`."""
        return files_of(self.parts)


@dataclass(frozen=True, eq=False)
class Sections(Input):
    """A table by route and milepost."""

    limits: Limits
    extent: pd.DataFrame  # of each route's mileposts
    values: pd.DataFrame  # a sample of the columns that the study takes, but for traffic and curves
    context: list[str]


@dataclass(frozen=True, eq=False)
class RoadTables:
    """All the tables that describe the roads."""

    sections: list[Sections]
    counts: Input | None
    markers: Input | None
    unused: list[Unused]

    @property
    def inputs(self) -> list[Input]:
        """Those that the study reads."""
        return [each for each in (*self.sections, self.counts, self.markers) if each]

    @property
    def need_mileposts(self) -> bool:
        """Whether any is placed by milepost."""
        return bool(self.sections) or any(value_of("measure", each.keys) for each in self.inputs)


def guess_tables(files: Sorted, roads: Roads, road_route: str | None) -> RoadTables:
    """Guess the keys of each. `road_route` is the roads' column of routes."""
    tables = [
        _sections(parts, files.sections, roads, road_route) for parts in _alike_together(files.sections)
    ]
    counts = _points(files.counts, roads, road_route, counts=True) if files.counts else None
    markers = _points(files.markers, roads, road_route, counts=False) if files.markers else None
    sections = [table for table in tables if isinstance(table, Sections)]
    return RoadTables(
        sorted(sections, key=lambda table: not table.counted_routes),
        counts if isinstance(counts, Input) else None,
        markers if isinstance(markers, Input) else None,
        [each for each in (*tables, counts, markers) if isinstance(each, Unused)],
    )


def _alike_together(parts: list[Part]) -> list[list[Part]]:
    """Group the tables that have the same columns, in whatever order."""
    groups: dict[frozenset[str], list[Part]] = {}
    for part in parts:
        groups.setdefault(frozenset(map(fold, part.table.raw)), []).append(part)
    return list(groups.values())


def _sections(
    parts: list[Part], every: list[Part], roads: Roads, road_route: str | None
) -> Sections | Unused:
    """Guess the keys of an [[attributes]] table. `every` has all the tables of sections that were given."""
    whole, keys = open_together(parts, "attributes")
    table, name = sampled(whole), listed([part.name for part in parts], 3)
    start, end = (whole.column(column) for column in parts[0].limits[0])
    if not (matches := roads.routes_in(table, column=road_route) if road_route else []):
        return Unused(name, "mileposts from and to, but no column with the roads' routes")
    match, why = choose_route(matches, table, distances(table, [start], least=0)[start], "rows")
    limits = Limits(start, end, *distances(whole, [start, end], least=0).values())
    routes = route_ids(whole, match.column)
    extent = extent_of(routes, limits.low, limits.high)
    keys += [
        Guess("route", match.column, why),
        Guess("from_measure", start, "mileposts from and to"),
        Guess("to_measure", end),
        *_year_of_sections(whole, parts, every, routes, limits),
    ]
    placing = [match.column, start, end, *(str(guess.value) for guess in keys if guess.key == "year")]
    rest = table.typed.drop(columns=[*placing, *(other.column for other in matches)], errors="ignore")
    context = propose_context(rest)
    kept = list(dict.fromkeys([*context, *freeway_columns(rest)]))
    traffic, curves = guess_aadt(table), _curves(table)
    if curves and (reach := roads.share_on(extent.index, str(road_route))) < 0.7:
        if not (kept or traffic):
            return Unused(
                name, f"curves on only {reach:.0%} of the roads, so that the rest would count as straight"
            )
        curves = []
    if not (kept or traffic or curves):
        kept = [name for name in rest if not is_like("outcome", name) and not says(_BOOKKEEPING, name)][:8]
    keys += [Guess(f"columns.{key.key}", key.value, key.why) for key in (traffic[:1] if traffic else [])]
    keys += [*curves, *_other_columns(kept, context)]
    if not any(guess.key.startswith("columns.") for guess in keys):
        return Unused(name, "nothing to lay over the roads but routes and mileposts")
    what = "a road log" if kept else "traffic by section" if traffic else "an inventory of curves"
    what += ", year by year" * any(guess.key.startswith("year") for guess in keys)
    counted = frozenset(extent.index if traffic else ())
    return Sections(what, parts, keys, limits, extent, rest[kept], context, counted_routes=counted)


def _other_columns(columns: list[str], context: list[str]) -> list[Guess]:
    return [Guess(f"columns.{name}", name, "the kind of road" * (name in context)) for name in columns]


def _year_of_sections(
    table: Table, parts: list[Part], every: list[Part], routes: pd.Series, limits: Limits
) -> list[Guess]:
    """A column of years counts if the same road comes again in other years, and not if it dates one count."""
    once = extent_of(routes, limits.low, limits.high)["covered"].sum()
    for column, years in readable(table.years, named_like("table_year", table.raw), least=0.9):
        by_year = extent_of(routes + years.astype(str).reindex(routes.index), limits.low, limits.high)
        if by_year["covered"].sum() > 1.3 * once or (years.nunique() == 1 and len(every) > 1):
            return [Guess("year", column, f"{years.min()} to {years.max()}")]
    return _year_from_names(parts, every)


def _year_from_names(parts: list[Part], every: list[Part]) -> list[Guess]:
    years = {part.year for part in every if part in parts or part.stem == parts[0].stem}
    if all(part.year for part in parts) and len(years - {None}) > 1:
        return [year_from_name(parts)]
    return []


def year_from_name(parts: list[Part]) -> Guess:
    """The key for tables that each have their year in their name."""
    years = [part.year or 0 for part in parts]
    return Guess(
        "year_from_name",
        True,
        f"the names give {listed(sorted({min(years), max(years)})).replace(',', ' to')}",
    )


def _curves(table: Table) -> list[Guess]:
    numbers = number_columns(table)
    for column in named_like("radius", numbers):
        median = table.typed[column][table.typed[column] != 0].abs().median()
        keys = [Guess("columns.radius_m", column, f"median {median:,.0f}; replaces the search for curves")]
        if says(r"ft|feet|m|met(er|re)s", column):
            return [*keys, Guess("radius_unit", "ft" if says(r"ft|feet", column) else "m", "by its name")]
        return [*keys, _RADII_IN_METRES]
    for column in named_like("degree_of_curve", numbers):
        return [
            Guess("columns.radius_m", column, "replaces the search for curves in the lines"),
            Guess("radius_unit", "degrees", "degrees of curve, by its name"),
        ]
    return []


def radii_in_feet(table: Sections) -> Sections:
    """Where the name of the radius gives no unit, an agency that counts miles will have measured feet."""
    feet = Guess("radius_unit", "ft", 'as the mileposts are imperial; or else "m"')
    return replace(table, keys=[feet if guess == _RADII_IN_METRES else guess for guess in table.keys])


def _points(parts: list[Part], roads: Roads, road_route: str | None, *, counts: bool) -> Input | Unused:
    """Guess the keys of [counts], or else of mile markers."""
    whole, keys = open_together(parts, "counts")
    table, name = sampled(whole), listed([part.name for part in parts], 3)
    positions = guess_positions(coordinates_in(table), roads.lines, "points")
    placed = positions.share_on_roads > 0
    keys += positions.keys if placed else []
    matches = roads.routes_in(table, positions.points if placed else None, road_route) if road_route else []
    mileposts = point_mileposts(table)
    known = roads.possible_routes.get(road_route or "", pd.Series(dtype=str))
    if matches:
        match, why = choose_route(matches, table, next(iter(mileposts.values()), None), "points")
        keys.append(Guess("route", match.column, why))
    if matches and mileposts and not (placed and counts):
        keys.append(Guess("measure", next(iter(mileposts)), "mileposts, by its name"))
    elif not (placed and counts):
        return Unused(name, "points that could not be placed on the roads, by coordinates or by milepost")
    if not counts:
        return Input("mile markers", parts, keys) if placed else Unused(name, "points that miss the roads")
    if not (traffic := guess_aadt(table)):
        return Unused(name, "no column that looks like AADT")
    reached = (
        route_ids(table, match.column)
        if matches
        else known.reindex(lines_near(positions.points, roads.lines, 50, 20_000)["line"])
    )
    keys += [traffic[0], *_year_of_counts(table, parts)]
    keys += [
        Guess("id", name, "names each point from year to year")
        for name in named_like("count_id", table.raw)[:1]
    ]
    reach = None if placed else next(iter(mileposts.values())).groupby(reached).max()
    return Input(
        "traffic counts at points", parts, keys, counted_routes=frozenset(reached.dropna()), reach=reach
    )


def _year_of_counts(table: Table, parts: list[Part]) -> list[Guess]:
    columns = [*named_like("table_year", table.raw), *named_like("date", table.raw)]
    for column, years in readable(table.years, columns, least=0.9):
        return [Guess("year", column, f"{years.min()} to {years.max()}")]
    return _year_from_names(parts, parts)
