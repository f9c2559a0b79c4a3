"""results.xlsx: the tables as formatted sheets, with a data dictionary."""

import io
import textwrap
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from isal import isal_zlib

from netscreen.display import words
from netscreen.display.captions import as_stored
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import file_names, unique_names
from netscreen.outputs.tables.csv_files import to_arrow
from netscreen.outputs.tables.sheet_xml import spliced
from netscreen.schema.columns import Column, Columns
from netscreen.schema.crash_columns import CRASH_COLUMNS

_MOST_ROWS = 1_048_575  # Excel's limit, less the heading
_MOST_COLUMNS = 16_384
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"  # not 007, nor an id too long for Excel's precision
_WIDTHS = {"label": 45, "description": 90, "text": 110}  # in the sheets of prose
_DECIMALS = ((1000, "#,##0"), (1, "#,##0.00"), (0.1, "#,##0.000"), (0.001, "#,##0.0000"))  # by the median
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2530"}
_TAKEN = ("About", "Dictionary", "History")  # Excel keeps the last for itself
_COEFFICIENTS = Columns(
    [
        Column("group", "Model", "The model's name, as in the folder spf."),
        Column("part", "Part", "count, zero (logit of the zero state), dispersion (ln α) or sd (random)."),
        Column("term", "Term", "The term of the formula."),
        Column("estimate", "Estimate", "The coefficient."),
        Column("std_error", "Standard error", "The coefficient's standard error."),
        Column("z", "z", "The coefficient divided by its standard error."),
        Column("p_value", "p", "The two-sided p-value against a coefficient of zero."),
        Column("low", "Low", "The lower limit of the coefficient's 95% interval."),
        Column("high", "High", "The upper limit of the coefficient's 95% interval."),
    ]
)


@dataclass(frozen=True)
class _Sheet:
    table: pa.Table
    formats: list[str] | None = None  # each column's number format; None for a sheet of prose
    about: str = ""


@dataclass(frozen=True)
class _Content:
    """A table that is to have a sheet."""

    name: str
    table: pa.Table
    columns: Columns
    about: str
    of_the_rest: str = ""  # the dictionary's words for a column that is not ours
    added: Mapping[str, str] = field(default_factory=dict)  # and for those that reading added to the user's


def write_workbook(findings: Findings, folder: Path) -> None:
    """Write the workbook. A table too long or wide for one sheet continues on the next."""
    contents = _contents(findings)
    names = unique_names([*_TAKEN, *(content.name for content in contents)])[len(_TAKEN) :]
    sheets, dictionary = {}, []
    for name, content in zip(names, contents, strict=True):
        columns = [content.columns.describe(column) for column in content.table.column_names]
        formats = list(map(_number_format, content.table.columns, [not each.users_own for each in columns]))
        for number, part in enumerate(_parts(_Sheet(content.table, formats, content.about)), 1):
            sheets[name if number == 1 else f"{name} ({number})"] = part
        for column, caption in zip(columns, map(as_stored, columns), strict=True):
            theirs = content.added.get(column.name, content.of_the_rest)
            description = theirs if column.users_own else caption.description
            dictionary.append((name, column.name, caption.title, caption.unit, description))
    entries = pd.DataFrame(dictionary, columns=["sheet", "column", "label", "unit", "description"])
    sheets["Dictionary"] = _Sheet(to_arrow(entries), about="the unit and meaning of every column")
    about = _Sheet(to_arrow(_about(findings, sheets)))
    _write({"About": about, **sheets}, folder / "results.xlsx", findings.title)


def _contents(findings: Findings) -> list[_Content]:
    about, rest = (
        "every site, best rank first within its type",
        "From the inputs, or derived by the study file.",
    )
    contents = [
        _Content(
            "Sites", to_arrow(findings.sites), findings.site_columns, about, rest, findings.added_to_sites
        )
    ]
    stems = file_names(findings.tables)
    for table in map(findings.described, findings.tables):
        name = words.spelled(stems[table.name])[:24]
        contents.append(_Content(name, to_arrow(table.rows), table.described, table.about))
    if findings.spfs:
        about = "the coefficients of each safety performance function (SPF)"
        contents.append(_Content("Models", to_arrow(_coefficients(findings)), _COEFFICIENTS, about))
    about = "every row of the crash data, with its site or why it has none"
    crashes = _with_numbers(to_arrow(findings.crashes))
    rest = "From the crash file."
    return [*contents, _Content("Crashes", crashes, CRASH_COLUMNS, about, rest, findings.added_to_crashes)]


def _parts(sheet: _Sheet) -> Iterator[_Sheet]:
    table, formats = sheet.table, sheet.formats or []
    lefts, tops = range(0, max(table.num_columns, 1), _MOST_COLUMNS), range(0, max(len(table), 1), _MOST_ROWS)
    for left, top in product(lefts, tops):
        across = slice(left, left + _MOST_COLUMNS)
        part = table.select(range(table.num_columns)[across]).slice(top, _MOST_ROWS)
        yield _Sheet(part, formats[across], sheet.about if left == top == 0 else "")


def _coefficients(findings: Findings) -> pd.DataFrame:
    tables = {group: spf.tidy() for group, spf in findings.spfs.items()}
    return pd.concat(tables, names=["group"]).reset_index("group")


def _about(findings: Findings, sheets: dict[str, _Sheet]) -> pd.DataFrame:
    rows = [("Title", findings.title), ("Period", findings.record.period)]
    rows += [
        (f"{kind.capitalize()}s ranked by", column.name)
        for kind, column in findings.ranking.ranked_by.items()
    ]
    for name, sheet in sheets.items():
        contents = f": {sheet.about}" if sheet.about else ""
        rows.append((f"Sheet {name}", f"{words.counted(len(sheet.table), 'row')}{contents}."))
    by_weight = sorted(findings.notes, key=lambda note: note.level == "assumption")
    rows += [(words.spelled(note.level), note.message) for note in by_weight]
    rows += [(f"Version of {name}", str(version)) for name, version in findings.record.versions.items()]
    return pd.DataFrame(rows, columns=["about", "text"])


def _with_numbers(table: pa.Table) -> pa.Table:
    """The crash file's columns are kept as given, which from CSV is text. Here numbers become numbers."""
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if column.type == pa.string() and name not in CRASH_COLUMNS:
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
                # zipfile has no public way to take another compressor. Should this name change, it uses zlib.
                vars(file)["_compressor"] = isal_zlib.compressobj(wbits=-15)
                file.writelines(spliced(source.read(name).decode(), table))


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
