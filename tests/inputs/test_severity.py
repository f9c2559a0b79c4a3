"""Severity from words, codes and counts, and the warnings about crashes that would mislead a ranking."""

import numpy as np
import pandas as pd
import pytest

from netscreen import InputError
from netscreen.inputs import warn_of_unplaced_years
from netscreen.inputs.severity import implausible
from netscreen.inputs.values.severity_words import severities_of
from tests.inputs.helpers import CRS, X, Y, crash_frame, crashes_of, listed, told, warnings_in

COUNTS = {"K": "dead", "A": "grave", "B": "light"}


def severities(frame, **keys):
    crashes, found = crashes_of(frame, **keys)
    return listed(crashes.tidy["severity"]), {note.code for note in found}


@pytest.mark.parametrize(
    "column",
    [
        {"Fatal (K)": "K", "Serious (A)": "A", "Minor Injury (C)": "C", "Property Damage Only (PDO)": "O"},
        {"Fatal injury": "K", "Non-fatal injury": "B", "Property damage only (none injured)": "O"},
        {"A - Fatal": "K", "B - Serious": "A", "C - Slight": "B", "D - Damage only": "O"},
        {"B - Serious": "A", "C - Slight": "B"},
        {"K - KILLED": "K", "N - NOT INJURED": "O", "99 - UNKNOWN": "unknown", "Type B Injury": "B"},
        {"Serious Injury": "A", "Moderate Injury": "B", "Minor Injury": "C", "No injury/PDO": "O"},
        {"Injury (Severe)": "A", "Injury (Other Visible)": "B", "Injury (Complaint of Pain)": "C"},
        {"Seriously injured": "A", "Non-casualty (towaway)": "O", "Injured, severity unknown": "unknown"},
        {"Fatal/Injury": None, "Serious or fatal": None, "Fatal (natural causes)": None, "No fatality": None},
    ],
)  # fmt: skip
def test_the_wordings_of_a_column(column):
    assert severities_of(column) == {words: letter for words, letter in column.items() if letter}


def test_an_empty_cell_may_have_a_meaning_but_not_in_a_file_without_the_column(tmp_path):
    crash_frame(4, sev=["1", None, " ", "9"]).to_csv(tmp_path / "a.csv", index=False)
    crash_frame(1).to_csv(tmp_path / "b.csv", index=False)
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    keys = {"severity": "sev", "severity_codes": {1: "K", "": "O"}, "missing": 9}
    assert severities(files, **keys)[0] == ["K", "O", "O", None, None]


def test_a_crash_has_the_worst_letter_that_it_counts():
    frame = crash_frame(
        7, dead=[1, 0, 0, 0, None, 0, 99], grave=[2, 1, 0, 0, None, None, 1], light=[0, 3, 1, 0, None, 1, 0]
    )
    letters, codes = severities(frame, severity_counts=COUNTS)
    assert letters == ["K", "A", "B", "O", None, "B", "A"]
    assert {"unknown_severity", "severity_count_missing", "unreadable_cells"} <= codes


def test_counts_may_be_flags_sums_or_empty_for_none():
    frame = crash_frame(
        4, dead=["Y", "N", "N", "N"], a1=[0, 0, 0, 0], a2=[0, 1, 0, 0], light=[None, "-", 2, None]
    )
    letters, codes = severities(frame, severity_counts=COUNTS | {"A": "a1 + a2"})
    assert letters == list("KABO")
    assert "severity_count_missing" not in codes


def test_counts_serve_the_file_that_has_no_severity(tmp_path):
    crash_frame(2, sev=["Fatal", "Possible"]).to_csv(tmp_path / "a.csv", index=False)
    crash_frame(2, dead=0, grave=[1, 0], light=0).to_csv(tmp_path / "b.csv", index=False)
    letters, codes = severities(
        [tmp_path / "a.csv", tmp_path / "b.csv"], severity="sev", severity_counts=COUNTS
    )
    assert letters == list("KCAO")
    assert "file_lacks_column" not in codes


def test_a_column_that_counts_no_people_is_refused():
    with pytest.raises(InputError, match="count no people"):
        crashes_of(crash_frame(3, dead=[0.5, 1.5, 2.5], grave=0, light=0), severity_counts=COUNTS)


@pytest.mark.parametrize(
    ("counts", "doubt"),
    [
        ({"K": 5, "A": 20, "B": 90, "C": 200, "O": 700}, ""),
        ({"K": 15, "A": 250, "B": 700}, ""),  # only crashes with injury are recorded
        ({"K": 100, "A": 600}, ""),
        ({"K": 3, "A": 4, "O": 5}, ""),
        ({"K": 5, "A": 280, "O": 700}, "any injury"),
        ({"K": 700, "A": 250, "B": 15}, "reversed"),
        ({"K": 5, "A": 400, "B": 100, "O": 500}, "more than is usual"),
    ],
)
def test_implausible_shares(counts, doubt):
    reason = implausible(pd.Series(np.repeat(list(counts), list(counts.values()))))
    assert doubt in reason if doubt else not reason


def test_a_run_is_told_when_a_stands_for_any_injury():
    assert "implausible_severity" in severities(crash_frame(severity=list("AOOA") * 10))[1]


def test_a_few_rounded_ids_are_told_apart_by_date_and_place():
    frame = crash_frame(8, no=["3.1E+05", "3.1E+05", "4E+12", *"abcde"]).iloc[[0, 0, 1, 2, 3, 3, 4, 5, 6, 7]]
    crashes, found = crashes_of(frame.reset_index(drop=True), id="no")
    assert list(np.flatnonzero(crashes.tidy["status"] == "duplicate_id")) == [1, 5]
    assert [note.rows for note in found if note.code == "rounded_ids"] == [(0, 1, 2, 3)]


def test_a_pile_at_one_milepost_is_named():
    ramps = np.r_[np.zeros(60), np.repeat(np.arange(1, 20) / 100, 15)]
    frame = pd.DataFrame({"year": 2021, "route": "A1", "mp": np.r_[ramps, np.arange(20, 200) / 50]})
    assert "60 at 0 on A1" in warnings_in(crashes_of(frame, measure="mp")[1])
    assert "pile" not in warnings_in(crashes_of(frame[len(ramps) :], measure="mp")[1])


def test_a_district_is_found_among_a_countrys_crashes():
    rng = np.random.default_rng(2)
    elsewhere = crash_frame(30_000, x=X + rng.uniform(3e4, 3e5, 30_000), y=Y + rng.uniform(-3e5, 3e5, 30_000))
    _, found = crashes_of(pd.concat([crash_frame(20), elsewhere]), crs=CRS)
    assert "wider_area" in {note.code for note in found}


@pytest.mark.parametrize(
    ("placed", "named"),
    [((90, 85, 95), ""), ((90, 2, 0), "2020 (2 of 100), 2021 (0 of 100)"), ((9, 4, 12), "")],
)
def test_years_whose_crashes_found_no_site(placed, named):
    status = np.where(np.arange(100) < np.array(placed)[:, None], "assigned", "too_far").ravel()
    crashes = pd.DataFrame({"year": np.repeat([2019, 2020, 2021], 100), "status": status})
    message = warnings_in(told(warn_of_unplaced_years, crashes, [2019, 2020, 2021])[1])
    assert named in message if named else not message


def test_an_agencys_own_a_b_and_c_are_doubted():
    letters = pd.Series(["A"] * 5 + ["B"] * 45 + ["C"] * 250)
    assert "A may stand for fatal" in implausible(letters)
    assert not implausible(letters.mask(letters.index == 0, "K"))
