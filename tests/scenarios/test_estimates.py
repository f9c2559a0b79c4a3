"""Scenarios on simulated networks, against arithmetic done by hand and against the known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

from netscreen import notes
from netscreen.analyses import scenarios
from netscreen.errors import InputError
from netscreen.study.screen import screen_study
from tests.screening import simulate

PLAIN = '[model.segments]\nformula = "log(aadt) + log1p(curvature)"\n'
KSI = '[screening.subsets.ksi]\nseverity = ["K", "A"]\n'


def screened(net, text=PLAIN):
    with notes.collect():
        return screen_study(simulate.study_of(text), net.sites, net.table, net.crashes)


def tried(network, **keys):
    """One scenario's rows in the order of the sites, its total, and the codes of its notes."""
    with notes.collect() as heard:
        result = scenarios.run(network, scenarios.Settings(scenarios=[{"name": "S"} | keys]))
    rows, totals = (table.rows for table in result.tables)
    rows = rows.set_index("site_id").loc[network.sites["site_id"]].reset_index()
    return rows, totals.iloc[0], {note.code for note in heard}


def by_hand(observed, predicted, text=simulate.GIVEN, **columns):
    sites, table, _ = simulate.by_hand(observed, predicted, **columns)
    return screened(simulate.Network(sites, table, simulate.crashes_of(table)), text)


@pytest.fixture(scope="module")
def net():
    return simulate.network(300, seed=3)


@pytest.fixture(scope="module", params=["textbook", "pooled"])
def plain(request, net):
    return screened(net, f'{PLAIN}[screening]\nestimator = "{request.param}"\n{KSI}')


@pytest.mark.parametrize(
    "keys", [{}, {"traffic_factor": 1, "set": {"curvature": "*1"}, "changes": {"cmf": 1}}]
)
def test_a_scenario_that_changes_nothing_gives_the_runs_own_figures(plain, keys):
    (rows, total, codes), sites = tried(plain, **keys), plain.sites
    for name in ("expected_per_year", "expected_cost_per_year", "ksi_expected_per_year"):
        assert rows[name].to_numpy() == pytest.approx(sites[name].to_numpy(), rel=1e-12)
        assert total[name] == pytest.approx(sites[name].sum())
    for end in ("expected_low", "expected_high", "ksi_expected_low"):
        assert rows[f"{end}_per_year"].to_numpy() == pytest.approx(sites[end].to_numpy() / 5, rel=1e-12)
    assert not rows.filter(regex="change_").to_numpy().any()
    assert not codes


def test_a_fifth_more_traffic_gives_the_power_of_the_coefficient(plain):
    rows, total, _ = tried(plain, traffic_factor=1.2)
    spf, ksi = plain.screening.models["segments"].spf, plain.screening.subsets["ksi"].models["segments"].spf
    factor, severe = 1.2 ** spf.params["log(aadt)"], 1.2 ** ksi.params["log(aadt)"]
    assert rows["expected_per_year"].to_numpy() == pytest.approx(factor * plain.sites["expected_per_year"])
    assert rows["ksi_expected_per_year"].to_numpy() == pytest.approx(severe * rows["ksi_baseline_per_year"])
    assert total["change_share"] == pytest.approx(factor - 1)
    cost = total["expected_cost_per_year"] / total["baseline_cost_per_year"]
    assert abs(cost - severe) < abs(cost - factor)  # the severe crashes are most of the cost


def test_a_total_is_as_sure_as_its_count_and_a_change_shares_the_coefficients_error(plain):
    count, spf = plain.sites["observed"].sum(), plain.screening.models["segments"].spf
    total = tried(plain)[1]
    width = total["expected_high_per_year"] - total["expected_low_per_year"]
    assert width == pytest.approx(2 * 1.645 * np.sqrt(count) / 5, rel=0.03)

    total, factor = tried(plain, traffic_factor=2)[1], 2 ** spf.params["log(aadt)"]
    sd = count / 5 * np.hypot(factor * np.log(2) * spf.bse["log(aadt)"], (factor - 1) / np.sqrt(count))
    assert total["change_high_per_year"] - total["change_low_per_year"] == pytest.approx(3.29 * sd, rel=0.04)


def test_intervals_hold_the_true_figures_as_often_as_they_say(net):
    rows, _, _ = tried(screened(net), traffic_factor=1.5, set={"curvature": 0})
    before = net.sites["truth"] / 5
    after = before * 1.5**0.8 / (1 + net.sites["curvature"]) ** 0.3
    for name, truth in (("expected", after), ("change", after - before)):
        held = truth.between(rows[f"{name}_low_per_year"], rows[f"{name}_high_per_year"])
        assert 0.84 < held.mean() < 0.96


def test_a_site_keeps_its_own_effect():
    # With 2 predicted, 18 observed and α = 0.5, the posterior is a gamma of shape 20 and scale 0.5.
    rows, total, _ = tried(by_hand([18, 2], 2), sites="S0", set={"typical": 1})
    assert rows["expected_per_year"].tolist() == pytest.approx([5, 2])
    low, high = gamma.ppf([0.05, 0.95], 20, scale=0.5) / 2
    assert rows.loc[0, ["change_low_per_year", "change_high_per_year"]].tolist() == pytest.approx(
        [-high, -low]
    )
    assert total["change_per_year"] == pytest.approx(-5)


def test_a_cmfs_error_does_not_average_out_over_sites():
    network = by_hand([2000] * 50, 2000)
    rows, total, _ = tried(network, cmf=0.8, std_error=0.1)
    assert total["change_low_per_year"] / 100_000 == pytest.approx(-0.2 - 0.1645, abs=0.003)
    assert rows["change_high_per_year"][0] / 2000 == pytest.approx(-0.2 + 0.1645, abs=0.005)


def test_a_cmf_for_injuries_leaves_damage_alone(plain):
    rows, total, _ = tried(plain, countermeasure="chevrons")  # 0.84 for KABC
    injuries = plain.crashes["severity"].ne("O").mean()
    assert total["change_share"] == pytest.approx(-0.16 * injuries, rel=0.03)
    assert rows["ksi_expected_per_year"].to_numpy() == pytest.approx(0.84 * rows["ksi_baseline_per_year"])
    assert -0.16 < total["change_cost_per_year"] / total["baseline_cost_per_year"] < -0.15


def test_an_attribute_that_the_spf_lacks_is_no_silent_zero(plain):
    rows, total, codes = tried(plain, set={"system": "urban"})
    rural = plain.sites["system"] == "rural"
    assert rows["change_per_year"].isna().equals(rural)
    assert rows["caution"][rural].str.contains("no term for system").all()
    assert np.isnan(total["change_per_year"])
    assert (total["sites_not_valued"], codes) == (rural.sum(), {"scenario_not_valued"})

    rows, _, codes = tried(plain, set={"system": "urban"}, traffic_factor=0.9)
    assert (rows["change_per_year"] < 0).all()
    assert "scenario_not_valued" in codes


def test_a_change_of_category_is_called_a_change_of_kind(net):
    network = screened(net, '[model.segments]\nformula = "log(aadt) + system"')
    rows, _, codes = tried(network, where="system == 'rural'", set={"system": "urban"})
    rural, spf = network.sites["system"] == "rural", network.screening.models["segments"].spf
    assert rows["change_share"][rural].to_numpy() == pytest.approx(np.expm1(spf.params["system[T.urban]"]))
    assert codes == {"scenario_changes_kind"}
    rows, _, _ = tried(network, set={"system": "suburban"})
    assert rows["change_per_year"].isna().all()


@pytest.mark.parametrize("formula", ["auto", "smooth(log(aadt))"])
def test_traffic_beyond_a_bounded_term_still_counts_and_is_marked(net, formula):
    network = screened(net, f'[model.segments]\nformula = "{formula}"')
    rows, _, codes = tried(network, traffic_factor=4)
    power = np.log1p(rows["change_share"]) / np.log(4)
    assert power.between(0.5, 1.5).all()  # the truth is 0.8, and a clamped term gives the busiest road 0
    assert rows["outside_range"].equals(4 * network.sites["aadt"] > network.sites["aadt"].max())
    assert "scenario_outside_range" in codes


def test_each_year_is_changed_from_its_own_value(net):
    table = net.table.assign(aadt=net.table["aadt"] * (1 + 0.2 * (net.table["year"] - 2021)))
    network = screened(simulate.Network(net.sites, table, net.crashes))
    spf = network.screening.models["segments"].spf
    rows, _, _ = tried(network, set={"curvature": "aadt / 10000"})
    before, after = (
        spf.predict(each).groupby(table["site_id"]).sum()
        for each in (table, table.assign(curvature=table["aadt"] / 10000))
    )
    assert rows["change_share"].to_numpy() == pytest.approx((after / before - 1).to_numpy())


def test_an_unranked_site_has_no_figures_and_is_counted(net):
    network = screened(net.having(aadt=net.sites["aadt"].mask(net.sites.index < 2)))
    rows, total, _ = tried(network, traffic_growth=0.02, years=10)
    assert rows["expected_per_year"].isna().tolist() == [True] * 2 + [False] * 298
    assert rows["aadt"][2] == pytest.approx(net.sites["aadt"][2] * 1.02**10)
    assert total["sites_not_valued"] == tried(network, cmf=0.9)[1]["sites_not_valued"] == 2
    assert total["baseline_per_year"] == pytest.approx(network.sites["expected_per_year"].sum())


def test_a_study_ranked_by_a_subset_is_told_in_that_subset(net):
    text = '[screening]\nrank_by = "angle_excess_per_year"\nsubsets.angle.where = "kind == \'angle\'"'
    network = screened(net, PLAIN + text)
    result = scenarios.run(network, scenarios.Settings(scenarios=[{"name": "S", "cmf": 0.5}]))
    saved = -result.tables[0].rows["angle_change_per_year"]
    assert saved.to_numpy() == pytest.approx(np.sort(network.sites["angle_expected_per_year"])[::-1] / 2)
    assert "“angle” crashes" in result.findings[0][1]


def test_a_travel_models_table_gives_volumes_or_growth():
    text = simulate.GIVEN.replace("log(typical)", "log(aadt / 1000)")
    network = by_hand([2, 2, 2], 2, text, aadt=2000.0, link=[7, 7, 8])
    table = pd.DataFrame({"link": ["007", "9"], "future": [3000, 500], "today": [2500, 500]})
    keys = {"path": table, "id": "link", "aadt": "future"}
    rows, _, codes = tried(network, traffic=keys)
    assert rows["change_share"].tolist() == pytest.approx([0.5, 0.5, 0])
    assert {"scenario_rows_unmatched", "scenario_sites_unlisted"} <= codes
    rows, _, _ = tried(network, traffic=keys | {"base_aadt": "today"})
    assert rows["aadt"].tolist() == pytest.approx([2400, 2400, 2000])
    with pytest.raises(InputError, match="several rows for link '7'"):
        tried(network, traffic=keys | {"path": table.assign(link=7)})
