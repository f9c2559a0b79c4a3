"""How `predicted` and `expected` follow from an SPF: the equations, and one site worked through."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text
from netscreen.models import SPF
from netscreen.models.equation import site_equation
from netscreen.outputs import top_places
from netscreen.outputs.findings import Findings, ModelAccount
from netscreen.outputs.report.site_lists import counts_of
from netscreen.outputs.tables.site_years import FILE, inputs_of
from netscreen.schema.site_columns import EXPECTED, EXPECTED_ALONE, PREDICTED

NOTATION = (
    f"The equations read the site's rows of {FILE}, one for each year, where years is the share of that year "
    "that counts. That file is metric in every study. log is the natural logarithm, log1p(x) is log(1 + x), "
    "and a condition in square brackets is 1 where it holds, else 0."
)
_POOLED = (
    "expected = predicted × (weight × neighbour_factor + (1 − weight) × observed_weighted / "
    "predicted_weighted)"
)
_WITH_NEIGHBOURS = "expected = weight × neighbour_factor × predicted + (1 − weight) × observed"


def equations(model: ModelAccount, findings: Findings) -> list[Block]:
    """All that it takes to get from a site's rows to its estimates, under their names in sites.csv."""
    spf, subset = model.spf, model.subset
    assert spf is not None
    observed, predicted, expected = (column.name for column in counts_of(subset))
    lines, key = site_equation(spf, predicted)
    learnt = _learns_from_others(model, findings)
    own = EXPECTED_ALONE.of(subset).name if learnt else expected
    if _is_weighted_mean(spf):
        lines.append(f"w = 1 / (1 + α × {predicted})")
        lines.append(f"{own} = w × {predicted} + (1 − w) × {observed}")
    elif not spf.shrinks:
        lines.append(f"{own} = {predicted}")
    remarks = []
    if len(spf.random_sd):
        remarks.append(f"{predicted} is the mean of that sum over the random coefficients.")
    if spf.shrinks and not _is_weighted_mean(spf):
        remarks.append(f"{own} is the mean of this family's own posterior, which has no short formula.")
    if learnt and subset:
        remarks.append(f"{expected} also learns from other crashes, so it does not follow from these alone.")
    elif learnt:
        lines.append(_POOLED if findings.ranking.pooling else _WITH_NEIGHBOURS)
        remarks.append(
            "The last equation takes its figures from sites.csv. They come from a second fit to the whole "
            f"network (see “Method”), not from the SPF. Where neighbour_factor is empty, expected is {own}."
        )
    blocks: list[Block] = [Text("\n".join(lines + key), "equation")]
    return [*blocks, Text(" ".join(remarks), "note")] if remarks else blocks


def _is_weighted_mean(spf: SPF) -> bool:
    return spf.family == "nb" and not len(spf.random_sd)


def _learns_from_others(model: ModelAccount, findings: Findings) -> bool:
    """Whether any of its sites has another estimate than the textbook's."""
    sites, names = findings.sites, [column.of(model.subset).name for column in (EXPECTED, EXPECTED_ALONE)]
    if not (findings.ranking.pooling or findings.ranking.neighbours) or names[1] not in sites:
        return False
    own = sites.loc[sites["group"] == model.group, names].to_numpy(float, na_value=np.nan)
    return not np.allclose(own[:, 0], own[:, 1], rtol=1e-9, atol=0, equal_nan=True)


def worked_example(findings: Findings) -> list[Block]:
    """The first site that has an SPF: for all crashes and, if a subset ranks it, for that too."""
    for kind in top_places.types_in_order(findings):
        top = top_places.leading(findings, kind, findings.report_options.top)
        if (top := top[top[PREDICTED.name].notna()].head(1)).empty:
            continue
        site, wanted = top.iloc[0], (None, findings.ranking.of(kind).subset)
        rows = findings.site_years.iloc[np.flatnonzero(findings.site_years["site_id"] == site["site_id"])]
        models = [
            model
            for model in findings.models.values()
            if model.group == site["group"] and model.subset in wanted and model.spf
        ]
        if models and "years" in rows:
            return _worked(top, rows[rows["years"] > 0].sort_values("year"), models, findings)
    return []


def _worked(
    top: pd.DataFrame, rows: pd.DataFrame, models: list[ModelAccount], findings: Findings
) -> list[Block]:
    site = top.iloc[0]
    inputs = inputs_of([model.spf for model in models if model.spf], rows)
    steady = [name for name in inputs if rows[name].nunique(dropna=False) == 1]
    text = f"{findings.wording.where(top)[0]} ({site['site_id']}) has rank {site['rank']}."
    if alike := findings.compared_with(top).iloc[0]:
        text += f" It is compared with {site['site_type']}s that have {alike}."
    if steady:
        text += f" In every year, {'; '.join(f'{name} = {_value(rows[name].iloc[0])}' for name in steady)}."
    columns = {"year": [*map(str, rows["year"]), "Sum"]}
    columns |= {name: [*map(_value, rows[name]), ""] for name in inputs if name not in steady}
    columns |= {name: [*map(_value, rows[name]), _value(rows[name].sum())] for name in ("years", "crashes")}
    steps = []
    for model in models:
        assert model.spf is not None
        predicted = PREDICTED.of(model.subset).name
        with notes.collect():  # the run has said all that there is to say of these rows
            by_year = model.spf.predict(rows)
        if np.isclose(by_year.sum(), site[predicted]):  # or its SPF leaves the site out
            columns[predicted] = [*map(_value, by_year), _value(by_year.sum())]
            steps += _steps(site, rows, model, findings)
    table = Table(columns, f"Its rows of {FILE}, with each year's prediction.", total=True)
    worked: list[Block] = [Text("\n".join(steps), "equation")] if steps else []
    return [Text("One site worked through", "heading"), Text(text), table, *worked]


def _steps(site: pd.Series, rows: pd.DataFrame, model: ModelAccount, findings: Findings) -> list[str]:
    """The equations with the site's figures in them."""
    spf, subset = model.spf, model.subset
    assert spf is not None
    observed, predicted, expected = counts_of(subset)
    own = EXPECTED_ALONE.of(subset) if _learns_from_others(model, findings) else expected
    count, typical = _value(site[observed.name]), _value(site[predicted.name])
    if _is_weighted_mean(spf):
        alpha = float(np.exp(np.log(np.maximum(spf.alphas(rows), 1e-300)).mean()))
        weight, shown = _value(1 / (1 + alpha * site[predicted.name])), _value(round(alpha, 12))
        steps = [
            f"α = {shown} at this site{f', for {words.crashes(subset)}' if subset else ''}",
            f"w = 1 / (1 + {shown} × {typical}) = {weight}",
            f"{own.name} = {weight} × {typical} + (1 − {weight}) × {count} = {_value(site[own.name])}",
        ]
    else:
        steps = [f"{own.name} = {_value(site[own.name])}, from the family's posterior"]
    if own == expected:
        return steps
    if subset or pd.isna(site["neighbour_factor"]):
        return [*steps, f"{expected.name} = {_value(site[expected.name])}, with what other crashes tell"]
    return [*steps, *_pooled_steps(site)]


def _pooled_steps(site: pd.Series) -> list[str]:
    due = site.get("predicted_weighted", site["predicted"])
    alpha = (1 / site["weight"] - 1) / (site["neighbour_factor"] * due)
    weight, factor, typical = (_value(site[name]) for name in ("weight", "neighbour_factor", "predicted"))
    given = [f"neighbour_factor = {factor}", f"an α of {_value(alpha)}"]
    if "predicted_weighted" in site:
        given[1:1] = [
            f"{name} = {_value(site[name])}" for name in ("observed_weighted", "predicted_weighted")
        ]
        own = f"{_value(site['observed_weighted'])} / {_value(due)}"
        total = f"{typical} × ({weight} × {factor} + (1 − {weight}) × {own})"
    else:
        total = f"{weight} × {factor} × {typical} + (1 − {weight}) × {_value(site['observed'])}"
    return [
        f"The second fit gives it {words.listed(given)}:",
        f"weight = 1 / (1 + {_value(alpha)} × {factor} × {_value(due)}) = {weight}",
        f"expected = {total} = {_value(site['expected'])}",
    ]


def _value(value: object) -> str:
    """With enough digits to be typed into a calculator."""
    if pd.isna(value):
        return "missing"
    if not isinstance(value, float | np.floating):
        return str(value)
    return (f"{value:.0f}" if abs(float(value)) >= 1e5 else f"{value:.6g}").replace("-", "−")
