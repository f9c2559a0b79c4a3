"""How a variable's values become numbers: the state that a term learns from its table, or is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np

from netscreen.errors import InputError
from netscreen.models.families.protocol import Array

MOST_DF = 20
_FEWEST_IN_A_PIECE = 5  # values from one knot to the next


@dataclass(frozen=True)
class Levels:
    """A category's levels, with the reference first."""

    levels: tuple[str, ...]
    merged: Mapping[str, str] = field(default_factory=dict)  # the level of other values; "" is a missing one
    other: str | None = None  # the level of every value that neither names

    def __post_init__(self) -> None:
        if not self.levels or len(set(self.levels)) < len(self.levels):
            raise InputError("A category needs one or more levels, each named once.")
        if strays := {*self.merged.values(), self.other} - {*self.levels, None}:
            raise InputError(f"Values are merged into '{strays.pop()}', which is not a level.")

    @cached_property
    def _positions(self) -> dict[str, int]:
        own = {level: i for i, level in enumerate(self.levels)}
        return {value: own[level] for value, level in self.merged.items()} | own

    def lists(self, value: str) -> bool:
        """Tell whether a value is a level, or is merged into one by name."""
        return value in self._positions

    def position(self, value: str) -> int:
        """The place of a value's level among the levels, or −1 if it has none."""
        return self._positions.get(value, -1 if self.other is None else self._positions[self.other])


@dataclass(frozen=True, kw_only=True)
class Number:
    """A number, perhaps filled where it is missing and held within bounds."""

    fill: float | None = None
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.bounds and not self.bounds[0] <= self.bounds[1]:
            raise InputError(f"A term's bounds must be its lowest and highest value, not {self.bounds}.")

    def held(self, values: Array) -> Array:
        """Fill the gaps, and then bring the values within the bounds."""
        if self.fill is not None:
            values = np.where(np.isfinite(values), values, self.fill)
        return values if self.bounds is None else np.clip(values, *self.bounds)


@dataclass(frozen=True, kw_only=True)
class Spline(Number):
    """A natural cubic spline: cubic between its knots, straight from there to its bounds, and flat beyond.

    It is 0 at the first knot, and its coefficients are its heights at the others.
    """

    knots: tuple[float, ...] = ()  # none until they are learned
    df: int | None = None  # the most coefficients to learn; by default, as many as the sample bears

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.df is not None and not 1 <= self.df <= MOST_DF:
            raise InputError(f"A smooth term's df must be from 1 to {MOST_DF}, not {self.df}.")
        if not np.isfinite(self.knots).all() or any(a >= b for a, b in pairwise(self.knots)):
            raise InputError(f"A smooth term's knots must be numbers that rise, not {list(self.knots)}.")

    def learn(self, values: Array) -> Self:
        """Take whichever of the knots and the bounds it lacks from the values."""
        values = self.held(values)
        bounds = self.bounds or (float(values.min()), float(values.max()))
        return replace(self, knots=self.knots or place_knots(values, self.df), bounds=bounds)

    @cached_property
    def labels(self) -> list[str]:
        """What tells its coefficients apart: their knots, to as few digits as will do."""
        for digits in range(4, 18):
            texts = [f"at {float(f'{knot:.{digits}g}'):.{max(digits, 9)}g}" for knot in self.knots]
            if len(set(texts)) == len(texts):
                break
        return texts[1:] or texts

    @cached_property
    def pieces(self) -> Array:
        """Each coefficient's curve, as piece × power × coefficient.

        Piece 0 is the line below the first knot, and piece i starts at knot i, counting from 1. The powers,
        0 to 3, are of the distance from that knot.
        """
        size = len(self.knots)
        pieces = np.zeros((size + 1, 4, len(self.labels)))
        if size == 1:  # the variable is constant, and so is the curve
            return pieces
        # Solved here because importing scipy.interpolate takes longer than most fits.
        heights, widths = np.eye(size)[:, 1:], np.diff(self.knots)
        chords = np.diff(heights, axis=0) / widths[:, None]
        # The second derivatives are 0 at the outer knots, and make the slope continuous at the others.
        joins = np.diag(2 * (widths[:-1] + widths[1:]))
        inner = np.arange(size - 3)
        joins[inner, inner + 1] = joins[inner + 1, inner] = widths[1:-1]
        bends = np.zeros_like(heights)
        bends[1:-1] = np.linalg.solve(joins, 6 * np.diff(chords, axis=0))

        pieces[1:, 0] = heights
        pieces[1:-1, 1] = chords - widths[:, None] * (2 * bends[:-1] + bends[1:]) / 6
        pieces[1:-1, 2] = bends[:-1] / 2
        pieces[1:-1, 3] = np.diff(bends, axis=0) / (6 * widths[:, None])
        pieces[0, 1], pieces[-1, 1] = pieces[1, 1], chords[-1] + widths[-1] * bends[-2] / 6
        return pieces

    def basis(self, values: Array) -> Array:
        """Give a row for each value and a column for each coefficient."""
        values, knots = self.held(values), np.array(self.knots)
        piece = np.searchsorted(knots, values, side="right")
        distance = values - knots[np.maximum(piece - 1, 0)]
        columns: Array = self.pieces[:, 3].T.take(piece, axis=1)
        for power in (2, 1, 0):
            columns *= distance
            columns += self.pieces[:, power].T.take(piece, axis=1)
        return columns.T


Coding: TypeAlias = Levels | Number


def place_knots(values: Array, df: int | None = None) -> tuple[float, ...]:
    """Choose up to `df` + 1 of the values, at even quantiles from 5% to 95%.

    A value that many share, as the 0 of straight roads, counts for one knot at most, and the other knots
    spread over the rest. A knot with few values between it and the one before is left out.
    """
    if df is None:
        df = 4 if len(values) >= 100 else 3 if len(values) >= 50 else 2
    distinct, counts = np.unique(values, return_counts=True)
    weights = counts.astype(float)
    for _ in range(20):  # each cut lowers the total, and with it the fair share
        weights = np.minimum(weights, max(weights.sum() / (df + 1), 2 * _FEWEST_IN_A_PIECE))
    shares = np.cumsum(weights) / weights.sum()
    first, *others = np.searchsorted(shares, np.linspace(0.05, 0.95, df + 1) - 1e-12)
    up_to, kept = np.cumsum(counts), [first]
    for place in others:
        if up_to[place] - up_to[kept[-1]] >= _FEWEST_IN_A_PIECE:
            kept.append(place)
    knots = distinct[kept] if len(kept) > 1 else np.unique(distinct[[0, -1]])
    return tuple(map(float, knots))
