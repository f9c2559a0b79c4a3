"""The outlines of roundabouts from the user's layer of points, rings or polygons."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network.intervals import clusters
from netscreen.network.junctions.rings import close_arcs
from netscreen.notes import assume, warn

DEFAULT_DIAMETER_M = 30.0
_SAME_RING_M = 15.0  # how far outside a drawn ring a feature's centre may lie
_ON_ARC_M = 10.0


def outlines_of(layer: gpd.GeoDataFrame, drawn: np.ndarray) -> gpd.GeoDataFrame:
    """Turn the layer into one polygon a roundabout, keeping its columns.

    Where the roads have `drawn` the ring too, `ring_drawn` is true and that is used, as it shows the legs.
    """
    layer = layer.iloc[np.argsort(shapely.to_wkb(shapely.normalize(layer.geometry.array)), kind="stable")]
    shapes = shapely.force_2d(np.array(layer.geometry.array))
    dimension = shapely.get_dimensions(shapes)
    diameter = layer.get("diameter_m", pd.Series(np.nan, index=layer.index)).to_numpy(float)
    outlines = _polygons(shapes, np.where(diameter > 0, diameter, DEFAULT_DIAMETER_M) / 2)

    centres = shapely.centroid(outlines)
    site, ring = shapely.STRtree(drawn).query_nearest(centres, max_distance=_SAME_RING_M, all_matches=False)
    outlines[site] = drawn[ring]
    is_drawn = np.isin(np.arange(len(layer)), site)
    if guessed := int(((dimension == 0) & ~is_drawn & ~(diameter > 0)).sum()):
        assume(
            f"Roundabouts given as points with no diameter are taken to be {DEFAULT_DIAMETER_M:g} m across: "
            f"{guessed:,}. Name a column of diameters in roundabouts.diameter.",
            code="roundabout_diameter_assumed",
        )
    if missed := len(drawn) - len(np.unique(ring)):
        warn(
            f"Rings in the roads that the roundabout layer lacks: {missed:,}. They stay ordinary road.",
            code="rings_not_in_layer",
        )
    return _each_once(layer, outlines, is_drawn, is_arc=dimension == 1)


def _polygons(shapes: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """A polygon without its island, the ring that an arc helps to close, or else a circle."""
    dimension = shapely.get_dimensions(shapes)
    circles = shapely.buffer(shapely.centroid(shapes), radius, quad_segs=16)
    outlines = np.where(dimension == 2, shapely.convex_hull(shapes), circles)
    if len(arcs := np.flatnonzero(dimension == 1)):
        rings = close_arcs(shapes[arcs])[0]
        arc, ring = shapely.STRtree(rings).query_nearest(shapes[arcs], _ON_ARC_M, all_matches=False)
        outlines[arcs[arc]] = rings[ring]
    return np.asarray(outlines)


def _each_once(
    layer: gpd.GeoDataFrame, outlines: np.ndarray, is_drawn: np.ndarray, is_arc: np.ndarray
) -> gpd.GeoDataFrame:
    """Make one site of the features that lie on each other, with the first value that each column has."""
    nested = shapely.STRtree(outlines).query(shapely.centroid(outlines), predicate="within")
    group = clusters(len(layer), *nested)
    repeated = pd.Series(group).duplicated().to_numpy()
    if twice := int((repeated & ~is_arc).sum()):
        warn(
            f"Features of the roundabout layer that lie on another are taken as the same site: {twice:,}.",
            code="repeated_junctions",
        )
    columns = pd.DataFrame(layer.drop(columns=layer.geometry.name)).groupby(group, sort=False).first()
    columns = columns.reindex(group[~repeated]).assign(ring_drawn=is_drawn[~repeated]).reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=outlines[~repeated], crs=layer.crs)
