"""The screened segments as one axis, on which any window gets its totals and its EB estimate.

A window's prediction is that of the segments under it, in proportion to the overlap, and its count comes from
where the crashes happened. Its EB estimate uses an α fitted to windows of that length, because α changes with
length and the segments' own would not do. Over pooled segments, the estimate is a pooled one.
"""

import numpy as np
import pandas as pd
from scipy.special import gammaln

from netscreen.errors import InputError
from netscreen.models import gamma_update
from netscreen.schema.columns import Divisor
from netscreen.schema.frames import along_routes, floats, positions, require, with_direction
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED
from netscreen.screening.minimum import minimum
from netscreen.screening.pooling.windows import WindowEstimator, WindowPooling, pooled_segments

_MOST_WINDOWS = 20_000_000
_FEWEST_FOR_ALPHA = 30  # windows with which a group's α is fitted; fewer keep their segments' α


class Road:
    """The screened segments laid end to end, with a metre's gap after each run of adjoining ones."""

    def __init__(self, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> None:
        require(sites, ["site_id", "group", "years", "observed", "predicted_sd"], "The sites", "screen")
        self._sites = sites
        self.segments = along_routes(sites, floats(sites, "predicted") > 0)
        if self.segments.empty:
            raise InputError("Windows need segments that an SPF has screened, and the sites have none.")
        rows, run = self.segments["row"].to_numpy(), self.segments["run"].to_numpy()
        self.from_m = floats(self.segments, "from_m")
        length = floats(self.segments, "to_m") - self.from_m
        self.end = np.cumsum(length) + run
        self.start = self.end - length
        self.run_start = self.start[np.flatnonzero(np.diff(run, prepend=-1))]
        self.run_length = np.bincount(run, length)
        self.group = pd.factorize(sites["group"], sort=True)[0][rows]
        amounts = {
            "observed": floats(sites, "observed")[rows],
            "predicted": floats(sites, "predicted")[rows],
            "sd": np.nan_to_num(floats(sites, "predicted_sd")[rows]),
            "km_years": floats(sites, "years")[rows] * length / 1000,
        }
        pooled = pooled_segments(sites.iloc[rows], self.segments, self.start)
        amounts |= {} if pooled is None else pooled.amounts()
        # Each amount's running sum at every segment's start and end.
        self._edges = np.column_stack([self.start, self.end]).ravel()
        self._sums = {name: np.repeat(np.cumsum(np.r_[0, each]), 2)[1:-1] for name, each in amounts.items()}
        self._crashes = None if crashes is None else self._place(sites[["site_id", "observed"]], crashes)
        self._pooling = None if pooled is None else WindowPooling(pooled, self.total, self._crashes)

    def _place(self, sites: pd.DataFrame, crashes: pd.DataFrame) -> np.ndarray:
        require(crashes, ["site_id", "position_m"], "The crashes", "assign")
        segments = sites.iloc[self.segments["row"]]
        at = positions(segments, crashes)
        at, position = at[at >= 0], floats(crashes, "position_m")[at >= 0]
        if (np.bincount(at, minlength=len(segments)) != segments["observed"]).any() or np.isnan(
            position
        ).any():
            raise InputError(
                "The crashes do not add up to the segments' observed counts, or lack position_m. Pass those "
                "that the site-year table counted: the same years and the same filter."
            )
        # A crash on a segment's very end stays with that segment, whatever the rounding.
        along = self.start[at] + position - self.from_m[at]
        return np.asarray(np.sort(np.clip(along, self.start[at] + 1e-4, self.end[at] - 1e-4)))

    def total(self, name: str, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """An amount within each window. The windows must be in order along the axis."""
        if name == "observed" and self._crashes is not None:
            return np.asarray(_count_below(self._crashes, high) - _count_below(self._crashes, low), float)
        sums = self._sums[name]
        return np.asarray(np.interp(high, self._edges, sums) - np.interp(low, self._edges, sums))

    def slide(self, length: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Windows from the start of each run, the last flush with its end. A shorter run is one window."""
        spare = np.maximum(self.run_length - length, 0)
        counts = np.ceil(np.round(spare / step, 5)) + 1
        refuse_too_many(counts.sum(), step)
        counts = counts.astype(int)
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        low = np.repeat(self.run_start, counts) + np.minimum(number * step, np.repeat(spare, counts))
        return low, low + np.repeat(np.minimum(length, self.run_length), counts)

    def estimator(self, length: float) -> WindowEstimator:
        """Fit what estimates windows of about this length."""
        if self._pooling is not None:
            return self._pooling.estimator(*self.slide(length, length))
        alphas = self._alphas(length)

        def textbook(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            predicted, alpha = self.total("predicted", low, high), alphas[self._group_of(low, high)]
            if (few := np.isnan(alpha)).any():
                alpha[few] = (self.total("sd", low[few], high[few]) / predicted[few]) ** 2
            return gamma_update(predicted, alpha, self.total("observed", low, high))[:2]

        return textbook

    def _alphas(self, length: float) -> np.ndarray:
        """Each group's α among windows of this length that hardly overlap, or NaN where they are too few."""
        low, high = self.slide(length, length)
        observed, predicted = self.total("observed", low, high), self.total("predicted", low, high)
        group = self._group_of(low, high)
        found = np.full(self.group.max() + 1, np.nan)
        for code in np.flatnonzero(np.bincount(group) >= _FEWEST_FOR_ALPHA):
            found[code] = _fit_alpha(observed[group == code], predicted[group == code])
        return found

    def estimate(self, low: np.ndarray, high: np.ndarray, estimator: WindowEstimator) -> pd.DataFrame:
        """The windows' totals and EB estimates."""
        observed, predicted, km_years = (
            self.total(name, low, high) for name in ("observed", "predicted", "km_years")
        )
        expected, variance = estimator(low, high)
        counts = {OBSERVED: observed, EXPECTED: expected, EXCESS: expected - predicted}
        totals = {count.name: total for count, total in counts.items()}
        rates = {count.per(Divisor.KM_YEAR).name: total / km_years for count, total in counts.items()}
        place = {"low": low, "high": high, "length_km": (high - low) / 1000}
        spread = {"predicted": predicted, "expected_sd": np.sqrt(variance)}
        return pd.DataFrame(place | totals | spread | rates, copy=False)

    def located(self, windows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        """Put windows back on their routes."""
        low, high = floats(windows, "low"), floats(windows, "high")
        at, middle = self._segment_at(low), self._segment_at((low + high) / 2)
        from_m = self.from_m[at] + np.maximum(low - self.start[at], 0)
        where = self.segments[["route", "part"]].iloc[at].reset_index(drop=True)
        values = {column: windows[column].to_numpy() for column in columns}
        where = with_direction(where, self._sites, self.segments["row"].to_numpy()[middle])
        return where.assign(from_m=from_m, to_m=from_m + high - low, **values)

    def _group_of(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The group of the segment under each window's middle."""
        if not self.group.any():
            return np.zeros(len(low), dtype=np.intp)
        return np.asarray(self.group[self._segment_at((low + high) / 2)])

    def _segment_at(self, position: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.start, position + 1e-5, side="right") - 1)


def refuse_too_many(windows: float, step: float) -> None:
    """Stop before a mistyped step fills the memory."""
    if windows > _MOST_WINDOWS:
        raise InputError(
            f"A step of {step:g} m makes {windows:,.0f} windows, and the limit is {_MOST_WINDOWS:,}. "
            "Lengths are in metres: choose a longer step."
        )


def _count_below(points: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many points lie below each limit. Both are sorted, and the fewer are looked up among the others."""
    if len(limits) < len(points):
        return np.searchsorted(points, limits)
    return np.cumsum(np.bincount(np.searchsorted(limits, points, side="right"), minlength=len(limits) + 1))[
        :-1
    ]


def _fit_alpha(observed: np.ndarray, predicted: np.ndarray) -> float:
    """The maximum-likelihood α of negative binomial counts with given means."""
    if ((observed - predicted) ** 2 - observed).sum() <= 0:  # the likelihood falls as α leaves 0
        return 0.0
    counts, times = np.unique(observed, return_counts=True)

    def loss(log_alpha: float) -> float:
        size = np.exp(-log_alpha)
        choices = times @ (gammaln(counts + size) - gammaln(size) + counts * log_alpha)
        return float((observed + size) @ np.log1p(predicted / size) - choices)

    return float(np.exp(minimum(loss, -9, 5)))
