"""How fast and how well `select_projects` chooses among 50,000 options, beside choosing by ratio.

python -m benchmarks.programme
"""

import time

import numpy as np
import pandas as pd

import netscreen as ns

SITES, EACH = 12_500, 4


def made_up_options(kind: str, seed: int = 0) -> pd.DataFrame:
    """Four options a site. Ratios that are nearly equal make the hardest knapsack problems."""
    rng, count = np.random.default_rng(seed), SITES * EACH
    cost = rng.lognormal(11, 1.2, count).round(-2) + 100
    harm = np.repeat(rng.lognormal(0, 1, SITES), EACH)
    benefit = {
        "varied ratios": 600 * cost**0.5 * harm * rng.lognormal(0, 0.4, count),
        "nearly equal ratios": 2 * cost + 10_000,
    }[kind]
    return pd.DataFrame(
        {
            "site_id": np.repeat(np.arange(SITES), EACH),
            "countermeasure": np.tile(list("ABCD"), SITES),
            "district": np.repeat(rng.integers(0, 20, SITES), EACH),
            "cost": cost,
            "net_benefit": benefit - cost,
        }
    )


def by_ratio(options: pd.DataFrame, budget: float, district_most: float = np.inf) -> pd.DataFrame:
    """The usual way: go down the list by ratio, and take what still fits at a site that has nothing yet."""
    paying = options[options["net_benefit"] > 0]
    order = (paying["net_benefit"] / paying["cost"]).sort_values(ascending=False, kind="stable").index
    taken, spent = {}, dict.fromkeys(options["district"], 0.0)
    for row, site, district, cost in paying.loc[order, ["site_id", "district", "cost"]].itertuples():
        if site not in taken and cost <= min(budget, district_most - spent[district]):
            taken[site], budget = row, budget - cost
            spent[district] += cost
    return options.loc[list(taken.values())]


def main() -> None:
    print("options | budget | limits | CPU s | gap | net benefit | by ratio gets")
    for kind in ("varied ratios", "nearly equal ratios"):
        options = made_up_options(kind)
        for budget, most in ((10e6, np.inf), (200e6, np.inf), (200e6, 10.2e6)):
            limits = [{"by": "district", "at_most": most}] if most < np.inf else []
            start = time.process_time()
            chosen = ns.select_projects(options, budget, limits=limits)
            seconds, best = time.process_time() - start, chosen["net_benefit"].sum()
            assert chosen["cost"].sum() <= budget and chosen["site_id"].is_unique
            greedy = by_ratio(options, budget, most)["net_benefit"].sum()
            print(
                f"{kind} | {budget:,.0f} | {'20 districts' if limits else 'none'} | {seconds:.1f} | "
                f"{chosen.attrs['gap']:.4%} | {best:,.0f} | {greedy / best:.1%}"
            )


if __name__ == "__main__":
    main()
