"""Every fault of a study's inputs at once, without fitting anything."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np

from netscreen import notes
from netscreen.display.messages import word_notes_for
from netscreen.errors import InputError
from netscreen.inputs import (
    Crashes,
    Faults,
    RoadsSource,
    Source,
    Table,
    load_crashes,
    load_roads,
    open_table,
    read,
)
from netscreen.notes import Note
from netscreen.outputs import WRITERS, chosen_files, replace_files, write_layers
from netscreen.spelling import for_printing
from netscreen.study.analyses import plan_analyses
from netscreen.study.dry_run import dry_run
from netscreen.study.layout.prepare import Prepared, prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.readiness import check_join
from netscreen.study.screen import screen_prepared
from netscreen.study.settings.study_file import Study, load_study

T = TypeVar("T")

# The keys of the further tables that name a column of their file.
_COLUMN_KEYS = (
    "route", "measure", "from_measure", "to_measure", "year", "aadt", "major_aadt", "minor_aadt",
    "id", "legs", "diameter", "opened", "closed", "column",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class Check:
    """What is wrong or doubtful in a study's inputs. Printing it gives the report.

    `suspects` holds the rows that the notes point at, under "roads", "crashes", "attributes" and so on, each
    with its `row` number in the file and its `problem`.
    """

    notes: list[Note]
    suspects: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)
    input_files: tuple[Path, ...] = ()  # which saving must leave alone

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
        """Write the suspect rows as layers of `suspect_rows.gpkg`.

        Parameters
        ----------
        folder : path
            The file of an earlier check in it is replaced, or removed if nothing is suspect any more.

        Returns
        -------
        Path or None
            The file, if any row is suspect.

        Examples
        --------
        >>> layers = ns.check("sample_network/study.toml").save("results")
        """
        path = Path(folder) / "suspect_rows.gpkg"
        # A study that could not be read may name the earlier file.
        if self.suspects or (path.exists() and (self.ok or self.input_files)):
            with replace_files(path.parent, job="check", inputs=self.input_files) as new:
                write_layers(self.suspects, new / path.name)
        return path if self.suspects else None

    def __repr__(self) -> str:
        kinds = {"Errors": self.errors, "Warnings": self.warnings, "Assumptions": self.assumptions}
        blocks = [
            "\n".join([f"{title} ({len(found)})", *(f"  - {note.message}" for note in found)])
            for title, found in kinds.items()
            if found
        ]
        verdict = "No error was found." if self.ok else "Mend the errors before a run."
        return for_printing("\n\n".join([*blocks, verdict]))


@dataclass(frozen=True)
class _Input:
    """One input's rows, under the labels that notes point at."""

    role: str
    frame: gpd.GeoDataFrame
    numbers: np.ndarray  # of the rows in their file
    file: str = ""  # tells apart the notes of several tables with one role

    def notes_among(self, found: list[Note]) -> list[Note]:
        return [
            note for note in found if note.source == self.role and note.rows and self.file in ("", note.file)
        ]


def check(study: str | os.PathLike[str] | Mapping[str, Any] | Study) -> Check:
    """Report all that is amiss in a study, without fitting or writing anything.

    It takes every step of a run, with stand-ins for the SPFs. So a run refuses no study that passes, short of
    a fit that fails. A fault in the roads does not hide those in the crashes or other files.

    Parameters
    ----------
    study : path, mapping or Study
        As for `run`.

    Returns
    -------
    Check
        The faults, which are returned and not raised.

    Examples
    --------
    >>> found = ns.check({"roads": {"path": "sample_network/roads.gpkg"}, "crashes": {"path": "lost.csv"}})
    >>> found.ok, len(found.errors)
    (False, 1)
    """
    with notes.collect() as found:
        settings = _attempt(partial(load_study, study))
        inputs = _inspect(settings, found) if settings else {}
        word_notes_for(settings.units if settings else "metric")
    suspects = {name: _suspects(found, rows) for name, rows in inputs.items() if rows.notes_among(found)}
    return Check(
        [_with_examples(note, inputs) for note in found], suspects, settings.input_files if settings else ()
    )


def _attempt(step: Callable[[], T]) -> T | None:
    """Run a step, and turn each line of its error into a note."""
    try:
        return step()
    except InputError as error:
        for message in str(error).splitlines():
            notes.tell(Note("error", message, code="input_error"))
        return None


def _inspect(study: Study, found: list[Note]) -> dict[str, _Input]:
    """Go as far as the faults allow, and return the inputs that may have suspect rows."""
    roads = _attempt(partial(load_study_roads, study))
    ground = roads if roads is not None else _lines_alone(study.roads)
    crashes = _attempt(
        partial(load_crashes, study.crashes, ground, period=study.period, exclude_years=study.exclude_years)
    )
    further = {name: _attempt(partial(_opened, source, role)) for name, role, source in _further(study)}
    for writer in study.output.writers:
        _attempt(partial(WRITERS.get, writer))
    _attempt(partial(chosen_files, study.output.files))
    _attempt(partial(plan_analyses, study))
    prepared = None
    if roads is not None and crashes is not None and all(further.values()):
        prepared = _attempt(partial(prepare, study, roads, crashes))
    if prepared and crashes:
        _attempt(partial(check_join, study, prepared, crashes))
        _attempt(
            partial(dry_run, study, partial(screen_prepared, prepared=prepared, crashes=crashes, dry=True))
        )
    else:
        notes.assume(
            "The crashes' sites and the models' variables are checked once these errors are mended.",
            code="check_incomplete",
        )

    inputs = {}
    pointed_at = {note.source for note in found if note.rows}
    with notes.collect():  # reading again has nothing new to tell
        if ground is not None and "roads" in pointed_at:
            numbers = open_table(Source(**_spelling(study.roads)), "roads").row_numbers
            inputs["roads"] = _Input(
                "roads", ground.drop(columns="vertex_measures", errors="ignore"), numbers
            )
        if crashes is not None:
            inputs["crashes"] = _Input("crashes", _on_the_map(crashes, prepared), crashes.row_numbers)
        for name, table in further.items():
            if table and table.role in pointed_at:
                inputs[name] = _Input(table.role, _with_shapes(table, ground), table.row_numbers, table.name)
    return inputs


def _spelling(source: Source) -> dict[str, Any]:
    """Keep the keys that say how to read a file, and drop those that can fail once it is read."""
    return {key: value for key, value in source if key in Source.model_fields and key != "where"}


def _lines_alone(source: RoadsSource) -> gpd.GeoDataFrame | None:
    """Read what can be read of faulty roads, to hold the crashes against."""
    for route in (source.route, None):
        with suppress(InputError), notes.collect():
            return load_roads(RoadsSource(**_spelling(source), route=route))
    return None


def _further(study: Study) -> Iterator[tuple[str, str, Source]]:
    """Yield the files beside the roads and crashes, each with a name for its layer and its role."""
    for role, value in [*study, ("roundabouts.crosswalks", study.roundabouts.crosswalks)]:
        sources = value if isinstance(value, list) else [value]
        for number, source in enumerate(sources, 1):
            if role not in ("roads", "crashes") and isinstance(source, Source) and source.path is not None:
                yield role.rpartition(".")[2] + f"_{number}" * (len(sources) > 1), role, source


def _opened(source: Source, role: str) -> Table:
    """Look for a file's columns, so that its faults are found even if the roads cannot be read."""
    with notes.collect():  # building the sites reads the file again, and tells what it finds
        table = open_table(source, role)
    named: dict[str, Any] = {key: getattr(source, key, None) for key in _COLUMN_KEYS}
    named |= {f"columns.{key}": column for key, column in getattr(source, "columns", {}).items()}
    faults = Faults()
    for key in filter(named.get, named):
        with faults.held():
            table.columns(named[key], f"{role}.{key}")
    faults.release()
    return table


def _on_the_map(crashes: Crashes, prepared: Prepared | None) -> gpd.GeoDataFrame:
    points = crashes.tidy.geometry
    if prepared is not None:  # a crash that was placed by its milepost can be shown too
        points = points.fillna(prepared.assigned.geometry[points.isna()].to_crs(points.crs))
    return gpd.GeoDataFrame(crashes.raw.rename(columns={"geometry": "input_geometry"}), geometry=points)


def _with_shapes(table: Table, roads: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    shapes = gpd.GeoSeries(index=table.index, crs=getattr(roads, "crs", None))
    with suppress(InputError):
        found = read(table.source, name=table.role, roads=roads).geometry
        shapes = shapes if found is None else found
    return gpd.GeoDataFrame(table.frame.rename(columns={"geometry": "input_geometry"}), geometry=shapes)


def _suspects(found: list[Note], rows: _Input) -> gpd.GeoDataFrame:
    problems = defaultdict(list)
    for note in rows.notes_among(found):
        for row in note.rows:
            problems[row].append(note.problem or note.message)
    labels = rows.frame.index[np.isin(rows.frame.index, list(problems))]
    suspects = rows.frame.loc[labels].rename(columns={"row": "input_row", "problem": "input_problem"})
    suspects.insert(0, "row", rows.numbers[labels])
    suspects.insert(1, "problem", ["; ".join(problems[label]) for label in labels])
    return suspects


def _with_examples(note: Note, inputs: dict[str, _Input]) -> Note:
    """Name the first rows of a note from a step that does not know how the file numbers them."""
    if note.source not in inputs or not note.rows or note.file:
        return note
    numbers = inputs[note.source].numbers[sorted(note.rows)[:5]]
    more = f" and {len(note.rows) - 5:,} more" if len(note.rows) > 5 else ""
    return replace(
        note, message=f"{note.message} In the {note.source}: rows {', '.join(map(str, numbers))}{more}."
    )
