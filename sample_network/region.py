"""The roads of the made-up region, as tangents and circular arcs. Points are complex numbers, in metres."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import shapely

# Centre in km, and the columns, rows and rotation (degrees) of the main streets. They cross at roundabouts.
TOWNS = {
    "Alder": (22 + 14.5j, 4, 4, 14),
    "Brack": (6 + 23j, 3, 3, -18),
    "Corve": (40 + 9.5j, 3, 3, -12),
    "Dunmere": (35 + 26j, 3, 2, 20),
    "Elm": (9 + 6j, 3, 2, 24),
    "Fenn": (19 + 28j, 2, 2, -8),
    "Glen": (28 + 3.5j, 2, 2, 10),
}
VILLAGES = {
    "Harrow": 13.5 + 12.5j,
    "Ivel": 45 + 21j,
    "Juniper": 28 + 24j,
    "Kestrel": 3 + 12j,
    "Larch": 18 + 5j,
}
EXPRESSWAY = [-1 + 16j, 12 + 18j, 22 + 20j, 33 + 18j, 49 + 14.5j]
INTERCHANGES = {"West": 7 + 17j, "Central": 21 + 20j, "East": 38 + 17j}  # roundabouts under the expressway

# Route, terrain, typical AADT, and stops: a junction (Alder21 is column 2, row 1) or a point in km.
HIGHWAYS = [
    ("N1", "rolling", 6500, [1 + 1j, "Elm00", "Elm10", "Elm20", "Harrow", "Alder01", "Alder11", "Alder21"]),
    ("N1", "flat", 7500, ["Alder21", "Alder31", 31 + 13.5j, "Corve01", "Corve11", "Corve21", 48 + 6j]),
    ("N2", "rolling", 5500, [29 - 1j, "Glen00", "Glen01", "Alder20", "Alder21", "Alder22", "Alder23"]),
    ("N2", "rolling", 5000, ["Alder23", "Central", "Fenn10", "Fenn11", 21 + 33j]),
    ("N3", "rolling", 4200, [10 + 0j, "Elm10", "Elm11", "West", "Brack10", "Brack11", "Brack12", 5 + 32j]),
    ("N4", "rolling", 4600, [37 + 0j, "Corve10", "Corve11", "Corve12", "East", "Dunmere10", "Dunmere11"]),
    ("N4", "hilly", 2600, ["Dunmere11", 32 + 33j]),
    ("R11", "hilly", 2400, [-1 + 26j, "Brack01", "Brack11", "Brack21", 12 + 26.5j, "Fenn00", "Fenn10"]),
    ("R11", "hilly", 3000, ["Fenn10", "Juniper", "Dunmere00", "Dunmere10", "Dunmere20", 42 + 26j, "Ivel"]),
    ("R12", "hilly", 1700, ["Elm20", "Larch", 23 + 2.5j, "Glen00", "Glen10", 34 + 6.5j, "Corve00"]),
    ("R13", "rolling", 2000, [-1 + 8j, "Kestrel", "West"]),
    ("R14", "hilly", 1300, ["Kestrel", 4 + 8j, "Elm01"]),
    ("R15", "rolling", 2800, [17 - 1j, "Larch", "Alder00"]),
    ("R16", "hilly", 1500, ["Central", "Juniper", 28.5 + 28j, 27 + 33j]),
    ("R17", "rolling", 2200, ["East", "Ivel", 49 + 24j]),
    ("R18", "hilly", 900, ["Harrow", 16.5 + 9j, "Larch"]),
    ("R19", "hilly", 1100, ["Dunmere21", 41 + 31j, 48 + 30j]),
    ("R20", "hilly", 800, ["Fenn01", 14 + 31.5j, 9 + 32.5j]),
    ("R21", "flat", 1900, ["Alder30", 29 + 9j, "Glen11"]),
    ("R22", "hilly", 1000, ["Corve20", 43 + 3j, 47 + 0.5j]),
    ("R23", "hilly", 700, ["Brack20", 12 + 21.5j, 17 + 24j]),
]

# Range of distances between bends, furthest swing off course (degrees), and range of radii.
TERRAINS = {
    "expressway": ((2200, 3800), 16, (1500, 2600)),
    "flat": ((900, 2000), 25, (500, 1400)),
    "rolling": ((600, 1400), 38, (220, 900)),
    "hilly": ((420, 850), 62, (100, 400)),
    "town": ((450, 700), 45, (250, 700)),
}
SHORTEST_M = 130  # no curve or tangent is shorter, so the study merges none
CLEAR_M = 200  # straight road at both ends of a link


@dataclass
class Link:
    """A road from one junction, or from the edge of the region, to the next."""

    route: str
    terrain: str
    aadt: float
    ends: tuple[str | None, str | None]
    origin: complex
    stations: np.ndarray  # where tangents and arcs meet, in turn
    headings: np.ndarray  # at those stations

    @property
    def length(self):
        return self.stations[-1]

    def heading(self, station):
        return np.interp(station, self.stations, self.headings)

    def at(self, station, left=0.0):
        """Return the points at some distances along the link and to its left."""

        def chord(length, start, end):
            return length * np.sinc((end - start) / (2 * np.pi)) * np.exp(0.5j * (start + end))

        joints = np.append(0, np.cumsum(chord(np.diff(self.stations), self.headings[:-1], self.headings[1:])))
        joint = np.searchsorted(self.stations[1:-1], station)
        heading = self.heading(station)
        ahead = chord(station - self.stations[joint], self.headings[joint], heading)
        return self.origin + joints[joint] + ahead + 1j * left * np.exp(1j * heading)

    def vertices(self, start, end):
        """Return the stations that a careful digitiser would click: 15 m apart on arcs, 150 m on tangents."""
        clicks = [
            np.linspace(a, b, int((b - a) / (15 if number % 2 else 150)) + 2)[:-1]
            for number, (a, b) in enumerate(pairwise(np.clip(self.stations, start, end)))
        ]
        return np.append(np.concatenate(clicks), end)

    def line(self):
        point = self.at(self.vertices(0, self.length))
        return shapely.linestrings(point.real, point.imag)


def lay_out(rng):
    """Return the junctions by name, and the links. The expressway is the first."""
    expressway = _link(rng, "E1", "expressway", 26000, (None, None), np.multiply(EXPRESSWAY, 1000), [])
    middles = expressway.at((expressway.stations[::2] + expressway.stations[1::2]) / 2)
    nodes = {name: middles[np.abs(middles - 1000 * km).argmin()] for name, km in INTERCHANGES.items()}
    nodes |= {name: 1000 * km for name, km in VILLAGES.items()}
    for town, (km, columns, rows, degrees) in TOWNS.items():
        for column, row in product(range(columns), range(rows)):
            place = complex(column - (columns - 1) / 2, row - (rows - 1) / 2) + complex(
                *rng.normal(0, 0.11, 2)
            )
            nodes[f"{town}{column}{row}"] = 1000 * (km + 1.15 * place * np.exp(1j * np.radians(degrees)))

    links = [expressway]

    def add(route, terrain, aadt, stops):
        ends = tuple(stop if isinstance(stop, str) else None for stop in (stops[0], stops[-1]))
        if any(set(ends) == set(link.ends) for link in links if all(ends)):
            return
        if all(ends) and ends[0][:-2] == ends[1][:-2]:
            terrain, aadt = "town", aadt * 1.7
        points = [nodes[stop] if isinstance(stop, str) else 1000 * stop for stop in stops]
        if link := _link(rng, route, terrain, aadt * rng.lognormal(0, 0.25), ends, points, links):
            links.append(link)

    for route, terrain, aadt, stops in HIGHWAYS:
        breaks = sorted({0, len(stops) - 1, *(n for n, stop in enumerate(stops) if isinstance(stop, str))})
        for first, last in pairwise(breaks):
            add(route, terrain, aadt, stops[first : last + 1])
    for town, (_, columns, rows, degrees) in TOWNS.items():
        for column, row, (east, north) in product(
            range(columns), range(rows), [(1, 0), (0, 1), (-1, 0), (0, -1)]
        ):
            here, there = f"{town}{column}{row}", f"{town}{column + east}{row + north}"
            route = f"{town} Street {row + 1}" if east else f"{town} Avenue {column + 1}"
            aadt = 900 * (columns + rows) * rng.lognormal(0, 0.3)
            outward = complex(east, north) * np.exp(1j * (np.radians(degrees) + rng.normal(0, 0.15)))
            legs = [_bearing(link, here) for link in links if here in link.ends]
            if there in nodes:
                add(route, "town", aadt / 1.7, [here, there])
            elif len(legs) < rng.choice([3, 4]) and _apart(np.angle(outward), legs, 55):
                add(route, "town", aadt / 2, [here, nodes[here] / 1000 + outward * rng.uniform(0.4, 1.0)])
    return nodes, links


def _bearing(link, node):
    """Return the direction in which a link leaves a junction."""
    return link.headings[0] if link.ends[0] == node else link.headings[-1] + np.pi


def _apart(bearing, others, degrees):
    return all(np.cos(bearing - other) < np.cos(np.radians(degrees)) for other in others)


def _link(rng, route, terrain, aadt, ends, points, others):
    """Try alignments until one has proper curves and keeps clear of other roads. A street may find none."""
    lines = shapely.multilinestrings([other.line() for other in others]) if others else shapely.Point()
    shapely.prepare(lines)
    for _ in range(100 if terrain == "town" else 20_000):
        corners = _wander(rng, terrain, points)
        if not (shape := _round_off(rng, terrain, corners)):
            continue
        link = Link(route, terrain, aadt, ends, points[0], *shape)
        middle = link.at(np.arange(CLEAR_M, link.length - CLEAR_M * bool(ends[1]), 50))
        if not shapely.dwithin(lines, shapely.multipoints(np.c_[middle.real, middle.imag]), 90) and all(
            _apart(
                _bearing(link, node), [_bearing(other, node) for other in others if node in other.ends], 35
            )
            for node in filter(None, ends)
        ):
            return link
    if terrain == "town":
        return None
    raise RuntimeError(f"no room for {route} between {ends}")


def _wander(rng, terrain, points):
    """Return the corners of a line that swings from side to side on its way past the points."""
    (near, far), swing, _ = TERRAINS[terrain]
    corners, heading = [points[0]], None
    for target in points[1:]:
        while abs(target - corners[-1]) > 1.7 * far:
            # A street leaves a junction towards its goal, which keeps the grid.
            stray = swing / 3 if heading is None and terrain == "town" else swing
            course = np.angle(target - corners[-1]) + np.radians(rng.uniform(-stray, stray))
            if heading is None or 15 < np.degrees(np.arccos(np.cos(course - heading))) < 85:
                corners.append(corners[-1] + rng.uniform(near, far) * np.exp(1j * course))
                heading = course
            elif rng.random() < 0.01:  # no way on from here
                break
    return np.array([*corners, points[-1]])


def _round_off(rng, terrain, corners):
    """Return the stations and headings of the line with an arc at each corner, or None if none fits."""
    legs = np.diff(corners)
    headings = np.unwrap(np.angle(legs))
    turns = np.abs(np.diff(headings))
    if not np.all((turns > np.radians(14)) & (turns < np.radians(90))):
        return None
    room = (np.abs(legs) - SHORTEST_M) / 2
    room[[0, -1]] = np.abs(legs[[0, -1]]) - CLEAR_M
    tightest, flattest = TERRAINS[terrain][2]
    low = np.maximum(tightest, SHORTEST_M / turns)
    high = np.minimum(np.maximum(flattest, low), np.minimum(room[:-1], room[1:]) / np.tan(turns / 2))
    if np.any(low > high):
        return None
    radii = np.exp(rng.uniform(np.log(low), np.log(high)))
    cut = np.pad(radii * np.tan(turns / 2), 1)
    lengths = np.empty(2 * len(legs) - 1)
    lengths[::2], lengths[1::2] = np.abs(legs) - cut[:-1] - cut[1:], radii * turns
    return np.append(0, np.cumsum(lengths)), np.repeat(headings, 2)
