"""Keys that are given to `init` stand, and its other guesses follow them."""

import tomllib

import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString

import netscreen as ns
from netscreen.study.init.given import read_settings


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Names that mislead, so that each guess is wrong or finds nothing."""
    folder, rows = tmp_path_factory.mktemp("given"), range(40)
    roads = {
        "route": [f"R{row % 2}" for row in rows],
        "kx": [700 + row // 10 for row in rows],
        "q7": [None if row < 10 else 1000 + 50 * row for row in rows],
        "zone": ["hill", "plain"] * 20,
    }
    lines = [LineString([(500_000 + 500 * row, 5e6), (500_500 + 500 * row, 5e6)]) for row in rows]
    gpd.GeoDataFrame(roads, geometry=lines, crs=32631).to_file(folder / "roads.gpkg")
    rows = range(300)
    crashes = {
        "x": [500_010 + 66 * row for row in rows],
        "y": 5_000_002,
        "date": [f"2024-{1 + row % 12:02}-15" for row in rows],
        "p": [2019 + row % 3 for row in rows],
        "d": [f"{1 + row % 28}/{1 + row % 12}/{2015 + row % 5}" for row in rows],
        "g": [1 if row % 50 == 0 else 2 if row % 10 == 0 else 3 for row in rows],
        "w": ["grave" if row % 10 == 0 else "leve" for row in rows],
    }
    pd.DataFrame(crashes).to_csv(folder / "crashes.csv", index=False)
    return folder / "roads.gpkg", folder / "crashes.csv"


@pytest.fixture
def study(files, tmp_path):
    def written(*settings):
        path = ns.init(*files, tmp_path / "study.toml", keys=read_settings(settings))
        ns.load_study(path)
        return tomllib.loads(path.read_text(encoding="utf-8"))

    return written


def test_the_other_guesses_follow_the_given_columns(study):
    found = study("roads.route=kx", "roads.aadt=q7", "crashes.date=d", 'model.segments.context=["zone"]')
    assert (found["roads"]["route"], found["roads"]["aadt"], found["crashes"]["date"]) == ("kx", "q7", "d")
    assert found["period"] == [2015, 2019]
    assert found["model"]["segments"] == {"formula": "auto", "context": ["zone"], "screen_uncounted": True}
    assert found["model"]["roundabouts"]["context"] == ["zone"]
    assert found["screening"]["estimator"] == "pooled"


def test_a_date_that_holds_years_is_written_as_the_year(study):
    found = study("crashes.date=p")
    assert (found["period"], found["crashes"]["year"]) == ([2019, 2021], "p")
    assert "date" not in found["crashes"]


def test_a_given_severity_has_its_words_read(study):
    crashes = study("crashes.severity=w")["crashes"]
    assert (crashes["severity"], crashes["severity_codes"]) == ("w", {"grave": "A", "leve": "B"})


def test_given_codes_are_counted(study, tmp_path):
    crashes = study("crashes.severity=g", 'crashes.severity_codes={1="K", 2="A", 3="O"}')["crashes"]
    assert (crashes["severity"], crashes["severity_codes"]) == ("g", {"1": "K", "2": "A", "3": "O"})
    assert "30" in (tmp_path / "study.toml").read_text(encoding="utf-8").partition("rank_by")[2]


def test_any_other_key_replaces_its_line_or_is_added(study):
    found = study(
        "title=Ost = West", "units=imperial", "programme.budget=5e5", "report.top=5", "period=[2024, 2024]"
    )
    assert (found["title"], found["units"], found["period"]) == ("Ost = West", "imperial", [2024, 2024])
    assert (found["programme"], found["report"]) == ({"budget": 500_000}, {"top": 5})


def test_a_formula_takes_the_place_of_the_guessed_context(study):
    models = study("model.roundabouts.formula=crashes ~ log(aadt)", "model.segments.context=zone")["model"]
    assert models["roundabouts"] == {"formula": "crashes ~ log(aadt)"}


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("roads.adt=q7", "Did you mean 'aadt'"),
        ("roads.aadt=q8", "roads.gpkg.*'q8'"),
        ("roads.route=k", "roads.gpkg.*'k'"),
        ("crashes.date=day", "crashes.csv.*'day'"),
        ("crashes.date=w", "crashes.csv.*'w'"),
        ("attributes.path=a.csv", "in the study file"),
        ("roads=a", "is a table"),
        ("roads.aadt", "joined by '='"),
        ("period=[2020,", "cannot be read"),
    ],
)
def test_a_wrong_key_is_refused_and_nothing_is_written(study, tmp_path, setting, said):
    with pytest.raises(ns.InputError, match=said):
        study(setting)
    assert not list(tmp_path.iterdir())
