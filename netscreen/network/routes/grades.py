"""Grades from the heights of the roads' vertices."""

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.notes import warn

_OVER_M = 100.0  # over less, the noise in surveyed heights reads as grade
_LEVEL_PERCENT = 0.5
_STEEPEST_PERCENT = 30.0


def grades(axis: Axis, spans: pd.DataFrame) -> pd.DataFrame:
    """Return the mean absolute `grade` in percent, and whether each interval ends `uphill` or `downhill`.

    There are no columns if the roads have no heights, or the same height everywhere.
    """
    if axis.z is None or len(np.unique(axis.z[np.isfinite(axis.z)])) < 2:
        return pd.DataFrame(index=spans.index)
    steps = axis.samples(spans, _OVER_M)
    # A hair inside each step, since a line's end has the next line's height just beyond it.
    stations = steps[["start", "end"]].to_numpy() + np.array([1, -1]) * intervals.TOUCH / 4
    rise, run = np.diff(np.interp(stations, axis.station, axis.z)).ravel(), np.diff(stations).ravel()
    length = np.bincount(steps["of"], run)
    grade, net = (100 * np.bincount(steps["of"], part) / length for part in (np.abs(rise), rise))
    table = pd.DataFrame({"grade": grade, "uphill": net > _LEVEL_PERCENT, "downhill": net < -_LEVEL_PERCENT})
    if steep := int((grade > _STEEPEST_PERCENT).sum()):
        warn(
            f"The roads' heights give a grade above {_STEEPEST_PERCENT:g}% on {steep:,} of the segments, so "
            "theirs is left empty. Look for missing heights stored as 0 or -9999.",
            code="grade_too_steep",
        )
    return table.astype(float).where(table["grade"] <= _STEEPEST_PERCENT, axis=0).set_axis(spans.index)
