"""Every fault of a study's inputs at once, without fitting anything."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import Crashes, RoadsSource, Source, load_crashes, load_roads, open_table
from netscreen.models import FAMILIES, usable_rows
from netscreen.notes import Note
from netscreen.outputs import replace_files, write_layers
from netscreen.study.prepare import Prepared, prepare
from netscreen.study.spfs import group_sites, settings_for
from netscreen.study.study_file import Study, load_study
from netscreen.study.subsets import belongs

T = TypeVar("T")

# The keys of the further tables that name a column of their file.
_COLUMN_KEYS = (
    "route", "measure", "from_measure", "to_measure", "year", "aadt", "major_aadt", "minor_aadt",
    "id", "legs", "diameter", "opened", "closed", "column",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class Check:
    """What is wrong or doubtful in a study's inputs. Printing it gives the report.

    `suspects` holds the rows that the notes point at, under "roads" and "crashes", each with its `row` number
    in the file and its `problem`.
    """

    notes: list[Note]
    suspects: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)

    @property
    def errors(self) -> list[Note]:
        """The faults that stop a run."""
        return [note for note in self.notes if note.level == "error"]

    @property
    def warnings(self) -> list[Note]:
        """The faults that a run works around."""
        return [note for note in self.notes if note.level == "warning"]

    @property
    def assumptions(self) -> list[Note]:
        """The choices that a run makes on the user's behalf."""
        return [note for note in self.notes if note.level == "assumption"]

    @property
    def ok(self) -> bool:
        """Whether nothing was found that stops a run."""
        return not self.errors

    def save(self, folder: str | os.PathLike[str]) -> Path | None:
        """Write the suspect rows as layers of `suspect_rows.gpkg`, and return its path if there are any.

        The file of an earlier check is replaced, or removed if nothing is suspect any more.
        """
        path = Path(folder) / "suspect_rows.gpkg"
        if self.suspects or path.exists():
            with replace_files(path.parent, job="check") as new:
                write_layers(self.suspects, new / path.name)
        return path if self.suspects else None

    def __repr__(self) -> str:
        kinds = {"Errors": self.errors, "Warnings": self.warnings, "Assumptions": self.assumptions}
        blocks = [
            "\n".join([f"{title} ({len(found)})", *(f"  - {note.message}" for note in found)])
            for title, found in kinds.items()
            if found
        ]
        return "\n\n".join([*blocks, "No error was found." if self.ok else "Mend the errors before a run."])


def check(study: str | os.PathLike[str] | Mapping[str, Any] | Study) -> Check:
    """Read a study's inputs, build its sites and assign its crashes, and report all that is amiss.

    Faults are returned, not raised. One in the roads does not hide those in the crashes or other files.
    """
    with notes.collect() as found:
        settings = _attempt(partial(load_study, study))
        frames = _inspect(settings) if settings else {}
    suspects = {name: _suspects(found, name, *frame) for name, frame in frames.items()}
    return Check(found, {name: rows for name, rows in suspects.items() if len(rows)})


def _attempt(step: Callable[[], T], prefix: str = "") -> T | None:
    """Run a step, and turn each line of its error into a note."""
    try:
        return step()
    except InputError as error:
        for message in str(error).splitlines():
            notes.tell(Note("error", prefix + message))
        return None


def _inspect(study: Study) -> dict[str, tuple[gpd.GeoDataFrame, pd.Series]]:
    """Go as far as the faults allow. Returns each input that could be read, with its rows' numbers."""
    roads = _attempt(partial(load_roads, study.roads))
    ground = roads if roads is not None else _lines_alone(study.roads)
    crashes = _attempt(
        partial(load_crashes, study.crashes, ground, period=study.period, exclude_years=study.exclude_years)
    )
    readable = [_attempt(partial(_has_its_columns, source, name)) for name, source in _further_sources(study)]
    prepared = None
    if roads is not None and crashes is not None and all(readable):
        if prepared := _attempt(partial(prepare, study, roads, crashes)):
            _inspect_models(study, prepared, crashes)
    else:
        notes.assume("The sites and the crashes' places on them are checked once these errors are mended.")
    frames = {}
    if ground is not None:
        frames["roads"] = (
            ground.drop(columns="vertex_measures", errors="ignore"),
            ground.index.to_series() + 1,
        )
    if crashes is not None:
        # A crash that was placed by its milepost can be shown too.
        points = crashes.tidy.geometry
        if prepared is not None:
            points = points.fillna(prepared.assigned.geometry.to_crs(points.crs))
        own = crashes.raw.rename(columns={"geometry": "input_geometry"})
        frames["crashes"] = gpd.GeoDataFrame(own, geometry=points), pd.Series(crashes.row_numbers)
    return frames


def _inspect_models(study: Study, prepared: Prepared, crashes: Crashes) -> None:
    """Find what would stop the fitting: no crashes, or a name in the models that stands for nothing."""
    assigned, table = prepared.assigned, prepared.table
    if not (assigned["status"] == "assigned").any():
        counts = ", ".join(
            f"{count:,} {status}" for status, count in assigned["status"].value_counts().items()
        )
        notes.tell(Note("error", f"No crash could be given a site ({counts}). Check period and [crashes]."))
    with notes.collect() as found:  # warnings about the models are for the run to give
        _attempt(partial(group_sites, prepared.sites, table, study.model))
        for site_type, rows in table.groupby("site_type"):
            model, key = settings_for(study.model, str(site_type)), f"model.{site_type}s: "
            if model.family != "auto":
                _attempt(partial(FAMILIES.get, model.family), key)
            for terms in filter(None, (model.formula, model.zero, model.dispersion)):
                _attempt(partial(usable_rows, rows, terms, exposure=None), key)
        described = crashes.typed.assign(**pd.DataFrame(assigned).drop(columns="geometry"))
        for name, subset in study.screening.subsets.items():
            _attempt(partial(belongs, described, name, subset))
    for note in found:
        if note.level == "error":
            notes.tell(note)


def _lines_alone(source: RoadsSource) -> gpd.GeoDataFrame | None:
    """Read what can be read of faulty roads, to hold the crashes against."""
    keys = {key: value for key, value in source if key in Source.model_fields and key != "where"}
    for route in (source.route, None):
        try:
            with notes.collect():
                return load_roads(RoadsSource(**keys, route=route))
        except InputError:
            continue
    return None


def _further_sources(study: Study) -> Iterator[tuple[str, Source]]:
    tables = [*study, ("roundabouts.crosswalks", study.roundabouts.crosswalks)]
    for name, value in tables:
        for source in value if isinstance(value, list) else [value]:
            if name not in ("roads", "crashes") and isinstance(source, Source) and source.path is not None:
                yield name, source


def _has_its_columns(source: Source, name: str) -> bool:
    """Look into a file before the sites are built, since building stops at the first fault."""
    with notes.collect():  # building reads the file again, and its notes would come twice
        table = open_table(source, name)
    named = {key: getattr(source, key, None) for key in _COLUMN_KEYS}
    named |= {f"columns.{key}": column for key, column in getattr(source, "columns", {}).items()}
    found = [_attempt(partial(table.column, named[key], f"{name}.{key}")) for key in named if named[key]]
    return all(found)


def _suspects(found: list[Note], name: str, frame: gpd.GeoDataFrame, numbers: pd.Series) -> gpd.GeoDataFrame:
    problems = defaultdict(list)
    for note in found:
        if note.source == name:
            gist = _gist(note.message)
            for row in note.rows:
                problems[row].append(gist)
    rows = frame.index[np.isin(frame.index, list(problems))]
    suspects = frame.loc[rows].rename(columns={"row": "input_row", "problem": "input_problem"})
    suspects.insert(0, "row", numbers.loc[rows])
    suspects.insert(1, "problem", ["; ".join(problems[row]) for row in rows])
    return suspects


def _gist(message: str) -> str:
    """Keep of a note what it says about the rows, without their count, examples or the mend."""
    return message.split(" row(s) ", 1)[-1].split(": row")[0].split(". ")[0].removesuffix(".")
