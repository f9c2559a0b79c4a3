"""Severity and place in a roundabout, from an agency's words or codes."""

import re
import unicodedata
from collections.abc import Callable, Mapping

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed, plain, quoted
from netscreen.inputs.values.code_lookup import look_up
from netscreen.schema.names import fold

KABCO = "KABCO"  # from worst to least

_SEVERITY_WORDS = {
    "K": "k, fatal, fatality, killed, death, dead",
    "A": "a, serious, severe, major, incapacitating, disabling, hospitalised, hospitalized",
    "B": "b, minor, slight, moderate, nonincapacitating, nondisabling, evident, visible, other visible, "
    "nonincapacitating evident, injury, injured, nonfatal",
    "C": "c, possible, complaint of pain, complaint, nonvisible",
    "O": "o, pdo, pd, property damage, damage, no, none, non, no apparent, not injured, uninjured",
    "unknown": "u, unknown, not known, not reported, not stated, severity unknown, injured severity unknown",
}
_LOCATION_WORDS = {
    "circulating": "circulating, circulatory, circulatory roadway, circulating roadway, ring",
    "entry_exit": "entry exit, entry or exit, entry and exit, entry, exit, entering, exiting",
    "crosswalk": "crosswalk, pedestrian crossing, zebra crossing",
    "other": "other",
}
_FILLER = {"crash", "accident", "collision", "suspected", "only", "injury", "injuries"}


def _lookup(words: dict[str, str]) -> dict[str, str]:
    return {fold(word): meaning for meaning, text in words.items() for word in text.split(", ")}


_SEVERITIES, _LOCATIONS = _lookup(_SEVERITY_WORDS), _lookup(_LOCATION_WORDS)


def severity_of(text: str) -> str | None:
    """Return the KABCO letter of a usual wording, 'unknown', or None if the wording is not known."""
    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text).casefold())
    telling = [word for word in words if word not in _FILLER]
    wording = [word for word in telling if len(word) > 1]  # as in "Fatal injury (K)"
    # Beside words, a letter may be the agency's own code: in "A - Fatal" the word counts.
    return _SEVERITIES.get("".join(wording or telling or ["injury"] * ("injury" in words)))


def read_severity(table: Table, column: ColumnKey, codes: Mapping[str, str]) -> pd.Series:
    """Return K, A, B, C, O or missing for each row."""
    severity = _translate(table, column, "severity", codes, severity_of, list(_SEVERITY_WORDS))
    return severity.mask(severity == "unknown")


def read_location(table: Table, column: ColumnKey, codes: Mapping[str, str]) -> pd.Series:
    """Return circulating, entry_exit, crosswalk, other or missing for each row."""

    def usual(text: str) -> str | None:
        return _LOCATIONS.get(re.sub(r"[\W_]", "", text.casefold()))

    return _translate(table, column, "location", codes, usual, list(_LOCATION_WORDS))


def _translate(
    table: Table,
    column: ColumnKey,
    key: str,
    codes: Mapping[str, str],
    usual: Callable[[str], str | None],
    choices: list[str],
) -> pd.Series:
    text = table.text(column, f"crashes.{key}")
    # The study may give the meaning of a code or of its label, and "" is the code of an empty cell.
    result = pd.Series(None, text.index, object)
    for written in (table.codes(column), text):
        if written is not None:
            cells = written.astype(object).fillna("")
            result = result.where(result.notna(), cells.map(look_up(cells.unique(), codes)))
    unread = text[result.isna()].dropna().astype(object)
    guessed = {value: meaning for value in sorted(unread.unique()) if (meaning := usual(value))}
    result = plain(result.where(result.notna(), unread.map(guessed)).astype("string"))
    result = result.mask(
        result.index.isin(table.rows_without(column))
    )  # a file without the column has no empty cells in it
    strange = text.notna() & result.isna()
    # The agency's own codes, and no meanings: an example would be copied, and 1 is not K everywhere.
    blanks = ", ".join(f'"{value[:40]}" = "?"' for value in sorted(text[strange].unique())[:6])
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
