from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from netscreen.errors import DataWarning
from netscreen.outputs import workbook
from tests.outputs.made_up import NASTY, findings


def test_sheets_hold_the_tables_with_their_types(saved):
    sheets, sites = pd.read_excel(saved / "results.xlsx", sheet_name=None, dtype=object), findings().sites
    assert list(sheets) == ["Sites", "Backtest", "Models", "Crashes", "Dictionary", "About"]
    np.testing.assert_array_equal(sheets["Sites"]["excess"].astype(float), sites["excess"])
    assert list(sheets["Sites"]["flagged"]) == list(sites["flagged"])
    assert sheets["Crashes"].loc[0, ["code", "longitude"]].tolist() == ["007", -2.5]
    assert "One crash has no location." in set(sheets["About"]["text"])


def test_the_dictionary_explains_every_column_of_the_sites(saved):
    entries = (
        pd.read_excel(saved / "results.xlsx", "Dictionary").query("sheet == 'Sites'").set_index("column")
    )
    assert list(entries.index) == [name for name in findings().sites if name != "geometry"]
    assert entries["description"].notna().all()
    assert entries.loc["ksi_excess_per_km_year", "unit"] == "per km per year"


def test_text_stays_text_and_sheets_are_formatted(saved_nasty):
    book = openpyxl.load_workbook(saved_nasty / "results.xlsx")
    columns = {column[0].value: column for column in book["Sites"].columns}
    assert list(dict.fromkeys(cell.value for cell in columns["route"][1:])) == NASTY
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert (columns["expected"][2].number_format, columns["aadt"][2].number_format) == ("#,##0.00", "#,##0")
    assert columns["route"][0].font.bold
    assert book["Sites"].freeze_panes == "B2"


def test_rows_past_excels_limit_continue_on_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 200)
    monkeypatch.setattr(workbook, "_BATCH", 70)
    workbook.write_workbook(findings(), tmp_path)
    parts = pd.read_excel(tmp_path / "results.xlsx", ["Crashes", "Crashes (2)", "Crashes (3)"])
    assert list(pd.concat(parts)["site_id"].fillna("")) == list(findings().crashes["site_id"].fillna(""))


def test_awkward_cells_and_names(tmp_path):
    odd = pd.DataFrame(
        {
            "day": pd.to_datetime(["2020-02-29", None]),
            "moment": pd.to_datetime(["2020-02-29 18:30", None]),
            "id": [12345678901234567, 1],
            "ratio": [np.inf, 1e-9],
            "text": ["a\x0bb & <c> ", "x" * 40_000],
        }
    )
    with pytest.warns(DataWarning, match="32,767"):
        workbook.write_workbook(findings(tables={"sites": odd, "a/b: " + "c" * 40: odd.head(0)}), tmp_path)
    first, second = openpyxl.load_workbook(tmp_path / "results.xlsx")["Sites_2"].iter_rows(
        min_row=2, values_only=True
    )
    assert first == (
        datetime(2020, 2, 29),
        datetime(2020, 2, 29, 18, 30),
        "12345678901234567",
        None,
        "a_x000B_b & <c> ",
    )
    assert second == (None, None, "1", 1e-9, "x" * 32_767)
