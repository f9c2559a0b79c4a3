"""Working out, from the files alone, what a first study should say of them."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from netscreen.inputs.guessing.crashes import OnRoutes, crashes_on_routes, guess_records, last_keys
from netscreen.inputs.guessing.files import Sorted, Unused, open_together, road_layers, sort_files
from netscreen.inputs.guessing.guess import AS_GIVEN, Guess, Known, columns_of, merged, value_of
from netscreen.inputs.guessing.mileposts import (
    distances,
    extent_of,
    have_m_values,
    limits_of_roads,
    post_columns,
    routes_to_calibrate,
    unit_along_lines,
)
from netscreen.inputs.guessing.road_kinds import (
    at_grade,
    class_columns,
    guess_filter,
    guess_freeways,
    routes_meet,
    setting_first,
)
from netscreen.inputs.guessing.roads import Roads, choose_roads
from netscreen.inputs.guessing.routes import choose_route, guess_label, route_ids, route_of_roads
from netscreen.inputs.guessing.tables import Input, RoadTables, Sections, guess_tables, radii_in_feet
from netscreen.inputs.guessing.traffic import guess_aadt, without_traffic
from netscreen.inputs.guessing.trials import sampled
from netscreen.inputs.table import Table
from netscreen.schema.context import propose_context
from netscreen.units import METRES


@dataclass(frozen=True, eq=False)
class Survey:
    """What the files hold: the keys that read them, and the facts that the choice of methods rests on."""

    roads: Input
    crashes: Input
    tables: RoadTables
    unused: list[Unused]
    period: list[Guess]
    milepost_unit: str | None
    label: list[Guess]
    context: list[str]  # the columns that say what kind of road a site is
    road_class: str | None
    routes_meet: bool
    freeways: list[Guess]
    uncounted: float  # the share of the roads' length that has no traffic
    serious_crashes: int | None
    crash_sample: Table

    @property
    def has_traffic(self) -> bool:
        """Whether any file gives AADT."""
        return value_of("aadt", self.roads.keys) is not False

    @property
    def awaits_severity_codes(self) -> bool:
        """Whether the crashes have a severity that only the user can read."""
        return any(guess.key == "severity_codes" and not guess.is_set for guess in self.crashes.keys)


@dataclass(frozen=True, eq=False)
class _Mileposts:
    """The roads' keys for mileposts, if they have any."""

    keys: list[Guess]
    unit: str | None = None
    extent: pd.DataFrame | None = None  # each route's lowest and highest, as far as that is known

    @property
    def by_distance(self) -> bool:
        """Whether they are only the distance along each route's lines."""
        return value_of("measure_unit", self.keys) is not None


def survey_files(roads_path: Path, further_paths: list[Path], known: Known) -> Survey:
    """Sort the files, and guess the keys of each by trying its columns against the others'."""
    layers = road_layers(roads_path)
    files = sort_files(further_paths, roads_path)
    crashes, crash_layers = open_together(files.crashes, "crashes")
    sample = sampled(crashes)
    roads = choose_roads(layers, sample)
    if known.route:
        roads = replace(roads, route=roads.table.column(known.route, "roads.route"))

    on_routes, route = _routes(roads, files, sample)
    if roads.route and columns_of("route", [route])[:1] != [roads.route]:
        route = Guess("route", roads.route, AS_GIVEN, "choice")
    route_columns = columns_of("route", [route])
    routes = route_ids(roads.table, route_columns) if route_columns else pd.Series(dtype=str)
    tables = guess_tables(files, roads, next(iter(route_columns), None))
    wanted = tables.need_mileposts or len(roads.crashes.points) < 0.9 * len(sample.raw)
    mileposts = _mileposts(roads, routes, tables, on_routes, wanted=wanted)
    tables = _fitted_to(tables, mileposts, roads.metres.groupby(routes).sum())

    where, streets = guess_filter(roads.table.typed, roads.lines, roads.crashes.points)
    if mileposts.by_distance:  # leaving out a line would shift the mileposts beyond it
        where, streets = [replace(guess, status="offer") for guess in where], roads.lines.index
    traffic, uncounted = _traffic(roads, routes, streets, tables.inputs, known)
    road_keys = [*roads.keys, route, *traffic, *mileposts.keys, *where]

    records = guess_records(crashes, sample, files.crashes, known)
    along = merged(key for each in on_routes for key in each.keys(mileposts.extent))
    positions = [key for key in roads.crashes.keys if key.is_set or not value_of("measure", along)]
    crash_keys = [*crash_layers, *positions, *records.when, *along, *records.severity]
    crash_keys += last_keys(crashes, crash_keys, records.years)

    label = guess_label(roads.table, route_columns)
    described = roads.table.typed.loc[streets]
    in_roles = [name for guess in (*road_keys, *label) for name in columns_of(guess.key, [guess])]
    context = propose_context(described, exclude=in_roles)
    context += [name for each in tables.sections for name in each.context]
    attributes = [described, *(each.values for each in tables.sections)]
    return Survey(
        roads=Input("the roads", [roads.part], road_keys),
        crashes=Input("crashes", files.crashes, crash_keys),
        tables=tables,
        unused=[*files.unused, *tables.unused],
        period=records.period,
        milepost_unit=mileposts.unit,
        label=label,
        context=setting_first(context, attributes) if known.context is None else known.context,
        road_class=next(iter(class_columns(described)), None),
        routes_meet=routes_meet(roads.lines[at_grade(described)], routes),
        freeways=guess_freeways(attributes),
        uncounted=uncounted,
        serious_crashes=records.serious,
        crash_sample=sample,
    )


def _routes(roads: Roads, files: Sorted, crashes: Table) -> tuple[list[OnRoutes], Guess]:
    """Settle the roads' route column by the file that depends on it most, and find the crashes' routes."""
    column = None
    for part in files.sections if roads.crashes.found else []:
        if matches := roads.routes_in(part.sample):
            (mileposts,) = distances(part.sample, [part.limits[0][0]], least=0).values()
            column = choose_route(matches, part.sample, mileposts, "rows")[0].road_column
            break
    on_routes = crashes_on_routes(crashes, roads, column)
    if column := column or next((each.match.road_column for each in on_routes), None):
        why = f"{roads.possible_routes[column].nunique():,} routes, which another file names too"
        return on_routes, Guess("route", column, why)
    for part in [*files.sections, *files.counts, *files.markers]:
        for match in roads.routes_in(part.sample)[:1]:
            return [], Guess("route", match.road_column, f"the routes that {part.name} names")
    return [], route_of_roads(roads.table, roads.lines)


def _mileposts(
    roads: Roads, routes: pd.Series, tables: RoadTables, on_routes: list[OnRoutes], *, wanted: bool
) -> _Mileposts:
    """Find the roads' own mileposts or, if another file needs some, take the distance along each route."""
    sections, posted = tables.sections, [each for each in on_routes if each.mileposts]
    posts = [each.limits.start in post_columns(each.parts[0].sample) for each in sections]
    posts += [each.has_posts for each in posted]
    if found := limits_of_roads(roads.table, roads.metres, next(iter(posts), None)):
        limits, unit = found
        why = f"the difference between these two is each line's length in {unit}"
        keys = [Guess("from_measure", limits.start, why), Guess("to_measure", limits.end)]
        return _Mileposts(keys, unit, extent_of(routes, limits.low, limits.high))
    log = max(sections, key=lambda each: each.extent["covered"].sum(), default=None)
    extent = log.extent if log else pd.DataFrame(columns=["low", "high"])
    if have_m_values(roads.lines):
        return _Mileposts([Guess("m_values", True, "the lines carry M values")], None, extent)
    if not wanted:
        return _Mileposts([])
    route_metres = roads.metres.groupby(routes).sum()
    if log and log.extent["covered"].sum() > 0.5 * (log.extent["high"] - log.extent["low"]).sum():
        key = unit_along_lines(log.extent["covered"], route_metres, log.limits.start)
    elif posted:
        key = unit_along_lines(posted[0].extent["high"], route_metres, next(iter(posted[0].mileposts)))
    elif log:
        key = unit_along_lines(log.extent["high"], route_metres, log.limits.start)
    elif tables.counts and tables.counts.reach is not None:
        key = unit_along_lines(
            tables.counts.reach, route_metres, str(value_of("measure", tables.counts.keys))
        )
    else:
        return _Mileposts([])
    if not log:
        extent = pd.DataFrame({"low": 0, "high": route_metres / METRES[str(key.value)]})
    return _Mileposts([key], str(key.value), extent)


def _fitted_to(tables: RoadTables, mileposts: _Mileposts, route_metres: pd.Series) -> RoadTables:
    """Add the keys of the tables that depend on the roads' mileposts."""
    sections = tables.sections
    if mileposts.by_distance and not tables.markers:
        sections = _calibrated(sections, route_metres, str(mileposts.unit))
    if mileposts.unit in ("mi", "ft"):
        sections = [radii_in_feet(each) for each in sections]
    return replace(tables, sections=sections)


def _calibrated(sections: list[Sections], route_metres: pd.Series, unit: str) -> list[Sections]:
    """Let the fullest road log place the mileposts on the lines, if they are not distances along them."""
    for log in sorted(sections, key=lambda each: -each.extent["covered"].sum()):
        if count := routes_to_calibrate(log.extent, route_metres, unit):
            why = f"the mileposts of {count:,} route(s) skip, start late or differ from the line's length"
            marked = replace(log, keys=[*log.keys, Guess("calibrate", True, why)])
            return [marked if each is log else each for each in sections]
    return sections


def _traffic(
    roads: Roads, routes: pd.Series, streets: pd.Index, tables: list[Input], known: Known
) -> tuple[list[Guess], float]:
    """Return the roads' key for traffic, and the share of their length that no file counts."""
    counted = routes.index[routes.isin([route for table in tables for route in table.counted_routes])]
    keys = []
    if known.aadt is not None:
        keys = [Guess("aadt", known.aadt, AS_GIVEN, "choice")]
        if known.aadt:
            counted = counted.union(roads.table.aadt(known.aadt, "roads.aadt").dropna().index)
    elif found := guess_aadt(roads.table):
        keys, counted = [found[0]], counted.union(found[1].index)
    elif not any(key.key in ("aadt", "columns.aadt") for table in tables for key in table.keys):
        keys = [without_traffic(roads.table)]
    metres = roads.metres[streets]
    return keys, float(metres[~streets.isin(counted)].sum() / metres.sum())
