"""The month, the weekday and the hour of the crashes, as kinds of crash."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.diagnosis.kinds import CrashRows, Kind, Trait
from netscreen.analyses.diagnosis.settings import Comparison
from netscreen.errors import InputError
from netscreen.inputs.guessing.clues import says
from netscreen.inputs.values.cells import filled, quoted
from netscreen.inputs.values.times import read_hours, read_months, read_weekdays
from netscreen.schema.context import words_of
from netscreen.schema.names import find_column, require_column

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_OF_THE_CRASH = r"(crash|accident|acc|collision|incident|event|u|c)? ?"
_DAY_OF_MONTH = rf"^{_OF_THE_CRASH}(day|day ?(of )?(month|mth)|dy)$"

Span = tuple[str, str, Sequence[int]]  # its value, its phrase and its levels


def _season(first: int) -> Span:
    months = [(first + later - 1) % 12 + 1 for later in range(3)]
    value = f"{_MONTHS[months[0] - 1]} to {_MONTHS[months[-1] - 1]}"
    return value, f"were from {value}", months


def _hours(start: int, length: int) -> Span:
    first, last = f"{start:02}:00", f"{(start + length - 1) % 24 + 1:02}:00"
    hours = [(start + later) % 24 for later in range(length)]
    return f"{first} to {last}", f"were between {first} and {last}", hours


@dataclass(frozen=True)
class _Clock:
    """One way to tell when a crash happened."""

    key: str
    names: str  # what its column is usually called
    read: Callable[[pd.Series], pd.Series]
    example: str
    spans: list[Span]


_CLOCKS = (
    _Clock(
        "month",
        rf"^{_OF_THE_CRASH}(month|mth|monat|mes|mois|mese|maand)( name| desc| of year)?$",
        read_months,
        "1 to 12, or their names",
        [
            *((name, f"were in {name}", [number]) for number, name in enumerate(_MONTHS, 1)),
            *map(_season, (12, 3, 6, 9)),
        ],
    ),
    _Clock(
        "weekday",
        r"week ?day|day ?(of )?(the )?(week|wk)|dow|^day( name| \d)?$"
        r"|u?wochentag|dia (da |de la )?semana|jour",
        read_weekdays,
        "the days' names; give numbers their names with crashes.labels",
        [
            *((name, f"were on a {name}", [number]) for number, name in enumerate(_DAYS)),
            ("Weekend", "were at the weekend", [5, 6]),
        ],
    ),
    _Clock(
        "hour",
        rf"^{_OF_THE_CRASH}(time|tm|hour|hr|hhmm|hrmn|hora|horario|heure|ora|uhrzeit|stunde|tijd)( of day)?$",
        read_hours,
        "times like 17:30, 5:30 PM or 1730, or hours from 0 to 23",
        [*(_hours(start, 3) for start in range(0, 24, 3)), _hours(21, 9)],
    ),
)


@dataclass(frozen=True, eq=False)
class Dates:
    """The dates of the crashes' rows, if they are known, and the cells that they were read from."""

    days: pd.Series | None = None
    written: Sequence[pd.Series] = ()  # which may hold the time of day too

    def of_rows(self, rows: np.ndarray) -> "Dates":
        """Those at some positions."""
        return Dates(
            None if self.days is None else self.days.iloc[rows], [each.iloc[rows] for each in self.written]
        )


def traits_of_time(rows: CrashRows, dates: Dates, settings: Comparison, taken: Sequence[str]) -> list[Trait]:
    """The month, weekday and hour where they are known. Columns that are `taken` are compared already."""
    crashes, dates = rows.table.iloc[rows.first], dates.of_rows(rows.first)
    traits, sources = [], []
    for clock in _CLOCKS:
        named = getattr(settings, clock.key)
        if named is False or find_column(clock.key, taken):
            continue
        column: str | None
        if isinstance(named, str):
            column, values = _from_the_named(clock, named, crashes)
        else:
            column, source, values = _wherever_found(clock, crashes, dates)
            sources += [f"the {clock.key} from {source}"] if source and column not in taken else []
        if column not in taken and values is not None:
            levels = values.to_numpy(float, na_value=np.nan)
            kinds = [
                Kind(value, phrase, np.flatnonzero(np.isin(levels, span)), frozenset(span))
                for value, phrase, span in clock.spans
            ]
            traits.append(Trait(clock.key, np.flatnonzero(np.isfinite(levels)), kinds))
    if sources:
        notes.assume(
            f"Diagnosis: read {', '.join(sources)}. To change that, set diagnosis.month, weekday or hour to "
            "a column, or to false.",
            code="diagnosis_time_columns",
        )
    return traits


def _from_the_named(clock: _Clock, name: str, crashes: pd.DataFrame) -> tuple[str, pd.Series]:
    key = f"diagnosis.{clock.key}"
    column = require_column(name, crashes.columns, table="the crashes", key=key)
    values = clock.read(crashes[column])
    if len(crashes) and not _mostly_read(values, crashes[column]):
        holds = quoted(crashes[column]) or "nothing"
        raise InputError(f"{key}: '{column}' holds {holds}. It should hold {clock.example}.")
    return column, values


def _mostly_read(values: pd.Series, cells: pd.Series) -> bool:
    return bool(values.count() > 0.5 * filled(cells).count())


def _wherever_found(
    clock: _Clock, crashes: pd.DataFrame, dates: Dates
) -> tuple[str | None, str, pd.Series | None]:
    """Look in the date, then in columns with usual names. Return the column, words for it, and values."""
    if (values := _from_dates(clock, dates)) is not None:
        return None, "", values
    if (found := _by_name(clock, crashes)) is not None:
        return found[0], f"'{found[0]}'", found[1]
    day, values = _weekday_of_parts(crashes) if clock.key == "weekday" else (None, None)
    return None, f"the year, the month and its day in '{day}'" if day else "", values


def _from_dates(clock: _Clock, dates: Dates) -> pd.Series | None:
    if (days := dates.days) is None:
        return None
    if clock.key == "hour":
        hours = [read_hours(cells, of_dates=True).to_numpy() for cells in dates.written]
        values = pd.Series(np.fmax.reduce([np.full(len(days), np.nan), *hours]))
        return values if values.count() else None
    # Dates that were given as months, or as years, all fall on one day of them.
    part = days.dt.month if clock.key == "month" else days.dt.day
    if not part.count() or part.value_counts(normalize=True).iloc[0] > 0.9:
        return None
    return part if clock.key == "month" else days.dt.day_of_week


def _by_name(clock: _Clock, crashes: pd.DataFrame) -> tuple[str, pd.Series] | None:
    for column in crashes.columns:
        if isinstance(column, str) and says(clock.names, column):
            values = clock.read(crashes[column])
            if _mostly_read(values, crashes[column]):
                return column, values
    return None


def _weekday_of_parts(crashes: pd.DataFrame) -> tuple[str | None, pd.Series | None]:
    """Some files have no date, but its year, month and day apart."""
    month = _by_name(_CLOCKS[0], crashes)
    for column in crashes.columns if month and "year" in crashes else ():
        day = (
            pd.to_numeric(crashes[column], errors="coerce") if says(_DAY_OF_MONTH, words_of(column)) else None
        )
        if month and day is not None and day[day <= 31].astype(float).max() >= 28:
            parts = pd.DataFrame({"year": crashes["year"], "month": month[1], "day": day}).astype(float)
            return column, pd.to_datetime(parts.fillna(0).astype(int), errors="coerce").dt.day_of_week
    return None, None
