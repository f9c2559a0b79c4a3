"""Before-after studies, and the appraisal of a countermeasure."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from benchmarks.screening_checks import treated_for_high_counts
from tests.screening.simulate import FORMULA, by_hand, network

SPF = ns.define_spf({"log(typical)": 1}, exposure="years", alpha=0.25)
NO_TREND = "ignore:The SPF has no year factors"


def figures(effect):
    return [effect.expected_without, effect.cmf, effect.cmf_sd]


def test_hauers_naive_example():
    effect = ns.naive_before_after([31, 23, 7, 8, 5], [7, 4, 1, 5, 7], before_years=[3, 3, 2, 2, 1])
    assert figures(effect) == pytest.approx([30.5, 0.774603, 0.182880], abs=1e-6)


def test_hauers_comparison_example():
    effect = ns.comparison_before_after(173, 144, 897, 870, odds_ratio_variance=0.0055)
    assert figures(effect) == pytest.approx([167.6058, 0.847677, 0.119715], rel=5e-6)


def test_the_eb_example():
    effect = ns.eb_before_after(34, 14, 21.45836, 16.139, 0.25)
    assert figures(effect) == pytest.approx([24.08961, 0.566262, 0.172497], rel=5e-6)
    assert effect.expected_without_sd**2 == pytest.approx(15.27129, rel=1e-6)


@pytest.mark.parametrize(
    ("before", "after", "change"),
    [(571, 308, -46.1), (15, 5, -66.7), (258, 118, -54.3), (274, 171, -37.6), (24, 14, -41.7)],
)
def test_the_simple_table_of_the_roundabout_paper(before, after, change):
    assert round(100 * ns.naive_before_after(before, after).change, 1) == change


@pytest.mark.filterwarnings(NO_TREND, "ignore:The comparison sites lack")
def test_the_eb_example_from_a_table_leaves_out_the_years_of_the_works():
    table = pd.DataFrame(
        {"site_id": "A", "year": range(2018, 2022), "crashes": [34, 99, 99, 14]}
        | {"typical": [21.45836, 1, 1, 16.139]}
    )
    found = ns.before_after(table, {"A": (2019, 2020)}, SPF).set_index("method")
    assert figures(found.loc["eb"]) == pytest.approx([24.08961, 0.566262, 0.172497], rel=5e-6)
    assert found.loc["naive", "expected_without"] == 34


def test_the_comparison_example_from_a_table_ignores_sites_that_open_or_are_not_listed():
    counts = {"A": [173, 0, 144], "B": [800, 0, 770], "C": [97, 0, 100], "D": [1, 0, 900]}
    table = pd.DataFrame(
        [(site, 2019 + i, n) for site, each in counts.items() for i, n in enumerate(each)]
        + [("new", 2021, 500)],
        columns=["site_id", "year", "crashes"],
    )
    found = ns.before_after(table, {"A": 2020}, comparison=["B", "C", "new"], odds_ratio_variance=0.0055)
    assert figures(found.iloc[1]) == pytest.approx([167.6058, 0.847677, 0.119715], rel=5e-6)


def test_at_sites_picked_for_high_counts_naive_shows_a_false_benefit_and_eb_does_not():
    found = treated_for_high_counts(cmf=1, studies=10)
    assert found.loc["naive", "cmf"] < 0.87 and found.loc["naive", "shows_benefit"] >= 0.75
    assert found.loc["eb", "cmf"] == pytest.approx(1, abs=0.05) and found.loc["eb", "covers"] >= 0.8


@pytest.mark.parametrize("model", [FORMULA, "crashes ~ log(aadt) + log1p(curvature)"], ids=["years", "none"])
def test_a_real_effect_is_told_from_a_general_trend_even_by_an_spf_without_years(model):
    table = network(3000, trend=0.25).table
    early = table[table["year"] < 2021].groupby("site_id")["crashes"].sum()
    treated = early.nlargest(300).index
    after = table["site_id"].isin(treated) & (table["year"] > 2021)
    table.loc[after, "crashes"] = np.random.default_rng(0).binomial(table["crashes"][after], 0.7)
    found = ns.before_after(table, dict.fromkeys(treated, 2021), model).set_index("method")
    assert found.loc["eb", "cmf"] == pytest.approx(0.7, abs=0.05)
    assert found.loc["naive", "cmf"] > 0.95


def test_the_interval_covers_with_few_crashes_and_never_goes_below_zero():
    rng = np.random.default_rng(0)
    counts = zip(rng.poisson(15, 1500), rng.poisson(15 * 0.4, 1500), strict=True)
    effects = [ns.naive_before_after(*pair) for pair in counts]
    assert 0.93 < np.mean([each.cmf_low <= 0.4 <= each.cmf_high for each in effects]) < 0.97
    none_after = ns.naive_before_after(4, 0)
    assert none_after.cmf_low == 0 and none_after.cmf_sd > 0 and none_after.cmf_high > 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ns.naive_before_after([1, 2], [1]), "one count for every treated site"),
        (lambda: ns.naive_before_after(0, 3), "no crash before"),
        (lambda: ns.naive_before_after(3, -1), "after must hold numbers of 0 or more"),
        (lambda: ns.naive_before_after(3, 1, interval=95), "between 0 and 1"),
        (lambda: ns.comparison_before_after(3, 1, 0, 4), "comparison_before must be above 0"),
        (lambda: ns.before_after(by_hand([1], 1)[1], {"X": 2020}), "no site X"),
        (lambda: ns.before_after(by_hand([1], 1)[1], {"S0": 2020}), "both before and after"),
        (lambda: ns.before_after(by_hand([1], 1)[1], {}), "No site is treated"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ns.InputError, match=message):
        call()


@pytest.mark.parametrize("rate", [0, 0.04])
def test_benefit_and_cost_by_hand(rate):
    sites = ns.screen(*by_hand([10, 1], [4, 2], years=2, length_km=[2, 0.5]))  # 4 and 0.75 crashes a year
    found = ns.benefit_cost(
        sites, cmf=0.8, life_years=10, discount_rate=rate, cost=1000, cost_per_km=2000, crash_cost=5000
    )
    worth = sum(5000 / (1 + rate) ** year for year in range(1, 11))
    np.testing.assert_allclose(found["crashes_saved"], [8, 1.5])
    np.testing.assert_allclose(found["benefit_cost_ratio"], [0.8 * worth / 5000, 0.15 * worth / 2000])
    np.testing.assert_allclose(found["net_benefit"], [0.8 * worth - 5000, 0.15 * worth - 2000])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discount_rate": 4}, "0.04 for 4%"),
        ({"cost": 0}, "positive cost"),
        ({"crash_cost": None}, "crash_cost"),
    ],
)
def test_a_countermeasure_that_makes_no_sense_is_refused(change, message):
    terms = {"cmf": 0.8, "life_years": 10, "discount_rate": 0.04, "cost": 1, "crash_cost": 1} | change
    with pytest.raises(ns.InputError, match=message):
        ns.benefit_cost(ns.screen(*by_hand([1], 1)), **terms)
