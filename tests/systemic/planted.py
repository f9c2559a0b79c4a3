"""Road whose risk factors are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

PLANTED = {"curvature", "shoulder_m"}
# `lane_width` goes with the shoulder, and `lit` with the traffic. None of these changes the crashes.
DECOYS = {"lane_width", "lit", "surface", "grade"}
NARROW, SHARP = 1.8, 2.5  # what a shoulder under 1 m, and a curvature of 4 per km, multiply crashes by
_ON_A_ROUTE = 100


def planted(count=4000, crashes=600, *, strength=1.0, seed=0):
    """Segments with `observed`, `later` and their `truth`. With a `strength` of 0, no attribute matters.

    Attributes run on along a route, as does a cause that no column holds.
    """
    rng = np.random.default_rng(seed)

    def drifting(memory=0.9):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count + 50))[50:]

    length, route = rng.uniform(0.2, 1.0, count), np.arange(count) // _ON_A_ROUTE
    to_m = pd.Series(length * 1000).groupby(route).cumsum()
    busy, wide = drifting(), drifting()
    sites = pd.DataFrame(
        {
            "site_id": [f"S{number:05}" for number in range(count)],
            "site_type": "segment",
            "route": [f"R{number}" for number in route],
            "part": 1,
            "from_m": to_m - length * 1000,
            "to_m": to_m,
            "length_km": length,
            "years": 5.0,
            "aadt": np.exp(7.5 + 0.8 * busy).round(),
            "curvature": rng.choice([0.0, 4.0], count, p=[0.8, 0.2]),
            "shoulder_m": np.where(wide + 0.5 * busy < -0.5, 0.5, 2.0),
            "lane_width": np.where(wide + 0.5 * busy + rng.normal(0, 0.6, count) < -0.5, 3.0, 3.6),
            "lit": (busy + rng.normal(0, 0.5, count) > 0.8).astype(int),
            "surface": np.array(["asphalt", "chip seal", "concrete"])[np.digitize(drifting(), [0, 1])],
            "grade": np.abs(drifting(0.5)) * 3,
        }
    )
    risk = np.where(sites["shoulder_m"] < 1, NARROW, 1) * np.where(sites["curvature"] > 0, SHARP, 1)
    truth = (
        length * sites["aadt"] ** 0.7 * risk**strength * rng.gamma(3, size=count) * np.exp(0.3 * drifting())
    )
    truth *= crashes / truth.sum()
    return sites.assign(truth=truth, observed=rng.poisson(truth), later=rng.poisson(truth))
