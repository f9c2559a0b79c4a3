"""The SPFs of a run, for a script."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from netscreen.models.defaults.group_model import spfs_of
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.settings import Models
from netscreen.models.defaults.spfs import make_spfs
from netscreen.models.spf import SPF
from netscreen.schema.frames import require
from netscreen.validation import from_table


def fit_spfs(
    sites: pd.DataFrame | Sequence[pd.DataFrame],
    table: pd.DataFrame,
    *,
    segments: Mapping[str, Any] | None = None,
    roundabouts: Mapping[str, Any] | None = None,
    intersections: Mapping[str, Any] | None = None,
) -> tuple[dict[str, SPF | None], pd.Series]:
    """Fit the SPFs that a run would: one for each type of site, or for each group.

    `fit` fits exactly the model that it is given. This chooses the terms, the year factors and the form of
    the dispersion, falls back to a simpler model where the data are few, and calibrates a given SPF.

    Parameters
    ----------
    sites : DataFrame or list of DataFrame
        The sites.
    table : DataFrame
        Their site-years, from `site_years`.
    segments, roundabouts, intersections : dict, optional
        The keys of the study file's table for that type of site, such as ``{"group_by": "system"}`` for
        ``[model.segments]``. The path of a saved `spf` is relative to the working folder.

    Returns
    -------
    spfs : dict
        Each group's SPF, as `screen` takes them. A group with too few sites or crashes for any has None.
    groups : Series
        Each site's group, by `site_id`. With `group_by`, give it to `screen` as the sites' column `group`.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": range(60), "site_type": "segment", "length_km": 1.0})
    >>> sites["aadt"] = 1000 + 200 * sites["site_id"]
    >>> table = sites.assign(year=2024, years=1.0)
    >>> table["crashes"] = ns.simulate(ns.published_spf("hsm_rural_two_lane"), table)
    >>> spfs, groups = ns.fit_spfs(sites, table)
    >>> spfs["segments"].formula
    'crashes ~ log(aadt)'
    """
    given = {"segments": segments, "roundabouts": roundabouts, "intersections": intersections}
    settings = from_table(Models, {name: keys for name, keys in given.items() if keys is not None})
    frames = [sites] if isinstance(sites, pd.DataFrame) else sites
    sites = pd.concat([pd.DataFrame(frame) for frame in frames], ignore_index=True)
    require(sites, ["site_id", "site_type"], "The sites", "segment")
    require(table, ["site_id", "year", "crashes"], "The site-years", "site_years")
    groups = group_sites(sites, table, settings)
    spfs = spfs_of(make_spfs(sites, groups, table, settings, Path()))
    return spfs, groups.set_axis(pd.Index(sites["site_id"])).rename("group")
