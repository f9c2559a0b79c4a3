"""Factors for the years of a before-after study: without them a general trend passes for an effect.

Each year's crashes are set against the sites' EB estimates and not against the SPF. Otherwise the treated
sites, which are bad ones and are missing from the later years, would fake a fall.
"""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.screening.estimates import SPFs, estimate

_CRASHES_A_YEAR = 30  # at untreated sites, for a factor that an SPF without years can borrow
_ROUNDS = 10


def weighted(rows: pd.DataFrame, factors: pd.Series | None) -> pd.DataFrame:
    """Multiply each year's exposure by its factor."""
    if factors is None:
        return rows
    return rows.assign(years=rows["years"] * factors.reindex(rows["year"], fill_value=1.0).to_numpy())


def borrowed_factors(untouched: pd.DataFrame, spf: SPFs, years: set[int]) -> pd.Series | None:
    """Factors for an SPF that has none, with a mean of 1."""
    factors, rows = pd.Series(1.0, index=sorted(years)), untouched[untouched["year"].isin(years)]
    for _ in range(_ROUNDS):
        totals = _yearly_totals(weighted(rows, factors), spf).reindex(factors.index, fill_value=0)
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


def matches_each_year(untouched: pd.DataFrame, spf: SPFs) -> bool:
    """Whether the SPF's year factors were made to match the plain totals, as an automatic formula's are."""
    totals = _yearly_totals(untouched, spf)
    return bool(np.allclose(totals["predicted"], totals["crashes"], rtol=1e-4))


def corrected_factors(untouched: pd.DataFrame, spf: SPFs, years: set[int]) -> pd.Series:
    """What an SPF's own year factors must be multiplied by: 1 if its fit already knew the sites apart."""
    factors, rows = pd.Series(1.0, index=sorted(years)), untouched[untouched["year"].isin(years)]
    for _ in range(_ROUNDS):
        totals = _yearly_totals(weighted(rows, factors), spf).query("crashes > 0")
        step = (totals["crashes"] / totals["expected"]).reindex(factors.index, fill_value=1.0)
        factors *= step
        if step.max() < 1.001 * step.min():
            break
    return factors


def _yearly_totals(rows: pd.DataFrame, spf: SPFs) -> pd.DataFrame:
    """The crashes, and the predicted and expected ones, of the sites that have an estimate."""
    with notes.collect():  # these would speak of ranks
        found = estimate(rows.drop_duplicates("site_id"), rows, spf)
    by_row = rows[["year", "crashes"]].assign(predicted=found.row_predicted, expected=found.row_expected())
    return by_row.dropna(subset="expected").groupby("year").sum()
