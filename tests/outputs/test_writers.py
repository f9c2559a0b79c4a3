import json
import shutil

import pytest

from netscreen.errors import DataWarning, InputError
from netscreen.models import load_spf
from netscreen.outputs import WRITERS, MapOptions, Writer, check_folder, save
from netscreen.outputs.folder import files_in
from netscreen.outputs.manifest import MANIFEST
from tests.outputs.full_disk import files_limited_to
from tests.outputs.made_up import findings

FILES = [
    "brief.html",
    "crashes.csv",
    "map.html",
    "report.html",
    "results.gpkg",
    "results.xlsx",
    "sheets.html",
    "sites.csv",
    "spf/segments.json",
    "summary.json",
    "tables/backtest.csv",
    "tables/site_years.csv",
]


class Plugin:
    def __init__(self, file, fault=None):
        self.file, self.fault = file, fault

    def write(self, findings, folder):
        (folder / self.file).write_text(findings.title, encoding="utf-8")
        if self.fault:
            raise self.fault


def test_a_run_writes_its_files(saved):
    assert files_in(saved) == [MANIFEST, *FILES]
    assert json.loads((saved / "summary.json").read_bytes())["format_version"] == 1
    assert load_spf(saved / "spf" / "segments.json").params.equals(findings().spfs["segments"].params)
    assert all(isinstance(WRITERS.get(name), Writer) for name in ("csv", "map", "report", "workbook"))


def test_the_users_own_crash_file_is_refused_before_the_run(tmp_path):
    (tmp_path / "crashes.csv").write_bytes(b"mine")
    for attempt in (lambda: check_folder(tmp_path), lambda: save(findings(), tmp_path)):
        with pytest.raises(InputError, match=r"crashes\.csv was not written by netscreen"):
            attempt()
    assert files_in(tmp_path) == ["crashes.csv"]


def test_a_failing_writer_leaves_the_previous_results_whole(saved):
    before = {name: (saved / name).read_bytes() for name in files_in(saved)}
    with pytest.raises(InputError, match=r"map\.crash_columns.*Did you mean 'weather'"):
        save(findings(title="Changed", map_options=MapOptions(crash_columns=["wether"])), saved)
    assert {name: (saved / name).read_bytes() for name in files_in(saved)} == before


@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError, OSError(28, "No space left on device")])
def test_an_interrupted_save_leaves_the_previous_results_and_other_files_alone(
    saved, tmp_path, monkeypatch, fault
):
    folder = shutil.copytree(saved, tmp_path / "results")
    (folder / "tables" / "notes.txt").write_bytes(b"mine")
    before = {name: (folder / name).read_bytes() for name in files_in(folder)}
    monkeypatch.setitem(WRITERS._plugins, "geopackage", (Plugin("results.gpkg", fault), "a test"))
    with pytest.raises(InputError if isinstance(fault, OSError) else fault):
        save(findings(title="Changed"), folder)
    assert {name: (folder / name).read_bytes() for name in files_in(folder)} == before


def test_broken_plugins_cost_only_their_own_files(tmp_path, monkeypatch):
    monkeypatch.setattr(WRITERS, "_plugins", dict(WRITERS._plugins))
    plugins = {
        "fails": Plugin("half.txt", KeyError("x")),
        "greedy": Plugin("Sites.csv"),
        "fine": Plugin("title.txt"),
    }
    for name, plugin in plugins.items():
        WRITERS.register(name, plugin, origin="a test")
    with pytest.warns(DataWarning) as caught:
        written = save(findings(), tmp_path, writers=plugins)
    assert [path.relative_to(tmp_path).as_posix() for path in written] == [*FILES, "title.txt"]
    assert "'fails' (a test) failed" in str(caught[0].message)
    assert "another writer has written Sites.csv" in str(caught[1].message)
    assert (tmp_path / "sites.csv").read_text(encoding="utf-8").startswith('"site_id"')


def test_a_mistyped_writer_is_refused(tmp_path):
    with pytest.raises(InputError, match="no writer 'workbok'"):
        check_folder(tmp_path, writers=["workbok"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("writer", ["workbook", "map", "report", "geopackage", "csv", "summary", "spf"])
def test_a_disk_that_fills_in_any_writer_is_explained(saved, tmp_path, monkeypatch, writer):
    folder, made = shutil.copytree(saved, tmp_path / "results"), findings(title="Changed")
    before = {name: (folder / name).read_bytes() for name in files_in(folder)}
    monkeypatch.setattr("netscreen.outputs.writers._BUILT_IN", {writer: WRITERS.get(writer)})
    with (
        pytest.raises(InputError, match=r"earlier results are unchanged.*disk has room"),
        files_limited_to(200),
    ):
        save(made, folder)
    assert {name: (folder / name).read_bytes() for name in files_in(folder)} == before


def test_a_full_disk_is_not_blamed_on_a_plugin(tmp_path, monkeypatch):
    monkeypatch.setattr("netscreen.outputs.writers._BUILT_IN", {})
    plugin = Plugin("title.txt", OSError(28, "No space left on device"))
    monkeypatch.setitem(WRITERS._plugins, "title", (plugin, "a test"))
    with pytest.raises(InputError, match="No space left"):
        save(findings(), tmp_path, writers=["title"])
