"""Excel and OpenDocument spreadsheets."""

import io
import zipfile
from datetime import date

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.inputs.faults import NoSuchTableError, SeveralTablesError
from netscreen.inputs.formats.grids import HEAD_ROWS, Sheet, find_header, sheet_below
from netscreen.inputs.formats.merged_cells import Merge, fill_merged, merged_header, ods_merges
from netscreen.inputs.formats.stray_cells import refuse_far_cells, refuse_sparse, without_strays
from netscreen.inputs.sources import CodeBookFile, Source
from netscreen.inputs.values.cells import TEXT, plain, spell
from netscreen.schema.names import columns_like


def read_workbook(data: bytes, name: str, wanted: str | None, source: Source) -> Sheet:
    """Read one sheet. Numbers and dates keep the type that the spreadsheet gave them."""
    from python_calamine import CalamineError, CalamineWorkbook

    size, members = len(data), []
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size, members = sum(entry.file_size for entry in archive.infolist()), archive.namelist()
            refuse_far_cells(archive, name, size)
        data = without_strays(data, name, wanted)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = columns_like(wanted, book.sheet_names) if wanted else book.sheet_names
        pages = {title: book.get_sheet_by_name(title) for title in titles}
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Open it, remove any password and save it as "
            "xlsx."
        ) from None
    for title, page in pages.items():
        refuse_sparse(*(page.end or (0, 0)), size, f"{name} ({title})")
    grids = {title: page.to_python(skip_empty_area=False) for title, page in pages.items()}
    if wanted and not grids:
        raise NoSuchTableError(f"{name} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
    # A cover or a page of notes is no rival to the table, but another year's sheet is.
    wide = [title for title, grid in grids.items() if len(grid) > 1 and len(grid[0]) > 2]
    narrow = [title for title, grid in grids.items() if len(grid) > 1 and len(grid[0]) == 2]
    tables = (wide + narrow if isinstance(source, CodeBookFile) else wide) or list(grids)[:1]
    if len(tables) > 1:
        raise SeveralTablesError(name, "sheet", sorted(tables, key=lambda title: -len(grids[title])))
    if len(grids) > 1:
        notes.assume(
            f"{name}: read the sheet '{tables[0]}'. To read another, set sheet.", code="sheet_chosen"
        )
    grid = grids[tables[0]] if tables else []
    position = find_header(grid[: HEAD_ROWS + (source.header_row or 0)], source, name)
    blocks = pages[tables[0]].merged_cell_ranges
    merges = [Merge(*first, *last) for first, last in blocks or []]
    if "content.xml" in members:
        merges = ods_merges(data, tables[0])
    elif blocks is None and any("" in row for row in grid[position + 1 :]):
        notes.warn(
            f"{name} has empty cells, and its format does not show whether they are merged ones. If the "
            "sheet has merged cells, save it as xlsx.",
            code="merged_cells_unknown",
        )
    header, position = merged_header(grid, position, merges)
    fill_merged(grid, position + 1, merges, name)
    body = pd.DataFrame(grid[position + 1 :], columns=range(len(header)), dtype=object)
    sheet = sheet_below(header, body.mask(body.eq("")), position + 2, name)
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
