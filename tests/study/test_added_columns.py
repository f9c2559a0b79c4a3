"""The workbook's dictionary explains the columns that reading adds to the user's own."""

import numpy as np
import pandas as pd

import netscreen as ns
from netscreen.outputs.tables.workbook import write_workbook
from tests.made_up import crashes, straight


def test_codes_and_the_files_year_are_in_the_dictionary(tmp_path):
    events = crashes(*((x, 1) for x in np.linspace(10, 2990, 30))).drop(columns="year").assign(light=1)
    events.to_file(tmp_path / "crashes_2020.gpkg")
    keys = {"path": tmp_path / "crashes_2020.gpkg", "year_from_name": True, "labels": {"light": {1: "Day"}}}
    roads = straight(0, 3000).assign(county="Lee", county_code=7)
    model = {"segments": {"coefficients": {"Intercept": 1.0}, "alpha": 0.5}}
    write_workbook(ns.run({"roads": {"path": roads}, "crashes": keys, "model": model}), tmp_path)
    entries = pd.read_excel(tmp_path / "results.xlsx", "Dictionary", engine="openpyxl")
    said = entries.set_index("column")["description"]
    assert "for which light has the words" in said["light_code"]
    assert "name of the row's file" in said["file_year"]
    assert said["county_code"].startswith("From the inputs")
