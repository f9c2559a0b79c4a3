"""A user's table, and its columns read as what they are meant to be."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.expressions import mask
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.guessing.clues import named_like
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import case_twins, clean, filled, listed, plain, quoted, spell
from netscreen.inputs.values.dates import YEARS, read_dates
from netscreen.inputs.values.numerals import Numerals, are_posts, could_be_numbers, read_degrees, read_posts
from netscreen.schema.names import fold

_Meaning = Literal["number", "aadt", "unknown"]
_MOST_AADT = 600_000  # the busiest roads on earth carry about 500,000 vehicles a day


class Table:
    """The rows of a source. The methods return Series on the index of `frame`.

    `key` is always the study key that named the column, for messages.
    """

    def __init__(
        self, sheets: list[Sheet], source: Source, role: str, *, keep_filtered: bool = False
    ) -> None:
        self.source, self.role, self.sheets = source, role, sheets
        self.name = listed([sheet.name for sheet in sheets], 3)
        self._starts = np.cumsum([0, *(len(sheet.frame) for sheet in sheets)])
        self._numerals: dict[tuple[int, str], Numerals] = {}
        cells = [pd.DataFrame(sheet.frame).drop(columns=_shapes(sheet.frame)) for sheet in sheets]
        self.raw = pd.concat(cells, ignore_index=True)
        self.geometry: pd.Series | None = None
        self.kept = self.raw.index  # the rows that pass `where`: only their faults are reported
        if source.where:
            self.kept = self.raw.index[mask(source.where, self.typed, what=f"{role}.where")]
            if self.kept.empty:
                raise InputError(f"No row of {self.name} passes {role}.where, {source.where!r}.")
            notes.assume(
                f"{role}.where keeps {len(self.kept):,} of the {len(self.raw):,} rows of {self.name}."
            )
        self.index = self.raw.index if keep_filtered else self.kept

    @cached_property
    def typed(self) -> pd.DataFrame:
        """Every row, with text trimmed, columns of numbers as numbers, and the study's dates as dates."""
        return pd.DataFrame({name: self._typed(name) for name in self.raw}, index=self.raw.index)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows that pass `where`, typed. A GeoDataFrame if the source has geometry."""
        frame = self.typed.loc[self.index]
        if self.geometry is None:
            return frame
        return gpd.GeoDataFrame(frame.rename(columns={"geometry": "input_geometry"}), geometry=self.geometry)

    @property
    def row_numbers(self) -> np.ndarray:
        """The number of each row of `raw` in its file, as the user's spreadsheet or GIS counts them."""
        return np.concatenate([sheet.row_numbers for sheet in self.sheets])

    def has(self, column: str) -> bool:
        """Tell whether there is such a column, whatever its case and spaces."""
        return fold(column) in map(fold, self.raw.columns)

    def column(self, column: str, key: str = "") -> str:
        """Return a column's name as the file spells it."""
        alike = [column] if column in self.raw else [name for name in self.raw if fold(name) == fold(column)]
        if len(alike) == 1:
            return str(alike[0])
        named = f"'{column}'" + (f" ({key})" if key else "")
        if alike:
            raise InputError(
                f"{self.name} has several columns like {named}: {listed(alike)}. Name one exactly."
            )
        if self.raw.shape[1] == 1 and self.sheets[0].separator:
            raise InputError(f"{self.name} has no column {named}, as it reads as one column. Set separator.")
        cut = any(re.search(r"(?i)\.(shp|zip)\b", sheet.name) for sheet in self.sheets)
        hint = suggest(column[:10] if cut and self.has(column[:10]) else column, self.raw.columns)
        raise InputError(f"{self.name} has no column {named}. {hint}")

    def text(self, column: str, key: str = "") -> pd.Series:
        """Read a column as text, keeping leading zeros."""
        name = self._use(column, key)
        return plain(clean(self._cells(name))).loc[self.index].rename(name)

    def categories(self, column: str, key: str = "") -> pd.Series:
        """Read a column as text in which values that differ only in letter case are one."""
        return self._one_spelling(self._use(column, key)).loc[self.index]

    def numbers(self, column: str, key: str = "") -> pd.Series:
        """Read a column as floats."""
        name = self._use(column, key)
        return self._checked(name, self._numbers(name), "a number")

    def coordinates(self, column: str, key: str = "") -> pd.Series:
        """Read a column as floats, where 46°30'N is 46.5."""
        name = self._use(column, key)
        numbers, cells = self._numbers(name), self._cells(name)
        if (worded := numbers.isna() & cells.notna()).any():
            numbers = numbers.fillna(read_degrees(cells[worded]))
        return self._checked(name, numbers, "a number")

    def values(self, column: str, key: str = "") -> pd.Series:
        """Read a column as numbers if they all are, and otherwise as text."""
        name = self._use(column, key)
        values = self.typed[name].loc[self.index]
        if values.dtype.kind == "O" and values.notna().any():
            stray = values.notna() & Numerals(values).read(self.source.decimal or ".").isna()
            if 0 < stray.sum() <= values.notna().sum() / 3:
                self.warn(
                    stray, f"of '{name}' are not numbers ({quoted(values[stray])})", "It was read as text."
                )
        return values

    def aadt(self, column: str, key: str = "") -> pd.Series:
        """Read a column as vehicles a day. Codes for 'unknown' become missing."""
        name = self._use(column, key)
        aadt = self._checked(name, self._numbers(name, "aadt"), "a number")
        # 9,999 is a real count only where counts like it are as common.
        nines = (aadt == 9_999) & ((aadt == 9_999).sum() > aadt.between(9_900, 10_100).sum() / 2)
        coded = (aadt <= 0) | (aadt > _MOST_AADT) | (aadt == 99_999) | nines
        self.warn(coded, f"of '{name}' cannot be an AADT ({quoted(aadt[coded])})", "They count as unknown.")
        aadt = aadt.mask(coded)
        if aadt.quantile(0.9) < (200 if (aadt.dropna() % 1 > 0).any() else 50):
            notes.warn(
                f"{self.name}: '{name}' is very low for vehicles a day (median {aadt.median():g}). If it is "
                "in thousands, multiply it. If the point separates thousands, set "
                f'{self.role}.decimal = ",".'
            )
        return aadt

    def years(self, column: str, key: str = "") -> pd.Series:
        """Read a column of years, or of dates, as nullable integers."""
        name = self._use(column, key)
        cells = self._cells(name)
        years = Numerals(cells).read(".") if cells.dtype.kind != "M" else pd.Series(np.nan, index=cells.index)
        if years.notna().any() and years.dropna().between(0, 99).all() and (years >= 10).any():
            notes.assume(f"{self.name}: '{name}' holds years of two digits, such as 21 for 2021.")
            years += np.where(years < 69, 2000, 1900)
        years = years.where(years.isin(YEARS))
        dated = self._dates(name, cells[years.isna()], years_only=True).dt.year
        return self._checked(name, years.fillna(dated), "a year").astype("Int64")

    def dates(self, column: str, key: str = "") -> pd.Series:
        """Read a column as dates, without the time of day."""
        name = self._use(column, key)
        return self._checked(name, self._dates(name, self._cells(name)), "a date")

    def measures(self, column: str, key: str = "") -> pd.Series:
        """Read mileposts: as floats, or as reference posts spelled like 012+0.345."""
        name = self._use(column, key)
        cells = self._cells(name)
        if cells.dtype.kind in "iuf" or not are_posts(cells):
            return self._checked(name, self._numbers(name), "a milepost")
        posts, notation = read_posts(cells)
        if notation:
            notes.assume(f"{self.name}: '{name}' was read as {notation}.")
        return self._checked(name, posts if posts.dtype.kind == "f" else plain(posts), "a reference post")

    def examples(self, rows: Iterable[int], most: int = 5) -> str:
        """Name rows as the user's spreadsheet or GIS numbers them."""
        labels = np.fromiter(rows, int)
        shown = []
        for label in labels[:most]:
            number = int(np.searchsorted(self._starts, label, side="right")) - 1
            sheet = self.sheets[number]
            row = sheet.row_numbers[label - self._starts[number]]
            shown.append(f"{row} of {sheet.name}" if len(self.sheets) > 1 else str(row))
        more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
        return f"row{'s' * (len(labels) > 1)} {', '.join(shown)}{more}"

    def warn(self, suspect: pd.Series, fault: str, outcome: str = "") -> None:
        """Report the rows where `suspect` is true, as in '3 row(s) <fault>: rows 4, 7, 9. <outcome>'."""
        rows = suspect.index[suspect.to_numpy(bool, na_value=False)].intersection(self.kept)
        if len(rows):
            message = f"{self.name}: {len(rows):,} row(s) {fault}: {self.examples(rows)}. {outcome}"
            notes.warn(message.strip(), source=self.role, rows=rows)

    def _use(self, column: str, key: str) -> str:
        name = self.column(column, key)
        if self.raw[name].isna().all():
            notes.warn(f"{self.name}: the column '{name}' is empty.")
        for sheet in self.sheets:
            if name not in sheet.frame:
                notes.warn(f"{sheet.name} has no column '{name}' as the other files do, so its rows lack it.")
            elif twins := [
                t for t in sheet.repeated.get(name, []) if not sheet.frame[t].equals(sheet.frame[name])
            ]:
                notes.warn(
                    f"{sheet.name} has several columns '{name}'. Used the first; the next is '{twins[0]}'."
                )
        return name

    def _cells(self, name: str) -> pd.Series:
        """Return a column with one value a cell, and without the user's own codes for missing."""
        cells = self.raw[name]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype(object)
        if cells.dtype == object and pd.api.types.infer_dtype(cells).startswith(("mixed", "unknown")):
            several = cells.map(lambda cell: isinstance(cell, list | tuple | set | dict | np.ndarray))
            if several.any():
                notes.assume(f"{self.name}: where '{name}' holds a list, its lowest value was used.")
                cells = cells.mask(several, cells[several].map(_one_of))
        if codes := self.source.missing:
            text = clean(cells).str.replace(r"^(-?[0-9]+)[.,]0*$", r"\1", regex=True)
            cells = cells.mask(text.isin([*codes, *(code.removesuffix(".0") for code in codes)]))
        return cells

    def _dates(self, name: str, cells: pd.Series, years_only: bool = False) -> pd.Series:
        """Read dates file by file, since each file has its own spelling."""
        order, key, parts = self.source.date_order, f"{self.role}.date_order", []
        for sheet, start, end in zip(self.sheets, self._starts, self._starts[1:], strict=False):
            place = f"{sheet.name}, column '{name}'"
            parts.append(read_dates(cells.loc[start : end - 1], order, place, key, years_only=years_only))
        return pd.concat(parts)

    def _numerals_of(self, sheet: int, name: str) -> Numerals:
        if (sheet, name) not in self._numerals:
            cells = self._cells(name).iloc[self._starts[sheet] : self._starts[sheet + 1]]
            self._numerals[sheet, name] = Numerals(cells)
        return self._numerals[sheet, name]

    @cached_property
    def _numeric(self) -> list[str]:
        """The columns of text that may turn out to be numbers."""
        texts = [name for name, dtype in self.raw.dtypes.items() if dtype.kind == "O"]
        return [name for name in texts if could_be_numbers(self._cells(name))]

    def _file_mark(self, sheet: int) -> str | None:
        """Return the decimal mark that most columns of a file demand."""
        columns = [self._numerals_of(sheet, name) for name in self._numeric]
        marks = [mark for column in columns if (mark := column.mark) and column.all_fit(mark)]
        return max(".,", key=marks.count) if marks else None

    def _mark(self, sheet: int, name: str, meaning: _Meaning) -> str:
        """Return a column's decimal mark. Only values like 1,234 and 1.234 leave it in doubt."""
        numerals, file = self._numerals_of(sheet, name), self.sheets[sheet]
        if mark := self.source.decimal or numerals.mark:
            return mark
        if not (value := numerals.doubtful):
            return "."
        written, other = (".", ",") if "." in value else (",", ".")
        as_decimal, as_whole = value.replace(",", "."), value.replace(written, "")
        place, key = f"{file.name}, column '{name}'", f"{self.role}.decimal"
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
            f"{place}: read '{value}' as {as_decimal if mark == written else as_whole}. If not, set {key}."
        )
        return mark

    def _numbers(self, name: str, meaning: _Meaning = "number") -> pd.Series:
        cells = self._cells(name)
        if cells.dtype.kind in "iufb":
            values = pd.Series(cells.to_numpy(float, na_value=np.nan), index=cells.index)
            return values.where(np.isfinite(values))
        sheets = range(len(self.sheets))
        return pd.concat([self._numerals_of(i, name).read(self._mark(i, name, meaning)) for i in sheets])

    def _typed(self, name: str) -> pd.Series:
        cells = self._cells(name)
        if cells.dtype.kind in "iuf" and isinstance(cells.dtype, pd.api.extensions.ExtensionDtype):
            return self._numbers(name) if cells.hasnans or cells.dtype.kind == "f" else cells.astype("int64")
        if cells.dtype.kind != "O":
            return cells
        if pd.api.types.infer_dtype(cells) == "boolean":
            return cells.astype("boolean" if cells.hasnans else bool)
        numerals = [self._numerals_of(i, name) for i in range(len(self.sheets)) if name in self._numeric]
        if numerals and all(part.are_quantities for part in numerals):
            try:
                numbers = self._numbers(name, "aadt" if named_like("aadt", [name]) else "unknown")
            except InputError as error:
                notes.warn(f"{error} Until then the column is text.")
            else:
                if numbers.notna().any():
                    whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
                    return numbers.astype("int64") if whole else numbers
        if fold(name) in self._date_names:  # as text, 25/03/2021 would pass the filter date > '2022-01-01'
            with suppress(InputError):  # raised again if the column is needed
                if (dates := self._dates(name, cells)).count() > cells.count() / 2:
                    return dates
        return self._one_spelling(name)

    @cached_property
    def _date_names(self) -> set[str]:
        keys = [key for key in ("date", "opened", "closed") if hasattr(self.source, key)]
        return {fold(getattr(self.source, key) or key) for key in keys}

    def _one_spelling(self, name: str) -> pd.Series:
        text = clean(self._cells(name))
        if twins := case_twins(text):
            pairs = listed([f"'{rare}' as '{usual}'" for rare, usual in twins.items()], 3)
            notes.assume(f"{self.name}: '{name}' spells values in several ways. Read {pairs}.")
            text = text.mask(text.isin(list(twins)), text.map(twins))
        return plain(text)

    def _checked(self, name: str, values: pd.Series, noun: str) -> pd.Series:
        """Report the cells that held something, but nothing that could be read."""
        lost = filled(self._cells(name).loc[self.kept][values.loc[self.kept].isna()]).dropna()
        if len(lost) > values.loc[self.kept].notna().sum() and lost.nunique() > (noun == "a date"):
            key = "date_order" if noun == "a date" else "decimal"
            setting = f"check {self.role}.{key}, " if getattr(self.source, key) else ""
            raise InputError(
                f"{self.name}: most of column '{name}' is not {noun}, such as {quoted(lost)} "
                f"({self.examples(lost.index, 3)}). Name another column, {setting}or mend the values."
            )
        self.warn(lost.notna(), f"of '{name}' are not {noun} ({quoted(lost)})", "They count as missing.")
        return values.loc[self.index].rename(name)


def _shapes(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name, dtype in frame.dtypes.items() if dtype == "geometry"]


def _one_of(values: Any) -> Any:
    """Pick from a merged OpenStreetMap tag the same value whatever the order of its list."""
    if isinstance(values, dict):
        return str(values)
    known = [value for value in values if np.ndim(value) == 0 and not pd.isna(value)]
    return min(known, key=lambda v: (len(spell(v)) * spell(v).isdigit(), spell(v)), default=None)
