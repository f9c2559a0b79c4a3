"""How mileposts are written: as plain numbers in some unit, or as reference posts.

A reference post `012+0.345` is held as the number 12 × POST + 0.345, which sorts by post, then by offset.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.notes import warn
from netscreen.units import METRES

POST = 10_000.0
_MILE, _FOOT = METRES["mi"], METRES["ft"]
# Metres from post to post and in a unit of offset: miles, km, km + m, chainage in metres or feet, mi + ft.
_SCALES = [(_MILE, _MILE), (1000, 1000), (1000, 1), (100, 1), (100 * _FOOT, _FOOT), (_MILE, _FOOT)]
_UNITS = [(unit, unit) for unit in (_MILE, 1000.0, 1.0, _FOOT)]


@dataclass(frozen=True)
class Scale:
    """How a network's mileposts are written: as posts or plain numbers, and how many metres each counts."""

    posts: bool
    spacing: float
    unit: float

    @property
    def unit_name(self) -> str:
        """What a milepost counts, in words."""
        names = {_MILE: "miles", 1000: "kilometres", 1: "metres", _FOOT: "feet"}
        return f"posts and {names[self.unit]}" if self.posts else names[self.unit]

    def numbers(self, measures: pd.Series, name: str) -> np.ndarray:
        """Turn the measures of the file `name`, of either kind, into the roads' kind of number."""
        numbers = as_numbers(measures)
        if are_posts(measures) == self.posts or np.isnan(numbers).all():
            return numbers
        if self.posts:
            warn(
                f"{name} has plain mileposts and the roads reference posts: 12.345 is read as 012+0.345.",
                code="milepost_kinds_differ",
            )
            return self.from_distance(numbers * self.spacing)
        warn(
            f"{name} has reference posts and the roads plain mileposts: 012+0.345 is read as 12.345.",
            code="milepost_kinds_differ",
        )
        plain: np.ndarray = numbers // POST + numbers % POST
        return plain

    def distance(self, numbers: np.ndarray) -> np.ndarray:
        """Metres from milepost zero, if the posts were evenly spaced."""
        posts, offsets = np.divmod(numbers, POST) if self.posts else (0.0, numbers)
        metres: np.ndarray = posts * self.spacing + offsets * self.unit
        return metres

    def from_distance(self, metres: np.ndarray) -> np.ndarray:
        """The inverse of `distance`."""
        numbers: np.ndarray = metres / self.unit
        if self.posts:
            post = np.floor(metres / self.spacing + 1e-9)
            numbers = post * POST + np.maximum(metres - post * self.spacing, 0) / self.unit
        return numbers

    def written(self, numbers: np.ndarray) -> np.ndarray:
        """Mileposts as the agency writes them."""
        if not self.posts:
            return numbers.round(6)
        offset = "%05.3f" if self.unit > 1 else "%03.0f" if self.spacing > 100 else "%02.0f"
        pattern, (posts, offsets) = f"%03.0f+{offset}", np.divmod(numbers.round(6), POST)
        text = np.array(
            [pattern % pair for pair in zip(posts.tolist(), offsets.tolist(), strict=True)], object
        )
        text[np.isnan(numbers)] = None
        return text


def possible_scales(measures: pd.Series) -> list[Scale]:
    """The scales in which such measures may be written."""
    posts = are_posts(measures)
    return [Scale(posts, *choice) for choice in (_SCALES if posts else _UNITS)]


def are_posts(measures: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(measures) and isinstance(next(iter(measures.dropna()), 0), str)


def as_numbers(measures: pd.Series) -> np.ndarray:
    """Measures as numbers that sort along the route."""
    if not are_posts(measures):
        return np.asarray(measures.astype(float))
    codes, distinct = pd.factorize(measures)
    posts = np.array("+".join(distinct.tolist()).split("+"), float).reshape(-1, 2)
    return np.asarray(np.append(posts[:, 0] * POST + posts[:, 1], np.nan)[codes])
