"""The maps, and the lists of the top sites for all crashes and for each kind."""

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Items, Section, Table, Text, cells
from netscreen.display.wording import crash_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.report.site_lists import DOUBTFUL, WORSE, cautions, marked, model_alone, surely_worse
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import first_ranked, site_types
from netscreen.schema.names import find_column
from netscreen.schema.site_columns import (
    AADT,
    EXCESS,
    EXPECTED,
    EXPECTED_HIGH,
    EXPECTED_LOW,
    LENGTH,
    OBSERVED,
    PREDICTED,
    RANK,
)

_SHORT_LIST, _SUBSET_LIST = 10, 5
_MOST_GROUPS = 12  # that get a list of their own, the largest first
_LEAST_SHARE = 0.03  # of the crashes, for a kind of road to get a list


def _map(sheet: Sheet, column: Column, *, pins: bool) -> Drawing:
    chart = sheet.chart(column, pins=pins)
    return Drawing({f"map_{column.name}": chart}, chart.caption)


def top_sites(findings: Findings, sheet: Sheet) -> Section:
    """The map of the measure that ranks the sites, and the head of each type's ranking."""
    sites, subject = findings.sites, findings.ranking.subject
    blocks = [block for kind in site_types(sites) for block in _top_table(findings, kind)]
    tables = [block for block in blocks if isinstance(block, Table)]
    counts = f"the “{subject.label}” crashes" if subject else "all the crashes"
    guide = [f"Observed counts {counts} recorded in the period."]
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
    if surely_worse(sites, findings).any():
        sure = words.percent(findings.ranking.sure)
        guide.append(f"{WORSE} marks a site that is worse than typical with a probability of {sure} or more.")
    if any(isinstance(block, Items) for block in blocks):
        guide.append(f"{DOUBTFUL} marks one whose rank may mislead, for the reason under its table.")
    drawing = _map(sheet, findings.ranking.leading, pins=True)
    return Section("Top sites", [drawing, Text(" ".join(guide)), *blocks] if blocks else [drawing])


def _top_table(findings: Findings, kind: str) -> list[Block]:
    sites, junction = findings.sites, kind != "segment"
    top = first_ranked(sites, kind, findings.report_options.top)
    if top.empty:
        return []
    wording, column = findings.wording, findings.ranking.of(kind)
    measure, subset = wording.caption(column, junction=junction), column.subset
    columns = {"Rank": cells(top["rank"]), "Site": marked(top, findings, worse=True)}
    counts = [count.of(subset) for count in (OBSERVED, PREDICTED, EXPECTED)]
    columns |= wording.figures(top, [LENGTH, AADT, *counts], junction=junction, about=subset)
    expected, low, high = (top[each.of(subset).name] for each in (EXPECTED, EXPECTED_LOW, EXPECTED_HIGH))
    if "Expected" in columns and not model_alone(top, subset):
        places = crash_places(expected) - (expected.median() >= 10)
        heading = f"{words.percent(findings.ranking.interval)} interval"
        columns[heading] = words.intervals(low, high, places)
    columns |= wording.figures(top, [column], junction=junction, about=subset)
    if "rank_low" in top and top["rank_low"].notna().any():
        columns["Likely rank"] = words.intervals(top["rank_low"], top["rank_high"], 0)
    ranked = int(sites.loc[sites["site_type"] == kind, "rank"].notna().sum())
    caption = f"{words.first_of(len(top), ranked, f'ranked {kind}')}, by {measure.in_full}."
    return [Table(columns, caption, 2), *cautions(top, findings)]


def by_group(findings: Findings) -> Section:
    """A short list for each group or kind of road, since the busiest would otherwise crowd out the rest."""
    blocks: list[Block] = []
    for kind in site_types(findings.sites):
        own, column = findings.sites[findings.sites["site_type"] == kind], findings.ranking.of(kind)
        observed = own[OBSERVED.of(column.subset).name]
        counts = [count.of(column.subset) for count in (OBSERVED, PREDICTED, EXPECTED)]
        for name, rows in _groups(own, observed, findings).items():
            top = first_ranked(own[rows], kind, _SUBSET_LIST)
            columns = {"Rank": cells(range(1, len(top) + 1)), "Site": marked(top, findings, worse=True)}
            columns |= findings.wording.figures(
                top, [*counts, column], junction=kind != "segment", about=column.subset
            )
            columns["Rank in the study"] = cells(top["rank"])
            about = f" “{column.subset.label}”" if column.subset else ""
            share = words.percent(observed[rows].sum() / (observed.sum() or 1))
            size = f"{words.counted(rows.sum(), kind)}, with {share} of the {kind}s'{about} crashes"
            caption = f"{words.capital(name)}: {size}."
            within = top.assign(rank=range(1, len(top) + 1))
            blocks += [Table(columns, caption, 2), *cautions(within, findings)] if len(top) else []
    intro = "Busy roads fill a single list. These lists give each kind of site its own first places."
    return Section("Top sites by group", [Text(intro), *blocks] if blocks else [])


def _groups(sites: pd.DataFrame, crashes: pd.Series, findings: Findings) -> dict[str, pd.Series]:
    """The sites of each model's group or, with one model, of each value of its first context column."""
    rest = f"{sites['site_type'].iloc[0]}s"  # the group of those that have no other
    names = sites["group"].replace(rest, f"other {rest}").map(words.spelled)
    if names.nunique() == 1:
        model = findings.models.get(sites["group"].iloc[0])
        column = find_column(model.context[0], sites.columns) if model and model.context else None
        if column is None or sites[column].nunique() > _MOST_GROUPS:
            return {}
        names = f"{column} " + sites[column].convert_dtypes().astype("string")
        names = names.where(crashes.groupby(names).transform("sum").fillna(0) >= _LEAST_SHARE * crashes.sum())
    largest = crashes.groupby(names).sum().nlargest(_MOST_GROUPS).index
    return {name: names.eq(name).fillna(False).astype(bool) for name in largest} if len(largest) > 1 else {}


def concentration(findings: Findings, sheet: Sheet) -> Section:
    """The map of the expected crashes."""
    blocks: list[Block] = []
    expected = EXPECTED.per(Divisor.KM_YEAR).of(findings.ranking.subject)
    if findings.sites["expected"].notna().any() and findings.ranking.leading != expected:
        intro = (
            "A busy road can have many crashes and be no worse than typical. This map shows where most are "
            "to be expected, whatever is typical."
        )
        blocks += [Text(intro), _map(sheet, expected, pins=False)]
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
        shares = count / whole if whole else None, findings.coverage.get(subset)
        overview.append(
            (subset.label, among, words.number(count), *(words.percent(each, 1) for each in shares))
        )
        if kinds == ["roundabout"]:
            of_roundabouts.append(subset)
        elif count and subset != findings.ranking.subject:  # its lists are the study's own
            lists += [table for kind in kinds for table in _subset_table(findings, subset, kind)]
    if not overview:
        return Section("Kinds of crash")
    columns = dict(
        zip(
            ["Kind", "Counted at", "Crashes", "Share of all there", "Share of those recorded"],
            zip(*overview, strict=True),
            strict=True,
        )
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


def _subset_table(findings: Findings, subset: CrashSubset, kind: str) -> list[Block]:
    rank, wording = RANK.of(subset).name, findings.wording
    top = first_ranked(findings.sites, kind, _SUBSET_LIST, rank)
    rate = EXCESS.per(Divisor.KM_YEAR if kind == "segment" else Divisor.YEAR)
    shown = [column.of(subset) for column in (OBSERVED, PREDICTED, EXPECTED, rate)]
    columns = {"Rank": cells(top[rank]), "Site": marked(top, findings)}
    columns |= wording.figures(top, shown, about=subset) | {"Rank in the study": cells(top["rank"])}
    caption = f"{subset.label}: the first {words.counted(len(top), kind)}."
    return [Table(columns, caption, 2), *cautions(top, findings, rank)] if len(top) else []
