"""Sites as a script passes them: one frame or several, perhaps the user's own."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen.errors import InputError
from netscreen.network.projection import metric_crs, project
from netscreen.study.layout import junctions as junction_layout
from netscreen.study.layout import sites as making
from netscreen.study.settings.network import Roundabouts

Sites: TypeAlias = gpd.GeoDataFrame | Sequence[gpd.GeoDataFrame]


def in_one_frame(sites: Sites, point_type: str = "roundabout") -> gpd.GeoDataFrame:
    """Sites in one frame and one CRS, with the columns that a user's own sites may lack."""
    frames = [sites] if isinstance(sites, pd.DataFrame) else list(sites)
    if not frames or any(not isinstance(frame, gpd.GeoDataFrame) or frame.crs is None for frame in frames):
        raise InputError(
            "Sites must be GeoDataFrames with a coordinate system, as netscreen.segment returns."
        )
    every = junction_layout.stack([project(frame, frames[0].crs) for frame in frames])
    check_ids(every)
    given = every.reindex(columns=["site_type", "influence_m", "ring_drawn"])
    by_shape = pd.Series(np.where(shapely.get_dimensions(every.geometry.array) == 1, "segment", point_type))
    return every.assign(
        site_type=given["site_type"].astype(object).where(given["site_type"].notna(), by_shape),
        influence_m=given["influence_m"].astype(float).fillna(Roundabouts().influence_m),
        ring_drawn=given["ring_drawn"].eq(True),
    )


def metric_sites(sites: Sites, crs: CRS | None = None) -> gpd.GeoDataFrame:
    """Sites in metres. A roundabout that is a point with a diameter, as in a run's results, is a circle."""
    every = in_one_frame(sites)
    every = project(every, crs or metric_crs(every))
    radius = every.reindex(columns=["diameter_m"])["diameter_m"].astype(float) / 2
    circle = (every.geom_type == "Point") & (radius > 0)
    every.loc[circle, "geometry"] = every[circle].buffer(radius[circle].to_numpy())
    return every


def check_ids(sites: pd.DataFrame) -> None:
    if "site_id" not in sites or sites["site_id"].isna().any():
        raise InputError(
            "Every site needs a 'site_id'. Make sites with netscreen.segment or find_roundabouts."
        )
    making.refuse_repeated_ids(sites)
