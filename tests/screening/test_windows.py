"""Sliding windows, stretches, peaks and the high-injury network."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import netscreen as ns
from netscreen.screening.minimum import minimum
from tests.screening.simulate import FORMULA, by_hand, crashes_of, network

FOOT = 0.3048


def screened(observed, predicted, **columns):
    sites, table, spf = by_hand(observed, predicted, **columns)
    return ns.screen(sites, table, spf), crashes_of(table)


@pytest.fixture(scope="module")
def planted():
    """A network with 60 more crashes within 100 m, across the boundary of two segments."""
    net = network(300)
    edge = net.sites["to_m"][120]
    ids = np.repeat(net.sites["site_id"][[120, 121]], 30).to_numpy()
    extra = pd.DataFrame({"site_id": ids, "year": 2020, "position_m": edge + np.linspace(-50, 50, 60)})
    net.table.loc[net.table["site_id"].isin(ids) & (net.table["year"] == 2020), "crashes"] += 30
    sites = ns.screen(net.sites, net.table, ns.fit(net.table, FORMULA))
    return sites, pd.concat([net.crashes, extra]), edge


@pytest.mark.parametrize("located", [True, False])
def test_the_ihsdm_manuals_window(located):
    sites, crashes = screened([3, 4, 2, 3, 5, 4, 2, 6, 4, 3, 5, 3], 3, length_km=0.1 * FOOT)
    found = ns.sliding_windows(sites, crashes if located else None, length_m=500 * FOOT, step_m=100 * FOOT)
    np.testing.assert_allclose(found["observed"] / 5, [3.4, 3.6, 3.2, 4.0, 4.2, 3.8, 4.0, 4.2])


def test_a_window_across_two_segments_by_hand():
    sites, crashes = screened([3, 5], [2, 6])
    crashes["position_m"] = [100, 600, 1000, 1000, 1200, 1499, 1501, 2000]
    found = ns.sliding_windows(sites, crashes, length_m=1000, step_m=500)
    assert found["observed"].tolist() == [3, 5, 5]
    # P = 1 + 3 and w = 1/3, with the segments' own α, since the windows are too few to fit one.
    middle = found.loc[1, ["from_m", "to_m", "predicted", "expected", "excess_per_km_year"]]
    assert middle.tolist() == pytest.approx([500, 1500, 4, 14 / 3, 2 / 3])


def test_windows_cross_no_gap_no_route_end_and_no_unranked_segment():
    sites, _ = screened([1] * 5, 1, route=list("AAAAB"))
    sites.loc[1:3, ["from_m", "to_m"]] += 60
    sites.loc[2, "predicted"] = np.nan
    found = ns.sliding_windows(sites, length_m=1500, step_m=100)
    assert found[["from_m", "to_m"]].to_numpy().tolist() == [
        [0, 1000],
        [1060, 2060],
        [3060, 4060],
        [4000, 5000],
    ]


@settings(max_examples=12)
@given(length=st.floats(100, 3000), parts=st.integers(1, 5))
def test_every_window_has_the_crashes_within_it_and_the_road_is_covered(planted, length, parts):
    sites, crashes, _ = planted
    sites = sites[sites["route"] == "R1"]
    position = crashes["position_m"][crashes["site_id"].isin(sites["site_id"])].to_numpy()
    found = ns.sliding_windows(sites, crashes, length_m=length, step_m=length / parts)
    low, high = (found[end].to_numpy()[:, None] for end in ("from_m", "to_m"))
    assert found["observed"].tolist() == ((position >= low) & (position < high)).sum(axis=1).tolist()
    assert (low[0, 0], high[-1, 0]) == pytest.approx((0, sites["to_m"].max()), abs=0.1)
    assert (low[1:] <= high[:-1] + 1e-6).all()


def test_the_windows_alpha_is_the_maximum_likelihood_one():
    observed = np.random.default_rng(0).negative_binomial(1, 0.25, 200)
    found = ns.sliding_windows(*screened(observed, 3), length_m=1000, step_m=1000)
    alpha = optimize.minimize_scalar(
        lambda a: -stats.nbinom.logpmf(observed, 1 / a, 1 / (1 + 3 * a)).sum(), bounds=(0.01, 5)
    ).x
    np.testing.assert_allclose(found["expected"], 3 * (1 + alpha * observed) / (1 + 3 * alpha), rtol=2e-3)


@pytest.mark.parametrize(("valley", "found"), [(0.3, 0.3), (-7, -2), (9, 4)])
def test_minimum(valley, found):
    assert minimum(lambda x: abs(x - valley), -2, 4) == pytest.approx(found, abs=2e-3)


def test_overlapping_windows_merge_into_one_stretch():
    sites, crashes = screened([0, 0, 9, 7, 0, 0, 0, 0, 6, 0, 0], 1, length_km=0.1)
    found = ns.worst_stretches(sites, crashes, length_m=200, step_m=100, top_share=0.55, by="observed")
    assert found[["from_m", "to_m", "observed"]].round(6).to_numpy().tolist() == [
        [100, 500, 16],
        [700, 1000, 6],
    ]
    assert found.loc[0, ["peak_from_m", "peak_to_m", "peak_per_km_year"]].tolist() == pytest.approx(
        [200, 400, 80]
    )


@pytest.mark.parametrize(("search", "longest"), [(ns.worst_stretches, 1200), (ns.peak_search, 160.001)])
def test_a_hot_spot_on_a_boundary_comes_first_and_nothing_overlaps(planted, search, longest):
    sites, crashes, edge = planted
    found = search(sites, crashes)
    first = found.iloc[0]
    assert first["route"] == "R2" and first["from_m"] < edge < first["to_m"] < first["from_m"] + longest
    along = found.sort_values(["route", "from_m"])
    assert not (along["from_m"] < along.groupby("route")["to_m"].shift() - 1e-3).any()
    pd.testing.assert_frame_equal(found, search(sites.sample(frac=1, random_state=0), crashes[::-1]))


def test_a_peak_grows_until_it_is_precise_enough():
    sites, crashes = screened([0, 0, 6, 6, 0, 0], 1, length_km=0.1)
    # 100 m: w = 2/3, E = 8/3, s.d. 0.94, CV of the excess 0.57. 200 m: w = 1/2, E = 7, s.d. 1.87, CV 0.37.
    found = ns.peak_search(sites, crashes, min_length_m=100, max_length_m=300)
    assert found[["from_m", "to_m", "expected", "cv"]].iloc[0].tolist() == pytest.approx(
        [200, 400, 7, 3.5**0.5 / 5]
    )
    assert len(found) == 1
    assert (
        ns.peak_search(sites, crashes, min_length_m=100, max_length_m=300, max_cv=0.6)["length_km"].max()
        < 0.11
    )
    assert ns.peak_search(sites, crashes, min_length_m=100, max_length_m=100).empty


def test_the_high_injury_network_is_the_least_length_that_holds_its_harm():
    rng = np.random.default_rng(3)
    sites, _ = screened(rng.poisson(5, 10), 5, length_km=rng.uniform(0.2, 1.5, 10))
    found = ns.high_injury_network(sites, share=0.5, max_gap_m=0)
    assert 0.5 <= found["harm_share"].sum() < 0.5 + sites["expected"].max() / sites["expected"].sum()
    length, harm = sites["length_km"].to_numpy(), sites["expected"].to_numpy()
    choices = [list(chosen) for size in range(1, 11) for chosen in combinations(range(10), size)]
    least = min(
        length[chosen].sum() for chosen in choices if harm[chosen].sum() >= found["harm"].sum() - 1e-9
    )
    assert found["length_km"].sum() == pytest.approx(least)


def test_corridors_bridge_short_gaps_only_within_a_route():
    sites, _ = screened([9, 1, 9, 0, 0, 9, 9], 1, length_km=0.3, route=list("AAAAAAB"))
    found = ns.high_injury_network(sites, harm="observed", share=0.9, max_gap_m=400)
    assert found[["route", "segments", "harm"]].to_numpy().tolist() == [
        ["A", 3, 19],
        ["A", 1, 9],
        ["B", 1, 9],
    ]


@pytest.mark.parametrize(
    ("search", "options", "message"),
    [
        (ns.sliding_windows, {"step_m": 1e-5}, "choose a longer step"),
        (ns.sliding_windows, {"length_m": 0}, "length_m must be a positive"),
        (
            ns.sliding_windows,
            {"crashes": pd.DataFrame({"site_id": ["S0"], "position_m": 1})},
            "do not add up",
        ),
        (ns.worst_stretches, {"by": "rate"}, "not by 'rate'"),
        (ns.worst_stretches, {"top_share": 5}, "at most 1"),
        (ns.peak_search, {"max_length_m": 10}, "from 1 to 100 times"),
        (ns.high_injury_network, {"harm": "excess"}, "never negative"),
        (ns.high_injury_network, {"harm": "expected_per_km_year"}, "a total for each site"),
        (ns.high_injury_network, {"share": 50}, "at most 1"),
    ],
)
def test_bad_options_are_named(search, options, message):
    with pytest.raises(ns.InputError, match=message):
        search(screened([3, 1], 2)[0], **options)
