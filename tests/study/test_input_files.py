"""No command replaces a file that it reads."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.cli import main
from netscreen.errors import DataWarning, InputError
from netscreen.outputs import WRITERS, replace_files
from tests.made_up import crashes, straight

STUDY = 'period = [2020, 2022]\nroads.path = "roads.gpkg"\ncrashes.path = "crashes.gpkg"\n'
COEFFICIENTS = "[model.segments]\ncoefficients = { Intercept = 0.5 }\nalpha = 0.4\n"


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A small study in a folder of its own, which saves only its quick files."""
    monkeypatch.setattr("netscreen.outputs.writers._BUILT_IN", {n: WRITERS.get(n) for n in ("csv", "spf")})
    straight(0, 9000).to_file(tmp_path / "roads.gpkg")
    places = [(x, 0) for x in range(100, 9000, 150)]
    crashes(*places, None, year=2021).to_file(tmp_path / "crashes.gpkg")
    (tmp_path / "study.toml").write_text(STUDY + COEFFICIENTS, encoding="utf-8")
    return tmp_path / "study.toml"


def test_every_file_that_a_study_names_is_an_input(study):
    folder = study.parent
    for name in ("codes.csv", "own.json", "unnamed.csv"):
        (folder / name).touch()
    keys = f'title = "~{"long " * 99}"\ncrashes.labels = "codes.csv"\nmodel.segments.spf = "own.json"\n'
    study.write_text(STUDY + keys, encoding="utf-8")
    names = ("study.toml", "roads.gpkg", "crashes.gpkg", "codes.csv", "own.json")
    assert set(ns.load_study(study).input_files) == {folder / name for name in names}


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_a_study_can_start_from_the_spf_in_its_own_results(study, monkeypatch):
    spfs = study.parent / "results" / "spf"
    assert command("run", study) == 0
    first = (spfs / "segments.json").read_bytes()
    study.write_text(STUDY + 'model.segments.spf = "results/spf/segments.json"\n', encoding="utf-8")
    assert command("run", study) == 0

    monkeypatch.chdir(study.parent)
    results = ns.run("study.toml")
    monkeypatch.chdir(spfs)
    with pytest.warns(DataWarning, match=r"is an input.*spf/segments\.new\.json"):
        written = results.save("..")
    assert (spfs / "segments.json").read_bytes() == first
    assert sorted(path.name for path in spfs.iterdir()) == ["segments.json", "segments.new.json"]
    assert all(path.exists() and path.name != "segments.json" for path in written)


def test_a_run_that_would_replace_its_crashes_is_refused_before_it_starts(study, capsys):
    assert command("run", study) == 0
    study.write_text(STUDY.replace("crashes.gpkg", "results/crashes.csv"), encoding="utf-8")
    before, _ = contents(study.parent), capsys.readouterr()
    assert command("run", study) == 2
    said = capsys.readouterr().err
    assert "crashes.csv is an input" in said
    assert "Reading the roads" not in said
    assert contents(study.parent) == before


def test_a_check_keeps_the_suspect_rows_that_it_reads(study):
    path = ns.check(study).save(study.parent / "results")
    before, text = contents(path.parent), STUDY.replace("crashes.gpkg", "results/suspect_rows.gpkg")
    study.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"suspect_rows\.gpkg is an input"):
        ns.check(study).save(path.parent)
    study.write_text(text + "mistyped = 1\n", encoding="utf-8")
    assert ns.check(study).save(path.parent) is None
    assert contents(path.parent) == before


def test_a_fit_keeps_the_table_that_it_reads(tmp_path, capsys):
    table = tmp_path / "tables" / "sites.csv"
    with replace_files(tmp_path, job="fit") as stage:
        (stage / "tables").mkdir()
        pd.DataFrame({"n": np.arange(40) % 5}).to_csv(stage / "tables" / "sites.csv", index=False)
    before = contents(tmp_path)
    assert command("fit", table, "n ~ 1", "--out", tmp_path) == 2
    said = capsys.readouterr().err
    assert "sites.csv is an input" in said
    assert "Fitting" not in said
    assert contents(tmp_path) == before
