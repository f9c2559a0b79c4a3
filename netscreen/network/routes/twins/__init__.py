"""Find the lines that double another: second carriageways, slip roads, and sections drawn twice over.

                                 .--- slip ---
    carriageway  .--------------+-------.
    host  ------+------------------------+------=======-----
                                                overlap

Lines are cut into short cells (`cells`). Longest first, each line is compared with the longer lines beside
it (`comparison`), and those of its cells that double one are *folded* onto it. That line is their *host*.
"""

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.twins.cells import MEDIAN_M, STEP_M, Records, cut_into_cells, side_by_side
from netscreen.network.routes.twins.comparison import ALONGSIDE_M, DETOUR_M, Comparison
from netscreen.notes import warn

__all__ = ["DETOUR_M", "MEDIAN_M", "STEP_M", "find_twins"]


def find_twins(axis: Axis, road: pd.DataFrame) -> pd.DataFrame:
    """Find the cells of road that double a longer line.

    Returns sorted intervals with `host` (the station that each doubles) and `kind`: `overlap`, `carriageway`
    or `slip`. A ramp with its own, much lower AADT is no twin: it is a road with its own exposure.
    """
    cells = cut_into_cells(axis, road)
    pairs, lookalike = side_by_side(cells)
    twins = _fold_longest_first(axis, cells, pairs)
    is_twin = (twins["kind"] != "").to_numpy()
    _warn_of_lookalikes(road, cells[lookalike & ~is_twin])
    return twins[is_twin & (intervals.lengths(twins) > intervals.TOUCH)].reset_index(drop=True)


def _fold_longest_first(axis: Axis, cells: Records, pairs: Records) -> pd.DataFrame:
    """A row for each cell, whose `kind` is empty unless it is a twin."""
    start, end = cells.start.copy(), cells.end.copy()
    host, kind = np.full(len(cells), np.nan), np.full(len(cells), "", object)
    has_second = np.zeros(len(cells), bool)
    by_line: list[Records] = np.split(pairs, np.flatnonzero(np.diff(cells.line[pairs.cell])) + 1)
    for candidates in by_line:
        free = candidates[kind[candidates.other] == ""]  # a twin is nobody's host
        if not len(free):
            continue
        nearest = free[np.unique(free.cell, return_index=True)[1]]
        line = Comparison(axis, cells, nearest, has_second)
        folded, line_start, line_end = line.folded()
        cell = line.cell[folded]
        start[cell], end[cell], host[cell] = line_start[folded], line_end[folded], line.hosts[folded]
        kind[cell] = line.kind
        if line.kind == "carriageway":  # any further line beside these cells is a slip road
            opposite = line.other[folded & (line.other >= 0)]
            has_second[np.clip(np.add.outer(opposite, [-1, 0, 1]), 0, len(cells) - 1)] = True
    return pd.DataFrame({"start": start, "end": end, "host": host, "kind": kind})


def _warn_of_lookalikes(road: pd.DataFrame, cells: Records) -> None:
    runs = intervals.union(pd.DataFrame({"start": cells.start, "end": cells.end}), bridge=2 * STEP_M)
    runs = runs[intervals.lengths(runs) >= ALONGSIDE_M]
    if len(runs):
        warn(
            f"{intervals.lengths(runs).sum() / 1000:,.1f} km of road runs beside another line with the same "
            "AADT, but is taken as a road of its own. If these are two carriageways that each bear the "
            "two-way total, their exposure is doubled: mark both as one-way, in the column of roads.oneway.",
            code="unpaired_lookalikes",
            source="roads",
            rows=np.unique(road["label"].to_numpy()[intervals.nearest(road, intervals.middles(runs))]),
            problem="runs beside a line with the same AADT",
        )
