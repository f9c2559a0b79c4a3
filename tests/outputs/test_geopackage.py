import re
import sqlite3
import sys
from contextlib import closing, nullcontext, suppress
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
from shapely import Point

from netscreen.errors import DataWarning
from netscreen.outputs import write_layers
from netscreen.outputs.tables.geopackage import write_geopackage
from tests.outputs.full_disk import files_limited_to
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
            "SELECT f_table_name, styleName, useAsDefault, styleQML FROM layer_styles "
            "WHERE f_table_name IN ('segments', 'roundabouts')"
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


def styles_of(folder):
    with closing(sqlite3.connect(folder / "results.gpkg")) as database:
        found = database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault")
        return {layer: ElementTree.fromstring(qml) for layer, qml in found}


def test_fields_have_distinct_names_in_the_units_that_they_are_stored_in(tmp_path):
    made = findings(units="imperial")
    write_geopackage(findings(units="imperial", sites=made.sites.assign(Type="the user's")), tmp_path)
    styles = styles_of(tmp_path)
    assert set(styles) == {"segments", "roundabouts", "curves", "crashes"}
    aliases = {alias.get("field"): alias.get("name") for alias in styles["segments"].iter("alias")}
    assert aliases["excess_per_km_year"] == "Excess crashes per km per year"
    assert aliases["length_km"] == "Length (km)"
    assert aliases["site_type"] == "Site type"
    assert "Type" not in aliases
    assert len(set(aliases.values())) == len(aliases)
    tip = styles["segments"].findtext("mapTip")
    assert re.search(r'per mile per year[^%]*"excess_per_km_year" \* 1\.609344,', tip)


def dump(path):
    """All that a GeoPackage holds, but the times of its writing."""
    with closing(sqlite3.connect(path)) as database:
        return [re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z", "", line) for line in database.iterdump()]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_wherever_the_disk_fills_the_file_is_whole_or_refused(tmp_path):
    points = gpd.GeoDataFrame({"n": range(400)}, geometry=[Point(n, n % 7) for n in range(400)], crs=32631)
    layers = {"first": points[:5], "last": points}
    write_layers(layers, tmp_path / "whole.gpkg")
    size, whole = (tmp_path / "whole.gpkg").stat().st_size, dump(tmp_path / "whole.gpkg")
    accepted = []
    for limit in range(0, size + 1, 4096):  # SQLite's page
        with suppress(OSError), files_limited_to(limit):
            write_layers(layers, tmp_path / f"{limit}.gpkg")
            accepted.append(limit)
    assert size in accepted
    assert all(dump(tmp_path / f"{limit}.gpkg") == whole for limit in accepted)


@pytest.mark.parametrize("name", ["new!", "a!b/c!d", "old.zip!", "50% #1?"])
def test_any_folder_name_will_do(tmp_path, name):
    folder = tmp_path / name.replace("?", "" if sys.platform == "win32" else "?")
    folder.mkdir(parents=True)
    write_layers({"points": gpd.GeoDataFrame(geometry=[Point(1, 2)], crs=32631)}, folder / "a.gpkg")
    with closing(sqlite3.connect(folder / "a.gpkg")) as database:
        assert database.execute("SELECT count(*) FROM points").fetchone() == (1,)


@pytest.mark.parametrize(("width", "layers"), [(1998, 1), (1999, 2), (4000, 3)])
def test_a_table_too_wide_for_one_layer_goes_on_in_others(tmp_path, width, layers):
    values = np.arange(2 * width).reshape(2, width)
    wide = gpd.GeoDataFrame(values, geometry=[Point(0, 0), Point(1, 1)], crs=32631).rename(columns=str)
    with pytest.warns(DataWarning, match="at most 1,998 columns") if layers > 1 else nullcontext():
        write_layers({"wide": wide, "wide_2": wide[["0", "geometry"]]}, tmp_path / "a.gpkg")
    names = ["wide", "wide_3", "wide_4"][:layers]
    assert set(pyogrio.list_layers(tmp_path / "a.gpkg")[:, 0]) == {*names, "wide_2"}
    parts = [gpd.read_file(tmp_path / "a.gpkg", layer=name) for name in names]
    assert all(part.columns[0] == "0" for part in parts)
    assert str(width - 1) in parts[0]
    assert {name: column for part in parts for name, column in part.to_dict().items()} == wide.to_dict()
