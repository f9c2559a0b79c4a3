"""results.gpkg: every table that has a geometry, in the roads' CRS."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyogrio
import shapely

from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import unique_names
from netscreen.outputs.qgis import layer_styles
from netscreen.outputs.tables import to_arrow

_LINE, _MULTILINE = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING


def write_geopackage(findings: Findings, folder: Path) -> None:
    """Write results.gpkg. The four main layers are there even when empty, so that a GIS project keeps working."""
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
    return {name: _write_layer(layer, path, name) for name, layer in layers.items()}


def _write_layer(layer: gpd.GeoDataFrame, path: Path, name: str) -> str:
    usual_type = "Point" if name in ("roundabouts", "crashes") else "LineString"
    table = to_arrow(layer)
    # Field names ignore case. Ours are in lower case and keep their names; the format's own two give way to all.
    given = [column or "unnamed" for column in table.column_names]
    order = sorted(range(len(given)), key=lambda position: not given[position].islower())
    *unique, fid, geom = unique_names([*(given[position] for position in order), "fid", "geom"])
    names = [name for _, name in sorted(zip(order, unique, strict=True))]
    shapes, kind = _of_one_type(layer.geometry.to_numpy(), usual_type)
    wkb = pa.array(shapely.to_wkb(shapes, flavor="iso"), pa.binary())
    pyogrio.write_arrow(
        table.rename_columns(names).append_column(geom, wkb),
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


def _of_one_type(shapes: np.ndarray, usual_type: str) -> tuple[np.ndarray, str]:
    """ArcGIS cannot open a layer that mixes lines and multi-lines."""
    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    types = shapely.get_type_id(shapes)
    present = set(np.unique(types[types >= 0]))
    if present == {_LINE, _MULTILINE}:
        single = types == _LINE
        shapes[single] = shapely.multilinestrings(shapes[single], indices=np.arange(single.sum()))
    elif len(present) > 1:
        return shapes, "Unknown"
    kind = shapes[np.argmax(types >= 0)].geom_type if present else usual_type
    return shapes, f"{kind} Z" if shapely.has_z(shapes).any() else kind
