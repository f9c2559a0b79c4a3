"""Where to cut: the [segmentation] settings and the rules that they name."""

import heapq
import math
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from netscreen.network.intervals import spread
from netscreen.plugins import Registry
from netscreen.section import Section

_SLACK = 1e-6  # so that rounding does not push a length or a step that is exactly on its limit over it


class Segmentation(Section):
    """How routes are cut into segments."""

    method: str = "homogeneous"
    split_on: list[str] = []
    aadt_tolerance: float = Field(0.1, ge=0)
    min_length_m: float = Field(160, ge=0)
    max_length_m: float = Field(1600, gt=0)
    curve_min_length_m: float | None = Field(None, ge=0)
    curve_max_length_m: float | None = Field(None, gt=0)
    length_m: float = Field(1000, gt=0)
    options: dict[str, Any] = {}  # for a plugin's own settings

    def limits(self, on_curve: bool) -> tuple[float, float]:
        """The least and greatest length of a tangent or of a curve."""
        if not on_curve:
            return self.min_length_m, self.max_length_m
        least = self.min_length_m if self.curve_min_length_m is None else self.curve_min_length_m
        return least, self.curve_max_length_m or self.max_length_m

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for prefix, (least, most) in (("", self.limits(False)), ("curve_", self.limits(True))):
            if least > most:
                raise ValueError(f"{prefix}min_length_m ({least:g}) is above {prefix}max_length_m ({most:g})")
        return self


@runtime_checkable
class Segmenter(Protocol):
    """A rule for cutting roads into segments."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        """Return the stations at which to cut.

        `road` has a row for each uniform bit of road, in order: `start` and `end` (metres on one axis for the
        whole network), `stretch`, `section` (the input row), `curve` (a number, or -1 on a tangent),
        `curvature`, `aadt` and the roads' attributes. A stretch ends at every gap, junction and `split_on`
        change, and is always cut there.
        """


def _changes(values: pd.Series) -> np.ndarray:
    return np.diff(values.to_numpy(), prepend=np.nan) != 0


class AsGiven:
    """A segment for each row of the roads."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        return road["start"].to_numpy()[_changes(road["section"])]


class Fixed:
    """Segments of `length_m`. A remainder below the minimum length joins the one before it."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        stretches = road.groupby("stretch").agg(start=("start", "first"), end=("end", "last"))
        start, end = stretches.to_numpy().T
        least = max(min(settings.min_length_m, settings.length_m / 2), 1e-3)
        which, step = spread(np.maximum((end - start - least) // settings.length_m, 0).astype(int))
        return start[which] + (step + 1) * settings.length_m


class Homogeneous:
    """Cut where curvature or AADT changes, then merge what is too short and split what is too long."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        length = (road["end"] - road["start"]).to_numpy()
        aadt = road["aadt"].fillna(1).to_numpy()  # a stretch has AADT throughout or nowhere
        opens = _changes(road["stretch"]) | _changes(road["curve"])
        first = np.flatnonzero(opens | _traffic_steps(np.log(aadt), opens, settings.aadt_tolerance))
        # Totals, so that two pieces merge by adding: length, vehicle-metres, turning, length on curves.
        per_metre = (1, aadt, road["curvature"].to_numpy(), road["curve"].to_numpy() >= 0)
        totals = np.column_stack([np.add.reduceat(length * value, first) for value in per_metre])
        kept, totals = _merge_short(totals, road["stretch"].to_numpy()[first], settings)

        most = np.where(totals[:, 3] > totals[:, 0] / 2, settings.limits(True)[1], settings.max_length_m)
        count = np.ceil(totals[:, 0] / most * (1 - _SLACK)).astype(int)
        which, step = spread(count)
        return road["start"].to_numpy()[first[kept]][which] + step * (totals[:, 0] / count)[which]


def _traffic_steps(level: np.ndarray, opens: np.ndarray, tolerance: float) -> np.ndarray:
    """Mark each step in log AADT above the tolerance, and the largest step where small ones add up to more."""
    limit = math.log1p(tolerance) + _SLACK
    step = np.abs(np.diff(level, prepend=level[0]))
    cut = opens | (step > limit)
    while True:
        first, group = np.flatnonzero(cut), np.cumsum(cut) - 1
        wide = np.maximum.reduceat(level, first) - np.minimum.reduceat(level, first) > limit
        inside = np.flatnonzero(wide[group] & ~cut)
        if not len(inside):
            return cut
        # Favouring the middle keeps a steady climb from being shaved one step at a time.
        low, high = first[group[inside]], np.append(first[1:], len(level))[group[inside]]
        score = step[inside] * np.sqrt((inside - low) * (high - inside))
        best = pd.Series(score, index=inside).groupby(group[inside]).idxmax()
        cut[best.to_numpy()] = True


def _merge_short(
    totals: np.ndarray, stretch: np.ndarray, settings: Segmentation
) -> tuple[np.ndarray, np.ndarray]:
    """Merge the shortest piece with its likelier neighbour until none is short. Return the pieces that remain."""
    pieces = totals.tolist()
    joined = np.flatnonzero(stretch[1:] == stretch[:-1]).tolist()
    after = {i: i + 1 for i in joined}
    before = {i + 1: i for i in joined}
    least = settings.limits(False)[0] * (1 - _SLACK), settings.limits(True)[0] * (1 - _SLACK)
    alive = np.ones(len(pieces), bool)

    def short(i: int) -> bool:
        return bool(pieces[i][0] < least[pieces[i][3] > pieces[i][0] / 2])

    def unlikeness(i: int, j: int) -> tuple[float, float]:
        # Both differences are on the scale on which an SPF sees them. The shorter neighbour settles a tie.
        a, b = pieces[i], pieces[j]
        traffic = math.log(a[1] / a[0] * b[0] / b[1])
        bend = math.log1p(a[2] / a[0]) - math.log1p(b[2] / b[0])
        return round(abs(traffic) + abs(bend), 6), b[0]

    queue = [(piece[0], i) for i, piece in enumerate(pieces) if short(i)]
    heapq.heapify(queue)
    while queue:
        length, i = heapq.heappop(queue)
        neighbours = [side[i] for side in (before, after) if i in side]
        if not alive[i] or length != pieces[i][0] or not neighbours:
            continue
        left, right = sorted((i, min((unlikeness(i, j), j) for j in neighbours)[1]))
        pieces[left] = [a + b for a, b in zip(pieces[left], pieces[right], strict=True)]
        alive[right] = False
        del after[left]
        if right in after:
            after[left], before[after[right]] = after[right], left
        if short(left):
            heapq.heappush(queue, (pieces[left][0], left))
    return alive, np.array(pieces)[alive]


SEGMENTERS: Registry[Segmenter] = Registry("segmenters", "segmenter", Segmenter)
SEGMENTERS.register("homogeneous", Homogeneous())
SEGMENTERS.register("fixed", Fixed())
SEGMENTERS.register("as_given", AsGiven())
