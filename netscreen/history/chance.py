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
from scipy.stats import betabinom, binom, false_discovery_control

from netscreen.crashes.period import Period
from netscreen.network.intervals import spread

_STANDS_OUT = 0.001  # a site with a lower p-value has no say in what is usual
_ROUNDS = 4
_FEW_SITES = 5  # with crashes. Fewer cannot say what is usual, and time alone divides their crashes


@dataclass(frozen=True, repr=False, eq=False)
class Spells:
    """Each site's crashes in the time that only the old run has, that both have, and that only the new has."""

    counts: np.ndarray  # dropped, shared and added, by site
    days: np.ndarray  # of the three
    shared_before: np.ndarray  # the shared crashes, as the old run counted them


def spells(old: pd.DataFrame, new: pd.DataFrame, old_period: Period, new_period: Period, sites: int) -> Spells:
    """Divide both runs' crashes, given by `site` position and `year`. Saved results are sure of no finer date."""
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
    """Each site's two-sided p-value, and 1 for a rise or −1 for a fall. Both are NaN where there is no test."""
    counts, total = found.counts[:, testable], found.counts[:, testable].sum(axis=0)
    before = np.cumsum(found.days)
    # By the days before it, so that two splits with no time between them are one.
    splits = {before[at - 1]: at for at in (1, 2) if 0 < before[at - 1] < before[-1]}
    p, way = np.full((2, len(testable)), np.nan)
    if splits and testable.any():
        tests = [_split_test(counts[at:].sum(axis=0), total, 1 - day / before[-1]) for day, at in splits.items()]
        values, signs = np.transpose(tests, (1, 0, 2))
        p[testable] = np.minimum(values.min(axis=0) * len(splits), 1)
        way[testable] = signs[values.argmin(axis=0), np.arange(len(total))]
    return p, way


def _split_test(later: np.ndarray, total: np.ndarray, time_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Set each site's later crashes against the network's share, and against how far sites usually swing."""
    share, swing = time_share, 0.0
    p, usual = np.ones(len(total)), total > 0
    if usual.sum() >= _FEW_SITES:  # from the start, so that one great change cannot pass for the usual swing
        usual &= _two_sided(later, total, (later.sum() + share) / (total.sum() + 1), 0) > _STANDS_OUT
    for _ in range(_ROUNDS):
        if usual.sum() >= _FEW_SITES:
            k, n = later[usual], total[usual].astype(float)
            share = (k.sum() + time_share) / (n.sum() + 1)
            # The variance of a beta-binomial count is n·share·(1 − share)·(1 + (n − 1)·swing).
            beyond_binomial = ((k - n * share) ** 2 / (share * (1 - share)) - n)[n > 1].sum()
            swing = float(np.clip(beyond_binomial / max((n * (n - 1)).sum(), 1), 0, 0.5))
        p = _two_sided(later, total, share, swing)
        usual = (total > 0) & (p > _STANDS_OUT)
    return p, np.sign(later - total * share)


def _two_sided(later: np.ndarray, total: np.ndarray, share: float, swing: float) -> np.ndarray:
    site, count = spread(total + 1)
    if swing < 1e-6:
        mass = binom.pmf(count, total[site], share)
    else:
        mass = betabinom.pmf(count, total[site], share * (1 / swing - 1), (1 - share) * (1 / swing - 1))
    tails = [np.bincount(site, mass * side) for side in (count <= later[site], count >= later[site])]
    return np.asarray(np.minimum(2 * np.minimum(*tails), 1))


def discoveries(p: np.ndarray, total: np.ndarray, rate: float) -> np.ndarray:
    """Which sites to call changed, so that on average at most `rate` of them are not.

    It is the Benjamini-Hochberg list, with each site weighted by its crashes. Their total says nothing of how
    they divide, and the thousands of sites with hardly any could show no change, but would raise the bar.
    """
    tested, found = np.isfinite(p) & (total > 0), np.zeros(len(p), bool)
    if tested.any():
        weighted = p[tested] * total[tested].mean() / total[tested]
        found[tested] = (false_discovery_control(np.minimum(weighted, 1)) <= rate) & (p[tested] <= rate)
    return found
