"""Pool the textbook estimates of a table of sites."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.schema.frames import add_columns, count_at, floats, members, optional_floats, positions
from netscreen.screening.estimates import Estimates, TableEstimates, gamma_posterior, with_posteriors
from netscreen.screening.pooling.estimator import FEWEST_CRASHES, FEWEST_SITES, Counts, Pooled, pool
from netscreen.screening.pooling.layout import lay_out

# A subset's SPF may predict nearly as much as the total's. The other crashes keep this much of their share.
_LEAST_OF_OTHERS = 0.2
_Some = TypeVar("_Some", bound=Estimates)


class _ByYear(NamedTuple):
    """Crashes as years × sites."""

    observed: np.ndarray
    predicted: np.ndarray


def is_pooled(sites: pd.DataFrame) -> bool:
    """Whether the pooled estimator screened these sites."""
    return {"expected_alone", "predicted_weighted"} <= set(sites.columns)


def pool_total(textbook: TableEstimates) -> TableEstimates:
    """The pooled estimates of all crashes."""
    sites = textbook.sites
    rows, layout = lay_out(sites, floats(sites, "predicted") > 0)
    pooled = pool(_counts(sites, _by_year(textbook)[1], rows), layout)
    for site_type, lessons in pooled.lessons.items():
        if not lessons.any:
            why = "their neighbours and years tell no more than chance would"
            if lessons.too_few:
                why = f"pooling needs {FEWEST_SITES} of them with {FEWEST_CRASHES} crashes in all"
            notes.assume(
                f"The estimates of all crashes at {site_type}s are the textbook ones: {why}.",
                code="nothing_to_pool",
            )
    alone = add_columns(sites, {"expected_alone": floats(sites, "expected")})
    return _with_pooled(replace(textbook, sites=alone), rows, pooled)


def pool_subset(textbook: Estimates, crashes: pd.DataFrame, total: Estimates) -> Estimates:
    """The pooled estimates of some of the total's crashes, from those by its own SPFs or by share."""
    sites = textbook.sites
    rows, layout = lay_out(sites, (floats(sites, "predicted") > 0) & (floats(total.sites, "predicted") > 0))
    whole, observed = _whole_and_part(total, crashes)
    of_all = _counts(total.sites, whole, rows)
    share_predicted = floats(sites, "predicted") / np.maximum(whole.predicted.sum(axis=0), 1e-300)
    counts = _counts(sites, _ByYear(observed, whole.predicted * share_predicted), rows)

    other, rest = None, of_all.observed - counts.observed
    if rest.sum() >= FEWEST_CRASHES:
        least = _LEAST_OF_OTHERS * rest.sum() / of_all.observed.sum() * of_all.predicted
        other = Counts(rest, np.maximum(of_all.predicted - counts.predicted, least), of_all.alpha)
    pooled = pool(counts, layout, other)
    factor = np.full(len(sites), np.nan)
    factor[rows] = np.where(_learnt(sites, rows, pooled), pooled.other_crashes_factor, np.nan)
    textbook = replace(textbook, sites=add_columns(sites, {"other_crashes_factor": factor}))
    return _with_pooled(textbook, rows, pooled, at_most=floats(total.sites, "expected")[rows])


def _by_year(estimates: TableEstimates) -> tuple[np.ndarray, _ByYear]:
    """The years in order, and the crashes in each. A table without years has one."""
    used = estimates.row_site >= 0
    year, years = pd.factorize(estimates.row_year[used], sort=True, use_na_sentinel=False)
    cell, size = year * len(estimates.sites) + estimates.row_site[used], len(years) * len(estimates.sites)
    observed, predicted = (
        np.bincount(cell, np.nan_to_num(values[used]), size).reshape(len(years), -1)
        for values in (estimates.row_observed, estimates.row_predicted)
    )
    return years, _ByYear(observed, predicted)


def _whole_and_part(total: Estimates, crashes: pd.DataFrame) -> tuple[_ByYear, np.ndarray]:
    """All crashes and the count of some of them: by year if both have years that agree, and else as one."""
    sites = total.sites
    if isinstance(total, TableEstimates) and "year" in crashes.select_dtypes("number"):
        years, whole = _by_year(total)
        year, part = pd.Index(years).get_indexer(floats(crashes, "year")), np.zeros(whole.observed.shape)
        np.add.at(part, (year, positions(sites, crashes)), 1)
        if (year >= 0).all() and (part <= whole.observed).all():
            return whole, part
    whole = _ByYear(floats(sites, "observed")[None], np.nan_to_num(floats(sites, "predicted"))[None])
    return whole, count_at(sites, crashes)[None]


def _counts(sites: pd.DataFrame, by_year: _ByYear, rows: np.ndarray) -> Counts:
    spread = np.nan_to_num(optional_floats(sites, "predicted_sd")[rows] / floats(sites, "predicted")[rows])
    return Counts(by_year.observed[:, rows], by_year.predicted[:, rows], spread**2)


def _learnt(sites: pd.DataFrame, rows: np.ndarray, pooled: Pooled) -> np.ndarray:
    """Which of the rows are of a type that learnt anything."""
    types = [site_type for site_type, lessons in pooled.lessons.items() if lessons.any]
    return np.asarray(sites["site_type"].iloc[rows].isin(types))


def _with_pooled(
    textbook: _Some, rows: np.ndarray, pooled: Pooled, at_most: np.ndarray | float = np.inf
) -> _Some:
    """Replace the posteriors of the sites that learnt anything. The others keep their family's own."""
    learnt = _learnt(textbook.sites, rows, pooled)
    columns = {}
    for name in ("neighbour_factor", "observed_weighted", "predicted_weighted"):
        columns[name] = np.full(len(textbook.sites), np.nan)
        columns[name][rows[learnt]] = getattr(pooled, name)[learnt]
    sites, posteriors = add_columns(textbook.sites, columns), textbook.posteriors
    if learnt.any():
        mean, variance, weight = pooled.posterior()
        scale = np.minimum(at_most / mean, 1)
        moments = (mean * scale, variance * scale**2, weight)
        posteriors = [(at, one) for at, one in posteriors if not np.isin(at, rows[learnt]).all()]
        # One for each type, or ranking a few junctions would draw every segment thousands of times.
        for own in members(sites[["site_type"]].iloc[rows], "site_type").values():
            if learnt[own].all():
                posteriors.append(gamma_posterior(sites, rows[own], *(each[own] for each in moments)))
        sites = with_posteriors(sites, posteriors)
    return replace(textbook, sites=sites, posteriors=posteriors, lessons=pooled.lessons)
