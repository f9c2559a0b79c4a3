"""The crashes: every row as given, and beside it what the other steps need to know."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.errors import Faults, InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.coverage import Period, check_coverage
from netscreen.inputs.crs import Ground
from netscreen.inputs.positions import find_geometry
from netscreen.inputs.reading import open_table
from netscreen.inputs.repeats import merge_repeats, warn_of_milepost_piles, warn_of_piles, warn_of_repeats
from netscreen.inputs.severity import severity_of_crashes, warn_if_implausible
from netscreen.inputs.sources import CrashesSource
from netscreen.inputs.table import Table
from netscreen.inputs.values.categories import read_location
from netscreen.inputs.values.cells import filled, listed, matches, plain, quoted, spell
from netscreen.inputs.values.route_ids import match_routes
from netscreen.schema.names import require_column


@dataclass(frozen=True)
class Crashes:
    """Three views of the same rows, in input order."""

    raw: (
        pd.DataFrame
    )  # the user's columns as given. One with a code book has its labels, and the codes beside it
    typed: pd.DataFrame  # the same, with text trimmed and numbers typed
    tidy: gpd.GeoDataFrame  # year, status, a point or None, and whichever other columns of ours are known
    row_numbers: np.ndarray  # as the user's spreadsheet or GIS counts them, and as messages name them
    crash_row: np.ndarray  # the row that stands for each row's crash: itself, unless it is a duplicate_id
    label_order: dict[str, list[str]] = field(default_factory=dict)  # of each column with a code book

    def categories(self, column: str, key: str = "") -> pd.Series:
        """Read a column as categories: labels in their code book's order, and other values sorted.

        The Series has the file's name for the column. `key` is the study key that asked, for messages.
        """
        name = require_column(column, self.typed.columns, table="the crashes", key=key)
        values = self.typed[name]
        names = {value: spell(value) for value in values.dropna().drop_duplicates().sort_values()}
        first = [label for label in self.label_order.get(name, []) if label in names]
        order = list(dict.fromkeys([*first, *names.values()]))
        return values.astype(object).map(names).astype(pd.CategoricalDtype(order))


def load_crashes(
    source: CrashesSource,
    roads: gpd.GeoDataFrame | None,
    *,
    period: Period = None,
    exclude_years: Collection[int] = (),
) -> Crashes:
    """Read the crashes into the roads' coordinate system. No row is dropped.

    `tidy.status` is empty for a usable row, and otherwise `filtered`, `duplicate_id` or `no_date`. The period
    only says in which years a shortage of crashes is worth a warning.
    """
    table, faults = open_table(source, "crashes", keep_filtered=True), Faults()
    ours: dict[str, pd.Series] = {}
    with faults.held():
        ours |= _when(table, source)
    with faults.held():
        if column := _column(table, source, "route"):
            ours["route"] = table.text(column, "crashes.route")
            if roads is not None:
                ours["route"] = _on_known_routes(ours["route"], roads["route"].dropna(), table)
    with faults.held():
        if source.measure:
            ours["measure"] = table.measures(source.measure, "crashes.measure")
            if not column:
                raise InputError(
                    "crashes.measure needs crashes.route, to say which route the milepost is on."
                )
    with faults.held():
        if source.direction:
            ours["direction"] = table.categories(source.direction, "crashes.direction")
    with faults.held():
        if (severity := severity_of_crashes(table, source)) is not None:
            ours["severity"] = severity
    with faults.held():
        if source.location:
            ours["location"] = read_location(table, source.location, source.location_codes)
    with faults.held():
        points = _points(table, source, roads)
    with faults.held():
        if source.id:
            table.columns(source.id, "crashes.id")
    faults.release()

    status = np.where(~table.index.isin(table.kept), "filtered", np.where(ours["year"].isna(), "no_date", ""))
    tidy = gpd.GeoDataFrame({**ours, "status": pd.Series(status, table.index)}, geometry=points)
    if source.id:
        tidy, crash_row = merge_repeats(tidy, table, source.id)
    else:
        crash_row = tidy.index.to_numpy()
        warn_of_repeats(tidy, table)
    _warn_of_unplaced(tidy, table)
    warn_of_piles(tidy, table)
    warn_of_milepost_piles(tidy, table)
    table.warn(
        tidy["status"] == "no_date",
        "have no usable date",
        "They are left out, with the status no_date.",
        code="no_date",
    )
    check_coverage(tidy[tidy["status"] == ""], roads, table.name, period, exclude_years)
    if "severity" in tidy:
        warn_if_implausible(tidy.loc[tidy["status"] == "", "severity"], table.name)
    raw = table.with_labels({name: _one_type(column) for name, column in table.raw.items()})
    label_order = {name: list(book.labels.values()) for name, book in table.books.items()}
    return Crashes(raw, table.typed, tidy, table.row_numbers, crash_row, label_order)


def _column(table: Table, source: CrashesSource, key: str) -> ColumnKey | None:
    """Return the column that the study names for a role, or else one that bears the role's name."""
    return getattr(source, key) or (key if table.has(key) else None)


def _on_known_routes(ids: pd.Series, known: pd.Series, table: Table) -> pd.Series:
    matched = match_routes(ids, known.unique(), name=table.name)
    if len(known) and ids.notna().any() and not matched.isin(known.unique()).any():
        notes.warn(
            f"{table.name}: no route in '{ids.name}' ({quoted(ids)}) is one of the roads' ({quoted(known)}). "
            "Check crashes.route and roads.route.",
            code="no_route_in_common",
        )
    return matched


def _when(table: Table, source: CrashesSource) -> dict[str, pd.Series]:
    # With a year named, a column that merely happens to be called date is no reason to stop.
    date = source.date or (None if source.year else _column(table, source, "date"))
    year = _column(table, source, "year")
    if not date and not year:
        likely = [name for name in table.raw if re.search("(?i)date|year|yr", name)]
        raise InputError(
            f"{table.name} has no column 'date' or 'year'. Set crashes.date or crashes.year to one of its "
            f"columns: {listed(likely or list(table.raw), 20)}. If the year is in the file's name, set "
            "crashes.year_from_name = true."
        )
    if date and _holds_years(table.cells(date, "crashes.date")):
        date, year = None, year or date  # years alone must not pass for 1 January
    if not date:
        return {"year": table.years(year or "", "crashes.year")}
    dates = table.dates(date, "crashes.date")
    years = dates.dt.year.astype("Int64")
    if source.year:
        stated = table.years(source.year, "crashes.year")
        table.warn(
            stated != years,
            f"have a '{stated.name}' that differs from their date",
            "The date counts.",
            code="year_differs",
        )
        years = years.fillna(stated)
    return {"year": years, "date": dates}


def _holds_years(column: pd.Series) -> bool:
    text = filled(column.dropna().drop_duplicates().head(300)).dropna()
    return bool(matches(text, r"[12][., ]?[0-9]{3}(?:[.,]0+)?").mean() > 0.5) if len(text) else False


def _points(table: Table, source: CrashesSource, roads: gpd.GeoDataFrame | None) -> gpd.GeoSeries:
    shapes = find_geometry(table, roads, on_roads=True)
    if shapes is None:
        if not source.measure:
            raise InputError(
                f"{table.name} does not say where the crashes are. Set crashes.x, y and crs, or "
                f"coordinates, or route and measure. Its columns are {listed(list(table.raw), 30)}."
            )
        return gpd.GeoSeries([None] * len(table.index), index=table.index, crs=getattr(roads, "crs", None))
    points = shapes.to_numpy().copy()
    points[shapely.is_empty(points)] = None
    kinds = shapely.get_type_id(points)
    single = (kinds == shapely.GeometryType.MULTIPOINT) & (shapely.get_num_geometries(points) == 1)
    points[single] = shapely.get_geometry(points[single], 0)
    other = (kinds > 0) & ~single
    if other.sum() > len(points) / 2:
        kind = shapes.geom_type[other].iloc[0]
        raise InputError(
            f"{table.name} holds {kind}s, and crashes must be points. Check crashes.path and layer."
        )
    table.warn(
        pd.Series(other, table.index),
        "are not points",
        "They count as having no coordinates.",
        code="not_points",
    )
    points[other] = None
    extra = shapely.has_z(points) | shapely.has_m(points)
    points[extra] = shapely.force_2d(points[extra])
    xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    points[np.isnan(xy).any(axis=1)] = None
    shapes = gpd.GeoSeries(points, index=table.index, crs=shapes.crs)
    if roads is not None:
        _warn_of_far(pd.DataFrame(xy, table.index).dropna(), Ground(roads), table)
    return shapes


def _warn_of_far(xy: pd.DataFrame, ground: Ground, table: Table) -> None:
    """A few crashes far from the roads are slips. Many are those of a region, for a study of a part of it."""
    far = pd.Series(~ground.around(xy.to_numpy()), xy.index)
    if far.sum() > 0.05 * len(table.index):
        notes.assume(
            f"{table.name} covers a wider area than the roads: {far.sum():,} of its rows lie beyond them.",
            code="wider_area",
        )
        far &= ~ground.around(xy.to_numpy(), margin_m=1_000_000)
        if far.sum() > 0.05 * len(table.index) and (~far).sum() > 4 * ground.around(xy.to_numpy()).sum():
            return  # a large country
    outcome = "Look for swapped x and y, or a lost sign or digit."
    table.warn(far, "lie far outside the region of the roads", outcome, code="far_from_roads")


def _warn_of_unplaced(tidy: gpd.GeoDataFrame, table: Table) -> None:
    lacking = tidy.geometry.isna() & (tidy["status"] != "duplicate_id")
    if "measure" not in tidy:
        outcome = "They cannot be assigned, unless crashes.route and crashes.measure place them by milepost."
        table.warn(lacking, "have no usable coordinates", outcome, code="no_coordinates")
        return
    posted = tidy["measure"].notna() & tidy["route"].notna()
    if not tidy.geometry.isna().all():
        table.warn(
            lacking & posted,
            "have no usable coordinates",
            "Their route and milepost are used.",
            code="placed_by_milepost_alone",
        )
    table.warn(
        lacking & ~posted,
        "have neither coordinates nor a route and milepost",
        "They cannot be assigned.",
        code="no_location",
    )


def _one_type(column: pd.Series) -> pd.Series:
    """Turn a column that mixes numbers, text or lists into text, which every output format can hold."""
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("mixed", "mixed-integer"):
        return plain(column.map(spell, na_action="ignore").astype("string"))
    return column
