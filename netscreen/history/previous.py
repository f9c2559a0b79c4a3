"""The results that a study names as `previous`, and the copies of earlier results that a folder keeps."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netscreen import notes
from netscreen.crashes.period import Period
from netscreen.errors import InputError
from netscreen.history.ids import last_numbers
from netscreen.history.runs import period_in_words, period_of
from netscreen.history.saved import SUMMARY, SavedResults, read_run, read_summary

EARLIER = "earlier"  # the subfolder for the results that a run replaced
FACTS = "changes"  # the entry of summary.json by which one run tells the next what it must know


@dataclass(frozen=True, repr=False, eq=False)
class Previous:
    """What a run takes over. It is all in memory, since the run may be saved in the same folder."""

    latest: SavedResults  # whose ids and limits last
    baseline: SavedResults  # what the run is compared with
    checksum: str  # the baseline's
    used: dict[str, int]  # the highest number that each stem of an id has had


def load_previous(named: str | Path, start: Path, period: Period) -> Previous:
    """Read the folder that a study for this period names. A relative name begins at `start`."""
    folder = start / Path(str(named).strip().replace("\\", "/")).expanduser()
    try:
        latest = baseline = read_run(folder)
        if kept := baseline_of_draft(folder, latest.summary, period):
            baseline = read_run(kept)
    except InputError as error:
        raise InputError(f"previous: {error} In a study's first year, leave the key out.") from None
    if kept:
        notes.assume(
            f"The previous results are those of this same period. So the changes are since the results that "
            f"they replaced, of {period_in_words(period_of(baseline.summary))}, which are in "
            f"{folder.name}/{EARLIER}/{kept.name}.",
            code="previous_same_period",
        )
    handed_on = (latest.summary.get(FACTS) or {}).get("last_ids", {})
    return Previous(
        latest, baseline, checksum(baseline.folder), last_numbers(latest.sites["site_id"], handed_on)
    )


def baseline_of_draft(folder: Path, summary: Mapping[str, Any], period: Period) -> Path | None:
    """If the folder holds an earlier try at this period, the copy of last year's results that it replaced.

    Without this, a second run in one folder would be compared with the first, and show no change.
    """
    compared_with = (summary.get(FACTS) or {}).get("previous", {}).get("sha256")
    return copy_of(compared_with, folder) if compared_with and period_of(summary) == period else None


def copy_of(wanted: str, folder: Path) -> Path | None:
    """The copy that a folder keeps of the results with this checksum."""
    copies = (file.parent for file in sorted((folder / EARLIER).glob(f"[!.]*/{SUMMARY}")))
    return next((copy for copy in copies if checksum(copy) == wanted), None)


def checksum(folder: Path) -> str:
    """Tells one run's results from another's, since the summary has their settings and their inputs' sums."""
    return hashlib.sha256((folder / SUMMARY).read_bytes()).hexdigest()


def summary_in(folder: Path) -> dict[str, Any] | None:
    """The summary of the run whose results a folder holds, if it holds any that can be read."""
    try:
        return read_summary(folder)
    except InputError:
        return None
