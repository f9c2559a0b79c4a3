"""A first study file, guessed from the data."""

import json
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import Source
from netscreen.inputs.guessing.columns import guess_study
from netscreen.inputs.guessing.positions import Guess
from netscreen.validation import from_keywords

_PathLike = str | os.PathLike[str]

_TEMPLATE = """\
# A netscreen study. Look over each line marked "guess", and complete any marked "needed". Then:
#   netscreen check {name}
#   netscreen run {name}
# Paths are relative to this file.

title = "Network screening"
{top}
# exclude_years = [2020]

[roads]
{roads}

[crashes]
{crashes}
# max_distance_m = 50  # a crash further than this from every road is left unassigned

[roundabouts]
# influence_m = 30  # crashes this near a ring are the roundabout's

# [intersections]  # remove the first # to screen them as sites, and not as part of the segments

[segmentation]
# split_on = {split_on}  # columns of the roads at whose changes a segment must end
# min_length_m = 160
# max_length_m = 1600

[model.segments]
# formula = "log(aadt) + log1p(curvature)"
# family = "nb"

[screening]
# rank_by = "excess_per_km_year"
"""


def init(roads: _PathLike, crashes: _PathLike | Sequence[_PathLike], out: _PathLike = "study.toml") -> Path:
    """Guess the columns and coordinate system of two files, and write a commented study file.

    Each guess is marked, with its reason. `crashes` may be several files. An existing file is not replaced.
    """
    out = Path(out)
    if out.is_dir():
        out /= "study.toml"
    if out.exists():
        raise InputError(f"{out} already exists. Delete it, or write to another file (--out).")
    road_files, crash_files = (from_keywords(Source, {"path": path}).files for path in (roads, crashes))
    if len(road_files) != 1 or not crash_files:
        raise InputError(
            "init takes one file of roads and one or more of crashes. To study DataFrames, give "
            'netscreen.run a dict such as {"roads": roads, "crashes": crashes}.'
        )
    roads_file = road_files[0]
    with notes.collect():  # trying columns in roles that they do not have raises notes of no use to anyone
        guesses = guess_study(roads_file, crash_files)
    paths = [_seen_from(out.parent, file) for file in crash_files]
    text = _TEMPLATE.format(
        name=_one_line(out.name),
        top="\n".join(map(_line, guesses.top)),
        split_on=_one_line(_toml(guesses.split_on)),
        roads=_table(_seen_from(out.parent, roads_file), guesses.roads),
        crashes=_table(paths if len(paths) > 1 else paths[0], guesses.crashes),
    )
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {out} ({error.strerror}). Choose another file (--out).") from None
    for table, keys in (("roads", guesses.roads), ("crashes", guesses.crashes)):
        for guess in keys:
            if guess.why.startswith("needed"):
                notes.warn(f"Complete {table}.{guess.key} in {out.name}. It is {guess.why.rstrip('.')}.")
    return out


def _seen_from(folder: Path, file: Path) -> str:
    """Return a relative path, so that the project can move, unless the two share no more than a root."""
    folder, file = folder.resolve(), file.absolute().parent.resolve() / file.name
    shared = [parent for parent in file.parents if folder.is_relative_to(parent) and parent != parent.parent]
    return Path(os.path.relpath(file, folder) if shared else file).as_posix()


def _table(path: str | list[str], guesses: list[Guess]) -> str:
    return "\n".join([f"path = {_toml(path)}", *map(_line, guesses)])


def _line(guess: Guess) -> str:
    setting = f"{guess.key} = {_toml(guess.value)}"
    if guess.sure:
        return f"{setting:<30}  # guess: {_one_line(guess.why)}"
    return f"# {setting:<28}  # {_one_line(guess.why)}"


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
