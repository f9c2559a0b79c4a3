"""Give a simulated network a kind of crash, or years, with a structure of their own."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.screening.simulate import Network

KIND = "kind == 'special'"


def with_kind(net, share=0.1, *, power=1.0, alpha=0.0, spatial=0.0, seed=0):
    """Add crashes of the kind `KIND`, with their true totals as `kind_truth` and `kind_typical`.

    A site's effect on them is its effect on the others to a `power`, times a gamma effect with variance
    `alpha`, times a log-normal one along the road with s.d. `spatial`.
    """
    rng, sites = np.random.default_rng([seed, 1]), net.sites
    n, years = len(sites), net.table["year"].nunique()
    field = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=n + 50))[50:]
    effect = (sites["truth"] / sites["typical"]).to_numpy() ** power * np.exp(spatial * field)
    effect *= rng.gamma(1 / alpha, alpha, n) if alpha else 1
    typical = share * sites["typical"]
    truth = typical * effect / effect.mean()
    counts = rng.poisson(np.repeat(truth / years, years))
    sites = sites.assign(kind_truth=truth, kind_typical=typical)
    sites = sites.assign(truth=sites["truth"] + truth, typical=sites["typical"] + typical)
    table = net.table.assign(crashes=net.table["crashes"] + counts)
    added = _crashes(table, counts, rng).assign(kind="special", severity="A")
    others = net.crashes.assign(severity=net.crashes["severity"].replace(["K", "A"], "B"))
    return Network(sites, table, pd.concat([others, added], ignore_index=True))


def changing(net, *, noise=0.0, drift=0.0, seed=0):
    """Draw the crashes again, with years that differ at each site.

    `noise` is the variance of a passing yearly effect, which is no part of `truth`. `drift` is the s.d. of a
    yearly step that stays: `truth` is then the period's total at the last year's level.
    """
    rng, years = np.random.default_rng([seed, 2]), net.table["year"].nunique()
    shape = (len(net.sites), years)
    level = np.exp(np.cumsum(drift * rng.normal(size=shape) - drift**2 / 2, axis=1))
    passing = rng.gamma(1 / noise, noise, shape) if noise else 1
    counts = rng.poisson(net.sites["truth"].to_numpy()[:, None] / years * level * passing).ravel()
    sites, table = net.sites.assign(truth=net.sites["truth"] * level[:, -1]), net.table.assign(crashes=counts)
    return Network(sites, table, _crashes(table, counts, rng))


def _crashes(table, counts, rng):
    hit = table.reindex(columns=["site_id", "year", "from_m", "length_km"]).loc[table.index.repeat(counts)]
    hit = hit.reset_index(drop=True)
    along = rng.random(len(hit)) * hit["length_km"] * 1000
    return hit[["site_id", "year"]].assign(position_m=hit["from_m"] + along)


def windows_truth(windows, sites, column):
    """The true total of each window, given that a segment's is spread evenly along it."""
    truth = pd.Series(np.nan, windows.index)
    for route, road in sites.groupby("route"):
        edges, sums = np.r_[0, road["to_m"]], np.r_[0, road[column].cumsum()]
        mine = windows[windows["route"] == route]
        truth[mine.index] = np.interp(mine["to_m"], edges, sums) - np.interp(mine["from_m"], edges, sums)
    return truth


def deviance(truth, estimate):
    """The mean Poisson deviance that an estimate adds to that of the true means, whatever counts come."""
    truth, estimate = np.maximum(truth, 1e-300), np.asarray(estimate)
    return 2 * np.mean(truth * np.log(truth / estimate) - truth + estimate)
