"""What a study may write where it names a column: a name, a list of names, or an expression."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from netscreen.errors import suggest
from netscreen.expressions import columns_in
from netscreen.schema.names import columns_like

# A hyphen between letters or digits is left out: AADT-2019 is a mistyped name, not a subtraction.
_OPERATOR = re.compile(r"[+*/%<>=`]|\w\(|\s-|-\s|^-|(?i:\s(in|is|and|or)\s|^not\s)")
_QUOTED_TEXT = re.compile(r"'[^']*'")


def _as_names(value: Any) -> Any:
    """Let a year name a column, as it does in a wide table of traffic."""
    if not isinstance(value, list | tuple):
        return str(value) if type(value) is int else value
    if not value:
        raise ValueError("the list names no column")
    return [str(name) if type(name) is int else name for name in value]


ColumnKey: TypeAlias = Annotated[str | list[str], BeforeValidator(_as_names)]


def names_of(column: ColumnKey | None) -> list[str]:
    """List the names in a column key."""
    return [column] if isinstance(column, str) else list(column or [])


def is_expression(text: str, columns: Iterable[str]) -> bool:
    """Tell an expression from a name that the table lacks."""
    columns = list(columns)
    if _QUOTED_TEXT.fullmatch(text.strip()):  # one value for every row
        return not columns_like(text.strip()[1:-1], columns)
    if not _OPERATOR.search(text):
        return False
    known = [bool(columns_like(name, columns)) for name in columns_in(text)]
    if known and all(known):
        return True
    # A faulty expression is better explained as one, unless it is nearly a column's name.
    computes = any(known) or (bool(known) and bool(re.search(r"'| [*/+] ", text)))
    return computes and not suggest(text, columns, or_list=False)


def first_held(columns: Sequence[pd.Series], held: Sequence[pd.Series]) -> pd.Series:
    """Give each row its value in the first column where `held` is true, or else the first that it has."""
    ranks = [
        np.where(has, 0, np.where(column.notna(), 1, 2)) for column, has in zip(columns, held, strict=True)
    ]
    chosen = np.argmin(ranks, axis=0)
    parts = [column[chosen == number] for number, column in enumerate(columns)]
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part.dtype for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts).reindex(columns[0].index)
