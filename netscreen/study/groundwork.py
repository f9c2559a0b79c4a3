"""What a run makes before it fits anything, and keeps so that its sites can be screened again."""

from collections.abc import Callable
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.inputs import Crashes
from netscreen.network.projection import project
from netscreen.notes import Note
from netscreen.outputs.backdrop import Backdrop
from netscreen.outputs.findings import RunRecord
from netscreen.places.sites import SitePlaces
from netscreen.study.layout.prepare import Prepared
from netscreen.study.naming import backdrop_of
from netscreen.study.result_tables import crash_table
from netscreen.study.settings.study_file import Study


class Groundwork(NamedTuple):
    """The sites with their crashes and names, and what was noted on the way."""

    prepared: Prepared
    crashes: Crashes
    places: SitePlaces
    record: RunRecord
    notes: list[Note]


class Shapes(NamedTuple):
    """The groundwork's geometry as users get it, in their coordinate system."""

    sites: gpd.GeoSeries  # by site_id, with junctions as points
    curves: gpd.GeoDataFrame
    crashes: gpd.GeoDataFrame
    stubs: gpd.GeoDataFrame
    backdrop: Backdrop


class Origin(NamedTuple):
    """What further work on a finished run starts from."""

    study: Study
    ground: Groundwork
    shapes: Shapes
    network: ScreenedNetwork


def site_shapes(crs: CRS, sites: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Project the sites, which have nearly all the vertices."""
    shapes, junction = np.array(sites.geometry.array), (sites["site_type"] != "segment").to_numpy()
    shapes[junction] = shapely.centroid(shapes[junction])
    by_id = gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes, index=sites["site_id"], crs=sites.crs))
    return project(by_id, crs).geometry


def shapes_with(sites: Callable[[], gpd.GeoSeries], ground: Groundwork) -> Shapes:
    """Wait for the `site_shapes`, and project all else that the results draw. No model has a say in it."""
    shapes, layout = sites(), ground.prepared.layout
    crs = shapes.crs
    return Shapes(
        shapes,
        project(layout.curves, crs),
        crash_table(ground.crashes, ground.prepared),
        project(layout.junction_roads, crs),
        backdrop_of(ground.places, ground.prepared, crs),
    )
