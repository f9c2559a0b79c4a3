"""Strip charts: the road and its crashes along the routes of the worst segments."""

from typing import Literal

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Section, Text
from netscreen.display.charts.chart import BLUE, GREY, RED, SOFT, Chart, Label, Mark, Panel, steps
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
)

_FEWEST_SEGMENTS, _MOST_SEGMENTS = 5, 50  # more would be too thin to read


def section(findings: Findings) -> Section:
    """A chart for each of the routes that hold the highest-ranked segments."""
    sites, options = findings.sites, findings.report_options
    segments = sites.loc[
        (sites["site_type"] == "segment") & sites["route"].notna(), ["site_type", "route", "rank"]
    ]
    ranked = first_ranked(segments, "segment", len(segments))
    # Several high ranks on one route outweigh a slightly higher one, and a mere spur makes a poor chart.
    weights = (1 / ranked["rank"]).where(ranked["rank"] <= options.top, 0).astype(float)
    routes = weights.groupby(ranked["route"], sort=False, observed=True).agg(["sum", "size"])
    routes["long"] = (routes["size"] >= _FEWEST_SEGMENTS) & (routes["sum"] > 0)
    worst = routes.sort_values(["long", "sum"], ascending=False, kind="stable").index[: options.routes]
    blocks: list[Block] = []
    for number, route in enumerate(worst, 1):
        line = pd.DataFrame(sites[(sites["site_type"] == "segment") & (sites["route"] == route)])
        chart = _strip(_around_its_worst(line), findings)
        blocks.append(Drawing({f"route_{number}": chart}, chart.caption))
    intro = (
        "Each chart follows one of the routes with the highest-ranked segments, around its worst. Numbers "
        "are ranks, and gaps are junctions or breaks in the route."
    )
    if sites["expected"].notna().any():
        intro += " Where the expected line runs above the typical one, the road has an excess of crashes."
    return Section("Along the worst routes", [Text(intro), *blocks] if blocks else [])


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


def _strip(segments: pd.DataFrame, findings: Findings) -> Chart:
    wording, rate = (
        findings.wording,
        {
            count: count.per(Divisor.KM_YEAR).of(findings.ranking.subject)
            for count in (OBSERVED, PREDICTED, EXPECTED)
        },
    )
    length = wording.caption(LENGTH)
    starts, ends = (segments[name].to_numpy(float) / 1000 * length.factor for name in ("from_m", "to_m"))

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
    for i in np.argsort(ranks)[: max(int((ranks <= findings.report_options.top).sum()), 1)]:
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
    whole = first_ranked(segments, "segment", 1).assign(
        **{name: segments[name].iloc[at] for name, at in ends_at.items() if name in segments}
    )
    return Chart(f"{findings.wording.where(whole)[0]}.", f"Distance along the route ({length.unit})", panels)
