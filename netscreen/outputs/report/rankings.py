"""The maps, and the lists of sites, stretches, corridors and treatments."""

from collections.abc import Sequence

import pandas as pd

from netscreen.outputs import words
from netscreen.outputs.columns import RATE, Glossary, junction_twin
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.outputs.report.headlines import harm_sentence
from netscreen.outputs.report.sites import ranked, ranking_measure, site_types, where
from netscreen.outputs.static_map import Sheet
from netscreen.outputs.views import leading_measure

_SHORT_LIST = 10
_HEADINGS = {"observed": "Observed", "predicted": "Typical", "expected": "Expected", "excess": "Excess"}
_METHODS = {"naive": "Naive", "comparison": "Comparison group", "eb": "Empirical Bayes"}


def maps(findings: Findings, glossary: Glossary) -> Section:
    """The measure that ranks the sites, and the expected crashes."""
    sheet, sites = Sheet(findings.sites, glossary), findings.sites
    names = [leading_measure(glossary), *([f"expected{RATE}"] if sites["expected"].notna().any() else [])]
    charts = {f"map_{name}": sheet.chart(name) for name in dict.fromkeys(names)}
    return Section("Maps", [Drawing({name: chart}, chart.caption) for name, chart in charts.items()])


def _columns(
    frame: pd.DataFrame, names: Sequence[str], glossary: Glossary, *, junction: bool = False
) -> dict[str, list[str]]:
    columns = {}
    for name in names:
        if name in frame and frame[name].notna().any():
            column, plain = glossary.shown(name, junction=junction), glossary.split(name)[1]
            label = glossary.shown(plain).stem
            heading = _HEADINGS.get(plain, f"{label} ({column.unit})" if column.unit else label)
            values = frame[name].round() if name == "aadt" else frame[name]
            columns["AADT" if name == "aadt" else heading] = cells(values, column.factor)
    return columns


def _intervals(low: pd.Series, high: pd.Series, spell: Sequence[str]) -> list[str]:
    return [
        text if pd.isna(a) else f"{text} ({words.number(a, digits=2)}–{words.number(b, digits=2)})"
        for text, a, b in zip(spell, low, high, strict=True)
    ]


def top_sites(findings: Findings, glossary: Glossary) -> Section:
    """The head of each type's ranking."""
    blocks: list[Block] = []
    for kind in site_types(findings.sites):
        own = ranked(findings.sites[findings.sites["site_type"] == kind])
        if own.empty:
            continue
        top, (name, measure) = (
            own.head(findings.report_options.top),
            ranking_measure(findings, kind, glossary),
        )
        flags = top["flagged"].fillna(False) if "flagged" in top else [False] * len(top)
        columns = {
            "Rank": cells(top["rank"]),
            "Site": [
                text + " ▲" * bool(flag) for text, flag in zip(where(top, glossary), flags, strict=True)
            ],
        }
        shown = ["length_km", "aadt", "observed", "predicted", "expected", name]
        columns |= _columns(top, shown, glossary, junction=kind != "segment")
        if "Expected" in columns and "expected_low" in top:
            columns["Expected"] = _intervals(top["expected_low"], top["expected_high"], columns["Expected"])
        if "rank_low" in top and top["rank_low"].notna().any():
            columns["Likely rank"] = list(map(words.span, cells(top["rank_low"]), cells(top["rank_high"])))
        by = " ".join([measure.phrase, f"({measure.unit})" * bool(measure.unit)])
        blocks.append(
            Table(
                columns,
                f"The first {len(top)} of {words.counted(len(own), 'ranked ' + kind)}, by {by.strip()}.",
                2,
            )
        )
    level = words.percent(findings.summary["interval"]) + " " if findings.summary.get("interval") else ""
    guide = (
        "Observed, typical and expected crashes are totals for the period. Typical is the model's prediction for "
        "such a site. Expected is the best estimate of the site's own long-run crashes, which allows for chance, "
        f"and excess is expected less typical. Brackets and the likely rank are {level}intervals. ▲ marks a flagged site."
    )
    return Section("Top sites", [Text(guide), *blocks] if blocks else [])


def _along_routes(frame: pd.DataFrame, names: Sequence[str], glossary: Glossary) -> dict[str, list[str]]:
    return {"Rank": cells(frame["rank"]), "Where": where(frame, glossary)} | _columns(
        frame, ["length_km", *names], glossary
    )


def stretches(findings: Findings, glossary: Glossary) -> Section:
    """What the windows found, regardless of where the segments happen to end."""
    captions = {
        "stretches": "stretches, made by merging the worst sliding windows where they overlap",
        "peaks": "peaks: the shortest windows whose estimate is precise enough",
    }
    blocks: list[Block] = []
    for name, caption in captions.items():
        if len(table := findings.tables.get(name, pd.DataFrame())):
            top = table.head(_SHORT_LIST)
            columns = _along_routes(
                top, ["observed", "predicted", "expected", f"excess{RATE}", f"peak{RATE}"], glossary
            )
            blocks.append(Table(columns, f"The first {len(top)} of {words.number(len(table))} {caption}.", 2))
    intro = Text(
        "A problem can straddle two segments. Windows moved along the road find it wherever the cuts fall."
    )
    return Section("Worst stretches", [intro, *blocks] if blocks else [])


def high_injury(findings: Findings, glossary: Glossary) -> Section:
    """The corridors that hold most of the harm."""
    network, corridors = findings.summary.get("high_injury"), findings.tables.get("corridors")
    if not network or corridors is None or corridors.empty:
        return Section("High-injury network")
    top = corridors.head(_SHORT_LIST)
    columns = _along_routes(top, ["segments", "observed"], glossary)
    columns["Share of harm"] = [words.percent(share) for share in top["harm_share"]]
    table = Table(columns, f"The first {len(top)} of {words.counted(len(corridors), 'corridor')}.", 2)
    return Section("High-injury network", [Text(harm_sentence(network, glossary)), table])


def subsets(findings: Findings, glossary: Glossary) -> Section:
    """The worst sites for each kind of crash."""
    blocks: list[Block] = []
    sites = findings.sites
    for subset, label in glossary.subsets.items():
        if f"{subset}_rank" not in sites:
            continue
        covered = sites[sites[f"{subset}_observed"].notna()]
        count, whole = covered[f"{subset}_observed"].sum(), covered["observed"].sum()
        kinds = site_types(covered)
        blocks.append(Text(label, "heading"))
        share = (
            f", {words.percent(count / whole)} of all crashes at {words.listed([f'{k}s' for k in kinds])}"
            if whole
            else ""
        )
        blocks.append(Text(f"{words.counted(count, 'crash')}{share}."))
        for kind in kinds if count else ():
            top = ranked(covered[covered["site_type"] == kind], f"{subset}_rank").head(_SHORT_LIST // 2)
            rate = f"excess{RATE}" if kind == "segment" else junction_twin(f"excess{RATE}")
            names = [f"{subset}_{name}" for name in ("observed", "predicted", "expected", rate)]
            columns = {"Rank": cells(top[f"{subset}_rank"]), "Site": where(top, glossary)}
            columns |= _columns(top, names, glossary) | {"Rank for all crashes": cells(top["rank"])}
            blocks += (
                [Table(columns, f"{label}: the first {words.counted(len(top), kind)}.", 2)]
                if len(top)
                else []
            )
    return Section("Kinds of crash", blocks)


def treatments(findings: Findings, glossary: Glossary) -> Section:
    """What countermeasures would save, and what past ones did."""
    blocks: list[Block] = []
    if len(options := findings.tables.get("benefit_cost", pd.DataFrame())):
        top = options.sort_values("benefit_cost_ratio", ascending=False, kind="stable").head(
            findings.report_options.top
        )
        sites = findings.sites.set_index("site_id", drop=False).loc[top["site_id"]]
        columns = {"Countermeasure": cells(top["countermeasure"]), "Site": where(sites, glossary)}
        columns |= _columns(
            top, ["crashes_saved_per_year", "benefit", "cost", "benefit_cost_ratio"], glossary
        )
        money = findings.summary.get("currency", "the study's currency")
        blocks.append(
            Table(
                columns, f"The {len(top)} best returns. Benefits and costs are present values in {money}.", 2
            )
        )
        blocks.append(
            Text("The figures assume that a countermeasure suits the site. Only a visit can tell.", "note")
        )
    if len(studies := findings.tables.get("before_after", pd.DataFrame())):
        columns = {
            "Treatment": cells(studies["treatment"]),
            "Method": [_METHODS.get(m, m) for m in studies["method"]],
        }
        columns |= _columns(studies, ["sites", "before", "after", "expected_without"], glossary)
        columns["CMF (interval)"] = _intervals(studies["cmf_low"], studies["cmf_high"], cells(studies["cmf"]))
        blocks.append(
            Table(columns, "Crashes before and after treatment. A CMF below 1 means fewer crashes.", 2)
        )
        blocks.append(
            Text(
                "Where sites were treated for their high counts, the naive method overstates the benefit.",
                "note",
            )
        )
    return Section("Treatments", blocks)
