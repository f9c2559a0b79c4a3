import io
import json
import os
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

import netscreen as ns
from netscreen import terminal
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
    assert done.stdout.startswith(r"[bold]\uc11c\uc6b8")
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


def test_a_program_follows_a_run_and_cancels_it_with_a_file(study, tmp_path, monkeypatch):
    monkeypatch.delenv("NETSCREEN_PROCESSES")
    path, _ = study
    before = contents(path.parent)
    arguments = [*COMMAND, "--progress", "json", "--cancel-file", tmp_path / "stop", "run", path]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        next(line for line in job.stdout if json.loads(line).get("message", "").startswith("Making sites"))
        (tmp_path / "stop").touch()
        end = json.loads(job.stdout.readlines()[-1])
        assert job.stderr.read() == b""
    assert (job.returncode, end["event"], end["status"], end["cancelled"]) == (1, "end", 1, True)
    assert contents(path.parent) == before


def events_of(capsys, *arguments):
    status, out, err = command(capsys, "--progress", "json", *arguments)
    assert out.isascii()
    found = [json.loads(line) for line in out.splitlines()]
    assert found[0] == {"event": "start", "version": ns.__version__, "format_version": 1}
    assert (found[-1]["event"], found[-1]["status"], err) == ("end", status, "")
    return found


def test_a_program_is_told_every_step_note_and_file_of_a_run(study, capsys, tmp_path):
    found = events_of(capsys, "run", study[0], "--out", tmp_path)
    steps, notes, files, texts = (
        [each for each in found if each["event"] == kind] for kind in ("step", "note", "file", "text")
    )
    fractions = [step["fraction"] for step in steps]
    assert fractions == sorted(set(fractions))  # a step without its own would stall the bar
    assert 0 <= fractions[0] < fractions[-1] < 1
    written = {str(file) for file in contents(tmp_path) if not file.name.startswith(".")}
    assert {file["path"] for file in files} == written
    recorded = json.loads((tmp_path / "summary.json").read_bytes())["notes"]
    assert notes == [{"event": "note", **note} for note in recorded]
    assert found.index(notes[0]) < found.index(steps[-2])  # in time to cancel
    assert texts[0]["message"].startswith("[bold]서울")


def test_a_program_is_told_what_went_wrong(capsys, tmp_path):
    end = events_of(capsys, "run", tmp_path / "lost.toml")[-1]
    assert (end["status"], end["cancelled"]) == (2, False)
    assert "lost.toml" in end["message"]
    *_, note, end = events_of(capsys, "check", tmp_path / "lost.toml")
    assert (end["status"], note["level"]) == (2, "error")
    assert "lost.toml" in note["message"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_redirected_output_keeps_its_signs_and_symbols(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    terminal.survive_code_pages()
    terminal.say("ln α = −0.25, Łomża")
    sys.stdout.seek(0)
    alpha = "α" if encoding == "cp437" else "alpha"
    assert sys.stdout.read() == f"ln {alpha} = -0.25, \\u0141om\\u017ca\n"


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
