"""A tiny network with known answers, for the tests of reading."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.inputs import CrashesSource, RoadsSource, Source, load_crashes, load_roads, read

CRS = "EPSG:32612"  # UTM zone 12N, in Montana
X, Y = 500_000.0, 5_100_000.0


def road_frame(**columns):
    """Two 10 km roads from one corner: '002' runs east and 'A1' north."""
    lines = [shapely.LineString([(X, Y), (X + 10_000, Y)]), shapely.LineString([(X, Y), (X, Y + 10_000)])]
    return gpd.GeoDataFrame({"route": ["002", "A1"], "aadt": [5000, 800]} | columns, geometry=lines, crs=CRS)


def crash_frame(count=40, **columns):
    """Crashes spread over both roads and over 2021."""
    along, east = np.linspace(500, 9500, count), np.arange(count) % 2 == 0
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.linspace(0, 364, count).astype(int), "D")
    return pd.DataFrame({"x": X + along * east, "y": Y + along * ~east, "date": dates} | columns)


def told(step, *args, **keys):
    """Return a step's result and its notes."""
    with notes.collect() as found:
        return step(*args, **keys), found


def warnings_in(found):
    return " | ".join(note.message for note in found if note.level == "warning")


def said(found):
    return " | ".join(note.message for note in found)


def table_of(folder, content, name="table.csv", **keys):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(Source(path=path, **keys), name="attributes")


def column_of(values, **keys):
    return read(Source(path=pd.DataFrame({"v": values}), **keys), name="crashes")


def roads_of(path=None, **keys):
    return told(load_roads, RoadsSource(path=road_frame() if path is None else path, **keys))


def crashes_of(path, roads=None, period=None, **keys):
    return told(load_crashes, CrashesSource(path=path, **keys), roads_of(roads)[0], period=period)


def listed(series):
    return [None if pd.isna(value) else value for value in series]
