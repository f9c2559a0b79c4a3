"""The roads, towns and context layers of a run, ready to be drawn in any frame."""

from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from netscreen.display.charts.chart import Mark
from netscreen.errors import InputError
from netscreen.outputs.backdrop import STYLES
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.paper.frames import Frame, Mercator, Runs
from netscreen.outputs.map.paper.lettering import STEP, Lettering
from netscreen.outputs.map.shapes import is_line
from netscreen.places.streets import in_short, tidy_names
from netscreen.places.towns import usual_radius_m
from netscreen.schema.frames import lengths, optional_floats

_PIXELS_PER_TOWN, _PIXELS_PER_ROAD = 17_000, 22_000
_STREETS_FROM_M = 60.0  # to a pixel. On a smaller scale, minor streets are a grey blur
_STREET_NAMES_FROM_M = 6.0
_FINEST = 2000  # a map of the whole network shows no detail under this fraction of its extent
_CARRIAGEWAYS_FROM_M = 15.0  # with a coarser tolerance, a second carriageway would lie under the first


class Layer:
    """Shapes in the network's CRS, of which a frame gets those that it shows."""

    def __init__(self, shapes: gpd.GeoDataFrame | gpd.GeoSeries, mercator: Mercator) -> None:
        self.shapes, self._mercator = np.array(shapes.geometry.array), mercator
        self._bounds = shapely.bounds(self.shapes).T.copy()

    def __len__(self) -> int:
        return len(self.shapes)

    def reach(self, box: np.ndarray, count: int) -> float:
        """How many times as wide a box can be before it takes in more than so many shapes."""
        if len(self) <= count:
            return np.inf
        middle, half = (box[:2] + box[2:])[:, None] / 2, (box[2:] - box[:2])[:, None] / 2
        return float(np.partition((np.abs(self._bounds[:2] - middle) / half).max(axis=0), count)[count])

    def runs(self, frame: Frame, box: np.ndarray) -> Runs:
        """Those that reach into a box of the network's CRS, as fine as the frame needs."""
        west, south, east, north = self._bounds
        inside = (west <= box[2]) & (south <= box[3]) & (east >= box[0]) & (north >= box[1])
        return self._mercator.runs(self.shapes, 0.4 * frame.metres_per_pixel, np.flatnonzero(inside))


class Names:
    """The names of some shapes, each of which has a weight."""

    def __init__(self, names: np.ndarray, weights: np.ndarray) -> None:
        self.codes, self.texts = pd.factorize(names, sort=True)
        self._weights = np.where(names == "", 0, weights)

    def heaviest(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The codes of the names that weigh most among some rows."""
        totals = np.bincount(self.codes[rows], self._weights[rows])
        known = np.flatnonzero(totals)
        return known[np.argsort(-totals[known], kind="stable")[:count]]


class Ground:
    """Made once for all the maps of some findings: see `ground_of`."""

    def __init__(self, findings: Findings) -> None:
        sites, backdrop = findings.sites, findings.backdrop
        if sites.crs is None:
            raise InputError(
                "The sites have no coordinate system, so they cannot be mapped. Give one with `set_crs`."
            )
        self.crs, self.units, self.credits = sites.crs, findings.units, backdrop.credits
        self.mercator = Mercator(sites.crs, np.array(sites.geometry.array))
        self.is_line = is_line(sites)
        self.sites = self.layer(sites)
        self.sites.shapes[~self.is_line] = shapely.centroid(self.sites.shapes[~self.is_line])
        # What belongs to the junctions, and joins the segments up.
        between = [each.to_crs(sites.crs) for each in (findings.stubs, backdrop.rings) if each is not None]
        between = [each[["site_id", "geometry"]] for each in between if len(each)]
        joined = pd.concat(between) if between else sites.iloc[:0]
        self.between, self.between_ids = self.layer(joined), joined["site_id"].to_numpy(object)
        self.context = [(each, self.layer(each.shapes)) for each in backdrop.layers]
        self._towns = backdrop.towns
        routes = tidy_names(sites.reindex(columns=["route"])["route"])
        streets = in_short(tidy_names(findings.wording.road_labels(sites)), routes)
        weights = np.nan_to_num(lengths(sites)) * np.sqrt(np.fmax(optional_floats(sites, "aadt"), 1))
        self.routes, self.streets = Names(routes, weights), Names(streets, weights)
        self.minor_streets = [
            (layer, Names(told.shapes["name"].to_numpy(object), shapely.length(layer.shapes)))
            for told, layer in self.context
            if told.kind == "street"
        ]
        # In this order each segment starts where the last one ends, so a road is drawn in one stroke.
        place = pd.DataFrame(sites.filter(["route", "part", "from_m"])).reset_index(drop=True)
        self._along_routes = place.sort_values(list(place)).index.to_numpy()

    def layer(self, shapes: gpd.GeoDataFrame | gpd.GeoSeries) -> Layer:
        """Further shapes, to be drawn on this ground."""
        return Layer(shapes if shapes.crs == self.crs else shapes.to_crs(self.crs), self.mercator)

    @cached_property
    def overview(self) -> Runs:
        """All the sites, as fine as a map of the whole network needs."""
        shapes, (low, high) = self.sites.shapes, shapely.total_bounds(self.sites.shapes).reshape(2, 2)
        tolerance_m = (high - low).max() * self.mercator.unit_m / _FINEST
        if tolerance_m > _CARRIAGEWAYS_FROM_M:
            shapes = shapes.copy()
            doubled = shapely.get_num_geometries(shapes) > 1
            shapes[doubled] = shapely.get_geometry(shapes[doubled], 0)
        return self.mercator.runs(shapes, tolerance_m, self._along_routes)

    @cached_property
    def towns(self) -> tuple[np.ndarray, np.ndarray]:
        """Their places and names, in the order of labelling. One that the roads pass counts for more."""
        xy = self.mercator.of_degrees(self._towns[["longitude", "latitude"]].to_numpy(float))
        roads = self.overview.xy
        away = (
            KDTree(roads, balanced_tree=False).query(xy)[0] > np.ptp(self.overview.extent, axis=0).max() / 50
        )
        importance = self._towns["population"].to_numpy(float) * np.where(away, 0.05, 1)
        order = np.argsort(-importance, kind="stable") if np.isfinite(importance[:1]).all() else slice(None)
        return xy[order], self._towns["name"].to_numpy(object)[order]

    def town_at(self, frame: Frame) -> str:
        """The largest town that a frame shows, or lies at the edge of, or ""."""
        xy = self.mercator.of_degrees(self._towns[["longitude", "latitude"]].to_numpy(float))
        metres = np.hypot(*(xy - frame.centre).T) * frame.scale * frame.metres_per_pixel
        radius = usual_radius_m(self._towns["population"].to_numpy(float))
        near = np.flatnonzero(metres < 1.5 * radius + frame.size.min() / 2 * frame.metres_per_pixel)
        near = near[np.lexsort((metres[near], -radius[near]))]
        # A part of a town that fills the whole map cannot go by its name.
        fills = len(near) and radius[near[0]] > np.ptp(self.overview.extent, axis=0).max() / 10
        return str(self._towns["name"].iloc[near[0]]) if len(near) and not fills else ""

    def pane(self, frame: Frame, *, whole: bool = False) -> "Pane":
        """What a frame shows: the `whole` network, or a part in more detail."""
        box = self.mercator.box_of(frame)
        return Pane(self, frame, box, self.overview if whole else self.sites.runs(frame, box), whole)


_GROUNDS: WeakKeyDictionary[Findings, Ground] = WeakKeyDictionary()
_MAKING = Lock()


def ground_of(findings: Findings) -> Ground:
    """The report, the brief and the sheets share it, as simplifying the roads is most of a map's work."""
    with _MAKING:  # the writers run in threads
        if findings not in _GROUNDS:
            _GROUNDS[findings] = Ground(findings)
        return _GROUNDS[findings]


@dataclass(frozen=True, eq=False)
class Pane:
    """The ground within one frame."""

    ground: Ground
    frame: Frame
    box: np.ndarray  # what the frame shows, in the network's CRS
    sites: Runs
    whole: bool

    def runs(self, layer: Layer) -> Runs:
        """What it shows of a layer."""
        return layer.runs(self.frame, self.box)

    def lines(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chosen segments, as one broken line."""
        return self.frame.line(self.sites.of(chosen & self.ground.is_line))

    def dots(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chosen junctions."""
        pixels = self.frame.place(self.sites.of(chosen & ~self.ground.is_line).xy)
        x, y = pixels[self.frame.holds(pixels, 3)].T
        return x, y

    def covered(self, chosen: np.ndarray) -> np.ndarray:
        """Pixels all along the chosen sites."""
        return np.vstack([along(*self.lines(chosen)), np.column_stack(self.dots(chosen))])

    def backdrop(self) -> list[Mark]:
        """The user's context layers."""
        marks = []
        for told, layer in self.ground.context:
            if told.kind == "street" and self.frame.metres_per_pixel > _STREETS_FROM_M:
                continue
            style, runs = STYLES[told.kind], self.runs(layer)
            if style.fill:
                areas = runs.of(shapely.get_dimensions(layer.shapes) == 2)
                marks.append(Mark("shape", *self.frame.fill(areas), style.fill))
            width = style.width * (3 if told.kind == "street" and self.frame.metres_per_pixel < 3 else 1)
            marks.append(Mark("line", *self.frame.line(runs), style.line, width=width, dashed=style.dashed))
        return marks

    def name_towns(self, lettering: Lettering) -> None:
        """As many as suit the frame's size, but for any that a title names already."""
        xy, names = self.ground.towns
        pixels, written = self.frame.place(xy), {label.text for label in lettering.labels}
        inside = [
            row for row in np.flatnonzero(self.frame.holds(pixels, 6))[:150] if names[row] not in written
        ]
        most = int(self.frame.size.prod() / _PIXELS_PER_TOWN) + 1
        lettering.towns(pixels[inside], names[inside], most)

    def name_roads(self, lettering: Lettering, most: int | None = None) -> None:
        """The roads with most traffic, then on a large scale the minor streets."""
        most, ground = most or int(self.frame.size.prod() / _PIXELS_PER_ROAD) + 2, self.ground
        # Where routes have many streets each, those are too short to find on a map of the whole.
        by_route = self.whole and len(ground.streets.texts) > 2 * len(ground.routes.texts)
        wanted = [(self.sites, ground.routes if by_route else ground.streets)]
        if self.frame.metres_per_pixel < _STREET_NAMES_FROM_M:
            wanted += [(self.runs(layer), names) for layer, names in ground.minor_streets]
        written: set[str] = set()
        for runs, names in wanted:
            for code in names.heaviest(runs.row[runs.opens], 2 * most):
                if len(written) < most and (name := names.texts[code]) not in written:
                    pixels = along(*self.frame.line(runs.of(names.codes == code)))
                    if len(pixels) > 4 and lettering.road(name, pixels):
                        written.add(name)


def along(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Pixels at even steps along a broken line."""
    pixels = np.column_stack([x, y])
    length = np.hypot(*np.diff(pixels, axis=0).T)
    edge = np.flatnonzero(length > 0)
    reach = np.cumsum(length[edge])
    at = np.arange(0, reach.max(initial=0), STEP)
    on = np.searchsorted(reach, at)
    share = 1 - (reach[on] - at) / length[edge[on]]
    return np.asarray(pixels[edge[on]] + share[:, None] * (pixels[edge[on] + 1] - pixels[edge[on]]))
