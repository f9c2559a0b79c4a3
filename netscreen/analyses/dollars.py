"""A word on the first page when crashes outside the United States are priced at its default costs."""

import geopandas as gpd
import numpy as np
import shapely

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.results import AnalysisResult
from netscreen.section import Section

HOME = "screening"
_TITLE = "Crash costs"
_SITES_TRIED = 200
# Longitudes and latitudes, clockwise from the north-west. They follow the land borders to within some tens of
# kilometres, and more closely past the cities on them. At sea they keep well off the coast.
_CONTIGUOUS = [
    (-126, 48.45), (-123.2, 48.25), (-123.2, 49), (-95.2, 49), (-94.6, 48.7), (-89.5, 48), (-84.8, 46.9),
    (-84.4, 46.5), (-84.1, 46.5), (-82.4, 45.3), (-82.42, 42.98), (-82.55, 42.55), (-82.93, 42.35),
    (-83.07, 42.32), (-83.14, 42.1), (-82.6, 41.68), (-78.92, 42.88), (-79.06, 43.08), (-79.06, 43.45),
    (-76.8, 43.63), (-76.3, 44.2), (-74.8, 45), (-71.5, 45.02), (-70.3, 45.9), (-69.2, 47.46), (-67.8, 47.1),
    (-67.75, 45.7), (-66.9, 44.8), (-66.9, 40), (-79.6, 30), (-79.6, 24.2), (-97.1, 25.95), (-97.5, 25.88),
    (-99.1, 26.4), (-99.52, 27.5), (-101.4, 29.77), (-102.4, 29.8), (-103.2, 28.97), (-104.6, 29.7),
    (-105, 30.68), (-106.4, 31.75), (-106.53, 31.78), (-108.2, 31.78), (-108.2, 31.33), (-111.07, 31.33),
    (-114.82, 32.5), (-114.72, 32.72), (-117.12, 32.53), (-126, 32.53),
]  # fmt: skip
_ELSEWHERE = [
    (-180, 51, -141, 72),  # Alaska
    (-137, 54.7, -131, 59.5),  # its south-east
    (-161, 18, -154, 23),  # Hawaii
    (-68, 17.6, -64.6, 18.55),  # Puerto Rico and the Virgin Islands
    (144, 13, 146.2, 16),  # Guam and the Northern Marianas
    (-171, -15, -169, -14),  # American Samoa
]


class Settings(Section):
    """It has no keys of its own."""


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Every study with severities shows costs: on its map, in its corridors, and in any appraisal."""
    crashes, costs, sites = network.crashes, network.screening.data.options.costs, network.sites
    present = set(crashes["severity"].dropna()) if "severity" in crashes.columns else set()
    defaults = [letter for letter in "KABCO" if letter in present - costs.model_fields_set]
    if not defaults or not isinstance(sites, gpd.GeoDataFrame) or not _is_abroad(sites):
        return AnalysisResult(_TITLE)
    which = "Crashes" if len(defaults) == len(present) else f"Crashes of severity {words.listed(defaults)}"
    sentence = (
        f"{which} are priced at US federal costs, in dollars of 2024, but these roads lie outside the United "
        "States. Whatever is shown or ranked by cost follows those prices. Give your own in screening.costs."
    )
    return AnalysisResult(_TITLE, findings=[("Costs are in US dollars.", sentence)])


def _is_abroad(sites: gpd.GeoDataFrame) -> bool:
    if sites.crs is None or sites.crs.geodetic_crs is None:  # a local grid may lie anywhere
        return False
    tried = sites.geometry.iloc[:: max(len(sites) // _SITES_TRIED, 1)].centroid.to_crs(4326)
    return bool(in_the_united_states(tried.x.to_numpy(), tried.y.to_numpy()).mean() < 0.5)


def in_the_united_states(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Tell roughly which points lie in the United States or its territories."""
    parts = [shapely.Polygon(_CONTIGUOUS), *(shapely.box(*bounds) for bounds in _ELSEWHERE)]
    return np.asarray(shapely.contains_xy(shapely.MultiPolygon(parts), longitude, latitude))
