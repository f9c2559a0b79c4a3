"""Comparison, the automatic choice, elimination, and one model for each kind of crash."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import netscreen as ns
from tests.models.problems import FORMULA, road_table

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
TRUTHS = {"poisson": {}, "nb": {"alpha": 0.6}, "zip": {"zero": 0}, "zinb": {"alpha": 0.4, "zero": 0}}


def test_the_comparison_agrees_with_statsmodels(roads):
    formula, y = "crashes ~ ramp + truck_share", roads["crashes"]
    found = ns.compare([ns.fit(roads, formula, family=name) for name in ("poisson", "nb", "linear")])
    found = found.set_index("model")
    poisson, nb, null = (
        model(text, roads, exposure=roads["length_km"]).fit(disp=False, method="newton")
        for model, text in [
            (smf.poisson, formula),
            (smf.negativebinomial, formula),
            (smf.negativebinomial, "crashes ~ 1"),
        ]
    )
    ratio, error = 2 * (nb.llf - poisson.llf), y - nb.predict()
    rmse = np.sqrt((error**2).mean())
    expected = {"llf": nb.llf, "aic": nb.aic, "bic": nb.bic, "rho2": 1 - nb.llf / null.llf}
    expected |= {"alpha": nb.params["alpha"], "alpha_t": nb.tvalues["alpha"], "alpha_lr": ratio}
    expected |= {"rmse": rmse, "percent_rmse": 100 * rmse / y.mean(), "mpb": error.mean()}
    expected |= {"mad": error.abs().mean(), "correlation": np.corrcoef(y, nb.predict())[0, 1]}
    assert found.loc["nb", list(expected)].to_dict() == approx(expected, rel=1e-4)
    assert np.log(found.loc["nb", "alpha_p"]) == approx(np.log(stats.chi2.sf(ratio, 1) / 2), rel=1e-5)
    assert np.isnan(found.loc["linear", "aic"]) and "not comparable" in found.loc["linear", "note"]


@pytest.mark.parametrize("site", ["auto", None])
def test_cross_validation_leaves_out_whole_sites(panel, site):
    table = panel[:45]
    spf = ns.fit(table, "crashes ~ 1", family="poisson", site=site)
    found = ns.compare([spf], folds=15).iloc[0]
    own = table.groupby("site_id")[["crashes", "length_km"]].transform("sum")
    rest = table[["crashes", "length_km"]].sum() - own
    predicted = table["length_km"] * rest["crashes"] / rest["length_km"]
    assert found["cv_mad"] == approx((table["crashes"] - predicted).abs().mean())
    assert found["cv_llf"] == approx(stats.poisson.logpmf(table["crashes"], predicted).sum())


def test_cross_validation_exposes_an_overfitted_formula(roads):
    roads["noise"] = np.random.default_rng(0).integers(60, size=len(roads))
    spfs = {"true": ns.fit(roads, FORMULA), "overfitted": ns.fit(roads, f"{FORMULA} + C(noise)")}
    true, overfitted = (row for _, row in ns.compare(spfs, folds=4).iterrows())
    assert overfitted["llf"] > true["llf"] and overfitted["cv_llf"] < true["cv_llf"] - 20


@pytest.mark.parametrize("family", ["nb", "linear"])
def test_other_rows_get_errors_but_no_criteria(roads, family):
    spf = ns.fit(roads[:200], FORMULA, family=family)
    found = ns.compare([spf], roads[200:]).iloc[0]
    assert found["mpb"] == approx((roads["crashes"] - spf.predict(roads))[200:].mean())
    assert "aic" not in found and "r2" not in found and "Not fitted to these rows" in found["note"]
    with pytest.warns(ns.DataWarning, match="different rows"):
        ns.compare([spf, ns.fit(roads, FORMULA)])


def test_a_random_model_is_tested_against_the_fixed_one():
    table = road_table(np.random.default_rng(0), 200, years=2, ramp_sd=0.4)
    fixed = ns.fit(table, FORMULA, family="poisson")
    random = ns.fit(table, FORMULA, family="poisson", random={"ramp": "normal"}, draws=50)
    found = ns.compare([fixed, random]).set_index("model").loc["random poisson"]
    assert found["random_lr"] == approx(2 * (random.llf - fixed.llf))
    assert found["random_p"] / stats.chi2.sf(found["random_lr"], 1) == approx(0.5)


def test_a_model_that_breaks_an_expected_sign_is_flagged(roads):
    spfs = {"with": ns.fit(roads, FORMULA), "without": ns.fit(roads, "crashes ~ aadt")}
    found = ns.compare(spfs, signs={"aadt": "+", "radius_m": "+"})
    assert list(found["signs_agree"]) == [False, True]
    assert "radius_m is -0.000" in found["note"][0]
    with pytest.raises(ns.InputError, match="Did you mean 'radius_m'"):
        ns.compare(spfs, signs={"radius": "-"})


@pytest.mark.parametrize(("rule", "words"), [("bic", "lowest BIC"), ("vuong", "Vuong's statistic")])
@pytest.mark.parametrize("family", TRUTHS)
def test_auto_finds_the_true_family_and_says_why(family, rule, words):
    table = road_table(np.random.default_rng(0), 1500, level=1, **TRUTHS[family])
    spf = ns.fit(table, FORMULA, family="auto", rule=rule)
    assert spf.family == family and words in spf.notes[0]


def test_auto_does_not_pick_poisson_silently():
    with pytest.warns(ns.DataWarning, match="every excess would be 0"):
        ns.fit(road_table(np.random.default_rng(0), 500), FORMULA, family="auto")


@pytest.fixture
def noisy():
    """Beside the true variables: two that do nothing, and a category of which one level matters."""
    rng = np.random.default_rng(5)
    table = road_table(rng, 900, alpha=0.2, level=1)
    table = table.assign(noise=rng.normal(size=900), colour=rng.choice(list("rgb"), 900))
    table["kind"] = rng.choice(list("abc"), 900)
    return table.assign(crashes=rng.binomial(table["crashes"], np.where(table["kind"] == "c", 0.5, 1)))


def test_elimination_keeps_a_categorical_term_whole_and_shows_its_steps(noisy):
    full = f"{FORMULA} + noise + colour + kind"
    found = ns.eliminate(noisy, full, level=0.01)
    assert found.spf.formula == f"{FORMULA} + kind" and found.spf.pvalues["kind[T.b]"] > 0.01
    assert list(found.steps["action"]) == ["full model", "removed", "removed"]
    assert set(found.steps["term"][1:]) == {"noise", "colour"}
    assert found.steps["llf"].iloc[-1] == approx(ns.fit(noisy, found.spf.formula).llf)
    assert "noise" in ns.eliminate(noisy, full, keep=["noise"], family="auto", rule="aic").spf.params


def test_a_categorical_term_gets_the_joint_f_test(noisy):
    found = ns.eliminate(noisy, "crashes ~ aadt + colour", level=1e-3, family="linear", exposure=None)
    full, smaller = (smf.ols(text, noisy).fit() for text in ("crashes ~ aadt + colour", "crashes ~ aadt"))
    assert found.steps["p_value"][1] == approx(full.compare_f_test(smaller)[1])


def test_an_interaction_goes_before_its_terms_and_the_rows_stay_the_same(noisy):
    noisy.loc[:49, "noise"] = np.nan
    found = ns.eliminate(noisy, f"{FORMULA} + kind + noise * ramp", level=0.001)
    assert list(found.steps["term"][1:]) == ["noise:ramp", "noise"] and found.spf.nobs == 850


def test_elimination_thins_the_zero_part():
    table = road_table(np.random.default_rng(0), 600, zero=0, level=1)
    found = ns.eliminate(table, FORMULA, level=0.001, family="zip", zero="ramp")
    assert list(found.steps.loc[1, ["part", "term"]]) == ["zero", "ramp"] and found.spf.zero == "1"


def test_elimination_decides_which_coefficients_stay_random():
    table = road_table(np.random.default_rng(0), 250, years=2, ramp_sd=0.7, level=1)
    random = {"ramp": "normal", "truck_share": "normal"}
    found = ns.eliminate(table, FORMULA, family="poisson", random=random, draws=60)
    assert list(found.steps.loc[1, ["action", "term"]]) == ["made fixed", "truck_share"]
    assert list(found.spf.random_sd.index) == ["ramp"] and "truck_share" in found.spf.params


def test_a_model_for_each_kind_of_crash():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 3)), columns=["volume", "lanes", "humps"])
    slopes = {"circulating": [0.5, 0.5, 0], "entry exit": [0.5, 0.5, 0], "other": [0.5, 0, -0.5]}
    table = table.assign(
        none=0, **{name: rng.poisson(np.exp(1 + table @ each)) for name, each in slopes.items()}
    )
    with pytest.warns(ns.DataWarning, match="none has no crash"):
        found = ns.fit_by(
            table,
            "volume + lanes + humps",
            [*slopes, "none"],
            eliminate=0.001,
            family="poisson",
            exposure=None,
        )
    variables = found.variables.set_index("term")
    assert list(found.spfs) == list(slopes)
    assert variables["role"].to_dict() == {"volume": "common", "lanes": "shared", "humps": "specific"}
    assert variables.loc["humps", "other"] == approx(-0.5, abs=0.1)
    own = ns.fit_by(table, {"circulating": "lanes", "other": "humps"}, exposure=None)
    assert list(own.variables["role"]) == ["specific", "specific"]
