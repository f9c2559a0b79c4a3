"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.cells import listed
from netscreen.inputs.decoding import decode
from netscreen.inputs.grids import HEAD_ROWS, Sheet, find_header, sheet_below
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.sources import Source

_LONGEST_CELL = 2**31 - 1  # a road as WKT is far longer than the csv module allows by default


def read_delimited(data: bytes, name: str, source: Source) -> Sheet:
    """Read a text table with every cell as text, so that nothing is changed by guessing its type."""
    text = decode(data, name, source.encoding).replace("\0", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"(?i)\s*<(!doctype|html|\?xml)", text):
        raise InputError(f"{name} is a web page or XML, not a table. Export or download it again.")
    refuse_over("rows", text.count("\n"), name)
    separator = source.separator
    if told := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', text):  # Excel's own hint
        separator, text = separator or told[1], text[told.end() - 1 :]
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        sheet = _read(text, separator or _find_separator(text), name, source)
    finally:
        csv.field_size_limit(usual_limit)
    return sheet


def _read(text: str, separator: str, name: str, source: Source) -> Sheet:
    head = _head(text, separator, HEAD_ROWS + (source.header_row or 0))
    position = find_header([row for row, _ in head], source, name)
    header, end = head[position]
    refuse_over("columns", len(header), name, "Export fewer columns.")
    body = _regular(text[end:], separator, len(header))
    if body is None:
        body = _irregular(text[end:], separator, len(header), position + 2, name)
    sheet = sheet_below(header, body.to_pandas(), position + 2, name)
    sheet.separator = separator
    return sheet


def _head(text: str, separator: str, count: int) -> list[tuple[list[str], int]]:
    """Return the first rows, each with the place in the text where it ends."""
    stream = io.StringIO(text[:2_000_000])
    rows = csv.reader(iter(stream.readline, ""), delimiter=separator, skipinitialspace=True)
    return [(row, stream.tell()) for row in islice(rows, count)]


def _find_separator(text: str) -> str:
    """Choose the separator that cuts the most rows into equally many cells."""

    def merit(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row, _ in _head(text, separator, HEAD_ROWS) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 0))

    return max(",;\t|", key=merit)


def _regular(text: str, separator: str, width: int) -> pa.Table | None:
    """Read quickly if each line is one row of the header's width. Otherwise return None."""
    text = text.rstrip("\n")
    last_line = text[text.rfind("\n") + 1 :]
    if not text or f'{separator} "' in text or last_line.count('"') % 2 or not separator.isascii():
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == text.count("\n") + 1 else None


def _irregular(text: str, separator: str, width: int, first_row: int, name: str) -> pa.Table:
    """Read row by row, and refuse rows whose cells cannot be told apart."""
    spaced = separator == " " or f'{separator} "' in text
    rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=spaced))
    short = []
    for number, row in enumerate(rows, first_row):
        if any(
            "\n" in cell and cell.count(separator) >= max(width - 1, 1) and _swallows(cell, separator, width)
            for cell in row
        ):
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
            "last columns were left empty. Check that the file is not cut short and that no cell has shifted."
        )
    cells = pd.DataFrame(rows, columns=range(width), dtype=object)
    columns = [
        pa.array(column, pa.large_string(), mask=column.eq("").to_numpy()) for _, column in cells.items()
    ]
    return pa.table(columns, names=[str(position) for position in range(width)])


def _swallows(cell: str, separator: str, width: int) -> bool:
    """Tell a cell of several lines from one whose lines are really rows."""
    return cell.count(separator) >= (width - 1) * cell.rstrip("\n").count("\n")
