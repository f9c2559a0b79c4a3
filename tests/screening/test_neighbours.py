"""The prior that learns from nearby segments."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import netscreen as ns
from netscreen.screening import neighbours
from netscreen.screening.estimates import estimate
from netscreen.screening.pooling.nearby import Places, nearby
from tests.screening.simulate import FORMULA, network, ranked


@pytest.fixture(scope="module")
def net():
    return network(1500, alpha=0.15, spatial=0.7, years=3)


@pytest.fixture(scope="module")
def spf(net):
    return ns.fit(net.table, FORMULA)


def test_weights_fade_with_distance_across_gaps_and_stay_on_their_line():
    road = pd.DataFrame({"line": [0, 0, 0, 1], "from_m": [0, 300, 900, 0], "to_m": [300, 500, 1500, 400]})
    found = nearby(Places(*road.to_numpy().T), np.eye(4), 400)
    for i, j in np.ndindex(4, 4):
        (a, b), (c, d) = road.iloc[[i, j], 1:].to_numpy()
        mean = 0
        if i != j and max(i, j) < 3:
            mean = (
                integrate.dblquad(lambda x, y: np.exp(-abs(x - y) / 400), a, b, c, d)[0] / (b - a) / (d - c)
            )
        assert found[i, j] == pytest.approx(mean, abs=1e-9)


def test_the_gradient_is_the_numerical_one():
    rng = np.random.default_rng(0)
    model = neighbours._Conditional(
        rng.poisson(2, 50).astype(float), *rng.uniform(0.2, 3, (2, 50)), *rng.uniform(0, 4, (2, 5, 50))
    )
    x = rng.uniform(0, 0.4, 9)
    np.testing.assert_allclose(
        model.loss(x)[1], optimize.approx_fprime(x, lambda x: model.loss(x)[0]), atol=1e-5
    )


def test_on_a_correlated_road_it_comes_closer_to_the_truth_and_excess_is_still_against_the_spf(net, spf):
    textbook, found = (ns.screen(net.sites, net.table, spf, neighbours=on) for on in (False, True))
    errors = [
        (((each["expected"] - each["truth"]) / each["typical"]) ** 2).mean() for each in (textbook, found)
    ]
    assert errors[1] < 0.8 * errors[0]
    np.testing.assert_allclose(found["expected_alone"], textbook["expected"])
    np.testing.assert_allclose(found["excess"], found["expected"] - textbook["predicted"])
    prior = found["predicted"] * found["neighbour_factor"]
    np.testing.assert_allclose(
        found["expected"], found["weight"] * prior + (1 - found["weight"]) * found["observed"]
    )


def test_a_sites_own_crashes_raise_its_neighbours_prior_and_not_its_own(net, spf):
    at = 25 + int(np.argmax(net.sites["typical"][25:35]))
    more = net.table.assign(
        crashes=net.table["crashes"] + 8 * (net.table["site_id"] == net.sites["site_id"][at])
    )
    before, after = (estimate(net.sites, table, spf, neighbours=True).sites for table in (net.table, more))
    change = after["neighbour_factor"] / before["neighbour_factor"]
    assert change[at] == pytest.approx(1, abs=0.02)
    assert min(change[at - 1], change[at + 1]) > 1.1


def test_the_reach_follows_the_data(net, spf):
    squeezed = net.sites.assign(from_m=net.sites["from_m"] / 8, to_m=net.sites["to_m"] / 8)
    far, near = (
        estimate(sites, net.table, spf, neighbours=True).neighbours for sites in (net.sites, squeezed)
    )
    assert 1 < far.reach_km < 15  # the correlation falls to 1/e in about 8 km
    assert 4 < far.reach_km / near.reach_km < 16


def test_where_neighbours_tell_nothing_it_says_so_and_is_textbook():
    net = network(600)
    with pytest.warns(ns.DataWarning, match="no more about each other than chance"):
        found = ns.screen(net.sites, net.table, ns.fit(net.table, FORMULA), neighbours=True)
    assert found["expected"].equals(found["expected_alone"])


def test_in_a_study_segments_and_their_subsets_learn_and_roundabouts_do_not():
    result = ranked(
        network(600, 40, alpha=0.15, spatial=0.8), "[screening]\nneighbours = true\nbacktest = false"
    )
    segments, rings = (result.sites[result.sites["site_type"] == kind] for kind in ("segment", "roundabout"))
    assert result.summary["neighbours"]["variance_explained"] > 0.2
    assert (segments["expected"] != segments["expected_alone"]).all()
    assert (segments["ksi_expected"] != segments["ksi_expected_alone"]).all()
    assert rings["expected"].equals(rings["expected_alone"]) and rings["neighbour_factor"].isna().all()


def test_a_study_of_roundabouts_alone_has_no_neighbours():
    assert ranked(network(0, 40), "[screening]\nneighbours = true").summary["neighbours"] is None
