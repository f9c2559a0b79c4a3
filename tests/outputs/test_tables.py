import csv
import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from netscreen.outputs.tables.csv_files import write_csv, write_json
from tests.outputs.made_up import NASTY, findings


def written(frame, folder):
    write_csv(frame, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_sites_read_back_exactly(saved):
    sites, read = findings().sites, pd.read_csv(saved / "sites.csv", engine="pyarrow")
    assert list(read) == [name for name in sites if name != "geometry"]
    for name in ("expected", "excess_per_km_year", "rank"):
        np.testing.assert_array_equal(read[name], sites[name].to_numpy(float, na_value=np.nan))


def test_formulas_get_an_apostrophe_and_nothing_else_changes(tmp_path):
    harmless = [*NASTY[:4], "-114.25", "+3", "-1,5", "-1e-3", "a=b", "two\nlines", "002"]
    formulas = [*NASTY[4:], "-1+2", " =1", "\tx"]
    rows = written(pd.DataFrame({"=name": harmless + formulas, "excess": -1.5}), tmp_path)
    assert rows[0] == ["'=name", "excess"]
    assert [row[0] for row in rows[1:]] == harmless + [f"'{text}" for text in formulas]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_excel_is_told_the_encoding_only_when_it_matters(saved, saved_nasty):
    assert (saved_nasty / "sites.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert (saved / "sites.csv").read_bytes().isascii()


def test_every_kind_of_column_is_written(tmp_path):
    frame = pd.DataFrame(
        {
            "mixed": [1, "=x"],
            "day": pd.to_datetime(["2020-01-31", None]),
            "moment": pd.to_datetime(["2020-01-31 07:05+09:00", None]),
            "category": pd.Categorical(["@a", None]),
            "lists": [["a", "b"], None],
            "whole": pd.array([1, None], "Int64"),
            "nothing": [None, None],
        }
    )
    assert written(frame, tmp_path)[1:] == [
        ["1", "2020-01-31", "2020-01-31 07:05:00", "'@a", "['a', 'b']", "1", ""],
        ["'=x", "", "", "", "", "", ""],
    ]


def test_json_is_strict(tmp_path):
    write_json(
        {"a": [np.nan, np.float32(0.5), np.int64(2), pd.NA], 3: (date(2020, 1, 2), Path("x"), "한")},
        tmp_path / "s.json",
    )
    read = json.loads((tmp_path / "s.json").read_text(encoding="ascii"))
    assert read == {"format_version": 1, "a": [None, 0.5, 2, None], "3": ["2020-01-02", "x", "한"]}
