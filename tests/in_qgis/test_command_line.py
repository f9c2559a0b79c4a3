"""Through qgis_process, which finds the plugin as the desktop does."""

import json
import sys

from helpers import SAMPLE, netscreen, rows_of


def test_the_installed_plugin_is_on(qgis_process):
    listed = qgis_process("list").stdout
    assert all(f"netscreen:{name}" in listed for name in ("screen", "init", "check", "run"))


def test_init_writes_what_the_command_writes(qgis_process, tmp_path):
    (tmp_path / "a").mkdir()
    files = SAMPLE / "roads.gpkg", SAMPLE / "crashes.csv"
    done = qgis_process(
        "run",
        "netscreen:init",
        f"--ROADS={files[0]}",
        f"--FILES={files[1]}",
        f"--OUTPUT={tmp_path}/a/study.toml",
    )
    assert done.returncode == 0, done.stderr
    netscreen("init", *files, "--out", tmp_path / "b" / "study.toml")
    assert (tmp_path / "a" / "study.toml").read_bytes() == (tmp_path / "b" / "study.toml").read_bytes()


def test_run_gives_the_commands_results_whatever_qgis_has_set(qgis_process, study, tmp_path):
    done = qgis_process("--json", "run", "netscreen:run", f"--STUDY={study}", PYTHONHOME=sys.prefix)
    assert done.returncode == 0, done.stderr
    outputs = json.loads(done.stdout)["results"]
    assert outputs["REPORT"] == str(study.parent / "results" / "report.html")
    netscreen("run", study, "--out", tmp_path / "direct")
    assert rows_of(study.parent / "results" / "sites.csv") == rows_of(tmp_path / "direct" / "sites.csv")


def test_bad_input_fails_with_netscreens_own_words(qgis_process, study):
    study.write_text(study.read_text(encoding="utf-8") + 'roads.aadt = "adt"\n', encoding="utf-8")
    for algorithm in ("netscreen:check", "netscreen:run"):
        done = qgis_process("run", algorithm, f"--STUDY={study}")
        assert done.returncode != 0
        assert "Did you mean 'aadt'?" in done.stderr
        assert "Traceback" not in done.stdout + done.stderr
