"""Fit on Montana's crashes of 2019-21, and score every method on those of 2022-23.

Run from the repository: python benchmarks/backtest_montana.py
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


def run(period, **screening):
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    for source in ("roads", "crashes"):
        study[source]["path"] = str(STUDY.parent / study[source]["path"])
    with notes.collect():
        return ns.run(study | {"period": period, "screening": screening})


def gain(routes, later, without, with_neighbours):
    """How much lower the squared error is, with a 95% interval from resampling whole routes.

    Each resample scales both estimates to its own later total.
    """
    codes, names = pd.factorize(routes)
    picks = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), RESAMPLES)
    picks = np.vstack([np.ones(len(names)), picks])

    def total(values):
        return picks @ np.bincount(codes, values)

    def error(estimate):
        scale = total(later) / total(estimate)
        return scale**2 * total(estimate**2) - 2 * scale * total(estimate * later) + total(later**2)

    gains = 1 - error(with_neighbours) / error(without)
    return gains[0], *np.quantile(gains[1:], [0.025, 0.975])


def main():
    whole = run([2019, 2023], neighbours=True, backtest_years=2)
    print(whole.tables["backtest"].drop(columns="site_type").round(3).to_string(index=False))

    # A second way to the same figures: a run that is never given the later crashes.
    early = run([2019, 2021], neighbours=True, backtest=False)
    sites = early.sites.dropna(subset="expected")
    held_back = whole.site_years.query("year >= 2022").groupby("site_id")["crashes"].sum()
    later = held_back[sites["site_id"]].to_numpy(dtype=float)
    estimates = {"eb": sites["expected_alone"].to_numpy(), "neighbours": sites["expected"].to_numpy()}
    print(f"\n{len(sites):,} segments on {sites['route'].nunique()} routes; {early.summary['neighbours']}")
    for name, estimate in estimates.items():
        forecast = estimate * later.sum() / estimate.sum()
        deviance = 2 * (xlogy(later, later / forecast) - later + forecast).mean()
        print(
            f"{name:<11} mean squared error {((forecast - later) ** 2).mean():.4f}, Poisson deviance {deviance:.4f}"
        )
    print(f"Chance alone, with every true mean known, would leave an error of {later.mean():.4f}.")
    point, low, high = gain(sites["route"], later, *estimates.values())
    print(
        f"Neighbours lower the error by {point:.2%} (95% interval {low:.2%} to {high:.2%}). The target is 2.5%."
    )


if __name__ == "__main__":
    main()
