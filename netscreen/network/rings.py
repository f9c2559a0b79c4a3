"""The outlines of roundabouts: from tags, from the shape of the roads, or from a layer."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.intervals import clusters
from netscreen.network.pieces import column, ends
from netscreen.notes import assume, warn

RING_TAGS = ("roundabout", "circular")
DEFAULT_DIAMETER_M = 30.0
_DIAMETERS_M = (8.0, 250.0)
_ROUNDNESS = 0.87  # 4πA/P² is 1 for a circle, 0.91 for a hexagon and 0.79 for a square block
_ON_RING_M = 1.5


def find_rings(roads: pd.DataFrame, pieces: gpd.GeoDataFrame) -> np.ndarray:
    """Return a polygon for each ring that the roads draw: by their tags if any has one, otherwise by shape."""
    pieces = pieces[~pieces["repeat"]]
    tagged = _tagged(roads, pieces)
    lines = shapely.force_2d(np.array(pieces.geometry.array))
    if not tagged.any():
        return _by_shape(lines)
    rings, stray = _close(lines[tagged])
    if stray.any():
        warn(
            f"Lines that are tagged as a roundabout but form no ring: {stray.sum():,}. They stay ordinary road.",
            source="roads",
            rows=roads.index[pieces["row"].to_numpy()[tagged][stray]],
        )
    return rings


def _tagged(roads: pd.DataFrame, pieces: pd.DataFrame) -> np.ndarray:
    return (
        column(roads, pieces, "junction")
        .astype("string")
        .str.strip()
        .str.lower()
        .isin(RING_TAGS)
        .to_numpy(bool)
    )


def _faces(lines: np.ndarray) -> np.ndarray:
    faces = shapely.get_parts(shapely.polygonize(lines))
    return shapely.polygons(shapely.get_exterior_ring(faces)) if len(faces) else faces


def _close(arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Close arcs into rings, fitting a circle where some are missing. Also mark the arcs that make none."""
    touching = shapely.STRtree(arcs).query(arcs, predicate="dwithin", distance=_ON_RING_M)
    group = clusters(len(arcs), *touching)
    rings, stray = [], np.zeros(len(arcs), bool)
    for members in pd.Series(group).groupby(group).indices.values():
        faces = _faces(shapely.get_parts(shapely.union_all(arcs[members])))
        if shapely.length(faces).sum() > shapely.length(arcs[members]).sum() / 2:
            rings.extend(faces)
        elif (circle := _circle_through(arcs[members])) is not None:
            rings.append(circle)
        else:
            stray[members] = True
    return shapely.get_parts(shapely.union_all(rings)) if rings else np.zeros(0, object), stray


def _circle_through(arcs: np.ndarray) -> shapely.Polygon | None:
    xy = np.unique(shapely.get_coordinates(arcs), axis=0)
    middle = xy.mean(axis=0)
    design = np.column_stack([2 * (xy - middle), np.ones(len(xy))])
    (x, y, c), _, rank, _ = np.linalg.lstsq(design, ((xy - middle) ** 2).sum(axis=1))
    radius, length = np.sqrt(max(c + x * x + y * y, 0)), shapely.length(arcs).sum()
    if rank < 3 or radius > _DIAMETERS_M[1] or length < radius:  # under about 60° says little about a circle
        return None
    hull = shapely.convex_hull(shapely.multipoints(xy))
    return hull if length > 0.9 * hull.length else shapely.Point(middle + np.array([x, y])).buffer(radius)


def _keys(xy: np.ndarray) -> np.ndarray:
    """One integer for each place, to the decimetre."""
    grid = np.rint(xy * 10).astype(np.int64)
    return (grid[:, 0] << 32) + grid[:, 1]


def _by_shape(lines: np.ndarray) -> np.ndarray:
    """Find small, round faces of the road graph. Lines join only where one ends, so a flyover splits no face."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    keys = _keys(xy)
    nodes = np.flatnonzero(pd.Series(keys).isin(_keys(np.vstack(ends(lines)))))
    xy[nodes] = pd.DataFrame(xy[nodes]).groupby(keys[nodes]).transform("min").to_numpy()
    first, last = nodes[:-1], nodes[1:]
    small = (line[first] == line[last]) & (np.hypot(*(xy[first] - xy[last]).T) <= 1.5 * _DIAMETERS_M[1])
    edges = np.array(
        [shapely.linestrings(xy[a : b + 1]) for a, b in zip(first[small], last[small], strict=True)], object
    )
    length = shapely.length(edges)
    faces = _faces(edges[(length > 0) & (length <= np.pi * _DIAMETERS_M[1])])
    around = shapely.length(faces)
    round_ = (4 * np.pi * shapely.area(faces) >= _ROUNDNESS * around**2) & (around >= np.pi * _DIAMETERS_M[0])
    faces = faces[round_ & (around <= np.pi * _DIAMETERS_M[1])]
    # A ring needs a road that leads to it: a node on it where more lines meet than its own two.
    interior = (np.roll(line, 1) == line)[nodes] & (np.roll(line, -1) == line)[nodes]
    degree = pd.Series(1 + interior).groupby(keys[nodes]).transform("sum").to_numpy()
    loose_or_fork = shapely.points(xy[nodes[degree != 2]])
    met = shapely.STRtree(loose_or_fork).query(
        shapely.boundary(faces), predicate="dwithin", distance=_ON_RING_M
    )[0]
    faces = faces[np.unique(met)]
    if len(faces):
        assume(f"The roads have no junction tags, so roundabouts were found by their shape: {len(faces):,}.")
    return faces


def on_rings(roads: pd.DataFrame, pieces: gpd.GeoDataFrame, rings: np.ndarray) -> np.ndarray:
    """For each piece, the position of the ring that it helps to draw, or -1."""
    result = np.full(len(pieces), -1)
    tree = shapely.STRtree(pieces.geometry.array)
    ring, piece = tree.query(shapely.buffer(shapely.boundary(rings), _ON_RING_M), predicate="covers")
    result[piece] = ring
    ring, piece = tree.query(shapely.buffer(rings, 5 * _ON_RING_M), predicate="covers")
    tagged = _tagged(roads, pieces)[piece]
    result[piece[tagged]] = ring[tagged]
    return result


def from_layer(layer: gpd.GeoDataFrame, drawn: np.ndarray) -> gpd.GeoDataFrame:
    """Turn a layer of points, rings or polygons into one polygon a roundabout, keeping its columns.

    Where the roads draw the ring too, that ring is used and `ring_drawn` is true: it shows which roads meet it.
    """
    layer = layer.iloc[np.argsort(shapely.to_wkb(shapely.normalize(layer.geometry.array)), kind="stable")]
    shapes = shapely.force_2d(np.array(layer.geometry.array))
    dimension = shapely.get_dimensions(shapes)
    diameter = layer.get("diameter_m", pd.Series(np.nan, index=layer.index)).to_numpy(float)
    outlines = shapely.convex_hull(shapes)  # also fills a polygon's central island
    point = dimension == 0
    radius = np.where(diameter > 0, diameter, DEFAULT_DIAMETER_M) / 2
    outlines[point] = shapely.buffer(shapely.centroid(shapes[point]), radius[point], quad_segs=16)
    arcs = np.flatnonzero(dimension == 1)
    if len(arcs):
        rings = _close(shapes[arcs])[0]
        arc, ring = shapely.STRtree(rings).query_nearest(shapes[arcs], max_distance=10, all_matches=False)
        outlines[arcs] = shapely.buffer(shapely.centroid(shapes[arcs]), radius[arcs], quad_segs=16)
        outlines[arcs[arc]] = rings[ring]
    site, ring = shapely.STRtree(drawn).query_nearest(
        shapely.centroid(outlines), max_distance=15, all_matches=False
    )
    outlines[site] = drawn[ring]
    is_drawn = np.isin(np.arange(len(layer)), site)
    if guessed := int((point & ~is_drawn & ~(diameter > 0)).sum()):
        assume(
            f"Roundabouts given as points with no diameter are taken to be {DEFAULT_DIAMETER_M:g} m across: "
            f"{guessed:,}. Name a column of diameters in roundabouts.diameter."
        )
    if len(missed := np.setdiff1d(np.arange(len(drawn)), ring)):
        warn(f"Rings in the roads that the roundabout layer lacks: {len(missed):,}. They stay ordinary road.")

    group = clusters(
        len(layer), *shapely.STRtree(outlines).query(shapely.centroid(outlines), predicate="within")
    )
    repeated = pd.Series(group).duplicated().to_numpy()
    if twice := int((repeated & (dimension != 1)).sum()):
        warn(
            f"Features of the roundabout layer that lie on another one are taken as the same site: {twice:,}."
        )
    columns = pd.DataFrame(layer.drop(columns=layer.geometry.name)).groupby(group, sort=False).first()
    columns = columns.reindex(group[~repeated]).assign(ring_drawn=is_drawn[~repeated]).reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=outlines[~repeated], crs=layer.crs)
