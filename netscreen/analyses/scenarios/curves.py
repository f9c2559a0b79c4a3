"""Flattening curves. A segment's curvature is the mean of 1000 / radius along it, so each curve has a part.

segment   |-------(  curve 1  )------(   curve 2  |  )-------|
pieces            |===========|      |============|==|

A piece keeps its length and takes the new radius. The other curves of its segment stay as they are.
"""

import numpy as np
import pandas as pd

from netscreen.errors import InputError, suggest
from netscreen.network.curves.sites import CurveSites
from netscreen.schema.frames import floats


def curve_pieces(curves: CurveSites | None, sites: pd.DataFrame) -> pd.DataFrame:
    """Each curve on each segment: its `curve_id` and `radius_m`, the `site`, and its `share` of that."""
    if curves is None or curves.table.empty:
        raise InputError("radius_m flattens curves, and these roads have none.")
    pieces = curves.on_segments(sites)
    length = (floats(sites, "to_m") - floats(sites, "from_m"))[pieces["segment"]]
    of_curve = curves.table.iloc[pieces["row"].to_numpy()]
    return pd.DataFrame(
        {
            "curve_id": of_curve["curve_id"].to_numpy(),
            "radius_m": floats(of_curve, "radius_m"),
            "site": pieces["segment"].to_numpy(),
            "share": pieces["metres"].to_numpy() / length,
        }
    )


def pieces_named(pieces: pd.DataFrame, ids: list[str]) -> np.ndarray:
    """Mark the pieces of some curves."""
    known = set(pieces["curve_id"])
    if unknown := [name for name in ids if name not in known]:
        hint = suggest(unknown[0], known, or_list=False) or "Take a curve_id from the layer of curves."
        raise InputError(f"No curve on a segment has the id '{unknown[0]}'. {hint}")
    return np.asarray(pieces["curve_id"].isin(ids))


def flatten(pieces: pd.DataFrame, chosen: np.ndarray, radius_m: float) -> tuple[pd.DataFrame, pd.Series]:
    """The pieces once the chosen ones have at least this radius, and the curvature that each site loses."""
    radius = pieces["radius_m"].mask(chosen & (pieces["radius_m"] < radius_m), radius_m)
    lost = (pieces["share"] * (1000 / pieces["radius_m"] - 1000 / radius)).groupby(pieces["site"]).sum()
    return pieces.assign(radius_m=radius), lost[lost > 0]
