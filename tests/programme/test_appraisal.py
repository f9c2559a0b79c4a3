"""What countermeasures save, against published figures and sums by hand."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.analyses.programme.arithmetic import benefit_range

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
KINDS = {"night": "dark", "wet": "wet"}


def one_site(crashes, per_year=10, **columns):
    """With one site, what is typical is its own, so its shares are those of its crashes."""
    sites = pd.DataFrame({"site_id": ["a"], "expected_per_year": per_year, "length_km": 2.0} | columns)
    return sites, pd.DataFrame(crashes).assign(site_id="a")


def dark_and_wet():
    """10 crashes a year: 3 dark and wet, 2 only dark, 1 only wet."""
    return one_site({"dark": [1, 1, 1, 1, 1, 0, 0, 0, 0, 0], "wet": [1, 1, 1, 0, 0, 1, 0, 0, 0, 0]})


def appraised(data, *plans, **keys):
    plans = [
        {"name": name, "cost": 1, "life_years": 1} | plan for name, plan in zip("ABC", plans, strict=False)
    ]
    keys = {"costs": {"average": 1000}, "discount_rate": 0, "built_in_library": False} | keys
    return ns.appraise(*data, countermeasures=plans, **keys).set_index("countermeasure")


@pytest.mark.parametrize(
    ("rule", "cmf"), [("least", 0.65), ("additive", 0.40), ("product", 0.494), ("dominant_residuals", 0.632)]
)
def test_txdots_combinations(rule, cmf):
    assert ns.combine_cmfs([0.65, 0.80, 0.95], rule) == pytest.approx(cmf, abs=5e-4)
    assert ns.combine_cmfs([0.65], rule) == pytest.approx(0.65)
    assert ns.combine_cmfs([0.65, 0.80, 0.95, 1.5], rule) == pytest.approx(1.5 * cmf, abs=1e-3)
    assert 0 <= ns.combine_cmfs([0.2, 0.9, 0.3], rule) <= 0.2 + 1e-12


def test_the_published_benefit():
    data = one_site({"severity": np.repeat(list("KABCO"), [13, 65, 95, 117, 710])}, per_year=6)
    costs = dict(zip("KABCO", [13_200_000, 1_254_700, 246_900, 118_000, 5_300], strict=True))
    assert appraised(data, {"cmf": 0.88}, costs=costs)["benefit"].item() == pytest.approx(211_809.6, abs=0.1)
    found = appraised(data, {"cmf": 0.88, "life_years": 20}, costs=costs, discount_rate=0.07)
    assert found["benefit"].item() == pytest.approx(2_243_914, abs=1)
    assert found["serious_crashes_saved"].item() == pytest.approx(6 * 0.12 * 0.078 * 20)


@pytest.mark.parametrize(
    ("rule", "both"), [("product", 0.5 * 0.6), ("dominant_residuals", 0.5), ("additive", 0.1)]
)
def test_no_crash_is_saved_twice(rule, both):
    plans = {"cmf": 0.5, "crash_kinds": "night"}, {"cmf": 0.6, "crash_kinds": "wet"}
    found = appraised(dark_and_wet(), *plans, crash_kinds=KINDS, combine=rule)["crashes_saved_per_year"]
    assert found.to_dict() == pytest.approx({"A": 2.5, "B": 1.6, "A + B": 3 * (1 - both) + 2 * 0.5 + 1 * 0.4})


def test_a_crash_of_two_of_its_kinds_counts_once():
    found = appraised(dark_and_wet(), {"cmf": 0, "crash_kinds": ["Night", "wet"]}, crash_kinds=KINDS)
    assert found["crashes_saved"].item() == pytest.approx(6)


@pytest.mark.parametrize(("rate", "growth"), [(0.05, 0.02), (0.03, 0.03), (0, 0), (0, -0.01)])
def test_lives_upkeep_and_growth_year_by_year(rate, growth):
    short = {"cmf": 0.5, "life_years": 3, "cost": 100, "upkeep": 10}
    long = {"cmf": 0.8, "life_years": 7, "cost": 0, "cost_per_mi": 160.9344, "upkeep_per_km": 2}
    keys = {"discount_rate": rate, "traffic_growth": growth, "combine": "product"}
    found = appraised(dark_and_wet(), short, long, **keys).loc["A + B"]
    years = np.arange(1, 8)
    saved = 10 * np.where(years <= 3, 0.6, 0.2) * (1 + growth) ** (years - 1)
    benefit, upkeep = (
        each @ (1 + rate) ** -years.astype(float) for each in (saved * 1000, 10 * (years <= 3) + 4)
    )
    assert found[["crashes_saved", "benefit", "cost", "upkeep"]].tolist() == pytest.approx(
        [saved.sum(), benefit, 300, upkeep]
    )
    assert found["net_benefit"] == pytest.approx(benefit - 300 - upkeep)
    assert found["benefit_cost_ratio"] == pytest.approx(benefit / (300 + upkeep))


def test_packages_hold_no_alternatives_and_no_passenger():
    plans = {"cmf": 0.5, "family": "signs"}, {"cmf": 0.6, "family": "signs"}, {"cmf": 0.9, "cost": 550}
    # C saves 1,000 alone, 600 on top of B and 500 on top of A.
    assert list(appraised(dark_and_wet(), *plans, combine="product").index) == ["A", "B", "C", "B + C"]
    three = appraised(dark_and_wet(), {"cmf": 0.65}, {"cmf": 0.8}, {"cmf": 0.95}, combine="product")
    assert three.loc["A + B + C", "crashes_saved"] == pytest.approx(10 * (1 - 0.494))
    assert len(appraised(dark_and_wet(), *plans, combine="product", most_per_site=1)) == 3


def test_a_cmf_by_severity_by_expression_and_above_one():
    data = one_site({"severity": list("AABBOOOOOO"), "dark": [0] * 10}, shoulder=1.5)
    plans = {"cmf": {"KA": 0.5, "O": 1.5}}, {"cmf": "1 - 0.2 * shoulder", "severities": "injury"}
    found = appraised(data, *plans, costs={"A": 1000, "B": 100, "O": 10})
    assert found.loc["A", ["crashes_saved", "benefit"]].tolist() == pytest.approx([1 - 3, 1000 - 30])
    assert found.loc["B", "benefit"] == pytest.approx(0.3 * 2200)
    signal = {"cmf": 0.5, "effects": [{"cmf": 1.25, "crash_kinds": "wet"}]}
    assert appraised(dark_and_wet(), signal, crash_kinds=KINDS)["crashes_saved"].item() == pytest.approx(
        3 - 1
    )


def test_one_cost_for_k_and_a():
    data = one_site({"severity": list("KAAAOOOOOO")})
    assert appraised(data, {"cmf": 0}, costs={"KA": 500, "O": 1})["benefit"].item() == pytest.approx(2006)


@pytest.fixture(scope="module")
def two_kinds_of_road():
    """Quiet roads have serious crashes four times as often as busy ones. Pedestrians' are worse anywhere."""
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(
        {"site_id": range(600), "aadt": np.repeat([2000, 60_000], 300) * rng.uniform(0.9, 1.1, 600)}
    )
    sites = sites.assign(expected_per_year=10.0, expected=50.0, expected_sd=5.0)
    crashes = pd.DataFrame({"site_id": np.repeat(range(600), 50)})
    crashes["wet"], crashes["walking"] = rng.random((2, 30_000)) < [[0.3], [0.05]]
    chance = np.where(crashes["site_id"] < 300, 0.08, 0.02) * np.where(crashes["walking"], 5, 1)
    return sites, crashes.assign(severity=np.where(rng.random(30_000) < chance, "A", "O"))


def test_saved_crashes_are_priced_by_the_site_and_by_the_kind(two_kinds_of_road):
    plans = {"cmf": 0, "crash_kinds": "wet"}, {"cmf": 0, "crash_kinds": "pedestrian"}
    keys = {"crash_kinds": {"wet": "wet", "pedestrian": "walking"}, "costs": {"A": 1000, "O": 1e-9}}
    found = appraised(two_kinds_of_road, *plans, most_per_site=1, **keys).reset_index()
    found["price"] = found["benefit"] / found["crashes_saved"]
    prices = found.groupby(["countermeasure", found["site_id"] >= 300])["price"]
    np.testing.assert_allclose(prices.mean(), [96, 24, 400, 100], rtol=0.2)
    assert (prices.std() < 0.15 * prices.mean()).all()  # raw shares would vary by 40% and more


def test_the_range_from_the_cmfs_error_alone():
    found = appraised(dark_and_wet(), {"cmf": 0.8, "std_error": 0.2}).iloc[0]
    assert found[["benefit_low", "benefit_high"]].tolist() == pytest.approx(
        [2000 - 3290, 2000 + 3290], rel=0.01
    )


@pytest.mark.parametrize(("cv", "sd"), [(0.3, 0), (0.8, 0), (0.5, 0.3), (0.7, 0.8)])
def test_the_range_agrees_with_simulation(cv, sd):
    rng = np.random.default_rng(0)
    draws = rng.gamma(cv**-2, cv**2, 200_000) * rng.normal(1, sd, 200_000)
    found = benefit_range(np.ones(1), np.array([cv]), np.array([sd]), 0.9)
    np.testing.assert_allclose(np.ravel(found), np.quantile(draws, [0.05, 0.95]), atol=0.03, rtol=0.02)


def test_the_range_holds_the_true_benefit_nine_times_in_ten():
    rng, n = np.random.default_rng(1), 3000
    rate, night = rng.gamma(2, 8, n), rng.beta(3, 7, n)
    count = rng.poisson(rate)
    sites = pd.DataFrame({"site_id": range(n), "expected": (2 + count) / 1.125})
    sites = sites.assign(expected_per_year=sites["expected"], expected_sd=np.sqrt(2 + count) / 1.125)
    crashes = pd.DataFrame({"site_id": np.repeat(range(n), count)})
    crashes["dark"] = rng.random(len(crashes)) < night[crashes["site_id"]]
    plan = {"cmf": 0.6, "std_error": 0.1, "crash_kinds": "night"}
    found = appraised((sites, crashes), plan, crash_kinds={"night": "dark"})
    truth = 1000 * rate * night * rng.normal(0.4, 0.1, n)
    assert 0.87 < ((found["benefit_low"] < truth) & (truth < found["benefit_high"])).mean() < 0.93
    assert found["benefit"].sum() == pytest.approx(truth.sum(), rel=0.04)
