"""Whether a site's crashes changed by more than chance, when the two periods may share crashes.

    old period   |-- dropped --|------ shared ------|
    new period                 |------ shared ------|-- added --|

The two runs' estimates lean on the same shared crashes, so they cannot be tested as independent. Instead each
crash is counted once, and the time is split in two at either end of what is shared. If nothing changed, a
site's crashes fall on the two sides as the whole network's do, whatever its own level.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import betaln

from netscreen.crashes.period import Period
from netscreen.network.intervals import spread

_STANDS_OUT = 0.02  # a site with a lower p-value has no say in what is usual
_ROUNDS = 10
_BUSY = 10  # crashes
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_MOST_SWING = 0.5
_FEW_SITES = 5  # with crashes. Fewer cannot say what is usual, and time alone divides their crashes


@dataclass(frozen=True, repr=False, eq=False)
class Spells:
    """Each site's crashes in the time that only the old run has, that both have, and only the new."""

    counts: np.ndarray  # dropped, shared and added, by site
    days: np.ndarray  # of the three
    shared_before: np.ndarray  # the shared crashes, as the old run counted them


def spells(
    old: pd.DataFrame, new: pd.DataFrame, old_period: Period, new_period: Period, sites: int
) -> Spells:
    """Divide both runs' crashes, given by `site` position and `year`. A finer date may be unknown."""
    counts, days, shared_before = np.zeros((3, sites), int), np.zeros(3, int), np.zeros(sites, int)
    for year in sorted({*old_period.years, *new_period.years}):
        was, now = (np.bincount(each["site"][each["year"] == year], minlength=sites) for each in (old, new))
        old_days, new_days = _days_of(year, old_period), _days_of(year, new_period)
        if not old_days & new_days:
            shared = np.zeros(sites, int)
        elif old_days == new_days:
            was, shared, shared_before = now, now, shared_before + was
        elif old_days < new_days or new_days < old_days:
            shared = was if old_days < new_days else now
            shared_before += shared
        else:
            continue  # each has days that the other lacks, so the year's counts cannot be divided
        counts += np.maximum([was - shared, shared, now - shared], 0)
        days += [len(old_days - new_days), len(old_days & new_days), len(new_days - old_days)]
    return Spells(counts, days, shared_before)


def _days_of(year: int, period: Period) -> set[int]:
    first, last = max(period.first, date(year, 1, 1)), min(period.last, date(year, 12, 31))
    return set() if year in period.excluded else set(range(first.toordinal(), last.toordinal() + 1))


def p_of_change(found: Spells, testable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's two-sided p-value, and 1 for a rise or −1 for a fall. Both are NaN if untested."""
    counts, total = found.counts[:, testable], found.counts[:, testable].sum(axis=0)
    before = np.cumsum(found.days)
    # By the days before it, so that two splits with no time between them are one.
    splits = {before[at - 1]: at for at in (1, 2) if 0 < before[at - 1] < before[-1]}
    p, way = np.full((2, len(testable)), np.nan)
    if splits and testable.any():
        tests = [
            _split_test(counts[at:].sum(axis=0), total, 1 - day / before[-1]) for day, at in splits.items()
        ]
        values, signs = np.transpose(tests, (1, 0, 2))
        p[testable] = np.minimum(values.min(axis=0) * len(splits), 1)
        way[testable] = signs[values.argmin(axis=0), np.arange(len(total))]
    return p, way


def _split_test(later: np.ndarray, total: np.ndarray, time_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Set each site's later crashes against the network's share, and against how far sites usually swing."""
    share, swing = _usual(later[total > 0], total[total > 0], time_share)
    outcomes = _Outcomes.of_totals(total, share, swing)
    return outcomes.p[outcomes.first + later], np.sign(later - total * share)


@dataclass(frozen=True, repr=False, eq=False)
class _Outcomes:
    """Every later `count` that the sites' totals allow, with its probability and two-sided mid-p-value."""

    count: np.ndarray
    mass: np.ndarray
    p: np.ndarray
    of: np.ndarray  # which of the distinct totals each belongs to
    first: np.ndarray  # by site: where the outcomes of its total begin

    @classmethod
    def of_totals(cls, total: np.ndarray, share: float, swing: float) -> "_Outcomes":
        """A beta-binomial, whose variance is n·share·(1 − share)·(1 + (n − 1)·swing)."""
        sizes, size_of = np.unique(total, return_inverse=True)
        of, count = spread(sizes + 1)
        n, (a, b) = sizes[of], np.array([share, 1 - share]) * (1 / max(swing, 1e-7) - 1)
        mass = np.exp(betaln(count + a, n - count + b) - betaln(a, b) - betaln(count + 1, n - count + 1)) / (
            n + 1
        )
        up_to = pd.Series(mass).groupby(of).cumsum().to_numpy()
        down_to = pd.Series(mass[::-1]).groupby(of[::-1]).cumsum().to_numpy()[::-1]
        p = np.minimum(2 * np.minimum(up_to, down_to) - mass, 1)
        return cls(count, mass, p, of, np.flatnonzero(count == 0)[size_of])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """By site, the mean of a value over the outcomes that do not stand out."""
        mass = self.mass * (self.p > _STANDS_OUT)
        means = np.bincount(self.of, mass * values) / np.bincount(self.of, mass)
        return np.asarray(means[self.of[self.first]])


def _usual(later: np.ndarray, total: np.ndarray, time_share: float) -> tuple[float, float]:
    """The network's share of later crashes and its swing, from the sites that do not stand out.

    Real changes would otherwise pass for the usual swing, and hide each other. Each round matches the other
    sites' mean and variance to those of a distribution that is trimmed in the same way.
    """
    if len(total) < _FEW_SITES:
        return time_share, 0.0
    share, swing = float((later.sum() + time_share) / (total.sum() + 1)), 0.0
    if (busy := total >= _BUSY).sum() >= _FEW_SITES:  # medians, for a start that a few sites cannot sway
        k, n = later[busy], total[busy]
        share = float(np.median((k + share) / (n + 1)))
        squares = (k - n * share) ** 2 / (n * share * (1 - share))
        below_median = 0.5 - 1 / np.sqrt(
            len(n)
        )  # by two standard errors: too high a start would hide changes
        swing = float(
            np.clip(np.quantile((squares / _MEDIAN_SQUARE - 1) / (n - 1), below_median), 0, _MOST_SWING)
        )
    for _ in range(_ROUNDS):
        outcomes = _Outcomes.of_totals(total, share, swing)
        usual = outcomes.p[outcomes.first + later] > _STANDS_OUT
        if usual.sum() < _FEW_SITES:
            break
        before = share, swing
        mean, n = outcomes.mean(outcomes.count), total[usual]
        surplus = (later - mean) ** 2 - (outcomes.mean(outcomes.count**2) - mean**2)
        swing += surplus[usual].sum() / max((n * (n - 1)).sum(), 1) / (share * (1 - share))
        swing = float(np.clip(swing, 0, _MOST_SWING))
        share = float(np.clip(share + (later - mean)[usual].sum() / n.sum(), 1e-6, 1 - 1e-6))
        if abs(share - before[0]) < 1e-3 and abs(swing - before[1]) * total.max() < 0.02:
            break
    return share, swing


def discoveries(p: np.ndarray, total: np.ndarray, rate: float) -> np.ndarray:
    """Which sites to call changed, so that on average at most `rate` of them are not.

    It is the Benjamini-Hochberg list, with each site weighted by its crashes. Their total says nothing of how
    they divide, and the thousands of sites with hardly any could show no change, but would raise the bar.
    """
    tested, found = np.isfinite(p) & (total > 0), np.zeros(len(p), bool)
    if tested.any():
        weighted = p[tested] * total[tested].mean() / total[tested]
        ordered = np.sort(weighted)
        passing = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)]
        found[tested] = (weighted <= passing.max(initial=-1)) & (p[tested] <= rate)
    return found
