"""Names for stretches of road: 'Lensfield Road (A603) from Trumpington Road to Hills Road, Cambridge'."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netscreen.display import words
from netscreen.network.routes.network import Network
from netscreen.places.cross_streets import CrossStreets
from netscreen.places.phrases import compass, joined, spans
from netscreen.places.streets import Streets, in_full
from netscreen.places.towns import Towns

UNNAMED = "Unnamed road"
_AT_M = 50.0  # a little more than the usual influence area, so a segment starts at the junction before it
_AT_SHARE = 0.1  # of a long stretch
_SPOT_M = 300.0  # a stretch no longer than this is at a street that crosses it
_NEAR_M, _CROW_M = 500.0, 5000.0
_BOUND = {
    letter: f"{point}bound" for letter, point in zip("nesw", ("north", "east", "south", "west"), strict=True)
}
_BOUND |= {
    spelling: bound for letter, bound in _BOUND.items() for spelling in (f"{letter}b", bound[:-5], bound)
}
_SENSE = {"increasing": 1, "decreasing": -1}


@dataclass(frozen=True, eq=False)
class StretchNamer:
    """Names any rows that have a `route`, `part`, `from_m` and `to_m`."""

    network: Network
    streets: Streets
    cross_streets: CrossStreets
    towns: Towns
    units: str

    def __call__(self, rows: pd.DataFrame) -> np.ndarray:
        """The name of each row, or "" for one that is on none of the roads."""
        start, end = self.network.stations(pd.DataFrame(rows)).to_numpy(float).T
        on_road = np.isfinite(start + end)
        names = np.full(len(rows), "", object)
        if on_road.any():
            names[on_road] = self._names(rows[on_road], start[on_road], end[on_road])
        return names

    def beside(self, spots: pd.DataFrame) -> np.ndarray:
        """', 400 m north of Hills Road' for each row's start, or "" if no street is near."""
        stations = self.network.stations(pd.DataFrame(spots))["start"].to_numpy(float)
        known, text = np.isfinite(stations), np.full(len(spots), "", object)
        text[known] = self._as_the_crow_flies(stations[known])
        return text

    def _as_the_crow_flies(self, stations: np.ndarray) -> np.ndarray:
        """The same, by the nearest street that meets any line of the same route."""
        axis, crossing = self.network.axis, self.cross_streets
        text = np.full(len(stations), "", object)
        if len(stations) and len(marks := crossing.station[1:-1]):
            route = pd.factorize(axis.lines["route"])[0] * 10 * _CROW_M  # as a height, to keep routes apart
            ours, theirs = (
                np.column_stack([axis.points(each), route[axis.line_at(each)]]) for each in (stations, marks)
            )
            away, mark = KDTree(theirs).query(ours)
            name, near = crossing.name[1:-1][mark], np.minimum(away, _CROW_M)
            off = ", " + spans(near, near, self.units) + " " + compass(ours - theirs[mark]) + " of " + name
            text = np.select([away <= _AT_M, away < _CROW_M], [" at " + name, off], "")
        return text

    def _names(self, rows: pd.DataFrame, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        middle = (start + end) / 2
        street = self.streets.street_over(start, end)
        road = in_full(street, self.streets.route_at(middle))
        road = joined(np.where(road != "", road, UNNAMED), " ", self._directions(rows, middle))
        posts = mileposts(rows if "from_measure" in rows else self.network.place(start, end))
        town = self.towns.describe(self.network.axis.points(middle), self.units)
        return joined(
            joined(road + self._whereabouts(start, end, street, posts != ""), ", ", posts), ", ", town
        )

    def _directions(self, rows: pd.DataFrame, middle: np.ndarray) -> np.ndarray:
        """'eastbound', where each direction is a site of its own. A label that we do not know stays."""
        if not self.network.separate or "direction" not in rows:
            return np.full(len(rows), "", object)
        given = rows["direction"].astype("string").fillna("").str.strip().astype(object)
        sense = given.map(_SENSE).to_numpy(float)
        axis = self.network.axis
        first, last = axis.lines[["start", "end"]].to_numpy()[axis.line_at(middle)].T
        # A road is eastbound all along, also where it bends north. Only a loop has no one way.
        chord = axis.points(last) - axis.points(first)
        way = np.where((np.hypot(*chord.T) > (last - first) / 2)[:, None], chord, axis.headings(middle, 200))
        known = given.str.lower().map(_BOUND).to_numpy(object)
        other = np.where(given != "", "direction " + given, "")
        told = np.where(pd.isna(known), other, known)
        return np.where(np.isnan(sense), told, compass(way * sense[:, None], 4) + "bound")

    def _whereabouts(
        self, start: np.ndarray, end: np.ndarray, street: np.ndarray, posted: np.ndarray
    ) -> np.ndarray:
        """The cross streets. Without mileposts, also how far the stretch is from the nearest."""
        crossing, length = self.cross_streets, end - start
        line = self.network.axis.line_at((start + end) / 2)
        (first, to_first), (last, to_last) = crossing.nearest(start, line), crossing.nearest(end, line)
        nearest, from_middle = crossing.nearest((start + end) / 2, line)
        gap, name = from_middle - length / 2, crossing.name[nearest]

        bounded = np.maximum(to_first, to_last) <= np.maximum(_AT_M, _AT_SHARE * length)
        bounded &= crossing.name[first] != crossing.name[last]
        bounded &= (crossing.name[first] != street) & (crossing.name[last] != street)
        at = (gap <= np.where(posted, _AT_M, -length / 5)) & (length <= _SPOT_M)
        near = posted & (gap <= _NEAR_M) & (length <= 4 * _NEAR_M)
        ends = " from " + crossing.name[first] + " to " + crossing.name[last]
        text: np.ndarray = np.select([bounded, at, near], [ends, " at " + name, " near " + name], "")

        measured, alone = (text == "") & ~posted, np.isinf(gap)
        rows = measured & ~alone
        text[rows] = self._from_a_street(start[rows], end[rows], nearest[rows])
        rows = measured & alone & (length <= _NEAR_M)
        text[rows] = self._as_the_crow_flies((start + end)[rows] / 2)
        rows = measured & alone & (text == "")
        text[rows] = self._from_the_end(start[rows], end[rows], line[rows])
        return text

    def _from_a_street(self, start: np.ndarray, end: np.ndarray, street: np.ndarray) -> np.ndarray:
        """', 30–210 m east of Hills Road', or ', 300 m west to 1.2 km east of Hills Road'."""
        points, station = self.network.axis.points, self.cross_streets.station[street]
        before, after = np.abs(start - station), np.abs(end - station)
        back, on = (compass(points(each) - points(station)) for each in (start, end))
        across = (start < station - _AT_M) & (end > station + _AT_M)
        near = np.where((start < station) & (station < end), 0, np.minimum(before, after))
        text = spans(near, np.maximum(before, after), self.units) + " " + np.where(before > after, back, on)
        sides = (spans(each[across], each[across], self.units) for each in (before, after))
        text[across] = next(sides) + " " + back[across] + " to " + next(sides) + " " + on[across]
        return np.asarray(", " + text + " of " + self.cross_streets.name[street])

    def _from_the_end(self, start: np.ndarray, end: np.ndarray, line: np.ndarray) -> np.ndarray:
        """', 0.4–0.9 km from its south end', on a line that meets nothing with a name."""
        axis = self.network.axis
        first, last = axis.lines[["start", "end"]].to_numpy()[line].T
        step = axis.points(first) - axis.points(last)
        turned = np.isin(compass(step, 4), ["north", "east"])  # the same end, however the line is drawn
        near, far = np.where(turned, [last - end, last - start], [start - first, end - first])
        side = compass(np.where(turned[:, None], -step, step), 4)
        text = ", " + spans(np.maximum(near, 0), far, self.units) + " from its " + side + " end"
        return np.where((start - first <= _AT_M) & (last - end <= _AT_M), "", text)


def mileposts(rows: pd.DataFrame) -> np.ndarray:
    """'MP 3.200–4.100' in the agency's own mileposts, or "" where there are none."""
    return np.array(words.places(rows.filter(["from_measure", "to_measure"]), "metric"), object)
