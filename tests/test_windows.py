"""What differs on Windows outside the files: redirected output, and arguments that no shell has expanded."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import netscreen as ns
from netscreen.arguments import expanded
from netscreen.notes import Note
from netscreen.study.check import Check


@pytest.fixture
def printed(monkeypatch):
    """What `print` puts in a file that has some code page."""

    def print_in(encoding, value):
        with monkeypatch.context() as patch:
            patch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding, newline=""))
            print(value, flush=True)
        return stream.buffer.getvalue().decode(encoding)

    return print_in


@pytest.fixture(scope="module")
def spf():
    return ns.define_spf({"Intercept": -7, "log(aadt)": 0.8, "폭": -0.2}, alpha=0.4)


@pytest.mark.parametrize(
    ("encoding", "lines"),
    [
        ("utf-8", "years × exp(−7 + 0.8·log(aadt) − 0.2·폭)\nα = 0.4"),
        ("cp1252", "years × exp(-7 + 0.8·log(aadt) - 0.2·\\ud3ed)\nalpha = 0.4"),
        ("cp949", "years × exp(-7 + 0.8·log(aadt) - 0.2·폭)\nα = 0.4"),
        ("ascii", "years * exp(-7 + 0.8*log(aadt) - 0.2*\\ud3ed)\nalpha = 0.4"),
    ],
)
def test_a_printed_spf_keeps_its_signs(spf, printed, encoding, lines):
    assert lines in printed(encoding, spf.summary())
    assert lines in printed(encoding, spf.equation())


def test_printed_notes_and_checks_are_spelled_out(printed):
    published = ns.published_spf(ns.published_spfs()["name"].iloc[0])
    assert "alpha and the zero parts" in printed("cp1252", published.notes)
    text = printed("cp1252", Check([Note("warning", "Łódź has a grade of −9")]))
    assert "\\u0141ód\\u017a has a grade of -9" in text


@pytest.mark.filterwarnings("ignore:Glyph")
def test_saved_files_keep_every_letter_whatever_the_output_lacks(tmp_path, monkeypatch):
    table = pd.DataFrame({"폭": [1, 2, 3, 4] * 10, "crashes": [5, 4, 3, 2] * 10})
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    study = ns.model_study(table, "crashes ~ 폭", exposure="none", compare=["poisson"], folds=0)
    assert "alpha is at its boundary" in " ".join(map(str, study.notes))
    for file in study.save(tmp_path):
        if file.suffix in (".html", ".json"):
            text = file.read_bytes().decode()
            assert "α is at its boundary" in text
            assert "alpha is at" not in text and "\\ud3ed" not in text and "\r" not in text


@pytest.fixture
def among_files(tmp_path, monkeypatch):
    for name in ("crashes_2.csv", "crashes_1.csv", "c1.csv", "c[1].csv"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


@pytest.mark.parametrize(
    "argument",
    [
        "~ lanes",
        "~lanes",
        "~ a*b",
        "aadt=*1.1",
        "Costs in $$",
        "%PATH%",
        "c[1].csv",
        "none_*.csv",
        'a == "b"',
    ],
)
def test_what_is_no_pattern_reaches_the_command_as_typed(among_files, argument):
    assert expanded([argument]) == [argument]


def test_file_names_are_expanded_as_a_unix_shell_would(among_files, tmp_path):
    assert expanded(["init", "crashes_*.csv"]) == ["init", "crashes_1.csv", "crashes_2.csv"]
    assert expanded(["c[1]*"]) == ["c[1].csv"]
    assert list(map(Path, expanded(["~/c?.csv", "~"]))) == [tmp_path / "c1.csv", tmp_path]
    assert expanded(['my results"']) == ["my results"]


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere the shell expands the arguments")
def test_the_command_takes_a_pattern_and_a_formula_that_starts_with_a_tilde(tmp_path):
    table = pd.DataFrame({"lanes": [1, 2] * 20, "crashes": [8, 2] * 20})
    table.to_csv(tmp_path / "sites.csv", index=False)
    options = ["--family", "poisson", "--compare", "poisson", "--exposure", "none", "--folds", "0"]
    command = [sys.executable, "-m", "netscreen", "fit", "sit*.csv", "~ lanes", *options]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="cp1252")
    assert done.returncode == 0, done.stderr
    assert "- 1.386" in done.stdout  # ln(2 / 8)
