"""Colour classes for skewed values, shared by the web map, the printed map and the QGIS styles.

Most sites are unremarkable and a few are far worse, so the classes narrow towards the top. Each is darker and
wider than the last, which keeps their order readable without colour vision and on a grey printer.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from netscreen.display.words import number
from netscreen.schema.columns import Column

UNRANKED = "#8b9198"
FILL = 0.5  # how much of its colour a polygon gets
PROMINENT = 4  # the level from which a class is among the worst
_SEQUENTIAL = ("#d5c9a3", "#f0b050", "#e4703a", "#b5244f", "#45105e")
_DIVERGING = ("#2c6fad", "#92bcd9", "#c6c3ba", "#f2a75c", "#d8492f", "#730a2b")
_WIDTHS = (1.3, 1.9, 2.8, 4.2, 6.0)
_DIVERGING_WIDTHS = (2.2, 1.6, 1.3, 2.4, 4.0, 6.0)
_DIVERGING_LEVELS = (2, 1, 0, 3, 4, 5)
_PERCENTS = (5, 20, 50)  # a difference in percent means the same on every map
_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Grade:
    """One class of values. A higher `level` is drawn on top."""

    label: str
    color: str
    width: float
    level: int


@dataclass(frozen=True)
class Scale:
    """Classes in rising order of value. A value on a break belongs to the class above it."""

    breaks: tuple[float, ...]
    grades: tuple[Grade, ...]

    def classify(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or -1 where it is missing."""
        return np.where(np.isfinite(values), np.searchsorted(self.breaks, values, side="right"), -1)


def scale_for(column: Column, values: np.ndarray) -> Scale:
    """Choose the classes of a column."""
    values = values[np.isfinite(values)]
    if column.diverging:
        return _mirrored(*_PERCENTS) if column.unit == "%" else _diverging(values)
    distinct = np.unique(values)
    whole = bool(np.all(distinct == np.round(distinct)))
    if len(distinct) <= len(_SEQUENTIAL):
        breaks, labels = list(distinct[1:]), [number(value) for value in distinct] or ["none"]
    else:
        if column.style == "probability":
            breaks = [0.5, 0.8, 0.95, 0.99]
        else:
            shares = [0.01, 0.05, 0.2, 0.5] if column.style == "rank" else [0.5, 0.8, 0.95, 0.99]
            breaks = _rounded_quantiles(values, shares, whole=whole)
        labels = _whole_labels(breaks, distinct[0]) if whole else _labels(breaks)
    steps = np.linspace(0, len(_SEQUENTIAL) - 1, len(labels)).round().astype(int).tolist()
    steps = steps[::-1] if column.style == "rank" else steps
    grades = (Grade(label, _SEQUENTIAL[s], _WIDTHS[s], s + 1) for label, s in zip(labels, steps, strict=True))
    return Scale(tuple(map(float, breaks)), tuple(grades))


def _diverging(values: np.ndarray) -> Scale:
    """Classes that mirror each other about zero, and one more for the very worst."""
    sizes = np.abs(values)
    if not sizes.any():
        return Scale((), (Grade("0", _DIVERGING[2], _WIDTHS[0], 0),))
    above = values[values > 0] if (values > 0).any() else sizes[sizes > 0]
    found = _rounded_quantiles(above, [0.4, 0.82, 0.96], whole=False)
    return _mirrored(*[*found, found[-1] * 2, found[-1] * 4][:3])


def _mirrored(near: float, far: float, worst: float) -> Scale:
    breaks = [-far, -near, near, far, worst]
    grades = map(Grade, _labels(breaks), _DIVERGING, _DIVERGING_WIDTHS, _DIVERGING_LEVELS)
    return Scale(tuple(breaks), tuple(grades))


def _rounded_quantiles(values: np.ndarray, shares: list[float], *, whole: bool) -> list[float]:
    """Quantiles, as round as they can be without emptying a class."""
    above = values[values > values.min()]
    exact = np.quantile(values, shares)
    if exact[0] == values.min() and len(
        above
    ):  # mostly zeros: they get a class, and the rest share the others
        exact = np.array(
            [above.min() if whole else np.quantile(above, 0.25), *np.quantile(above, shares[1:])]
        )
    power = 10.0 ** np.floor(np.log10(np.abs(exact), where=exact != 0, out=np.zeros_like(exact)))
    roundest = np.sign(exact) * power * _ROUND[np.abs(np.abs(exact / power)[:, None] - _ROUND).argmin(axis=1)]
    candidates = [
        sorted({float(f"{np.ceil(value) if whole else value:.6g}") for value in candidate})
        for candidate in (roundest, *(np.round(exact / power, digits) * power for digits in (1, 2, 5)))
    ]
    return max(candidates, key=lambda breaks: len(np.unique(np.searchsorted(breaks, values, side="right"))))


def _labels(breaks: list[float]) -> list[str]:
    text = [number(value, digits=6, trim=True) for value in breaks]
    return [f"under {text[0]}", *(f"{a} to {b}" for a, b in pairwise(text)), f"{text[-1]} or more"]


def _whole_labels(breaks: list[float], least: float) -> list[str]:
    spans = [(number(a), number(b - 1)) for a, b in pairwise([least, *breaks])]
    return [*(a if a == b else f"{a} to {b}" for a, b in spans), f"{number(breaks[-1])} or more"]


def tint(color: str) -> str:
    """A class's colour as a polygon's fill: lighter, so that the roads show on it."""
    channels = (int(color[start : start + 2], 16) for start in (1, 3, 5))
    return "#" + "".join(f"{round(255 - FILL * (255 - channel)):02x}" for channel in channels)
