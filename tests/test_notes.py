import geopandas as gpd
import pytest
from shapely import LineString

import netscreen as ns
from netscreen import notes


def test_a_warning_points_at_the_users_own_line():
    lines = [LineString([(500_000, y), (501_000, y)]) for y in (4_000_000, 4_001_000)]
    roads = gpd.GeoDataFrame({"route": ["A", "B"], "aadt": [500, None]}, geometry=lines, crs=32633)
    with pytest.warns(ns.DataWarning, match="no AADT") as told:
        ns.segment(roads)
    assert {warning.filename for warning in told} == {__file__}


def test_a_run_collects_each_note_once():
    with notes.collect() as found:
        for _ in range(2):
            notes.warn("A fault.", code="fault")
            notes.assume("A choice.", code="choice")
    assert found == [ns.Note("warning", "A fault."), ns.Note("assumption", "A choice.")]
