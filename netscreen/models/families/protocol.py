"""What a model family is given, what it gives back, and where families are registered."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from netscreen.plugins import Registry

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a fit found. It is all that is saved, so a family must predict from it alone."""

    # By part ("count", "zero", "dispersion"), in the order of that matrix's columns; "sd" for the random
    # ones. A zero or dispersion part that ended at 0 is left out.
    coefficients: dict[str, Array]
    llf: float = np.nan
    covariance: Array | None = None  # of all the coefficients, in the order above
    n_parameters: int | None = None  # if it is not the number of coefficients
    converged: bool = True
    boundary: tuple[str, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)  # any other numbers to keep
    notes: tuple[str, ...] = ()  # warnings, in plain words


@dataclass(frozen=True, eq=False)
class ModelData:
    """A table as numbers: no value is missing, and no column repeats the others."""

    y: Array  # crashes of each row; zeros when only predicting
    offset: Array  # ln exposure
    matrices: dict[str, Array]  # rows × columns, on the user's scales: "count" and the family's `parts`
    names: dict[str, list[str]]  # of those columns
    site: Array | None = None  # each row's site as 0, 1, 2, ...; None if rows are independent
    random: dict[str, str] = field(default_factory=dict)  # the distribution of each random coefficient
    draws: int = 500
    seed: int = 0

    def predictor(self, estimate: Estimate, part: str = "count") -> Array:
        """Return a part's linear predictor for each row; the count part's includes the offset.

        Parameters
        ----------
        estimate : Estimate
            The coefficients.
        part : {"count", "zero", "dispersion"}, default "count"
            The part.

        Returns
        -------
        ndarray
            A value for each row: −∞ if the estimate lacks the part.

        Examples
        --------
        >>> import numpy as np
        >>> y, ones = np.array([1.0, 3.0, 5.0]), np.ones((3, 1))
        >>> site = np.array([0, 0, 1])
        >>> data = ns.ModelData(y, np.zeros(3), {"count": ones}, {"count": ["Intercept"]}, site)
        >>> data.predictor(ns.Estimate({"count": np.array([0.5])})).tolist()
        [0.5, 0.5, 0.5]
        """
        if part not in estimate.coefficients:
            return np.full(len(self.y), -np.inf)
        values = self.matrices[part] @ estimate.coefficients[part]
        if part == "dispersion":
            return np.asarray(np.minimum(values, 40))  # under separation α runs to infinity; e⁴⁰ is as good
        return values + self.offset if part == "count" else values

    def totals(self, values: Array) -> Array:
        """Sum a value over each site's rows.

        Parameters
        ----------
        values : ndarray
            One for each row.

        Returns
        -------
        ndarray
            One for each site.

        Examples
        --------
        >>> import numpy as np
        >>> y, ones = np.array([1.0, 3.0, 5.0]), np.ones((3, 1))
        >>> site = np.array([0, 0, 1])
        >>> data = ns.ModelData(y, np.zeros(3), {"count": ones}, {"count": ["Intercept"]}, site)
        >>> data.totals(data.y).tolist()
        [4.0, 5.0]
        """
        return values if self.site is None else np.bincount(self.site, values)

    def means(self, values: Array) -> Array:
        """Average a value over each site's rows.

        Parameters
        ----------
        values : ndarray
            One for each row.

        Returns
        -------
        ndarray
            One for each site.

        Examples
        --------
        >>> import numpy as np
        >>> y, ones = np.array([1.0, 3.0, 5.0]), np.ones((3, 1))
        >>> site = np.array([0, 0, 1])
        >>> data = ns.ModelData(y, np.zeros(3), {"count": ones}, {"count": ["Intercept"]}, site)
        >>> data.means(data.y).tolist()
        [2.0, 5.0]
        """
        return values if self.site is None else self.totals(values) / np.bincount(self.site)

    def spread(self, values: Array) -> Array:
        """Repeat each site's value on its rows.

        Parameters
        ----------
        values : ndarray
            One for each site.

        Returns
        -------
        ndarray
            One for each row.

        Examples
        --------
        >>> import numpy as np
        >>> y, ones = np.array([1.0, 3.0, 5.0]), np.ones((3, 1))
        >>> site = np.array([0, 0, 1])
        >>> data = ns.ModelData(y, np.zeros(3), {"count": ones}, {"count": ["Intercept"]}, site)
        >>> data.spread(np.array([7, 9])).tolist()
        [7, 7, 9]
        """
        return values if self.site is None else values[self.site]

    def select(self, names: dict[str, list[str]]) -> ModelData:
        """Keep these parts, and these columns of them."""
        matrices = {part: self.matrices[part] for part in names}
        for part, kept in names.items():
            if kept != self.names[part]:
                matrices[part] = matrices[part].T[[name in kept for name in self.names[part]]].T
        random = {name: kind for name, kind in self.random.items() if name in names["count"]}
        return replace(self, matrices=matrices, names=names, random=random)

    def take(self, rows: Array) -> ModelData:
        """Keep the rows at these positions."""
        return replace(
            self,
            y=self.y[rows],
            offset=self.offset[rows],
            matrices={part: matrix.T.take(rows, axis=1).T for part, matrix in self.matrices.items()},
            site=None if self.site is None else np.unique(self.site[rows], return_inverse=True)[1],
        )


@dataclass(frozen=True, eq=False)
class Mixture:
    """The distribution of each site's true total, as gammas given by their means and variances.

    The arrays hold one value a site, or sites × components with the components' `probability`.
    A component with no variance is a point mass.
    """

    mean: Array
    variance: Array
    probability: Array | None = None
    weight: Array | None = None  # of the prediction, where the mean is a weighted average with the count


@runtime_checkable
class Family(Protocol):
    """A kind of crash model. With these four members it can be fitted, saved, loaded and screened."""

    @property
    def parts(self) -> tuple[str, ...]:
        """Which of `zero`, `dispersion` and `random` it takes."""

    def estimate(self, data: ModelData) -> Estimate:
        """Fit the model."""

    def mean(self, data: ModelData, estimate: Estimate) -> Array:
        """Predict each row's crashes, exposure included, without looking at `data.y`."""

    def posterior(self, data: ModelData, estimate: Estimate) -> Mixture:
        """Give the distribution of each site's true total, given its crashes."""


@runtime_checkable
class CountDistribution(Protocol):
    """What a family adds to get frequencies, scaled CURE plots, `simulate` and a held-out likelihood."""

    def loglik(self, data: ModelData, estimate: Estimate) -> Array:
        """Return the log-probability of each site's counts."""

    def variance(self, data: ModelData, estimate: Estimate) -> Array:
        """Return the variance of each row's count."""

    def simulate(self, data: ModelData, estimate: Estimate, rng: np.random.Generator) -> Array:
        """Draw a count for each row."""


FAMILIES: Registry[Family] = Registry("families", "model family", Family)
