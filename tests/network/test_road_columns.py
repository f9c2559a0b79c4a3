"""What the roads' columns mean: volumes, one-way codes, shared routes, levels, and their spellings."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from pytest import approx

import netscreen as ns
from netscreen import expressions
from netscreen.network.junctions.influence import off_ground
from netscreen.network.routes.volumes import volumes_in
from tests.inputs.test_roads import roads_of
from tests.made_up import box, crashes, layer, line, prepared, roads, straight

SEPARATE = {"directions": "separate", "aadt_basis": "two_way"}
SHARES = [
    "trucks / aadt",
    "trucks / (aadt)",
    "`Trucks` / `AADT`",
    "1 / (aadt / trucks)",
    "trucks * aadt ** -1",
    "trucks * (100 / aadt) / 100",
    "exp(log(trucks) - log(aadt))",
    "1 - (aadt - trucks) / aadt",
    "fill(trucks, 0) / max(aadt, 1)",
    "lanes * trucks / aadt / lanes",
]


def divided(**columns):
    return roads(line((0, 0), (1000, 0)), line((1000, 20), (0, 20)), **columns)


@pytest.mark.parametrize(
    ("text", "volumes"),
    [
        *((text, ["trucks"]) for text in SHARES),
        ("trucks > aadt / 10", ["trucks"]),
        ("(trucks + buses) / aadt", ["trucks", "buses"]),
        ("trucks / aadt + buses / trucks", ["trucks", "buses"]),
        ("log(aadt / width_ft) + aadt / lanes + lanes / aadt", []),
        ("percent / 100 * aadt + 1000 / aadt", []),
        ("aadt > 500 and width_ft > 20", []),
        ("buses / trucks", []),
        pytest.param(f"({' + '.join(['buses'] * 450)}) / aadt", ["buses"], id="long"),
    ],
)
def test_a_column_counts_vehicles_if_it_is_used_so(text, volumes):
    road = pd.DataFrame(
        {"aadt": [1000], "trucks": 500, "buses": 40, "lanes": 2, "width_ft": 24, "percent": 30}
    )
    assert volumes_in([text], {}, road) == volumes


def test_every_spelling_of_a_share_is_true_on_separate_carriageways():
    derived = {f"share{number}": text for number, text in enumerate(SHARES)}
    sites = prepared(divided(trucks=500, lanes=2), roads=SEPARATE, derived=derived).sites
    assert sites[list(derived)].to_numpy() == approx(0.5)
    assert sites[["aadt", "trucks", "lanes"]].to_numpy().tolist() == [[500, 250, 2]] * 2


def test_a_share_may_be_derived_in_steps():
    derived = {"heavy": "trucks", "total": "aadt", "share": "heavy / total"}
    assert list(prepared(divided(trucks=500), roads=SEPARATE, derived=derived).sites["share"]) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("network", "keys"),
    [
        (divided(trucks=500), SEPARATE),
        (divided(trucks=[300, 700]), {"aadt_basis": "carriageway"}),
        (straight(0, 1000, trucks=500), {"directions": "separate", "divided": "aadt > 0"}),
    ],
)
def test_a_share_in_a_formula_is_true(network, keys):
    table = prepared(network, roads=keys, model={"segments": {"formula": "I(trucks / aadt)"}}).table
    assert expressions.evaluate("trucks / aadt", table).to_numpy() == approx(0.5)


def test_a_script_names_its_volumes():
    segments = ns.segment(divided(Trucks=500, kind="dual"), volumes="trucks", **SEPARATE)
    assert list(segments["Trucks"]) == [250, 250]
    with pytest.raises(ns.InputError, match="'kind', which does not hold numbers"):
        ns.segment(divided(kind="dual"), volumes="kind")


def test_a_column_is_found_in_any_spelling():
    network = straight(0, 500, 1000, 1500, shoulder_m=[1, 2, 2], lane_count=[2, 2, 4])
    sites = prepared(
        network,
        derived={"many_lanes": "LaneCount > 2", "narrow": "ShoulderM < 2", "in_town": "BuiltUp"},
        features=[{"path": layer([box(1300, -50, 1600, 50)]), "name": "built_up"}],
        segmentation={"split_on": ["ShoulderM", "ManyLanes", "In Town"]},
    ).sites
    assert list(sites["length_km"]) == approx([0.5, 0.5, 0.3, 0.2])
    assert list(sites["narrow"]) == [1, 0, 0, 0]


def test_a_category_is_not_averaged_in_any_spelling():
    network = straight(0, 600, 1000, lane_count=[2, 4])
    assert list(prepared(network, model={"segments": {"formula": "C(LaneCount)"}}).sites["lane_count"]) == [2]


@pytest.mark.parametrize(
    ("codes", "senses"),
    [
        (["yes", "-1", "no", None], [1, -1, 0, None]),
        ([1.0, -1.0, 0.0], [1, -1, 0]),
        (["FT", "TF", "B", "N"], [1, -1, 0, 0]),
        (["F", "T", "B"], [1, -1, 0]),
        (["F", "B"], [1, 0]),
        (["T", "F"], [1, 0]),
        (["W", "A", "T"], [1, -1, 0]),
        (["From-To", "to_from", "Both directions", "Backward"], [1, -1, 0, -1]),
        ([1, 2], [1, 0]),
        ([0, 1, 2], [0, 1, None]),
    ],
)
def test_one_way_codes(codes, senses):
    loaded, _ = roads_of(straight(*range(0, 100 * len(codes) + 1, 100), oneway=codes))
    turned = loaded.get("oneway_reversed", [False] * len(codes))
    pairs = zip(loaded["oneway"], turned, strict=True)
    assert [None if pd.isna(one) else -1 if back else int(one) for one, back in pairs] == senses


@pytest.mark.parametrize(
    ("lines", "codes"),
    [
        ([((1000, 0), (0, 0)), ((0, 20), (1000, 20))], ["-1", "-1"]),
        ([((0, 0), (1000, 0)), ((0, 20), (1000, 20))], ["FT", "TF"]),
    ],
)
def test_traffic_against_the_drawing_gets_its_own_crashes(lines, codes):
    """The southern line carries the eastbound traffic, and each crash lies nearer to the wrong line."""
    network = roads(*(line(*points) for points in lines), oneway=codes, side=["south", "north"])
    result = prepared(
        network, crashes((500, 12), (500, 8), way=["E", "W"]), roads=SEPARATE, crashes={"direction": "way"}
    )
    assert list(result.assigned["site_id"].map(result.sites.set_index("site_id")["side"])) == [
        "south",
        "north",
    ]
    assert "oneway_reversed" not in result.sites


@pytest.mark.parametrize("shared", ["N1;E99", "E99; N1"])
def test_a_road_that_two_routes_share_does_not_break_the_route(shared):
    segments = ns.segment(straight(0, 400, 800, 1200, ref=["N1", shared, "N1"]).drop(columns="route"))
    assert segments[["route", "length_km"]].to_numpy().tolist() == [["N1", approx(1.2)]]


def test_a_semicolon_may_be_a_part_of_every_id():
    assert list(ns.segment(straight(0, 400, 800, route=["7;1", "7;2"]))["route"]) == ["7;1", "7;2"]


@pytest.mark.parametrize(
    ("values", "raised"),
    [
        (["2023_roads", "2023_roads", "1_primary"], [0, 0, 0]),
        ([2023, 2023, 2024], [0, 0, 0]),
        ([1, 2, 2], [0, 0, 0]),
        ([None, "1", "-1"], [0, 1, 1]),
        ([0.0, 2.0, np.nan], [0, 1, 0]),
        ([None, "1;2", "0"], [0, 1, 0]),
    ],
)
def test_layer_is_a_level_only_if_it_looks_like_one(values, raised):
    assert list(off_ground(pd.DataFrame({"layer": values}))) == raised


def test_keys_take_lists_expressions_and_labels():
    network = straight(0, 500, 1000, county=7, number=12, new=[900, None], old=400, surface=[1, 2])
    keys = {
        "route": "concat(county, '-', pad(number, 3))",
        "aadt": ["new", "old"],
        "labels": {"surface": {1: "Paved", 2: "Gravel"}},
    }
    sites = prepared(network.drop(columns=["route", "aadt"]), roads=keys).sites
    assert sites[["route", "aadt", "surface", "surface_code"]].to_numpy().tolist() == [
        ["7-012", 900, "Paved", "1"],
        ["7-012", 400, "Gravel", "2"],
    ]


def test_a_road_may_cross_the_antimeridian():
    xy = np.column_stack([[179.9, 179.999, -179.999, -179.9], [-16.8] * 4])
    network = roads(shapely.LineString(xy[:3]), shapely.LineString(xy[2:])).set_crs(4326, allow_override=True)
    places = shapely.points((np.linspace(179.9, 180.1, 400) + 180) % 360 - 180, -16.8)
    result = prepared(network, layer(places, year=2020).set_crs(4326, allow_override=True))
    assert result.sites["length_km"].sum() == approx(Geod(ellps="WGS84").line_length(*xy.T) / 1000, rel=2e-3)
    assert set(result.assigned["status"]) == {"assigned"}
    assert "suspiciously" not in result.said


def test_crashes_on_a_link_across_the_antimeridian_are_not_taken_for_a_wrong_sign():
    link = shapely.LineString([(179.97, -16.8), (-179.99, -16.8)])
    places = shapely.points((np.linspace(179.975, 180.005, 40) + 180) % 360 - 180, -16.8)
    network, events = (
        each.set_crs(4326, allow_override=True) for each in (roads(link), layer(places, year=2020))
    )
    assert set(prepared(network, events).assigned["status"]) == {"assigned"}
