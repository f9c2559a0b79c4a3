"""The files that make up one shapefile. On Windows and macOS their names need not agree in case."""

from pathlib import Path

from netscreen.errors import InputError


def parts_of(path: Path) -> dict[str, Path]:
    """The files that share a file's name but for its ending, by that ending in lower case."""
    alike = [
        file
        for file in path.parent.iterdir()
        if file.stem.casefold() == path.stem.casefold() and file.is_file()
    ]
    if sum(file.suffix.lower() == path.suffix.lower() for file in alike) > 1:  # two data sets, on Linux
        alike = [file for file in alike if file.stem == path.stem]
    return {file.suffix.lower(): file for file in sorted(alike, key=lambda file: file.stem == path.stem)}


def has_misnamed_parts(path: Path) -> bool:
    """Whether GDAL would miss a part, as it misses ROADS.prj beside roads.shp where case counts."""
    if path.suffix.lower() != ".shp" or not path.is_file():
        return False
    return not all(path.with_suffix(file.suffix).exists() for file in parts_of(path).values())


def refuse_incomplete(path: Path) -> None:
    if lacking := sorted({".shx", ".dbf"} - set(parts_of(path))):
        raise InputError(f"{path.name} lacks its {' and '.join(lacking)} file. Copy all of its files.")


def refuse_misnamed_table(members: list[str], shapes: str, archive: str) -> None:
    """Within an archive case always counts, and GDAL would give the shapes without their columns."""
    tables = [member for member in members if member.casefold() == f"{shapes[:-4].casefold()}.dbf"]
    if tables and all(table[:-4] != shapes[:-4] for table in tables):
        raise InputError(
            f"In {archive}, {tables[0]} differs in case from {shapes}. Unpack it, and name that."
        )
