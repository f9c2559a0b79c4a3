"""Curves in the shape of a table of sites."""

import pandas as pd

from netscreen.analyses.systemic.columns import OF_CURVES
from netscreen.network.curves.sites import CurveSites
from netscreen.schema.columns import Columns
from netscreen.schema.frames import lengths
from netscreen.schema.names import rename_clashes
from netscreen.schema.surroundings import surrounding_named

# What describes the segment as a whole, and would be untrue of one curve on it.
_OF_THE_WHOLE_SEGMENT = ("curvature", "curve_share", "direction", "uphill", "downhill", "geometry")
_OF_THE_ROAD = ("grade", "divided", "group")


def with_attributes(curves: CurveSites, sites: pd.DataFrame, ours: Columns) -> pd.DataFrame:
    """The curves that lie on a segment, each with the attributes of the one that holds most of it.

    The labels stay those of the curves' table. `length_km` includes the approaches.
    """
    table = curves.table[curves.table["site_id"].notna()].rename(columns={"site_length_km": "length_km"})
    theirs = [name for name in sites if name in _OF_THE_ROAD or name not in ours or surrounding_named(name)]
    theirs = [name for name in theirs if name not in _OF_THE_WHOLE_SEGMENT and "@" not in str(name)]
    hosts = pd.DataFrame(sites[theirs]).iloc[pd.Index(sites["site_id"]).get_indexer(table["site_id"])]
    hosts = hosts.drop(columns=sites.columns[sites[lengths(sites) > 0].isna().all()], errors="ignore")
    hosts = rename_clashes(hosts, [*table, *OF_CURVES]).set_axis(table.index)
    return pd.concat([table.assign(site_type="curve"), hosts], axis=1)
