"""`init` on made-up exports in which a name alone would mislead. The truth is how each file was made."""

import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import load_crashes, load_roads
from netscreen.study.init import init
from netscreen.study.layout.prepare import prepare
from netscreen.study.settings.study_file import load_study
from tests.inputs.helpers import CRS, X, Y

ROUTES = ["B1", "B2", "B3", "B4"]
MILE = 1609.344


def line(row, start=0, end=8000):
    return shapely.LineString([(X + start, Y + 1000 * row), (X + end, Y + 1000 * row)])


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


def roads(**columns):
    """Four parallel roads of 8 km, a kilometre apart."""
    return layer(map(line, range(4)), **(columns or {"route": ROUTES, "aadt": [900, 2000, 4000, 8000]}))


def crashes(count=200, years=(2020, 2021), **columns):
    """Crashes on those roads in turn, evenly over the years."""
    along = np.random.default_rng(years[0]).uniform(100, 7900, count).round(1)
    days = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31", periods=count).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": days, "x": X + along, "y": Y + 1000.0 * (np.arange(count) % 4)} | columns)


def by_milepost(frame, metres=1000):
    route = np.array(ROUTES)[((frame.y - Y) // 1000).astype(int)]
    return frame.assign(route=route, km=((frame.x - X) / metres).round(3)).drop(columns=["x", "y"])


def as_points(frame):
    return layer(shapely.points(frame[["x", "y"]]), **frame.drop(columns=["x", "y"]).reset_index(drop=True))


def road_log(**columns):
    """A row for each kilometre of each road."""
    start = np.tile(np.arange(8.0), 4)
    return pd.DataFrame({"Strecke": np.repeat(ROUTES, 8), "von_km": start, "bis_km": start + 1} | columns)


class First:
    """Save some files, the roads first, and let `init` write their study. `a.gpkg:b` is the layer b."""

    def __init__(self, folder, files):
        for name, frame in files.items():
            file, _, layer_name = name.partition(":")
            if file.endswith(".csv"):
                frame.to_csv(folder / file, index=False)
            else:
                frame.to_file(folder / file, layer=layer_name or None)
        first, *further = dict.fromkeys(folder / name.partition(":")[0] for name in files)
        with notes.collect() as self.notes:
            self.path = init(first, further or [first], folder)
        self.text = self.path.read_text(encoding="utf-8")
        self.keys = tomllib.loads(self.text)
        self.prose = " ".join(self.text.replace("#", " ").split())

    def said(self, code):
        return " ".join(note.message for note in self.notes if note.code == code)

    def prepared(self):
        study = load_study(self.path)
        with notes.collect():
            lines = load_roads(study.roads)
            return prepare(study, lines, load_crashes(study.crashes, lines))

    def read(self):
        """The crashes that the study reads and can place, without the cost of making sites."""
        study = load_study(self.path)
        with notes.collect():
            tidy = load_crashes(study.crashes, load_roads(study.roads)).tidy
        return tidy[(tidy["status"] == "") & tidy.intersects(roads().union_all().buffer(5))]

    def assigned(self):
        return self.prepared().assigned.query("status == 'assigned'")


@pytest.fixture
def first(tmp_path):
    return lambda files: First(tmp_path, files)


def test_a_column_that_files_ramps_under_their_main_line_is_not_the_route(first):
    ramps = [f"{route}R{number}" for route in ROUTES for number in (1, 2)]
    lines = layer(
        [*map(line, range(4)), *(line(5 + n, 0, 400) for n in range(8))], Route_ID=ROUTES + ramps, aadt=5000
    )
    main = by_milepost(crashes()).assign(element=lambda rows: rows.route)
    on_ramps = pd.DataFrame({"date": "2020-05-05", "element": [*ramps, "B1R9", "B2R9"] * 4, "km": 0.2})
    study = first(
        {"r.gpkg": lines, "c.csv": pd.concat([main, on_ramps.assign(route=on_ramps.element.str[:2])])}
    )
    assert study.keys["crashes"]["route"] == "element"
    assert "Not route:" in study.prose
    assert len(study.assigned()) == 200 + 8 * 4


def test_sections_of_a_route_are_not_routes(first):
    log = road_log(Abschnitt=[f"S{number}" for number in range(32)], DTV=3000)
    lines = layer([line(row, km * 1000, km * 1000 + 1000) for row in range(4) for km in range(8)], **log)
    rows = by_milepost(crashes())
    rows["Abschnitt"] = "S" + (rows.route.map(ROUTES.index) * 8 + rows.km // 1).astype(int).astype(str)
    keys = first({"r.gpkg": lines, "c.csv": rows}).keys
    assert (keys["roads"]["route"], keys["crashes"]["route"]) == ("Strecke", "route")


def test_the_route_is_the_one_that_the_crashes_lie_on(first):
    rows = crashes(route_1=np.tile(np.roll(ROUTES, 1), 50), route_2=np.tile(ROUTES, 50))
    assert first({"r.gpkg": roads(), "c.csv": rows}).keys["crashes"]["route"] == "route_2"


def test_the_ranking_is_pooled_and_offers_serious_crashes(first):
    study = first({"r.gpkg": roads(), "c.csv": crashes(severity=repeated(K=2, A=8, B=40, O=150))})
    assert study.keys["screening"] == {"estimator": "pooled", "rank_by": "excess_per_km_year"}
    assert '(10 rows), write "ksi_excess_per_km_year"' in study.prose


def test_mileposts_that_restart_in_each_county(first):
    halves = [line(row, start, start + 4000) for row in range(4) for start in (0, 4000)]
    lines = layer(halves, RTE=np.repeat(ROUTES, 2), CNTY=["WEST", "EAST"] * 4, BMP=0.0, EMP=4.0, AADT=3000)
    truth = crashes()
    rows = by_milepost(truth)
    rows = rows.assign(County=np.where(rows.km < 4, "WEST", "EAST"), km=rows.km % 4)
    placed = first({"r.gpkg": lines, "c.csv": rows}).assigned()
    assert placed.geometry.x.to_numpy() == pytest.approx(truth.x, abs=5)


def test_the_milepost_and_its_unit_are_those_that_fit_the_routes(first):
    rows = by_milepost(crashes(), metres=1).rename(columns={"km": "station"}).assign(ref_point=9000.5)
    keys = first({"r.gpkg": roads(), "c.csv": rows}).keys
    assert (keys["crashes"]["measure"], keys["roads"]["measure_unit"]) == ("station", "m")


def test_further_files_are_sorted_by_what_they_hold(first):
    curves = pd.DataFrame({"Strecke": ROUTES, "von_km": 2.1, "bis_km": 2.4, "Radius": 250})
    study = first(
        {
            "netz.gpkg": roads(Strecke=ROUTES),
            "a_2020.csv": road_log(DTV=1000, lanes=[2, 4] * 16, crashes=3),
            "b.csv": curves,
            "c.csv": by_milepost(crashes()),
            "a_2021.csv": road_log(DTV=3000, lanes=[2, 4] * 16, crashes=5).iloc[:, ::-1],
            "d.csv": pd.DataFrame({"vehicle": ["car", "bus"], "age": [30, 41]}),
            "e.gpkg": layer([line(0).buffer(50)], name=["Town"]),
        }
    )
    assert "crashes: c.csv" in study.said("file_role")
    assert "a road log, year by year: a_2020.csv, a_2021.csv" in study.said("file_role")
    assert "curves: b.csv" in study.said("file_role")
    assert all(name in study.said("file_not_used") and name in study.text for name in ("d.csv", "e.gpkg"))
    assert study.keys["attributes"][0]["columns"] == {"aadt": "DTV", "lanes": "lanes"}
    assert "calibrate" not in study.text
    prepared = study.prepared()
    assert prepared.table.groupby("year")["aadt"].mean().to_dict() == {2020: 1000, 2021: 3000}
    assert prepared.sites["radius_m"].min() == pytest.approx(250)


def test_mileposts_that_start_late_are_calibrated(first):
    log = road_log(AADT=2000).assign(
        von_km=lambda rows: rows.von_km + 30, bis_km=lambda rows: rows.bis_km + 30
    )
    truth = crashes()
    rows = by_milepost(truth).assign(km=lambda rows: rows.km + 30)
    study = first({"r.gpkg": roads(Strecke=ROUTES), "log.csv": log, "c.csv": rows})
    assert study.keys["attributes"][0]["calibrate"]
    assert study.assigned().geometry.x.to_numpy() == pytest.approx(truth.x, abs=5)


def test_the_year_of_a_count_does_not_make_a_table_yearly(first):
    log = road_log(AADT=2000, Year=[2018, 2019] * 16)
    assert "year" not in first({"r.gpkg": roads(), "log.csv": log, "c.csv": crashes()}).keys["attributes"][0]


def test_curves_of_a_few_routes_do_not_straighten_the_others(first):
    curves = pd.DataFrame({"route": "B1", "from_km": [1.0, 3.0], "to_km": [1.2, 3.3], "radius": 300})
    study = first({"r.gpkg": roads(), "bends.csv": curves, "c.csv": crashes()})
    assert "attributes" not in study.keys
    assert "bends.csv" in study.said("file_not_used")


def test_count_points_are_told_from_crashes_that_carry_an_aadt(first):
    points = pd.DataFrame(
        {"x": X + 4000, "y": Y + 1000.0 * np.arange(4), "annee": 2020, "TMJA": [1000, 2000, 3000, 4000]}
    )
    study = first({"r.gpkg": roads(route=ROUTES), "p.csv": points, "q.csv": crashes(AADT=5000)})
    assert (study.keys["counts"]["path"], study.keys["crashes"]["path"]) == ("p.csv", "q.csv")
    assert study.prepared().sites.groupby("route")["aadt"].mean().tolist() == [1000, 2000, 3000, 4000]


def test_mile_markers_place_the_mileposts(first):
    posts = pd.DataFrame({"x": X + np.tile([500.0, 7500], 4), "y": Y + 1000.0 * np.repeat(range(4), 2)})
    posts = posts.assign(route=np.repeat(ROUTES, 2), km=(posts.x - X) / 1000 + 12)
    truth = crashes()
    rows = by_milepost(truth).assign(km=lambda rows: rows.km + 12)
    placed = first({"r.gpkg": roads(), "km_posts.csv": posts, "c.csv": rows}).assigned()
    assert placed.geometry.x.to_numpy() == pytest.approx(truth.x, abs=5)


def test_an_inventory_with_dates_is_not_crashes(first):
    signals = crashes(30, years=(1995, 2021)).rename(columns={"date": "install_date"}).assign(owner="City")
    study = first({"r.gpkg": roads(), "signals.csv": signals, "c.csv": crashes()})
    assert study.keys["crashes"]["path"] == "c.csv"
    assert "signals.csv" in study.said("file_not_used")


def test_layers_are_chosen_by_what_they_hold(first):
    rows = crashes(240, years=(2019, 2022))
    study = first(
        {
            "all.gpkg:boundary": layer([line(0).buffer(9000)], n=[1]),
            "all.gpkg:canals": layer([line(0.5), line(1.5)], name=["North", "South"]),
            "all.gpkg:net": roads(),
            "all.gpkg:older": as_points(rows[:180]),
            "all.gpkg:latest": as_points(rows[180:]),
            "all.gpkg:worst": as_points(rows[::10]),
        }
    )
    assert study.keys["roads"]["layer"] == "net"
    assert "canals has 0%" in study.prose
    assert len(study.read()) == 240


def test_files_whose_columns_were_renamed(first):
    early, late = (
        crashes(years=(2018, 2019), severity=["Fatal"] * 2 + ["Slight"] * 198),
        crashes(100, (2020,)),
    )
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(late.x, late.y)
    late = pd.DataFrame({"Crash Date": late.date, "Lat": lat, "Lon": lon, "Injury": ["K"] + ["B"] * 99})
    placed = first({"r.gpkg": roads(), "early.csv": early, "late.csv": late}).read()
    assert placed["year"].value_counts().to_dict() == {2018: 100, 2019: 100, 2020: 100}
    assert (placed["severity"] == "K").sum() == 3


def test_a_layer_beside_a_table(first):
    files = {"r.gpkg": roads(), "a.gpkg": as_points(crashes(years=(2019,))), "b.csv": crashes(years=(2020,))}
    assert len(first(files).read()) == 400


def test_years_from_the_names_of_files_and_a_year_without_one(first):
    files = {f"c{year}.csv": crashes(60, (year,)).drop(columns="date") for year in (2018, 2019, 2021)}
    study = first({"r.gpkg": roads(), **files})
    assert (study.keys["period"], study.keys["exclude_years"]) == ([2018, 2021], [2020])
    assert len(study.read()) == 180


def test_months_show_a_part_year(first):
    days = pd.to_datetime(crashes(800).date)
    rows = crashes(800, Jahr=days.dt.year, Monat=days.dt.month)[days < "2021-07-01"].drop(columns="date")
    assert [str(end) for end in first({"r.gpkg": roads(), "c.csv": rows}).keys["period"]] == [
        "2020-01-01",
        "2021-06-30",
    ]


def test_both_coordinates_in_one_cell(first):
    rows = crashes()
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(rows.x, rows.y)
    rows = rows[["date"]].assign(Ort=[f"{b:.6f}; {a:.6f}" for a, b in zip(lon, lat, strict=True)])
    assert len(first({"r.gpkg": roads(), "c.csv": rows}).read()) == 200


@pytest.mark.parametrize("name", ["Police Ref", "Vorgang"])
def test_a_row_for_each_person(first, name):
    rows = crashes(**{name: [f"P{number}" for number in range(200)]}).iloc[[*range(200), *range(60)]]
    assert len(first({"r.gpkg": roads(), "c.csv": rows.assign(age=np.arange(260))}).read()) == 200


def test_crashes_at_one_junction_in_one_year_stay_apart(first):
    rows = crashes(40).drop(columns="date").assign(year=2021, node=[f"N{number}" for number in range(40)])
    assert "id" not in first({"r.gpkg": roads(), "c.csv": pd.concat([rows] * 4)}).keys["crashes"]


def repeated(**counts):
    return np.repeat(list(counts), list(counts.values()))


@pytest.mark.parametrize(
    "columns",
    [
        {"crash_severity": repeated(K=2, A=78, O=120), "worst": repeated(K=2, A=8, B=30, C=40, O=120)},
        {"Gravedad": repeated(**{"Mortal": 2, "Herido grave": 8, "Herido leve": 70, "Sólo daños": 120})},
        {"esito": repeated(**{"Mortale": 2, "Grave": 8, "Non mortale": 30, "Solo danni materiali": 160})},
        {"NO_KILLED": [1] * 2 + [0] * 198, "NO_SERIOUS_INJ": [1] * 10 + [0] * 190},
        {
            "mortos": [1] * 2 + [0] * 198,
            "feridos não graves": [0] * 150 + [1] * 50,
            "feridos graves": [1] * 10 + [0] * 190,
        },
        {
            "Getötete": [1] * 2 + [0] * 198,
            "Schwerverletzte": [0, 1] + [2] * 8 + [0] * 190,
            "Leichtverletzte": [1, 0] * 100,
        },
        {
            "No. Killed": [1] * 2 + [0] * 198,
            "Serious Injuries": [1] * 10 + [0] * 190,
            "Total Injured": [1] * 80 + [0] * 120,
        },
    ],
)
def test_ten_crashes_are_fatal_or_serious(first, columns):
    severity = first({"r.gpkg": roads(), "c.csv": crashes(**columns)}).read()["severity"]
    assert [(severity == letter).sum() for letter in "KA"] == [2, 8]


def test_coded_severities_need_only_their_letters(first):
    study = first({"r.gpkg": roads(), "c.csv": crashes(grav=[2] * 10 + [4] * 190)})
    assert "severity" not in study.keys["crashes"]
    text = study.text.replace("# severity", "severity").replace('"2" = "?"', '"2" = "A"')
    study.path.write_text(text.replace('"4" = "?"', '"4" = "B"'), encoding="utf-8")
    assert (study.read()["severity"] == "A").sum() == 10


def town(**columns):
    """Those four roads in blocks of 2 km, with three cross streets and a path."""
    along = [line(row, start, start + 2000) for row in range(4) for start in range(0, 8000, 2000)]
    across = [shapely.LineString([(X + east, Y), (X + east, Y + 3000)]) for east in (2000, 4000, 6000, 7000)]
    names = [
        *np.repeat(["Rue Haute", "Rue Basse", "Rue Neuve", "Rocade"], 4),
        "Rue A",
        "Rue B",
        "Rue C",
        None,
    ]
    classes = [*["Local"] * 12, *["Autoroute"] * 4, "Local", "Local", None, "Piste cyclable"]
    return layer(along + across, **{"road_id": range(20), "libelle": names, "classe": classes} | columns)


def test_a_town_without_counts(first):
    study = first({"r.gpkg": town(nom=town().libelle).drop(columns="libelle"), "c.csv": crashes()})
    assert (study.keys["roads"]["route"], study.keys["roads"]["aadt"]) == ("nom", False)
    prepared = study.prepared()
    assert prepared.layout.length_km["input"] == pytest.approx(4 * 8 + 3 * 3, rel=0.01)  # all but the path
    assert (prepared.sites["site_type"] == "intersection").sum() == 3 * 3  # none on the motorway


def test_lines_with_many_crashes_are_not_left_out(first):
    lines = roads(route=ROUTES, aadt=2000, road_class=["Private", "Local", "Local", "Local"])
    study = first({"r.gpkg": lines, "c.csv": crashes()})
    assert "where" not in study.keys["roads"]
    assert "# where = " in study.text


def test_parallel_roads_have_no_intersections(first):
    assert "intersections" not in first({"r.gpkg": roads(), "c.csv": crashes()}).keys


def test_a_street_name_labels_a_route_that_is_a_code(first):
    lines = roads(
        route=ROUTES, aadt=2000, CITY_NAME=list("abab"), ST_NAME=["Elm St", "Oak St", "Ash St", "Bay St"]
    )
    assert first({"r.gpkg": lines, "c.csv": crashes()}).keys["map"]["label"] == "ST_NAME"


def test_each_road_takes_its_latest_count(first):
    lines = roads(route=ROUTES, ADT2019=[500, 600, 700, None], ADT2022=[None, 900, None, None])
    sites = first({"r.gpkg": lines, "c.csv": crashes()}).prepared().sites
    assert sites.groupby("route")["aadt"].mean().fillna(0).tolist() == [500, 900, 700, 0]


@pytest.mark.parametrize(
    "columns",
    [
        {"AADT NB": [400, 900, 100, 700], "AADT SB": [600, 100, 900, 300]},
        {"DTV_Ri1": [400, 1000, 100, 700], "DTV_Ri2": [600, None, 900, 300]},
        {"adt_dir1": 400, "adt_dir2": 600, "adt_both": 1000},
        {"AADT_2090": 1800, "AADT_2021": 1000},
    ],
)
def test_the_traffic_is_that_of_today_in_both_directions(first, columns):
    sites = first({"r.gpkg": roads(route=ROUTES, **columns), "c.csv": crashes()}).prepared().sites
    assert set(sites["aadt"].round()) == {1000}


def test_a_road_log_is_never_taken_for_the_crashes(first):
    with pytest.raises(InputError, match=r"No crashes were found in log\.csv"):
        first({"r.gpkg": roads(), "log.csv": road_log(year=2020, AADT=900, crashes=2)})


def test_crashes_that_were_joined_to_their_sections_are_still_crashes(first):
    rows = by_milepost(crashes()).assign(
        beg_km=lambda rows: rows.km // 1, end_km=lambda rows: rows.km // 1 + 1
    )
    assert first({"r.gpkg": roads(), "c.csv": rows.assign(aadt=900)}).keys["crashes"]["measure"] == "km"


@pytest.mark.parametrize("prefix", ["", "M-"])
def test_routes_in_columns_of_unknown_name(first, prefix):
    ids = [f"{prefix}{number}" for number in range(101, 121)]
    lines = layer(map(line, range(20)), tie=ids, kaistat=[2, 4] * 10, kvl=3000)
    rows = pd.DataFrame(
        {"vuosi": 2021, "kk": np.arange(200) % 12 + 1, "numero": ids * 10, "km": np.linspace(0, 8, 200)}
    )
    keys = first({"r.gpkg": lines, "c.csv": rows}).keys
    assert (keys["roads"]["route"], keys["crashes"]["route"]) == ("tie", "numero")


def test_context_is_the_kind_of_road_with_its_setting_first(first):
    columns = {"func_class": ["Arterial", "Local"] * 10, "area": ["Rural"] * 10 + ["Urban"] * 10}
    decoys = {"crash_class": [0, 1] * 10, "shoulder_type": ["None", "Paved"] * 10}
    lines = town(**columns, **decoys, aadt=[None] * 4 + [2000] * 16).drop(columns="classe")
    models = first({"r.gpkg": lines, "c.csv": crashes()}).keys["model"]
    expected = {"formula": "auto", "context": ["area", "func_class"], "screen_uncounted": True}
    assert models == dict.fromkeys(["segments", "roundabouts", "intersections"], expected)


def test_small_numbers_that_two_files_share_are_not_routes(first):
    log = road_log(surface=["01", "02", "03", "04"] * 8, AADT=900)
    study = first({"r.gpkg": town(), "log.csv": log, "c.csv": crashes()})
    assert "log.csv" in study.said("file_not_used")


def test_counts_by_milepost_give_the_unit(first):
    counts = pd.DataFrame({"route": ROUTES, "mp": 7900 / MILE, "adt": 2000})
    assert (
        first({"r.gpkg": roads(route=ROUTES), "n.csv": counts, "c.csv": crashes()}).keys["roads"][
            "measure_unit"
        ]
        == "mi"
    )


def test_a_log_of_other_things_is_laid_over_the_roads(first):
    log = road_log(shoulder=1.5, curvature=2, crashes=3)
    sites = first({"r.gpkg": roads(), "log.csv": log, "c.csv": crashes()}).prepared().sites
    assert sites[["shoulder", "input_curvature", "curvature"]].mean().tolist() == [1.5, 2, 0]
