"""Ranks within each type of site, with ties settled the same way whatever the order of the rows."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.screening.frames import PER_KM_YEAR, PER_YEAR, extent, floats, members, ratio, settled

_NEEDS_DIFFERENCES = ("excess", "p_excess", "excess_cost", "service_level")


def metric_name(rank_by: str) -> str:
    """Per mile and per km give the same order."""
    return rank_by.replace("_per_mi_year", PER_KM_YEAR)


def stem(column: str) -> str:
    """A column's name without what it is divided by."""
    return column.removesuffix(PER_KM_YEAR).removesuffix(PER_YEAR).removesuffix("_final_year")


def ranking_columns(sites: pd.DataFrame, rank_by: str, *, prefix: str = "") -> dict[str, str]:
    """Choose the column that ranks each type of site, and say so wherever `rank_by` cannot.

    `prefix` is that of the subset whose estimates `rank_by` comes from.
    """
    if rank_by not in sites.columns or not pd.api.types.is_numeric_dtype(sites[rank_by]):
        numbers = sites.select_dtypes("number").columns
        raise InputError(
            f"There is no measure or column of numbers '{rank_by}' to rank by. {suggest(rank_by, numbers)}"
        )
    columns = {}
    for site_type, rows in members(sites, "site_type").items():
        has_length = bool((floats(sites, "length_km")[rows] > 0).any())
        column = rank_by if has_length else rank_by.replace(PER_KM_YEAR, PER_YEAR)
        per = PER_KM_YEAR if has_length and not rank_by.endswith(PER_YEAR) else PER_YEAR
        modelled = rows[np.isfinite(floats(sites, prefix + "predicted")[rows])]
        alike = floats(sites, prefix + "expected_sd")[modelled] == 0
        if not len(modelled) and np.isnan(floats(sites, column)[rows]).all():
            column = (
                f"{prefix}observed{per}" if f"{prefix}observed{per}" in sites.columns else prefix + "observed"
            )
        elif alike.any() and stem(column).removeprefix(prefix) in _NEEDS_DIFFERENCES:
            groups = ", ".join(sorted(set(sites["group"].iloc[modelled[alike]])))
            what = f"{prefix[:-1]} crashes of {groups}" if prefix else groups
            if alike.all():
                column = f"{prefix}expected{per}"
            notes.warn(
                f"The SPF for {what} is Poisson or has α at 0: it allows no differences between like sites, so "
                f"every excess is 0. Those sites are ordered by {prefix}expected{per}, which is the SPF's "
                "prediction. A family with dispersion (nb), or more years of crashes, may tell them apart."
            )
        columns[site_type] = column
    return columns


def ranks(sites: pd.DataFrame, columns: dict[str, str], *, prefix: str = "") -> pd.Series:
    """Rank each type of site by its column. Sites with an `unranked_reason`, or without a value, get no rank."""
    result = pd.Series(pd.NA, index=sites.index, dtype="Int64")
    for site_type, rows in members(sites, "site_type").items():
        result.iloc[rows] = order(sites.iloc[rows], floats(sites, columns[site_type])[rows], prefix=prefix)
    return result


def order(sites: pd.DataFrame, values: np.ndarray, *, prefix: str = "") -> pd.arrays.IntegerArray:
    """Number the sites from the highest value down. Ties go by excess, then by expected crashes, then by id."""
    rows = np.flatnonzero(np.isfinite(values) & (sites["unranked_reason"] == "").to_numpy(dtype=bool))
    exposure = floats(sites, "years") * extent(sites)
    ties = [np.nan_to_num(ratio(floats(sites, prefix + name), exposure)) for name in ("expected", "excess")]
    ids = pd.factorize(sites["site_id"], sort=True)[0]
    places = np.zeros(len(sites), dtype=np.int64)
    keys = [ids[rows], *(-settled(key[rows]) for key in (*ties, values))]
    places[rows[np.lexsort(keys)]] = np.arange(1, len(rows) + 1)
    return pd.arrays.IntegerArray(places, places == 0)
