"""The minimum of a function of one number. Importing scipy.optimize for it would take a third of a second."""

from collections.abc import Callable

_GOLDEN = (5**0.5 - 1) / 2


def minimum(loss: Callable[[float], float], low: float, high: float, tolerance: float = 2e-3) -> float:
    """Where a function with one valley is lowest between two limits, by golden sections."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = loss(left), loss(right)
    while high - low > tolerance:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = loss(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = loss(right)
    return (low + high) / 2
