"""The interactive map, of a whole run or of any table of sites."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
from pandas.api.types import is_numeric_dtype

from netscreen.display.wording import Wording
from netscreen.errors import InputError, suggest
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.page import whole_page
from netscreen.outputs.map.page_data import MapData
from netscreen.outputs.options import MapOptions
from netscreen.schema.columns import Column
from netscreen.schema.miles import metric_twin
from netscreen.schema.names import find_column
from netscreen.schema.site_columns import (
    SITE_COLUMNS,
)
from netscreen.validation import from_keywords

if TYPE_CHECKING:
    import folium


def choropleth(
    sites: gpd.GeoDataFrame,
    column: str = "excess_per_km_year",
    *,
    title: str = "Network screening",
    units: Literal["metric", "imperial"] = "metric",
    tiles: str | None = None,
    attribution: str | None = None,
) -> folium.Map:
    """Map sites coloured by a column, beside a ranked list. The page works with no network.

    Parameters
    ----------
    sites : GeoDataFrame
        The result of `screen`, or any table of places, in any CRS. All its columns go into the page. Lines
        are drawn as lines and everything else as circles.
    column : str
        A column of numbers. For circles, a `*_per_km_year` column gives way to its `*_per_year` twin.
    title : str
        The page's title.
    units : {"metric", "imperial"}
        The units that the page speaks in.
    tiles : str, optional
        A base map: the name of an xyzservices provider, or an address with `{z}/{x}/{y}`.
    attribution : str, optional
        The credit that such an address needs.

    Returns
    -------
    folium.Map
        Markers and layers can be added to it as to any folium map.

    Examples
    --------
    >>> roads = ns.read_table("sample_network/roads.gpkg")
    >>> ns.choropleth(roads, "aadt", title="Traffic").save("traffic.html")
    """
    if not isinstance(sites, gpd.GeoDataFrame) or sites.active_geometry_name is None:
        raise InputError("`sites` has no geometry. Pass a GeoDataFrame, such as the result of `screen`.")
    column = find_column(column, sites.columns) or column
    if column not in sites or not is_numeric_dtype(sites[column]):
        problem = (
            f"The column '{column}' does not hold numbers"
            if column in sites
            else f"There is no column '{column}'"
        )
        numeric = [name for name, dtype in sites.dtypes.items() if is_numeric_dtype(dtype)]
        raise InputError(f"{problem}. {suggest(column, numeric)}")
    if units not in ("metric", "imperial"):
        raise InputError(f"There are no units '{units}'. {suggest(units, ['metric', 'imperial'])}")
    options = from_keywords(MapOptions, {"tiles": tiles, "attribution": attribution})
    first = SITE_COLUMNS.describe(metric_twin(SITE_COLUMNS.describe(column)).name)
    if first.name != column:
        if first.name not in sites:
            raise InputError(f"'{column}' is mapped from '{first.name}'. Keep that column in the table.")
        units = "imperial"
    return _page(MapData(Wording(sites, units), SITE_COLUMNS, _as_named(first), title), title, options)


def _as_named(column: Column) -> Column:
    """A bare table has no descriptions, so only its name tells that `ksi_rank` is a rank."""
    if column.users_own and column.quantity.endswith("_rank"):
        return replace(column, style="rank")
    return column


def site_map(findings: Findings) -> folium.Map:
    """The map of a run: every measure and crash subset, with the crashes and the analyses' layers."""
    return _page(_run_data(findings), findings.title, findings.map_options)


def write_map(findings: Findings, folder: Path) -> None:
    """Write map.html. Only base tiles need folium."""
    if findings.map_options.tiles:
        page = site_map(findings).get_root().render()
    else:
        page = whole_page(_run_data(findings), findings.title)
    (folder / "map.html").write_bytes(page.encode())


def _run_data(findings: Findings) -> MapData:
    ranking = findings.ranking
    data = MapData(findings.wording, findings.site_columns, ranking.leading, findings.title, ranking)
    data.add_run(findings)
    return data


def _page(data: MapData, title: str, options: MapOptions) -> folium.Map:
    from netscreen.outputs.map.leaflet import OfflineMap

    return OfflineMap(data, title, options)
