"""Join crashes to sites, and count them by year."""

import datetime as dt
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.crashes.assignment import LARGE_SHARE
from netscreen.crashes.join import Targets, join_columns, join_crashes
from netscreen.crashes.period import make_period
from netscreen.crashes.site_years import count_by_year
from netscreen.errors import InputError, suggest
from netscreen.inputs import Source, Table, match_routes, open_table, refuse_over
from netscreen.network import intervals
from netscreen.network.projection import project
from netscreen.schema.names import rename_clashes
from netscreen.study.layout import layers
from netscreen.study.layout.tables import mileposts_for
from netscreen.study.steps.routes import Routes
from netscreen.study.steps.site_frames import Sites, check_ids, metric_sites

_BEYOND_M, _BEYOND_SHARE = 10.0, 0.03


def assign(
    crashes: pd.DataFrame,
    sites: Sites,
    *,
    max_distance_m: float = 50,
    route: str | None = None,
    direction: str | None = None,
    measure: str | None = None,
    routes: Routes | None = None,
) -> gpd.GeoDataFrame:
    """Give each crash one site, or a status that says why it has none.

    A junction's influence area comes first, and then the nearest segment within reach, on the crash's own
    route if that is within reach. A crash whose coordinates find no site is placed by its milepost.

    Parameters
    ----------
    crashes : GeoDataFrame
        Points. With `measure`, a plain DataFrame will do.
    sites : GeoDataFrame or list of them
        Segments, roundabouts and intersections.
    max_distance_m : float
        How far a crash may lie from its segment.
    route, direction : str, optional
        The crashes' columns of their route and direction of travel. They default to those names.
    measure : str, optional
        Their column of mileposts. It needs `routes`.
    routes : Routes, optional
        Those from which the sites were made. They bring the mileposts and the excluded areas.

    Returns
    -------
    GeoDataFrame
        The crashes, in order and on their index, with `site_id`, `distance_m`, `status` and `position_m`
        (along the route). `measure` adds `located_by` and `milepost_gap_m`, and moves a crash that it placed
        to that point. `routes` with roundabouts add `roundabout_location`.

    Examples
    --------
    >>> import pandas as pd
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
    >>> crashes = pd.DataFrame({"route": ["R18", "R18", "R99"], "km": [0.05, 900, 1]})
    >>> ns.assign(crashes, ns.segment(routes), routes=routes, measure="km")["status"].tolist()
    ['assigned', 'milepost_off_route', 'route_not_found']
    """
    if not 0 < max_distance_m < np.inf:
        raise InputError(f"max_distance_m is {max_distance_m}. Give a distance above 0, in metres.")
    if measure:
        if routes is None:
            raise InputError("measure needs routes, which hold the mileposts. Pass routes=make_routes(...).")
        mileposts_for(routes.network, "measure")
        if not isinstance(crashes, gpd.GeoDataFrame):
            blank = gpd.GeoSeries([None] * len(crashes), index=crashes.index, crs=routes.roads.crs)
            crashes = gpd.GeoDataFrame(rename_clashes(crashes, ["geometry"]), geometry=blank)
    if not isinstance(crashes, gpd.GeoDataFrame) or crashes.crs is None:
        raise InputError(
            "The crashes need points and a coordinate system. Use geopandas.points_from_xy(x, y, crs=...)."
        )
    targets = _targets(sites, routes)
    joined = join_crashes(_tidy(crashes, targets, route, direction, measure), targets, max_distance_m)
    found = join_columns(joined)
    if (unplaced := (found["status"] == "no_location").sum()) > LARGE_SHARE * len(found):
        message = f"{unplaced:,} crashes ({unplaced / len(found):.0%}) have no usable position."
        notes.warn(message, code="no_location")
    if (targets.sites["site_type"] == "segment").all():
        _warn_if_many_beyond_ends(found, targets.sites)

    result = rename_clashes(crashes, found.columns).assign(**{name: found[name].array for name in found})
    if "located_by" in found:
        moved = found["located_by"].eq("milepost").to_numpy(bool, na_value=False)
        points = np.where(moved, project(joined, crashes.crs).geometry.array, crashes.geometry.array)
        result[result.geometry.name] = gpd.array.from_shapely(points, crs=crashes.crs)
    return result


def _targets(sites: Sites, routes: Routes | None) -> Targets:
    every = metric_sites(sites, routes.network.axis.crs if routes else None)
    if every.reindex(columns=["route"]).notna().any(axis=None):
        every["route"] = _table(every[["route"]]).text("route")  # the user's own may be numbers
    if routes is None:
        return Targets(every, every)
    axis, areas = routes.network.axis, routes.excluded_areas
    crosswalks = layers.crosswalks(routes.roundabouts, routes.roads.metric.frame)
    return Targets(
        every, every, routes.network, areas, axis.shapes(intervals.union(axis.inside(areas))), crosswalks
    )


def _tidy(
    crashes: gpd.GeoDataFrame, targets: Targets, route: str | None, direction: str | None, measure: str | None
) -> gpd.GeoDataFrame:
    """The crashes as the join takes them: points in metres, and the columns that it knows by name."""
    sites = targets.sites
    shapes = gpd.GeoSeries(crashes.geometry.array)
    shapes = shapes.where(np.isfinite(shapes.bounds).all(axis=1))  # a blank x makes POINT (NaN NaN)
    tidy = project(gpd.GeoDataFrame(geometry=shapes), sites.crs)
    tidy = tidy.set_geometry(tidy.centroid).assign(status="")
    if crashes.empty:
        return tidy
    table = _table(crashes)
    known = (targets.network.axis.lines if targets.network else sites.reindex(columns=["route"]))["route"]
    if (route or measure or table.has("route")) and known.notna().any():
        named = table.text(route or "route", "route")
        tidy["route"] = match_routes(named, known.dropna().unique(), name="The crash table")
    if measure:
        tidy["measure"] = table.measures(measure, "measure")
    if direction or table.has("direction"):
        tidy["direction"] = table.text(direction or "direction", "direction")
    if {"opened", "closed"} & set(sites) and (table.has("date") or table.has("year")):
        tidy = tidy.join(_when(crashes, None, None))
    return tidy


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

    Parameters
    ----------
    assigned : DataFrame
        Crashes with a `site_id`, as `assign` returns them.
    sites : GeoDataFrame or list of them
        The sites to count at.
    period : pair of years or of dates, optional
        The first and last. By default it is the crashes' years.
    exclude_years : iterable of int
        Years of the period to leave out.
    date, year : str, optional
        The crashes' column of the one or the other. They default to those names.

    Returns
    -------
    DataFrame
        A row for each site and year in which it was open: `site_id`, `year`, `years` (the share of that year
        in the period), `crashes` and the site's columns. A yearly attribute has that year's value.

    Examples
    --------
    >>> segments = ns.segment(ns.read_table("sample_network/roads.gpkg", where="route == 'R18'"))
    >>> crashes = ns.read_table("sample_network/crashes.csv", x="x", y="y", crs=32642, where="route == 'R18'")
    >>> table = ns.site_years(ns.assign(crashes, segments), segments, period=(2020, 2024))
    >>> len(table) == 5 * len(segments)
    True
    """
    if "site_id" not in assigned:
        raise InputError("The crashes have no column 'site_id'. Pass them through netscreen.assign first.")
    frames = [sites] if isinstance(sites, pd.DataFrame) else list(sites)
    plain = [_without_shapes(frame) for frame in frames]
    every = pd.concat([frame for frame in plain if len(frame)] or [pd.DataFrame(), *plain], ignore_index=True)
    check_ids(every)
    crashes = _when(assigned, date, year).assign(site_id=assigned["site_id"].to_numpy())
    span = make_period(period, crashes["year"], exclude_years)
    refuse_over("site-years", len(every) * len(span.years), "The table", "Shorten the period.")
    if undated := int((crashes["year"].isna() & crashes["site_id"].isin(every["site_id"])).sum()):
        notes.warn(
            f"Assigned crashes that have no usable date are not counted: {undated:,}.", code="undated_crashes"
        )
    if bare := sorted(set(span.years) - set(crashes["year"].dropna())):
        notes.warn(
            f"No crash at all is dated {', '.join(map(str, bare))}, so every site counts 0 then. If the "
            "records do not cover that time, change period or exclude_years.",
            code="empty_years",
        )
    return count_by_year(crashes, every, span)


def _warn_if_many_beyond_ends(found: pd.DataFrame, segments: pd.DataFrame) -> None:
    """The crashes of a junction that was cut out, but not passed on, pile up on the ends of its legs."""
    limits = segments.set_index("site_id").reindex(index=found["site_id"], columns=["from_m", "to_m"])
    at_end = (np.abs(limits.to_numpy(float) - found[["position_m"]].to_numpy()) < 0.01).any(axis=1)
    beyond = (at_end & (found["distance_m"] > _BEYOND_M)).sum()
    if beyond > max(_BEYOND_SHARE * found["site_id"].count(), 5):
        notes.warn(
            f"{beyond:,} crashes lie beyond the end of the segment that they were given to. If junctions "
            "were cut out of the segments, pass those too: assign(crashes, [segments, roundabouts]).",
            code="beyond_segment_ends",
        )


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
