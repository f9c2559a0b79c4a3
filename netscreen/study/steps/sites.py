"""Make sites from roads or routes: curves, roundabouts, intersections and segments."""

from collections.abc import Collection
from typing import Any, Literal

import geopandas as gpd
import numpy as np

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs import RoadsSource
from netscreen.network import intervals
from netscreen.network.curves.spans import curve_spans, curve_table
from netscreen.network.junctions import rings
from netscreen.network.junctions.influence import within_influence
from netscreen.network.junctions.sites import as_sites
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.network.segments.cutting import cut_segments
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.layout import roads as road_layout
from netscreen.study.layout import sites as making
from netscreen.study.layout import variables
from netscreen.study.settings.network import Feature, Intersections, Roundabouts, Segmentation
from netscreen.study.steps.routes import RoadInput, Routes, load_input, make_routes
from netscreen.study.steps.site_frames import in_one_frame, metric_sites
from netscreen.validation import from_keywords


def find_curves(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None = None,
    *,
    max_radius_m: float = 3000,
    min_deflection_deg: float = 5,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the horizontal curves of each route from its geometry.

    As in a run, a roundabout's ring is no curve, a divided road has one carriageway's curves unless
    ``directions="separate"``, and routes that were given a curve inventory have its curves.

    Parameters
    ----------
    roads : GeoDataFrame or Routes
        The centre lines, or routes from `make_routes`, which have their own settings.
    route : str, optional
        The roads' column of the route's id. It defaults to that name.
    max_radius_m : float
        Flatter bends are tangent.
    min_deflection_deg : float
        Bends that turn less are tangent.
    **options
        Keys of a study's [roads] table.

    Other Parameters
    ----------------
    from_measure, to_measure, m_values, measure_unit, direction, oneway, junction, divided, aadt_basis
        And the other keys of [roads], as in `make_routes`.

    Returns
    -------
    GeoDataFrame
        `route`, `part`, `from_m`, `to_m`, `radius_m`, `deflection_deg`, `turn` and each curve's line.

    Notes
    -----
    Heading against distance is flat on a tangent, and has the slope 1 / radius on an arc. The curves are a
    penalised least-squares fit of such pieces to the integral of the heading.

    Examples
    --------
    >>> curves = ns.find_curves(ns.read_table("sample_network/roads.gpkg", where="route == 'R18'"))
    >>> sorted(set(curves["turn"]))
    ['left', 'right']
    """
    if isinstance(roads, Routes):
        _refuse_road_keys({"route": route, **options})
    else:
        roads = make_routes(roads, route, **options)
    with notes.collect():  # what is assumed about traffic has no bearing on curves
        network = road_layout.count_once(roads.laid, roads.roads.source)
    spans = curve_spans(network, max_radius_m=max_radius_m, min_deflection_deg=min_deflection_deg)
    return project(curve_table(network, spans), roads.roads.crs)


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
    given, rest = _road_input(roads, route, aadt, options)
    settings = from_keywords(Roundabouts, {"path": layer, "influence_m": influence_m, **rest}, RoadsSource)
    if isinstance(roads, Routes):
        if layer is not None or settings != Roundabouts():
            raise InputError(
                "Routes have their roundabouts already. Pass these to make_routes(roundabouts=)."
            )
        settings, outlines = roads.roundabouts, roads.outlines
    else:
        outlines = junction_layout.roundabout_outlines(given.metric, settings)
    network = _network(roads, given, outlines, wants_aadt=len(outlines) > 0 and "aadt" not in outlines)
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
    given, rest = _road_input(roads, route, aadt, options, shared=set(Intersections.model_fields))
    settings = from_keywords(Intersections, {"path": layer, "influence_m": influence_m, **rest}, RoadsSource)
    outlines = roads.outlines if isinstance(roads, Routes) else _outlines(given.metric, roundabouts)
    network = _network(roads, given, outlines, wants_aadt=layer is None)
    sites = junction_layout.find_intersections(
        given.metric, network, settings, outlines, streets=given.source.aadt is False
    )
    return project(_outside_exclusions(sites, roads), given.crs)


def segment(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None = None,
    aadt: str | None = None,
    *,
    roundabouts: gpd.GeoDataFrame | None = None,
    intersections: gpd.GeoDataFrame | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Cut the roads into segments, leaving out the influence areas of the junctions given.

    Parameters
    ----------
    roads : GeoDataFrame or Routes
        The centre lines, or routes from `make_routes`, which have their own settings.
    route, aadt : str, optional
        The roads' columns of the route's id and of the AADT. They default to those names.
    roundabouts, intersections : GeoDataFrame, optional
        From `find_roundabouts` and `find_intersections`, or the user's own layers.
    **options
        Keys of a study's [roads] and [segmentation] tables.

    Other Parameters
    ----------------
    method : str, default "homogeneous"
        Or "fixed", "as_given" or a plugin.
    split_on : list of str
        Columns whose every change is a cut.
    aadt_tolerance : float, default 0.1
        Cut where the highest AADT would be over this share above the lowest.
    min_length_m, max_length_m : float, default 160 and 1600
        The limits of a homogeneous segment. `curve_min_length_m` and `curve_max_length_m` are a curve's.
    length_m : float, default 1000
        The length of a fixed segment.
    from_measure, to_measure, m_values, measure_unit, direction, oneway, junction, divided, aadt_basis
        And the other keys of [roads], as in `make_routes`.

    Returns
    -------
    GeoDataFrame
        A site for each segment, in order along its route, with `site_id`, `route`, `part`, `from_m`, `to_m`,
        `length_km`, `aadt`, `curvature`, `radius_m` and the roads' other columns.

    Notes
    -----
    A segment's numbers are means weighted by length, so vehicle-km are conserved. `curvature` is the mean of
    1000 / radius, with 0 on tangents.

    Examples
    --------
    >>> roads = ns.read_table("sample_network/roads.gpkg", where="route == 'R18'")
    >>> float(ns.segment(roads, method="fixed", length_m=500)["length_km"].median().round(3))
    0.5
    """
    given, rest = _road_input(roads, route, aadt, options)
    settings = from_keywords(Segmentation, rest, RoadsSource)
    if settings.stub_length_m:
        raise InputError(
            "stub_length_m needs a study and netscreen.run, since stubs' crashes go to junctions."
        )
    making.check_segmentation(given.metric, settings)
    has_rings = len(roads.outlines) if isinstance(roads, Routes) else rings.tagged(given.metric.frame).any()
    if roundabouts is None and has_rings:
        what = "roundabouts, whose crashes would go to the segments on their legs"
        if not isinstance(roads, Routes):
            what = "rings that are tagged as roundabouts, and these are cut like any other road"
        notes.warn(
            f"The roads have {what}. To leave them out, pass roundabouts=find_roundabouts(roads).",
            code="roundabouts_not_given",
        )
    junctions = _outlines(given.metric, roundabouts)
    network = _network(roads, given, junctions, wants_aadt=True)
    if intersections is not None and len(intersections):
        junctions = junction_layout.stack(
            [junctions, project(in_one_frame(intersections, "intersection"), junctions.crs)]
        )
    areas = roads.excluded_areas if isinstance(roads, Routes) else np.zeros(0, object)
    cut = cut_segments(
        network,
        curve_spans(network),
        settings,
        junctions=within_influence(network, junctions),
        excluded=intervals.union(network.axis.inside(areas)),
    )
    return project(cut.segments, given.crs)


def add_feature(
    sites: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    name: str,
    *,
    kind: Literal["presence", "count", "density", "share", "value"] = "presence",
    **options: Any,
) -> gpd.GeoDataFrame:
    """Return the sites with a new column, derived from a layer of points, lines or polygons.

    Parameters
    ----------
    sites : GeoDataFrame
        Segments or junctions.
    layer : GeoDataFrame
        The features.
    name : str
        The new column.
    kind : {"presence", "count", "density", "share", "value"}
        Whether there is a feature (1 or 0), how many, how many per km, the share of the site's length that
        they cover, or the value of their `column`.
    **options
        Keys of a study's [[features]] table.

    Other Parameters
    ----------------
    column, outside
        For "value": the layer's column, and the value of the sites that it does not reach.
    distance_m : float
        How near a feature must be: by default 30, and 0 for polygons.
    where : str
        A filter on the layer.

    Returns
    -------
    GeoDataFrame

    Examples
    --------
    >>> segments = ns.segment(ns.read_table("sample_network/roads.gpkg", where="route == 'R18'"))
    >>> accesses = ns.read_table("sample_network/features.gpkg", layer="accesses")
    >>> bool(ns.add_feature(segments, accesses, "accesses", kind="count")["accesses"].any())
    True
    """
    metric = metric_sites(sites)
    settings = from_keywords(Feature, {"path": layer, "name": name, "kind": kind, **options})
    feature = variables.read_feature(settings, metric)
    return sites.assign(**{name: variables.feature_column(metric, feature).array})


def _road_input(
    roads: gpd.GeoDataFrame | Routes,
    route: str | None,
    aadt: str | None,
    options: dict[str, Any],
    shared: Collection[str] = (),
) -> tuple[RoadInput, dict[str, Any]]:
    """Read the roads with the [roads] keys among the options, and return the other options too.

    Routes were read already, so with them the keys that are `shared` with the step's own table are its own.
    """
    own = {key: value for key, value in options.items() if key in RoadsSource.model_fields}
    if isinstance(roads, Routes):
        _refuse_road_keys(
            {"route": route, "aadt": aadt} | {key: own[key] for key in own if key not in shared}
        )
        return roads.roads, options
    source = from_keywords(RoadsSource, {"path": roads, "route": route, "aadt": aadt, **own})
    return load_input(source), {key: value for key, value in options.items() if key not in own}


def _refuse_road_keys(keys: dict[str, Any]) -> None:
    if given := [key for key, value in keys.items() if value is not None]:
        raise InputError(f"Routes have their settings already. Pass {given[0]}= to make_routes instead.")


def _network(
    roads: gpd.GeoDataFrame | Routes, given: RoadInput, outlines: gpd.GeoDataFrame, *, wants_aadt: bool
) -> Network:
    if isinstance(roads, Routes):
        network = roads.network
    else:
        network = road_layout.count_once(
            road_layout.chain_roads(given.metric, given.source, outlines), given.source
        )
    if wants_aadt and not network.has_traffic and given.source.aadt is not False:
        notes.warn(
            "The roads have no column 'aadt', so their sites have none. Name the column with aadt=.",
            code="no_aadt",
        )
    return network


def _outside_exclusions(junctions: gpd.GeoDataFrame, roads: gpd.GeoDataFrame | Routes) -> gpd.GeoDataFrame:
    return (
        junction_layout.without_excluded(junctions, roads.areas)[0]
        if isinstance(roads, Routes)
        else junctions
    )


def _outlines(roads: road_layout.Roads, roundabouts: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """Roundabouts as `find_roundabouts` returns them, or else the outlines of a plain layer."""
    if roundabouts is None or not len(roundabouts):
        return junction_layout.roundabout_outlines(roads, Roundabouts(find=False))
    if {"ring_drawn", "influence_m"} <= set(roundabouts):
        return project(roundabouts, roads.frame.crs)
    return junction_layout.roundabout_outlines(roads, Roundabouts(path=roundabouts))
