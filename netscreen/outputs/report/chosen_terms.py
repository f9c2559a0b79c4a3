"""An automatic SPF in words and charts: what a site was compared with, and what each term does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Table, Text
from netscreen.display.captions import Caption
from netscreen.display.charts.chart import BLUE, Chart, Mark
from netscreen.models import SPF
from netscreen.models.auto import alike_in
from netscreen.models.checks.charts import term_chart
from netscreen.models.formula.codings import Levels, Number
from netscreen.models.formula.terms import Factor, Term
from netscreen.models.formula.variables import Variables
from netscreen.outputs.findings import ModelAccount

Describe = Callable[[str], Caption]  # a column's name and unit, as the reader should see them


def chosen_terms(
    name: str, title: str, model: ModelAccount, describe: Describe, *, drawn: bool, explain: bool = True
) -> list[Block]:
    """The blocks that go before the equation; none if the terms were not chosen from the data.

    `explain` adds what holds for every such model, and is needed only once.
    """
    spf = model.spf
    if spf is None or not spf.selection:
        return []
    blocks: list[Block] = [Text(_comparison(spf, model) + _how_chosen(model) * explain)]
    if not drawn:
        return blocks
    if charts := {f"term_{name}_{at}": chart for at, chart in enumerate(_charts(spf, describe))}:
        caption = (
            f"{title}: what each term multiplies the typical crash rate by, all else being equal, with a "
            "95% band. Far beyond the range drawn, a term stays level."
        )
        blocks.append(Drawing(charts, caption))
    return blocks + _tried(spf, title)


def _comparison(spf: SPF, model: ModelAccount) -> str:
    alike = alike_in(spf)
    others = f"others that are alike in {words.listed(alike)}" if alike else "all the others"
    return f"Each {model.site_type} is compared with {others}."


def _how_chosen(model: ModelAccount) -> str:
    how = (
        "An automatic SPF for a kind of crash starts from that for all crashes, and differs from it only "
        "where that predicted held-out stretches of road better."
        if model.subset
        else "An automatic SPF keeps a term only if it predicted held-out stretches of road better."
    )
    return (
        f" What these explain counts as typical, not as excess. {how} Its coefficients are drawn towards no "
        "effect, and their intervals do not allow for the search."
    )


def _charts(spf: SPF, describe: Describe) -> list[Chart]:
    charts, estimated = [], {column.term for column in spf.specification.designs["count"].columns}
    for term in spf.terms().terms:
        if term not in estimated or not term or term[0].columns == ["year"]:
            continue
        if len(term) == 1:
            charts.append(_alone(spf, term[0], describe))
        elif charts:
            charts.append(_with_traffic(spf, term, describe, like=charts[0]))
    return charts


def _alone(spf: SPF, factor: Factor, describe: Describe) -> Chart:
    if factor.expression.startswith("missing("):
        label = f"Whether {describe(factor.columns[0]).label} is blank (1) or not (0)"
    elif len(factor.columns) > 1:
        label = factor.expression
    else:
        column = describe(factor.columns[0])
        if spf.ranges.get(factor.columns[0], (0, 0))[1] * column.factor > 1e6:  # or the ticks would overlap
            column = replace(column, unit=f"million {column.unit}".strip(), factor=column.factor / 1e6)
        return term_chart(spf, factor, label=column.heading, factor=column.factor, compact=True)
    return term_chart(spf, factor, label=label, compact=True)


def _with_traffic(spf: SPF, term: Term, describe: Describe, *, like: Chart) -> Chart:
    """How the effect of doubling the traffic differs with the kind of road."""
    kind, design = term[1], spf.specification.designs["count"]
    params = spf.params
    own = [(each.labels[1], params[each.name]) for each in design.columns if each.term == term]
    name = kind.columns[0]
    column = describe(name)
    label, names = column.heading, tuple(str(level) for level, _ in own if level)
    if isinstance(kind.coding, Levels):
        mark = Mark(
            "dots", np.arange(len(own), dtype=float), np.exp2([power for _, power in own]), BLUE, width=6
        )
    else:
        x = np.linspace(*spf.ranges.get(name, (0.0, 1.0)), num=401)  # yes or no has no range
        values = Variables(pd.DataFrame({name: x})).numbers(kind.expression)
        free = np.isclose((kind.coding or Number()).held(values), values)
        mark = Mark("line", x[free] * column.factor, np.exp2(own[0][1] * values[free]), BLUE)
    panel = replace(like.panels[0], y_label="Twice the traffic multiplies crashes by a further", marks=[mark])
    return Chart(
        f"How the effect of traffic differs with {label}.", label, [panel], like.width, x_names=names
    )


def _tried(spf: SPF, title: str) -> list[Block]:
    kept = [each for each in spf.selection if each.kept]
    columns = {
        "Term": [each.term for each in kept],
        "Stands for": [each.words for each in kept],
        "Gain": [words.fixed(each.gain, 0) for each in kept],
    }
    caption = (
        f"{title}: the terms kept. The gain is how far the deviance on held-out road falls when the term "
        "joins the others. Traffic is always kept."
    )
    blocks: list[Block] = [Table(columns, caption, text=2)] if kept else []
    if left_out := [each.term for each in spf.selection if not each.kept]:
        blocks.append(Text(f"Tried and left out: {'; '.join(left_out)}.", "note"))
    return blocks
