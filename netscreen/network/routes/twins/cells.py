"""Cut the lines into short cells, and pair the cells that could be one road.

             cell
shorter  -----[*]----->         along: how far the cell lies ahead of the other, on the other's heading
               : across         across: how far to its side
longer   --[*]-+------->        host: the station that is abreast of the cell
          other  along
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.pieces import NO_ROUTE

STEP_M = 20.0  # the length of a cell
MEDIAN_M = 60.0  # the widest median that is recognised by itself
PARALLEL = np.cos(np.radians(35))
_COARSE_M = 10 * STEP_M
_OVERLAP_M, _OVERLAP_COSINE = 1.5, 0.99

# A numpy record array. In the loop over lines, a DataFrame's indexing would take most of the time.
Records: TypeAlias = Any


class _Neighbours(NamedTuple):
    """Each `cell` with an `other` of a longer line, and how the two lie."""

    cell: np.ndarray
    other: np.ndarray
    distance: np.ndarray
    along: np.ndarray
    across: np.ndarray
    cosine: np.ndarray


def cut_into_cells(axis: Axis, road: pd.DataFrame) -> Records:
    """The cells, each with its place, heading and line, and what the road says there.

    `rank` is 0 on the longest line, 1 on the next, and so on.
    """
    route = pd.factorize(axis.lines["route"])[0]
    coarse = _near_another_line(axis, route)
    cells = axis.samples(coarse, STEP_M)
    station, line = intervals.middles(cells), coarse["of"].to_numpy()[cells.pop("of").to_numpy()]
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


def _near_another_line(axis: Axis, route: np.ndarray) -> pd.DataFrame:
    """Long intervals wherever another line is near, and along all of a line that nears its own route."""
    coarse = axis.samples(axis.lines, _COARSE_M)
    line = coarse["of"].to_numpy()
    tree = KDTree(axis.points(intervals.middles(coarse)), balanced_tree=False)
    near = tree.query_pairs(_COARSE_M + MEDIAN_M, output_type="ndarray")
    near = near[line[near[:, 0]] != line[near[:, 1]]]
    same_route = route[line[near[:, 0]]] == route[line[near[:, 1]]]
    wanted = np.isin(line, line[near[same_route]])
    wanted[near] = True
    return coarse[wanted]


def side_by_side(cells: Records) -> tuple[Records, np.ndarray]:
    """Pair each `cell` with the `other` cells, of longer lines, that could be the same road.

    Pairs come by line, longest first, and the nearest of a cell's first. Also mark the cells that repeat the
    AADT of a line beside them, though nothing else says that the two are one road.
    """
    near = _neighbours(cells)
    cell, other = near.cell, near.other
    ratio = cells.aadt[cell] / cells.aadt[other]
    same_aadt = (np.abs(ratio - 1) <= 1e-3) & (np.abs(near.cosine) > PARALLEL)
    same_route = (cells.route[cell] == cells.route[other]) & cells.named[cell]
    directions = cells.direction[[cell, other]]
    opposite = same_route & (directions[0] != directions[1]) & (directions >= 0).all(axis=0)
    either_two_way = ((cells.oneway[cell] == 0) | (cells.oneway[other] == 0)) & ~opposite
    both_one_way = (cells.oneway[cell] == 1) & (cells.oneway[other] == 1)
    at_once = ~((cells.opened[cell] >= cells.closed[other]) | (cells.opened[other] >= cells.closed[cell]))

    overlap = (near.across < _OVERLAP_M) & (np.abs(near.cosine) > _OVERLAP_COSINE) & ~opposite
    # Carriageways with ids of their own (I-90 EB, I-90 WB) give themselves away by repeating one AADT.
    carriageways = (same_route & ~either_two_way) | (same_aadt & both_one_way)
    possible = at_once & (overlap | carriageways)

    pairs = pd.DataFrame({"cell": cell, "other": other, "host": cells.station[other] + near.along})
    pairs = pairs.assign(cosine=near.cosine, overlap=overlap, ratio=ratio)
    order = np.lexsort((other, near.distance.round(3), cell, cells.rank[cell]))
    lookalike = np.isin(np.arange(len(cells)), cell[same_aadt & at_once & ~possible])
    return pairs.to_records(index=False)[order[possible[order]]], lookalike


def _neighbours(cells: Records) -> _Neighbours:
    """The cells of two lines that lie within a median's width, and about abreast."""
    xy, heading = np.column_stack([cells.x, cells.y]), np.column_stack([cells.dx, cells.dy])
    a, b = KDTree(xy, balanced_tree=False).query_pairs(MEDIAN_M + 1, output_type="ndarray").T
    two_lines = cells.line[a] != cells.line[b]
    cell, other = np.where(cells.rank[a] > cells.rank[b], [a, b], [b, a])[:, two_lines]
    offset = xy[cell] - xy[other]
    along = (offset * heading[other]).sum(axis=1)
    abreast = np.abs(along) <= STEP_M
    cell, other, offset, along = cell[abreast], other[abreast], offset[abreast], along[abreast]
    across = np.abs(offset[:, 0] * heading[other, 1] - offset[:, 1] * heading[other, 0])
    cosine = (heading[cell] * heading[other]).sum(axis=1)
    return _Neighbours(cell, other, np.hypot(*offset.T), along, across, cosine)
