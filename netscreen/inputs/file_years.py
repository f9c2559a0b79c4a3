"""The year of a table that has it only in its name, as roadlog_2006.csv does."""

import re

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.sources import FILE_YEAR
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import rename_clashes

_YEAR = r"(?<![0-9])(?:19[5-9]|20[0-9])[0-9](?![0-9])"
_RANGE = re.compile(rf"{_YEAR} ?(?:[-–_/]|to) ?([0-9]{{2}})(?![-_]?[0-9])")  # 2014-18, but not 2014-03-18


def year_in(name: str) -> int | None:
    """Return the year in a name, or None if it holds none or several."""
    years = _years_in(name)
    return years.pop() if len(years) == 1 else None


def add_file_years(sheets: list[Sheet], role: str) -> None:
    """Give each sheet the column `file_year`."""
    years = [_year_of(sheet, role) for sheet in sheets]
    for sheet, year in zip(sheets, years, strict=True):
        sheet.frame = rename_clashes(sheet.frame, [FILE_YEAR]).assign(**{FILE_YEAR: year})
    read = listed([f"{sheet.name} as {year}" for sheet, year in zip(sheets, years, strict=True)], 3)
    notes.assume(f"{role}.year_from_name: read {read}.", code="year_from_name")


def _years_in(name: str) -> set[int]:
    years = {int(year) for year in re.findall(_YEAR, name)}
    if span := _RANGE.search(name):
        first = int(span[0][:4])
        years |= {last for last in [first // 100 * 100 + int(span[1])] if last > first}
    return years


def _year_of(sheet: Sheet, role: str) -> int:
    """Go from the layer's name to the file's and the folder's. Two digits, as in wa06acc, come last."""
    mend = f"Put one year in the name, or leave out {role}.year_from_name and name a column as year."
    for name in sheet.titles:
        if len(years := _years_in(name)) > 1:
            raise InputError(f"'{name}' names several years, so the year of its rows is not known. {mend}")
        if years:
            return years.pop()
    for name in sheet.titles[:-1]:
        if len(numbers := re.findall("[0-9]+", name)) == 1 and len(numbers[0]) == 2:
            year = int(numbers[0]) + (2000 if int(numbers[0]) < 69 else 1900)
            notes.warn(f"The {numbers[0]} in '{name}' was taken as the year {year}.", code="short_file_year")
            return year
    raise InputError(f"There is no year in the name of {sheet.name}. {mend}")
