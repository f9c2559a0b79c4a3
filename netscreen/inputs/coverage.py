"""Years, months and areas with so few crashes that records are probably missing.

Missing records do not look like a fault in the results: they look like safe roads.
"""

from collections.abc import Collection
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.inputs.cells import listed
from netscreen.inputs.crs import DEGREES, Reading, metres_per_unit

Period = tuple[int, int] | tuple[date, date] | None

_ENOUGH = 40  # with fewer crashes expected, an empty area may be chance or just a safe road
_GRIDS = (2, 4, 8, 16, 32)
_SMALLEST_CELL_M = (
    2_000  # a shorter stretch without crashes is a finding of the study, not a fault of its data
)


def covered_period(years: pd.Series, dates: pd.Series | None = None) -> tuple[int, int] | tuple[date, date]:
    """Return the period that the crashes cover: as dates if it starts or ends within a year.

    A stray crash in a distant year is more likely a slip of the pen than the start of the records.
    """
    counts = years.astype(int).value_counts()
    real = counts.index[counts >= 0.01 * counts.max()]
    first, last = int(real.min()), int(real.max())
    if dates is None or dates.dt.month.nunique() == 1:
        return first, last
    dates = dates[dates.dt.year.between(first, last)]
    low, high = dates.min(), dates.max()
    # A wait of ten times the mean for the first crash has a chance of 1 in 20,000. Holidays stretch it.
    chance = max(10 * (high - low) / len(dates), pd.Timedelta(days=5))
    starts = [pd.Timestamp(first, 1, 1), low.replace(day=1), low]
    ends = [pd.Timestamp(last, 12, 31), high + pd.offsets.MonthEnd(0), high]
    start = next(day for day in starts if low - day <= chance)
    end = next(day for day in ends if day - high <= chance)
    return (first, last) if (start, end) == (starts[0], ends[0]) else (start.date(), end.date())


def check_coverage(
    crashes: gpd.GeoDataFrame,
    roads: gpd.GeoDataFrame | None,
    name: str,
    period: Period = None,
    exclude_years: Collection[int] = (),
) -> None:
    """Warn of thin years, months and areas among the usable crashes of the study's period."""
    if crashes.empty:
        return
    first, last = period or (int(crashes["year"].min()), int(crashes["year"].max()))
    start = pd.Timestamp(first if isinstance(first, date) else date(first, 1, 1))
    end = pd.Timestamp(last if isinstance(last, date) else date(last, 12, 31))
    days = pd.date_range(start, end)
    days = days[~days.year.isin(exclude_years)]
    inside = crashes["year"].isin(days.year.unique())
    if "date" in crashes:
        inside &= ~((crashes["date"] < start) | (crashes["date"] > end))
    crashes = crashes[inside]
    if crashes.empty:
        return
    thin = _thin_years(crashes, days, name)
    if "date" in crashes and crashes["date"].notna().all():
        _thin_months(crashes["date"], days[~days.year.isin(thin)], name)
    if roads is not None and crashes.geometry.notna().mean() > 0.9:
        _thin_areas(crashes[crashes.geometry.notna()], roads, name)


def _thin_years(crashes: pd.DataFrame, days: pd.DatetimeIndex, name: str) -> list[int]:
    length = days.year.value_counts().sort_index()
    counts = crashes["year"].astype(int).value_counts().reindex(length.index, fill_value=0)
    rate = counts / length
    # The usual rate is that of the year of the middle crash, which a run of empty years cannot drag down.
    expected = np.median(np.repeat(rate, counts)) * length
    thin = counts[(counts < 0.6 * expected) & (counts < expected - 4 * np.sqrt(expected))]
    if len(thin):
        strays = crashes.index[crashes["year"].isin(thin.index[thin < 0.02 * expected[thin.index]])]
        notes.warn(
            f"{name} has suspiciously few crashes in "
            f"{listed([f'{year} ({n:,})' for year, n in thin.items()])}, against about {expected.max():,.0f} "
            "in a usual year. If records are missing or misdated, set period or exclude_years.",
            source="crashes",
            rows=strays,
        )
    return list(thin.index)


def _thin_months(dates: pd.Series, days: pd.DatetimeIndex, name: str) -> None:
    if dates.dt.month.nunique() == 1:  # years that were written as dates
        return
    length = days.to_period("M").value_counts().sort_index()
    counts = dates.dt.to_period("M").value_counts().reindex(length.index, fill_value=0)
    expected = (counts / length).median() * length
    thin = counts[(counts < 0.2 * expected) & (expected > 15)]
    if len(thin):
        notes.warn(
            f"{name} has suspiciously few crashes in "
            f"{listed([f'{month} ({n})' for month, n in thin.items()])}, against about {expected.max():,.0f} "
            f"in a usual month. Its crashes run from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. If "
            "they cover a part year, give period as two dates."
        )


def _thin_areas(crashes: gpd.GeoDataFrame, roads: gpd.GeoDataFrame, name: str) -> None:
    """Compare crashes with traffic, and each year with the others, in square cells of several sizes."""
    spots, row = _along(roads)
    corner, size = spots.min(axis=0), np.ptp(spots, axis=0).max() * 1.001
    xy = shapely.get_coordinates(crashes.geometry.to_numpy())
    among = ((xy >= corner) & (xy < corner + size)).all(axis=1)
    xy, (year, years) = xy[among], pd.factorize(crashes["year"][among], sort=True)
    if len(xy) < _ENOUGH:
        return
    traffic = np.nan_to_num(roads["aadt"].to_numpy(float)[row]) if "aadt" in roads else np.zeros(len(row))
    bare, lapsed = np.zeros(len(spots), bool), np.zeros((len(spots), len(years)), bool)
    for cells in _GRIDS:
        if size / cells * metres_per_unit(roads.crs) < _SMALLEST_CELL_M:
            break
        of_spot, of_crash = (((p - corner) / size * cells).astype(int) @ [cells, 1] for p in (spots, xy))
        counts = np.bincount(of_crash * len(years) + year, minlength=cells**2 * len(years)).reshape(
            -1, len(years)
        )
        total = counts.sum(axis=1, keepdims=True)
        if traffic.any():
            # Crashes grow more slowly than traffic. The low power keeps a safe motorway from being flagged.
            expected = np.bincount(of_spot, traffic**0.5, cells**2) * len(xy) / (traffic**0.5).sum()
            bare |= ((expected >= _ENOUGH) & (total[:, 0] <= 0.02 * expected))[of_spot]
        of_year = counts.sum(axis=0)
        usual = (total - counts) * of_year / np.maximum(len(xy) - of_year, 1)
        lapsed |= ((usual >= _ENOUGH) & (counts <= 0.1 * usual))[of_spot]
    findings = [
        (bare, "for their traffic"),
        *((lapsed[:, i], f"in {y} beside other years") for i, y in enumerate(years)),
    ]
    for flagged, when in findings:
        if flagged.any():
            lon, lat = Reading(roads.crs).into(DEGREES, spots[flagged][[flagged.sum() // 2]])[0]
            routes = listed(list(roads["route"].iloc[row[flagged]].value_counts().index), 3)
            notes.warn(
                f"{flagged.mean():.0%} of the roads, such as those near latitude {lat:.2f}, longitude "
                f"{lon:.2f}{f' ({routes})' if routes else ''}, have suspiciously few crashes {when}. If "
                f"{name} lacks that area's records, its sites will look safe: add the records, or leave the "
                "area out.",
                source="roads",
                rows=roads.index[np.unique(row[flagged])],
            )


def _along(roads: gpd.GeoDataFrame, count: int = 50_000) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced spots on the roads, and the position in `roads` of each one's line."""
    parts, row = shapely.get_parts(roads.geometry.to_numpy(), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    step = np.diff(xy, axis=0)
    if metres_per_unit(roads.crs) > 1000:
        step[:, 0] *= np.cos(np.radians(xy[:, 1].mean()))
    run = np.r_[0, np.cumsum(np.hypot(*step.T) * (np.diff(part) == 0))]
    at = (np.arange(count) + 0.5) * run[-1] / count
    before = np.searchsorted(run, at, side="right") - 1
    share = (at - run[before]) / (run[before + 1] - run[before])
    return xy[before] + share[:, None] * (xy[before + 1] - xy[before]), row[part[before]]
