"""The high-injury network: the least length of road that holds a given share of the expected harm."""

import numpy as np
import pandas as pd

from netscreen.errors import InputError, suggest
from netscreen.schema.frames import along_routes, best_first, floats, require, settled, with_direction


def high_injury_network(
    sites: pd.DataFrame, *, harm: str = "expected", share: float = 0.5, max_gap_m: float = 400
) -> pd.DataFrame:
    """Take segments by their harm per km until they hold `share` of it, and join them into corridors.

    `harm` is a column with a total for each site. Gaps of up to `max_gap_m` along a route are bridged, and
    the segments in them belong to the corridor. Returns the corridors, most harm first, with their place,
    `length_km`, `segments`, `observed`, `harm`, `harm_share` and `harm_per_km`.
    """
    require(sites, ["length_km", "observed"], "The sites", "screen")
    if harm not in sites.columns or not pd.api.types.is_numeric_dtype(sites[harm]):
        numbers = sites.select_dtypes("number").columns
        raise InputError(
            f"The sites have no column of numbers '{harm}' to use as harm. {suggest(harm, numbers)}"
        )
    if "_per_km" in harm or (floats(sites, harm) < 0).any():
        raise InputError(
            f"Harm must be a total for each site that is never negative, such as expected, not {harm}."
        )
    if not 0 < share <= 1:
        raise InputError(f"The share of harm must be above 0 and at most 1, not {share}.")
    road = along_routes(sites)
    for name, column in (("harm", harm), ("length_km", "length_km"), ("observed", "observed")):
        road[name] = np.nan_to_num(floats(sites, column)[road["row"]])
    total = road["harm"].sum()

    densest = road.iloc[np.argsort(-settled((road["harm"] / road["length_km"]).to_numpy()), kind="stable")]
    needed = densest["harm"].cumsum() - densest["harm"] < share * total * (1 - 1e-12)
    core = densest[needed & (densest["harm"] > 0)].sort_index()
    apart = (core["line"].diff() != 0) | (core["from_m"] - core["to_m"].shift() > max_gap_m + 1e-3)
    number = apart.cumsum().reindex(road.index)
    corridor = number.ffill().where(number.ffill() == number.bfill())

    table = road.groupby(corridor).agg(
        route=("route", "first"),
        part=("part", "first"),
        from_m=("from_m", "min"),
        to_m=("to_m", "max"),
        length_km=("length_km", "sum"),
        segments=("row", "size"),
        observed=("observed", "sum"),
        harm=("harm", "sum"),
    )
    longest = road["length_km"].groupby(corridor).idxmax()
    table = with_direction(table, sites, road["row"].loc[longest].to_numpy())
    table = table.assign(harm_share=table["harm"] / total, harm_per_km=table["harm"] / table["length_km"])
    return best_first(table, "harm")
