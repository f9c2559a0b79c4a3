"""Compass points and distances in words, for whole arrays at once."""

import numpy as np

from netscreen.units import METRES

_POINTS = np.array(
    ["east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"], object
)
_LEAST_IN_MILES_M = 300.0


def compass(steps: np.ndarray, points: int = 8) -> np.ndarray:
    """The nearest of four or eight compass points to each step east and north."""
    turns = np.nan_to_num(np.arctan2(steps[:, 1], steps[:, 0])) / (2 * np.pi)
    return np.asarray(_POINTS[np.rint(turns * points).astype(int) % points * (8 // points)])


def spans(near: np.ndarray, far: np.ndarray, units: str) -> np.ndarray:
    """'30–210 m', '1.2–1.5 km', or one figure where both are the same."""
    small, large, least, step = (
        ("ft", "mi", _LEAST_IN_MILES_M, 50) if units == "imperial" else ("m", "km", 995, 10)
    )

    def spell(first: float, last: float) -> str:
        if last < least:
            unit, figures = small, [f"{round(each / METRES[small] / step) * step}" for each in (first, last)]
        else:
            places = 2 if 0 < last - first < 0.3 * METRES[large] else 1
            unit, figures = large, [f"{each / METRES[large]:.{places}f}" for each in (first, last)]
        figures[0] = figures[0] if float(figures[0]) else "0"
        return f"{'–'.join(dict.fromkeys(figures))} {unit}"

    return np.array(list(map(spell, near.tolist(), far.tolist())), object)


def roughly(metres: np.ndarray, units: str) -> np.ndarray:
    """'12 km', to the whole kilometre or mile."""
    unit = "mi" if units == "imperial" else "km"
    whole = np.maximum(np.rint(metres / METRES[unit]), 1).astype(int)
    spelled = np.array([f"{count} {unit}" for count in range(whole.max(initial=0) + 1)], object)
    return np.asarray(spelled[whole])


def joined(first: np.ndarray, between: str, second: np.ndarray) -> np.ndarray:
    """Two texts with something between them, or just the one where the other is empty."""
    return np.asarray(first + np.where((first != "") & (second != ""), between, "").astype(object) + second)
