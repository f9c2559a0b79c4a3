"""Random-parameters fits against a brute-force likelihood, and against the truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import netscreen as ns
from netscreen.models.families.mixing import DISTRIBUTIONS
from tests.models.oracles import coefficient, pmf
from tests.models.problems import FORMULA, road_table

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_fit_is_the_maximum_of_the_exact_likelihood(distribution):
    rng, sign = np.random.default_rng(0), -1 if distribution == "negative_lognormal" else 1
    x = rng.uniform(0, 30, (120, 2))
    slopes = sign * coefficient(distribution, 0.04, 0.025).rvs(120, random_state=rng)
    y = rng.poisson(np.exp(1.2 + slopes[:, None] * x))
    table = pd.DataFrame({"site_id": np.arange(240) // 2, "x": x.ravel(), "crashes": y.ravel()})
    spf = ns.fit(table, "crashes ~ x", family="poisson", exposure=None, random={"x": distribution})
    z = np.linspace(-6, 6, 801)
    prior, levels = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), coefficient("normal", 0, 1).cdf(z)
    found = spf.tidy()

    def exact(shift):
        """The log-likelihood, so many standard errors from the fit."""
        intercept, mean, sd = found["estimate"] + shift * found["std_error"]
        values = sign * coefficient(distribution, sign * mean, sd).ppf(levels)
        mu = np.exp(np.minimum(intercept + x[:, :, None] * values, 20))
        return np.log(pmf(y[:, :, None], mu).prod(axis=1) @ prior).sum()

    assert spf.converged and spf.llf == approx(exact(np.zeros(3)), abs=0.02)
    assert approx_fprime(np.zeros(3), exact, 0.01, centered=True) == approx(np.zeros(3), abs=0.03)
    assert np.diag(np.linalg.inv(-approx_hess(np.zeros(3), exact, 0.02))) == approx(np.ones(3), abs=0.05)
    assert (np.abs(found["estimate"] - [1.2, sign * 0.04, 0.025]) < 3 * found["std_error"]).all()


def test_busy_sites_give_the_same_fit_with_other_draws_and_row_order():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, (150, 3))
    means = np.exp(4 + (x * rng.normal([0.3, -0.2, 0.1], [0.4, 0.3, 0.5], x.shape)).sum(axis=1))
    table = pd.DataFrame(x, columns=list("abc")).assign(crashes=rng.poisson(means))
    options = {"family": "poisson", "exposure": None, "random": dict.fromkeys("abc", "normal")}
    first = ns.fit(table, "crashes ~ a + b + c", **options)
    shuffled = ns.fit(table.sample(frac=1, random_state=0), "crashes ~ a + b + c", **options)
    second = ns.fit(table, "crashes ~ a + b + c", seed=7, **options)
    assert shuffled.llf == approx(first.llf, abs=1e-6)
    assert first.converged and second.llf == approx(first.llf, abs=0.1) and second.llf != first.llf
    one, other = first.tidy(), second.tidy()
    assert (np.abs(one["estimate"] - other["estimate"]) < 0.1 * one["std_error"]).all()
    assert list(one["std_error"]) == approx(list(other["std_error"]), rel=0.05)
    assert (np.abs(first.random_sd - [0.4, 0.3, 0.5]) < 3 * one["std_error"][-3:].to_numpy()).all()


def test_too_few_draws_are_pointed_out():
    table = road_table(np.random.default_rng(0), 3000, alpha=1, level=-0.5)
    random = dict.fromkeys(["Intercept", "ramp"], "normal")
    with pytest.warns(ns.DataWarning, match="depend on the draws. Raise `draws`"):
        ns.fit(table, FORMULA, family="poisson", random=random, draws=18)


def test_a_lognormal_coefficient_of_the_wrong_sign_is_pointed_out(roads):
    with pytest.warns(ns.DataWarning, match="held below zero.*other sign"):
        spf = ns.fit(roads, FORMULA, random={"aadt": "negative_lognormal"}, draws=50)
    assert np.isfinite(spf.predict()).all()


def test_a_spread_that_stands_for_a_site_effect_is_pointed_out(panel):
    with pytest.warns(ns.DataWarning, match="Make the Intercept random too"):
        ns.fit(panel, FORMULA, random={"ramp": "normal"}, draws=30)
    assert not ns.fit(panel, FORMULA, family="poisson", random={"Intercept": "normal"}, draws=30).notes


def test_each_level_of_a_categorical_term_can_be_random(panel):
    panel["kind"] = np.array(["a", "b", "c"])[panel["site_id"] % 3]
    spf = ns.fit(panel, "crashes ~ kind", family="poisson", random={"kind": "normal"}, draws=50)
    assert list(spf.random_sd.index) == ["kind[T.b]", "kind[T.c]"]
    own = ns.site_coefficients(spf)
    assert len(own) == 200
    # A site learns nothing about the coefficient of a level that it does not have.
    assert list(own.loc[0]) == approx([*spf.params[1:], *spf.random_sd])
