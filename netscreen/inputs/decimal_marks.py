"""Which mark is the decimal one, file by file and column by column."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.stack import Stack
from netscreen.inputs.values.numerals import Numerals, could_be_numbers

Meaning = Literal["number", "aadt", "unknown"]


class NumberReader:
    """Reads a table's columns as numbers. Only values like 1,234 and 1.234 leave the mark in doubt."""

    def __init__(self, table: Stack, cells: Callable[[str], pd.Series]) -> None:
        self._table, self._cells = table, cells
        self._numerals: dict[tuple[int, str], Numerals] = {}
        self._sheets = range(len(table.sheets))

    def read(self, name: str, meaning: Meaning = "number") -> pd.Series:
        """Return floats, missing where a cell is empty or no number."""
        cells = self._cells(name)
        if cells.dtype.kind in "iufb":
            values = pd.Series(cells.to_numpy(float, na_value=np.nan), index=cells.index)
            return values.where(np.isfinite(values))
        return pd.concat([self._part(i, name).read(self._mark(i, name, meaning)) for i in self._sheets])

    def are_quantities(self, name: str) -> bool:
        """Tell whether a column of text holds only numbers, and no codes such as 007."""
        return could_be_numbers(self._cells(name)) and all(
            self._part(sheet, name).are_quantities for sheet in self._sheets
        )

    def _part(self, sheet: int, name: str) -> Numerals:
        if (sheet, name) not in self._numerals:
            self._numerals[sheet, name] = Numerals(self._cells(name).iloc[self._table.rows_of(sheet)])
        return self._numerals[sheet, name]

    @cached_property
    def _numeric(self) -> list[str]:
        """The columns of text that may turn out to be numbers."""
        texts = [name for name, dtype in self._table.raw.dtypes.items() if dtype.kind == "O"]
        return [name for name in texts if could_be_numbers(self._cells(name))]

    def _file_mark(self, sheet: int) -> str | None:
        """Return the decimal mark that most columns of a file demand."""
        columns = [self._part(sheet, name) for name in self._numeric]
        marks = [mark for column in columns if (mark := column.mark) and column.all_fit(mark)]
        return max(".,", key=marks.count) if marks else None

    def _mark(self, sheet: int, name: str, meaning: Meaning) -> str:
        numerals, file = self._part(sheet, name), self._table.sheets[sheet]
        if mark := self._table.source.decimal or numerals.mark:
            return mark
        if not (value := numerals.doubtful):
            return "."
        written, other = (".", ",") if "." in value else (",", ".")
        as_decimal, as_whole = value.replace(",", "."), value.replace(written, "")
        place, key = f"{file.name}, column '{name}'", f"{self._table.role}.decimal"
        if meaning == "aadt" and float(as_decimal) < 100:  # no road is counted to a thousandth of 12 vehicles
            mark = other
        elif of_file := self._file_mark(sheet):
            return of_file
        elif written == "." and file.separator in (",", None):
            return "."
        elif file.separator != ";" and (written == "." or meaning != "number"):
            mark = "."
        else:
            raise InputError(
                f"{place}: '{value}' could be {as_decimal} or {as_whole}. "
                f'Set {key} to "." or "," to say which is the decimal mark.'
            )
        notes.assume(
            f"{place}: read '{value}' as {as_decimal if mark == written else as_whole}. If not, set {key}.",
            code="decimal_mark",
        )
        return mark
