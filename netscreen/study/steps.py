"""The steps of a run, one by one, for scripts.

Each reads its frames as a run reads files, works in true metres, and answers in the CRS that it was given.
"""

import datetime as dt
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic import ValidationError

from netscreen.crashes.assignment import assign_sites, warn_if_many_unassigned
from netscreen.crashes.period import make_period
from netscreen.crashes.site_years import count_by_year
from netscreen.errors import InputError, suggest
from netscreen.inputs import RoadsSource, Source, load_roads, match_routes, read, refuse_over
from netscreen.network.columns import rename_clashes
from netscreen.network.curves import curve_spans, curve_table
from netscreen.network.junctions import as_sites, within_influence
from netscreen.network.projection import metric_crs, project
from netscreen.network.segments import cut_segments
from netscreen.notes import warn
from netscreen.section import Section
from netscreen.study import sites as making
from netscreen.study import variables
from netscreen.study.network_settings import Feature, Intersections, Roundabouts, Segmentation

S = TypeVar("S", bound=Section)
Sites = gpd.GeoDataFrame | Sequence[gpd.GeoDataFrame]


def read_table(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table or a layer as a run would, whatever its encoding, separator and spelling of numbers.

    `options` are the keys that every file in a study has, such as `layer`, `where`, `x`, `y` and `crs`.
    """
    return read(_settings(Source, path=path, **options), name="table").frame


def find_curves(
    roads: gpd.GeoDataFrame,
    route: str | None = None,
    *,
    max_radius_m: float = 3000,
    min_deflection_deg: float = 5,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the horizontal curves of each route from its geometry.

    Returns `route`, `part`, `from_m`, `to_m`, `radius_m`, `deflection_deg`, `turn` and the line of each curve.
    `options` are keys of the study file's [roads] table.
    """
    source = _settings(RoadsSource, path=roads, route=route, **options)
    loaded = load_roads(source)
    network = making.chain_roads(making.in_metres(loaded, source), source)
    spans = curve_spans(network, max_radius_m=max_radius_m, min_deflection_deg=min_deflection_deg)
    return project(curve_table(network, spans), loaded.crs)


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

    Returns a site for each, with its outline, `diameter_m`, `legs` and entering volume as `aadt`. `options` are
    keys of the study file's [roads] and [roundabouts] tables.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Roundabouts, path=layer, influence_m=influence_m, **rest)
    loaded = load_roads(source)
    metric = making.in_metres(loaded, source)
    outlines = making.roundabout_outlines(metric, settings)
    network = making.count_once(making.chain_roads(metric, source, outlines), source)
    return project(as_sites(network, outlines, "roundabout", slip_share=settings.slip_share), loaded.crs)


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

    Returns a site for each, with `legs`, `major_aadt`, `minor_aadt` and the entering volume as `aadt`.
    `options` are keys of the study file's [roads] and [intersections] tables.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Intersections, path=layer, influence_m=influence_m, **rest)
    loaded = load_roads(source)
    metric = making.in_metres(loaded, source)
    outlines = _outlines(metric, roundabouts)
    network = making.count_once(making.chain_roads(metric, source, outlines), source)
    return project(making.find_intersections(metric, network, settings, outlines), loaded.crs)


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

    `route` and `aadt` name columns, and default to those names. `options` are keys of the study file's [roads]
    and [segmentation] tables, such as `from_measure`, `split_on`, `min_length_m` or `method`.
    """
    source, rest = _roads_source(roads, route, aadt, options)
    settings = _settings(Segmentation, **rest)
    loaded = load_roads(source)
    if "aadt" not in loaded:
        warn("The roads have no column 'aadt', so their segments have no AADT. Name the column with aadt=.")
    metric = making.in_metres(loaded, source)
    making.refuse_too_many(metric, settings)
    junctions = _outlines(metric, roundabouts)
    network = making.count_once(making.chain_roads(metric, source, junctions), source)
    if intersections is not None:
        junctions = making.stack(
            [junctions, project(_site_frames(intersections, "intersection"), junctions.crs)]
        )
    spans = within_influence(network, junctions)
    cut = cut_segments(network, curve_spans(network), settings, junctions=spans, excluded=spans.iloc[:0])
    return project(cut.segments, loaded.crs)


def add_feature(
    sites: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    name: str,
    *,
    kind: Literal["presence", "count", "density", "share", "value"] = "presence",
    **options: Any,
) -> gpd.GeoDataFrame:
    """Return the sites with a column `name` derived from a layer. `options` are keys of a [[features]] table."""
    metric = _site_frames(sites)
    metric = project(metric, metric_crs(metric))
    feature = variables.read_feature(_settings(Feature, path=layer, name=name, kind=kind, **options), metric)
    return sites.assign(**{name: variables.feature_column(metric, feature).set_axis(sites.index)})


def assign(
    crashes: gpd.GeoDataFrame,
    sites: Sites,
    *,
    max_distance_m: float = 50,
    route: str | None = None,
    direction: str | None = None,
) -> gpd.GeoDataFrame:
    """Give each crash one site, or a status that says why it has none.

    Returns the crashes, in order and on their index, with `site_id`, `distance_m`, `status` and `position_m`
    (along the route). `route` and `direction` name columns of the crashes, and default to those names.
    """
    if not isinstance(crashes, gpd.GeoDataFrame) or crashes.crs is None:
        raise InputError(
            "The crashes need points and a coordinate system. Use geopandas.points_from_xy(x, y, crs=...)."
        )
    if not max_distance_m > 0:
        raise InputError(f"max_distance_m is {max_distance_m}. Give a distance above 0, in metres.")
    every = _site_frames(sites)
    every = project(every, metric_crs(every))
    tidy = project(gpd.GeoDataFrame(geometry=crashes.geometry.array), every.crs)
    tidy = tidy.set_geometry(tidy.centroid.where(~tidy.is_empty))
    if len(crashes):
        table = read(
            Source(path=pd.DataFrame(crashes.drop(columns=crashes.geometry.name)).assign(_=0)), name="crashes"
        )
        if (route or table.has("route")) and "route" in every:
            tidy["route"] = match_routes(
                table.text(route or "route", "route"), every["route"].dropna(), name="The crashes"
            )
        if direction or table.has("direction"):
            tidy["direction"] = table.text(direction or "direction", "direction")
        if {"opened", "closed"} & set(every):
            tidy = tidy.join(_when(crashes, None, None))
    found = assign_sites(tidy, every, max_distance_m)
    warn_if_many_unassigned(found, max_distance_m)
    return rename_clashes(crashes, found.columns).assign(
        **{name: column.array for name, column in found.items()}
    )


def site_years(
    assigned: pd.DataFrame,
    sites: Sites,
    period: tuple[int, int] | tuple[dt.date, dt.date] | None = None,
    *,
    exclude_years: Iterable[int] = (),
    date: str | None = None,
    year: str | None = None,
) -> pd.DataFrame:
    """Count the assigned crashes by site and year.

    Returns a row for each: `site_id`, `year`, `years` (the share of that year in the period), `crashes` and the
    site's columns. `period` is the first and last year or day, by default the crashes' years. `date` or `year`
    names the crashes' column, and defaults to those names.
    """
    if "site_id" not in assigned:
        raise InputError("The crashes have no column 'site_id'. Pass them through netscreen.assign first.")
    every = (
        making.stack([sites] if isinstance(sites, gpd.GeoDataFrame) else list(sites))
        if _has_shapes(sites)
        else sites
    )
    _check_ids(every)
    crashes = _when(assigned, date, year).assign(site_id=assigned["site_id"].to_numpy())
    span = make_period(period, crashes["year"], exclude_years)
    refuse_over("site-years", len(every) * len(span.years), "The table", "Shorten the period.")
    if undated := int((crashes["year"].isna() & crashes["site_id"].isin(every["site_id"])).sum()):
        warn(f"Assigned crashes that have no usable date are not counted: {undated:,}.")
    return count_by_year(crashes, every, span)


def _has_shapes(sites: Any) -> bool:
    return isinstance(sites, gpd.GeoDataFrame) or not isinstance(sites, pd.DataFrame)


def _when(crashes: pd.DataFrame, date: str | None, year: str | None) -> pd.DataFrame:
    if crashes.empty:
        return pd.DataFrame({"year": pd.array([], "Int64")})
    table = read(Source(path=pd.DataFrame(crashes.select_dtypes(exclude="geometry"))), name="crashes")
    if date or (not year and table.has("date")):
        dates = table.dates(date or "date", "date")
        return pd.DataFrame({"date": dates, "year": dates.dt.year.astype("Int64")})
    if not year and not table.has("year"):
        raise InputError(
            f"The crashes have no column 'date' or 'year'. Name one with date= or year=. {suggest('year', crashes)}"
        )
    return pd.DataFrame({"year": table.years(year or "year", "year")})


def _settings(section: type[S], **keys: Any) -> S:
    for key in keys.keys() - section.model_fields.keys():
        raise InputError(
            f"There is no option '{key}'. {suggest(key, {*section.model_fields, *RoadsSource.model_fields})}"
        )
    try:
        return section(**keys)
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".lstrip(": ") for fault in error.errors()
        ]
        raise InputError("\n".join(faults)) from None


def _roads_source(
    roads: gpd.GeoDataFrame, route: str | None, aadt: str | None, options: dict[str, Any]
) -> tuple[RoadsSource, dict[str, Any]]:
    """Take the [roads] keys out of the options, and return the others too."""
    own = {key: value for key, value in options.items() if key in RoadsSource.model_fields}
    source = _settings(RoadsSource, path=roads, route=route, aadt=aadt, **own)
    return source, {key: value for key, value in options.items() if key not in own}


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
            "Sites must be GeoDataFrames with a coordinate system, as netscreen.segment returns them."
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


def _check_ids(sites: pd.DataFrame) -> None:
    if "site_id" not in sites or sites["site_id"].isna().any():
        raise InputError(
            "Every site needs a 'site_id'. Make sites with netscreen.segment and find_roundabouts."
        )
    if (repeated := sites["site_id"].duplicated()).any():
        raise InputError(f"Two sites have the id '{sites['site_id'][repeated].iloc[0]}'. Give each its own.")
