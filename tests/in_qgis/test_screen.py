"""From open layers to a study and its results."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from helpers import SAMPLE, Log, as_the_dialog_does, contents, netscreen, rows_of
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

QUICK = 'model.segments.formula = "crashes ~ log(aadt)"\nscreening.estimator = textbook'


def screen(folder, roads, crashes, log=None, **more):
    parameters = {"ROADS": roads, "CRASHES": crashes, "OUTPUT": str(folder), "LOAD": False, **more}
    return as_the_dialog_does("netscreen:screen", parameters, log or Log())


def estimates(folder):
    return {row["site_id"]: float(row["expected"] or 0) for row in rows_of(folder / "sites.csv")}


def test_it_gives_what_init_and_run_give(roads, crashes, tmp_path):
    picked = {"ROUTE": "route", "AADT": "aadt", "DATE": "date", "SEVERITY": "severity"}
    picked["CONTEXT"] = ["road_class", "speed_limit", "lanes"]
    assert screen(tmp_path / "qgis", roads, crashes, **picked)
    netscreen("init", SAMPLE / "roads.gpkg", SAMPLE / "crashes.csv", "--out", tmp_path)
    netscreen("run", tmp_path / "study.toml")
    assert estimates(tmp_path / "qgis" / "results") == pytest.approx(estimates(tmp_path / "results"))
    assert json.loads((tmp_path / "qgis" / "results" / "summary.json").read_bytes())["estimator"] == "pooled"


def test_selections_filters_and_memory_layers_are_saved_with_the_study(
    project, roads, crashes, tmp_path, log
):
    memory = project.addMapLayer(roads.materialize(QgsFeatureRequest()))
    memory.startEditing()  # and never saved
    memory.renameAttribute(memory.fields().indexOf("aadt"), "Zähl ung")
    broken = QgsFeature(next(memory.getFeatures()))
    broken.setGeometry(QgsGeometry.fromWkt("LineString (500000 5100000, 500000 5100000)"))
    assert memory.addFeature(broken)  # Processing would stop at it, and it repeats a fid
    routes = sorted({*filter(None, memory.uniqueValues(memory.fields().indexOf("route"))), broken["route"]})
    left_out = next(route for route in routes if route != broken["route"])
    memory.selectByExpression(f"route IS NOT '{left_out}'")
    crashes.setSubsetString("year(date) >= 2022")
    selected = QgsProcessingFeatureSourceDefinition(memory.id(), selectedFeaturesOnly=True)
    more = {"AADT": "Zähl ung", "RANK_BY": 1, "UNITS": 2, "TITLE": 'The "east"'}
    assert screen(tmp_path / "a", selected, crashes, log, KEYS=QUICK, **more), log.errors

    summary = json.loads((tmp_path / "a" / "results" / "summary.json").read_bytes())
    assert (summary["title"], summary["rank_by"]) == ('The "east"', "ksi_excess_per_km_year")
    sites = rows_of(tmp_path / "a" / "results" / "sites.csv")
    assert left_out not in {row["route"] for row in sites}
    assert "length_mi" in sites[0]
    later = [row for row in rows_of(SAMPLE / "crashes.csv") if row["date"] >= "2022"]
    assert len(rows_of(tmp_path / "a" / "results" / "crashes.csv")) == len(later)

    memory.rollBack()
    project.clear()
    shutil.move(tmp_path / "a", tmp_path / "moved")
    netscreen("run", tmp_path / "moved" / "study.toml", "--out", tmp_path / "again")
    assert estimates(tmp_path / "moved" / "results") == estimates(tmp_path / "again")


def test_a_second_study_keeps_the_first_and_cancel_keeps_everything(roads, crashes, tmp_path, project):
    assert screen(tmp_path, roads, crashes, KEYS=QUICK, LOAD=True)
    before, first, ids = contents(tmp_path), (tmp_path / "study.toml").read_bytes(), set(project.mapLayers())
    for step in ("Copying", "Reading the files", "Fitting"):
        log = Log()
        log.at_step = lambda text, log=log, step=step: text.startswith(step) and log.cancel()
        assert screen(tmp_path, roads, crashes, log) is None
        assert contents(tmp_path) == before
    assert screen(tmp_path, roads, crashes, KEYS=f"{QUICK}\nperiod = [2022, 2024]", LOAD=True)
    assert (tmp_path / "study.earlier.toml").read_bytes() == first
    assert ids <= set(project.mapLayers())
    assert len(project.mapLayersByName("Segments")) == 1


def test_mistakes_are_explained(roads, crashes, tmp_path):
    def error(crashes=crashes, **more):
        log = Log()
        assert screen(tmp_path, roads, crashes, log, **more) is None
        assert not any("Traceback" in each for each in log.errors)
        return log.errors[0]

    assert "1=K" in error(SEVERITY_CODES="1=dead")
    assert "Did you mean 'period'" in error(KEYS="perod = 2020")
    assert "no features" in error(
        QgsProcessingFeatureSourceDefinition(crashes.id(), selectedFeaturesOnly=True)
    )
    assert not list(tmp_path.iterdir())
    (tmp_path / "study.toml").write_text("# my own", encoding="utf-8")
    assert "will not be replaced" in error()


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Pacific/Auckland"])
def test_a_copy_keeps_the_day_and_every_field(zone, tmp_path, monkeypatch, log):
    from netscreen_qgis.copying import copy_features

    monkeypatch.setenv("TZ", zone)
    time.tzset()
    fields = "field=when:datetime&field=fid:string&field=geom:integer&field=Day:string&field=day:integer"
    layer = QgsVectorLayer(f"Point?crs=EPSG:4326&{fields}", "a/b: 2020", "memory")
    for hour in (0, 23):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([QDateTime(QDate(2020, 12, 31), QTime(hour, 30)), "x", 1, "Thursday", 31])
        layer.dataProvider().addFeature(feature)
    copy = copy_features(layer, "crashes", tmp_path, QgsProcessingContext(), log)
    monkeypatch.undo()
    time.tzset()
    with closing(sqlite3.connect(copy.file)) as database:
        names = ", ".join(f'"{copy.field(name)}"' for name in layer.fields().names())
        rows = database.execute(f'SELECT {names} FROM "{copy.file.stem}"').fetchall()
    assert [(row[0][:16], *row[1:]) for row in rows] == [
        (f"2020-12-31T{hour}:30", "x", 1, "Thursday", 31) for hour in ("00", "23")
    ]


def test_a_copy_has_the_joined_fields(roads, project, tmp_path, log):
    from netscreen_qgis.copying import copy_features

    counts = project.addMapLayer(
        QgsVectorLayer("None?field=route:string&field=adt:integer", "counts", "memory")
    )
    row = QgsFeature(counts.fields())
    row.setAttributes(["N1", 4321])
    counts.dataProvider().addFeature(row)
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(counts)
    join.setJoinFieldName("route")
    join.setTargetFieldName("route")
    roads.addJoin(join)
    copy = QgsVectorLayer(str(copy_features(roads, "roads", tmp_path, QgsProcessingContext(), log).file))
    assert {feature["route"] for feature in copy.getFeatures("counts_adt = 4321")} == {"N1"}
