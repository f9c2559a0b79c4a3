"""Each SPF as an equation, with its coefficients, its rivals and its cumulative residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from netscreen.outputs import words
from netscreen.outputs.charts import PAGE_WIDTH, RED, Chart, Mark, Panel
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import unique_names
from netscreen.outputs.report.blocks import (
    Block,
    Drawing,
    Items,
    Section,
    Table,
    Text,
    cells,
    fitted,
    p_values,
)

if TYPE_CHECKING:
    from netscreen.models import SPF

_PARTS = {"count": "", "zero": "Zero state: ", "dispersion": "ln α: ", "sd": "S.d. of "}
_METHODS = {
    "fitted": "Fitted to {}.",
    "calibrated": "A given SPF, calibrated to {}.",
    "given": "A given SPF, applied as it is to {}.",
    "share": "Taken as a share of all crashes, from {}.",
    "count": "No SPF: ranked by count, from {}.",
}
_STATISTICS = {
    "llf": "Log-likelihood", "aic": "AIC", "bic": "BIC", "rho2": "ρ²", "alpha": "α", "rmse": "RMSE", "mpb": "MPB",
    "mad": "MAD", "vif": "VIF", "sd": "s.d.", "cv": "CV", "p": "p", "n": "n", "z": "z", "df": "df", "vuong": "Vuong",
}  # fmt: skip
_CURE_POINTS = 600


def section(findings: Findings, glossary: Glossary) -> Section:
    """The models for all crashes first, then those of the subsets."""
    described = {name: {} for name in findings.spfs} | findings.summary.get("models", {})
    blocks: list[Block] = []
    for name, model in sorted(described.items(), key=lambda item: bool(item[1].get("subset"))):
        subset = model.get("subset")
        title = words.spelled(model.get("group", name)) + (
            f": {glossary.subsets.get(subset, subset)}" if subset else ""
        )
        blocks += [Text(title, "heading"), Text(_origin(model, findings.spfs.get(name)))]
        if name in findings.spfs:
            blocks += [
                Text(findings.spfs[name].equation(), "equation"),
                coefficients(findings.spfs[name].tidy()),
            ]
        blocks += [Items(model["notes"])] if model.get("notes") else []
        blocks += _diagnostics(name, findings.diagnostics.get(name, {}), glossary)
    intro = (
        "A safety performance function (SPF) gives the typical number of crashes at a site from its traffic and "
        "design. Its coefficients describe associations in these data, not the effect of changing a road."
    )
    metric = (
        " The equations take netscreen's columns in metric units." if findings.units == "imperial" else ""
    )
    return Section("Models", [Text(intro + metric), *blocks] if blocks else [])


def _origin(model: dict[str, Any], spf: SPF | None) -> str:
    text = ""
    if model:
        data = f"{words.counted(model['crashes'], 'crash')} at {words.counted(model['sites'], model['site_type'])}"
        text = _METHODS.get(model["method"], "From {}.").format(data)
    return f"{text} {kind_of(spf)}".strip() if spf else text


def kind_of(spf: SPF) -> str:
    """The family, the fit and the source, in a line."""
    from netscreen.models.presentation import FAMILY_NAMES

    text = f"{FAMILY_NAMES.get(spf.family, spf.family)} model"
    if np.isfinite(spf.llf):
        text += (
            f"; log-likelihood {words.fixed(spf.llf)}, AIC {words.fixed(spf.aic)}, BIC {words.fixed(spf.bic)}"
        )
    return f"{text}. Source: {spf.source.rstrip('.')}." if spf.source else f"{text}."


def coefficients(tidy: pd.DataFrame, caption: str = "Coefficients.") -> Table:
    """The table of `SPF.tidy`."""
    terms = [
        _PARTS.get(part, f"{part}: ") + term for part, term in zip(tidy["part"], tidy["term"], strict=True)
    ]
    columns = {"Term": terms, "Estimate": [words.number(value, digits=4) for value in tidy["estimate"]]}
    if tidy["std_error"].notna().any():
        limits = zip(tidy["low"], tidy["high"], strict=True)
        columns |= {
            "Standard error": [words.number(value) for value in tidy["std_error"]],
            "95% interval": [
                words.MISSING if pd.isna(a) else f"{words.number(a)} to {words.number(b)}" for a, b in limits
            ],
            "z": [words.fixed(value, 2) for value in tidy["z"]],
            "p": p_values(tidy["p_value"]),
        }
    return Table(columns, caption)


def statistics(frame: pd.DataFrame, caption: str) -> list[Block]:
    """Any table of statistics. One with few rows and many columns is turned on its side."""
    frame = frame.loc[:, frame.notna().any().to_numpy()]
    if frame.empty:
        return []
    columns = {}
    for name, heading in zip(frame, unique_names(map(_heading, frame)), strict=True):
        is_p = is_numeric_dtype(frame[name]) and (
            name in ("p", "p_value") or str(name).endswith(("_p", "_p_value"))
        )
        is_fit = name in ("llf", "aic", "bic", "log_likelihood")
        columns[heading] = (
            p_values(frame[name])
            if is_p
            else [words.fixed(v) for v in frame[name]]
            if is_fit
            else cells(frame[name])
        )
    if len(frame) <= 6 and len(columns) > 9:
        first, *others = columns
        rows = enumerate(unique_names(columns[first]))
        return [
            Table(
                {first: others} | {name: [columns[other][row] for other in others] for row, name in rows},
                caption,
            )
        ]
    numeric = [is_numeric_dtype(dtype) and not is_bool_dtype(dtype) for dtype in frame.dtypes]
    return fitted(columns, caption, max([*numeric, True].index(True), 1))


def _heading(name: object) -> str:
    return (
        words.spelled(" ".join(_STATISTICS.get(word, word) for word in str(name).split("_")))
        if name not in _STATISTICS
        else _STATISTICS[str(name)]
    )


def _diagnostics(group: str, frames: dict[str, pd.DataFrame], glossary: Glossary) -> list[Block]:
    blocks = (
        statistics(frames["comparison"], "The model beside its rivals.") if "comparison" in frames else []
    )
    cures = {name.removeprefix("cure:"): frame for name, frame in frames.items() if name.startswith("cure:")}
    if cures:
        charts = {f"cure_{group}_{name}": _cure(name, frame, glossary) for name, frame in cures.items()}
        caption = (
            "Cumulative residuals (CURE). Where the model fits, the line mostly stays within the band of two "
            "standard deviations. A rise means more crashes than predicted in that range, and a fall fewer."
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
