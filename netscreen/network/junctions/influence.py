"""The road within each junction's influence area, and which of it leads to the junction.

      |    /
   .--|---/-.          Three lines pass through this area. Two of them meet, and are its legs.
---+--+--/--+---       The third only crosses them, as a flyover does, and stays a segment.
   '--|-/---'
      |/
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.hierarchy import outranks
from netscreen.network.routes.linking import SNAP_M
from netscreen.network.routes.network import Network

_CORE_M = 20.0  # roads that pass this near an intersection's point are candidates for its legs
_SAME_VERTEX_M = 0.05
_BUILT = ("yes", "true", "t", "viaduct")  # Geofabrik's shapefiles write T
_HIGHEST_LEVEL = 5


def off_ground(road: pd.DataFrame) -> np.ndarray:
    """Where OpenStreetMap's tags, if the roads have them, put the road on a bridge or in a tunnel."""
    tags = road.reindex(columns=["bridge", "tunnel", "layer"]).astype("string")
    built = tags["bridge"].str.lower().isin(_BUILT) | tags["tunnel"].str.lower().isin(_BUILT)
    return np.asarray(built.to_numpy(bool) | _on_another_level(tags["layer"]))


def _on_another_level(layer: pd.Series) -> np.ndarray:
    """Read `layer` as a level only if it looks like one: a GIS also uses it to say where a row came from.

    Levels are small whole numbers, and some of the road has none or is on level 0.
    """
    level = pd.to_numeric(layer.str.extract(r"^\s*([-+]?\d+)(?:\.0*)?\s*(?:;|$)")[0]).astype(float).abs()
    raised, ground = level.between(1, _HIGHEST_LEVEL), layer.isna() | (level == 0)
    return np.asarray(raised.to_numpy() & (ground.any() and (raised | ground).mean() > 0.9))


def within_influence(network: Network, junctions: gpd.GeoDataFrame) -> pd.DataFrame:
    """The intervals of road in each junction's influence `area`, with `leg` false where it only passes by."""
    axis, outlines = network.axis, np.array(junctions.geometry.array)
    spans = axis.inside(shapely.buffer(outlines, junctions["influence_m"].to_numpy(float), quad_segs=16))
    if spans.empty:
        return spans.assign(leg=np.zeros(0, bool))
    area, lines, stops = spans["area"].to_numpy(), axis.shapes(spans), axis.at_line_ends(spans)
    outline, vertices = outlines[area], shapely.extract_unique_points(lines)
    tips = shapely.points(axis.points(intervals.limits(spans))).reshape(-1, 2)
    tips[~stops] = None
    freeway = _freeways(network, spans) & ~stops.any(axis=1) & (shapely.get_dimensions(outline) == 0)
    group = _meeting_groups(np.where(freeway, -1 - np.arange(len(area)), area), lines, vertices, tips)

    # Where the roads draw the ring, its legs are those that meet it.
    meets_ring = shapely.dwithin(vertices, shapely.extract_unique_points(outline), _SAME_VERTEX_M)
    meets_ring |= _ends_near(tips, shapely.boundary(outline), SNAP_M)

    # Elsewhere they are the roads through its core that end there or meet another.
    in_core = _in_core(area, lines, outline)
    joined = in_core & ((np.bincount(group)[group] > 1) | _ends_near(tips, outline, _CORE_M))
    # If those make too few arms for a junction, the lines are not noded, and any at ground level counts.
    too_few = np.bincount(area, joined * (~stops).sum(axis=1))[area] < 3
    on_ground = ~off_ground(network.road)[intervals.nearest(network.road, intervals.middles(spans))]
    drawn = junctions["ring_drawn"].to_numpy(bool)[area]
    leads_there = np.where(drawn, meets_ring, joined | (in_core & too_few & on_ground)) & ~freeway
    return spans.assign(leg=np.bincount(group, leads_there)[group] > 0)


def _freeways(network: Network, spans: pd.DataFrame) -> np.ndarray:
    """Which spans are barred from making intersections, and outrank all the other roads in their area.

    Such a road passes over or under, even if it shares a vertex. A lesser one, such as an alley, is a leg.
    """
    if network.barred is None:
        return np.zeros(len(spans), bool)
    middle = intervals.middles(spans)
    barred = intervals.holding(network.barred, middle) >= 0
    rows = pd.DataFrame({"area": spans["area"].to_numpy(), "row": intervals.nearest(network.road, middle)})
    pairs = rows[barred].reset_index(names="span").merge(rows[~barred], on="area", suffixes=("", "_other"))
    above = outranks(network, pairs["row"].to_numpy(), pairs["row_other"].to_numpy())
    return np.asarray(barred & ~np.isin(rows.index, pairs.loc[~above, "span"]))


def _meeting_groups(
    area: np.ndarray, lines: np.ndarray, vertices: np.ndarray, tips: np.ndarray
) -> np.ndarray:
    """Label the lines of an area that meet: one ends on another, or they share a vertex. Crossing is not."""
    numbered = pd.DataFrame({"area": area, "span": np.arange(len(area))})
    a, b = numbered.merge(numbered, on="area")[["span_x", "span_y"]].to_numpy().T
    a, b = a[a != b], b[a != b]
    meet = _ends_near(tips[a], lines[b], SNAP_M) | shapely.dwithin(vertices[a], vertices[b], _SAME_VERTEX_M)
    return intervals.clusters(len(area), a[meet], b[meet])


def _in_core(area: np.ndarray, lines: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Which lines pass close to their junction's point or outline, or are the nearest that it has."""
    distance = pd.Series(shapely.distance(lines, outline))
    core_m = np.where(shapely.get_dimensions(outline) == 0, _CORE_M, SNAP_M)
    return np.asarray(distance <= np.maximum(core_m, distance.groupby(area).transform("min")))


def _ends_near(tips: np.ndarray, shapes: np.ndarray, distance: float) -> np.ndarray:
    """Whether either of each row's two tips, which may be None, is near its shape."""
    return np.asarray(shapely.dwithin(tips, shapes[:, None], distance).any(axis=1))
