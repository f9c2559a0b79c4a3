"""Cells far from a sheet's table. A sheet is read as one rectangle, so one at Z1048576 costs gigabytes."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.formats.merged_cells import ODS, address, ods_count
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import columns_like

_FREE_CELLS = 1_000_000  # beyond these, a sheet may span one cell for each byte that it takes
_MOST_STRAYS = 20
_GAPS = (1_000, 100)  # so many empty rows, or columns, end a table
_XLSB_ROW, _XLSB_VALUES, _XLSB_DIMENSION = 0, range(2, 12), 148  # kinds of record
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)([0-9]+)"')
_FILLED_CELL = re.compile(
    rb'<((?:\w+:)?c) (?:[^>]*? )?r="([A-Z]+)([0-9]+)"[^>]*(?<!/)>(?!</).*?</\1>', re.DOTALL
)


def refuse_sparse(last_row: int, last_column: int, size: int, name: str) -> None:
    """Stop at a sheet that reaches far beyond what its `size` bytes can fill."""
    if _too_sparse(last_row, last_column, size):
        raise InputError(
            f"{name} reaches to {address(last_row, last_column)}, and nearly all of that is empty. The limit "
            f"is {_FREE_CELLS:,} cells and one more for each byte. Delete the cells outside the table."
        )


def refuse_far_cells(archive: zipfile.ZipFile, name: str, size: int) -> None:
    """Stop at an ods or xlsb workbook with a far cell, before its sheets are laid out in memory."""
    with suppress(ElementTree.ParseError, struct.error):  # a damaged file is for the reader to report
        for member in archive.namelist():
            if member == "content.xml":
                for title, last_row, last_column in _ods_ends(archive.read(member)):
                    refuse_sparse(last_row, last_column, size, f"{name} ({title})")
            elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", member):
                refuse_sparse(*_xlsb_end(archive.read(member)), size, name)


def _ods_ends(content: bytes) -> Iterator[tuple[str, int, int]]:
    """Each sheet's title, and the last row and the last column that hold a value."""
    row = last_row = last_column = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{ODS}table":
            yield element.get(f"{ODS}name", ""), last_row, last_column
            row = last_row = last_column = 0
        elif element.tag == f"{ODS}table-row":
            row, column = row + ods_count(element, "rows-repeated"), 0
            for cell in element:
                column += ods_count(cell, "columns-repeated")
                if any(key.endswith("}value-type") for key in cell.attrib):
                    last_row, last_column = row - 1, max(last_column, column - 1)
            element.clear()


def _xlsb_end(sheet: bytes) -> tuple[int, int]:
    """The last row and column that hold a value. A sheet is a run of records: a kind, a size and a body."""
    at = row = last_row = last_column = 0
    while at < len(sheet):
        kind, at = _seven_bit_number(sheet, at)
        size, at = _seven_bit_number(sheet, at)
        if kind == _XLSB_DIMENSION:
            _, stated_row, _, stated_column = struct.unpack_from("<4I", sheet, at)
            if not _too_sparse(stated_row, stated_column, len(sheet)):
                return stated_row, stated_column
        elif kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", sheet, at)
        elif kind in _XLSB_VALUES:
            last_row, last_column = row, max(last_column, *struct.unpack_from("<I", sheet, at))
        at += size
    return last_row, last_column


def _seven_bit_number(data: bytes, at: int) -> tuple[int, int]:
    """Return a number whose bytes each say in their top bit whether another follows, and where it ends."""
    number = 0
    for place, byte in enumerate(data[at : at + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    return number, len(data)


def without_strays(data: bytes, name: str, wanted: str | None) -> bytes:
    """Return an xlsx workbook without the few cells that lie far from the tables that will be read."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = _sheet_files(archive)
        mended = {
            sheets[title]: cleared
            for title in (columns_like(wanted, sheets) if wanted else sheets)
            if (cleared := _cleared(archive.read(sheets[title]), f"{name} ({title})"))
        }
        if not mended:
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
            for member in archive.namelist():
                new.writestr(member, mended.get(member) or archive.read(member))
    return copy.getvalue()


def _too_sparse(last_row: int, last_column: int, size: int) -> bool:
    return (last_row + 1) * (last_column + 1) > _FREE_CELLS + size


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file of each sheet, by its title. Other kinds of workbook have none."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): "xl/" + re.sub("^/?xl/", "", link.get("Target", "")) for link in links}
    return {
        sheet.get("name", ""): targets[value]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and targets.get(value) in archive.namelist()
    }


def _cleared(xml: bytes, name: str) -> bytes | None:
    """Return a sheet without its strays, or None if it can be read as it is."""
    stated = _DIMENSION.search(xml, 0, 4096)
    if stated and not _too_sparse(int(stated[2]) - 1, _column_number(stated[1]), len(xml)):
        return None
    found = [(int(cell[3]) - 1, _column_number(cell[2]), *cell.span()) for cell in _FILLED_CELL.finditer(xml)]
    cells = np.array(found, int).reshape(-1, 4)
    if not found or not _too_sparse(cells[:, 0].max(), cells[:, 1].max(), len(xml)):
        return None
    stray = _beyond_a_gap(cells[:, 0], _GAPS[0]) | _beyond_a_gap(cells[:, 1], _GAPS[1])
    kept = cells if stray.sum() > _MOST_STRAYS or stray.all() else cells[~stray]
    refuse_sparse(kept[:, 0].max(), kept[:, 1].max(), len(xml), name)
    places = listed([address(row, column) for row, column in cells[stray, :2]])
    notes.warn(f"{name}: left out {places}, far from the table. Delete what is there.", code="stray_cells")
    for start, end in cells[stray, 2:][::-1]:
        xml = xml[:start] + xml[end:]
    return xml


def _beyond_a_gap(places: np.ndarray, gap: int) -> np.ndarray:
    used = np.unique(places)
    ends = used[:-1][np.diff(used) > gap]
    return np.asarray(places > (ends[0] if len(ends) else used[-1]))


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
