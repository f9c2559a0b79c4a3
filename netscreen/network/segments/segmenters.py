"""Where to cut: the [segmentation] settings and the rules that they name."""

import heapq
import math
import operator
from typing import Annotated, Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from netscreen.network.intervals import spread
from netscreen.plugins import Registry
from netscreen.section import Section

_FIXED_M = 1000.0
_SLACK = 1e-6  # so that rounding does not push a length or a step that is exactly on its limit over it


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Segmentation(Section):
    """The study file's [segmentation] table, as a `Segmenter` gets it. Lengths are in metres."""

    method: str = "homogeneous"
    split_on: Annotated[list[str], BeforeValidator(_one_or_more)] = Field(default_factory=list)
    aadt_tolerance: float = Field(default=0.1, ge=0)
    min_length_m: float = Field(default=160, ge=0)
    max_length_m: float = Field(default=1600, gt=0)
    curve_min_length_m: float | None = Field(default=None, ge=0)
    curve_max_length_m: float | None = Field(default=None, gt=0)
    length_m: float = Field(default=_FIXED_M, gt=0)
    stub_length_m: float | None = Field(default=None, ge=0, le=500)  # unset: 50 without AADT, else 0
    options: dict[str, Any] = Field(default_factory=dict)  # for a plugin's own settings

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
        if self.method in ("homogeneous", "as_given") and self.length_m != _FIXED_M:
            raise ValueError('length_m only counts with method = "fixed"')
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
    return np.asarray(np.diff(values.to_numpy(), prepend=np.nan) != 0)


class AsGiven:
    """A segment for each row of the roads."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        return np.asarray(road["start"].to_numpy()[_changes(road["section"])])


class Fixed:
    """Segments of `length_m`. A remainder below the minimum length joins the one before it."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        stretches = road.groupby("stretch").agg(start=("start", "first"), end=("end", "last"))
        start, end = stretches.to_numpy().T
        least = max(min(settings.min_length_m, settings.length_m / 2), 1e-3)
        which, step = spread(np.maximum((end - start - least) // settings.length_m, 0).astype(int))
        return np.asarray(start[which] + (step + 1) * settings.length_m)


class Homogeneous:
    """Cut where curvature or AADT changes, then merge what is too short and split what is too long."""

    def cuts(self, road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
        length = (road["end"] - road["start"]).to_numpy()
        aadt = road["aadt"].fillna(1).to_numpy()  # a stretch has AADT throughout or nowhere
        opens = _changes(road["stretch"]) | _changes(road["curve"])
        first = np.flatnonzero(opens | _traffic_steps(np.log(aadt), opens, settings.aadt_tolerance))
        per_metre = (1, aadt, road["curvature"].to_numpy(), road["curve"].to_numpy() >= 0)
        totals = (np.add.reduceat(length * value, first).tolist() for value in per_metre)
        kept = _merge_short(list(map(_Piece, *totals)), road["stretch"].to_numpy()[first], settings)

        start = road["start"].to_numpy()[first[list(kept)]]
        length = np.array([piece.length for piece in kept.values()])
        on_curve = [piece.is_curve for piece in kept.values()]
        most = np.where(on_curve, settings.limits(True)[1], settings.limits(False)[1])
        count = np.ceil(length / most * (1 - _SLACK)).astype(int)
        which, step = spread(count)
        return np.asarray(start[which] + step * (length / count)[which])


class _Piece(NamedTuple):
    """Totals over a piece of road, so that two pieces merge by adding."""

    length: float
    traffic: float  # AADT × length
    turning: float  # curvature × length
    curved: float  # the length on curves

    @property
    def is_curve(self) -> bool:
        return self.curved > self.length / 2

    def unlikeness(self, other: "_Piece") -> float:
        """The differences in AADT and in curvature, on the scales on which an SPF sees them."""
        traffic = math.log(self.traffic / self.length * other.length / other.traffic)
        bend = math.log1p(self.turning / self.length) - math.log1p(other.turning / other.length)
        return round(abs(traffic) + abs(bend), 6)


def _traffic_steps(level: np.ndarray, opens: np.ndarray, tolerance: float) -> np.ndarray:
    """Mark each step in log AADT above the tolerance, and the largest where small ones add up to more."""
    limit = math.log1p(tolerance) + _SLACK
    step = np.abs(np.diff(level, prepend=level[0]))
    cut = opens | (step > limit)
    while True:
        first, group = np.flatnonzero(cut), np.cumsum(cut) - 1
        wide = np.maximum.reduceat(level, first) - np.minimum.reduceat(level, first) > limit
        inside = np.flatnonzero(wide[group] & ~cut)
        if not len(inside):
            return np.asarray(cut)
        # Favouring the middle keeps a steady climb from being shaved one step at a time.
        low, high = first[group[inside]], np.append(first[1:], len(level))[group[inside]]
        score = step[inside] * np.sqrt((inside - low) * (high - inside))
        best = pd.Series(score, index=inside).groupby(group[inside]).idxmax()
        cut[best.to_numpy()] = True


def _merge_short(listed: list[_Piece], stretch: np.ndarray, settings: Segmentation) -> dict[int, _Piece]:
    """Merge the shortest piece with its likelier neighbour until none is short. Return those that remain."""
    pieces = dict(enumerate(listed))
    after = {i: i + 1 for i in np.flatnonzero(stretch[1:] == stretch[:-1]).tolist()}
    before = {right: left for left, right in after.items()}
    least = {on_curve: settings.limits(on_curve)[0] * (1 - _SLACK) for on_curve in (False, True)}

    queue = [(piece.length, i) for i, piece in pieces.items() if piece.length < least[piece.is_curve]]
    heapq.heapify(queue)
    while queue:
        length, i = heapq.heappop(queue)
        neighbours = [side[i] for side in (before, after) if i in side]
        if i not in pieces or pieces[i].length != length or not neighbours:
            continue  # it has merged since it was queued, or it is a stretch by itself
        *_, likelier = min((pieces[i].unlikeness(pieces[j]), pieces[j].length, j) for j in neighbours)
        left, right = sorted((i, likelier))
        pieces[left] = merged = _Piece(*map(operator.add, pieces[left], pieces.pop(right)))
        del after[left]
        if right in after:
            after[left], before[after[right]] = after[right], left
        if merged.length < least[merged.is_curve]:
            heapq.heappush(queue, (merged.length, left))
    return pieces


SEGMENTERS: Registry[Segmenter] = Registry("segmenters", "segmenter", Segmenter)
SEGMENTERS.register("homogeneous", Homogeneous())
SEGMENTERS.register("fixed", Fixed())
SEGMENTERS.register("as_given", AsGiven())
