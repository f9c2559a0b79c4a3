"""Newton's method, and the standardised columns that it works on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from netscreen.models.families.protocol import Array

BLOCK = 16_384  # rows at a time: their temporaries stay in the processor's cache
_CACHED = 100_000  # values, likewise
_WIDE = 200  # columns. So many are mostly the indicators of a large category, and nearly all 0
_SPARSE = 0.03  # the share of values other than 0 under which it pays to skip the zeros
Objective = Callable[[Array], tuple[float, Array, Array]]  # value, gradient, Hessian


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended."""

    point: Array
    value: float
    hessian: Array
    converged: bool

    @property
    def covariance(self) -> Array:
        """The inverse of the observed information. A flat direction gets a huge variance, not NaN."""
        curvature, directions = _curvatures(self.hessian)
        return (directions / curvature) @ directions.T


def maximise(
    objective: Objective, start: Array, *, tolerance: float = 1e-8, steps: int = 200, noise: float = 0.0
) -> Optimum:
    """Climb until a Newton step promises less than the tolerance.

    A step is shortened until it gains height, or loses no more than the objective's `noise`.
    """
    point = start
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(point)
        if not np.isfinite(value + hessian.sum()):
            return Optimum(point, -np.inf, -np.eye(len(point)), converged=False)
        for _ in range(steps):
            curvature, directions = _curvatures(hessian)
            # Each direction is limited alone, so that a flat one does not hold the others back.
            limit = 2 + np.abs(point).max() / 2
            step = directions @ np.clip(gradient @ directions / curvature, -limit, limit)
            promise = gradient @ step
            if promise < tolerance:
                return Optimum(point + step if np.abs(step).max() < 1e-3 else point, value, hessian, True)
            for _ in range(6 if noise else 30):
                trial = objective(point + step)
                if trial[0] > value - noise and np.isfinite(trial[0] + trial[2].sum()):
                    break
                if promise < 1e-11 * abs(value):  # less than the sum's rounding error
                    return Optimum(point, value, hessian, converged=True)
                step = step / 3
            else:
                return Optimum(point, value, hessian, converged=bool(promise < 1e-4))
            point = point + step
            value, gradient, hessian = trial
    return Optimum(point, value, hessian, converged=bool(promise < 1e-4))


def _curvatures(hessian: Array) -> tuple[Array, Array]:
    """Take the curvatures' sizes, which makes a step go uphill where the surface is not concave."""
    curvature, directions = np.linalg.eigh(-hessian)
    size = np.abs(curvature)
    return np.maximum(size, 1e-14 * size.max(initial=1.0)), directions


def cross_products(left: Array, right: Array) -> Array:
    """Multiply each of some columns by each of some others. Both are given as columns × rows."""
    if min(len(left), len(right)) > _WIDE and np.count_nonzero(left) < _SPARSE * left.size:
        return np.asarray((_without_zeros(left) @ _without_zeros(right).T).toarray())
    return left @ right.T


def weighted_gram(columns: Array, weight: Array, chosen: Array | slice = slice(None)) -> Array:
    """The weighted sums of products of the `chosen` columns, which are given as columns × rows."""
    root, gram = np.sqrt(weight), np.zeros((len(columns),) * 2)[chosen][:, chosen]
    step = _CACHED // max(len(gram), 1) + 1
    for start in range(0, len(root), step):
        block = columns[chosen, start : start + step] * root[start : start + step]
        gram += block @ block.T
    return gram


def _without_zeros(matrix: Array) -> csr_array:
    places = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])  # far quicker than scipy's own search
    return csr_array((matrix[places], places), shape=matrix.shape)


class Scaling:
    """What gives a matrix's columns unit size.

    They are centred only if the first is the intercept, which then absorbs the shift. The indicators of
    a large category keep their zeros, for `cross_products` to skip.
    """

    def __init__(self, matrix: Array, *, centre: bool = True) -> None:
        columns = matrix.T
        self._shift = np.zeros((len(columns), 1))
        if centre and len(columns) and (columns[0] == 1).all():
            self._shift[1:, 0] = columns[1:].mean(axis=1)
            if len(columns) > _WIDE:
                self._shift[np.count_nonzero(columns, axis=1) < len(matrix) / 10] = 0
        squares = np.zeros(len(columns))
        for start in range(0, len(matrix), BLOCK):
            block = columns[:, start : start + BLOCK] - self._shift
            squares += np.vecdot(block, block)
        self._factor = 1 / np.sqrt(np.where(squares > 0, squares / len(matrix), 1))[:, None]
        self.back = np.diag(self._factor[:, 0])  # takes coefficients back to the user's scales
        self.back[:1] -= (self._shift * self._factor).T

    def apply(self, columns: Array) -> Array:
        """Standardise some rows, given as columns × rows."""
        scaled = columns - self._shift
        scaled *= self._factor
        return scaled


def standardise(matrix: Array, *, centre: bool = True) -> tuple[Array, Array]:
    """Return columns of unit size, and the matrix that takes their coefficients back to the user's scales."""
    scaling = Scaling(matrix, centre=centre)
    return scaling.apply(matrix.T).T, scaling.back
