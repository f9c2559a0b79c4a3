"""Empirical Bayes estimates for every site, from its years and its group's SPF."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.models import SPF, Mixture, Posterior, fit, gamma_update
from netscreen.models.formula.model_table import Rows
from netscreen.schema.columns import Divisor
from netscreen.schema.frames import (
    add_columns,
    floats,
    id_order,
    lengths,
    members,
    optional_floats,
    positions,
    ratio,
    require,
    take_rows,
)
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED, PREDICTED
from netscreen.screening.neighbours import NeighbourPrior, neighbour_prior
from netscreen.screening.pooling.estimator import Lessons

Sites: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
SPFs = SPF | Mapping[str, SPF | None]  # None ranks a group by its counts
Fitter = str | Callable[[pd.DataFrame], SPFs]  # a formula, or a function that fits to site-years
# Each posterior with its sites' positions. A later one overrides an earlier.
Posteriors = list[tuple[np.ndarray, Posterior]]


@dataclass(frozen=True)
class Estimates:
    """The sites with their estimates, and the distributions behind them."""

    sites: pd.DataFrame
    posteriors: Posteriors
    lessons: dict[str, Lessons] = field(default_factory=dict, kw_only=True)  # by type of site, if pooled


@dataclass(frozen=True)
class TableEstimates(Estimates):
    """Estimates that were made from a site-year table, and so also speak of its rows."""

    row_site: np.ndarray  # each row's position among the sites, or −1
    row_year: np.ndarray
    row_observed: np.ndarray
    row_predicted: np.ndarray
    neighbours: NeighbourPrior | None

    def row_expected(self) -> np.ndarray:
        """Each site's expected crashes, shared among its years as the predicted ones are."""
        factor = ratio(floats(self.sites, "expected"), floats(self.sites, "predicted"))
        return np.asarray(self.row_predicted * factor[self.row_site])


@dataclass(frozen=True)
class _Judged:
    """What the SPFs say, filled in group by group. Only `row_predicted` is by row and not by site."""

    reason: np.ndarray
    outside_range: np.ndarray
    prior_sd: np.ndarray
    row_predicted: np.ndarray
    posteriors: Posteriors


def fit_with(fitter: Fitter, table: pd.DataFrame) -> SPFs:
    """Fit a formula with the defaults of `fit`, or call the user's function."""
    return fit(table, fitter) if isinstance(fitter, str) else fitter(table)


def estimate(
    sites: Sites, table: pd.DataFrame, spf: SPFs, *, groups: pd.Series | None = None, neighbours: bool = False
) -> TableEstimates:
    """Add each site's totals over the period, observed, predicted and expected, and their yearly figures."""
    sites = as_sites(sites)
    place = _places(sites, table)
    names, spfs = spfs_by_group(sites, spf, groups)
    counts = _counts(table, place, spfs)
    years = floats(table, "years") if "years" in table.columns else np.ones(len(table))
    judged = _judge(sites, names, spfs, table, np.where(years > 0, place, -1))

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(place + 1, values, len(sites) + 1)[1:]

    # A junction's AADT is already its entering volume, so it has no length to multiply by.
    vehicles = optional_floats(table, "aadt") * np.nan_to_num(lengths(table), nan=1) * years * 365e-6
    year = optional_floats(table, "year")
    final = year == year.max()
    columns = {
        "group": names,
        "years": total(years),
        "observed": total(counts).astype(np.int64),
        "traffic_millions": total(vehicles),
        "predicted": gather(judged.posteriors, len(sites), "predicted"),
        "predicted_sd": judged.prior_sd,
        "outside_range": judged.outside_range,
        "unranked_reason": judged.reason,
    }
    for count, values in ((OBSERVED, counts), (PREDICTED, judged.row_predicted)):
        columns[count.per(Divisor.FINAL_YEAR).name] = ratio(
            total(np.where(final, values, 0)), total(years * final)
        )
    sites, posteriors, prior = add_columns(sites, columns), judged.posteriors, None
    _report(sites)
    if neighbours:
        prior = neighbour_prior(sites)
        sites, posteriors = _with_neighbours(sites, posteriors, prior, spfs)
    sites = with_posteriors(sites, posteriors)
    return TableEstimates(sites, posteriors, place, year, counts, judged.row_predicted, prior)


def _judge(
    sites: pd.DataFrame,
    groups: np.ndarray,
    spfs: Mapping[str, SPF | None],
    table: pd.DataFrame,
    place: np.ndarray,
) -> _Judged:
    """Apply each group's SPF to the sites that it can predict in all their years."""
    # In the order of the ids, so that neither sums nor random draws depend on the order of the input.
    by_id = np.flatnonzero(place >= 0)
    by_id = by_id[np.lexsort((optional_floats(table, "year")[by_id], id_order(sites)[place[by_id]]))]
    reason = np.full(len(sites), "not open during the period", dtype=object)
    reason[place[by_id]] = ""
    found = _Judged(
        reason, np.zeros(len(sites), dtype=bool), np.full(len(sites), np.nan), np.full(len(table), np.nan), []
    )
    for group, at in members(pd.DataFrame({"group": groups}), "group").items():
        rows = by_id[np.isin(place[by_id], at)]
        if group not in spfs:
            reason[at] = f"no SPF for the group {group}"
        elif (spf := spfs[group]) is not None and len(rows):
            # The sites' positions stand in for their ids, which are slow to compare.
            _apply(spf, take_rows(table, rows).assign(site_id=place[rows]), rows, found)
    return found


def _apply(spf: SPF, part: pd.DataFrame, rows: np.ndarray, found: _Judged) -> None:
    site, read = part["site_id"].to_numpy(), Rows(spf, part, counts=True)
    if read.problems:
        why = spf.usable(part).to_numpy()
        bad = why != ""
        found.reason[site[bad][::-1]] = why[bad][::-1]  # backwards, so that the first year's reason stands
        keep = ~np.isin(site, site[bad])
        part, rows, site = part[keep], rows[keep], site[keep]
        read = Rows(spf, part, counts=True)
    if part.empty:
        return
    posterior = read.posterior("site_id")
    at = posterior.index.to_numpy()
    found.posteriors.append((at, posterior))
    found.row_predicted[rows] = read.predicted()
    found.outside_range[site[spf.outside_range(part).to_numpy() != ""]] = True
    if np.isfinite(posterior.weight).all() and spf.family == "nb":  # w = 1 / (1 + α·P), and Var = α·P²
        found.prior_sd[at] = np.sqrt((1 / posterior.weight - 1) * posterior.predicted)
        return
    with suppress(InputError):  # a plugin's family need not give a prior
        found.prior_sd[at] = spf.prior(part, site="site_id").sd


def with_posteriors(sites: pd.DataFrame, posteriors: Posteriors) -> pd.DataFrame:
    """Add what follows from the posteriors to sites that have their observed and predicted crashes."""
    expected, sd, weight = (gather(posteriors, len(sites), name) for name in ("mean", "sd", "weight"))
    observed, predicted = floats(sites, "observed"), floats(sites, "predicted")
    excess = np.where(np.abs(expected - predicted) <= 1e-12 * predicted, 0, expected - predicted)
    final = ratio(floats(sites, "predicted_final_year"), predicted)
    columns = {
        "expected": expected,
        "expected_sd": sd,
        "excess": excess,
        "weight": weight,
        "expected_final_year": expected * final,
        "excess_final_year": excess * final,
        "p_excess": gather(posteriors, len(sites), "sf", predicted),
    }
    totals = {OBSERVED: observed, PREDICTED: predicted, EXPECTED: expected, EXCESS: excess}
    for divisor in (Divisor.YEAR, Divisor.KM_YEAR):
        size = divisor_values(sites, divisor)
        columns |= {count.per(divisor).name: ratio(total, size) for count, total in totals.items()}
    return add_columns(sites, columns)


def divisor_values(sites: pd.DataFrame, divisor: Divisor) -> np.ndarray:
    """What each site's total over the period is divided by."""
    match divisor:
        case Divisor.YEAR:
            return floats(sites, "years")
        case Divisor.KM_YEAR:
            return np.asarray(floats(sites, "years") * lengths(sites))
        case Divisor.FINAL_YEAR:
            return ratio(floats(sites, "predicted"), floats(sites, "predicted_final_year"))
    return np.ones(len(sites))


def gather(
    posteriors: Posteriors, n: int, name: str, argument: np.ndarray | float | None = None
) -> np.ndarray:
    """Collect an attribute of the posteriors, or a method's answer, with NaN at the sites that have none."""
    values = np.full(n, np.nan)
    for at, posterior in posteriors:
        found = getattr(posterior, name)
        values[at] = found if argument is None else found(np.broadcast_to(argument, n)[at])
    return values


def gamma_posterior(
    sites: pd.DataFrame,
    at: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    weight: np.ndarray | None = None,
) -> tuple[np.ndarray, Posterior]:
    """A gamma posterior for the sites at some positions."""
    by_id = np.argsort(id_order(sites)[at])
    at = at[by_id]
    mixture = Mixture(mean[by_id], variance[by_id], weight=None if weight is None else weight[by_id])
    return at, Posterior(pd.Index(at), floats(sites, "predicted")[at], floats(sites, "observed")[at], mixture)


def as_sites(sites: Sites) -> pd.DataFrame:
    """One frame of sites, each with its own id and a type."""
    frame = sites if isinstance(sites, pd.DataFrame) else pd.concat(list(sites), ignore_index=True)
    require(frame, ["site_id"], "The sites", "segment or find_roundabouts")
    if frame.empty:
        raise InputError("There are no sites to screen.")
    if (wrong := frame["site_id"].duplicated() | frame["site_id"].isna()).any():
        raise InputError(
            f"The site_id {frame['site_id'][wrong].iloc[0]} is empty or repeats. Give each site its own."
        )
    if "site_type" not in frame.columns:
        frame = frame.assign(site_type=np.where(np.isnan(lengths(frame)), "intersection", "segment"))
    return frame


def _places(sites: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Each row's position among the sites, or −1."""
    require(table, ["site_id"], "The site-years", "site_years")
    place = positions(sites, table)
    if not (place >= 0).any():
        raise InputError("No site_id of the site-years is among the sites. Make the table from these sites.")
    if "year" in table.columns:
        twice = pd.DataFrame({"site": place, "year": table["year"].array}).duplicated() & (place >= 0)
        if twice.any():
            row = table.iloc[twice.argmax()]
            raise InputError(
                f"The site-years have two rows for site {row['site_id']} in {row['year']}. Keep one."
            )
    return place


def spfs_by_group(
    sites: pd.DataFrame, spf: SPFs, groups: pd.Series | None = None
) -> tuple[np.ndarray, dict[str, SPF | None]]:
    """Each site's group, and the SPFs of those groups."""
    types = sites["site_type"].to_numpy(dtype=object)
    if isinstance(spf, SPF):
        return types + "s", dict.fromkeys(set(types + "s"), spf)
    if not isinstance(spf, Mapping) or not all(isinstance(one, SPF | None) for one in spf.values()):
        raise InputError("Screening needs an SPF from fit or load_spf, or a mapping from group to SPF.")
    spfs = {str(group): one for group, one in spf.items()}
    groups = sites.get("group") if groups is None else groups
    own = [] if groups is None else [groups.to_numpy(dtype=object).astype(str).astype(object)]
    for names in (*own, types + "s", types):
        if used := spfs.keys() & set(names):
            return names, {group: spfs[group] for group in used}
    raise InputError(
        f"No site belongs to the SPFs' groups ({', '.join(spfs)}). Key the SPFs by site type, or by the "
        "values of a column `group` of the sites."
    )


def _counts(table: pd.DataFrame, place: np.ndarray, spfs: Mapping[str, SPF | None]) -> np.ndarray:
    """The crashes of each row, from the column that the SPFs predict."""
    responses = {spf.response for spf in spfs.values() if spf is not None} or {"crashes"}
    if len(responses) > 1:
        raise InputError(
            f"The SPFs predict different counts ({', '.join(sorted(responses))}). Screen one at a time."
        )
    response = responses.pop()
    counts = expressions.evaluate(response, table, what="the count").to_numpy(dtype=float, na_value=np.nan)
    if (wrong := ~(counts >= 0) & (place >= 0)).any():
        raise InputError(
            f"'{response}' is empty or negative in row {table.index[wrong][0]} of the site-years."
        )
    return np.asarray(counts)


def _report(sites: pd.DataFrame) -> None:
    left = sites.loc[sites["unranked_reason"] != "", ["unranked_reason", "observed"]]
    for reason, crashes in left.groupby("unranked_reason")["observed"]:
        notes.warn(
            f"{len(crashes):,} sites with {crashes.sum():,} crashes are not ranked: {reason}.",
            code="unranked_sites",
        )
    if beyond := int(sites["outside_range"].sum()):
        notes.warn(
            f"{beyond:,} sites lie outside their SPF's valid range. The column outside_range marks them.",
            code="outside_range",
        )


def _with_neighbours(
    sites: pd.DataFrame, posteriors: Posteriors, prior: NeighbourPrior | None, spfs: Mapping[str, SPF | None]
) -> tuple[pd.DataFrame, Posteriors]:
    """Replace the segments' posteriors by those that come from the neighbours' prior."""
    factor = np.full(len(sites), np.nan)
    columns = {"expected_alone": gather(posteriors, len(sites), "mean"), "neighbour_factor": factor}
    if prior is None:
        notes.warn(
            "Nearby segments tell no more about each other than chance would, or are too few to tell. "
            "The estimates are those of textbook empirical Bayes.",
            code="neighbours_tell_nothing",
        )
        return add_columns(sites, columns), posteriors
    used = [spfs[group] for group in sites["group"].iloc[prior.rows].unique()]
    if any(spf is not None and (spf.family != "nb" or len(spf.random_sd)) for spf in used):
        notes.assume(
            "With neighbours, each segment's prior is a gamma distribution, whatever the SPF's family.",
            code="gamma_prior",
        )
    factor[prior.rows] = prior.factor
    mean = floats(sites, "predicted")[prior.rows] * prior.factor
    updated = gamma_update(mean, prior.alpha, floats(sites, "observed")[prior.rows])
    still_needed = [(at, posterior) for at, posterior in posteriors if np.isnan(factor[at]).any()]
    return add_columns(sites, columns), [*still_needed, gamma_posterior(sites, prior.rows, *updated)]
