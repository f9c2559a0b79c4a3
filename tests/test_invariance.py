"""The same roads give the same sites and counts, however they are ordered, drawn or projected."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal
from pyproj import Geod

import netscreen as ns
from benchmarks.real_networks import FEET, backwards, invariance, shuffled
from tests.made_up import prepared

CHANGES = {
    "shuffled": shuffled,
    "reversed": backwards,
    "degrees": lambda frame: frame.to_crs(4326),
    "feet": lambda frame: frame.to_crs("+proj=tmerc +lat_0=48 +lon_0=69.5 +datum=WGS84 +units=us-ft"),
    "Web Mercator": lambda frame: frame.to_crs(3857),
}


@pytest.fixture(scope="module")
def region(sample):
    """The sample's roads, without heights, whose unit and whose uphill go with the CRS and the drawing."""
    roads = gpd.read_file(sample / "roads.gpkg")
    table = pd.read_csv(sample / "crashes.csv").dropna(subset=["x", "y"])
    points = gpd.points_from_xy(table["x"], table["y"], crs=roads.crs)
    return roads.set_geometry(roads.force_2d()), gpd.GeoDataFrame(table[["date", "route"]], geometry=points)


def site_years(roads, crashes):
    table = prepared(roads, crashes, period=[2020, 2024], segmentation={"split_on": ["lanes"]}).table
    # A route in one row is measured as it is drawn, so from_m and the order of its sites may turn round.
    return table.drop(columns=["from_m", "to_m"]).sort_values(["site_id", "year"], ignore_index=True)


@pytest.fixture(scope="module")
def usual(region):
    return site_years(*region)


@pytest.mark.parametrize("change", CHANGES)
def test_the_sample(region, usual, change):
    assert_frame_equal(site_years(*map(CHANGES[change], region)), usual, rtol=1e-4)


@pytest.mark.parametrize(("name", "crs"), [("montana", FEET["montana"]), ("cambridgeshire", 3857)])
def test_a_real_network_shuffled_reversed_and_reprojected(request, name, crs):
    request.getfixturevalue(name)
    figures = invariance(name, {"all": lambda roads: backwards(shuffled(roads)).to_crs(crs)})
    assert figures == {"all: sites that differ": 0, "all: crashes that move": 0}


@pytest.mark.parametrize(
    ("lon", "lat", "across"),
    [(15, 47, 0.1), (-110, 47, 12), (-71, -35, 0.5), (179.9, -17, 0.2), (25, 70, 5), (32, 0, 8)],
)
def test_lengths_are_true_anywhere(lon, lat, across):
    x = (np.linspace(lon, lon + across, 400) + 180) % 360 - 180
    y = np.linspace(lat, lat + 1, 400)
    roads = gpd.GeoDataFrame(
        {"route": ["A"], "aadt": 900}, geometry=[shapely.LineString(np.c_[x, y])], crs=4326
    )
    true_km = Geod(ellps="WGS84").line_length(x, y) / 1000
    assert ns.segment(roads, method="as_given")["length_km"].item() == pytest.approx(true_km, rel=1e-3)


def test_mileposts_by_distance_are_measured_in_the_roads_own_projection():
    line = shapely.LineString([(400_000, 100_000), (400_000, 300_000)])  # 0.04% short of the ground
    roads = gpd.GeoDataFrame({"route": ["A"], "aadt": 900}, geometry=[line], crs=27700)
    assert ns.segment(roads, method="as_given", measure_unit="km")["to_measure"].item() == 200
