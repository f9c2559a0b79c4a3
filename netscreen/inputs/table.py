"""A user's table, and its columns read as what they are meant to be."""

from contextlib import suppress
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.expressions import evaluate, mask
from netscreen.inputs.column_keys import ColumnKey, names_of
from netscreen.inputs.decimal_marks import NumberReader
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.guessing.clues import named_like
from netscreen.inputs.named_columns import NamedColumns
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import case_twins, clean, filled, listed, matches, plain, quoted
from netscreen.inputs.values.dates import YEARS, read_dates
from netscreen.inputs.values.numerals import Numerals, are_posts, read_degrees, read_posts
from netscreen.schema.names import find_column

_MOST_AADT = 600_000  # the busiest roads on earth carry about 500,000 vehicles a day


class Table(NamedColumns):
    """The rows of a source. The methods return Series on the index of `frame`.

    A `column` is a name, a list of names of which each row takes the first that it has, or an expression.
    `key` is always the study key that named the column, for messages. Of a column with a code book, the
    readers of text give the labels, and the others read the codes.
    """

    def __init__(
        self, sheets: list[Sheet], source: Source, role: str, *, keep_filtered: bool = False
    ) -> None:
        super().__init__(sheets, source, role)
        self.geometry: pd.Series | None = None
        self._number_reader = NumberReader(self, self._cells)
        if source.where:
            self.kept = self.raw.index[mask(source.where, self.typed, what=f"{role}.where")]
            if self.kept.empty:
                raise InputError(f"No row of {self.name} passes {role}.where, {source.where!r}.")
            notes.assume(
                f"{role}.where keeps {len(self.kept):,} of the {len(self.raw):,} rows of {self.name}.",
                code="rows_filtered",
            )
        self.index = self.raw.index if keep_filtered else self.kept
        self._report_unlabelled()

    @cached_property
    def typed(self) -> pd.DataFrame:
        """Every row, with text trimmed, columns of numbers as numbers, and the study's dates as dates."""
        return self.with_labels({name: self._typed(name) for name in self.raw})

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows that pass `where`, typed. A GeoDataFrame if the source has geometry."""
        frame = self.typed.loc[self.index]
        if self.geometry is None:
            return frame
        return gpd.GeoDataFrame(frame.rename(columns={"geometry": "input_geometry"}), geometry=self.geometry)

    def text(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as text, keeping leading zeros."""
        name = self._use(column, key, clean)
        return plain(self._text(name)).loc[self.index].rename(name)

    def categories(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as text in which values that differ only in letter case are one."""
        name = self._use(column, key, clean)
        return self._one_spelling(name).loc[self.index].rename(name)

    def codes(self, column: ColumnKey, key: str = "") -> pd.Series | None:
        """Return the codes behind a column's labels, as text. None if it has no code book."""
        name = self._combined(self.columns(column, key), clean)
        return plain(clean(self._cells(name))).loc[self.index].rename(name) if name in self.labels else None

    def numbers(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as floats."""
        name = self._use(column, key)
        return self._checked(name, self._number_reader.read(name), "a number")

    def coordinates(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as floats, where 46°30'N is 46.5."""
        name = self._use(column, key)
        numbers, cells = self._number_reader.read(name), self._cells(name)
        if (worded := numbers.isna() & cells.notna()).any():
            numbers = numbers.fillna(read_degrees(cells[worded]))
        return self._checked(name, numbers, "a number")

    def values(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as numbers if they all are, and otherwise as text."""
        name = self._use(column, key, clean)
        values = self._typed(name).loc[self.index].rename(name)
        if values.dtype.kind == "O" and values.notna().any() and name not in self.labels:
            stray = values.notna() & Numerals(values).read(self.source.decimal or ".").isna()
            if 0 < stray.sum() <= values.notna().sum() / 3:
                fault = f"of '{name}' are not numbers ({quoted(values[stray])})"
                self.warn(stray, fault, "It was read as text.", code="text_among_numbers")
        return values

    def aadt(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as vehicles a day. Codes for 'unknown' become missing."""
        name = self._use(column, key, _counted)
        aadt = self._checked(name, self._number_reader.read(name, "aadt"), "a number")
        # 9,999 is a real count only where counts like it are as common.
        nines = (aadt == 9_999) & ((aadt == 9_999).sum() > aadt.between(9_900, 10_100).sum() / 2)
        coded = (aadt <= 0) | (aadt > _MOST_AADT) | (aadt == 99_999) | nines
        fault = f"of '{name}' cannot be an AADT ({quoted(aadt[coded])})"
        self.warn(coded, fault, "They count as unknown.", code="impossible_aadt")
        aadt = aadt.mask(coded)
        if aadt.quantile(0.9) < (200 if (aadt.dropna() % 1 > 0).any() else 50):
            notes.warn(
                f"{self.name}: '{name}' is very low for vehicles a day (median {aadt.median():g}). If it is "
                "in thousands, multiply it. If the point separates thousands, set "
                f'{self.role}.decimal = ",".',
                code="low_aadt",
            )
        return aadt

    def years(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column of years, or of dates, as nullable integers."""
        name = self._use(column, key)
        cells = self._cells(name)
        years = Numerals(cells).read(".") if cells.dtype.kind != "M" else pd.Series(np.nan, index=cells.index)
        for _, part in years.dropna().groupby(self.sheet_of(years.dropna().index)):
            if part.between(0, 99).all() and years.between(10, 99).any():
                notes.assume(
                    f"{self.name}: '{name}' holds years of two digits, such as 21 for 2021.",
                    code="short_years",
                )
                years[part.index] += np.where(part < 69, 2000, 1900)
        years = years.where(years.isin(YEARS))
        dated = self._dates(name, cells[years.isna()], years_only=True).dt.year
        return self._checked(name, years.fillna(dated), "a year").astype("Int64")

    def dates(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read a column as dates, without the time of day."""
        name = self._use(column, key)
        return self._checked(name, self._dates(name, self._cells(name)), "a date")

    def measures(self, column: ColumnKey, key: str = "") -> pd.Series:
        """Read mileposts: as floats, or as reference posts spelled like 012+0.345."""
        name = self._use(column, key)
        cells = self._cells(name)
        if cells.dtype.kind in "iuf" or not are_posts(cells):
            return self._checked(name, self._number_reader.read(name), "a milepost")
        posts, notation = read_posts(cells)
        if notation:
            notes.assume(f"{self.name}: '{name}' was read as {notation}.", code="milepost_notation")
        return self._checked(name, posts if posts.dtype.kind == "f" else plain(posts), "a reference post")

    def _computed(self, expression: str, key: str) -> pd.Series:
        return evaluate(expression, self.typed, what=f"{key or 'the expression'} of {self.name}")

    def _dates(self, name: str, cells: pd.Series, years_only: bool = False) -> pd.Series:
        """Read dates file by file, since each file has its own spelling."""
        order, key, parts = self.source.date_order, f"{self.role}.date_order", []
        for number, sheet in enumerate(self.sheets):
            rows, place = self.rows_of(number), f"{sheet.name}, column '{name}'"
            parts.append(
                read_dates(cells.loc[rows.start : rows.stop - 1], order, place, key, years_only=years_only)
            )
        return pd.concat(parts)

    def _typed(self, name: str) -> pd.Series:
        if name in self.labels:
            return self.labels[name]
        cells = self._cells(name)
        if cells.dtype.kind in "iuf" and isinstance(cells.dtype, pd.api.extensions.ExtensionDtype):
            as_floats = cells.hasnans or cells.dtype.kind == "f"
            return self._number_reader.read(name) if as_floats else cells.astype("int64")
        if cells.dtype.kind != "O":
            return cells
        if pd.api.types.infer_dtype(cells) == "boolean":
            return cells.astype("boolean" if cells.hasnans else bool)
        if self._number_reader.are_quantities(name):
            try:
                numbers = self._number_reader.read(name, "aadt" if named_like("aadt", [name]) else "unknown")
            except InputError as error:
                notes.warn(f"{error} Until then the column is text.", code="decimal_mark_unknown")
            else:
                if numbers.notna().any():
                    whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
                    return numbers.astype("int64") if whole else numbers
        if name in self._date_columns:  # as text, 25/03/2021 would pass the filter date > '2022-01-01'
            with suppress(InputError):  # raised again if the column is needed
                if (dates := self._dates(name, cells)).count() > cells.count() / 2:
                    return dates
        return self._one_spelling(name)

    @cached_property
    def _date_columns(self) -> set[str | None]:
        keys = [key for key in ("date", "opened", "closed") if hasattr(self.source, key)]
        names = [name for key in keys for name in names_of(getattr(self.source, key) or key)]
        return {find_column(name, self.raw.columns) for name in names}

    def _one_spelling(self, name: str) -> pd.Series:
        text = self._text(name)
        if twins := case_twins(text):
            pairs = listed([f"'{rare}' as '{usual}'" for rare, usual in twins.items()], 3)
            notes.assume(
                f"{self.name}: '{name}' spells values in several ways. Read {pairs}.", code="values_respelled"
            )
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
        fault = f"of '{name}' are not {noun} ({quoted(lost)})"
        self.warn(lost.notna(), fault, "They count as missing.", code="unreadable_cells")
        return values.loc[self.index].rename(name)


def _counted(cells: pd.Series) -> pd.Series:
    """Like `filled`, for traffic, where 0 and -1 stand for a year without a count."""
    text = filled(cells)
    return text.mask(matches(text, r"0+(?:[.,]0*)?|-[0-9.,]+"))
