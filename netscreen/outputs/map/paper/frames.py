"""From shapes to pixels: Mercator, so that north is up, and the window that a map shows of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import shapely
from pyproj import CRS
from pyproj.enums import TransformDirection

from netscreen.display.charts.chart import Mark
from netscreen.outputs.map.shapes import around
from netscreen.transformers import DEGREES, transformer_for

_EARTH_M = 6_378_137.0


@dataclass(frozen=True, eq=False)
class Runs:
    """Shapes as runs of vertices in Mercator: lines, the rings of polygons, or single points."""

    xy: np.ndarray
    row: np.ndarray  # by vertex: the position of its shape
    opens: np.ndarray  # by vertex: whether it starts a run

    def of(self, chosen: np.ndarray) -> "Runs":
        """Those of the shapes that a mask picks."""
        kept = np.flatnonzero(chosen[self.row])
        return Runs(self.xy.take(kept, axis=0), self.row[kept], self.opens[kept])

    @cached_property
    def extent(self) -> np.ndarray:
        """The lowest x and y, and the highest."""
        return np.array([(each.min(), each.max()) for each in self.xy.T]).T


class Mercator:
    """The projection of one network. Its units are metres at the equator."""

    def __init__(self, crs: CRS, shapes: np.ndarray) -> None:
        self._transformer = transformer_for(crs, DEGREES)
        self.unit_m = crs.axis_info[0].unit_conversion_factor * (_EARTH_M if crs.is_geographic else 1)
        self._meridian = self._transformer.transform(*shapely.bounds(shapes[0])[:2])[0]

    def of_degrees(self, lonlat: np.ndarray) -> np.ndarray:
        """Project longitudes and latitudes."""
        lon, lat = np.radians(around(lonlat, self._meridian)).T
        return np.asarray(_EARTH_M * np.column_stack([lon, np.arctanh(np.sin(np.clip(lat, -1.55, 1.55)))]))

    def of_points(self, xy: np.ndarray) -> np.ndarray:
        """Project coordinates of the network's own system."""
        twice = np.vstack([xy, xy[:1]])  # pyproj would take an array of one for a number
        return self.of_degrees(np.column_stack(self._transformer.transform(*twice.T))[: len(xy)])

    def runs(self, shapes: np.ndarray, tolerance_m: float, rows: np.ndarray | None = None) -> Runs:
        """Simplify first, since few vertices are then left to project. `rows` picks shapes by position."""
        rows = np.arange(len(shapes)) if rows is None else rows
        light = shapely.simplify(shapes[rows], tolerance_m / self.unit_m, preserve_topology=False)
        areas = shapely.get_dimensions(light) == 2
        light[areas] = shapely.boundary(shapely.normalize(light[areas]))  # holes wind against their shells
        several = np.flatnonzero(shapely.get_num_geometries(light) > 1)
        parts, of = shapely.get_parts(light[several], return_index=True)
        light[several] = None
        xy, run = shapely.get_coordinates(np.concatenate([light, parts]), return_index=True)
        row = rows[np.concatenate([np.arange(len(light)), several[of]])[run]]
        return Runs(self.of_points(xy), row, np.diff(run, prepend=-1) != 0)

    def box_of(self, frame: "Frame") -> np.ndarray:
        """The bounds, in the network's own system, of all that a frame shows."""
        corners = frame.centre + frame.size / frame.scale / 2 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        x, y = corners.T / _EARTH_M
        lon, lat = (np.degrees(x) + 180) % 360 - 180, np.degrees(np.arctan(np.sinh(y)))
        own = np.array(self._transformer.transform(lon, lat, direction=TransformDirection.INVERSE))
        return np.concatenate([own.min(axis=1), own.max(axis=1)])


@dataclass(frozen=True, eq=False)
class Frame:
    """A rectangle of the page, with y upwards, and the part of the world that it shows."""

    corner: np.ndarray  # lower left, in pixels
    size: np.ndarray
    centre: np.ndarray  # in Mercator
    scale: float  # pixels for each of its units

    @classmethod
    def showing(cls, xy: np.ndarray, box: tuple[float, ...], margin: float, least_m: float) -> Self:
        """The frame at `box` (x, y, width, height) that takes in some points, and so much ground at least."""
        corner, size = np.array(box[:2], float), np.array(box[2:], float)
        low, high = xy.min(axis=0), xy.max(axis=0)
        extent = np.maximum(high - low, least_m * np.cosh(low[1] / _EARTH_M))
        return cls(corner, size, (low + high) / 2, float(((size - 2 * margin) / extent).min()))

    @property
    def metres_per_pixel(self) -> float:
        """On the ground, at the centre."""
        return float(1 / self.scale / np.cosh(self.centre[1] / _EARTH_M))

    def place(self, xy: np.ndarray) -> np.ndarray:
        """The pixels of points in Mercator."""
        pixels = np.empty(xy.shape)
        for axis in (0, 1):  # numpy is slow along an axis of two, so here and below x and y go apart
            offset = (xy[..., axis] - self.centre[axis]) * self.scale
            pixels[..., axis] = offset + self.corner[axis] + self.size[axis] / 2
        return pixels

    def holds(self, pixels: np.ndarray, margin: float = 0) -> np.ndarray:
        """Which pixels lie within it, by a margin."""
        middle, room = self.corner + self.size / 2, self.size / 2 - margin + 1e-6
        across, up = (np.abs(pixels[..., axis] - middle[axis]) <= room[axis] for axis in (0, 1))
        return np.asarray(across & up)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Its own edge as a line."""
        x, y = (self.corner + self.size * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])).T
        return x, y

    def line(self, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
        """One broken line, cut at the edge. A run that starts where the last one ends carries it on."""
        if not len(runs.xy):
            return np.zeros(0), np.zeros(0)
        pixels = self.place(runs.xy)
        across, up = np.abs(np.diff(pixels, axis=0, prepend=np.inf)).T
        kept = np.flatnonzero(~(runs.opens & (across + up < 0.3)))
        pixels = self._with_crossings(_broken(pixels.take(kept, axis=0), runs.opens[kept]))
        pixels[~self.holds(pixels)] = np.nan
        return _thinned(pixels)

    def fill(self, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
        """The rings of polygons. What lies beyond the edge is pressed onto it, and so has no area."""
        pixels = self._with_crossings(_broken(self.place(runs.xy), runs.opens))
        return _thinned(np.clip(pixels, self.corner, self.corner + self.size))

    def _with_crossings(self, pixels: np.ndarray) -> np.ndarray:
        """Add a vertex wherever the line crosses that of one of the four sides."""
        if (self.holds(pixels, 1e-6) | np.isnan(pixels[:, 0])).all():
            return pixels
        for axis in (0, 1):
            for side in (self.corner[axis], self.corner[axis] + self.size[axis]):
                away = pixels[:, axis] - side
                at = np.flatnonzero(away[:-1] * away[1:] < 0)
                if len(at):
                    share = away[at] / (away[at] - away[at + 1])
                    crossings = pixels[at] + share[:, None] * (pixels[at + 1] - pixels[at])
                    pixels = _inserted(pixels, at + 1, crossings)
        return pixels


def mark_at(
    kind: Literal["line", "dots"], pixels: np.ndarray, color: str, width: float, label: str = ""
) -> Mark:
    """A mark from rows of x and y."""
    return Mark(kind, pixels[:, 0], pixels[:, 1], color, label, width)


def _broken(pixels: np.ndarray, opens: np.ndarray) -> np.ndarray:
    return _inserted(pixels, np.flatnonzero(opens), np.nan)


def _inserted(pixels: np.ndarray, before: np.ndarray, new: np.ndarray | float) -> np.ndarray:
    """As `np.insert` for rising positions, in a fraction of its time on the few vertices of a close-up."""
    result = pixels.repeat(np.bincount(before, minlength=len(pixels)) + 1, axis=0)
    result[before + np.arange(len(before))] = new
    return result


def _thinned(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave out repeated breaks, and each vertex in the pixel of the last unless it ends a run."""
    cell = np.full((len(pixels) + 2, 2), -1.0)
    np.floor(pixels, out=cell[1:-1], where=~np.isnan(pixels))
    moved = np.logical_or(*(cell[1:] != cell[:-1]).T)
    gap = np.isnan(pixels[:, 0])
    kept = np.where(gap, moved[:-1], moved[:-1] | np.append(gap[1:], True)[: len(gap)])
    return pixels[kept, 0], pixels[kept, 1]
