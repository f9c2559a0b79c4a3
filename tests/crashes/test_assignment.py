import datetime as dt

import numpy as np
import pytest
import shapely
from pytest import approx

import netscreen as ns
from tests.made_up import crashes, join, line, point, prepared, roads, roundabout, straight


def routes_of(assigned, sites):
    return list(assigned["site_id"].map(sites.set_index("site_id")["route"]))


def test_every_row_comes_back_in_order_with_a_status():
    events = crashes((100, 50), (100, 50.01), None, *[(300, 0)] * 20, status="open")
    events.index = [7] * len(events)
    found = ns.assign(events.to_crs(4326), ns.segment(straight(0, 1000)))
    assert list(found["status"][:4]) == ["assigned", "too_far", "no_location", "assigned"]
    assert list(found["distance_m"][:3]) == approx([50, 50.01, np.nan], nan_ok=True)
    assert (list(found.index), set(found["input_status"]), found.crs) == (list(events.index), {"open"}, 4326)


def test_the_last_digits_of_a_projection_do_not_decide_what_is_within_reach():
    events = crashes((100, 50.0002), (100, -50.0002), (100, 50.0008), *[(300, 0)] * 20)
    found = ns.assign(events, ns.segment(straight(0, 1000)))
    assert list(found["status"][:3]) == ["assigned", "assigned", "too_far"]


def test_the_crashs_own_route_is_preferred_within_the_distance_only():
    sites = ns.segment(join(straight(0, 1000), straight(0, 1000, y=60, route="B", aadt=50)))
    with pytest.warns(ns.DataWarning, match="not near the route that they name"):
        found = ns.assign(
            crashes((500, 20), (500, 20), (500, 5), (500, 20), route=["B", None, "B", "C"]), sites
        )
    assert routes_of(found, sites) == ["B", "A", "A", "A"]


def test_a_crash_on_a_boundary_has_one_site_whatever_the_row_order():
    sites = ns.segment(straight(0, 2000), method="fixed")
    for rows in (sites, sites.iloc[::-1]):
        assert list(ns.assign(crashes((1000, 0), (1000, 9)), rows)["site_id"]) == ["A-0002"] * 2


def test_the_influence_area_comes_before_a_nearer_segment():
    network = roundabout()
    found = ns.find_roundabouts(network)
    for segments in (ns.segment(network, roundabouts=found), ns.segment(network.drop(columns="junction"))):
        assigned = ns.assign(crashes((49, 0), (51, 0), route="A"), [segments, found])
        assert list(assigned["site_id"] == "RB001") == [True, False]


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (90, "rough or shifted"),
        (2000, "roads that the file lacks"),
        (9e5, "coordinate system is likely wrong"),
    ],
)
def test_many_unassigned_crashes_get_their_likely_cause(y, cause):
    with pytest.warns(ns.DataWarning, match=rf"2 crashes \(67%\).*{cause}"):
        ns.assign(crashes((10, y), (20, y), (30, 0)), ns.segment(straight(0, 1000)))


def test_site_years_count_part_years_as_fractions():
    sites = ns.segment(straight(0, 2000), method="fixed")
    dates = ["2019-12-31", "2020-03-01", "2021-06-01", "2022-03-31", "2022-04-01"]
    assigned = ns.assign(crashes(*[(500, 0)] * 5, date=dates).drop(columns="year"), sites)
    table = ns.site_years(
        assigned, sites, period=(dt.date(2020, 1, 1), dt.date(2022, 3, 31)), exclude_years=[2021]
    )
    expected = [[2020, 1, 1], [2022, 90 / 365, 1], [2020, 1, 0], [2022, 90 / 365, 0]]
    assert table[["year", "years", "crashes"]].to_numpy() == approx(np.array(expected))
    assert list(ns.site_years(assigned, sites)["year"].unique()) == [2019, 2020, 2021, 2022]


def test_a_bypass_and_the_road_it_replaced_each_keep_their_own_years():
    network = join(
        straight(0, 1000, closed="2021-01-01"),
        straight(0, 1000, y=20, route="B", opened="2021-01-01"),
        straight(1000, 2000),
    )
    events = crashes((500, 19), (500, 1), (990, -45), date=["2020-06-01", "2021-06-01", "2021-06-01"])
    result = prepared(network, events.drop(columns="year"), period=[2020, 2021])
    assert routes_of(result.assigned[:2], result.sites) == ["A", "B"]
    assert result.assigned["status"][2] == "site_not_open"  # and not passed along to the open segment
    assert list(zip(result.table["site_id"], result.table["year"], strict=True)) == [
        ("A-0001", 2020), ("A-0002", 2020), ("A-0002", 2021), ("B-0001", 2021),
    ]  # fmt: skip


def test_without_dates_the_year_of_opening_is_left_out():
    events = crashes((500, 0), (500, 0), year=[2020, 2021])
    result = prepared(straight(0, 1000, opened="2020-07-01"), events, period=[2020, 2021])
    assert list(result.assigned["status"]) == ["site_not_open", "assigned"]
    assert result.table[["year", "years", "crashes"]].to_numpy().tolist() == [[2021, 1, 1]]


def test_users_own_sites_need_only_an_id():
    sites = roads(
        line((0, 0), (1000, 0)), shapely.Point(line((500, 0), (0, 0)).coords[0]), site_id=["road", "ring"]
    )
    assert list(ns.assign(crashes((100, 5), (510, 0)), sites)["site_id"]) == ["road", "ring"]
    with pytest.raises(ns.InputError, match="site_id"):
        ns.assign(crashes((100, 5)), sites.drop(columns="site_id"))


def test_a_roundabout_that_is_a_point_reaches_from_its_diameter():
    ring = roads(point(0, 0), site_id="ring", diameter_m=60)
    assert list(ns.assign(crashes(*[(59, 0)] * 20, (61, 0)), ring)["status"][-2:]) == ["assigned", "too_far"]


def test_routes_may_be_numbers():
    sites = roads(line((0, 0), (900, 0)), line((0, 60), (900, 60)), route=[1, 2], site_id=["one", "two"])
    assert ns.assign(crashes((500, 20), route=2), sites)["site_id"].item() == "two"


def test_a_year_without_records_is_not_silently_a_safe_one():
    sites = ns.segment(straight(0, 1000))
    with pytest.warns(ns.DataWarning, match="No crash at all is dated 2021"):
        ns.site_years(ns.assign(crashes((500, 0)), sites), sites, period=(2020, 2021))


def test_blank_coordinates_are_no_location():
    events = crashes(*[(500, 0)] * 20, (np.nan, np.nan), (np.inf, 0))
    assert list(ns.assign(events, ns.segment(straight(0, 1000)))["status"][-2:]) == ["no_location"] * 2


def test_forgetting_the_roundabouts_in_either_step_is_a_warning():
    network = roundabout()
    with pytest.warns(ns.DataWarning, match="pass roundabouts="):
        ns.segment(network)
    segments = ns.segment(network, roundabouts=ns.find_roundabouts(network))
    with pytest.warns(ns.DataWarning, match="6 crashes lie beyond the end"):
        ns.assign(crashes(*[(20, 0)] * 6, (500, 0)), segments)


def test_a_crash_without_a_date_cannot_be_placed_in_a_part_year():
    events = crashes(*[(500, 0)] * 4, date=["2020-08-01", "2021-02-01", None, None], year=[2020, 2021] * 2)
    keys = {
        "period": [dt.date(2020, 7, 1), dt.date(2021, 12, 31)],
        "crashes": {"date": "date", "year": "year"},
    }
    result = prepared(straight(0, 1000), events, **keys)
    assert list(result.assigned["status"]) == ["assigned", "assigned", "no_date", "assigned"]
    assert result.notes["part_year_undated_left_out"].rows == (2,)


def test_a_crash_file_of_a_wider_area_is_not_blamed_on_its_coordinate_system():
    places = [*((x, 3) for x in range(0, 1000, 25)), *((500, y) for y in range(2500, 400_000, 2500))]
    result = prepared(straight(0, 1000), crashes(*places))
    assert "the 40 on the roads are used" in result.notes["wider_crash_file"].message
    assert "many_too_far" not in result.notes


def test_a_pile_of_crashes_beside_the_road_is_reported():
    result = prepared(straight(0, 1000), crashes(*[(300, 24)] * 20, *[(700, 2)] * 30, *[(900, 24)] * 5))
    assert result.notes["crashes_piled_off_road"].rows == tuple(range(20))


def test_a_crash_on_another_route_than_it_names_is_marked():
    result = prepared(straight(0, 1000), crashes((300, 0), (400, 0), (500, 0), route=["A", "B", None]))
    assert list(result.assigned["names_other_route"]) == [False, True, False]
    assert "names_other_route" not in result.crash_results
