"""Cells far from a sheet's table. A sheet is read as one rectangle, so one at Z1048576 costs gigabytes."""

import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.formats.merged_cells import address
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import columns_like

_FREE_CELLS = 1_000_000  # beyond these, a sheet may span one cell for each byte that it takes
_MOST_STRAYS = 20
_GAPS = (1_000, 100)  # so many empty rows, or columns, end a table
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
