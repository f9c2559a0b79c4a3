"""Replace a folder's results all at once or not at all, and leave other people's files alone.

A hidden list in the folder records what netscreen wrote, with checksums. New files are made in a hidden work
folder beside the old ones and then swapped in by renaming, which can be undone until the last step.
"""

import json
import re
import shutil
import sqlite3
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from secrets import token_hex

from netscreen import notes
from netscreen.errors import InputError

MANIFEST = ".netscreen.json"
_WORK = ".netscreen-work-"
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)

Manifest = dict[str, dict[str, str]]  # by job, then by file: its checksum


def unique_names(names: Iterable[str]) -> list[str]:
    """Number the names that repeat an earlier one, ignoring case as Windows, Excel and SQLite do."""
    taken: dict[str, str] = {}
    for name in names:
        free = name
        for number in count(2):
            if free.casefold() not in taken:
                break
            free = f"{name}_{number}"
        taken[free.casefold()] = free
    return list(taken.values())


def storable(name: str) -> str:
    """Put `_` for each letter that file names cannot hold here, as on Linux with a legacy locale."""
    encoding = sys.getfilesystemencoding()
    return name.encode(encoding, "replace").decode(encoding).replace("?", "_")


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Give each name a file stem of its own that is valid on every system."""
    ordered = sorted(names)
    stems = [re.sub(r"[^\w-]+", "_", storable(name)).strip("_")[:60] or "unnamed" for name in ordered]
    stems = [f"{stem}_" if _DEVICES.match(stem) else stem for stem in stems]
    return dict(zip(ordered, unique_names(stems), strict=True))


def files_in(folder: Path) -> list[str]:
    """The files below a folder, by relative path."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def refuse_clashes(folder: Path, names: Iterable[str], job: str) -> None:
    """Raise if writing these files would replace something that this job did not write."""
    manifest = _read_manifest(folder)
    for name in names:
        path = folder / name
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(
                    f"{parent} is a file, not a folder. Move it, or choose another output folder."
                )
        if path.with_name(f"{path.name}-wal").exists():  # SQLite would replay it into the new GeoPackage
            raise InputError(
                f"{path} is open in another program, such as QGIS. Close it there and run again. "
                f"If no program has it open, delete {path.name}-wal."
            )
        if not (path.exists() or path.is_symlink()):
            continue
        owner = next((other for other, files in manifest.items() if name in files), None)
        if owner is None or path.is_symlink() or not path.is_file():
            raise InputError(
                f"{path} was not written by netscreen, so it will not be replaced. "
                "Move or rename it, or choose another output folder (--out)."
            )
        if owner != job:
            raise InputError(
                f"{path} is a result of `netscreen {owner}`. Choose another output folder (--out)."
            )


@contextmanager
def replace_files(folder: str | Path, *, job: str) -> Iterator[Path]:
    """Yield an empty folder to write into. On success its files replace this job's earlier ones."""
    folder = Path(folder)
    is_new = not folder.exists()
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file, not a folder. Move it, or choose another output folder.")
        folder.mkdir(parents=True, exist_ok=True)
        _recover(folder)
        # Not mkdtemp: on Windows the files made in it would stay private to this user after the move.
        work = folder / f"{_WORK}{token_hex(4)}"
        try:
            (work / "new").mkdir(parents=True)
            with _lock(work):
                yield work / "new"
                _swap(folder, work, job)
        finally:
            _discard(folder, work)
    except OSError as error:
        raise InputError(
            f"The results could not be written to {folder} ({error.strerror or error}). "
            "Any earlier results are unchanged. Check that the folder is writable and the disk has room, "
            "or choose another (--out)."
        ) from error
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only succeeds if the run failed and left it empty


def _swap(folder: Path, work: Path, job: str) -> None:
    new, old = work / "new", work / "old"
    written = {name: _checksum(new / name) for name in files_in(new)}
    refuse_clashes(folder, written, job)
    manifest = _read_manifest(folder)
    previous = {name: sum_ for name, sum_ in manifest.get(job, {}).items() if (folder / name).is_file()}
    with _naming_locked_files(folder):
        intact = [name for name, sum_ in previous.items() if _checksum(folder / name) == sum_]
        edited = {
            name: _spare_name(folder, name) for name in written if name in previous and name not in intact
        }
        for name, spare in edited.items():
            shutil.copy2(folder / name, new / spare)
        content = {"format_version": 1, "jobs": manifest | {job: written}}
        (new / MANIFEST).write_text(json.dumps(content, indent=1), encoding="utf-8")

        arriving = files_in(new)
        (work / "plan").write_text(json.dumps(arriving), encoding="utf-8")
        for name in [*intact, *edited, MANIFEST]:
            if (folder / name).exists():
                _move(folder / name, old / name)
        for name in arriving:
            _move(new / name, folder / name)
        (work / "plan").unlink()
    _prune(folder, intact)
    for name, spare in edited.items():
        notes.warn(
            f"{folder / name} had been edited since netscreen wrote it. The edited file is now {spare}."
        )


@contextmanager
def _naming_locked_files(folder: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"{error.filename or folder} cannot be replaced. It is probably open in another program, such as "
            "Excel or QGIS: close it there and run again. The earlier results are unchanged."
        ) from error


def _discard(folder: Path, work: Path) -> None:
    """Remove a work folder, first undoing its swap if that was begun and not finished."""
    plan = work / "plan"
    if plan.exists():
        arriving = json.loads(plan.read_text(encoding="utf-8") or "[]")
        for name in filter(_stays_inside, arriving):
            if not (work / "new" / name).exists() and (folder / name).exists():
                _move(folder / name, work / "new" / name)
        for name in files_in(work / "old"):
            _move(work / "old" / name, folder / name)
        plan.unlink()
        _prune(folder, arriving)
    shutil.rmtree(work, ignore_errors=True)


def _recover(folder: Path) -> None:
    """Clear up after runs that were killed outright. A run that is still going holds its lock."""
    for work in folder.glob(f"{_WORK}*"):
        with _lock(work) as abandoned:
            pass
        if abandoned:
            _discard(folder, work)


@contextmanager
def _lock(work: Path) -> Iterator[bool]:
    """SQLite's is the standard library's one lock that works on every system and ends with its process."""
    with closing(sqlite3.connect(work / "lock", timeout=0)) as connection:
        try:
            connection.execute("BEGIN EXCLUSIVE")
            held = True
        except sqlite3.OperationalError:
            held = False
        yield held


def _read_manifest(folder: Path) -> Manifest:
    try:
        jobs = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["jobs"]
        return {
            job: {n: sum_ for n, sum_ in files.items() if _stays_inside(n)} for job, files in jobs.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # with no readable list, nothing in the folder counts as ours


def _stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # knows both kinds of slash
    return not path.anchor and ".." not in path.parts


def _checksum(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        if path.suffix == ".gpkg":
            file.seek(100)  # a GIS changes SQLite's header merely by opening the file
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
        return f"{file.tell()}:{crc:08x}"


def _spare_name(folder: Path, name: str) -> str:
    path = Path(name)
    spares = (path.with_stem(f"{path.stem}.edited{number if number > 1 else ''}") for number in count(1))
    return next(spare for spare in spares if not (folder / spare).exists()).as_posix()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that these files have left empty."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
