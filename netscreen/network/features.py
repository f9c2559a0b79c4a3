"""Site variables from layers of points, lines and polygons."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.columns import carry
from netscreen.network.proximity import main_lines, pairs_within
from netscreen.notes import warn

NEAR_M = 30.0
_STEP_M = 10.0
_GRAZE_M = 0.01  # a segment that was cut at a polygon's edge does not enter it


def areas_of(layer: gpd.GeoDataFrame, distance_m: float | None) -> np.ndarray | None:
    """The layer's polygons, mended and widened by the distance, or None if it holds points or lines."""
    shapes = shapely.force_2d(np.array(layer.geometry.array))
    if not len(shapes) or (shapely.get_dimensions(shapes) < 2).any():
        return None
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    return shapely.buffer(shapes, distance_m) if distance_m else shapes


def along_axis(axis: Axis, areas: np.ndarray, values: pd.Series) -> pd.DataFrame:
    """The `value` of the polygon that each interval of road is in. The smaller of two polygons wins."""
    spans = axis.inside(areas)
    spans = spans.iloc[np.argsort(shapely.area(areas)[spans["area"]], kind="stable")]
    return intervals.flatten(spans[["start", "end"]].assign(value=values.to_numpy()[spans["area"]]))[0]


def derive(
    sites: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    *,
    kind: str,
    values: pd.Series | None = None,
    distance_m: float | None = None,
    name: str = "the layer",
) -> pd.Series:
    """Return a layer's `presence`, `count`, `density` per km, `share` of the length, or `value` at each site.

    A point counts at its nearest segment, and a line at each segment that is the nearest to some of it.
    Either counts at a junction whose influence area it enters. Junctions have no density.
    """
    shapes, is_line = np.array(sites.geometry.array), (sites["site_type"] == "segment").to_numpy()
    areas = areas_of(layer, distance_m)
    if areas is None:
        hits = _near(
            sites,
            shapes,
            is_line,
            np.array(layer.geometry.array),
            NEAR_M if distance_m is None else distance_m,
        )
    else:
        hits = _enclosed(
            np.where(is_line, main_lines(shapes), shapely.centroid(shapes)), areas, merge=kind == "share"
        )
    if hits.empty:
        warn(f"Nothing in {name} is near a site. Check its coordinate system and distance_m.")

    count = np.bincount(hits.drop_duplicates(["site", "feature"])["site"], minlength=len(sites))
    length_km = sites["length_km"].to_numpy(float) if "length_km" in sites else np.full(len(sites), np.nan)
    if kind == "value":
        if values is None:
            raise InputError(
                f'A feature of kind "value" needs the column to take from {name}. Add the key "column".'
            )
        hits = hits.sort_values("site", kind="stable")
        found, owner = np.unique(hits["site"], return_inverse=True)
        if not len(found):
            return pd.Series(np.nan, index=sites.index)
        taken = values.iloc[hits["feature"].to_numpy()].to_frame("value")
        longest = carry(taken, owner, hits["weight"].to_numpy(), codes=["value"])["value"]
        return longest.set_axis(found).reindex(range(len(sites))).set_axis(sites.index)
    if kind == "share":
        covered = intervals.union(hits, by="site")
        metres = np.bincount(covered["site"], intervals.lengths(covered), len(sites))
        return pd.Series(
            np.where(is_line, np.minimum(metres / length_km / 1000, 1), count > 0), index=sites.index
        )
    results = {"presence": (count > 0).astype(int), "count": count, "density": count / length_km}
    return pd.Series(results[kind], index=sites.index)


def _enclosed(shapes: np.ndarray, areas: np.ndarray, *, merge: bool) -> pd.DataFrame:
    areas = shapely.get_parts(shapely.union_all(areas)) if merge else areas
    shapely.prepare(areas)
    feature, site = shapely.STRtree(shapes).query(areas, predicate="intersects")
    length = shapely.length(shapes[site])
    partly = ~shapely.covers(areas[feature], shapes[site])
    length[partly] = shapely.length(shapely.intersection(areas[feature[partly]], shapes[site[partly]]))
    hits = pd.DataFrame({"site": site, "feature": feature, "end": length})[~partly | (length > _GRAZE_M)]
    # Of two polygons that both hold a site, as a town and its county do, the smaller gives the value.
    hits["weight"] = (
        hits["end"]
        + 0.1 / pd.Series(shapely.area(areas)[hits["feature"]], hits.index).groupby(hits["site"]).rank()
    )
    end = hits.groupby("site")["end"].cumsum()
    return hits.assign(start=end - hits["end"], end=end)


def _near(
    sites: pd.DataFrame, shapes: np.ndarray, is_line: np.ndarray, features: np.ndarray, reach: float
) -> pd.DataFrame:
    parts, feature = shapely.get_parts(features, return_index=True)
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.centroid(parts), parts)
    xy, part = shapely.get_coordinates(shapely.segmentize(parts, _STEP_M), return_index=True)
    # Each edge of a line is a probe from one vertex to the next, and a point is a probe with no length.
    edge = np.flatnonzero(np.diff(part) == 0)
    lone = np.flatnonzero(np.bincount(part)[part] == 1)
    first, last = np.append(edge, lone), np.append(edge + 1, lone)
    influence = sites["influence_m"].to_numpy(float) if "influence_m" in sites else reach
    hits = pairs_within(
        shapely.points((xy[first] + xy[last]) / 2), shapes, np.where(is_line, reach, influence)
    )

    site = hits["site"].to_numpy()
    hits["on_line"], hits["id"] = is_line[site], sites["site_id"].to_numpy()[site]
    hits["part"] = sites["part"].to_numpy(float, na_value=1)[site] < 0 if "part" in sites else False
    hits = hits[hits["distance"] == hits.groupby(["point", "on_line"])["distance"].transform("min")]
    hits = hits.sort_values("id").drop_duplicates(
        ["point", "on_line", "part"], keep="last"
    )  # both directions count

    probe, lines = hits["point"].to_numpy(), np.where(hits["on_line"], main_lines(shapes)[hits["site"]], None)
    along = [shapely.line_locate_point(lines, shapely.points(xy[end[probe]])) for end in (first, last)]
    start, end = np.nan_to_num(np.sort(along, axis=0))
    return hits.assign(feature=feature[part[first[probe]]], start=start, end=end, weight=end - start + 1)
