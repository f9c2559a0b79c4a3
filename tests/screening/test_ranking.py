"""`screen`: the empirical Bayes estimates, the ranks, and what happens to sites that cannot be judged."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netscreen as ns
from tests.screening.simulate import FORMULA, by_hand, network


@pytest.fixture(scope="module")
def net():
    return network(300, 40)


@pytest.fixture(scope="module")
def spfs(net):
    segments, rings = (net.table[net.table["site_type"] == kind] for kind in ("segment", "roundabout"))
    return {
        "segments": ns.fit(segments, FORMULA),
        "roundabouts": ns.fit(rings, "crashes ~ log(aadt)", exposure="years"),
    }


@pytest.mark.parametrize(
    ("years", "observed", "figures"),
    [(1, 12, (4.33593, 0.45976, 8.47637, 2.13992)), (3, 27, (13.00779, 0.22099, 23.90790, 4.31562))],
)
def test_hauers_two_examples(years, observed, figures):
    spf = ns.define_spf({"Intercept": np.log(0.0224), "log(aadt)": 0.564}, alpha=1 / (2.05 * 1.8))
    site = pd.DataFrame({"site_id": ["A"], "aadt": 4000, "length_km": 1.8})
    table = site.loc[[0] * years].assign(year=range(years), crashes=observed // years)
    found = ns.screen(site, table, spf).iloc[0]
    assert found[["predicted", "weight", "expected", "expected_sd"]].tolist() == pytest.approx(
        figures, abs=1e-5
    )
    assert found["expected_per_km_year"] == pytest.approx(figures[2] / 1.8 / years, abs=1e-5)


def test_intervals_and_probabilities_are_the_gamma_posteriors():
    found = ns.screen(*by_hand([10, 0], [4, 2]), interval=0.8)
    posterior = stats.gamma([2 + 10, 2 + 0], scale=[1 / (2 / 4 + 1), 1 / (2 / 2 + 1)])
    np.testing.assert_allclose(found["p_excess"], posterior.sf([4, 2]))
    np.testing.assert_allclose(found["expected_low"], posterior.ppf(0.1))
    np.testing.assert_allclose(found["excess_high"], posterior.ppf(0.9) - [4, 2])
    np.testing.assert_allclose(found["predicted_sd"], np.sqrt(0.5) * np.array([4, 2]))


def test_the_weight_uses_each_segments_own_alpha():
    net = network(600, slope=-0.7)
    spf = ns.fit(net.table, FORMULA, dispersion="log(length_km)")
    found = ns.screen(net.sites, net.table, spf)
    level, slope = spf.dispersion_params
    alpha = np.exp(level) * found["length_km"] ** slope
    np.testing.assert_allclose(found["weight"], 1 / (1 + alpha * found["predicted"]))


def test_a_part_year_is_a_fraction_and_the_final_year_is_given_per_year():
    site = pd.DataFrame({"site_id": ["A"], "length_km": 1.0})
    table = site.loc[[0, 0]].assign(year=[2020, 2021], years=[1, 0.5], typical=[2, 4], crashes=[7, 3])
    found = ns.screen(site, table, by_hand([0], 1)[2]).iloc[0]
    # P = 2 + 4 / 2 = 4, w = 1/3 and E = 8, which is twice the SPF.
    names = ["years", "expected", "expected_per_year", "observed_final_year", "predicted_final_year"]
    assert found[names].tolist() == pytest.approx([1.5, 8, 8 / 1.5, 6, 4])
    assert found[["expected_final_year", "excess_final_year"]].tolist() == pytest.approx([8, 4])


def test_each_type_is_ranked_apart_and_junctions_per_year(net, spfs):
    found = ns.screen(net.sites, net.table, spfs)
    for kind, column in (("segment", "excess_per_km_year"), ("roundabout", "excess_per_year")):
        sites = found[found["site_type"] == kind]
        assert sites["rank"].tolist() == sites[column].rank(ascending=False).tolist()


def test_the_order_of_the_rows_changes_nothing_and_no_input_is_changed(net, spfs):
    sites, table = net.sites.sample(frac=1, random_state=1), net.table.sample(frac=1, random_state=2)
    before = sites.copy(), table.copy()
    shuffled = ns.screen(sites, table, spfs)
    assert shuffled.index.equals(sites.index)
    pd.testing.assert_frame_equal(shuffled.sort_index(), ns.screen(net.sites, net.table, spfs))
    assert sites.equals(before[0]) and table.equals(before[1])


def test_ties_go_by_excess_and_then_by_id():
    sites, table, spf = by_hand([3, 3, 3], [2, 1, 2])
    assert ns.screen(sites[::-1], table, spf, rank_by="observed")["rank"].sort_index().tolist() == [2, 1, 3]


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "aadt is missing"), (0, "not a finite number")])
def test_a_site_without_aadt_in_one_year_keeps_its_crashes_and_gets_the_reason(net, spfs, value, reason):
    table = net.table.copy()
    table.loc[(table["site_id"] == "S000003") & (table["year"] == 2021), "aadt"] = value
    with pytest.warns(ns.DataWarning, match=r"1 sites with .* crashes are not ranked"):
        found = ns.screen(net.sites, table, spfs)
    assert reason in found["unranked_reason"][3]
    assert found.loc[3, ["rank", "expected", "p_top"]].isna().all() and not found["flagged"][3]
    assert found["observed"].sum() == table["crashes"].sum()
    assert found["rank"].max() == 299


def test_a_site_without_years_or_without_an_spf_is_unranked(net, spfs):
    with pytest.warns(ns.DataWarning):
        found = ns.screen(
            net.sites, net.table[net.table["site_id"] != "S000000"], {"segment": spfs["segments"]}
        )
    assert found["unranked_reason"][0] == "not open during the period"
    assert found["unranked_reason"].iloc[-1] == "no SPF for the group roundabout"


def test_poisson_says_that_every_excess_is_zero_and_ranks_by_the_prediction():
    net = network(100)
    with pytest.warns(ns.DataWarning, match="every excess is 0"):
        found = ns.screen(net.sites, net.table, ns.fit(net.table, FORMULA, family="poisson"))
    assert (found["excess"] == 0).all() and (found["weight"] == 1).all() and not found["flagged"].any()
    assert found.sort_values("rank")["predicted_per_km_year"].is_monotonic_decreasing


def test_a_linear_model_is_refused(net):
    segments = net.table[net.table["site_type"] == "segment"]
    with pytest.raises(ns.InputError, match=r"(?i)linear"):
        ns.screen(net.sites, segments, ns.fit(segments, "crashes ~ log(aadt)", family="loglinear"))


def test_spfs_may_be_keyed_by_a_column_group():
    sites, table, spf = by_hand([10, 10], 4, group=["a", "b"])
    other = ns.define_spf({"log(typical)": 1}, exposure="years", alpha=0.25)
    found = ns.screen(sites, table, {"a": spf, "b": other})
    assert found["expected"].tolist() == pytest.approx([8, 7])
    assert found["group"].tolist() == ["a", "b"] and "input_group" not in found


def test_a_users_columns_are_kept_and_an_earlier_screenings_are_dropped():
    sites, table, spf = by_hand([10, 1], 4, rank=["x", "y"], crash_rate=[7, 8], aadt=1000)
    first = ns.screen(sites, table, spf, measures=["crash_rate"]).assign(excess_per_mi_year=1.0)
    assert first["input_rank"].tolist() == ["x", "y"] and first["input_crash_rate"].tolist() == [7, 8]
    again = ns.screen(first, table.assign(crashes=[1, 10]), spf)
    assert again["rank"].tolist() == [2, 1]
    assert not {"crash_rate", "excess_per_mi_year", "input_expected"} & set(again)


def test_ranking_by_the_lower_end_of_the_interval_prefers_the_surer_site():
    sites, table, spf = by_hand([5, 22], [0.5, 20])
    assert ns.screen(sites, table, spf)["rank"].tolist() == [2, 1]
    assert ns.screen(sites, table, spf, rank_by="excess_low")["rank"].tolist() == [1, 2]


def test_a_subset_as_a_share_beats_its_own_counts_and_finds_a_planted_site():
    net = network(400)
    spf = ns.fit(net.table, FORMULA)
    rng = np.random.default_rng(1)
    share = pd.Series(rng.beta(2, 10, 400), index=net.sites["site_id"])
    planted = net.sites["site_id"][(net.sites["truth"] / net.sites["length_km"]).nlargest(10).index[-1]]
    share[planted] = 0.9
    crashes = net.crashes.assign(wet=rng.random(len(net.crashes)) < net.crashes["site_id"].map(share))
    found = ns.screen(net.sites, net.table, spf, crashes=crashes, subset="wet")
    truth = net.sites["truth"] * share.to_numpy()
    assert found["observed"].sum() == crashes["wet"].sum()
    assert ((found["expected"] - truth) ** 2).mean() < 0.8 * ((found["observed"] - truth) ** 2).mean()
    assert 0.85 < truth.between(found["expected_low"], found["expected_high"]).mean() < 0.95
    assert found.set_index("site_id").loc[planted, "rank"] <= 3  # by all crashes it is only tenth


def test_frames_whose_labels_repeat_will_do(net, spfs):
    sites, table, crashes = (frame.set_axis(frame.index % 7) for frame in vars(net).values())
    options = {"subset": "kind == 'angle'", "measures": ["epdo_per_year"]}
    found = ns.screen(sites, table, spfs, crashes=crashes, **options)
    plain = ns.screen(net.sites, net.table, spfs, crashes=net.crashes, **options)
    pd.testing.assert_frame_equal(found, plain.set_axis(sites.index))


def test_crashes_of_years_outside_the_table_are_left_aside(net, spfs):
    table = net.table[net.table["year"] < 2022]
    found = ns.screen(net.sites, table, spfs, crashes=net.crashes, subset="kind == 'angle'")
    assert found["observed"].sum() == len(net.crashes.query("year < 2022 and kind == 'angle'"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a | {"rank_by": "exces"}, "Did you mean 'excess'"),
        (lambda a: a | {"neighbors": True}, "Did you mean 'neighbours'"),
        (lambda a: a | {"interval": 90}, "interval should be less than 1"),
        (lambda a: a | {"subset": "wet"}, "Pass the assigned ones"),
        (lambda a: a | {"spf": "nb"}, "needs an SPF"),
        (lambda a: a | {"spf": {"rural": a["spf"]}}, "No site belongs"),
        (lambda a: a | {"sites": a["sites"].assign(site_id="S0")}, "S0 is empty or repeats"),
        (lambda a: a | {"table": pd.concat([a["table"]] * 2)}, "two rows for site S0 in 2020"),
        (lambda a: a | {"table": a["table"].assign(crashes=[1, None])}, "empty or negative in row 1"),
        (lambda a: a | {"crashes": pd.DataFrame({"site_id": ["S0"]})}, "do not add up"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = dict(zip(["sites", "table", "spf"], by_hand([3, 1], 2), strict=True))
    with pytest.raises(ns.InputError, match=message):
        ns.screen(**change(arguments))
