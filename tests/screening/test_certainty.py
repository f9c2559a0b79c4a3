"""Intervals, rank intervals and flags, against known truth."""

import numpy as np
import pytest
from scipy import integrate, stats

import netscreen as ns
from benchmarks.screening_checks import certainty
from tests.screening.simulate import FORMULA, by_hand, network


@pytest.mark.parametrize("case", ["nb, alpha by length", "correlated road, neighbours"])
def test_intervals_cover_and_the_false_discovery_rate_holds(case):
    found = certainty(case, networks=3)
    assert 0.88 <= found["expected"] <= 0.92
    assert 0.85 <= found["rank"] <= 0.93  # neighbours' errors are not quite independent
    assert found["flagged"] > 300
    assert 0.07 <= found["false_discoveries"] <= 0.125  # 0.1 with three standard errors
    assert found["top_foretold"] == pytest.approx(found["top_true"], abs=0.07)


def test_the_flagged_list_is_the_longest_whose_mean_chance_of_error_is_low_enough():
    observed = np.array([20, 14, 12, 11, 4])
    wrong = stats.gamma(2 + observed, scale=2 / 3).cdf(2 * 4)
    means = np.cumsum(wrong) / np.arange(1, 6)
    for length in (1, 2, 3):
        found = ns.screen(*by_hand(observed, 4), flag_ratio=2, false_discovery_rate=means[length - 1] + 1e-6)
        assert found["flagged"].tolist() == [True] * length + [False] * (5 - length)


def test_sure_sites_leave_no_room_for_one_that_is_probably_fine():
    with pytest.warns(ns.DataWarning, match="predicts 84 crashes"):
        found = ns.screen(*by_hand([40] * 20 + [3], 4))
    assert found["flagged"].tolist() == [True] * 20 + [False]


@pytest.mark.parametrize(
    ("rank_by", "shift", "divisor"),
    [
        ("excess_per_km_year", [4, 2], [1, 0.5]),
        ("expected", [0, 0], [1, 1]),
        ("excess_final_year", [4, 2], [1, 1]),
    ],
)
def test_the_probability_of_being_first_is_the_integral(rank_by, shift, divisor):
    found = ns.screen(*by_hand([8, 6], [4, 2], years=2, length_km=[1, 0.5]), rank_by=rank_by, top=1)
    first, second = stats.gamma(10, scale=2 / 3), stats.gamma(8, scale=1 / 2)
    beats, _ = integrate.quad(
        lambda x: first.pdf(x) * second.cdf((x - shift[0]) / divisor[0] * divisor[1] + shift[1]), 0, 40
    )
    assert found["p_top"].tolist() == pytest.approx([beats, 1 - beats], abs=0.025)


def test_a_clear_leader_has_no_doubt_about_its_rank():
    found = ns.screen(*by_hand([90, 4, 5, 3], 4))
    assert found["rank_low"].tolist() == [1, 2, 2, 2] and found["rank_high"].tolist() == [1, 4, 4, 4]


def test_ranks_by_cost_get_intervals_and_ranks_by_count_get_none():
    net = network(100)
    spf = ns.fit(net.table, FORMULA)
    for rank_by in ("excess_cost_per_year", "expected_epdo_per_km_year"):
        found = ns.screen(net.sites, net.table, spf, crashes=net.crashes, rank_by=rank_by)
        assert found["rank"].between(found["rank_low"], found["rank_high"]).all()
        assert found["p_top"].sum() == pytest.approx(10)
        assert (found["rank_high"] - found["rank_low"]).median() > 10
    found = ns.screen(net.sites, net.table, spf, rank_by="crash_rate")
    assert found[["rank_low", "rank_high", "p_top"]].isna().all(axis=None)
