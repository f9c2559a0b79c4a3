"""[programme] in a study file."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.analyses.dollars import in_the_united_states
from tests.screening.simulate import GIVEN, Network, by_hand, crashes_of, ranked

QUIET = "[screening]\nbacktest = false\nwindows = false\npeaks = false\ncosts.average = 1000\n"
PAINT = """
[[programme.countermeasures]]
name = "Paint"
cmf = 0.5
cost_per_km = 1000
life_years = 1
"""


def road():
    """Six adjoining kilometres that expect 10, 8, 1, 6, 4 and 3 crashes a year."""
    counts = [10, 8, 1, 6, 4, 3]
    sites, table, _ = by_hand(counts, counts, county=list("XXXYYY"))
    return Network(sites, table, crashes_of(table))


def programme(keys, plans=PAINT, net=None):
    return ranked(
        net or road(),
        f"{GIVEN}{QUIET}[programme]\nbuilt_in_library = false\ndiscount_rate = 0\n{keys}\n{plans}",
    )


def test_a_programme_with_its_projects_curve_and_next_in_line():
    found = programme("budget = 3000")
    tables = found.tables
    assert tables["programme"][["site_id", "project"]].to_numpy().tolist() == [
        ["S0", 1],
        ["S1", 1],
        ["S3", 2],
    ]
    np.testing.assert_allclose(tables["programme"]["net_benefit"], [4000, 3000, 2000])
    projects = tables["projects"][["from_m", "to_m", "sites", "cost", "benefit"]]
    np.testing.assert_allclose(projects, [[0, 2000, 2, 2000, 9000], [3000, 4000, 1, 1000, 3000]])
    assert tables["next_in_line"]["site_id"].tolist() == ["S4", "S5"]
    curve = tables["budget_curve"].set_index("budget")["net_benefit"]
    np.testing.assert_allclose(curve[[750, 1500, 3000, 4500, 9000]], [0, 4000, 9000, 10_000, 10_500])
    assert found.summary["programme"]["net_benefit"] == pytest.approx(9000)


@pytest.mark.parametrize(
    ("keys", "sites"),
    [
        ("min_ratio = 3.5", "S0 S1"),
        ("include = 'S2'\nexclude = ['S0']", "S1 S2 S3"),
        ("include = [{ countermeasure = 'paint', where = 'from_m >= 4000' }]", "S0 S4 S5"),
        ("limits = [{ by = 'county', at_most = 1000 }]", "S0 S3"),
        ("site_kinds.rural = \"county == 'Y'\"\nlimits = [{ where = 'rural', at_least = 2000 }]", "S0 S3 S4"),
    ],
)
def test_the_studys_limits(keys, sites):
    assert sorted(programme(f"budget = 3000\n{keys}").tables["programme"]["site_id"]) == sites.split()


def test_a_cmfs_error_does_not_cancel_between_sites():
    total = programme("budget = 3000", PAINT + "std_error = 0.25").summary["programme"]
    rng = np.random.default_rng(0)
    harm = sum(rng.gamma(2 + count, count / (2 + count), 100_000) for count in (10, 8, 6))
    limits = np.quantile(1000 * harm * rng.normal(0.5, 0.25, 100_000), [0.05, 0.95])
    np.testing.assert_allclose([total["benefit_low"], total["benefit_high"]], limits, atol=300)


def test_a_budget_too_small_gets_a_plain_message():
    found = programme("budget = 900")
    assert found.tables["programme"].empty and found.tables["projects"].empty
    assert "too small for any project: the cheapest that is worth building costs 1,000" in found.said


def test_the_most_serious_crashes_are_not_the_most_net_benefit():
    net = road()
    net.crashes["severity"] = list("AO") * 16
    plans = f"{PAINT}severities = 'O'\n{PAINT.replace('Paint', 'Rail').replace('0.5', '0.9')}"
    text = f"{GIVEN}{QUIET}costs.A = 9000\ncosts.O = 5000\n[programme]\nbudget = 1000\n"
    for objective, name in (("net_benefit", "Paint"), ("serious_crashes_saved", "Rail")):
        found = ranked(net, f"{text}objective = '{objective}'\n{plans}")
        assert found.tables["programme"]["countermeasure"].tolist() == [name]


def test_a_budget_works_with_the_released_countermeasures_and_agrees_with_their_table():
    net = road()
    net.crashes["severity"] = list("KBOOAOCO") * 4
    plan = "[[screening.countermeasures]]\nlife_years = 10\ncost = 50_000\n"
    plans = f"{plan}name = 'a'\ncmf = 0.8\ndiscount_rate = 0.03\nwhere = \"county == 'X'\"\n"
    plans += (
        f"{plan}name = 'b'\ncmf = 0.7\ndiscount_rate = 0.07\ncrash_cost = 90_000\nwhere = 'from_m > 2500'\n"
    )
    tables = ranked(net, f"{GIVEN}{QUIET}{plans}[programme]\nbudget = 200_000").tables
    best = tables["benefit_cost"].head(4).set_index("site_id")["net_benefit"]
    assert tables["programme"].set_index("site_id")["net_benefit"].to_dict() == pytest.approx(best.to_dict())


def test_a_kind_of_crash_may_be_a_subset_or_any_of_a_crashs_rows():
    net = road()
    walkers = net.crashes.iloc[::2].assign(unit="walker")
    net.crashes = pd.concat([net.crashes.assign(unit="car"), walkers])
    plans = f"{PAINT}crash_kinds = 'pedestrian'\n"
    subset = "[screening.subsets.pedestrian]\nwhere = \"unit == 'walker'\"\nmethod = 'share'"
    for keys in ("crash_kinds.pedestrian = \"unit == 'walker'\"", subset):
        chosen = programme(f"budget = 1000\n{keys}", plans, net).tables["programme"]
        assert chosen["crashes_saved"].item() == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("include = 'S9'", "programme.include: there is no site 'S9'"),
        ("include = 'S1'\nexclude = 'S1'", "nothing suits the site S1, or it is excluded"),
        ("exclude = [{ countermeasure = 'Pant' }]", "Did you mean 'Paint'"),
        ("limits = [{ by = 'county', at_least = 2000 }]", "“county = X” and “county = Y” cannot all be met"),
        ("objective = 'serious_crashes_saved'", "needs the crashes' severity"),
        ("crash_kinds.night = 'lite == 4'", "programme.crash_kinds.night"),
    ],
)
def test_a_wrong_programme_is_named(keys, message):
    with pytest.raises(ns.InputError, match=message):
        programme(f"budget = 3000\n{keys}")


def test_the_sample_shows_the_whole_way(sample, monkeypatch):
    monkeypatch.chdir(sample)
    study = tomllib.loads((sample / "demo.toml").read_text(encoding="utf-8"))
    study = {key: table for key, table in study.items() if key not in ("systemic", "scenarios", "areas")}
    study["screening"] = {"backtest": False, "windows": False, "peaks": False, "high_injury": False}
    study["diagnosis"] = {"columns": ["surface"], "trends": False}
    with pytest.warns(ns.DataWarning):
        results = ns.run(study)
    chosen, projects = results.tables["programme"], results.tables["projects"]
    assert chosen["site_id"].is_unique and 0.99 * 5e6 < chosen["cost"].sum() <= 5e6
    assert projects["cost"].sum() == pytest.approx(chosen["cost"].sum()) and len(projects) < len(chosen)
    roads = projects[projects["site_type"] == "segment"]
    np.testing.assert_allclose(roads.length / 1000, roads["length_km"], rtol=0.01)
    wet = results.tables["patterns"].query("value == 'Wet'")["site_id"]
    assert chosen.loc[chosen["site_id"].isin(wet), "countermeasure"].str.contains("High-friction").any()
    first_page = dict(finding for result in results.analyses for finding in result.findings)
    assert "outside the United States" in first_page["Costs are in US dollars."]


def test_cities_on_either_side_of_the_border():
    inside = {"Seattle": (-122.3, 47.6), "Detroit": (-83.1, 42.38), "Buffalo": (-78.85, 42.9)}
    inside |= {"El Paso": (-106.4, 31.8), "San Diego": (-117.1, 32.7), "Miami": (-80.2, 25.8)}
    inside |= {"Anchorage": (-149.9, 61.2), "Honolulu": (-157.8, 21.3), "Boston": (-71.1, 42.4)}
    outside = {"Toronto": (-79.4, 43.7), "Windsor": (-83.0, 42.28), "Vancouver": (-123.1, 49.25)}
    outside |= {"Montreal": (-73.6, 45.5), "Tijuana": (-117.0, 32.5), "Monterrey": (-100.3, 25.7)}
    outside |= {"Cambridge": (0.1, 52.2), "Victoria": (-123.36, 48.43), "Havana": (-82.4, 23.1)}
    assert in_the_united_states(*np.array([*inside.values()]).T).all()
    assert not in_the_united_states(*np.array([*outside.values()]).T).any()
