"""Make sites from roads or routes: curves, roundabouts, intersections and segments."""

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
from netscreen.network.projection import project
from netscreen.network.segments.cutting import cut_segments
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.layout import roads as road_layout
from netscreen.study.layout import sites as making
from netscreen.study.layout import variables
from netscreen.study.settings.network import Feature, Segmentation
from netscreen.study.steps.given_roads import network_of, refuse_road_keys, ring_outlines, road_input
from netscreen.study.steps.routes import Routes, make_routes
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
        refuse_road_keys({"route": route, **options})
    else:
        roads = make_routes(roads, route, **options)
    with notes.collect():  # what is assumed about traffic has no bearing on curves
        network = road_layout.count_once(roads.laid, roads.roads.source)
    spans = curve_spans(network, max_radius_m=max_radius_m, min_deflection_deg=min_deflection_deg)
    return project(curve_table(network, spans), roads.roads.crs)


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
    given, rest = road_input(roads, route, aadt, options)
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
    junctions = ring_outlines(given.metric, roundabouts)
    network = network_of(roads, given, junctions, wants_aadt=True)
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
