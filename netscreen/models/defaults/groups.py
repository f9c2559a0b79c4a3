"""Which sites of a study share an SPF."""

import re

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.defaults.settings import Models
from netscreen.models.defaults.uncounted import uncounted_group, uncounted_sites
from netscreen.schema.frames import count_at, floats, members
from netscreen.schema.names import find_column, require_column, set_aside_name

_FEWEST_SITES, _FEWEST_CRASHES = 20, 50  # for a group with its own SPF


def group_sites(sites: pd.DataFrame, table: pd.DataFrame, settings: Models) -> pd.Series:
    """Name each site's group. Those too small for their own SPF share one made from their whole type."""
    names = sites["site_type"].to_numpy(dtype=object) + "s"
    faults = []
    uncounted = uncounted_sites(sites, table)
    for site_type, of_type in members(sites, "site_type").items():
        at = of_type
        if settings.of(site_type).screen_uncounted and not uncounted[of_type].all():
            names[of_type[uncounted[of_type]]], at = uncounted_group(site_type), of_type[~uncounted[of_type]]
        if columns := settings.of(site_type).group_by:
            alike = sites.iloc[at]
            try:
                names[at] = _split(
                    alike,
                    count_at(alike, table, floats(table, "crashes")),
                    site_type,
                    columns,
                    {name.casefold() for name in set(names)},
                )
            except InputError as error:
                faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return pd.Series(names, index=sites.index, dtype=object)


def _split(
    sites: pd.DataFrame, crashes: np.ndarray, site_type: str, columns: list[str], taken: set[str]
) -> np.ndarray:
    names = np.full(len(sites), f"{site_type}s", dtype=object)
    values = pd.DataFrame({column: _labels(sites, column, site_type) for column in columns})
    known = values.notna().all(axis=1).to_numpy()
    pooled = []
    for key, group in values[known].groupby(list(values.columns)):
        label, rows = "_".join(key), group.index
        if len(rows) < _FEWEST_SITES or crashes[rows].sum() < _FEWEST_CRASHES:
            pooled.append(label)
            continue
        # A group names its SPF's file, so it must differ from the others on any file system.
        name = re.sub(r"[^\w.-]+", "_", f"{site_type}s_{label}")[:60].rstrip(".")
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        names[rows] = name
    if not known.all():
        notes.warn(
            f"{(~known).sum():,} {site_type}s have no {' or '.join(columns)} to be grouped by. An SPF of all "
            f"{site_type}s judges them.",
            code="no_group_value",
        )
    if pooled:
        more = f" and {len(pooled) - 10:,} more" if len(pooled) > 10 else ""
        notes.warn(
            f"These groups of {site_type}s have under {_FEWEST_SITES} sites or {_FEWEST_CRASHES} crashes, "
            f"too few for their own SPF, so one of all {site_type}s judges them: "
            f"{', '.join(pooled[:10])}{more}.",
            code="small_groups",
        )
    return names


def _labels(sites: pd.DataFrame, name: str, site_type: str) -> np.ndarray:
    # A user's column that has one of our names was set aside.
    column = find_column(name, sites.columns) or find_column(set_aside_name(name), sites.columns)
    column = column or require_column(
        name, sites.columns, table="the sites", key=f"model.{site_type}s.group_by"
    )
    values = sites[column].astype(object)
    return np.asarray(
        values.map(lambda value: re.sub(r"^(-?\d+)\.0$", r"\1", str(value)), na_action="ignore")
    )
