"""Each measure on a case worked by hand, through `screen` and through a study file."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import netscreen as ns
from netscreen.screening.measures.registry import MEASURES
from netscreen.screening.options import MeasureOptions
from tests.screening.simulate import GIVEN, Network, by_hand, crashes_of, network, ranked

# Four segments of 1 km over two years, α = 0.5. Then w = 1/3, 1/2, 1/5, 1/3 and E = 8, 1.5, 6.4, 10/3.
OBSERVED, PREDICTED = np.array([10, 1, 6, 3]), np.array([4, 2, 8, 4])
EXPECTED = np.array([8, 1.5, 6.4, 10 / 3])
TRAFFIC = np.array([7.3, 3.65, 14.6, 1.46])  # AADT · 365 · 2 years / 10⁶
SEVERITY = "AOOOOOOOOO" + "O" + "OOOOOO" + "OOO"
KIND = "rrrrrrrrrh" + "h" + "rhhhhh" + "rhh"  # rear-end or head-on
OPTIONS = {
    "costs": {"A": 1100, "O": 100},
    "crash_type": "kind",
    "type_costs": {"r": 10, "h": 50},
    "target": "kind == 'r'",
    "service_level": "observed",
}
IN_A_FILE = """
costs = { A = 1100, O = 100 }
crash_type = "kind"
type_costs = { r = 10, h = 50 }
target = "kind == 'r'"
service_level = "observed"
windows = false
peaks = false
high_injury = false
"""


def beta_posterior(part, total):
    """The sites' shares, by scipy's beta-binomial around the pooled share."""
    part, total = np.array(part), np.array(total)
    p = part.sum() / total.sum()
    size = optimize.minimize_scalar(
        lambda s: -stats.betabinom.logpmf(part, total, p * s, (1 - p) * s).sum(), bounds=(1, 1e4)
    ).x
    return stats.beta(p * size + part, (1 - p) * size + total - part)


AVERAGE_RATE = 20 / TRAFFIC.sum()
CRITICAL = AVERAGE_RATE + 1.644854 * np.sqrt(AVERAGE_RATE / TRAFFIC) + 1 / (2 * TRAFFIC)
WORKED = {
    "observed_per_year": [5, 0.5, 3, 1.5],
    "crash_rate": [10 / 7.3, 1 / 3.65, 6 / 14.6, 3 / 1.46],
    "epdo_per_year": [(11 + 9) / 2, 0.5, 3, 1.5],
    "severity_index": [(90 + 50) / 10, 50, (10 + 250) / 6, (10 + 100) / 3],
    "critical_rate_ratio": OBSERVED / TRAFFIC / CRITICAL,
    # The counts have mean 5 and variance 46/3, so (1 − 15/46) of each one's distance from the mean is real.
    "moments_excess_per_year": (1 - 15 / 46) * (OBSERVED - 5) / 2,
    # σ = P·√α, so the upper limits P + 1.5σ are 8.2, 4.1, 16.5 and 8.2, and the lower are below 0.
    "service_level": [4, 2, 2, 2],
    "observed_excess_per_year": [3, -0.5, -1, -0.5],
    "type_probability": beta_posterior([9, 0, 1, 1], OBSERVED).sf(11 / 20),
    "type_excess_share": [9 / 10 - 11 / 20, np.nan, np.nan, np.nan],
    "expected_per_year": EXPECTED / 2,
    # One severe crash in twenty is no sign that sites differ, so a crash counts (11 + 19) / 20 everywhere.
    "expected_epdo_per_year": EXPECTED / 2 * 1.5,
    "excess_per_year": [2, -0.25, -0.8, -1 / 3],
    "expected_cost_per_year": EXPECTED / 2 * 150,
    "excess_cost_per_year": (EXPECTED - PREDICTED) / 2 * 150,
}


def case():
    sites, table, spf = by_hand(OBSERVED, PREDICTED, years=2, aadt=[10_000, 5_000, 20_000, 2_000])
    return Network(sites, table, crashes_of(table, severity=list(SEVERITY), kind=list(KIND))), spf


def measure(name, net, spf, **options):
    return ns.screen(net.sites, net.table, spf, crashes=net.crashes, measures=name, **options)[name]


@pytest.mark.filterwarnings("ignore:3 segments are not ranked")
@pytest.mark.parametrize("through", ["screen", "study file"])
@pytest.mark.parametrize("name", WORKED)
def test_worked_case_and_ranking_by_it(name, through):
    net, spf = case()
    if through == "screen":
        found = ns.screen(net.sites, net.table, spf, crashes=net.crashes, rank_by=name, **OPTIONS)
    else:
        found = ranked(net, f"{GIVEN}[screening]\nrank_by = '{name}'{IN_A_FILE}").sites
    shrunk = name.startswith(("expected_", "excess_cost", "type_p")) and name != "expected_per_year"
    np.testing.assert_allclose(found[name], WORKED[name], rtol=1e-2 if shrunk else 1e-6)
    assert found["rank"].notna().tolist() == np.isfinite(WORKED[name]).tolist()
    assert found.dropna(subset="rank").sort_values("rank")[name].is_monotonic_decreasing


def test_the_method_of_moments_on_yearly_means():
    net, spf = case()
    # The yearly means 5, 0.5, 3 and 1.5 have the mean 5/2 and the variance 23/6.
    found = measure("moments_excess_per_year", net, spf, moments="yearly")
    np.testing.assert_allclose(found, (1 - 15 / 23) * (OBSERVED / 2 - 2.5))
    sites, table, spf = by_hand([4, 5, 6], 5)
    assert not measure("moments_excess_per_year", Network(sites, table, None), spf, moments="yearly").any()


def test_one_crash_of_a_type_is_no_excess_share():
    sites, table, spf = by_hand([1, 2, 20, 20, 20, 20], 10)
    kinds = "r" + "rr" + "r" * 14 + "h" * 66
    net = Network(sites, table, crashes_of(table, kind=list(kinds)))
    assert measure("type_probability", net, spf, target="kind == 'r'")[0] > 0.6
    found = measure("type_excess_share", net, spf, target="kind == 'r'")
    np.testing.assert_allclose(found[:3], [np.nan, 1 - 17 / 83, 14 / 20 - 17 / 83])


def test_every_built_in_measure_is_worked():
    assert set(WORKED) == {name for name in MEASURES.names() if MEASURES.origin(name) == "built in"}


def test_a_per_year_measure_has_twins_per_km_and_per_mile():
    sites, table, spf = by_hand([6, 4], 2, length_km=[2, 0.5])
    for name in ("observed_excess_per_km_year", "observed_excess_per_mi_year"):
        found = ns.screen(sites, table, spf, rank_by=name)
        assert found["observed_excess_per_km_year"].tolist() == [2, 4] and found["rank"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("percentile", "low", "high"), [(0.8, 1.21812, 3.79042), (0.95, 0.59565, 5.75666)], ids=["20/80", "5/95"]
)
def test_levels_of_service_change_at_the_gamma_percentiles(percentile, low, high):
    expected = np.array([low - 2e-5, low + 2e-5, 2.6 - 1e-5, 2.6 + 1e-5, high - 2e-5, high + 2e-5])
    sites = pd.DataFrame({"predicted": 2.6, "predicted_sd": 2.6 * 0.4**0.5, "expected": expected})
    options = MeasureOptions(service_percentile=percentile)
    assert MEASURES.get("service_level").formula(sites, None, options).tolist() == [1, 2, 2, 3, 3, 4]


def test_levels_of_service_in_their_three_forms():
    # P = 2.6 and α = 0.4: E = 1.27, 2.29, 3.82, 4.33, 5.35, and P ± 1.5σ is 0.13 and 5.07.
    sites, table, spf = by_hand([0, 2, 5, 6, 8], 2.6, alpha=0.4)
    forms = {"observed": [1, 2, 3, 4, 4], "expected": [2, 2, 3, 3, 4], "percentiles": [2, 2, 4, 4, 4]}
    for form, levels in forms.items():
        found = ns.screen(sites, table, spf, measures="service_level", service_level=form)
        assert found["service_level"].tolist() == levels


def test_expected_cost_follows_each_sites_own_severities():
    sites, table, spf = by_hand([20] * 4, 20)
    severe = [14, 2, 6, 2]
    crashes = crashes_of(table, severity=[letter for n in severe for letter in "A" * n + "O" * (20 - n)])
    found = measure("excess_cost_per_year", Network(sites, table, crashes), spf, costs=OPTIONS["costs"])
    own = beta_posterior(severe, [20] * 4).mean()
    np.testing.assert_allclose(found, 20 * 1000 * (own - 0.3), rtol=1e-2, atol=1)


def test_a_junctions_rate_is_per_million_entering_vehicles_and_groups_are_compared_apart():
    sites, table, spf = by_hand([10, 10], 4, aadt=10_000, site_type=["segment", "roundabout"])
    for frame in (sites, table):
        frame["length_km"] = [2, np.nan]
    found = ns.screen(sites, table, spf, measures=["crash_rate", "critical_rate_ratio"])
    rate, traffic = np.array([10 / 7.3, 10 / 3.65]), np.array([7.3, 3.65])
    np.testing.assert_allclose(found["crash_rate"], rate)
    critical = rate + 1.644854 * np.sqrt(rate / traffic) + 1 / (2 * traffic)
    np.testing.assert_allclose(found["critical_rate_ratio"], rate / critical, rtol=1e-6)


def test_a_type_without_a_cost_is_priced_by_its_severities():
    net, spf = case()
    found = measure("severity_index", net, spf, **OPTIONS | {"type_costs": {"h": 50}})
    assert found[3] == pytest.approx(((1100 + 10 * 100) / 11 + 2 * 50) / 3)


def test_without_severities_one_average_cost_will_do():
    net, spf = case()
    net.crashes = net.crashes.drop(columns="severity")
    found = measure("excess_cost_per_year", net, spf, costs={"average": 1000})
    np.testing.assert_allclose(found, (EXPECTED - PREDICTED) * 500)


def test_a_severity_in_other_words_is_refused_rather_than_priced_as_unknown():
    net, spf = case()
    net.crashes["severity"] = net.crashes["severity"].replace("O", "PDO")
    with pytest.raises(ns.InputError, match="not 'PDO'"):
        measure("epdo_per_year", net, spf)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("crash_rate", "need traffic"),
        ("epdo_per_year", "KABCO severity"),
        ("excess_cost_per_year", "costs.average"),
        ("severity_index", "screening.crash_type"),
        ("type_probability", "screening.target"),
        ("crash_rat", "Did you mean 'crash_rate'"),
    ],
)
def test_a_measure_says_what_it_lacks(name, message):
    with pytest.raises(ns.InputError, match=message):
        ns.screen(*by_hand([3, 1], 2), measures=[name])


class Angles:
    label, unit = "Angle crashes", "crashes per year"

    def compute(self, sites, crashes):
        counts = crashes["site_id"][crashes["kind"] == "angle"].value_counts()
        result = (sites["site_id"].map(counts).fillna(0) / sites["years"])[::-1]
        sites["observed"] = -1  # harmless, since it has a copy
        return result


class Broken(Angles):
    def compute(self, sites, crashes):
        return [1, 2]


@pytest.fixture
def plugins(monkeypatch):
    monkeypatch.setattr(MEASURES, "_plugins", dict(MEASURES._plugins))
    MEASURES.register("angles_per_year", Angles(), origin="a test")
    MEASURES.register("broken", Broken(), origin="a test")


def test_a_plugin_ranks_a_study_and_is_back_tested(plugins):
    net = network(60)
    result = ranked(net, "[screening]\nrank_by = 'angles_per_km_year'")
    counts = (
        net.sites["site_id"].map(net.crashes.query("kind == 'angle'")["site_id"].value_counts()).fillna(0)
    )
    np.testing.assert_allclose(result.sites["angles_per_km_year"], counts / 5 / net.sites["length_km"])
    assert result.sites["observed"].sum() == len(net.crashes)
    assert result.summary["measures"]["angles_per_km_year"]["unit"] == "crashes per km per year"
    assert result.tables["backtest"]["measure"].iloc[-1] == "angles_per_km_year"


def test_a_plugin_that_fails_is_named(plugins):
    with pytest.raises(ns.InputError, match=r"'broken' \(a test\) failed.*each of the 3 sites"):
        ns.screen(*by_hand([3, 1, 2], 2), rank_by="broken")
