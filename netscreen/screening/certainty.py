"""How sure the estimates and the ranks are, given the SPF."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.schema.columns import Column
from netscreen.schema.frames import floats, id_order, members, ratio, settled
from netscreen.screening.estimates import Estimates, divisor_values, gather
from netscreen.screening.shares import CrashCost

_DRAWS = (200, 4000)  # fewest and most; between them, about _VALUES numbers are drawn
_VALUES = 5_000_000
PRICED = ("expected_cost", "excess_cost", "expected_epdo")


def intervals(estimates: Estimates, level: float) -> dict[str, np.ndarray]:
    """Equal-tailed posterior intervals of each site's true total and its excess."""
    n, predicted = len(estimates.sites), floats(estimates.sites, "predicted")
    low, high = (gather(estimates.posteriors, n, "ppf", (1 + side * level) / 2) for side in (-1, 1))
    return {
        "expected_low": low,
        "expected_high": high,
        "excess_low": low - predicted,
        "excess_high": high - predicted,
    }


def flag(estimates: Estimates, times: float, false_discovery_rate: float) -> np.ndarray:
    """For each type of site, list the most that exceed `times` their SPF at this false discovery rate."""
    sites = estimates.sites
    wrong = 1 - gather(estimates.posteriors, len(sites), "sf", times * floats(sites, "predicted"))
    flagged = np.zeros(len(sites), dtype=bool)
    for rows in members(sites, "site_type").values():
        # A site that is probably fine stays off the list, even if the sure ones leave room for it.
        rows = rows[wrong[rows] < 0.5]
        chances, level, counts = np.unique(settled(wrong[rows]), return_inverse=True, return_counts=True)
        flagged[rows] = (np.cumsum(chances * counts) <= false_discovery_rate * np.cumsum(counts))[level]
    return flagged


def default_top(ranked: int) -> int:
    """A tenth of the sites, and at most 100."""
    return int(np.clip(np.ceil(ranked / 10), 1, 100))


def rank_intervals(
    sites: pd.DataFrame,
    estimates: Estimates,
    columns: dict[str, Column],
    *,
    level: float,
    top: dict[str, int],
    costs: CrashCost | None = None,
) -> dict[str, object]:
    """Rank many draws of the true means, for each rank's interval and its probability of being in the top.

    `estimates` are those that the ranking columns come from: a subset's, if the columns are.
    """
    ends, p_top = np.zeros((2, len(sites)), dtype=np.int64), np.full(len(sites), np.nan)
    own = estimates.sites
    for site_type, rows in members(sites, "site_type").items():
        column, rows = columns[site_type], rows[sites["rank"].notna().to_numpy()[rows]]
        kind = column.quantity
        if not len(rows) or not (floats(own, "expected_sd")[rows] > 0).any():
            continue
        if kind not in ("expected", "excess", *PRICED):
            notes.assume(
                f"Ranks by {column.name} get no interval: it is not an estimate of a site's true mean.",
                code="no_rank_interval",
            )
            continue
        rows = rows[np.argsort(id_order(sites)[rows])]
        # Each such column is (true total · price − a constant) / a divisor: a draw shifts it from its mean.
        slope = ratio(np.ones(len(sites)), divisor_values(own, column.divisor))
        price = None
        if kind in PRICED and costs is not None:
            price = CrashCost(*(part[rows] for part in costs))
            if kind == "expected_epdo":  # the same order as the cost, in other units
                slope = ratio(floats(sites, column.name), floats(own, "expected") * costs.expected)
        places = _draw_ranks(estimates, rows, floats(sites, column.name)[rows], slope[rows], price)
        p_top[rows] = (places <= top[site_type]).mean(axis=1)
        places.sort(axis=1)
        cut = max(round(places.shape[1] * (1 - level) / 2) - 1, 0)
        ends[:, rows] = places[:, [cut, -1 - cut]].T
    low, high = (pd.arrays.IntegerArray(end, end == 0) for end in ends)
    return {"rank_low": low, "rank_high": high, "p_top": p_top}


def _draw_ranks(
    estimates: Estimates, rows: np.ndarray, values: np.ndarray, slope: np.ndarray, price: CrashCost | None
) -> np.ndarray:
    """Return sites × draws of ranks, drawing a few at a time to keep memory in proportion to the sites."""
    n, rng = len(rows), np.random.default_rng(0)
    draws, batch = int(np.clip(_VALUES // n, *_DRAWS)), max(500_000 // n, 16)
    slot = np.full(len(estimates.sites), -1)
    slot[rows] = np.arange(n)
    sources = [(slot[at], posterior) for at, posterior in estimates.posteriors if (slot[at] >= 0).any()]
    mean = floats(estimates.sites, "expected")[rows] * (1 if price is None else price.expected)
    places, numbers = np.empty((draws, n), dtype=np.int32), np.arange(n, 0, -1, dtype=np.int32)
    for first in range(0, draws, batch):
        size = min(batch, draws - first)
        truth = np.empty((size, n + 1))  # the last column takes the draws of sites that are not ranked here
        for slots, posterior in sources:
            truth[:, slots] = posterior.sample(size, rng)
        truth = truth[:, :n]
        if price is not None:
            shape = (price.expected / np.maximum(price.sd, 1e-6 * price.expected)) ** 2
            truth *= rng.gamma(shape, price.expected / shape, (size, n))
        truth -= mean
        truth *= slope
        truth += values
        for drawn, order in zip(places[first:], np.argsort(truth, axis=1), strict=False):
            drawn[order] = numbers
    return np.ascontiguousarray(places.T)
