"""Curves as sites, against places worked out by hand and a slow search."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns


def road(*cuts, route="A", part=1, **columns):
    sites = pd.DataFrame({"route": route, "part": part, "from_m": cuts[:-1], "to_m": cuts[1:]} | columns)
    ids = [f"{route}{part}-{start}" for start in cuts[:-1]]
    return sites.assign(site_id=ids, length_km=np.diff(cuts) / 1000, years=5.0)


def curves(*spans, route="A"):
    return pd.DataFrame(spans, columns=["from_m", "to_m"]).assign(route=route, part=1)


def crashes_at(sites, *positions):
    ids = [sites["site_id"][sites["from_m"] <= position].iloc[-1] for position in positions]
    return pd.DataFrame({"site_id": ids, "position_m": positions})


def test_neighbours_share_the_road_between_them():
    sites = road(0, 1000, 2000)
    crashes = crashes_at(sites, 0, 194, 196, 425, 649, 650, 975, 976, 2000)
    found = ns.curve_sites(curves((700, 900), (20, 120), (500, 600), (1900, 1990)), sites, crashes)
    assert found["curve_id"].tolist() == ["A-C0003", "A-C0001", "A-C0002", "A-C0004"]
    assert found["site_from_m"].tolist() == [650, 0, 425, 1825]
    assert found["site_to_m"].tolist() == [975, 195, 650, 2000]
    assert found["observed"].tolist() == [2, 2, 2, 1]
    assert found["tangent_m"].tolist() == [1000, 380, 380, 1000]


def test_traffic_is_weighted_and_attributes_come_from_the_main_segment():
    sites = road(0, 500, 1000, aadt=[1000, 4000], lanes=[2, 4], curvature=[9.0, 9.0])
    found = ns.curve_sites(curves((300, 600)), sites, crashes_at(sites, 10), approach_m=100).iloc[0]
    assert (found["length_km"], found["aadt"]) == pytest.approx((0.5, (300 * 1000 + 200 * 4000) / 500))
    assert (found["site_id"], found["lanes"], found["observed"]) == ("A1-0", 2, 0)
    assert "curvature" not in found


def test_a_junction_keeps_its_road_and_its_crashes():
    junction = pd.DataFrame({"site_id": ["J"], "route": "A", "years": 5.0})
    sites = pd.concat([road(0, 470), road(530, 1000), junction])
    crashes = pd.DataFrame({"site_id": ["J", "A1-0", None], "position_m": [np.nan, 450, np.nan]})
    found = ns.curve_sites(curves((400, 600)), sites, crashes, approach_m=0)
    assert found[["length_km", "observed"]].to_numpy().tolist() == [[0.14, 1]]


def test_two_directions_of_one_line_are_one_curve():
    sites = pd.concat([road(0, 1000, aadt=500), road(0, 1000, part=-1, aadt=500)])
    crashes = pd.DataFrame({"site_id": sites["site_id"], "position_m": 500})
    found = ns.curve_sites(curves((400, 600)), sites, crashes, approach_m=0)
    assert found[["length_km", "aadt", "observed"]].to_numpy().tolist() == [[0.2, 1000, 2]]


def test_a_curve_on_road_that_is_not_screened_is_no_site():
    sites = road(0, 500)
    given = pd.concat([curves((350, 440), (520, 600)), curves((0, 100), route="B")])
    found = ns.curve_sites(given, sites, crashes_at(sites, 495))
    assert found[["from_m", "site_to_m", "observed"]].to_numpy().tolist() == [[350, 500, 1]]
    assert ns.curve_sites(given.iloc[:0], sites, crashes_at(sites, 495)).empty


@pytest.mark.parametrize("seed", range(3))
def test_each_crash_goes_to_the_nearest_curve_within_reach(seed):
    rng, parts, expected = np.random.default_rng(seed), [], []
    for route in "AB":
        spans = np.sort(rng.uniform(0, 3000, 24)).reshape(-1, 2)
        sites, at = road(0, 700, 1500, 3000, route=route), rng.uniform(0, 3000, 200)
        parts.append((curves(*spans, route=route), sites, crashes_at(sites, *at)))
        away = np.maximum(spans[:, 0] - at[:, None], at[:, None] - spans[:, 1])
        expected += np.bincount(away.argmin(axis=1)[away.min(axis=1) <= 40], minlength=12).tolist()
    found = ns.curve_sites(*map(pd.concat, zip(*parts, strict=True)), approach_m=40)
    assert found["observed"].tolist() == expected
