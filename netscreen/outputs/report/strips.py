"""Strip charts: the road and its crashes along the routes of the worst segments."""

from typing import Literal

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Section, Text
from netscreen.display.charts.chart import BLUE, GREY, RED, SOFT, Chart, Label, Mark, Panel, steps, ticks
from netscreen.outputs import top_places
from netscreen.outputs.findings import Findings
from netscreen.schema.columns import Column, Divisor
from netscreen.schema.frames import first_ranked, optional_floats
from netscreen.schema.site_columns import (
    AADT,
    ATTRIBUTES,
    EXPECTED,
    LENGTH,
    OBSERVED,
    PLACE,
    PREDICTED,
    RANK,
    SITE_LATITUDE,
    SITE_LONGITUDE,
)

TITLE = "Along the worst routes"
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 5, 50  # more would be too thin to read
_MOST_POSTS = 12
_COUNTS = (OBSERVED, PREDICTED, EXPECTED)


def section(findings: Findings) -> Section:
    """A chart for each of the routes that hold the highest-ranked segments."""
    sites, options = findings.sites, findings.report_options
    on_a_route = (sites["site_type"] == "segment") & sites["route"].notna()
    segments = sites.loc[on_a_route, ["site_type", "route", "rank"]]
    ranked = first_ranked(segments, "segment", len(segments))
    last = len(top_places.leading(findings, "segment", options.top))
    # Several high ranks on one route outweigh a slightly higher one, and a mere spur makes a poor chart.
    weights = (1 / ranked["rank"]).where(ranked["rank"] <= last, 0).astype(float)
    routes = weights.groupby(ranked["route"], sort=False, observed=True).agg(["sum", "size"])
    routes["long"] = (routes["size"] >= _FEWEST_SEGMENTS) & (routes["sum"] > 0)
    routes = routes[routes["sum"] > 0] if last < options.top else routes  # the others had no crash
    worst = routes.sort_values(["long", "sum"], ascending=False, kind="stable").index[: options.routes]
    blocks: list[Block] = []
    rates = [count.per(Divisor.KM_YEAR).of(findings.ranking.subject) for count in _COUNTS]
    wanted = [*PLACE, "direction", "rank", "aadt", "curvature", *(rate.name for rate in rates)]
    drawn = pd.DataFrame(sites.filter(wanted))[on_a_route & sites["route"].isin(worst)]  # far fewer columns
    lines = [_around_its_worst(drawn[drawn["route"] == route]) for route in worst]
    names = findings.wording.where(pd.DataFrame(map(_as_one_stretch, lines))) if lines else []
    for number, (line, name) in enumerate(zip(lines, names, strict=True), 1):
        chart = _strip(line, f"{name}.", last, findings)
        blocks.append(Drawing({f"route_{number}": chart}, chart.caption))
    intro = (
        "Each chart follows one of the routes with the highest-ranked segments, around its worst. Numbers "
        "are ranks, and gaps are junctions or road that was not screened."
    )
    if sites["expected"].notna().any():
        intro += " Where the expected line runs above the typical one, the road has an excess of crashes."
    return Section(TITLE, [Text(intro), *blocks] if blocks else [], appendix=True)


def _around_its_worst(route: pd.DataFrame) -> pd.DataFrame:
    """As many segments as fit, of one unbroken line and, where the directions are screened apart, of one."""
    worst, line = first_ranked(route, "segment", 1).iloc[0], route.sort_values("from_m")
    if "part" in line:  # a route's other lines, such as its second carriageway, lie elsewhere
        line = line[line["part"].eq(worst["part"]).fillna(False) | line["part"].isna()]
    overlaps = (line["from_m"].to_numpy()[1:] < line["to_m"].to_numpy()[:-1] - 0.01).any()
    if overlaps and "direction" in line:
        line = line[line["direction"].eq(worst["direction"]).fillna(False) | line["direction"].isna()]
    middle = int(np.argmax(line["site_id"].to_numpy() == worst["site_id"]))
    start = max(min(middle - _MOST_SEGMENTS // 2, len(line) - _MOST_SEGMENTS), 0)
    return line.iloc[start : start + _MOST_SEGMENTS]


def _as_one_stretch(segments: pd.DataFrame) -> dict[str, object]:
    at = {"route": 0, "part": 0, "direction": 0, "from_m": 0, "from_measure": 0, "to_m": -1, "to_measure": -1}
    return {name: segments[name].iloc[end] for name, end in at.items() if name in segments}


def _strip(segments: pd.DataFrame, caption: str, last_rank: int, findings: Findings) -> Chart:
    wording = findings.wording
    rate = {count: count.per(Divisor.KM_YEAR).of(findings.ranking.subject) for count in _COUNTS}
    length = wording.caption(LENGTH)
    starts, ends = (segments[name].to_numpy(float) / 1000 * length.factor for name in ("from_m", "to_m"))
    if wording.stretch_namer:  # no name then gives a distance along our own line
        starts, ends = starts - starts[0], ends - starts[0]

    def values(column: Column) -> np.ndarray:
        return np.asarray(optional_floats(segments, column.name) * wording.caption(column).factor)

    def marks(*wanted: tuple[Literal["area", "line"], Column, str, str]) -> list[Mark]:
        return [
            Mark(kind, *steps(starts, ends, values(column)), color, label)
            for kind, column, color, label in wanted
            if np.isfinite(values(column)).any()
        ]

    crashes = marks(
        ("area", rate[OBSERVED], GREY, "Observed"),
        ("line", rate[PREDICTED], BLUE, "Typical (predicted)"),
        ("line", rate[EXPECTED], RED, "Expected"),
    )
    peaks, ranks = np.fmax(values(rate[OBSERVED]), values(rate[EXPECTED])), values(RANK)
    labels: list[Label] = []
    for i in np.argsort(ranks)[: max(int((ranks <= last_rank).sum()), 1)]:
        x, y = (starts[i] + ends[i]) / 2, peaks[i] + 0.09 * np.nanmax(peaks)
        if all(
            abs(x - other.x) > 0.03 * (ends[-1] - starts[0]) or abs(y - other.y) > 0.15 * np.nanmax(peaks)
            for other in labels
        ):
            labels.append(Label(x, y, words.number(ranks[i]), "badge"))
    about = f" ({findings.ranking.subject.label})" if findings.ranking.subject else ""
    panels = [Panel(f"Crashes{about} {wording.caption(rate[EXPECTED]).unit}", crashes, 125, labels)]
    for column, color in ((AADT, "#d3dde8"), (ATTRIBUTES["curvature"], SOFT)):
        if drawn := marks(("area", column, color, "")):
            panels.append(Panel(wording.caption(column).heading, drawn, 40))
    if posts := _mileposts(segments, starts, ends):
        return Chart(caption, "Milepost", panels, x_ticks=posts)
    along = f"this stretch{_heading(segments, findings)}" if wording.stretch_namer else "the route"
    return Chart(caption, f"Distance along {along} ({length.unit})", panels)


def _heading(segments: pd.DataFrame, findings: Findings) -> str:
    """Which way the chart runs from left to right."""
    lon, lat = (findings.site_column(column) for column in (SITE_LONGITUDE, SITE_LATITUDE))
    if lon is None or lat is None:
        return ""
    first, last = segments.index[[0, -1]]
    east = ((lon[last] - lon[first] + 180) % 360 - 180) * np.cos(np.radians(lat[first]))
    north = lat[last] - lat[first]
    if not np.hypot(east, north) > 0:
        return ""
    if abs(east) > abs(north):
        return f", going {'east' if east > 0 else 'west'}"
    return f", going {'north' if north > 0 else 'south'}"


def _mileposts(segments: pd.DataFrame, starts: np.ndarray, ends: np.ndarray) -> dict[float, str]:
    """Where on the axis the agency's mileposts lie. They may skip, or run against the line."""
    if "from_measure" not in segments or segments["from_measure"].isna().all():
        return {}
    first, last = segments["from_measure"], segments["to_measure"]
    if not is_numeric_dtype(first):  # reference posts, between which nothing can be interpolated
        posts = zip([*starts, ends[-1]], [*first, last.iloc[-1]], strict=True)
        return {x: str(post) for x, post in posts if pd.notna(post)}
    first, last = (each.to_numpy(float, na_value=np.nan) for each in (first, last))
    found = {}
    for post in ticks(np.nanmin([first, last]), np.nanmax([first, last]), _MOST_POSTS):
        with np.errstate(all="ignore"):
            share = (post - first) / (last - first)
        for at in np.flatnonzero((share >= 0) & (share <= 1))[:1]:
            found[starts[at] + share[at] * (ends[at] - starts[at])] = words.number(
                round(post, 9), trim=True, digits=6
            )
    return dict(sorted(found.items()))
