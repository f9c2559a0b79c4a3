"""Finding the table in a grid of cells: under titles, above totals and among empty rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import listed, spell
from netscreen.schema.names import fold

HEAD_ROWS = 100  # the header is looked for in this many rows

_FIGURE = re.compile(r"[+-]?\d[\d.,:/+ \xa0-]*")
_YEAR = re.compile(r"(19|20)\d\d")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal|합계|合計|合计)\b.{0,20}", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|k?m|mi(les)?|ft|feet|deg(rees)?|°|%|vpd|\w+/\w+|y+-m+-d+|units?|-", re.I)


@dataclass
class Sheet:
    """One file's table, its cells as they were stored."""

    name: str
    frame: pd.DataFrame
    row_numbers: np.ndarray  # as the user's spreadsheet or GIS counts them
    separator: str | None = None  # of a text file
    repeated: dict[str, list[str]] = field(default_factory=dict)  # a name -> its namesakes' new names
    is_grid: bool = False  # a text file or a spreadsheet, where people add rows that are no records
    titles: tuple[str, ...] = ()  # the names of its layer or sheet, its file and its folder


def sheet_of(frame: pd.DataFrame, name: str, row_numbers: np.ndarray | None = None) -> Sheet:
    """Give each column a name of its own, and number the rows."""
    refuse_over("rows", len(frame), name)
    refuse_over("columns", frame.shape[1], name, "Export fewer columns.")
    given = ["" if label is None else " ".join(spell(label).split()) for label in frame.columns]
    names: list[str] = []
    repeated: dict[str, list[str]] = {}
    for position, label in enumerate(given, 1):
        new, copy = label or f"column_{position}", 1
        while new in names or (new != label and new in given):
            copy += 1
            new = f"{label or 'column'}_{copy}"
        if label and new != label:
            repeated.setdefault(label, []).append(new)
        names.append(new)
    if renamed := [f"column {i} as '{new}'" for i, new in enumerate(names, 1) if new != given[i - 1]]:
        notes.assume(
            f"{name} has repeated or empty column names. Read {listed(renamed)}.", code="columns_renamed"
        )
    frame = frame.set_axis(names, axis=1).reset_index(drop=True)
    return Sheet(
        name, frame, np.arange(1, len(frame) + 1) if row_numbers is None else row_numbers, None, repeated
    )


def find_header(head: Sequence[Sequence[Any]], source: Source, name: str) -> int:
    """Return the position of the row that names the columns."""
    rows = [_words(row) for row in head]
    if not any(rows):
        raise InputError(f"{name} is empty. Export it again.")
    if source.header_row:
        if source.header_row > len(rows) or not rows[source.header_row - 1]:
            raise InputError(f"header_row is {source.header_row}, but that row of {name} is empty.")
        if not _are_names(row := rows[source.header_row - 1], most_figures=0.4):
            notes.warn(
                f"header_row is {source.header_row}, but that row of {name} looks like a record: "
                f"{listed(row)}.",
                code="header_like_record",
            )
        return source.header_row - 1
    wanted = {fold(word) for word in (*source.usual_names, *_named_in(source))}
    full = max(len(set(row)) for row in rows)

    def merit(position: int) -> tuple[bool, int, bool]:
        row = rows[position]
        names = set(map(fold, row))
        known = len(wanted & (names if {"x", "y"} <= names else names - {"x", "y"}))  # a lone Y means yes
        return _are_names(row) and len(row) > full / 3, known, len(set(row)) > 0.7 * full

    best = max(range(len(rows)), key=merit)
    wordy, known, _ = merit(best)
    records_above = [row for row in rows[:best] if len(row) > max(2, 0.7 * full) and _has_figures(row)]
    if not wordy or (records_above and known < 2):
        raise InputError(
            f"{name} seems to have no row of column names: it starts with "
            f"{listed(next(filter(None, rows)))}. Add one, or set header_row."
        )
    if any(rows[:best]):
        notes.assume(
            f"{name}: row {best + 1} names the columns, so the rows above were skipped.", code="title_rows"
        )
    return best


def sheet_below(header: Sequence[Any], body: pd.DataFrame, first_row: int, name: str) -> Sheet:
    """Keep the records among the rows under the header. `body` has empty cells as missing."""
    labels = [spell(cell).strip() if cell is not None else "" for cell in header]
    labels += [""] * (body.shape[1] - len(labels))
    body = body.set_axis(np.arange(first_row, first_row + len(body)))
    body = _without(body, _rows_where(body, lambda column, _: _stripped(column).eq("")))
    used = [i for i, label in enumerate(labels) if label or _stripped(body.iloc[:, i].dropna()).ne("").any()]
    if len(used) < len(labels):
        body, labels = body.iloc[:, used], [labels[i] for i in used]

    skipped = dict.fromkeys(
        _rows_where(body, lambda column, i: _stripped(column).eq(labels[i])), "the column names again"
    )
    if len(body) > 1 and _is_units(body.head(20)):
        skipped[body.index[0]] = "units"
    tail = body.tail(70)
    for number in tail.index[:0:-1][:20]:
        if not (kind := _footer(tail.loc[number], tail.loc[: number - 1].tail(50))):
            break
        skipped[number] = kind
    if skipped:
        what = listed([f"row {number} ({kind})" for number, kind in sorted(skipped.items())])
        notes.warn(f"{name}: skipped {what}, which hold no record.", code="rows_skipped")
    body = _without(body, list(skipped))
    return replace(sheet_of(body.set_axis(labels, axis=1), name, body.index.to_numpy()), is_grid=True)


def _named_in(source: Source) -> Iterable[str]:
    for key, value in source:
        items = value.values() if isinstance(value, dict) else [value]
        for item in items if key != "missing" else ():
            yield from (
                name for name in (item if isinstance(item, list) else [item]) if isinstance(name, str)
            )


def _words(row: Iterable[Any]) -> list[str]:
    return [word for cell in row if not pd.isna(cell) and (word := spell(cell).strip())]


def _are_names(row: list[str], most_figures: float = 0.25) -> bool:
    """Years may name columns. Other figures seldom do."""
    figures = sum(bool(_FIGURE.fullmatch(cell)) and not _YEAR.fullmatch(cell) for cell in row)
    return figures <= most_figures * len(row)


def _has_figures(row: list[str]) -> bool:
    return any(_FIGURE.fullmatch(cell) for cell in row)


def _stripped(column: pd.Series) -> pd.Series:
    return column.astype("string[pyarrow]").fillna("").str.strip()


def _rows_where(body: pd.DataFrame, test: Callable[[pd.Series, int], pd.Series]) -> list[int]:
    """Find the rows whose every cell passes. Few rows outlast the first column, so this is quick."""
    rows = np.arange(len(body))
    for position in range(body.shape[1]):
        column = body.iloc[:, position]
        rows = rows[test(column.take(rows) if position else column, position).to_numpy(bool)]
        if not len(rows):
            break
    return list(body.index[rows])


def _without(body: pd.DataFrame, rows: list[int]) -> pd.DataFrame:
    return body.drop(rows) if rows else body  # dropping nothing would still copy every column


def _is_units(head: pd.DataFrame) -> bool:
    first = _words(head.iloc[0])
    if _has_figures(first):
        return False
    over_figures = sum(
        bool(_words(column.iloc[:1]) and (below := _words(column.iloc[1:])))
        and all(_FIGURE.fullmatch(cell) for cell in below)
        for _, column in head.items()
    )
    return over_figures >= 1 and sum(bool(_UNIT.fullmatch(cell)) for cell in first) >= len(first) / 2


def _footer(row: pd.Series, above: pd.DataFrame) -> str:
    words = _words(row)
    if words and _TOTAL.fullmatch(words[0]):
        # "Total" may be a record's own value, as for damage. A row of totals is unlike those above it.
        for label, cell in row.items():
            column, own = _words(above[label]), _words([cell])
            if len(column) > len(above) / 2 and (not own or (_has_figures(column) and not _has_figures(own))):
                return "totals"
        if words[0].casefold() in ("total", "totals") and words[0] not in above.to_numpy(object, na_value=""):
            return "totals"
    alone = len(row) > 2 and len(words) == 1 and _words(row.iloc[:1])
    return "a footnote" if alone and re.search(r"[^\W\d]{2}.* |^```|^\x1a", words[0]) else ""
