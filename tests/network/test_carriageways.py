import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netscreen as ns
from tests.made_up import crashes, join, line, prepared, roads, straight, vehicle_km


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
    assert vehicle_km(ns.segment(other_route)) == vehicle_km(ns.segment(two_way)) == approx(4000)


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
