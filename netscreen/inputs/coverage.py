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
from netscreen.inputs.crs import DEGREES, Reading, metres_per_unit
from netscreen.inputs.values.cells import listed

Period = tuple[int, int] | tuple[date, date] | None

_ENOUGH = 40  # with fewer crashes expected, an empty area may be chance or just a safe road
_NOT_TRIED = ("filtered", "duplicate_id", "no_date", "outside_period")
_GRIDS = (2, 4, 8, 16, 32)
# A shorter stretch without crashes is a finding of the study, not a fault of its data.
_SMALLEST_CELL_M = 2_000
_AT_ONCE = 500_000  # vertices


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
    located = crashes.geometry.notna()
    if roads is not None and located.mean() > 0.9:
        _thin_areas(crashes[located], roads, name)
    elif roads is not None and "route" in crashes and "aadt" in roads:
        _thin_routes(crashes["route"], roads, name)


def warn_of_unplaced_years(crashes: pd.DataFrame, years: Collection[int]) -> None:
    """Warn of years whose crashes are in the file but found no site, since they still count as exposure.

    `crashes` are the joined ones, with `year` and `status`.
    """
    tried = crashes[crashes["year"].isin(list(years)) & ~crashes["status"].isin(_NOT_TRIED)]
    placed = tried["status"].eq("assigned").groupby(tried["year"].astype(int)).agg(["sum", "size"])
    # The best year sets the standard, since most years may be spoiled. A small one could lead by chance.
    usual = (placed["sum"] / (placed["size"] + 10)).max()
    expected = usual * placed["size"]
    thin = placed[(placed["sum"] < 0.6 * expected) & (placed["sum"] < expected - 4 * np.sqrt(expected))]
    if len(thin):
        counts = listed([f"{year} ({found:,} of {size:,})" for year, found, size in thin.itertuples()], 8)
        notes.warn(
            f"Few of the crashes of {counts} were placed on a site, against {usual:.0%} in the best year. "
            "Those years still count in full, so every site looks safer than it is. If their coordinates, "
            "routes or mileposts have other column names, list the names under [crashes]. Otherwise set "
            "period or exclude_years.",
            code="year_unplaced",
        )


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
            code="thin_year",
            problem="lie in a year with almost no crashes",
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
            "they cover a part year, give period as two dates.",
            code="thin_month",
        )


def _crosses_antimeridian(roads: gpd.GeoDataFrame) -> bool:
    west, _, east, _ = roads.total_bounds
    return bool(roads.crs.is_geographic and east - west > 300)


def _east_of_greenwich(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give longitudes from 0 to 360, so that a line from 179 to -179 does not go round the world."""
    return frame.set_geometry(frame.geometry.transform(lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]]))


def _thin_areas(crashes: gpd.GeoDataFrame, roads: gpd.GeoDataFrame, name: str) -> None:
    """Compare crashes with traffic, and each year with the others, in square cells of several sizes."""
    if _crosses_antimeridian(roads):
        roads, crashes = _east_of_greenwich(roads), _east_of_greenwich(crashes)
    spots, row, spacing_m = _along(roads)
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
            routes = listed(list(roads["route"].iloc[row[flagged]].value_counts().index), 5)
            notes.warn(
                f"{flagged.sum() * spacing_m / 1000:,.0f} km of the roads{f' ({routes})' if routes else ''} "
                f"have suspiciously few crashes {when}. Some are near latitude {lat:.2f}, longitude "
                f"{lon - 360 * (lon > 180):.2f}. If {name} lacks their records, as it may beyond a "
                "boundary, they will look safe and lower the SPF: add the records, or leave them out with "
                "roads.where or [[exclusions]].",
                source="roads",
                rows=roads.index[np.unique(row[flagged])],
                code="thin_area",
                problem="have suspiciously few crashes around them",
            )


def _thin_routes(routes: pd.Series, roads: gpd.GeoDataFrame, name: str) -> None:
    """Compare crashes with traffic route by route, where the crashes' positions are not yet known."""
    weight = (_lengths_m(roads) * roads["aadt"] ** 0.5).groupby(roads["route"]).sum()
    counts = routes.value_counts().reindex(weight.index, fill_value=0)
    expected = weight * counts.sum() / max(weight.sum(), 1)
    thin = expected[(expected >= _ENOUGH) & (counts <= 0.02 * expected)].sort_values(ascending=False).index
    if len(thin):
        notes.warn(
            f"{len(thin):,} route(s) ({listed(list(thin))}) have suspiciously few crashes for their "
            f"traffic. If {name} lacks their records or names them otherwise, they will look safe and lower "
            "the SPF: mend the records, or leave them out with roads.where.",
            source="roads",
            rows=roads.index[roads["route"].isin(thin)],
            code="thin_route",
            problem="are on a route with suspiciously few crashes",
        )


def _lengths_m(roads: gpd.GeoDataFrame) -> np.ndarray:
    """Return lengths good to a few percent, without the cost of projecting every vertex."""
    lines = roads.geometry.to_numpy()
    lengths: np.ndarray = np.nan_to_num(shapely.length(lines)) * metres_per_unit(roads.crs)
    if not roads.crs.is_geographic:
        return lengths
    west, south, east, north = shapely.bounds(lines).T
    heading = np.arctan2(north - south, east - west)
    shrunk = np.hypot(np.cos(heading) * np.cos(np.radians(south)), np.sin(heading))
    return np.asarray(lengths * np.nan_to_num(shrunk))


def _along(roads: gpd.GeoDataFrame, count: int = 50_000) -> tuple[np.ndarray, np.ndarray, float]:
    """Return evenly spaced spots on the roads, the position in `roads` of their lines, and their spacing."""
    lines, lengths = roads.geometry.to_numpy(), _lengths_m(roads)
    ends = np.cumsum(lengths)
    at = (np.arange(count) + 0.5) * ends[-1] / count
    row = np.searchsorted(ends, at)
    shares, spots = 1 - (ends[row] - at) / lengths[row], np.empty((count, 2))
    batch = (np.cumsum(shapely.get_num_coordinates(lines)) // _AT_ONCE)[row]
    for part in np.split(np.arange(count), np.flatnonzero(np.diff(batch)) + 1):
        spots[part] = _interpolated(
            lines[row[part[0]] : row[part[-1]] + 1], row[part] - row[part[0]], shares[part]
        )
    return spots, row, ends[-1] / count


def _interpolated(lines: np.ndarray, line: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Find positions at shares of lines' lengths. Shapely would walk a line anew for each one."""
    single = (shapely.get_num_geometries(lines) <= 1).all()
    parts = lines if single else shapely.get_parts(lines)  # which copies them
    points = shapely.get_coordinates(parts).view(complex).ravel()  # x + iy
    step = np.abs(np.diff(points, append=points[-1]))
    step[np.cumsum(shapely.get_num_coordinates(parts)) - 1] = 0
    run, after = np.r_[0, np.cumsum(step[:-1])], np.r_[0, np.cumsum(shapely.get_num_coordinates(lines))]
    first, last = after[line], after[line + 1] - 1
    spots = np.interp(run[first] + shares * (run[last] - run[first]), run, points)
    return np.column_stack([spots.real, spots.imag])
