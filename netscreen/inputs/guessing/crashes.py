"""Guessing the keys of the crashes."""

from dataclasses import dataclass

import pandas as pd

from netscreen.inputs.guessing.clues import named_like
from netscreen.inputs.guessing.crash_ids import guess_id
from netscreen.inputs.guessing.files import Part
from netscreen.inputs.guessing.guess import Guess, Known, merged
from netscreen.inputs.guessing.mileposts import best_milepost, extent_of, point_mileposts, post_columns
from netscreen.inputs.guessing.positions import coordinates_in, guess_positions
from netscreen.inputs.guessing.roads import Roads
from netscreen.inputs.guessing.routes import RouteMatch, choose_route, route_ids
from netscreen.inputs.guessing.severity import given_severity
from netscreen.inputs.guessing.tables import year_from_name
from netscreen.inputs.guessing.trials import layouts
from netscreen.inputs.guessing.when import given_when, guess_period, guess_when, years_of
from netscreen.inputs.table import Table


@dataclass(frozen=True, eq=False)
class OnRoutes:
    """How the crashes of one layout name their route and milepost."""

    table: Table
    match: RouteMatch
    why: str
    mileposts: dict[str, pd.Series]  # the columns that could give it, the likeliest first

    @property
    def has_posts(self) -> bool:
        """Whether the likeliest is a reference post."""
        return next(iter(self.mileposts), None) in post_columns(self.table)

    @property
    def extent(self) -> pd.DataFrame:
        """How far the likeliest reaches along each route."""
        mileposts = next(iter(self.mileposts.values()))
        return extent_of(route_ids(self.table, self.match.column), mileposts, mileposts)

    def keys(self, extent: pd.DataFrame | None) -> list[Guess]:
        """The route, and the milepost too if the roads have an `extent` of mileposts."""
        route = Guess("route", self.match.column, self.why)
        if extent is None or not self.mileposts:
            return [route]
        return [
            route,
            Guess(
                "measure", *best_milepost(self.mileposts, route_ids(self.table, self.match.column), extent)
            ),
        ]


def crashes_on_routes(sample: Table, roads: Roads, road_route: str | None) -> list[OnRoutes]:
    """Find the route in each layout of the crashes. The first to have one settles the roads' column."""
    found = []
    for table in layouts(sample):
        positions = roads.crashes if table is sample else guess_positions(coordinates_in(table), roads.lines)
        if matches := roads.routes_in(table, positions.points, road_route):
            mileposts = point_mileposts(table)
            match, why = choose_route(matches, table, next(iter(mileposts.values()), None), "crashes")
            found.append(OnRoutes(table, match, why, mileposts))
            road_route = match.road_column
    return found


@dataclass(frozen=True, eq=False)
class Records:
    """What the crashes' columns say of when they happened and how severe they were."""

    when: list[Guess]
    period: list[Guess]
    years: pd.Series
    severity: list[Guess]
    serious: int | None  # about how many rows are of fatal or serious crashes, if that can be told


def guess_records(whole: Table, sample: Table, parts: list[Part], known: Known) -> Records:
    """Guess the date or year, the period and the severity, in each layout of the files."""
    for key, column in (("date", known.when), ("severity", known.severity)):
        if column:
            whole.column(column, f"crashes.{key}")  # refuses one that no file has
    found = [
        given_when(table, known.when) if known.when and table.has(known.when) else guess_when(table)
        for table in layouts(sample)
    ]
    when = merged(guess for keys in found for guess in keys)
    years = years_of(whole, when)
    if not all(found) and all(part.year for part in parts):
        when.append(year_from_name(parts))
        named = pd.Series([part.year for part in parts]).repeat([len(part.table.raw) for part in parts])
        years = years.combine_first(named.set_axis(whole.index))
    elif not when:
        when = [Guess("date", "", "no column looks like a date or a year. Give date, or year", "needed")]
    severities = [given_severity(table, known.severity, known.severity_codes) for table in layouts(whole)]
    letters = pd.concat([severity.letters for severity in severities])
    serious = int(letters.isin(["K", "A"]).sum()) if (letters == "A").any() else None
    severity = merged(guess for each in severities for guess in each.keys)
    return Records(when, guess_period(whole, when, years), years, severity, serious)


def last_keys(whole: Table, keys: list[Guess], years: pd.Series) -> list[Guess]:
    """The keys that rest on the others, or that a first study can do without."""
    found = guess_id(whole, keys, years)
    if directions := named_like("direction", whole.raw):
        found.append(Guess("direction", directions[0], "for screening each direction separately", "offer"))
    return found
