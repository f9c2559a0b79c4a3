"""results.xlsx: the tables as formatted sheets, with a data dictionary.

XlsxWriter makes the workbook, its headings and its formats. Cell by cell it is far too slow for a state,
so the rows of the tables are spelled as XML by Arrow, a column at a time, and spliced in.
"""

import io
import re
import textwrap
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netscreen import notes
from netscreen.display import words
from netscreen.outputs.columns import COEFFICIENTS, Column, Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import file_names, unique_names
from netscreen.outputs.tables.csv_files import to_arrow

_MOST_ROWS = 1_048_575  # Excel's limit, less the heading
_MOST_CHARACTERS = 32_767
_BATCH = 10_000
_EXCEL_EPOCH = 25_569  # Excel's number for 1 January 1970
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"  # not 007, nor an id too long for Excel's precision
_CRASH_RESULTS = {
    "site_id",
    "distance_m",
    "status",
    "position_m",
    "located_by",
    "milepost_gap_m",
    "roundabout_location",
}
_WIDTHS = {"label": 45, "description": 90, "text": 110}  # in the sheets of prose
_DECIMALS = ((1000, "#,##0"), (1, "#,##0.00"), (0.1, "#,##0.000"), (0.001, "#,##0.0000"))  # by the median
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2530"}
_TAKEN = ("About", "Dictionary", "History")  # Excel keeps the last for itself
_FROM_CRASHES, _FROM_ROADS = "From the crash file.", "From the inputs, or derived by the study file."
_CONTENTS = {
    "Sites": "every site, best rank first within its type",
    "Stretches": "the worst sliding windows, merged where they overlap",
    "Peaks": "the shortest windows whose estimate is precise enough",
    "Corridors": "the high-injury network",
    "Benefit cost": "each countermeasure at each site",
    "Before after": "the effects of past treatments",
    "Backtest": "how well each method foretold the later years",
    "Models": "the coefficients of each safety performance function (SPF)",
    "Crashes": "every row of the crash data, with its site or why it has none",
    "Dictionary": "the unit and meaning of every column",
}


@dataclass(frozen=True)
class _Sheet:
    table: pa.Table
    formats: list[str] | None = None  # each column's number format; None for a sheet of prose


def write_workbook(findings: Findings, folder: Path) -> None:
    """Write the workbook. A table too long for one sheet continues on the next."""
    glossary, stems = Glossary(findings.summary), file_names(findings.tables)
    frames = [
        ("Sites", findings.sites),
        *((words.spelled(stems[name])[:24], table) for name, table in findings.tables.items()),
        *([("Models", _coefficients(findings))] if findings.spfs else []),
        ("Crashes", findings.crashes),
    ]
    names = unique_names([*_TAKEN, *(name for name, _ in frames)])[len(_TAKEN) :]
    sheets, dictionary = {}, []
    for name, (_, frame) in zip(names, frames, strict=True):
        table = _with_numbers(to_arrow(frame)) if name == "Crashes" else to_arrow(frame)
        meanings = [_meaning(name, column, glossary) for column in table.column_names]
        ours = [meaning.description not in (_FROM_CRASHES, _FROM_ROADS) for meaning in meanings]
        formats = list(map(_number_format, table.columns, ours))
        for number, start in enumerate(range(0, max(len(table), 1), _MOST_ROWS), 1):
            sheets[name if number == 1 else f"{name} ({number})"] = _Sheet(
                table.slice(start, _MOST_ROWS), formats
            )
        dictionary += [
            (name, column, meaning.label, meaning.unit, meaning.description)
            for column, meaning in zip(table.column_names, meanings, strict=True)
        ]
    headings = ["sheet", "column", "label", "unit", "description"]
    sheets["Dictionary"] = _Sheet(to_arrow(pd.DataFrame(dictionary, columns=headings)))
    _write(
        {"About": _Sheet(to_arrow(_about(findings, sheets))), **sheets},
        folder / "results.xlsx",
        findings.title,
    )


def _meaning(sheet: str, column: str, glossary: Glossary) -> Column:
    if sheet == "Crashes" and column not in _CRASH_RESULTS:
        return Column(column, description=_FROM_CRASHES)
    meaning = (
        COEFFICIENTS[column] if sheet == "Models" and column in COEFFICIENTS else glossary.stored(column)
    )
    return (
        Column(column, description=_FROM_ROADS) if sheet == "Sites" and not meaning.description else meaning
    )


def _coefficients(findings: Findings) -> pd.DataFrame:
    tables = {group: spf.tidy() for group, spf in findings.spfs.items()}
    return pd.concat(tables, names=["group"]).reset_index("group")


def _about(findings: Findings, sheets: dict[str, _Sheet]) -> pd.DataFrame:
    rows = [("Title", findings.title), ("Period", words.period(findings.summary))]
    rows += [
        (f"{kind.capitalize()}s ranked by", name)
        for kind, name in findings.summary.get("ranked_by", {}).items()
    ]
    for name, sheet in sheets.items():
        contents = f": {_CONTENTS[name]}" if name in _CONTENTS else ""
        rows.append((f"Sheet {name}", f"{words.counted(len(sheet.table), 'row')}{contents}."))
    by_weight = sorted(findings.notes, key=lambda note: note.level == "assumption")
    rows += [(words.spelled(note.level), note.message) for note in by_weight]
    rows += [
        (f"Version of {name}", str(version)) for name, version in findings.summary.get("versions", {}).items()
    ]
    return pd.DataFrame(rows, columns=["about", "text"])


def _with_numbers(table: pa.Table) -> pa.Table:
    """The crash file's columns are kept as given, which from CSV is text. Here numbers become numbers."""
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if column.type == pa.string() and name not in _CRASH_RESULTS:
            filled = pc.if_else(pc.equal(column, ""), None, column)
            # A glance at the first rows rules out most text.
            if _all_numbers(filled[:50]) and _all_numbers(filled):
                table = table.set_column(position, name, filled.cast(pa.float64()))
    return table


def _all_numbers(text: pa.ChunkedArray) -> bool:
    return pc.all(pc.match_substring_regex(text, _PLAIN_NUMBER)).as_py() is not False


def _write(sheets: dict[str, _Sheet], path: Path, title: str) -> None:
    import xlsxwriter

    shell = io.BytesIO()
    with xlsxwriter.Workbook(shell, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        for name, sheet in sheets.items():
            _lay_out(book, name, sheet)
    tables = {
        f"xl/worksheets/sheet{number}.xml": sheet.table
        for number, sheet in enumerate(sheets.values(), 1)
        if sheet.formats is not None
    }
    with (
        zipfile.ZipFile(shell) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            if name not in tables:
                target.writestr(name, source.read(name))
                continue
            table = tables[name]
            huge = table.nbytes + 60 * table.num_rows * table.num_columns > zipfile.ZIP64_LIMIT
            with target.open(name, "w", force_zip64=huge) as file:
                file.writelines(_spliced(source.read(name).decode(), table))


def _lay_out(book: Any, name: str, sheet: _Sheet) -> None:
    page, table = book.add_worksheet(name), sheet.table
    widths = []
    for position, (title, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        is_text = column.type == pa.string()
        side: dict[str, Any] = {"align": "left", "indent": 1} if is_text else {"align": "right"}
        if sheet.formats is None:
            widths.append(_WIDTHS.get(title) or _width(title, column))
            style = book.add_format(side | {"text_wrap": True, "valign": "top"})
        else:
            widths.append(_width(title, column))
            form = sheet.formats[position]
            style = None if form == "General" else book.add_format(side | {"num_format": form})
        page.set_column(position, position, widths[-1], style)
        clear = {} if is_text else {"indent": 2}  # of the filter's button
        page.write_string(0, position, title, book.add_format(_HEADING | side | clear))
    page.freeze_panes(1, 1)
    page.repeat_rows(0)
    page.set_landscape()
    if sheet.formats is None:
        _write_prose(page, table, widths)
    if table.num_columns and name != "About":
        page.autofilter(0, 0, len(table), table.num_columns - 1)


def _write_prose(page: Any, table: pa.Table, widths: list[int]) -> None:
    """Not every spreadsheet program makes a row taller for its wrapped text."""
    page.fit_to_pages(1, 0)
    for number, row in enumerate(table.to_pylist(), 1):
        lines = max(
            len(textwrap.wrap(text or "", width - 3))
            for text, width in zip(row.values(), widths, strict=True)
        )
        page.set_row(number, min(15 * max(lines, 1), 400))
        for position, text in enumerate(row.values()):
            page.write_string(number, position, text or "")


def _width(title: str, column: pa.ChunkedArray) -> int:
    """Room for the heading with its filter button, and for the values: a cramped number shows as ###."""
    if column.type == pa.string():
        longest = pc.max(pc.utf8_length(column[:1000])).as_py() or 0
    elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        largest = max(abs(limit or 0) for limit in pc.min_max(column).as_py().values())
        longest = len(f"-{largest:,.2f}")
    else:
        longest = 19 if pa.types.is_timestamp(column.type) else 10
    return min(max(len(title) + 5, longest + 3, 9), 45)


def _number_format(column: pa.ChunkedArray, ours: bool) -> str:
    if pa.types.is_temporal(column.type):
        return "yyyy-mm-dd" if pa.types.is_date(column.type) else "yyyy-mm-dd hh:mm:ss"
    if column.type == pa.string():
        return "@"  # stays text even when someone edits the cell
    if not (ours and pa.types.is_floating(column.type)):
        return "General"
    values = np.abs(column.to_numpy())
    values = values[np.isfinite(values) & (values > 0)]
    if (values == values.round()).all():
        return "#,##0"
    middle = np.median(values)
    return next((form for least, form in _DECIMALS if middle >= least), "General")


def _spliced(xml: str, table: pa.Table) -> Iterator[bytes]:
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
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer().to_pybytes()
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
            "whole."
        )
        text = pc.utf8_slice_codeunits(text, 0, _MOST_CHARACTERS)
    awkward = pc.match_substring_regex(text, r"[&<>\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]|_x").fill_null(False)
    if not awkward.true_count:
        return text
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
