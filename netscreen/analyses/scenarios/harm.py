"""Expected crashes or their cost, today and under a scenario, at each site and summed over many."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from netscreen.analyses.programme.arithmetic import benefit_range
from netscreen.analyses.scenarios.effects import Effect
from netscreen.schema.columns import CrashSubset
from netscreen.schema.frames import floats, ratio
from netscreen.screening.certainty import intervals
from netscreen.screening.pipeline import Screening
from netscreen.screening.shares import cost_per_crash, crash_costs


class Figures(NamedTuple):
    """All are for a year."""

    baseline: np.ndarray
    expected: np.ndarray
    expected_low: np.ndarray
    expected_high: np.ndarray
    change: np.ndarray
    change_low: np.ndarray
    change_high: np.ndarray


@dataclass(frozen=True, eq=False)
class Harm:
    """Each site's expected crashes a year, or their cost, as the screening estimated them."""

    subset: CrashSubset | None
    priced: bool
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray
    level: float
    count_variance: np.ndarray  # that it would have as a plain count of the period's crashes
    peers: np.ndarray  # numbers the sets of sites whose estimates lean on the same evidence

    def at_sites(self, effect: Effect) -> Figures:
        """Each site's own estimate, and its interval, times the effect."""
        after, log_sd = self.mean * effect.ratio, effect.log_sd
        reach = ndtri((1 + self.level) / 2) * log_sd
        # On the log scale the two errors add in quadrature. With no doubt, the site's own limits are scaled.
        with np.errstate(divide="ignore", invalid="ignore"):
            down, up = (np.hypot(np.log(end / self.mean), reach) for end in (self.low, self.high))
        low = np.where(reach > 0, after * np.exp(-down), self.low * effect.ratio)
        high = np.where(reach > 0, after * np.exp(up), self.high * effect.ratio)
        change = self.mean * (effect.ratio - 1)
        ends = np.sort([end * (effect.ratio - 1) for end in (self.low, self.high)], axis=0)
        unsure = (log_sd > 0) & (self.mean > 0)
        cv = ratio(self.sd, self.mean)
        ends[:, unsure] = _change_range(change[unsure], cv[unsure], (after * log_sd)[unsure], self.level)
        return Figures(self.mean, after, low, high, change, ends[0] + 0.0, ends[1] + 0.0)

    def totals(self, effect: Effect, shares: list[np.ndarray]) -> Figures:
        """For each set of the sites' `shares`, their sum."""
        mean, step = np.nan_to_num(self.mean), effect.ratio - 1
        sums = [
            (
                share @ mean,
                (share * step) @ mean,
                np.abs(share * step) @ mean,
                self._variance_of_sum(share * effect.ratio),
                self._variance_of_sum(share * step),
                effect.variance_of_sum(share * effect.ratio * mean),
            )
            for share in shares
        ]
        before, change, gross, of_level, of_change, of_effect = np.array(sums).T
        after = before + change
        low, high = _gamma_range(after, np.sqrt(of_level + of_effect), self.level)
        # Where rises and falls cancel, the sites' errors no longer scale the change, but add to it.
        cv = np.nan_to_num(ratio(np.sqrt(of_change), gross))
        added = np.sqrt(of_effect + np.maximum(of_change - (cv * change) ** 2, 0))
        return Figures(before, after, low, high, change, *benefit_range(change, cv, added, self.level))

    def _variance_of_sum(self, weights: np.ndarray) -> float:
        """The sites' own variances, and the error of what they all borrow from.

        Shrinkage makes each site surer than its count, but no network's total is surer than its count. So
        what shrinkage took from the variance returns, as one error that peers share.
        """
        own = np.nan_to_num(self.sd**2)
        borrowed = np.nan_to_num(self.count_variance - own).clip(0)
        shared = ratio(np.bincount(self.peers, weights * borrowed) ** 2, np.bincount(self.peers, borrowed))
        return float(weights**2 @ own + np.nansum(shared))


def crashes_of(screening: Screening, subset: CrashSubset | None) -> Harm:
    """The expected crashes of a subset, or all of them."""
    estimates, options = screening.estimates_of(subset), screening.data.options
    own = estimates.sites if subset else screening.sites
    limits = pd.DataFrame(intervals(estimates, options.interval)) if subset else own
    covered = screening.subsets[subset.name].covered if subset else True
    years = np.where(covered, floats(own, "years"), np.nan)
    mean, sd = (ratio(floats(own, name), years) for name in ("expected", "expected_sd"))
    low, high = (ratio(floats(limits, name), years) for name in ("expected_low", "expected_high"))
    # The pooled estimator lets the segments of a route lean on each other.
    route = own.reindex(columns=["route"])["route"].where(own["site_type"].eq("segment") & options.pooled)
    peers = route.groupby([own["group"], route], dropna=False).ngroup().to_numpy()
    return Harm(subset, False, mean, sd, low, high, options.interval, ratio(mean, years), peers)


def cost_of(screening: Screening, crashes: Harm) -> Harm | None:
    """The cost of all crashes, as in the sites' `expected_cost_per_year`. None if crashes have no price."""
    costs = screening.data.options.costs
    if (price := cost_per_crash(screening.sites, screening.crashes, costs)) is None:
        return None
    each = crash_costs(screening.crashes, costs)
    # A sum of costs varies by the mean square of a cost, which the few deaths decide.
    heavy = costs.average if each is None else np.nansum(each**2) / np.nansum(each)
    mean = crashes.mean * price.expected
    sd = np.sqrt(crashes.sd**2 * (price.expected**2 + price.sd**2) + (crashes.mean * price.sd) ** 2)
    low, high = _gamma_range(mean, sd, crashes.level)
    as_a_count = crashes.count_variance * price.expected * heavy
    return Harm(None, True, mean, sd, low, high, crashes.level, as_a_count, crashes.peers)


def severe_weight(screening: Screening, crashes: Harm, severe: Harm, cost: Harm) -> np.ndarray:
    """How much the cost follows the fatal and serious crashes, and not all crashes.

    If they are the share s of the crashes and w of the cost, and the others make up the total, then the cost
    changes by (w − s) / (1 − s) times their ratio, plus the rest times the total's.
    """
    each = crash_costs(screening.crashes, screening.data.options.costs)
    of_kind = screening.crashes is not None and screening.crashes["severity"].isin(["K", "A"]).to_numpy()
    if each is None or not np.any(of_kind):
        return np.zeros(len(crashes.mean))
    of_crashes, of_cost = (
        ratio(severe.mean, crashes.mean),
        ratio(severe.mean * each[of_kind].mean(), cost.mean),
    )
    return np.asarray(np.nan_to_num(ratio(np.minimum(of_cost, 1) - of_crashes, 1 - of_crashes)).clip(0, 1))


def _gamma_range(mean: np.ndarray, sd: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    shape = ratio(mean, sd) ** 2
    low, high = (
        np.where(shape > 0, gammaincinv(shape, (1 + side * level) / 2) * ratio(mean, shape), mean)
        for side in (-1, 1)
    )
    return low, high


def _change_range(change: np.ndarray, cv: np.ndarray, effect_sd: np.ndarray, level: float) -> np.ndarray:
    """`benefit_range` for many sites. But for its scale it has two arguments, and most sites share them."""
    size = np.hypot(change, effect_sd)
    spread, angle = np.log(np.maximum(cv, 1e-6)), np.arctan2(change, effect_sd)
    kinds, kind = np.unique(spread.round(2) + 1j * angle.round(2), return_inverse=True)
    ends = benefit_range(np.sin(kinds.imag), np.exp(kinds.real), np.abs(np.cos(kinds.imag)), level)
    return np.asarray(np.array(ends)[:, kind] * size)
