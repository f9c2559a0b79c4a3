"""The interactive map, of a whole run or of any table of sites."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
from pandas.api.types import is_numeric_dtype
from pydantic import ValidationError

from netscreen.errors import InputError, suggest
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.page_data import MapData
from netscreen.outputs.map.views import leading_measure
from netscreen.outputs.options import MapOptions
from netscreen.units import metric_twin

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

    `sites` is the result of `screen`, or any GeoDataFrame, in any CRS. All its columns go into the page.
    Lines are drawn as lines and everything else as circles; for those, a `*_per_km_year` column gives way to
    its `*_per_year` twin. `tiles` names an xyzservices provider, or is an address with `{z}/{x}/{y}` and
    then needs an `attribution`. Markers and layers can be added to the result as to any folium map.
    """
    if not isinstance(sites, gpd.GeoDataFrame) or sites.active_geometry_name is None:
        raise InputError("`sites` has no geometry. Pass a GeoDataFrame, such as the result of `screen`.")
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
    try:
        options = MapOptions(tiles=tiles, attribution=attribution)
    except ValidationError as error:
        raise InputError(f"tiles: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None
    if metric_twin(column) != column:
        if metric_twin(column) not in sites:
            raise InputError(
                f"'{column}' is mapped from '{metric_twin(column)}'. Keep that column in the table."
            )
        units = "imperial"
    return _page(MapData(sites, Glossary(units=units), first=column, title=title), title, options)


def site_map(findings: Findings) -> folium.Map:
    """The map of a run: every measure and crash subset, with the crashes."""
    glossary = Glossary(findings.summary, findings.units)
    first, label = leading_measure(glossary), findings.map_options.label
    data = MapData(findings.sites, glossary, first=first, title=findings.title, label=label)
    data.add_crashes(findings)
    return _page(data, findings.title, findings.map_options)


def write_map(findings: Findings, folder: Path) -> None:
    """Write map.html."""
    (folder / "map.html").write_bytes(site_map(findings).get_root().render().encode())


def _page(data: MapData, title: str, options: MapOptions) -> folium.Map:
    from netscreen.outputs.map.leaflet import OfflineMap

    return OfflineMap(data, title, options)
