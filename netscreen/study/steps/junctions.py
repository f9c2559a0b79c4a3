"""Finding roundabouts and intersections, as steps of a script."""

from typing import Any

import geopandas as gpd

from netscreen.errors import InputError
from netscreen.inputs import RoadsSource
from netscreen.network.junctions.sites import as_sites
from netscreen.network.projection import project
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.settings.network import Intersections, Roundabouts
from netscreen.study.steps.given_roads import network_of, ring_outlines, road_input
from netscreen.study.steps.routes import Routes
from netscreen.validation import from_keywords


def find_roundabouts(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None = None,
    aadt: str | None = None,
    *,
    layer: gpd.GeoDataFrame | None = None,
    influence_m: float = 30,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the roundabouts in the roads, by `junction` tags or else by shape, or describe those of a `layer`.

    Parameters
    ----------
    roads : GeoDataFrame or Routes
        The centre lines, or routes from `make_routes`, which have their own settings.
    route, aadt : str, optional
        The roads' columns of the route's id and of the AADT. They default to those names.
    layer : GeoDataFrame, optional
        Points, rings or polygons. Its `site_id`, `aadt`, `legs`, `diameter_m`, `opened` and `closed` are used
        where it has them.
    influence_m : float
        How far from the ring a roundabout's crashes lie.
    **options
        Keys of a study's [roads] and [roundabouts] tables. One that both have is taken for the roads.

    Other Parameters
    ----------------
    id, legs, diameter : str
        The layer's columns of those things.
    slip_share : float, default 0.1
        The share of a main road's AADT on each slip road that only repeats it.
    from_measure, to_measure, m_values, measure_unit, direction, oneway, junction, divided, aadt_basis
        And the other keys of [roads], as in `make_routes`.

    Returns
    -------
    GeoDataFrame
        A site for each, with its outline, `diameter_m`, `legs` and the entering volume as `aadt`.

    Notes
    -----
    The entering volume is half the sum of the legs' two-way AADT.

    Examples
    --------
    >>> roundabouts = ns.find_roundabouts(ns.read_table("sample_network/roads.gpkg"), aadt_basis="two_way")
    >>> roundabouts["site_id"].iloc[0]
    'RB001'
    """
    given, rest = road_input(roads, route, aadt, options)
    settings = from_keywords(Roundabouts, {"path": layer, "influence_m": influence_m, **rest}, RoadsSource)
    if isinstance(roads, Routes):
        if layer is not None or settings != Roundabouts():
            raise InputError(
                "Routes have their roundabouts already. Pass these to make_routes(roundabouts=)."
            )
        settings, outlines = roads.roundabouts, roads.outlines
    else:
        outlines = junction_layout.roundabout_outlines(given.metric, settings)
    network = network_of(roads, given, outlines, wants_aadt=len(outlines) > 0 and "aadt" not in outlines)
    sites = as_sites(network, outlines, "roundabout", slip_share=settings.slip_share)
    return project(_outside_exclusions(sites, roads), given.crs)


def find_intersections(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None = None,
    aadt: str | None = None,
    *,
    layer: gpd.GeoDataFrame | None = None,
    roundabouts: gpd.GeoDataFrame | None = None,
    influence_m: float = 30,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the places where routes meet outside the `roundabouts`, or describe the points of a `layer`.

    Parameters
    ----------
    roads : GeoDataFrame or Routes
        The centre lines, or routes from `make_routes`, which have their own settings.
    route, aadt : str, optional
        The roads' columns of the route's id and of the AADT. They default to those names.
    layer : GeoDataFrame, optional
        Points. Its `site_id`, `aadt`, `major_aadt`, `minor_aadt` and `legs` are used where it has them.
    roundabouts : GeoDataFrame, optional
        From `find_roundabouts`. Routes bring their own.
    influence_m : float
        How far from its point an intersection's crashes lie.
    **options
        Keys of a study's [roads] and [intersections] tables. With plain roads, one that both have is taken
        for the roads.

    Other Parameters
    ----------------
    id, legs, major_aadt, minor_aadt : str
        The layer's columns of those things.
    crossings : bool
        Whether lines that cross without a shared vertex meet.
    where : str
        With routes, a filter on their attributes: the roads that can have intersections.
    from_measure, to_measure, m_values, measure_unit, direction, oneway, junction, divided, aadt_basis
        And the other keys of [roads], as in `make_routes`.

    Returns
    -------
    GeoDataFrame
        A site for each, with `legs`, `major_aadt`, `minor_aadt` and the entering volume as `aadt`.

    Examples
    --------
    >>> import geopandas as gpd
    >>> lines = ["LINESTRING (500000 0, 500800 0)", "LINESTRING (500400 0, 500400 300)"]
    >>> columns = {"route": ["Main", "Side"], "aadt": [6000, 1000]}
    >>> roads = gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries.from_wkt(lines), crs=32633)
    >>> ns.find_intersections(roads)[["legs", "aadt"]].astype(int).to_numpy().tolist()
    [[3, 6500]]
    """
    given, rest = road_input(roads, route, aadt, options, shared=set(Intersections.model_fields))
    settings = from_keywords(Intersections, {"path": layer, "influence_m": influence_m, **rest}, RoadsSource)
    outlines = roads.outlines if isinstance(roads, Routes) else ring_outlines(given.metric, roundabouts)
    network = network_of(roads, given, outlines, wants_aadt=layer is None)
    sites = junction_layout.find_intersections(
        given.metric, network, settings, outlines, streets=given.source.aadt is False
    )
    return project(_outside_exclusions(sites, roads), given.crs)


def _outside_exclusions(junctions: gpd.GeoDataFrame, roads: gpd.GeoDataFrame | Routes) -> gpd.GeoDataFrame:
    return (
        junction_layout.without_excluded(junctions, roads.areas)[0]
        if isinstance(roads, Routes)
        else junctions
    )
