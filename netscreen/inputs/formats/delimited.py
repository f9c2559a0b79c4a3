"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.formats.decoding import as_utf8
from netscreen.inputs.formats.grids import HEAD_ROWS, Sheet, find_header, sheet_below
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import listed

_LONGEST_CELL = 2**31 - 1  # a road as WKT is far longer than the csv module allows by default
_TOP_BYTES = 1_000_000  # in which the separator and the header are looked for


def read_delimited(data: bytes, name: str, source: Source) -> Sheet:
    """Read a text table with every cell as text, so that nothing is changed by guessing its type."""
    # The file stays bytes, and is copied only where it needs mending: copies cost more than the parsing.
    data = as_utf8(data, name, source.encoding).replace(b"\0", b"").rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", data):
        raise InputError(f"{name} is a web page or XML, not a table. Export or download it again.")
    refuse_over("rows", data.count(b"\n"), name)
    separator = source.separator
    if told := re.match(rb'(?i)"?sep=([\t -~])"?[,;\t]*\n', data):  # Excel's own hint
        separator, data = separator or told[1].decode(), data[told.end() - 1 :]
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        return _read(data, separator, name, source)
    finally:
        csv.field_size_limit(usual_limit)


def _read(data: bytes, separator: str | None, name: str, source: Source) -> Sheet:
    top = data[:_TOP_BYTES].decode(errors="ignore")
    separator = separator or _find_separator(top)
    head = _head(top, separator, HEAD_ROWS + (source.header_row or 0))
    position = find_header([row for row, _ in head], source, name)
    header, end = head[position]
    if len(header) == 1 and source.separator and (other := _find_separator(top)) in header[0]:
        raise InputError(f"{name} has one column with separator = {separator!r}. It seems to use {other!r}.")
    refuse_over("columns", len(header), name, "Export fewer columns.")
    start = len(top[:end].encode())
    body = _regular(data, start, separator, len(header))
    if body is None:
        body = _irregular(data[start:].decode(), separator, len(header), position + 2, name)
    sheet = sheet_below(header, body.to_pandas(), position + 2, name)
    sheet.separator = separator
    return sheet


def _head(text: str, separator: str, count: int) -> list[tuple[list[str], int]]:
    """Return the first rows, each with the place in the text where it ends."""
    stream = io.StringIO(text)
    rows = csv.reader(iter(stream.readline, ""), delimiter=separator, skipinitialspace=True)
    return [(row, stream.tell()) for row in islice(rows, count)]


def _find_separator(text: str) -> str:
    """Choose the separator that cuts the most rows into equally many cells."""

    def merit(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row, _ in _head(text, separator, HEAD_ROWS) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 0))

    return max(",;\t|", key=merit)


def _regular(data: bytes, start: int, separator: str, width: int) -> pa.Table | None:
    """Read quickly from `start` if every row has the header's width. Otherwise return None."""
    end = len(data)
    while end > start and data[end - 1 : end] == b"\n":
        end -= 1
    spaced = f'{separator} "'.encode() in data
    if start == end or spaced or _ends_within_quotes(data, start, end) or not separator.isascii():
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(memoryview(data)[start:end]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) == data.count(b"\n", start, end) + 1:
        return table
    # Narratives run over several lines, but so does a cell whose quote was never closed.
    tall = (cell for column in table for cell in column.filter(pc.match_substring(column, "\n")).to_pylist())
    return None if any(_swallows(cell, separator, width) for cell in tall) else table


def _ends_within_quotes(data: bytes, start: int, end: int) -> bool:
    last_line = data[data.rfind(b"\n", 0, end) + 1 : end]
    return bool(last_line.count(b'"') % 2 and data.count(b'"', start, end) % 2)


def _irregular(text: str, separator: str, width: int, first_row: int, name: str) -> pa.Table:
    """Read row by row, and refuse rows whose cells cannot be told apart."""
    spaced = separator == " " or f'{separator} "' in text
    rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=spaced))
    short = []
    for number, row in enumerate(rows, first_row):
        if any(_swallows(cell, separator, width) for cell in row if "\n" in cell):
            raise InputError(
                f'{name}, row {number} opens a quote (") that takes in the rows after it. Close or remove it.'
            )
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}, row {number} has {len(row)} cells under {width} column names. Put quotes around "
                f"values that hold {separator!r}, name every column, or set separator or header_row."
            )
        if 1 < len(row) < width and any(row):
            short.append(number)
        row[:] = row[:width] + [""] * (width - len(row))
    if short:
        notes.warn(
            f"{name}: {len(short):,} row(s) have fewer cells than there are columns ({listed(short)}). Their "
            "last columns were left empty. Check that the file is not cut short and that no cell has "
            "shifted.",
            code="short_rows",
        )
    cells = pd.DataFrame(rows, columns=range(width), dtype=object)
    columns = [
        pa.array(column, pa.large_string(), mask=column.eq("").to_numpy()) for _, column in cells.items()
    ]
    return pa.table(columns, names=[str(position) for position in range(width)])


def _swallows(cell: str, separator: str, width: int) -> bool:
    """Tell a cell of several lines from one whose lines are really rows."""
    return cell.count(separator) >= max((width - 1) * max(cell.rstrip("\n").count("\n"), 1), 1)
