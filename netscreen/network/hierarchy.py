"""Which of two roads is the main one, where traffic counts do not say."""

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.columns import attributes_of
from netscreen.network.routes.network import Network
from netscreen.network.routes.pieces import NO_ROUTE

# The usual words for a road's class, from the highest to the lowest. OpenStreetMap's are among them.
_CLASSES = (
    r"interstate|freeway|expressway|motorway|\bramps?\b",
    r"(?:principal|major|primary) arterial|trunk|\bprimary|^a road",
    r"arterial|secondary|^b road",
    r"collector|distributor|tertiary",
    r"local|residential|unclassified|living street|minor road",
)
_MOST_CLASSES = 40  # a column with more values than this names roads, and does not class them


def seniority(network: Network) -> np.ndarray:
    """A number for each row of the road that is higher for a more important road.

    Roads go by their class, if a column gives it in the usual words, and then by the length of their route.
    A line without a name is as long as itself.
    """
    lines = network.axis.lines
    length = pd.Series(intervals.lengths(lines))
    route_m = length.groupby(lines["route"]).transform("sum").mask(lines["route"] == NO_ROUTE, length)
    # In steps of 1%, so that the projection does not choose between routes of about one length.
    by_length = np.round(np.log1p(route_m.to_numpy()), 2)[network.road["line"]]
    return np.asarray(100 * _class_levels(network.road) + by_length)


def outranks(network: Network, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each of the road's `rows` is of a higher class than the other, or else has more traffic."""
    level, aadt = _class_levels(network.road), network.road["aadt"].fillna(0).to_numpy(float)
    busier = (level[rows] == level[others]) & (aadt[rows] > aadt[others])
    return np.asarray((level[rows] > level[others]) | busier)


def _class_levels(road: pd.DataFrame) -> np.ndarray:
    """Each row's level, or 0, by the column whose words class the most road. It must class over half."""
    length = intervals.lengths(road)
    best, most = np.zeros(len(road), int), length.sum() / 2
    for _, column in attributes_of(road).items():
        if pd.api.types.infer_dtype(column) not in ("string", "categorical"):
            continue
        code, values = pd.factorize(column)
        if len(values) > _MOST_CLASSES:
            continue
        words = pd.Series(values.astype(str)).str.lower().str.replace(r"[\W_]+", " ", regex=True)
        found = np.select([words.str.contains(each) for each in _CLASSES], range(len(_CLASSES), 0, -1), 0)
        levels = np.append(found, 0)[code]
        if (classed := length[levels > 0].sum()) > most and len(set(found)) > 1:
            best, most = levels, classed
    return best
