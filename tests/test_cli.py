import json
import os
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

import netscreen as ns
from netscreen.cli import main

COMMAND = [sys.executable, "-m", "netscreen"]


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def study(sample, tmp_path_factory):
    """A study that has been run once, in a legacy code page, with a title that the code page lacks."""
    folder = tmp_path_factory.mktemp("a folder")
    for name in ("roads.gpkg", "crashes.csv"):
        shutil.copy(sample / name, folder)
    text = 'title = "[bold]서울"\nroads.path = "roads.gpkg"\n[crashes]\npath = "crashes.csv"\n'
    (folder / "study.toml").write_text(text + 'x = "x"\ny = "y"\ncrs = "EPSG:32642"\n', encoding="utf-8")
    legacy = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    strict = [sys.executable, "-X", "warn_default_encoding", "-W", "error::EncodingWarning:netscreen"]
    arguments = [*strict, "-m", "netscreen", "run", folder / "study.toml"]
    done = subprocess.run(arguments, env=os.environ | legacy, capture_output=True, encoding="cp1252")
    assert done.returncode == 0, done.stderr
    return folder / "study.toml", done


def test_a_run_writes_its_files_and_prints_the_top_sites(study):
    path, done = study
    results = path.parent / "results"
    promised = {"sites.csv", "crashes.csv", "results.gpkg", "spf", "summary.json", "map.html", "report.html"}
    assert {*promised, "results.xlsx"} <= {file.name for file in results.iterdir()}
    assert json.loads((results / "summary.json").read_bytes())["title"] == "[bold]서울"
    assert done.stdout.startswith("[bold]??")
    first = pd.read_csv(results / "sites.csv").query("rank == 1")["site_id"]
    assert len(first) == 2
    assert all(site in done.stdout for site in first)
    assert "Reading the roads" in done.stderr
    assert "Reading the roads" not in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("step", ["Making sites", "Writing the tables"])
def test_ctrl_c_leaves_the_previous_results_whole(study, step):
    path, _ = study
    before = contents(path.parent)
    # A test runner in the background passes SIGINT on as ignored.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([*COMMAND, "run", path], stderr=subprocess.PIPE, preexec_fn=listen) as job:
        next(line for line in job.stderr if line.startswith(step.encode()))
        job.send_signal(signal.SIGINT)
        said = job.stderr.read()
    assert job.returncode == 1
    assert b"Interrupted" in said
    assert b"Traceback" not in said
    assert contents(path.parent) == before


def test_bad_input_exits_with_2_and_one_message(study, capsys):
    path, _ = study
    wrong = path.with_name("wrong.toml")
    wrong.write_bytes(path.read_bytes() + b'route = "rout"\n')
    before = contents(path.parent)
    status, out, err = command(capsys, "run", wrong)
    assert (status, out) == (2, "")
    assert err.count("Error:") == 1
    assert all(word in err.splitlines()[-1] for word in ("crashes.csv", "'rout'", "'route'"))
    assert contents(path.parent) == before


@pytest.mark.parametrize(
    "arguments",
    [("run", "no.toml"), ("check", "no.toml"), ("init", "no.shp", "b.csv"), ("fit", "no.csv", "y ~ x")],
)
def test_a_missing_file_is_named(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, err = command(capsys, *arguments)
    assert status == 2
    assert arguments[1] in err
    assert not list(tmp_path.iterdir())


def test_version(capsys):
    assert command(capsys, "--version") == (0, f"netscreen {ns.__version__}\n", "")


def test_help_imports_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "netscreen", "--help"]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "pydantic"}
    assert all(name in done.stdout for name in ("demo", "init", "check", "run", "fit", "plugins"))


def test_fit_names_the_row_as_a_spreadsheet_counts_it_and_needs_no_crs(capsys, tmp_path):
    rows = [f'"POINT (500000 {4_000_000 + i})",{1000 * i},1,{-1 if i == 3 else i % 4}' for i in range(1, 30)]
    (tmp_path / "sites.csv").write_text("\n".join(["WKT,aadt,length_km,crashes", *rows]), encoding="ascii")
    status, _, err = command(
        capsys, "fit", tmp_path / "sites.csv", "crashes ~ aadt", "--out", tmp_path / "out"
    )
    assert status == 2
    assert "row 4" in err
