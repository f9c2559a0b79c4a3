"""GIS layers and Parquet files."""

import re
import shutil
import sqlite3
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.inputs.faults import NoSuchTableError, SeveralTablesError
from netscreen.inputs.formats.arcs import as_chords, has_arcs
from netscreen.inputs.formats.shapefile_parts import (
    has_misnamed_parts,
    parts_of,
    refuse_incomplete,
    refuse_misnamed_table,
)
from netscreen.inputs.formats.shapefile_text import AS_BYTES, declares_encoding, recoded
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.sources import Source
from netscreen.schema.names import columns_like

# GDAL goes by a file's content, and these formats only say where else to fetch the data.
_POINTER = re.compile(rb"(?i)<OGRVRTDataSource|<OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg")
# Other formats may link to a schema or a CRS. No request gets past a proxy of a kind that does not exist.
_OFFLINE = {
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GML_DOWNLOAD_SCHEMA": "NO",
}
_ANY_SHAPE_WITH_M = "m = 1 AND upper(geometry_type_name) = 'GEOMETRY'"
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
    with _gdal(path), _openable(path) as opened:
        location, layer = _choose_layer(opened, wanted, role)
        if path.is_dir() and has_misnamed_parts(shapes_file := path / f"{layer}.shp"):
            return read_layer(shapes_file, None, source, role)
        about = pyogrio.read_info(location, layer=layer)
        refuse_over("rows", about["features"], path.name)
        unknown = about["driver"] == "ESRI Shapefile" and not (
            source.encoding or declares_encoding(path, layer)
        )
        encoding = AS_BYTES if unknown else source.encoding
        frame = pyogrio.read_dataframe(
            location, layer=layer, encoding=encoding, on_invalid="ignore", fid_as_index=True
        )
        if getattr(source, "m_values", False) and isinstance(frame, gpd.GeoDataFrame):
            shapes = _with_m(frame.geometry.to_numpy(), location, layer)
            frame = frame.set_geometry(shapes, crs=frame.crs)
    frame = _with_feature_id(frame, about.get("fid_column", ""), source)
    if about["driver"] == "GeoJSON" and not location.startswith("/vsizip"):
        _count_features(path, len(frame))
    for name, dtype in zip(about["fields"], about["dtypes"], strict=True):
        if str(dtype).startswith("int") and name in frame and frame[name].dtype.kind == "f":
            frame[name] = frame[name].astype("Int64")  # an empty cell had turned the codes into floats
    return recoded(frame, path.name) if unknown else frame


def _with_feature_id(frame: pd.DataFrame, name: str, source: Source) -> pd.DataFrame:
    """Keep the feature id, such as OBJECTID, as a column, unless it is a `fid` that only counts rows."""
    ids, frame = frame.index.to_numpy(), frame.reset_index(drop=True)
    counts_rows = name == "fid" and np.array_equal(ids, np.arange(1, len(ids) + 1))
    asked_for = re.search(r"(?i)\bfid\b", str(source.model_dump(exclude={"path"})))
    if name and not columns_like(name, frame.columns) and (asked_for or not counts_rows):
        frame.insert(0, name, ids)
    return frame


@contextmanager
def _openable(path: Path) -> Iterator[Path]:
    """Yield the path itself, or a copy where pyogrio would trip over its name or over a layer's type."""
    whole = path.resolve()
    # What comes before a `!` would be taken for an archive. Zip files are opened another way.
    misread = path.suffix.lower() != ".zip" and vsi_path(whole) != str(whole)
    if not (misread or has_misnamed_parts(whole) or _has_any_shape_with_m(whole)):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, re.sub("[!;?]", "_", whole.name))
        if whole.is_dir():
            shutil.copytree(whole, copy)
        for file in parts_of(whole).values():
            shutil.copyfile(file, copy.with_suffix(file.suffix))
        if _has_any_shape_with_m(copy):
            with closing(sqlite3.connect(copy)) as database, database:
                database.execute(
                    f"UPDATE gpkg_geometry_columns SET m = 2 WHERE {_ANY_SHAPE_WITH_M}"
                )  # optional
        yield copy


def _has_any_shape_with_m(path: Path) -> bool:
    """One such layer keeps pyogrio from listing any layer of a GeoPackage."""
    if path.suffix.lower() != ".gpkg":
        return False
    uri = re.sub("^file://(?!/)", "file:////", path.as_uri())  # SQLite takes a server as part of the path
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{uri}?immutable=1", uri=True)) as database:
        return bool(
            database.execute(f"SELECT 1 FROM gpkg_geometry_columns WHERE {_ANY_SHAPE_WITH_M}").fetchall()
        )
    return False


def _with_m(shapes: np.ndarray, location: str, layer: str) -> np.ndarray:
    """Read the shapes again with the Arrow reader, the only one that keeps M values."""
    meta, table = pyogrio.read_arrow(location, layer=layer, columns=[])
    shapes = shapes.copy()
    for row, wkb in enumerate(table[meta["geometry_name"] or "wkb_geometry"].to_pylist()):
        if wkb and has_arcs(wkb):
            shapes[row] = as_chords(wkb)
            continue
        with suppress(NotImplementedError):  # a curved polygon is no road, and stays as it was
            shapes[row] = shapely.from_wkb(wkb, on_invalid="ignore")
    return shapes


def _count_features(path: Path, read: int) -> None:
    """GDAL passes over a malformed GeoJSON feature without a word."""
    written = len(re.findall(rb'"geometry"\s*:\s*\{', path.read_bytes()))
    if written > read:
        notes.warn(
            f"{path.name} holds {written:,} geometries, but only {read:,} features could be read. "
            'Check that each has "type": "Feature".',
            code="features_unread",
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
            notes.warn(f"{path.name}: {complaint.message}", code="gdal_warning")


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
        chosen = [entry for entry in found if entry[1] in columns_like(wanted, names)]
        if not chosen:
            raise NoSuchTableError(f"{path.name} has no layer '{wanted}'. {suggest(wanted, names)}")
    else:
        shape = {"roads": "Line", "crashes": "Point"}.get(role, "any")
        by_name = [entry for entry in found if entry[1] in columns_like(role, names)]
        chosen = by_name or [entry for entry in found if shape in entry[2]] or found
    if len(chosen) > 1:
        raise SeveralTablesError(path.name, "layer", [name for _, name, _ in chosen])
    if len(found) > 1 and not wanted:
        notes.assume(
            f"{path.name}: read the layer '{chosen[0][1]}' as {role}. To read another, set layer.",
            code="layer_chosen",
        )
    return chosen[0][:2]


def _locations(path: Path) -> list[str]:
    """List the data sets that GDAL may open in a file, a folder or an archive."""
    if path.is_dir():
        return [str(path.resolve())]
    with path.open("rb") as file:
        _refuse_pointer(file.read(65536), path.name)
    if path.suffix.lower() == ".shp":
        refuse_incomplete(path)
    if not zipfile.is_zipfile(path):
        return [str(path.resolve())]
    inside = set()
    with zipfile.ZipFile(path) as archive:
        for member in (packed_files := members(archive, path.name)):
            if member.lower().endswith(".shp"):
                refuse_misnamed_table(packed_files, member, path.name)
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
