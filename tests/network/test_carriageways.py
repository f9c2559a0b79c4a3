import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import netscreen as ns
from tests.made_up import alignment, crashes, join, line, prepared, roads, straight, vehicle_km


def dual(east=20_000, west=20_000, single=20_000, **columns):
    """1 km of single road, 2 km of two carriageways 20 m apart, and 1 km of single road."""
    return join(
        straight(0, 1000, aadt=single),
        roads(
            line((1000, 0), (3000, 0)),
            line((3000, 0), (2900, 20), (1100, 20), (1000, 0)),
            aadt=[east, west],
            **columns,
        ),
        straight(3000, 4000, aadt=single),
    )


@pytest.mark.parametrize("directions", ["together", "separate"])
@pytest.mark.parametrize(
    ("east", "west", "said"), [(20_000, 20_000, "two-way total"), (11_000, 9000, "own direction's")]
)
def test_each_vehicle_is_counted_once(east, west, said, directions):
    result = prepared(dual(east, west), roads={"directions": directions})
    assert vehicle_km(result.sites) == approx(80_000, rel=0.002)
    assert result.sites["length_km"].sum() == approx(4 if directions == "together" else 6, rel=0.002)
    assert said in result.said


def test_the_basis_can_be_stated_and_a_guess_is_a_warning():
    pair = join(straight(0, 2000), roads(line((2000, 20), (0, 20))))
    with pytest.warns(ns.DataWarning, match="roads.aadt_basis"):
        assert vehicle_km(ns.segment(pair)) == approx(2000)
    assert vehicle_km(ns.segment(pair, aadt_basis="carriageway")) == approx(4000)


def test_a_crash_on_the_other_carriageway_belongs_to_the_same_site():
    result = prepared(dual(), crashes((2000, -4), (2000, 24)), crashes={"max_distance_m": 5})
    assert result.assigned["site_id"].nunique() == 1
    assert list(result.assigned["distance_m"]) == approx([4, 4])
    assert result.sites.set_index("site_id").loc[result.assigned["site_id"][0], "divided"] == 1


@pytest.mark.parametrize("words", [("EB", "Westbound"), ("increasing", "D")])
def test_separate_directions_follow_the_crash_not_its_position(words):
    events = crashes((2000, 18), (2000, 2), (2000, 18), way=[*words, None])
    result = prepared(dual(), events, roads={"directions": "separate"}, crashes={"direction": "way"})
    direction = result.assigned["site_id"].map(result.sites.set_index("site_id")["direction"])
    assert list(direction) == ["increasing", "decreasing", "decreasing"]


def test_the_agencys_own_direction_labels_are_matched():
    events = crashes((2000, 18), (2000, 2), way=["to Busan", "to Seoul"])
    network = dual(side=["to Busan", "to Seoul"])
    result = prepared(
        network, events, roads={"directions": "separate", "direction": "side"}, crashes={"direction": "way"}
    )
    assert list(result.assigned["site_id"].map(result.sites.set_index("site_id")["side"])) == list(
        events["way"]
    )


def test_one_line_can_stand_for_both_directions():
    network = roads(line((0, 0, 0), (1000, 0, 30)), line((1000, 0, 30), (2000, 0, 30)), lanes=[4, 2])
    events = crashes((500, 0), (500, 0), (500, 0), (1500, 0), way=["E", "W", None, None])
    result = prepared(
        network,
        events,
        roads={"directions": "separate", "divided": "lanes >= 4"},
        crashes={"direction": "way"},
    )
    sites = result.sites.set_index("site_id")
    assert list(result.assigned["status"]) == ["assigned", "assigned", "no_direction", "assigned"]
    assert sites.loc[result.assigned["site_id"][:2], ["aadt", "uphill"]].to_numpy().tolist() == [
        [500, 1],
        [500, 0],
    ]
    assert vehicle_km(sites) == approx(2000)


def test_a_slip_road_adds_exposure_only_with_an_aadt_of_its_own():
    slip = line((1500, 0), (1800, -30), (2000, -150))
    for aadt, extra in ((20_000, 0), (3000, 3 * slip.length)):
        assert vehicle_km(ns.segment(join(dual(), roads(slip, aadt=aadt)))) == approx(80_000 + extra)


def test_roads_that_only_run_side_by_side_stay_two():
    other_route = join(straight(0, 2000), straight(0, 2000, y=30, route="B"))
    two_way = join(straight(0, 2000, oneway=False), straight(0, 2000, y=30, oneway=False))
    for network in (other_route, two_way):
        with pytest.warns(ns.DataWarning, match="2.0 km of road runs beside another line with the same AADT"):
            assert vehicle_km(ns.segment(network)) == approx(4000)


def test_carriageways_with_ids_of_their_own_are_paired():
    network = roads(
        line((0, 0), (2000, 0)), line((2000, 25), (0, 25)), route=["I-90 E", "I-90 W"], oneway=True
    )
    assert vehicle_km(ns.segment(network, aadt_basis="two_way")) == approx(2000)


@pytest.mark.parametrize(("first", "last"), [(800, 2000), (990, 1500), (200, 700), (-300, 400)])
@pytest.mark.parametrize("route", ["A", "B"])
def test_sections_drawn_over_each_other_are_one_road(first, last, route):
    with pytest.warns(ns.DataWarning, match="drawn over another line"):
        segments = ns.segment(join(straight(0, 1000), straight(first, last, route=route)))
    assert segments["length_km"].sum() * 1000 == approx(max(last, 1000) - min(first, 0))


def test_osmnx_edges_are_counted_once():
    east = line((0, 0), (400, 30), (800, 0))
    north = line((800, 0), (800, 600))
    edges = roads(east, east.reverse(), north, north.reverse(), oneway=False, osmid=[[1, 2], [2, 1], 3, 3])
    edges = edges.drop(columns="route").assign(name=[["High St", "A1"], ["A1", "High St"], np.nan, np.nan])
    edges.index = pd.MultiIndex.from_tuples(
        [(1, 2, 0), (2, 1, 0), (2, 3, 0), (3, 2, 0)], names=["u", "v", "key"]
    )
    segments = ns.segment(edges.to_crs(4326))
    assert vehicle_km(segments) == approx(east.length + north.length)


def test_a_blank_oneway_does_not_say_two_way():
    assert vehicle_km(prepared(dual(oneway=["yes", None])).sites) == approx(80_000, rel=0.002)


def test_a_busier_line_is_not_folded_into_a_quiet_one():
    network = join(straight(0, 3000, aadt=500), straight(500, 2500, y=30, aadt=20_000))
    assert vehicle_km(ns.segment(network)) == approx(1500 + 40_000)


@pytest.mark.parametrize(
    "turn", [[line((2000, 0), (2000, 24))], [line((2000, 0), (2030, 12)), line((2030, 12), (2000, 24))]]
)
def test_carriageways_that_are_joined_at_their_end_are_still_two(turn):
    network = roads(line((0, 0), (2000, 0)), *turn, line((2000, 24), (0, 24)), oneway=True)
    assert vehicle_km(ns.segment(network, aadt_basis="two_way")) == approx(2000, rel=0.02)


def test_a_two_way_hairpin_stays_one_line():
    network = roads(line((0, 0), (700, 0)), line((700, 0), (700, 24)), line((700, 24), (0, 24)))
    assert ns.segment(network)["length_km"].sum() == approx(1.424)


def test_carriageways_too_far_apart_to_pair_are_reported():
    network = roads(line((0, 0), (5000, 0)), line((5000, 100), (0, 100)), oneway=True)
    with pytest.warns(ns.DataWarning, match="10.0 km of one-way road has no second carriageway"):
        ns.segment(network, aadt_basis="two_way")


def test_one_line_given_once_for_each_direction():
    network = join(straight(0, 500, 1000, way="E", aadt=6000), straight(1000, 500, 0, way="W", aadt=4000))
    events = crashes(*[(300, 0)] * 3, heading=["E", "W", None])
    keys, told = {"direction": "way", "aadt_basis": "carriageway"}, {"direction": "heading"}
    together = prepared(network, events, roads=keys, crashes=told)
    assert together.table[["aadt", "crashes"]].to_numpy().tolist() == [[10_000, 3]]
    assert together.sites["direction"].isna().all()
    separate = prepared(network, events, roads=keys | {"directions": "separate"}, crashes=told)
    assert separate.table[["aadt", "crashes"]].to_numpy().tolist() == [[6000, 1], [4000, 1]]
    assert separate.assigned["status"][2] == "no_direction"


def test_a_divided_road_with_two_lines_does_not_become_four():
    sites = prepared(dual(lanes=4), roads={"directions": "separate", "divided": "lanes == 4"}).sites
    assert (sites["length_km"].sum(), vehicle_km(sites)) == approx((6, 80_000), rel=0.005)


@pytest.mark.parametrize(("directions", "basis"), [("separate", "two_way"), ("together", "carriageway")])
def test_a_share_of_the_traffic_survives_halving_and_adding_the_aadt(directions, basis):
    network = roads(line((0, 0), (1000, 0)), line((1000, 20), (0, 20)), trucks=100)
    keys = {"directions": directions, "aadt_basis": basis}
    sites = prepared(network, roads=keys, derived={"truck_share": "trucks / aadt"}).sites
    assert sites["truck_share"].to_numpy() == approx(0.1)


def test_find_curves_gives_a_divided_road_each_curve_once():
    centre = alignment((800, 0), (400, 500), (800, 0))
    network = roads(shapely.offset_curve(centre, -10), shapely.offset_curve(centre, 10).reverse())
    assert list(ns.find_curves(network)["radius_m"]) == approx([510], rel=0.01)
    assert sorted(ns.find_curves(network, directions="separate")["radius_m"]) == approx([490, 510], rel=0.01)
