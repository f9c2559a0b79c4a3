from datetime import date

import pytest

from netscreen import notes
from netscreen.errors import InputError
from netscreen.study.settings.study_file import load_study
from tests.inputs.helpers import road_frame

FILES = '[roads]\npath = "data/roads.gpkg"\n[crashes]\npath = ["data/new.csv", "data/2020.csv"]\n'
STUDY = f'title = "Côte d’Or"\nperiod = [2019, 2023]\n{FILES}'


def load(folder, content):
    (folder / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    with notes.collect():
        return load_study(folder / "study.toml")


@pytest.mark.parametrize(
    "content",
    [
        STUDY,
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("cp1252"),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("\n", "\r"),
        STUDY.replace("/", "\\"),
        STUDY.replace("/", "\\\\"),
        STUDY.replace("/", "\\").replace('"', "'"),
        STUDY.replace('"data/roads.gpkg"', "“data\\roads.gpkg”"),
        STUDY.replace('"Côte d’Or"', "“Côte d’Or”"),
        STUDY.replace(" =", "\xa0="),
        STUDY.replace("[2019, 2023]", '["2019", 2023.0]'),
        f"```toml\n{STUDY}```\n",
    ],
)
def test_every_ordinary_way_of_saving_reads_alike(tmp_path, content):
    study = load(tmp_path, content)
    assert (study.title, study.period, study.folder) == ("Côte d’Or", (2019, 2023), tmp_path)
    assert study.roads.path == tmp_path / "data" / "roads.gpkg"
    assert study.crashes.path == [tmp_path / "data" / "new.csv", tmp_path / "data" / "2020.csv"]


@pytest.mark.parametrize(
    ("written", "period"),
    [
        ("2021", (2021, 2021)),
        ('"2019-2021"', (2019, 2021)),
        ("[2012-01-01, 2017-10-31]", (date(2012, 1, 1), date(2017, 10, 31))),
        ('[2012, "2017-10-31"]', (date(2012, 1, 1), date(2017, 10, 31))),
        ("[2012-07-01T08:00:00, 2017]", (date(2012, 7, 1), date(2017, 12, 31))),
    ],
)
def test_periods(tmp_path, written, period):
    assert load(tmp_path, f"period = {written}\n{FILES}").period == period


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("title = 'x'", r"the table \[roads\] is missing"),
        (FILES + "max_distance = 3", "unknown key 'crashes.max_distance'. Did you mean 'max_distance_m'"),
        (FILES + "[model.segment]", "Did you mean 'segments'"),
        (
            FILES + "[[features]]\nname = 'a'\npath = 'a.shp'\nknd = 'count'",
            r"'features\[1\].knd'. Did you mean 'kind'",
        ),
        (FILES + "period = [2019, 2020]", "Move 'period' to the top"),
        (FILES + "rank_by = 'excess'", r"belongs under \[screening\]"),
        (FILES + "max_distance_m = -5", "crashes.max_distance_m should be greater than 0, not -5"),
        (FILES + "encoding = 5", r"crashes.encoding should be text in quotes, not 5\."),
        (FILES + "[model]\nformula = 'aadt'", r"belongs under \[model.segments\] or"),
        (FILES + "[[roundabouts]]", r"should be one table, headed \[roundabouts\]"),
        (FILES + "[[attributes]]\ncolumns = ['A']", r"columns should be a table, written like {"),
        (FILES + "max_distance_m = 30,5", "line 5.*decimal point"),
        (FILES + "x = EAST", "line 5.*in quotes"),
        (FILES + "x = 'EAST'", "crashes: give both x and y"),
        (FILES + "[roads]", "line 5.*already given"),
        (FILES + "severity_codes = { 1 = 'fatal' }", "crashes.severity_codes.1 should be 'K'"),
        (FILES + "[screening]\nneighbours = True", "true or false"),
        ("units = 'miles'\n" + FILES, "units should be 'metric' or 'imperial'"),
        ("period = [2023, 2019]\n" + FILES, "before it starts"),
        ("period = [2019, 2020, 2021]\n" + FILES, "first and the last year"),
        ("period = [1019, 2020]\n" + FILES, "outside 1901"),
        ("period = ['01/02/2019', 2020]\n" + FILES, "no year or date"),
        (FILES.replace("data/roads", "https://example.invalid/roads"), "roads.path.*not a local file"),
        ("{\\rtf1 title", "word processor"),
    ],
)
def test_a_fault_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"study.toml.*{cause}"):
        load(tmp_path, content)


def test_all_faults_come_at_once_a_line_each(tmp_path):
    with pytest.raises(InputError) as raised:
        load(tmp_path, f"titel = 'x'\nunits = 1\n{FILES}[model.segments]\ncmfs = [[1]]")
    assert len(str(raised.value).splitlines()) == 3


def test_the_path_of_every_source_starts_at_the_file(tmp_path):
    more = "[roundabouts]\ncrosswalks = 'c.shp'\n[[attributes]]\npath = 'a.csv'\ncolumns = { aadt = 'A' }"
    study = load(tmp_path, FILES + more)
    assert study.roundabouts.crosswalks.path == tmp_path / "c.shp"
    assert study.attributes[0].path == tmp_path / "a.csv"
    assert study.roundabouts.path is None


def test_a_dict_may_hold_frames_and_its_settings_can_be_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = road_frame()
    study = load_study({"roads": frame, "crashes": {"path": "c.csv", "crs": frame.crs}})
    assert study.roads.path is frame
    assert load_study(study) is study
    saved = study.model_dump(mode="json")
    assert saved["roads"]["path"] == "<GeoDataFrame of 2 rows>"
    assert (saved["crashes"]["path"], saved["crashes"]["crs"]) == (
        (tmp_path / "c.csv").as_posix(),
        "EPSG:32612",
    )


def test_a_file_that_is_no_study(tmp_path):
    (tmp_path / "study.toml.txt").touch()
    (tmp_path / "crashes.csv").touch()
    for name, cause in ("study.toml", "rename it"), ("crashes.csv", "is data"), ("", "is a folder"):
        with pytest.raises(InputError, match=cause):
            load_study(tmp_path / name)
