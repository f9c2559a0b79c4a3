"""Chain each route's pieces into parts: unbroken lines that go straight on at every fork.

A piece `p` has two ends, numbered `2p` (its first vertex) and `2p + 1` (its last).
"""

from typing import Literal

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


def chain(pieces: pd.DataFrame, *, follow: Literal["measures", "drawing", "compass"]) -> pd.DataFrame:
    """Return the pieces in order along their routes, with `line` (the part, numbered throughout) and `flip`.

    Routes run the way that their mileposts rise (`low` and `high` hold them), the way that most of their
    length is drawn, or else towards the north-east, so that the drawing direction makes no difference.
    """
    pieces = pieces.sort_values("order", ignore_index=True)
    order, flip, line = _walk(_partners(pieces), pieces[["head", "tail"]].to_numpy().ravel())
    pieces = pieces.iloc[order].reset_index(drop=True).assign(flip=flip, line=line)
    rule = {"measures": _by_measures, "drawing": _by_drawing, "compass": _by_compass}[follow]
    backwards, place = rule(pieces)  # for each part: whether to turn it, and its place along its route
    step = np.where(backwards[line], -1, 1) * np.arange(len(pieces))
    pieces = pieces.assign(flip=flip ^ backwards[line], place=place[line], step=step)
    pieces = pieces.sort_values(["route", "place", "line", "step"], ignore_index=True)
    return pieces.assign(line=pd.factorize(pieces["line"])[0]).drop(columns=["place", "step"])


def _partners(pieces: pd.DataFrame) -> np.ndarray:
    """For each end, the end that continues it, or -1. The cheapest links are made first."""
    point = np.stack(ends(pieces.geometry.array), axis=1).reshape(-1, 2)
    a, b, node = _meetings(point, np.repeat(pd.factorize(pieces["route"])[0], 2))
    one, other, degree = a // 2, b // 2, np.bincount(node)[node]
    out = _outwards(pieces, point)
    turn = np.degrees(np.arccos(np.clip(-(out[a] * out[b]).sum(axis=1), -1, 1)))
    # Two carriageways that end in one point are not one line that turns back on itself.
    allowed = turn < np.select([degree[a] == 1, degree[a] == 2], [60, 120], 110)

    # At a fork the cost is in degrees of turn, and across a gap in metres.
    plain = degree[a] == 2
    strand = clusters(len(pieces), one[plain], other[plain])
    reluctance = _reluctance(strand, pieces["length"].to_numpy(), node, degree)
    direction = pieces["direction"].to_numpy()
    crosses_over = (direction[one] != direction[other]) & (np.minimum(direction[one], direction[other]) >= 0)
    cost = turn + reluctance[one] + reluctance[other] + 60 * crosses_over
    if "low" in pieces:
        low, high = pieces["low"].to_numpy(), pieces["high"].to_numpy()
        shared = np.minimum(high[one], high[other]) - np.maximum(low[one], low[other])
        span = np.minimum((high - low)[one], (high - low)[other])
        allowed &= ~((shared > span / 2) & (span > 0) & (turn > 90))  # back over the same mileposts
        cost += np.where(np.abs(shared) < 1e-9, 0, 60)  # mileposts that run on show the way
    cost = np.where(degree[a] == 1, np.hypot(*(point[a] - point[b]).T), cost)

    partner = np.full(len(point), -1)
    best_first = np.lexsort((other, one, cost.round(2)))
    for end, next_end in np.column_stack([a, b])[best_first[allowed[best_first]]].tolist():
        if partner[end] < 0 and partner[next_end] < 0:
            partner[end], partner[next_end] = next_end, end
    return _without_u_turns(partner, pieces, out)


def _without_u_turns(partner: np.ndarray, pieces: pd.DataFrame, out: np.ndarray) -> np.ndarray:
    """Unlink the short pieces that lead from a one-way line into one that runs back beside it.

    Those are the two carriageways of a road. Two-way lines that do the same are a hairpin bend.
    """
    before, after = partner.reshape(-1, 2).T
    oneway, short = pieces["oneway"].to_numpy(), pieces["length"].to_numpy() <= MEDIAN_M
    turns_back = (out[before] * out[after]).sum(axis=1) > np.cos(np.radians(35))
    across = short & (before >= 0) & (after >= 0) & oneway[before // 2] & oneway[after // 2] & turns_back
    return np.where(np.repeat(across, 2) | ((partner >= 0) & across[partner // 2]), -1, partner)


def _meetings(point: np.ndarray, route: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of ends that share a node or are loose and close, and the node of every end."""
    apart = np.column_stack([point, route * 10 * SNAP_M])  # a third axis keeps routes from meeting
    shared = KDTree(apart).query_pairs(_SAME_NODE_M, output_type="ndarray")
    node = clusters(len(point), *shared.T)
    loose = np.flatnonzero(np.bincount(node)[node] == 1)
    a, b = np.vstack([shared, loose[KDTree(apart[loose]).query_pairs(SNAP_M, output_type="ndarray")]]).T
    return a[a // 2 != b // 2], b[a // 2 != b // 2], node


def _outwards(pieces: pd.DataFrame, point: np.ndarray) -> np.ndarray:
    """The unit vector along which each end leaves its piece."""
    inward = np.minimum(pieces["length"].to_numpy() / 2, _HEADING_M)
    probes = shapely.line_interpolate_point(
        np.array(pieces.geometry.array)[:, None], np.outer(inward, [1, -1])
    )
    out = point - shapely.get_coordinates(probes.ravel())
    return out / np.maximum(np.hypot(*out.T), 1e-9)[:, None]


def _reluctance(strand: np.ndarray, length: np.ndarray, node: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """The degrees that a route would rather turn than take each piece. A strand runs from fork to fork."""
    tips = pd.DataFrame({"strand": np.repeat(strand, 2), "node": node, "loose": degree == 1})[degree != 2]
    strands = tips.groupby("strand").agg(a=("node", "min"), b=("node", "max"), loose=("loose", "any"))
    strands["length"] = np.bincount(strand, length)[strands.index].round(1)
    # A slip road is not the way on, however gently it leaves: it is short and leads nowhere on this route.
    spur = strands["loose"] & (strands["length"] < _SPUR_M)
    # Around an island the route must take the same side at both forks, or it would break there.
    other_side = strands.sort_values("length", kind="stable").duplicated(["a", "b"])
    return (25.0 * spur + 90.0 * other_side).reindex(strand, fill_value=0).to_numpy()


def _walk(partner: np.ndarray, eastness: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow the links from each loose end, south-western ones first, and then around each closed loop."""
    links, seen = partner.tolist(), [False] * (len(partner) // 2)
    entered: list[int] = []
    line: list[int] = []
    number = -1
    for end in np.lexsort((np.arange(len(partner)) // 2, eastness.round(9), partner >= 0)).tolist():
        number += not seen[end // 2]
        while end >= 0 and not seen[end // 2]:
            seen[end // 2] = True
            entered.append(end)
            line.append(number)
            end = links[end ^ 1]
    return np.array(entered) // 2, np.array(entered) % 2 == 1, np.array(line)


def _against_drawing(pieces: pd.DataFrame) -> np.ndarray:
    """For each part, whether most of its length was walked against the way that it is drawn."""
    return np.bincount(pieces["line"], np.where(pieces["flip"], 1, -1) * pieces["length"]) > 0


def _line_ends(pieces: pd.DataFrame, backwards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last point of each part, once those marked `backwards` are turned."""
    head, tail = ends(pieces.geometry.array)
    flip, line = pieces["flip"].to_numpy()[:, None], pieces["line"]
    first = np.where(flip, tail, head)[~line.duplicated().to_numpy()]
    last = np.where(flip, head, tail)[~line.duplicated(keep="last").to_numpy()]
    return np.where(backwards[:, None], last, first), np.where(backwards[:, None], first, last)


def _by_compass(pieces: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Order the parts along their route's longest axis. A route in one row runs as that is drawn."""
    route = pieces.groupby("line")["route"].first().to_numpy()
    first, last = _line_ends(pieces, np.zeros(len(route), bool))
    middle = pd.DataFrame((first + last) / 2)
    centre = middle.groupby(route).transform("mean").to_numpy()
    # Squaring the offsets as complex numbers averages their directions regardless of sign.
    squared = sum(((point - centre) @ [1, 1j]) ** 2 for point in (first, last))
    total = pd.DataFrame({"x": np.real(squared), "y": np.imag(squared)}).groupby(route).transform("sum")
    angle = np.arctan2(total["y"], total["x"]).to_numpy() / 2
    axis = np.column_stack([np.cos(angle), np.sin(angle)])
    # The walk began each part at its south-western end, so the parts vote on which way the axis points.
    advance = ((last - first) * axis).sum(axis=1)
    sign = np.where(pd.Series(advance).groupby(route).transform("sum") < 0, -1, 1)
    alone = pieces.groupby("route")["row"].nunique()[route].to_numpy() == 1
    drawn = pieces.groupby("line")["first_vertex"].min().to_numpy()
    backwards = np.where(alone, _against_drawing(pieces), advance * sign < 0)
    return backwards, np.where(alone, drawn, sign * ((middle.to_numpy() - centre) * axis).sum(axis=1))


def _by_drawing(pieces: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Start at the part that no other leads up to, and go on to the nearest start from each end."""
    backwards = _against_drawing(pieces)
    first, last = _line_ends(pieces, backwards)
    lines = pieces.groupby("line").agg(
        route=("route", "first"), row=("row", "min"), at=("first_vertex", "min")
    )
    place = lines["at"].to_numpy(float, copy=True)
    for members in lines.groupby("route").indices.values():
        if lines["row"].iloc[members].nunique() > 1:
            gaps = KDTree(last[members]).query(first[members], k=2)
            own = gaps[1][:, 0] == np.arange(len(members))
            here = members[np.argmax(np.where(own, gaps[0][:, 1], gaps[0][:, 0]))]
            for step in range(len(members)):
                place[here], members = step, members[members != here]
                if len(members):
                    here = members[np.argmin(np.hypot(*(first[members] - last[here]).T))]
    return backwards, place


def _by_measures(pieces: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Run each part the way that its pieces' mileposts rise."""
    line = pieces["line"].to_numpy()
    rise = np.sign((pieces["low"] + pieces["high"]).groupby(line).diff().fillna(0))
    votes = np.bincount(line, rise)
    # A lone piece has only its own two mileposts: the first belongs to its first vertex.
    as_drawn = _against_drawing(pieces.assign(flip=pieces["flip"] ^ pieces["falls"]))
    backwards = np.where(votes == 0, as_drawn, votes < 0)
    lines = pieces.groupby("line").agg(
        route=("route", "first"), low=("low", "min"), high=("high", "max"), length=("length", "sum")
    )
    # Unless the parts before and after it show that it is drawn the wrong way round.
    first, last = _line_ends(pieces, backwards)
    order = lines.sort_values(["route", "low"]).index.to_numpy()
    a, b = order[:-1], order[1:]
    follows = lines["route"].to_numpy()[a] == lines["route"].to_numpy()[b]
    follows &= lines["low"].to_numpy()[b] >= lines["high"].to_numpy()[a]
    gain = np.zeros(len(lines))
    for this, other, near, far in ((a, b, last, first), (b, a, first, last)):
        gap = [np.minimum(*(np.hypot(*(p[this] - q[other]).T) for q in (first, last))) for p in (near, far)]
        gain[this[follows]] += (gap[0] - gap[1])[follows]
    backwards ^= (votes == 0) & (gain > lines["length"].to_numpy() / 2)
    return backwards, lines["low"].fillna(np.inf).to_numpy()
