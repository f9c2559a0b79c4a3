"""Before a run replaces a folder's results: keep those that are still needed, and say if ids would move."""

import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from secrets import token_hex
from typing import Any

import geopandas as gpd

from netscreen import notes
from netscreen.crashes.period import Period
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.history.ids import moved_ids
from netscreen.history.places import PLACING_COLUMNS
from netscreen.history.previous import EARLIER, baseline_of_draft, checksum, copy_of, summary_in
from netscreen.history.runs import period_in_words, period_of
from netscreen.history.saved import SUMMARY, read_sites
from netscreen.notes import Note
from netscreen.outputs.file_system import remove_tree
from netscreen.outputs.manifest import read_manifest


def make_way(folder: Path, sites: gpd.GeoDataFrame, period: Period, previous: Path | None) -> list[Note]:
    """Copy the folder's results aside where need be. Returns what to tell the reader of the new ones."""
    summary = summary_in(folder)
    if summary is None or SUMMARY not in read_manifest(folder).get("run", {}):
        return []
    moved: list[str] = []
    with suppress(InputError), notes.collect():  # damaged results are no reason to withhold new ones
        moved = moved_ids(read_sites(folder, summary, PLACING_COLUMNS), sites)

    is_previous = previous is not None and previous.is_dir() and previous.samefile(folder)
    if is_previous:
        needed = baseline_of_draft(folder, summary, period) is None
    else:  # only from them can the ids be had back, but every trial of the settings need not be kept
        needed = bool(moved) and period_of(summary) != period
    found, copy = [], None
    if needed:
        copy = f"{folder.resolve().name}/{EARLIER}/{_keep(folder, summary).name}"
        message = (
            f"The results of {period_in_words(period_of(summary))} that these replace are kept in {copy}."
        )
        found.append(Note("assumption", message, code="earlier_results_kept"))
    if moved:
        found.append(Note("warning", _of_moved_ids(moved, copy, previous, is_previous), code="ids_moved"))
    return found


def _of_moved_ids(moved: list[str], copy: str | None, previous: Path | None, is_previous: bool) -> str:
    if is_previous:
        mend = "`previous` cannot keep ids that come from your own layer of junctions: check those."
    elif copy:
        mend = f'To keep the ids, put previous = "{copy}" at the top of the study file and run again.'
    elif previous:
        mend = "The ids follow the results that `previous` names, and those are others."
    else:
        mend = 'To keep ids from one run to the next, name the earlier results: previous = "FOLDER".'
    return (
        f"Of the site ids in the results that this run replaces, {len(moved):,} now name another place, such "
        f"as {words.listed(moved[:3])}. Do not compare the two runs by id. {mend}"
    )


def _keep(folder: Path, summary: dict[str, Any]) -> Path:
    """Copy all that the earlier run wrote, edits included, to a subfolder that no run touches."""
    if kept := copy_of(checksum(folder), folder):
        return kept
    stem = "-".join(map(str, dict.fromkeys(summary["period"])))
    names = (folder / EARLIER / (stem if number == 1 else f"{stem}_{number}") for number in count(1))
    copy, draft = next(name for name in names if not name.exists()), folder / EARLIER / f".{token_hex(4)}"
    try:
        for name in read_manifest(folder)["run"]:
            if (folder / name).is_file():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / name, draft / name)
        draft.rename(copy)
    except OSError as error:
        raise InputError(
            f"The earlier results could not be copied to {copy} ({error.strerror or error}), so they are not "
            "replaced. Make room there, or choose another output folder (--out)."
        ) from error
    finally:
        remove_tree(draft)
    return copy
