"""The parts of the QGIS plugin that need no QGIS. The rest is tested by .ci/qgis."""

import ast
import configparser
import json
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import netscreen as ns
from netscreen import qgis_install
from netscreen.cli import main
from netscreen.qgis_plugin import child, studies
from netscreen.study.init.given import read_settings


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Where this system's QGIS would keep its generations."""
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for variable in ("APPDATA", "XDG_DATA_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "Library" / "Application Support"))
    monkeypatch.setattr(qgis_install, "warn_unless_it_starts", lambda: None)
    return tmp_path / "Library" / "Application Support" / "QGIS"


def test_install_takes_each_generations_starting_profile_and_changes_one_setting(home):
    work, default = home / "QGIS3" / "profiles" / "work", home / "QGIS4" / "profiles" / "default"
    for profile in (work / "QGIS", work.with_name("default"), default):
        profile.mkdir(parents=True)
    (work.parent / "profiles.ini").write_text("[core]\ndefaultProfile=work\n", encoding="utf-8")
    before = (
        b"[UI]\r\na=@ByteArray(\\0\xe9%)\r\n\r\n[PythonPlugins]\r\nnetscreen_qgis=false\r\nb=true\r\n[z]\r\n"
    )
    (work / "QGIS" / "QGIS3.ini").write_bytes(before)
    plugin = work / "python" / "plugins" / "netscreen_qgis"
    assert command("qgis", "install") == 0
    (plugin / "of_an_older_release.py").touch()
    assert command("qgis", "install") == 0

    assert (work / "QGIS" / "QGIS3.ini").read_bytes() == before.replace(b"false", b"true")
    assert b"netscreen_qgis=true" in next(default.glob("*/QGIS4.ini")).read_bytes()
    assert not list(work.with_name("default").iterdir())
    assert json.loads((plugin / "installed.json").read_bytes())["python"] == sys.executable
    assert not (plugin / "of_an_older_release.py").exists()


def test_install_refuses_an_unknown_profile_and_a_folder_that_is_not_its_own(home, capsys):
    profile = home / "QGIS3" / "profiles" / "work"
    (profile / "python" / "plugins" / "netscreen_qgis").mkdir(parents=True)
    assert command("qgis", "install", "--profile", "wrok") == 2
    assert "Did you mean 'work'?" in capsys.readouterr().err
    assert command("qgis", "install", "--profile", profile) == 2
    assert "will not be replaced" in capsys.readouterr().err


def test_the_zip_is_a_plugin_for_qgis_3_and_4_that_needs_no_netscreen(tmp_path):
    assert command("qgis", "zip", "--out", tmp_path / "plugin.zip") == 0
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        files = {name.removeprefix("netscreen_qgis/"): archive.read(name) for name in archive.namelist()}
    metadata = configparser.ConfigParser()
    metadata.read_string(files["metadata.txt"].decode())
    general = metadata["general"]
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.34", "4.99")
    assert (general["version"], general["icon"] in files) == (ns.__version__, True)
    imported = set()
    for source in (content for name, content in files.items() if name.endswith(".py")):
        for node in ast.walk(ast.parse(source, feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"qgis", "processing"}


def follow(script, cancel_after=None):
    """Run a stand-in for the command, which `say`s events."""
    start = "import json, os, sys, time\nsay = lambda **e: print(json.dumps(e), flush=True)\n"
    events = []
    outcome = child.run(
        [sys.executable, "-c", f"{start}{script}"], [], events.append, lambda: len(events) == cancel_after
    )
    return outcome, events


def test_the_child_inherits_none_of_qgiss_variables(monkeypatch, tmp_path):
    of_qgis = {"PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "QT_PLUGIN_PATH"}
    for name in (*of_qgis, "PROJECT"):
        monkeypatch.setenv(name, str(tmp_path))
    outcome, (event,) = follow("say(event='start', seen=list(os.environ))")
    assert outcome.status == 0
    assert "PROJECT" in event["seen"]
    assert not of_qgis & set(event["seen"])


def test_a_child_that_does_not_heed_cancel_is_ended(monkeypatch):
    monkeypatch.setattr(child, "_GRACE_S", 0.1)
    outcome, _ = follow("say(event='start'); time.sleep(600)", cancel_after=1)
    assert outcome.cancelled


def test_a_crash_and_a_python_without_netscreen_are_explained():
    outcome, events = follow("say(event='start'); 1 / 0")
    assert (outcome.status, outcome.cancelled) == (1, False)
    assert "ZeroDivisionError" in outcome.message
    assert events[1]["message"].startswith("Traceback")
    with pytest.raises(child.NotInstalledError, match=r"No module named 'lost'.*netscreen qgis install"):
        follow("import lost")


def test_a_chosen_program_comes_before_the_tied_one(monkeypatch, tmp_path):
    monkeypatch.setattr(child, "tie", lambda: {"python": sys.executable})
    (tmp_path / "netscreen.exe").touch()
    assert child.find_command() == [sys.executable, "-P", "-m", "netscreen"]
    assert child.find_command(str(tmp_path / "netscreen.exe")) == [str(tmp_path / "netscreen.exe")]
    with pytest.raises(child.NotInstalledError, match="There is no program"):
        child.find_command(str(tmp_path / "python"))


def test_the_dialogs_values_reach_init_unchanged():
    keys = {"a": "2019", "b": 'x = "y" \\ 서울 🚲', "c": ["true", "[z]"], "d": {"1": "K", "a b": "A"}}
    arguments = studies.set_arguments(keys | {"left": ""}, "\n# a remark\n period = [2019, 2020] \n")
    read = read_settings(argument.removeprefix("--set=") for argument in arguments)
    assert read == keys | {"period": [2019, 2020]}


def test_severity_codes_are_read_as_people_type_them():
    typed = ' 1=K,2 = "a"; Hurt, badly=A, 9=Unknown'
    assert studies.severity_codes(typed) == {"1": "K", "2": "A", "Hurt, badly": "A", "9": "unknown"}
    for wrong in ("1=Killed", "1=K, 2", "1=K 2=A", "1=X, 2=A"):
        with pytest.raises(ValueError, match="cannot be read"):
            studies.severity_codes(wrong)


@pytest.mark.parametrize(
    ("layer", "role", "stem"),
    [
        ("Crashes 2019", "crashes", "Crashes_2019"),
        ("Unfälle: a/b", "crashes", "crashes_Unfälle_a_b"),
        ("roadlog_2006", "", "roadlog_2006"),
        ("AUX", "", "layer_AUX"),
        ("?", "", "layer"),
    ],
)
def test_a_copy_is_named_for_its_layer(layer, role, stem):
    assert studies.file_stem(layer, role) == stem


def test_an_abandoned_study_gives_way_to_the_earlier_one_unless_its_results_arrived(tmp_path):
    def begin():
        study = studies.NewStudy(tmp_path)
        study.file.write_text(f'path = "qgis_layers/{study.copies.name}/roads.gpkg"', encoding="utf-8")
        return study

    def path_in(name):
        return tomllib.loads((tmp_path / name).read_text(encoding="utf-8"))["path"]

    begin()
    begin().abandon()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["1", "qgis_layers", "study.toml"]
    assert "/1/" in path_in("study.toml")
    study = begin()
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / ".netscreen.json").touch()
    study.abandon()
    assert ("/2/" in path_in("study.toml"), "/1/" in path_in("study.earlier.toml")) == (True, True)
