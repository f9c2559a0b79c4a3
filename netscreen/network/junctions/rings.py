"""The outlines of roundabouts: from tags, from the shape of the roads, or from a layer."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.intervals import clusters, spread
from netscreen.network.routes.pieces import column
from netscreen.notes import assume, warn

_RING_TAGS = ("roundabout", "circular")
DEFAULT_DIAMETER_M = 30.0
_DIAMETERS_M = (8.0, 250.0)
_ROUNDNESS = 0.87  # 4πA/P² is 1 for a circle, 0.91 for a hexagon and 0.79 for a square block
_ON_RING_M = 1.5
_LEG_M = 30.0  # a road that ends nearer to the ring than this leads nowhere
_JOINED_M = 0.1


def find_rings(roads: pd.DataFrame, pieces: gpd.GeoDataFrame) -> np.ndarray:
    """Return a polygon for each ring that the roads draw: by their tags if any has one, or by shape."""
    pieces = pieces[~pieces["repeat"]]
    arc = tagged(roads)[pieces["row"]]
    lines = np.array(pieces.geometry.array)
    if not arc.any():
        return _by_shape(lines)
    rings, stray = _close(shapely.force_2d(lines[arc]))
    if stray.any():
        warn(
            f"Lines tagged as a roundabout that form no ring: {stray.sum():,}. They stay ordinary road.",
            source="roads",
            rows=roads.index[pieces["row"].to_numpy()[arc][stray]],
        )
    return rings


def tagged(roads: pd.DataFrame) -> np.ndarray:
    """Which rows their `junction` tag makes part of a ring."""
    return (
        roads["junction"].isin(_RING_TAGS).to_numpy(bool)
        if "junction" in roads
        else np.zeros(len(roads), bool)
    )


def _faces(lines: np.ndarray) -> np.ndarray:
    faces = shapely.get_parts(shapely.polygonize(lines))
    return shapely.polygons(shapely.get_exterior_ring(faces)) if len(faces) else faces


def _close(arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Close arcs into rings, fitting a circle where some are missing. Also mark the arcs that make none."""
    touching = shapely.STRtree(arcs).query(arcs, predicate="dwithin", distance=_ON_RING_M)
    group = clusters(len(arcs), *touching)
    rings: list[shapely.Polygon] = []
    stray = np.zeros(len(arcs), bool)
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


def _by_shape(lines: np.ndarray) -> np.ndarray:
    """Find the small, round faces of the road graph that at least two roads lead to."""
    edges, forks = _short_edges(lines)
    faces = _faces(edges)
    around = shapely.length(faces)
    sized = (around >= np.pi * _DIAMETERS_M[0]) & (around <= np.pi * _DIAMETERS_M[1])
    faces = faces[sized & (4 * np.pi * shapely.area(faces) >= _ROUNDNESS * around**2)]
    met = shapely.STRtree(forks).query(shapely.boundary(faces), predicate="dwithin", distance=_ON_RING_M)[0]
    faces = faces[np.unique(met)]
    faces = faces[count_legs(faces, lines) >= 2]
    if len(faces):
        assume(f"The roads have no junction tags, so roundabouts were found by their shape: {len(faces):,}.")
    return faces


def count_legs(rings: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """How many roads lead away from each ring.

        ---<( )      ---( )-      ---( )---
        one leg      one leg      two legs

    The two sides of a splitter island are one leg, and a driveway that ends a few metres on is none.
    """
    tree, counts = shapely.STRtree(lines), np.zeros(len(rings), int)
    for number, ring in enumerate(rings):
        island, around = ring.buffer(_ON_RING_M), ring.buffer(_LEG_M)
        touching = tree.query(island, predicate="intersects")
        arms = shapely.get_parts(shapely.intersection(lines[touching], around.difference(island)))
        arms = arms[shapely.dwithin(arms, island, _JOINED_M)]
        others = lines[np.setdiff1d(tree.query(around), touching)]
        onward = shapely.GeometryCollection([around.exterior, *others])
        leg = clusters(len(arms), *np.nonzero(shapely.dwithin(arms[:, None], arms, _JOINED_M)))
        counts[number] = len(np.unique(leg[shapely.dwithin(arms, onward, _JOINED_M)]))
    return counts


def _short_edges(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The road graph's edges that could be arcs of a ring, and its forks and loose ends as points.

    Lines join only where one of them ends, so a flyover does not split the ring below it.
    """
    xy, after = shapely.get_coordinates(lines), np.cumsum(shapely.get_num_coordinates(lines))
    place = np.rint(xy[:, 0] * 10).astype(np.int64) << 32  # one integer for each place, to the decimetre
    place += np.rint(xy[:, 1] * 10).astype(np.int64)
    tips = np.concatenate([[0], after[:-1], after - 1])
    nodes = np.flatnonzero(pd.Index(place, copy=False).isin(place[tips]))
    line = np.searchsorted(after, nodes, side="right")
    xy[nodes] = pd.DataFrame(xy[nodes]).groupby(place[nodes]).transform("min").to_numpy()
    degree = pd.Series(np.where(np.isin(nodes, tips), 1, 2)).groupby(place[nodes]).transform("sum").to_numpy()

    first, last = nodes[:-1], nodes[1:]
    near = (np.diff(line) == 0) & (np.hypot(*(xy[first] - xy[last]).T) <= 1.5 * _DIAMETERS_M[1])
    edge, step = spread((last - first + 1)[near])
    edges = shapely.linestrings(xy[first[near][edge] + step], indices=edge) if near.any() else lines[:0]
    length = shapely.length(edges)
    return edges[(length > 0) & (length <= np.pi * _DIAMETERS_M[1])], shapely.points(xy[nodes[degree != 2]])


def on_rings(roads: pd.DataFrame, pieces: gpd.GeoDataFrame, rings: np.ndarray) -> np.ndarray:
    """For each piece, the position of the ring that it helps to draw, or -1."""
    result = np.full(len(pieces), -1)
    tree = shapely.STRtree(pieces.geometry.array)
    ring, piece = tree.query(shapely.buffer(shapely.boundary(rings), _ON_RING_M), predicate="covers")
    result[piece] = ring
    ring, piece = tree.query(shapely.buffer(rings, 5 * _ON_RING_M), predicate="covers")
    arc = tagged(roads)[pieces["row"]][piece]
    result[piece[arc]] = ring[arc]
    return result


def with_dates(outlines: gpd.GeoDataFrame, roads: pd.DataFrame, pieces: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Date the undated roundabouts by their arcs: a ring opens with its last, and closes once all have."""
    for name in roads.columns.intersection(["opened", "closed"]):
        ring = on_rings(roads, pieces, np.array(outlines.geometry.array))
        arcs = column(roads, pieces, name).groupby(ring)
        dates = arcs.max() if name == "opened" else arcs.max().where(arcs.count() == arcs.size())
        dates = dates.reindex(outlines.index)
        outlines = outlines.assign(**{name: outlines[name].fillna(dates) if name in outlines else dates})
    return outlines


def from_layer(layer: gpd.GeoDataFrame, drawn: np.ndarray) -> gpd.GeoDataFrame:
    """Turn a layer of points, rings or polygons into one polygon a roundabout, keeping its columns.

    Where the roads draw the ring too, `ring_drawn` is true and that ring is used, as it shows the legs.
    """
    layer = layer.iloc[np.argsort(shapely.to_wkb(shapely.normalize(layer.geometry.array)), kind="stable")]
    shapes = shapely.force_2d(np.array(layer.geometry.array))
    dimension = shapely.get_dimensions(shapes)
    diameter = layer.get("diameter_m", pd.Series(np.nan, index=layer.index)).to_numpy(float)
    outlines = _outlines(shapes, np.where(diameter > 0, diameter, DEFAULT_DIAMETER_M) / 2)
    centres = shapely.centroid(outlines)
    site, ring = shapely.STRtree(drawn).query_nearest(centres, max_distance=15, all_matches=False)
    outlines[site] = drawn[ring]
    is_drawn = np.isin(np.arange(len(layer)), site)
    if guessed := int(((dimension == 0) & ~is_drawn & ~(diameter > 0)).sum()):
        assume(
            f"Roundabouts given as points with no diameter are taken to be {DEFAULT_DIAMETER_M:g} m across: "
            f"{guessed:,}. Name a column of diameters in roundabouts.diameter."
        )
    if missed := len(drawn) - len(np.unique(ring)):
        warn(f"Rings in the roads that the roundabout layer lacks: {missed:,}. They stay ordinary road.")

    nested = shapely.STRtree(outlines).query(shapely.centroid(outlines), predicate="within")
    group = clusters(len(layer), *nested)
    repeated = pd.Series(group).duplicated().to_numpy()
    if twice := int((repeated & (dimension != 1)).sum()):
        warn(f"Features of the roundabout layer that lie on another are taken as the same site: {twice:,}.")
    columns = pd.DataFrame(layer.drop(columns=layer.geometry.name)).groupby(group, sort=False).first()
    columns = columns.reindex(group[~repeated]).assign(ring_drawn=is_drawn[~repeated]).reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=outlines[~repeated], crs=layer.crs)


def _outlines(shapes: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """A polygon without its island, the ring that an arc helps to close, or else a circle."""
    dimension = shapely.get_dimensions(shapes)
    circles = shapely.buffer(shapely.centroid(shapes), radius, quad_segs=16)
    outlines = np.where(dimension == 2, shapely.convex_hull(shapes), circles)
    if len(arcs := np.flatnonzero(dimension == 1)):
        rings = _close(shapes[arcs])[0]
        arc, ring = shapely.STRtree(rings).query_nearest(shapes[arcs], max_distance=10, all_matches=False)
        outlines[arcs[arc]] = rings[ring]
    return outlines
