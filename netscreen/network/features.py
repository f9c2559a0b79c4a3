"""Site variables from layers of points, lines and polygons."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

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
    return np.asarray(shapely.buffer(shapes, distance_m) if distance_m else shapes)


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
    """Return a layer's `presence`, `count`, `density` per km, `share` of the length or `values` at each site.

    A point counts at its nearest segment, and a line at each segment that is the nearest to some of it.
    Either counts at a junction whose influence area it enters. Junctions have no density.
    """
    shapes, is_line = np.array(sites.geometry.array), (sites["site_type"] == "segment").to_numpy()
    areas = areas_of(layer, distance_m)
    if areas is None:
        hits = _near(sites, np.array(layer.geometry.array), NEAR_M if distance_m is None else distance_m)
    else:
        places = np.where(is_line, main_lines(shapes), shapely.centroid(shapes))
        hits = _enclosed(places, shapely.get_parts(shapely.union_all(areas)) if kind == "share" else areas)
    if hits.empty:
        warn(
            f"Nothing in {name} is near a site. Check its coordinate system and distance_m.",
            code="feature_near_no_site",
        )

    count = np.bincount(hits.drop_duplicates(["site", "feature"])["site"], minlength=len(sites))
    length_m = np.where(is_line, shapely.length(main_lines(shapes)), np.nan)
    if values is not None:
        result = _commonest(hits, values).reindex(range(len(sites)))
    elif kind == "share":
        covered = intervals.union(hits, by="site")
        share = np.bincount(covered["site"], intervals.lengths(covered), len(sites)) / length_m
        result = np.where(is_line, np.minimum(share, 1), count > 0)
    else:
        result = {"presence": (count > 0).astype(int), "count": count, "density": 1000 * count / length_m}[
            kind
        ]
    return pd.Series(result).set_axis(sites.index)


def _commonest(hits: pd.DataFrame, values: pd.Series) -> pd.Series:
    """For each site that has hits, the value with the most weight."""
    if hits.empty:
        return pd.Series(dtype=float)
    hits = hits.sort_values("site", kind="stable")
    sites, owner = np.unique(hits["site"], return_inverse=True)
    taken = values.iloc[hits["feature"].to_numpy()].to_frame("value")
    return carry(taken, owner, hits["weight"].to_numpy(), codes=["value"])["value"].set_axis(sites)


def _enclosed(places: np.ndarray, areas: np.ndarray) -> pd.DataFrame:
    """A hit for each polygon (`feature`) that a `site` enters, as an interval of the length inside it."""
    shapely.prepare(areas)
    feature, site = shapely.STRtree(places).query(areas, predicate="intersects")
    length = shapely.length(places[site])
    partly = ~shapely.covers(areas[feature], places[site])
    length[partly] = shapely.length(shapely.intersection(areas[feature[partly]], places[site[partly]]))
    hits = pd.DataFrame({"site": site, "feature": feature, "length": length})
    hits = hits.assign(area=shapely.area(areas)[feature])[~partly | (length > _GRAZE_M)]
    # Of two polygons that both hold a site, as a town and its county do, the smaller gives the value.
    weight = hits["length"] + 0.1 / hits.groupby("site")["area"].rank()
    end = hits.groupby("site")["length"].cumsum()
    return hits.assign(start=end - hits["length"], end=end, weight=weight)


def _near(sites: gpd.GeoDataFrame, features: np.ndarray, reach: float) -> pd.DataFrame:
    """A hit for each probe of a `feature` at its nearest `site`, as the interval of the site beside it."""
    shapes, is_line = np.array(sites.geometry.array), (sites["site_type"] == "segment").to_numpy()
    feature, head, tail = _probes(features)
    influence = sites["influence_m"].to_numpy(float) if "influence_m" in sites else reach
    hits = pairs_within(shapely.points((head + tail) / 2), shapes, np.where(is_line, reach, influence))

    about = sites.reindex(columns=["site_id", "direction"]).assign(is_line=is_line).reset_index(drop=True)
    hits = hits.join(about, on="site")
    hits = hits[hits["distance"] == hits.groupby(["point", "is_line"])["distance"].transform("min")]
    # A tie is settled as for a crash, except that two directions on one line both have the feature.
    hits = hits.sort_values("site_id").drop_duplicates(["point", "is_line", "direction"], keep="last")

    probe, lines = hits["point"].to_numpy(), main_lines(shapes)[hits["site"]]
    lines[~hits["is_line"]] = None
    along = [shapely.line_locate_point(lines, shapely.points(xy[probe])) for xy in (head, tail)]
    start, end = np.nan_to_num(np.sort(along, axis=0))
    return hits.assign(feature=feature[probe], start=start, end=end, weight=end - start + 1)


def _probes(features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut lines into short probes, and make one of each point. Return each probe's feature, head and tail."""
    parts, feature = shapely.get_parts(features, return_index=True)
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.centroid(parts), parts)
    xy, part = shapely.get_coordinates(shapely.segmentize(parts, _STEP_M), return_index=True)
    edge, lone = np.flatnonzero(np.diff(part) == 0), np.flatnonzero(np.bincount(part)[part] == 1)
    head, tail = np.append(edge, lone), np.append(edge + 1, lone)
    return feature[part[head]], xy[head], xy[tail]
