"""Complete street networks: no traffic counts, turning loops, and stubs between junctions."""

import numpy as np
import pytest
from pytest import approx

import netscreen as ns
from tests.made_up import arc, crashes, join, line, log, point, prepared, roads, roundabout, straight

NO_COUNTS = {"aadt": False}


def high_street(*side_streets):
    """High Street along the x axis, crossed at each x by a street that runs 400 m to either side."""
    sides = [roads(line((x, -400), (x, 0), (x, 400)), route=f"Side {x}") for x in side_streets]
    return join(straight(-1000, *side_streets, 1000, route="High"), *sides)


def uncounted(network):
    return network.drop(columns="aadt")


def junction_at(result, x, y=0):
    junctions = result.sites[result.sites["site_type"] != "segment"]
    return junctions.loc[junctions.distance(point(x, y)).idxmin(), "site_id"]


def segments(result, route=None):
    found = result.sites[result.sites["site_type"] == "segment"]
    return found if route is None else found[found["route"] == route]


def test_roads_without_counts_are_refused_until_the_study_says_so():
    with pytest.raises(ns.InputError, match="aadt = false"):
        prepared(uncounted(high_street(0)))
    result = prepared(uncounted(high_street(0)), crashes((500, 3), (2, 2)), roads=NO_COUNTS, intersections={})
    assert list(result.assigned["status"]) == ["assigned"] * 2
    assert result.sites["aadt"].isna().all()
    assert result.sites.loc[result.sites["site_type"] == "intersection", "legs"].tolist() == [4]
    assert "AADT" not in result.said


def test_a_column_of_counts_is_set_aside_and_a_table_of_them_is_refused():
    sites = prepared(straight(0, 1000), roads=NO_COUNTS).sites
    assert sites["aadt"].isna().all()
    assert list(sites["input_aadt"]) == [1000]
    with pytest.raises(ns.InputError, match="no traffic counts"):
        prepared(
            straight(0, 1000),
            roads=NO_COUNTS | {"measure_unit": "m"},
            attributes=[log([(0, 1000, 500)], "aadt")],
        )


def test_a_street_without_a_count_still_makes_a_junction():
    network = high_street(0)
    network.loc[network["route"] != "High", "aadt"] = np.nan
    sites = prepared(network, intersections={}).sites
    assert sites.loc[sites["site_type"] == "intersection", ["route", "legs"]].to_numpy().tolist() == [
        ["High", 4]
    ]


def test_a_junction_without_counts_is_listed_on_its_longer_street():
    network = uncounted(high_street(0)).replace({"route": {"Side 0": "A Lane"}})
    sites = prepared(network, roads=NO_COUNTS, intersections={}).sites
    assert list(sites.loc[sites["site_type"] == "intersection", "route"]) == ["High"]


@pytest.mark.parametrize(
    "approach",
    [
        [line((20, 0), (300, 0))],
        [line((20, 0), (300, 0)), line((-20, 0), (-32, 0))],  # and a driveway
        [line((40, 0), (300, 0)), *(line((40, 0), (17.32, y)) for y in (10, -10))],  # round a splitter island
    ],
)
def test_a_turning_loop_is_no_roundabout(approach):
    loop = roads(*(arc(0, 0, 20, a, a + 30) for a in range(0, 360, 30)), route="Loop")
    assert ns.find_roundabouts(join(loop, roads(*approach))).empty
    assert len(ns.find_roundabouts(join(loop, roads(*approach, line((0, 20), (0, 300)))))) == 1


def test_a_stub_is_shared_between_its_junctions_with_its_crashes():
    # The influence areas end at 30 and 70, which leaves 40 m; from 130 to 270 is a segment.
    events = crashes((35, 4), (49, 0), (51, 0), (66, -4), (135, 0), (0, 40))
    result = prepared(uncounted(high_street(0, 100, 300)), events, roads=NO_COUNTS, intersections={})
    first, second = junction_at(result, 0), junction_at(result, 100)
    assert list(result.assigned["site_id"][:4]) == [first, first, second, second]
    assert result.assigned["site_id"][4:].isin(segments(result)["site_id"]).all()
    assert result.table["crashes"].sum() == 6
    assert list(segments(result, "High")["length_km"]) == approx([0.97, 0.14, 0.67])
    assert result.layout.length_km == approx(
        {"input": 4.4, "segments": 4.0, "junction_areas": 0.36, "stubs": 0.04}
    )


def test_stubs_stay_sites_where_there_are_counts_unless_the_study_asks():
    network = high_street(0, 100)
    assert segments(prepared(network, intersections={}))["length_km"].min() == approx(0.04)
    asked = prepared(network, intersections={}, segmentation={"stub_length_m": 50})
    assert segments(asked)["length_km"].min() == approx(0.37)
    off = prepared(uncounted(network), roads=NO_COUNTS, intersections={}, segmentation={"stub_length_m": 0})
    assert segments(off)["length_km"].min() == approx(0.04)


def test_a_short_dead_end_belongs_to_its_roundabout():
    network = roundabout().set_geometry([*roundabout().geometry[:-1], line((0, -20), (0, -90))])
    result = prepared(network, crashes((0, -85)), segmentation={"stub_length_m": 50})
    assert list(result.assigned["site_id"]) == ["RB001"]
    assert result.layout.length_km["stubs"] == approx(0.04, abs=1e-3)
