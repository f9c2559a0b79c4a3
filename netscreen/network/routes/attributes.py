"""Lay attributes over the routes: road logs, traffic by year and curve inventories."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.columns import by_year, is_quantity
from netscreen.network.routes.network import Network
from netscreen.notes import assume, warn
from netscreen.schema.names import columns_like

_SLIVER_M = 20.0  # a gap that mileposts rounded to 0.01 mile can leave between two sections
_STALE_YEARS = 3  # agencies count in cycles of up to three years

Years: TypeAlias = Mapping[int, float]  # the share of each year that is studied


def lay_over(
    network: Network,
    table: pd.DataFrame,
    attribute: str,
    years: Years,
    name: str,
    codes: Collection[str] = (),
) -> Network:
    """Put an attribute from a table of intervals on the road, in place of what the road had there.

    With a `year` column, the attribute gets a column like `aadt@2019` for each of `years`, and its plain
    column is the mean, weighted by their shares. A year that a stretch lacks is interpolated and marked.
    Text, and numbers that are `codes`, hold until they change.
    """
    table, lines = table[table[attribute].notna()], network.axis.lines
    if "year" in table and len(table):
        layer = _by_year(table, attribute, years, name, lines, codes)
    else:
        layer = _resolve(table, attribute, name, lines)
    old = intervals.cut(network.road, intervals.limits(layer))
    road = intervals.overlay(old, layer)
    new, blank = road.copy(), road[attribute].isna()
    blank_km = intervals.lengths(road[blank]).sum() / 1000
    if attribute in old and old[attribute].notna().any():
        for column in by_year(road, attribute):
            ours, theirs = new[column if column in layer else attribute], old.get(column, old[attribute])
            road[column] = ours.mask(blank, theirs)
        for column in by_year(road, f"{attribute}_interpolated"):
            if column in road:
                ours = new[column] if column in layer else pd.Series(0.0, road.index)
                road[column] = ours.mask(blank, old.get(column, 0.0))
        kept = f", except on the {blank_km:,.2f} km that it lacks" if blank.any() else ""
        assume(f"{name} replaces the '{attribute}' that the roads had{kept}.", code="attribute_replaced")
    return replace(network, road=road)


def report_gaps(network: Network, files: Mapping[str, str], may_be_blank: Collection[str] = ()) -> None:
    """Say how much of the road the tables left without each attribute. `files` names the table of each.

    The model copes with blanks in those that `may_be_blank`, so that is no fault.
    """
    road = network.road
    alike: dict[tuple[str, bool, bytes], list[str]] = {}  # a log's attributes mostly lack the same road
    for attribute, name in files.items():
        blank = road[attribute].isna()
        if attribute == "radius_m":  # its gaps are tangents, but a route with no curve may be unsurveyed
            blank = blank.groupby(network.axis.lines["route"].to_numpy()[road["line"]]).transform("all")
        if blank.any() and attribute != "aadt" and columns_like(attribute, may_be_blank):
            blank_km = intervals.lengths(road[blank]).sum() / 1000
            assume(
                f"{name} gives no '{attribute}' for {blank_km:,.2f} km of road, which is ranked without it.",
                code="context_missing",
            )
        elif blank.any() and attribute not in ("opened", "closed"):  # no date is no limit
            key = (name, attribute == "radius_m", blank.to_numpy(bool).tobytes())
            alike.setdefault(key, []).append(f"'{attribute}'")
    for (name, are_curves, where), attributes in alike.items():
        lacking = road[np.frombuffer(where, bool)]
        outcome = "which is unranked if a model needs it"
        if are_curves:
            outcome = "in routes that are taken to be straight throughout"
        warn(
            f"{name} gives no {' or '.join(attributes)} for {intervals.lengths(lacking).sum() / 1000:,.2f} "
            f"km of road, {outcome}.",
            code="attribute_missing",
            source="roads",
            rows=lacking["label"].unique(),
            problem=f"No {' or '.join(attributes)} in {name}",
        )


def _resolve(table: pd.DataFrame, attribute: str, name: str, lines: pd.DataFrame) -> pd.DataFrame:
    """One value at each station: the shorter section wins an overlap, and slivers between sections close."""
    rows = table[["start", "end", attribute]].drop_duplicates()
    rows = rows.assign(length=intervals.lengths(rows).round(3)).sort_values(["length", "start", attribute])
    rows = rows.drop(columns="length")
    layer, overlap_m = intervals.flatten(rows)
    if overlap_m > _SLIVER_M:
        longest = intervals.flatten(rows.iloc[::-1])[0]
        disputed_m = intervals.lengths(layer[longest[attribute] != layer[attribute]]).sum()
        if disputed_m > _SLIVER_M:
            warn(
                f"Sections of {name} overlap and disagree on '{attribute}' over {disputed_m / 1000:,.2f} km. "
                "The shorter section's value is used.",
                code="sections_overlap",
            )
    if attribute == "radius_m" or layer.empty:  # the gaps between curves are tangents
        return layer
    closed = _close_gaps(layer, lines)
    if intervals.lengths(closed).sum() - intervals.lengths(layer).sum() > 1:
        assume(
            f"Gaps of up to {_SLIVER_M:g} m between the sections of {name} take their neighbours' values.",
            code="slivers_closed",
        )
    # Joining equal neighbours keeps a log of tiny sections from cutting the road at each of them.
    return intervals.merge_equal(closed, attribute)


def _close_gaps(layer: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Stretch sections over the slivers beside them: halfway to the next, or right to the end of the line."""
    line = intervals.nearest(lines, intervals.middles(layer))
    line_start, line_end = lines[["start", "end"]].to_numpy()[line].T
    start, end = layer["start"].to_numpy(), layer["end"].to_numpy()
    first, last = np.diff(line, prepend=-1) != 0, np.diff(line, append=-1) != 0
    before = start - np.where(first, line_start, np.roll(end, 1))
    after = np.where(last, line_end, np.roll(start, -1)) - end
    return layer.assign(
        start=start - np.where(before <= _SLIVER_M, before / np.where(first, 1, 2), 0),
        end=end + np.where(after <= _SLIVER_M, after / np.where(last, 1, 2), 0),
    )


def _by_year(
    table: pd.DataFrame,
    attribute: str,
    years: Years,
    name: str,
    lines: pd.DataFrame,
    codes: Collection[str],
) -> pd.DataFrame:
    """Cut the road wherever any year's sections end, and give each of those cells a value for every year."""
    layers = {int(year): _resolve(rows, attribute, name, lines) for year, rows in table.groupby("year")}
    every = pd.concat(layers.values())
    cells = intervals.cut(intervals.union(every), intervals.limits(every))
    given = pd.DataFrame({year: intervals.overlay(cells, each)[attribute] for year, each in layers.items()})
    given = given.reindex(columns=sorted({*layers, *years}))

    weights = np.array(list(years.values())) / sum(years.values())
    if is_quantity(attribute, table[attribute], codes):
        filled = _interpolated(given.astype(float))[list(years)]
        constant = filled.min(axis=1) == filled.max(axis=1)  # so that two lanes do not become 1.9999999
        cells[attribute] = filled.iloc[:, -1].where(constant, filled @ weights)
    else:
        filled = _held(given)[list(years)]
        cells[attribute] = filled.iloc[:, -1]
    guessed = given[list(years)].isna().astype(float)
    cells[f"{attribute}_interpolated"] = guessed @ weights
    for year in years:
        cells[f"{attribute}@{year}"], cells[f"{attribute}_interpolated@{year}"] = filled[year], guessed[year]
    if (share := np.average(guessed @ weights, weights=intervals.lengths(cells))) > 0:
        assume(
            f"{name} lacks '{attribute}' for {share:.1%} of the km-years. These are interpolated between the "
            f"years around them, or take the nearest year, and are marked in {attribute}_interpolated.",
            code="years_interpolated",
        )
    if attribute == "aadt":
        _warn_if_stale(given, cells, years, name)
    return cells


def _warn_if_stale(given: pd.DataFrame, cells: pd.DataFrame, years: Years, name: str) -> None:
    """Traffic that was last counted long before the period, or first long after it, may be far out."""
    recent = [year for year in given if min(years) - _STALE_YEARS <= int(year) <= max(years) + _STALE_YEARS]
    if (stale := given[recent].isna().all(axis=1)).any():
        warn(
            f"On {intervals.lengths(cells[stale]).sum() / 1000:,.2f} km of road, {name} has no AADT within "
            f"{_STALE_YEARS} years of the period, so that of other years is used. If those counts are out of "
            "date, leave them out with where.",
            code="aadt_stale",
        )


def _known_years(given: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each cell (row) and year (column), the last year up to it that has a value, and the next one."""
    known = pd.DataFrame(np.where(given.notna(), given.columns, np.nan), columns=given.columns)
    return known.ffill(axis=1), known.bfill(axis=1)


def _interpolated(given: pd.DataFrame) -> pd.DataFrame:
    """Fill each row in a straight line between its years, and level beyond them."""
    earlier, later = _known_years(given)
    before, after = given.ffill(axis=1), given.bfill(axis=1)
    between = before + (after - before) * (given.columns.to_numpy() - earlier) / (later - earlier)
    return between.fillna(before).fillna(after)


def _held(given: pd.DataFrame) -> pd.DataFrame:
    """Fill each row with its last value, or before the first with that."""
    earlier, later = _known_years(given)
    source = np.searchsorted(given.columns.to_numpy(), earlier.fillna(later).to_numpy())
    values = np.take_along_axis(given.to_numpy(object), source, axis=1)
    return pd.DataFrame(values, columns=given.columns).infer_objects()
