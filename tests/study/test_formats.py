"""One study in every format, and in frames, gives the counts that it was made with."""

import shutil

import geopandas as gpd
import pandas as pd
import pytest

from netscreen import notes
from netscreen.inputs import load_crashes, load_roads
from netscreen.study.layout.prepare import prepare
from netscreen.study.settings.study_file import load_study
from tests.inputs.helpers import CRS, X, Y, road_frame

# Route, km, date and severity. The segments are 2.5 km long.
CRASHES = pd.DataFrame(
    [
        ("002", 1.25, "2020-03-25", "Fatal"),
        ("002", 1.75, "2021-01-02", "PDO"),
        ("002", 8.125, "2021-12-31", "PDO"),
        ("A1", 3.5, "2020-01-01", "Serious"),
    ],
    columns=["route", "km", "date", "severity"],
)
TRAFFIC = pd.DataFrame({"route": ["002", "002", "A1"], "a": [0, 7.5, 0], "b": [7.5, 10, 10]})
TRAFFIC["flow"] = [12_500, 1_250, 900]


def stored(frame, form, folder, name):
    if form == "frame":
        return frame.set_axis(["z"] * len(frame))  # an index must not matter, even one that repeats
    path = folder / name / f"{name}.{form.removesuffix('.zip')}"
    path.parent.mkdir()
    if form in ("csv", "xlsx"):
        cells = frame.to_wkt() if isinstance(frame, gpd.GeoDataFrame) else frame
        german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "utf-16"}
        cells.to_csv(path, index=False, **german) if form == "csv" else cells.to_excel(path, index=False)
    elif form == "parquet":
        frame.to_parquet(path)
    else:
        layer = (
            frame if isinstance(frame, gpd.GeoDataFrame) else gpd.GeoDataFrame(frame, geometry=_dots(frame))
        )
        layer.to_file(path, driver="OpenFileGDB" if "gdb" in form else None)
    return shutil.make_archive(folder / name, "zip", path.parent) if form.endswith("zip") else path


def _dots(frame):
    return gpd.points_from_xy([X] * len(frame), [Y] * len(frame), crs=CRS)


@pytest.mark.filterwarnings("ignore")  # GDAL's, on writing dates and long integers to older formats
@pytest.mark.parametrize(
    "form", ["frame", "shp", "shp.zip", "gpkg", "geojson", "parquet", "gdb", "gdb.zip", "csv", "xlsx"]
)
def test_every_format_gives_the_same_sites_and_counts(tmp_path, form):
    east, metres = CRASHES["route"] == "002", CRASHES["km"] * 1000
    points = gpd.points_from_xy(X + metres * east, Y + metres * ~east, crs=CRS)
    crashes = gpd.GeoDataFrame(CRASHES.astype({"date": "datetime64[ms]"}), geometry=points).to_crs(4326)
    crashes.loc[2, "geometry"] = None
    roads = road_frame().drop(columns="aadt")
    study = load_study(
        {
            "roads": {"path": stored(roads, form, tmp_path, "roads"), "measure_unit": "km"}
            | ({"crs": CRS} if form in ("csv", "xlsx") else {}),
            "crashes": {"path": stored(crashes, form, tmp_path, "crashes"), "measure": "km"},
            "attributes": {
                "path": stored(TRAFFIC, form, tmp_path, "traffic"),
                "from_measure": "a",
                "to_measure": "b",
                "columns": {"aadt": "flow"},
            },
            "segmentation": {"method": "fixed", "length_m": 2500},
        }
    )
    with notes.collect():
        lines = load_roads(study.roads)
        prepared = prepare(study, lines, load_crashes(study.crashes, lines))
    sites = prepared.sites.set_index("site_id")
    assert sites.groupby("route")["length_km"].sum().tolist() == pytest.approx([10, 10], rel=1e-3)
    assigned = prepared.assigned
    at = sites.loc[assigned["site_id"]]
    assert at["route"].tolist() == CRASHES["route"].tolist()
    assert at["from_measure"].tolist() == pytest.approx([0, 0, 7.5, 2.5], abs=0.01)
    assert at["aadt"].tolist() == pytest.approx([12_500, 12_500, 1_250, 900], rel=0.02)
    assert assigned["date"].astype(str).tolist() == CRASHES["date"].tolist()
    assert assigned["severity"].tolist() == ["K", "O", "O", "A"]
