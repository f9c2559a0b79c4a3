"""Routes, and the tables that are laid along them."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from netscreen import notes
from netscreen.crashes.period import make_period
from netscreen.errors import InputError
from netscreen.inputs import ColumnKey, RoadsSource, Source, load_roads
from netscreen.network.columns import attributes_of
from netscreen.network.projection import project
from netscreen.network.routes.attributes import Years
from netscreen.network.routes.network import Network
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.layout import layers
from netscreen.study.layout import roads as road_layout
from netscreen.study.layout.tables import lay_tables
from netscreen.study.settings.network import Attributes, ControlPoints, Counts, Exclusion, Roundabouts
from netscreen.validation import from_keywords

AnySource = TypeVar("AnySource", bound=Source)
Input: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, eq=False)
class RoadInput:
    """Roads as the steps work on them: in metres, with their settings and the CRS in which to answer."""

    metric: road_layout.Roads
    source: RoadsSource
    crs: CRS


@dataclass(frozen=True, eq=False)
class _Tables:
    """The tables that were added so far, and the notes that they gave rise to."""

    attributes: tuple[Attributes, ...] = ()
    counts: Counts | None = None
    control_points: ControlPoints | None = None
    told: tuple[notes.Note, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """Roads chained into routes, with their mileposts and whatever was laid along them.

    `make_routes` makes them, and the `add_` steps each return new ones. `find_curves`, `find_roundabouts`,
    `find_intersections` and `segment` take them in place of roads, and `assign` takes them as `routes`.
    """

    roads: RoadInput
    roundabouts: Roundabouts
    outlines: gpd.GeoDataFrame
    years: Years
    bare: Network  # before any table
    laid: Network
    tables: _Tables = field(default_factory=_Tables)
    areas: np.ndarray = field(default_factory=lambda: np.zeros(0, object))

    def __repr__(self) -> str:
        lines = self.laid.axis.lines
        return (
            f"<Routes: {lines['route'].nunique():,}, {(lines['end'] - lines['start']).sum() / 1000:,.1f} km>"
        )

    @cached_property
    def network(self) -> Network:
        """The network from which sites are made, with its divided roads settled."""
        return road_layout.count_once(self.laid, self.roads.source)

    @cached_property
    def excluded_areas(self) -> np.ndarray:
        """The excluded polygons, with the influence areas of the roundabouts in them."""
        return junction_layout.without_excluded(self.outlines, self.areas)[1]

    def sections(self) -> gpd.GeoDataFrame:
        """List the stretches of road over which nothing changes, to check mileposts and attributes on a map.

        Returns
        -------
        GeoDataFrame
            `route`, `part`, `from_m`, `to_m`, `from_measure`, `to_measure`, the attributes and the line. A
            column like `aadt@2019` holds one year of an attribute.

        Examples
        --------
        >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
        >>> float(routes.sections()["from_measure"].min())
        0.0
        """
        network, road = self.laid, self.laid.road
        place = network.place(road["start"].to_numpy(), road["end"].to_numpy())
        table = pd.concat([place, attributes_of(road).reset_index(drop=True)], axis=1)
        lines = gpd.GeoDataFrame(table, geometry=network.axis.shapes(road), crs=network.axis.crs)
        return project(lines, self.roads.crs)


def load_input(source: RoadsSource) -> RoadInput:
    """Read roads as a run does."""
    loaded = load_roads(source)
    return RoadInput(road_layout.in_metres(loaded, source), source, loaded.crs)


def make_routes(
    roads: Input,
    route: str | None = None,
    aadt: str | None = None,
    *,
    period: tuple[int, int] | tuple[dt.date, dt.date] | None = None,
    exclude_years: Iterable[int] = (),
    roundabouts: gpd.GeoDataFrame | Mapping[str, Any] | None = None,
    **options: Any,
) -> Routes:
    """Chain roads into routes, along which tables can be laid and crashes placed by milepost.

    Parameters
    ----------
    roads : GeoDataFrame or path
        The centre lines.
    route, aadt : str, optional
        The columns of the route's id and of the AADT. They default to those names.
    period : pair of years or of dates, optional
        The first and last of the study. Tables that give values by year need it.
    exclude_years : iterable of int
        Years of the period to leave out.
    roundabouts : GeoDataFrame or dict, optional
        A layer of roundabouts, or the keys of a study's [roundabouts] table. By default they are found in the
        roads. Their rings are no part of any route.
    **options
        Keys of a study's [roads] table.

    Other Parameters
    ----------------
    from_measure, to_measure : str
        The columns of each line's mileposts.
    m_values : bool
        Take the mileposts from the lines' M values.
    measure_unit : {"mi", "km", "m", "ft"}
        The mileposts' unit. Alone, it makes them the distance along each route.
    direction, oneway, junction, opened, closed : str
        The columns of those things.
    divided, aadt_basis, directions : str
        How divided roads are read.
    where, layer, crs
        As in `read_table`.

    Returns
    -------
    Routes

    Examples
    --------
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
    >>> ns.segment(routes)["site_id"].iloc[0]
    'R18-0001'
    """
    keys = roundabouts if isinstance(roundabouts, Mapping) else {"path": roundabouts}
    settings = from_keywords(Roundabouts, keys)
    years: Years = {}
    if period is not None:
        span = make_period(period, pd.Series([]), exclude_years)
        years = dict(zip(span.years, span.shares()[0], strict=True))
    given = load_input(from_keywords(RoadsSource, {"path": roads, "route": route, "aadt": aadt, **options}))
    outlines = junction_layout.roundabout_outlines(given.metric, settings)
    network = replace(road_layout.chain_roads(given.metric, given.source, outlines), years=tuple(years))
    return Routes(given, settings, outlines, years, bare=network, laid=network)


def add_attributes(
    routes: Routes,
    table: Input,
    columns: Mapping[str, ColumnKey] | None = None,
    *,
    calibrate: bool = False,
    **options: Any,
) -> Routes:
    """Lay a table by route and milepost along the routes: a road log, yearly traffic or a curve inventory.

    Parameters
    ----------
    routes : Routes
        From `make_routes`.
    table : DataFrame, path or list of paths
        A row for each section.
    columns : dict, optional
        The name of each attribute, and the column or expression that gives it. `aadt`, `opened` and `closed`
        play those roles, and `radius_m` replaces the search for curves.
    calibrate : bool
        Take the routes' mileposts from the table's runs, so that they may skip or start above 0.
    **options
        Keys of a study's [[attributes]] table.

    Other Parameters
    ----------------
    route, from_measure, to_measure : str
        The columns that place each row. They default to those names.
    year : str
        The column of years, if the values vary. ``year_from_name=True`` takes each file's from its name.
    radius_unit : {"m", "ft", "degrees"}
        The unit of `radius_m` in the table. The last is the degree of curve, per 100 ft of arc.
    where, layer, labels
        As in `read_table`.

    Returns
    -------
    Routes
        New routes. A later table replaces an earlier one where it has a value, but tables that give the same
        attribute by year are read as one.

    Examples
    --------
    >>> import pandas as pd
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
    >>> log = pd.DataFrame({"route": "R18", "from_measure": [0, 2], "to_measure": [2, 5], "mph": [30, 50]})
    >>> routes = ns.add_attributes(routes, log, {"limit_kmh": "mph * 1.6"})
    >>> routes.sections()["limit_kmh"].dropna().unique().tolist()
    [48.0, 80.0]
    """
    keys = {"path": table, "columns": dict(columns or {}), "calibrate": calibrate, **options}
    source = _kept(from_keywords(Attributes, keys))
    return _with_tables(routes, attributes=(*_checked(routes).tables.attributes, source))


def add_control_points(routes: Routes, points: Input, **options: Any) -> Routes:
    """Calibrate the routes' mileposts from points whose milepost is known, such as mile markers.

    Parameters
    ----------
    routes : Routes
        From `make_routes`.
    points : GeoDataFrame, DataFrame or path
        A row for each point, with its route and milepost.
    **options
        Keys of a study's [control_points] table.

    Other Parameters
    ----------------
    route, measure : str
        The columns of each point's route and milepost. They default to those names.
    max_distance_m : float, default 50
        How far a point may lie from its route.
    x, y, crs, where, layer
        As in `read_table`.

    Returns
    -------
    Routes
        New routes, on which the tables that were added before are laid again.

    Examples
    --------
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
    >>> start = routes.sections().head(1).interpolate(0).to_frame("geometry")
    >>> routes = ns.add_control_points(routes, start.assign(route="R18", measure=40))
    >>> round(float(routes.sections()["from_measure"].min()), 3)
    40.0
    """
    if _checked(routes).tables.control_points is not None:
        raise InputError("The routes have control points already. Give them all in one table.")
    return _with_tables(
        routes, control_points=_kept(from_keywords(ControlPoints, {"path": points, **options}))
    )


def add_counts(routes: Routes, counts: Input, **options: Any) -> Routes:
    """Give the routes their AADT from traffic counts at points. Each holds halfway to the next.

    Parameters
    ----------
    routes : Routes
        From `make_routes`.
    counts : GeoDataFrame, DataFrame or path
        A row for each count, placed by its coordinates or by route and milepost.
    **options
        Keys of a study's [counts] table.

    Other Parameters
    ----------------
    aadt, year, id : str
        The columns of the count (by default `aadt`), of its year and of its point's id.
    route, measure : str
        The columns that place a count by milepost.
    max_distance_m : float, default 50
        How far a point may lie from its road.
    reach_m : float, default 10000
        How far along the road a count holds.
    x, y, crs, where, layer
        As in `read_table`.

    Returns
    -------
    Routes
        New routes. The counts replace the roads' own AADT, and an attribute table's replaces them.

    Examples
    --------
    >>> import pandas as pd
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'", measure_unit="km")
    >>> counts = pd.DataFrame({"route": "R18", "km": [1, 3], "aadt": [900, 1400]})
    >>> sections = ns.add_counts(routes, counts, measure="km").sections()
    >>> float(sections.loc[sections["aadt"] == 900, "to_measure"].max())
    2.0
    """
    if _checked(routes).tables.counts is not None:
        raise InputError("The routes have counts already. Give them all in one table, or as a list of files.")
    return _with_tables(routes, counts=_kept(from_keywords(Counts, {"path": counts, **options})))


def add_exclusions(routes: Routes, layer: Input, *, buffer_m: float = 0, **options: Any) -> Routes:
    """Mark areas whose road, junctions and crashes the later steps leave out.

    Parameters
    ----------
    routes : Routes
        From `make_routes`.
    layer : GeoDataFrame or path
        Polygons, or points or lines with a `buffer_m`.
    buffer_m : float
        How far each shape is widened.
    **options
        Keys of a study's [[exclusions]] table.

    Other Parameters
    ----------------
    where, x, y, crs
        As in `read_table`.

    Returns
    -------
    Routes
        New routes. With them, `assign` gives the crashes in those areas the status `excluded_area`.

    Examples
    --------
    >>> routes = ns.make_routes("sample_network/roads.gpkg", where="route == 'R18'")
    >>> works = routes.sections().head(1).interpolate(0).to_frame("geometry")
    >>> segments = ns.segment(ns.add_exclusions(routes, works, buffer_m=200))
    >>> bool(segments["from_m"].min() > 190)
    True
    """
    source = from_keywords(Exclusion, {"path": layer, "buffer_m": buffer_m, **options})
    areas = layers.excluded_areas([source], _checked(routes).roads.metric.frame)
    return replace(routes, areas=np.concatenate([routes.areas, areas]))


def _checked(routes: object) -> Routes:
    if not isinstance(routes, Routes):
        raise InputError("This step takes routes. Make them from the roads with netscreen.make_routes.")
    return routes


def _kept(source: AnySource) -> AnySource:
    """A source that does not change when the user's frame does, since each later step reads it again."""
    return source.model_copy(update={"path": copy(source.path)})


def _with_tables(routes: Routes, **changes: Any) -> Routes:
    """Lay all the tables anew, in a run's order, so that the order of the steps makes no difference."""
    tables = replace(routes.tables, **changes)
    if not routes.years and any(source and source.year for source in (*tables.attributes, tables.counts)):
        raise InputError("A table that gives values by year needs the period. Pass period= to make_routes.")
    found: list[notes.Note] = []
    try:
        with notes.collect() as found:
            network = lay_tables(
                routes.bare,
                routes.roads.metric.frame,
                attributes=tables.attributes,
                counts=tables.counts,
                control_points=tables.control_points,
                years=routes.years,
            )
    finally:  # also before an error, which a warning may explain
        for note in found:
            if note not in tables.told:
                notes.tell(note)
    return replace(routes, laid=network, tables=replace(tables, told=(*tables.told, *found)))
