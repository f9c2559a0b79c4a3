"""Curves on the axis: found in the geometry, or taken from an inventory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.axis import Axis, edge_lengths
from netscreen.network.curves.alignment import fitting
from netscreen.network.routes.network import Network


def curve_spans(network: Network, **options: float) -> pd.DataFrame:
    """Return each curve's `start`, `end`, `radius_m`, `deflection_deg` and `turn`.

    If an attribute table gave the road a `radius_m`, that is used and nothing is detected.
    """
    with finding_curves(network, **options) as curves:
        return curves(network)


@contextmanager
def finding_curves(network: Network, **options: float) -> Iterator[Callable[[Network], pd.DataFrame]]:
    """Begin `curve_spans` beside other work, which may change the road's columns but not its axis."""
    if "radius_m" in network.road:
        yield _listed
        return
    axis = network.axis
    first = np.searchsorted(axis.station, axis.lines["start"].to_numpy() - intervals.TOUCH)
    with fitting(np.split(axis.xy, first[1:]), **options) as found:
        yield lambda _: _on_the_axis(axis, first, found())


def _listed(network: Network) -> pd.DataFrame:
    curves = intervals.merge_equal(network.road[network.road["radius_m"] > 0], "radius_m")
    curves["deflection_deg"] = np.degrees(intervals.lengths(curves) / curves["radius_m"])
    # A curve bulges to the right of its chord if it turns left, however far it turns.
    start, end = (network.axis.points(curves[name].to_numpy()) for name in ("start", "end"))
    chord, bulge = end - start, network.axis.points(intervals.middles(curves)) - start
    left = bulge[:, 0] * chord[:, 1] > bulge[:, 1] * chord[:, 0]
    return curves.assign(turn=np.where(left, "left", "right")).reset_index(drop=True)


def _on_the_axis(axis: Axis, first: np.ndarray, found: pd.DataFrame) -> pd.DataFrame:
    # The fit measures along the vertices, which also spans any snapped gap. Stations do not.
    step = edge_lengths(axis.xy)
    step[first] = 1
    along, line = np.cumsum(step, out=step), found["line"].to_numpy(int)
    stations = np.interp(along[first][line] + found[["from_m", "to_m"]].to_numpy().T, along, axis.station)
    start, end = np.clip(stations, *axis.lines[["start", "end"]].to_numpy()[line].T)
    return found[["radius_m", "deflection_deg", "turn"]].assign(start=start, end=end)


def curve_table(network: Network, spans: pd.DataFrame) -> gpd.GeoDataFrame:
    """The curves as users get them, without those on a line that doubles another."""
    spans = spans[intervals.holding(network.folded, intervals.middles(spans)) < 0].reset_index(drop=True)
    place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
    if network.mileposts is None:
        place = place.drop(columns=["from_measure", "to_measure"])
    table = pd.concat([place, spans.drop(columns=["start", "end"])], axis=1)
    return gpd.GeoDataFrame(table, geometry=network.axis.shapes(spans), crs=network.axis.crs)
