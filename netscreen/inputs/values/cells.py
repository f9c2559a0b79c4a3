"""Cells as text. Columns repeat themselves, so each distinct value is worked on once."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = "string[pyarrow]"

# As programs write them. "None", "NA" and "Nan" can be real words, so they are missing only among numbers.
_NO_TEXT = ["", "nan", "NaN", "NaT", "NULL", "null", "<Null>", "<NA>", "#N/A", "N/A", "n/a", "\\N"]
_NO_VALUE = r"(?i)n\.?a\.?|n/a|nan|[+-]?inf(?:inity)?|none|null|unknown|[-–—.?]+|#[a-z/0]+[!?]"


def by_value(column: pd.Series, work: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Apply `work` to the distinct values of a column and spread the result over its rows."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return work(pd.Series(values, dtype=values.dtype)).take(codes).set_axis(column.index)


def clean(column: pd.Series) -> pd.Series:
    """Return cells as text without stray spaces or control characters, and empty ones as missing."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = by_value(column, lambda values: values.astype(object).map(spell, na_action="ignore"))
    text = column.astype(TEXT)
    odd = unprintable(text)
    if odd.any():
        text = text.mask(odd, by_value(text[odd], lambda values: values.map(_normalise)))
    text = text.str.strip()
    cells = pa.array(text.array)
    return _without(text, np.asarray(pc.is_in(cells, pa.array(_NO_TEXT, cells.type))))


def unprintable(text: pd.Series) -> np.ndarray:
    """Tell which cells hold anything but printable ASCII, several times as fast as a pattern would."""
    return ~np.asarray(pc.ascii_is_printable(pa.array(text.array)).fill_null(True))


def filled(column: pd.Series) -> pd.Series:
    """Like `clean`, for cells meant as numbers or dates, where 'none' or a dash also mean nothing."""
    text = clean(column)
    return _without(text, matches(text, _NO_VALUE))


def _without(text: pd.Series, gaps: pd.Series | np.ndarray) -> pd.Series:
    return text.mask(gaps) if gaps.any() else text


def matches(text: pd.Series, pattern: str) -> pd.Series:
    """Tell which cells are wholly of a pattern."""
    flags, body = ("(?i)", pattern[4:]) if pattern.startswith("(?i)") else ("", pattern)
    return text.str.contains(f"{flags}^(?:{body})$", na=False).astype(bool)


def plain(text: pd.Series) -> pd.Series:
    """Return text in the type that this version of pandas gives it by default."""
    if pd.Series([""]).dtype != object:
        return text.astype("str")
    return pd.Series(text.to_numpy(object, na_value=np.nan), text.index, object, text.name)


def spell(value: Any) -> str:
    """Write a value as its owner would: route 2 of a spreadsheet is '2', never '2.0'."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def case_twins(text: pd.Series) -> dict[str, str]:
    """Map each category that is a commoner one respelled, as 'RURAL' or 'rural.' is, to that one."""
    counts = text.value_counts()
    if len(counts) > 20_000:  # ids or free text
        return {}
    usual: dict[str, str] = {}
    ordered = counts.sort_index().sort_values(ascending=False, kind="stable").index
    found = {
        value: usual.setdefault(unicodedata.normalize("NFKC", value).casefold().removesuffix("."), value)
        for value in ordered
    }
    return {value: first for value, first in found.items() if value != first}


def listed(items: list[Any], most: int = 5) -> str:
    """Join the first few items for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more


def quoted(column: pd.Series, most: int = 3) -> str:
    """Show the first few distinct values of a column in a message."""
    return listed([repr(spell(value)[:40]) for value in column.dropna().unique()[:1000]], most)


def _normalise(text: str) -> str:
    text = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]", "", text)
    return re.sub(r"\s", " ", unicodedata.normalize("NFC", text))
