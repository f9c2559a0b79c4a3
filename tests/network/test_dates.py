"""Opening and closing dates, where they meet carriageways, junctions and yearly traffic."""

import pandas as pd
import pytest

from tests.made_up import crashes, layer, line, log, point, prepared, roads, roundabout, straight

PERIOD = [2020, 2023]
GROWING = log([(0, 2, 2020, 1000), (0, 2, 2023, 4000)], "year", "aadt", year="year")
BY_KM = {"measure_unit": "km"}


def crossroads(**columns):
    """Route A east-west with 8,000 vehicles a day, then the northern and southern legs with 2,000."""
    lines = line((-1000, 0), (0, 0), (1000, 0)), line((0, 0), (0, 1000)), line((0, -1000), (0, 0))
    return roads(*lines, route=list("ABB"), aadt=[8000.0, 2000, 2000], **columns)


def junction(found):
    return found.sites[found.sites["site_type"] != "segment"].squeeze()


@pytest.mark.parametrize("length", [990, 1010])
@pytest.mark.parametrize("key", ["opened", "closed"])
def test_a_road_outlives_the_shorter_life_of_its_second_carriageway(key, length):
    network = roads(line((0, 0), (1000, 0)), line((0, 20), (length, 20)), **{key: [None, "2022-01-01"]})
    events = crashes((500, 0), (500, 0), year=[2020, 2023])
    found = prepared(network, events, period=PERIOD, roads={"aadt_basis": "two_way"})
    assert list(found.assigned["status"]) == ["assigned", "assigned"]
    assert (found.table["length_km"] * found.table["years"]).sum() == pytest.approx(4, abs=0.05)


def test_halving_the_traffic_of_a_road_that_was_not_always_divided_is_reported():
    network = roads(line((0, 0), (1000, 0)), line((1000, 20), (0, 20)), opened=[None, "2022-01-01"])
    found = prepared(network, period=PERIOD, roads={"aadt_basis": "two_way", "directions": "separate"})
    assert "two carriageways have different dates" in found.said


@pytest.mark.parametrize("dates", [{"closed": "2020-01-01"}, {"opened": "2024-01-01"}])
def test_a_road_that_was_never_open_is_no_leg(dates):
    network = roundabout().assign(**{key: [None] * 7 + [date] for key, date in dates.items()})
    site = junction(prepared(network, period=PERIOD))
    assert (site["legs"], site["aadt"]) == (3, (8000 + 8000 + 2000) / 2)


def test_a_planned_road_makes_no_intersection():
    network = crossroads(opened=[None, "2030-01-01", "2030-01-01"])
    found = prepared(network, crashes((5, 0)), period=PERIOD, intersections={})
    assert set(found.sites["site_type"]) == {"segment"}
    assert list(found.assigned["status"]) == ["assigned"]


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        ({"opened": ["1970-01-01", "2021-01-01", "2023-01-01"]}, [2021, 2022, 2023]),
        ({"closed": ["2040-01-01", "2021-01-01", "2023-01-01"]}, [2020, 2021, 2022]),
        (
            {"opened": [None, None, "2022-01-01"], "closed": [None, "2022-01-01", None]},
            [2020, 2021, 2022, 2023],
        ),
    ],
)
def test_an_intersection_lasts_while_it_has_three_legs(dates, years):
    table = prepared(crossroads(**dates), period=PERIOD, intersections={}).table
    assert list(table.loc[table["site_type"] == "intersection", "year"]) == years


@pytest.mark.parametrize(
    ("given", "major"), [({}, [1000, 2000, 3000, 4000]), ({"major_aadt": 7000}, [7000] * 4)]
)
def test_major_and_minor_traffic_follow_the_years(given, major):
    keys = {"intersections": {"path": layer([point(0, 0)], **given)}, "attributes": [GROWING]}
    table = prepared(crossroads(), period=PERIOD, roads=BY_KM, **keys).table.query("site_id == 'IN001'")
    assert list(table["major_aadt"]) == pytest.approx(major)
    assert list(table["minor_aadt"]) == pytest.approx([2000] * 4)


def test_a_new_road_has_the_mean_traffic_of_its_own_years():
    network = straight(0, 1000, 2000, opened=[None, pd.Timestamp("2022-01-01")])
    sites = prepared(network, period=PERIOD, roads=BY_KM, attributes=[GROWING]).sites
    assert list(sites["aadt"]) == pytest.approx([2500, 3500])


def test_dates_may_have_a_time_zone():
    network = crossroads(opened=pd.to_datetime([None, "2022-01-01", "2022-01-01"], utc=True))
    table = prepared(network, period=PERIOD, intersections={}).table
    assert list(table.loc[table["site_type"] == "intersection", "year"]) == [2022, 2023]


def test_a_milepost_on_a_realigned_road_is_on_the_line_that_was_open():
    lines = line((0, 0), (1000, 0)), line((0, 0), (200, 200), (800, 200), (1000, 0))
    dates = {"opened": [None, "2022-01-01"], "closed": ["2022-01-01", None]}
    events = crashes(None, None, route="A", km=0.5, year=[2020, 2023])
    network = roads(*lines, from_measure=0, to_measure=1, **dates)
    found = prepared(network, events, period=PERIOD, crashes={"measure": "km"})
    length = found.assigned["site_id"].map(found.sites.set_index("site_id")["length_km"])
    assert list(length) == pytest.approx([1, 0.6 + 0.4 * 2**0.5], abs=0.002)


@pytest.mark.parametrize("name", ["lanes", "county_code"])
@pytest.mark.parametrize("opened", [None, "1990-01-01"])
def test_a_yearly_label_is_neither_interpolated_nor_averaged(name, opened):
    labels = log([(0, 1, 2020, 2), (0, 1, 2022, 4)], "year", name, year="year")
    keys = {"attributes": [labels], "model": {"segments": {"formula": "C(lanes)"}}}
    found = prepared(straight(0, 1000, opened=opened), period=PERIOD, roads=BY_KM, **keys)
    assert list(found.table[name]) == [2, 2, 4, 4] and found.table[name].dtype.kind in "if"
    assert list(found.sites[name]) == [4]
