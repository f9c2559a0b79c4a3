"""A first study file, guessed from the data."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import Source
from netscreen.inputs.guessing.guess import Guess, one_or_list
from netscreen.inputs.guessing.survey import Survey, survey_files
from netscreen.inputs.guessing.tables import Input
from netscreen.inputs.values.cells import listed
from netscreen.network.columns import RESERVED
from netscreen.schema.names import set_aside_name
from netscreen.study.init.given import known_from, with_keys
from netscreen.study.init.methods import METHODS
from netscreen.study.init.text import Block, study_text
from netscreen.validation import from_keywords

_PathLike = str | os.PathLike[str]


def init(
    roads: _PathLike,
    crashes: _PathLike | Sequence[_PathLike],
    out: _PathLike = "study.toml",
    *,
    keys: Mapping[str, Any] | None = None,
) -> Path:
    """Work out what some files hold, and write a commented study file that screens them.

    Where several columns or layers could serve, each is tried against the other files. The study file
    marks every guess, with its evidence and the runner-up.

    Parameters
    ----------
    roads : path
        The layer of road lines.
    crashes : path or list of paths
        The crashes and, in any order, any road logs, yearly traffic tables, count points, curve inventories
        and mile markers. Each file, layer or sheet is told by what it holds.
    out : path, default "study.toml"
        The file to write, or a folder for it. An existing file is never replaced.
    keys : dict, optional
        Keys to write in place of guesses, by their dotted names, such as `{"roads.aadt": "AADT_2023"}`.
        The other guesses follow the route, traffic, context, date and severity that are given.

    Returns
    -------
    pathlib.Path
        The study file, for `check` and `run`.

    Warns
    -----
    DataWarning
        For each table that the study does not use, and each key that must be completed before a run.

    Examples
    --------
    >>> study = ns.init("sample_network/roads.gpkg", "sample_network/crashes.csv", "first.toml")
    >>> ns.load_study(study).crashes.crs
    'EPSG:32642'
    """
    out = Path(out)
    if out.is_dir():
        out /= "study.toml"
    if out.exists():
        raise InputError(f"{out} already exists. Delete it, or write to another file (--out).")
    road_files, further = (from_keywords(Source, {"path": path}).files for path in (roads, crashes))
    if len(road_files) != 1 or not further:
        raise InputError(
            "init takes one file of roads and one or more of crashes. To study DataFrames, give "
            'netscreen.run a dict such as {"roads": roads, "crashes": crashes}.'
        )
    known = known_from(keys or {})
    with notes.collect():  # trying columns in roles that they do not have raises notes of no use to anyone
        survey = survey_files(road_files[0], further, known)
    blocks = [
        _general(survey),
        *(_source(header, source, out.parent) for header, source in _inputs(survey)),
        *(block for method in METHODS for block in method(survey)),
    ]
    blocks = with_keys(blocks, keys or {})
    _write(out, study_text(_preface(survey, out.name), blocks))
    _report(survey, blocks, out.name)
    return out


def _inputs(survey: Survey) -> list[tuple[str, Input]]:
    tables = [
        ("[roads]", survey.roads),
        ("[crashes]", survey.crashes),
        *(("[[attributes]]", table) for table in survey.tables.sections),
        ("[counts]", survey.tables.counts),
        ("[control_points]", survey.tables.markers),
    ]
    return [(header, source) for header, source in tables if source]


def _preface(survey: Survey, name: str) -> Iterator[str]:
    yield 'A netscreen study. Look over each line marked "guess". Then:'
    yield f"  netscreen check {name}"
    yield f"  netscreen run {name}"
    yield "To use a key that is only offered, remove the # before it. Paths are relative to this file."
    if survey.unused:
        yield ""
    yield from _not_used(survey)


def _not_used(survey: Survey) -> list[str]:
    """A sentence for each reason to leave tables out."""
    names: dict[str, list[str]] = {}
    for table in survey.unused:
        names.setdefault(table.why, []).append(table.name)
    return [f"Not used: {', '.join(tables)} ({why})." for why, tables in names.items()]


def _general(survey: Survey) -> Block:
    keys = [Guess("title", "Network screening", status="choice"), *survey.period]
    if survey.milepost_unit in ("mi", "ft"):
        keys.append(Guess("units", "imperial", f"the mileposts are in {survey.milepost_unit}"))
    else:
        keys.append(Guess("units", "imperial", "miles in the map and the report", "offer"))
    return Block("", keys)


def _source(header: str, source: Input, folder: Path) -> Block:
    path = Guess("path", one_or_list([_seen_from(folder, file) for file in source.files]))
    return Block(
        header,
        [path, *map(_under_a_free_name, source.keys)],
        "" if header in ("[roads]", "[crashes]") else source.what,
    )


def _under_a_free_name(guess: Guess) -> Guess:
    """An attribute may not bear the name of a result, such as `curvature`."""
    name = guess.key.removeprefix("columns.")
    if name != guess.key and name in RESERVED and name != "radius_m":
        return replace(guess, key=f"columns.{set_aside_name(name)}")
    return guess


def _seen_from(folder: Path, file: Path) -> str:
    """Return a relative path, so that the project can move, unless the two share no more than a root."""
    folder, file = folder.resolve(), file.absolute().parent.resolve() / file.name
    shared = [parent for parent in file.parents if folder.is_relative_to(parent) and parent != parent.parent]
    return Path(os.path.relpath(file, folder) if shared else file).as_posix()


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {out} ({error.strerror}). Choose another file (--out).") from None


def _report(survey: Survey, blocks: list[Block], name: str) -> None:
    """Say what each file was taken for, and what the user must still do."""
    for _, source in _inputs(survey):
        names = listed([part.name for part in source.parts], 12)
        notes.assume(f"Took as {source.what}: {names}.{_caveat(source, survey)}", code="file_role")
    for sentence in _not_used(survey):
        notes.warn(sentence, code="file_not_used")
    for block in blocks:
        for guess in block.keys:
            if guess.status == "needed":
                key = f"{block.header.strip('[]')}.{guess.key}"
                notes.warn(f"Complete {key} in {name}: {guess.why.rstrip('.')}.", code="key_needed")


def _caveat(source: Input, survey: Survey) -> str:
    if source is survey.roads and not survey.has_traffic:
        return " No traffic counts were found, so they are screened without."
    if source is survey.crashes and survey.awaits_severity_codes:
        return " Their severity is in codes: to use it, complete crashes.severity_codes."
    return ""
