"""GIS layers and Parquet files."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.inputs.faults import NoSuchTableError, SeveralTablesError
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.sources import Source
from netscreen.schema.names import fold

# GDAL goes by a file's content, and these formats only say where else to fetch the data.
_POINTER = re.compile(rb"(?i)<OGRVRTDataSource|<OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg")
# Other formats may link to a schema or a CRS. No request gets past a proxy of a kind that does not exist.
_OFFLINE = {
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GML_DOWNLOAD_SCHEMA": "NO",
}
_LAYER_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".gml", ".kml", ".tab")


def read_parquet(path: Path) -> pd.DataFrame:
    """Read GeoParquet, or plain Parquet."""
    from pyarrow import parquet

    try:
        with path.open("rb") as file:
            about = parquet.read_metadata(file)
            refuse_over("rows", about.num_rows, path.name)
            return gpd.read_parquet(file) if b"geo" in (about.metadata or {}) else pd.read_parquet(file)
    except (pa.ArrowException, ValueError, shapely.errors.ShapelyError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path.name} cannot be read as Parquet ({error}). Export it again.") from None


def read_layer(path: Path, wanted: str | None, source: Source, role: str) -> pd.DataFrame:
    """Read a layer through GDAL. `role` is what the layer is for, and picks one among several."""
    with _gdal(path):
        location, layer = _choose_layer(path, wanted, role)
        about = pyogrio.read_info(location, layer=layer)
        refuse_over("rows", about["features"], path.name)
        frame = pyogrio.read_dataframe(location, layer=layer, encoding=source.encoding, on_invalid="ignore")
        if about["driver"] == "ESRI Shapefile" and about["encoding"] != "UTF-8" and not source.encoding:
            # With no .cpg file, text that is valid UTF-8 is hardly ever anything else.
            with suppress(UnicodeError):
                frame = pyogrio.read_dataframe(location, layer=layer, encoding="UTF-8", on_invalid="ignore")
        if getattr(source, "m_values", False) and isinstance(frame, gpd.GeoDataFrame):
            frame = frame.set_geometry(_with_m(frame.geometry.to_numpy(), location, layer), crs=frame.crs)
    if about["driver"] == "GeoJSON" and location == str(path.resolve()):
        _count_features(path, len(frame))
    for name, dtype in zip(about["fields"], about["dtypes"], strict=True):
        if str(dtype).startswith("int") and name in frame and frame[name].dtype.kind == "f":
            frame[name] = frame[name].astype("Int64")  # an empty cell had turned the codes into floats
    return frame


def _with_m(shapes: np.ndarray, location: str, layer: str) -> np.ndarray:
    """Read the shapes again with the Arrow reader, the only one that keeps M values."""
    meta, table = pyogrio.read_arrow(location, layer=layer, columns=[])
    shapes = shapes.copy()
    for row, wkb in enumerate(table[meta["geometry_name"] or "wkb_geometry"].to_pylist()):
        with suppress(NotImplementedError):  # a true arc stays as the first reader drew it, without M
            shapes[row] = shapely.from_wkb(wkb, on_invalid="ignore")
    return shapes


def _count_features(path: Path, read: int) -> None:
    """GDAL passes over a malformed GeoJSON feature without a word."""
    written = len(re.findall(rb'"geometry"\s*:\s*\{', path.read_bytes()))
    if written > read:
        notes.warn(
            f"{path.name} holds {written:,} geometries, but only {read:,} features could be read. "
            'Check that each has "type": "Feature".'
        )


@contextmanager
def _gdal(path: Path) -> Iterator[None]:
    """Keep GDAL off the network, and turn its complaints into ours."""
    before: dict[str, Any] = {key: pyogrio.get_gdal_config_option(key) for key in _OFFLINE}
    pyogrio.set_gdal_config_options(_OFFLINE)
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            yield
    except UnicodeError:
        raise InputError(f"The text in {path.name} is in another encoding. Set encoding.") from None
    except (DataSourceError, DataLayerError, NotImplementedError, shapely.errors.ShapelyError) as error:
        reason = re.split(r"; It might help| It might help", str(error))[0]
        raise InputError(
            f"{path.name} cannot be read: {reason} Export it again as a GeoPackage or as CSV."
        ) from None
    finally:
        pyogrio.set_gdal_config_options(before)
    for complaint in complaints:
        if complaint.category is RuntimeWarning:
            notes.warn(f"{path.name}: {complaint.message}")


def _choose_layer(path: Path, wanted: str | None, role: str) -> tuple[str, str]:
    found = [
        (location, str(name), str(kind))
        for location in _locations(path)
        for name, kind in pyogrio.list_layers(location)
        if name != "layer_styles"  # QGIS keeps its styles in the same file
    ]
    names = [name for _, name, _ in found]
    if not found:
        raise InputError(f"{path.name} holds no layer or table. Export it again.")
    if wanted:
        chosen = [entry for entry in found if fold(entry[1]) == fold(wanted)]
        if not chosen:
            raise NoSuchTableError(f"{path.name} has no layer '{wanted}'. {suggest(wanted, names)}")
    else:
        shape = {"roads": "Line", "crashes": "Point"}.get(role, "any")
        by_name = [entry for entry in found if fold(entry[1]) == role]
        chosen = by_name or [entry for entry in found if shape in entry[2]] or found
    if len(chosen) > 1:
        raise SeveralTablesError(path.name, "layer", [name for _, name, _ in chosen])
    if len(found) > 1 and not wanted:
        notes.assume(f"{path.name}: read the layer '{chosen[0][1]}' as {role}. To read another, set layer.")
    return chosen[0][:2]


def _locations(path: Path) -> list[str]:
    """List the data sets that GDAL may open in a file, a folder or an archive."""
    if path.is_dir():
        return [str(path.resolve())]
    with path.open("rb") as file:
        _refuse_pointer(file.read(65536), path.name)
    if path.suffix.lower() == ".shp":
        beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
        if lacking := sorted({".shx", ".dbf"} - beside):
            raise InputError(f"{path.name} lacks its {' and '.join(lacking)} file. Copy all of its files.")
    if not zipfile.is_zipfile(path):
        return [str(path.resolve())]
    inside = set()
    with zipfile.ZipFile(path) as archive:
        for member in members(archive, path.name):
            with archive.open(member) as packed:
                _refuse_pointer(packed.read(65536), f"{member} in {path.name}")
            if database := re.match(r"(?i).*\.gdb(?=/)", member):
                inside.add(database.group())
            elif member.lower().endswith(_LAYER_SUFFIXES):
                inside.add(member)
    return [f"/vsizip/{{{path.resolve().as_posix()}}}/{member}" for member in sorted(inside)]


def members(archive: zipfile.ZipFile, name: str) -> list[str]:
    """List the files in an archive, once it is known not to unpack past the limit."""
    refuse_over("bytes", sum(entry.file_size for entry in archive.infolist()), f"{name}, unpacked,")
    if any(entry.flag_bits & 1 for entry in archive.infolist()):
        raise InputError(f"{name} has a password. Unpack it first.")
    return [member for member in archive.namelist() if not member.endswith("/") and "__MACOSX" not in member]


def _refuse_pointer(head: bytes, name: str) -> None:
    if _POINTER.search(head):
        raise InputError(f"{name} only points to data elsewhere. Save that data as a file, and name it.")
