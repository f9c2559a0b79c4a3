"""Ranks within each type of site, with ties settled the same way whatever the order of the rows."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import (
    extent,
    floats,
    id_order,
    lengths,
    members,
    optional_floats,
    ratio,
    settled,
)
from netscreen.schema.site_columns import EXCESS, EXPECTED, EXPECTED_SD, OBSERVED, PREDICTED
from netscreen.screening.measures.registry import MEASURES

_NEEDS_DIFFERENCES = ("excess", "excess_low", "excess_high", "p_excess", "service_level")


def ranking_columns(sites: pd.DataFrame, rank_by: Column) -> dict[str, Column]:
    """Choose the column that ranks each type of site, and say so wherever `rank_by` cannot."""
    subset = rank_by.subset
    if subset and rank_by.name not in sites.columns:
        rank_by = rank_by.at_junctions()  # a subset of junctions has nothing per km
    if rank_by.name not in sites.columns or not pd.api.types.is_numeric_dtype(sites[rank_by.name]):
        choices = [*sites.select_dtypes("number").columns, *MEASURES.names()]
        raise InputError(
            f"screening.rank_by: there is no measure or column of numbers '{rank_by.name}' to rank by. "
            f"{suggest(rank_by.name, choices)}"
        )
    columns = {}
    for site_type, rows in members(sites, "site_type").items():
        has_length = bool((lengths(sites)[rows] > 0).any())
        column = rank_by if has_length else rank_by.at_junctions()
        per = Divisor.KM_YEAR if has_length and rank_by.divisor is not Divisor.YEAR else Divisor.YEAR
        modelled = rows[floats(sites, PREDICTED.of(subset).name)[rows] > 0]
        if not len(modelled):
            if np.isnan(optional_floats(sites, column.name)[rows]).all():
                column = OBSERVED.of(subset).per(per)
        elif column.quantity in _NEEDS_DIFFERENCES:
            instead = EXPECTED.of(subset).per(per)
            column = instead if _all_alike(sites, modelled, instead) else column
        columns[site_type] = column
    return columns


def _all_alike(sites: pd.DataFrame, rows: np.ndarray, instead: Column) -> bool:
    """Warn of SPFs under which no count can set a site apart, and tell whether every excess is 0."""
    subset = instead.subset
    certain = floats(sites, EXPECTED_SD.of(subset).name)[rows] == 0
    no_excess = floats(sites, EXCESS.of(subset).name)[rows] == 0

    def whose(chosen: np.ndarray) -> str:
        groups = ", ".join(sorted(set(sites["group"].iloc[rows[chosen]])))
        return f"The SPF for {f'{subset.name} crashes of ' if subset else ''}{groups}"

    mend = "A family with dispersion (nb), or more years of crashes, may tell them apart."
    if (poisson := certain & no_excess).any():
        notes.warn(
            f"{whose(poisson)} is Poisson or has α at 0: it allows no differences between like sites, so "
            f"every excess is 0. Those sites are ordered by {instead.name}, which is the SPF's prediction. "
            f"{mend}",
            code="no_dispersion",
        )
    if (inflated := certain & ~no_excess).any():
        notes.warn(
            f"{whose(inflated)} is zero-inflated and has no dispersion: like sites with one crash and with "
            f"many get the same estimate, so the SPF's prediction decides their order. {mend}",
            code="no_dispersion",
        )
    return bool(poisson.all())


def ranks(sites: pd.DataFrame, columns: dict[str, Column]) -> pd.arrays.IntegerArray:
    """Rank each type of site by its column. Those with an `unranked_reason` or no value get no rank."""
    places = np.zeros(len(sites), dtype=np.int64)
    for site_type, rows in members(sites, "site_type").items():
        column, values = columns[site_type], np.full(len(sites), np.nan)
        values[rows] = optional_floats(sites, column.name)[
            rows
        ]  # a user's rate may have no twin for junctions
        places += order(sites, values, column.subset).to_numpy(dtype=np.int64, na_value=0)
    return pd.arrays.IntegerArray(places, places == 0)


def order(
    sites: pd.DataFrame, values: np.ndarray, subset: CrashSubset | None = None
) -> pd.arrays.IntegerArray:
    """Number the sites from the highest value down. Ties go by excess, then expected crashes, then id."""
    rows = np.flatnonzero(np.isfinite(values) & (sites["unranked_reason"] == "").to_numpy(dtype=bool))
    exposure = floats(sites, "years") * extent(sites)
    ties = [np.nan_to_num(ratio(floats(sites, tie.of(subset).name), exposure)) for tie in (EXPECTED, EXCESS)]
    places = np.zeros(len(sites), dtype=np.int64)
    keys = [id_order(sites)[rows], *(-settled(key[rows]) for key in (*ties, values))]
    places[rows[np.lexsort(keys)]] = np.arange(1, len(rows) + 1)
    return pd.arrays.IntegerArray(places, places == 0)
