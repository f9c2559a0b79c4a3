"""Strip charts: the road and its crashes along the routes of the worst segments."""

import numpy as np
import pandas as pd

from netscreen.outputs import words
from netscreen.outputs.charts import BLUE, GREY, RED, SOFT, Chart, Label, Mark, Panel, steps
from netscreen.outputs.columns import RATE, Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.blocks import Block, Drawing, Section, Text
from netscreen.outputs.report.sites import ranked, where

_MOST_SEGMENTS = 50  # more would be too thin to read


def section(findings: Findings, glossary: Glossary) -> Section:
    """A chart for each of the first routes to appear in the ranking."""
    sites = findings.sites
    segments = pd.DataFrame(sites[(sites["site_type"] == "segment") & sites["route"].notna()])
    leaders = ranked(segments).drop_duplicates("route").head(findings.report_options.routes)
    blocks: list[Block] = []
    for number, (_, worst) in enumerate(leaders.iterrows(), 1):
        route = segments[segments["route"] == worst["route"]]
        line = (route[route["part"] == worst["part"]] if "part" in route else route).sort_values("from_m")
        middle = int(np.argmax(line["site_id"].to_numpy() == worst["site_id"]))
        start = max(min(middle - _MOST_SEGMENTS // 2, len(line) - _MOST_SEGMENTS), 0)
        chart = _strip(line.iloc[start : start + _MOST_SEGMENTS], findings.report_options.top, glossary)
        blocks.append(Drawing({f"route_{number}": chart}, chart.caption))
    intro = Text(
        "Each chart follows a route around its highest-ranked segment. Where the expected line runs above the "
        "typical one, the road has more crashes than the model can explain. Numbers are ranks."
    )
    return Section("Along the worst routes", [intro, *blocks] if blocks else [])


def _strip(segments: pd.DataFrame, top: int, glossary: Glossary) -> Chart:
    length = glossary.shown("length_km")
    starts, ends = (segments[name].to_numpy(float) / 1000 * length.factor for name in ("from_m", "to_m"))

    def values(name: str) -> np.ndarray:
        return (
            segments.reindex(columns=[name])[name].to_numpy(float, na_value=np.nan)
            * glossary.shown(name).factor
        )

    def marks(*wanted: tuple[str, str, str, str]) -> list[Mark]:
        return [
            Mark("area" if kind == "area" else "line", *steps(starts, ends, values(name)), color, label)
            for kind, name, color, label in wanted
            if np.isfinite(values(name)).any()
        ]

    crashes = marks(
        ("area", f"observed{RATE}", GREY, "Observed"),
        ("line", f"predicted{RATE}", BLUE, "Typical (predicted)"),
        ("line", f"expected{RATE}", RED, "Expected"),
    )
    peaks, ranks = np.fmax(values(f"observed{RATE}"), values(f"expected{RATE}")), values("rank")
    labels: list[Label] = []
    for i in np.argsort(ranks)[: max(int((ranks <= top).sum()), 1)]:
        x, y = (starts[i] + ends[i]) / 2, peaks[i] + 0.09 * np.nanmax(peaks)
        if all(
            abs(x - other.x) > 0.03 * (ends[-1] - starts[0]) or abs(y - other.y) > 0.15 * np.nanmax(peaks)
            for other in labels
        ):
            labels.append(Label(x, y, words.number(ranks[i]), "badge"))
    panels = [Panel(f"Crashes {glossary.shown(f'expected{RATE}').unit}", crashes, 125, labels)]
    for name, color in (("aadt", "#d3dde8"), ("curvature", SOFT)):
        if drawn := marks(("area", name, color, "")):
            panels.append(Panel(glossary.shown(name).heading, drawn, 40))
    whole = segments.head(1).assign(
        **{n: segments[n].iloc[-1] for n in ("to_m", "to_measure") if n in segments}
    )
    return Chart(f"{where(whole, glossary)[0]}.", f"Distance along the route ({length.unit})", panels)
