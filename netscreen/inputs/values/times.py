"""Months, weekdays and hours as crash records write them. A cell that holds none becomes NaN."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from netscreen.inputs.values.cells import by_value, filled, matches
from netscreen.inputs.values.dates import month_named

# In the languages of the months, Monday first.
_WEEKDAYS = (
    "monday lundi montag lunes segunda lunedi maandag",
    "tuesday mardi dienstag martes terca martedi dinsdag",
    "wednesday mercredi mittwoch miercoles quarta mercoledi woensdag",
    "thursday jeudi donnerstag jueves quinta giovedi donderdag",
    "friday vendredi freitag viernes sexta venerdi vrijdag",
    "saturday samedi samstag sabado sabato zaterdag",
    "sunday dimanche sonntag domingo domenica zondag",
)
_CLOCK = re.compile(r"(?<![0-9+:-])([0-9]{1,2})[:h]([0-9]{2})(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:([ap])\.?m)?")
_DATE_BEFORE = r"^.{6,}?[t ,_]([0-9]{1,2}[:h][0-9]{2})"  # without it, few values are left to read
_HALF_DAY = re.compile(r"([0-9]{1,2})()(?:[.]?[0-9]{2})? ?([ap])\.?m\.?")
_AT_MIDNIGHT = 0.04  # the most of the crashes that can really have happened at 00:00


def read_months(column: pd.Series) -> pd.Series:
    """Return 1 to 12, from numbers or names."""

    def month(text: str) -> float | None:
        return int(text) if re.fullmatch(r"0?[1-9]|1[0-2]", text) else month_named(_first_word(text))

    return _each(filled(column), month)


def read_weekdays(column: pd.Series) -> pd.Series:
    """Return 0 for Monday to 6 for Sunday, from names alone: agencies number the days in several ways."""

    def weekday(text: str) -> float | None:
        word = _first_word(text)
        fits = [number for number, names in enumerate(_WEEKDAYS) if f" {word}" in f" {names}"]
        return fits[0] if len(word) > 1 and len(fits) == 1 else None

    return _each(filled(column), weekday)


def read_hours(column: pd.Series, *, of_dates: bool = False) -> pd.Series:
    """Return 0 to 23, from 17:30, 5:30 PM, 1730, 17 or a spreadsheet's 0.729. No time zone is applied.

    A column `of_dates` gives only the clock times that follow its dates.
    """
    if column.dtype.kind == "M":
        minutes = (column.dt.hour * 60 + column.dt.minute).astype(float)
    else:
        text = filled(column).str.lower()
        minutes = _each(text.str.replace(_DATE_BEFORE, r"\1", regex=True), _minutes_on_the_clock)
        if not of_dates:
            bare = matches(text, r"[0-9]{1,6}(?:[.,][0-9]+)?")
            minutes = minutes.fillna(_minutes_in_numbers(_each(text.where(bare), _number)))
    known = minutes.dropna()
    usual = _AT_MIDNIGHT * (1 if (known % 60 > 0).any() else 3)  # whole hours put more there
    if (known == 0).sum() > max(usual * len(known), 2):
        minutes = minutes.mask(minutes == 0)  # what a database writes where no time was given
    hours = minutes // 60
    # Dates without times, shifted by a time zone, have one or two hours. A clock without AM or PM has twelve.
    is_a_clock = hours.nunique() > 2 and (hours.count() < 30 or not hours.dropna().between(1, 12).all())
    return hours if is_a_clock else hours * np.nan


def _each(text: pd.Series, read: Callable[[str], float | None]) -> pd.Series:
    return by_value(text, lambda values: values.astype(object).map(read, na_action="ignore")).pipe(
        lambda numbers: pd.Series(numbers.to_numpy(float, na_value=np.nan), text.index)
    )


def _first_word(text: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).lower())
    return next(iter(re.findall("[a-z]+", plain)), "")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _minutes_on_the_clock(text: str) -> float | None:
    found = _CLOCK.search(text) or _HALF_DAY.fullmatch(text)
    if not found:
        return None
    hour, minute = int(found[1]), int(found[2] or 0)
    if found[3] and hour <= 12:
        hour = hour % 12 + 12 * (found[3] == "p")
    return hour % 24 * 60 + minute if hour <= 24 and minute < 60 else None


def _minutes_in_numbers(numbers: pd.Series) -> pd.Series:
    """What bare numbers mean shows in the column as a whole. Codes such as 99 and 9999 are no time."""
    if numbers.isna().all():
        return numbers
    usual = numbers.quantile(0.6)
    if usual < 1:
        return (numbers * 1440).round().where(numbers < 1)
    if usual <= 24:
        return (numbers * 60 % 1440).where(numbers < 25)
    clock = numbers // 100 if 10_000 < usual < 240_000 and numbers.max() > 9999 else numbers  # with seconds
    hour, minute = clock // 100, clock % 100
    return (hour % 24 * 60 + minute).where((clock <= 2400) & (minute < 60))
