"""Sliding windows and peak searching along adjoining segments.

A window's prediction is that of the segments under it, in proportion to the overlap, and its count comes from
where the crashes happened. Its EB estimate uses an α fitted to windows of that length, because α changes with
length and the segments' own would not do.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammaln

from netscreen.errors import InputError
from netscreen.models import gamma_update
from netscreen.screening.frames import PER_KM_YEAR, along_routes, best_first, floats, require, settled

MAX_WINDOWS = 20_000_000
_FEWEST_FOR_ALPHA = 30  # windows with which a group's α is fitted; fewer keep their segments' α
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


class _Road:
    """The screened segments laid end to end on one axis, with a gap after each run of adjoining ones."""

    def __init__(self, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> None:
        require(
            sites,
            ["site_id", "group", "years", "observed", "predicted", "predicted_sd"],
            "The sites",
            "screen",
        )
        sites = sites[floats(sites, "predicted") > 0]
        self.segments = along_routes(sites)
        rows, run = self.segments["row"].to_numpy(), self.segments["run"].to_numpy()
        self.from_m, length = floats(self.segments, "from_m"), floats(self.segments, "to_m")
        length = length - self.from_m
        self.end = np.cumsum(length) + run
        self.start = self.end - length
        first = np.flatnonzero(np.diff(run, prepend=-1))
        self.run_start, self.run_length = self.start[first], np.bincount(run, length)
        self.group = pd.factorize(sites["group"], sort=True)[0][rows]
        observed, predicted, sd, years = (
            floats(sites, column)[rows] for column in ("observed", "predicted", "predicted_sd", "years")
        )
        self._edges = np.column_stack([self.start, self.end]).ravel()
        amounts = {
            "observed": observed,
            "predicted": predicted,
            "sd": np.nan_to_num(sd),
            "km_years": length * years / 1000,
        }
        self._sums = {name: np.repeat(np.cumsum(np.r_[0, each]), 2)[1:-1] for name, each in amounts.items()}
        self._crashes = (
            None if crashes is None else self._place(sites["site_id"].iloc[rows], crashes, observed)
        )

    def _place(self, ids: pd.Series, crashes: pd.DataFrame, observed: np.ndarray) -> np.ndarray:
        require(crashes, ["site_id", "position_m"], "The crashes", "assign")
        at = pd.Index(ids).get_indexer(crashes["site_id"])
        at, position = at[at >= 0], floats(crashes, "position_m")[at >= 0]
        if (np.bincount(at, minlength=len(ids)) != observed).any() or np.isnan(position).any():
            raise InputError(
                "The crashes do not add up to the segments' observed counts, or lack position_m. Pass those that "
                "the site-year table counted: the same years and the same filter."
            )
        # A crash on a segment's very end stays with that segment, whatever the rounding.
        inside = np.clip(
            self.start[at] + position - self.from_m[at], self.start[at] + 1e-4, self.end[at] - 1e-4
        )
        return np.sort(inside)

    def total(self, name: str, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        if name == "observed" and self._crashes is not None:
            return (np.searchsorted(self._crashes, high) - np.searchsorted(self._crashes, low)).astype(float)
        return np.interp(high, self._edges, self._sums[name]) - np.interp(low, self._edges, self._sums[name])

    def segment_at(self, position: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, position + 1e-5, side="right") - 1

    def slide(self, length: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Windows from the start of each run, the last flush with its end. A shorter run is one window."""
        spare = np.maximum(self.run_length - length, 0)
        counts = np.ceil(np.round(spare / step, 5)) + 1
        if counts.sum() > MAX_WINDOWS:
            raise InputError(
                f"A step of {step:g} m makes {counts.sum():,.0f} windows, and the limit is {MAX_WINDOWS:,}. "
                "Lengths are in metres: choose a longer step."
            )
        run = np.repeat(np.arange(len(counts)), counts.astype(int))
        number = np.arange(len(run)) - np.searchsorted(run, run)
        low = self.run_start[run] + np.minimum(number * step, spare[run])
        return low, low + np.minimum(length, self.run_length[run])

    def alphas(self, length: float) -> np.ndarray:
        """Each group's α among windows of this length that hardly overlap, or NaN where they are too few."""
        low, high = self.slide(length, length)
        observed, predicted = self.total("observed", low, high), self.total("predicted", low, high)
        group = self.group[self.segment_at((low + high) / 2)]
        found = np.full(self.group.max(initial=0) + 1, np.nan)
        for code in np.flatnonzero(np.bincount(group) >= _FEWEST_FOR_ALPHA):
            found[code] = _fit_alpha(observed[group == code], predicted[group == code])
        return found

    def estimate(self, low: np.ndarray, high: np.ndarray, alphas: np.ndarray) -> pd.DataFrame:
        observed, predicted, km_years = (
            self.total(name, low, high) for name in ("observed", "predicted", "km_years")
        )
        alpha = alphas[self.group[self.segment_at((low + high) / 2)]]
        if (few := np.isnan(alpha)).any():
            alpha[few] = (self.total("sd", low[few], high[few]) / predicted[few]) ** 2
        expected, variance, _ = gamma_update(predicted, alpha, observed)
        totals = {"observed": observed, "expected": expected, "excess": expected - predicted}
        rates = {name + PER_KM_YEAR: total / km_years for name, total in totals.items()}
        spread = {"predicted": predicted, "expected_sd": np.sqrt(variance)}
        return pd.DataFrame(
            {"low": low, "high": high, "length_km": (high - low) / 1000} | totals | spread | rates
        )

    def located(self, windows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        """Put windows back on their routes."""
        low, high = floats(windows, "low"), floats(windows, "high")
        at = self.segment_at(low)
        from_m = self.from_m[at] + np.maximum(low - self.start[at], 0)
        where = self.segments[["route", "part"]].iloc[at].reset_index(drop=True)
        values = {column: windows[column].to_numpy() for column in columns}
        return where.assign(from_m=from_m, to_m=from_m + high - low, **values)


def _fit_alpha(observed: np.ndarray, predicted: np.ndarray) -> float:
    """The maximum-likelihood α of negative binomial counts with given means."""
    from scipy.optimize import minimize_scalar

    if ((observed - predicted) ** 2 - observed).sum() <= 0:  # the likelihood falls as α leaves 0
        return 0.0
    counts, times = np.unique(observed, return_counts=True)

    def loss(log_alpha: float) -> float:
        size = np.exp(-log_alpha)
        choices = times @ (gammaln(counts + size) - gammaln(size) + counts * log_alpha)
        return float((observed + size) @ np.log1p(predicted / size) - choices)

    return float(np.exp(minimize_scalar(loss, bounds=(-9, 5), options={"xatol": 1e-3}).x))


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

    Without `crashes`, each segment's count is spread evenly along it.
    """
    _check(length_m=length_m, step_m=step_m)
    road = _Road(sites, crashes)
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

    Stretches are ranked by their worst window, which the `peak_` columns give.
    """
    _check(by, length_m=length_m, step_m=step_m, top_share=top_share)
    road = _Road(sites, crashes)
    alphas = road.alphas(length_m)
    windows = road.estimate(*road.slide(length_m, step_m), alphas)
    # A run shorter than the window counts as if the rest of the window were empty, so that scraps do not lead.
    value = settled(
        floats(windows, by + PER_KM_YEAR) * np.minimum(floats(windows, "length_km") * 1000 / length_m, 1)
    )
    limit = np.quantile(value, max(1 - top_share, 0), method="higher") if len(value) else 0
    worst = windows.assign(value=value)[(value >= limit) & (value > 0)]
    stretch = worst.groupby((~(worst["low"] < worst["high"].shift() + 1e-5)).cumsum())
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

    The window grows in steps of `min_length_m`. At each length the worst windows are taken first, and none may
    overlap one that is already taken.
    """
    _check(by, min_length_m=min_length_m, max_length_m=max_length_m, max_cv=max_cv)
    if not 1 <= (sizes := round(max_length_m / min_length_m, 6)) <= 100:
        raise InputError("For peak searching, max_length_m must be from 1 to 100 times min_length_m.")
    road = _Road(sites, crashes)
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
