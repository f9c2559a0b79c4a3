"""Moving and removing files in ways that work on Windows too.

There a file cannot be moved while a program has it open, nor removed while it is marked read-only.
"""

import shutil
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_WINDOWS = sys.platform == "win32"
_IN_USE = (5, 32, 33)  # Windows' errors: access denied, sharing violation, lock violation
_PAUSES_S = (0.05, 0.15, 0.3, 0.5, 1)
_LONGEST_FOLDER = 247  # characters, unless long paths are turned on. A file may have 12 more


def move(source: Path, target: Path) -> None:
    """Rename a file, making the folder that it goes to."""
    target.parent.mkdir(parents=True, exist_ok=True)
    _patiently(lambda: source.replace(target))


def check_movable(path: Path) -> None:
    """Raise the PermissionError that moving a file would, by giving it the name that it has."""
    _patiently(lambda: path.rename(path))


def _patiently(attempt: Callable[[], object]) -> None:
    """A virus scanner, an indexer or a synchroniser opens each new file for a moment."""
    for pause in _PAUSES_S:
        try:
            attempt()
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    attempt()


def remove_tree(folder: Path) -> None:
    """Remove as much of a folder as can be, read-only files included."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        for path in [folder, *folder.rglob("*")]:
            if not path.is_symlink():
                path.chmod(path.stat().st_mode | stat.S_IWUSR)
    shutil.rmtree(folder, ignore_errors=True)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def is_too_long(error: OSError) -> bool:
    """Whether Windows may have refused a path for its length, which it reports as a missing file."""
    if not _WINDOWS or not isinstance(error, FileNotFoundError):
        return False
    paths = (Path(name).absolute() for name in (error.filename, error.filename2) if name)
    return any(len(str(path)) > _LONGEST_FOLDER for path in paths)
