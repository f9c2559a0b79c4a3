import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from netscreen.errors import InputError
from tests.inputs.helpers import CRS, X, Y, crash_frame, crashes_of, listed, road_frame, said, warnings_in


def in_crs(crs, frame=None):
    frame = crash_frame() if frame is None else frame
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(frame["x"], frame["y"])
    return frame.assign(x=x, y=y)


def positions(crashes):
    return crashes.tidy.get_coordinates().to_numpy()


def test_every_row_survives_with_its_own_cells(tmp_path):
    rows = [f"007,2021-03-25,2,{X + 900},{Y}, wet ,1.50"] * 2 + [
        f"008,,A1,{X},{Y + 5},NA,",
        "009,2021-01-01,X,,,,9",
    ]
    (tmp_path / "c.csv").write_bytes("\n".join(["id,date,route,x,y,note,w", *rows]).encode())
    crashes, found = crashes_of(tmp_path / "c.csv", where="route != 'X'")
    assert crashes.raw.fillna("").agg(",".join, axis=1).tolist() == rows
    assert listed(crashes.typed["w"]) == [1.5, 1.5, None, 9]
    assert listed(crashes.tidy["status"]) == ["", "", "no_date", "filtered"]
    assert listed(crashes.tidy["route"]) == ["002", "002", "A1", "X"]
    assert 'set crashes.id = "id"' in warnings_in(found)
    assert "no usable coordinates" not in warnings_in(found)


def test_a_row_for_each_person_is_one_crash_with_the_worst_severity():
    frame = crash_frame(4).iloc[[0, 0, 0, 1, 1, 2, 3, 3]].reset_index(drop=True)
    frame = frame.assign(
        case=["1", "1", "1", "2", "2", "3", None, None],
        severity=["O", "K", "B", None, "C", None, "O", "A"],
        role=["rider", "driver", "driver", *["driver"] * 5],
    )
    frame.loc[3, ["x", "y"]] = np.nan
    tidy = crashes_of(frame, id="case", where="role == 'driver'")[0].tidy
    assert listed(tidy["status"]) == ["filtered", "", "duplicate_id", "duplicate_id", "", "", "", ""]
    assert listed(tidy.loc[tidy["status"] == "", "severity"]) == ["K", "C", None, "O", "A"]


def test_ids_that_start_afresh_each_year_are_separate_crashes():
    crashes, found = crashes_of(crash_frame(2, no=[1, 1], date=["2020-01-05", "2021-01-07"]), id="no")
    assert listed(crashes.tidy["status"]) == ["", ""]
    assert "another date" in warnings_in(found)


def test_ids_rounded_by_a_spreadsheet_are_refused():
    with pytest.raises(InputError, match="has rounded the ids"):
        crashes_of(crash_frame(2, no=["2.02101E+12"] * 2), id="no")


def test_severity_words():
    words = {
        "k": "K", "Fatal Crash": "K", "A - Fatal": "K", "Suspected Serious Injury (A)": "A", "SERIOUS": "A",
        "Non-Incapacitating Injury": "B", "Slight": "B", "Non-fatal injury": "B", "Possible injury": "C",
        "No Apparent Injury": "O", "No injury": "O", "Property Damage Only": "O", "PDO": "O", "Unknown": None,
        "Not serious": None,
    }  # fmt: skip
    crashes, found = crashes_of(crash_frame(len(words), severity=list(words)))
    assert listed(crashes.tidy["severity"]) == list(words.values())
    assert "1 row(s) of 'severity' name no severity ('Not serious')" in warnings_in(found)


def test_codes_need_a_mapping():
    frame = crash_frame(3, severity=[1.0, 3.0, 9.0], place=["01", "Exit", "02"])
    with pytest.raises(InputError, match=r"crashes\.severity_codes"):
        crashes_of(frame, severity="severity")
    assert "severity" not in crashes_of(frame)[0].tidy
    keys = {"location": "place", "location_codes": {1: "circulating", 2: "crosswalk"}}
    tidy = crashes_of(frame, severity_codes={1: "K", 3: "O", 9: "unknown"}, **keys)[0].tidy
    assert listed(tidy["severity"]) == ["K", "O", None]
    assert listed(tidy["location"]) == ["circulating", "entry_exit", "crosswalk"]


def test_years_in_the_date_column_are_not_the_first_of_january():
    tidy = crashes_of(crash_frame(2, date=[2020, 2021]))[0].tidy
    assert listed(tidy["year"]) == [2020, 2021]
    assert "date" not in tidy


@pytest.mark.parametrize(("crs", "stated"), [(4326, None), (32612, None), (2256, 2256), (3857, "EPSG:3857")])
def test_positions_arrive_in_the_roads_system(crs, stated):
    crashes, found = crashes_of(in_crs(crs), crs=stated)
    assert positions(crashes) == pytest.approx(crash_frame()[["x", "y"]].to_numpy(), abs=0.01)
    assert not warnings_in(found)


def test_a_layer_of_points_in_another_system():
    frame = crash_frame()
    layer = gpd.GeoDataFrame(frame[["date"]], geometry=gpd.points_from_xy(frame.x, frame.y, 9), crs=CRS)
    crashes, _ = crashes_of(layer.to_crs(4326).rename_geometry("shape"))
    assert positions(crashes) == pytest.approx(frame[["x", "y"]].to_numpy(), abs=0.01)
    assert list(crashes.raw) == ["date"]
    with pytest.raises(InputError, match="must be points"):
        crashes_of(road_frame(year=2021))


@pytest.mark.parametrize(
    ("true", "keys", "mend"),
    [
        (4326, {"x": "y", "y": "x"}, "x and y are swapped: exchange crashes.x and crashes.y"),
        (32612, {"x": "y", "y": "x", "crs": CRS}, "x and y are swapped"),
        (4326, {"crs": CRS}, 'set crashes.crs = "EPSG:4326"'),
        (32612, {"crs": 4326}, 'set crashes.crs = "EPSG:32612"'),
        (32100, {}, 'set crashes.crs = "EPSG:32100"'),
        (2256, {"crs": 32100}, 'set crashes.crs = "EPSG:2256"'),  # feet taken for metres
    ],
)
def test_a_wrong_reading_of_the_coordinates_is_named_with_its_mend(true, keys, mend):
    with pytest.raises(InputError, match=mend):
        crashes_of(in_crs(true), **keys)


def test_longitudes_without_their_sign_and_crashes_of_another_region():
    frame = in_crs(4326)
    with pytest.raises(InputError, match="wrong sign"):
        crashes_of(frame.assign(x=-frame["x"]))
    with pytest.raises(InputError, match="nowhere near the roads"):
        crashes_of(frame.assign(y=frame["y"] - 9))


def test_crashes_of_a_whole_region_suit_a_study_of_two_roads():
    rng = np.random.default_rng(1)
    elsewhere = crash_frame(900, x=X + rng.uniform(-2e5, 2e5, 900), y=Y + rng.uniform(-2e5, 2e5, 900))
    frame = pd.concat([crash_frame(30), elsewhere])
    crashes, found = crashes_of(frame, crs=CRS)
    assert positions(crashes) == pytest.approx(frame[["x", "y"]].to_numpy())
    assert "far outside" not in warnings_in(found)


def test_a_few_bad_coordinates_are_noted_and_never_stop_the_run():
    frame = in_crs(4326).astype({"x": object})
    frame.loc[:4, ["x", "y"]] = [[None, 46], [0, 0], [46.05, -111], ["here", 46], [-101, 46.05]]
    crashes, found = crashes_of(frame)
    assert crashes.tidy.geometry.isna().tolist() == [True] * 4 + [False] * 36
    assert {note.rows for note in found if note.source == "crashes"} == {(3,), (1,), (2,), (0, 1, 2, 3), (4,)}


def test_crashes_need_a_time_and_a_place():
    with pytest.raises(InputError, match=r"Set crashes\.date.*CRASH_YR.*\n.*does not say where"):
        crashes_of(pd.DataFrame({"CRASH_YR": [2021]}))
    tidy = crashes_of(pd.DataFrame({"year": [2021], "route": ["A1"], "mp": ["1+0.5"]}), measure="mp")[0].tidy
    assert (tidy["measure"][0], tidy.geometry[0]) == ("001+0.500", None)


def steady_crashes(seed, count=3000):
    """Five years of crashes at an even rate."""
    days = np.random.default_rng(seed).integers(0, 1826, count)
    return crash_frame(count, date=pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize("seed", range(3))
def test_complete_records_raise_no_alarm(seed):
    assert not warnings_in(crashes_of(steady_crashes(seed))[1])


@pytest.mark.parametrize(
    ("lost", "alarm"),
    [
        ("date.dt.year == 2021 and index % 3 > 0", "few crashes in 2021 ("),
        ("date >= '2023-11-01'", "few crashes in 2023-11 (0), 2023-12 (0)"),
        (f"x > {X + 6000}", "(002) have suspiciously few crashes for their traffic"),
        (f"y > {Y + 4000} and date.dt.year == 2020", "(A1) have suspiciously few crashes in 2020"),
    ],
)
def test_missing_records_are_noticed(lost, alarm):
    frame = steady_crashes(0).query(f"not ({lost})", engine="python")
    assert alarm in warnings_in(crashes_of(frame)[1])


def test_a_misdated_crash_is_pointed_out_unless_the_period_leaves_it_out():
    frame = steady_crashes(0)
    frame.loc[7, "date"] = pd.Timestamp("2002-05-05")
    assert (7,) in [note.rows for note in crashes_of(frame)[1]]
    assert not warnings_in(crashes_of(frame, period=(2019, 2023))[1])


def test_montana_degrees_are_blank_or_zero_in_a_third_of_the_rows(montana):
    roads = gpd.read_parquet(montana / "sections.parquet").rename(columns={"CORR_ID": "route"})
    keys = {"year": "CRASH_YEAR", "route": "CORRIDOR", "measure": "REF_POINT"}
    crashes, found = crashes_of(montana / "crashes.csv", roads, x="LONGITUDE", y="LATITUDE", **keys)
    given = pd.read_csv(montana / "crashes.csv", dtype=str)
    pd.testing.assert_frame_equal(crashes.raw.fillna(""), given.fillna(""))
    assert (crashes.tidy["status"] == "").sum() == 39_196
    assert crashes.tidy.geometry[given["LATITUDE"].isna()].isna().sum() == 11_904
    assert crashes.tidy["measure"].tolist() == given["REF_POINT"].tolist()
    assert "lie at 0, 0" in said(found)


def test_cambridgeshire_needs_no_keys(cambridgeshire):
    crashes, _ = crashes_of(cambridgeshire / "crashes.csv", cambridgeshire / "roads.gpkg")
    given = pd.read_csv(cambridgeshire / "crashes.csv")
    assert crashes.raw.shape == given.shape == (12_108, 47)
    assert crashes.tidy["date"].dt.strftime("%Y%m%d").astype(int).tolist() == given["Date"].tolist()
    assert (crashes.tidy["severity"] == "K").sum() == (given["Severity"] == "Fatal").sum()


@pytest.mark.parametrize("county", ["DAWSON", "GALLATIN"])
def test_montana_without_a_countys_crashes(montana, county):
    roads = gpd.read_parquet(montana / "sections.parquet").rename(columns={"TYC_AADT": "aadt"})
    given = pd.read_csv(montana / "crashes.csv", usecols=["COUNTY", "CRASH_YEAR", "SMS_X_CORD", "SMS_Y_CORD"])
    keys = {"year": "CRASH_YEAR", "x": "SMS_X_CORD", "y": "SMS_Y_CORD", "crs": 32100}
    found = crashes_of(given, roads, where=f"COUNTY != '{county}'", **keys)[1]
    (alarm,) = (note for note in found if "suspiciously few" in note.message)
    lost = given[given["COUNTY"] == county]
    points = gpd.points_from_xy(lost["SMS_X_CORD"], lost["SMS_Y_CORD"])
    flagged = roads.iloc[list(alarm.rows)].to_crs(32100)
    assert flagged.intersects(points.union_all().convex_hull.buffer(5000)).mean() > 0.9


def test_a_route_without_records_is_noticed_by_milepost_alone():
    frame = pd.DataFrame({"year": 2021, "route": "002", "km": np.linspace(0, 10, 400)})
    assert "route(s) (A1) have suspiciously few" in warnings_in(crashes_of(frame, measure="km")[1])
    frame.loc[::4, "route"] = "A1"
    assert not warnings_in(crashes_of(frame, measure="km")[1])
    assert "no route in 'route' ('US-2')" in warnings_in(crashes_of(crash_frame(route="US-2"))[1])


def test_rounded_coordinates_are_noticed():
    diagonal = road_frame().set_geometry(road_frame().rotate(30, origin=(X, Y)))
    points = diagonal.geometry[0].interpolate(np.linspace(10, 9990, 60))
    frame = in_crs(4326, crash_frame(60, x=[p.x for p in points], y=[p.y for p in points]))
    assert "rounded" not in warnings_in(crashes_of(frame.round({"x": 5, "y": 5}), diagonal)[1])
    assert "rounded to 100 m" in warnings_in(crashes_of(frame.round({"x": 3, "y": 3}), diagonal)[1])


def test_crashes_piled_at_a_default_position_are_noticed():
    frame = crash_frame(300)
    frame.loc[100:129, ["x", "y"]] = [X + 123, Y]
    (pile,) = (note for note in crashes_of(frame)[1] if "identical position" in note.message)
    assert pile.rows == tuple(range(100, 130))


def test_an_id_joins_only_the_rows_of_one_day():
    dates = ["2021-01-05", None, "2021-01-05", "2021-06-07"]
    crashes, _ = crashes_of(crash_frame(1).iloc[[0] * 4].assign(no=7, date=dates), id="no")
    assert listed(crashes.tidy["status"]) == ["", "duplicate_id", "duplicate_id", ""]
    assert crashes.crash_row.tolist() == [0, 0, 0, 3]
    with pytest.raises(InputError, match="'county' does not tell crashes apart"):
        crashes_of(crash_frame(county="Teton", year=2021).drop(columns="date"), id="county")


def test_a_filter_compares_dates_and_not_their_spelling():
    frame = crash_frame(3, Day=["25/03/2020", "01/07/2021", "30/12/2019"]).drop(columns="date")
    crashes, _ = crashes_of(frame, date="day", where="Day >= '2020-06-01'")
    assert listed(crashes.tidy["status"]) == ["filtered", "", "filtered"]


def test_stored_times_keep_their_local_day_and_codes_are_no_dates():
    late = pd.to_datetime(["2020-12-31 23:30", "1899-12-30 00:00"]).tz_localize("Etc/GMT+7")
    assert listed(crashes_of(crash_frame(2, date=late))[0].tidy["date"]) == [pd.Timestamp("2020-12-31"), None]
    with pytest.raises(InputError, match="not a date"):
        crashes_of(crash_frame(2, date=[10001, 10002]))


def test_an_export_that_was_added_twice_is_noticed():
    frame = crash_frame(100, year=2021).drop(columns="date")
    assert "10 row(s) are copies" in warnings_in(crashes_of(pd.concat([frame, frame[:10]]))[1])
    assert not warnings_in(crashes_of(pd.concat([frame, frame[:2]]))[1])


def test_a_code_for_unknown_in_most_rows_does_not_hide_the_coordinate_system():
    frame = in_crs(4326)
    frame.loc[:29, ["x", "y"]] = [999.9999, 99.9999]
    assert positions(crashes_of(frame)[0]) == pytest.approx(crash_frame()[["x", "y"]][30:].to_numpy())


def test_a_crash_with_no_place_at_all_is_told_from_one_with_a_milepost():
    frame = crash_frame(route="A1", km=[1.5, None] * 20)
    frame.loc[:1, "x"] = None
    outcomes = {note.rows: note.message for note in crashes_of(frame, measure="km")[1] if note.rows}
    assert "milepost are used" in outcomes[0,]
    assert "cannot be assigned" in outcomes[1,]
