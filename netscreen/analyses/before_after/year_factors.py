"""Factors for the years of a before-after study: without them a general trend passes for an effect.

Each year's crashes are set against the sites' EB estimates and not against the SPF. Otherwise the treated
sites, which are bad ones and are missing from the later years, would fake a fall.
"""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.schema.frames import floats, ratio
from netscreen.screening.estimates import SPFs, TableEstimates, estimate

_CRASHES_A_YEAR = 30  # at untreated sites, for a factor that an SPF without years can borrow
_ROUNDS, _MOST_STEPS = 10, 200


def weighted(rows: pd.DataFrame, factors: pd.Series | None) -> pd.DataFrame:
    """Multiply each year's exposure by its factor."""
    if factors is None:
        return rows
    return rows.assign(years=rows["years"] * factors.reindex(rows["year"], fill_value=1.0).to_numpy())


def borrowed_factors(untouched: pd.DataFrame, spf: SPFs, years: set[int]) -> pd.Series | None:
    """Factors for an SPF that has none, with a mean of 1."""
    factors, rows = pd.Series(1.0, index=sorted(years)), untouched[untouched["year"].isin(years)]
    for _ in range(_ROUNDS):
        expected = _estimated(weighted(rows, factors), spf).row_expected()
        yearly = rows.assign(expected=expected).dropna(subset="expected").groupby("year")
        totals = yearly[["crashes", "expected"]].sum().reindex(factors.index, fill_value=0)
        if totals["crashes"].min() < _CRASHES_A_YEAR:
            notes.warn(
                "The SPF has no year factors and the untreated sites have too few crashes to give any, so "
                "the EB method takes all years alike. A general trend would pass for the treatment's effect.",
                code="no_year_factors",
            )
            return None
        factors *= totals["crashes"] / totals["expected"]
        factors /= factors.mean()
    notes.assume(
        "The SPF has no year factors, so the EB before-after study takes them from untreated sites.",
        code="borrowed_year_factors",
    )
    return factors


def corrected_factors(untouched: pd.DataFrame, spf: SPFs) -> pd.Series | None:
    """What an SPF's own year factors must be multiplied by to agree with the sites' own estimates."""
    found = _estimated(untouched, spf)
    usable = found.row_predicted > 0
    site, crashes, predicted = (
        each[usable] for each in (found.row_site, found.row_observed, found.row_predicted)
    )
    years, year = np.unique(found.row_year[usable], return_inverse=True)
    totals = np.bincount(year, crashes)
    if not usable.any():
        return None
    sites, factors = found.sites, np.ones(len(years))
    alpha = np.nan_to_num(ratio(floats(sites, "predicted_sd"), floats(sites, "predicted"))) ** 2
    for _ in range(_MOST_STEPS):
        due = predicted * factors[year]
        effect = (1 + alpha * floats(sites, "observed")) / (1 + alpha * np.bincount(site, due, len(sites)))
        step = np.where(totals > 0, totals / np.bincount(year, due * effect[site]), 1)
        factors *= step
        if np.abs(step - 1).max() < 1e-5:
            break
    return pd.Series(factors, index=years)


def _estimated(rows: pd.DataFrame, spf: SPFs) -> TableEstimates:
    with notes.collect():  # these would speak of ranks
        return estimate(rows.drop_duplicates("site_id"), rows, spf)
