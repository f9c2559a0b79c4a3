"""Where countermeasures come from: the built-in library, an agency's table, and the study's own entries."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import pandas as pd

from netscreen import notes
from netscreen.analyses.programme.settings import Appraisal, Countermeasure, Effect
from netscreen.errors import Faults, InputError, suggest
from netscreen.inputs import Source, open_table
from netscreen.schema.names import find_column
from netscreen.validation import from_table

_OTHER_NAMES = {
    "countermeasure": "name",
    "site_type": "site_types",
    "crash_types": "crash_kinds",
    "crash_type": "crash_kinds",
    "severity": "severities",
    "life": "life_years",
}
_KEYS = {key: key for key in Countermeasure.model_fields if key != "effects"} | _OTHER_NAMES
_OF_AN_EFFECT = {*Effect.model_fields, "source", "caution"}


class Entry(NamedTuple):
    """A countermeasure with all its keys. One that the study itself names must be usable."""

    keys: Countermeasure
    in_study: bool = False


def countermeasures() -> pd.DataFrame:
    """List the built-in library of countermeasures.

    Returns
    -------
    DataFrame
        A row for each: its `cmf` and `std_error`, the crashes and sites that it suits, its `life_years`, its
        `source` and any `caution`. The columns are those of an agency's own table. It has no costs.

    Notes
    -----
    Most figures were read in copies of their sources. Check one against its source before spending on it.

    Examples
    --------
    >>> ns.countermeasures().set_index("countermeasure").loc["Intersection lighting", ["cmf", "crash_kinds"]]
    cmf             0.62
    crash_kinds    night
    Name: Intersection lighting, dtype: object
    """
    with resources.files(__package__).joinpath("library.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def key_of(name: object) -> str:
    """What tells a name from others: "Run-off-road" is run_off_road, and either spelling of English does."""
    key = re.sub(r"[\s_-]+", "_", str(name).strip().casefold())
    return (
        re.sub(r"cent(er|re)_?line", "centre_line", key)
        .replace("center", "centre")
        .replace("signalized", "signalised")
    )


def gather(settings: Appraisal, more: Sequence[Countermeasure] = ()) -> list[Entry]:
    """The library, as an agency's table and then the study's entries, with some `more`, change it."""
    entries = [Entry(keys) for keys in _built_in()] if settings.built_in_library else []
    if settings.library is not None:
        entries = _overlaid(entries, _agency_table(settings.library), in_study=False)
    return _overlaid(entries, [*settings.countermeasures, *more], in_study=True)


def _overlaid(known: list[Entry], given: Sequence[Countermeasure], *, in_study: bool) -> list[Entry]:
    """An entry with a CMF replaces those of its name. One without changes them."""
    entries, faults = [], Faults()
    for own in given:
        if own.cmf is not None:
            entries.append(Entry(own, in_study))
            continue
        alike = [entry.keys for entry in known if key_of(entry.keys.name) == key_of(own.name)]
        entries += [Entry(_changed(keys, own), in_study) for keys in alike]
        with faults.held():
            if not alike:
                hint = suggest(own.name, [entry.keys.name for entry in known], or_list=False)
                raise InputError(
                    f"The countermeasure '{own.name}' has no cmf, and the library has none of that name. "
                    + (hint or "Give it a cmf, or take a name from netscreen.countermeasures().")
                )
    faults.release()
    replaced = {key_of(own.name) for own in given}
    return entries + [entry for entry in known if key_of(entry.keys.name) not in replaced]


def _changed(keys: Countermeasure, own: Countermeasure) -> Countermeasure:
    changes = {key: getattr(own, key) for key in own.model_fields_set - {"name"}}
    # A cost that is given anew replaces the old one in all its parts.
    for parts in (("cost", "cost_per_km", "cost_per_mi"), ("upkeep", "upkeep_per_km", "upkeep_per_mi")):
        if changes.keys() & set(parts):
            changes = dict.fromkeys(parts, 0) | changes
    return keys.model_copy(update=changes)


@cache
def _built_in() -> list[Countermeasure]:
    return _from_rows(countermeasures(), "The built-in library")


def _agency_table(source: Source) -> list[Countermeasure]:
    table = open_table(source, "programme.library")
    return _from_rows(table.frame.set_axis(table.row_numbers[table.index]), table.name)


def _from_rows(rows: pd.DataFrame, file: str) -> list[Countermeasure]:
    """A row that repeats a name, and gives no other sites or costs, is a further effect of the first."""
    found: list[Countermeasure] = []
    faults = Faults()
    for number, cells in _cells(rows, file):
        with faults.held():
            own = from_table(Countermeasure, cells, file=f"{file}, row {number}")
            first = next((at for at, other in enumerate(found) if _continues(other, own)), None)
            if first is None:
                found.append(own)
            else:
                found[first] = _with_effect(found[first], own, f"{file}, row {number}")
    faults.release()
    return found


def _cells(rows: pd.DataFrame, file: str) -> Iterator[tuple[object, dict[str, Any]]]:
    """Each row's filled cells, by key."""
    keys = {column: _KEYS[name] for column in rows if (name := find_column(str(column), _KEYS))}
    if "name" not in keys.values():
        raise InputError(f"{file} has no column 'countermeasure'. {suggest('countermeasure', rows.columns)}")
    for key in set(keys.values()):
        if len(twins := [str(column) for column in keys if keys[column] == key]) > 1:
            raise InputError(f"{file}: the columns {' and '.join(twins)} both give {key}. Keep one.")
    if unread := [str(column) for column in rows if column not in keys]:
        hints = filter(None, (suggest(column, _KEYS, or_list=False) for column in unread))
        notes.warn(
            " ".join([f"{file}: these columns are not read: {', '.join(unread)}.", *hints]),
            code="library_columns_unread",
        )
    for number, row in zip(rows.index, rows[list(keys)].to_dict("records"), strict=True):
        if cells := {keys[column]: cell for column, cell in row.items() if pd.notna(cell) and cell != ""}:
            texts = ("name", "facility", "source", "caution", "family")
            yield number, cells | {key: str(cells[key]) for key in texts if key in cells}


def _continues(first: Countermeasure, row: Countermeasure) -> bool:
    others = row.model_fields_set - _OF_AN_EFFECT - {"name"}
    same = all(getattr(row, key) == getattr(first, key) for key in others)
    return same and row.cmf is not None and key_of(row.name) == key_of(first.name)


def _with_effect(first: Countermeasure, row: Countermeasure, place: str) -> Countermeasure:
    covered = [(effect.crash_kinds, effect.severities) for effect in first.all_effects]
    if (row.crash_kinds, row.severities) in covered:
        raise InputError(f"{place} gives '{row.name}' a second CMF for the same crashes. Keep one.")
    effect = Effect(**{key: getattr(row, key) for key in Effect.model_fields})
    texts = {
        key: " ".join(dict.fromkeys([getattr(first, key), getattr(row, key)])).strip()
        for key in ("source", "caution")
    }
    return first.model_copy(update={"effects": [*first.effects, effect]} | texts)
