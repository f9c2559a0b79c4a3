"""How well projects are chosen, beside choosing by ratio, and what a programme for Washington is like.

python -m benchmarks.programme              # 50,000 made-up options
python -m benchmarks.programme washington   # needs ../shared/data
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netscreen as ns

SITES, EACH = 12_500, 4
STUDY = Path(__file__).resolve().parent / "studies" / "washington_programme.toml"
# The crashes' func_cls, read as FHWA's functional classes. The study does not use it.
ROADS = {1: "rural freeway", 11: "urban freeway", 12: "urban freeway"}
ROADS |= dict.fromkeys([2, 6, 7], "other rural") | dict.fromkeys([14, 16, 17], "other urban")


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


def speed() -> None:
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


def washington() -> None:
    """Where the money goes, and whether a wet crash is priced as such crashes there really cost."""
    results = ns.run(STUDY)
    print(results.summary["programme"])
    crashes = results.crashes.assign(severity=results.crash_facts["severity"]).query("status == 'assigned'")
    roads = pd.to_numeric(crashes["func_cls"]).map(ROADS)
    road = roads.groupby(crashes["site_id"]).agg(lambda each: each.value_counts().idxmax())
    chosen = results.tables["programme"]
    print(chosen.groupby(chosen["site_id"].map(road).fillna("no crash"))["cost"].agg(["size", "sum"]).round())
    print(chosen["caution"].str.contains("may save less").sum(), "sites whose crashes are of another kind")

    costs = ns.load_study(STUDY).screening.costs
    wet = crashes[crashes["rdsurf"].isin(["Wet", "2", 2])]
    each = wet["severity"].map({letter: getattr(costs, letter) for letter in "KABCO"}).astype(float)
    serious = wet["severity"].isin(["K", "A"])
    plan = {"name": "All wet crashes", "cmf": 0, "crash_kinds": "wet", "cost": 1, "life_years": 1}
    keys = {"countermeasures": [plan], "crash_kinds": {"wet": "is_wet"}, "discount_rate": 0}
    saved = ns.appraise(results.sites, crashes.assign(is_wet=crashes.index.isin(wet.index)), **keys)
    saved = saved.groupby(saved["site_id"].map(road))[["benefit", "crashes_saved"]].sum()
    prices = {
        "priced at": saved["benefit"] / saved["crashes_saved"],
        "recorded mean": each.groupby(wet["site_id"].map(road)).mean(),
        "with K and A pooled": each.mask(serious, each[serious].mean())
        .groupby(wet["site_id"].map(road))
        .mean(),
    }
    print(pd.DataFrame(prices).round(-3), f"\nOne price for all: {each.mean():,.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.DataWarning)
    washington() if sys.argv[1:] == ["washington"] else speed()
