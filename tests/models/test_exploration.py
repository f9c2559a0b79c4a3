"""The tables before a fit, against scipy and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import netscreen as ns


def test_describe(roads):
    roads.loc[:9, "aadt"] = np.nan
    found, aadt = (
        ns.describe(roads, "crashes ~ log(aadt) + C(ramp)").set_index("variable"),
        roads["aadt"].dropna(),
    )
    assert list(found.index) == ["crashes", "aadt"]
    spread = [aadt.mean(), stats.tstd(aadt), aadt.min(), np.median(aadt), aadt.max()]
    shape = [stats.skew(aadt, bias=False), stats.kurtosis(aadt, bias=False)]
    assert list(found.loc["aadt"]) == approx([390, 10, *spread, *shape])
    assert "site_id" not in set(ns.describe(roads)["variable"])


def test_correlations(roads):
    found = ns.correlations(roads.assign(lanes=2), ["crashes", "log(radius_m)", "lanes"])
    assert list(found.loc[0, ["r", "p_value"]]) == approx(
        stats.pearsonr(roads["crashes"], np.log(roads["radius_m"]))
    )
    assert list(found["note"].str.contains("constant")) == list(found["r"].isna()) == [False, True, True]


def test_collinearity(roads):
    roads["trucks"] = roads["aadt"] * (1 + 0.5 * roads["truck_share"])
    columns = ["aadt", "ramp", "trucks"]
    matrix = np.c_[roads[columns], np.ones(len(roads))]
    for given in (columns, "crashes ~ aadt + ramp + trucks"):
        found = ns.collinearity(roads, given)
        assert list(found["vif"]) == approx([variance_inflation_factor(matrix, i) for i in range(3)])
        assert list(found["tolerance"] * found["vif"]) == approx([1, 1, 1])
        assert list(found["collinear"]) == [True, False, True]
    assert list(ns.collinearity(roads, "aadt + ramp + I(2 * ramp)")["vif"] == np.inf) == [False, True, True]


def counts_test(counts, **options):
    return ns.distribution_test(pd.DataFrame({"crashes": counts}), **options).set_index("distribution")


def test_the_distance_is_that_to_the_maximum_likelihood_fit():
    y = np.random.default_rng(0).negative_binomial(2, 0.4, 500)
    found, values = counts_test(y, simulations=19), np.arange(y.max() + 1)
    observed, alphas = stats.ecdf(y).cdf.evaluate(values), np.linspace(0.2, 1, 801)
    alpha = alphas[
        stats.nbinom.logpmf(y[:, None], 1 / alphas, 1 / (1 + alphas * y.mean())).sum(axis=0).argmax()
    ]
    fitted = stats.poisson(y.mean()), stats.nbinom(1 / alpha, 1 / (1 + alpha * y.mean()))
    assert list(found["alpha"]) == approx([0, alpha], abs=2e-3)
    assert list(found["distance"]) == approx(
        [abs(observed - each.cdf(values)).max() for each in fitted], abs=1e-3
    )


@pytest.mark.parametrize("name", ["poisson", "nb"])
def test_p_values_are_uniform_when_the_distribution_is_right(name):
    rng = np.random.default_rng(0)
    samples = rng.poisson(1.2, (50, 150)) if name == "poisson" else rng.negative_binomial(1, 0.4, (50, 150))
    p = [counts_test(y, simulations=19, seed=seed).loc[name, "p_value"] for seed, y in enumerate(samples)]
    assert np.mean(p) == approx(0.525, abs=0.11)  # the textbook p-value averages above 0.9 here


def test_wrong_distributions_are_rejected():
    rng = np.random.default_rng(0)
    assert (
        list(counts_test(rng.poisson(8, 400) * (rng.random(400) < 0.6), simulations=99)["p_value"])
        == [0.01] * 2
    )


def test_a_sites_years_count_as_one_observation(panel):
    found = ns.distribution_test(panel, simulations=19)
    assert list(found.loc[0, ["n", "mean"]]) == approx([200, 3 * panel["crashes"].mean()])
