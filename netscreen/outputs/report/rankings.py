"""The maps, and the lists of sites, stretches, corridors, kinds of crash and treatments."""

from collections.abc import Sequence

import pandas as pd

from netscreen.display import words
from netscreen.outputs.columns import RATE, YEARLY, Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.map.views import leading_measure
from netscreen.outputs.report.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.outputs.report.headlines import harm_sentence
from netscreen.outputs.report.sites import (
    crash_places,
    figures,
    first,
    model_alone,
    ranking_measure,
    site_types,
    where,
)

_SHORT_LIST, _SUBSET_LIST = 10, 5
_METHODS = {"naive": "Naive", "comparison": "Comparison group", "eb": "Empirical Bayes"}


def _head(shown: int, total: int, noun: str) -> str:
    """'The first 10 of 45 peaks', or 'The 9 peaks'."""
    return (
        f"The first {shown:,} of {words.counted(total, noun)}"
        if shown < total
        else f"The {words.counted(total, noun)}"
    )


def _intervals(low: pd.Series, high: pd.Series, places: int) -> list[str]:
    return [
        words.MISSING if pd.isna(a) else words.span(words.fixed(a, places), words.fixed(b, places))
        for a, b in zip(low, high, strict=True)
    ]


def _map(sheet: Sheet, name: str, *, pins: bool) -> Drawing:
    chart = sheet.chart(name, pins=pins)
    return Drawing({f"map_{name}": chart}, chart.caption)


def top_sites(findings: Findings, glossary: Glossary, sheet: Sheet) -> Section:
    """The map of the measure that ranks the sites, and the head of each type's ranking."""
    sites = findings.sites
    tables = [table for kind in site_types(sites) for table in _top_table(findings, kind, glossary)]
    guide = ["Observed counts all the crashes recorded in the period."]
    if sites["expected"].notna().any():
        guide.append(
            "Typical is what the model predicts for such a site over the same time. Expected is the best "
            "estimate of the site's own long-run crashes, which allows for chance. Excess is expected less "
            "typical."
        )
    if any("Likely rank" in table.columns for table in tables):
        guide.append(
            f"The likely rank is a {words.percent(findings.summary['interval'])} interval: where two sites' "
            "overlap, their order may be chance."
        )
    if any(text.endswith("▲") for table in tables for text in table.columns["Site"]):
        guide.append("▲ marks a site that is flagged as worse than typical.")
    drawing = _map(sheet, leading_measure(glossary), pins=True)
    return Section("Top sites", [drawing, Text(" ".join(guide)), *tables] if tables else [drawing])


def _top_table(findings: Findings, kind: str, glossary: Glossary) -> list[Table]:
    sites, junction = findings.sites, kind != "segment"
    top = first(sites, kind, findings.report_options.top)
    if top.empty:
        return []
    name, measure = ranking_measure(findings, kind, glossary)
    flags = top["flagged"].fillna(False) if "flagged" in top else [False] * len(top)
    names = [
        text + words.unbroken(" ▲") * bool(flag)
        for text, flag in zip(where(top, findings), flags, strict=True)
    ]
    columns = {"Rank": cells(top["rank"]), "Site": names}
    shown = ["length_km", "aadt", "observed", "predicted", "expected"]
    columns |= figures(top, shown, glossary, junction=junction)
    if "Expected" in columns and "expected_low" in top and not model_alone(top):
        places = crash_places(top["expected"]) - (top["expected"].median() >= 10)
        heading = f"{words.percent(findings.summary['interval'])} interval"
        columns[heading] = _intervals(top["expected_low"], top["expected_high"], places)
    columns |= figures(top, [name], glossary, junction=junction)
    if "rank_low" in top and top["rank_low"].notna().any():
        columns["Likely rank"] = _intervals(top["rank_low"], top["rank_high"], 0)
    ranked = int(sites.loc[sites["site_type"] == kind, "rank"].notna().sum())
    return [Table(columns, f"{_head(len(top), ranked, f'ranked {kind}')}, by {measure.in_full}.", 2)]


def _along_routes(
    rows: pd.DataFrame, names: Sequence[str], findings: Findings, glossary: Glossary
) -> dict[str, list[str]]:
    place = {"Rank": cells(rows["rank"]), "Where": where(rows, findings)}
    return place | figures(rows, ["length_km", *names], glossary)


def stretches(findings: Findings, glossary: Glossary) -> Section:
    """What the windows found, regardless of where the segments happen to end."""
    kinds = {
        "stretches": (
            "stretch",
            ": the worst windows, merged where they overlap, in the order of their worst",
        ),
        "peaks": ("peak", ": the shortest windows whose estimate is precise enough"),
    }
    shown = ["observed", "predicted", "expected", f"excess{RATE}", f"peak{RATE}"]
    blocks: list[Block] = []
    for name, (noun, meaning) in kinds.items():
        if len(table := findings.tables.get(name, pd.DataFrame())):
            top = table.head(_SHORT_LIST)
            caption = f"{_head(len(top), len(table), noun)}{meaning}."
            blocks.append(Table(_along_routes(top, shown, findings, glossary), caption, 2))
    intro = (
        "A problem can straddle two segments. Windows moved along the road find it wherever the cuts fall."
    )
    return Section("Worst stretches", [Text(intro), *blocks] if blocks else [])


def concentration(findings: Findings, glossary: Glossary, sheet: Sheet) -> Section:
    """The map of the expected crashes, and the corridors that hold most of the harm."""
    blocks: list[Block] = []
    if findings.sites["expected"].notna().any() and leading_measure(glossary) != f"expected{RATE}":
        intro = (
            "A busy road can have many crashes and be no worse than typical. This map shows where most are "
            "to be expected, whatever is typical."
        )
        blocks += [Text(intro), _map(sheet, f"expected{RATE}", pins=False)]
    network, corridors = findings.summary.get("high_injury"), findings.tables.get("corridors")
    if network and corridors is not None and len(corridors):
        top = corridors.head(_SHORT_LIST)
        columns = _along_routes(top, ["segments", "observed"], findings, glossary)
        columns["Share of harm"] = [words.percent(share, 1) for share in top["harm_share"]]
        blocks += [
            Text("The high-injury network", "heading"),
            Text(harm_sentence(network, glossary)),
            Table(columns, f"{_head(len(top), len(corridors), 'corridor')}, by their share of that harm.", 2),
        ]
    return Section("Where the harm is", blocks)


def subsets(findings: Findings, glossary: Glossary) -> Section:
    """Each kind of crash's share and worst sites. The kinds that only roundabouts have share one table."""
    sites, overview, of_roundabouts = findings.sites, [], []
    lists: list[Block] = []
    for subset, label in glossary.subsets.items():
        if f"{subset}_rank" not in sites:
            continue
        covered = sites.loc[
            sites[f"{subset}_observed"].notna(), ["site_type", "observed", f"{subset}_observed"]
        ]
        count, whole = covered[f"{subset}_observed"].sum(), covered["observed"].sum()
        kinds = site_types(covered)
        among = words.listed([f"{kind}s" for kind in kinds])
        overview.append(
            (label, among, words.number(count), words.percent(count / whole if whole else None, 1))
        )
        if kinds == ["roundabout"]:
            of_roundabouts.append(subset)
        elif count:
            lists += [table for kind in kinds for table in _subset_table(findings, subset, kind, glossary)]
    if not overview:
        return Section("Kinds of crash")
    columns = dict(
        zip(["Kind", "Counted at", "Crashes", "Share of all there"], zip(*overview, strict=True), strict=True)
    )
    intro = (
        "Each kind of crash is screened on its own, since a site can stand out for one and not for the total."
    )
    blocks: list[Block] = [
        Text(intro),
        Table(columns, "The kinds of crash. A crash can be of several.", 2),
        *lists,
    ]
    if of_roundabouts and len(top := first(sites, "roundabout", _SHORT_LIST)):
        split = {"Rank": cells(top["rank"]), "Site": where(top, findings)}
        for subset in of_roundabouts:
            pairs = zip(top[f"{subset}_observed"], top[f"{subset}_predicted"], strict=True)
            split[glossary.subsets[subset]] = [f"{words.number(a)} ({words.fixed(b)})" for a, b in pairs]
        blocks.append(
            Table(split, "The first roundabouts' crashes by kind: observed, with typical in brackets.", 2)
        )
    return Section("Kinds of crash", blocks)


def _subset_table(findings: Findings, subset: str, kind: str, glossary: Glossary) -> list[Table]:
    top = first(findings.sites, kind, _SUBSET_LIST, f"{subset}_rank")
    rate = f"excess{RATE if kind == 'segment' else YEARLY}"
    names = [f"{subset}_{name}" for name in ("observed", "predicted", "expected", rate)]
    columns = {"Rank": cells(top[f"{subset}_rank"]), "Site": where(top, findings)}
    columns |= figures(top, names, glossary, subset=subset) | {"Rank in the study": cells(top["rank"])}
    caption = f"{glossary.subsets[subset]}: the first {words.counted(len(top), kind)}."
    return [Table(columns, caption, 2)] if len(top) else []


def treatments(findings: Findings, glossary: Glossary) -> Section:
    """What countermeasures would save, and what past ones did."""
    blocks: list[Block] = []
    if len(options := findings.tables.get("benefit_cost", pd.DataFrame())):
        top = options.nlargest(findings.report_options.top, "benefit_cost_ratio")
        sites = findings.sites.iloc[pd.Index(findings.sites["site_id"]).get_indexer(top["site_id"])]
        columns = {"Countermeasure": cells(top["countermeasure"]), "Site": where(sites, findings)}
        columns |= figures(top, ["crashes_saved_per_year", "benefit", "cost", "benefit_cost_ratio"], glossary)
        money = findings.summary.get("currency", "the study's currency")
        blocks += [
            Table(columns, f"The best returns. Benefits and costs are present values in {money}.", 2),
            Text("The figures assume that a countermeasure suits the site. Only a visit can tell.", "note"),
        ]
    if len(studies := findings.tables.get("before_after", pd.DataFrame())):
        methods = [_METHODS.get(method, method) for method in studies["method"]]
        columns = {"Treatment": cells(studies["treatment"]), "Method": methods}
        columns |= figures(studies, ["sites", "before", "after", "expected_without"], glossary)
        columns["CMF"] = [words.fixed(value, 2) for value in studies["cmf"]]
        columns["Interval"] = _intervals(studies["cmf_low"], studies["cmf_high"], 2)
        caption = "Crashes before and after treatment. A crash modification factor (CMF) below 1 means fewer."
        blocks += [
            Table(columns, caption, 2),
            Text(
                "Where sites were treated for their high counts, the naive method overstates the benefit.",
                "note",
            ),
        ]
    return Section("Treatments", blocks)
