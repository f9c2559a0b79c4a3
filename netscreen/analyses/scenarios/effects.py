"""What a scenario multiplies each site's crashes by, with the doubt that sites share about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np


class Doubt(NamedTuple):
    """One source of error, such as an SPF's coefficients. It errs the same way at all of its sites."""

    sites: np.ndarray  # their positions
    slopes: np.ndarray  # sites by independent standard normal errors: how far each moves ln(ratio)


@dataclass(frozen=True, eq=False)
class Effect:
    """For each site, its crashes under a scenario over its crashes today."""

    ratio: np.ndarray
    doubts: Sequence[Doubt] = ()

    @property
    def log_sd(self) -> np.ndarray:
        """The standard error of ln(ratio)."""
        variance = np.zeros(len(self.ratio))
        for sites, slopes in self.doubts:
            variance[sites] += (slopes**2).sum(axis=1)
        return np.sqrt(variance)

    def variance_of_sum(self, amounts: np.ndarray) -> float:
        """The variance that its doubts give a sum of the sites' `amounts` under the scenario."""
        return float(sum(((amounts[sites] @ slopes) ** 2).sum() for sites, slopes in self.doubts))

    def times(self, other: Self) -> Self:
        """Both effects, one after the other."""
        return type(self)(self.ratio * other.ratio, [*self.doubts, *other.doubts])

    def blend(self, other: Self, share: np.ndarray) -> Self:
        """The effect on a whole of which `other` acts on a `share`, and this one on the rest.

        Both were learnt from much the same crashes, so their standard errors add, and not their variances.
        """
        parts = (self.ratio * (1 - share), other.ratio * share)
        ratio = self.ratio + share * (other.ratio - self.ratio)
        first, second = parts[0] * self.log_sd, parts[1] * other.log_sd
        together = (first + second) / np.maximum(np.hypot(first, second), 1e-300)
        doubts = [
            Doubt(sites, slopes * (together * part / ratio)[sites, None])
            for effect, part in zip((self, other), parts, strict=True)
            for sites, slopes in effect.doubts
        ]
        return type(self)(ratio, doubts)
