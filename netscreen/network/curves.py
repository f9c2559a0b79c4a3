"""Curves on the axis: found in the geometry, or taken from an inventory."""

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.alignment import fit_alignments
from netscreen.network.routes import Network


def curve_spans(network: Network, **options: float) -> pd.DataFrame:
    """Return each curve's `start`, `end`, `radius_m`, `deflection_deg` and `turn`.

    If an attribute table gave the road a `radius_m`, that is used and nothing is detected.
    """
    axis = network.axis
    if "radius_m" in network.road:
        listed = network.road[network.road["radius_m"] > 0]
        run = intervals.runs(listed, listed[["radius_m"]])
        curves = listed.groupby(run).agg({"start": "first", "end": "last", "radius_m": "first"})
        curves["deflection_deg"] = np.degrees(intervals.lengths(curves) / curves["radius_m"])
        entry, leave = (axis.headings(curves[name].to_numpy()) for name in ("start", "end"))
        left = entry[:, 0] * leave[:, 1] > entry[:, 1] * leave[:, 0]
        return curves.assign(turn=np.where(left, "left", "right")).reset_index(drop=True)

    first = np.searchsorted(axis.station, axis.lines["start"].to_numpy() - intervals.TOUCH)
    found = fit_alignments(np.split(axis.xy, first[1:]), **options)
    # The fit measures along the vertices, which also spans any snapped gap. Stations do not.
    along = np.append(
        0, np.cumsum(np.hypot(*np.diff(axis.xy, axis=0).T) + np.isin(np.arange(1, len(axis.xy)), first))
    )
    origin = along[first][found["line"].to_numpy(int)]
    bounds = axis.lines[["start", "end"]].to_numpy()[found["line"].to_numpy(int)].T
    start, end = (
        np.clip(np.interp(origin + found[name], along, axis.station), *bounds) for name in ("from_m", "to_m")
    )
    return found[["radius_m", "deflection_deg", "turn"]].assign(start=start, end=end)


def curve_table(network: Network, spans: pd.DataFrame) -> gpd.GeoDataFrame:
    """The curves as users get them, without those on a line that doubles another."""
    spans = spans[intervals.holding(network.folded, intervals.middles(spans)) < 0].reset_index(drop=True)
    place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
    if network.mileposts is None:
        place = place.drop(columns=["from_measure", "to_measure"])
    table = pd.concat([place, spans.drop(columns=["start", "end"])], axis=1)
    return gpd.GeoDataFrame(table, geometry=network.axis.shapes(spans), crs=network.axis.crs)
