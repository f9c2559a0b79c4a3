"""The maps, and the lists of the top sites of each type and each group."""

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.display.wording import crash_places
from netscreen.outputs import top_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.report import kinds, strips
from netscreen.outputs.report.site_lists import (
    DOUBTFUL,
    WORSE,
    counts_of,
    marked,
    model_alone,
    notes,
)
from netscreen.schema.columns import Column, Divisor
from netscreen.schema.frames import optional_floats, site_types
from netscreen.schema.names import find_column
from netscreen.schema.site_columns import AADT, EXPECTED, EXPECTED_HIGH, EXPECTED_LOW, LENGTH, OBSERVED
from netscreen.screening.recorded import left_out

_BY_GROUP = "Top sites by group"
_GROUP_LIST = 5
_MOST_GROUPS = 12  # that get a list of their own, the largest first
_LEAST_SHARE = 0.03  # of the crashes, for a kind of road to get a list


def _map(sheet: Sheet, column: Column, *, pins: bool) -> Drawing:
    chart = sheet.chart(column, pins=pins)
    return Drawing({f"map_{column.name}": chart}, chart.caption)


def top_sites(findings: Findings, sheet: Sheet) -> list[Section]:
    """The map of the ranking, with the head of the first type's list. Other types' are in the appendix."""
    first, *others = top_places.types_in_order(findings) or ["segment"]
    junctions = [block for kind in others for block in _top_table(findings, kind)]
    title = f"Top {words.listed([f'{kind}s' for kind in others])}"
    drawing = _map(sheet, findings.ranking.leading, pins=True)
    blocks = _top_table(findings, first)
    guide = _guide([*blocks, *junctions], findings)
    return [
        Section("Top sites", [drawing, *guide, *blocks], more=[title, _BY_GROUP, kinds.TITLE, strips.TITLE]),
        Section(title, junctions, appendix=True),
    ]


def _guide(blocks: list[Block], findings: Findings) -> list[Block]:
    """What the lists' headings and marks mean."""
    tables = [block for block in blocks if isinstance(block, Table)]
    names = "".join(name for table in tables for name in table.columns["Site"])
    guide = []
    if any("Expected" in table.columns for table in tables):
        level = words.percent(findings.ranking.interval)
        ranged = f", with its {level} interval" * any("Range" in table.columns for table in tables)
        guide.append(
            f"Expected is the best estimate of a site's crashes in such a period, allowing for chance"
            f"{ranged}. Excess is expected less typical."
        )
    if guide and _beyond_its_count(findings):
        guide.append(
            "Expected also draws on other evidence, so it can exceed what was observed (see “Method”)."
        )
    if WORSE in names:
        sure = words.percent(findings.ranking.sure)
        guide.append(
            f"{words.unbroken(f'{WORSE} Worse')} than typical, with a probability of {sure} or more."
        )
    if DOUBTFUL in names:
        guide.append(f"{words.unbroken(f'{DOUBTFUL} The')} rank may mislead.")
    return [Text(" ".join(guide), "note")] if guide else []


def _beyond_its_count(findings: Findings) -> bool:
    """Whether a listed estimate lies above both its count and its prediction, as no textbook one can."""
    top = optional_floats(findings.sites, "rank") <= findings.report_options.top
    observed, predicted, expected = (
        optional_floats(findings.sites, column.name)[top] for column in counts_of(findings.ranking.subject)
    )
    return bool((expected > np.maximum(observed, predicted) + 0.05).any())


def _top_table(findings: Findings, kind: str) -> list[Block]:
    top, junction = top_places.leading(findings, kind, findings.report_options.top), kind != "segment"
    if top.empty:
        return []
    wording, column = findings.wording, findings.ranking.of(kind)
    measure, subset = wording.caption(column, junction=junction), column.subset
    columns = {"Rank": cells(top["rank"]), "Site": marked(top, findings, worse=True)}
    columns |= wording.figures(top, [LENGTH, AADT, *counts_of(subset)], junction=junction, about=subset)
    expected, low, high = (top[each.of(subset).name] for each in (EXPECTED, EXPECTED_LOW, EXPECTED_HIGH))
    uncertain = not model_alone(top, subset)
    if "Expected" in columns and uncertain:
        columns["Range"] = words.intervals(low, high, crash_places(expected) - (expected.median() >= 10))
    columns |= wording.figures(top, [column], junction=junction, about=subset)
    if "rank_low" in top and top["rank_low"].notna().any() and uncertain:
        columns["Likely rank"] = words.intervals(top["rank_low"], top["rank_high"], 0)
    values = top_places.ranked_values(findings, kind, column)
    ranked = int(np.isfinite(values).sum())
    caption = f"{words.first_of(len(top), ranked, f'ranked {kind}')}, by {measure.in_full}."
    if len(top) < min(ranked, findings.report_options.top):
        caption += f" The next had no {'such ' * bool(subset)}crash."
    table = Table(columns, caption, 2, site_ids=list(top["site_id"]), located=True)
    return [table, *notes(top, findings, top["rank"], top_places.ties(top, values, column, top["rank"]))]


def by_group(findings: Findings) -> Section:
    """A short list for each group or kind of road, since the busiest would otherwise crowd out the rest."""
    sites, blocks = findings.sites, list[Block]()
    for kind in site_types(sites):
        column = findings.ranking.of(kind)
        observed = np.nan_to_num(optional_floats(sites, OBSERVED.of(column.subset).name))
        observed = np.where(sites["site_type"] == kind, observed, 0)
        for name, rows in _groups(kind, pd.Series(observed, sites.index), findings).items():
            share = words.percent(observed[rows].sum() / (observed.sum() or 1))
            size = f"{rows.sum():,}, with {share} of the {kind}s' {words.crashes(column.subset)}"
            blocks += _group_table(rows, kind, f"{words.capital(name)}: {size}.", findings)
    intro = "Busy roads fill a single list. These lists give each kind of site its own first places."
    intro += left_out(findings.coverage, findings.ranking.subject)
    return Section(_BY_GROUP, [Text(intro), *blocks] if blocks else [], appendix=True)


def _group_table(rows: np.ndarray, kind: str, caption: str, findings: Findings) -> list[Block]:
    column = findings.ranking.of(kind)
    ranks = np.where(rows, optional_floats(findings.sites, "rank"), np.nan)
    first = np.argsort(ranks)[: min(_GROUP_LIST, np.isfinite(ranks).sum())]
    top = top_places.worth_listing(findings.sites.iloc[first], column)
    if top.empty:
        return []
    within = pd.Series(range(1, len(top) + 1))
    columns = {"Rank": cells(within), "Site": marked(top, findings, worse=True)}
    shown = [*counts_of(column.subset), column]
    columns |= findings.wording.figures(top, shown, junction=kind != "segment", about=column.subset)
    columns["Rank in the study"] = cells(top["rank"])
    values = top_places.ranked_values(findings, kind, column)[rows]
    ties = top_places.ties(top, values, column, within)
    return [Table(columns, caption, 2, site_ids=list(top["site_id"])), *notes(top, findings, within, ties)]


def _groups(kind: str, crashes: pd.Series, findings: Findings) -> dict[str, np.ndarray]:
    """The sites of each model's group or, with one model, of each value of its first context column."""
    sites, rest = findings.sites, f"{kind}s"  # the group of those that have no other
    own = sites["site_type"] == kind
    keys = sites["group"].where(own)
    groups = keys.dropna().unique()
    names = {group: f"other {rest}" if group == rest else words.group_name(group, kind) for group in groups}
    if len(groups) == 1:
        model = findings.models.get(groups[0])
        column = find_column(model.context[0], sites.columns) if model and model.context else None
        if column is None or (keys := sites[column].where(own).convert_dtypes()).nunique() > _MOST_GROUPS:
            return {}
        large = crashes.groupby(keys).sum() >= _LEAST_SHARE * crashes.sum()
        names = {value: f"{rest} with {column} “{value}”" for value in large.index[large]}
    largest = crashes.groupby(keys).sum().loc[list(names)].nlargest(_MOST_GROUPS).index
    chosen = {names[key]: keys.eq(key).to_numpy(bool, na_value=False) for key in largest}
    return chosen if len(chosen) > 1 else {}


def concentration(findings: Findings, sheet: Sheet) -> Section:
    """The map of the expected crashes."""
    blocks: list[Block] = []
    expected = EXPECTED.per(Divisor.KM_YEAR).of(findings.ranking.subject)
    if findings.sites["expected"].notna().any() and findings.ranking.leading != expected:
        intro = "A busy road can have many crashes and be no worse than typical."
        blocks += [Text(intro), _map(sheet, expected, pins=False)]
    return Section("Where most crashes are expected", blocks, appendix=True)
