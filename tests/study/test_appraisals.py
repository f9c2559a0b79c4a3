"""Countermeasures and treatments in a study file."""

import numpy as np
import pytest

import netscreen as ns
from tests.screening.simulate import FORMULA, GIVEN, Network, by_hand, crashes_of, network, ranked

PLAN = "[[screening.countermeasures]]\nlife_years = 10\ndiscount_rate = 0\n"


def two_sites():
    """Expected crashes are 8 and 1.5 a year. One crash in eleven is severe."""
    sites, table, _ = by_hand([10, 1], [4, 2], length_km=[2, 0.5])
    return Network(sites, table, crashes_of(table, severity=list("AOOOOOOOOOO")))


def test_countermeasures_are_appraised_where_they_suit_and_the_best_comes_first():
    text = f"""{GIVEN}
    [screening]
    costs = {{ A = 1200, O = 100 }}
    {PLAN}name = "barrier"
    cmf = 0.5
    cost_per_km = 1000
    {PLAN}name = "camera"
    cmf = 0.8
    cost = 100
    subset = "ksi"
    where = "length_km > 1"
    """
    result = ranked(two_sites(), text)
    table = result.tables["benefit_cost"]
    assert table[["countermeasure", "site_id"]].to_numpy().tolist() == [
        ["camera", "S0"],
        ["barrier", "S0"],
        ["barrier", "S1"],
    ]
    ratios = [0.2 * 8 / 11 * 10 * 1200 / 100, 0.5 * 8 * 10 * 200 / 2000, 0.5 * 1.5 * 10 * 200 / 500]
    np.testing.assert_allclose(table["benefit_cost_ratio"], ratios, rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PLAN}name = 'x'\ncmf = 0.5", "needs cost or cost_per_km"),
        (
            f"{PLAN}name = 'x'\ncmf = 0.5\ncost = 1\nsubset = 'kis'",
            "countermeasure 'x': There is no subset 'kis'",
        ),
        ("[screening.costs]\ncurrency = 'GBP'\nA = 5", "in GBP but gives no cost for O"),
        ("[[screening.treatments]]\nname = 'x'\nwhere = 'length_km > 5'\nyear = 2020", "No site passes"),
        (
            "[[screening.treatments]]\nname = 'x'\nwhere = 'length_km > 1'\nyear = 'length_km'",
            "no whole year",
        ),
        (
            "[[screening.treatments]]\nname = 'x'\nwhere = 'length_km > 1'\nyear = 2020",
            "'x': No treated site has",
        ),
    ],
)
def test_a_wrong_appraisal_is_named(text, message):
    with pytest.raises(ns.InputError, match=message):
        ranked(two_sites(), GIVEN + text)


def test_two_treatments_are_evaluated_without_spoiling_each_other():
    net, rng = network(1500, years=7), np.random.default_rng(0)
    early = net.table.query("year < 2021").groupby("site_id")["crashes"].sum().to_numpy()
    picked = early >= np.quantile(early, 0.85)
    plan = np.where(picked, rng.choice(["barrier", "paint"], 1500), "")
    net = net.having(plan=plan, built=np.where(picked, rng.integers(2021, 2024, 1500), np.nan))
    table = net.table
    after = (table["plan"] == "barrier") & (table["year"] > table["built"])
    table.loc[after, "crashes"] = rng.binomial(table["crashes"][after], 0.5)
    text = "model.segments.dispersion = '1'\n" + "".join(
        f"[[screening.treatments]]\nname = '{name}'\nwhere = \"plan == '{name}'\"\nyear = 'built'\n"
        for name in ("barrier", "paint")
    )
    result = ranked(Network(net.sites, table, crashes_of(table)), text, brief=True)
    found = result.tables["before_after"].set_index(["treatment", "method"])
    for name, truth in {"barrier": 0.5, "paint": 1}.items():
        assert found.loc[(name, "eb"), "cmf_low"] < truth < found.loc[(name, "eb"), "cmf_high"] < 1.25 * truth
    assert len(result.summary["before_after"]) == 6

    paint = net.sites[plan == "paint"].set_index("site_id")["built"].to_dict()
    clean = table[(table["plan"] != "barrier") | (table["year"] < table["built"])]
    script = ns.before_after(clean, paint, FORMULA, comparison=net.sites["site_id"][~picked])
    np.testing.assert_allclose(found.loc["paint", "cmf"], script["cmf"], rtol=1e-6)
