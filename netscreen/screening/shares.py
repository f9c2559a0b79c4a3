"""The share of a site's crashes that are of one kind, and what its severities make a crash there cost.

A site's true share is drawn from a beta distribution around the typical share, whose spread is fitted by
maximum likelihood. Given the total, the count of that kind is binomial, so the share's posterior is again
beta and is independent of the posterior of the site's total.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln, expit, logit

from netscreen.errors import InputError
from netscreen.schema.columns import CrashSubset
from netscreen.schema.frames import add_columns, count_at, floats, members, optional_floats, ratio
from netscreen.schema.site_columns import EXPECTED, EXPECTED_SD, OBSERVED, PREDICTED
from netscreen.screening.estimates import Estimates, gamma_posterior, with_posteriors
from netscreen.screening.minimum import minimum
from netscreen.screening.options import Costs
from netscreen.screening.pooling.sites import is_pooled, pool_subset

# At the upper limit sites hardly differ. Stopping there keeps the posterior a proper beta distribution.
_CONCENTRATION = (1.0, 1e4)
_SEVERE, _INJURY = ["K", "A"], ["K", "A", "B", "C"]
SEVERE_SUBSET = CrashSubset("ksi", "Fatal and serious")


class Shares(NamedTuple):
    """For each site, the typical share and the beta(a, b) posterior of its own."""

    typical: np.ndarray
    concentration: np.ndarray  # a + b before the site's crashes are seen
    a: np.ndarray
    b: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.a / (self.a + self.b))

    @property
    def variance(self) -> np.ndarray:
        return np.asarray(self.mean * (1 - self.mean) / (self.a + self.b + 1))


def fit_shares(
    sites: pd.DataFrame, part: np.ndarray, total: np.ndarray, *, by_traffic: bool = False
) -> Shares:
    """Estimate each site's share within its group. With `by_traffic` the typical share may vary with AADT."""
    typical, concentration = np.zeros(len(sites)), np.ones(len(sites))
    overall = part.sum() / max(total.sum(), 1)
    for rows in members(sites, "group").values():
        y, n = part[rows], total[rows]
        share = np.full(len(rows), y.sum() / n.sum() if n.sum() else overall)
        if by_traffic:
            share = _trend(y, n, optional_floats(sites, "aadt")[rows], share)
        typical[rows], concentration[rows] = share, _concentration(y, n, share)
    return Shares(
        typical, concentration, typical * concentration + part, (1 - typical) * concentration + total - part
    )


def _concentration(part: np.ndarray, total: np.ndarray, share: np.ndarray) -> float:
    telling = (total >= 2) & (share > 0) & (share < 1)  # a single crash says nothing about the spread
    if telling.sum() < 3:
        return _CONCENTRATION[1]
    y, n, p = part[telling], total[telling], share[telling]

    def loss(log_size: float) -> float:
        a, b = p * np.exp(log_size), (1 - p) * np.exp(log_size)
        return float((betaln(a, b) - betaln(a + y, b + n - y)).sum())

    return float(np.exp(minimum(loss, *np.log(_CONCENTRATION))))


def _trend(part: np.ndarray, total: np.ndarray, aadt: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Let the share be logistic in ln AADT where that is clear: crashes on quiet roads are more severe."""
    seen = (total > 0) & (aadt > 0)
    y, n = part[seen], total[seen]
    if min(y.sum(), (n - y).sum()) < 30 or len(np.unique(aadt[seen])) < 10:
        return flat
    x = np.log(aadt[seen])
    centre = np.average(x, weights=n)
    design, beta = np.column_stack([np.ones(len(x)), x - centre]), np.array([logit(y.sum() / n.sum()), 0.0])
    for _ in range(8):
        p = expit(design @ beta)
        bread = np.linalg.pinv(design.T @ (design * (n * p * (1 - p))[:, None]))
        scores = design * (y - n * p)[:, None]
        beta = beta + bread @ scores.sum(axis=0)
    if not beta[1] ** 2 > 3.84 * (bread @ scores.T @ scores @ bread)[1, 1]:
        return flat
    everywhere = np.log(np.clip(aadt, aadt[seen].min(), aadt[seen].max()))
    return np.where(aadt > 0, expit(beta[0] + beta[1] * (everywhere - centre)), flat)


def share_estimates(total: pd.DataFrame, chosen: pd.DataFrame) -> Estimates:
    """Estimate the chosen crashes as each site's total times its share. A gamma stands for that product."""
    part = count_at(total, chosen)
    shares = fit_shares(total, part, floats(total, "observed"), by_traffic=True)
    predicted, expected = floats(total, "predicted"), floats(total, "expected")
    spread = shares.typical * (1 - shares.typical) / (shares.concentration + 1)
    prior = _variance_of_product(predicted, floats(total, "predicted_sd") ** 2, shares.typical, spread)
    variance = _variance_of_product(expected, floats(total, "expected_sd") ** 2, shares.mean, shares.variance)
    columns = {
        "observed": part.astype(np.int64),
        "predicted": predicted * shares.typical,
        "predicted_sd": np.sqrt(prior),
        "predicted_final_year": floats(total, "predicted_final_year") * shares.typical,
    }
    if "expected_alone" in total.columns:
        columns["expected_alone"] = floats(total, "expected_alone") * shares.mean
    sites = add_columns(total.drop(columns="observed_final_year", errors="ignore"), columns)
    at = np.flatnonzero(np.isfinite(expected))
    posteriors = [gamma_posterior(sites, at, (expected * shares.mean)[at], variance[at])] if len(at) else []
    return Estimates(with_posteriors(sites, posteriors), posteriors)


def _variance_of_product(
    x: np.ndarray, x_variance: np.ndarray, y: np.ndarray, y_variance: np.ndarray
) -> np.ndarray:
    return np.asarray(x_variance * (y**2 + y_variance) + x**2 * y_variance)


def crash_costs(crashes: pd.DataFrame | None, costs: Costs) -> np.ndarray | None:
    """The cost of each crash by its severity (NaN if unknown), or None if no severity is known."""
    if crashes is None or "severity" not in crashes.columns:
        return None
    by_severity = {severity: getattr(costs, severity) for severity in "KABCO"}
    codes, values = pd.factorize(crashes["severity"], sort=True)
    if strange := [value for value in values if value not in by_severity]:
        raise InputError(
            f"The crashes' severity must be K, A, B, C, O or empty, not {strange[0]!r}. Recode that column."
        )
    each = np.array([*(by_severity[value] for value in values), np.nan])[codes]
    return None if np.isnan(each).all() else each


class CrashCost(NamedTuple):
    """The mean cost of a crash at each site: at sites like it, and its own posterior mean and s.d."""

    typical: np.ndarray
    expected: np.ndarray
    sd: np.ndarray


def cost_per_crash(sites: pd.DataFrame, crashes: pd.DataFrame | None, costs: Costs) -> CrashCost | None:
    """Estimate what a crash costs at each site, or return None without severities or an average cost.

    Crashes are split into injury or not, and injuries into severe (K, A) or not. Each class is priced at its
    mean over the network, so that the chance of one death does not decide a site's rank.
    """
    each = crash_costs(crashes, costs)
    if crashes is None or each is None:
        if costs.average is None:
            return None
        return CrashCost(*np.outer([costs.average, costs.average, 0], np.ones(len(sites))))
    known = ~np.isnan(each)
    severe, injury = (crashes["severity"].isin(kinds).to_numpy(dtype=bool) for kinds in (_SEVERE, _INJURY))
    high, middle, low = (
        each[of].mean() if of.any() else 0.0 for of in (severe, injury & ~severe, known & ~injury)
    )
    n_known, n_injury, n_severe = (
        count_at(sites, crashes, of.astype(float)) for of in (known, injury, severe)
    )
    if is_pooled(sites) and severe.any():
        share, slight = _severe_share(sites, crashes[severe]), n_injury - n_severe
        hurt = fit_shares(sites, slight, n_known - n_severe, by_traffic=True)
        # Crashes of unknown severity count in no subset, but are priced as the others are.
        typical, mean, sd = (np.minimum(part / known.mean(), 1) for part in share)
        lesser = low + hurt.mean * (middle - low)
        return CrashCost(
            typical=typical * high + (1 - typical) * (low + hurt.typical * (middle - low)),
            expected=mean * high + (1 - mean) * lesser,
            sd=np.sqrt((sd * (high - lesser)) ** 2 + hurt.variance * ((1 - mean) * (middle - low)) ** 2),
        )
    hurt = fit_shares(sites, n_injury, n_known, by_traffic=True)
    badly = fit_shares(sites, n_severe, n_injury, by_traffic=True)

    extra = middle + badly.mean * (high - middle) - low  # what an injury adds to the cost of a crash
    extra_variance = badly.variance * (high - middle) ** 2
    return CrashCost(
        typical=low + hurt.typical * (middle + badly.typical * (high - middle) - low),
        expected=low + hurt.mean * extra,
        sd=np.sqrt(hurt.variance * (extra**2 + extra_variance) + hurt.mean**2 * extra_variance),
    )


def _severe_share(sites: pd.DataFrame, severe: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pooled share of fatal and serious crashes: the typical one, each site's own, and its s.d.

    It comes from the study's subset of them where there is one, so that costs agree with its columns.
    """
    wanted = (PREDICTED, EXPECTED, EXPECTED_SD)
    own, of_study = (
        np.stack([optional_floats(sites, column.of(subset).name) for column in wanted])
        for subset in (None, SEVERE_SUBSET)
    )
    same = optional_floats(sites, OBSERVED.of(SEVERE_SUBSET).name) == count_at(sites, severe)
    if not (same & (of_study[0] > 0))[own[0] > 0].all():
        pooled = pool_subset(share_estimates(sites, severe), severe, Estimates(sites, [])).sites
        of_study = np.stack([floats(pooled, column.name) for column in wanted])
    typical, mean = ratio(of_study[:2], own[:2])
    # The part of the severe crashes' uncertainty that is not the total's.
    relative, of_total = (np.nan_to_num(ratio(sd, expected)) ** 2 for _, expected, sd in (of_study, own))
    return typical, mean, mean * np.sqrt(np.maximum(relative - of_total, 0) / (1 + of_total))
