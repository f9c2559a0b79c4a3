"""Choosing projects: against a published example, and against trying every selection."""

import itertools

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.analyses.programme import selection, solver

pytestmark = pytest.mark.filterwarnings("ignore:No project is chosen", "ignore:The budget of")


def harwood():
    """Harwood and others (2003): resurfacing, safety cost, safety benefit and traffic benefit."""
    rows = pd.DataFrame(
        [
            (1, 528803, 0, 0, 35107),
            (2, 519763, 120000, 328176, 71580),
            (3, 821621, 560000, 1094909, 93697),
            (4, 475200, 572616, 775629, 58379),
            (5, 1180017, 240000, 1355589, 53029),
            (6, 2508549, 560000, 808637, 92800),
            (7, 1503237, 360000, 947234, 93407),
            (8, 1398989, 180000, 555526, 150118),
            (8, 1398989, 680000, 1119938, 150118),
            (9, 1365302, 336000, 1071895, 81343),
            (10, 1488369, 1052781, 2329256, 80186),
        ],
        columns=["site_id", "paving", "safety", "saved", "traffic"],
    )
    return rows.eval("cost = paving + safety\nnet_benefit = saved + traffic - safety")


def test_the_published_budgets():
    assert ns.select_projects(harwood(), budget=50e6)["net_benefit"].sum() == 6_159_512
    chosen = ns.select_projects(harwood(), budget=10e6)
    assert chosen["site_id"].tolist() == [2, 3, 5, 7, 9, 10]
    assert chosen["net_benefit"].sum() == 4_931_520 and chosen.attrs["gap"] == 0
    assert ns.budget_curve(harwood(), [50e6, 10e6])["net_benefit"].tolist() == [4_931_520, 6_159_512]


def small_problem(seed):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(6), rng.integers(1, 4, 6))
    cost = rng.integers(0, 40, len(site)) * 2500.0
    options = pd.DataFrame({"site_id": site, "area": site % 2, "cost": cost})
    options["net_benefit"] = (cost + 5000) * rng.uniform(-0.5, 2, len(site))
    options["lives"] = rng.random(len(site))
    return options.sample(frac=1, random_state=seed), float(rng.integers(20, 100) * 2500)


def every_selection(options):
    """A row of 0 and 1 for each way to take one option at most at each site."""
    picks = itertools.product(*([-1, *rows] for rows in options.groupby("site_id").indices.values()))
    return (np.array(list(picks))[:, :, None] == np.arange(len(options))).any(axis=1)


@pytest.mark.parametrize("seed", range(18))
def test_agreement_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(solver, "_FIRST_CORE", 2)  # so that small problems go the way of large ones
    options, budget = small_problem(seed)
    taken, cost, site = every_selection(options), options["cost"].to_numpy(), options["site_id"].to_numpy()
    objective, keys, fits = "lives" if seed % 5 == 0 else "net_benefit", {}, taken @ cost <= budget
    if seed % 2:
        keys["limits"] = [{"by": "area", "at_most": 0.7 * budget}, {"where": "area == 1", "at_least": 6e4}]
        even, odd = (taken @ (cost * (site % 2 == area)) for area in (0, 1))
        fits &= (np.maximum(even, odd) <= 0.7 * budget) & (odd >= 6e4)
    if seed % 3 == 0:
        keys |= {"include": [2], "exclude": "site_id == 4", "min_ratio": 1.3}
        poor = (options["net_benefit"].to_numpy() < 0.3 * cost) & (site != 2)
        fits &= taken[:, site == 2].any(axis=1) & ~taken[:, poor | (site == 4)].any(axis=1)
    if not fits.any():
        with pytest.raises(ns.InputError, match=r"cannot (all )?be met|forced in"):
            ns.select_projects(options, budget, objective=objective, **keys)
        return
    chosen = ns.select_projects(options, budget, objective=objective, **keys)
    assert chosen[objective].sum() == pytest.approx((taken[fits] @ options[objective].to_numpy()).max())
    assert (taken[fits] == options.index.isin(chosen.index)).all(axis=1).any()


def test_a_larger_problem_agrees_with_dynamic_programming_and_prints_nothing(capfd):
    rng = np.random.default_rng(1)
    options = pd.DataFrame({"site_id": np.arange(3000) // 3, "cost": rng.integers(20, 400, 3000)})
    options["net_benefit"] = options["cost"] * rng.uniform(0.8, 1.2, 3000)
    best = np.zeros(20_001)
    for rows in options[["cost", "net_benefit"]].to_numpy().reshape(-1, 3, 2):
        before = best.copy()
        for cost, value in rows:
            best[int(cost) :] = np.maximum(best[int(cost) :], before[: -int(cost)] + value)
    assert ns.select_projects(options, 20_000)["net_benefit"].sum() == pytest.approx(best[-1], rel=1e-7)
    assert capfd.readouterr().out == ""


def test_the_budget_is_not_passed_by_a_coin():
    options = pd.DataFrame({"site_id": list("abc"), "cost": [5e7, 5e7 + 1, 4e7], "net_benefit": [9, 8, 1]})
    chosen = ns.select_projects(options, 1e8)
    assert chosen["site_id"].tolist() == ["a", "c"] and chosen.attrs["gap"] == 0


def test_a_search_that_stops_early_states_its_gap(monkeypatch):
    monkeypatch.setattr(solver, "_solve_core", lambda *_: solver.Solution(None, np.inf))
    options = pd.DataFrame({"site_id": list("abc"), "cost": [60, 50, 50], "net_benefit": [90, 70, 60]})
    with pytest.warns(ns.DataWarning, match="stopped after 10 s. Another may be up to"):
        chosen = ns.select_projects(options, 100)
    # The best is 130. With parts of projects allowed, 90 + 70 · 40/50 = 146 could be had.
    assert chosen["net_benefit"].sum() == 90 and chosen.attrs["gap"] == pytest.approx(146 / 90 - 1)


def test_a_budget_too_small_for_any_project_says_so():
    with pytest.warns(ns.DataWarning, match="too small for any project: the cheapest .* costs 528,803"):
        assert ns.select_projects(harwood(), 500_000).empty
    with pytest.warns(ns.DataWarning, match="No project is chosen"):
        assert ns.select_projects(harwood().head(0), 500_000).empty


def test_the_next_in_line_are_each_waiting_sites_best_for_the_money():
    cost, value, everything = np.array([1, 1, 4, 2, 1.0]), np.array([9, 2, 6, 6, -1.0]), np.ones(5, bool)
    choice = selection.Choice(np.array([0, 1, 1, 2, 3]), cost, value, everything, ~everything)
    assert selection.next_in_line(choice, np.array([0])).tolist() == [3, 1]


LOW, HIGH = {"where": "site_id < 6", "at_least": 3e6}, {"where": "site_id > 5", "at_least": 3e6}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"include": [6, 10]}, "forced in cost at least 5,609,699, which is more than the budget"),
        ({"limits": [{"where": "site_id == 1", "at_least": 1e6}]}, "allowed there cost 528,803 in all"),
        (
            {"limits": [LOW, {"where": "site_id == 9", "at_most": 2e6}, HIGH]},
            "limits on “site_id < 6” and “site_id > 5” cannot all be met",
        ),
        ({"limits": [{"by": "county", "at_most": 5}]}, "no column 'county'"),
        ({"limits": [{"by": "site_id", "at_most": 0.3}]}, "not shares"),
        ({"include": [11]}, "no option is at the site 11"),
        ({"include": [1], "exclude": [1]}, "both included and excluded"),
        ({"objective": "net_benfit"}, "Did you mean 'net_benefit'"),
        ({"budget": -1}, "budget should be greater than or equal to 0"),
        ({"options": harwood().assign(cost=np.nan)}, "cost of 11 of the options is no number"),
    ],
)
def test_what_cannot_be_done_is_named(keys, message):
    with pytest.raises(ns.InputError, match=message):
        ns.select_projects(**{"options": harwood(), "budget": 5e6} | keys)
