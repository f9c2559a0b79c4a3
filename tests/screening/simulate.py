"""Road networks whose true crash means are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from netscreen.models import define_spf


@dataclass
class Network:
    sites: pd.DataFrame  # with `truth`, the true total over the period, and `typical`, the true SPF's
    table: pd.DataFrame
    crashes: pd.DataFrame


def network(segments=400, roundabouts=0, *, years=5, alpha=0.4, slope=0.0, spatial=0.0, zero=0.0, seed=0):
    """Simulate routes of 50 segments, and roundabouts.

    α is `alpha` · length^`slope`. `spatial` is the s.d. of a log effect whose correlation falls by a tenth from
    one segment to the next. `zero` is the share of sites that can have no crash.
    """
    rng = np.random.default_rng(seed)
    n = segments + roundabouts
    length = rng.uniform(0.16, 1.6, segments).round(3)
    route = np.arange(segments) // 50
    to_m = pd.Series(length * 1000).groupby(route).cumsum()
    road = {
        "site_type": "segment",
        "route": [f"R{r}" for r in route],
        "part": 0,
        "from_m": to_m - length * 1000,
    }
    road |= {
        "to_m": to_m,
        "length_km": length,
        "curvature": rng.exponential(2, segments) * (rng.random(segments) < 0.4),
    }
    rings = pd.DataFrame({"site_type": "roundabout", "legs": rng.integers(3, 6, roundabouts)})
    sites = pd.concat([part for part in (pd.DataFrame(road), rings) if len(part)], ignore_index=True)
    sites["site_id"] = [f"S{i:06}" for i in range(n)]
    sites["aadt"] = np.exp(rng.uniform(6.5, 10, n)).round()
    sites["system"] = rng.choice(["rural", "urban"], n)
    size = np.r_[length, np.full(roundabouts, 1.5)]
    bends = np.nan_to_num(sites["curvature"]) if segments else 0
    yearly = np.exp(-7 + 0.8 * np.log(sites["aadt"].to_numpy()) + 0.3 * np.log1p(bends)) * size

    alphas = alpha * size**slope
    effect = rng.gamma(1 / alphas, alphas) if alpha else np.ones(n)
    field = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=n + 50))[50:]
    effect *= np.exp(spatial * field - spatial**2 / 2) * (rng.random(n) >= zero)
    factors = 1 + 0.05 * np.arange(years)
    sites["typical"] = yearly * factors.sum() * (1 - zero)
    sites["truth"] = yearly * factors.sum() * effect

    table = sites.loc[sites.index.repeat(years)].reset_index(drop=True)
    table["year"], table["years"] = np.tile(2019 + np.arange(years), n), 1.0
    table["crashes"] = rng.poisson(np.outer(yearly * effect, factors)).ravel()
    hit = table.loc[table.index.repeat(table["crashes"])].reset_index(drop=True)
    crashes = hit[["site_id", "year"]].assign(
        position_m=hit["from_m"] + rng.random(len(hit)) * hit["length_km"] * 1000 if segments else np.nan,
        severity=rng.choice(list("KABCO"), len(hit), p=[0.02, 0.08, 0.15, 0.15, 0.6]),
        kind=rng.choice(["rear_end", "angle", "other"], len(hit), p=[0.3, 0.2, 0.5]),
    )
    return Network(sites, table, crashes)


def by_hand(observed, predicted, alpha=0.5, years=1, **columns):
    """Adjoining segments of 1 km with given totals, their table, and an SPF that predicts those totals."""
    n = len(observed)
    sites = pd.DataFrame(
        {"site_id": [f"S{i}" for i in range(n)], "site_type": "segment", "route": "A", "length_km": 1.0}
        | {"typical": np.broadcast_to(predicted, n) / years}
        | columns
    )
    sites["to_m"] = sites["length_km"].cumsum() * 1000
    sites["from_m"] = sites["to_m"] - sites["length_km"] * 1000
    spf = define_spf({"log(typical)": 1}, exposure="years", alpha=alpha)
    return sites, sites.assign(year=2020, years=float(years), crashes=observed), spf
