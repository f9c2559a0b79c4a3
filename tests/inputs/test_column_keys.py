"""Lists of names, expressions, years from names, several layers, and both coordinates in one cell."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from netscreen import InputError
from netscreen.inputs import CrashesSource, Source, open_table, read
from netscreen.inputs.file_years import year_in
from tests.inputs.helpers import CRS, crash_frame, crashes_of, listed, said, table_of, warnings_in


def saved(folder, frames):
    for name, frame in frames.items():
        (folder / name).parent.mkdir(exist_ok=True)
        frame.to_csv(folder / name, index=False)
    return [folder / name for name in frames]


def in_degrees(frame):
    points = gpd.GeoSeries.from_xy(frame["x"], frame["y"], crs=CRS).to_crs(4326)
    return points.x.to_numpy(), points.y.to_numpy()


def assert_at(crashes, truth):
    np.testing.assert_allclose(shapely.get_coordinates(crashes.tidy.geometry), truth[["x", "y"]], atol=0.5)


def test_each_row_takes_the_first_listed_column_that_it_has(tmp_path, found):
    table = table_of(tmp_path, "new,old,kind,sort\n900,100,none,b\n,200,,c\n0,300,a,d\nNA,400,,\n")
    assert listed(table.aadt(["new", "old"])) == [900, 200, 300, 400]
    assert listed(table.numbers(["NEW", "old"])) == [900, 200, 300, 400]
    assert listed(table.text(["kind", "sort"])) == ["none", "c", "a", None]
    assert not warnings_in(found)


def test_a_mistyped_name_in_a_list_is_reported(tmp_path, found):
    table = table_of(tmp_path, "width,lanes,x\n7,2,1\n")
    assert listed(table.numbers(["lane", "width"])) == [7]
    assert "Did you mean 'lanes'" in warnings_in(found)
    with pytest.raises(InputError, match="no column 'breadth'"):
        table.numbers(["breadth", "span"])


def test_columns_renamed_between_files_lose_no_crash(tmp_path):
    truth = crash_frame(sev=["K", "O", "B", "O"] * 10)
    late = truth[20:].rename(columns={"x": "Grid E", "y": "Grid N", "date": "When", "sev": "Worst"})
    files = saved(
        tmp_path, {"a.csv": truth[:20], "b.csv": late.assign(When=late["When"].dt.strftime("%d/%m/%Y"))}
    )
    keys = {
        "x": ["x", "Grid E"],
        "y": ["y", "Grid N"],
        "date": ["date", "When"],
        "severity": ["sev", "Worst"],
    }
    crashes, found = crashes_of(files, **keys)
    assert_at(crashes, truth)
    assert list(crashes.tidy["date"]) == list(truth["date"])
    assert list(crashes.tidy["severity"]) == list(truth["sev"])
    assert not warnings_in(found)
    _, found = crashes_of(files, **keys | {"x": "x", "y": "y"})
    assert "list both: crashes.x = " in warnings_in(found)


@pytest.mark.parametrize("crs", [None, CRS, "EPSG:4326"])
def test_a_grid_and_degrees_fill_each_other_pair_by_pair(crs):
    truth = crash_frame()
    lon, lat = in_degrees(truth)
    frame = truth.assign(LON=lon, LAT=lat)
    frame.loc[:9, "y"], frame.loc[10:14, ["x", "y"]], frame.loc[30:, "LON"] = np.nan, 0, np.nan
    crashes, found = crashes_of(frame, x=["x", "LON"], y=["y", "LAT"], crs=crs)
    assert_at(crashes, truth)
    assert not warnings_in(found)


def test_each_file_may_have_its_own_usual_pair(tmp_path):
    truth = crash_frame()
    lon, lat = in_degrees(truth)
    late = truth.assign(lon=lon, lat=lat).drop(columns=["x", "y"])[20:]
    assert_at(crashes_of(saved(tmp_path, {"a.csv": truth[:20], "b.csv": late}))[0], truth)


@pytest.mark.parametrize("keys", [{}, {"x": "x", "y": "y", "crs": CRS}])
def test_a_layer_beside_a_table_keeps_its_own_points(tmp_path, keys):
    truth = crash_frame()
    layer = gpd.GeoDataFrame(truth[["date"]], geometry=shapely.points(*in_degrees(truth)), crs=4326)
    layer[:20].to_file(tmp_path / "a.gpkg")
    crashes, found = crashes_of([tmp_path / "a.gpkg", *saved(tmp_path, {"b.csv": truth[20:]})], **keys)
    assert_at(crashes, truth)
    assert not warnings_in(found)


def test_an_expression_stands_for_a_column(tmp_path):
    table = table_of(tmp_path, "deg,AADT,veh/day\n2,3.5,1\n0,12.25,2\n")
    assert listed(table.values("1746.375 / deg")) == [873.1875, None]
    assert listed(table.aadt("aadt * 1000")) == [3500, 12250]
    assert listed(table.numbers("veh/day")) == [1, 2]
    assert listed(table.text("'I-90'")) == ["I-90", "I-90"]
    for slip in ("AADT-2019", "2019", "veh/days"):
        with pytest.raises(InputError, match=f"has no column '{slip}'"):
            table.numbers(slip)
    with pytest.raises(InputError, match=r"no column 'degs'\. Did you mean 'deg'"):
        table.numbers("1746.375 / degs")


def test_a_file_that_lacks_what_an_expression_needs_is_named(tmp_path, found):
    files = saved(
        tmp_path, {"a.csv": pd.DataFrame({"n": [1], "k": [2]}), "b.csv": pd.DataFrame({"n": [1], "K2": [3]})}
    )
    table = open_table(Source(path=files), "attributes")
    assert listed(table.numbers("fill(k, K2) * 10")) == [20, 30]
    assert not warnings_in(found)
    assert listed(table.numbers("k * 10")) == [20, None]
    assert "b.csv has no column" in warnings_in(found)


@pytest.mark.parametrize(
    ("name", "year"),
    [("log_2006.csv", 2006), ("2019crashes", 2019), ("x_2021-03.csv", 2021), ("2014-2018.zip", None),
     ("fy2014-15", None), ("route_20061", None), ("roads", None)],
)  # fmt: skip
def test_the_year_in_a_name(name, year):
    assert year_in(name) == year


@pytest.mark.parametrize(
    "names", [("c_2020.csv", "c_2021.csv"), ("2020/c.csv", "2021/c.csv"), ("wa20acc.csv", "wa21acc.csv")]
)
def test_crashes_take_the_year_of_their_file(tmp_path, names):
    frame = crash_frame().drop(columns="date").assign(year=1998)  # of the vehicle
    crashes, _ = crashes_of(saved(tmp_path, dict.fromkeys(names, frame)), year_from_name=True)
    assert list(crashes.tidy["year"]) == [2020] * 40 + [2021] * 40
    assert set(crashes.typed["year"]) == {1998}


def test_a_named_year_comes_before_the_files_and_survives_saving(tmp_path):
    frame = crash_frame(2, yr=[2019, None]).drop(columns="date")
    source = CrashesSource(path=saved(tmp_path, {"2020.csv": frame}), year="yr", year_from_name=True)
    assert CrashesSource(**source.model_dump()).year == source.year
    assert listed(open_table(source, "crashes").years(source.year)) == [2019, 2020]


def test_a_name_with_no_single_year_is_refused(tmp_path):
    with pytest.raises(InputError, match="names several years"):
        table_of(tmp_path, "a,b\n1,2\n", "log_2014-2018.csv", year_from_name=True)


def test_each_file_gives_the_layers_that_it_has(tmp_path):
    points = gpd.GeoDataFrame({"n": [1]}, geometry=[shapely.Point(1, 1)], crs=4326)
    for file, layer in (("a", "y2019"), ("a", "y2020"), ("b", "y2021")):
        points.to_file(tmp_path / f"{file}.gpkg", layer=layer)
    keys = {"path": [tmp_path / "a.gpkg", tmp_path / "b.gpkg"], "year_from_name": True}
    table = read(Source(layer=["y2019", "y2020", "y2021"], **keys), name="crashes")
    assert list(table.frame["file_year"]) == [2019, 2020, 2021]
    for layers in (["y2019", "y2020"], ["y2019", "y2021", "y2022"]):
        with pytest.raises(InputError, match="has no layer"):
            read(Source(layer=layers, **keys), name="crashes")


@pytest.mark.parametrize(
    "write",
    [
        lambda x, y, lon, lat: f"({lat:.7f}, {lon:.7f})",
        lambda x, y, lon, lat: f"[{lon:.7f},{lat:.7f}]",
        lambda x, y, lon, lat: f"{lat:.7f}; {lon:.7f}".replace(".", ","),
        lambda x, y, lon, lat: f"12 Main St\nButte, MT\n({lat:.7f}, {lon:.7f})",
        lambda x, y, lon, lat: f"{-lon:.7f}°W {lat:.7f}°N",
        lambda x, y, lon, lat: f"N {lat:.7f}, W {-lon:.7f}",
        lambda x, y, lon, lat: f"{{'longitude': '{lon:.7f}', 'latitude': '{lat:.7f}'}}",
        lambda x, y, lon, lat: f"POINT ({lon:.7f} {lat:.7f})",
        lambda x, y, lon, lat: f"{x:.1f} {y:.1f}",
        lambda x, y, lon, lat: f"{y:.1f}/{x:.1f}",
    ],
)
def test_both_coordinates_in_one_cell(write):
    truth = crash_frame()
    cells = list(map(write, truth["x"], truth["y"], *in_degrees(truth)))
    assert_at(crashes_of(truth[["date"]].assign(Where=cells), coordinates="where")[0], truth)
    crashes, found = crashes_of(truth[["date"]].assign(Location=cells))
    assert_at(crashes, truth)
    assert not warnings_in(found)


def test_a_cell_that_is_no_pair_is_named():
    truth = crash_frame()
    cells = [f"{lat},{lon}" for lon, lat in zip(*in_degrees(truth), strict=True)]
    cells[3], cells[5] = "46,05", "by the bridge"
    crashes, found = crashes_of(truth[["date"]].assign(at=cells), coordinates="at")
    assert list(np.flatnonzero(crashes.tidy.geometry.isna())) == [3, 5]
    assert "are not two coordinates" in warnings_in(found)
    assert "latitude, longitude" in said(found)
