"""Split the change in a site's estimate into the parts that its crashes, its traffic and the model made.

The estimate is rebuilt from those three, each taken from either run. A part is what changing that one adds,
averaged over every order in which the three could be changed (its Shapley value). So the parts add up to the
whole change, and no order is favoured.
"""

from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import permutations, product

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.history.runs import Run
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import extent, floats, members, optional_floats, ratio
from netscreen.schema.site_columns import EXCESS, EXPECTED, EXPECTED_SD, OBSERVED, PREDICTED

VOLUMES = ("aadt", "major_aadt", "minor_aadt")


@dataclass(frozen=True, repr=False, eq=False)
class Evidence:
    """What one run's estimates rest on, by site. Rates are per year, and per km where a site has a length."""

    observed: np.ndarray  # a rate
    exposure: np.ndarray  # years, or km-years
    predicted: np.ndarray  # a rate
    alpha: np.ndarray  # the dispersion that gives the site's count the weight that it had
    rest: np.ndarray  # what else the run's estimate held, such as the neighbours' evidence

    def take(self, rows: np.ndarray) -> "Evidence":
        return Evidence(*(getattr(self, each.name)[rows] for each in fields(self)))


def measure_to_split(ranked_by: Column, site_type: str) -> Column:
    """The measure that ranked the sites if it is a number of crashes, and else the excess behind it."""
    per = Divisor.KM_YEAR if site_type == "segment" else Divisor.YEAR
    counts = [each.of(ranked_by.subset) for each in (OBSERVED, PREDICTED, EXPECTED, EXCESS)]
    forms = [count.per(divisor) for count in counts for divisor in (per, Divisor.YEAR)]
    return ranked_by if ranked_by in forms else EXCESS.of(ranked_by.subset).per(per)


def evidence(sites: pd.DataFrame, subset: CrashSubset | None) -> Evidence:
    """Take a run's estimates apart."""
    observed, predicted, expected, sd = (
        optional_floats(sites, each.of(subset).name) for each in (OBSERVED, PREDICTED, EXPECTED, EXPECTED_SD)
    )
    # Under any prior, one more Poisson crash would add variance / mean to the estimate.
    own_weight = np.clip(np.nan_to_num(ratio(sd**2, expected)), 0, 0.999)
    alpha = np.nan_to_num(ratio(own_weight, (1 - own_weight) * predicted))
    exposure = floats(sites, "years") * extent(sites)
    rest = expected - (own_weight * observed + (1 - own_weight) * predicted)
    return Evidence(
        ratio(observed, exposure), exposure, ratio(predicted, exposure), alpha, ratio(rest, exposure)
    )


def rebuilt(
    measure: Column, crashes: Evidence, model: Evidence, traffic: np.ndarray | float = 1
) -> np.ndarray:
    """The measure as a rate, from either run's crashes and model. `traffic` multiplies the prediction."""
    predicted = model.predicted * traffic
    weight = 1 / (1 + model.alpha * predicted * crashes.exposure)
    expected = weight * predicted + (1 - weight) * crashes.observed + model.rest
    values = {
        OBSERVED: crashes.observed,
        PREDICTED: predicted,
        EXPECTED: expected,
        EXCESS: expected - predicted,
    }
    return np.asarray(values[measure.of(None).per(Divisor.NONE)])


def split_change(measure: Column, old: Evidence, new: Evidence, growth: np.ndarray) -> np.ndarray:
    """The parts of crashes, traffic and model, as rows. Traffic multiplied the prediction by `growth`."""
    runs = (old, new)
    values = {
        (crashes, traffic, model): rebuilt(measure, runs[crashes], runs[model], growth ** (traffic - model))
        for crashes, traffic, model in product((0, 1), repeat=3)
    }
    orders, parts = list(permutations(range(3))), np.zeros((3, len(growth)))
    for order in orders:
        taken = [0, 0, 0]
        for cause in order:
            before = values[taken[0], taken[1], taken[2]]
            taken[cause] = 1
            parts[cause] += (values[taken[0], taken[1], taken[2]] - before) / len(orders)
    return parts


def traffic_growth(run: Run, subset: CrashSubset | None, volumes: pd.DataFrame) -> np.ndarray:
    """By the run's own SPFs, each site's prediction over what it would be with these earlier volumes."""
    now = pd.DataFrame(run.sites).assign(year=run.period.years[-1], years=1.0)
    names = [name for name in VOLUMES if name in now]
    then = now.assign(**{name: volumes[name].fillna(now[name]) for name in names})
    differs = ~np.isclose(then[names].astype(float), now[names].astype(float), equal_nan=True).all(axis=1)
    growth = np.where(differs, np.nan, 1.0)
    for group, rows in members(now, "group").items():
        spf, rows = (
            run.subset_spfs.get((group, subset.name if subset else ""), run.spfs.get(group)),
            rows[differs[rows]],
        )
        if spf is not None and len(rows):
            with notes.collect(), suppress(InputError):  # a site that it cannot predict gets no split
                growth[rows] = ratio(*(spf.predict(each.iloc[rows]).to_numpy(float) for each in (now, then)))
    return growth
