"""Find Washington's crash patterns in 2006-08, and see whether they hold in 2009-11.

Run from the repository: python -m benchmarks.patterns [SHUFFLES]
It prints the manual's tables, and exits with 1 if a target is missed.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binom

import netscreen as ns
from benchmarks.forecasts import NETWORKS, studies
from netscreen import notes
from netscreen.analyses import diagnosis
from netscreen.inputs import load_crashes
from netscreen.inputs.values.cells import clean
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.screen import crash_rows, screen_study

WASHINGTON = NETWORKS["washington"]
COLUMNS = ["light", "rdsurf", "weather", "acctype"]
LEAST_LATER = 5  # crashes at a site, for its later share to say anything
LEAST_STAYING, FORECAST = 0.8, (0.9, 1.1)
MOST_SHUFFLED = 0.01  # of the number that the real labels give


def ours(screened, crashes):
    """The patterns that a study finds among some crashes at the screened sites."""
    keys = {"columns": COLUMNS, "month": False, "weekday": False, "trends": False}
    network = replace(screened, crash_rows=crashes)
    return diagnosis.run(network, diagnosis.Settings(diagnosis=keys)).tables[0].rows


def counts(crashes):
    """For each site, column and value, its crashes and all those whose value is known."""
    long = crashes.assign(**{name: clean(crashes[name]).replace(".", None) for name in COLUMNS})
    long = long.melt("site_id", COLUMNS, "column", "value").dropna().astype(str)
    table = long.value_counts().rename("observed").reset_index()
    return table.assign(crashes=table.groupby(["site_id", "column"])["observed"].transform("sum"))


def usual(crashes):
    """The one-sided binomial test against the network's share at 5%, forecasting the site's own share."""
    table = counts(crashes)
    typical = table.groupby(["column", "value"])["observed"].transform("sum")
    typical /= table.groupby("column")["observed"].transform("sum")
    table = table.assign(typical_share=typical, expected_share=table["observed"] / table["crashes"])
    return table[
        (binom.sf(table["observed"] - 1, table["crashes"], typical) < 0.05) & (table["observed"] >= 3)
    ]


def later_on(patterns, later):
    """How the patterns at sites with enough later crashes fared."""
    key = ["site_id", "column", "value"]
    totals = later.groupby(key[:2])["observed"].sum().rename("later_crashes")
    rows = patterns.join(totals, on=key[:2]).query("later_crashes >= @LEAST_LATER")
    count = rows.join(later.set_index(key)["observed"].rename("later"), on=key)["later"].fillna(0)
    return {
        "patterns": len(patterns),
        "at sites with five later crashes": len(rows),
        "stay above typical": (count > rows["typical_share"] * rows["later_crashes"]).mean(),
        "later count / forecast": count.sum() / (rows["expected_share"] * rows["later_crashes"]).sum(),
    }


def shuffled(crashes, seed):
    """The same crashes at the same sites, with their labels dealt out anew."""
    order = np.random.default_rng(seed).permutation(len(crashes))
    return crashes.assign(**{name: crashes[name].array[order] for name in COLUMNS})


def trends_by_chance(table, seed):
    """The trends found once each site's crashes are dealt among the years as the network's are."""
    by_year = table.groupby("year")["crashes"].transform("sum").to_numpy(float) * table["years"].to_numpy()
    share = by_year / pd.Series(by_year, table.index).groupby(table["site_id"]).transform("sum")
    mean = share * table.groupby("site_id")["crashes"].transform("sum")
    return len(ns.site_trends(table.assign(crashes=np.random.default_rng(seed).poisson(mean.fillna(0)))))


def measure(study, prepared, rows, shuffles):
    """Print the figures, and return whether every target is met."""
    table = prepared.table
    first, later = (rows[rows["year"].isin(years)] for years in (WASHINGTON.fitted, WASHINGTON.scored))
    screened = screen_study(study, prepared.sites, table[table["year"].isin(WASHINGTON.fitted)], first)
    start = time.process_time()
    found = ours(screened, first)
    print(f"The diagnosis of {len(first):,} crashes took {time.process_time() - start:.1f} s of CPU.")
    methods = {"netscreen": lambda crashes: ours(screened, crashes), "binomial test": usual}
    patterns, later = {"netscreen": found, "binomial test": usual(first)}, counts(later)
    scores = pd.DataFrame({name: later_on(each, later) for name, each in patterns.items()})
    scores.loc["with shuffled labels"] = [
        np.mean([len(find(shuffled(first, seed))) for seed in range(shuffles)]) for find in methods.values()
    ]
    print(scores.round(3).to_string())
    by_chance = np.mean([trends_by_chance(table, seed) for seed in range(shuffles)])
    print(f"Trends in 2006-11: {len(ns.site_trends(table))} sites; {by_chance:.1f} with shuffled years.")
    own = scores["netscreen"]
    return (
        own["stay above typical"] >= LEAST_STAYING
        and FORECAST[0] <= own["later count / forecast"] <= FORECAST[1]
        and own["with shuffled labels"] <= MOST_SHUFFLED * own["patterns"]
    )


def main(shuffles=5):
    """Prepare Washington as its benchmark study says, with automatic SPFs."""
    with notes.collect():
        _, study = studies(WASHINGTON)
        roads = load_study_roads(study)
        crashes = load_crashes(study.crashes, roads, period=study.period)
        prepared = prepare(study, roads, crashes)
        met = measure(study, prepared, crash_rows(crashes, prepared.assigned), int(shuffles))
    print("Every target is met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
