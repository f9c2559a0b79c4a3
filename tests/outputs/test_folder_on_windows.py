"""Results that are open, read-only or spelled in another case. What only Windows refuses is imitated."""

import os
import stat
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from netscreen.errors import InputError
from netscreen.outputs.folder import LOCK, check_replaceable
from netscreen.outputs.locks import lock
from netscreen.outputs.manifest import MANIFEST
from tests.outputs.test_folder import NEW, OLD, contents, put, run

WINDOWS = sys.platform == "win32"


@pytest.fixture
def held_open(monkeypatch):
    """Open a file as Excel does, so that it cannot be moved until it is closed."""

    @contextmanager
    def hold(path):
        def refusing(rename):
            def attempt(source, target):
                if source == path and not file.closed:
                    error = PermissionError(13, "in use", str(source))
                    error.winerror = 32
                    raise error
                return rename(source, target)

            return attempt

        with path.open("rb") as file:
            for name in () if WINDOWS else ("rename", "replace"):
                monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
            yield file

    return hold


@pytest.mark.parametrize("name", ["sites.csv", "spf/b.json"])
def test_an_open_result_is_named_before_the_run(tmp_path, held_open, monkeypatch, name):
    monkeypatch.setattr("netscreen.outputs.file_system._PAUSES_S", [0])
    run(tmp_path, OLD)
    with (
        held_open(tmp_path / name),
        pytest.raises(InputError, match=rf"{Path(name).name} .* open in another"),
    ):
        check_replaceable(tmp_path, ["sites.csv"], job="run")
    check_replaceable(tmp_path, ["sites.csv"], job="run")
    assert contents(tmp_path) == OLD


def test_open_files_that_stay_where_they_are_do_not_matter(tmp_path, held_open):
    run(tmp_path, OLD)
    run(tmp_path, {"suspects.csv": "check"}, job="check")
    inputs = [tmp_path / "spf" / "b.json"]
    with held_open(tmp_path / "suspects.csv"), held_open(inputs[0]):
        check_replaceable(tmp_path, NEW, job="run", inputs=inputs)
        run(tmp_path, NEW, inputs=inputs)
    assert contents(tmp_path) == NEW | {"suspects.csv": "check", "spf/b.json": "old"}


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_waited_for(tmp_path, held_open):
    run(tmp_path, OLD)
    with held_open(tmp_path / "sites.csv") as file:
        threading.Timer(0.15, file.close).start()
        run(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_a_read_only_result_is_replaced_and_leaves_no_work_folder(tmp_path, monkeypatch):
    def unlink_as_windows(path, *, dir_fd=None, unlink=os.unlink):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR:
            raise PermissionError(13, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unlink_as_windows)
    run(tmp_path, OLD)
    for name in OLD:
        (tmp_path / name).chmod(stat.S_IREAD)
    run(tmp_path, NEW)
    assert contents(tmp_path) == NEW
    assert sorted(path.name for path in tmp_path.iterdir()) == [MANIFEST, "sites.csv", "spf", "tables"]


def test_a_result_whose_name_changes_case_is_still_ours(tmp_path):
    run(tmp_path, {"areas/North/map.html": "old", "spf/Urban.json": "old"})
    files = {"areas/NORTH/map.html": "new", "spf/urban.json": "new"}
    check_replaceable(tmp_path, files, job="run")
    run(tmp_path, files)
    assert [(name.lower(), text) for name, text in contents(tmp_path).items()] == [
        ("areas/north/map.html", "new"),
        ("spf/urban.json", "new"),
    ]


@pytest.mark.skipif(not WINDOWS, reason="needs a drive that ignores case")
def test_an_edited_result_whose_name_changes_case_is_kept(tmp_path):
    run(tmp_path, {"spf/Urban.json": "old"})
    put(tmp_path, {"spf/Urban.json": "mine"})
    with pytest.warns(UserWarning, match="had been edited"):
        run(tmp_path, {"spf/urban.json": "new"})
    assert contents(tmp_path) == {"spf/urban.json": "new", "spf/urban.edited.json": "mine"}


@pytest.mark.parametrize("name", ["2024?", "a|b"] if WINDOWS else ["x" * 300], ids=lambda name: name[:5])
def test_a_folder_that_the_drive_forbids_is_named_before_the_run(tmp_path, name):
    check_replaceable(tmp_path / "not" / "yet", NEW, job="run")
    with pytest.raises(InputError, match="could not be written"):
        check_replaceable(tmp_path / "not" / name, NEW, job="run")
    assert list(tmp_path.iterdir()) == []


def test_a_path_beyond_the_limit_of_windows_is_explained(tmp_path, monkeypatch):
    def touch_as_windows(path):
        raise FileNotFoundError(2, "No such file or directory", str(path))

    monkeypatch.setattr(Path, "touch", touch_as_windows)
    monkeypatch.setattr("netscreen.outputs.file_system._WINDOWS", True)
    with pytest.raises(InputError, match="259 characters"):
        check_replaceable(tmp_path / ("x" * (230 - len(str(tmp_path)))), NEW, job="run")


def test_ctrl_c_just_as_the_lock_is_made_leaves_no_file(tmp_path, monkeypatch):
    def interrupted(path):
        monkeypatch.undo()
        path.touch()
        raise KeyboardInterrupt

    monkeypatch.setattr("netscreen.outputs.locks._open", interrupted)
    with pytest.raises(KeyboardInterrupt), lock(tmp_path / LOCK):
        pass
    assert list(tmp_path.iterdir()) == []
