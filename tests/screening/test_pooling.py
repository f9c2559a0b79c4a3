"""The pooled estimator through the public functions, on networks whose true means are known."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from benchmarks.screening_checks import pooled_certainty
from netscreen import notes
from netscreen.analyses.backtest.scores import screen_halves
from netscreen.screening.script import script_data
from tests.screening.simulate import FORMULA, network, ranked
from tests.screening.structures import KIND, changing, deviance, windows_truth, with_kind

ESTIMATES = ["expected", "expected_sd", "expected_low", "expected_high", "p_excess"]


def screened(net, spf=None, **options):
    with notes.collect():
        spf = spf or ns.fit(net.table, FORMULA)
        return ns.screen(net.sites, net.table, spf, crashes=net.crashes, estimator="pooled", **options)


@pytest.fixture(scope="module")
def net():
    return with_kind(network(1000, alpha=0.2, spatial=0.6, years=4), 0.15, power=0.7, alpha=0.1)


@pytest.fixture(scope="module")
def spf(net):
    return ns.fit(net.table, FORMULA)


@pytest.fixture(scope="module")
def total(net, spf):
    return screened(net, spf)


def test_neighbours_bring_the_estimate_nearer_the_truth_and_the_textbooks_stays_beside_it(net, spf, total):
    textbook = ns.screen(net.sites, net.table, spf)
    assert deviance(total["truth"], total["expected"]) < 0.9 * deviance(total["truth"], textbook["expected"])
    np.testing.assert_allclose(total["expected_alone"], textbook["expected"])
    np.testing.assert_allclose(total["excess"], total["expected"] - textbook["predicted"])


def test_a_sites_own_crashes_do_not_move_its_prior(net, spf, total):
    site = total["site_id"][total["predicted"].between(2, 4)].iloc[20]
    table = net.table.assign(crashes=net.table["crashes"] + 3 * (net.table["site_id"] == site))
    more = ns.screen(net.sites, table, spf, estimator="pooled")
    change, at = more["neighbour_factor"] / total["neighbour_factor"], (total["site_id"] == site).argmax()
    assert change[at] == pytest.approx(1, abs=0.01)  # but for its small part in the network's parameters
    assert min(change[at - 1], change[at + 1]) > 1.05


def test_the_order_of_the_rows_does_not_matter(net, spf):
    shuffled = type(net)(*(part.sample(frac=1, random_state=1) for part in vars(net).values()))
    first, second = (screened(each, spf, subset=KIND).sort_index()[ESTIMATES] for each in (net, shuffled))
    pd.testing.assert_frame_equal(first, second, rtol=1e-9)


@pytest.mark.parametrize("segments", [12, 600])
@pytest.mark.parametrize("family", ["nb", "zinb"])
def test_with_nothing_to_learn_it_is_the_textbook_estimate_and_says_so(segments, family):
    net = network(segments, zero=0.2 * (family == "zinb"), seed=3)
    with notes.collect():
        spf = ns.fit(net.table, "crashes ~ log(aadt)", family=family)
        textbook = ns.screen(net.sites, net.table, spf)
    with notes.collect() as heard:
        found = ns.screen(net.sites, net.table, spf, estimator="pooled")
    pd.testing.assert_frame_equal(found[ESTIMATES], textbook[ESTIMATES])
    assert "nothing_to_pool" in [note.code for note in heard]


@pytest.mark.parametrize("family", ["poisson", "zip", "zinb"])
def test_any_family_will_do(net, total, family):
    with notes.collect():
        found = screened(net, ns.fit(net.table, FORMULA, family=family))
    assert deviance(found["truth"], found["expected"]) < 1.1 * deviance(total["truth"], total["expected"])


def test_sites_without_a_route_or_years_are_still_pooled_as_far_as_they_can_be(net, spf):
    bare = type(net)(net.sites.drop(columns=["route", "part", "from_m", "to_m"]), net.table, net.crashes)
    bare.crashes = net.crashes.drop(columns="year")
    found = screened(bare, spf, subset=KIND)
    assert (found["neighbour_factor"] == 1).all() and found["other_crashes_factor"].std() > 0.1


def test_a_kind_that_is_unrelated_to_the_rest_is_not_taken_for_a_share_of_it():
    found = screened(with_kind(network(1000, years=4), 0.2, power=0, alpha=0.3), subset=KIND)
    pooled, by_share = (deviance(found["kind_truth"], found[name]) for name in ("expected", "expected_alone"))
    assert pooled < by_share and found["other_crashes_factor"].std() < 0.1


def test_a_subset_never_exceeds_the_total(net, spf, total):
    most = screened(net, spf, subset="kind != 'special'")
    assert (most["expected"] <= total["expected"] * (1 + 1e-12)).all()


def test_recent_years_count_for_more_where_sites_drift():
    found = screened(changing(network(1000, years=6, trend=0), drift=0.3))
    assert found["observed_weighted"].sum() < 0.9 * found["observed"].sum()
    assert deviance(found["truth"], found["expected"]) < deviance(found["truth"], found["expected_alone"])


def test_junctions_learn_from_their_other_crashes_and_the_cost_follows_the_serious_ones():
    net = with_kind(network(300, 300, years=4, alpha=0.6), 0.1)
    sites = ranked(net, "[screening]\nestimator = 'pooled'\nbacktest = false\npeaks = false").sites
    rings = sites[sites["site_type"] == "roundabout"]
    pooled, alone = (deviance(rings["kind_truth"], rings[f"ksi_{c}"]) for c in ("expected", "expected_alone"))
    assert pooled < 0.7 * alone
    # Every serious crash here is an A, and the others cost 18,100 to 384,000.
    lesser = sites["expected_cost_per_year"] - 1_705_100 * sites["ksi_expected_per_year"]
    each = lesser / (sites["expected_per_year"] - sites["ksi_expected_per_year"])
    assert each.between(100_000, 200_000).all()


@pytest.mark.parametrize(("subset", "column"), [(None, "truth"), (KIND, "kind_truth")])
def test_windows_are_nearer_the_truth_and_know_their_error(net, spf, subset, column):
    crashes = net.crashes.query(subset) if subset else net.crashes
    textbook = ns.screen(net.sites, net.table, spf, crashes=net.crashes, subset=subset)
    alone, pooled = (ns.sliding_windows(s, crashes) for s in (textbook, screened(net, spf, subset=subset)))
    truth = windows_truth(pooled, net.sites, column)
    assert deviance(truth, pooled["expected"]) < 0.8 * deviance(truth, alone["expected"])
    assert 0.8 < ((pooled["expected"] - truth).abs() < 1.645 * pooled["expected_sd"]).mean() < 0.96
    np.testing.assert_allclose(pooled[["observed", "predicted"]], alone[["observed", "predicted"]])


def test_without_the_crashes_places_windows_share_out_the_segments_estimates(total):
    windows = ns.sliding_windows(total)
    np.testing.assert_allclose(windows["expected"], windows_truth(windows, total, "expected"))


def test_the_backtest_sets_it_beside_the_textbook_method(net):
    scores = ns.backtest(net.sites, net.table, FORMULA, estimator="pooled").set_index("method")
    textbook = ns.backtest(net.sites, net.table, FORMULA).set_index("method")
    assert scores.loc["eb", "mse"] == pytest.approx(textbook.loc["eb", "mse"])
    assert scores.loc["pooled", "mse"] < scores.loc["eb", "mse"] < scores.loc["count", "mse"]


def test_a_study_ranked_by_a_subset_is_about_it_along_the_road_and_in_the_backtest(net):
    study = ranked(net, "[screening]\nestimator = 'pooled'\nrank_by = 'ksi_expected_per_km_year'")
    serious = net.crashes.query(KIND).merge(net.sites[["site_id", "route"]])
    for name in ("stretches", "peaks", "corridors"):
        first = study.tables[name].iloc[0]
        within = serious["position_m"].between(first["from_m"], first["to_m"])
        assert first["observed"] == (within & (serious["route"] == first["route"])).sum()
    scores = study.tables["backtest"].set_index("method")
    assert scores.loc["count_all", "measure"] == "observed_per_km_year"
    assert scores.loc["pooled", "mse"] < scores.loc["eb", "mse"] < scores.loc["count", "mse"]


def test_the_backtest_chooses_nothing_from_the_later_years(net):
    def earlier_half(table):
        data = script_data(net.sites, table, FORMULA, None, None, {"estimator": "pooled"})
        return screen_halves(data, [2019, 2020, 2021], [2022]).earlier.sites[ESTIMATES]

    other = net.table.assign(crashes=net.table["crashes"].where(net.table["year"] < 2022, lambda n: n + 1))
    pd.testing.assert_frame_equal(earlier_half(net.table), earlier_half(other))


def test_a_wrong_estimator_is_refused(net, spf):
    with pytest.raises(ns.InputError, match="estimator"):
        ns.screen(net.sites, net.table, spf, estimator="poled")
    with pytest.raises(ns.InputError, match="estimator"):
        ns.before_after(net.table, {"S000001": 2020}, spf, estimator="poled")


@pytest.mark.parametrize("estimator", ["textbook", "pooled"])
def test_a_placebo_at_the_worst_sites_shows_no_effect_with_an_automatic_spf(estimator):
    # The worst fifth have half the crashes, so the years that lack them look far safer than they are.
    table = network(800, years=7, trend=0, alpha=0.2, spatial=0.6, seed=1).table
    early = table[table["year"] < 2022]
    worst = (early["crashes"] / early["length_km"]).groupby(early["site_id"]).sum().nlargest(160).index
    with notes.collect():
        found = ns.before_after(table, dict.fromkeys(worst, 2022), "auto", estimator=estimator)
    assert found.set_index("method").loc["eb", "cmf"] == pytest.approx(1, abs=0.12)


def test_each_claim_of_certainty_holds_in_simulation():
    cases = ["no structure", "correlated road", "subset: partly its own, correlated road"]
    found = pd.DataFrame([pooled_certainty(case, 3, segments=1000) for case in cases], index=cases)
    assert found["expected"].between(0.87, 0.93).all() and found["windows"].between(0.85, 0.95).all()
    assert (found["false_discoveries"] < 0.15).all()
    assert found["deviance_saved"].iloc[0] > -0.01 and (found["error_saved"].iloc[1:] > 0.1).all()


ODD_STUDIES = {
    "too few crashes for an SPF": (lambda: network(4, years=1), ""),
    "one year": (lambda: network(150, years=1, spatial=0.9), ""),
    "junctions alone": (lambda: network(0, 60, years=3), ""),
    "an empty subset": (lambda: network(60, years=2), "subsets.none.where = \"kind == 'x'\""),
    "a subset of everything": (lambda: network(60, years=2), "subsets.every.where = \"kind != 'x'\""),
    "a subset of one type of site": (
        lambda: network(60, 40, years=2),
        "rank_by = 'ksi_excess_per_km_year'\n"
        "subsets.ksi = { severity = ['K', 'A'], site_types = 'roundabout' }",
    ),
    "a Poisson SPF in groups, ranked by cost": (
        lambda: network(150, years=2, spatial=0.9),
        "rank_by = 'excess_cost_per_year'\n[model.segments]\nfamily = 'poisson'\ngroup_by = 'system'",
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", ODD_STUDIES)
def test_odd_studies_get_an_estimate_wherever_the_textbook_has_one(case):
    make, keys = ODD_STUDIES[case]
    sites = ranked(
        make(), f"[screening]\nestimator = 'pooled'\nbacktest = false\npeaks = false\n{keys}"
    ).sites
    for alone in sites.filter(like="expected_alone"):
        pooled = sites[alone.removesuffix("_alone")]
        assert pooled.notna().equals(sites[alone].notna())
        assert pooled.sum() == pytest.approx(sites[alone].sum(), rel=0.15)
