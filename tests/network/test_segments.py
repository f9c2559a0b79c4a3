from itertools import pairwise

import numpy as np
import pytest
import shapely
from pandas.testing import assert_frame_equal
from pytest import approx

import netscreen as ns
from tests.made_up import alignment, join, line, prepared, roads, straight


def limits(segments):
    return [*segments["from_m"], segments["to_m"].iloc[-1]]


def test_pieces_are_chained_whatever_their_order_and_direction():
    network = roads(line((900, 0), (600, 0)), line((0, 0), (300, 0)), line((600, 0), (300, 0)))
    (segment,) = ns.segment(network).itertuples()
    assert (segment.from_m, segment.to_m, segment.length_km) == approx((0, 900, 0.9))
    assert segment.geometry.equals(line((0, 0), (900, 0)))


def test_a_gap_is_never_bridged_and_a_drawing_slip_is():
    segments = ns.segment(join(straight(0, 500), straight(502, 900), straight(950, 1000)))
    assert list(segments["length_km"]) == approx([0.898, 0.05])
    assert list(segments["part"]) == [1, 2]


@pytest.mark.parametrize("degrees", [15, 45, 90])
def test_a_branch_keeps_its_length_and_the_route_goes_straight_on(degrees):
    tip = 500 + 900 * np.cos(np.radians(degrees)), 900 * np.sin(np.radians(degrees))
    segments = ns.segment(join(straight(0, 500, 1500), roads(line((500, 0), tip))))
    assert sorted(segments["length_km"]) == approx([0.9, 1.5])


def test_a_closed_loop_is_one_part():
    square = [(0, 0), (900, 0), (900, 900), (0, 900), (0, 0)]
    segments = ns.segment(roads(*(line(a, b) for a, b in pairwise(square))))
    assert segments["length_km"].sum() == approx(3.6)
    assert set(segments["part"]) == {1}


def test_cuts_at_curves_and_gives_their_radius():
    segments = ns.segment(roads(alignment((600, 0), (300, 400), (300, -250), (500, 0))))
    assert limits(segments) == approx([0, 600, 900, 1200, 1700], abs=12)
    assert list(segments["radius_m"]) == approx([np.nan, 400, 250, np.nan], rel=0.03, nan_ok=True)
    assert list(segments["curvature"]) == approx([0, 2.5, 4, 0], rel=0.03)


def test_find_curves_follows_a_line_as_it_is_drawn():
    east = alignment((600, 0), (300, 400), (1000, 0))
    for drawn, start, turn in ((east, 600, "left"), (east.reverse(), 1000, "right")):
        (curve,) = ns.find_curves(roads(drawn), route="route").itertuples()
        assert (curve.from_m, curve.to_m) == approx((start, start + 300), abs=12)
        assert (curve.turn, curve.deflection_deg) == (turn, approx(np.degrees(300 / 400), rel=0.02))


def test_aadt_cuts_only_beyond_the_tolerance():
    segments = ns.segment(straight(0, 300, 600, 900, aadt=[1000, 1100, 1500]))
    assert limits(segments) == approx([0, 600, 900])
    assert list(segments["aadt"]) == approx([1050, 1500])


def test_small_steps_in_aadt_cannot_creep_past_the_tolerance():
    aadt = 1000 * 1.04 ** np.arange(8)
    segments = ns.segment(straight(*range(0, 1601, 200), aadt=aadt))
    assert limits(segments) == approx([0, 400, 800, 1200, 1600])


def test_a_short_piece_joins_the_likelier_neighbour():
    assert limits(ns.segment(straight(0, 500, 600, 1100, aadt=[1000, 4000, 5000]))) == approx([0, 500, 1100])
    assert limits(ns.segment(straight(0, 500, 600, 1100, aadt=[1000, 1300, 5000]))) == approx([0, 600, 1100])


def test_nothing_merges_across_a_split_attribute_or_into_unknown_aadt():
    assert limits(ns.segment(straight(0, 500, 550, 900, lanes=[2, 4, 2]), split_on=["lanes"])) == approx(
        [0, 500, 550, 900]
    )
    with pytest.warns(ns.DataWarning, match="no AADT"):
        assert limits(ns.segment(straight(0, 500, 550, 900, aadt=[900, None, 900]))) == approx(
            [0, 500, 550, 900]
        )


def test_long_pieces_split_evenly_and_one_on_the_limit_does_not():
    assert list(ns.segment(straight(0, 3300))["length_km"]) == approx([1.1] * 3)
    assert list(ns.segment(straight(0, 3200))["length_km"]) == approx([1.6] * 2)


def test_curves_have_their_own_limits():
    network = roads(alignment((1500, 0), (900, 800), (1500, 0)))
    segments = ns.segment(network, min_length_m=700, curve_min_length_m=200, curve_max_length_m=600)
    assert list(segments["length_km"]) == approx([1.5, 0.45, 0.45, 1.5], abs=0.015)


def test_attributes_are_carried_by_length():
    network = straight(0, 200, 800, shoulder=[1.0, 3.0], surface=["gravel", "asphalt"], start=[7, 7])
    with pytest.warns(ns.DataWarning, match="input_<name>: rank"):
        (segment,) = ns.segment(network.assign(rank="x")).itertuples()
    assert (segment.shoulder, segment.surface, segment.start, segment.input_rank) == (2.5, "asphalt", 7, "x")


def test_fixed_and_as_given_segments():
    network = straight(0, 100, 1230, 2050, aadt=[1000, 2000, 2000])
    assert limits(ns.segment(network, method="fixed", length_m=500)) == approx([0, 500, 1000, 1500, 2050])
    assert limits(ns.segment(network, method="fixed", length_m=900)) == approx([0, 900, 1800, 2050])
    assert limits(ns.segment(network, method="as_given")) == approx([0, 100, 1230, 2050])


def test_grade_comes_from_heights_in_the_crs_unit():
    network = roads(line((0, 0, 100), (1000, 0, 140)), line((1000, 0, 140), (2000, 0, 120)))
    segments = ns.segment(network, method="as_given")
    assert segments[["grade", "uphill", "downhill"]].to_numpy() == approx(np.array([[4, 1, 0], [2, 0, 1]]))
    feet = network.set_geometry(
        shapely.transform(network.geometry.array, lambda xyz: xyz / 0.3048, include_z=True)
    )
    feet = feet.set_crs("+proj=utm +zone=33 +datum=WGS84 +units=ft", allow_override=True)
    assert list(ns.segment(feet, method="as_given")["grade"]) == approx([4, 2])


def test_the_input_is_not_changed_and_its_crs_comes_back():
    network = straight(0, 1000).to_crs(4326)
    before = network.copy()
    segments = ns.segment(network)
    assert_frame_equal(network, before)
    assert (segments.crs, segments["length_km"].item()) == (network.crs, approx(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split_on": ["lane"]}, "Did you mean 'lanes'"),
        ({"max_lenght_m": 5}, "Did you mean 'max_length_m'"),
        ({"min_length_m": 2000}, "above max_length_m"),
        ({"method": "fixed", "length_m": 1e-6}, "length_m = 1e-06 comes to 1,000,000,000 segments"),
        ({"length_m": 500}, "only counts with method"),
        ({"method": "fixd"}, "Did you mean 'fixed'"),
        ({"aadt": "ADT"}, "no column 'ADT'"),
    ],
)
def test_bad_settings_name_their_mend(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.segment(straight(0, 1000, lanes=2), **options)


def test_labels_are_not_averaged():
    network = straight(0, 200, 800, osm_id=[7, 9], fclass=[2, 3], lanes=[4, 2], zone=[1, 5], grid=[1, 5])
    model = {"segments": {"formula": "log(aadt) + C(Lanes)", "group_by": "zone"}}
    (segment,) = prepared(network, model=model).sites.itertuples()
    assert (segment.osm_id, segment.fclass, segment.lanes, segment.zone, segment.grid) == (9, 3, 2, 5, 4)


def test_from_m_counts_the_road_that_another_route_holds():
    shared_start = roads(line((0, 0), (500, 0), (500, 700)), route="B")
    result = prepared(join(straight(0, 2000), shared_start))
    assert limits(result.sites.query("route == 'B'")) == approx([500, 1200], abs=1)


def test_every_missing_split_column_is_named_at_once():
    with pytest.raises(ns.InputError, match=r"'lanes'.*\n.*'shoulder'"):
        ns.segment(straight(0, 1000), split_on=["lanes", "shoulder"])


def test_a_tolerance_in_percent_is_questioned():
    with pytest.warns(ns.DataWarning, match="means 1000%"):
        ns.segment(straight(0, 1000), aadt_tolerance=10)
