"""results.xlsx: the tables as formatted sheets, with a data dictionary.

XlsxWriter makes the workbook, its headings and its formats. Cell by cell it would need ten seconds for a state,
so the rows of the tables are spelled as XML by Arrow, a column at a time, and spliced in.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netscreen import notes
from netscreen.outputs import words
from netscreen.outputs.columns import Column, Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import file_names, unique_names
from netscreen.outputs.tables import to_arrow

_MOST_ROWS = 1_048_575  # Excel's limit, less the heading
_MOST_CHARACTERS = 32_767
_BATCH = 10_000
_EXCEL_EPOCH = 25_569  # Excel's number for 1 January 1970
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"  # not 007, nor an id too long for Excel's precision
_CRASH_RESULTS = {"site_id", "distance_m", "status", "located_by", "milepost_gap_m", "roundabout_location"}
_WIDE_TEXT = {"description": 95, "text": 130}


def write_workbook(findings: Findings, folder: Path) -> None:
    """Write the workbook. A table too long for one sheet continues on the next."""
    glossary = Glossary(findings.summary)
    stems = file_names(findings.tables)
    frames = [
        ("Sites", findings.sites),
        *((words.spelled(stems[name])[:24], table) for name, table in findings.tables.items()),
        *([("Models", _coefficients(findings))] if findings.spfs else []),
        ("Crashes", findings.crashes),
    ]
    names = unique_names(["About", "Dictionary", "History", *(name for name, _ in frames)])[
        3:
    ]  # Excel keeps History
    sheets, dictionary = {}, []
    for name, (_, frame) in zip(names, frames, strict=True):
        table = _with_numbers(to_arrow(frame)) if frame is findings.crashes else to_arrow(frame)
        for number, start in enumerate(range(0, max(len(table), 1), _MOST_ROWS), 1):
            sheets[name if number == 1 else f"{name} ({number})"] = table.slice(start, _MOST_ROWS)
        for column in table.column_names:
            own = frame is findings.crashes and column not in _CRASH_RESULTS
            meaning = Column(column, description="From the crash file.") if own else glossary.stored(column)
            default = "From the inputs, or derived by the study file." if frame is findings.sites else ""
            dictionary.append((name, column, meaning.label, meaning.unit, meaning.description or default))
    sheets["Dictionary"] = to_arrow(
        pd.DataFrame(dictionary, columns=["sheet", "column", "label", "unit", "description"])
    )
    sheets["About"] = to_arrow(_about(findings, sheets))
    _write(sheets, folder / "results.xlsx", findings.title, glossary)


def _coefficients(findings: Findings) -> pd.DataFrame:
    tables = {group: spf.tidy() for group, spf in findings.spfs.items()}
    return pd.concat(tables, names=["group"]).reset_index("group")


def _about(findings: Findings, sheets: dict[str, pa.Table]) -> pd.DataFrame:
    rows = [("Title", findings.title), ("Period", words.period(findings.summary))]
    rows += [("Ranked by", findings.summary.get("rank_by", ""))]
    rows += [(f"Sheet {name}", words.counted(len(table), "row")) for name, table in sheets.items()]
    rows += [(words.spelled(note.level), note.message) for note in findings.notes]
    rows += [
        (f"Version of {name}", str(version)) for name, version in findings.summary.get("versions", {}).items()
    ]
    return pd.DataFrame(rows, columns=["about", "text"])


def _with_numbers(table: pa.Table) -> pa.Table:
    """The crash file's columns are kept as given, which from a CSV file is text. Its numbers become numbers here."""
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if column.type == pa.string() and name not in _CRASH_RESULTS:
            filled = pc.if_else(pc.equal(column, ""), None, column)
            if all(
                pc.all(pc.match_substring_regex(part, _PLAIN_NUMBER)).as_py() is not False
                for part in (filled[:50], filled)
            ):
                table = table.set_column(position, name, filled.cast(pa.float64()))
    return table


def _write(sheets: dict[str, pa.Table], path: Path, title: str, glossary: Glossary) -> None:
    import xlsxwriter

    shell = io.BytesIO()
    with xlsxwriter.Workbook(shell, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        for name, table in sheets.items():
            _lay_out(book, name, table, glossary)
    tables = {f"xl/worksheets/sheet{number}.xml": table for number, table in enumerate(sheets.values(), 1)}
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


def _lay_out(book: Any, name: str, table: pa.Table, glossary: Glossary) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2530"})
    for position, (title, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        sample = column.slice(0, 200).to_pylist() if column.type == pa.string() else ["1,000,000.0"]
        width = min(max(len(title) + 4, *(len(text or "") + 2 for text in sample), 9), 45)
        style: dict[str, Any] = {
            "num_format": _number_format(column, known=bool(glossary.stored(title).description))
        }
        if name in ("About", "Dictionary"):
            width, style = _WIDE_TEXT.get(title, width), {"text_wrap": True, "valign": "top"}
        sheet.set_column(
            position, position, 19 if pa.types.is_timestamp(column.type) else width, book.add_format(style)
        )
        sheet.write_string(0, position, title, heading)
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    if table.num_columns:
        sheet.autofilter(0, 0, len(table), table.num_columns - 1)


def _number_format(column: pa.ChunkedArray, *, known: bool) -> str:
    if pa.types.is_temporal(column.type):
        return "yyyy-mm-dd" if pa.types.is_date(column.type) else "yyyy-mm-dd hh:mm:ss"
    if column.type == pa.string():
        return "@"  # stays text even when someone edits the cell
    if not (known and pa.types.is_floating(column.type)):
        return "General"
    values = np.abs(column.to_numpy())
    values = values[np.isfinite(values) & (values > 0)]
    if (values == values.round()).all() or np.median(values) >= 100:
        return "#,##0"
    return "#,##0.00" if np.median(values) >= 1 else "0.0000" if np.median(values) >= 0.001 else "General"


def _spliced(xml: str, table: pa.Table) -> Iterator[bytes]:
    """A sheet that holds only its headings, with the table's rows put in."""
    if not len(table) or not table.num_columns:
        yield xml.encode()
        return
    styles = {}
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
        cells = [_cells(column.combine_chunks(), styles.get(i, "")) for i, column in enumerate(batch.columns)]
        numbers = pa.array(np.arange(len(batch)) + start + 2).cast(pa.string())
        rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer().to_pybytes()
    yield (end + tail).encode()


def _cells(column: pa.Array, style: str) -> pa.Array:
    """Text is marked as text, so nothing in it can become a formula."""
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
    return pc.binary_join_element_wise(opening, column.cast(pa.string()), closing, "").fill_null("<c/>")


def _escaped(text: pa.Array) -> pa.Array:
    text = pc.if_else(pc.equal(text, ""), None, text)
    if (pc.max(pc.utf8_length(text)).as_py() or 0) > _MOST_CHARACTERS:
        notes.warn(
            "results.xlsx cuts text at Excel's limit of 32,767 characters a cell. The CSV files have it whole."
        )
        text = pc.utf8_slice_codeunits(text, 0, _MOST_CHARACTERS)
    if not pc.any(pc.match_substring_regex(text, r"[&<>\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]|_x")).as_py():
        return text
    return pa.array([value and _xml_text(value) for value in text.to_pylist()], pa.string())


def _xml_text(text: str) -> str:
    """XML cannot hold control characters. Excel spells them _x001B_, and so must guard that spelling too."""
    text = re.sub(
        r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)",
        lambda m: f"_x{ord(m[0]):04X}_",
        text,
    )
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
