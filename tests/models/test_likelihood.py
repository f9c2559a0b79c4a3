"""Each family's log-likelihood against scipy's, and its derivatives against numerical ones."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

from netscreen.models import ModelData
from netscreen.models.families import mixing
from netscreen.models.families.densities import density, log_factorial
from netscreen.models.families.likelihood import Likelihood
from netscreen.models.families.simulated import SimulatedLikelihood
from tests.models.oracles import pmf, site_effect_grid

PARTS = {"poisson": (), "nb": ("dispersion",), "zip": ("zero",), "zinb": ("dispersion", "zero")}


def model_data(parts, *, tied, varying=True):
    """Thirty sites, tied ones of one to three rows and out of order, with counts from 0 to 60."""
    rng = np.random.default_rng(0)
    site = rng.permutation(np.repeat(np.arange(30), rng.integers(1, 4, 30) if tied else 1))
    y = rng.choice([0, 0, 0, 1, 2, 5, 14, 60], len(site)) * (site % 4 > 0)
    matrices = {"count": np.c_[np.ones(len(y)), rng.normal(size=len(y)), rng.random(len(y))]}
    names = {"count": ["Intercept", "a", "b"]}
    for part in parts:
        matrices[part] = np.c_[np.ones(30), rng.normal(size=30)][site][:, : 1 + varying]
        names[part] = ["Intercept", "c"][: 1 + varying]
    return ModelData(y.astype(float), rng.normal(0.5, 0.3, len(y)), matrices, names, site if tied else None)


def assert_derivatives(objective, point):
    _, gradient, hessian = objective(point)
    pairs = [(objective(point + step), objective(point - step)) for step in 1e-5 * np.eye(len(point))]
    assert gradient == approx([(up[0] - down[0]) / 2e-5 for up, down in pairs], rel=1e-5, abs=1e-5)
    assert hessian == approx(np.array([(up[1] - down[1]) / 2e-5 for up, down in pairs]), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("family", PARTS)
def test_derivatives(family, tied, varying):
    likelihood = Likelihood(model_data(PARTS[family], tied=tied, varying=varying))
    assert_derivatives(likelihood, np.random.default_rng(1).normal(0, 0.5, sum(likelihood.sizes.values())))


@pytest.mark.parametrize("distribution", mixing.DISTRIBUTIONS)
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("family", "varying"), [("poisson", False), ("nb", False), ("nb", True)])
def test_derivatives_with_random_coefficients(family, varying, tied, distribution):
    data = model_data(PARTS[family], tied=tied, varying=varying)
    data = replace(data, random={"Intercept": "normal", "b": distribution}, draws=40)
    likelihood = SimulatedLikelihood(data, data.matrices["count"][:, [0, 2]])
    point = np.r_[0.3, -0.2, 0.1, 0.6, 0.4, [-0.7, 0.2][: len(data.names.get("dispersion", []))]]
    likelihood.focus(point)
    assert_derivatives(likelihood, point + 0.01)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("family", PARTS)
def test_likelihood_is_the_integral_over_the_site_effect(family, tied):
    data = model_data(PARTS[family], tied=tied)
    data = replace(data, y=np.minimum(data.y, 14))
    given = {
        "count": np.array([0.8, 0.3, -0.2]),
        "dispersion": np.array([-1.0, 0.2]),
        "zero": np.array([-0.5, 1]),
    }
    linear = {part: matrix @ given[part] for part, matrix in data.matrices.items()}
    expected = 0
    for site in range(30):
        rows = np.flatnonzero(data.site == site) if tied else [site]
        alpha = np.exp(linear["dispersion"][rows[0]]) if "dispersion" in linear else 0
        effect, prior = site_effect_grid(alpha, expit(linear["zero"][rows[0]]) if "zero" in linear else 0)
        mu = np.exp(linear["count"] + data.offset)[rows]
        expected += np.log(prior @ pmf(data.y[rows], effect[:, None] * mu).prod(axis=1))
    likelihood = Likelihood(data)
    assert likelihood(likelihood.join(given))[0] == approx(expected, abs=1e-3)


@pytest.mark.parametrize("alpha", [1e-4, 0.01, 0.5, 30])
@pytest.mark.parametrize("shared", [False, True])
def test_nb_is_exact_for_small_and_huge_counts(alpha, shared):
    y = np.r_[np.arange(40.0), 150 if shared else 50_000]
    mu, log_alpha = y / 2 + 0.3, np.full(1 if shared else len(y), np.log(alpha))
    found = density(y, np.log(mu), log_alpha).value - log_factorial(y)
    assert found == approx(stats.nbinom.logpmf(y, 1 / alpha, 1 / (1 + alpha * mu)), rel=1e-8, abs=1e-8)


def test_nb_becomes_poisson_as_alpha_vanishes():
    y = np.array([0.0, 3, 40, 900])
    found = density(y, np.log(y + 1), np.full(4, -35.0)).value - log_factorial(y)
    assert found == approx(stats.poisson.logpmf(y, y + 1), abs=1e-7)


def test_halton_draws_have_the_normals_first_four_moments():
    z, log_weights = mixing.halton_rule(4, 500, 0)
    weights = np.exp(log_weights)
    assert z.shape == (4, 500)
    assert (z * weights) @ z.T == approx(np.eye(4), abs=1e-6)
    assert z**3 @ weights == approx(np.zeros(4), abs=1e-9)
    assert (z**2 * weights) @ z.T**2 == approx(1 + 2 * np.eye(4), abs=1e-6)
