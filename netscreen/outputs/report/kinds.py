"""The kinds of crash: how many there are of each, how each was judged, and its first sites."""

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Section, Table, Text, cells
from netscreen.outputs import top_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.site_lists import counts_of, marked, model_alone, notes
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import first_ranked, optional_floats, site_types
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED, PREDICTED, RANK

TITLE = "Kinds of crash"
_LIST, _ROUNDABOUTS = 5, 10
_FEWEST = 10  # crashes of a kind at a type of site, for a list of those sites to mean anything
_WAYS = {"share": "a share of all crashes", "count": "its count alone"}
_OWN_SPF = "its own SPF"


def section(findings: Findings) -> Section:
    """An overview, and each kind's first sites. The kinds that only roundabouts have share one table."""
    sites, overview, of_roundabouts = findings.sites, [], []
    lists: list[Block] = []
    for subset in findings.ranking.subsets:
        observed = OBSERVED.of(subset).name
        covered = sites.loc[sites[observed].notna(), ["site_type", "observed", observed]]
        counts, whole = covered.groupby("site_type")[observed].sum(), covered["observed"].sum()
        kinds = site_types(covered)
        enough = [kind for kind in kinds if counts[kind] >= _FEWEST]
        shares = counts.sum() / whole if whole else None, findings.coverage.get(subset)
        judged = _how_judged(subset, kinds, enough, findings)
        figures = words.number(counts.sum()), *(words.percent(each, 1) for each in shares)
        overview.append((words.capital(subset.label), judged, *figures))
        if kinds == ["roundabout"] and "segment" in findings.ranking.ranked_by:
            of_roundabouts.append(subset)
        elif subset != findings.ranking.subject:  # its lists are the study's own
            lists += [block for kind in enough for block in _first_sites(findings, subset, kind)]
    if not overview:
        return Section(TITLE)
    headings = ["Kind", "Judged by", "Crashes", "Share of all there", "Share on screened roads"]
    columns = dict(zip(headings, zip(*overview, strict=True), strict=True))
    caption = "A site can stand out for one kind and not for the total. A crash can be of several kinds."
    blocks: list[Block] = [Table(columns, caption, 2)]
    if any(_WAYS["share"] in judged for judged in columns["Judged by"]):
        blocks.append(
            Text(
                "Judged by a share, a kind leans on each site's total, and may rank sites as that does.",
                "note",
            )
        )
    return Section(TITLE, [*blocks, *lists, *_roundabouts(of_roundabouts, findings)], appendix=True)


def _how_judged(subset: CrashSubset, kinds: list[str], enough: list[str], findings: Findings) -> str:
    """'Its own SPF at segments; a share of all crashes at roundabouts'."""
    places: dict[str, list[str]] = {}
    for kind in kinds:
        models = [
            each for each in findings.models.values() if (each.subset, each.site_type) == (subset, kind)
        ]
        ways = dict.fromkeys(_WAYS.get(model.method, _OWN_SPF) for model in models)
        way = " or ".join(ways) if kind in enough else "too few to rank"
        places.setdefault(way, []).append(f"{kind}s")
    everywhere = len(places) == 1 and len(kinds) == len(findings.ranking.ranked_by)
    said = [way if everywhere else f"{way} at {words.listed(at)}" for way, at in places.items() if way]
    return words.capital("; ".join(said))


def _measure(top: pd.DataFrame, subset: CrashSubset, kind: str, findings: Findings) -> Column:
    """The estimate that a subset's ranks follow."""
    study = findings.ranking.rank_by
    follows = study.quantity in (EXPECTED.quantity, EXCESS.quantity) and study.subset is None
    column = study if follows else EXCESS.per(Divisor.KM_YEAR)
    if top[PREDICTED.of(subset).name].isna().all():
        column = OBSERVED.per(column.divisor)
    elif model_alone(top, subset):
        column = EXPECTED.per(column.divisor)
    return (column if kind == "segment" else column.at_junctions()).of(subset)


def _first_sites(findings: Findings, subset: CrashSubset, kind: str) -> list[Block]:
    sites, rank = findings.sites, RANK.of(subset).name
    top = first_ranked(sites, kind, _LIST, rank)
    measure = _measure(top, subset, kind, findings)
    if (top := top_places.worth_listing(top, measure)).empty:
        return []
    columns = {"Rank": cells(top[rank]), "Site": marked(top, findings)}
    columns |= findings.wording.figures(top, [*counts_of(subset), measure], about=subset)
    columns["Rank in the study"] = cells(top["rank"])
    ranked = (sites["site_type"] == kind) & sites[rank].notna()
    values = np.where(ranked, optional_floats(sites, measure.name), np.nan)
    caption = f"{words.capital(subset.label)}: the first {words.counted(len(top), kind).removeprefix('1 ')}."
    table = Table(columns, caption, 2, site_ids=list(top["site_id"]))
    return [table, *notes(top, findings, top[rank], top_places.ties(top, values, measure, top[rank]))]


def _roundabouts(subsets: list[CrashSubset], findings: Findings) -> list[Block]:
    if not subsets or (top := top_places.leading(findings, "roundabout", _ROUNDABOUTS)).empty:
        return []
    columns = {"Rank": cells(top["rank"]), "Site": findings.wording.where(top)}
    for subset in subsets:
        pairs = zip(top[OBSERVED.of(subset).name], top[PREDICTED.of(subset).name], strict=True)
        columns[subset.label] = [words.number(a) + f" ({words.fixed(b)})" * pd.notna(b) for a, b in pairs]
    typical = any(top[PREDICTED.of(subset).name].notna().any() for subset in subsets)
    caption = f"The first roundabouts' crashes by kind{': observed, with typical in brackets' * typical}."
    return [Table(columns, caption, 2, site_ids=list(top["site_id"]))]
