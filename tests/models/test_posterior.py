"""Each family's empirical Bayes posterior against numerical integration."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import logit

import netscreen as ns
from netscreen.models.families.mixing import DISTRIBUTIONS
from tests.models.oracles import coefficient_grid, pmf, site_effect_grid, summarise
from tests.models.problems import FORMULA

SITES = pd.DataFrame(
    {
        "site_id": ["quiet", "quiet", "usual", "usual", "usual", "busy", "busy", "one year"],
        "x": [0.5, 0.6, 1.0, 1.1, 1.2, 1.5, 1.5, 0.8],
        "length_km": [1, 1, 2, 2, 2, 9, 9, 0.4],
        "crashes": [0, 0, 2, 0, 5, 31, 24, 3],
    }
)
FAMILIES = {"nb": (0.4, 0), "zip": (0, 0.3), "zinb": (0.4, 0.3)}


def fixed_spf(family):
    alpha, share = FAMILIES[family]
    zero = {"Intercept": logit(share)} if share else None
    return ns.define_spf({"Intercept": -0.2, "x": 0.5}, alpha=alpha or None, zero=zero, family=family)


def figures(posterior, site):
    return list(posterior.to_frame().loc[site, ["expected", "expected_sd", "p_excess"]])


@pytest.mark.parametrize("family", FAMILIES)
def test_fixed_families(family):
    posterior, prior = fixed_spf(family).posterior(SITES), fixed_spf(family).prior(SITES)
    effect, probability = site_effect_grid(*FAMILIES[family])
    for site, rows in SITES.groupby("site_id"):
        means = effect[:, None] * (rows["length_km"] * np.exp(-0.2 + 0.5 * rows["x"])).to_numpy()
        totals, weights = means.sum(axis=1), probability * pmf(rows["crashes"], means).prod(axis=1)
        predicted = probability @ totals
        assert posterior.to_frame().loc[site, "predicted"] == approx(predicted, rel=1e-4)
        assert figures(posterior, site) == approx(summarise(totals, weights, predicted)[1:], abs=1e-3)
        assert figures(prior, site) == approx(summarise(totals, probability, predicted)[1:], abs=1e-3)
        for level in (0.05, 0.9):
            quantile = totals[np.searchsorted(np.cumsum(weights) / weights.sum(), level)]
            assert posterior.ppf(level)[posterior.index.get_loc(site)] == approx(quantile, rel=1e-3, abs=2e-3)
    assert np.isnan(posterior.weight).all() == (family != "nb")


@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_random_coefficients(distribution, alpha):
    mean = -0.5 if distribution == "negative_lognormal" else 0.5
    spf = ns.define_spf({"Intercept": 0.3, "x": mean}, alpha=alpha, random={"x": (distribution, 0.25)})
    posterior, own = spf.posterior(SITES), ns.site_coefficients(spf, SITES)
    slopes, probability = coefficient_grid(distribution, mean, 0.25)
    for site, rows in SITES.groupby("site_id"):
        y = rows["crashes"].to_numpy()
        mu = rows["length_km"].to_numpy() * np.exp(0.3 + slopes[:, None] * rows["x"].to_numpy())
        weights = probability * pmf(y, mu, alpha).prod(axis=1)
        weights /= weights.sum()
        # Given the slope, each row's true mean is a gamma of shape 1/α + y and rate 1/(α·μ) + 1.
        scale = alpha * mu / (1 + alpha * mu)
        totals = ((1 / alpha + y) * scale if alpha else mu).sum(axis=1)
        within = weights @ ((1 / alpha + y) * scale**2).sum(axis=1) if alpha else 0
        expected = weights @ totals
        sd = np.sqrt(weights @ (totals - expected) ** 2 + within)
        assert figures(posterior, site)[:2] == approx([expected, sd], rel=5e-3)
        assert list(own.loc[site]) == approx(summarise(slopes, weights, 0)[1:3], rel=5e-3)

        rng, at = np.random.default_rng(0), posterior.index.get_loc(site)
        drawn = rng.choice(len(weights), 40_000, p=weights)
        true = rng.gamma(1 / alpha + y, scale[drawn]).sum(axis=1) if alpha else totals[drawn]
        assert figures(posterior, site)[2] == approx((true > posterior.predicted[at]).mean(), abs=0.015)
        assert (true < posterior.ppf(0.95)[at]).mean() == approx(0.95, abs=0.008)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_prediction_and_prior_average_over_a_random_coefficient(distribution):
    mean = -0.3 if distribution == "negative_lognormal" else 0.3
    spf = ns.define_spf({"x": mean}, family="poisson", exposure=None, random={"x": (distribution, 0.25)})
    slopes, probability = coefficient_grid(distribution, mean, 0.25)
    if "lognormal" in distribution:
        cap = abs(slopes[np.searchsorted(np.cumsum(probability), 0.999)])
        slopes = np.clip(slopes, -cap, cap)
    table = pd.DataFrame({"x": [-1.0, 0, 1.5]})
    expected = np.exp(np.outer(table["x"], slopes)) @ probability
    assert list(spf.predict(table)) == approx(expected, rel=1e-3)
    assert spf.prior(table).mean == approx(expected, rel=2e-3)
    assert spf.share_positive["x"] == approx(probability[slopes > 0].sum(), abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_samples_follow_the_posterior(family):
    posterior = fixed_spf(family).posterior(SITES)
    draws = posterior.sample(20_000, np.random.default_rng(0))
    assert (np.abs(draws.mean(axis=0) - posterior.mean) <= 4 * posterior.sd / np.sqrt(20_000) + 1e-9).all()
    assert draws.std(axis=0) == approx(posterior.sd, rel=0.1, abs=1e-6)


def test_the_posterior_uses_each_sites_own_alpha():
    spf = ns.define_spf({"Intercept": 0.0}, alpha="0.5 / length_km")
    posterior = spf.posterior(SITES)
    assert list(spf.alphas(SITES)) == approx(0.5 / SITES["length_km"])
    assert posterior.weight == approx([1 / 2, 1 / 2.5, 1 / 2, 1 / 1.5])  # α·P is half the number of years
    assert posterior.sf(posterior.ppf(0.8)) == approx(np.full(4, 0.2))
    assert posterior.ppf(0.5)[0] == approx(stats.gamma.median(2, scale=0.5))


def test_under_poisson_no_site_differs_from_its_spf(panel):
    spf = ns.fit(panel, FORMULA, family="poisson")
    found = spf.posterior().to_frame()
    assert not spf.shrinks
    assert (found[["excess", "expected_sd", "p_excess"]] == 0).all(axis=None)
    assert (found["weight"] == 1).all()


def test_a_site_column_of_any_name_ties_the_posterior(panel):
    named = ns.fit(panel.rename(columns={"site_id": "section"}), FORMULA, site="section").posterior()
    assert named.index.name == "section"
    assert named.observed == approx(panel.groupby("site_id")["crashes"].sum().to_numpy())


@pytest.mark.parametrize("family", ["linear", "loglinear"])
def test_least_squares_cannot_screen(roads, family):
    with pytest.raises(ns.InputError, match=r"cannot screen sites.*no empirical Bayes"):
        ns.fit(roads, "crashes ~ ramp", family=family).posterior()
