"""Systemic screening from a script, on road whose risk factors are known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

import netscreen as ns
from netscreen.analyses.systemic.later_years import held_by_the_first
from tests.systemic.planted import DECOYS, NARROW, PLANTED, SHARP, planted

TRIED = sorted(PLANTED | DECOYS)


@pytest.fixture(scope="module")
def sites():
    return planted(crashes=2000, seed=1)


@pytest.fixture(scope="module")
def found(sites):
    return ns.screen_systemic(sites)


def band(found, factor, name):
    return found.risk_factors.query("factor == @factor and band == @name").iloc[0]


def test_planted_factors_are_found_and_decoys_are_not(found):
    assert set(found.risk_factors["factor"]) == PLANTED | DECOYS
    assert set(found.risk_factors.query("scored")["factor"]) == PLANTED
    assert band(found, "shoulder_m", "0.5")["adjusted_ratio"] == pytest.approx(NARROW, rel=0.15)
    assert band(found, "curvature", "4 per km")["adjusted_ratio"] == pytest.approx(SHARP, rel=0.15)
    assert band(found, "lane_width", "3")["finding"] == "explained by others"


def test_shares_are_those_of_the_table(sites, found):
    narrow, row = sites["shoulder_m"] == 0.5, band(found, "shoulder_m", "0.5")
    amounts = {"crash": sites["observed"], "length": sites["length_km"]}
    for name, amount in (amounts | {"traffic": sites["length_km"] * sites["aadt"]}).items():
        assert row[f"{name}_share"] == pytest.approx(amount[narrow].sum() / amount.sum())


def test_ratio_and_interval_agree_with_a_poisson_regression():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"site_id": range(3000), "years": 3, "length_km": rng.uniform(0.2, 1, 3000)})
    sites = sites.assign(aadt=np.exp(rng.normal(8, 0.5, 3000)), ditch=rng.integers(0, 2, 3000))
    sites["observed"] = rng.binomial(40, sites.eval("length_km * aadt * (1 + ditch)") / 300_000)
    formula = "observed ~ np.log(aadt) + I(np.log(aadt) ** 2) + ditch"
    theirs = smf.glm(formula, sites, family=Poisson(), exposure=sites["length_km"]).fit()
    ours = band(ns.screen_systemic(sites, factors=["ditch"]), "ditch", "yes")
    expected = np.exp([theirs.params["ditch"], *theirs.conf_int(0.1).loc["ditch"]])
    assert ours[["adjusted_ratio", "adjusted_low", "adjusted_high"]].tolist() == pytest.approx(expected, 0.01)


def test_without_traffic_a_ratio_is_that_of_the_plain_rates():
    kinds = np.repeat(["arterial", "collector", "local"], [100, 100, 800])
    sites = pd.DataFrame({"site_id": range(1000), "years": 1, "length_km": 1.0, "kind": kinds})
    sites["observed"] = np.repeat([20, 10, 1], [100, 100, 800])
    row = band(ns.screen_systemic(sites, factors=["kind"]), "kind", "arterial")
    assert row["adjusted_ratio"] == pytest.approx(20 / (1800 / 900), rel=0.01)


def test_chance_alone_seldom_makes_a_risk_factor():
    runs = [ns.screen_systemic(planted(1500, strength=0, seed=seed), factors=TRIED) for seed in range(10)]
    assert sum(run.risk_factors["scored"].any() for run in runs) <= 2


def test_every_site_is_scored_and_a_tenth_of_the_length_listed(sites, found):
    rows = found.sites
    assert sorted(rows["site_id"]) == sorted(sites["site_id"])
    assert rows["predicted_per_km_year"].round(8).is_monotonic_decreasing
    assert rows["predicted"].sum() == pytest.approx(sites["observed"].sum())
    assert rows.query("listed")["length_km"].sum() == pytest.approx(sites["length_km"].sum() / 10, abs=1)
    assert (rows.query("listed")["observed"] == 0).any()
    both = rows.query("shoulder_m == 0.5 and curvature == 4")
    assert set(both["risk_factors"]) == {"curvature = 4 per km; shoulder_m = 0.5"}


def test_own_crashes_bring_the_estimate_nearer_the_truth(sites):
    serious = np.random.default_rng(0).binomial(sites["observed"], 0.15)
    rows = ns.screen_systemic(sites.assign(serious=serious), "serious").sites.set_index("site_id")
    errors = rows[["predicted", "expected"]].sub(sites.set_index("site_id")["truth"] * 0.15, axis=0) ** 2
    assert errors["expected"].mean() < 0.9 * errors["predicted"].mean()


def test_a_copy_of_a_factor_neither_hides_it_nor_counts_twice(sites, found):
    twice = ns.screen_systemic(sites.assign(copy=sites["shoulder_m"] * 3), factors=[*TRIED, "copy"])
    assert twice.sites["site_id"].tolist() == found.sites["site_id"].tolist()


def test_the_order_of_the_rows_does_not_matter(sites, found):
    shuffled = ns.screen_systemic(sites.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled.sites, found.sites, rtol=1e-5)


def test_sites_with_blanks_are_scored_too(sites):
    blanks = sites.assign(shoulder_m=sites["shoulder_m"].mask(sites.index < 400))
    found = ns.screen_systemic(blanks.assign(aadt=sites["aadt"].mask(sites.index >= 3800)))
    assert found.sites["predicted"].gt(0).all()
    assert band(found, "shoulder_m", "unknown")[["sites", "finding"]].tolist() == [400, ""]
    assert band(found, "shoulder_m", "0.5")["finding"] == "risk factor"


def test_a_user_gives_tests_and_bands(sites):
    found = ns.screen_systemic(sites, factors=["shoulder_m < 1"], bands={"GRADE": [1, 4, 99]})
    assert found.risk_factors["band"].tolist() == ["no", "yes", "under 1%", "1 to under 4%", "4 to under 99%"]
    assert set(found.sites["risk_factors"]) == {"", "shoulder_m < 1"}


def test_ids_places_and_crash_totals_are_never_tried(sites):
    leaks = {"TOTAL_CRASHES": sites["observed"], "OBJECTID": sites.index, "county": sites["surface"]}
    leaks |= {"shoulder_crash_rate": sites["observed"] / 2, "predicted": sites["truth"]}
    assert set(ns.screen_systemic(sites.assign(**leaks)).risk_factors["factor"]) == PLANTED | DECOYS


def test_a_factor_with_one_value_is_reported(sites):
    with pytest.warns(ns.DataWarning, match="cannot judge part"):
        assert ns.screen_systemic(sites, factors=["part"]).risk_factors.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": ["sholder_m"]}, "no column 'sholder_m'.*shoulder_m"),
        ({"factors": ["observed > 0"]}, "'observed' is made from the crashes"),
        ({"crashes": "later", "factors": ["later"]}, "'later' is made from the crashes"),
        ({"bands": {"surface": [1]}}, "holds text"),
        ({"where": "aadt < 0"}, "holds for none"),
        ({"where": "site_id < 'S00005'"}, "5 segments cannot show risk factors"),
        ({"crashes": "truth"}, "must count crashes"),
        ({"shar": 0.2}, "no option 'shar'"),
    ],
)
def test_faults_are_named(sites, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.screen_systemic(sites, **options)


def test_ties_at_the_cut_count_in_proportion():
    scores, later = np.array([2.0, 1, 1, 1, 1, 0]), np.array([3.0, 4, 0, 0, 0, 9])
    assert held_by_the_first(scores, np.ones(6), later, 0.5) == 3 + 4 * 2 / 4
