"""Months, weekdays and hours, as agencies write them."""

import datetime

import pandas as pd
import pytest

from netscreen.inputs.values.times import read_hours, read_months, read_weekdays


def read(reader, cells, **options):
    return [None if pd.isna(value) else value for value in reader(pd.Series(cells), **options)]


@pytest.mark.parametrize(
    "cells",
    [
        ["00:20", "7:25", "12:05", "17:30:59", "25:00"],
        ["12:20 AM", "7:25 am", "12:05 P.M.", "5 PM", "unknown"],
        ["0h20", "7h25", "12h05", "17h30", ""],
        [20, 725, 1205, 1730, 9999],
        ["0020", "0725", "1205", "1730", "2575"],
        [2000, 72500, 120500, 173059, None],
        [0, 7, 12, 17, 99],
        [24, 7, 12, 17, -1],
        [0.0139, 0.309, 0.5035, 0.729, None],
        [*(datetime.time(hour, 20) for hour in (0, 7, 12, 17)), None],
        pd.to_datetime([f"2020-03-01 {hour}:20" for hour in (0, 7, 12, 17)] + [None]),
    ],
)
def test_hours(cells):
    assert read(read_hours, cells) == [0, 7, 12, 17, None]


def test_a_date_gives_only_the_clock_after_it():
    cells = ["2020-03-01T07:25:00+01:00", "3/1/2020 5:30 PM", "01.03.2020, 23:59", "20200301", "2020-03-01"]
    assert read(read_hours, cells, of_dates=True) == [7, 17, 23, None, None]


def test_what_only_looks_like_a_time_is_none():
    midnights = ["2020-01-01 08:00:00+00", "2020-07-01 07:00:00+00"] * 20  # local midnight, in UTC
    assert set(read(read_hours, midnights, of_dates=True)) == {None}
    assert set(read(read_hours, [f"{hour}:15" for hour in range(1, 13)] * 5)) == {
        None
    }  # AM or PM is elsewhere
    partly_given = [f"{hour}:15" for hour in range(24)] + ["00:00"] * 10
    assert read(read_hours, partly_given) == [*range(24), *[None] * 10]


def test_months_and_weekdays():
    assert read(read_months, ["01", "12", "DECEMBER", "août", "Sep.", "13", "0"]) == [
        1,
        12,
        12,
        8,
        9,
        None,
        None,
    ]
    days = ["MON", "Sunday", "miércoles", "sexta-feira", "1", "unknown"]
    assert read(read_weekdays, days) == [0, 6, 2, 4, None, None]
