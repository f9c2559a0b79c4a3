import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import pyogrio
import pytest
from shapely import Point

from netscreen.outputs import write_layers
from netscreen.outputs.tables.geopackage import write_geopackage
from tests.outputs.made_up import NASTY, findings


def test_layers_keep_the_crs_every_row_and_exact_text(saved_nasty):
    path, made = saved_nasty / "results.gpkg", findings(NASTY)
    assert dict(pyogrio.list_layers(path)) == {
        "segments": "MultiLineString",
        "roundabouts": "Point",
        "curves": "LineString",
        "crashes": "Point",
        "layer_styles": None,
    }
    segments, crashes = (gpd.read_file(path, layer=name) for name in ("segments", "crashes"))
    assert segments.crs == made.sites.crs
    assert list(segments["route"].unique()) == NASTY
    assert segments.length.sum() == pytest.approx(made.sites.length.sum())
    assert list(crashes["status"]) == list(made.crashes["status"])
    assert crashes.geometry.isna().sum() == 1


def test_names_that_the_format_cannot_tell_apart_lose_no_column(tmp_path):
    columns = {"AADT": [1], "aadt": [2], "fid": ["a"], "geom": ["b"], "": ["c"]}
    write_layers(
        {"points": gpd.GeoDataFrame(columns, geometry=[Point(1, 2, 3)], crs=32631)}, tmp_path / "a.gpkg"
    )
    row = gpd.read_file(tmp_path / "a.gpkg").iloc[0].to_dict()
    assert row == {
        "AADT_2": 1,
        "aadt": 2,
        "fid": "a",
        "geom": "b",
        "unnamed": "c",
        "geometry": Point(1, 2, 3),
    }


def test_empty_layers_and_tables_with_a_geometry_are_there(tmp_path):
    segments = findings().sites.query("site_type == 'segment'")
    write_geopackage(findings(sites=segments, tables={"corridors": segments.head(2)}), tmp_path)
    counts = [
        len(gpd.read_file(tmp_path / "results.gpkg", layer=name)) for name in ("roundabouts", "corridors")
    ]
    assert counts == [0, 2]


@pytest.mark.parametrize("units", ["metric", "imperial"])
def test_each_site_matches_exactly_one_rule_of_each_qgis_style(tmp_path, units):
    write_geopackage(findings(units=units), tmp_path)
    with closing(sqlite3.connect(tmp_path / "results.gpkg")) as database:
        styles = database.execute(
            "SELECT f_table_name, styleName, useAsDefault, styleQML FROM layer_styles"
        ).fetchall()
        assert [style[:3] for style in styles] == [
            ("segments", "excess_per_km_year", 1),
            ("segments", "expected_per_km_year", 0),
            ("roundabouts", "excess_per_year", 1),
            ("roundabouts", "expected_per_year", 0),
        ]
        for layer, name, _, qml in styles:
            tests = [rule.get("filter") for rule in ElementTree.fromstring(qml).iter("rule")]
            matches = " + ".join(f"coalesce({test}, 0)" for test in tests)
            assert database.execute(f"SELECT DISTINCT {matches} FROM {layer}").fetchall() == [(1,)]
            if layer == "segments":  # the first rule is the darkest
                assert database.execute(
                    f"SELECT {tests[0]} FROM {layer} ORDER BY {name} DESC"
                ).fetchone() == (1,)
