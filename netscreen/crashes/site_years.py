"""The table that models are fitted to: a row for each site and year."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from netscreen.crashes.period import Period, is_open, lives
from netscreen.network.columns import is_quantity, yearly
from netscreen.notes import assume


def count_by_year(crashes: pd.DataFrame, sites: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Count crashes (`site_id`, `year` and perhaps `date`) at each site in each year that it was open.

    `years` is the share of the year. A column like `aadt@2019` gives that year's value of `aadt`.
    """
    years = np.array(period.years)
    shares = period.shares(*lives(sites, whole_years="date" not in crashes))
    if "date" not in crashes and (shares != period.shares(*lives(sites, whole_years=False))).any():
        assume(
            "The crashes have no dates, so the year in which a site opened or closed is left out for it.",
            code="opening_year_left_out",
        )

    at = pd.Index(sites["site_id"]).get_indexer(crashes["site_id"].astype(object))
    crash = np.flatnonzero((at >= 0) & period.holds(crashes))
    crash = crash[is_open(sites, crashes, at[crash], crash)]
    cell = at[crash] * len(years) + np.searchsorted(years, crashes["year"].iloc[crash].to_numpy(int))
    counts = np.bincount(cell, minlength=shares.size).reshape(shares.shape)

    site, year = np.nonzero(shares)
    varying = yearly(sites.columns)
    stale = ["geometry", "year", "years", "crashes"]
    stale += [name for columns in varying.values() for name in columns.values()]
    table = pd.DataFrame(sites.drop(columns=stale, errors="ignore")).iloc[site].reset_index(drop=True)
    for name, columns in varying.items():
        if name in table:
            values = np.column_stack([sites[columns.get(each, name)].to_numpy() for each in years.tolist()])
            table[name] = table[name].mask(pd.notna(values[site, year]), values[site, year])
    head = {"site_id": table.pop("site_id"), "year": years[year], "years": shares[site, year]}
    return pd.concat([pd.DataFrame(head | {"crashes": counts[site, year]}), table], axis=1)


def over_own_years(sites: pd.DataFrame, table: pd.DataFrame, codes: Collection[str]) -> pd.DataFrame:
    """Give a site that was open for part of the period the mean of each yearly number over that part."""
    names = [
        name for name in yearly(sites.columns) if name in table and is_quantity(name, table[name], codes)
    ]
    if not names or not {"opened", "closed"} & set(sites):
        return sites
    site, years = table["site_id"], table["years"]
    totals = table[names].mul(years, axis=0).groupby(site).sum(min_count=1)
    means = totals / table[names].notna().mul(years, axis=0).groupby(site).sum()
    means = means.reindex(sites["site_id"]).set_axis(sites.index)
    dated = sites.reindex(columns=["opened", "closed"]).notna().any(axis=1)
    return sites.assign(**{name: means[name].where(dated).fillna(sites[name]) for name in names})
