"""The site-years summed to one row a site, and the stretches of road that are held out in turn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.models.families.protocol import Array
from netscreen.models.formula.variables import Variables
from netscreen.schema.names import find_column

FOLDS = 10
_STRETCHES = 100


@dataclass(frozen=True, eq=False)
class SiteTotals:
    """One row a site, in order along the routes, so that nothing depends on the order of the table."""

    variables: Variables  # a number is its mean over the site's rows, and a label that of its last row
    crashes: Array
    exposure: Array
    of_row: Array  # each row's position among the sites

    def __len__(self) -> int:
        return len(self.crashes)

    @property
    def stretch(self) -> Array:
        """Number the runs of neighbouring sites.

        Neighbours share much that no variable records. Held out one by one, they would vouch for any term
        that merely tells one place from another.
        """
        return np.arange(len(self)) * min(_STRETCHES, len(self)) // len(self)

    def total(self, by_row: Array) -> Array:
        """Add up each site's rows."""
        return np.bincount(self.of_row, by_row, len(self))


def site_totals(
    rows: pd.DataFrame,
    site: Array,
    crashes: Array,
    exposure: Array,
    *,
    numbers: dict[str, Array],
    labels: list[str],
) -> SiteTotals:
    """Sum rows by their `site` number. `numbers` and `labels` are the columns that terms may read."""
    latest = np.argsort(_sortable(rows, "year"), kind="stable")
    last = np.zeros(site.max() + 1, int)
    last[site[latest]] = latest
    place = [_sortable(rows, name, last) for name in ("site_id", "from_m", "from_measure", "part", "route")]
    order = np.lexsort(place)
    of_row = np.argsort(order)[site]

    frame = {name: rows[name].array[last[order]] for name in labels}
    frame |= {name: _mean(values, of_row, last[order]) for name, values in numbers.items()}
    table = pd.DataFrame(frame, index=pd.RangeIndex(len(order)))
    return SiteTotals(Variables(table), np.bincount(of_row, crashes), np.bincount(of_row, exposure), of_row)


def _sortable(rows: pd.DataFrame, name: str, at: Array | slice = slice(None)) -> Array:
    """A column's values as their places in sorted order; all alike if the table lacks it."""
    column = find_column(name, rows.columns)
    if column is None:
        return np.zeros(len(rows), int)[at]
    values = rows[column].iloc[at]
    return np.asarray(
        pd.factorize(values if values.dtype.kind in "fiu" else values.astype(str), sort=True)[0]
    )


def _mean(values: Array, of_row: Array, last: Array) -> Array:
    """Each site's mean. It is taken about the last value, so that one that never changes stays exact."""
    known = np.isfinite(values)
    base = np.nan_to_num(values[last], posinf=0, neginf=0)
    count = np.bincount(of_row, known)
    change = np.bincount(of_row, np.where(known, values - base[of_row], 0))
    return np.asarray(base + change / np.where(count > 0, count, np.nan))
