"""Compare one line with the longer lines beside it, and say which of its cells double them.

                          .--detour--.
    line     /---run-----'            '------run------ - - left over - -
    host  --+----------------------------------------|
                                         <-- room -->

A *run* is a stretch of cells that are abreast of a host. It may stray and come back. It is a twin if it is
long, or if it ends only where the line or the host does. A branch that merely leaves at a shallow angle is
neither. A short link, such as a slip road, is a twin from end to end.
"""

import numpy as np

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.twins.cells import MEDIAN_M, PARALLEL, STEP_M, Records

DETOUR_M = 300.0  # how far a carriageway may stray before it is a road of its own
ALONGSIDE_M = 500.0  # a branch that leaves at a shallow angle is alongside for less than this
_SLIP_M, _SLIP_STRAY_M = 1500.0, 500.0  # the longest slip road, and how far it may stray
_FLARE_M = 80.0  # carriageways part this far ahead of a roundabout
_SPLITTER_M = 150.0  # the longest way round a splitter island


class Comparison:
    """One line against the longer lines beside it. Every array has an entry for each of the line's cells.

    `nearest` has the best pair of each cell that has one, and `has_second` marks the cells of all lines that
    already have a second carriageway.
    """

    def __init__(self, axis: Axis, cells: Records, nearest: Records, has_second: np.ndarray) -> None:
        line = cells.line[nearest.cell[0]]
        self.cell = np.arange(*np.searchsorted(cells.line, [line, line + 1]))
        self.own = own = cells[self.cell]
        self.size = own.end - own.start

        def by_cell(values: np.ndarray, absent: float = np.nan) -> np.ndarray:
            result = np.full(len(own), absent)
            result[nearest.cell - self.cell[0]] = values
            return result

        self.other, self.cosine = by_cell(nearest.other, -1), by_cell(nearest.cosine)
        host = by_cell(nearest.host)
        first, last = by_cell(cells.line_start[nearest.other]), by_cell(cells.line_end[nearest.other])
        self.to_host_ends = np.column_stack([first - host, last - host])
        self.room = np.minimum(host - first, last - host)  # to the host's nearer end; negative beyond it

        # A line with much more or less traffic is a road of its own, except where it lies on the other.
        self.own_traffic = bool(np.mean((nearest.ratio < 0.5) | (nearest.ratio > 2)) > 0.5)
        alongside = (self.room > -self.size / 2) & (np.abs(self.cosine) > PARALLEL)
        overlap = alongside & by_cell(nearest.overlap, False)
        self.abreast = overlap if self.own_traffic else alongside
        self.drawn_over = bool(overlap.sum() > 0.8 * self.abreast.sum())

        # A cell with no host abreast of it takes that of the nearest cell that has one.
        known = np.flatnonzero(self.abreast if self.abreast.any() else self.other >= 0)
        self.hosts = np.clip(host, first, last)[_nearest_of(known, len(own))]
        self.stray = np.hypot(*(axis.points(self.hosts) - np.column_stack([own.x, own.y])).T)
        self.third_line = bool(has_second[self.other[known]].mean() > 0.5)

    @property
    def kind(self) -> str:
        """What the line's folded cells are."""
        if self.drawn_over:
            return "overlap"
        return "slip" if self.third_line or not self.abreast.any() else "carriageway"

    def folded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mark the cells that are twins. Their starts and ends, also returned, stop where the host does."""
        start, end = self.own.start.copy(), self.own.end.copy()
        if self._is_link():
            return np.ones(len(start), bool), start, end
        folded = np.zeros(len(start), bool)
        for low, high in self._runs():
            tips = np.array([low, high - 1])
            line_stops, host_stops = self._stops_at(tips)
            if self._is_twin(slice(low, high), ends_with_a_line=(line_stops | host_stops).all()):
                folded[0 if line_stops[0] else low : len(start) if line_stops[1] else high] = True
                for tip in tips[self.abreast[tips] & (self.drawn_over | ~line_stops)]:
                    host_ends = self.own.station[tip] + self.to_host_ends[tip] / self.cosine[tip]
                    start[tip], end[tip] = max(start[tip], host_ends.min()), min(end[tip], host_ends.max())
        return folded, start, end

    def _is_link(self) -> bool:
        """Whether the line is a slip road or the way round a splitter island."""
        if self.own_traffic or self.drawn_over:
            return False
        length, stray = self.own.line_end[0] - self.own.line_start[0], self.stray.max()
        slip = length <= _SLIP_M and stray <= _SLIP_STRAY_M and (self.room > self.size).any()
        forks = self.abreast | ((self.room > 0) & (self.room <= _FLARE_M))  # near its end, at any angle
        splitter = length <= _SPLITTER_M and stray <= MEDIAN_M and forks.any()
        return bool(splitter or (slip and (self.third_line or (self.own.oneway == 1).all())))

    def _runs(self) -> np.ndarray:
        """The limits of each run of cells that are abreast of a host, or that leave it and come back."""
        marked = self.abreast
        if not self.drawn_over:
            stretch = np.cumsum(self.abreast)  # the same from one cell that is abreast to the next
            stays_near = np.bincount(stretch, self.stray > DETOUR_M)[stretch] == 0
            marked = marked | (stays_near & (stretch > 0) & (stretch < stretch[-1]))
        return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)

    def _stops_at(self, tips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a run's first and last cell: whether the line ends about there, and whether the host does."""
        own, flare = self.own, 0 if self.drawn_over else _FLARE_M
        left_over = np.array([own.start[tips[0]] - own.line_start[0], own.line_end[0] - own.end[tips[1]]])
        return left_over <= flare + intervals.TOUCH, self.room[tips] <= flare + self.size[tips]

    def _is_twin(self, run: slice, *, ends_with_a_line: bool) -> bool:
        alongside = self.size[run][self.abreast[run]].sum()
        if alongside >= (3 * STEP_M if self.drawn_over else ALONGSIDE_M):
            return True
        # A line that carries on from the host's end is abreast of no more than its tip.
        beyond_tip = self.drawn_over or (self.room[run] > self.size[run]).any()
        return bool(ends_with_a_line and beyond_tip)


def _nearest_of(known: np.ndarray, count: int) -> np.ndarray:
    """For each cell, the nearest of those `known`. In metres, a rounding error would settle the ties."""
    return known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(count))]
