"""The programme and the candidates in words: their tables, their part of the report, layers and panel."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netscreen.analyses.programme import grounds
from netscreen.analyses.programme.appraisal import Appraiser, Options
from netscreen.analyses.programme.brief import briefs
from netscreen.analyses.programme.choosing import Chosen
from netscreen.analyses.programme.columns import columns_of
from netscreen.analyses.programme.grounds import sum_of
from netscreen.analyses.programme.panel import panel_lines
from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Table, Text, cells
from netscreen.display.charts.chart import BLUE, RED, Chart, Mark, Panel
from netscreen.display.results import AnalysisResult, InAppendix, MapLayer, ResultTable, TopRows
from netscreen.display.wording import Wording
from netscreen.schema.frames import floats, lengths

TITLE = "Countermeasures"
_MORE = "The grounds of the countermeasures"
_CANDIDATES_DRAWN = 1000
_SHOWN = ("countermeasure", "length_km", "cost", "benefit", "benefit_cost_ratio", "serious_crashes_saved")
_ON_A_PAGE = ("countermeasure", "cost", "benefit_cost_ratio", "serious_crashes_saved")
_OF_A_CANDIDATE = ("countermeasure", "reason", "break_even_cost", "benefit_cost_ratio")
_Blocks = Iterator[str | TopRows | Block]


def result(
    appraiser: Appraiser,
    options: Options,
    candidates: pd.DataFrame,
    chosen: Chosen | None,
    wording: Wording,
    left_out: str = "",
) -> AnalysisResult:
    """Everything that the analysis shows. `left_out` says how many crashes the screened roads lack."""
    currency = appraiser.basis.costs.currency
    tables = {
        "candidates": (candidates, "each countermeasure worth considering at each site, alone"),
        "countermeasures": (grounds.library_table(appraiser, options), "the countermeasures that were tried"),
    }
    layers = [MapLayer("candidates", "Leading candidates", _OF_A_CANDIDATE, count=_CANDIDATES_DRAWN)]
    findings = [("What could be built.", _candidates_in_brief(candidates))]
    blocks = list(_candidate_blocks(candidates, currency))
    more: list[str | TopRows | Block] = []
    facts: dict[str, object] = {"candidates": len(candidates), "currency": currency}
    if chosen is not None:
        tables = {
            "programme": (chosen.sites, "each site in the programme"),
            "projects": (chosen.projects, "the programme, with adjoining segments joined"),
            "next_in_line": (chosen.waiting, "the best of the sites that the budget did not reach"),
            "budget_curve": (chosen.curve, "what other budgets would buy"),
        } | tables
        layers[:0] = [
            MapLayer(name, label, [column for column in ("rank", *_SHOWN) if column in tables[name][0]])
            for name, label in (("projects", "Programme"), ("next_in_line", "Next in line"))
        ]
        findings = [("What the budget buys.", _in_brief(chosen, appraiser) + left_out)]
        more = [*_beyond_the_programme(chosen, currency), Text("Candidates", "heading"), *blocks]
        blocks = list(_programme_blocks(chosen, appraiser, wording))
        facts |= {"budget": chosen.keys.budget, "objective": chosen.keys.objective, "gap": chosen.gap}
        facts |= {"projects": len(chosen.projects), "sites": len(chosen.sites), **chosen.total.to_dict()}
    brief, brief_for = briefs(candidates, chosen, currency, left_out)
    return AnalysisResult(
        TITLE if chosen is None else "The programme",
        tables=[ResultTable(name, rows, columns_of(rows), about) for name, (rows, about) in tables.items()],
        facts={"programme": facts},
        findings=findings,
        blocks=[*blocks, InAppendix(_MORE, [*more, *grounds.blocks(appraiser, options, chosen)])],
        layers=[layer for layer in layers if len(tables[layer.table][0])],
        panel=panel_lines(candidates, chosen, currency),
        brief=brief,
        brief_for=brief_for,
    )


def _in_brief(chosen: Chosen, appraiser: Appraiser) -> str:
    if chosen.why_empty:
        return chosen.why_empty
    total, currency = chosen.total, appraiser.basis.costs.currency
    spent, budget = sum_of(total["cost"], currency), sum_of(chosen.keys.budget or 0, currency)
    money = f"The budget of {budget}" if spent == budget else f"{spent}, of a budget of {budget},"
    serious = total["serious_crashes_saved"]
    of_them = "" if pd.isna(serious) else f", {words.amount(serious)} of them fatal or serious"
    low, high = (total[f"benefit_{end}"] / (total["cost"] + total["upkeep"]) for end in ("low", "high"))
    used = [appraiser.plans[each] for each in np.unique(chosen.options.plans) if each >= 0]
    proviso = (
        "" if all(plan.has_std_error for plan in used) else ", if the CMFs with no known error are exact"
    )
    return (
        f"{money} buys {words.counted(len(chosen.projects), 'project')} at "
        f"{words.counted(len(chosen.sites), 'site')}. At the given costs and effects, that prevents "
        f"{words.amount(total['crashes_saved'])} crashes over the works' life{of_them}. The benefit is "
        f"{sum_of(total['benefit'], currency)}, or {words.amount(total['benefit_cost_ratio'])} times the "
        f"cost ({words.percent(appraiser.basis.level)} range {words.amount(low)} to "
        f"{words.amount(high)}{proviso})."
    )


def _programme_blocks(chosen: Chosen, appraiser: Appraiser, wording: Wording) -> _Blocks:
    currency, count = appraiser.basis.costs.currency, len(chosen.projects)
    if count:
        yield _by_countermeasure(chosen, appraiser, wording)
        yield TopRows(
            "projects",
            _ON_A_PAGE,
            f"{words.first_of(min(count, 10), count, 'project')}, the most for the money first. Adjoining "
            f"segments with one treatment are one project. Costs are in {currency}.",
        )
    if len(doubtful := chosen.sites[chosen.sites["caution"] != ""]):
        first = doubtful.loc[[doubtful["benefit"].idxmax()]]
        yield (
            f"Visit first the {words.counted(len(doubtful), 'site')} with a caution in the table programme, "
            f"where {words.percent(doubtful['benefit'].sum() / chosen.total['benefit'])} of the benefit "
            f"lies. The most is at {wording.where(first)[0]}. {first['caution'].item()}"
        )
    if len(chosen.curve) > 1 and chosen.curve["sites"].any():
        yield _curve(chosen, currency)


def _beyond_the_programme(chosen: Chosen, currency: str) -> _Blocks:
    if len(chosen.projects):
        yield _how_chosen(chosen)
    if chosen.spent:
        yield _limits(chosen, currency)
    if len(chosen.waiting):
        yield TopRows("next_in_line", _ON_A_PAGE, "Next in line: the best of the sites that got nothing.")


def _how_chosen(chosen: Chosen) -> str:
    keys = chosen.keys
    aim = "gives more net benefit" if keys.objective == "net_benefit" else "saves more serious crashes"
    among = f"{words.counted(chosen.considered, 'option')}"
    among += f" with a benefit-cost ratio of {keys.min_ratio:g} or more" if keys.min_ratio else ""
    limits = (
        "the budget and the study's limits" if keys.limits or keys.include or keys.exclude else "the budget"
    )
    if not chosen.gap:
        return f"No other choice among the {among} {aim} within {limits}."
    return (
        f"The search among the {among} stopped at its time limit. If another choice {aim} within {limits}, "
        f"it does so by {words.percent(max(chosen.gap, 1e-4), 2)} at most."
    )


def _by_countermeasure(chosen: Chosen, appraiser: Appraiser, wording: Wording) -> Table:
    options, km = chosen.options, np.nan_to_num(lengths(appraiser.basis.sites))
    parts = []
    for number in np.unique(options.plans[options.plans >= 0]):
        plan, sites = appraiser.plans[number], options.site[(options.plans == number).any(axis=1)]
        parts.append((plan.name, len(sites), km[sites].sum(), plan.cost[sites].sum()))
    rows = pd.DataFrame(parts, columns=["name", "sites", "km", "cost"]).groupby("name").sum()
    rows = rows.sort_values("cost", ascending=False)
    columns = {
        "Countermeasure": list(rows.index),
        "Sites": cells(rows["sites"]),
        "Length": [wording.distance(each) if each else words.MISSING for each in rows["km"]],
        f"Cost ({appraiser.basis.costs.currency})": cells(rows["cost"].round()),
        "Share": [words.percent(cost / rows["cost"].sum()) for cost in rows["cost"]],
    }
    return Table(columns, "Where the money goes. A site may have more than one countermeasure.")


def _limits(chosen: Chosen, currency: str) -> Table:
    groups, spent = zip(*chosen.spent, strict=True)
    amounts = {
        "At least": [group.at_least or np.nan for group in groups],
        "At most": [group.at_most if group.at_most < np.inf else np.nan for group in groups],
        "Spent": spent,
    }
    columns = {heading: cells(np.round(values)) for heading, values in amounts.items()}
    return Table({"Sites": [group.name for group in groups]} | columns, f"The limits, in {currency}.")


def _curve(chosen: Chosen, currency: str) -> Drawing:
    curve, budget = chosen.curve, floats(chosen.curve, "budget")
    unit, word = (1e6, "millions") if budget.max() >= 2e6 else (1e3, "thousands")
    aims = [("benefit", f"Benefit ({word} of {currency})", unit)]
    if chosen.keys.objective != "net_benefit":
        aims.append(("serious_crashes_saved", "Fatal and serious crashes saved", 1))
    panels: list[Panel] = []
    is_ours = budget == chosen.keys.budget
    start = [] if chosen.keys.include or any(group.at_least for group, _ in chosen.spent) else [0.0]
    for name, label, size in aims:
        x, y = budget / unit, floats(curve, name) / size
        line = Mark("line", np.append(start, x), np.append(start, y), BLUE)
        ours = Mark("dots", x[is_ours], y[is_ours], RED, "" if panels else "This programme", 8)
        panels.append(Panel(label, [line, Mark("dots", x, y, BLUE, width=4), ours]))
    caption = "The benefit of the best programme at each budget."
    here = int(is_ours.argmax())
    if here + 1 < len(curve):
        more = curve.iloc[here + 1] - curve.iloc[here]
        caption += (
            f" Another {sum_of(more['budget'], currency)} would add {sum_of(more['benefit'], currency)}."
            if more["benefit"] > 0
            else " A little more money would buy nothing more that is worth building."
        )
    return Drawing({"budget_curve": Chart(caption, f"Budget ({word} of {currency})", panels)}, caption)


def _candidates_in_brief(candidates: pd.DataFrame) -> str:
    if candidates.empty:
        return (
            "No countermeasure can be suggested yet. Say what the kinds of crash and of site mean in the "
            "study's columns (programme.crash_kinds and programme.site_kinds)."
        )
    text = (
        f"There are candidate countermeasures for {words.counted(candidates['site_id'].nunique(), 'site')}."
    )
    if pointed := candidates.loc[candidates["pattern"], "site_id"].nunique():
        text += f" At {pointed:,} of them, a pattern in the crashes points to one."
    if paying := candidates.loc[candidates["benefit_cost_ratio"] >= 1, "site_id"].nunique():
        text += f" At the given costs, one repays its cost at {words.counted(paying, 'site')}."
    return text


def _candidate_blocks(candidates: pd.DataFrame, currency: str) -> _Blocks:
    yield _candidates_in_brief(candidates)
    if len(candidates):
        valued = (
            "break_even_cost" if candidates["break_even_cost"].notna().any() else "crashes_saved_per_year"
        )
        unsure = ["to_confirm"] if (candidates["to_confirm"].head(10) != "").any() else []
        yield TopRows(
            "candidates",
            ["countermeasure", "reason", *unsure, valued, "cost"],
            f"{words.first_of(min(len(candidates), 10), len(candidates), 'candidate')}, each valued alone, "
            f"so those at one site do not add up. One repays any cost up to its break-even, in {currency}.",
        )
