"""CSV and JSON files, and the conversion to Arrow that every table writer starts from."""

import codecs
import json
import math
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from geopandas.array import GeometryDtype

from netscreen.outputs.folder import file_names

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_FIRST_OF_A_FORMULA = pa.array([bytes([each]) for each in b"=+-@ \t\n\v\f\r"])
_NUMBER = r"^\s*[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\s*$"


def without_geometry(frame: pd.DataFrame) -> pd.DataFrame:
    """The table's plain columns, with a named index among them."""
    plain = pd.DataFrame(frame).loc[:, [not isinstance(dtype, GeometryDtype) for dtype in frame.dtypes]]
    named = [name for name in plain.index.names if name is not None and name not in plain.columns]
    return plain.reset_index(named) if named else plain


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Convert all but the geometry to numbers, booleans, dates and text, the types that every format has."""
    named = [name for name in frame.index.names if name is not None]
    plain = without_geometry(frame) if named else frame  # which copies
    columns = [(name, each) for name, each in plain.items() if not isinstance(each.dtype, GeometryDtype)]
    return pa.table([arrow_column(column) for _, column in columns], [str(name) for name, _ in columns])


def arrow_column(column: pd.Series) -> pa.Array:
    """Convert one column; see `to_arrow`."""
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed kinds, as in a spreadsheet's column
        return _as_text(column)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_timestamp(kind):
        if kind.tz:  # local time, by pandas: on Windows, Arrow has no database of time zones
            array = pa.array(array.to_pandas().dt.tz_localize(None))
        at_midnight = pc.all(pc.equal(pc.floor_temporal(array, unit="day"), array)).as_py()
        return array.cast(pa.date32() if at_midnight else pa.timestamp("s"), safe=False)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return array.cast(pa.float64())
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_date32(kind):
        return array
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind):
        return array.cast(pa.string())
    return _as_text(column)


def text_bytes(text: pa.Array) -> memoryview:
    """The UTF-8 of all the cells, end to end, as Arrow already holds it."""
    _, offsets, data = text.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[text.offset, text.offset + len(text)]]
    return memoryview(data or b"")[start:end]


def _as_text(column: pd.Series) -> pa.Array:
    return pa.array(
        [None if gap else str(value) for value, gap in zip(column, column.isna(), strict=True)], "str"
    )


def _defused(text: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    first = pc.binary_slice(text.cast(pa.binary()), 0, 1)
    if not pc.any(pc.is_in(first, _FIRST_OF_A_FORMULA)).as_py():  # far quicker than the pattern
        return text
    suspect = pc.and_not(pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(suspect, pc.binary_join_element_wise("'", text, ""), text)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8 with full precision."""
    table = to_arrow(frame)
    names = _defused(pa.array(table.column_names, pa.string()))
    columns = [_defused(column) if column.type == pa.string() else column for column in table.columns]
    texts = [names, *(column for column in columns if column.type == pa.string())]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        if any(pc.all(pc.string_is_ascii(text)).as_py() is False for text in texts):
            file.write(codecs.BOM_UTF8)  # without it Excel reads the file in the local code page
        pyarrow.csv.write_csv(pa.table(columns, names.to_pylist()), file)


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each table as a CSV file of its name."""
    for name, stem in file_names(tables).items():
        write_csv(tables[name], folder / f"{stem}.csv")


def plain_data(value: Any) -> Any:
    """Reduce a value to what strict JSON can hold: a number that is not finite becomes null."""
    if type(value) is str:  # by far the most common
        return value
    if isinstance(value, pd.DataFrame):
        value = without_geometry(value).to_dict("records")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain_data(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, int | str) else str(value)


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Write JSON that reads the same whatever encoding its reader assumes."""
    text = json.dumps(plain_data({"format_version": 1, **content}), indent=2, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", newline="\n")
