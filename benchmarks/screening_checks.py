"""Check the screening's claims of certainty on simulated networks whose true means are known.

Run from the repository: python -m benchmarks.screening_checks [textbook] [pooled] [treatments]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import netscreen as ns
from netscreen import notes
from tests.screening.simulate import FORMULA, network
from tests.screening.structures import KIND, changing, deviance, windows_truth, with_kind

# How the network is made, how its SPF is fitted, and how it is screened.
CASES = {
    "nb": ({}, {}, {}),
    "nb, alpha by length": ({"slope": -0.6}, {"dispersion": "log(length_km)"}, {}),
    "zinb": ({"zero": 0.2}, {"family": "zinb"}, {}),
    "correlated road, textbook": ({"alpha": 0.2, "spatial": 0.6}, {}, {}),
    "correlated road, neighbours": ({"alpha": 0.2, "spatial": 0.6}, {}, {"neighbours": True}),
}
CORRELATED = {"alpha": 0.2, "spatial": 0.6}
# For the pooled estimator: how the network is made, its years, and the kind of crash that is screened.
POOLED_CASES = {
    "no structure": ({}, None, None),
    "no structure, 200 segments": ({"segments": 200}, None, None),
    "correlated road": (CORRELATED, None, None),
    "correlated road, 300 segments": (CORRELATED | {"segments": 300}, None, None),
    "passing good and bad years": ({"trend": 0}, {"noise": 0.1}, None),
    "sites that drift": ({"trend": 0}, {"drift": 0.2}, None),
    "subset: the same share everywhere": ({}, None, {}),
    "subset: the same share, correlated road": (CORRELATED, None, {}),
    "subset: partly its own, correlated road": (
        CORRELATED,
        None,
        {"power": 0.6, "alpha": 0.2, "spatial": 0.4},
    ),
    "subset: unrelated to the rest": ({}, None, {"power": 0, "alpha": 0.4}),
    "subset: rare, partly its own": (CORRELATED, None, {"share": 0.02, "power": 0.6, "alpha": 0.2}),
    "subset at junctions": ({"segments": 0, "roundabouts": 500}, None, {"power": 0.7, "alpha": 0.2}),
}


def certainty(case, networks, segments=2000):
    """How often the 90% intervals hold the truth, and how many flagged sites are no worse than their SPF."""
    made, fitted, screened = CASES[case]
    found = []
    for seed in range(networks):
        net = network(segments, seed=seed, **made)
        with notes.collect():
            sites = ns.screen(net.sites, net.table, ns.fit(net.table, FORMULA, **fitted), **screened)
        excess = sites["truth"] - sites["typical"]
        true_rank = (excess / sites["length_km"]).rank(ascending=False)
        found.append(
            {
                "expected": sites["truth"].between(sites["expected_low"], sites["expected_high"]).mean(),
                "rank": true_rank.between(sites["rank_low"], sites["rank_high"]).mean(),
                "top_foretold": sites["p_top"][sites["rank"] <= 100].mean(),
                "top_true": (true_rank[sites["rank"] <= 100] <= 100).mean(),
                "flagged": sites["flagged"].sum(),
                "false_discoveries": (excess[sites["flagged"]] <= 0).mean(),
            }
        )
    return pd.DataFrame(found).mean()


def pooled_certainty(case, networks, segments=2000):
    """The same for the pooled estimator, with what it saves of the textbook's error and of later deviance."""
    made, years, kind = POOLED_CASES[case]
    found = []
    for seed in range(networks):
        net = network(**{"segments": segments} | made, seed=seed)
        net = net if years is None else changing(net, **years, seed=seed)
        net = net if kind is None else with_kind(net, **kind, seed=seed)
        subset, prefix = (None, "") if kind is None else (KIND, "kind_")
        with notes.collect():
            junctions = {"formula": "crashes ~ log(aadt)", "exposure": "years"}
            spf = ns.fit(net.table, **{"formula": FORMULA} if "route" in net.sites.columns else junctions)
            # Ranks by the count get no interval, which would take most of the time.
            options = {"subset": subset, "rank_by": "observed_per_year", "estimator": "pooled"}
            sites = ns.screen(net.sites, net.table, spf, crashes=net.crashes, **options)
        truth = sites[prefix + "truth"]
        later = np.random.default_rng(seed).poisson(truth)
        found.append(
            {
                "expected": truth.between(sites["expected_low"], sites["expected_high"]).mean(),
                "windows": _windows_holding_truth(
                    sites, net.crashes.query(subset) if subset else net.crashes
                ),
                "flagged": sites["flagged"].sum(),
                "false_discoveries": np.nan_to_num(
                    (truth <= sites[prefix + "typical"])[sites["flagged"]].mean()
                ),
            }
            | {
                name: 1 - deviance(target, sites["expected"]) / deviance(target, sites["expected_alone"])
                for name, target in (("error_saved", truth), ("deviance_saved", later))
            }
        )
    return pd.DataFrame(found).mean()


def _windows_holding_truth(sites, crashes):
    if "route" not in sites.columns:
        return np.nan
    windows = ns.sliding_windows(sites, crashes, step_m=500)
    truth = windows_truth(windows, sites, "kind_truth" if "kind_truth" in sites.columns else "truth")
    scale = windows["expected_sd"] ** 2 / windows["expected"]
    return (np.abs(stats.gamma.cdf(truth, windows["expected"] / scale, scale=scale) - 0.5) < 0.45).mean()


def treated_for_high_counts(cmf, studies, segments=1000, treated=50, estimator="textbook", **made):
    """Treat the sites with the most crashes per km in three years, and evaluate that on three later ones.

    Returns, for each method, the mean CMF and how often its 95% interval holds the truth or lies below 1.
    """
    found = []
    for seed in range(studies):
        table = network(segments, years=7, trend=0, seed=seed, **made).table
        early = table[table["year"] < 2022]
        worst = (
            (early["crashes"] / early["length_km"]).groupby(early["site_id"]).sum().nlargest(treated).index
        )
        after = table["site_id"].isin(worst) & (table["year"] > 2022)
        table.loc[after, "crashes"] = np.random.default_rng(seed).binomial(table["crashes"][after], cmf)
        with notes.collect():
            found.append(ns.before_after(table, dict.fromkeys(worst, 2022), FORMULA, estimator=estimator))
    found = pd.concat(found)
    found["covers"] = (found["cmf_low"] <= cmf) & (cmf <= found["cmf_high"])
    found["shows_benefit"] = found["cmf_high"] < 1
    return found.groupby("method", sort=False)[["cmf", "covers", "shows_benefit"]].mean()


def main(parts):
    for part, check, cases in (("textbook", certainty, CASES), ("pooled", pooled_certainty, POOLED_CASES)):
        if part in parts:
            print(pd.DataFrame({case: check(case, 30) for case in cases}).T.round(3).to_string())
    if "treatments" in parts:
        for cmf in (1, 0.7):
            print(f"\nTrue CMF {cmf}\n{treated_for_high_counts(cmf, 200).round(3).to_string()}")
        for estimator in ("textbook", "pooled"):
            found = treated_for_high_counts(1, 100, estimator=estimator, **CORRELATED)
            print(f"\nTrue CMF 1, correlated road, {estimator}\n{found.round(3).to_string()}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["textbook", "pooled", "treatments"])
