"""`fit` on tables with known truth, and beside statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import netscreen as ns
from tests.models.problems import COVERAGE, FORMULA, TRUTH, coverage, road_table, shortfall, tuned_statsmodels

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
FAMILIES = ["poisson", "nb", "zip", "zinb"]


@pytest.mark.parametrize("family", FAMILIES)
def test_default_fits_reach_tuned_statsmodels(family):
    assert max(shortfall(family, seed) for seed in range(8)) < 0.01


@pytest.mark.parametrize("case", [case for case in COVERAGE if "random" not in case])
def test_intervals_cover_the_truth(case):
    # Only a few hundred intervals. benchmarks/model_checks.py measures it more finely.
    assert 0.88 <= coverage(case, 40).mean() <= 0.995


def test_unsteady_years_widen_only_the_intervals_that_rest_on_them():
    formula, fits = f"{FORMULA} + C(year)", []
    for seed in range(60):
        fits.append(
            ns.fit(road_table(np.random.default_rng(seed), 300, years=2, drift=0.6, level=1.5), formula)
        )
    estimates, errors = (pd.DataFrame([getattr(spf, name) for spf in fits]) for name in ("params", "bse"))
    assert list(errors.mean()) == approx(list(estimates.std()), rel=0.25)
    assert np.mean([spf.statistics["within_site_dispersion"] for spf in fits]) > 1.5


def test_taking_correlated_years_as_independent_narrows_the_intervals():
    table = road_table(np.random.default_rng(0), 500, years=5, alpha=0.8, level=1)
    assert (ns.fit(table, FORMULA).bse > 1.6 * ns.fit(table, FORMULA, site=None).bse).all()


@pytest.mark.parametrize("family", ["nb", "zinb"])
def test_a_large_table_reaches_the_maximum_from_its_sample(family):
    table = road_table(np.random.default_rng(0), 40_000, alpha=0.5, zero=-0.5 if family == "zinb" else None)
    peer = tuned_statsmodels(table, TRUTH.index[1:], family, method="lbfgs")
    assert ns.fit(table, FORMULA, family=family).llf == approx(peer.llf, abs=0.01)


def test_a_large_table_with_a_level_that_its_sample_misses():
    table = road_table(np.random.default_rng(0), 40_000, years=2, alpha=0.5).assign(rare=0.0)
    table.loc[:3, ["rare", "crashes"]] = 1e6, 40
    spf = ns.fit(table, f"{FORMULA} + rare", family="poisson", site=None)
    assert spf.converged and spf.predict()[:4].sum() == approx(160)  # as the likelihood equations demand
    assert ns.fit(table, f"{FORMULA} + rare").alpha == approx(0.5, rel=0.05)


@pytest.mark.parametrize("family", [*FAMILIES, "linear"])
def test_scales_and_row_order_change_nothing(family):
    table = road_table(np.random.default_rng(3), 300, years=2, alpha=0.5, zero=0)
    options = {"family": family, "zero": "aadt" if family.startswith("zi") else None}
    odd = table.assign(aadt=table["aadt"] * 1e9, truck_share=table["truck_share"] * 1e-9)
    odd = odd.assign(radius_m=table["radius_m"] + 1e8).sample(frac=1, random_state=0)
    plain, other = ns.fit(table, FORMULA, **options), ns.fit(odd, FORMULA, **options)
    assert other.llf == approx(plain.llf, abs=1e-6)
    assert list(other.pvalues[1:]) == approx(list(plain.pvalues[1:]), rel=1e-3, abs=1e-9)
    assert list(other.predict(odd).sort_index()) == approx(list(plain.predict(table)), rel=1e-4, abs=1e-6)


def test_year_factors_and_dispersion_by_length_are_recovered():
    rng = np.random.default_rng(0)
    length = np.exp(rng.uniform(-2, 1, 3000))
    alpha = np.exp(-0.8 - 0.66 * np.log(length))
    table = pd.DataFrame({"site_id": range(3000), "length_km": length, "effect": rng.gamma(1 / alpha, alpha)})
    table = table.merge(pd.DataFrame({"year": [2019, 2020, 2021], "years": [1, 1, 0.5]}), how="cross")
    trend = table["year"].map({2019: 0, 2020: -0.25, 2021: 0.1})
    table["crashes"] = rng.poisson(
        np.exp(0.7 + trend) * table["length_km"] * table["years"] * table["effect"]
    )
    found = ns.fit(table, "crashes ~ C(year)", dispersion="log(length_km)").tidy(0.999)
    assert list(found["term"]) == [
        "Intercept",
        "C(year)[T.2020]",
        "C(year)[T.2021]",
        "Intercept",
        "log(length_km)",
    ]
    assert pd.Series([0.7, -0.25, 0.1, -0.8, -0.66]).between(found["low"], found["high"]).all()


@pytest.mark.parametrize(
    ("exposure", "size"),
    [
        ("km_years", 6),
        ("vehicle_km", 21.9),
        ("entering_vehicles", 10.95),
        ("years", 3),
        ("mile_years", 6 / 1.609344),
        ("vehicle_miles", 21.9 / 1.609344),
        ("length_km", 2),
        ("length_km * aadt", 20_000),
        (pd.Series([5.0, 5, 5]), 5),
        (None, 1),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, pd.Series) else None,
)
def test_exposures(exposure, size):
    table = pd.DataFrame({"crashes": [3, 4, 5], "aadt": 10_000, "length_km": 2, "years": 3})
    spf = ns.fit(table, "crashes ~ 1", family="poisson", exposure=exposure)
    assert spf.params["Intercept"] == approx(np.log(4 / size))
    assert list(spf.predict(table)) == approx([4, 4, 4])


def test_an_exposure_series_is_matched_by_index_and_never_lent_to_other_rows(roads):
    exposure = (roads["length_km"] * 7).rename(None)
    spf = ns.fit(roads, FORMULA, exposure=exposure[::-1])
    expected = ns.fit(roads, FORMULA).predict(roads)
    assert list(spf.predict(roads[5:9])) == approx(list(expected[5:9]))
    others = roads[5:9].reset_index(drop=True)
    with pytest.raises(ns.InputError, match="Pass `exposure=`"):
        spf.predict(others)
    assert list(spf.predict(others, exposure=others["length_km"] * 14)) == approx(list(2 * expected[5:9]))


def test_poisson_clusters_its_standard_errors_by_site(panel):
    peer = smf.poisson("crashes ~ ramp + truck_share", panel, exposure=panel["length_km"])
    peer = peer.fit(disp=False, cov_type="cluster", cov_kwds={"groups": panel["site_id"]})
    spf = ns.fit(panel, "crashes ~ ramp + truck_share", family="poisson")
    assert spf.bse.to_dict() == approx(peer.bse.to_dict(), rel=0.005)
    assert spf.llf == approx(peer.llf)


@pytest.mark.parametrize("right", ["aadt + ramp", "0 + aadt + ramp"])
def test_linear_and_loglinear_are_least_squares(roads, right):
    linear = ns.fit(roads, f"crashes ~ {right}", family="linear", exposure=None)
    peer = smf.ols(f"crashes ~ {right}", roads).fit()
    for name in ("params", "bse", "pvalues"):
        assert getattr(linear, name).to_dict() == approx(getattr(peer, name).to_dict(), rel=1e-6)
    assert (linear.aic, linear.statistics["r2"]) == approx((peer.aic, peer.rsquared))
    assert any("Without a constant" in note for note in linear.notes) == right.startswith("0")

    logged = ns.fit(roads, f"crashes ~ {right}", family="loglinear", exposure=None)
    peer = smf.ols(f"np.log1p(crashes) ~ {right}", roads).fit()
    assert logged.params.to_dict() == approx(peer.params.to_dict())
    assert list(logged.predict()) == approx(list(np.exp(peer.fittedvalues) * np.exp(peer.resid).mean() - 1))


def test_a_linear_model_with_exposure_regresses_the_rate(roads):
    peer = smf.ols("I(crashes / length_km) ~ aadt", roads).fit()
    spf = ns.fit(roads, "crashes ~ aadt", family="linear")
    assert list(spf.predict()) == approx(list(peer.fittedvalues * roads["length_km"]))


@pytest.mark.parametrize("family", [*FAMILIES, "linear", "loglinear"])
def test_to_statsmodels_has_the_same_likelihood(family):
    table = road_table(np.random.default_rng(4), 600, alpha=0.4, zero=0.3, level=1)
    spf = ns.fit(table, FORMULA, family=family)
    peer = spf.to_statsmodels()
    assert (peer.llf, peer.aic) == approx((spf.llf, spf.aic))
    assert peer.params[spf.params.index].to_dict() == approx(spf.params.to_dict(), rel=1e-6)
    if not family.startswith("zi"):  # whose standard errors there are not reliable
        assert peer.bse[spf.params.index].to_dict() == approx(spf.bse.to_dict(), rel=1e-3)


def test_to_statsmodels_says_what_statsmodels_lacks(panel):
    with pytest.raises(ns.InputError, match="site=None"):
        ns.fit(panel, FORMULA).to_statsmodels()


def test_the_table_is_left_alone_and_later_edits_do_not_reach_the_spf(panel):
    before = panel.copy()
    spf = ns.fit(panel, FORMULA, family="zinb", zero="aadt", dispersion="log(length_km)")
    predicted = spf.predict()
    pd.testing.assert_frame_equal(panel, before)
    panel.loc[:, "aadt"] = 1.0
    pd.testing.assert_series_equal(spf.predict(), predicted)


def test_summary_holds_the_equation_and_every_coefficient(roads):
    spf = ns.fit(roads, "crashes ~ log(aadt) + ramp")
    text = spf.summary()
    assert f"crashes = length_km × years × exp(−{-spf.params['Intercept']:.6g} + " in text
    assert f"α = {spf.alpha:.6g}" in text and f"{spf.bse['ramp']:.4g}" in text and "nan" not in text
