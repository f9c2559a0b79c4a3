"""Dates as people and spreadsheets write them. The time of day is left out, and no time zone is applied."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.values.cells import by_value, filled

YEARS = range(1901, 2100)  # outside lie the placeholders 1899-12-30, 1900-01-01 and 9999-12-31

# In English, French, German, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTHS = (
    "january janvier januar janner enero janeiro gennaio januari",
    "february fevrier februar febrero fevereiro febbraio februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
# The only words in a date without a month's name: weekdays, and the marks of East Asian dates.
_IDLE_WORD = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[ap]m|[thz]|utc|[^a-z]{1,3}")
_TIME = (
    r"(?i)[T ,:_]+[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]\.?m\.?)? ?"
    r"(?:Z|[A-Z]{2,3}T|UTC)?(?:[+-][0-9]{2}:?(?:[0-9]{2})?)?"
)
_COUNTED = r"([0-9]{5}|1[0-8][0-9]{8}|1[0-9]{12})([.,][0-9]*)?"
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "ym": "year and month only"}


def read_dates(
    column: pd.Series, order: str | None, place: str, key: str, *, years_only: bool = False
) -> pd.Series:
    """Return dates, missing where a cell is empty or no date.

    `place` and `key` are for messages. With `years_only`, doubt about day and month is no fault.
    """

    def read(values: pd.Series) -> pd.Series:
        readings = {text: _readings(text) for text in values.dropna()}
        unsettled = {text: reading for text, reading in readings.items() if "" not in reading}
        chosen = order or _choose_order(unsettled, place, key, years_only)
        days = {text: reading.get("", reading.get(chosen)) for text, reading in readings.items()}
        if counted := [text for text, day in days.items() if day and re.fullmatch(_COUNTED, text)]:
            notes.assume(
                f"{place} counts days or seconds, so '{counted[0]}' is {days[counted[0]]}.",
                code="counted_dates",
            )
        left = [day.day for text in unsettled if (day := days[text])]
        converted = [day.day for text, day in days.items() if day and text not in unsettled]
        if not years_only and len(converted) > 10 and max(converted) <= 12 < min(left, default=0):
            notes.warn(
                f"{place} has text for the days after the 12th and dates for the others. A spreadsheet has "
                "probably exchanged day and month in those. The years are right. Export the file again.",
                code="day_and_month_exchanged",
            )
        return pd.Series([days.get(text) for text in values.fillna("")], dtype="datetime64[s]")

    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        stored = column.dt.tz_localize(None).dt.normalize().astype("datetime64[s]")
        return stored.where(stored.dt.year.between(YEARS[0], YEARS[-1]))
    return by_value(filled(column).str.replace(_TIME, " ", regex=True).str.strip(), read)


def _choose_order(readings: dict[str, dict[str, date | None]], place: str, key: str, years_only: bool) -> str:
    fits = {
        order: {text: day for text, by in readings.items() if (day := by.get(order))} for order in _ORDERS
    }
    best, other = sorted(("dmy", "mdy"), key=lambda order: -len(fits[order]))
    # With two-digit years, reading the days as years spreads the dates over three decades.
    spread = _span(fits[best].values()) > 20 > _span(fits["ymd"].values())
    if len(fits["ym"]) >= max(map(len, fits.values())):
        best = "ym"
    elif len(fits["ymd"]) > len(fits[best]) or (spread and len(fits["ymd"]) == len(fits[best])):
        best = "ymd"
    elif years_only:
        return best
    else:
        mend = f'Set {key} to "dmy" (day first) or "mdy" (month first).'
        against = [text for text in fits[other] if text not in fits[best]]
        if len(against) > 0.02 * len(fits[best]):
            first = next(text for text in fits[best] if text not in fits[other])
            raise InputError(f"{place} mixes dates like '{first}' and '{against[0]}'. Mend them. {mend}")
        unclear = [text for text, day in fits[other].items() if day != fits[best].get(text)]
        if unclear and len(fits[best]) == len(fits[other]):
            raise InputError(f"{place}: '{unclear[0]}' could have the day or the month first. {mend}")
    if fits[best]:
        text, day = next(iter(fits[best].items()))
        notes.assume(
            f"{place} has the {_ORDERS[best]}, so '{text}' is {day}. If not, set {key}.", code="date_order"
        )
    return best


def _span(days: Iterable[date]) -> int:
    years = [day.year for day in days]
    return max(years) - min(years) if years else 0


def _readings(text: str) -> dict[str, date | None]:
    """Return the date under each order of day, month and year, or under '' if the order is plain."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).lower())
    text = unicodedata.normalize("NFC", text)
    if re.fullmatch(r"[0-9]{1,3}(?:[, .][0-9]{3})+", text):  # a number that was given thousands separators
        text = re.sub(r"\D", "", text)
    if number := re.fullmatch(
        r"(-?[0-9]+)(?:[.,]0*)?|([0-9]{5})[.,][0-9]+|([0-9]{8})[ t_][0-9]{3,6}z?", text
    ):
        return _from_digits(number[1] or number[2] or number[3])
    parts, words = re.findall("[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    named = [month for month in map(month_named, words) if month][
        -1:
    ]  # "mar" may be a Tuesday before the month
    if not named and not all(map(_IDLE_WORD.fullmatch, words)):
        return {"": None}  # the numbers around an unknown month, a quarter or a week must not pass for a date
    if len(parts) > 3 - len(named) and len(parts[2 - len(named)]) in (1, 2, 4):
        parts = parts[: 3 - len(named)]  # a time such as 1430 or 14.30 follows
    if named and len(parts) == 2:
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        return {"": _day(year, named[0], day)}
    if named:
        return {"": _day(parts[0], named[0], 1) if len(parts) == 1 and len(parts[0]) == 4 else None}
    if (
        len(parts) == 2
        and sorted(map(len, parts)) in ([1, 4], [2, 4])
        and not re.search(r"[^\W\d年月년월]", text)
    ):
        month, year = sorted(parts, key=len)
        return {"": _day(year, month, 1)}
    return _from_parts(*parts) if len(parts) == 3 else {"": None}


@cache
def month_named(word: str) -> int | None:
    """The month whose name starts with a word in small letters and without accents."""
    fits = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return fits[0] if len(word) > 2 and len(fits) == 1 else None


def _from_parts(first: str, second: str, third: str) -> dict[str, date | None]:
    if len(first) == 4:
        return {"": _day(first, second, third)}
    return {
        "dmy": _day(third, second, first),
        "mdy": _day(third, first, second),
        "ymd": _day(first, second, third),
    }


def _from_digits(digits: str) -> dict[str, date | None]:
    size = len(digits)
    if digits.startswith("-"):  # before 1970, or else a code for unknown
        return {"": _since_1970(int(digits) // 1000) if 10 < size < 15 else None}
    if size == 4:
        return {"": _day(digits, 1, 1)}
    if size == 5:  # a spreadsheet's count of days
        counted = date(1899, 12, 30) + timedelta(int(digits))
        return {"": _plausible(counted) if counted.year >= 1950 else None}  # a lower one is likelier a code
    if size == 6:
        return _from_parts(digits[:2], digits[2:4], digits[4:]) | {"ym": _day(digits[:4], digits[4:], 1)}
    if size in (8, 10, 12, 14) and (day := _day(digits[:4], digits[4:6], digits[6:8])):
        return {"": day}
    if size in (7, 8):
        digits = digits.zfill(8)
        return _from_parts(digits[:2], digits[2:4], digits[4:])
    if size in (10, 12, 13):  # seconds or milliseconds, as web services export dates
        return {"": _since_1970(int(digits) // (1 if size == 10 else 1000))}
    return {"": None}


def _since_1970(seconds: int) -> date | None:
    return _plausible(date(1970, 1, 1) + timedelta(seconds=seconds))


def _day(year: str, month: int | str, day: int | str) -> date | None:
    if len(year) not in (2, 4) or len(str(month)) > 2 or len(str(day)) > 2:
        return None
    full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    if full in YEARS and 1 <= int(month) <= 12 and 1 <= int(day) <= calendar.monthrange(full, int(month))[1]:
        return date(full, int(month), int(day))
    return None


def _plausible(day: date) -> date | None:
    return day if day.year in YEARS else None
