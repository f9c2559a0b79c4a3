import errno
import json
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from benchmarks.concurrent_saves import trials
from netscreen import notes
from netscreen.errors import DataWarning, InputError
from netscreen.outputs import replace_files
from netscreen.outputs.folder import LOCK, check_replaceable, file_names, files_in
from netscreen.outputs.locks import lock
from netscreen.outputs.manifest import MANIFEST

OLD = {"sites.csv": "old", "spf/a.json": "old", "spf/b.json": "old"}
NEW = {"sites.csv": "new", "spf/a.json": "new", "tables/c.csv": "new"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def run(folder, files, job="run", inputs=()):
    with replace_files(folder, job=job, inputs=inputs) as stage:
        put(stage, files)


def contents(folder):
    return {
        name: (folder / name).read_text(encoding="utf-8") for name in files_in(folder) if name != MANIFEST
    }


def test_stale_files_go_and_other_peoples_stay(tmp_path):
    theirs = {"notes.txt": "mine", "spf/agency.json": "mine"}
    run(tmp_path, OLD)
    put(tmp_path, theirs)
    run(tmp_path, NEW)
    assert contents(tmp_path) == NEW | theirs
    run(tmp_path, {"sites.csv": "last"})
    assert sorted(path.name for path in tmp_path.iterdir()) == [MANIFEST, "notes.txt", "sites.csv", "spf"]


@pytest.mark.parametrize("theirs", ["sites.csv", "spf/a.json", "spf", "sites.csv/inside.txt"])
def test_a_file_that_we_did_not_write_is_never_replaced(tmp_path, theirs):
    put(tmp_path, {theirs: "mine"})
    with pytest.raises(InputError, match="another output folder"):
        run(tmp_path, NEW)
    assert contents(tmp_path) == {theirs: "mine"}


def test_an_edited_result_is_kept_under_another_name(tmp_path):
    run(tmp_path, OLD)
    put(tmp_path, {"sites.csv": "my notes", "spf/b.json": "my own", "sites.edited.csv": "earlier notes"})
    with pytest.warns(DataWarning, match="sites.edited2.csv"):
        run(tmp_path, NEW)
    kept = {"sites.edited.csv": "earlier notes", "sites.edited2.csv": "my notes", "spf/b.json": "my own"}
    assert contents(tmp_path) == NEW | kept


def test_commands_share_a_folder_without_replacing_each_others_files(tmp_path):
    run(tmp_path, OLD)
    run(tmp_path, {"suspects.gpkg": "check"}, job="check")
    run(tmp_path, NEW)
    with pytest.raises(InputError, match="result of `netscreen run`"):
        run(tmp_path, {"spf/a.json": "fit"}, job="fit")
    assert contents(tmp_path) == NEW | {"suspects.gpkg": "check"}


@pytest.mark.parametrize("step", range(8))
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_at_any_step_of_the_swap_leaves_the_old_results_whole(tmp_path, monkeypatch, step, fault):
    run(tmp_path, OLD)
    calls, rename = iter(range(100)), Path.replace

    def failing(source, target):
        if next(calls) == step:
            raise fault(13, "in use", str(source))
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with (
        pytest.raises(InputError, match="open in another program")
        if fault is PermissionError
        else pytest.raises(fault)
    ):
        run(tmp_path, NEW)
    assert contents(tmp_path) == OLD
    run(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_a_run_killed_in_mid_swap_is_undone_by_the_next_and_a_later_edit_is_kept(tmp_path):
    run(tmp_path, OLD)
    script = """
import os, pathlib, sys
from netscreen.outputs import replace_files
calls, rename = iter(range(99)), pathlib.Path.replace
pathlib.Path.replace = lambda a, b: os._exit(9) if next(calls) == 5 else rename(a, b)
with replace_files(sys.argv[1], job="run") as stage:
    (stage / "sites.csv").write_bytes(b"killed")
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False).returncode == 9
    assert (tmp_path / "sites.csv").read_bytes() == b"killed"
    put(tmp_path, {"sites.csv": "my notes"})
    with pytest.warns(DataWarning, match="sites.edited.csv"):
        check_replaceable(tmp_path, NEW, job="run")
    assert contents(tmp_path) == OLD | {"sites.edited.csv": "my notes"}


def test_processes_that_save_at_once_or_are_killed_mix_and_lose_nothing():
    assert not trials(4 if sys.platform == "win32" else 16)  # there each process imports everything anew


def test_a_folder_that_stays_locked_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("netscreen.outputs.folder._WAIT_S", 0)
    with lock(tmp_path / LOCK), pytest.raises(InputError, match="Another netscreen process"):
        run(tmp_path, NEW)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="replaces flock")
def test_a_drive_without_locks_is_used_with_a_warning(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    with pytest.warns(DataWarning, match="cannot lock files"):
        run(tmp_path, NEW)
    assert contents(tmp_path) == NEW


@pytest.mark.parametrize(("step", "name"), [(0, "sites.csv"), (3, "sites.csv"), (3, "tables/c.csv")])
def test_a_file_that_another_program_saves_during_the_swap_is_kept(tmp_path, monkeypatch, step, name):
    run(tmp_path, OLD)
    calls, rename = iter(range(100)), Path.replace

    def interrupted(source, target):
        if next(calls) == step:
            put(tmp_path, {name: "my notes"})
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with notes.collect(), pytest.raises(InputError, match="Another program saved"):
        run(tmp_path, NEW)
    assert "my notes" in contents(tmp_path).values()
    assert "new" not in contents(tmp_path).values()


def test_a_plan_cut_short_by_a_full_disk_does_not_stop_the_next_run(tmp_path):
    run(tmp_path, OLD)
    put(tmp_path, {".netscreen-work-0/plan": '{"sites.csv": "3:', ".netscreen-work-0/new/sites.csv": "cut"})
    run(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def spelled(path, way):
    """Another path to the same file."""
    other = path.parents[1] / "other"
    if way == "roundabout way":
        return path.parent / "spf" / ".." / path.name
    with suppress(OSError):
        if way == "hard link":
            other.hardlink_to(path)
        else:
            other.symlink_to(path if way == "link" else path.parent)
    if not other.exists():  # Wine makes none, and does not say so
        pytest.skip("needs the right to make links")
    return other / path.name if way == "linked folder" else other


@pytest.mark.parametrize("way", ["roundabout way", "link", "linked folder", "hard link"])
@pytest.mark.parametrize("files", [NEW, {}], ids=["replaced", "removed"])
def test_an_earlier_table_that_is_an_input_stays_however_it_is_named(tmp_path, way, files):
    folder = tmp_path / "out"
    run(folder, OLD)
    inputs = [tmp_path / "gone.csv", spelled(folder / "sites.csv", way)]
    with pytest.raises(InputError, match=r"sites\.csv is an input"):
        check_replaceable(folder, [], job="run", inputs=inputs)
    with pytest.raises(InputError, match=r"sites\.csv is an input"):
        run(folder, files, inputs=inputs)
    assert contents(folder) == OLD


def test_an_earlier_spf_stays_for_as_long_as_it_is_an_input(tmp_path):
    run(tmp_path, OLD)
    run(tmp_path, NEW, inputs=[tmp_path / "spf" / "b.json"])
    assert contents(tmp_path) == NEW | {"spf/b.json": "old"}
    run(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_a_run_in_progress_is_not_cleared_away_by_another(tmp_path):
    with replace_files(tmp_path, job="run") as stage:
        put(stage, NEW)
        run(tmp_path, OLD)
    assert contents(tmp_path) == NEW


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="No space left"), replace_files(tmp_path / "out", job="run"):
        raise OSError(28, "No space left on device")
    assert list(tmp_path.iterdir()) == []


def test_the_list_of_our_files_cannot_reach_outside_the_folder(tmp_path):
    put(tmp_path, {"sites.csv": "old"})
    run(tmp_path / "out", OLD)
    listing = json.loads((tmp_path / "out" / MANIFEST).read_text(encoding="utf-8"))
    listing["jobs"]["run"]["../sites.csv"] = listing["jobs"]["run"]["sites.csv"]
    put(tmp_path / "out", {MANIFEST: json.dumps(listing)})
    run(tmp_path / "out", NEW)
    assert (tmp_path / "sites.csv").exists()


def test_a_geopackage_is_refused_while_a_gis_has_it_open_and_replaced_afterwards(tmp_path, recwarn):
    with replace_files(tmp_path, job="run") as stage, closing(sqlite3.connect(stage / "a.gpkg")) as database:
        database.execute("CREATE TABLE t (x)")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; SELECT * FROM t")  # as QGIS does
        with pytest.raises(InputError, match="open in another program"):
            run(tmp_path, {"a.gpkg": "new"})
    run(tmp_path, {"a.gpkg": "new"})
    assert contents(tmp_path) == {"a.gpkg": "new"}
    assert not recwarn


def test_group_names_become_distinct_safe_file_names():
    names = file_names(["../up", "A/B", "a:b", "con", "", "고속", "segments"])
    assert names == {
        "../up": "up",
        "A/B": "A_B",
        "a:b": "a_b_2",
        "con": "con_",
        "": "unnamed",
        "고속": "고속" if sys.getfilesystemencoding() == "utf-8" else "unnamed_2",
        "segments": "segments",
    }
