"""What a section of a report is made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from netscreen.display import words
from netscreen.display.charts.chart import Chart

_ROUND_OFF = 1e-11  # what is left of a sum that should be zero
_MOST_COLUMNS = 10  # that fit across a printed page


@dataclass(frozen=True)
class Text:
    """A paragraph, a subheading, a note in small type or an equation."""

    text: str
    kind: Literal["paragraph", "heading", "note", "equation"] = "paragraph"


@dataclass(frozen=True)
class Items:
    """A list. Findings are pairs of a lead and a sentence; tiles are pairs of a figure and what it counts."""

    items: Sequence[Any]
    kind: Literal["bullets", "notes", "findings", "tiles"] = "bullets"


@dataclass(frozen=True)
class Table:
    """Cells as text, by heading. The first `text` columns hold words and the others numbers."""

    columns: Mapping[str, Sequence[str]]
    caption: str = ""
    text: int = 1
    total: bool = False  # whether the last row is a sum
    kind: str = "table"
    # The site of each row. Its id and links stand under its name, in the column "Site".
    site_ids: Sequence[str] = ()
    located: bool = False  # whether its coordinates, and the links to other maps, stand there too
    remarks: Sequence[str] = ()  # a line across the page under each row, or ""


@dataclass(frozen=True)
class Listing:
    """Names and their values, in small type."""

    values: Mapping[str, str]
    kind: str = "listing"


@dataclass(frozen=True)
class Drawing:
    """Charts by name, side by side under one caption."""

    charts: dict[str, Chart]
    caption: str
    kind: str = "drawing"


@dataclass(frozen=True)
class Pictures:
    """Images made elsewhere, as data addresses, side by side under one caption."""

    sources: list[str]
    caption: str
    kind: str = "pictures"


Block = Text | Items | Table | Listing | Drawing | Pictures


@dataclass(frozen=True)
class Section:
    """A titled part of the report, or of its appendix. One without blocks is left out."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    appendix: bool = False
    more: Sequence[str] = ()  # the titles of the parts of the appendix that it points to


def cells(values: Any, factor: float = 1, *, aligned: bool = False) -> list[str]:
    """Spell a column, with one number of decimals throughout if `aligned` or its values are alike in size."""
    column = pd.Series(values).infer_objects()
    if is_bool_dtype(column):
        return [words.MISSING if pd.isna(value) else "yes" if value else "no" for value in column]
    if not is_numeric_dtype(column):
        return [_cell(value) for value in column]
    numbers = column.to_numpy(float, na_value=np.nan) * factor
    numbers = np.where(np.abs(numbers) < _ROUND_OFF, 0, numbers)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if (sizes == sizes.round()).all():
        return [words.number(value) for value in numbers]
    # Three digits for the largest, and at least two for most.
    places = int(max(2 - np.floor(np.log10(sizes.max())), 1 - np.floor(np.log10(np.median(sizes))), 0))
    unlike = sizes.min() < 10.0**-places or (places and sizes.max() >= 10.0 ** (6 - places))
    if places > 5 or (unlike and not aligned):
        return [words.number(value) for value in numbers]
    return [words.fixed(value, places) for value in numbers]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return words.number(value, digits=4)
    return words.MISSING if value is None or value is pd.NA else str(value)


def p_values(values: Any) -> list[str]:
    """Spell p-values as journals do."""
    return ["<0.001" if pd.notna(value) and value < 0.001 else words.fixed(value, 3) for value in values]


def fitted(
    columns: Mapping[str, Sequence[str]], caption: str, text: int, most: int = _MOST_COLUMNS
) -> list[Block]:
    """A table in as many parts as the page's width needs, each repeating the first column."""
    first, *others = columns
    parts = np.array_split(np.arange(len(others)), max(math.ceil(len(others) / (most - 1)), 1))
    return [
        Table(
            {name: columns[name] for name in [first, *(others[i] for i in part)]},
            "Continued." if number else caption,
            1 if number else text,
        )
        for number, part in enumerate(parts)
    ]
