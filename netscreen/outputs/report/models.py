"""Each SPF as an equation, with its coefficients, its rivals and its cumulative residuals."""

from __future__ import annotations

from functools import partial

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Items, Section, Text
from netscreen.display.captions import Caption
from netscreen.display.charts.chart import Chart
from netscreen.models.checks.charts import cure_chart
from netscreen.outputs.findings import Findings, ModelAccount
from netscreen.outputs.report.chosen_terms import chosen_terms
from netscreen.outputs.report.statistics import NOTATION, comparison, equation_and_table, kind_of

_METHODS = {
    "fitted": "Fitted to {}.",
    "calibrated": "A given SPF, calibrated to {}.",
    "given": "A given SPF, applied as it is to {}.",
    "share": "Too few for a model of their own: taken as a share of the model for all crashes, from {}.",
    "count": "No SPF: ranked by count, from {}.",
}


def section(findings: Findings) -> Section:
    """The models for all crashes."""
    intro = (
        "A safety performance function (SPF) gives the typical number of crashes at a site from its traffic "
        "and design. Its coefficients describe associations in these data, not the effect of changing a "
        f"road. {NOTATION}"
    )
    if findings.units == "imperial":
        intro += " They take the columns of sites.csv as they are there: lengths in km, and curvature per km."
    blocks = _models(findings, of_subsets=False)
    return Section("Models", [Text(intro), *blocks] if blocks else [])


def appendix(findings: Findings) -> Section:
    """The models for the subsets of the crashes."""
    return Section("Models for the kinds of crash", _models(findings, of_subsets=True))


def _models(findings: Findings, *, of_subsets: bool) -> list[Block]:
    subsets = [None, *findings.ranking.subsets]
    chosen = {name: model for name, model in findings.models.items() if bool(model.subset) == of_subsets}

    def order(name: str) -> tuple[int, bool]:
        return subsets.index(chosen[name].subset), chosen[name].site_type != "segment"

    blocks: list[Block] = []
    for name in sorted(chosen, key=order):
        model = chosen[name]
        title = words.capital(model.group) + (f" ({model.subset.label})" if model.subset else "")
        blocks += [Text(title, "heading"), Text(_origin(model))]
        is_subject = model.subset in (None, findings.ranking.rank_by.subset)
        blocks += chosen_terms(name, title, model, partial(_variable, findings=findings), drawn=is_subject)
        blocks += equation_and_table(model.spf, f"{title}: the coefficients.") if model.spf else []
        blocks += [Items(model.notes, "notes")] if model.notes else []
        blocks += _diagnostics(name, title, model, findings)
    return blocks


def _origin(model: ModelAccount) -> str:
    data = f"{words.counted(model.crashes, 'crash')} at {words.counted(model.sites, model.site_type)}"
    text = _METHODS[model.method].format(data)
    return f"{text} {kind_of(model.spf)}" if model.spf else text


def _variable(name: str, findings: Findings) -> Caption:
    return findings.wording.caption(findings.site_columns.describe(name))


def misfits(findings: Findings) -> str:
    """A caution about the models whose residuals mostly lie outside their band, or "" if none does."""
    found = []
    for group, model in findings.models.items():
        if poor := model.misfits:
            found.append(
                f"for {group} along {words.listed([_variable(name, findings).phrase for name in poor])}"
            )
    if not found:
        return ""
    return (
        f"The cumulative residuals lie mostly outside their band {'; '.join(found)}. In those ranges part of "
        "a site's excess is the model's error, so compare it with sites like it (see “Models”)."
    )


def _diagnostics(group: str, title: str, model: ModelAccount, findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    if model.comparison is not None:
        blocks += comparison(
            model.comparison, f"{title}: the model beside its rivals. A lower AIC or BIC is better."
        )
    if cures := model.cures:
        charts = {
            f"cure_{group}_{name}": _cure(name, frame, _variable(name, findings))
            for name, frame in cures.items()
        }
        caption = (
            f"{title}: cumulative residuals (CURE). Where the model fits, the line mostly stays within the "
            "band of two standard deviations. A rise means more crashes than predicted in that range, and a "
            "fall fewer."
        )
        blocks.append(Drawing(charts, caption))
    return blocks


def _cure(variable: str, frame: pd.DataFrame, column: Caption) -> Chart:
    label = "Predicted crashes" if variable == "predicted" else column.heading
    return cure_chart(frame, label, factor=column.factor, compact=True)
