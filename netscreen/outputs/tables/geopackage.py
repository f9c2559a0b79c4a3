"""results.gpkg: every table that has a geometry, in the roads' CRS."""

import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from netscreen import memory, notes
from netscreen.display import words
from netscreen.helper import in_helper
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import unique_names
from netscreen.outputs.tables.csv_files import to_arrow
from netscreen.outputs.tables.qgis import layer_styles
from netscreen.outputs.tables.qgis_layers import described_layers

_BATCH = 10_000  # rows: the geometry of a whole large network, as WKB, would double the memory of a run
_MOST_FIELDS = 1998  # SQLite's 2,000 columns, less the id and the geometry
_LAST_FIELDS = 500
_FAILURES = (DataSourceError, DataLayerError, sqlite3.Error)
_LINE, _MULTILINE = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING


@dataclass(frozen=True)
class _Draft:
    """A GeoPackage that is being written, and what it must hold in the end."""

    path: Path
    rows: dict[str, int] = field(default_factory=dict)  # by table, those of the spatial indexes too
    triggers: set[str] = field(default_factory=set)
    titles: dict[str, str] = field(default_factory=dict)  # by layer, for a GIS's list


def write_geopackage(findings: Findings, folder: Path) -> None:
    """Write results.gpkg, with a title and QGIS styles for each layer."""
    layers = described_layers(findings)
    with _new_geopackage(folder / "results.gpkg") as draft:
        draft.titles.update({name: layer.title for name, layer in layers.items()})
        columns = _write_layers({name: layer.rows for name, layer in layers.items()}, draft)
        styles = layer_styles(layers, columns, findings)
        if len(styles):
            pyogrio.write_arrow(
                to_arrow(styles), draft.path, layer="layer_styles", driver="GPKG", layer_options={"FID": "id"}
            )
            draft.rows["layer_styles"] = len(styles)
            draft.triggers.add("trigger_delete_feature_count_layer_styles")


def write_layers(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> dict[str, str]:
    """Write layers as a new GeoPackage, whatever their columns hold. Returns each one's geometry column.

    Raises OSError unless the file is whole.
    """
    with _new_geopackage(path) as draft:
        return _write_layers(layers, draft)


@contextmanager
def _new_geopackage(path: Path) -> Iterator[_Draft]:
    """Yield a draft for GDAL to write, and turn its failures into the OSError of any other file."""
    path = path.absolute()
    with ExitStack() as stack:
        detour = vsi_path(path) != str(path)  # pyogrio would take what comes before a `!` for an archive
        draft = _Draft(Path(stack.enter_context(TemporaryDirectory()), path.name) if detour else path)
        try:
            with _without_waiting():
                yield draft
            if not draft.rows:  # no layer, so no file
                return
            _require_whole(draft)
        except _FAILURES as error:
            reason = str(error).rpartition("failed: ")[2].strip()[:200]  # GDAL first quotes all of its SQL
            place = f" in {gettempdir()}" if detour else ""
            raise OSError(f"{path.name} could not be completed{place}: {reason}") from error
        if detour:
            shutil.copyfile(draft.path, path)


def _require_whole(draft: _Draft) -> None:
    """GDAL writes a layer's last rows, spatial index and triggers on closing, and reports no failure then."""
    with closing(sqlite3.connect(draft.path)) as database:
        present = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if not present >= {*draft.rows, *draft.triggers}:
            raise sqlite3.DataError("a layer or its index is missing")
        for table, rows in draft.rows.items():
            quoted = table.replace('"', '""')
            if database.execute(f'SELECT count(*) FROM "{quoted}"').fetchone()[0] < rows:
                raise sqlite3.DataError(f"rows of {table} are missing")


@contextmanager
def _without_waiting() -> Iterator[None]:
    """Spare SQLite its journal and its waits for the disk. The file is a draft until `folder` swaps it in."""
    wanted = {"OGR_SQLITE_JOURNAL": "MEMORY", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    wanted["OGR_SQLITE_PRAGMA"] = "page_size=16384"  # a segment's row leaves much of a usual page empty
    changed = {key: value for key, value in wanted.items() if pyogrio.get_gdal_config_option(key) is None}
    pyogrio.set_gdal_config_options(changed)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(changed))


def _write_layers(layers: Mapping[str, gpd.GeoDataFrame], draft: _Draft) -> dict[str, str]:
    geometry_columns, taken = {}, list(layers)
    for name, layer in layers.items():
        table, fid, geom = _with_field_names(to_arrow(layer))
        first, *further = _narrow_parts(table)
        taken = unique_names([*taken, *[name] * len(further)])
        further_names = taken[len(taken) - len(further) :]
        for part_name, part in zip([name, *further_names], [first, *further], strict=True):
            _write_layer(part, layer.geometry, draft, part_name, fid, geom)
        if further:
            notes.warn(
                f"A GeoPackage layer holds at most {_MOST_FIELDS:,} columns, and '{name}' has "
                f"{table.num_columns:,}. In {draft.path.name} the others are in "
                f"{words.listed(further_names)}, with the same rows and shapes.",
                code="layer_too_wide",
            )
        geometry_columns[name] = geom
    return geometry_columns


def _with_field_names(table: pa.Table) -> tuple[pa.Table, str, str]:
    """The table under names that the format can tell apart, then the names of its id and its geometry."""
    # Field names ignore case. Ours are in lower case and keep their names; fid and geom give way to all.
    given = [column or "unnamed" for column in table.column_names]
    order = sorted(range(len(given)), key=lambda position: not given[position].islower())
    *unique, fid, geom = unique_names([*(given[position] for position in order), "fid", "geom"])
    return table.rename_columns([name for _, name in sorted(zip(order, unique, strict=True))]), fid, geom


def _narrow_parts(table: pa.Table) -> list[pa.Table]:
    """Split a table that is too wide for one layer. Each part repeats the first column, usually an id.

    The first part takes both ends, since a site's main results come first and a crash's come last.
    """
    if table.num_columns <= _MOST_FIELDS:
        return [table]
    columns, room = list(range(table.num_columns)), _MOST_FIELDS - 1
    head, tail = columns[: _MOST_FIELDS - _LAST_FIELDS], columns[-_LAST_FIELDS:]
    middle = columns[len(head) : -len(tail)]
    further = ([0, *middle[start : start + room]] for start in range(0, len(middle), room))
    return [table.select(part) for part in (head + tail, *further)]


def _write_layer(
    table: pa.Table, geometry: gpd.GeoSeries, draft: _Draft, name: str, fid: str, geom: str
) -> None:
    shapes = geometry.to_numpy().copy()
    shapes[shapely.is_empty(shapes)] = None
    kind = _geometry_type(shapes, "Point" if name in ("roundabouts", "crashes") else "LineString")
    schema = table.schema.append(pa.field(geom, pa.binary()))
    batches = _batches(table, shapes, schema, kind)
    write = partial(
        _write_batches,
        schema,
        batches if memory.is_scarce() else list(batches),
        draft.path,
        layer=name,
        driver="GPKG",
        geometry_name=geom,
        geometry_type=kind,
        crs=geometry.crs.to_wkt() if geometry.crs else None,
        layer_options={"FID": fid, "GEOMETRY_NAME": geom, "DESCRIPTION": draft.titles.get(name, "")},
        dataset_options={"VERSION": "1.2"},  # older GIS releases warn about later versions
    )
    in_helper(write)  # pyogrio holds the GIL while GDAL writes
    draft.rows[name] = len(shapes)
    draft.rows[f"rtree_{name}_{geom}_rowid"] = int(np.isfinite(shapely.bounds(shapes)).all(axis=1).sum())
    draft.triggers.update([f"rtree_{name}_{geom}_delete", f"trigger_delete_feature_count_{name}"])  # the last


def _write_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], path: Path, **options: Any) -> None:
    """Write a layer, in place of any earlier try."""
    # A process that is killed leaves this mark, and without a journal it may have harmed the other layers.
    if (mark := path.with_name(f"{path.name}.open")).exists():
        raise sqlite3.DataError("the process that wrote it was stopped")
    mark.touch()
    try:
        with _without_waiting():
            pyogrio.write_arrow(pa.RecordBatchReader.from_batches(schema, batches), path, **options)
    finally:
        mark.unlink()


def _geometry_type(shapes: np.ndarray, usual_type: str) -> str:
    """ArcGIS cannot open a layer that mixes lines and multi-lines, so such a layer is all multi-lines."""
    types = shapely.get_type_id(shapes)
    present = set(np.unique(types[types >= 0]))
    if len(present) > 1 and present != {_LINE, _MULTILINE}:
        return "Unknown"
    kind = shapes[np.argmax(types)].geom_type if present else usual_type
    return f"{kind} Z" if shapely.has_z(shapes).any() else kind


def _batches(table: pa.Table, shapes: np.ndarray, schema: pa.Schema, kind: str) -> Iterator[pa.RecordBatch]:
    for start in range(0, len(shapes), _BATCH):
        some = shapes[start : start + _BATCH].copy()
        single = shapely.get_type_id(some) == _LINE
        if kind.startswith("MultiLineString") and single.any():
            some[single] = shapely.multilinestrings(some[single], indices=np.arange(single.sum()))
        columns = [column.combine_chunks() for column in table.slice(start, _BATCH).columns]
        yield pa.record_batch(
            [*columns, pa.array(shapely.to_wkb(some, flavor="iso"), pa.binary())], schema=schema
        )
