"""Merged cells, whose value a workbook stores only in the first of them."""

import io
import zipfile
from typing import Any, NamedTuple
from xml.etree import ElementTree

from netscreen import notes
from netscreen.inputs.values.cells import listed, spell

ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
Grid = list[list[Any]]  # "" is an empty cell


class Merge(NamedTuple):
    """A block of cells, counted from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


def address(row: int, column: int) -> str:
    """Name a cell as a spreadsheet does: (0, 27) is AB1."""
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def merged_header(grid: Grid, position: int, merges: list[Merge]) -> tuple[list[Any], int]:
    """Return the column names and their last row. Cells merged downwards show a header of several rows."""
    tall = [merge for merge in merges if merge.top <= position <= merge.bottom and merge.top < merge.bottom]
    if not tall:
        return grid[position], position
    top, bottom = min(merge.top for merge in tall), min(max(merge.bottom for merge in tall), len(grid) - 1)
    rows = [list(row) for row in grid[top : bottom + 1]]
    for merge in merges:
        if top <= merge.top <= bottom and merge.left < len(rows[0]):
            for row in rows[merge.top - top : merge.bottom - top + 1]:
                _spread(row, merge, grid[merge.top][merge.left])
    names = []
    for column, own in zip(zip(*rows, strict=True), grid[position], strict=True):
        words = dict.fromkeys(spell(cell).strip() for cell in column if cell != "")
        alone = position == bottom and own != "" and grid[position].count(own) == 1
        names.append(own if alone else " ".join(words))  # AADT over 2019 and 2020 gives "AADT 2019"
    return names, bottom


def fill_merged(grid: Grid, first_row: int, merges: list[Merge], name: str) -> None:
    """Give a merged value to each record that it spans, from `first_row` down."""
    merges = [
        merge
        for merge in merges
        if first_row <= merge.top < len(grid)
        and merge.left < len(grid[0])
        and grid[merge.top][merge.left] != ""
    ]
    # A row with nothing of its own is the lower half of a tall record. One with a single cell is a remark.
    own = [len(row) - row.count("") for row in grid] if merges else []
    filled = []
    for merge in sorted(merges):
        rows = [row for row in range(merge.top + 1, min(merge.bottom + 1, len(grid))) if own[row]]
        if own[merge.top] > 1 and merge.right > merge.left:
            rows.append(merge.top)
        for row in rows:
            _spread(grid[row], merge, grid[merge.top][merge.left])
        if rows:
            filled.append(f"{address(merge.top, merge.left)}:{address(merge.bottom, merge.right)}")
    if filled:
        notes.warn(
            f"{name} has merged cells ({listed(filled, 3)}). Each cell of a block was given its value. If a "
            "block holds one total for all of its rows, that is now counted for each: unmerge it.",
            code="merged_cells",
        )


def ods_merges(data: bytes, title: str) -> list[Merge]:
    """Find the merged cells of a sheet in an OpenDocument file, which the workbook reader does not give."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read("content.xml")
    if b"-spanned" not in content:
        return []
    merges, row, wanted = [], 0, False
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag == f"{ODS}table":
            row, wanted = 0, element.get(f"{ODS}name") == title
        elif event == "end" and element.tag == f"{ODS}table-row":
            column = 0
            for cell in element if wanted else ():
                down, across = ods_count(cell, "rows-spanned"), ods_count(cell, "columns-spanned")
                if down * across > 1:
                    merges.append(Merge(row, column, row + down - 1, column + across - 1))
                column += ods_count(cell, "columns-repeated")
            row += ods_count(element, "rows-repeated")
            element.clear()
    return merges


def ods_count(element: ElementTree.Element, what: str) -> int:
    """How many rows or columns an OpenDocument element repeats over, or spans."""
    return int(element.get(f"{ODS}number-{what}", 1))


def _spread(row: list[Any], merge: Merge, value: Any) -> None:
    for column in range(merge.left, min(merge.right + 1, len(row))):
        if row[column] == "":
            row[column] = value
