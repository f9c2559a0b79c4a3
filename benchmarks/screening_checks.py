"""Check the screening's claims of certainty on simulated networks whose true means are known.

Run from the repository: python -m benchmarks.screening_checks
"""

import numpy as np
import pandas as pd

import netscreen as ns
from netscreen import notes
from tests.screening.simulate import FORMULA, network

# How the network is made, how its SPF is fitted, and how it is screened.
CASES = {
    "nb": ({}, {}, {}),
    "nb, alpha by length": ({"slope": -0.6}, {"dispersion": "log(length_km)"}, {}),
    "zinb": ({"zero": 0.2}, {"family": "zinb"}, {}),
    "correlated road, textbook": ({"alpha": 0.2, "spatial": 0.6}, {}, {}),
    "correlated road, neighbours": ({"alpha": 0.2, "spatial": 0.6}, {}, {"neighbours": True}),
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


def treated_for_high_counts(cmf, studies, segments=1000, treated=50):
    """Treat the sites with the most crashes per km in three years, and evaluate that on three later ones.

    Returns, for each method, the mean CMF and how often its 95% interval holds the truth or lies below 1.
    """
    found = []
    for seed in range(studies):
        table = network(segments, years=7, trend=0, seed=seed).table
        early = table[table["year"] < 2022]
        worst = (
            (early["crashes"] / early["length_km"]).groupby(early["site_id"]).sum().nlargest(treated).index
        )
        after = table["site_id"].isin(worst) & (table["year"] > 2022)
        table.loc[after, "crashes"] = np.random.default_rng(seed).binomial(table["crashes"][after], cmf)
        with notes.collect():
            found.append(ns.before_after(table, dict.fromkeys(worst, 2022), FORMULA))
    found = pd.concat(found)
    found["covers"] = (found["cmf_low"] <= cmf) & (cmf <= found["cmf_high"])
    found["shows_benefit"] = found["cmf_high"] < 1
    return found.groupby("method", sort=False)[["cmf", "covers", "shows_benefit"]].mean()


def main():
    print(pd.DataFrame({case: certainty(case, 30) for case in CASES}).T.round(3).to_string())
    for cmf in (1, 0.7):
        print(f"\nTrue CMF {cmf}\n{treated_for_high_counts(cmf, 200).round(3).to_string()}")


if __name__ == "__main__":
    main()
