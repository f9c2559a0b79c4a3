"""A source's files stacked into one table, whose rows are still known by their file and number."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import listed


class Stack:
    """The cells of every file as they were stored, and the means to tell the user about rows."""

    def __init__(self, sheets: list[Sheet], source: Source, role: str) -> None:
        self.source, self.role, self.sheets = source, role, sheets
        self.name = listed([sheet.name for sheet in sheets], 3)
        self._starts = np.cumsum([0, *(len(sheet.frame) for sheet in sheets)])
        cells = [pd.DataFrame(sheet.frame).drop(columns=_shapes(sheet.frame)) for sheet in sheets]
        self.raw = pd.concat(cells, ignore_index=True)
        self.kept = self.raw.index  # the rows that pass `where`: only their faults are reported

    @property
    def row_numbers(self) -> np.ndarray:
        """The number of each row of `raw` in its file, as the user's spreadsheet or GIS counts them."""
        return np.concatenate([sheet.row_numbers for sheet in self.sheets])

    def rows_of(self, sheet: int) -> slice:
        """The positions in `raw` of one file's rows."""
        return slice(self._starts[sheet], self._starts[sheet + 1])

    def sheet_of(self, rows: Iterable[int]) -> np.ndarray:
        """The position in `sheets` of each row's file."""
        return np.searchsorted(self._starts, np.asarray(rows, int), side="right") - 1

    def examples(self, rows: Iterable[int], most: int = 5) -> str:
        """Name rows as the user's spreadsheet or GIS numbers them."""
        labels = np.fromiter(rows, int)
        shown = []
        for label, number in zip(labels[:most], self.sheet_of(labels[:most]), strict=True):
            sheet = self.sheets[number]
            row = sheet.row_numbers[label - self._starts[number]]
            shown.append(f"{row} of {sheet.name}" if len(self.sheets) > 1 else str(row))
        more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
        return f"row{'s' * (len(labels) > 1)} {', '.join(shown)}{more}"

    def warn(self, suspect: pd.Series, fault: str, outcome: str = "", *, code: str = "suspect_rows") -> None:
        """Report the rows where `suspect` is true, as in '3 row(s) <fault>: rows 4, 7, 9. <outcome>'."""
        rows = suspect.index[suspect.to_numpy(bool, na_value=False)].intersection(self.kept)
        if len(rows):
            message = f"{self.name}: {len(rows):,} row(s) {fault}: {self.examples(rows)}. {outcome}"
            notes.warn(message.strip(), code=code, source=self.role, rows=rows, problem=fault, file=self.name)


def _shapes(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name, dtype in frame.dtypes.items() if dtype == "geometry"]
