"""results.gpkg: every table that has a geometry, in the roads' CRS."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyogrio
import shapely

from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import unique_names
from netscreen.outputs.tables import to_arrow

_LINE, _MULTILINE = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING


def write_geopackage(findings: Findings, folder: Path) -> None:
    """Write the layers. The four main ones are there even when empty, so that a GIS project keeps working."""
    path, sites = folder / "results.gpkg", findings.sites
    kinds = dict.fromkeys(["segment", "roundabout", *sites["site_type"].unique()])
    layers = {f"{kind}s": sites[sites["site_type"] == kind] for kind in kinds}
    layers |= {"curves": findings.curves, "crashes": findings.crashes}
    layers |= {name: table for name, table in findings.tables.items() if isinstance(table, gpd.GeoDataFrame)}
    for name, layer in layers.items():
        _write_layer(layer, path, name, "Point" if name in ("roundabouts", "crashes") else "LineString")


def _write_layer(layer: gpd.GeoDataFrame, path: Path, name: str, usual_type: str) -> None:
    table = to_arrow(layer)
    # The two columns that the format adds give way to the user's own.
    *names, fid, geom = unique_names([*(column or "unnamed" for column in table.column_names), "fid", "geom"])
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
