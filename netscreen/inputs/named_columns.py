"""The cells that a study key means: a column, the first of several, an expression, or a code's label."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.expressions import code_column, columns_in
from netscreen.inputs.code_books import CodeBook, code_books
from netscreen.inputs.column_keys import ColumnKey, first_held, is_expression, names_of
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.sources import Source
from netscreen.inputs.stack import Stack
from netscreen.inputs.values.cells import clean, filled, listed, plain, quoted, spell
from netscreen.schema.names import columns_like, find_column, rename_clashes

_Blanking = Callable[[pd.Series], pd.Series]  # gives cells as text, missing where a row has no value


class NamedColumns(Stack, ABC):
    """Finds a table's columns. Reading them as numbers or dates is left to `Table`."""

    def __init__(self, sheets: list[Sheet], source: Source, role: str) -> None:
        super().__init__(sheets, source, role)
        self.books: dict[str, CodeBook] = {}
        self.labels: dict[str, pd.Series] = {}  # of every row. A code without a label stands for itself
        self._unlabelled: dict[str, pd.Series] = {}  # the codes that each book lacks
        self._made: dict[str, pd.Series] = {}  # the cells of lists, expressions and columns of codes
        self._optional = False
        self._apply_labels()

    def with_labels(self, columns: dict[str, pd.Series]) -> pd.DataFrame:
        """Make a frame of all rows in which a labelled column has its labels, and its codes next to it."""
        shown = {}
        for name, values in columns.items():
            shown[name] = self.labels.get(name, values)
            if name in self.books:
                shown[code_column(name)] = self._made[code_column(name)]
        return pd.DataFrame(shown, index=self.raw.index)

    def has(self, column: ColumnKey) -> bool:
        """Tell whether there is such a column, whatever its case and spaces."""
        return any(name in self._made or columns_like(name, self._names) for name in names_of(column))

    def column(self, column: ColumnKey, key: str = "") -> str:
        """Return a column's name as the file spells it, or the name in messages of a list or expression."""
        return " or ".join(self.columns(column, key))

    def columns(self, column: ColumnKey, key: str = "") -> list[str]:
        """Return those of a key's columns that the table has."""
        names, faults = [], []
        for name in names_of(column):
            if self.has(name) or is_expression(name, self._names):
                names.append(self._one_column(name, key))
            else:
                faults.append(self._no_such_column(name, key))
        if not names:
            raise InputError(faults[0])
        for fault in faults:
            notes.warn(f"{fault} The others in the list are used.", code="listed_column_absent")
        return list(dict.fromkeys(names))

    def cells(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Return the cells of every row, also of those that `where` leaves out, as they were stored."""
        return self._cells(self._combined(self.columns(column, key), filled))

    @contextmanager
    def one_of_several(self, several: bool) -> Iterator[None]:
        """Within this block a file may lack the column that is read, if `several` says that others serve."""
        before, self._optional = self._optional, several
        try:
            yield
        finally:
            self._optional = before

    def left_empty(self, column: ColumnKey, marks: Sequence[str] = ()) -> pd.Series:
        """Tell which cells were left empty, or hold one of `marks`.

        A code for unknown is no empty cell, and a file without the column has none.
        """
        names = self.columns(column)
        stored = [clean(self._made[name] if name in self._made else self.raw[name]) for name in names]
        empty = np.all([cells.isna() | cells.isin(marks) for cells in stored], axis=0)
        lacking = [number for number in range(len(self.sheets)) if self._is_without(number, names)]
        return pd.Series(empty & ~np.isin(self.sheet_of(self.raw.index), lacking), self.raw.index)

    def _is_without(self, sheet: int, names: list[str]) -> bool:
        """Tell whether a file lacks each of the columns, or what an expression needs for any value."""
        own = self.sheets[sheet].frame.columns
        for name in names:
            if name not in self._made:
                lacks = name not in own
            else:
                needed = [find_column(part, self.raw.columns) for part in columns_in(name)]
                blank = self._made[name].iloc[self.rows_of(sheet)].isna().all()
                lacks = blank and any(part and part not in own for part in needed)
            if not lacks:
                return False
        return True

    @abstractmethod
    def _computed(self, expression: str, key: str) -> pd.Series:
        """Compute an expression for every row."""

    @property
    def _names(self) -> list[str]:
        return [*self.raw.columns, *map(code_column, self.books)]

    def _one_column(self, column: str, key: str) -> str:
        # Spaces and case matter in an expression, so only the very same one is computed already.
        alike = [column] if column in self._made else columns_like(column, self._names)
        if len(alike) > 1:
            raise InputError(
                f"{self.name} has several columns like {_named(column, key)}: {listed(alike)}. "
                "Name one exactly."
            )
        if not alike:
            self._made[column] = self._computed(column, key)
            notes.assume(f"{self.name}: {_named(column, key)} was computed.", code="column_computed")
        return alike[0] if alike else column

    def _no_such_column(self, column: str, key: str) -> str:
        if self.raw.shape[1] == 1 and self.sheets[0].separator:
            return (
                f"{self.name} has no column {_named(column, key)}, as it reads as one column. Set separator."
            )
        cut = any(re.search(r"(?i)\.(shp|zip)\b", sheet.name) for sheet in self.sheets)
        hint = suggest(column[:10] if cut and self.has(column[:10]) else column, self.raw.columns)
        return f"{self.name} has no column {_named(column, key)}. {hint}"

    def _combined(self, names: list[str], blanking: _Blanking) -> str:
        """Make one column of several, and return its name."""
        name = " or ".join(names)
        if len(names) > 1 and name not in self._made:
            held = [blanking(self._cells(each)).notna() for each in names]
            self._made[name] = first_held([self._cells(each) for each in names], held)
            if self.labels.keys() & names:
                self.labels[name] = plain(first_held([self._text(each) for each in names], held))
        return name

    def _use(self, column: ColumnKey, key: str, blanking: _Blanking = filled) -> str:
        """Find a column that is about to be read, and say what is amiss with it as a whole."""
        names = self.columns(column, key)
        name = self._combined(names, blanking)
        if self._made.get(name, self.raw.get(name)).isna().all():
            notes.warn(f"{self.name}: the column '{name}' is empty.", code="empty_column")
        self.check_files(names, key)
        return name

    def check_files(self, names: list[str], key: str, instead: Sequence[str] = ()) -> None:
        """Point out a file with none of a key's columns and none to use `instead`, or two of one name."""
        for number, sheet in enumerate(self.sheets):
            served = self._optional or any(columns_like(other, sheet.frame.columns) for other in instead)
            if not served and self._is_without(number, names):
                notes.warn(self._lacks(sheet, names, key), code="file_lacks_column")
            for name in names:
                for twin in sheet.repeated.get(name, []):
                    if not sheet.frame[twin].equals(sheet.frame[name]):
                        notes.warn(
                            f"{sheet.name} has several columns '{name}'. Used the first; the next is "
                            f"'{twin}'.",
                            code="column_name_repeated",
                        )
                        break

    def _lacks(self, sheet: Sheet, names: list[str], key: str) -> str:
        others = [other.frame for other in self.sheets if other.frame.columns.isin(names).any()]
        own = [name for name in sheet.frame if not any(name in frame for frame in others)]
        likely = get_close_matches(names[0].lower(), [name.lower() for name in own], n=1, cutoff=0.4)
        listing = ", ".join(
            f'"{name}"' for name in [*names, *(columns_like(likely[0], own) if likely else ["..."])]
        )
        return (
            f"{sheet.name} has no column '{' or '.join(names)}' as the other files do, so its rows lack it. "
            f"If it has another name there, list both: {key or 'KEY'} = [{listing}]."
        )

    def _report_unlabelled(self) -> None:
        for name, codes in self._unlabelled.items():
            fault = f"of '{name}' hold a code without a label ({quoted(codes.loc[self.kept], 8)})"
            self.warn(
                codes.notna(), fault, f"It is shown as it is: add it to {self.role}.labels.", code="no_label"
            )

    def _apply_labels(self) -> None:
        for name, book in code_books(self.source, self.role, self.raw.columns, self.name).items():
            codes = clean(self._cells(name))
            labels = book.label(codes)
            # One file may have the words where another has the codes.
            lacking = codes.where(labels.isna() & ~codes.isin(list(book.labels.values())))
            if (
                not book.named and lacking.count() > codes.count() / 2
            ):  # as with a speed limit, whose -1 is named
                notes.assume(
                    f"{self.name}: most values of '{name}' are not in the code book, so it has no labels.",
                    code="column_not_labelled",
                )
                continue
            self.books[name], self._unlabelled[name] = book, lacking
            self.labels[name] = plain(labels.fillna(codes))
            self._made[code_column(name)] = plain(clean(self.raw[name]))
        for name in self.raw.columns.intersection(list(self._made)):
            notes.warn(
                f"{self.name}: its own '{name}' is kept as 'input_{name}', since the codes of a labelled "
                "column take that name.",
                code="column_set_aside",
            )
            self.raw = rename_clashes(self.raw, [name])
            for sheet in self.sheets:
                sheet.frame = rename_clashes(sheet.frame, [name])

    def _cells(self, name: str) -> pd.Series:
        """Return a column with one value a cell, and without the user's own codes for missing."""
        if name in self._made:
            return self._made[name]
        cells = self.raw[name]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype(object)
        if cells.dtype == object and pd.api.types.infer_dtype(cells).startswith(("mixed", "unknown")):
            several = cells.map(lambda cell: isinstance(cell, list | tuple | set | dict | np.ndarray))
            if several.any():
                notes.assume(
                    f"{self.name}: where '{name}' holds a list, its lowest value was used.",
                    code="list_in_cell",
                )
                cells = cells.mask(several, cells[several].map(_one_of))
        if codes := self.source.missing:
            text = clean(cells).str.replace(r"^(-?[0-9]+)[.,]0*$", r"\1", regex=True)
            cells = cells.mask(text.isin([*codes, *(code.removesuffix(".0") for code in codes)]))
        return cells

    def _text(self, name: str) -> pd.Series:
        return self.labels[name] if name in self.labels else clean(self._cells(name))


def _named(column: str, key: str) -> str:
    return f"'{column}' ({key})" if key else f"'{column}'"


def _one_of(values: Any) -> Any:
    """Pick from a merged OpenStreetMap tag the same value whatever the order of its list."""
    if isinstance(values, dict):
        return str(values)
    known = [value for value in values if np.ndim(value) == 0 and not pd.isna(value)]
    return min(known, key=lambda v: (len(spell(v)) * spell(v).isdigit(), spell(v)), default=None)
