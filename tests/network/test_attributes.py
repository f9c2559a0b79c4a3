import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netscreen as ns
from tests.made_up import box, crashes, join, layer, line, log, point, prepared, roundabout, straight

KM = {"measure_unit": "km"}


def bare(length=3000):
    return straight(0, length).drop(columns="aadt")


def test_a_log_of_tiny_sections_gives_the_lines_their_aadt():
    start = np.arange(30_000) / 10_000
    rows = np.column_stack([start, start + 1e-4, np.where(start < 1.2, 1000, 4000)])
    sites = prepared(bare(), roads=KM, attributes=[log(rows[::-1], "aadt")]).sites
    assert sites[["to_measure", "aadt"]].to_numpy() == approx(np.array([[1.2, 1000], [2.1, 4000], [3, 4000]]))


def test_gaps_stay_unknown_slivers_close_and_the_shorter_section_wins():
    rows = [(0, 0.99, 1000), (1, 2, 1000), (1.5, 1.8, 9000), (2.5, 3, 1000), (7, 8, 5)]
    result = prepared(bare(), roads=KM, attributes=[log(rows, "aadt")])
    expected = np.array([[1.5, 1000], [1.8, 9000], [2, 1000], [2.5, np.nan], [3, 1000]])
    assert result.sites[["to_measure", "aadt"]].to_numpy() == approx(expected, nan_ok=True)
    for words in ("disagree on 'aadt' over 0.30 km", "no 'aadt' for 0.50 km", "cover no part of their route"):
        assert words in result.said


def test_traffic_by_year_with_changing_limits_and_missing_years():
    rows = [(0, 2, 2019, 1000), (0, 1, 2021, 2000), (1, 2, 2021, 5000), (0, 1, 2022, 2200)]
    traffic, derived = log(rows, "year", "aadt", year="year"), {"thousands": "aadt / 1000"}
    result = prepared(bare(2000), roads=KM, period=[2019, 2022], attributes=[traffic], derived=derived)
    table = result.table
    assert list(table["aadt"]) == approx([1000, 1500, 2000, 2200, 1000, 3000, 5000, 5000])
    assert list(table["aadt_interpolated"]) == [0, 1, 0, 0, 0, 1, 0, 1]
    assert list(table["thousands"] * 1000) == approx(list(table["aadt"]))
    assert list(result.sites["aadt"]) == approx([1675, 3500])


def test_a_curve_inventory_replaces_detection():
    result = prepared(
        straight(0, 2000), roads=KM, attributes=[log([(0.5, 0.8, -1000)], "radius_m", radius_unit="ft")]
    )
    assert list(result.sites["radius_m"]) == approx([np.nan, 304.8, np.nan], nan_ok=True)
    assert list(result.sites["to_m"]) == approx([500, 800, 2000])


def test_a_table_of_other_routes_is_refused_with_both_spellings():
    table = log([(0, 1, 500)], "aadt")
    table["path"]["route"] = "US-2"
    with pytest.raises(ns.InputError, match="like 'US-2', and the roads' like 'A'"):
        prepared(bare(), roads=KM, attributes=[table])


def test_roads_without_any_aadt_name_the_three_ways_to_give_it():
    with pytest.raises(ns.InputError, match=r"roads\.aadt.*attributes.*counts"):
        prepared(bare())


def test_count_points_hold_halfway_to_the_next():
    counts = layer([point(500, 10), point(2100, -10), point(900, 4000)], aadt=[1000, 3000, 7])
    network = join(
        bare(),
        straight(3100, 3500).drop(columns="aadt"),
        straight(0, 500, y=900, route="B").drop(columns="aadt"),
    )
    sites = prepared(network, counts={"path": counts}, segmentation={"max_length_m": 5000}).sites
    expected = np.array([[1.3, 1000], [1.7, 3000], [0.4, 3000], [0.5, np.nan]])
    assert sites[["length_km", "aadt"]].to_numpy() == approx(expected, nan_ok=True)


def test_features_near_segments():
    sites = ns.segment(straight(0, 3000), method="fixed")
    points = layer([point(100, 10), point(200, -25), point(1000, 0), point(2500, 31)])
    bridge = layer([line((1800, 2), (2100, 2))])
    assert list(ns.add_feature(sites, points, "x", kind="count")["x"]) == [2, 1, 0]
    assert list(ns.add_feature(sites, points, "x", kind="density", distance_m=40)["x"]) == approx([2, 1, 1])
    assert list(ns.add_feature(sites, bridge.to_crs(4326), "x")["x"]) == [0, 1, 1]
    assert list(ns.add_feature(sites, bridge, "x", kind="share")["x"]) == approx([0, 0.2, 0.1], abs=0.011)


def test_values_of_the_enclosing_polygon_are_never_averaged():
    counties = layer([box(-50, -50, 1300, 50), box(1300, -50, 2000, 50)], code=[12, 14])
    feature = {"path": counties, "name": "county", "kind": "value", "column": "code", "outside": 0}
    fixed = prepared(straight(0, 3000), features=[feature], segmentation={"method": "fixed"}).sites
    assert list(fixed["county"]) == [12, 14, 0]
    split = prepared(straight(0, 3000), features=[feature], segmentation={"split_on": ["county"]}).sites
    assert split[["to_m", "county"]].to_numpy() == approx(np.array([[1300, 12], [2000, 14], [3000, 0]]))
    assert list(ns.add_feature(fixed, counties.iloc[:1], "x", kind="share")["x"]) == approx([1, 0.3, 0])


def test_derived_columns_can_split_and_can_make_the_aadt():
    network = straight(0, 500, 1000, cars=[900, 700], trucks=[100, 300]).drop(columns="aadt")
    derived = {"aadt": "cars + trucks", "truck_share": "trucks / aadt", "heavy": "truck_share > 0.2"}
    sites = prepared(network, derived=derived, segmentation={"split_on": ["heavy"]}).sites
    assert sites[["aadt", "truck_share", "heavy"]].to_numpy() == approx(
        np.array([[1000, 0.1, 0], [1000, 0.3, 1]])
    )


def test_exclusions_remove_length_and_crashes():
    events = crashes((1100, 0), (1190, 30), (1210, 0))
    result = prepared(straight(0, 2000), events, exclusions=[{"path": layer([box(1000, -10, 1200, 10)])}])
    assert list(result.assigned["status"]) == ["excluded_area", "excluded_area", "assigned"]
    assert list(result.sites["length_km"]) == approx([1, 0.8])
    around = prepared(
        roundabout(), crashes((40, 0)), exclusions=[{"path": layer([point(0, 0)]), "buffer_m": 5}]
    )
    assert (set(around.sites["site_type"]), around.assigned["status"].item()) == (
        {"segment"},
        "excluded_area",
    )


def test_each_year_may_have_its_own_file_and_a_later_table_replaces_only_what_it_covers():
    tables = [log([row], "year", "aadt", year="year") for row in ((0, 2, 2019, 1000), (0, 2, 2021, 3000))]
    tables.append(log([(1.5, 2, 50)], "aadt"))
    table = prepared(straight(0, 2000), roads=KM, period=[2019, 2021], attributes=tables).table
    assert list(table["aadt"]) == [1000, 2000, 3000, 50, 50, 50]
    assert list(table["aadt_interpolated"]) == [0, 1, 0, 0, 0, 0]


def test_text_by_year_holds_until_it_changes():
    surface = log([(0, 1, 2019, "gravel"), (0, 1, 2021, "paved")], "year", "surface", year="year")
    table = prepared(straight(0, 1000), roads=KM, period=[2018, 2022], attributes=[surface]).table
    assert list(table["surface"]) == ["gravel"] * 3 + ["paved"] * 2


def test_counts_by_milepost_and_year():
    counts = pd.DataFrame({"route": "A", "mp": [0.5, 1.5, 0.5], "year": [2019, 2019, 2021]})
    keys = {"path": counts.assign(aadt=[1000, 5000, 3000]), "measure": "mp", "year": "year"}
    table = prepared(bare(2000), roads=KM, period=[2019, 2021], counts=keys).table
    assert list(table["aadt"]) == [1000, 2000, 3000, 5000, 5000, 5000]


def test_a_route_that_a_curve_inventory_lacks_is_not_silently_straight():
    network = join(straight(0, 2000), straight(0, 700, y=900, route="B"))
    result = prepared(network, roads=KM, attributes=[log([(0.5, 0.8, 300)], "radius_m")])
    assert "no 'radius_m' for 0.70 km" in result.said


def test_a_derived_aadt_of_zero_is_no_aadt():
    network = straight(0, 500, 600, 1000, cars=[900, 0, 700]).drop(columns="aadt")
    result = prepared(network, derived={"aadt": "cars * 2"})
    assert list(result.sites["aadt"]) == approx([1800, np.nan, 1400], nan_ok=True)
    assert "0 or less on 0.10 km" in result.said


def test_every_bad_expression_is_named_at_once():
    with pytest.raises(ns.InputError, match=r"derived\.a.*\n.*derived\.b"):
        prepared(straight(0, 1000), derived={"a": "lorries * 2", "b": "buses * 2"})


def test_degrees_of_curve_and_expressions():
    table = log([(0.5, 0.8, 2.0, 12), (1, 1.5, 0.0, 11)], "degree", "feet", radius_unit="degrees")
    table["path"] = table["path"].assign(prefix="US", number=2)
    table |= {"route": "concat(prefix, pad(number, 3))"}
    table |= {"columns": {"radius_m": "degree", "lane_m": "feet * 0.3048"}}
    sites = prepared(straight(0, 2000, route="US002"), roads=KM, attributes=[table]).sites
    assert list(sites["radius_m"]) == approx([np.nan, 5729.58 / 2 * 0.3048, np.nan], nan_ok=True)
    assert sites["lane_m"][1] == approx(3.6576)


def test_yearly_files_with_renamed_columns(tmp_path):
    (tmp_path / "log_2019.csv").write_text("route,from_measure,to_measure,AADT\nA,0,1,1000\n")
    (tmp_path / "log_2020.csv").write_text("to_measure,from_measure,route,volume\n1,0,A,3000\n")
    table = {
        "path": sorted(tmp_path.iterdir()),
        "year_from_name": True,
        "columns": {"aadt": ["AADT", "volume"]},
    }
    result = prepared(bare(1000), roads=KM, period=[2019, 2020], attributes=[table])
    assert list(result.table["aadt"]) == [1000, 3000]


def test_the_roads_filter_reads_a_log_and_leaves_the_mileposts_in_place():
    table = log([(0, 1, 2), (1, 2, 4), (2, 3, 2)], "lanes", labels={"lanes": {2: "two", 4: "four"}})
    events = crashes(None, None, (1030, 0), route="A", mp=[2.5, 1.5, None])
    keys = {"roads": KM | {"where": "Lanes == 2 and aadt > 0"}, "crashes": {"measure": "mp"}}
    result = prepared(straight(0, 3000), events, attributes=[table], **keys)
    assert result.sites[["from_measure", "to_measure"]].to_numpy() == approx(np.array([[0, 1], [2, 3]]))
    assert list(result.assigned["status"]) == ["assigned", "excluded_area", "excluded_area"]
    assert result.layout.length_km == approx({"input": 3, "segments": 2, "excluded_areas": 1})


def test_a_filter_on_a_column_that_the_roads_have_still_reads_theirs():
    keys = {"roads": KM | {"where": "lanes == 2"}, "attributes": [log([(0, 3, 4)], "lanes")]}
    assert prepared(straight(0, 1000, 3000, lanes=[2, 4]), **keys).sites["length_km"].sum() == approx(1)


@pytest.mark.parametrize("table", ["roads", "intersections"])
def test_a_logs_column_chooses_the_road_that_has_intersections(table):
    sides = [straight(0, 1).assign(route=f"side {x}", geometry=[line((x, 0), (x, 500))]) for x in (500, 2500)]
    lanes = log([(0, 1.5, 2), (1.5, 3, 4), (0, 0.5, 2), (0, 0.5, 4)], "lanes")
    lanes["path"]["route"] = ["A", "A", "side 500", "side 2500"]
    keys = {"roads": dict(KM), "intersections": {}}
    keys[table]["where"] = "lanes == 2"
    sites = prepared(join(straight(0, 3000), *sides), attributes=[lanes], **keys).sites
    assert list(sites.geometry[sites["site_type"] == "intersection"]) == [point(500, 0)]


def counted(rows, **keys):
    xs, years, flows = zip(*rows, strict=True)
    counts = layer([point(x, 0) for x in xs], year=years, aadt=flows, station="17")
    return prepared(bare(), period=[2020, 2021], counts={"path": counts, "year": "year", **keys})


@pytest.mark.parametrize(("moved_m", "keys"), [(15, {}), (300, {}), (1500, {"id": "station"})])
def test_a_count_point_that_moved_is_one_point(moved_m, keys):
    old = [(1000, year, 50_000) for year in (2013, 2014)]
    result = counted([*old, *((1000 + moved_m, year, 10_000) for year in (2020, 2021))], **keys)
    assert set(result.table["aadt"]) == {10_000}
    assert "count_point_moved" in result.notes


def test_points_counted_in_turn_stay_apart_and_old_counts_are_reported():
    result = counted(
        [(1000, 2018, 500), (1000, 2020, 500), (1200, 2019, 900), (1200, 2021, 900), (2800, 2009, 70)]
    )
    assert list(result.sites.groupby("aadt")["to_m"].max()) == approx([3000, 1100, 2000])
    assert "On 1.00 km" in result.notes["aadt_stale"].message


def test_a_blank_in_a_column_of_context_is_no_fault():
    keys = {"roads": KM, "attributes": [log([(0, 1, "barrier")], "median")]}
    result = prepared(straight(0, 3000), model={"segments": {"context": ["median"]}}, **keys)
    assert result.notes["context_missing"].level == "assumption"
    assert "attribute_missing" not in result.notes


@pytest.mark.parametrize(("formula", "warned"), [("log(aadt)", False), ("log(aadt) + Limit", True)])
def test_a_blank_that_only_the_junctions_filter_reads_is_no_fault(formula, warned):
    keys = {
        "roads": KM,
        "attributes": [log([(0, 1, 80)], "limit")],
        "model": {"segments": {"formula": formula}},
    }
    result = prepared(straight(0, 3000), intersections={"where": "fill(limit, 0) < 90"}, **keys)
    assert ("attribute_missing" in result.notes) == warned
