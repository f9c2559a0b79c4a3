import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import netscreen as ns
from netscreen.study.check import check
from tests.inputs.helpers import CRS, X, Y, crash_frame, road_frame, said


def study(roads=None, crashes=None, **tables):
    return {
        "roads": {"path": road_frame(), "measure_unit": "km"} | (roads or {}),
        "crashes": {"path": crash_frame(), "crs": CRS} | (crashes or {}),
    } | tables


def test_clean_inputs_pass_and_leave_no_file(tmp_path):
    found = check(study())
    assert (found.ok, found.warnings, found.suspects) == (True, [], {})
    assert found.save(tmp_path / "out") is None
    assert not (tmp_path / "out").exists()


def test_faults_in_every_file_come_at_once(tmp_path):
    frame = crash_frame()
    found = check(
        study(
            {"route": "rout", "aadt": "flow"},
            {"path": frame.assign(x=frame.y, y=frame.x), "severity": "injury", "id": "case"},
            attributes=[
                {"path": pd.DataFrame({"route": ["A1"], "to_measure": 1}), "columns": {"aadt": "ADT"}}
            ],
            exclusions=[{"path": tmp_path / "gone.shp"}],
        )
    )
    causes = [
        "roads.route", "roads.aadt", "crashes.severity", "x and y are swapped", "crashes.id",
        "attributes.from_measure", "attributes.columns.aadt", "gone.shp",
    ]  # fmt: skip
    assert not found.ok
    assert all(cause in note.message for cause, note in zip(causes, found.errors, strict=True))
    assert str(found).startswith("Errors (8)\n  - ")


def test_crashes_are_checked_even_without_any_roads(tmp_path):
    found = check(
        study({"path": tmp_path / "gone.gpkg"}, {"path": crash_frame(2, date=["2021-02-30", "2021-03-01"])})
    )
    assert len(found.errors) == 1
    assert found.suspects["crashes"]["row"].tolist() == [1]


def test_a_faulty_study_file_is_a_finding_too():
    assert [note.level for note in check(study(titel="x", units="mi")).notes] == ["error", "error"]


def test_names_in_the_models_are_checked_without_fitting():
    model = {"segments": {"formula": "log(aadt) + lanes", "family": "negbin", "group_by": "county"}}
    found = check(study(model=model, screening={"subsets": {"wet": {"where": "surface == 'wet'"}}}))
    assert len(found.errors) == 4
    for name in ("county", "negbin", "lanes", "surface"):
        assert sum(f"'{name}'" in note.message for note in found.errors) == 1
    assert "40 outside_period" in said(check(study(period=[2010, 2011])).errors)


def test_what_would_only_fail_after_the_fit_is_found_too():
    found = check(study(output={"writers": ["pdf"]}, screening={"rank_by": "exces"}))
    assert ["pdf" in note.message for note in found.errors] == [True, False]
    assert "Did you mean 'excess'" in found.errors[1].message


def test_the_maps_columns_are_checked_before_the_fit():
    faulty = study(map={"label": "rout", "crash_columns": ["status", "Date", "wether"]})
    crash_column, label = check(faulty).errors
    assert "map.crash_columns: the crashes have no column 'wether'" in crash_column.message
    assert "Did you mean 'route'" in label.message
    steps = []
    with pytest.raises(ns.InputError, match=r"map\.label"):
        ns.run(faulty, progress=steps.append)
    assert not any("Fitting" in step for step in steps)


def test_suspect_rows_open_in_a_gis(tmp_path):
    crashes = crash_frame(route=["002", "A1"] * 20, km=None)
    crashes.loc[4, ["x", "y", "km"]] = [0, 0, 2.5]
    crashes.loc[9, "date"] = pd.NaT
    crashes.to_csv(tmp_path / "c.csv", index=False)
    faulty = study({"path": road_frame(aadt=[5000, -1])}, {"path": tmp_path / "c.csv", "measure": "km"})
    path = check(faulty).save(tmp_path)
    assert sorted(pyogrio.list_layers(path)[:, 0]) == ["crashes", "roads"]
    roads, points = gpd.read_file(path, layer="roads"), gpd.read_file(path, layer="crashes").set_index("row")
    assert roads["route"].tolist() == ["A1"]
    assert "cannot be an AADT" in roads["problem"][0]
    assert points.index.tolist() == [6, 11]  # counted from 1, with the header
    assert points["problem"][6].startswith("lie at 0, 0")
    assert points.geometry[6].distance(gpd.points_from_xy([X + 2500], [Y])[0]) < 5
    assert points["problem"][11] == "have no usable date"

    assert check(study()).save(tmp_path) is None
    assert not path.exists()


def test_further_tables_have_suspect_rows_and_every_warning_its_examples(tmp_path):
    log = pd.DataFrame({"route": ["A1", "B7"], "from_measure": 0, "to_measure": 10, "lanes": 2})
    log.to_csv(tmp_path / "log.csv", index=False)
    log[:1].to_csv(tmp_path / "good.csv", index=False)
    crashes = crash_frame()
    crashes.loc[10:29, ["x", "y"]] += 400
    tables = [
        {"path": tmp_path / "good.csv", "columns": {"width": "lanes"}},
        {"path": tmp_path / "log.csv", "columns": {"lanes": "lanes"}},
    ]
    found = check(study(crashes={"path": crashes}, attributes=tables))
    assert "rows 11, 12, 13, 14, 15 and 15 more" in said(found.warnings)
    path = found.save(tmp_path)
    assert "attributes_1" not in pyogrio.list_layers(path)[:, 0]
    assert gpd.read_file(path, layer="attributes_2")[["row", "route"]].to_numpy().tolist() == [[3, "B7"]]
