"""The maps, and the lists of the top sites for all crashes and for each kind."""

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.display.wording import crash_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import first_ranked, site_types
from netscreen.schema.site_columns import (
    AADT,
    EXCESS,
    EXPECTED,
    LENGTH,
    OBSERVED,
    PREDICTED,
    RANK,
)

_SHORT_LIST, _SUBSET_LIST = 10, 5


def model_alone(sites: pd.DataFrame) -> bool:
    """Whether the model leaves these sites no differences of their own, as Poisson's does."""
    return "excess" in sites and sites["excess"].notna().any() and not (sites["excess"].abs() > 1e-9).any()


def _map(sheet: Sheet, column: Column, *, pins: bool) -> Drawing:
    chart = sheet.chart(column, pins=pins)
    return Drawing({f"map_{column.name}": chart}, chart.caption)


def top_sites(findings: Findings, sheet: Sheet) -> Section:
    """The map of the measure that ranks the sites, and the head of each type's ranking."""
    sites = findings.sites
    tables = [table for kind in site_types(sites) for table in _top_table(findings, kind)]
    guide = ["Observed counts all the crashes recorded in the period."]
    if sites["expected"].notna().any():
        guide.append(
            "Typical is what the model predicts for such a site over the same time. Expected is the best "
            "estimate of the site's own long-run crashes, which allows for chance. Excess is expected less "
            "typical."
        )
    if any("Likely rank" in table.columns for table in tables):
        guide.append(
            f"The likely rank is a {words.percent(findings.ranking.interval)} interval: where two sites' "
            "overlap, their order may be chance."
        )
    if any(text.endswith("▲") for table in tables for text in table.columns["Site"]):
        guide.append("▲ marks a site that is flagged as worse than typical.")
    drawing = _map(sheet, findings.ranking.leading, pins=True)
    return Section("Top sites", [drawing, Text(" ".join(guide)), *tables] if tables else [drawing])


def _top_table(findings: Findings, kind: str) -> list[Table]:
    sites, junction = findings.sites, kind != "segment"
    top = first_ranked(sites, kind, findings.report_options.top)
    if top.empty:
        return []
    wording, column = findings.wording, findings.ranking.of(kind)
    measure = wording.caption(column, junction=junction)
    flags = top["flagged"].fillna(False) if "flagged" in top else [False] * len(top)
    names = [
        text + words.unbroken(" ▲") * bool(flag)
        for text, flag in zip(findings.wording.where(top), flags, strict=True)
    ]
    columns = {"Rank": cells(top["rank"]), "Site": names}
    columns |= wording.figures(top, [LENGTH, AADT, OBSERVED, PREDICTED, EXPECTED], junction=junction)
    if "Expected" in columns and "expected_low" in top and not model_alone(top):
        places = crash_places(top["expected"]) - (top["expected"].median() >= 10)
        heading = f"{words.percent(findings.ranking.interval)} interval"
        columns[heading] = words.intervals(top["expected_low"], top["expected_high"], places)
    columns |= wording.figures(top, [column], junction=junction)
    if "rank_low" in top and top["rank_low"].notna().any():
        columns["Likely rank"] = words.intervals(top["rank_low"], top["rank_high"], 0)
    ranked = int(sites.loc[sites["site_type"] == kind, "rank"].notna().sum())
    return [Table(columns, f"{words.first_of(len(top), ranked, f'ranked {kind}')}, by {measure.in_full}.", 2)]


def concentration(findings: Findings, sheet: Sheet) -> Section:
    """The map of the expected crashes."""
    blocks: list[Block] = []
    if findings.sites["expected"].notna().any() and findings.ranking.leading != EXPECTED.per(Divisor.KM_YEAR):
        intro = (
            "A busy road can have many crashes and be no worse than typical. This map shows where most are "
            "to be expected, whatever is typical."
        )
        blocks += [Text(intro), _map(sheet, EXPECTED.per(Divisor.KM_YEAR), pins=False)]
    return Section("Where the harm is", blocks)


def subsets(findings: Findings) -> Section:
    """Each kind of crash's share and worst sites. The kinds that only roundabouts have share one table."""
    sites, overview, of_roundabouts = findings.sites, [], []
    lists: list[Block] = []
    for subset in findings.ranking.subsets:
        observed = OBSERVED.of(subset).name
        covered = sites.loc[sites[observed].notna(), ["site_type", "observed", observed]]
        count, whole = covered[observed].sum(), covered["observed"].sum()
        kinds = site_types(covered)
        among = words.listed([f"{kind}s" for kind in kinds])
        overview.append(
            (subset.label, among, words.number(count), words.percent(count / whole if whole else None, 1))
        )
        if kinds == ["roundabout"]:
            of_roundabouts.append(subset)
        elif count:
            lists += [table for kind in kinds for table in _subset_table(findings, subset, kind)]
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
    if of_roundabouts and len(top := first_ranked(sites, "roundabout", _SHORT_LIST)):
        split = {"Rank": cells(top["rank"]), "Site": findings.wording.where(top)}
        for subset in of_roundabouts:
            pairs = zip(top[OBSERVED.of(subset).name], top[PREDICTED.of(subset).name], strict=True)
            split[subset.label] = [f"{words.number(a)} ({words.fixed(b)})" for a, b in pairs]
        blocks.append(
            Table(split, "The first roundabouts' crashes by kind: observed, with typical in brackets.", 2)
        )
    return Section("Kinds of crash", blocks)


def _subset_table(findings: Findings, subset: CrashSubset, kind: str) -> list[Table]:
    rank, wording = RANK.of(subset).name, findings.wording
    top = first_ranked(findings.sites, kind, _SUBSET_LIST, rank)
    rate = EXCESS.per(Divisor.KM_YEAR if kind == "segment" else Divisor.YEAR)
    shown = [column.of(subset) for column in (OBSERVED, PREDICTED, EXPECTED, rate)]
    columns = {"Rank": cells(top[rank]), "Site": wording.where(top)}
    columns |= wording.figures(top, shown, about=subset) | {"Rank in the study": cells(top["rank"])}
    caption = f"{subset.label}: the first {words.counted(len(top), kind)}."
    return [Table(columns, caption, 2)] if len(top) else []
