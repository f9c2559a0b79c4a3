"""Find the rings of roundabouts in the roads: from their tags, or else from their shape."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.intervals import clusters, spread
from netscreen.network.routes.pieces import column
from netscreen.notes import assume, warn

_RING_TAGS = ("roundabout", "circular")
_LEAST_ACROSS_M, _MOST_ACROSS_M = 8.0, 250.0
# Roundness is 4πA/P²: 1 for a circle, 0.91 for a hexagon and 0.79 for a square. A large roundabout may be
# an oval, but a small ring that is not round is a loop in a car park.
_ROUNDNESS, _SMALL_ROUNDNESS, _SMALL_M = 0.87, 0.9, 60.0
_TURNING_CIRCLE_M = 25.0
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
    rings, stray = close_arcs(shapely.force_2d(lines[arc]))
    if stray.any():
        warn(
            f"Lines tagged as a roundabout that form no ring: {stray.sum():,}. They stay ordinary road.",
            code="arcs_form_no_ring",
            source="roads",
            rows=roads.index[pieces["row"].to_numpy()[arc][stray]],
            problem="is tagged as a roundabout, but forms no ring",
        )
    return _without_turning_circles(rings, lines[~arc])


def tagged(roads: pd.DataFrame) -> np.ndarray:
    """Which rows their `junction` tag makes part of a ring."""
    if "junction" not in roads:
        return np.zeros(len(roads), bool)
    return np.asarray(roads["junction"].isin(_RING_TAGS).to_numpy(bool))


def _without_turning_circles(rings: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """A larger tagged ring is believed even with one leg, since a file of major roads lacks the others."""
    small = np.flatnonzero(shapely.length(rings) < np.pi * _TURNING_CIRCLE_M)
    turning = small[_count_legs(rings[small], lines) == 1]
    if len(turning):
        assume(
            f"Small rings of one leg, though tagged as roundabouts, stay ordinary road: {len(turning):,}.",
            code="turning_circles",
        )
    return np.delete(rings, turning)


def close_arcs(arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def _faces(lines: np.ndarray) -> np.ndarray:
    """The polygons that the lines enclose, without holes."""
    faces = shapely.get_parts(shapely.polygonize(lines))
    return np.asarray(shapely.polygons(shapely.get_exterior_ring(faces)) if len(faces) else faces)


def _circle_through(arcs: np.ndarray) -> shapely.Polygon | None:
    """Complete an open ring: by a chord if the gap is small, and else by the circle that fits best."""
    xy = np.unique(shapely.get_coordinates(arcs), axis=0)
    middle = xy.mean(axis=0)
    # On a circle about (x, y), X² + Y² = 2xX + 2yY + c, which is linear in what is unknown.
    design = np.column_stack([2 * (xy - middle), np.ones(len(xy))])
    (x, y, c), _, rank, _ = np.linalg.lstsq(design, ((xy - middle) ** 2).sum(axis=1))
    radius, length = np.sqrt(max(c + x * x + y * y, 0)), shapely.length(arcs).sum()
    if rank < 3 or radius > _MOST_ACROSS_M or length < radius:  # under about 60° says little about a circle
        return None
    hull = shapely.convex_hull(shapely.multipoints(xy))
    return hull if length > 0.9 * hull.length else shapely.Point(middle + np.array([x, y])).buffer(radius)


def _by_shape(lines: np.ndarray) -> np.ndarray:
    """Find the small, round faces of the road graph that at least two roads lead to."""
    edges, forks = _short_edges(lines)
    faces = _faces(edges)
    faces = faces[_is_round(faces)]
    met = shapely.STRtree(forks).query(shapely.boundary(faces), predicate="dwithin", distance=_ON_RING_M)[0]
    faces = faces[np.unique(met)]
    faces = faces[_count_legs(faces, lines) >= 2]
    if len(faces):
        assume(
            f"The roads have no junction tags, so roundabouts were found by their shape: {len(faces):,}.",
            code="roundabouts_by_shape",
        )
    return np.asarray(faces)


def _is_round(faces: np.ndarray) -> np.ndarray:
    around = shapely.length(faces)
    across, roundness = around / np.pi, 4 * np.pi * shapely.area(faces) / around**2
    sized = (across >= _LEAST_ACROSS_M) & (across <= _MOST_ACROSS_M)
    return np.asarray(sized & (roundness >= np.where(across < _SMALL_M, _SMALL_ROUNDNESS, _ROUNDNESS)))


def _count_legs(rings: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """How many roads lead away from each ring.

        ---<( )      ---( )-      ---( )---
        one leg      one leg      two legs

    The two sides of a splitter island are one leg, and a driveway that ends a few metres on is none.
    """
    counts = np.zeros(len(rings), int)
    tree = shapely.STRtree(lines if len(rings) else [])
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

    An edge runs along one line from node to node.
    """
    xy, after = shapely.get_coordinates(lines), np.cumsum(shapely.get_num_coordinates(lines))
    nodes, degree = _snap_nodes(xy, after)
    first, last = nodes[:-1], nodes[1:]
    one_line = np.diff(np.searchsorted(after, nodes, side="right")) == 0
    near = one_line & (np.hypot(*(xy[first] - xy[last]).T) <= 1.5 * _MOST_ACROSS_M)
    edge, step = spread((last - first + 1)[near])
    edges = shapely.linestrings(xy[first[near][edge] + step], indices=edge) if near.any() else lines[:0]
    length = shapely.length(edges)
    return edges[(length > 0) & (length <= np.pi * _MOST_ACROSS_M)], shapely.points(xy[nodes[degree != 2]])


def _snap_nodes(xy: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices that are nodes and how many edges meet at each. Move a node's onto one point.

    A node is a place where some line ends, so a flyover does not split the ring below it.
    """
    place = np.rint(xy[:, 0] * 10).astype(np.int64) << 32  # one integer for each place, to the decimetre
    place += np.rint(xy[:, 1] * 10).astype(np.int64)
    tips = np.concatenate([[0], after[:-1], after - 1])
    nodes = np.flatnonzero(pd.Index(place, copy=False).isin(place[tips]))
    xy[nodes] = pd.DataFrame(xy[nodes]).groupby(place[nodes]).transform("min").to_numpy()
    edges = pd.Series(np.where(np.isin(nodes, tips), 1, 2))
    return nodes, edges.groupby(place[nodes]).transform("sum").to_numpy()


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
