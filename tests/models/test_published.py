"""The catalogue, an agency's own SPF, modification factors and calibration."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netscreen as ns
from tests.models.problems import FORMULA, TRUTH, road_table

MILE, FOOT = 1.609344, 0.3048


def rural_roads(sites, seed=0, years=1):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"aadt": rng.uniform(500, 15_000, sites), "length_km": rng.uniform(0.3, 4, sites)})
    return table.rename_axis("site_id").reset_index().merge(pd.DataFrame({"year": range(years)}), how="cross")


def test_the_catalogue_says_what_each_spf_is_and_lacks():
    listed = ns.published_spfs().set_index("name")
    assert len(listed) == 28 and (listed[["source", "predicts", "units", "gaps"]] != "").all(axis=None)
    assert listed.loc["kwak_expressway_zinb", "unpublished"] == "dispersion, zero"
    assert listed.loc["hsm_rural_two_lane", "valid_range"] == "aadt 0 to 17,800"
    for name, units in listed["units"].items():
        assert all(f"{column}: " in units for column in ns.published_spf(name).columns), name
    with pytest.raises(ns.InputError, match="Did you mean 'hsm_rural_two_lane'"):
        ns.published_spf("hsm_two_lane")


def test_rural_two_lane():
    spf = ns.published_spf("hsm_rural_two_lane")
    table = pd.DataFrame({"aadt": [10_000, 17_801], "length_km": 1.5 * MILE})
    assert spf.predict(table)[0] == approx(4.007599, abs=1e-6)
    assert spf.alphas(table)[0] == approx(0.236 / 1.5)
    assert list(spf.outside_range(table)) == ["", "aadt is above 17,800"]


@pytest.mark.parametrize(
    ("name", "a", "b", "c", "limit"),
    [
        ("divided", -9.025, 1.049, 1.549, 89_300),
        ("divided_kabc", -8.837, 0.958, 1.687, 89_300),
        ("divided_kab", -8.505, 0.874, 1.740, 89_300),
        ("undivided", -9.653, 1.176, 1.675, 33_200),
        ("undivided_kabc", -9.410, 1.094, 1.796, 33_200),
        ("undivided_kab", -8.577, 0.938, 2.003, 33_200),
    ],
)
def test_rural_multilane(name, a, b, c, limit):
    spf = ns.published_spf(f"hsm_rural_multilane_{name}", columns={"length_km": f"miles * {MILE}"})
    table = pd.DataFrame({"aadt": [20_000], "miles": 2, "years": 3})
    assert spf.predict(table)[0] == approx(np.exp(a) * 20_000**b * 2 * 3)
    assert spf.alphas(table)[0] == approx(1 / (np.exp(c) * 2))
    assert spf.ranges == {"aadt": (0, limit)}


def test_the_curve_factor():
    base = ns.published_spf("hsm_rural_two_lane")
    feet = {"radius_m": [1200, np.nan, 50, 20_000], "curve_length_m": [528, np.nan, 20, 528]}
    table = (pd.DataFrame(feet) * FOOT).assign(spiral=[0, 0, 0, 1], aadt=5000, length_km=1)
    factors = ns.apply_cmfs(base, "hsm_two_lane_curve").predict(table) / base.predict(table)
    assert list(factors) == approx([1.431183, 1, 1 + 0.802 / (1.55 * 100 / 5280), 1], abs=1e-6)


def test_factors_multiply_and_reach_the_posterior():
    base, table = ns.published_spf("hsm_rural_two_lane"), rural_roads(2).assign(lit=[0, 1], crashes=3)
    spf = ns.apply_cmfs(base, [1.1, "where(lighting == 1, 0.8, 1)"], columns={"lighting": "lit"})
    assert spf.posterior(table).predicted == approx(base.predict(table).to_numpy() * [1.1, 0.88])
    with pytest.raises(ns.InputError, match="above 0"):
        ns.apply_cmfs(base, 0)


def test_calibration_recovers_the_factor_and_the_level_of_alpha():
    table = rural_roads(3000, years=3)
    alpha, rng = (0.5 * MILE / table["length_km"])[::3], np.random.default_rng(1)
    base = table["aadt"] * table["length_km"] / MILE * 365e-6 * np.exp(-0.312)
    table["crashes"] = rng.poisson(1.6 * base * rng.gamma(1 / alpha, alpha).repeat(3))
    spf = ns.calibrate(ns.published_spf("hsm_rural_two_lane"), table)
    assert spf.calibration["factor"] == approx(table["crashes"].sum() / base.sum())
    assert spf.calibration["factor"] == approx(1.6, rel=3 * spf.calibration["cv"])
    assert spf.predict(table).sum() == approx(table["crashes"].sum())
    assert list(spf.alphas(table)[::3]) == approx(list(alpha), rel=0.1)
    again = ns.calibrate(spf, table)
    assert again.calibration == approx(spf.calibration, rel=1e-4)
    kept = ns.calibrate(ns.published_spf("hsm_rural_two_lane"), table, refit_dispersion=False)
    assert kept.alphas(table)[0] == approx(0.236 * MILE / table["length_km"][0])


def test_the_cv_is_the_spread_of_the_factor_between_samples():
    spf, table = ns.define_spf({"Intercept": -7.5, "log(aadt)": 0.8}, alpha=0.5), rural_roads(300, years=3)
    totals = [ns.simulate(spf, table, seed=seed).sum() for seed in range(150)]
    calibrated = ns.calibrate(spf, table.assign(crashes=ns.simulate(spf, table)))
    assert calibrated.calibration["cv"] == approx(np.std(totals) / np.mean(totals), rel=0.2)


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_any_published_count_model_screens_once_it_is_calibrated():
    rng = np.random.default_rng(0)
    for name in ns.published_spfs().query("family != 'linear'")["name"]:
        spf = ns.published_spf(name)
        table = pd.DataFrame({column: rng.uniform(0.5, 1, 60) for column in spf.columns})
        table["crashes"] = rng.negative_binomial(1, 0.2, 60)
        if spf.unpublished:
            with pytest.raises(ns.InputError, match="Calibrate it"):
                spf.posterior(table)
        found = ns.calibrate(spf, table).posterior(table).to_frame()
        assert found["predicted"].sum() == approx(table["crashes"].sum()), name
        assert found["excess"].corr(found["observed"] - found["predicted"]) > 0.9, name


def test_calibration_warns_of_few_data_other_units_and_the_range():
    table = pd.DataFrame({"aadt": [9e3, 2e4, 3e3, np.nan], "length_km": 1000, "crashes": [0, 9, 1, 2]})
    with pytest.warns(ns.DataWarning) as told:
        ns.calibrate(ns.published_spf("hsm_rural_two_lane"), table)
    text = " ".join(str(each.message) for each in told)
    assert all(words in text for words in ("left out, 1 of 4 rows", "is uncertain", "units", "1 of the 3"))


def test_a_fitted_spf_is_valid_where_it_was_fitted(roads):
    spf = ns.fit(roads, "crashes ~ log(radius_m)", exposure="vehicle_km")
    assert set(spf.outside_range(roads)) == {""}
    beyond = spf.outside_range(roads[:2].assign(radius_m=[50, 900], aadt=[9e3, 1e6]))
    assert [why.split(" is ")[0] for why in beyond] == ["radius_m", "aadt"]


def test_a_mistyped_range_is_not_passed_over(roads):
    with pytest.warns(ns.DataWarning, match="not checked.*Did you mean 'aadt'"):
        ns.define_spf({"aadt": 1e-5}, ranges={"adt": [1, 2]}).outside_range(roads)


def test_an_agencys_own_spf():
    coefficients = {"constant": -6, "log(aadt)": 0.7, "I(system == 'Primary')": -0.2}
    spf = ns.define_spf(coefficients, exposure="mile_years", alpha=0.4, ranges={"aadt": [200, np.inf]})
    table = pd.DataFrame({"aadt": [100, 4000], "system": ["Primary", "Urban"], "length_km": MILE, "years": 5})
    assert list(spf.predict(table)) == approx([5 * np.exp(-6.2) * 100**0.7, 5 * np.exp(-6) * 4000**0.7])
    assert (spf.alpha, list(spf.outside_range(table))) == (approx(0.4), ["aadt is below 200", ""])


@pytest.mark.parametrize(
    ("coefficients", "options", "words"),
    [
        ({}, {}, "at least one coefficient"),
        ({"a + b": 1}, {}, "must be one term"),
        ({"C(system)": 1}, {}, "Write a level as"),
        ({"a": "1.2"}, {}, "must be a number"),
        ({"a": 1}, {"alpha": -1}, "0 or more"),
        ({"a": 1}, {"alpha": 1, "family": "poisson"}, "has no dispersion part"),
        ({"a": 1}, {"random": {"a": "normal"}}, "a distribution and a standard deviation"),
        ({"a": -1}, {"random": {"a": ("lognormal", 1)}}, "wrong sign"),
        ({"a": 1}, {"ranges": {"a": [2, 1]}}, "lowest and highest"),
        ({"aadt": 1}, {"columns": {"adt": "x"}}, "Did you mean 'aadt'"),
    ],
)
def test_faulty_definitions(coefficients, options, words):
    with pytest.raises(ns.InputError, match=words):
        ns.define_spf(coefficients, **options)


def test_simulated_crashes_give_back_their_model():
    table = road_table(np.random.default_rng(0), 2500, years=2)
    spf = ns.define_spf(TRUTH.to_dict(), alpha=0.4, zero={"Intercept": -0.5})
    table["crashes"] = ns.simulate(spf, table, seed=1)
    assert table["crashes"].equals(ns.simulate(spf, table, seed=1))
    found = ns.fit(table, FORMULA, family="zinb").tidy(0.999)
    assert pd.Series([*TRUTH, np.log(0.4), -0.5]).between(found["low"], found["high"]).all()


@pytest.mark.parametrize(
    ("name", "major", "minor", "crashes", "alpha"),
    [
        ("two_lane_3st", 8000, 1000, 1.868, 0.54),
        ("two_lane_4sg", 10000, 2000, 6.796, 0.11),
        ("multilane_3st", 8000, 1000, 0.928, 0.46),
        # No check figure is published for these three, so theirs come from the coefficients by hand.
        ("two_lane_4st", 8000, 1000, np.exp(-8.56) * 8000**0.60 * 1000**0.61, 0.24),
        ("multilane_4st", 8000, 1000, np.exp(-10.008) * 8000**0.848 * 1000**0.448, 0.494),
        ("multilane_4sg", 8000, 1000, np.exp(-7.182) * 8000**0.722 * 1000**0.337, 0.277),
    ],
)
def test_the_manuals_intersections(name, major, minor, crashes, alpha):
    spf = ns.published_spf(f"hsm_rural_{name}")
    sites = pd.DataFrame({"major_aadt": [major, 80000], "minor_aadt": minor, "years": 2})
    assert spf.predict(sites)[0] / 2 == pytest.approx(crashes, abs=5e-4)
    assert spf.alpha == pytest.approx(alpha)
    assert (spf.outside_range(sites) != "").tolist() == [False, True]
