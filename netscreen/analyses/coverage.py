"""What is not covered: each subset's share on the screened roads, and where other serious crashes gather."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.analyses.along_the_road import ROW_RANK
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.messages import in_units
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable, TopRows
from netscreen.schema.columns import Column, CrashSubset
from netscreen.screening.recorded import WELL_COVERED, RecordedCrashes
from netscreen.section import Section

HOME = ""
_TITLE = "What is not covered"
_POOR = 0.75  # a share of the crashes on screened roads that deserves a warning
_RADIUS_M, _GRID_M, _FEWEST, _MOST_PLACES = 250, 25, 3, 100
_SHARES = (
    Column("kind", "Kind", "all, or a subset's name."),
    Column("label", "Kind", "The kind of crash in words."),
    Column("recorded", "Recorded", "The crashes of the period in the region of the roads."),
    Column("screened", "On screened roads", "Those of them that count at a site."),
    Column("share", "Share", "The share that count at a site, 0-1.", style="share"),
)
_PLACES = (
    ROW_RANK,
    Column(
        "crashes", "Crashes", f"The crashes without a site within {_RADIUS_M} m. A count, not an estimate."
    ),
    Column("near", "Nearest screened site", "Where the nearest site is."),
    Column("distance_m", "Distance", "How far that site is.", "m"),
    Column("longitude", "Longitude", "Of the place's centre, in WGS 84.", style="coordinate"),
    Column("latitude", "Latitude", "Of the place's centre, in WGS 84.", style="coordinate"),
)


class Settings(Section):
    """It has no keys: a share should never stand without what it leaves out."""


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Say how much of each kind of crash the ranking can see."""
    if (recorded := network.recorded) is None:
        return AnalysisResult(_TITLE, facts={"coverage": None})
    shares = _shares(recorded)
    tables = [
        ResultTable("coverage", shares, _SHARES, "the share of each kind of crash on the screened roads")
    ]
    facts = {"coverage": dict(zip(shares["kind"], shares["share"], strict=True))}
    if not (shares["share"] < WELL_COVERED).any():
        return AnalysisResult(_TITLE, tables=tables, facts=facts)
    sentence = _sentence(shares)
    if (shares["share"] < _POOR).any():
        notes.warn(
            f"{sentence} To rank the rest, add their roads, with or without traffic counts.",
            code="poor_coverage",
        )

    subset = _serious(network, recorded)
    missed = recorded.rows[recorded.of(subset) & ~recorded.screened]
    places, noun = _gatherings(missed, network), f"“{subset.label}” crashes" if subset else "crashes"
    blocks: list[str | TopRows] = [
        TopRows(
            "coverage", ["label", "recorded", "screened", "share"], "The crashes on the screened roads.", 50
        ),
    ]
    if len(places):
        reach = in_units(f"{_RADIUS_M} m", network.wording.units)
        caption = (
            f"Where {noun} without a site gather, within {reach}. These "
            "places were picked for their counts, which chance has raised."
        )
        tables.append(ResultTable("uncovered", places, _PLACES, f"where {noun} without a site gather"))
        blocks.append(
            TopRows("uncovered", ["near", "distance_m", "crashes", "latitude", "longitude"], caption)
        )
    if unplaced := int(missed.geometry.isna().sum()):
        blocks.append(f"{words.number(unplaced)} of the {noun} without a site cannot be put on the map.")
    layer = MapLayer("uncovered", "Crashes off the screened roads", ("rank", "crashes", "near", "distance_m"))
    return AnalysisResult(
        _TITLE,
        tables=tables,
        facts=facts,
        findings=[(f"{_TITLE}.", sentence)],
        blocks=blocks,
        layers=[layer] if len(places) else [],
    )


def _shares(recorded: RecordedCrashes) -> pd.DataFrame:
    rows = [
        {"kind": subset.name if subset else "all", "label": subset.label if subset else "All crashes"}
        | {
            "recorded": int(recorded.of(subset).sum()),
            "screened": int(recorded.screened[recorded.of(subset)].sum()),
        }
        for subset in (None, *recorded.subsets)
    ]
    return pd.DataFrame(rows).assign(share=lambda table: table["screened"] / table["recorded"])


def _sentence(shares: pd.DataFrame) -> str:
    least = shares.iloc[1:].dropna(subset="share").nsmallest(4, "share")
    parts = [f"{words.percent(shares['share'].iloc[0])} of all recorded crashes"]
    parts += [f"{words.percent(row.share)} of the “{row.label}” ones" for row in least.itertuples()]
    held = f"The screened roads hold {words.listed(parts)}."
    return f"{held} The ranks, and every share of harm, leave out the rest."


def _serious(network: ScreenedNetwork, recorded: RecordedCrashes) -> CrashSubset | None:
    """The study's subject, or else the fatal and serious crashes, or else all."""
    if network.screening.subject in recorded.subsets:
        return network.screening.subject
    subsets = network.screening.data.subsets.values()
    serious = (
        each.kind for each in subsets if set(each.settings.severity) == {"K", "A"} and not each.settings.where
    )
    return next((subset for subset in serious if subset in recorded.subsets), None)


def gatherings(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and counts of the fullest circles, taken one by one so that no crash is in two."""
    # A grid bounds the pairs, however many crashes lie on one spot.
    cells, left = np.unique(np.round(xy / _GRID_M) * _GRID_M, axis=0, return_counts=True)
    points = shapely.points(cells)
    centre, member = shapely.STRtree(points).query(points, "dwithin", distance=_RADIUS_M)
    centres, counts = [], []
    for _ in range(_MOST_PLACES):
        within = np.bincount(centre, left[member], minlength=1)
        if within.max() < _FEWEST:
            break
        taken = member[centre == within.argmax()]
        centres.append(np.average(cells[taken], axis=0, weights=left[taken]))
        counts.append(left[taken].sum())
        left[taken] = 0
    return np.reshape(centres, (-1, 2)), np.array(counts, dtype=int)


def _gatherings(missed: gpd.GeoDataFrame, network: ScreenedNetwork) -> pd.DataFrame:
    xy = shapely.get_coordinates(missed.geometry.array)
    centres, counts = gatherings(xy[np.isfinite(xy).all(axis=1)])
    if not len(counts):
        return pd.DataFrame()
    points, sites = gpd.GeoSeries(shapely.points(centres), crs=missed.crs), network.sites
    (_, nearest), distance = shapely.STRtree(sites.geometry.array).query_nearest(
        points.array, return_distance=True, all_matches=False
    )
    lonlat = points.to_crs(4326)
    columns = {
        "rank": np.arange(1, len(counts) + 1),
        "crashes": counts,
        "near": network.wording.where(sites.iloc[nearest]),
        "distance_m": distance.round(),
        "longitude": lonlat.x.round(5),
        "latitude": lonlat.y.round(5),
    }
    return gpd.GeoDataFrame(columns, geometry=points)
