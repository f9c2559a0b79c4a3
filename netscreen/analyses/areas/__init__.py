"""The network by district: each area's roads, crashes and top sites, judged by the whole network's SPFs."""

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.analyses.areas import by_column, by_polygons, section, totals
from netscreen.analyses.areas import columns as c
from netscreen.analyses.areas.division import NO_AREA, Division
from netscreen.analyses.areas.settings import Areas
from netscreen.analyses.areas.settings import Settings as Settings
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.brief import Area, area_named
from netscreen.display.results import AnalysisResult, ResultTable
from netscreen.schema.frames import floats, id_order
from netscreen.schema.site_columns import COUNTS, LENGTH, PLACE
from netscreen.screening.recorded import RecordedCrashes

HOME = ""


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Divide the network, and add up each area."""
    keys, recorded = settings.areas, network.recorded
    if keys is None or recorded is None:
        return AnalysisResult(section.TITLE)
    if keys.path is None:
        division = by_column.divide(network, recorded.rows, keys.column or "")
    else:
        division = by_polygons.divide(network, recorded.rows, keys)
    figures = totals.figures(division, network, recorded)
    tables = (
        _area_table(division, figures, network),
        _top_sites(division, network, keys.top),
        _shares(division, network.sites),
    )
    return section.described(*tables, _areas(division, figures, network, recorded, keys), network)


def _area_table(division: Division, figures: totals.Figures, network: ScreenedNetwork) -> ResultTable:
    """The most excess first, and last what lies in no area, if anything does."""
    columns = {c.AREA.name: division.names} | {column.name: values for column, values in figures.items()}
    rows = gpd.GeoDataFrame(columns, geometry=division.shapes, crs=network.sites["geometry"].crs)
    excess = floats(rows, c.EXCESS.of(network.screening.subject).name)[:-1].round(9)
    order, none = list(np.argsort(-excess, kind="stable")), len(rows) - 1
    order += [none] * bool((division.parts["area"] == none).any() or (division.crash_area == none).any())
    rows = rows.iloc[order].reset_index(drop=True)
    return ResultTable("areas", rows, [c.AREA, *figures], "each area's roads, crashes and shares")


def _parts(division: Division, sites: pd.DataFrame) -> pd.DataFrame:
    """The sites, once for each area that they lie in."""
    parts, names = division.parts, np.array(division.names, dtype=object)
    rows = pd.DataFrame(sites).iloc[parts["site"]].reset_index(drop=True)
    return rows.assign(area=names[parts["area"]], share=parts["share"].to_numpy())


def _shares(division: Division, sites: pd.DataFrame) -> ResultTable:
    rows = _parts(division, sites[["site_id"]])
    rows = rows.iloc[np.argsort(id_order(rows), kind="stable")].reset_index(drop=True)
    return ResultTable("area_sites", rows, [c.AREA, c.SHARE], "the share of each site in each area")


def _top_sites(division: Division, network: ScreenedNetwork, count: int) -> ResultTable:
    """In the whole network's order. A segment that a boundary cuts is listed on both sides, whole."""
    screening = network.screening
    measures = [each for each in screening.ranked_by.values() if not each.users_own]
    wanted = [LENGTH, *(each.of(screening.subject) for each in COUNTS), *measures]
    figures = [column for column in dict.fromkeys(wanted) if column.name in network.sites]
    names = [column.name for column in figures]
    # Without `part` the rows have no place of their own, and the GeoPackage is spared a copy of the sites.
    place = [name for name in PLACE if name in network.sites and name != "part"]
    rows = _parts(division, network.sites[[*place, "rank", *names]]).dropna(subset="rank")
    rows = rows.assign(junction=rows["site_type"] != "segment")
    rows = rows.sort_values(["area", "junction", "site_type", "rank"], ignore_index=True)
    rows["area_rank"] = rows.groupby(["area", "site_type"], observed=True).cumcount() + 1
    rows = rows.loc[rows["area_rank"] <= count, ["area", "area_rank", "rank", *place, "share", *names]]
    columns = [c.AREA, c.AREA_RANK, c.NETWORK_RANK, c.SHARE, *figures]
    return ResultTable("area_top_sites", rows.reset_index(drop=True), columns, "each area's top sites")


def _areas(
    division: Division,
    figures: totals.Figures,
    network: ScreenedNetwork,
    recorded: RecordedCrashes,
    keys: Areas,
) -> list[Area]:
    """Those that have a site, for the pages of one area."""
    sites, subject = network.sites, network.screening.subject
    parts = {
        name: rows for name, rows in _parts(division, sites[["site_id"]]).groupby("area") if name != NO_AREA
    }
    asked = keys.pages if isinstance(keys.pages, list) else ()
    wanted = [area_named(name, list(map(str, parts)), key="areas.pages") for name in asked]
    coverages = {column.subset: values for column, values in figures.items() if column.of(None) == c.COVERAGE}
    polygons = gpd.GeoDataFrame(geometry=division.shapes, crs=sites["geometry"].crs)
    return [
        Area(
            name=name,
            shares=parts[name].set_index("site_id")["share"],
            crashes=recorded.rows.index[division.crash_area == at],
            observed={subset: int(figures[c.OBSERVED.of(subset)][at]) for subset in (None, subject)},
            coverage={subset: float(each[at]) for subset, each in coverages.items() if np.isfinite(each[at])},
            outline=polygons.iloc[[at]] if division.has_polygons else None,
            wanted=keys.pages is True or name in wanted,
        )
        for at, name in enumerate(division.names)
        if name in parts
    ]
