"""Decide which piece of a route continues which.

A piece `p` has two ends, numbered `2p` (its first vertex) and `2p + 1` (its last). Ends at one place share a
*node*, whose *degree* is their count. Each two ends that could be linked have a cost, and the cheapest win.

    ----- -----        -----+-----        -----+-----
                                                \\
    degree 1: a gap    2: a plain joint    3 or more: a fork, where the route goes straight on
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from netscreen.network.intervals import clusters
from netscreen.network.routes.pieces import ends
from netscreen.network.routes.twins import MEDIAN_M

SNAP_M = 5.0  # loose ends that face each other this closely are a drawing slip, not a gap in the road
_SAME_NODE_M = 0.05
_HEADING_M = 40.0
_SPUR_M = 1500.0
# The sharpest turn, in degrees. Two carriageways that end in one point are not a line that doubles back.
_MOST_OVER_GAP, _MOST_AT_JOINT, _MOST_AT_FORK = 60, 120, 110
# The degrees that a route would rather turn than do each of these.
_TAKE_SPUR, _CHANGE_DIRECTION, _BREAK_MILEPOSTS, _CHANGE_SIDE = 25.0, 60.0, 60.0, 90.0


class _Links(NamedTuple):
    """The links that could be made, each between the ends `a` and `b`."""

    a: np.ndarray
    b: np.ndarray
    allowed: np.ndarray
    cost: np.ndarray


def partners(pieces: pd.DataFrame) -> np.ndarray:
    """For each end, the end that continues it, or -1."""
    point = np.stack(ends(pieces.geometry.array), axis=1).reshape(-1, 2)
    out = _outwards(pieces, point)
    return _without_u_turns(_cheapest_first(_links(pieces, point, out), len(point)), pieces, out)


def _outwards(pieces: pd.DataFrame, point: np.ndarray) -> np.ndarray:
    """The unit vector along which each end leaves its piece."""
    inward = np.minimum(pieces["length"].to_numpy() / 2, _HEADING_M)
    lines = np.array(pieces.geometry.array)
    probes = shapely.line_interpolate_point(lines[:, None], np.outer(inward, [1, -1]))
    out = point - shapely.get_coordinates(probes.ravel())
    return np.asarray(out / np.maximum(np.hypot(*out.T), 1e-9)[:, None])


def _links(pieces: pd.DataFrame, point: np.ndarray, out: np.ndarray) -> _Links:
    """At a node the cost is in degrees of turn, and across a gap in metres."""
    a, b, node = _meetings(point, np.repeat(pd.factorize(pieces["route"])[0], 2))
    one, other, degree = a // 2, b // 2, np.bincount(node)[node]
    over_gap, at_joint = degree[a] == 1, degree[a] == 2
    turn = np.degrees(np.arccos(np.clip(-(out[a] * out[b]).sum(axis=1), -1, 1)))
    allowed = turn < np.select([over_gap, at_joint], [_MOST_OVER_GAP, _MOST_AT_JOINT], _MOST_AT_FORK)

    strand = clusters(len(pieces), one[at_joint], other[at_joint])
    reluctance = _reluctance(strand, pieces["length"].to_numpy(), node, degree)
    direction = pieces["direction"].to_numpy()
    crosses_over = (direction[one] != direction[other]) & (np.minimum(direction[one], direction[other]) >= 0)
    cost = turn + reluctance[one] + reluctance[other] + _CHANGE_DIRECTION * crosses_over
    if "low" in pieces:
        run_on, repeated = _mileposts_across(pieces, one, other)
        allowed &= ~(repeated & (turn > 90))
        cost += np.where(run_on, 0, _BREAK_MILEPOSTS)
    return _Links(a, b, allowed, np.where(over_gap, np.hypot(*(point[a] - point[b]).T), cost))


def _meetings(point: np.ndarray, route: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of ends that share a node or are loose and close, and the node of every end."""
    apart = np.column_stack([point, route * 10 * SNAP_M])  # a third axis keeps routes from meeting
    shared = KDTree(apart).query_pairs(_SAME_NODE_M, output_type="ndarray")
    node = clusters(len(point), *shared.T)
    loose = np.flatnonzero(np.bincount(node)[node] == 1)
    facing = loose[KDTree(apart[loose]).query_pairs(SNAP_M, output_type="ndarray")]
    a, b = np.vstack([shared, facing]).T
    two_pieces = a // 2 != b // 2
    return a[two_pieces], b[two_pieces], node


def _reluctance(strand: np.ndarray, length: np.ndarray, node: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """The degrees that a route would rather turn than take each piece. A strand runs from fork to fork."""
    tips = pd.DataFrame({"strand": np.repeat(strand, 2), "node": node, "loose": degree == 1})[degree != 2]
    strands = tips.groupby("strand").agg(a=("node", "min"), b=("node", "max"), loose=("loose", "any"))
    strands["length"] = np.bincount(strand, length)[strands.index].round(1)
    # A slip road is not the way on, however gently it leaves: it is short and leads nowhere on this route.
    spur = strands["loose"] & (strands["length"] < _SPUR_M)
    # Around an island the route must take the same side at both forks, or it would break there.
    other_side = strands.sort_values("length", kind="stable").duplicated(["a", "b"])
    return np.asarray((_TAKE_SPUR * spur + _CHANGE_SIDE * other_side).reindex(strand, fill_value=0))


def _mileposts_across(
    pieces: pd.DataFrame, one: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each two pieces, whether their mileposts run on, and whether they are mostly the same."""
    low, high = pieces["low"].to_numpy(), pieces["high"].to_numpy()
    shared = np.minimum(high[one], high[other]) - np.maximum(low[one], low[other])
    shorter = np.minimum((high - low)[one], (high - low)[other])
    return np.abs(shared) < 1e-9, (shared > shorter / 2) & (shorter > 0)


def _cheapest_first(links: _Links, count: int) -> np.ndarray:
    """Make each link whose two ends are still free."""
    partner = np.full(count, -1)
    order = np.lexsort((links.b // 2, links.a // 2, links.cost.round(2)))
    for end, next_end in np.column_stack([links.a, links.b])[order[links.allowed[order]]].tolist():
        if partner[end] < 0 and partner[next_end] < 0:
            partner[end], partner[next_end] = next_end, end
    return partner


def _without_u_turns(partner: np.ndarray, pieces: pd.DataFrame, out: np.ndarray) -> np.ndarray:
    """Unlink the short pieces that lead from a one-way line into one that runs back beside it.

    Those are the two carriageways of a road. Two-way lines that do the same are a hairpin bend.
    """
    before, after = partner.reshape(-1, 2).T
    oneway, short = pieces["oneway"].to_numpy(), pieces["length"].to_numpy() <= MEDIAN_M
    between_one_ways = (before >= 0) & (after >= 0) & oneway[before // 2] & oneway[after // 2]
    turns_back = (out[before] * out[after]).sum(axis=1) > np.cos(np.radians(35))
    across = short & between_one_ways & turns_back
    return np.where(np.repeat(across, 2) | ((partner >= 0) & across[partner // 2]), -1, partner)
