import datetime as dt
from itertools import pairwise

import numpy as np
import pytest
import shapely
from pytest import approx

import netscreen as ns
from tests.made_up import arc, crashes, join, layer, line, point, prepared, roads, roundabout, straight


def crossroads():
    return join(
        straight(-1000, 0, 1000, aadt=8000), roads(line((0, -1000), (0, 0), (0, 1000)), route="B", aadt=2000)
    )


def site_types(result):
    return list(result.assigned["site_id"].map(result.sites.set_index("site_id")["site_type"]).fillna("none"))


@pytest.mark.parametrize("tag", ["roundabout", "circular", None])
def test_four_arcs_are_one_site_and_its_area_comes_out_of_the_legs(tag):
    network = roundabout(tag=tag).dropna(axis=1, how="all")
    found = ns.find_roundabouts(network)
    (site,) = found.itertuples()
    assert (site.legs, site.aadt, site.route, site.diameter_m) == (4, 10_000, "A", approx(40, rel=0.01))
    assert site.geometry.centroid.distance(point(0, 0)) < 0.01
    assert list(ns.segment(network, roundabouts=found)["length_km"]) == approx([0.95] * 4, abs=1e-4)


def test_shapes_that_are_not_rings():
    corners = [(0, 0), (60, 0), (60, 60), (0, 60), (0, 0)]
    block = join(roads(*(line(a, b) for a, b in pairwise(corners))), straight(-500, 0))
    assert ns.find_roundabouts(block).empty
    assert ns.find_roundabouts(
        join(straight(0, 900), roads(arc(0, 500, 20, 0, 360)))
    ).empty  # no road leads to it
    assert len(ns.find_roundabouts(roundabout(tag="approach"))) == 1  # by shape, as no tag marks a ring


def test_a_ring_with_a_missing_arc_is_closed():
    (site,) = ns.find_roundabouts(roundabout().drop(index=0)).itertuples()
    assert (site.legs, site.diameter_m) == (4, approx(40, rel=0.01))


@pytest.mark.parametrize("tag", ["roundabout", None])
def test_a_flyover_keeps_its_length_traffic_and_crashes(tag):
    over = roads(line((-700, -690), (-5, 5)), line((-5, 5), (700, 710)), route="M", aadt=50_000)
    result = prepared(
        join(roundabout(radius=60, tag=tag), over), crashes((0, 10), (50, 60), (0, -60), (80, 0))
    )
    sites = result.sites
    assert sites.loc[sites["site_type"] == "roundabout", ["legs", "aadt"]].to_numpy().tolist() == [
        [4, 10_000]
    ]
    assert sites.loc[sites["route"] == "M", "length_km"].sum() == approx(over.length.sum() / 1000)
    assert site_types(result) == ["segment", "segment", "roundabout", "roundabout"]


def test_two_carriageways_are_one_leg_and_slip_roads_do_not_carry_the_main_road():
    ring = roads(arc(0, 0, 80, 0, 360), junction="roundabout", route="A")
    on = {
        a: shapely.get_coordinates(arc(0, 0, 80, a, a + 20))[0] - shapely.get_coordinates(point(0, 0))[0]
        for a in range(0, 360, 10)
    }
    dual = roads(line(on[80], (14, 2000)), line((-14, 2000), on[100]), aadt=10_000)
    main = roads(line((-3000, -10), (3000, -10)), line((3000, 10), (-3000, 10)), route="M", aadt=60_000)
    slips = [
        line((x, y), on[a]) for x, y, a in ((600, 10, 30), (-600, 10, 150), (-600, -10, 210), (600, -10, 330))
    ]
    network = join(ring, dual, main, roads(*slips, route="M", aadt=60_000))
    for directions in ("together", "separate"):
        (site,) = ns.find_roundabouts(network, aadt_basis="two_way", directions=directions).itertuples()
        assert (site.legs, site.aadt) == (3, approx(10_000 / 2 + 2 * 0.1 * 60_000))


@pytest.mark.parametrize("shape", ["point", "arcs", "polygon"])
def test_a_layer_makes_roundabouts_of_centre_lines(shape):
    shapes = {
        "point": [point(0, 0)],
        "arcs": [arc(0, 0, 20, 0, 180), arc(0, 0, 20, 180, 360)],
        "polygon": [point(0, 0).buffer(20)],
    }
    given = layer(shapes[shape], across=40, lanes=2).to_crs(4326)
    result = prepared(
        crossroads(), crashes((1, 1), (45, 0), (55, 0)), roundabouts={"path": given, "diameter": "across"}
    )
    site = result.sites.iloc[-1]
    assert (site["legs"], site["aadt"], site["diameter_m"], site["lanes"]) == (4, 10_000, 40, 2)
    assert result.sites["length_km"].sum() == approx(3.8, abs=1e-3)
    assert site_types(result) == ["roundabout", "roundabout", "segment"]


def test_what_the_user_gives_is_not_derived():
    given = layer([point(3, 2)], name="Market", entering=12_345, arms=5)
    (site,) = ns.find_roundabouts(
        roundabout(), layer=given.rename(columns={"entering": "aadt"}), id="name", legs="arms"
    ).itertuples()
    assert (site.site_id, site.aadt, site.legs, site.ring_drawn) == ("Market", 12_345, 5, True)


def test_a_new_roundabout_does_not_inherit_the_old_junctions_crashes():
    given = layer([point(0, 0)], opened=[dt.date(2021, 7, 2)])
    events = crashes(*[(20, 0)] * 3, date=["2020-05-01", "2021-07-01", "2021-07-02"]).drop(columns="year")
    result = prepared(roundabout(), events, period=[2020, 2022], roundabouts={"path": given})
    assert list(result.assigned["status"]) == ["site_not_open", "site_not_open", "assigned"]
    rows = result.table[result.table["site_type"] == "roundabout"]
    assert rows[["year", "years", "crashes"]].to_numpy() == approx(
        np.array([[2021, 183 / 365, 1], [2022, 1, 0]])
    )


def test_places_within_a_roundabout():
    events = crashes(
        (14, 14),
        (35, 2),
        (0, 40),
        (30, 30),
        (0, 0),
        (500, 0),
        told=[None, None, None, None, "crosswalk", "other"],
    )
    crosswalks = layer([line((-5, 40), (5, 40))])
    result = prepared(
        roundabout(), events, roundabouts={"crosswalks": crosswalks}, crashes={"location": "told"}
    )
    assert list(result.assigned["location"].fillna("-")) == [
        "circulating",
        "entry_exit",
        "crosswalk",
        "other",
        "crosswalk",
        "-",
    ]


def test_intersections_are_found_where_routes_meet():
    tee = roads(line((500, 0), (500, 800)), route="C", aadt=600)
    renamed = roads(line((1000, 0), (1500, 500)), route="D")
    result = prepared(
        join(crossroads(), tee, renamed), crashes((10, 10), (500, 25), (250, 0)), intersections={}
    )
    found = result.sites[result.sites["site_type"] == "intersection"]
    assert found[["legs", "major_aadt", "minor_aadt", "aadt"]].to_numpy().tolist() == [
        [4, 8000, 2000, 10_000],
        [3, 8000, 600, 8300],
    ]
    assert result.layout.length_km["junction_areas"] == approx(7 * 0.03, abs=1e-4)
    assert site_types(result) == ["intersection", "intersection", "segment"]
    assert "include the crashes at ordinary intersections" not in result.said
    assert "include the crashes at ordinary intersections" in prepared(crossroads()).said


def test_lines_that_cross_without_a_vertex_meet_unless_the_roads_are_from_openstreetmap():
    network = join(straight(-1000, 1000), roads(line((0, -1000), (0, 1000)), route="B"))
    assert list(ns.find_intersections(network)["legs"]) == [4]
    assert ns.find_intersections(network, crossings=False).empty
    assert ns.find_intersections(network.assign(highway="primary")).empty


def test_intersections_from_a_layer_take_the_minor_aadt_that_the_roads_lack():
    network = straight(0, 2000, aadt=5000)
    found = ns.find_intersections(network, layer=layer([point(1000, 4)], side=400, legs=4), minor_aadt="side")
    assert found[["legs", "major_aadt", "minor_aadt", "aadt"]].to_numpy().tolist() == [[4, 5000, 400, 5400]]
    assert ns.segment(network, intersections=found)["length_km"].sum() == approx(
        2 - 2 * np.sqrt(30**2 - 4**2) / 1000, abs=1e-4
    )


def test_a_side_road_that_ends_brings_in_half_its_aadt():
    found = ns.find_intersections(straight(0, 2000), layer=layer([point(900, 0)], minor_aadt=400, legs=3))
    assert found["aadt"].item() == 1000 + 400 / 2


def test_a_ring_opens_with_its_arcs_and_a_replaced_leg_counts_once():
    old = roads(line((20, 0), (900, 300)), route="Old", aadt=7000, closed="2021-01-01")
    network = join(roundabout().assign(opened=["2021-01-01"] * 5 + [None] * 3), old)
    result = prepared(network, crashes((0, 20), (0, 20), year=[2020, 2021]), period=[2020, 2021])
    rows = result.table.query("site_type == 'roundabout'")
    assert rows[["year", "crashes", "legs", "aadt"]].to_numpy().tolist() == [[2021, 1, 4, 10_000]]


def test_an_intersection_opens_with_its_side_road():
    network = join(straight(-1000, 0, 1000), roads(line((0, 0), (0, 900)), route="B", opened="2021-01-01"))
    table = prepared(network, period=[2020, 2021], intersections={}).table
    assert list(table.loc[table["site_type"] == "intersection", "year"]) == [2021]


def test_a_ring_is_no_curve():
    assert ns.find_curves(roundabout(radius=60)).empty


def test_osmnx_edges_around_a_roundabout():
    network = roundabout()
    edges = join(network, network[4:].set_geometry(network[4:].reverse())).rename(columns={"route": "ref"})
    edges = edges.assign(oneway=[True] * 4 + [False] * 8, highway=[["primary", "trunk"]] + ["primary"] * 11)
    edges = edges.assign(u=range(12), v=range(1, 13), key=0).set_index(["u", "v", "key"]).to_crs(4326)
    found = ns.find_roundabouts(edges)
    assert found[["legs", "aadt"]].to_numpy().tolist() == [[4, 10_000]]
    assert ns.segment(edges, roundabouts=found)["length_km"].sum() == approx(3.8, abs=1e-3)


def test_a_freeway_can_be_kept_from_having_intersections():
    network = join(crossroads(), roads(line((500, -900), (500, 900)), route="I-90", aadt=30_000))
    sites = prepared(network, intersections={"where": "route != 'I-90'"}).sites
    assert list(sites.loc[sites["site_type"] == "intersection", "aadt"]) == [10_000]


def test_a_layers_column_cannot_be_named_without_the_layer():
    with pytest.raises(ns.InputError, match="opened can only be used with path"):
        prepared(roundabout(), roundabouts={"opened": "built"})
