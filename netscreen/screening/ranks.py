"""Ranks within each type of site, with ties settled the same way whatever the order of the rows."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.schema.frames import (
    PER_KM_YEAR,
    PER_YEAR,
    extent,
    floats,
    id_order,
    members,
    ratio,
    settled,
    stem,
)
from netscreen.screening.measures import MEASURES

_NEEDS_DIFFERENCES = ("excess", "excess_low", "excess_high", "p_excess", "service_level")


def ranking_columns(sites: pd.DataFrame, rank_by: str, *, prefix: str = "") -> dict[str, str]:
    """Choose the column that ranks each type of site, and say so wherever `rank_by` cannot.

    `prefix` is that of the subset whose estimates `rank_by` comes from.
    """
    if prefix and rank_by not in sites.columns:
        rank_by = rank_by.replace(PER_KM_YEAR, PER_YEAR)  # a subset of junctions has nothing per km
    if rank_by not in sites.columns or not pd.api.types.is_numeric_dtype(sites[rank_by]):
        choices = [*sites.select_dtypes("number").columns, *MEASURES.names()]
        raise InputError(
            f"rank_by: there is no measure or column of numbers '{rank_by}' to rank by. "
            f"{suggest(rank_by, choices)}"
        )
    columns = {}
    for site_type, rows in members(sites, "site_type").items():
        has_length = bool((floats(sites, "length_km")[rows] > 0).any())
        column = rank_by if has_length else rank_by.replace(PER_KM_YEAR, PER_YEAR)
        per = PER_KM_YEAR if has_length and not rank_by.endswith(PER_YEAR) else PER_YEAR
        modelled = rows[floats(sites, prefix + "predicted")[rows] > 0]
        if not len(modelled):
            if np.isnan(floats(sites, column)[rows]).all():
                column = f"{prefix}observed{per}"
        elif stem(column).removeprefix(prefix) in _NEEDS_DIFFERENCES:
            instead = f"{prefix}expected{per}"
            column = instead if _all_alike(sites, modelled, prefix, instead) else column
        columns[site_type] = column
    return columns


def _all_alike(sites: pd.DataFrame, rows: np.ndarray, prefix: str, instead: str) -> bool:
    """Warn of SPFs under which no count can set a site apart, and tell whether every excess is 0."""
    certain = floats(sites, prefix + "expected_sd")[rows] == 0
    no_excess = floats(sites, prefix + "excess")[rows] == 0

    def whose(chosen: np.ndarray) -> str:
        groups = ", ".join(sorted(set(sites["group"].iloc[rows[chosen]])))
        return f"The SPF for {f'{prefix[:-1]} crashes of ' if prefix else ''}{groups}"

    mend = "A family with dispersion (nb), or more years of crashes, may tell them apart."
    if (poisson := certain & no_excess).any():
        notes.warn(
            f"{whose(poisson)} is Poisson or has α at 0: it allows no differences between like sites, so "
            f"every excess is 0. Those sites are ordered by {instead}, which is the SPF's prediction. {mend}"
        )
    if (inflated := certain & ~no_excess).any():
        notes.warn(
            f"{whose(inflated)} is zero-inflated and has no dispersion: like sites with one crash and with "
            f"many get the same estimate, so the SPF's prediction decides their order. {mend}"
        )
    return bool(poisson.all())


def ranks(sites: pd.DataFrame, columns: dict[str, str], *, prefix: str = "") -> pd.arrays.IntegerArray:
    """Rank each type of site by its column. Those with an `unranked_reason` or no value get no rank."""
    places = np.zeros(len(sites), dtype=np.int64)
    for site_type, rows in members(sites, "site_type").items():
        values = np.full(len(sites), np.nan)
        values[rows] = floats(sites, columns[site_type])[rows]
        places += order(sites, values, prefix=prefix).to_numpy(dtype=np.int64, na_value=0)
    return pd.arrays.IntegerArray(places, places == 0)


def order(sites: pd.DataFrame, values: np.ndarray, *, prefix: str = "") -> pd.arrays.IntegerArray:
    """Number the sites from the highest value down. Ties go by excess, then expected crashes, then id."""
    rows = np.flatnonzero(np.isfinite(values) & (sites["unranked_reason"] == "").to_numpy(dtype=bool))
    exposure = floats(sites, "years") * extent(sites)
    ties = [np.nan_to_num(ratio(floats(sites, prefix + name), exposure)) for name in ("expected", "excess")]
    places = np.zeros(len(sites), dtype=np.int64)
    keys = [id_order(sites)[rows], *(-settled(key[rows]) for key in (*ties, values))]
    places[rows[np.lexsort(keys)]] = np.arange(1, len(rows) + 1)
    return pd.arrays.IntegerArray(places, places == 0)
