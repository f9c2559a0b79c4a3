"""Which coordinate system some positions are in, judged by whether it puts them on the roads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Proj
from pyproj.aoi import AreaOfInterest
from pyproj.database import CRSInfo, query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError, ProjError

from netscreen.errors import InputError
from netscreen.transformers import transformer_for

DEGREES = CRS.from_epsg(4326)
_NEAR_M = 100.0
_SAMPLE = 300


def parse_crs(text: str, key: str) -> CRS:
    """Return the coordinate system that a study key names."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        raise InputError(
            f"{key}: '{text}' is not a coordinate system. Write one like \"EPSG:32100\"."
        ) from None
    if not on_earth(crs):
        raise InputError(f"{key}: '{text}' ({crs.name}) does not give positions on a map. Check the number.")
    return crs


def on_earth(crs: CRS | None) -> bool:
    """Tell a real coordinate system from none, or from the 'undefined' ones that GIS programs write."""
    return crs is not None and (crs.is_geographic or crs.is_projected) and "Undefined" not in crs.name


def label(crs: CRS) -> str:
    """Name a coordinate system for a message."""
    code = crs.to_authority()
    return f"{':'.join(code)} ({crs.name})" if code else crs.name


def look_like_degrees(xy: np.ndarray) -> bool:
    """Tell whether most positions could be longitude and latitude, in either order."""
    return bool(np.mean(np.abs(xy).max(axis=1) <= 180) > 0.5)


def metres_per_unit(crs: CRS) -> float:
    """Return the rough length of one unit."""
    return 111_000.0 if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)


def thinned(xy: np.ndarray) -> np.ndarray:
    """Pick enough positions to judge by, the same whatever the order of the rows.

    Each counts once, so that a code for unknown, such as 999, 99, cannot outvote the true ones.
    """
    order = np.unique(xy[:, 0] + xy[:, 1] * 1e-3, return_index=True)[1]
    spread = np.linspace(0, len(order) - 1, min(len(order), _SAMPLE)).astype(int)
    return np.asarray(xy[order[spread]])


@dataclass(frozen=True)
class Reading:
    """One way to understand a pair of coordinates."""

    crs: CRS
    swapped: bool = False
    negated: bool = False  # western longitudes written without their sign

    def into(self, crs: CRS, xy: np.ndarray) -> np.ndarray:
        """Return the positions in another coordinate system, infinite where they have no place in it."""
        x, y = xy.T[::-1] if self.swapped else xy.T
        x = -x if self.negated else x
        if self.crs == crs:
            return np.column_stack([x, y])
        try:
            transformer = transformer_for(self.crs, crs)
        except ProjError:
            return np.full(xy.shape, np.inf)
        # Lists, because pyproj takes an array of one position for a scalar.
        return np.column_stack(transformer.transform(*((x, y) if len(x) > 1 else (list(x), list(y)))))


class Ground:
    """The roads, as a test of where other positions should lie."""

    def __init__(self, roads: gpd.GeoDataFrame) -> None:
        self.crs: CRS = roads.crs
        self._lines = roads.geometry.to_numpy()
        self._unit = metres_per_unit(self.crs)
        self._bounds = roads.total_bounds
        # In degrees, a line across the antimeridian would run round the world. From 0 to 360 it does not.
        self._wraps = self.crs.is_geographic and self._bounds[0] < -170 and self._bounds[2] > 170
        if self._wraps:
            self._lines = shapely.transform(self._lines, self._unbroken)
            self._bounds = shapely.total_bounds(self._lines)

    def _unbroken(self, xy: np.ndarray) -> np.ndarray:
        return np.where(xy < [0, -np.inf], xy + 360, xy) if self._wraps else xy

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._lines)

    def around(self, xy: np.ndarray, margin_m: float = 5_000) -> np.ndarray:
        """Tell which positions, in the roads' system, lie in the region of the roads."""
        xy, (low, high) = self._unbroken(xy), self._bounds.reshape(2, 2)
        margin = 0.1 * (high - low).max() + margin_m / self._unit
        return np.asarray(((xy >= low - margin) & (xy <= high + margin)).all(axis=1))

    def share_around(self, xy: np.ndarray, reading: Reading) -> float:
        """Return the share of positions that a reading puts in the region of the roads."""
        return float(self.around(reading.into(self.crs, xy)).mean())

    def share_near(self, xy: np.ndarray, reading: Reading, metres: float = _NEAR_M) -> float:
        """Return the share of positions that a reading puts by a road."""
        placed = reading.into(self.crs, xy)
        points = shapely.points(self._unbroken(placed[self.around(placed)]))
        hits = self._tree.query(points, predicate="dwithin", distance=metres / self._unit)[0]
        return len(np.unique(hits)) / len(xy)

    def usual_readings(self, xy: np.ndarray, stated: CRS | None) -> list[Reading]:
        """List the readings that the common slips call for, the likeliest first."""
        if look_like_degrees(xy):
            crs = stated if stated and stated.is_geographic else DEGREES
            return [Reading(crs, swapped, negated) for negated in (False, True) for swapped in (False, True)]
        systems = [crs for crs in (stated, self.crs, CRS.from_epsg(3857)) if crs and crs.is_projected]
        return [Reading(crs, swapped) for crs in systems for swapped in (False, True)]

    def search(self, xy: np.ndarray) -> Reading | None:
        """Try every registered projection of the roads' region, and return the one that fits best."""
        rough = list(self._projections(xy))
        most = max((share for share, _ in rough), default=0)
        fits = [
            (self.share_near(xy, reading) + self.share_near(xy, reading, 15), reading)
            for share, reading in rough
            if share > 0.8 * most
        ]
        best = max((fit for fit, _ in fits), default=0)
        # Datums may differ by a metre or so. Among those that fit alike, take the usual one.
        return next(reading for fit, reading in fits if fit >= 0.97 * best) if best else None

    def _projections(self, xy: np.ndarray) -> Iterator[tuple[float, Reading]]:
        """Score each projection without its datum shift, which takes a hundred times as long to set up."""
        centre = self._bounds.reshape(2, 2).mean(axis=0, keepdims=True)
        lon, lat = Reading(self.crs).into(DEGREES, centre)[0]
        if not np.isfinite(lon + lat):
            return
        region = AreaOfInterest(lon - 1, lat - 1, lon + 1, lat + 1)
        for entry in sorted(query_crs_info("EPSG", PJType.PROJECTED_CRS, region), key=_rarity):
            crs = CRS.from_epsg(entry.code)
            try:
                projection = Proj(crs)
            except (CRSError, ProjError):
                continue
            for swapped in (False, True):
                x, y = (xy.T[::-1] if swapped else xy.T).tolist()
                degrees = np.column_stack(projection(x, y, inverse=True))
                yield self.share_near(degrees, Reading(DEGREES), 500), Reading(crs, swapped)


def _rarity(entry: CRSInfo) -> tuple[bool, bool, int]:
    """Order projections: superseded datums last, and a datum's plain name before its realisations."""
    datum = entry.name.split(" / ")[0]
    return datum.startswith(("WGS 72", "NAD27")), "(" in datum, int(entry.code)
