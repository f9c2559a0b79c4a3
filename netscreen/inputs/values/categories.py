"""Severity and place in a roundabout, from an agency's words or codes."""

import re
from collections.abc import Callable, Mapping

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed, plain, quoted
from netscreen.inputs.values.code_lookup import look_up
from netscreen.inputs.values.severity_words import KABCO, severities_of, severity_of
from netscreen.schema.names import fold

__all__ = ["KABCO", "read_location", "read_severity", "severity_of"]

_LOCATION_WORDS = {
    "circulating": "circulating, circulatory, circulatory roadway, circulating roadway, ring",
    "entry_exit": "entry exit, entry or exit, entry and exit, entry, exit, entering, exiting",
    "crosswalk": "crosswalk, pedestrian crossing, zebra crossing",
    "other": "other",
}
_LOCATIONS = {fold(word): place for place, text in _LOCATION_WORDS.items() for word in text.split(", ")}


def read_severity(table: Table, column: ColumnKey, codes: Mapping[str, str]) -> pd.Series:
    """Return K, A, B, C, O or missing for each row."""
    severity = _translate(table, column, "severity", codes, severities_of, [*KABCO, "unknown"])
    return severity.mask(severity == "unknown")


def read_location(table: Table, column: ColumnKey, codes: Mapping[str, str]) -> pd.Series:
    """Return circulating, entry_exit, crosswalk, other or missing for each row."""

    def usual(values: list[str]) -> dict[str, str]:
        places = {value: _LOCATIONS.get(re.sub(r"[\W_]", "", value.casefold())) for value in values}
        return {value: place for value, place in places.items() if place}

    return _translate(table, column, "location", codes, usual, list(_LOCATION_WORDS))


def _translate(
    table: Table,
    column: ColumnKey,
    key: str,
    codes: Mapping[str, str],
    usual: Callable[[list[str]], dict[str, str]],
    choices: list[str],
) -> pd.Series:
    text = table.text(column, f"crashes.{key}")
    # The study may give the meaning of a code or of its label, and "" is the code of an empty cell.
    result = pd.Series(None, text.index, object)
    empty = table.left_empty(column).loc[text.index]
    for written in (table.codes(column), text):
        if written is not None:
            cells = written.astype(object).mask(empty & written.isna(), "")
            result = result.where(result.notna(), cells.map(look_up(cells.dropna().unique(), codes)))
    unread = text[result.isna()].dropna().astype(object)
    known = usual(sorted(text.dropna().unique()))
    guessed = {value: known[value] for value in sorted(unread.unique()) if value in known}
    result = plain(result.where(result.notna(), unread.map(guessed)).astype("string"))
    strange = text.notna() & result.isna()
    # The agency's own codes, and no meanings: an example would be copied, and 1 is not K everywhere.
    blanks = ", ".join(f'"{value[:40]}" = "?"' for value in sorted(text[strange].unique())[:12])
    mend = f"Set crashes.{key}_codes = {{ {blanks} }}, each ? being one of {', '.join(choices)}."
    if strange.sum() > result.notna().sum():
        raise InputError(
            f"{table.name}: '{text.name}' holds {quoted(text[strange], 8)}, which name no {key}. {mend}"
        )
    table.warn(
        strange, f"of '{text.name}' name no {key} ({quoted(text[strange])})", mend, code=f"unknown_{key}"
    )
    if worded := [
        f"'{value}' as {meaning}" for value, meaning in guessed.items() if fold(value) != fold(meaning)
    ]:
        notes.assume(
            f"{table.name}: read {key} {listed(worded, 10)}. To change that, set crashes.{key}_codes.",
            code=f"{key}_words",
        )
    return result
