"""What the roads are called, along the axis."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.pieces import NO_ROUTE

_BLANK = re.compile(r"(?i)|nan|none|null|<null>|n/?a|unknown|un-?named( road| street)?|no name|[-?.]+")


def tidy_names(values: pd.Series) -> np.ndarray:
    """A column as names: "" for none, and 'Route 5' for a bare number."""
    codes, distinct = pd.factorize(values)
    return np.asarray(np.array([*map(_tidy, distinct), ""], object)[codes])


def _tidy(value: object) -> str:
    text = " ".join(str(value).split())
    if number := re.fullmatch(r"([0-9]+)(\.0)?", text):
        return f"Route {int(number[1])}"
    return "" if text == NO_ROUTE or _BLANK.fullmatch(text) else text


@dataclass(frozen=True, eq=False)
class Streets:
    """The names of the roads: each line's route, and the streets along it."""

    axis: Axis
    routes: np.ndarray  # by line
    limits: np.ndarray  # the start and end of each interval that has a street, in order
    street: np.ndarray  # by interval: a position in `names`
    names: np.ndarray

    @classmethod
    def along(cls, axis: Axis, spans: pd.DataFrame, labels: pd.Series | None) -> Self:
        """`labels` name the `spans`, which must not overlap."""
        names = np.full(len(spans), "", object) if labels is None else tidy_names(labels)
        named = np.flatnonzero(names != "")
        named = named[np.argsort(spans["start"].to_numpy()[named], kind="stable")]
        street, streets = pd.factorize(names[named], sort=True)
        limits = spans[["start", "end"]].to_numpy(float)[named]
        return cls(axis, tidy_names(axis.lines["route"]), limits, street, streets)

    def route_at(self, stations: np.ndarray) -> np.ndarray:
        """The route of each station, or ""."""
        return np.asarray(self.routes[self.axis.line_at(stations)])

    def street_at(self, stations: np.ndarray, reach: float = 40.0) -> np.ndarray:
        """The street at each station or, as a junction's last metres often lack a name, close beside it."""
        return self.street_over(stations - reach, stations + reach, least_share=0)

    def street_over(self, start: np.ndarray, end: np.ndarray, least_share: float = 0.5) -> np.ndarray:
        """The street that covers most of each interval, or "" if none covers so much."""
        limits, codes, streets = self.limits, self.street, self.names
        first = np.searchsorted(limits[:, 1], start, side="right")
        owner, step = intervals.spread(np.maximum(np.searchsorted(limits[:, 0], end) - first, 0))
        row = first[owner] + step
        shared = np.minimum(limits[row, 1], end[owner]) - np.maximum(limits[row, 0], start[owner])
        pairs, pair = np.unique(owner * len(streets) + codes[row], return_inverse=True)
        covered = np.bincount(pair, shared, len(pairs)).round(1)
        owner, code = np.divmod(pairs, max(len(streets), 1))
        order = np.lexsort((-code, covered, owner))  # so that the longest is written last
        named = np.bincount(owner, covered, len(start))[owner]
        # Lines often lack their name in places, so it need only cover most of what has one.
        order = order[(covered >= least_share * np.maximum(named, 0.3 * (end - start)[owner]))[order]]
        found = np.full(len(start), "", object)
        found[owner[order]] = streets[code[order]]
        return found


def in_full(street: np.ndarray, route: np.ndarray) -> np.ndarray:
    """'Lensfield Road (A603)', or whichever of the two there is."""
    both = (street != "") & (route != "") & (street != route)
    return np.where(both, street + " (" + route + ")", in_short(street, route))


def in_short(street: np.ndarray, route: np.ndarray) -> np.ndarray:
    """The street, or else the route."""
    return np.where(street != "", street, route)
