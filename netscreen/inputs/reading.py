"""From a source in the study file to a table."""

import geopandas as gpd

from netscreen.inputs.file_years import add_file_years
from netscreen.inputs.formats.files import open_sheets
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.formats.subtotals import without_subtotals
from netscreen.inputs.positions import find_geometry
from netscreen.inputs.sources import Source
from netscreen.inputs.table import Table
from netscreen.schema.names import fold


def read(source: Source, *, name: str = "roads", roads: gpd.GeoDataFrame | None = None) -> Table:
    """Read a source. `name` is its table in the study file, for messages.

    With `roads`, any geometry is checked against them and returned in their coordinate system.
    """
    table = open_table(source, name)
    table.geometry = find_geometry(table, roads)
    return table


def open_table(source: Source, name: str, *, keep_filtered: bool = False) -> Table:
    """Read a source's columns, and leave its geometry for later."""
    sheets = [
        without_subtotals(sheet, source.decimal, placed=name != "table")
        if sheet.is_grid and not source.keep_sums
        else sheet
        for sheet in _aligned(open_sheets(source, name))
    ]
    if source.year_from_name:
        add_file_years(sheets, name)
    return Table(sheets, source, name, keep_filtered=keep_filtered)


def _aligned(sheets: list[Sheet]) -> list[Sheet]:
    """Spell the columns of later files as the first file that has them does."""
    spellings: dict[str, str] = {}
    for sheet in sheets:
        folded = [fold(name) for name in sheet.frame]
        lone = {name: key for name, key in zip(sheet.frame, folded, strict=True) if folded.count(key) == 1}
        sheet.frame = sheet.frame.rename(columns={n: spellings.setdefault(key, n) for n, key in lone.items()})
    return sheets
