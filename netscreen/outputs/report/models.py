"""Each SPF as an equation, with its coefficients, its rivals and its cumulative residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.charts.chart import PAGE_WIDTH, RED, Chart, Mark, Panel
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.blocks import Block, Drawing, Items, Section, Text
from netscreen.outputs.report.statistics import NOTATION, comparison, equation_and_table, kind_of

if TYPE_CHECKING:
    from netscreen.models import SPF

_METHODS = {
    "fitted": "Fitted to {}.",
    "calibrated": "A given SPF, calibrated to {}.",
    "given": "A given SPF, applied as it is to {}.",
    "share": "Too few for a model of their own: taken as a share of the model for all crashes, from {}.",
    "count": "No SPF: ranked by count, from {}.",
}
_CURE_POINTS = 600
_POOR_FIT = (
    0.5  # of a CURE plot outside its band. Less is common even for the true model, as the line wanders.
)


def section(findings: Findings, glossary: Glossary) -> Section:
    """The models for all crashes."""
    intro = (
        "A safety performance function (SPF) gives the typical number of crashes at a site from its traffic "
        "and design. Its coefficients describe associations in these data, not the effect of changing a "
        f"road. {NOTATION}"
    )
    if findings.units == "imperial":
        intro += " They take the columns of sites.csv as they are there: lengths in km, and curvature per km."
    blocks = _models(findings, glossary, of_subsets=False)
    return Section("Models", [Text(intro), *blocks] if blocks else [])


def appendix(findings: Findings, glossary: Glossary) -> Section:
    """The models for the subsets of the crashes."""
    return Section("Models for the kinds of crash", _models(findings, glossary, of_subsets=True))


def _models(findings: Findings, glossary: Glossary, *, of_subsets: bool) -> list[Block]:
    described: dict[str, dict[str, Any]] = {name: {} for name in findings.spfs} | findings.summary.get(
        "models", {}
    )
    subsets = [None, *glossary.subsets]

    def order(name: str) -> tuple[int, bool]:
        return subsets.index(described[name].get("subset")), described[name].get("site_type") != "segment"

    blocks: list[Block] = []
    for name in sorted(described, key=order):
        model, spf = described[name], findings.spfs.get(name)
        if bool(model.get("subset")) != of_subsets:
            continue
        title = words.capital(model.get("group", name))
        title += f" ({glossary.subsets[model['subset']]})" if of_subsets else ""
        blocks += [Text(title, "heading"), Text(_origin(model, spf))]
        blocks += equation_and_table(spf, f"{title}: the coefficients.") if spf else []
        blocks += [Items(model["notes"], "notes")] if model.get("notes") else []
        blocks += _diagnostics(name, title, findings.diagnostics.get(name, {}), glossary)
    return blocks


def _origin(model: dict[str, Any], spf: SPF | None) -> str:
    text = ""
    if model:
        data = (
            f"{words.counted(model['crashes'], 'crash')} at "
            f"{words.counted(model['sites'], model['site_type'])}"
        )
        text = _METHODS.get(model["method"], "From {}.").format(data)
    return f"{text} {kind_of(spf)}".strip() if spf else text


def _cures(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name.removeprefix("cure:"): frame for name, frame in frames.items() if name.startswith("cure:")}


def misfits(findings: Findings, glossary: Glossary) -> str:
    """A caution about the models whose residuals mostly lie outside their band, or "" if none does."""
    found = []
    for group, frames in findings.diagnostics.items():
        poor = [name for name, frame in _cures(frames).items() if frame["outside"].mean() > _POOR_FIT]
        if poor:
            found.append(f"for {group} along {words.listed([glossary.shown(name).phrase for name in poor])}")
    if not found:
        return ""
    return (
        f"The cumulative residuals lie mostly outside their band {'; '.join(found)}. In those ranges part of "
        "a site's excess is the model's error, so compare it with sites like it (see “Models”)."
    )


def _diagnostics(group: str, title: str, frames: dict[str, pd.DataFrame], glossary: Glossary) -> list[Block]:
    blocks: list[Block] = []
    if "comparison" in frames:
        blocks += comparison(
            frames["comparison"], f"{title}: the model beside its rivals. A lower AIC or BIC is better."
        )
    if cures := _cures(frames):
        charts = {f"cure_{group}_{name}": _cure(name, frame, glossary) for name, frame in cures.items()}
        caption = (
            f"{title}: cumulative residuals (CURE). Where the model fits, the line mostly stays within the "
            "band of two standard deviations. A rise means more crashes than predicted in that range, and a "
            "fall fewer."
        )
        blocks.append(Drawing(charts, caption))
    return blocks


def _cure(variable: str, frame: pd.DataFrame, glossary: Glossary) -> Chart:
    column = glossary.shown(variable)
    x, y, low, high = (frame[name].to_numpy(float) for name in ("value", "cumulative", "lower", "upper"))
    x = x * column.factor
    # In each sliver of the axis, the first and last points and the extremes are all that can be seen.
    slivers = pd.Series(y).groupby(np.round((x - x[0]) / (np.ptp(x) or 1) * _CURE_POINTS / 2))
    kept = np.unique([*slivers.idxmin(), *slivers.idxmax(), *slivers.head(1).index, *slivers.tail(1).index])
    marks = [
        Mark("area", x[kept], high[kept], "#dfe6ee", low=low[kept]),
        Mark("line", x[kept], y[kept], RED, width=1.1),
    ]
    title = f"Observed less predicted, summed ({words.percent(frame['outside'].mean())} outside)"
    label = "Predicted crashes" if variable == "predicted" else column.heading
    return Chart(
        f"Cumulative residuals against {label}.",
        label,
        [Panel(title, marks, 105)],
        width=PAGE_WIDTH // 2 - 10,
    )
