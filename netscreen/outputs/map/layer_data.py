"""What map.html draws beside the sites: the analyses' layers, the junctions' roads and the backdrop."""

from dataclasses import asdict
from typing import Any

import geopandas as gpd
import pandas as pd

from netscreen.display.results import MapLayer, rows_drawn
from netscreen.outputs.backdrop import STYLES, Backdrop, ContextLayer
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import FILL, scale_for
from netscreen.outputs.map.packing import Packer
from netscreen.outputs.map.shapes import TOLERANCE_M, anchors, is_polygon, paths
from netscreen.outputs.map.site_data import described_data
from netscreen.schema.frames import floats

_LAYER_TOLERANCE_M, _RING_TOLERANCE_M = 3, 0.15


def layer_data(pack: Packer, findings: Findings) -> list[dict[str, Any]]:
    """The analyses' layers that have rows. Each has a name of its own, by which a link switches it on."""
    layers = [layer for result in findings.analyses for layer in result.layers]
    content: dict[str, dict[str, Any]] = {}
    for layer in (each for each in layers if len(findings.tables.get(each.table, ()))):
        name = f"{layer.table}_{len(content)}" if layer.table in content else layer.table
        content[name] = {"name": name} | _layer(pack, layer, findings)
    return list(content.values())


def _layer(pack: Packer, layer: MapLayer, findings: Findings) -> dict[str, Any]:
    table, wording = findings.described(layer.table), findings.wording
    rows: gpd.GeoDataFrame = rows_drawn(layer, table.rows)
    columns = [table.described.describe(name) for name in layer.columns if name in rows]
    content: dict[str, Any] = {
        "label": layer.label,
        "shapes": pack.shapes(paths(rows, _LAYER_TOLERANCE_M, rings=True)),
        "place": pack.text(rows[layer.named_by] if layer.named_by else pd.Series(wording.where(rows))),
        "columns": [described_data(pack, wording, column, rows) for column in columns],
    }
    if (polygons := is_polygon(rows)).any():
        content["polygons"] = {"anchors": pack.shapes(anchors(rows, polygons)), "opacity": FILL}
    if "site_id" in rows:
        content["site"] = pack.positions(rows["site_id"], findings.sites)
    if layer.color_by:
        column = table.described.describe(layer.color_by)
        caption = wording.caption(column)
        values = floats(rows, column.name) * caption.factor
        scale = scale_for(column, values)
        content["classes"] = pack.array(scale.classify(values), "i1")
        content |= {"grades": [asdict(grade) for grade in scale.grades], "gradedBy": caption.heading}
    return content


def remark_data(pack: Packer, findings: Findings) -> list[dict[str, Any]]:
    """Each analysis's lines for the sites' panels, with the position of each line's site."""
    content = []
    for result in (each for each in findings.analyses if each.panel):
        pairs = [(site, line) for site, lines in result.panel.items() for line in lines]
        lines = pd.DataFrame(pairs, columns=["site_id", "line"])
        site = pack.positions(lines["site_id"], findings.sites)
        content.append({"title": result.title, "site": site, "lines": pack.text(lines["line"])})
    return content


def junction_road_data(pack: Packer, findings: Findings) -> dict[str, Any] | None:
    """The road between the segments, with the junction that each piece belongs to."""
    roads = findings.stubs
    if roads is None or roads.empty:
        return None
    site = pack.positions(roads["site_id"], findings.sites)
    return {"count": len(roads), "shapes": pack.shapes(paths(roads, TOLERANCE_M)), "site": site}


def ring_data(pack: Packer, findings: Findings) -> dict[str, Any] | None:
    """The roundabouts' rings, in the rows of their sites."""
    rings = findings.backdrop.rings
    if rings is None or rings.empty:
        return None
    lines = rings.set_index("site_id").reindex(findings.sites["site_id"])
    return pack.shapes(paths(lines, _RING_TOLERANCE_M, rings=True))


def backdrop_data(pack: Packer, backdrop: Backdrop) -> dict[str, Any]:
    """The towns, the user's context layers, and the credits for them."""
    towns = backdrop.towns
    return {
        "towns": {
            "name": pack.text(towns["name"]),
            "lonlat": pack.vertices(towns[["longitude", "latitude"]].to_numpy(float)),
            "population": pack.array(floats(towns, "population"), "f4"),
        },
        "layers": [_context(pack, layer) for layer in backdrop.layers],
        "credits": backdrop.credits,
    }


def _context(pack: Packer, layer: ContextLayer) -> dict[str, Any]:
    polygons = is_polygon(layer.shapes)
    return {
        "kind": layer.kind,
        "count": len(layer.shapes),
        "style": asdict(STYLES[layer.kind]),
        "shapes": pack.shapes(paths(layer.shapes, _LAYER_TOLERANCE_M, rings=True)),
        "isPolygon": pack.array(polygons, "i1"),
        "anchors": pack.shapes(anchors(layer.shapes, polygons)),
        "name": pack.text(layer.shapes["name"]),
    }
