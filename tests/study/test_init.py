import re
import tomllib
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from netscreen.errors import DataWarning, InputError
from netscreen.study.check import check
from netscreen.study.init import init
from netscreen.study.settings.study_file import load_study
from tests.inputs.helpers import CRS, X, Y, crash_frame, road_frame


def guessed(roads, crashes, folder):
    path = init(roads, crashes, folder / "study.toml")
    load_study(path)
    return tomllib.loads(path.read_text(encoding="utf-8"))


def saved(folder, roads, crashes):
    roads.to_file(folder / "r.gpkg")
    crashes.to_csv(folder / "c.csv", index=False)
    return folder / "r.gpkg", folder / "c.csv", folder


def sections():
    """The two roads in 1 km sections, with names unlike those of the real networks and with decoys."""
    km = np.tile(np.arange(10.0), 2)
    lines = [shapely.LineString([(X + k * 1000, Y), (X + k * 1000 + 1000, Y)]) for k in range(10)]
    lines += [shapely.LineString([(X, Y + k * 1000), (X, Y + k * 1000 + 1000)]) for k in range(10)]
    columns = {
        "RouteClass": "State",
        "NLFID": ["002"] * 10 + ["A1"] * 10,
        "TruckAADT": 300,
        "AADT_2021": 4000,
        "AADT_2023": 4400,
        "Lanes": 2,
        "Shape_Length": 1000.0,
        "Bis": km + 1,
        "Von": km,
    }
    return gpd.GeoDataFrame(columns, geometry=lines, crs=CRS)


def test_columns_are_found_by_name_and_value(tmp_path):
    frame = crash_frame(200)
    east, north = Transformer.from_crs(CRS, 2256, always_xy=True).transform(frame.x, frame.y)
    crashes = pd.DataFrame(
        {
            "CaseNumber": np.arange(200),
            "ReportDate": "2022-02-01",
            "Unfalltag": frame["date"].dt.strftime("%d.%m.%Y"),
            "RoadClass": ["A", "B", "C", "A"] * 50,
            "Outcome": ["Fatal", "Minor injury", "PDO", "PDO"] * 50,
            "Hwy": ["2", "A1"] * 100,
            "MilePoint": np.linspace(0.5, 9.5, 200),
            "Koord1": north,
            "Koord2": east,
        }
    )
    study = guessed(*saved(tmp_path, sections(), crashes.iloc[[*range(200), 3, 3, 8]]))
    assert study["period"] == [2021, 2021]
    assert study["roads"] == {
        "path": "r.gpkg", "route": "NLFID", "aadt": "AADT_2023", "from_measure": "Von", "to_measure": "Bis",
    }  # fmt: skip
    assert study["crashes"] == {
        "path": "c.csv", "x": "Koord2", "y": "Koord1", "crs": "EPSG:2256", "date": "Unfalltag",
        "route": "Hwy", "measure": "MilePoint", "severity": "Outcome", "id": "CaseNumber",
    }  # fmt: skip


def test_each_guess_is_marked_and_nothing_is_overwritten(tmp_path):
    roads, crashes, _ = saved(tmp_path, road_frame(), crash_frame())
    path = init(roads, crashes, tmp_path / "studies" / "a.toml")
    text = path.read_text(encoding="utf-8")
    for key in ("period", "route", "aadt", "x", "crs", "date"):
        assert re.search(rf"(?m)^{key} = .*# guess: \w", text)
    assert max(map(len, text.splitlines())) <= 110
    assert 'path = "../r.gpkg"' in text
    with pytest.raises(InputError, match="already exists"):
        init(roads, crashes, path)
    assert path.read_text(encoding="utf-8") == text


def test_a_part_year_gives_dates_and_a_stray_year_is_left_out(tmp_path):
    days = [*pd.date_range("2019-07-02", "2021-12-30"), pd.Timestamp("2002-03-04")]
    study = guessed(*saved(tmp_path, road_frame(), crash_frame(len(days), date=days)))
    assert study["period"] == [date(2019, 7, 1), date(2021, 12, 31)]


def test_crashes_by_milepost_alone(tmp_path):
    crashes = pd.DataFrame({"Yr": 2021, "Rte": ["002", "A1"] * 5, "Km": np.arange(10) + 0.5})
    study = guessed(*saved(tmp_path, road_frame(), crashes))
    assert study["roads"]["measure_unit"] == "km"
    assert study["crashes"] == {"path": "c.csv", "year": "Yr", "route": "Rte", "measure": "Km"}


def test_roads_without_a_coordinate_system_get_it_from_the_crashes(tmp_path):
    frame = crash_frame(200)
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(frame.x, frame.y)
    _, crashes, _ = saved(tmp_path, road_frame(), frame[["date"]].assign(GPS_Lat=lat, GPS_Lon=lon))
    sections().to_crs(32100).rename(columns={"Shape_Length": "Len"}).to_file(tmp_path / "r.shp")
    (tmp_path / "r.prj").unlink()
    assert guessed(tmp_path / "r.shp", crashes, tmp_path)["roads"]["crs"] == "EPSG:32100"


def test_what_cannot_be_guessed_is_left_to_complete(tmp_path):
    crashes = crash_frame(4, date=["01/02/2021", "03/04/2021"] * 2, Severity=[1, 2, 3, 3])
    with pytest.warns(DataWarning) as warned:
        study = guessed(*saved(tmp_path, road_frame().drop(columns="aadt"), crashes))
    assert [str(warning.message).split()[1] for warning in warned] == ["crashes.date_order"]
    assert study["roads"]["aadt"] is False
    assert "severity" not in study["crashes"]
    assert '# severity_codes = { "1" = "?"' in (tmp_path / "study.toml").read_text(encoding="utf-8")


def test_files_in_the_wrong_order(tmp_path):
    roads, crashes, _ = saved(tmp_path, road_frame(), crash_frame())
    with pytest.raises(InputError, match="Name the roads first"):
        init(crashes, roads, tmp_path / "study.toml")
    with pytest.raises(InputError, match="To study DataFrames"):
        init(road_frame(), crashes, tmp_path / "study.toml")
    assert not (tmp_path / "study.toml").exists()


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ({"DTV_SV": 600, "DTV_KFZ": 5000}, "DTV_KFZ"),
        ({"AADT_SU": 600, "AADT_ALL": 5000}, "AADT_ALL"),
        ({"ADT_YEAR": 2022, "ADT_DESGN": 9000, "ADT_CUR": 5000}, "ADT_CUR"),
        ({"TOTAL_CRASHES": 900, "crash_volume": 900, "AADT_RANK": 300, "traffic_deaths": 200}, False),
    ],
)
def test_aadt_is_all_of_todays_traffic_and_never_a_count_of_crashes(tmp_path, columns, chosen):
    roads = road_frame(**columns).drop(columns="aadt")
    assert guessed(*saved(tmp_path, roads, crash_frame()))["roads"].get("aadt") == chosen


def test_each_suggestion_works_once_its_mark_is_removed(tmp_path):
    text = init(
        *saved(
            tmp_path,
            road_frame(RoadClass=["Arterial", "Local"]),
            crash_frame(),
        )
    ).read_text(encoding="utf-8")
    text = text.replace('sites = "curves"', 'sites = "segments"')  # these roads are straight
    (tmp_path / "study.toml").write_text(re.sub(r"(?m)^# (?=\w+ =|\[)", "", text), encoding="utf-8")
    assert load_study(tmp_path / "study.toml").segmentation.split_on == ["RoadClass"]
    assert check(tmp_path / "study.toml").errors == []


def test_a_sheet_for_each_year_gives_them_all(tmp_path):
    roads, *_ = saved(tmp_path, road_frame(), crash_frame())
    with pd.ExcelWriter(tmp_path / "c.xlsx") as book:
        for name, year in ("Crashes 2020", 2020), ("Crashes 2021", 2021), ("Fatal", 2021):
            crash_frame(year=year).drop(columns="date").to_excel(book, sheet_name=name, index=False)
    with pytest.warns(DataWarning, match=r"Not used: c.xlsx \(Fatal\) \(rows that repeat"):
        study = guessed(roads, tmp_path / "c.xlsx", tmp_path)
    assert (study["crashes"]["sheet"], study["period"]) == (["Crashes 2020", "Crashes 2021"], [2020, 2021])
