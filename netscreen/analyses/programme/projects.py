"""Adjoining segments with one treatment, as one project."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.analyses.programme.appraisal import Appraiser, Options
from netscreen.analyses.programme.columns import FIGURES, placed
from netscreen.analyses.programme.reasons import Signs, explained
from netscreen.schema.frames import along_routes, id_order, lengths, settled


def project_numbers(options: Options, sites: pd.DataFrame, value: np.ndarray) -> np.ndarray:
    """Number each option's project from 0, in the order of the most value for its cost and upkeep."""
    there, group = sites.iloc[options.site], np.arange(len(options))
    if (lengths(there) > 0).any():
        road = along_routes(there)
        treatment = options.rows["countermeasure"].iloc[road["row"]].reset_index(drop=True)
        starts = (road["run"].diff() != 0) | (treatment != treatment.shift())
        group[road["row"]] = len(options) + starts.cumsum()
    group = pd.factorize(group)[0]
    merit = np.bincount(group, value) / np.bincount(group, options.outlay)
    first_id = pd.Series(id_order(there)).groupby(group).min().to_numpy()
    return np.asarray(np.argsort(np.lexsort((first_id, -settled(merit))))[group])


def project_table(
    options: Options,
    project: np.ndarray,
    appraiser: Appraiser,
    on_the_road: Callable[[pd.DataFrame], pd.DataFrame],
) -> pd.DataFrame:
    """A row for each project, with its line or point. `site_id` is the first of its sites."""
    sites = appraiser.basis.sites
    each = placed(sites, options.site).drop(columns=["from_measure", "to_measure"], errors="ignore")
    each = each.assign(countermeasure=options.rows["countermeasure"], at=options.site, project=project)
    each = each.sort_values(["project", *each.columns.intersection(["from_m"])])
    by_project, table = each.groupby("project"), each.drop_duplicates("project").reset_index(drop=True)
    first = sites.iloc[table.pop("at")]
    table.insert(0, "rank", table.pop("project") + 1)
    table["sites"] = by_project.size().to_numpy()
    table[FIGURES] = appraiser.totals(options, project)[FIGURES]

    is_road = lengths(table) > 0
    if is_road.any():
        table["to_m"] = by_project["to_m"].max().to_numpy()
        table["length_km"] = by_project["length_km"].sum(min_count=1).to_numpy()
        for name in first.columns.intersection(["direction", "part"]):
            table.insert(table.columns.get_loc("route") + 1, name, first[name].array)
    if not isinstance(first, gpd.GeoDataFrame):
        return table
    shapes = pd.Series(np.array(first.geometry.centroid.array))
    if is_road.any():
        stretches = on_the_road(table[is_road])
        shapes[is_road] = np.array(stretches.geometry.array)
        for name in stretches.columns.intersection(["from_measure", "to_measure"]):
            table.insert(table.columns.get_loc("length_km"), name, stretches[name])
    return gpd.GeoDataFrame(table, geometry=shapes.to_numpy(), crs=first.crs)


def site_table(options: Options, appraiser: Appraiser, signs: Signs) -> pd.DataFrame:
    """A row for each option, in their order."""
    rows = placed(appraiser.basis.sites, options.site).assign(countermeasure=options.rows["countermeasure"])
    return rows.assign(**appraiser.totals(options)[FIGURES], **explained(options, appraiser, signs))
