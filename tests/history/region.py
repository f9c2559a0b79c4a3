"""A small region whose crash rates are known, to be studied in one period after another."""

from unittest.mock import patch

import numpy as np
import pandas as pd

import netscreen as ns
from netscreen import notes
from netscreen.analyses.registry import BUILT_IN
from tests import made_up

YEARS = np.arange(2016, 2025)
SPF = {
    "coefficients": {"Intercept": -4.0, "log(aadt)": 0.7},
    "exposure": "km_years",
    "alpha": 0.5,
    "calibrate": False,
}


def roads(cuts=range(0, 10_001, 500), aadt=None):
    """Route A along the x axis. The traffic of each row differs from the next one's, so each is a segment."""
    return made_up.straight(*cuts, aadt=np.resize([3000.0, 6000.0] if aadt is None else aadt, len(cuts) - 1))


def crashes(seed=0, *, planted=None):
    """About four a year on each 500 m of the first 10 km. `planted` has factors by (row, first year)."""
    rng = np.random.default_rng(seed)
    means = np.repeat(rng.gamma(4, 1, 20)[:, None], len(YEARS), axis=1)
    for (row, year), factor in (planted or {}).items():
        means[row] = 4 * np.where(year <= YEARS, factor, 1)
    row, year = np.divmod(np.repeat(np.arange(means.size), rng.poisson(means).ravel()), len(YEARS))
    x = 500 * (row + rng.uniform(0.01, 0.99, len(row)))
    days = pd.to_datetime(YEARS[year].astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(row)), "D")
    severity = rng.choice(["A", "O"], len(row), p=[0.3, 0.7])
    points = [made_up.point(each, 2) for each in x]
    return made_up.layer(points, day=days.strftime("%d/%m/%Y"), severity=severity, x_m=x)


def run(period, network=None, events=None, *, spf=SPF, screening=(), **keys):
    study = {
        "period": period,
        "roads": {"path": roads() if network is None else network, **keys.pop("roads", {})},
        "crashes": {"path": crashes() if events is None else events, "date": "day"},
        "model": {"segments": spf},
        "screening": {"top": 5} | dict(screening),
    }
    with notes.collect(), patch.dict(BUILT_IN, {"changes": BUILT_IN["changes"]}, clear=True):  # to be quick
        return ns.run(study | keys)


def codes(results):
    return {note.code: note.message for note in results.notes}
