"""Ids that last and moves between runs: on Montana against an independent overlay, and on simulated counts.

    python -m benchmarks.changes simulated
    python -m benchmarks.changes montana OLD NEW

OLD holds the results of studies/montana-2022.toml, from any release. If NEW does not exist, 2020-2023
is run with OLD as `previous`, and saved there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import netscreen as ns
from netscreen.crashes.period import make_period
from netscreen.history import chance

STUDY = Path(__file__).parent / "studies" / "montana-2022.toml"
PERIODS = {
    "sliding": ((2019, 2022), (2020, 2023)),
    "growing": ((2019, 2022), (2019, 2023)),
    "apart": ((2016, 2019), (2020, 2023)),
}
RATE = 0.1


def trial(rng, periods, *, sites=2000, swing=0.0, planted=0, factor=4.0):
    """Simulate both periods. At `planted` sites with five crashes a year, `factor` acts in the added years.

    Sites differ in their level, years in theirs, and with `swing` each site's years too, by that coefficient
    of variation. Returns which sites are called real moves, and their p-values.
    """
    old, new = (make_period(limits, pd.Series()) for limits in periods)
    years = np.arange(old.first.year, new.last.year + 1)
    level = rng.lognormal(-0.7, 1.1, sites)
    level[:planted] = 5
    means = level[:, None] * rng.lognormal(0, 0.1, len(years))
    means *= rng.gamma(swing**-2, swing**2, means.shape) if swing else 1
    means[:planted, years > old.last.year] *= factor
    counts = rng.poisson(means)
    site, year = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(years))
    crashes = pd.DataFrame({"site": site, "year": years[year]})
    found = chance.spells(
        *(crashes[crashes["year"].isin(each.years)] for each in (old, new)), old, new, sites
    )
    p = chance.p_of_change(found, np.ones(sites, bool))[0]
    return chance.discoveries(p, found.counts.sum(axis=0), RATE), p


def rates(periods, trials, *, seed=0, planted=10, **keys):
    """False moves where nothing changed, and how many of the planted changes are found."""
    rng = np.random.default_rng(seed)
    quiet = [trial(rng, periods, **keys) for _ in range(trials)]
    real = np.array([trial(rng, periods, planted=planted, **keys)[0] for _ in range(trials)])
    return {
        "no change: runs with any real move": np.mean([found.any() for found, _ in quiet]),
        "no change: sites with p <= 0.05": np.mean([p <= 0.05 for _, p in quiet]),
        "planted: found": real[:, :planted].mean(),
        "planted: false share of the list": (real[:, planted:].sum(1) / np.maximum(real.sum(1), 1)).mean(),
    }


def simulated():
    cases = [("sliding", 0, 4), ("sliding", 0.2, 4), ("growing", 0, 4), ("apart", 0, 4), ("apart", 0.2, 2)]
    found = {case: rates(PERIODS[case[0]], 100, swing=case[1], factor=case[2]) for case in cases}
    print(pd.DataFrame(found).T.rename_axis(["periods", "swing", "factor"]).round(3).to_string())


def overlay(old, new):
    """The pairs of segments with road in common, by route and distance along it. It uses no geometry."""
    keep = ["site_id", "route", "from_m", "to_m", "rank"]
    pairs = old[keep].merge(new[keep], on="route", suffixes=("_old", "_new"))
    starts, ends = (pairs[[f"{end}_old", f"{end}_new"]].to_numpy() for end in ("from_m", "to_m"))
    common = ends.min(axis=1) - starts.max(axis=1)
    shares = common[:, None] / (ends - starts)
    return pairs.assign(least=shares.min(axis=1), most=shares.max(axis=1))[common > 0.5]


def montana(old_folder, new_folder, top=20):
    if not Path(new_folder).exists():
        changed = {"period": (2020, 2023), "previous": str(Path(old_folder).absolute())}
        ns.run(ns.load_study(STUDY).model_copy(update=changed)).save(new_folder)
    old, new = (pd.read_csv(Path(each, "sites.csv"), low_memory=False) for each in (old_folder, new_folder))
    pairs = overlay(old, new)
    lasting = pairs[(pairs["site_id_old"] == pairs["site_id_new"]) & (pairs["least"] >= 0.9)]
    print(f"segments: {len(old):,} and {len(new):,}")
    print(f"ids that last: {len(lasting) / len(old):.2%}")
    print(f"and keep their very limits: {(lasting['least'] > 0.9999).sum() / len(old):.2%}")
    print(f"ids on other road: {old['site_id'].isin(new['site_id']).sum() - len(lasting)}")

    both = pairs[(pairs["most"] >= 0.5) & (pairs["rank_old"] <= top) & (pairs["rank_new"] <= top)]
    theirs = {
        "stayed": set(both["site_id_new"]),
        "entered": set(new["site_id"][new["rank"] <= top]) - set(both["site_id_new"]),
        "left": set(old["site_id"][old["rank"] <= top]) - set(both["site_id_old"]),
    }
    rows = ns.changes(old_folder, new_folder, top=top)
    for status, sites in theirs.items():
        ours = set(rows["previous_site_id" if status == "left" else "site_id"][rows["status"] == status])
        print(f"top {top}, {status}: {len(ours)}, {'as' if ours == sites else 'NOT as'} in the overlay")
    print(rows["match"].value_counts().to_string())
    print(f"real moves: {rows['site_id'][rows['real_move']].nunique()}")


if __name__ == "__main__":
    {"simulated": simulated, "montana": montana}[sys.argv[1]](*sys.argv[2:])
