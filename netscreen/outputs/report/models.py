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
from netscreen.outputs.report import arithmetic
from netscreen.outputs.report.chosen_terms import chosen_terms
from netscreen.outputs.report.statistics import coefficients, comparison, kind_of

_METHODS = {
    "fitted": "Fitted to {}.",
    "calibrated": "A given SPF, calibrated to {}.",
    "given": "A given SPF, applied as it is to {}.",
    "share": "Taken as a share of the estimate for all crashes, from {}.",
    "count": "Ranked by count, from {}.",
}


def section(findings: Findings) -> Section:
    """The models for all crashes, and how the top site's figures follow from them."""
    blocks = _models(findings, of_subsets=False)
    if findings.spfs:
        intro = (
            "An SPF's coefficients describe associations in these data, not the effect of changing a road. "
            f"{arithmetic.NOTATION}"
        )
        blocks = [Text(intro), *arithmetic.worked_example(findings), *blocks]
    return Section("Models", blocks, appendix=True)


def of_subsets(findings: Findings) -> Section:
    """The models for the subsets of the crashes."""
    blocks = _models(findings, of_subsets=True)
    if any(model.spf and model.subset for model in findings.models.values()):
        blocks.insert(0, Text("results.xlsx has every coefficient with its standard error and test."))
    return Section("Models for the kinds of crash", blocks, appendix=True)


def _models(findings: Findings, *, of_subsets: bool) -> list[Block]:
    subsets = [None, *findings.ranking.subsets]
    chosen = {name: model for name, model in findings.models.items() if bool(model.subset) == of_subsets}

    def order(name: str) -> tuple[int, bool]:
        return subsets.index(chosen[name].subset), chosen[name].site_type != "segment"

    blocks: list[Block] = []
    without_spf, explained = [], False
    for name in sorted(chosen, key=order):
        model = chosen[name]
        title = words.capital(words.group_name(model.group, model.site_type))
        title += f": {model.subset.label}" if model.subset else ""
        if model.spf is None:
            without_spf.append((f"{title}.", _origin(model)))
            continue
        blocks += [Text(title, "heading"), Text(_origin(model))]
        is_subject = model.subset in (None, findings.ranking.rank_by.subset)
        describe = partial(_variable, findings=findings)
        blocks += chosen_terms(name, title, model, describe, drawn=is_subject, explain=not explained)
        explained |= bool(model.spf.selection)
        blocks += arithmetic.equations(model, findings)
        blocks += [coefficients(model.spf, f"{title}: the coefficients.")] if is_subject else []
        blocks += _diagnostics(name, title, model, findings)
    if without_spf:
        blocks += [Text("Without an SPF of their own", "heading"), Items(without_spf, "findings")]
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
    for model in findings.models.values():
        if poor := model.misfits:
            along = words.listed([_variable(name, findings).phrase for name in poor])
            found.append(f"for {words.group_name(model.group, model.site_type)} along {along}")
    if not found:
        return ""
    return (
        f"It runs too high or too low {'; '.join(found)}. There, part of a site's excess is the model's "
        "error, so compare it with sites like it (see “Models” in the appendix)."
    )


def _diagnostics(group: str, title: str, model: ModelAccount, findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    if model.comparison is not None:
        rivals = len(model.comparison) > 1
        caption = "the model beside its rivals. A lower AIC or BIC is better." if rivals else "the fit."
        if model.spf and model.spf.dispersion not in (None, "1"):
            caption += " Each site has an α of its own, and this is their geometric mean."
        blocks += comparison(model.comparison, f"{title}: {caption}")
    # Where every site has the same prediction, there is nothing to cumulate along.
    if cures := {name: frame for name, frame in model.cures.items() if len(frame) > 1}:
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
