"""A chart as plain data, so that the report's SVG and the matplotlib figures show the same thing.

The report draws its own SVG because loading matplotlib takes as long as the rest of the report, and because
a browser has fonts for any road name. Sizes are in CSS pixels.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

INK, SOFT, RULE, GREY, BLUE, RED = "#1d2530", "#59626e", "#e3e5e8", "#b9bec5", "#2c6fad", "#c93a25"
PAGE_WIDTH = 680
PHONE_WIDTH = 350  # within the margins of a screen of 390 pixels
LETTER_WIDTH = 6.2  # on an axis, in a wide font


LabelStyle = Literal["plain", "plate", "badge", "town", "title", "note"]
FONT_SIZES: dict[LabelStyle, float] = {
    "plain": 10,
    "plate": 9,
    "badge": 9.5,
    "town": 11,
    "title": 9.5,
    "note": 9,
}


@dataclass(frozen=True)
class Mark:
    """A line, an area between `low` and `y`, a filled shape, or dots. NaN breaks all but the dots."""

    kind: Literal["line", "area", "shape", "dots", "squares"]
    x: np.ndarray
    y: np.ndarray
    color: str
    label: str = ""
    width: float = 1.4  # of a dot, its diameter
    low: np.ndarray | None = None
    dashed: bool = False
    stepped: bool = False  # each height holds until the next x


@dataclass(frozen=True)
class Label:
    """Text centred on a point: plain, on a plate or a badge, a town's name, an inset's title or a note."""

    x: float
    y: float
    text: str
    style: LabelStyle = "plain"
    angle: float = 0  # degrees anticlockwise, of a note that runs along a street


@dataclass(frozen=True)
class Panel:
    """One set of axes."""

    y_label: str
    marks: list[Mark]
    height: int = 170
    labels: list[Label] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    """Panels stacked over one x axis. Without an `x_label` it is a map: no axes, and x and y are pixels."""

    caption: str
    x_label: str
    panels: list[Panel]
    width: int = PAGE_WIDTH
    keys: dict[str, list[Mark]] = field(default_factory=dict)  # titled legends, in place of the marks' labels
    x_names: tuple[str, ...] = ()  # categories at x = 0, 1, 2, ...
    x_ticks: dict[float, str] = field(
        default_factory=dict
    )  # in order; as many are shown as there is room for
    narrow: "Chart | None" = None  # a map as it is laid out for a phone

    def legends(self) -> dict[str, list[Mark]]:
        """The marks to explain, by the title of their legend."""
        labelled = [mark for panel in self.panels for mark in panel.marks if mark.label]
        return self.keys or ({"": labelled} if labelled else {})


def label_size(text: str, style: LabelStyle) -> tuple[float, float]:
    """About how wide and high a label is. East Asian letters are twice as wide as others."""
    ems = sum(map(_ems, text)) * (1 if style in ("plain", "plate", "note") else 1.12)  # the rest are bold
    width, height = FONT_SIZES[style] * ems + 6, FONT_SIZES[style] + 3
    return (max(width, 16), 16) if style == "badge" else (width, height)


def _ems(letter: str) -> float:
    if ord(letter) >= 0x2E80 or letter in "mwMW":
        return 1
    return 0.33 if letter in " .,:ijl()/-'Iftr" else 0.68 if letter.isupper() else 0.61


def steps(starts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outline of values that each hold from a start to an end, broken where there is a gap."""
    gap = np.append(starts[1:] - ends[:-1] > 1e-6, False)
    x, y = (
        np.column_stack([starts, ends, ends]),
        np.column_stack([values, values, np.where(gap, np.nan, values)]),
    )
    return x.ravel(), y.ravel()


def spaced(labels: dict[float, str], pixels_per_unit: float) -> dict[float, str]:
    """Those of an axis's labels that keep clear of each other."""
    kept: dict[float, str] = {}
    room = max(map(len, labels.values()), default=0) * LETTER_WIDTH + 18
    for x, text in labels.items():
        if not kept or (x - next(reversed(kept))) * pixels_per_unit >= room:
            kept[x] = text
    return kept


def ticks(low: float, high: float, most: int) -> np.ndarray:
    """Round numbers that cover a range."""
    if not high > low:
        high = low + 1
    sizes = 10.0 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 2.5, 5, 10])
    step = sizes[np.argmax(sizes >= (high - low) / most * (1 - 1e-9))]
    return np.asarray(np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1) * step)
