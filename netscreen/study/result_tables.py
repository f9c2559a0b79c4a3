"""The tables of a run as users get them: in order, in their units, and on their map."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from netscreen.inputs import Crashes
from netscreen.network.columns import yearly
from netscreen.network.projection import project
from netscreen.network.routes.network import Network
from netscreen.schema.names import rename_clashes
from netscreen.study.layout.prepare import Prepared
from netscreen.units import KM_PER_MILE, mile_twin

_FIRST_COLUMNS = (
    "site_id", "site_type", "group", "rank", "route", "part", "from_m", "to_m", "from_measure", "to_measure",
    "length_km", "aadt", "years", "curvature", "radius_m",
    "observed", "predicted", "expected", "expected_sd", "excess", "weight",
    "expected_per_year", "excess_per_year", "expected_per_km_year", "excess_per_km_year", "p_excess",
)  # fmt: skip


def site_table(sites: gpd.GeoDataFrame, *, imperial: bool) -> gpd.GeoDataFrame:
    """The sites as users get them: best first within each type, and junctions as points."""
    by_year = [name for years in yearly(sites.columns).values() for name in years.values()]  # in site_years
    sites = sites.drop(columns=[*by_year, "ring_drawn"], errors="ignore")
    shapes, junction = np.array(sites.geometry.array), (sites["site_type"] != "segment").to_numpy()
    shapes[junction] = shapely.centroid(shapes[junction])
    sites = sites.set_geometry(gpd.GeoSeries(shapes, index=sites.index, crs=sites.crs))
    sites = with_miles(sites) if imperial else sites
    order = (
        sites[["rank", "site_id"]]
        .assign(kind=pd.factorize(sites["site_type"])[0])
        .sort_values(["kind", "rank", "site_id"])
    )
    first = [
        twin for name in _FIRST_COLUMNS for twin in dict.fromkeys([name, mile_twin(name)]) if twin in sites
    ]
    return sites.loc[
        order.index, [*first, *sites.columns.drop([*first, "geometry"]), "geometry"]
    ].reset_index(drop=True)


def with_miles(table: pd.DataFrame) -> pd.DataFrame:
    """Put a twin in miles after each length and each figure per km and year."""
    twins = {
        mile_twin(name): table[name] / KM_PER_MILE if name == "length_km" else table[name] * KM_PER_MILE
        for name in table
        if mile_twin(name) != name and table[name].dtype.kind == "f"
    }
    table = rename_clashes(table, twins)
    order = [twin for name in table for twin in (name, *[mile_twin(name)] * (mile_twin(name) in twins))]
    return pd.concat([table, pd.DataFrame(twins, index=table.index)], axis=1)[order]


def crash_table(crashes: Crashes, prepared: Prepared, crs: CRS) -> gpd.GeoDataFrame:
    """Every input row with its own columns and ours, at the place that the join used."""
    assigned = prepared.assigned
    points = crashes.tidy.geometry
    if "located_by" in assigned:
        moved = assigned["located_by"].eq("milepost").to_numpy(bool, na_value=False)
        points = points.mask(moved, project(assigned[moved], crs).geometry)
    ours = prepared.crash_results
    own = rename_clashes(crashes.raw, [*ours, "geometry"])
    return gpd.GeoDataFrame(pd.concat([own, ours], axis=1), geometry=points)


def on_the_road(table: pd.DataFrame, network: Network, crs: CRS) -> pd.DataFrame:
    """Give a table of stretches its mileposts and lines."""
    if not {"route", "part", "from_m", "to_m"} <= set(table):
        return table
    spans = network.stations(table)
    if network.mileposts is not None:
        place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
        table = table.drop(columns=["from_measure", "to_measure"], errors="ignore")
        for name in ("to_measure", "from_measure"):
            table.insert(table.columns.get_loc("to_m") + 1, name, place[name].to_numpy())
    lines = gpd.GeoDataFrame(table, geometry=network.axis.shapes(spans), crs=network.axis.crs)
    return project(lines, crs)
