"""What GDAL would lose of a layer: M values on arcs, the text of a shapefile, and the feature id."""

import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from netscreen.errors import InputError
from netscreen.inputs import Source, read
from netscreen.inputs.formats.arcs import as_chords
from tests.inputs.helpers import CRS, X, Y, road_frame, roads_of, warnings_in


def wkb(kind, *points):
    return struct.pack("<BII", 1, kind, len(points)) + np.array(points, "<f8").tobytes()


def holding(kind, *shapes):
    return struct.pack("<BII", 1, kind, len(shapes)) + b"".join(shapes)


@pytest.mark.parametrize("kind", ["gdb", "MULTICURVE", "GEOMETRY"])
def test_a_route_with_a_true_arc_keeps_its_m_values(tmp_path, found, kind):
    arc = wkb(2008, (X, Y, 10), (X + 500, Y + 500, 10), (X + 1000, Y, 10 + np.pi / 2))
    straight = wkb(2002, (X + 1000, Y, 10 + np.pi / 2), (X + 1000, Y - 2000, 12 + np.pi / 2))
    table = pa.table({"route": ["a"], "shape": [holding(2011, holding(2009, arc, straight))]})
    keys = {"geometry_name": "shape", "crs": CRS}
    if kind == "gdb":
        path = tmp_path / "r.gdb"
        pyogrio.write_arrow(
            table, path, driver="OpenFileGDB", geometry_type="Measured MultiLineString", **keys
        )
    else:
        pyogrio.write_arrow(table, path := tmp_path / "r.gpkg", geometry_type="Unknown", **keys)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = ?, m = 1", [kind])
    roads, notes = roads_of(path, m_values=True)
    xy = shapely.get_coordinates(roads.geometry.iloc[0])
    along = np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()]
    assert along[-1] == pytest.approx(500 * np.pi + 2000, abs=0.2)
    assert roads["vertex_measures"].iloc[0] == pytest.approx(10 + along / 1000, abs=2e-4)
    assert "M value" not in warnings_in(notes)


@pytest.mark.parametrize(
    ("points", "length"),
    [
        ([(1, 0), (0, 1), (0, -1)], 1.5 * np.pi),
        ([(1, 0), (0, -1), (0, 1)], 1.5 * np.pi),
        ([(1, 0), (-1, 0), (1, 0)], 2 * np.pi),
        ([(0, 0), (1, 1), (2, 0), (3, -1), (4, 0)], 2 * np.pi),
        ([(0, 0), (1, 0), (3, 0)], 3),
    ],
)
def test_arcs_turn_either_way_and_may_be_whole_or_straight(points, length):
    line = as_chords(wkb(8, *points))
    assert line.length == pytest.approx(length, rel=1e-4)
    assert line.distance(shapely.Point(points[1])) < 1e-3


@pytest.mark.parametrize("code_page_byte", [0, 0x57])
@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8", ["Königstraße", "Łódź"]),
        ("cp1252", ["Rue de l’Église", "Königstraße"]),
        ("cp1251", ["Ленинградский проспект", "улица Большая Садовая"]),
    ],
)
def test_the_text_of_a_shapefile_without_a_cpg(tmp_path, encoding, names, code_page_byte):
    (folder := tmp_path / "roads").mkdir()
    road_frame(route=names).to_file(folder / "r.shp", encoding=encoding)
    (folder / "r.cpg").unlink()
    data = (folder / "r.dbf").read_bytes()
    (folder / "r.dbf").write_bytes(data[:29] + bytes([code_page_byte]) + data[30:])
    for path in (folder / "r.shp", shutil.make_archive(str(folder), "zip", folder)):
        roads, found = roads_of(path)
        assert list(roads["route"]) == names
        assert ("has no .cpg" in warnings_in(found)) == (encoding != "utf-8")


def test_the_feature_id_is_a_column(tmp_path):
    road_frame(OBJECTID=np.array([7, 12], "int32")).to_file(tmp_path / "r.gdb", driver="OpenFileGDB")
    assert list(roads_of(tmp_path / "r.gdb", where="objectid > 7")[0]["OBJECTID"]) == [12]
    road_frame().to_file(tmp_path / "r.gpkg")
    assert "fid" not in read(Source(path=tmp_path / "r.gpkg")).frame
    assert list(read(Source(path=tmp_path / "r.gpkg", where="fid == 2")).frame["route"]) == ["A1"]


@pytest.mark.parametrize("name", ["r.shp", "r.gpkg", "r.gdb", "r.geojson", "r.zip"])
def test_a_folder_may_have_an_exclamation_mark(tmp_path, name):
    (folder := tmp_path / "plain").mkdir()
    road_frame().to_file(folder / name.replace("zip", "shp"), driver="OpenFileGDB" if "gdb" in name else None)
    if name == "r.zip":
        shutil.move(shutil.make_archive(str(tmp_path / "r"), "zip", folder), folder)
    folder = folder.rename(tmp_path / "!new! data")
    roads, _ = roads_of(folder / name)
    assert list(roads["route"]) == ["002", "A1"]
    assert roads.crs == CRS


def in_capitals(path):
    """By way of another name, since Wine passes over a change of case alone."""
    path.rename(path.with_stem("other")).rename(path.with_stem(path.stem.upper()))


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf", ".prj", ".cpg"])
def test_a_shapefiles_parts_may_differ_in_case(tmp_path, part):
    road_frame(route=["Łódź", "Köln"]).to_file(tmp_path / "roads.shp", encoding="cp1250")
    in_capitals(tmp_path / f"roads{part}")
    typed = [path for name in ("roads.shp", "ROADS.shp", "Roads.SHP") if (path := tmp_path / name).exists()]
    for path in typed if part in (".shp", ".shx") else [*typed, tmp_path]:
        roads, found = roads_of(path)
        assert (list(roads["route"]), roads.crs) == (["Łódź", "Köln"], CRS)
        assert "has no .cpg" not in warnings_in(found)


def test_a_zipped_shapefile_does_not_lose_its_columns_to_a_difference_in_case(tmp_path):
    (folder := tmp_path / "roads").mkdir()
    road_frame().to_file(folder / "roads.shp")
    in_capitals(folder / "roads.dbf")
    with pytest.raises(InputError, match=r"ROADS\.dbf .* roads\.shp.* Unpack"):
        roads_of(shutil.make_archive(str(folder), "zip", folder))
