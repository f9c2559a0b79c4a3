"""Fit on Montana's crashes of 2019-21, and score every method on those of 2022-23.

Run from the repository: python -m benchmarks.backtest_montana
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy

import netscreen as ns
from netscreen import notes

STUDY = Path(__file__).parent / "studies" / "montana.toml"
RESAMPLES = 2000


def run():
    """Run the study on all five years, with neighbours. Its back-test holds back the last two."""
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    for source in ("roads", "crashes"):
        study[source]["path"] = str(STUDY.parent / study[source]["path"])
    with notes.collect():
        return ns.run(study | {"screening": {"neighbours": True, "windows": False, "peaks": False}})


def forecasts(results):
    """Screen 2019-21 step by step, apart from the run's own back-test, and add the `later` crashes."""
    table, whole = results.site_years, results.spfs["segments"]
    earlier = table[table["year"] <= 2021]
    # Only the form comes from the study. The coefficients, α and the neighbours' reach are fitted afresh.
    spf = ns.fit(earlier, whole.formula, dispersion=whole.dispersion)
    with notes.collect():
        sites = ns.screen(results.sites, earlier, spf, neighbours=True).dropna(subset="expected")
    later = table[table["year"] > 2021].groupby("site_id")["crashes"].sum()
    return sites.assign(later=sites["site_id"].map(later).astype(float))


def gain(sites):
    """How much neighbours lower the squared error, with a 95% interval from resampling whole routes.

    Each resample scales both estimates to its own later total.
    """
    codes, routes = pd.factorize(sites["route"], sort=True)
    picks = np.random.default_rng(0).multinomial(
        len(routes), np.full(len(routes), 1 / len(routes)), RESAMPLES
    )
    picks, later = np.vstack([np.ones(len(routes)), picks]), sites["later"]

    def total(values):
        return picks @ np.bincount(codes, values)

    def error(estimate):
        scale = total(later) / total(estimate)
        return scale**2 * total(estimate**2) - 2 * scale * total(estimate * later) + total(later**2)

    gains = 1 - error(sites["expected"]) / error(sites["expected_alone"])
    return gains[0], *np.quantile(gains[1:], [0.025, 0.975])


def leaders_by_length(sites):
    """Whether the top 1% of segments by excess per km keep their promise, short and long alike."""
    top = sites[sites["rank"] <= len(sites) / 100]
    lengths = pd.cut(top["length_km"], [0, 0.2, 0.4, 0.8, np.inf])
    totals = top.groupby(lengths, observed=True)[["predicted", "expected", "later"]].sum()
    totals[["predicted", "expected"]] *= sites["later"].sum() / sites["expected"].sum()
    return totals.assign(segments=lengths.value_counts(), kept=totals["later"] / totals["expected"])


def main():
    results = run()
    print(results.tables["backtest"].drop(columns="site_type").round(3).to_string(index=False))
    sites = forecasts(results)
    later = sites["later"]
    print(f"\n{len(sites):,} segments on {sites['route'].nunique()} routes")
    for name, column in {"textbook": "expected_alone", "neighbours": "expected"}.items():
        forecast = sites[column] * later.sum() / sites[column].sum()
        error = ((forecast - later) ** 2).mean()
        deviance = 2 * (xlogy(later, later / forecast) - later + forecast).mean()
        print(f"{name:<11} mean squared error {error:.4f}, Poisson deviance {deviance:.4f}")
    print(f"Chance alone, with every true mean known, would leave an error of {later.mean():.4f}.")
    print("Neighbours lower the error by {:.2%} (95% interval {:.2%} to {:.2%}).".format(*gain(sites)))
    print(f"\n{leaders_by_length(sites).round(2).to_string()}")


if __name__ == "__main__":
    main()
