"""Sliding windows and peak searching along adjoining segments."""

from typing import Literal

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.schema.frames import PER_KM_YEAR, best_first, floats, settled
from netscreen.screening.window_road import Road

_TOTALS = [
    "length_km",
    "observed",
    "predicted",
    "expected",
    "excess",
    "expected_per_km_year",
    "excess_per_km_year",
]
By = Literal["excess", "expected", "observed"]


def _check(by: str = "excess", **lengths: float) -> None:
    if by not in ("excess", "expected", "observed"):
        raise InputError(f"Windows are ranked by 'excess', 'expected' or 'observed', not by {by!r}.")
    for name, value in lengths.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value}.")


def sliding_windows(
    sites: pd.DataFrame, crashes: pd.DataFrame | None = None, *, length_m: float = 500, step_m: float = 100
) -> pd.DataFrame:
    """Slide a window along each run of adjoining screened segments, and return every position of it.

    `sites` is the result of `screen`, and `crashes` are the assigned ones that it counted. Without them, each
    segment's count is spread evenly along it. A window has its place (`route`, `part`, `from_m`, `to_m`) and
    its `observed`, `predicted`, `expected` and `excess` crashes, in total and per km and year.
    """
    _check(length_m=length_m, step_m=step_m)
    road = Road(sites, crashes)
    windows = road.estimate(*road.slide(length_m, step_m), road.alphas(length_m))
    return road.located(windows, [*_TOTALS, "observed_per_km_year", "expected_sd"])


def worst_stretches(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None = None,
    *,
    length_m: float = 500,
    step_m: float = 100,
    top_share: float = 0.01,
    by: By = "excess",
) -> pd.DataFrame:
    """Merge the worst `top_share` of the sliding windows, where they overlap, into distinct stretches.

    The other arguments are those of `sliding_windows`. Windows are compared `by` their excess, expected or
    observed crashes per km and year. Stretches are ranked by their worst window, in the `peak_` columns.
    """
    _check(by, length_m=length_m, step_m=step_m, top_share=top_share)
    if top_share > 1:
        raise InputError(f"top_share must be at most 1 (0.01 for the worst 1%), not {top_share}.")
    road = Road(sites, crashes)
    alphas = road.alphas(length_m)
    windows = road.estimate(*road.slide(length_m, step_m), alphas)
    # A run shorter than the window counts as if the rest were empty, so that scraps do not lead.
    filled = np.minimum(floats(windows, "length_km") * 1000 / length_m, 1)
    value = settled(floats(windows, by + PER_KM_YEAR) * filled)
    limit = np.quantile(value, 1 - top_share, method="higher")
    worst = windows.assign(value=value)[(value >= limit) & (value > 0)]
    joins_last = worst["low"] < worst["high"].shift() + 1e-5
    stretch = worst.groupby((~joins_last).cumsum())
    peaks = road.located(worst.loc[stretch["value"].idxmax()], ["value"])
    merged = road.estimate(stretch["low"].min().to_numpy(), stretch["high"].max().to_numpy(), alphas)
    table = road.located(merged, _TOTALS)
    table = table.assign(
        peak_from_m=peaks["from_m"], peak_to_m=peaks["to_m"], peak_per_km_year=peaks["value"]
    )
    return best_first(table, "peak_per_km_year")


def peak_search(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None = None,
    *,
    min_length_m: float = 160,
    max_length_m: float = 1600,
    max_cv: float = 0.5,
    by: Literal["excess", "expected"] = "excess",
) -> pd.DataFrame:
    """Find the shortest windows whose EB estimate is precise enough: its s.d. at most `max_cv` of its value.

    The window grows in steps of `min_length_m`. At each length the worst windows are taken first, and none
    may overlap one that is already taken. Returns the peaks, worst first, with their place, totals and `cv`.
    """
    _check(by, min_length_m=min_length_m, max_length_m=max_length_m, max_cv=max_cv)
    if by not in ("excess", "expected"):
        raise InputError(
            "Peaks are searched by 'excess' or 'expected': a bare count has no precision to test."
        )
    if not 1 <= (sizes := round(max_length_m / min_length_m, 6)) <= 100:
        raise InputError("For peak searching, max_length_m must be from 1 to 100 times min_length_m.")
    road = Road(sites, crashes)
    taken = _Taken()
    found = []
    for length in min_length_m * np.arange(1, int(sizes) + 1):
        low, high = road.slide(length, min_length_m / 2)
        # The s.d. of an excess is at least the excess over the root of the count, so few crashes cannot pass.
        hopeful = road.total("observed", low, high) * max_cv**2 >= (1 - 1e-9 if by == "excess" else 0)
        windows = road.estimate(low[hopeful], high[hopeful], road.alphas(length))
        windows["cv"] = windows["expected_sd"] / windows[by].where(windows[by] > 0)
        passed = best_first(windows[windows["cv"] <= max_cv], by + PER_KM_YEAR)
        found.append(passed[taken.claim(floats(passed, "low"), floats(passed, "high"))])
    peaks = pd.concat(found).sort_values("low")
    return best_first(road.located(peaks, [*_TOTALS, "expected_sd", "cv"]), by + PER_KM_YEAR)


class _Taken:
    """The parts of the axis that peaks already cover."""

    def __init__(self) -> None:
        self._lows, self._highs = np.array([-np.inf]), np.array([-np.inf])

    def claim(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Take each window in turn unless it overlaps a taken one, and tell which were taken."""
        low, high = low + 1e-4, high - 1e-4  # windows may touch
        free = np.flatnonzero(self._highs[np.searchsorted(self._lows, high) - 1] < low)
        edges = np.unique(np.r_[low[free], high[free]])
        covered, claimed = np.zeros(len(edges), dtype=bool), np.zeros(len(low), dtype=bool)
        for row, first, last in zip(free, *np.searchsorted(edges, [low[free], high[free]]), strict=True):
            if not covered[first:last].any():
                covered[first:last] = claimed[row] = True
        self._lows, self._highs = (
            np.sort(np.r_[self._lows, low[claimed]]),
            np.sort(np.r_[self._highs, high[claimed]]),
        )
        return claimed
