"""Ids that last: a site on the same road keeps its id, and any other gets one that was never used."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.history.places import match_sites
from netscreen.schema.frames import among

# A stem, a number and perhaps a direction: "A14-" "0012" "i", or "RB" "007".
_PARTS = r"(?s)^(?P<stem>.*?)(?P<number>[0-9]{1,15})(?P<direction>[id]?)$"


def last_numbers(ids: pd.Series, earlier: Mapping[str, int]) -> dict[str, int]:
    """The highest number that each stem has ever had. Runs hand this on, so that no retired id comes back."""
    parts = ids.astype(object).str.extract(_PARTS).dropna()
    found = parts["number"].astype("int64").groupby(parts["stem"]).max().to_dict()
    return {stem: int(max(found.get(stem, 0), earlier.get(stem, 0))) for stem in sorted({*found, *earlier})}


def lasting_ids(
    sites: gpd.GeoDataFrame, previous: gpd.GeoDataFrame, used: Mapping[str, int], *, given: np.ndarray
) -> pd.Series:
    """The sites' ids after `previous`. `used` is from `last_numbers`. Ids that the user has `given` stay."""
    ids = sites["site_id"].astype(object).reset_index(drop=True)
    same = match_sites(previous, sites).same
    inherited = previous["site_id"].astype(object).iloc[same["old"]].set_axis(same["new"])
    inherited = inherited[~given[inherited.index] & ~among(inherited, ids[given])]

    fresh = ids[~given & ~ids.index.isin(inherited.index)].str.extract(_PARTS)
    count = fresh["number"].astype("int64").groupby(fresh["stem"]).rank(method="dense").astype("int64")
    numbers = count + fresh["stem"].map(last_numbers(ids[given], used)).fillna(0).astype("int64")
    ids[fresh.index] = [
        f"{stem}{number:0{len(digits)}d}{direction}"
        for (stem, digits, direction), number in zip(fresh.to_numpy(), numbers, strict=True)
    ]
    ids[inherited.index] = inherited
    return ids.astype(sites["site_id"].dtype).set_axis(sites.index)


def moved_ids(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> list[str]:
    """The ids of both runs that name another place in the new one, in the old one's order."""
    old = old[among(old["site_id"], new["site_id"])]
    namesakes = new.iloc[pd.Index(new["site_id"]).get_indexer(old["site_id"])]
    if old.crs == new.crs:  # most runs repeat the last one's sites, and need no overlay
        differ = (shapely.bounds(old.geometry.array) != shapely.bounds(namesakes.geometry.array)).any(axis=1)
        old, namesakes = old[differ], namesakes[differ]
    if old.empty:
        return []
    pairs = match_sites(old, namesakes).counterparts
    stayed = pairs.loc[pairs["old"] == pairs["new"], "old"]
    return list(old["site_id"][~np.isin(np.arange(len(old)), stayed)])
