"""A run's findings cut down to one area, for its map and its brief. Nothing is fitted or ranked again.

What is said of one place stays. What an analysis says of the whole network goes, unless the analysis can say
it of the area.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.display.brief import Area, Brief, area_named
from netscreen.display.results import AnalysisResult, MapLayer, rows_drawn
from netscreen.outputs.findings import Findings

_ALONG, _NAME = ["route", "part", "from_m", "to_m"], "place in words"


def areas_of(findings: Findings) -> dict[str, Area]:
    """The areas that can have pages of their own, by name."""
    return {area.name: area for result in findings.analyses for area in result.areas}


def within(findings: Findings, name: str | None) -> Findings:
    """The findings of the sites that lie wholly or partly in an area; with None, all of them."""
    if name is None:
        return findings
    areas = areas_of(findings)
    area = areas[area_named(name, list(areas))]
    sites = findings.sites[area.share_of(findings.sites["site_id"]) > 0].reset_index(drop=True)
    # A segment that the boundary cuts keeps all its crashes, since its panel speaks of them all.
    crashes = findings.crashes
    kept = crashes.index.isin(area.crashes) | (
        (crashes["status"] == "assigned") & crashes["site_id"].isin(sites["site_id"])
    ).to_numpy(bool)
    analyses = [_result_within(result, area, findings) for result in findings.analyses]
    stubs = findings.stubs
    return replace(
        findings,
        title=f"{area.name}: {findings.title}",
        area=area,
        sites=sites,
        crashes=crashes[kept],
        crash_facts=findings.crash_facts[kept],
        site_years=findings.site_years[findings.site_years["site_id"].isin(sites["site_id"])],
        curves=findings.curves.iloc[:0],
        stubs=stubs if stubs is None or stubs.empty else stubs[_lying_in(stubs, area, findings.sites)],
        analyses=analyses,
        tables={table.name: table.rows for result in analyses for table in result.tables},
        coverage=area.coverage,
        summary={},
        notes=[],
    )


def _result_within(result: AnalysisResult, area: Area, findings: Findings) -> AnalysisResult:
    tables = {}
    layers: list[MapLayer] = []
    for layer in (each for each in result.layers if each.table in findings.tables):
        table = findings.described(layer.table)
        rows = rows_drawn(layer, table.rows)
        rows = rows[_touching(rows, area, findings.sites)]
        # Named now, while the sites beyond the boundary can still lend their roads' names.
        names = rows[layer.named_by] if layer.named_by else findings.wording.where(rows)
        key = f"{layer.table}_{len(layers)}" if layer.table in tables else layer.table
        tables[key] = replace(table, name=key, rows=rows.assign(**{_NAME: names}))
        layers.append(replace(layer, table=key, named_by=_NAME))
    whole, here = result.brief, set(area.shares.index)
    brief = replace(
        result.brief_for(area) if result.brief_for else Brief(),
        topic=whole.topic,
        drawn={label: [site for site in ids if site in here] for label, ids in whole.drawn.items()},
        places={site: text for site, text in whole.places.items() if site in here},
    )
    panel = {site: lines for site, lines in result.panel.items() if site in here}
    return AnalysisResult(result.title, tables=list(tables.values()), layers=layers, panel=panel, brief=brief)


def _touching(rows: pd.DataFrame, area: Area, sites: gpd.GeoDataFrame) -> np.ndarray:
    """Which rows of a table are in the area, by the best that they tell of their place."""
    has_limits = set(_ALONG) <= set(rows) & set(sites)
    if not has_limits and "site_id" not in rows:
        if "area" in rows and rows["area"].eq(area.name).any():
            return np.asarray(rows["area"] == area.name)
        return _lying_in(rows, area, sites)
    found = area.share_of(rows["site_id"]) > 0 if "site_id" in rows else np.zeros(len(rows), bool)
    if has_limits:
        ours = sites[area.share_of(sites["site_id"]) > 0]
        found[_overlapping(pd.DataFrame(rows[_ALONG]), pd.DataFrame(ours[_ALONG]))] = True
    return found


def _overlapping(stretches: pd.DataFrame, segments: pd.DataFrame) -> np.ndarray:
    """The positions of the stretches that share road with a segment: the last to start before their end."""
    kinds = dict(zip(_ALONG, (object, float, float, float), strict=True))
    stretches = stretches.assign(row=np.arange(len(stretches))).dropna().astype(kinds)
    pairs = pd.merge_asof(
        stretches.assign(end=stretches["to_m"] - 0.01).sort_values("end"),
        segments.dropna().astype(kinds).sort_values("from_m"),
        left_on="end",
        right_on="from_m",
        by=["route", "part"],
        suffixes=("", "_segment"),
    )
    return np.asarray(pairs["row"][pairs["to_m_segment"] > pairs["from_m"] + 0.01])


def _lying_in(rows: gpd.GeoDataFrame, area: Area, sites: gpd.GeoDataFrame) -> np.ndarray:
    """Which shapes touch the area's polygon or, where it has none, have one of its sites as their nearest."""
    if area.outline is not None:
        return np.asarray(rows.intersects(area.outline.to_crs(rows.crs).geometry.iloc[0]))
    shapes, found = rows.geometry.to_crs(sites.crs).array, np.zeros(len(rows), bool)
    row, site = shapely.STRtree(sites.geometry.array).query_nearest(shapes, all_matches=False)
    found[row] = area.share_of(sites["site_id"].iloc[site]) > 0
    return found
