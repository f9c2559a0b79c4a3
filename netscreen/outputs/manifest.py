"""Whose a file in a results folder is: netscreen's as written, edited since, the user's own, or an input.

A hidden list in the folder records what each command wrote, with checksums.
"""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath

from isal import isal_zlib

from netscreen.errors import InputError

MANIFEST = ".netscreen.json"
SPF_FOLDER = "spf"

Manifest = dict[str, dict[str, str]]  # by job, then by file: its checksum


def read_manifest(folder: Path, spelled_as: Iterable[str] = ()) -> Manifest:
    """Read the list. Where the drive ignores case, a file that is in `spelled_as` takes that spelling."""
    spellings = {name.casefold(): name for name in spelled_as}

    def spelled(name: str) -> str:
        other = spellings.get(name.casefold(), name)
        return other if other != name and _same_file(folder / name, folder / other) else name

    try:
        jobs = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["jobs"]
        return {
            job: {spelled(name): sum_ for name, sum_ in files.items() if stays_inside(name)}
            for job, files in jobs.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # with no readable list, nothing in the folder counts as ours


def write_manifest(manifest: Manifest, folder: Path) -> None:
    content = {"format_version": 1, "jobs": manifest}
    (folder / MANIFEST).write_text(json.dumps(content, indent=1), encoding="utf-8", newline="\n")


def stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # knows both kinds of slash
    return not path.anchor and ".." not in path.parts


def checksum(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        if path.suffix == ".gpkg":
            file.seek(100)  # a GIS changes SQLite's header merely by opening the file
        while block := file.read(1 << 20):
            crc = isal_zlib.crc32(block, crc)
        return f"{file.tell()}:{crc:08x}"


def is_input(path: Path, inputs: Sequence[Path]) -> bool:
    """Whether a file is one of the inputs, through whatever link or spelling."""
    return any(_same_file(path, other) for other in inputs)


def _same_file(one: Path, other: Path) -> bool:
    try:
        first, second = one.stat(), other.stat()
    except OSError:
        return False
    if not first.st_ino:  # some cloud and network drives do not number their files
        return one.resolve() == other.resolve()
    return os.path.samestat(first, second)


def refuse_clashes(folder: Path, names: Iterable[str], job: str, inputs: Sequence[Path] = ()) -> None:
    """Raise if writing these files would cost an input, or something that this job did not write."""
    names = list(names)
    manifest = read_manifest(folder, spelled_as=names)
    # An earlier SPF can stay, as what the new results rest on. An earlier table would pass for one of them.
    earlier = [name for name in manifest.get(job, {}) if not name.startswith(f"{SPF_FOLDER}/")]
    for name in [*earlier, *(name for name in names if _owner(name, manifest))]:
        if is_input(folder / name, inputs):
            raise InputError(
                f"{folder / name} is an input, and the results would replace it. "
                "Read it from a copy in another folder, or choose another output folder (--out)."
            )
    for name in names:
        _refuse_clash(folder / name, _owner(name, manifest), job)


def _owner(name: str, manifest: Manifest) -> str | None:
    return next((job for job, files in manifest.items() if name in files), None)


def _refuse_clash(path: Path, owner: str | None, job: str) -> None:
    for parent in path.parents:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, not a folder. Move it, or choose another output folder.")
    if path.with_name(f"{path.name}-wal").exists():  # SQLite would replay it into the new GeoPackage
        raise InputError(
            f"{path} is open in another program, such as QGIS. Close it there and run again. "
            f"If no program has it open, delete {path.name}-wal."
        )
    if not (path.exists() or path.is_symlink()):
        return
    if owner is None or path.is_symlink() or not path.is_file():
        raise InputError(
            f"{path} was not written by netscreen, so it will not be replaced. "
            "Move or rename it, or choose another output folder (--out)."
        )
    if owner != job:
        raise InputError(f"{path} is a result of `netscreen {owner}`. Choose another output folder (--out).")
