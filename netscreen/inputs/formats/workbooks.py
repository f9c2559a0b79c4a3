"""Excel and OpenDocument spreadsheets."""

import io
from datetime import date

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.inputs.faults import NoSuchTableError, SeveralTablesError
from netscreen.inputs.formats.grids import HEAD_ROWS, Sheet, find_header, sheet_below
from netscreen.inputs.sources import CodeBookFile, Source
from netscreen.inputs.values.cells import TEXT, plain, spell
from netscreen.schema.names import fold


def read_workbook(data: bytes, name: str, wanted: str | None, source: Source) -> Sheet:
    """Read one sheet. Numbers and dates keep the type that the spreadsheet gave them."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [title for title in book.sheet_names if not wanted or fold(title) == fold(wanted)]
        grids = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Open it, remove any password and save it as "
            "xlsx."
        ) from None
    if wanted and not grids:
        raise NoSuchTableError(f"{name} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
    # A cover or a page of notes is no rival to the table, but another year's sheet is.
    wide = [title for title, grid in grids.items() if len(grid) > 1 and len(grid[0]) > 2]
    narrow = [title for title, grid in grids.items() if len(grid) > 1 and len(grid[0]) == 2]
    tables = (wide + narrow if isinstance(source, CodeBookFile) else wide) or list(grids)[:1]
    if len(tables) > 1:
        raise SeveralTablesError(name, "sheet", sorted(tables, key=lambda title: -len(grids[title])))
    if len(grids) > 1:
        notes.assume(f"{name}: read the sheet '{tables[0]}'. To read another, set sheet.")
    grid = grids[tables[0]] if tables else []
    position = find_header(grid[: HEAD_ROWS + (source.header_row or 0)], source, name)
    body = pd.DataFrame(grid[position + 1 :], columns=range(len(grid[position])), dtype=object)
    sheet = sheet_below(grid[position], body.mask(body.eq("")), position + 2, name)
    sheet.frame = pd.DataFrame({label: _typed(column) for label, column in sheet.frame.items()})
    sheet.titles = (tables[0],)
    return sheet


def _typed(column: pd.Series) -> pd.Series:
    kinds = set(column.dropna().map(type))
    if kinds == {str}:
        return plain(column.astype(TEXT))
    if kinds and kinds <= {int, float}:
        numbers = column.astype(float)
        whole = (numbers.dropna() % 1 == 0).all() and numbers.abs().max() < 2**53
        return numbers.astype("Int64") if whole else numbers
    if kinds and all(issubclass(kind, date) for kind in kinds):
        return column.astype("datetime64[s]")
    return column.map(lambda cell: cell if isinstance(cell, int | float) else spell(cell), na_action="ignore")
