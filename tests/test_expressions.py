import numpy as np
import pandas as pd
import pytest

from netscreen.errors import InputError
from netscreen.expressions import columns_in, evaluate, mask

FRAME = pd.DataFrame({
    "aadt": [1000, 0, 4000],
    "trucks": [100.0, 5, np.nan],
    "class": ["A", "it's", None],
    "speed limit": [50, 70, 90],
    "code": ["002", "7", "12"],
    "day": pd.to_datetime(["2020-01-01", "2021-01-01", None]),
})  # fmt: skip


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("trucks / AADT", [0.1, np.nan, np.nan]),
        ("max(`speed limit`, 60) ** 2", [3600, 4900, 8100]),
        ("where(trucks > 50, 1, -1)", [1, -1, np.nan]),
        ("fill(trucks, 0) + 1e3", [1100, 1005, 1000]),
        ("9 ** 9 ** 9 * aadt", [np.nan] * 3),
    ],
)
def test_arithmetic(text, expected):
    assert list(evaluate(text, FRAME)) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("class == 'A' or aadt > 2000", [0, 2]),
        ("\"speed limit\" >= 70 AND class <> 'A'", [1]),
        ("class = 'it''s'", [1]),
        ('class in ["A", "B"]', [0]),
        ("class NOT IN ('A')", [1]),
        ("trucks IS NULL", [2]),
        ("(aadt > 0) & ~(trucks > 500)", [0]),
        ("50 < `speed limit` <= 70", [1]),
        ("aadt == '1000'", [0]),
        ("code > 5", [1, 2]),
        ("day >= '2020-06-01'", [1]),
        ("startswith(code, '00')", [0]),
    ],
)
def test_filters_in_python_or_sql(text, rows):
    assert list(FRAME.index[mask(text, FRAME)]) == rows


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "aadt.to_csv('x')", "open('x', 'w')", "[a for a in aadt]", "aadt[0]",
     "(lambda: 1)()", "log(aadt, trucks)", "class * 1000000000", "aadt >", "class > 3", "aadt"],
)  # fmt: skip
def test_nothing_else_is_understood(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        mask(text, FRAME)
    assert not list(tmp_path.iterdir())


def test_a_mistyped_column_gets_a_suggestion():
    with pytest.raises(InputError, match=r"derived\.share.*Did you mean 'trucks'"):
        evaluate("truks / aadt", FRAME, what="derived.share")


def test_columns_in():
    assert sorted(columns_in("log(aadt) + `speed limit` * (class == 'x')")) == [
        "aadt",
        "class",
        "speed limit",
    ]


@pytest.mark.parametrize("text", ["day >= '01/06/2020'", "typed >= '2020-06-01'", "typed < '01/06/2020'"])
def test_dates_are_not_compared_as_text_or_in_a_guessed_order(text):
    with pytest.raises(InputError, match="order of day and month"):
        mask(text, FRAME.assign(typed=["25/03/2019", "01/02/2021", None]))


def test_text_among_numbers_does_not_quietly_fail_a_threshold():
    frame = FRAME.assign(lanes=["2", "four", None])
    assert list(mask("lanes == 2", frame)) == [True, False, False]
    with pytest.raises(InputError, match="'four'"):
        mask("lanes >= 2", frame)


def test_rows_may_share_a_label():
    found = mask("trucks > 50 or aadt > 2000", FRAME.set_axis([7, 7, 3]))
    assert list(found.items()) == [(7, True), (7, False), (3, True)]


@pytest.mark.parametrize("text", ["class != 'a'", "class not in ('B', 'A ')"])
def test_text_in_another_case_does_not_quietly_match_nothing(text):
    with pytest.raises(InputError, match="as the column does: 'A'"):
        mask(text, FRAME)


def test_a_long_sum_works_up_to_the_limit_and_is_refused_beyond():
    frame = pd.DataFrame({"a": [1.0, 2.0]})
    assert evaluate(" + ".join(["a"] * 500), frame).tolist() == [500, 1000]
    grouped = " + ".join([f"({' + '.join(['a'] * 50)})"] * 12)
    assert evaluate(grouped, frame).tolist() == [600, 1200]
    for size in (502, 5000):
        text = " + ".join(["a"] * size)
        assert columns_in(text) == []
        with pytest.raises(InputError, match="more than 500 operations") as error:
            evaluate(text, frame)
        assert len(str(error.value)) < 300
