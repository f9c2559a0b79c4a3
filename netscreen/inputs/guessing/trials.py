"""Trying a table's columns in roles that they may not have."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.table import Table

_ENOUGH_ROWS = 20_000
_BLANK = ("", "nan", "na", "n/a", "null", "<null>", "none", "-")
_NUMBER = r"[-+−]?[\d.,][\d.,'\s]*([eE][-+]?\d+)?"


def readable(
    read: Callable[[str], pd.Series], columns: Iterable[str], least: float = 0.5
) -> Iterator[tuple[str, pd.Series]]:
    """Yield the columns of which a share can be read in a certain way, with those values."""
    for column in dict.fromkeys(columns):
        try:
            values = read(column)
        except InputError:
            continue
        if values.notna().any() and values.notna().mean() >= least:
            yield column, values.dropna()


def sampled(table: Table, rows: int = _ENOUGH_ROWS) -> Table:
    """The table, or enough of its rows to judge its columns by, drawn from every file."""
    share = rows / len(table.raw)
    if share >= 1:
        return table
    sheets = []
    for sheet in table.sheets:
        count = len(sheet.frame)
        kept = np.sort(np.random.default_rng(0).choice(count, int(np.ceil(share * count)), replace=False))
        frame = sheet.frame.iloc[kept].reset_index(drop=True)
        sheets.append(replace(sheet, frame=frame, row_numbers=sheet.row_numbers[kept]))
    return Table(sheets, table.source, table.role)


def layouts(table: Table) -> list[Table]:
    """Split a table of several files into those that have the same columns, the most rows first."""
    alike: dict[frozenset[str], list[Sheet]] = {}
    for sheet in table.sheets:
        alike.setdefault(frozenset(sheet.frame), []).append(sheet)
    if len(alike) == 1:
        return [table]
    parts = [Table(sheets, table.source, table.role) for sheets in alike.values()]
    return sorted(parts, key=lambda part: -len(part.raw))


def first_values(cells: pd.Series, most: int = 200) -> list[str]:
    """A column's first distinct values as text: a look that costs far less than reading it."""
    values = (str(cell).strip() for cell in cells.dropna().head(10 * most).tolist())
    return [value for value in dict.fromkeys(values) if value.lower() not in _BLANK][:most]


def share_like(pattern: str, cells: pd.Series) -> float:
    """The share of a column's first distinct values that are wholly of a pattern."""
    values = first_values(cells)
    return sum(bool(re.fullmatch(pattern, value)) for value in values) / max(len(values), 1)


def number_columns(table: Table) -> list[str]:
    """The columns that hold numbers, however they are stored."""
    return [
        str(name)
        for name, cells in table.raw.items()
        if cells.dtype.kind in "iuf" or (cells.dtype.kind == "O" and share_like(_NUMBER, cells) > 0.9)
    ]


def text_columns(table: Table) -> list[str]:
    """The columns that hold text, or codes such as 005."""
    return [
        str(name)
        for name, cells in table.raw.items()
        if cells.dtype.kind == "O" and share_like(rf"(?!0[0-9]){_NUMBER}", cells) < 1
    ]
