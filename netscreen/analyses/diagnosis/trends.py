"""Where crashes are rising or falling beyond the network's trend."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from netscreen.analyses.diagnosis.sentences import trend_sentence
from netscreen.analyses.diagnosis.shrinkage import mixing_weights
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.schema.frames import floats, members, optional_floats, require, settled

FEWEST_YEARS = 3
_FEWEST_CRASHES = 5
_LEAST_SLOPE = 0.05  # of ln crashes a year: a smaller change is not worth a visit
_SLOPES = np.arange(-60, 61) * 0.02  # so that the least slope falls between two of them
_SPREADS = np.array([0.002, 0.03, 0.07, 0.15, 0.35])  # the s.d. of sites' slopes under each prior
_COLUMNS = {
    "site_id": object,
    "trend": str,
    "crashes": int,
    "yearly_change": float,
    "probability": float,
    "change_per_year": float,
    "sentence": str,
}


def site_trends(table: pd.DataFrame, *, probability: float = 0.9) -> pd.DataFrame:
    """Find the sites whose crashes are rising or falling beyond the network's trend.

    Parameters
    ----------
    table : DataFrame
        The site-years, with `site_id`, `year` and `crashes`, and `years` if some are part years. With
        `site_type`, each type has its own trend. With `aadt`, the sentence tells of a change in traffic.
    probability : float
        How sure it must be that the change is more than 5% a year.

    Returns
    -------
    DataFrame
        A row for each such site: its `trend` ("rising" or "falling"), `crashes`, `yearly_change` (0.2 for
        20% a year), `probability`, `change_per_year` in crashes, and a `sentence`. Rises come first.

    Notes
    -----
    Given its total, a site's crashes fall in the years in proportion to mₜ·exp(b·t), where mₜ follows the
    network. The prior of b is a mixture of normal distributions around 0, fitted to all the sites. A busy
    site's evidence is discounted by how much more than Poisson counts the years vary around sites' trends.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {site: [10, 11, 9, 10] for site in range(50)} | {"A": [3, 9, 22, 41]}
    >>> table = pd.DataFrame(counts, index=pd.Index(range(2021, 2025), name="year"))
    >>> table = table.reset_index().melt("year", var_name="site_id", value_name="crashes")
    >>> ns.site_trends(table)[["site_id", "trend"]]
      site_id   trend
    0       A  rising
    """
    require(table, ["site_id", "year", "crashes"], "The site-years", "site_years")
    if not 0.5 <= probability < 1:
        raise InputError(f"probability must be at least 0.5 and below 1, not {probability}.")
    if table.duplicated(["site_id", "year"]).any() or not (floats(table, "crashes") >= 0).all():
        raise InputError("The site-years need one row for each site and year, with its number of crashes.")
    types = members(table, "site_type").values() if "site_type" in table else [np.arange(len(table))]
    rows = [row for at in types for row in _trends(table.iloc[at], probability)]
    found = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS).infer_objects()
    order = np.argsort(-settled(floats(found, "change_per_year")), kind="stable")
    return found.iloc[order].reset_index(drop=True)


def _trends(table: pd.DataFrame, probability: float) -> list[tuple[object, ...]]:
    """The trends among sites of one type."""
    site, ids = pd.factorize(table["site_id"], sort=True)
    column, years = pd.factorize(floats(table, "year"), sort=True)

    def by_year(values: np.ndarray) -> np.ndarray:
        grid = np.zeros((len(ids), len(years)))
        grid[site, column] = values
        return grid

    exposure = by_year(np.nan_to_num(optional_floats(table, "years"), nan=1))
    counts, aadt = by_year(floats(table, "crashes")), by_year(optional_floats(table, "aadt"))
    steady = _following_the_network(counts, exposure)
    counts = counts * (steady > 0)
    at = np.flatnonzero(((steady > 0).sum(axis=1) >= FEWEST_YEARS) & (counts.sum(axis=1) >= _FEWEST_CRASHES))
    if not len(at):
        return []
    posterior = _slope_posteriors(counts[at], steady[at], years - years.mean())
    slopes = posterior @ _SLOPES
    sure = np.where(slopes > 0, posterior @ (_SLOPES > _LEAST_SLOPE), posterior @ (_SLOPES < -_LEAST_SLOPE))
    rows: list[tuple[object, ...]] = []
    for row, slope, chance in zip(*(each[sure >= probability] for each in (at, slopes, sure)), strict=True):
        change, total, open_ = np.expm1(slope), counts[row].sum(), steady[row] > 0
        yearly = [
            f"{count:.0f}" + " (part of a year)" * bool(share < 0.99)
            for count, share in zip(counts[row, open_], exposure[row, open_], strict=True)
        ]
        traffic = aadt[row, open_][-1] / (aadt[row, open_][0] or np.nan)
        period = words.years(years[open_].astype(int).tolist())
        sentence = trend_sentence(change, words.listed(yearly), period, traffic)
        way, in_crashes = "rising" if slope > 0 else "falling", slope * total / exposure[row].sum()
        rows.append((ids[row], way, total, change, min(chance, 1), in_crashes, sentence))
    return rows


def _following_the_network(counts: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Scale a base until it has each site's total and each year's: the crashes if no site had a trend."""
    for _ in range(10):
        for axis in (0, 1):
            wanted, total = (each.sum(axis=axis, keepdims=True) for each in (counts * (base > 0), base))
            base = base * wanted / np.where(total > 0, total, 1)
    return base


def _slope_posteriors(counts: np.ndarray, steady: np.ndarray, time: np.ndarray) -> np.ndarray:
    """For each site, the probability of each slope."""
    tilts, total = np.exp(np.outer(time, _SLOPES)), counts.sum(axis=1)
    log_likelihood = np.outer(counts @ time, _SLOPES) - total[:, None] * np.log(steady @ tilts)
    fitted = steady * tilts.T[log_likelihood.argmax(axis=1)]
    fitted *= (total / fitted.sum(axis=1))[:, None]
    log_likelihood /= _overdispersion(counts, fitted)[:, None]
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    priors = softmax(-0.5 * np.outer(_SLOPES, 1 / _SPREADS) ** 2, axis=0)
    posterior = likelihood * (priors @ mixing_weights(np.log(likelihood @ priors + 1e-300)))
    return np.asarray(posterior / posterior.sum(axis=1, keepdims=True))


def _overdispersion(counts: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Road works and hard winters come and go. Their variance, over Poisson's, is 1 + τ·mean for some τ."""
    years = (fitted > 0).sum(axis=1)
    mean = fitted.sum(axis=1) / years
    pearson = ((counts - fitted) ** 2 / np.where(fitted > 0, fitted, 1)).sum(axis=1) / (years - 2)
    busy = mean >= 2
    tau = max((pearson[busy] - 1).sum() / mean[busy].sum(), 0) if busy.any() else 0
    return np.asarray(1 + tau * mean)
