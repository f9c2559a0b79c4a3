"""Replace a folder's results all at once or not at all, and leave inputs and other people's files alone.

Each run makes its files in a hidden work folder of its own, beside the old ones:

    .netscreen-work-*/lock    held while the run lives, so that what a killed run left can be told apart
                      new/    the new files, until they are renamed into place
                      old/    the earlier files, once they are renamed out of the way
                      plan    the arriving files' checksums. While it exists, the swap can be undone

Runs may write at the same time, but take turns under the folder's lock to look at its files or move them.
"""

import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from secrets import token_hex

from netscreen import notes
from netscreen.display.file_names import file_names as file_names
from netscreen.display.file_names import storable as storable
from netscreen.display.file_names import unique_names as unique_names
from netscreen.errors import InputError
from netscreen.outputs.file_system import check_movable, is_too_long, move, remove_if_empty, remove_tree
from netscreen.outputs.locks import LockBusyError, lock
from netscreen.outputs.manifest import (
    MANIFEST,
    checksum,
    is_input,
    read_manifest,
    refuse_clashes,
    stays_inside,
    write_manifest,
)

LOCK = ".netscreen.lock"
_WORK = ".netscreen-work-"
_TRIAL = ".netscreen-test-"  # not a work folder, which another run might clear away
_WAIT_S = 120  # a turn takes about a second for a state's results


def files_in(folder: Path) -> list[str]:
    """The files below a folder, by relative path."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def names_beside(name: str, mark: str) -> Iterator[str]:
    """Names for another version of a file: sites.edited.csv, sites.edited2.csv and so on."""
    path = Path(name)
    for number in count(1):
        yield path.with_stem(f"{path.stem}.{mark}{number if number > 1 else ''}").as_posix()


def check_replaceable(
    folder: str | Path, names: Iterable[str], *, job: str, inputs: Sequence[Path] = ()
) -> None:
    """Raise now what `replace_files` would raise later about these files. A missing folder is not made."""
    folder, names = Path(folder), list(names)
    with _explaining_faults(folder), ExitStack() as stack:
        if folder.is_dir():
            stack.enter_context(_turn(folder))
        refuse_clashes(folder, names, job, inputs)
        with _naming_locked_files(folder):
            for name in read_manifest(folder).get(job, {}):
                if (folder / name).is_file() and not is_input(folder / name, inputs):
                    check_movable(folder / name)
        _try_writing(folder, max(names, key=len, default=MANIFEST))


def _try_writing(folder: Path, name: str) -> None:
    """Meet now a lack of rights, a name that the drive forbids, or a path that is too long for it."""
    whole = folder.resolve()
    nearest = next((each for each in (whole, *whole.parents) if each.is_dir()), whole)
    trial = nearest / f"{_TRIAL}{token_hex(4)}"
    stand_in = trial / whole.relative_to(nearest)
    file = stand_in / "new" / name  # as long a path as the run's
    try:
        file.parent.mkdir(parents=True)
        stand_in.mkdir(exist_ok=True)  # a device's name, such as `con`, may be refused only at a path's end
        file.touch()
    finally:
        remove_tree(trial)


@contextmanager
def replace_files(folder: str | Path, *, job: str, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder to write into. On success its files replace this job's earlier ones.

    None of the files in `inputs` is replaced, moved or deleted.
    """
    folder = Path(folder)
    with _explaining_faults(folder), ExitStack() as stack:
        if folder.is_file():
            raise InputError(f"{folder} is a file, not a folder. Move it, or choose another output folder.")
        if not folder.exists():
            stack.callback(remove_if_empty, folder)  # as it is after a failure
        # Not mkdtemp: on Windows the files made in it would stay private to this user after the move.
        work = folder / f"{_WORK}{token_hex(4)}"
        with _turn(folder):
            stack.callback(_remove_work, work)
            (work / "new").mkdir(parents=True)
            stack.enter_context(lock(work / "lock"))
        yield work / "new"
        written = {name: checksum(work / "new" / name) for name in files_in(work / "new")}
        with _turn(folder), _naming_locked_files(folder):
            try:
                edited = _swap(folder, work, written, job, inputs)
            finally:
                _undo_unfinished(folder, work)
    for name, spare in edited.items():
        _tell_of_edit(folder, name, spare)


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Have the folder to oneself, and in a whole state."""
    with ExitStack() as stack:
        try:
            held = _lock_folder(folder, stack)
        except LockBusyError:
            raise InputError(
                f"Another netscreen process has held {folder} for {_WAIT_S} seconds. "
                "Let it finish or end it, or choose another output folder (--out)."
            ) from None
        if held:
            _recover(folder)
        else:
            notes.warn(
                f"The drive of {folder} cannot lock files. Do not let two runs save there at once.",
                code="folder_not_locked",
            )
        yield


def _lock_folder(folder: Path, stack: ExitStack) -> bool:
    for _ in range(3):  # a first run that fails removes the empty folder, perhaps just now
        with suppress(FileNotFoundError):
            folder.mkdir(parents=True, exist_ok=True)
            return stack.enter_context(lock(folder / LOCK, wait_s=_WAIT_S))
    raise FileNotFoundError("the folder cannot be made")


def _swap(
    folder: Path, work: Path, written: dict[str, str], job: str, inputs: Sequence[Path]
) -> dict[str, str]:
    """Put the new files in place of the earlier ones. Returns the new name of each that had been edited."""
    new, old = work / "new", work / "old"
    refuse_clashes(folder, written, job, inputs)
    manifest = read_manifest(folder, spelled_as=written)
    earlier = {name: sum_ for name, sum_ in manifest.get(job, {}).items() if (folder / name).is_file()}
    kept = {name: sum_ for name, sum_ in earlier.items() if is_input(folder / name, inputs)}
    stamps = {name: _stamp(folder / name) for name in earlier if name not in kept}
    intact = [name for name in stamps if checksum(folder / name) == earlier[name]]
    edited = {name: _spare_name(folder, name) for name in written if name in stamps and name not in intact}
    for name, spare in edited.items():
        shutil.copy2(folder / name, new / spare)
    write_manifest(manifest | {job: written | kept}, new)

    arriving = written | {name: checksum(new / name) for name in [*edited.values(), MANIFEST]}
    (work / "plan").write_text(json.dumps(arriving), encoding="utf-8")
    # Other programs know nothing of the lock, and may save a file at any moment.
    for name in [*intact, *edited]:
        move(folder / name, old / name)
        if _stamp(old / name) != stamps[name]:
            raise _saved_meanwhile(folder / name)
    if (folder / MANIFEST).exists():
        move(folder / MANIFEST, old / MANIFEST)
    for name in arriving:
        if (folder / name).exists():
            raise _saved_meanwhile(folder / name)
        move(new / name, folder / name)
    (work / "plan").unlink()
    _prune(folder, intact)
    return edited


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _saved_meanwhile(path: Path) -> InputError:
    return InputError(f"Another program saved {path} just as it was to be replaced. It is kept: run again.")


def _undo_unfinished(folder: Path, work: Path) -> None:
    """Undo a swap that was begun and not finished, but keep whatever has been edited since."""
    if not (work / "plan").exists():
        return
    arriving = _read_plan(work / "plan")
    for name, sum_ in arriving.items():
        arrived = not (work / "new" / name).exists() and (folder / name).is_file()
        if arrived and checksum(folder / name) == sum_:
            move(folder / name, work / "new" / name)
    for name in files_in(work / "old"):
        if (folder / name).exists():
            spare = _spare_name(folder, name)
            move(folder / name, folder / spare)
            _tell_of_edit(folder, name, spare)
        move(work / "old" / name, folder / name)
    (work / "plan").unlink()
    _prune(folder, arriving)


def _read_plan(path: Path) -> dict[str, str]:
    try:
        return {name: sum_ for name, sum_ in json.loads(path.read_bytes()).items() if stays_inside(name)}
    except (ValueError, AttributeError):
        return {}  # cut short, so no file had been moved yet


def _recover(folder: Path) -> None:
    """Clear up after runs that were killed outright."""
    for work in folder.glob(f"{_WORK}*"):
        if (work / "plan").exists() or _is_abandoned(
            work
        ):  # a live run's plan is gone by the end of its turn
            with _naming_locked_files(folder):
                _undo_unfinished(folder, work)
            _remove_work(work)


def _is_abandoned(work: Path) -> bool:
    try:
        with lock(work / "lock") as held:
            return held
    except (LockBusyError, OSError):  # still going, or clearing up itself, or another user's
        return False


def _remove_work(work: Path) -> None:
    if not (work / "plan").exists():  # else it holds earlier results, for the next run to put back
        remove_tree(work)


@contextmanager
def _explaining_faults(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = (
            "Windows limits a path to 259 characters: choose a folder with a shorter one"
            if is_too_long(error)
            else "Check that the folder is writable and the disk has room, or choose another"
        )
        raise InputError(
            f"The results could not be written to {folder} ({error.strerror or error}). "
            f"Any earlier results are unchanged. {mend} (--out)."
        ) from error


@contextmanager
def _naming_locked_files(folder: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"{error.filename or folder} cannot be replaced. It is probably open in another program, such as "
            "Excel or QGIS: close it there and run again. The earlier results are unchanged."
        ) from error


def _tell_of_edit(folder: Path, name: str, spare: str) -> None:
    notes.warn(
        f"{folder / name} had been edited since netscreen wrote it. The edited file is now {spare}.",
        code="edited_result_kept",
    )


def _spare_name(folder: Path, name: str) -> str:
    return next(spare for spare in names_beside(name, "edited") if not (folder / spare).exists())


def _prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that these files have left empty."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        remove_if_empty(folder / parent)
