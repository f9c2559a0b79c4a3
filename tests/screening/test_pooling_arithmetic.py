"""The pooled estimator's parts, against plain sums, SciPy's distributions and numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from netscreen.screening.pooling.estimator import update
from netscreen.screening.pooling.layout import lay_out
from netscreen.screening.pooling.prior import (
    Evidence,
    Regression,
    Sample,
    fit_prior,
    negative_binomial,
    thinned,
)
from netscreen.screening.pooling.years import YearWeights, fit_year_weights, weigh_years, with_common_trend


def test_the_likelihood_is_scipys_but_for_a_constant():
    observed, mean = np.array([0.0, 3, 12]), np.array([0.5, 2, 20])
    found, wanted = [], []
    for alpha in (0.2, 1.5):
        found.append(negative_binomial(observed, mean, np.full(3, alpha), np.array([4, 1, 2]))[0])
        wanted.append(stats.nbinom.logpmf(observed, 1 / alpha, 1 / (1 + alpha * mean)) @ [4, 1, 2])
    assert np.diff(found) == pytest.approx(np.diff(wanted))


def test_an_update_with_no_factor_and_full_years_is_hauers():
    # Hauer, Harwood, Council and Griffith's second example.
    predicted, alpha = np.array([13.00779]), np.array([1 / (2.05 * 1.8)])
    mean, variance, weight = update(predicted, np.ones(1), alpha, np.array([27]), predicted)
    assert (mean[0], variance[0] ** 0.5, weight[0]) == pytest.approx((23.90790, 4.31562, 0.22099), abs=1e-4)


def test_the_regressions_gradient_is_the_numerical_one():
    rng = np.random.default_rng(0)
    evidence = Evidence(*rng.uniform(0.2, 2, (5, 60)), neighbours=rng.normal(0, 0.3, (2, 60)))
    regression = Regression(Sample.of(rng.poisson(2, 60).astype(float), evidence, 20), 3)
    x = rng.uniform(0.1, 0.5, 7)
    numerical = optimize.approx_fprime(x, lambda x: regression.loss(x)[0])
    np.testing.assert_allclose(regression.loss(x)[1], numerical, rtol=1e-4)


@pytest.mark.parametrize("most_rows", [30_000, 3_000])
def test_known_powers_and_alpha_are_recovered_from_all_rows_or_some(most_rows):
    rng, n = np.random.default_rng(1), 20_000
    signals, predicted = rng.normal(0, 0.6, (2, n)), rng.uniform(0.3, 3, n)
    mean = predicted * np.exp(0.1 + 0.7 * signals[0] - 0.05 * signals[1])
    observed = rng.poisson(mean * rng.gamma(1 / 0.3, 0.3, n)).astype(float)
    evidence = Evidence(predicted, np.ones(n), np.ones(n), neighbours=signals)
    prior = fit_prior(Sample.of(observed, evidence, most_rows))
    assert (prior.level, prior.powers[0]) == pytest.approx((0.1, 0.7), abs=0.05)
    assert prior.powers[1] == 0
    assert np.median(prior.apply(evidence)[1]) == pytest.approx(0.3, abs=0.05)


def test_thinned_rows_stand_for_all_and_keep_rare_crashes():
    observed = np.r_[np.zeros(1000), np.ones(30)]
    rows, stands_for = thinned(observed, 100)
    assert len(rows) <= 130 and observed[rows].sum() == 30 and stands_for.sum() == pytest.approx(1030)


def test_years_are_discounted_from_a_sites_own_last_year():
    observed, mean = np.array([[4.0, 4], [2, 2], [1, 0]]), np.array([[1.0, 1], [1, 1], [1, 0]])
    found = weigh_years(observed, mean, np.full(2, 0.5), YearWeights(discount=0.5))
    assert found.seen.tolist() == [4 / 4 + 2 / 2 + 1, 4 / 2 + 2] and found.due.tolist() == [1.75, 1.5]


def test_the_gradient_of_the_years_weights_is_the_numerical_one():
    rng = np.random.default_rng(0)
    mean = rng.uniform(0, 3, (4, 50)) * (rng.random((4, 50)) > 0.1)
    observed = rng.poisson(mean).astype(float)

    def weighed(x):
        return weigh_years(observed, mean, np.full(50, 0.5), YearWeights(*x))

    numerical = optimize.approx_fprime([0.8, 0.1], lambda x: weighed(x).log_likelihood)
    np.testing.assert_allclose(weighed([0.8, 0.1]).gradient, numerical, rtol=1e-4)


def test_a_trend_of_the_whole_network_is_no_change_at_its_sites():
    rng, alpha = np.random.default_rng(2), np.full(1000, 0.4)
    observed = rng.poisson(np.outer([1, 2, 3, 4], rng.gamma(2.5, 0.4, 1000))).astype(float)
    flat = np.full(observed.shape, 2.5)
    assert fit_year_weights(observed, flat, alpha) != YearWeights()
    assert fit_year_weights(observed, with_common_trend(observed, flat, alpha), alpha) == YearWeights()


def test_junctions_lie_among_their_routes_segments_and_unplaced_sites_apart():
    sites = pd.DataFrame(
        {
            "site_id": list("abcde"),
            "site_type": ["segment", "intersection", "segment", "roundabout", "roundabout"],
            "route": ["A", "A", "A", None, None],
            "from_m": [600, 550, 0, np.nan, 10],
            "to_m": [900, 550, 500, np.nan, 10],
        }
    )
    rows, layout = lay_out(sites, np.ones(5, dtype=bool))
    assert rows.tolist() == [2, 1, 0, 3, 4]
    assert (np.diff(layout.places.line) != 0).tolist() == [False, False, True, True]
