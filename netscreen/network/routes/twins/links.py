"""Fold the short, unnamed links of a street onto it: turn lanes, and crossings of its median.

    -------+---------------+------
            \\____          |
    -------------+---------+------

With no name and no count, nothing else says that they belong to the street, and as sites they would take
the crashes that are recorded on its centre line.
"""

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.axis import Axis
from netscreen.network.routes.pieces import NO_ROUTE

_LINK_M = 150.0
_BESIDE_M = 20.0
_JOINED_M = 1.0


def with_links(axis: Axis, road: pd.DataFrame, twins: pd.DataFrame) -> pd.DataFrame:
    """Add as slip roads the links that join other lines at both ends, and keep close to one named route."""
    lines, route = axis.lines, axis.lines["route"].to_numpy()
    own_standing = [*road.loc[road["aadt"].notna(), "line"], *axis.line_at(intervals.middles(twins))]
    links = lines[
        (route == NO_ROUTE) & (intervals.lengths(lines) <= _LINK_M) & ~lines.index.isin(own_standing)
    ]

    # Three points of each link: its start, its middle and its end.
    stations = np.linspace(links["start"].to_numpy(), links["end"].to_numpy(), 3, axis=1).ravel()
    near = axis.near(shapely.points(axis.points(stations)), _BESIDE_M)
    near = near.assign(link=links.index.to_numpy()[near["point"] // 3], place=near["point"] % 3)
    near = near[near["line"] != near["link"]].assign(route=lambda near: route[near["line"]])
    ends_joined = (
        near[(near["place"] != 1) & (near["distance"] <= _JOINED_M)].groupby("link")["place"].nunique()
    )
    near = near[near["link"].isin(ends_joined.index[ends_joined == 2]) & (near["route"] != NO_ROUTE)]
    beside = near.groupby(["link", "route"])["place"].transform("nunique") == 3
    found = near[beside & (near["place"] == 1)].drop_duplicates("link")
    if found.empty:
        return twins

    host = found["station"].to_numpy()
    twin = intervals.holding(twins, host)  # a twin is nobody's host
    host = np.where(twin >= 0, np.append(twins["host"].to_numpy(float), np.nan)[twin], host)
    folded = lines.loc[found["link"], ["start", "end"]].assign(host=host, kind="slip")
    return pd.concat([twins, folded] if len(twins) else [folded]).sort_values("start", ignore_index=True)
