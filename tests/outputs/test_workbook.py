import json
import re
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

from netscreen.errors import DataWarning
from netscreen.outputs.tables import sheet_xml, workbook
from tests.outputs.made_up import NASTY, findings

read_excel = partial(pd.read_excel, engine="openpyxl")


def test_sheets_hold_the_tables_with_their_types(saved):
    sheets, sites = read_excel(saved / "results.xlsx", sheet_name=None, dtype=object), findings().sites
    assert list(sheets) == ["About", "Sites", "Backtest", "Models", "Crashes", "Dictionary"]
    np.testing.assert_array_equal(sheets["Sites"]["excess"].astype(float), sites["excess"])
    assert list(sheets["Sites"]["flagged"]) == list(sites["flagged"])
    assert sheets["Crashes"].loc[0, ["code", "longitude"]].tolist() == ["007", -2.5]
    assert "One crash has no location." in set(sheets["About"]["text"])


def test_the_dictionary_explains_every_column_of_the_sites(saved):
    entries = read_excel(saved / "results.xlsx", "Dictionary").query("sheet == 'Sites'").set_index("column")
    assert list(entries.index) == [name for name in findings().sites if name != "geometry"]
    assert entries["description"].notna().all()
    assert entries.loc["ksi_excess_per_km_year", "unit"] == "per km per year"


def test_the_dictionary_and_the_manual_explain_every_column_of_a_real_run(real, sample):
    entries = read_excel(real / "results.xlsx", "Dictionary")
    assert entries["description"].notna().all()
    listed = entries.groupby("sheet")["column"].agg(list)
    for path in [real / "sites.csv", real / "crashes.csv", *real.glob("tables/*.csv")]:
        if path.stem == "site_years":  # it has no sheet
            continue
        assert listed[path.stem.replace("_", " ").capitalize()] == list(pd.read_csv(path, nrows=0))
    # Only what the sample's own files hold or its study derives may go unexplained.
    layers = [(sample / "roads.gpkg", None), (sample / "features.gpkg", "roundabouts")]
    given = {name for path, layer in layers for name in pyogrio.read_info(path, layer)["fields"]}
    given |= {
        *pd.read_csv(sample / "crashes.csv", nrows=0),
        "accesses_per_km",
        "on_ramp",
        "toll_gate",
        "town",
    }
    theirs = entries["description"].str.startswith("From the")
    assert set(entries.loc[theirs, "column"]) <= given | {"truck_share"}

    manual = "".join(
        page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs").rglob("*.md")
    )
    subsets = "|".join(json.loads((real / "summary.json").read_bytes())["subsets"])
    ours = entries.loc[~theirs, "column"].str.replace(f"^({subsets})_", "", regex=True)
    stems = set(ours.str.replace(r"_(per_(km_|mi_)?year|final_year)$", "", regex=True))
    assert {stem for stem in stems if not re.search(f"`{stem}(_per_\\w+)?`", manual)} == set()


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
    monkeypatch.setattr(sheet_xml, "_BATCH", 70)
    workbook.write_workbook(findings(), tmp_path)
    parts = read_excel(tmp_path / "results.xlsx", ["Crashes", "Crashes (2)", "Crashes (3)"])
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
