"""Chain each route's pieces into parts: unbroken lines that go straight on at every fork.

    pieces    <--b-- --a-->  --c-->          <--d--
    parts     ------------------->           ----->
              part 1: b turned, a, c         part 2: d turned

Ends are linked (`linking`), and the links are walked. Each part is then turned the way that its route runs,
and given its place among the route's other parts.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.network.routes.linking import partners
from netscreen.network.routes.pieces import ends


class _Arrangement(NamedTuple):
    """For each part: whether to turn it, and a number by which it sorts along its route."""

    backwards: np.ndarray
    place: np.ndarray


def chain(pieces: pd.DataFrame, *, follow: Literal["measures", "drawing", "compass"]) -> pd.DataFrame:
    """Return the pieces in order along their routes, with `line` (the part, numbered throughout) and `flip`.

    Routes run the way that their mileposts rise (`low` and `high` hold them), the way that most of their
    length is drawn, or else towards the north-east, so that the drawing direction makes no difference.
    """
    pieces = pieces.sort_values("order", ignore_index=True)
    order, flip, line = _walk(partners(pieces), pieces[["head", "tail"]].to_numpy().ravel())
    pieces = pieces.iloc[order].reset_index(drop=True).assign(flip=flip, line=line)
    arrange = {"measures": _by_measures, "drawing": _by_drawing, "compass": _by_compass}[follow]
    backwards, place = arrange(pieces)
    step = np.where(backwards[line], -1, 1) * np.arange(len(pieces))
    pieces = pieces.assign(flip=flip ^ backwards[line], place=place[line], step=step)
    pieces = pieces.sort_values(["route", "place", "line", "step"], ignore_index=True)
    return pieces.assign(line=pd.factorize(pieces["line"])[0]).drop(columns=["place", "step"])


def _walk(partner: np.ndarray, eastness: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow the links from each loose end, south-western ones first, and then around each closed loop.

    Returns the pieces as they were met, whether each was entered by its last vertex, and its part.
    """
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
            end = links[end ^ 1]  # what continues the piece's other end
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


def _by_compass(pieces: pd.DataFrame) -> _Arrangement:
    """Order the parts along their route's longest axis. A route in one row runs as that is drawn."""
    route = pieces.groupby("line")["route"].first().to_numpy()
    first, last = _line_ends(pieces, np.zeros(len(route), bool))
    middle = (first + last) / 2
    centre = pd.DataFrame(middle).groupby(route).transform("mean").to_numpy()
    axis = _longest_axis(first - centre, last - centre, route)
    # The walk began each part at its south-western end, so the parts vote on which way the axis points.
    advance = ((last - first) * axis).sum(axis=1)
    sign = np.where(pd.Series(advance).groupby(route).transform("sum") < 0, -1, 1)
    along_axis = sign * ((middle - centre) * axis).sum(axis=1)

    one_row = pieces.groupby("route")["row"].nunique()[route].to_numpy() == 1
    as_drawn = pieces.groupby("line")["first_vertex"].min().to_numpy()
    backwards = np.where(one_row, _against_drawing(pieces), advance * sign < 0)
    return _Arrangement(backwards, np.where(one_row, as_drawn, along_axis))


def _longest_axis(first: np.ndarray, last: np.ndarray, route: np.ndarray) -> np.ndarray:
    """For each part, the unit vector along which its route's ends spread most about the route's centre."""
    # Squaring the offsets as complex numbers averages their directions regardless of sign.
    squared = (first @ [1, 1j]) ** 2 + (last @ [1, 1j]) ** 2
    total = pd.DataFrame({"x": np.real(squared), "y": np.imag(squared)}).groupby(route).transform("sum")
    angle = np.arctan2(total["y"].to_numpy(), total["x"].to_numpy()) / 2
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _by_drawing(pieces: pd.DataFrame) -> _Arrangement:
    """Run each part as it is drawn. Those of one row keep their order in it."""
    backwards = _against_drawing(pieces)
    first, last = _line_ends(pieces, backwards)
    lines = pieces.groupby("line").agg(
        route=("route", "first"), row=("row", "min"), at=("first_vertex", "min")
    )
    place = lines["at"].to_numpy(float, copy=True)
    for members in lines.groupby("route").indices.values():
        if lines["row"].iloc[members].nunique() > 1:
            place[members] = _end_to_start(first[members], last[members])
    return _Arrangement(backwards, place)


def _end_to_start(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Number parts from the one that no other leads up to, going on from each end to the nearest start."""
    left, place = np.arange(len(first)), np.zeros(len(first))
    gap, nearest = map(np.asarray, KDTree(last).query(first, k=2))
    here = np.argmax(np.where(nearest[:, 0] == left, gap[:, 1], gap[:, 0]))  # a part's own end is no lead
    for step in range(len(first)):
        place[here], left = step, left[left != here]
        if len(left):
            here = left[np.argmin(np.hypot(*(first[left] - last[here]).T))]
    return place


def _by_measures(pieces: pd.DataFrame) -> _Arrangement:
    """Run each part the way that its pieces' mileposts rise."""
    line = pieces["line"].to_numpy()
    votes = np.bincount(line, np.sign((pieces["low"] + pieces["high"]).groupby(line).diff().fillna(0)))
    # A lone piece has only its own two mileposts: the first belongs to its first vertex.
    as_drawn = _against_drawing(pieces.assign(flip=pieces["flip"] ^ pieces["falls"]))
    backwards = np.where(votes == 0, as_drawn, votes < 0)
    # Unless the parts before and after it show that it is drawn the wrong way round.
    lines = pieces.groupby("line").agg(
        route=("route", "first"), low=("low", "min"), high=("high", "max"), length=("length", "sum")
    )
    gain = _gain_by_turning(lines, *_line_ends(pieces, backwards))
    backwards ^= (votes == 0) & (gain > lines["length"].to_numpy() / 2)
    return _Arrangement(backwards, lines["low"].fillna(np.inf).to_numpy())


def _gain_by_turning(lines: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The metres by which turning each part would narrow its gaps to its neighbours by milepost."""
    order = lines.sort_values(["route", "low"]).index.to_numpy()
    earlier, later = order[:-1], order[1:]
    route, low, high = (lines[name].to_numpy() for name in ("route", "low", "high"))
    follows = (route[earlier] == route[later]) & (low[later] >= high[earlier])
    earlier, later = earlier[follows], later[follows]

    def gap(point: np.ndarray, part: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(np.hypot(*(point - first[part]).T), np.hypot(*(point - last[part]).T)))

    gain = np.zeros(len(lines))
    gain[earlier] += gap(last[earlier], later) - gap(first[earlier], later)
    gain[later] += gap(first[later], earlier) - gap(last[later], earlier)
    return gain
