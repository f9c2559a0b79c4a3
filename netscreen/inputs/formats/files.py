"""Opening a source, whatever its format."""

import gzip
import zipfile
import zlib
from itertools import product
from pathlib import Path

import geopandas as gpd
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.inputs.faults import NoSuchTableError, SeveralTablesError
from netscreen.inputs.formats.delimited import read_delimited
from netscreen.inputs.formats.grids import Sheet, sheet_of
from netscreen.inputs.formats.layers import members, read_layer, read_parquet
from netscreen.inputs.formats.workbooks import read_workbook
from netscreen.inputs.limits import LIMITS, refuse_over
from netscreen.inputs.sources import Source
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import columns_like

_TEXT = (".csv", ".tsv", ".txt", ".psv", ".dat")
_WORKBOOK = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def open_sheets(source: Source, role: str) -> list[Sheet]:
    """Read each file of a source. `role` is the source's name in the study file."""
    if isinstance(source.path, pd.DataFrame):
        return [_from_frame(source.path, f"the {role} table")]
    if not source.files:
        raise InputError(f"[{role}] needs a path.")
    for path in source.files:
        if sum(path.resolve() == other.resolve() for other in source.files) > 1:
            raise InputError(f"{role}.path lists {path.name} twice, which would count its rows twice.")
    if not source.layers:
        return [_sheet(path, None, source, role) for path in source.files]
    # Each file gives those of the layers that it has, as when each holds its own years.
    sheets: dict[tuple[Path, str], Sheet] = {}
    absent: dict[tuple[Path, str], NoSuchTableError] = {}
    for path, layer in product(source.files, source.layers):
        try:
            sheets[path, layer] = _sheet(path, layer, source, role)
        except NoSuchTableError as error:
            absent[path, layer] = error
    for (path, layer), fault in absent.items():
        if all(path != read for read, _ in sheets) or all(layer != read for _, read in sheets):
            raise fault
    if absent:
        pairs = listed([f"{path.name} has no '{layer}'" for path, layer in absent])
        notes.assume(f"{role}: each file gave the layers that it has. {pairs}.", code="layer_absent")
    return list(sheets.values())


def _sheet(path: Path, layer: str | None, source: Source, role: str) -> Sheet:
    try:
        sheet = _open(path, layer, source, role)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"Cannot read {path} ({getattr(error, 'strerror', None) or error}). Close it in other "
            "programs, or copy it again."
        ) from None
    if not len(sheet.frame):
        raise InputError(f"{path.name} has column names but no rows. Export it again.")
    if sum(path.name == other.name for other in source.files) > 1:
        sheet.name = f"{path.parent.name}/{path.name}"
    if layer:
        sheet.name += f" ({layer})"
    # A sheet that was not asked for may keep the name of the year whose file it was copied from.
    sheet.titles = (*([layer] if layer else []), path.name, *sheet.titles, path.absolute().parent.name)
    return sheet


def _open(path: Path, layer: str | None, source: Source, role: str) -> Sheet:
    if not path.exists():
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else None
        hint = suggest(path.name, sorted(beside)) if beside else f"Nothing is in {path.parent.absolute()}."
        raise InputError(f"{role}.path: there is no file {path}. {hint}")
    suffix = path.suffix.lower()
    if path.is_dir():
        if suffix != ".gdb" and not any(file.suffix.lower() == ".shp" for file in path.iterdir()):
            raise InputError(f"{role}.path: {path} is a folder. Name a file in it, or a list of files.")
        return _from_frame(read_layer(path, layer, source, role), path.name)
    if not path.is_file() or path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty. Export it again.")
    refuse_over("bytes", path.stat().st_size, path.name)
    if suffix in (".parquet", ".geoparquet", ".pq"):
        _refuse_layers(path.name, source)
        return _from_frame(read_parquet(path), path.name)
    if suffix == ".gz":
        with gzip.open(path) as file:
            size = 0
            while size <= LIMITS["bytes"] and (chunk := file.read(2**24)):
                size += len(chunk)
        refuse_over("bytes", size, f"{path.name}, unpacked,")
        return _from_bytes(gzip.decompress(path.read_bytes()), path.name, layer, source)
    if suffix in _WORKBOOK and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members(archive, path.name)
    if suffix in _TEXT + _WORKBOOK or (suffix == ".tab" and b"!table" not in path.read_bytes()[:20].lower()):
        return _from_bytes(path.read_bytes(), path.name, layer, source)
    if suffix == ".zip" and (sheet := _zipped_table(path, layer, source)):
        return sheet
    return _from_frame(read_layer(path, layer, source, role), path.name)


def _from_bytes(data: bytes, name: str, layer: str | None, source: Source) -> Sheet:
    """Go by content: reporting tools often give text the extension of a workbook, and the reverse."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, name, layer, source)
    _refuse_layers(name, source)
    return read_delimited(data, name, source)


def _refuse_layers(name: str, source: Source) -> None:
    if len(source.layers) > 1:  # its rows would be read once for each
        raise InputError(f"{name} is one table, with no layers or sheets. Leave out layer and sheet.")


def _zipped_table(path: Path, layer: str | None, source: Source) -> Sheet | None:
    with zipfile.ZipFile(path) as archive:
        inside = members(archive, path.name)
        tables = [member for member in inside if member.lower().endswith((".csv", ".tsv", *_WORKBOOK))]
        if source.layer and layer:
            tables = [table for table in tables if columns_like(layer, (Path(table).stem, table))]
        elif any(member.lower().endswith((".shp", ".gpkg", ".gdbtable", ".geojson")) for member in inside):
            return None
        if len(tables) > 1:
            raise SeveralTablesError(path.name, "layer", tables)
        if not tables:
            return None
        # Here `layer` names the file, and `sheet` its sheet.
        inner = source.model_copy(update={"layer": None})
        return _from_bytes(archive.read(tables[0]), path.name, None if source.layer else layer, inner)


def _from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    """Take a frame as a sheet whose geometry, if it has one, is the column `geometry`."""
    if not len(frame):
        raise InputError(f"{name} has no rows.")
    active = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    frame = pd.DataFrame(frame)
    if active in frame.columns and active != "geometry":
        frame = frame.rename(columns={"geometry": "input_geometry"}).rename(columns={active: "geometry"})
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(level=named)  # such as u, v and key of osmnx's edges
    spare = [label for label, dtype in frame.dtypes.items() if dtype == "geometry" and label != "geometry"]
    return sheet_of(frame.assign(**{label: gpd.GeoSeries(frame[label]).to_wkt() for label in spare}), name)
