from datetime import datetime
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netscreen.errors import InputError
from netscreen.inputs import Source, match_routes, read
from tests.inputs.helpers import column_of, listed, said, table_of, warnings_in


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=9),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_numbers_survive_any_separators(cents, marks):
    written = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    assert listed(column_of(written).numbers("v")) == [value / 100 for value in cents]


def test_an_unclear_decimal_mark_names_its_key(tmp_path):
    text = "route;milepost\nA;1,250\nB;12,345\n"
    with pytest.raises(InputError, match=r"could be 12\.345 or 12345\. Set attributes\.decimal"):
        table_of(tmp_path, text).measures("milepost")
    assert listed(table_of(tmp_path, text, decimal=",").measures("milepost")) == [1.25, 12.345]
    assert listed(table_of(tmp_path, text, decimal=".").measures("milepost")) == [1250, 12345]


def test_another_column_settles_the_decimal_mark(tmp_path):
    assert listed(table_of(tmp_path, "w;mp\n7,5;1,250\n6;12,345\n").measures("mp")) == [1.25, 12.345]


@pytest.mark.parametrize("written", ["12.500", "12,500"])
def test_an_aadt_with_three_places_is_in_thousands(found, written):
    assert listed(column_of([written, "800"]).aadt("v")) == [12500, 800]
    assert "as 12500" in said(found)


def test_columns_are_typed_without_losing_codes():
    frame = pd.DataFrame(
        {
            "lanes": ["2.0", " 4", "2"],
            "width": ["3.5", "n/a", "nan"],
            "county": ["001", "013", "120"],
            "case": ["20210000000000001", "20210000000000002", "3"],
            "median": ["None", "Barrier ", "nan"],
            "mixed": [1.234, "2,5", Decimal("3.5")],
        },
        index=[7, 7, 3],
    )
    before = frame.copy()
    typed = read(Source(path=frame)).frame
    assert {name: listed(column) for name, column in typed.items()} == {
        "lanes": [2, 4, 2],
        "width": [3.5, None, None],
        "county": ["001", "013", "120"],
        "case": ["20210000000000001", "20210000000000002", "3"],
        "median": ["None", "Barrier", None],
        "mixed": [1.234, 2.5, 3.5],
    }
    pd.testing.assert_frame_equal(frame, before)


def test_a_category_in_another_case_is_the_same(found):
    assert listed(column_of(["Rural", "RURAL", "Rural", "Urban", None]).values("v")) == [
        *["Rural"] * 3,
        "Urban",
        None,
    ]
    assert "'RURAL' as 'Rural'" in said(found)


def test_a_stray_word_among_numbers_is_reported(found):
    assert listed(column_of(["2", "4", "two", "2"]).values("v")) == ["2", "4", "two", "2"]
    assert "('two'): row 3" in warnings_in(found)


def test_a_column_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="most of column 'v' is not a number, such as 'Rural'"):
        column_of(["Rural", "Urban", "3"]).numbers("v")
    with pytest.raises(InputError, match=r"no column 'vv' \(crashes.x\). Did you mean 'v'"):
        column_of([1]).numbers("vv", "crashes.x")


def test_codes_for_unknown_aadt_become_missing(found):
    aadt = column_of([1200, -1, 0, 9999, 99999, 999999, 250_000]).aadt("v")
    assert listed(aadt) == [1200, None, None, None, None, None, 250_000]
    assert found[0].rows == (1, 2, 3, 4, 5)
    assert listed(column_of([9950, 9999, 10_020]).aadt("v")) == [9950, 9999, 10_020]
    assert listed(column_of([88.0, 5.0], missing=[88]).numbers("v")) == [None, 5]


def test_aadt_in_thousands_is_questioned(found):
    column_of([12.5, 3.2, 45.0]).aadt("v")
    assert "very low" in warnings_in(found)


@pytest.mark.parametrize(
    "written",
    [
        "2021-03-25", "2021/3/25", "20210325", 20210325, 20210325.0, "25/03/2021", "3/25/2021", "25.03.2021",
        "25.3.21", "3/25/21 11:59 PM", "25 Mar 2021", "25-MAR-21", "25MAR2021:23:59:00", "March 25, 2021",
        "Thursday, March 25th 2021", "2021-03-25T23:30:00-07:00", "2021/03/25 00:00:00+00", "2021-03-25 2359",
        "2021년 3월 25일", "202103252359", "03252021", 3252021, 44280, "44280.75", 1616673600000,
        datetime(2021, 3, 25, 23, 59), pd.Timestamp("2021-03-25 23:30", tz="America/Denver"),
    ],
)  # fmt: skip
def test_dates_in_every_spelling(written):
    assert listed(column_of([written]).dates("v")) == [pd.Timestamp("2021-03-25")]
    assert listed(column_of([written]).years("v")) == [2021]


def test_the_order_of_day_and_month_comes_from_the_column_or_the_key():
    days = ["04/05/2021", "01/02/2021"]
    with pytest.raises(
        InputError, match=r"'04/05/2021' could have the day or the month first.*crashes.date_order"
    ):
        column_of(days).dates("v")
    assert column_of(days, date_order="dmy").dates("v")[0] == pd.Timestamp("2021-05-04")
    assert column_of([*days, "01/13/2021"]).dates("v")[0] == pd.Timestamp("2021-04-05")
    with pytest.raises(InputError, match="mixes dates"):
        column_of([*days, "01/13/2021", "13/01/2021"]).dates("v")


@pytest.mark.parametrize(
    "pattern", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d%m%y", "%y%m%d", "%d%m%Y", "%m%d%Y"]
)
def test_short_dates_are_told_apart_by_a_whole_column(pattern):
    days = pd.date_range("2018-01-01", "2022-12-31")
    assert listed(column_of(days.strftime(pattern)).dates("v")) == list(days)


def test_impossible_and_placeholder_dates_are_missing(found):
    dates = column_of(["2021-02-30", "1900-01-01", "9999-12-31", *["2021-01-02"] * 3]).dates("v")
    assert dates.isna().tolist() == [True] * 3 + [False] * 3
    assert found[0].rows == (0, 1, 2)


def test_years_and_months_are_not_taken_for_short_dates():
    assert column_of([201901, 202012]).dates("v").astype(str).tolist() == ["2019-01-01", "2020-12-01"]


def test_years():
    assert listed(column_of(["2019", "2021.0", "2,022", None, "04/05/2020"]).years("v")) == [
        2019,
        2021,
        2022,
        None,
        2020,
    ]
    assert listed(column_of([19, 21]).years("v")) == [2019, 2021]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            ["012+0.345", "0+2.618", " 1 + .5", "RP 7+00,25", None],
            ["012+0.345", "000+2.618", "001+0.500", "007+0.250", None],
        ),
        (["K12+345", "3+050"], ["012+0.345", "003+0.050"]),
        (["12+34.50", "0+05.00"], [1234.5, 5]),
        (["0.5", "12", "n/a"], [0.5, 12, None]),
    ],
)
def test_mileposts(written, expected):
    assert listed(column_of(written).measures("v")) == expected


def test_where_keeps_row_labels_and_silences_the_other_rows(tmp_path, found):
    table = table_of(tmp_path, "kind,aadt\nlocal,-1\nstate,900\n", where="KIND = 'state'")
    assert table.aadt("aadt").to_dict() == {1: 900}
    assert not warnings_in(found)
    with pytest.raises(InputError, match="No row"):
        table_of(tmp_path, "kind,aadt\nlocal,1\n", where="kind = 'state'")


def test_route_ids_are_respelled_only_when_that_alone_makes_them_match(found):
    ids = pd.Series(["2", "002", "7", "i 15", "3.0", "11-5", "03", None])
    matched = match_routes(ids, ["002", "7", "007", "I-15", "3", "1-15"], name="crashes.csv")
    assert listed(matched) == ["002", "002", "7", "I-15", "3", "11-5", "3", None]
    assert "spells 4 route id(s)" in warnings_in(found)
    assert listed(match_routes(pd.Series([7, 2]), ["07", "007", "02"], name="x")) == ["7", "02"]


def test_dates_half_converted_by_a_spreadsheet_are_noticed(found):
    days = pd.date_range("2021-01-01", "2021-03-31")
    column_of([datetime(2021, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}" for d in days]).dates("v")
    assert "exchanged day and month" in warnings_in(found)


@pytest.mark.parametrize(
    "written",
    [
        "5. März 2021",
        "mar. 5 mars 2021",
        "5 de marzo de 2021",
        "2021年3月5日",
        "2021년 3월 5일",
        "20210305 1430",
    ],
)
def test_dates_in_other_languages(written):
    assert listed(column_of([written]).dates("v")) == [pd.Timestamp("2021-03-05")]


@pytest.mark.parametrize("written", ["2021-Q2", "2021-W09-5", "5 marca 2021", "5 мая 2021", "5 jui 2021"])
def test_the_numbers_beside_an_unknown_word_are_no_date(found, written):
    assert listed(column_of([written, "2021-01-01"]).dates("v"))[0] is None
    assert "not a date" in warnings_in(found)


def test_degrees_minutes_and_seconds():
    written = ["111°30'36\"W", "S 33 51,6", "46.5N", "-0°30′", "12.5", "46°75'N", "north"]
    expected = [-111.51, -33.86, 46.5, -0.5, 12.5, None, None]
    assert listed(column_of(written).coordinates("v").round(9)) == expected
