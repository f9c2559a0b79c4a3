"""The road within each junction's influence area, and which of it leads to the junction."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.routes.chaining import SNAP_M
from netscreen.network.routes.network import Network

_CORE_M = 20.0  # roads that pass this near an intersection's point are candidates for its legs
_SAME_VERTEX_M = 0.05


def off_ground(road: pd.DataFrame) -> np.ndarray:
    """Where OpenStreetMap's tags, if the roads have them, put the road on a bridge or in a tunnel."""
    tags = road.reindex(columns=["bridge", "tunnel", "layer"]).astype("string")
    built = [tags[tag].str.lower().isin(["yes", "viaduct", "true"]) for tag in ("bridge", "tunnel")]
    return (built[0] | built[1] | tags["layer"].str.match(r"-?[1-5]", na=False)).to_numpy(bool)


def within_influence(network: Network, junctions: gpd.GeoDataFrame) -> pd.DataFrame:
    """The intervals of road in each junction's influence `area`, with `leg` false where it only passes by."""
    axis, outlines = network.axis, np.array(junctions.geometry.array)
    spans = axis.inside(shapely.buffer(outlines, junctions["influence_m"].to_numpy(float), quad_segs=16))
    if spans.empty:
        return spans.assign(leg=np.zeros(0, bool))
    area, lines, stops = spans["area"].to_numpy(), axis.shapes(spans), axis.at_line_ends(spans)
    vertices = shapely.extract_unique_points(lines)
    tips = shapely.points(axis.points(intervals.limits(spans))).reshape(-1, 2)
    tips[~stops] = None

    # Two roads meet where one ends on the other or they share a vertex. Merely crossing is not meeting.
    numbered = pd.DataFrame({"area": area, "span": np.arange(len(spans))})
    a, b = numbered.merge(numbered, on="area").query("span_x != span_y")[["span_x", "span_y"]].to_numpy().T
    meet = _ends_near(tips[a], lines[b], SNAP_M) | shapely.dwithin(vertices[a], vertices[b], _SAME_VERTEX_M)
    group = intervals.clusters(len(spans), a[meet], b[meet])

    # Where the roads draw the ring, its legs are those that meet it.
    outline, drawn = outlines[area], junctions["ring_drawn"].to_numpy(bool)[area]
    meets_ring = shapely.dwithin(vertices, shapely.extract_unique_points(outline), _SAME_VERTEX_M)
    meets_ring |= _ends_near(tips, shapely.boundary(outline), SNAP_M)

    # Elsewhere they are the roads through its core that end there or meet another.
    distance = pd.Series(shapely.distance(lines, outline))
    core_m = np.where(shapely.get_dimensions(outline) == 0, _CORE_M, SNAP_M)
    in_core = (distance <= np.maximum(core_m, distance.groupby(area).transform("min"))).to_numpy()
    joined = in_core & ((np.bincount(group)[group] > 1) | _ends_near(tips, outline, _CORE_M))
    # If those make too few arms for a junction, the lines are not noded, and any at ground level counts.
    too_few = np.bincount(area, joined * (~stops).sum(axis=1))[area] < 3
    on_ground = ~off_ground(network.road.iloc[intervals.nearest(network.road, intervals.middles(spans))])
    leads_there = np.where(drawn, meets_ring, joined | (in_core & too_few & on_ground))
    return spans.assign(leg=np.bincount(group, leads_there)[group] > 0)


def _ends_near(tips: np.ndarray, shapes: np.ndarray, distance: float) -> np.ndarray:
    """Whether either of each row's two tips, which may be None, is near its shape."""
    return shapely.dwithin(tips, shapes[:, None], distance).any(axis=1)
