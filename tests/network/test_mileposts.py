import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import netscreen as ns
from tests.made_up import MILE, ORIGIN, crashes, join, line, prepared, roads, straight

MEASURED = {"from_measure": "begin", "to_measure": "until"}


def place(network, posts, keys=MEASURED, route="A"):
    """How far east each milepost lies."""
    table = pd.DataFrame({"route": route, "mp": posts, "year": 2020})
    return list(
        prepared(network, table, roads=keys, crashes={"measure": "mp"}).assigned.geometry.x - ORIGIN[0]
    )


def test_numbers_are_stretched_over_their_sections_whichever_way_these_are_drawn():
    network = roads(line((2000, 0), (1000, 0)), line((0, 0), (1000, 0)), begin=[11.0, 10], until=[12.1, 11])
    assert place(network, [10, 10.5, 11.55, 12.1, 13]) == approx([0, 500, 1500, 2000, np.nan], nan_ok=True)
    segments = ns.segment(network, **MEASURED)
    assert (list(segments["from_measure"]), list(segments["to_measure"])) == ([10, 11], [11, 12.1])
    assert "begin" not in segments


def test_mileposts_may_rise_westwards():
    assert place(straight(0, 1000, begin=5, until=4), [4.25]) == approx([750])


def test_reference_posts_sort_by_post_and_then_by_offset():
    # Post 1 stands 2.7 miles from post 0.
    cuts = np.array([0, 2.618, 2.813, 5.2]) * MILE
    network = straight(
        *cuts, begin=["000+0.000", "000+2.618", "001+0.113"], until=["000+2.618", "001+0.113", "003+0.500"]
    )
    found = place(
        network.iloc[::-1], ["000+2.000", "000+2.650", "001+0.000", "001+0.050", "002+0.250", "003+0.400"]
    )
    assert np.array(found) / MILE == approx([2, 2.65, 2.7, 2.75, 3.95, 5.1])
    segments = prepared(network, roads=MEASURED, segmentation={"method": "as_given"}).sites
    assert list(segments["from_measure"]) == list(network["begin"])
    assert list(segments["to_measure"]) == list(network["until"])


def test_posts_in_kilometres_and_metres():
    assert place(straight(0, 2500, begin="12+300", until="14+800"), ["13+050"]) == approx([750])


def test_m_values():
    x, y = ORIGIN
    shape = shapely.from_wkt(f"LINESTRING M ({x + 3000} {y} 2, {x + 1000} {y} 0.5, {x} {y} 0)")
    assert place(roads(shape), [0.25, 1.25], {"m_values": True}) == approx([500, 2000])


def test_distance_along_the_line_starts_where_the_route_is_drawn_from():
    network = roads(line((1000, 0), (0, 0)), line((3000, 0), (1200, 0)))
    assert place(network, [0.5, 2.3], {"measure_unit": "km"}) == approx([2500, 500])


@pytest.mark.parametrize(("until", "expected"), [(2.0, [500, 2000, 1750]), (2.5, [500, 1500, np.nan])])
def test_a_multi_part_route_keeps_its_gap_whether_or_not_its_mileposts_count_it(until, expected):
    network = roads(
        shapely.MultiLineString([line((0, 0), (1000, 0)), line((1500, 0), (2500, 0))]), begin=0, until=until
    )
    assert place(network, [0.5, 1.5, 1.25], MEASURED | {"measure_unit": "km"}) == approx(
        expected, nan_ok=True
    )
    assert ns.segment(network, **MEASURED).length.sum() == approx(2000)


def test_route_ids_stay_text():
    network = join(
        straight(0, 1000, route="002", begin=0, until=1), straight(5000, 6000, route="2", begin=0, until=1)
    )
    assert place(network, [0.5, 0.5], route=["002", "2"]) == approx([500, 5500])
    assert place(network.iloc[:1], [0.5], route="2") == approx([500])


def test_coordinates_and_mileposts_are_checked_against_each_other():
    events = crashes((500, 5), None, (500, 9000), (2500, 0), None, route="A", mp=[0.5, 1, 1.5, 0.2, 9])
    result = prepared(straight(0, 3000, begin=0, until=3), events, roads=MEASURED, crashes={"measure": "mp"})
    found = result.assigned
    assert list(found["located_by"].fillna("-")) == [
        "coordinates",
        "milepost",
        "milepost",
        "coordinates",
        "-",
    ]
    assert list(found["position_m"]) == approx([500, 1000, 1500, 2500, np.nan], nan_ok=True)
    assert (found["milepost_gap_m"][3], found["status"][4]) == (2300, "milepost_off_route")
    assert "over 500 m from their milepost: 1 of 3" in result.said


def test_mileposts_without_measured_roads_name_the_keys():
    with pytest.raises(ns.InputError, match=r"roads\.measure_unit"):
        place(straight(0, 1000), [0.5], {})
