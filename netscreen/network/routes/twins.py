"""Find the lines that double another: second carriageways, slip roads, and sections drawn twice over.

Lines are cut into short cells. Longest first, each line is compared with the longer lines beside it, and
those of its cells that double one are *folded* onto it. That longer line is their *host*.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.pieces import NO_ROUTE
from netscreen.notes import warn

STEP_M = 20.0  # the length of a cell
MEDIAN_M = 60.0  # the widest median that is recognised by itself
DETOUR_M = 300.0  # how far a carriageway may stray before it is a road of its own
_ALONGSIDE_M = 500.0  # a branch that leaves at a shallow angle is alongside for less than this
_SLIP_M, _SLIP_STRAY_M = 1500.0, 500.0  # the longest slip road, and how far it may stray
_FLARE_M = 80.0  # carriageways part this far ahead of a roundabout
_SPLITTER_M = 150.0  # the longest way round a splitter island
_OVERLAP_M = 1.5
_PARALLEL = np.cos(np.radians(35))

# A numpy record array. In the loop over lines, a DataFrame's indexing would take most of the time.
Records: TypeAlias = Any


def find_twins(axis: Axis, road: pd.DataFrame) -> pd.DataFrame:
    """Find the cells of road that double a longer line.

    Returns sorted intervals with `host` (the station that each doubles) and `kind`: `overlap`, `carriageway`
    or `slip`. A ramp with its own, much lower AADT is no twin: it is a road with its own exposure.
    """
    cells = _cells(axis, road)
    pairs, lookalike = _side_by_side(cells)
    start, end = cells.start.copy(), cells.end.copy()
    host, kind = np.full(len(cells), np.nan), np.full(len(cells), "", object)
    has_second = np.zeros(len(cells), bool)
    by_line: list[Records] = np.split(pairs, np.flatnonzero(np.diff(cells.line[pairs.cell])) + 1)
    for candidates in by_line:
        free = candidates[kind[candidates.other] == ""]  # a twin is nobody's host
        if not len(free):
            continue
        line = _Comparison(axis, cells, free[np.unique(free.cell, return_index=True)[1]], has_second)
        folded, line_start, line_end = line.folded()
        cell = line.cell[folded]
        start[cell], end[cell], host[cell] = line_start[folded], line_end[folded], line.hosts[folded]
        kind[cell] = line.kind
        if line.kind == "carriageway":
            opposite = line.other[folded & (line.other >= 0)]
            has_second[np.clip(np.add.outer(opposite, [-1, 0, 1]), 0, len(cells) - 1)] = True
    _warn_of_lookalikes(road, cells[lookalike & (kind == "")])
    twins = pd.DataFrame({"start": start, "end": end, "host": host, "kind": kind})[kind != ""]
    return twins[intervals.lengths(twins) > intervals.TOUCH].reset_index(drop=True)


def _cells(axis: Axis, road: pd.DataFrame) -> Records:
    """Cells wherever another line is near, and along the whole of a line that nears one of its own route."""
    route = pd.factorize(axis.lines["route"])[0]
    coarse = axis.samples(axis.lines, 10 * STEP_M)
    line = coarse["of"].to_numpy()
    tree = KDTree(axis.points(intervals.middles(coarse)), balanced_tree=False)
    near = tree.query_pairs(10 * STEP_M + MEDIAN_M, output_type="ndarray")
    near = near[np.not_equal(*line[near].T)]
    wanted = np.isin(line, line[near[np.equal(*route[line[near]].T)]])
    wanted[near] = True

    cells = axis.samples(coarse[wanted], STEP_M)
    station, line = intervals.middles(cells), line[wanted][cells.pop("of").to_numpy()]
    cells["station"], cells["line"], cells["route"] = station, line, route[line]
    cells["named"] = (axis.lines["route"] != NO_ROUTE).to_numpy()[line]
    cells["line_start"], cells["line_end"] = axis.lines[["start", "end"]].to_numpy()[line].T
    cells[["x", "y"]], cells[["dx", "dy"]] = axis.points(station), axis.headings(station)
    # Rounded, so that rounding errors do not choose the host of two equally long carriageways.
    length = np.round(np.log(intervals.lengths(axis.lines)), 3)
    cells["rank"] = np.argsort(np.argsort(-length, kind="stable"))[line]
    here = road.reindex(columns=["aadt", "oneway", "direction", "opened", "closed"])
    here = here.iloc[intervals.nearest(road, station)]
    cells["direction"] = pd.factorize(here["direction"])[0]
    for name in ("aadt", "oneway"):
        cells[name] = here[name].astype("Float64").to_numpy(float, na_value=np.nan)
    for name in ("opened", "closed"):
        cells[name] = pd.to_datetime(here[name]).dt.tz_localize(None).to_numpy()
    return cells.to_records(index=False)


def _side_by_side(cells: Records) -> tuple[Records, np.ndarray]:
    """Pair each `cell` with the `other` cells, of longer lines, that could be the same road.

    Pairs come by line, longest first, and the nearest of a cell's first. Also mark the cells that repeat the
    AADT of a line beside them, though nothing else says that the two are one road.
    """
    xy, heading = np.column_stack([cells.x, cells.y]), np.column_stack([cells.dx, cells.dy])
    a, b = KDTree(xy, balanced_tree=False).query_pairs(MEDIAN_M + 1, output_type="ndarray").T
    two_lines = cells.line[a] != cells.line[b]
    cell, other = np.where(cells.rank[a] > cells.rank[b], [a, b], [b, a])[:, two_lines]
    offset = xy[cell] - xy[other]
    along = (offset * heading[other]).sum(axis=1)
    cell, other, offset, along = (each[np.abs(along) <= STEP_M] for each in (cell, other, offset, along))

    cosine = (heading[cell] * heading[other]).sum(axis=1)
    across = np.abs(offset[:, 0] * heading[other, 1] - offset[:, 1] * heading[other, 0])
    ratio = cells.aadt[cell] / cells.aadt[other]
    alike = (np.abs(ratio - 1) <= 1e-3) & (np.abs(cosine) > _PARALLEL)
    same_route = (cells.route[cell] == cells.route[other]) & cells.named[cell]
    directions = cells.direction[[cell, other]]
    opposite = same_route & (directions[0] != directions[1]) & (directions >= 0).all(axis=0)
    overlap = (across < _OVERLAP_M) & (np.abs(cosine) > 0.99) & ~opposite
    two_way = ((cells.oneway[cell] == 0) | (cells.oneway[other] == 0)) & ~opposite
    one_way = (cells.oneway[cell] == 1) & (cells.oneway[other] == 1)
    at_once = ~((cells.opened[cell] >= cells.closed[other]) | (cells.opened[other] >= cells.closed[cell]))
    # Carriageways with ids of their own (I-90 EB, I-90 WB) give themselves away by repeating one AADT.
    possible = at_once & (overlap | (same_route & ~two_way) | (alike & one_way))

    order = np.lexsort((other, np.hypot(*offset.T).round(3), cell, cells.rank[cell]))
    pairs = pd.DataFrame({"cell": cell, "other": other, "host": cells.station[other] + along})
    pairs = pairs.assign(cosine=cosine, overlap=overlap, ratio=ratio).to_records(index=False)
    return pairs[order[possible[order]]], np.isin(np.arange(len(cells)), cell[alike & at_once & ~possible])


def _warn_of_lookalikes(road: pd.DataFrame, cells: Records) -> None:
    runs = intervals.union(pd.DataFrame({"start": cells.start, "end": cells.end}), bridge=2 * STEP_M)
    runs = runs[intervals.lengths(runs) >= _ALONGSIDE_M]
    if len(runs):
        warn(
            f"{intervals.lengths(runs).sum() / 1000:,.1f} km of road runs beside another line with the same "
            "AADT, but is taken as a road of its own. If these are two carriageways that each bear the "
            "two-way total, their exposure is doubled: mark both as one-way, in the column of roads.oneway.",
            source="roads",
            rows=np.unique(road["label"].to_numpy()[intervals.nearest(road, intervals.middles(runs))]),
        )


class _Comparison:
    """One line against the longer lines beside it. Every array has an entry for each of the line's cells."""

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
        self.abreast = (self.room > -self.size / 2) & (np.abs(self.cosine) > _PARALLEL)
        overlap = self.abreast & by_cell(nearest.overlap, False)
        self.own_traffic = np.mean((nearest.ratio < 0.5) | (nearest.ratio > 2)) > 0.5
        if self.own_traffic:
            self.abreast = overlap
        self.drawn_over = overlap.sum() > 0.8 * self.abreast.sum()

        # A cell with no host abreast of it takes that of the nearest cell that has one.
        known = np.flatnonzero(self.abreast if self.abreast.any() else self.other >= 0)
        # Counted in cells, since in metres a rounding error would choose between two that are equally near.
        source = known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(len(own)))]
        self.hosts = np.clip(host, first, last)[source]
        self.stray = np.hypot(*(axis.points(self.hosts) - np.column_stack([own.x, own.y])).T)
        self.third_line = has_second[self.other[known]].mean() > 0.5

    @property
    def kind(self) -> str:
        """What the line's folded cells are."""
        if self.drawn_over:
            return "overlap"
        return "slip" if self.third_line or not self.abreast.any() else "carriageway"

    def folded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mark the cells that are twins. Their starts and ends, also returned, stop where the host does."""
        own, start, end = self.own, self.own.start.copy(), self.own.end.copy()
        folded = np.full(len(own), self._is_link())
        flare = 0 if self.drawn_over else _FLARE_M
        for low, high in [] if folded.all() else self._runs():
            run, tips = slice(low, high), np.array([low, high - 1])
            left_over = np.array([start[low] - own.line_start[0], own.line_end[0] - end[high - 1]])
            line_stops = left_over <= flare + intervals.TOUCH
            host_stops = self.room[tips] <= flare + self.size[tips]
            # A run is a twin if it is long, or if it stops only because one of the two lines does.
            alongside = self.size[run][self.abreast[run]].sum()
            long = alongside >= (3 * STEP_M if self.drawn_over else _ALONGSIDE_M)
            beyond_tip = self.drawn_over or (self.room[run] > self.size[run]).any()
            if long or ((line_stops | host_stops).all() and beyond_tip):
                folded[0 if line_stops[0] else low : len(own) if line_stops[1] else high] = True
                for tip in tips[self.abreast[tips] & (self.drawn_over | ~line_stops)]:
                    host_ends = own.station[tip] + self.to_host_ends[tip] / self.cosine[tip]
                    start[tip], end[tip] = max(start[tip], host_ends.min()), min(end[tip], host_ends.max())
        return folded, start, end

    def _is_link(self) -> bool:
        """Whether the line is a slip road or the way round a splitter island: a twin from end to end."""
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
