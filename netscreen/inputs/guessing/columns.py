"""Guessing a study's columns from their names and values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs.coverage import covered_period
from netscreen.inputs.faults import SeveralTablesError
from netscreen.inputs.guessing.clues import named_like, ruled_out, words_of
from netscreen.inputs.guessing.positions import Guess, guess_positions
from netscreen.inputs.reading import open_table
from netscreen.inputs.repeats import ID_NAME
from netscreen.inputs.roads_source import RoadsSource
from netscreen.inputs.sources import CrashesSource, Source
from netscreen.inputs.table import Table
from netscreen.inputs.values.categories import severity_of
from netscreen.inputs.values.cells import clean, listed, matches
from netscreen.inputs.values.numerals import are_posts
from netscreen.inputs.values.route_ids import loose
from netscreen.units import METRES


@dataclass
class Guesses:
    """The keys of a first study file: the top-level ones, and those of its two tables."""

    top: list[Guess] = field(default_factory=list)
    roads: list[Guess] = field(default_factory=list)
    crashes: list[Guess] = field(default_factory=list)
    split_on: list[str] = field(default_factory=list)


def guess_study(roads_path: Path, crash_paths: list[Path]) -> Guesses:
    """Guess the keys that describe these files. Only columns with one of netscreen's roles are named."""
    found = Guesses()
    roads = _open(RoadsSource(path=roads_path, m_values=True), "roads", found.roads)
    crashes = _open(CrashesSource(path=crash_paths), "crashes", found.crashes)
    lines, for_roads, for_crashes = guess_positions(roads, crashes)
    road_route, crash_route = _routes(roads, crashes)
    milepost = _crash_milepost(crashes) if crash_route else None
    located = any(guess.sure for guess in for_crashes) or not for_crashes
    measures, unit = _road_measures(roads, lines, crashes, milepost)

    found.roads += [*for_roads, road_route, _aadt(roads), *measures]
    if milepost and not (measures or located):
        unit = "km" if re.search(r"km|kilo|pk", words_of(milepost)) else "mi"
        found.roads.append(Guess("measure_unit", unit, "mileposts taken as distance along each route's line"))
    by_milepost = bool(milepost and (measures or not located))
    found.crashes += [guess for guess in for_crashes if guess.sure or not by_milepost]
    when, period = _when(crashes)
    found.crashes += when
    if crash_route:
        found.crashes.append(crash_route)
    if by_milepost:
        found.crashes.append(Guess("measure", milepost, "mileposts, for crashes without coordinates"))
    found.crashes += [*_severity(crashes), *_crash_id(crashes)]
    if direction := next(iter(named_like("direction", crashes.raw)), None):
        found.crashes.append(
            Guess("direction", direction, "for screening each direction separately", sure=False)
        )
    found.top += period
    found.split_on = _design(roads)
    if unit in ("mi", "ft"):
        found.top.append(Guess("units", "imperial", f"the mileposts are in {unit}"))
    return found


def _open(source: Source, role: str, guesses: list[Guess]) -> Table:
    try:
        return open_table(source, role)
    except SeveralTablesError as several:
        # Crashes often come a year to a sheet. Roads of several years would lie over each other.
        stems = [re.sub(r"(19|20)\d\d", "", name) for name in several.choices]
        years = sorted(
            name for name, stem in zip(several.choices, stems, strict=True) if stem == stems[0] != name
        )
        chosen = years if role == "crashes" and len(years) > 1 else several.choices[0]
        guesses.append(Guess(several.key, chosen, f"the file has {listed(several.choices, 10)}"))
        return open_table(source.model_copy(update={several.key: chosen}), role)


def _readable(read: Callable[[str], pd.Series], columns: list[str]) -> Iterator[tuple[str, pd.Series]]:
    """Yield the columns of which at least half can be read in a certain way, with their values."""
    for column in columns:
        try:
            values = read(column)
        except InputError:
            continue
        if values.notna().mean() >= 0.5:
            yield column, values.dropna()


def _routes(roads: Table, crashes: Table) -> tuple[Guess, Guess | None]:
    """Prefer a pair of columns that share their ids, of which at least one is named like a route."""
    of_roads, of_crashes = named_like("route", roads.raw), named_like("route", crashes.raw)
    if "ref" in of_roads and "highway" in of_roads:
        of_roads.remove("highway")  # in OpenStreetMap, the road's class
    road_ids, crash_ids = _ids(roads, of_roads), _ids(crashes, of_crashes)
    pairs = [
        (counts[counts.index.isin(known.index)].sum() / len(crashes.raw), road, crash)
        for road, known in road_ids.items()
        for crash, counts in crash_ids.items()
        if road in of_roads or crash in of_crashes
    ]
    pairs = [pair for pair in pairs if pair[0] >= 0.3]
    if pairs:
        share, road, crash = max(
            pairs, key=lambda pair: (round(pair[0], 1), pair[1] in of_roads[:1], pair[2] in of_crashes)
        )
        why = f"{share:.0%} of the crashes name one of the roads' routes"
        return Guess("route", road, f"{len(road_ids[road]):,} routes"), Guess("route", crash, why)
    for road, values in _readable(roads.text, of_roads):
        return Guess("route", road, f"{values.nunique():,} routes, such as {values.mode()[0]}"), None
    return Guess("route", "", "no column looks like a route id", sure=False), None


def _ids(table: Table, named: list[str]) -> dict[str, pd.Series]:
    """Count the values of each column that could name routes. Bare numbers also need a telling name."""
    found = {}
    for column in [*named, *(name for name in table.raw if name not in named)]:
        if column in named or table.typed[column].dtype.kind == "O":
            counts = table.text(column).value_counts()
            if column in named or (
                len(counts) <= 50_000 and counts.index.astype(str).str.contains(r"\d").any()
            ):
                found[column] = counts.groupby([" ".join(loose(text)) for text in counts.index]).sum()
    return found


def _aadt(roads: Table) -> Guess:
    readable = _readable(roads.aadt, named_like("aadt", roads.raw))
    medians = {column: values.median() for column, values in readable if values.max() >= 100}
    if not medians:
        why = "needed: no column looks like AADT; or add [[attributes]] or [counts]"
        return Guess("aadt", "", why, sure=False)
    # A column with a small part of another's traffic counts one class of vehicle, whatever its name.
    column = next(name for name, median in medians.items() if median >= max(medians.values()) / 3)
    others = [f"{name} ({median:,.0f})" for name, median in medians.items() if name != column]
    why = f"vehicles a day, median {medians[column]:,.0f}"
    return Guess("aadt", column, f"{why}; or else {listed(others, 3)}" if others else why)


def _design(roads: Table) -> list[str]:
    """List a few columns that describe the road with a few values, as the number of lanes does."""
    readable = _readable(roads.text, named_like("design", roads.raw))
    return [column for column, values in readable if 1 < values.nunique() <= 12][:3]


def _post_columns(table: Table) -> list[str]:
    texts = [name for name, dtype in table.raw.dtypes.items() if dtype.kind == "O"]
    return [name for name in texts if are_posts(table.raw[name].dropna().head(200))]


def _crash_milepost(crashes: Table) -> str | None:
    columns = [*_post_columns(crashes), *named_like("measure", crashes.raw)]
    return next((column for column, _ in _readable(crashes.measures, columns)), None)


def _road_measures(
    roads: Table, lines: gpd.GeoSeries, crashes: Table, milepost: str | None
) -> tuple[list[Guess], str | None]:
    """Find two columns whose difference is each line's length, or else M values. Returns the unit too."""
    posts = _post_columns(roads)
    numeric = [name for name, dtype in roads.typed.dtypes.items() if dtype.kind in "iuf"]
    # The crashes' mileposts can only be placed among limits of their own kind.
    kinds = (
        [posts, numeric] if milepost is None else [posts if milepost in _post_columns(crashes) else numeric]
    )
    rows = lines.index[:: max(1, len(lines) // 300)]
    metres = _lengths_m(lines[rows])
    for columns in kinds:
        values = {
            name: _as_distance(column).reindex(rows).to_numpy()
            for name, column in _readable(roads.measures, columns)
        }
        named, fits = named_like("measure", columns), []
        for start, end in permutations(values, 2):
            step = values[end] - values[start]
            for unit, size in METRES.items():
                share = np.mean(np.abs(step * size - metres) <= 0.1 * metres)
                # A length column less a small number also fits, but then sections do not meet end to start.
                if share >= 0.6 and (end in named or start in named or _meet(roads, start, end)):
                    fits.append((round(share, 1), start in named and end in named, start, end, unit))
        if fits:
            *_, start, end, unit = max(fits, key=lambda fit: fit[:2])
            why = f"the difference between these two is each line's length in {unit}"
            return [Guess("from_measure", start, why), Guess("to_measure", end, "with the line above")], unit
    if np.isfinite(shapely.get_coordinates(lines[rows].to_numpy(), include_m=True)[:, 2]).any():
        return [Guess("m_values", True, "the lines carry M values")], None
    return [], None


def _meet(roads: Table, start: str, end: str) -> bool:
    starts, ends = roads.text(start), roads.text(end)
    return bool(starts.isin(ends).mean() > 0.3 and starts.nunique() > 0.3 * ends.nunique())


def _as_distance(measures: pd.Series) -> pd.Series:
    """Add post and offset, which is near enough to tell the unit and which limit comes first."""
    return (
        measures
        if measures.dtype.kind == "f"
        else measures.str.split("+", expand=True).astype(float).sum(axis=1)
    )


def _lengths_m(lines: gpd.GeoSeries) -> np.ndarray:
    if lines.crs is None:
        return shapely.length(lines.to_numpy())
    geod = lines.crs.get_geod()
    return np.array([geod.geometry_length(line) if line else np.nan for line in lines.to_crs(4326)])


def _when(crashes: Table) -> tuple[list[Guess], list[Guess]]:
    """Return the keys for date or year, and the period."""
    written = r"[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{2,4}\b.*"
    by_value = [
        name for name in crashes.raw if matches(clean(crashes.raw[name].head(50)), written).mean() > 0.5
    ]
    columns = list(
        dict.fromkeys([*named_like("date", crashes.raw), *sorted(by_value, key=partial(ruled_out, "date"))])
    )
    for column, years in _readable(crashes.years, columns):
        # Clock times and days of the month must not pass for dates.
        if crashes.text(column).dropna().str.len().median() < 5 or years.max() - years.min() > 100:
            continue
        keys = [Guess("date", column, f"such as {crashes.text(column).dropna().iloc[0]}")]
        try:
            dates = crashes.dates(column).dropna()
        except InputError as error:
            return [*keys, Guess("date_order", "dmy", f"needed: {error}", sure=False)], _period(years)
        return keys, _period(years, dates)
    numeric = [name for name in crashes.raw if crashes.typed[name].dtype.kind in "iuf"]
    yearlike = [name for name in numeric if crashes.typed[name].dropna().between(1980, 2060).all()]
    for column, years in _readable(crashes.years, [*named_like("year", crashes.raw), *yearlike]):
        return [Guess("year", column, f"{years.min()} to {years.max()}")], _period(years)
    return [Guess("date", "", "needed, or year: no column looks like either", sure=False)], []


def _period(years: pd.Series, dates: pd.Series | None = None) -> list[Guess]:
    period: Any = covered_period(years, dates)
    why = "the crashes' years" if isinstance(period[0], int) else "the crashes cover a part year"
    return [Guess("period", list(period), why)]


def _severity(crashes: Table) -> list[Guess]:
    named = named_like("severity", crashes.raw)
    texts = [name for name, dtype in crashes.typed.dtypes.items() if dtype.kind == "O"]
    for column in [*named, *texts]:
        counts = crashes.text(column).value_counts()
        if not 0 < len(counts) <= 12:
            continue
        letters = [severity_of(value) for value in counts.index]
        known = counts[[letter is not None for letter in letters]].sum() / counts.sum()
        # Road classes are A, B and C too, so without a telling name there must be fatal crashes among others.
        if known >= 0.9 and (column in named or ("K" in letters and len(set(letters)) > 2)):
            return [Guess("severity", column, listed(list(counts.index), 6))]
    for column in named:
        if 1 < len(codes := sorted(crashes.text(column).dropna().unique())) <= 12:
            return [
                Guess("severity", column, "its codes need the next line", sure=False),
                Guess(
                    "severity_codes", dict.fromkeys(codes, "?"), "write K, A, B, C or O for each", sure=False
                ),
            ]
    return []


def _crash_id(crashes: Table) -> list[Guess]:
    for column, ids in _readable(crashes.text, list(filter(ID_NAME.fullmatch, crashes.raw))):
        if ids.is_unique:
            continue
        # The rows of one crash agree in most of what is not constant anyway: at least in date and place.
        repeats = crashes.raw.loc[ids.index[ids.duplicated(keep=False)]]
        varied = [
            name for name in crashes.raw if name != column and crashes.raw[name].nunique() > ids.nunique() / 5
        ]
        alike = (repeats[varied].groupby(ids).nunique() <= 1).mean()
        sure = (alike > 0.9).sum() >= 2
        return [
            Guess(
                "id", column, f"{ids.duplicated().sum():,} rows repeat an id, as with a row a vehicle", sure
            )
        ]
    return []
