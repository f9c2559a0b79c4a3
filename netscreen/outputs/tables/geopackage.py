"""results.gpkg: every table that has a geometry, in the roads' CRS."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyogrio
import shapely

from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import unique_names
from netscreen.outputs.tables.csv_files import to_arrow
from netscreen.outputs.tables.qgis import layer_styles

_BATCH = 10_000  # rows: the geometry of a whole large network, as WKB, would double the memory of a run
_LINE, _MULTILINE = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING


def write_geopackage(findings: Findings, folder: Path) -> None:
    """Write results.gpkg. The four main layers are there even when empty, for GIS projects that use them."""
    path, sites = folder / "results.gpkg", findings.sites
    kinds = dict.fromkeys(["segment", "roundabout", *sites["site_type"].unique()])
    site_layers = {f"{kind}s": sites[sites["site_type"] == kind] for kind in kinds}
    others = {name: table for name, table in findings.tables.items() if isinstance(table, gpd.GeoDataFrame)}
    columns = write_layers(
        site_layers | {"curves": findings.curves, "crashes": findings.crashes} | others, path
    )
    styles = layer_styles(site_layers, columns, Glossary(findings.summary, findings.units))
    if len(styles):
        pyogrio.write_arrow(
            to_arrow(styles), path, layer="layer_styles", driver="GPKG", layer_options={"FID": "id"}
        )


def write_layers(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> dict[str, str]:
    """Write layers into a GeoPackage, whatever their columns hold. Returns each one's geometry column."""
    with _without_waiting():
        return {name: _write_layer(layer, path, name) for name, layer in layers.items()}


@contextmanager
def _without_waiting() -> Iterator[None]:
    """Spare SQLite its journal and its waits for the disk. The file is a draft until `folder` swaps it in."""
    wanted = {"OGR_SQLITE_JOURNAL": "MEMORY", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    changed = {key: value for key, value in wanted.items() if pyogrio.get_gdal_config_option(key) is None}
    pyogrio.set_gdal_config_options(changed)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(changed))


def _write_layer(layer: gpd.GeoDataFrame, path: Path, name: str) -> str:
    usual_type = "Point" if name in ("roundabouts", "crashes") else "LineString"
    table = to_arrow(layer)
    # Field names ignore case. Ours are in lower case and keep their names; fid and geom give way to all.
    given = [column or "unnamed" for column in table.column_names]
    order = sorted(range(len(given)), key=lambda position: not given[position].islower())
    *unique, fid, geom = unique_names([*(given[position] for position in order), "fid", "geom"])
    names = [name for _, name in sorted(zip(order, unique, strict=True))]
    shapes = layer.geometry.to_numpy().copy()
    shapes[shapely.is_empty(shapes)] = None
    kind, table = _geometry_type(shapes, usual_type), table.rename_columns(names)
    schema = table.schema.append(pa.field(geom, pa.binary()))
    pyogrio.write_arrow(
        pa.RecordBatchReader.from_batches(schema, _batches(table, shapes, schema, kind)),
        path,
        layer=name,
        driver="GPKG",
        geometry_name=geom,
        geometry_type=kind,
        crs=layer.crs.to_wkt() if layer.crs else None,
        layer_options={"FID": fid, "GEOMETRY_NAME": geom},
        dataset_options={"VERSION": "1.2"},  # older GIS releases warn about later versions
    )
    return geom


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
