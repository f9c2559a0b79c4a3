"""Which sites are near which points."""

import numpy as np
import pandas as pd
import shapely


def pairs_within(points: np.ndarray, shapes: np.ndarray, reach: float | np.ndarray) -> pd.DataFrame:
    """Return each `point` and `site` (positions) no further apart than the site's reach, with the `distance`.

    Distances are rounded to the millimetre, so that a tie is still a tie in another coordinate system.
    """
    reach = np.broadcast_to(reach, len(shapes))
    boxes = shapely.box(*(shapely.bounds(shapes) + np.outer(reach, [-1, -1, 1, 1])).T)
    point, site = shapely.STRtree(boxes).query(points)
    distance = shapely.distance(points[point], shapes[site]).round(3)
    return pd.DataFrame({"point": point, "site": site, "distance": distance})[distance <= reach[site]]


def main_lines(shapes: np.ndarray) -> np.ndarray:
    """The line along which each segment is measured, without its other carriageway or slip roads."""
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    lines = shapes.copy()
    lines[several] = shapely.get_geometry(shapes[several], 0)
    return lines
