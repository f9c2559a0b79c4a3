"""The steps of a run, one by one, for scripts.

Each reads its frames as a run reads files, works in true metres, and answers in the CRS that it was given.
"""

import datetime as dt
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen import notes
from netscreen.crashes.assignment import LARGE_SHARE, assign_sites, warn_if_many_unassigned
from netscreen.crashes.period import make_period
from netscreen.crashes.site_years import count_by_year
from netscreen.errors import InputError, suggest
from netscreen.inputs import (
    RoadsSource,
    Source,
    Table,
    load_roads,
    match_routes,
    open_table,
    read,
    refuse_over,
)
from netscreen.network.curves.spans import curve_spans, curve_table
from netscreen.network.junctions import rings
from netscreen.network.junctions.influence import within_influence
from netscreen.network.junctions.sites import as_sites
from netscreen.network.projection import metric_crs, project
from netscreen.network.routes.network import Network
from netscreen.network.segments.cutting import cut_segments
from netscreen.schema.names import rename_clashes
from netscreen.section import Section
from netscreen.study.layout import sites as making
from netscreen.study.layout import variables
from netscreen.study.settings.network import Feature, Intersections, Roundabouts, Segmentation
from netscreen.validation import from_keywords

S = TypeVar("S", bound=Section)
Sites: TypeAlias = gpd.GeoDataFrame | Sequence[gpd.GeoDataFrame]

_BEYOND_M, _BEYOND_SHARE = 10.0, 0.03


def read_table(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table or a layer as a run would, whatever its encoding, separator and spelling of numbers.

    `options` are the keys that every file in a study has, such as `layer`, `where`, `x`, `y` and `crs`. The
    result is a GeoDataFrame if the file has shapes, or if `x` and `y` are given.
    """
    return read(_settings(Source, path=path, **options), name="table").frame


def read_columns(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table without its shapes. Its index holds the file's row numbers, for messages to give."""
    table = open_table(_settings(Source, path=path, **options), "table")
    return table.frame.set_axis(table.row_numbers[table.index])


def find_curves(
    roads: gpd.GeoDataFrame,
    route: str | None = None,
    *,
    max_radius_m: float = 3000,
    min_deflection_deg: float = 5,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the horizontal curves of each route from its geometry.

    Returns `route`, `part`, `from_m`, `to_m`, `radius_m`, `deflection_deg`, `turn` and each curve's line.
    Bends flatter than `max_radius_m` or turning less than `min_deflection_deg` are tangent. As in a run, a
    roundabout's ring is no curve, and a divided road has one carriageway's curves unless
    `directions="separate"`. `options` are keys of the study file's [roads] table.
    """
    source = _settings(RoadsSource, path=roads, route=route, **options)
    metric, crs = _load(source)
    network = making.chain_roads(metric, source, making.roundabout_outlines(metric, Roundabouts()))
    with notes.collect():  # what is assumed about traffic has no bearing on curves
        network = making.count_once(network, source)
    spans = curve_spans(network, max_radius_m=max_radius_m, min_deflection_deg=min_deflection_deg)
    return project(curve_table(network, spans), crs)


def find_roundabouts(
    roads: gpd.GeoDataFrame,
    route: str | None = None,
    aadt: str | None = None,
    *,
    layer: gpd.GeoDataFrame | None = None,
    influence_m: float = 30,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the roundabouts in the roads, by `junction` tags or else by shape, or describe those of a `layer`.

    Returns a site for each, with its outline, `diameter_m`, `legs` and entering volume as `aadt`. `route` and
    `aadt` name the roads' columns, and default to those names. The layer holds points, rings or polygons; its
    own `site_id`, `aadt`, `legs`, `diameter_m`, `opened` and `closed` are used where it has them. `options`
    are keys of the study file's [roads] and [roundabouts] tables; one that both have is taken for the roads.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Roundabouts, path=layer, influence_m=influence_m, **rest)
    metric, crs = _load(source)
    outlines = making.roundabout_outlines(metric, settings)
    network = _network(metric, source, outlines, wants_aadt=len(outlines) > 0 and "aadt" not in outlines)
    return project(as_sites(network, outlines, "roundabout", slip_share=settings.slip_share), crs)


def find_intersections(
    roads: gpd.GeoDataFrame,
    route: str | None = None,
    aadt: str | None = None,
    *,
    layer: gpd.GeoDataFrame | None = None,
    roundabouts: gpd.GeoDataFrame | None = None,
    influence_m: float = 30,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the places where routes meet outside the `roundabouts`, or describe the points of a `layer`.

    Returns a site for each, with `legs`, `major_aadt`, `minor_aadt` and the entering volume as `aadt`. The
    layer's own columns of those names are used where it has them. `options` are keys of the study file's
    [roads] and [intersections] tables; one that both have is taken for the roads.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Intersections, path=layer, influence_m=influence_m, **rest)
    metric, crs = _load(source)
    outlines = _outlines(metric, roundabouts)
    network = _network(metric, source, outlines, wants_aadt=layer is None)
    return project(making.find_intersections(metric, network, settings, outlines), crs)


def segment(
    roads: gpd.GeoDataFrame,
    route: str | None = None,
    aadt: str | None = None,
    *,
    roundabouts: gpd.GeoDataFrame | None = None,
    intersections: gpd.GeoDataFrame | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Cut the roads into segments, leaving out the influence areas of the junctions given.

    Returns a site for each, in order along its route, with `site_id`, `route`, `part`, `from_m`, `to_m`,
    `length_km`, `aadt`, `curvature`, `radius_m` and the roads' other columns. `route` and `aadt` name
    columns, and default to those names. `options` are keys of the study file's [roads] and [segmentation]
    tables, such as `from_measure`, `split_on`, `min_length_m` or `method`.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Segmentation, **rest)
    metric, crs = _load(source)
    making.check_segmentation(metric, settings)
    if roundabouts is None and rings.tagged(metric.frame).any():
        notes.warn(
            "The roads have rings that are tagged as roundabouts, and these are cut like any other road. To "
            "leave them out, pass roundabouts=find_roundabouts(roads)."
        )
    junctions = _outlines(metric, roundabouts)
    network = _network(metric, source, junctions, wants_aadt=True)
    if intersections is not None and len(intersections):
        points = project(_site_frames(intersections, "intersection"), junctions.crs)
        junctions = making.stack([junctions, points])
    spans = within_influence(network, junctions)
    cut = cut_segments(network, curve_spans(network), settings, junctions=spans, excluded=spans.iloc[:0])
    return project(cut.segments, crs)


def add_feature(
    sites: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    name: str,
    *,
    kind: Literal["presence", "count", "density", "share", "value"] = "presence",
    **options: Any,
) -> gpd.GeoDataFrame:
    """Return the sites with a column `name` derived from a layer of points, lines or polygons.

    It holds the features' `presence` (1 or 0), `count` or `density` per km, the `share` of a site's length
    that they cover, or the `value` of their `column`. `options` are keys of a [[features]] table.
    """
    metric = _metric_sites(sites)
    feature = variables.read_feature(_settings(Feature, path=layer, name=name, kind=kind, **options), metric)
    return sites.assign(**{name: variables.feature_column(metric, feature).array})


def assign(
    crashes: gpd.GeoDataFrame,
    sites: Sites,
    *,
    max_distance_m: float = 50,
    route: str | None = None,
    direction: str | None = None,
) -> gpd.GeoDataFrame:
    """Give each crash one site, or a status that says why it has none.

    `sites` is one frame or a list of them. A junction's influence area comes first, and then the nearest
    segment within `max_distance_m`, on the crash's own route if that is within reach. `route` and `direction`
    name columns of the crashes, and default to those names. Returns the crashes, in order and on their
    index, with `site_id`, `distance_m`, `status` and `position_m` (along the route).
    """
    if not isinstance(crashes, gpd.GeoDataFrame) or crashes.crs is None:
        raise InputError(
            "The crashes need points and a coordinate system. Use geopandas.points_from_xy(x, y, crs=...)."
        )
    if not 0 < max_distance_m < np.inf:
        raise InputError(f"max_distance_m is {max_distance_m}. Give a distance above 0, in metres.")
    every = _metric_sites(sites)
    shapes = gpd.GeoSeries(crashes.geometry.array)
    shapes = shapes.where(np.isfinite(shapes.bounds).all(axis=1))  # a blank x makes POINT (NaN NaN)
    tidy = project(gpd.GeoDataFrame(geometry=shapes), every.crs)
    tidy = tidy.set_geometry(tidy.centroid)
    if len(crashes):
        table = _table(crashes)
        if (route or table.has("route")) and every.reindex(columns=["route"]).notna().any(axis=None):
            named = table.text(route or "route", "route")
            every["route"] = _table(every[["route"]]).text("route")  # the user's own may be numbers
            tidy["route"] = match_routes(named, every["route"].dropna().unique(), name="The crash table")
        if direction or table.has("direction"):
            tidy["direction"] = table.text(direction or "direction", "direction")
        if {"opened", "closed"} & set(every) and (table.has("date") or table.has("year")):
            tidy = tidy.join(_when(crashes, None, None))
    found = assign_sites(tidy, every, max_distance_m)
    warn_if_many_unassigned(found, max_distance_m)
    if (unplaced := (found["status"] == "no_location").sum()) > LARGE_SHARE * len(found):
        notes.warn(f"{unplaced:,} crashes ({unplaced / len(found):.0%}) have no usable position.")
    if (every["site_type"] == "segment").all():
        _warn_if_many_beyond_ends(found, every)
    return rename_clashes(crashes, found.columns).assign(**{name: found[name].array for name in found})


def site_years(
    assigned: pd.DataFrame,
    sites: Sites,
    period: tuple[int, int] | tuple[dt.date, dt.date] | None = None,
    *,
    exclude_years: Iterable[int] = (),
    date: str | None = None,
    year: str | None = None,
) -> pd.DataFrame:
    """Count the assigned crashes by site and year. Those at other sites or in other years are passed over.

    Returns a row for each site and year in which it was open: `site_id`, `year`, `years` (the share of that
    year in the period), `crashes` and the site's columns. `period` is the first and last year or day, by
    default the crashes' years. `date` or `year` names the crashes' column, and defaults to those names.
    """
    if "site_id" not in assigned:
        raise InputError("The crashes have no column 'site_id'. Pass them through netscreen.assign first.")
    frames = [sites] if isinstance(sites, pd.DataFrame) else list(sites)
    plain = [_without_shapes(frame) for frame in frames]
    every = pd.concat([frame for frame in plain if len(frame)] or [pd.DataFrame(), *plain], ignore_index=True)
    _check_ids(every)
    crashes = _when(assigned, date, year).assign(site_id=assigned["site_id"].to_numpy())
    span = make_period(period, crashes["year"], exclude_years)
    refuse_over("site-years", len(every) * len(span.years), "The table", "Shorten the period.")
    if undated := int((crashes["year"].isna() & crashes["site_id"].isin(every["site_id"])).sum()):
        notes.warn(f"Assigned crashes that have no usable date are not counted: {undated:,}.")
    if bare := sorted(set(span.years) - set(crashes["year"].dropna())):
        notes.warn(
            f"No crash at all is dated {', '.join(map(str, bare))}, so every site counts 0 then. If the "
            "records do not cover that time, change period or exclude_years."
        )
    return count_by_year(crashes, every, span)


def _settings(section: type[S], **keys: Any) -> S:
    return from_keywords(section, keys, RoadsSource)


def _roads_source(
    roads: gpd.GeoDataFrame, route: str | None, aadt: str | None, options: dict[str, Any]
) -> tuple[RoadsSource, dict[str, Any]]:
    """Take the [roads] keys out of the options, and return the others too."""
    own = {key: value for key, value in options.items() if key in RoadsSource.model_fields}
    source = _settings(RoadsSource, path=roads, route=route, aadt=aadt, **own)
    return source, {key: value for key, value in options.items() if key not in own}


def _load(source: RoadsSource) -> tuple[making.Roads, CRS]:
    """The roads in metres, and the coordinate system in which to answer."""
    loaded = load_roads(source)
    return making.in_metres(loaded, source), loaded.crs


def _network(
    roads: making.Roads, source: RoadsSource, outlines: gpd.GeoDataFrame, *, wants_aadt: bool
) -> Network:
    if wants_aadt and "aadt" not in roads.frame:
        notes.warn("The roads have no column 'aadt', so their sites have none. Name the column with aadt=.")
    return making.count_once(making.chain_roads(roads, source, outlines), source)


def _outlines(roads: making.Roads, roundabouts: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """Roundabouts as `find_roundabouts` returns them, or else the outlines of a plain layer."""
    if roundabouts is None or not len(roundabouts):
        return making.roundabout_outlines(roads, Roundabouts(find=False))
    if {"ring_drawn", "influence_m"} <= set(roundabouts):
        return project(roundabouts, roads.frame.crs)
    return making.roundabout_outlines(roads, Roundabouts(path=roundabouts))


def _site_frames(sites: Sites, point_type: str = "roundabout") -> gpd.GeoDataFrame:
    """Sites in one frame and one CRS, with the columns that a user's own sites may lack."""
    frames = [sites] if isinstance(sites, pd.DataFrame) else list(sites)
    if not frames or any(not isinstance(frame, gpd.GeoDataFrame) or frame.crs is None for frame in frames):
        raise InputError(
            "Sites must be GeoDataFrames with a coordinate system, as netscreen.segment returns."
        )
    every = making.stack([project(frame, frames[0].crs) for frame in frames])
    _check_ids(every)
    given = every.reindex(columns=["site_type", "influence_m", "ring_drawn"])
    by_shape = pd.Series(np.where(shapely.get_dimensions(every.geometry.array) == 1, "segment", point_type))
    return every.assign(
        site_type=given["site_type"].astype(object).where(given["site_type"].notna(), by_shape),
        influence_m=given["influence_m"].astype(float).fillna(Roundabouts().influence_m),
        ring_drawn=given["ring_drawn"].eq(True),
    )


def _metric_sites(sites: Sites) -> gpd.GeoDataFrame:
    """Sites in metres. A roundabout that is a point with a diameter, as in a run's results, is a circle."""
    every = _site_frames(sites)
    every = project(every, metric_crs(every))
    radius = every.reindex(columns=["diameter_m"])["diameter_m"].astype(float) / 2
    circle = (every.geom_type == "Point") & (radius > 0)
    every.loc[circle, "geometry"] = every[circle].buffer(radius[circle].to_numpy())
    return every


def _warn_if_many_beyond_ends(found: pd.DataFrame, segments: pd.DataFrame) -> None:
    """The crashes of a junction that was cut out, but not passed on, pile up on the ends of its legs."""
    limits = segments.set_index("site_id").reindex(index=found["site_id"], columns=["from_m", "to_m"])
    at_end = (np.abs(limits.to_numpy(float) - found[["position_m"]].to_numpy()) < 0.01).any(axis=1)
    beyond = (at_end & (found["distance_m"] > _BEYOND_M)).sum()
    if beyond > max(_BEYOND_SHARE * found["site_id"].count(), 5):
        notes.warn(
            f"{beyond:,} crashes lie beyond the end of the segment that they were given to. If junctions "
            "were cut out of the segments, pass those too: assign(crashes, [segments, roundabouts])."
        )


def _check_ids(sites: pd.DataFrame) -> None:
    if "site_id" not in sites or sites["site_id"].isna().any():
        raise InputError(
            "Every site needs a 'site_id'. Make sites with netscreen.segment or find_roundabouts."
        )
    making.refuse_repeated_ids(sites)


def _without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.select_dtypes(exclude="geometry"))


def _table(crashes: pd.DataFrame) -> Table:
    """The crashes' columns, row for row: numbering them keeps a row without values from being skipped."""
    frame = _without_shapes(crashes).reset_index(drop=True)
    return open_table(Source(path=frame.assign(_row=frame.index)), "crashes")


def _when(crashes: pd.DataFrame, date: str | None, year: str | None) -> pd.DataFrame:
    """Each crash's `year`, and its `date` if the crashes have dates."""
    if crashes.empty:
        return pd.DataFrame({"year": pd.array([], "Int64")})
    table = _table(crashes)
    if date or (not year and table.has("date")):
        dates = table.dates(date or "date", "date")
        return pd.DataFrame({"date": dates, "year": dates.dt.year.astype("Int64")})
    if not year and not table.has("year"):
        hint = suggest("year", crashes)
        raise InputError(f"The crashes have no column 'date' or 'year'. Name one with date= or year=. {hint}")
    return pd.DataFrame({"year": table.years(year or "year", "year")})
