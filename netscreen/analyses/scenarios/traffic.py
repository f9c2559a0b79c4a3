"""By how much a change multiplies each site's traffic, and how a junction's follows that of its legs."""

import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.analyses.scenarios.settings import TrafficTable
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.inputs import open_table
from netscreen.models.formula.variables import label
from netscreen.schema.frames import floats, optional_floats, ratio
from netscreen.schema.names import require_column

_AT_THE_EDGE_M = 1.0  # of an influence area, which is drawn with corners
_SUSPECT_FACTOR = 3  # a table that is this far from the counts is probably in other units


def factors_from_table(source: TrafficTable, sites: pd.DataFrame, aadt: np.ndarray) -> np.ndarray:
    """What a travel model's table multiplies each site's `aadt` by. NaN at the sites that it leaves out."""
    table = open_table(source, "scenarios.traffic")
    key = "scenarios.traffic.site_column"
    column = require_column(source.site_column or source.id, sites.columns, table="the sites", key=key)
    own = sites[column].map(label, na_action="ignore")
    # Where the sites' ids are numbers, 007 in the table is 7.
    read = table.numbers if sites[column].dtype.kind in "iuf" else table.text
    ids = read(source.id, "scenarios.traffic.id").dropna().map(label)
    if ids.duplicated().any():
        raise InputError(
            f"{table.name} has several rows for {source.id} '{ids[ids.duplicated()].iloc[0]}'. Give each one "
            "row, with the traffic of both directions added up."
        )
    if not (found := ids.isin(own.dropna())).any():
        raise InputError(
            f"No {source.id} of {table.name} is among the sites' {column}. Name the column of the sites "
            f"that holds such ids as {key}."
        )
    if not found.all():
        notes.warn(
            f"{table.name}: no site has the {source.id} of {words.counted((~found).sum(), 'row')}, such as "
            f"'{ids[~found].iloc[0]}'. That traffic is not used.",
            code="scenario_rows_unmatched",
        )

    def at_the_sites(name: str, key: str) -> np.ndarray:
        volumes = table.aadt(name, f"scenarios.traffic.{key}").loc[ids.index].set_axis(ids)
        return np.asarray(volumes.reindex(own).to_numpy(float, na_value=np.nan))

    future = at_the_sites(source.aadt, "aadt")
    factors = ratio(future, at_the_sites(source.base_aadt, "base_aadt") if source.base_aadt else aadt)
    _tell_of_the_table(table.name, factors, future, sites)
    return factors


def _tell_of_the_table(file: str, factors: np.ndarray, future: np.ndarray, sites: pd.DataFrame) -> None:
    if not np.isfinite(factors).any():
        raise InputError(f"{file} gives no site with a traffic count a usable volume. Check its columns.")
    if unused := int((np.isfinite(future) & np.isnan(factors)).sum()):
        notes.warn(
            f"{file} is not used at {words.counted(unused, 'site')} with no figure for today's traffic.",
            code="scenario_without_base",
        )
    if left := int((np.isnan(future) & (sites["site_type"] == "segment").to_numpy()).sum()):
        notes.assume(
            f"{file} has no volume for {words.counted(left, 'segment')}, whose traffic it leaves as it is.",
            code="scenario_sites_unlisted",
        )
    if not 1 / _SUSPECT_FACTOR < (usual := np.nanmedian(factors)) < _SUSPECT_FACTOR:
        notes.warn(
            f"{file} multiplies the median site's traffic by {usual:.2g}. If its volumes are not vehicles a "
            "day, name its figures for today as base_aadt, so that only its growth is used.",
            code="scenario_traffic_units",
        )


def find_legs(sites: pd.DataFrame) -> pd.DataFrame:
    """The segments that end at each junction's influence area, as positions among the sites."""
    is_segment = (sites["site_type"] == "segment").to_numpy()
    if "geometry" not in sites or is_segment.all():
        return pd.DataFrame({"junction": [], "segment": []}, dtype=int)
    shapes, segments, junctions = (
        np.array(sites["geometry"].array),
        *map(np.flatnonzero, (is_segment, ~is_segment)),
    )
    lines, owner = shapely.get_parts(shapes[segments], return_index=True)
    # A segment's first line is its own. The others are a second carriageway, or slip roads.
    own = np.diff(owner, prepend=-1) > 0
    ends = np.concatenate([shapely.get_point(lines[own], end) for end in (0, -1)])
    reach = np.nan_to_num(optional_floats(sites, "influence_m")[junctions]) + _AT_THE_EDGE_M
    junction, end = shapely.STRtree(ends).query(shapes[junctions], predicate="dwithin", distance=reach)
    return pd.DataFrame({"junction": junctions[junction], "segment": segments[np.tile(owner[own], 2)[end]]})


def with_junctions(
    factors: np.ndarray, own: np.ndarray, legs: pd.DataFrame, volumes: pd.DataFrame
) -> dict[str, np.ndarray]:
    """The factors of `aadt`, `major_aadt` and `minor_aadt`, once junctions follow the legs that changed.

    A leg brings half of its two-way AADT in. What the legs do not explain, as from a side road that is not
    screened, keeps the junction's own factor. So does all the traffic of the junctions marked `own`.
    """
    aadt, major = floats(volumes, "aadt"), optional_floats(volumes, "major_aadt")
    legs = legs.assign(flow=aadt[legs["segment"]] / 2, factor=factors[legs["segment"]])
    legs = legs[(legs["flow"] > 0) & ~own[legs["junction"]]]
    legs = legs[(legs["factor"] != 1).groupby(legs["junction"]).transform("any").astype(bool)]
    legs = legs.sort_values(["junction", "flow"], ascending=[True, False], kind="stable")
    # The major road is the busiest legs, until they add up to its AADT.
    on_major = legs.groupby("junction")["flow"].cumsum() - legs["flow"] / 2 < major[legs["junction"]]

    def following(some: pd.DataFrame, whole: np.ndarray | float) -> np.ndarray:
        at = some["junction"].to_numpy()
        flow = np.bincount(at, some["flow"], len(factors))
        more = np.bincount(at, some["flow"] * (some["factor"] - factors[at]), len(factors))
        return np.asarray(factors + np.nan_to_num(ratio(more, np.fmax(flow, whole))))

    return {
        "aadt": following(legs, aadt),
        "major_aadt": following(legs[on_major], 0),
        "minor_aadt": following(legs[~on_major], 0),
    }
