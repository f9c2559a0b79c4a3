"""Newton's method, and the standardised columns that it works on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netscreen.models.family import Array

BLOCK = 16_384  # rows at a time: their temporaries stay in the processor's cache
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


def standardise(matrix: Array, *, centre: bool = True) -> tuple[Array, Array]:
    """Return columns of unit size, and the matrix that takes their coefficients back to the user's scales.

    Columns are centred only if the first is the intercept, which then absorbs the shift.
    """
    columns = matrix.T
    shift = np.zeros(len(columns))
    if centre and len(columns) and (columns[0] == 1).all():
        shift[1:] = columns[1:].mean(axis=1)
    columns = columns - shift[:, None]
    scale = np.sqrt(np.array([column @ column for column in columns]) / len(matrix))
    scale[scale == 0] = 1
    columns *= 1 / scale[:, None]
    back = np.diag(1 / scale)
    back[:1] -= shift / scale
    return columns.T, back
