"""A table's rows as the XML of a worksheet.

Cell by cell, XlsxWriter is far too slow for a state. So Arrow spells the rows, a column at a time, and they
are spliced into the sheet that XlsxWriter made of the headings.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netscreen import notes
from netscreen.outputs.tables.csv_files import text_bytes

_MOST_CHARACTERS = 32_767
_AWKWARD_BYTES = b"&<>\xef" + bytes(range(32))  # U+FFFE and U+FFFF begin with 0xEF
_BATCH = 10_000
_EXCEL_EPOCH = 25_569  # Excel's number for 1 January 1970


def spliced(xml: str, table: pa.Table) -> Iterator[bytes | memoryview]:
    """A sheet that holds only its headings, with the table's rows put in."""
    if not len(table) or not table.num_columns:
        yield xml.encode()
        return
    styles: dict[int, str] = {}
    for first, last, style in re.findall(r'<col min="(\d+)" max="(\d+)"[^>]*? style="(\d+)"', xml):
        styles |= dict.fromkeys(range(int(first) - 1, int(last)), f' s="{style}"')
    xml = re.sub(
        r'<dimension ref="A1(?::([A-Z]+)1)?"',
        lambda m: f'<dimension ref="A1:{m[1] or "A"}{len(table) + 1}"',
        xml,
    )
    head, end, tail = xml.partition("</sheetData>")
    yield head.encode()
    for start in range(0, len(table), _BATCH):
        batch = table.slice(start, _BATCH)
        cells = [
            piece
            for position, column in enumerate(batch.columns)
            for piece in _cells(column.combine_chunks(), styles.get(position, ""))
        ]
        numbers = pa.array(np.arange(len(batch)) + start + 2).cast(pa.string())
        rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "")
        yield text_bytes(rows)
    yield (end + tail).encode()


def _cells(column: pa.Array, style: str) -> list[pa.Array | str]:
    """The pieces that make each row's cell. Text is marked as text, so nothing in it can become a formula."""
    kind, opening, closing = column.type, f"<c{style}><v>", "</v></c>"
    if kind == pa.string():
        column = _escaped(column)
        opening, closing = f'<c{style} t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
    elif pa.types.is_boolean(kind):
        column, opening = column.cast(pa.int8()), f'<c{style} t="b"><v>'
    elif pa.types.is_temporal(kind):
        seconds = column.cast(pa.timestamp("s")).cast(pa.int64())
        column = pc.add(pc.divide(seconds, 86_400.0), _EXCEL_EPOCH)
    elif pa.types.is_floating(kind):
        column = pc.if_else(pc.is_finite(column), column, None)
    elif (pc.max(pc.abs(column)).as_py() or 0) >= 1e15:  # Excel would round a long id
        return _cells(column.cast(pa.string()), style)
    pieces = [opening, column.cast(pa.string()), closing]
    return [pc.binary_join_element_wise(*pieces, "").fill_null("<c/>")] if column.null_count else pieces


def _escaped(text: pa.Array) -> pa.Array:
    text = pc.if_else(pc.equal(text, ""), None, text)
    if (pc.max(pc.utf8_length(text)).as_py() or 0) > _MOST_CHARACTERS:
        notes.warn(
            "results.xlsx cuts text at Excel's limit of 32,767 characters a cell. The CSV files have it "
            "whole.",
            code="cell_text_cut",
        )
        text = pc.utf8_slice_codeunits(text, 0, _MOST_CHARACTERS)
    whole = text_bytes(text).tobytes()  # a look at all the cells at once clears most columns
    if len(whole.translate(None, _AWKWARD_BYTES)) == len(whole) and b"_x" not in whole:
        return text
    awkward = pc.match_substring_regex(text, r"[&<>\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]|_x").fill_null(False)
    mended = pa.array(map(_xml_text, text.filter(awkward).to_pylist()), pa.string())
    return pc.replace_with_mask(text, awkward, mended)


def _xml_text(text: str) -> str:
    """XML cannot hold control characters. Excel spells them _x001B_, and so must guard that spelling too."""
    text = re.sub(
        r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)",
        lambda m: f"_x{ord(m[0]):04X}_",
        text,
    )
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
