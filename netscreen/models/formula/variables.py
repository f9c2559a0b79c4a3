"""The values that a model reads from a table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netscreen import expressions
from netscreen.errors import InputError, suggest
from netscreen.models.families.protocol import Array
from netscreen.schema.names import find_column

# Figures that pandas does not read, like "1,234" or "12%". As categories they would make a wrong model.
_NUMERAL = re.compile(r"[-+−]?\d[\d.,' ]*%?")


def column_of(table: pd.DataFrame, name: str) -> Any:
    """The label of the column that a name means, or None. A script's labels may be numbers."""
    if name in table.columns:
        return name
    labels = {str(column): column for column in table.columns.tolist()}
    found = find_column(name, labels)
    return None if found is None else labels[found]


def quoted(table: pd.DataFrame, text: str) -> str:
    """Turn what may be an odd column name, or else an expression, into an expression."""
    return f"`{text}`" if text in table.columns and not text.isidentifier() else text


def label(value: Any) -> str:
    """Name a level, so that 2019, 2019.0 and '2019' are one."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(value).strip())


class Variables:
    """A table whose expressions are each computed once."""

    def __init__(self, table: pd.DataFrame, aliases: Mapping[str, str] | None = None) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"A model needs a DataFrame with a row per site, not a {type(table).__name__}.")
        self.index = table.index
        self.table = pd.DataFrame(table).reset_index(drop=True) if table.index.has_duplicates else table
        self._series: dict[str, pd.Series] = {}
        self._levels: dict[str, tuple[Array, list[str]]] = {}
        self._codes: dict[str, tuple[Array, pd.Index]] = {}
        if aliases:
            values = {name: self.series(quoted(table, text)) for name, text in aliases.items()}
            self.table, self._series = self.table.assign(**values), {}

    def __len__(self) -> int:
        return len(self.index)

    def has(self, column: str) -> bool:
        """Tell whether the table has a column."""
        return column_of(self.table, column) is not None

    def series(self, expression: str) -> pd.Series:
        """Compute an expression."""
        if expression not in self._series:
            columns = {name: self._column(name) for name in expressions.columns_in(expression)}
            if (name := expression.strip("`")) in columns:
                self._series[expression] = columns[name]
            else:
                respelled = {name: values for name, values in columns.items() if name != values.name}
                table = self.table.assign(**respelled) if respelled else self.table
                self._series[expression] = expressions.evaluate(expression, table, what="the term")
        return self._series[expression]

    def _column(self, name: str) -> pd.Series:
        if (own := column_of(self.table, name)) is None:
            raise InputError(f"The table has no column '{name}'. {suggest(name, self.table.columns)}")
        if isinstance(values := self.table[own], pd.DataFrame):
            raise InputError(f"The table has two columns named '{own}'. Rename one.")
        return values

    def codes(self, expression: str) -> tuple[Array, pd.Index]:
        """Number a variable's distinct values in order of first appearance, with -1 where it is missing."""
        if expression not in self._codes:
            self._codes[expression] = pd.factorize(self.series(expression))
        return self._codes[expression]

    def changed(self, columns: Mapping[str, Any], held: Mapping[str, Any]) -> "Variables":
        """Return the table with other values in some columns, and with some expressions held at values."""
        changed = Variables(
            self.table.assign(**{column_of(self.table, c) or c: v for c, v in columns.items()})
        )
        changed._series = {text: pd.Series(values, index=self.table.index) for text, values in held.items()}
        return changed

    def is_text(self, expression: str) -> bool:
        """Tell whether a variable is categorical of itself. Numbers stored as text are not."""
        values = self.series(expression)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return True
        if values.dtype.kind != "O":
            return False
        distinct = pd.Series(self.codes(expression)[1], dtype=object)
        numerals = distinct.map(lambda value: bool(_NUMERAL.fullmatch(str(value).strip()))).astype(bool)
        return bool((pd.to_numeric(distinct, errors="coerce").isna() & ~numerals).mean() >= 0.5)

    def numbers(self, expression: str) -> Array:
        """Compute an expression as floats, with NaN where it is missing."""
        values = self.series(expression)
        if values.dtype.kind not in "fiub":
            values = values.astype(object)
            numbers = pd.to_numeric(values, errors="coerce")
            if (wrong := (numbers.isna() & values.notna()).to_numpy()).any():
                raise InputError(
                    f"'{expression.strip('`')}' must hold numbers, but row {self.index[wrong][0]} has "
                    f"{values[wrong].iloc[0]!r}. Mend or empty such cells, or use C() for categories."
                )
            values = self._series[expression] = numbers
        if isinstance(values.dtype, np.dtype):
            return np.asarray(values.to_numpy(dtype=float))
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))

    def levels(self, expression: str) -> tuple[Array, list[str]]:
        """Return each row's position among the sorted levels (-1 if missing), and those levels."""
        if expression not in self._levels:
            codes, distinct = pd.factorize(self.series(expression), sort=True)
            labels = [label(value) for value in distinct]
            position = {text: i for i, text in enumerate(dict.fromkeys(filter(None, labels)))}
            merged = np.array([*(position.get(text, -1) for text in labels), -1])
            self._levels[expression] = merged[codes], list(position)
        return self._levels[expression]

    def why_missing(self, expression: str) -> list[tuple[Array, str]]:
        """Find the rows where a number cannot be computed, blaming an empty column where there is one."""
        bad = ~np.isfinite(self.numbers(expression))
        if not bad.any():
            return []
        empty = [
            (bad & self.series(f"`{column}`").isna().to_numpy(), f"{column} is missing")
            for column in expressions.columns_in(expression)
        ]
        return [*empty, (bad, f"{expression.strip('`')} is not a finite number")]
