"""Complete street networks: no traffic counts, turning loops, and stubs between junctions."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from pytest import approx

import netscreen as ns
from tests.made_up import (
    ORIGIN,
    arc,
    box,
    crashes,
    join,
    layer,
    line,
    log,
    point,
    prepared,
    roads,
    roundabout,
    straight,
)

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


def test_a_small_tagged_ring_of_one_leg_is_a_turning_circle():
    def found(radius):
        ring = roads(arc(0, 0, radius, 0, 360), junction="roundabout")
        return len(ns.find_roundabouts(join(ring, straight(radius, 500))))

    assert (found(10), found(20)) == (0, 1)  # the larger may have legs that a file of major roads lacks


def test_a_rounded_square_in_a_car_park_is_no_roundabout():
    loop = box(-14, -14, 14, 14).buffer(6).exterior  # roundness 0.88
    corners = shapely.get_coordinates(loop)
    halves = [shapely.LineString(part) for part in (corners[:35], corners[34:])]
    ends = [corners[0] - ORIGIN, corners[34] - ORIGIN]
    assert ns.find_roundabouts(roads(*halves, *(line(end, 9 * end) for end in ends))).empty


@pytest.mark.parametrize("keys", [{}, NO_COUNTS])
def test_a_row_of_driveways_does_not_pull_a_crossroads_aside(keys):
    drives = [roads(line((x, 0), (x, 45)), route=None) for x in range(35, 400, 35)]
    result = prepared(join(high_street(0), *drives), crashes((1, 1)), roads=keys, intersections={})
    (site,) = result.sites[result.sites["site_id"] == result.assigned["site_id"].item()].itertuples()
    assert (site.site_type, site.route, site.cross_route) == ("intersection", "High", "Side 0")
    assert site.geometry.distance(point(0, 0)) < 0.01


def test_two_branches_of_one_street_make_a_junction_but_its_carriageways_do_not():
    fork = join(straight(0, 300, 600), roads(line((300, 0), (300, 200))))
    divided = roads(
        line((0, 900), (900, 900)), line((100, 900), (130, 920), (770, 920), (800, 900)), route="B"
    )
    sites = prepared(uncounted(join(fork, divided)), roads=NO_COUNTS, intersections={}).sites
    assert sites.loc[sites["site_type"] == "intersection", ["route", "legs"]].to_numpy().tolist() == [
        ["A", 3]
    ]


def classed_crossroads():
    """A short arterial that is crossed by a long local street."""
    arterial = straight(-400, 0, 400, route="Main", kind="Minor Arterial")
    return uncounted(join(arterial, roads(line((0, -900), (0, 0), (0, 900)), route="Quiet", kind="Local")))


def test_without_intersections_the_crashes_at_a_junction_go_to_the_main_road():
    result = prepared(classed_crossroads(), crashes((0, 0), (0, 2), (1, -9), (0, 40)), roads=NO_COUNTS)
    routes = result.assigned["site_id"].map(result.sites.set_index("site_id")["route"])
    assert list(routes) == ["Main", "Main", "Main", "Quiet"]
    named = prepared(classed_crossroads(), crashes((0, 2), route="Quiet"), roads=NO_COUNTS)
    assert named.assigned["site_id"].item().startswith("Quiet")


def test_a_junction_has_the_columns_of_its_legs_that_its_model_names():
    model = {"intersections": {"formula": "C(MajorKind) + C(minor_kind)"}}
    sites = prepared(classed_crossroads(), roads=NO_COUNTS, intersections={}, model=model).sites
    (site,) = sites[sites["site_type"] == "intersection"].itertuples()
    assert (site.route, site.cross_route) == ("Main", "Quiet")
    assert (site.major_kind, site.minor_kind) == ("Minor Arterial", "Local")


@pytest.mark.parametrize("intersections", [None, {}])
def test_an_uneven_grid_keeps_its_length_and_crashes_in_any_order(intersections):
    rng = np.random.default_rng(4)
    xs, ys = (np.cumsum(rng.choice([24, 47, 83, 96, 131, 260], 8)) for _ in range(2))
    across = [roads(line((a, y), (b, y)), route=f"Avenue {y}") for y in ys for a, b in pairwise(xs)]
    up = [roads(line(*((x, y) for y in ys)), route=f"Street {x}" if x % 3 else None) for x in xs]
    grid = uncounted(join(*across, *up))
    along = shapely.line_interpolate_point(grid.geometry.array, rng.random(len(grid)), normalized=True)
    events, keys = layer(along, year=2020), {"roads": NO_COUNTS, "intersections": intersections}
    result = prepared(grid, events, **keys)
    ledger = result.layout.length_km
    assert result.table["crashes"].sum() == len(events)
    assert ledger["input"] == approx(grid.length.sum() / 1000)
    assert ledger["segments"] == approx(segments(result)["length_km"].sum())
    assert segments(result)["length_km"].min() >= 0.05
    other = prepared(grid.set_geometry(grid.reverse()).sample(frac=1, random_state=1), events, **keys)
    assert list(other.assigned["site_id"]) == list(result.assigned["site_id"])


@pytest.mark.parametrize(("aadt", "keys"), [(120_000, {}), (30_000, {"where": "route != 'Freeway'"})])
def test_a_freeway_is_no_leg_of_the_junction_beside_it(aadt, keys):
    """The cross street shares a vertex with the freeway, and meets a frontage road 25 m on."""
    network = join(
        straight(-1000, 0, 1000, route="Freeway", aadt=aadt),
        straight(-1000, 0, 1000, y=25, route="Frontage", aadt=2000),
        roads(line((0, -400), (0, 0), (0, 25), (0, 400)), route="Cross", aadt=6000),
    )
    events = crashes((5, 0), (0, 25))
    result = prepared(network, events, intersections=keys, segmentation={"stub_length_m": 50})
    (site,) = result.sites[result.sites["site_type"] == "intersection"].itertuples()
    assert (site.legs, site.aadt) == (4, 8000)
    assert segments(result, "Freeway")["length_km"].sum() == approx(2)
    assert [name[:2] for name in result.assigned["site_id"]] == ["Fr", "IN"]


def test_an_alley_that_makes_no_intersection_is_still_a_leg_of_one():
    network = join(
        straight(-1000, 0, 1000),
        roads(line((0, 0), (0, 400)), route="B"),
        roads(line((0, 0), (0, -400)), route="Alley", aadt=50),
    )
    keys = {"intersections": {"where": "route != 'Alley'"}, "segmentation": {"stub_length_m": 50}}
    assert prepared(network, **keys).sites["legs"].max() == 4


def test_a_ramp_that_ends_on_a_street_makes_an_intersection():
    network = join(
        straight(-1000, 0, 1000, route="Freeway", kind="Freeway"),
        roads(line((0, -400), (0, 0), (0, 150), (0, 400)), route="Cross", kind="Arterial"),
        roads(line((-600, 0), (-200, 150), (0, 150)), route=None, kind="Freeway"),
    )
    keys = {"roads": NO_COUNTS, "intersections": {"where": "kind != 'Freeway'"}}
    result = prepared(uncounted(network), crashes((-3, 150)), **keys)
    (site,) = result.sites[result.sites["site_type"] == "intersection"].itertuples()
    assert (site.legs, result.assigned["site_id"].item()) == (3, site.site_id)
    assert site.route == "Cross"  # the ramp is of a higher class, and yet the minor road


@pytest.mark.parametrize(
    ("route", "keys", "count"),
    [
        ("7XR0450", {}, 0),
        ("7XR0450", {"crossings": True}, 1),
        ("9XR0450", {}, 1),
        ("7A", {}, 1),
        ("71", {}, 1),
    ],
)
def test_a_crossroad_that_is_filed_under_the_route_it_crosses_is_a_flyover(route, keys, count):
    network = join(straight(-1000, 0, 1000, route="7"), roads(line((0, -200), (0, 0), (0, 200)), route=route))
    result = prepared(network, segmentation={"stub_length_m": 50}, intersections=keys)
    assert (result.sites["site_type"] == "intersection").sum() == count


def test_a_clipped_piece_of_a_road_is_no_site_but_a_short_street_is():
    network = join(straight(0, 500, 1000), straight(1100, 1120), roads(line((500, 0), (500, 40))))
    result = prepared(uncounted(network), roads=NO_COUNTS)
    assert sorted(result.sites["length_km"]) == approx([0.04, 1])
    assert result.layout.length_km["slivers"] == approx(0.02)


def test_an_unnamed_turn_lane_belongs_to_its_street_but_an_unnamed_lane_does_not():
    network = join(
        roads(line((0, 0), (400, 0), (1000, 0)), line((1000, 16), (460, 16), (0, 16))),
        roads(line((400, 0), (410, 8), (450, 8), (460, 16)), line((700, 0), (700, -120)), route=None),
    )
    result = prepared(uncounted(network), crashes((430, 8)), roads=NO_COUNTS)
    assert result.assigned["site_id"].item() == "A-0001"
    assert sorted(result.sites["length_km"]) == approx([0.12, 1])
