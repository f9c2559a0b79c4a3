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
    PREDICTED,
    RANK,
    SITE_LATITUDE,
    SITE_LONGITUDE,
)

TITLE = "Along the worst routes"
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 5, 50  # more would be too thin to read
_MOST_POSTS = 12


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
    for number, route in enumerate(worst, 1):
        line = pd.DataFrame(sites)[on_a_route & (sites["route"] == route)]
        chart = _strip(_around_its_worst(line), last, findings)
        blocks.append(Drawing({f"route_{number}": chart}, chart.caption))
    intro = (
        "Each chart follows one of the routes with the highest-ranked segments, around its worst. Numbers "
        "are ranks, and gaps are junctions or breaks in the route."
    )
    if sites["expected"].notna().any():
        intro += " Where the expected line runs above the typical one, the road has an excess of crashes."
    return Section(TITLE, [Text(intro), *blocks] if blocks else [], appendix=True)


def _around_its_worst(route: pd.DataFrame) -> pd.DataFrame:
    """As many segments as fit, of one direction where the directions are screened apart."""
    worst, line = first_ranked(route, "segment", 1).iloc[0], route.sort_values("from_m")
    for column in ("direction", "part"):
        overlaps = (line["from_m"].to_numpy()[1:] < line["to_m"].to_numpy()[:-1] - 0.01).any()
        if overlaps and column in line:
            line = line[line[column].eq(worst[column]).fillna(False) | line[column].isna()]
    middle = int(np.argmax(line["site_id"].to_numpy() == worst["site_id"]))
    start = max(min(middle - _MOST_SEGMENTS // 2, len(line) - _MOST_SEGMENTS), 0)
    return line.iloc[start : start + _MOST_SEGMENTS]


def _strip(segments: pd.DataFrame, last_rank: int, findings: Findings) -> Chart:
    wording, rate = (
        findings.wording,
        {
            count: count.per(Divisor.KM_YEAR).of(findings.ranking.subject)
            for count in (OBSERVED, PREDICTED, EXPECTED)
        },
    )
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
    ends_at = {"from_m": 0, "from_measure": 0, "to_m": -1, "to_measure": -1}
    whole = first_ranked(segments, "segment", 1).filter(["route", "part", "direction"])
    whole = whole.assign(
        **{name: segments[name].iloc[at] for name, at in ends_at.items() if name in segments}
    )
    caption = f"{findings.wording.where(whole)[0]}."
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
