"""Empirical Bayes estimates for every site, from its years and its group's SPF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.models import SPF, Mixture, Posterior, gamma_update
from netscreen.screening.frames import FINAL_YEAR, floats, members, ratio, require, yearly
from netscreen.screening.neighbours import NeighbourPrior, neighbour_prior

Sites = pd.DataFrame | Sequence[pd.DataFrame]
SPFs = SPF | Mapping[str, SPF | None]  # None ranks a group by its counts
Posteriors = list[
    tuple[np.ndarray, Posterior]
]  # each with its sites' positions; a later one overrides an earlier


@dataclass(frozen=True)
class Estimates:
    """The sites with their estimates, and the distributions behind them."""

    sites: pd.DataFrame
    posteriors: Posteriors
    row_predicted: np.ndarray | None = None  # for each row of the site-year table
    neighbours: NeighbourPrior | None = None


def estimate(
    sites: Sites, table: pd.DataFrame, spf: SPFs, *, groups: pd.Series | None = None, neighbours: bool = False
) -> Estimates:
    """Add each site's totals over the period, observed, predicted and expected, and their yearly figures."""
    sites = as_sites(sites)
    n, place = len(sites), _places(sites, table)
    names, spfs = _groups(sites, spf, groups)
    counts = _counts(table, place, spfs)
    years = floats(table, "years") if "years" in table.columns else np.ones(len(table))

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(place + 1, values, n + 1)[1:]

    reason = np.where(total(years) > 0, "", "not open during the period").astype(object)
    beyond, predicted, prior_sd = np.zeros(n, dtype=bool), np.full(len(table), np.nan), np.full(n, np.nan)
    posteriors: Posteriors = []
    # In the order of the ids, so that neither sums nor random draws depend on the order of the input.
    by_id = np.flatnonzero((place >= 0) & (years > 0))
    id_order = pd.factorize(sites["site_id"], sort=True)[0]
    by_id = by_id[np.lexsort((floats(table, "year")[by_id], id_order[place[by_id]]))]
    for group, at in members(pd.DataFrame({"group": names}), "group").items():
        if group not in spfs:
            reason[at] = f"no SPF for the group {group}"
        elif (model := spfs[group]) is not None and len(rows := by_id[np.isin(place[by_id], at)]):
            part = table.iloc[rows]
            why = model.usable(part).to_numpy()
            if (bad := why != "").any():
                reason[place[rows[bad]][::-1]] = why[bad][::-1]
                keep = (reason == "")[place[rows]]
                rows, part = rows[keep], part[keep]
            if len(rows):
                posteriors.append((own := pd.unique(place[rows]), model.posterior(part, site="site_id")))
                predicted[rows], prior_sd[own] = model.predict(part), _prior_sd(model, part)
                beyond[place[rows[model.outside_range(part).to_numpy() != ""]]] = True

    # A roundabout's AADT is already its entering volume, so it has no length to multiply by.
    vehicles = floats(table, "aadt") * np.nan_to_num(floats(table, "length_km"), nan=1) * years * 365e-6
    final = (
        (floats(table, "year") == table["year"].max())
        if "year" in table.columns
        else np.zeros(len(table), bool)
    )
    last = {
        name + FINAL_YEAR: ratio(total(np.where(final, values, 0)), total(years * final))
        for name, values in (("observed", counts), ("predicted", predicted))
    }
    sites = add_columns(
        sites,
        {"group": names, "years": total(years), "observed": total(counts).astype(np.int64)}
        | {"traffic_millions": total(vehicles), "predicted": gather(posteriors, n, "predicted")}
        | {"predicted_sd": prior_sd, **last, "outside_range": beyond, "unranked_reason": reason},
    )
    _report(sites)
    prior = None
    if neighbours:
        sites, prior = _learn_from_neighbours(sites, posteriors, spfs)
    return Estimates(with_posteriors(sites, posteriors), posteriors, predicted, prior)


def with_posteriors(sites: pd.DataFrame, posteriors: Posteriors) -> pd.DataFrame:
    """Add what follows from the posteriors to sites that have their observed and predicted crashes."""
    expected, sd, weight = (gather(posteriors, len(sites), name) for name in ("mean", "sd", "weight"))
    predicted, final = floats(sites, "predicted"), floats(sites, "predicted" + FINAL_YEAR)
    excess = np.where(np.abs(expected - predicted) <= 1e-12 * predicted, 0, expected - predicted)
    totals = {
        "observed": floats(sites, "observed"),
        "predicted": predicted,
        "expected": expected,
        "excess": excess,
    }
    columns = {"expected": expected, "expected_sd": sd, "excess": excess, "weight": weight} | yearly(
        sites, totals
    )
    columns |= {name + FINAL_YEAR: totals[name] * ratio(final, predicted) for name in ("expected", "excess")}
    columns["p_excess"] = gather(posteriors, len(sites), "sf", predicted)
    return add_columns(sites, columns)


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
    by_id = np.argsort(pd.factorize(sites["site_id"].iloc[at], sort=True)[0])
    at, mixture = (
        at[by_id],
        Mixture(mean[by_id], variance[by_id], weight=None if weight is None else weight[by_id]),
    )
    predicted, observed = floats(sites, "predicted")[at], floats(sites, "observed")[at]
    return at, Posterior(pd.Index(sites["site_id"].iloc[at]), predicted, observed, mixture)


def add_columns(sites: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """Return the sites with more columns, in one block. Those of the same names are replaced."""
    new = pd.DataFrame(dict(columns), index=sites.index)
    return pd.concat([sites.drop(columns=new.columns, errors="ignore"), new], axis=1)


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
        frame = frame.assign(
            site_type=np.where(np.isnan(floats(frame, "length_km")), "intersection", "segment")
        )
    return frame


def _places(sites: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Each row's position among the sites, or −1."""
    require(table, ["site_id"], "The site-years", "site_years")
    codes, ids = pd.factorize(table["site_id"])
    place = np.r_[pd.Index(sites["site_id"]).get_indexer(ids), -1][codes]
    if not (place >= 0).any():
        raise InputError("No site_id of the site-years is among the sites. Make the table from these sites.")
    if "year" in table.columns:
        twice = pd.DataFrame({"site": codes, "year": table["year"].array}).duplicated().to_numpy()
        if twice.any():
            row = table[twice].iloc[0]
            raise InputError(
                f"The site-years have two rows for site {row['site_id']} in {row['year']}. Keep one."
            )
    return place


def _groups(
    sites: pd.DataFrame, spf: SPFs, groups: pd.Series | None
) -> tuple[np.ndarray, dict[str, SPF | None]]:
    types = sites["site_type"].to_numpy(dtype=object)
    if isinstance(spf, SPF):
        return types + "s", dict.fromkeys(set(types + "s"), spf)
    if not isinstance(spf, Mapping) or not all(isinstance(one, SPF | None) for one in spf.values()):
        raise InputError("Screening needs an SPF from fit or load_spf, or a mapping from group to SPF.")
    spfs = {str(group): one for group, one in spf.items()}
    groups = sites.get("group") if groups is None else groups
    own = [] if groups is None else [groups.astype(object).map(str).to_numpy(dtype=object)]
    for names in (*own, types + "s", types):
        if not spfs.keys().isdisjoint(names):
            return names, spfs
    raise InputError(
        f"No site belongs to the SPFs' groups ({', '.join(spfs)}). Key the SPFs by site type, or by the values "
        "of a column `group` of the sites."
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
    return counts


def _prior_sd(spf: SPF, rows: pd.DataFrame) -> np.ndarray | float:
    try:
        return spf.prior(rows, site="site_id").sd
    except InputError:  # a plugin's family need not give one
        return np.nan


def _report(sites: pd.DataFrame) -> None:
    left = sites.loc[sites["unranked_reason"] != "", ["unranked_reason", "observed"]]
    for reason, crashes in left.groupby("unranked_reason")["observed"]:
        notes.warn(f"{len(crashes):,} sites with {crashes.sum():,} crashes are not ranked: {reason}.")
    if beyond := int(sites["outside_range"].sum()):
        notes.warn(
            f"{beyond:,} sites lie outside their SPF's valid range. The column outside_range marks them."
        )


def _learn_from_neighbours(
    sites: pd.DataFrame, posteriors: Posteriors, spfs: Mapping[str, SPF | None]
) -> tuple[pd.DataFrame, NeighbourPrior | None]:
    """Append the posterior that comes from the neighbours' prior."""
    prior = neighbour_prior(sites)
    factor = np.full(len(sites), np.nan)
    columns = {"expected_alone": gather(posteriors, len(sites), "mean"), "neighbour_factor": factor}
    if prior is None:
        notes.warn(
            "Nearby segments tell no more about each other than chance would, or are too few to tell. "
            "The estimates are those of textbook empirical Bayes."
        )
        return add_columns(sites, columns), None
    used = [spfs[group] for group in set(sites["group"].iloc[prior.rows])]
    if any(spf is not None and (spf.family != "nb" or len(spf.random_sd)) for spf in used):
        notes.assume(
            "With neighbours, each segment's prior is a gamma distribution, whatever the SPF's family."
        )
    factor[prior.rows] = prior.factor
    mean = floats(sites, "predicted")[prior.rows] * prior.factor
    updated = gamma_update(mean, prior.alpha, floats(sites, "observed")[prior.rows])
    # Keep only the others' posteriors that still serve a site, so that no time goes into those replaced.
    posteriors[:] = [(at, posterior) for at, posterior in posteriors if np.isnan(factor[at]).any()]
    posteriors.append(gamma_posterior(sites, prior.rows, *updated))
    return add_columns(sites, columns), prior
