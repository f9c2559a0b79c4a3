"""Put segments and junctions in one order along their routes."""

import numpy as np
import pandas as pd

from netscreen.schema.frames import id_order, optional_floats
from netscreen.screening.pooling.estimator import Layout
from netscreen.screening.pooling.nearby import Places

_POINT_M = 1.0  # the length of a junction


def lay_out(sites: pd.DataFrame, wanted: np.ndarray) -> tuple[np.ndarray, Layout]:
    """The positions of the wanted sites, in an order that does not depend on the input's, and their layout.

    A site without a place on a route is a line of its own, and so has no neighbours.
    """
    from_m, to_m, length_km = (optional_floats(sites, name) for name in ("from_m", "to_m", "length_km"))
    keys = sites.reindex(columns=["route", "part"]).reset_index(drop=True)
    line = keys.groupby(["route", "part"], dropna=False, observed=True).ngroup().to_numpy()
    placed = np.isfinite(from_m) & keys.notna().any(axis=1).to_numpy()
    by_id = id_order(sites)
    line, from_m = np.where(placed, line, len(sites) + by_id), np.where(placed, from_m, 0)
    to_m = np.where(placed & (to_m > from_m), to_m, from_m + _POINT_M)
    rows = np.lexsort((by_id, to_m, from_m, line))
    rows = rows[wanted[rows]]
    places = Places(line[rows], from_m[rows], to_m[rows])
    site_type = sites["site_type"].to_numpy(dtype=str)
    return rows, Layout(places, site_type[rows], np.where(length_km > 0, length_km, 1)[rows])
