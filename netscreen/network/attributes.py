"""Lay tables of attributes over the routes: road logs, traffic by year, curve inventories and count points."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from netscreen.network import intervals
from netscreen.network.columns import by_year
from netscreen.network.routes import Network
from netscreen.notes import assume, warn

_SLIVER_M = 20.0  # a gap that mileposts rounded to 0.01 mile can leave between two sections


def lay_over(network: Network, table: pd.DataFrame, years: Mapping[int, float], name: str) -> Network:
    """Add the columns of a table of intervals to the road. The table's values replace the roads' own.

    With a `year` column, each attribute gets a column like `aadt@2019` for each of `years`, and its plain
    column is the mean, weighted by their shares. A year that a stretch lacks is interpolated and marked.
    """
    road = network.road
    for attribute in table.columns.drop(["start", "end", "year"], errors="ignore"):
        known = table[table[attribute].notna()]
        own = road.get(attribute)
        road = road.drop(columns=by_year(road, attribute)[1:])
        if "year" in table:
            layer = _by_year(known, attribute, years, name, network.axis.lines)
        else:
            layer = _resolve(known, attribute, name, network.axis.lines)
        before, road = road, intervals.overlay(road, layer)
        blank = road[attribute].isna().to_numpy()
        length = intervals.lengths(road)
        if own is not None and own.notna().any():
            fallback = own.iloc[intervals.holding(before, intervals.middles(road))].set_axis(road.index)
            for column in by_year(road, attribute):
                road[column] = road[column].where(~blank, fallback)
            assume(
                f"'{attribute}' comes from {name}, and from the roads on the {length[blank].sum() / 1000:,.1f} km that it lacks."
            )
        elif blank.any() and attribute != "radius_m":
            warn(
                f"{name} gives no '{attribute}' for {length[blank].sum() / 1000:,.2f} km of road, which is "
                "unranked if a model needs it.",
                source="roads",
                rows=road["label"][blank].unique(),
            )
    return replace(network, road=road)


def _resolve(table: pd.DataFrame, attribute: str, name: str, lines: pd.DataFrame) -> pd.DataFrame:
    """One value at each station: the shorter section wins an overlap, and slivers between sections close."""
    rows = table[["start", "end", attribute]].drop_duplicates()
    rows = rows.assign(length=intervals.lengths(rows).round(3)).sort_values(["length", "start", attribute])
    layer, lost = intervals.flatten(rows.drop(columns="length"))
    if lost.sum() > _SLIVER_M:
        rival = intervals.flatten(rows.drop(columns="length").iloc[::-1])[0]
        differ = intervals.lengths(layer)[rival[attribute].to_numpy() != layer[attribute].to_numpy()].sum()
        if differ > _SLIVER_M:
            warn(
                f"Sections of {name} overlap and disagree on '{attribute}' over {differ / 1000:,.2f} km. "
                "The shorter section's value is used."
            )
    if attribute == "radius_m":  # its gaps are tangents, and each row is a curve of its own
        return layer
    # Joining equal neighbours keeps a log of tiny sections from cutting the road at each of them.
    start, end = layer["start"].to_numpy(), layer["end"].to_numpy()
    gap = np.append(start[1:] - end[:-1], np.inf)
    half = np.where(gap <= _SLIVER_M, gap / 2, 0)
    start, end = start - np.roll(half, 1), end + half
    first, last = lines[["start", "end"]].to_numpy()[intervals.nearest(lines, (start + end) / 2)].T
    layer["start"] = np.where(
        (start - first <= _SLIVER_M) & (np.roll(end, 1) < first) | (start <= first), first, start
    )
    layer["end"] = np.where((last - end <= _SLIVER_M) & (np.roll(start, -1) > last), last, end)
    if len(layer):
        layer.loc[0, "start"] = first[0] if start[0] - first[0] <= _SLIVER_M else start[0]
        layer.loc[len(layer) - 1, "end"] = last[-1] if last[-1] - end[-1] <= _SLIVER_M else end[-1]
    if (intervals.lengths(layer).sum() - intervals.lengths(intervals.union(rows)).sum()) > 1:
        assume(f"Gaps of up to {_SLIVER_M:g} m between the sections of {name} take their neighbours' values.")
    run = intervals.runs(layer, layer[[attribute]])
    return layer.groupby(run).agg({"start": "first", "end": "last", attribute: "first"})


def _by_year(
    table: pd.DataFrame, attribute: str, years: Mapping[int, float], name: str, lines: pd.DataFrame
) -> pd.DataFrame:
    layers = {int(year): _resolve(rows, attribute, name, lines) for year, rows in table.groupby("year")}
    if not layers:
        return table[["start", "end", attribute]]
    cells = intervals.union(pd.concat(layers.values()))
    cells = intervals.cut(cells, np.concatenate([intervals.limits(layer) for layer in layers.values()]))
    middle = intervals.middles(cells)
    given = pd.DataFrame({
        year: layer[attribute].reset_index(drop=True).reindex(intervals.holding(layer, middle)).to_numpy()
        for year, layer in layers.items()
    }).reindex(columns=sorted({*layers, *years}))  # fmt: skip

    at = np.array(given.columns, float)
    known_at = pd.DataFrame(np.where(given.notna(), at, np.nan), columns=given.columns)
    earlier, later = known_at.ffill(axis=1), known_at.bfill(axis=1)
    share = ((at - earlier) / (later - earlier)).fillna(earlier.isna().astype(float)).to_numpy()
    values, row = given.to_numpy(), np.arange(len(given))[:, None]
    before = values[row, np.searchsorted(at, earlier.fillna(later).fillna(at[0]))]
    after = values[row, np.searchsorted(at, later.fillna(earlier).fillna(at[0]))]
    numeric = table[attribute].dtype.kind in "iuf"
    filled = pd.DataFrame(
        before.astype(float) * (1 - share) + after.astype(float) * share if numeric else before,
        columns=given.columns,
    )[list(years)]

    weights = np.array(list(years.values())) / sum(years.values())
    guessed = given[list(years)].isna().astype(float)
    constant = (filled.to_numpy() == filled.to_numpy()[:, :1]).all(axis=1)
    cells[attribute] = filled.iloc[:, -1].where(constant, filled @ weights) if numeric else filled.iloc[:, -1]
    cells[f"{attribute}_interpolated"] = guessed @ weights
    for year in years:
        cells[f"{attribute}@{year}"], cells[f"{attribute}_interpolated@{year}"] = filled[year], guessed[year]
    if (part := np.average(guessed @ weights, weights=intervals.lengths(cells))) > 0:
        assume(
            f"{name} lacks '{attribute}' for {part:.1%} of the km-years. These are interpolated between the years "
            f"around them, or take the nearest year, and are marked in {attribute}_interpolated."
        )
    return cells


def around_counts(network: Network, counts: pd.DataFrame, reach_m: float) -> pd.DataFrame:
    """Turn counts at a `station` into intervals: each holds halfway to the next, and no further than its reach.

    A part of a route with no count of its own, such as the link between two roundabouts, takes the nearest.
    """
    lines, axis = network.axis.lines, network.axis
    keys = ["station", "year"] if "year" in counts else ["station"]
    counts = counts.assign(station=counts["station"].round(2)).groupby(keys, as_index=False)["aadt"].mean()
    station = np.unique(counts["station"])
    line = axis.line_at(station)
    between = np.where(np.diff(line) == 0, (station[1:] + station[:-1]) / 2, np.nan)
    start = np.fmax(
        np.append(np.nan, between), np.maximum(station - reach_m, lines["start"].to_numpy()[line])
    )
    end = np.fmin(np.append(between, np.nan), np.minimum(station + reach_m, lines["end"].to_numpy()[line]))
    spans = [pd.DataFrame({"station": station, "start": start, "end": end})]

    bare = axis.samples(lines.drop(index=np.unique(line)), 100.0)
    route = pd.factorize(lines["route"])[0] * 10 * reach_m  # moved apart, so that a route finds only its own

    def apart(stations: np.ndarray) -> np.ndarray:
        return shapely.points(
            axis.points(stations)
            + np.outer(route[axis.line_at(stations)], [np.ptp(axis.xy) / reach_m + 1, 0])
        )

    cell, count = shapely.STRtree(apart(station)).query_nearest(
        apart(intervals.middles(bare)), max_distance=reach_m, all_matches=False
    )
    spans.append(bare.iloc[cell][["start", "end"]].assign(station=station[count]))
    return pd.concat(spans).merge(counts, on="station").drop(columns="station")
