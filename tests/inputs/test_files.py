import gzip
import http.server
import json
import threading
import zipfile
from contextlib import suppress
from datetime import date

import pandas as pd
import pytest
import xlsxwriter

from netscreen.errors import InputError
from netscreen.inputs import Source, limits, read
from netscreen.outputs.folder import storable
from tests.inputs.helpers import CRS, listed, road_frame, roads_of, said, table_of, warnings_in


def zipped(folder, pattern):
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for file in folder.glob(pattern):
            archive.write(file, f"export/{file.relative_to(folder).as_posix()}")
    return folder / "all.zip"


@pytest.mark.parametrize(
    "form", ["shp", "shp.zip", "gpkg", "geojson", "fgb", "gdb", "gdb.zip", "parquet", "csv"]
)
def test_every_format_gives_the_same_roads(tmp_path, form):
    folder = tmp_path / storable("données (2)")
    folder.mkdir()
    frame, path = (
        road_frame(name=["Côte", "Łąka"], aadt=[5000.0, 800.0]),
        folder / f"roads.{form.removesuffix('.zip')}",
    )
    if form == "parquet":
        frame.to_parquet(path)
    elif form == "csv":
        frame.to_wkt().rename(columns={"geometry": "WKT"}).to_csv(path, index=False)
    else:
        frame.to_file(path, driver="OpenFileGDB" if "gdb" in form else None)
    if form.endswith("zip"):
        path = zipped(folder, "roads.gdb/*" if "gdb" in form else "roads.*")
    roads = roads_of(path, crs=CRS if form == "csv" else None)[0].sort_values("route")
    assert roads[["route", "aadt", "name"]].to_numpy().tolist() == [
        ["002", 5000, "Côte"],
        ["A1", 800, "Łąka"],
    ]
    assert roads.crs.equals(CRS)
    assert roads.length.tolist() == pytest.approx([10_000, 10_000])


@pytest.mark.parametrize("encoding", ["utf-8", "latin1"])
def test_a_shapefile_without_its_code_page(tmp_path, encoding):
    road_frame(name=["Côte", "x"]).to_file(tmp_path / "r.shp", encoding=encoding)
    (tmp_path / "r.cpg").unlink()
    assert roads_of(tmp_path / "r.shp")[0]["name"][0] == "Côte"


@pytest.mark.parametrize(
    ("lost", "cause"), [("prj", "no coordinate system.*roads.crs"), ("shx", r"lacks its \.shx")]
)
def test_a_shapefile_that_lost_a_file(tmp_path, lost, cause):
    road_frame().to_file(tmp_path / "r.shp")
    (tmp_path / f"r.{lost}").unlink()
    with pytest.raises(InputError, match=cause):
        roads_of(tmp_path / "r.shp")


def test_a_layer_is_chosen_only_when_it_is_plain_which(tmp_path):
    path, frame = tmp_path / "all.gpkg", road_frame()
    frame.set_geometry(frame.centroid).to_file(path, layer="signs")
    frame.to_file(path, layer="state")
    assert "read the layer 'state'" in said(roads_of(path)[1])
    frame[:1].to_file(path, layer="county")
    with pytest.raises(InputError, match=r"several layers: .*county.*Set layer"):
        roads_of(path)
    assert len(roads_of(path, layer="County")[0]) == 1
    with pytest.raises(InputError, match="Did you mean 'state'"):
        roads_of(path, layer="stat")


def test_a_workbook_with_a_cover_a_title_and_mixed_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Cover").write("A1", "Crash export")
        sheet = book.add_worksheet("Data")
        rows = [
            ["Crashes"],
            [],
            ["route", "date", "mp"],
            [2, date(2021, 4, 5), 1.234],
            ["002", "25/03/2021", "2,5"],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 1, row)
    table = read(Source(path=tmp_path / "t.xlsx"))
    assert listed(table.text("route")) == ["2", "002"]
    assert listed(table.dates("date")) == [pd.Timestamp("2021-04-05"), pd.Timestamp("2021-03-25")]
    assert listed(table.measures("mp")) == [1.234, 2.5]
    assert table.examples([1]) == "row 5"


def test_a_sheet_for_each_year_is_not_cut_down_to_the_first(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for year in (2020, 2021):
            pd.DataFrame({"year": [year], "x": 1, "y": 2}).to_excel(book, sheet_name=str(year), index=False)
    with pytest.raises(InputError, match="several sheets: 2020, 2021"):
        read(Source(path=tmp_path / "t.xlsx"))
    assert listed(read(Source(path=tmp_path / "t.xlsx", sheet="2021")).years("year")) == [2021]
    both = read(Source(path=tmp_path / "t.xlsx", sheet=[2020, 2021]))
    assert (listed(both.years("year")), both.examples([1])) == ([2020, 2021], "row 2 of t.xlsx (2021)")
    with pytest.raises(InputError, match="is one table"):
        table_of(tmp_path, "a,b\n1,2\n", sheet=[2020, 2021])


def test_packed_and_misnamed_tables(tmp_path):
    text = b"a\tb\n1\t2\n"
    assert listed(table_of(tmp_path, gzip.compress(text), "t.csv.gz").numbers("b")) == [2]
    assert listed(table_of(tmp_path, text, "t.xls").numbers("b")) == [2]
    table_of(tmp_path, text, "t.csv")
    assert listed(read(Source(path=zipped(tmp_path, "t.csv"))).numbers("b")) == [2]


def test_several_files_keep_their_own_spelling(tmp_path, found):
    (tmp_path / "a.csv").write_bytes(b"Date,MP,lanes\n03/25/2020,1.5,2\n")
    (tmp_path / "b.csv").write_bytes(b"mp;DATE\n2,5;25/03/2021\nx;01/02/2021\n")
    table = read(Source(path=[tmp_path / "a.csv", tmp_path / "b.csv"]))
    assert table.dates("date").astype(str).tolist() == ["2020-03-25", "2021-03-25", "2021-02-01"]
    assert listed(table.measures("mp")) == [1.5, 2.5, None]
    assert listed(table.numbers("lanes")) == [2, None, None]
    assert "row 3 of b.csv" in warnings_in(found)
    assert "b.csv has no column 'lanes'" in warnings_in(found)
    with pytest.raises(InputError, match="twice"):
        read(Source(path=[tmp_path / "a.csv"] * 2))


@pytest.mark.parametrize("name", ["t.gpkg", "t.parquet", "t.zip", "t.geojson", "t.csv.gz", "t.xlsx", "t.pdf"])
def test_a_damaged_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match=name):
        table_of(tmp_path, b"PK\x03\x04" + bytes(range(256)), name)


def test_a_mistyped_name_suggests_its_neighbour(tmp_path):
    (tmp_path / "crashes.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'crashes\.csv'"):
        read(Source(path=tmp_path / "crash.csv"))


def test_a_geojson_feature_that_gdal_skips_is_reported(tmp_path, found):
    table_of(tmp_path, road_frame().to_json().replace('"Feature"', '"feature"', 1), "t.geojson")
    assert "2 geometries, but only 1" in warnings_in(found)


@pytest.mark.parametrize(("limit", "size"), [("bytes", 5), ("rows", 1), ("columns", 1)])
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit, size):
    monkeypatch.setitem(limits.LIMITS, limit, size)
    with pytest.raises(InputError, match=f"{limit}, and the limit is {size}"):
        table_of(tmp_path, "a,b\n1,2\n3,4\n")


@pytest.fixture
def server():
    """A web server on this machine that records what it is asked for."""
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_no_file_makes_netscreen_fetch_anything(tmp_path, server):
    url, asked = server
    pointer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="r"><SrcDataSource>/vsicurl/{url}/r.gpkg</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for name in ("r.vrt", "r.gpkg"):
        with pytest.raises(InputError, match="only points to data elsewhere"):
            table_of(tmp_path, pointer, name)
    with pytest.raises(InputError, match="only points to data elsewhere"):
        read(Source(path=zipped(tmp_path, "r.gpkg")))
    linked = json.loads(road_frame().to_json()) | {
        "crs": {"type": "link", "properties": {"href": f"{url}/crs"}}
    }
    with suppress(InputError):
        table_of(tmp_path, json.dumps(linked), "r.geojson")
    for path in (f"{url}/r.gpkg", f"/vsicurl/{url}/r.gpkg", f"WFS:{url}"):
        with pytest.raises(ValueError, match="not a local file"):
            Source(path=path)
    assert asked == []


def test_geometry_as_databases_export_it():
    frame = road_frame()
    extended = frame.to_wkt().assign(geometry="SRID=32612;" + frame.geometry.to_wkt())
    for table in (frame.to_wkb(), frame.to_wkb(hex=True), extended):
        assert roads_of(table, crs=CRS)[0].length.tolist() == [10_000, 10_000]
