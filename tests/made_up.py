"""Small made-up networks with known answers, in metres east and north of a point on a UTM meridian."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.inputs import load_crashes
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.settings.study_file import load_study

CRS = "EPSG:32633"
ORIGIN = np.array([500_000.0, 5_200_000.0])
MILE = 1609.344


def line(*points):
    xy = np.array(points, float)
    xy[:, :2] += ORIGIN
    return shapely.LineString(xy)


def point(x, y):
    return shapely.Point(ORIGIN + np.array([x, y]))


def box(*bounds):
    return shapely.box(*(np.array(bounds) + np.tile(ORIGIN, 2)))


def arc(x, y, radius, first, last):
    angle = np.radians(np.linspace(first, last, max(int(abs(last - first) / 10), 2) + 1))
    return line(*np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)]))


def alignment(*elements, step=10):
    """A line that heads east along (length, radius) elements. Radius 0 is a tangent; above 0 turns left."""
    xy, heading = [np.zeros(2)], 0.0
    for length, radius in elements:
        count = max(round(length / step), 1)
        turn = length / count / radius if radius else 0
        for _ in range(count):
            xy.append(
                xy[-1] + length / count * np.array([np.cos(heading + turn / 2), np.sin(heading + turn / 2)])
            )
            heading += turn
    return line(*xy)


def layer(shapes, **columns):
    return gpd.GeoDataFrame(pd.DataFrame(columns, index=range(len(shapes))), geometry=list(shapes), crs=CRS)


def roads(*lines, **columns):
    return layer(lines, **{"route": "A", "aadt": 1000.0} | columns)


def straight(*cuts, y=0, **columns):
    """A road along the x axis with a row between each two cuts."""
    return roads(*(line((a, y), (b, y)) for a, b in pairwise(cuts)), **columns)


def crashes(*places, **columns):
    return layer([None if place is None else point(*place) for place in places], **{"year": 2020} | columns)


def log(rows, *names, **keys):
    """An [[attributes]] table for route A, from rows of two mileposts and a value for each name."""
    table = pd.DataFrame(rows, columns=["from_measure", "to_measure", *names]).assign(route="A")
    return {"path": table, "columns": {name: name for name in names if name != "year"}, **keys}


def join(*frames):
    return pd.concat(frames, ignore_index=True)


def roundabout(radius=20, reach=1000, tag="roundabout"):
    """Four arcs with four legs: route A east-west with 8,000 vehicles a day, and B north-south with 2,000."""
    arcs = roads(*(arc(0, 0, radius, a, a + 90) for a in (0, 90, 180, 270)), aadt=8000.0, junction=tag)
    legs = [
        line((radius * x, radius * y), (reach * x, reach * y)) for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    return join(arcs, roads(*legs, route=list("AABB"), aadt=[8000.0, 8000, 2000, 2000]))


def prepared(network, events=None, **tables):
    """Take a study as far as its site-years. The result has `said`, the messages, and `notes` by code."""
    keys = {"period": [2020, 2020], **tables}
    keys["roads"] = {"path": network, **tables.get("roads", {})}
    keys["crashes"] = {"path": crashes((500, 0)) if events is None else events, **tables.get("crashes", {})}
    with notes.collect() as found:
        study = load_study(keys)
        loaded = load_study_roads(study)
        result = prepare(study, loaded, load_crashes(study.crashes, loaded, period=study.period))
    object.__setattr__(result, "said", "\n".join(note.message for note in found))
    object.__setattr__(result, "notes", {note.code: note for note in found})
    return result


def vehicle_km(sites):
    return (sites["aadt"] * sites["length_km"]).sum()
