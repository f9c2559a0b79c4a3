"""Which sites are near which points."""

import numpy as np
import pandas as pd
import shapely

from netscreen.threads import in_threads

_BATCH = 10_000


def pairs_within(points: np.ndarray, shapes: np.ndarray, reach: float | np.ndarray) -> pd.DataFrame:
    """Return each `point` and `site` (positions) within the site's reach of each other, and the `distance`.

    Distances are rounded to the millimetre, so that a tie is still a tie in another coordinate system.
    """
    reach = np.broadcast_to(reach, len(shapes))
    margin = np.outer(reach + 0.001, [-1, -1, 1, 1])  # to hold the points whose distance rounds down to it
    boxes = shapely.box(*(shapely.bounds(shapes) + margin).T)
    tree = shapely.STRtree(boxes)

    def near(batch: np.ndarray) -> pd.DataFrame:
        found, site = tree.query(points[batch])
        distance = shapely.distance(points[batch[found]], shapes[site]).round(3)
        return pd.DataFrame({"point": batch[found], "site": site, "distance": distance})[
            distance <= reach[site]
        ]

    return pd.concat(in_threads(near, _batches(len(points))), ignore_index=True)


def distance_to_nearest(points: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """How far each point is from the nearest shape."""
    if not len(points) or not len(shapes):
        return np.full(len(points), np.nan)
    tree = shapely.STRtree(shapes)

    def nearest(batch: np.ndarray) -> np.ndarray:
        return np.asarray(tree.query_nearest(points[batch], return_distance=True, all_matches=False)[1])

    return np.concatenate(in_threads(nearest, _batches(len(points)))).round(3)


def share_along(lines: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far along its line, from 0 to 1, each point lies."""

    def locate(batch: np.ndarray) -> np.ndarray:
        return np.asarray(shapely.line_locate_point(lines[batch], points[batch], normalized=True))

    return np.concatenate(in_threads(locate, _batches(len(points))))


def _batches(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), count // _BATCH + 1)


def main_lines(shapes: np.ndarray) -> np.ndarray:
    """The line along which each segment is measured, without its other carriageway or slip roads."""
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    lines = shapes.copy()
    lines[several] = shapely.get_geometry(shapes[several], 0)
    return lines
