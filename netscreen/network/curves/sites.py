"""Curves as sites: each with its approaches, its traffic and its own crashes.

A driver who misjudges a curve may crash just before or after it, so a curve's site reaches some way along
the road. Where two curves are closer than that, each takes half of the road between them:

    road     ----------(  curve 1  )----(  curve 2  )--------------------(  curve 3  )----------
    sites         |-------- 1 --------|------- 2 ---------|        |---------- 3 ----------|
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.network.curves.trace import spans
from netscreen.schema.frames import floats, lengths, optional_floats, ratio

APPROACH_M = 75.0  # three seconds at 90 km/h
_SLIVER_M = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class CurveSites:
    """The curves as sites, and the means to find the one that a crash belongs to.

    `table` has the curves as they were given, and adds `curve_id`, the `site_id`
    of the segment that holds most of the curve, `site_from_m`, `site_to_m`, `site_length_km`, `tangent_m`,
    `aadt` and `years`. A curve on no segment has no `site_id`, and takes neither road nor crashes.
    """

    table: pd.DataFrame
    _reaches: pd.DataFrame  # `start` and `end` of the sites on one long axis, labelled by the table's rows
    _origins: pd.Series  # by a segment's id, where its line starts on that axis

    def holding(self, crashes: pd.DataFrame) -> np.ndarray:
        """The row of each crash's curve, or −1. A junction keeps its crashes."""
        segment = self._origins.index.get_indexer(crashes["site_id"])
        at = np.append(self._origins.to_numpy(float), np.nan)[segment] + floats(crashes, "position_m")
        before = np.searchsorted(self._reaches["start"].to_numpy(), at, side="right") - 1
        inside = at <= np.append(self._reaches["end"].to_numpy(), -np.inf)[before]
        return np.where(inside, np.append(self._reaches.index, -1)[before], -1)

    def on_segments(self, sites: pd.DataFrame) -> pd.DataFrame:
        """The `metres` of each curve itself, by its `row`, on each `segment`, by its position in `sites`."""
        at = np.flatnonzero(lengths(sites) > 0)
        road, arcs = _on_one_axis(pd.DataFrame(sites).iloc[at], self.table, room=0)
        pieces = _overlaps(arcs.sort_values("start", kind="stable"), road)
        return pieces.assign(segment=at[pieces["segment"].to_numpy(int)])

    def count(self, rows: np.ndarray) -> pd.Series:
        """How many of the rows that `holding` gave are each curve's. Blank for a curve on no segment."""
        counts = np.bincount(rows[rows >= 0], minlength=len(self.table))
        return pd.Series(counts, dtype="Int64").where(self.table["site_id"].notna())


def as_sites(curves: pd.DataFrame, sites: pd.DataFrame, approach_m: float = APPROACH_M) -> CurveSites:
    """Make a site of each curve, from the segments that it and its approaches lie on."""
    wanted = ["site_id", "route", "part", "from_m", "to_m", "aadt", "years"]
    segments = pd.DataFrame(sites[sites.columns.intersection(wanted)]).reindex(columns=wanted)
    segments = segments[lengths(sites) > 0].reset_index(drop=True)
    curves = curves.reset_index(drop=True)
    road, arcs = _on_one_axis(segments, curves, room=2 * approach_m)
    arcs = arcs.sort_values("start", kind="stable")

    longest = _overlaps(arcs, road).sort_values("metres", kind="stable").drop_duplicates("row", keep="last")
    host = pd.Series(segments["site_id"].to_numpy()[longest["segment"]], longest["row"].to_numpy())
    arcs = _with_line_ends(arcs, road)
    reaches = _with_approaches(arcs[arcs.index.isin(host.index)], approach_m)
    table = curves.assign(
        curve_id=_ids(curves["route"][arcs.index]),
        site_id=host,
        site_from_m=(reaches["start"] - reaches["origin"]).round(4),
        site_to_m=(reaches["end"] - reaches["origin"]).round(4),
        tangent_m=np.maximum(*_straights(arcs)).round(1),
        **_exposure(_overlaps(reaches, road), segments, len(curves)),
    )
    return CurveSites(table, reaches[["start", "end"]], road["origin"].set_axis(segments["site_id"]))


def _on_one_axis(segments: pd.DataFrame, curves: pd.DataFrame, room: float) -> tuple[pd.DataFrame, ...]:
    """Lay all lines end to end. Gives the `line`, its `origin`, `start` and `end` of segments and curves."""
    both = pd.concat(
        [each.reindex(columns=["route", "part", "from_m", "to_m"]) for each in (segments, curves)]
    )
    # A negative part is the other direction of the same line.
    keys = [both["route"].astype(str).to_numpy(), np.abs(np.nan_to_num(floats(both, "part")))]
    line = both.groupby(keys).ngroup().to_numpy(int)
    first, last = floats(both, "from_m"), floats(both, "to_m")
    size = np.ceil(pd.Series(last).groupby(line).max().to_numpy() + room + 1)
    origin = (np.cumsum(size) - size)[line]
    placed = pd.DataFrame({"line": line, "origin": origin, "start": origin + first, "end": origin + last})
    return placed.iloc[: len(segments)], placed.iloc[len(segments) :].reset_index(drop=True)


def _overlaps(reaches: pd.DataFrame, road: pd.DataFrame) -> pd.DataFrame:
    """The `metres` that each `row` of some sorted, separate reaches shares with each `segment`."""
    start, end = reaches["start"].to_numpy(), reaches["end"].to_numpy()
    first = np.searchsorted(end, road["start"].to_numpy(), side="right")
    reach, segment = spans(first, np.maximum(np.searchsorted(start, road["end"].to_numpy()) - first, 0))
    metres = np.minimum(end[reach], road["end"].to_numpy()[segment])
    metres -= np.maximum(start[reach], road["start"].to_numpy()[segment])
    pairs = pd.DataFrame({"row": reaches.index[reach], "segment": segment, "metres": metres.round(4)})
    return pairs[pairs["metres"] > _SLIVER_M]


def _with_line_ends(arcs: pd.DataFrame, road: pd.DataFrame) -> pd.DataFrame:
    """Add where the segments of each curve's line begin and end."""
    ends = road.groupby("line").agg(line_start=("start", "min"), line_end=("end", "max"))
    return arcs.join(ends, on="line")


def _gaps(arcs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The road back to the last curve of the line, and on to the next. NaN where there is none."""
    on_line = arcs.groupby("line")
    return arcs["start"] - on_line["end"].shift(), on_line["start"].shift(-1) - arcs["end"]


def _straights(arcs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The straight road before and after each curve, as far as the next curve or the end of the line."""
    behind, ahead = _gaps(arcs)
    behind = behind.fillna(arcs["start"] - arcs["line_start"])
    return behind.clip(lower=0), ahead.fillna(arcs["line_end"] - arcs["end"]).clip(lower=0)


def _with_approaches(arcs: pd.DataFrame, approach_m: float) -> pd.DataFrame:
    behind, ahead = (np.fmin(gap / 2, approach_m) for gap in _gaps(arcs))
    start, end = (arcs["start"] - behind).round(4), (arcs["end"] + ahead).round(4)
    return arcs.assign(start=np.maximum(start, arcs["line_start"]), end=np.minimum(end, arcs["line_end"]))


def _ids(routes: pd.Series) -> pd.Series:
    number = routes.groupby(routes, dropna=False).cumcount() + 1
    return routes.astype(str) + "-C" + number.astype(str).str.zfill(4)


def _exposure(pieces: pd.DataFrame, segments: pd.DataFrame, count: int) -> dict[str, np.ndarray]:
    """Each site's length, traffic and years. A line's two directions add traffic, but no length."""
    row, on = pieces["row"].to_numpy(int), pieces["segment"].to_numpy(int)
    metres = pieces["metres"].to_numpy()
    once = metres * ~(optional_floats(segments, "part")[on] < 0)
    aadt, years = floats(segments, "aadt")[on], floats(segments, "years")[on]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, np.nan_to_num(values), count)

    length = total(once)
    return {
        "site_length_km": np.where(length > 0, length / 1000, np.nan),
        "aadt": ratio(total(metres * aadt), total(once * np.isfinite(aadt))),
        "years": ratio(total(metres * years), total(metres * np.isfinite(years))).round(9),
    }
