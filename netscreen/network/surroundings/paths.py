"""How many trips would pass along each link, if they ran between all places on the network."""

from math import ceil

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.surroundings.meetings import route_numbers

_ORIGINS = (30, 300)  # the fewest and the most
_WORK = 5_000_000  # origins × nodes, which sets their number in between
_TURN_M = 100.0  # what changing to another line costs a driver


def through_shares(axis: Axis, meetings: np.ndarray) -> pd.DataFrame:
    """Cut the lines at the meetings into links, and give each the `share` of all trips that use it.

    Trips start on a sample of the lines and end anywhere, in proportion to the length of road. They take the
    shortest path, but avoid turns and prefer long routes, as drivers keep to the main streets.

        ●───●═══●═══●───●      a node at each end of a line and at each meeting;
            ¦       ¦          a turn (¦) joins the nodes of two lines
            ●───────●
    """
    lines = axis.lines[["start", "end"]].assign(line=np.arange(len(axis.lines)))
    links = intervals.cut(lines, np.concatenate([meetings[:, 0], intervals.middles(lines)]))
    length, line = intervals.lengths(links), links["line"].to_numpy()
    first = np.arange(len(links)) + line  # a line has one node more than it has links
    stations = np.zeros(len(links) + len(lines))
    stations[first], stations[first + 1] = links["start"], links["end"]
    nodes = pd.DataFrame({"start": stations, "end": stations})

    route = route_numbers(axis)[line]
    cost = length * (1 + 1 / (1 + np.bincount(route, length)[route] / 1000))
    turns = np.unique(intervals.nearest(nodes, meetings), axis=0)
    ends = np.append(first, turns[:, 0]), np.append(first + 1, turns[:, 1])
    costs = np.append(cost, np.full(len(turns), _TURN_M))
    graph = csr_array((costs, tuple(each.astype(np.int32) for each in ends)), shape=(len(nodes), len(nodes)))

    destinations = np.bincount(np.append(first, first + 1), np.tile(length, 2)) / (2 * length.sum())
    origins = _origins(axis, int(np.clip(_WORK // len(nodes), *_ORIGINS)))
    share = np.zeros(len(links))
    for station, weight in origins.items():
        origin = intervals.nearest(nodes, np.array([station]))[0]
        before = dijkstra(graph, directed=False, indices=origin, return_predecessors=True)[1]
        beyond = _beyond(before, destinations)
        forwards, backwards = before[first + 1] == first, before[first] == first + 1
        share += weight * (forwards * beyond[first + 1] + backwards * beyond[first])
    return links.assign(share=share)


def _origins(axis: Axis, count: int) -> pd.Series:
    """The middles of the longest lines and of a sample of the rest, each with its share of the road.

    The sample goes by the routes' names, so neither the drawing nor a projection's scale changes it.
    """
    length = intervals.lengths(axis.lines)
    longest, rest = np.split(np.argsort(-length, kind="stable"), [min(count // 3, len(length))])
    weight = np.zeros(len(length))
    weight[longest] = length[longest]
    if len(rest):
        rest = rest[np.argsort(pd.factorize(axis.lines["route"], sort=True)[0][rest], kind="stable")]
        sample = rest[:: ceil(len(rest) / (count - len(longest)))]
        weight[sample] = length[sample] * length[rest].sum() / length[sample].sum()
    return pd.Series(weight / weight.sum(), intervals.middles(axis.lines))[weight > 0]


def _beyond(before: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """In a tree given by the node `before` each, add up the amounts at each node and at all beyond it."""
    total, ancestor = amounts.copy(), before.copy()
    # Each pass doubles the depth that is summed, and the step from a node to its ancestor.
    while len(open_ := np.flatnonzero(ancestor >= 0)):
        total += np.bincount(ancestor[open_], total[open_], len(total))
        ancestor[open_] = ancestor[ancestor[open_]]
    return total
