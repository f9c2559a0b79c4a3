"""Give a network the mileposts that a calibration found, and run its routes the way that those rise."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.routes.calibration.walks import TIE_COLUMNS
from netscreen.network.routes.milepost_scales import Scale
from netscreen.network.routes.mileposts import from_spans
from netscreen.network.routes.network import Network
from netscreen.notes import warn


def tie_table(rows: Iterable[np.ndarray], beside: pd.DataFrame) -> pd.DataFrame:
    """The ties of all routes, with those of the second carriageways `beside` them."""
    ties = pd.DataFrame(np.vstack([np.zeros((0, len(TIE_COLUMNS))), *rows]), columns=TIE_COLUMNS)
    if len(ties) and len(beside):
        ties = pd.concat([ties, _borrowed(ties.sort_values("start"), beside)], ignore_index=True)
    return ties.astype({"line": int})


def _borrowed(ties: pd.DataFrame, beside: pd.DataFrame) -> pd.DataFrame:
    """A second carriageway has the mileposts of the line that it runs beside."""
    host = beside["host"].to_numpy()
    start, end, first, last = ties[TIE_COLUMNS[1:]].to_numpy()[intervals.nearest(ties, host)].T
    milepost = first + (host - start) / (end - start) * (last - first)
    milepost[(host < start - 1) | (host > end + 1)] = np.nan
    found = beside[["line"]].assign(start=beside["station"], first=milepost)
    found[["end", "last"]] = found.groupby("line")[["start", "first"]].shift(-1)
    rise = found["last"] - found["first"]
    onward = rise * rise.groupby(found["line"]).transform("median") > 0
    return found[onward & (rise.abs() < 2 * intervals.lengths(found))]  # more is across a skip


def with_ties(
    network: Network, ties: pd.DataFrame, scale: Scale, replaced: Collection[int], logged: pd.DataFrame | None
) -> Network:
    """Put `ties`, whose mileposts are in metres, in place of the mileposts of the `replaced` lines."""
    lines, before = network.axis.lines, network.mileposts
    ties = ties.copy()
    ties[["first", "last"]] = scale.from_distance(ties[["first", "last"]].to_numpy().round(6)).round(9)
    uncalibrated: frozenset[str] = frozenset()
    if before is not None and before.scale == scale:
        kept = before.spans[intervals.lengths(before.spans) > 0].rename(
            columns={"low": "first", "high": "last"}
        )
        kept = kept.assign(line=network.axis.line_at(intervals.middles(kept)))
        ties = pd.concat([ties, kept.loc[~kept["line"].isin(replaced), TIE_COLUMNS]], ignore_index=True)
        uncalibrated = before.uncalibrated.difference(lines["route"].iloc[list(replaced)])

    line = ties["line"].to_numpy()
    low, high = np.sort(ties[["first", "last"]].to_numpy()).T
    rising_m = np.bincount(line, np.sign(ties["last"] - ties["first"]) * intervals.lengths(ties), len(lines))
    lowest = pd.Series(low).groupby(line).min().reindex(lines.index, fill_value=np.inf)
    move = _Move(lines, np.lexsort((lowest, pd.factorize(lines["route"])[0])), rising_m < 0)
    spans = move.spans(ties.assign(route=lines["route"].to_numpy()[line], low=low, high=high))
    mileposts = replace(from_spans(spans, scale), uncalibrated=uncalibrated, logged=logged)
    return replace(move.network(network), mileposts=mileposts)


class _Move:
    """Lay the lines on the axis anew, in another `order` and with those marked `backwards` turned."""

    def __init__(self, lines: pd.DataFrame, order: np.ndarray, backwards: np.ndarray) -> None:
        self.start, self.end = lines[["start", "end"]].to_numpy().T
        self.backwards, self.new_line = backwards, np.argsort(order)
        length, empty = (
            intervals.lengths(lines)[order],
            self.start[0],
        )  # as much before each as before the first
        self.new_start = (np.cumsum(length + empty) - length)[self.new_line]

    def stations(self, station: np.ndarray, line: np.ndarray) -> np.ndarray:
        along = np.where(self.backwards[line], self.end[line] - station, station - self.start[line])
        return np.asarray(self.new_start[line] + along)

    def spans(self, spans: pd.DataFrame) -> pd.DataFrame:
        line = spans["line"].to_numpy()
        start, end = np.sort(
            [self.stations(spans[name].to_numpy(), line) for name in ("start", "end")], axis=0
        )
        moved = spans.assign(start=start, end=end, line=self.new_line[line])
        return moved.sort_values("start", kind="stable", ignore_index=True)

    def network(self, network: Network) -> Network:
        axis, road = network.axis, network.road
        station = self.stations(axis.station, axis.line_at(axis.station))
        vertex = np.argsort(station, kind="stable")
        lines = self.spans(axis.lines.assign(line=axis.lines.index))[axis.lines.columns]
        heights = None if axis.z is None else axis.z[vertex]
        axis = replace(axis, xy=axis.xy[vertex], z=heights, station=station[vertex], lines=lines)
        road = road.assign(drawn=road["drawn"] * np.where(self.backwards[road["line"]], -1, 1))
        return replace(network, axis=axis, road=self.spans(road))


def warn_of_routes(network: Network, routes: Iterable[str], message: str, code: str) -> None:
    """Report routes whose mileposts do not fit their line, and mark their rows of the roads."""
    on_them = network.axis.lines["route"].isin(list(routes)).to_numpy()[network.road["line"]]
    rows = network.road["label"][on_them].unique()
    warn(message, code=code, source="roads", rows=rows, problem="Mileposts do not fit the line")
