"""Tables of intervals on one axis, with columns `start` and `end`. Each holds its start, not its end."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

TOUCH = 1e-4  # metres: stations closer than this are the same station


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For counts [2, 3] return the owners [0, 0, 1, 1, 1] and their steps [0, 1, 0, 1, 2]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def clusters(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Label `count` items so that those linked in pairs, directly or not, share a label."""
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def lengths(intervals: pd.DataFrame) -> np.ndarray:
    """The length of each interval."""
    return np.asarray((intervals["end"] - intervals["start"]).to_numpy(float))


def middles(intervals: pd.DataFrame) -> np.ndarray:
    """The midpoint of each interval."""
    return np.asarray((intervals["end"] + intervals["start"]).to_numpy(float) / 2)


def limits(intervals: pd.DataFrame) -> np.ndarray:
    """Every start and end."""
    return np.asarray(intervals[["start", "end"]].to_numpy(float).ravel())


def holding(intervals: pd.DataFrame, stations: np.ndarray) -> np.ndarray:
    """The position of the interval that holds each station, or -1. The intervals are sorted and apart."""
    found = np.searchsorted(intervals["start"].to_numpy(float), stations, side="right") - 1
    return np.where(stations < np.append(intervals["end"].to_numpy(float), -np.inf)[found], found, -1)


def nearest(intervals: pd.DataFrame, stations: np.ndarray) -> np.ndarray:
    """The position of the interval nearest to each station. The intervals are sorted and apart."""
    between = (intervals["end"].to_numpy()[:-1] + intervals["start"].to_numpy()[1:]) / 2
    return np.searchsorted(between, stations, side="right")


def cut(intervals: pd.DataFrame, stations: np.ndarray) -> pd.DataFrame:
    """Split sorted intervals at the stations inside them, repeating their other columns."""
    stations = np.sort(stations[np.isfinite(stations)])
    stations = stations[np.diff(stations, prepend=-np.inf) > TOUCH]
    start, end = intervals["start"].to_numpy(), intervals["end"].to_numpy()
    first = np.searchsorted(stations, start + TOUCH, side="right")
    inside = np.maximum(np.searchsorted(stations, end - TOUCH) - first, 0)
    owner, step = spread(inside + 1)
    padded = np.append(stations, np.nan)
    result = intervals.iloc[owner].reset_index(drop=True)
    result["start"] = np.where(step == 0, start[owner], padded[first[owner] + step - 1])
    result["end"] = np.where(step == inside[owner], end[owner], padded[first[owner] + step])
    return result


def union(intervals: pd.DataFrame, *, bridge: float = TOUCH, by: str | None = None) -> pd.DataFrame:
    """Join intervals that overlap or lie within `bridge` of each other, within each value of `by`."""
    start, end = intervals["start"].to_numpy(float), intervals["end"].to_numpy(float)
    group = intervals[by].to_numpy() if by else np.zeros(len(start), int)
    order = np.lexsort((start, group))
    start, group = start[order], group[order]
    reach = pd.Series(end[order]).groupby(group).cummax().to_numpy()
    opens = np.ones(len(start), bool)
    opens[1:] = (group[1:] != group[:-1]) | (start[1:] > reach[:-1] + bridge)
    keys = {by: group[opens]} if by else {}
    return pd.DataFrame({**keys, "start": start[opens], "end": reach[np.roll(opens, -1)]})


def flatten(intervals: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Make intervals sorted and apart, the earlier row winning an overlap. Also return the length lost."""
    start, end = intervals["start"].to_numpy(float), intervals["end"].to_numpy(float)
    edges = np.unique(np.concatenate([start, end]))
    first = np.searchsorted(edges, start)
    row, step = spread(np.searchsorted(edges, end) - first)
    cell, claim = np.unique(first[row] + step, return_index=True)
    result = intervals.iloc[row[claim]].assign(start=edges[cell], end=edges[cell + 1])
    return result.reset_index(drop=True), lengths(intervals).sum() - lengths(result).sum()


def overlay(base: pd.DataFrame, layer: pd.DataFrame) -> pd.DataFrame:
    """Cut `base` at the limits of a sorted layer and add its columns, which are missing in its gaps."""
    base = cut(base, limits(layer))
    values = layer.drop(columns=["start", "end"]).reset_index(drop=True)
    values = values.reindex(holding(layer, middles(base))).set_axis(base.index)
    return pd.concat([base.drop(columns=values.columns, errors="ignore"), values], axis=1)


def remove(base: pd.DataFrame, areas: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split `base` into what lies outside the areas and what lies inside."""
    areas = union(areas)
    base = cut(base, limits(areas))
    inside = holding(areas, middles(base)) >= 0
    return base[~inside].reset_index(drop=True), base[inside].reset_index(drop=True)


def runs(intervals: pd.DataFrame, keys: pd.DataFrame) -> np.ndarray:
    """Number the unbroken runs of sorted intervals over which `keys` stay the same."""
    opens = np.ones(len(intervals), bool)
    opens[1:] = intervals["start"].to_numpy()[1:] - intervals["end"].to_numpy()[:-1] > TOUCH
    for name in keys:
        opens[1:] |= np.diff(pd.factorize(keys[name])[0]) != 0
    return np.asarray(np.cumsum(opens) - 1)


def merge_equal(intervals: pd.DataFrame, name: str) -> pd.DataFrame:
    """Join sorted intervals that touch and have the same value of one column."""
    run = runs(intervals, intervals[[name]])
    return intervals.groupby(run).agg({"start": "first", "end": "last", name: "first"})
