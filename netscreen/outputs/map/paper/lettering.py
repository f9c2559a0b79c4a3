"""Finding room on a map for numbers and names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netscreen.display import words
from netscreen.display.charts.chart import INK, SOFT, Label, LabelStyle, Mark, label_size, ticks
from netscreen.outputs.map.paper.frames import Frame, mark_at
from netscreen.units import METRES

STEP = 4.0  # pixels
_MOST_LETTERS, _MOST_ON_A_PLATE = 28, 9
_ALONG = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9])  # where to try a road's name
_ANGLES = np.radians([50, 130, -50, -130, 90, 0, 180, -90, 20, 160, -20, -160])
_AROUND = np.concatenate(
    [reach * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) for reach in (20, 34, 48, 64)]
)
_BESIDE = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]])


@dataclass
class Lettering:
    """The labels of one frame, each placed where it covers no earlier one."""

    frame: Frame
    prominent: np.ndarray  # the pixels that a label should not hide
    labels: list[Label] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)  # that go with the labels
    _taken: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))  # centre, width and height

    def reserve(self, centre: Sequence[float] | np.ndarray, size: Sequence[float] | np.ndarray) -> None:
        """Keep labels off a rectangle."""
        self._taken = np.vstack([self._taken, [*centre, *size]])

    def write(self, text: str, style: LabelStyle, spots: np.ndarray, *, hiding: bool = True) -> Label | None:
        """At the first free spot that hides nothing prominent or, if `hiding` will do, the least."""
        size = np.array(label_size(text, style))
        room = np.abs(spots - self.frame.corner - self.frame.size / 2) <= (self.frame.size - size) / 2 - 1
        clash = np.abs(spots[:, None] - self._taken[:, :2]) < (size + self._taken[:, 2:]) / 2 + 1.5
        best, fewest = None, np.inf if hiding else 1
        (x, y), reach = self.prominent.T, size / 2 + 2
        for spot in spots[room.all(axis=1) & ~(clash[..., 0] & clash[..., 1]).any(axis=1)]:
            hidden = int(((np.abs(x - spot[0]) < reach[0]) & (np.abs(y - spot[1]) < reach[1])).sum())
            if hidden < fewest:
                best, fewest = spot, hidden
            if not fewest:
                break
        if best is None:
            return None
        self.reserve(best, size)
        self.labels.append(Label(best[0], best[1], text, style))
        return self.labels[-1]

    def beside(
        self, text: str, style: LabelStyle, centre: np.ndarray, size: np.ndarray, *, hiding: bool = True
    ) -> Label | None:
        """Next to a rectangle, or to a point."""
        text = words.shortened(text, _MOST_LETTERS)
        half = (size + label_size(text, style)) / 2
        label = self.write(text, style, centre + _BESIDE * (half + 2), hiding=False)
        if label or not hiding:
            return label
        label = self.write(text, style, np.vstack([centre + _BESIDE * (half + gap) for gap in (2, 9, 17)]))
        if label:  # its box's nearest point
            spot, reach = np.array([label.x, label.y]), half - size / 2
            end = np.clip(centre, spot - reach, spot + reach)
            self.marks.append(mark_at("line", np.array([centre, end]), SOFT, width=0.6))
        return label

    def in_a_corner(self, text: str, style: LabelStyle, *, top: bool, right: bool) -> None:
        """A title or a credit, moved inwards past any other that is there."""
        text = words.shortened(text, int(self.frame.size[0] / label_size("n" * 100, style)[0] * 100) - 2)
        half = np.array(label_size(text, style)) / 2 + 2
        spot = self.frame.corner + np.where([right, top], self.frame.size - half, half)
        self.write(text, style, spot + np.outer(np.arange(0, 60, 2), [0, -1 if top else 1]))

    def scale_bar(self, units: str, *, plate: bool = False) -> None:
        """In the lower left corner, on a `plate` if roads may run there."""
        metres = min(110, self.frame.size[0] / 3) * self.frame.metres_per_pixel
        small, large = ("ft", "mi") if units == "imperial" else ("m", "km")
        unit = large if metres >= METRES[large] * (1 if units == "metric" else 0.5) else small
        length = ticks(0, metres / METRES[unit], 2)[1]
        width = length * METRES[unit] / self.frame.metres_per_pixel
        x, y = self.frame.corner + 8
        if plate:
            box = replace(self.frame, corner=self.frame.corner + 3, size=np.array([max(width, 30) + 10, 22]))
            self.marks.append(Mark("shape", *box.outline(), "#ffffff"))
        self.marks.append(
            Mark("line", x + np.array([0, 0, width, width]), y + np.array([4, 0, 0, 4]), SOFT, width=1)
        )
        text = f"{words.number(length, trim=True)} {unit}"
        middle = x + max(width, label_size(text, "note")[0] - 8) / 2
        self.labels.append(Label(middle, y + 10, text, "note"))
        self.reserve((middle, y + 6), (2 * (middle - x) + 8, 22))

    def pins(self, spots: np.ndarray, texts: Sequence[str], style: LabelStyle = "badge") -> None:
        """A badge beside each spot, on a leader."""
        for spot in spots:
            self.reserve(spot, (6, 6))
        for spot, text in zip(spots, texts, strict=True):
            if badge := self.write(text, style, spot + _AROUND):
                step = np.array([badge.x, badge.y]) - spot
                end = spot + step * (1 - 7 / np.hypot(*step))
                self.marks.append(mark_at("line", np.array([spot, end]), INK, width=0.7))

    def names(self, spots: np.ndarray, names: Iterable[str]) -> None:
        """As many names as there is room for, each on its spot or just off it."""
        for spot, name in zip(spots, names, strict=True):
            self.write(words.shortened(name, _MOST_LETTERS), "plate", spot + np.outer([0, 15, -15], [0, 1]))

    def towns(self, spots: np.ndarray, names: Iterable[str], most: int) -> None:
        """The first towns that there is room for, each beside its dot and well apart from the others."""
        written = np.zeros((0, 2))
        for spot, name in zip(spots, names, strict=True):
            if len(written) >= most:
                break
            if (np.abs(written - spot) < (60, 26)).all(axis=1).any():
                continue
            # The largest must be named even where the worst sites are, as they mostly are in them.
            if self.beside(name, "town", spot, np.zeros(2), hiding=len(written) < max(most // 2, 1)):
                written = np.vstack([written, spot])
                self.reserve(spot, (4, 4))
        self.marks += [mark_at("dots", written, "#ffffff", width=4.2)]

    def road(self, name: str, pixels: np.ndarray) -> bool:
        """A road's number on a plate, or its name along it. `pixels` follow it, `STEP` apart."""
        text, at = words.shortened(name, _MOST_LETTERS), (_ALONG * len(pixels)).astype(int)
        if len(text) > _MOST_ON_A_PLATE and re.search(r"[^\W\d]{4}", text):
            return self._along(text, pixels, at)
        aside = label_size(text, "plate")[0] / 2 + 7
        steps = ([0, 0], [0, 12], [0, -12], [aside, 0], [-aside, 0])
        if label := self.write(text, "plate", np.vstack([pixels[at] + step for step in steps]), hiding=False):
            self.reserve((label.x, label.y), (2 * aside, 26))  # keep the next name at a distance
        return label is not None

    def _along(self, text: str, pixels: np.ndarray, at: np.ndarray) -> bool:
        """Among streets, a level name could be any one's. So it runs beside a straight bit of its own."""
        width, height = label_size(text, "note")
        reach = min(int(width / STEP / 3), (len(pixels) - 1) // 2)
        at = np.clip(at, reach, len(pixels) - 1 - reach)
        chords = pixels[at + reach] - pixels[at - reach]
        length, (east, north) = np.hypot(*chords.T), (pixels[at] - pixels[at - reach]).T
        # The gaps at junctions make a straight street longer than its steps.
        straight = np.abs(length / (2 * reach * STEP) - 1.5) < 0.55
        straight &= np.abs(east * chords[:, 1] - north * chords[:, 0]) < 3 * length
        for spot, (dx, dy) in zip(pixels[at[straight]], chords[straight], strict=True):
            angle = (np.arctan2(dy, dx) + 1.4) % np.pi - 1.4  # upright, and upwards if it is steep
            way = np.array([np.cos(angle), np.sin(angle)])
            # A string of small boxes stands for the slanted one.
            beads = np.outer(np.linspace(height - width, width - height, int(width / height) + 1) / 2, way)
            for side in (10, -10):
                middle = spot + side * np.array([-way[1], way[0]])
                if self._is_clear(middle + beads, height - 2):
                    for bead in middle + beads:
                        self.reserve(bead, (height - 2, height - 2))
                    self.labels.append(Label(middle[0], middle[1], text, "note", float(np.degrees(angle))))
                    return True
        return False

    def _is_clear(self, spots: np.ndarray, size: float) -> bool:
        """Whether squares at all of these spots lie in the frame, and hide nothing."""
        clash = np.abs(spots[:, None] - self._taken[:, :2]) < (size + self._taken[:, 2:]) / 2
        if clash.all(axis=2).any() or not self.frame.holds(spots, size / 2 + 1).all():
            return False
        return not (np.abs(spots[:, None] - self.prominent) < size / 2).all(axis=2).any()
