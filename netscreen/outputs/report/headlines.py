"""The findings: what a reader with two minutes should take away."""

from collections.abc import Iterator

import pandas as pd

from netscreen.display.blocks import Block, Items, Section, Table, Text, cells
from netscreen.display.words import STATUSES, amount, counted, listed, lowered, number, percent
from netscreen.outputs.findings import Findings
from netscreen.outputs.report import models
from netscreen.outputs.report.site_lists import cautions, marked, model_alone, surely_worse
from netscreen.schema.columns import Column, CrashSubset
from netscreen.schema.frames import first_ranked, site_types
from netscreen.schema.site_columns import (
    EXCESS,
    EXPECTED,
    FLAGGED,
    OBSERVED,
    PREDICTED,
)
from netscreen.screening.recorded import WELL_COVERED

_SHORT_LIST = 5


def section(findings: Findings) -> Section:
    """Key figures, then a sentence or two for each finding."""
    sites, subject = findings.sites, findings.ranking.subject
    kinds = listed([counted(int((sites["site_type"] == kind).sum()), kind) for kind in site_types(sites)])
    tiles = [
        (number(len(sites)), "sites screened"),
        (number(sites[OBSERVED.of(subject).name].sum()), f"{_crashes(subject)} at those sites"),
    ]
    if length := sites["length_km"].sum() if "length_km" in sites else 0:
        tiles.insert(0, (findings.wording.distance(length), "of road"))
    flagging = sites[EXPECTED.of(subject).name].notna().any() and not model_alone(sites, subject)
    if flagging:
        tiles.append((number(surely_worse(sites, findings).sum()), "sites worse than typical"))
    scope = (
        f"This report screens {kinds} from the crashes of {findings.record.period}. It shows where a closer "
        "look is most likely to repay the effort."
    )
    if subject:
        scope += f" Its ranks and findings are about {_crashes(subject)}, except where it says “all crashes”."
    found = [
        *_leaders(findings),
        *([_flagged(findings)] if flagging else []),
        *_without_traffic(findings),
        *(finding for result in findings.analyses for finding in result.findings),
        *([("Where the model fits poorly.", text)] if (text := models.misfits(findings)) else []),
        *_gaps(findings),
    ]
    blocks: list[Block] = [Text(scope), Items(tiles, "tiles"), Items(found, "findings")]
    return Section("Findings", blocks + _short_list(findings))


def _crashes(subset: CrashSubset | None) -> str:
    return f"“{subset.label}” crashes" if subset else "crashes"


def _without_traffic(findings: Findings) -> Iterator[tuple[str, str]]:
    groups = [model.group for model in findings.models.values() if model.without_traffic and not model.subset]
    if count := int(findings.sites["group"].isin(groups).sum()):
        which = "The sites have" if count == len(findings.sites) else f"{number(count)} of the sites have"
        yield (
            "No traffic counts.",
            f"{which} no traffic count, so busy and dangerous cannot be told apart there. A site may rank "
            "high merely because it carries more traffic than others of its kind.",
        )


def _short_list(findings: Findings) -> list[Block]:
    kind = site_types(findings.sites)[0]
    top, column = first_ranked(findings.sites, kind, _SHORT_LIST), findings.ranking.of(kind)
    subset = column.subset
    columns = {"Rank": cells(top["rank"]), "Site": marked(top, findings)}
    columns |= findings.wording.figures(
        top, [*_counts(subset), column], junction=kind != "segment", about=subset
    )
    about = f", with their “{subset.label}” crashes" if subset else ""
    table = Table(columns, f"The {len(top)} highest-ranked {kind}s{about}.", 2)
    return [table, *cautions(top, findings)] if len(top) > 1 else []


def _leaders(findings: Findings) -> Iterator[tuple[str, str]]:
    for position, kind in enumerate(site_types(findings.sites)):
        top = first_ranked(findings.sites, kind, findings.report_options.top)
        if top.empty:
            continue
        yield f"The first {kind} to look at.", _leader(top, kind, findings)
        own, observed = (
            findings.sites[findings.sites["site_type"] == kind],
            OBSERVED.of(findings.ranking.subject),
        )
        if position == 0 and 1 < len(top) < len(own) / 2 and own[observed.name].sum():
            yield f"The top {len(top):,} {kind}s.", _concentration(top, own, kind, findings)


def _leader(top: pd.DataFrame, kind: str, findings: Findings) -> str:
    column = findings.ranking.of(kind)
    measure, subset = findings.wording.caption(column, junction=kind != "segment"), column.subset
    observed, predicted, expected = (top.iloc[0][each.name] for each in _counts(subset))
    text = f"Ranked by {measure.in_full}, it is {findings.wording.where(top.head(1))[0]}. "
    text += f"It had {counted(observed, 'such crash' if subset else 'crash')}"
    if pd.isna(expected):
        return f"{text}."
    text += f" where {amount(predicted)} would be typical"
    if model_alone(top, subset):
        return f"{text}. The model puts all such differences down to chance, so no {kind} has an excess."
    text += f"; allowing for chance, {amount(expected)} are expected there in a period of this length."
    alike = findings.compared_with(top.head(1)).iloc[0]
    return f"{text} It is compared with {kind}s that have {alike}." if alike else text


def _counts(subset: CrashSubset | None) -> list[Column]:
    return [count.of(subset) for count in (OBSERVED, PREDICTED, EXPECTED)]


def _concentration(top: pd.DataFrame, own: pd.DataFrame, kind: str, findings: Findings) -> str:
    share = f"{percent(len(top) / len(own))} of the {kind}s"
    if kind == "segment":
        length = top["length_km"].sum()
        of_all = percent(length / own["length_km"].sum())
        share = f"{findings.wording.distance(length)}, or {of_all} of the length,"
    subject = findings.ranking.subject
    observed, excess = OBSERVED.of(subject).name, top[EXCESS.of(subject).name] / top["years"]
    noun = "such crash" if subject else "crash"
    text = (
        f"They make up {share} and had {counted(top[observed].sum(), noun)}, "
        f"{percent(top[observed].sum() / own[observed].sum())} of those at {kind}s."
    )
    if excess.notna().all() and excess.sum() > 0:
        text += (
            f" Together they are expected to have {amount(excess.sum())} more {_crashes(subject)} a year "
            f"than typical {kind}s."
        )
    if (covered := findings.coverage.get(subject, 1)) < WELL_COVERED:
        text += f" The screened roads have {percent(covered)} of the recorded {_crashes(subject)}."
    return text


def _flagged(findings: Findings) -> tuple[str, str]:
    ranking, flags = findings.ranking, findings.site_column(FLAGGED.of(findings.ranking.subject))
    times, rate, count = (
        ranking.flag_ratio,
        percent(ranking.false_discovery_rate),
        0 if flags is None else flags.sum(),
    )
    sure = int(surely_worse(findings.sites, findings).sum())
    about = f" for {_crashes(ranking.subject)}" if ranking.subject else ""
    text = (
        f"{counted(sure, 'site')} {'is' if sure == 1 else 'are'}" if sure else "No site is"
    ) + f" worse than typical{about} with a probability of {percent(ranking.sure)} or more."
    if count:
        beyond = "" if times == 1 else f" for over {number(times, trim=True)} times what is typical"
        text += (
            f" {counted(count, 'site')} {'is' if count == 1 else 'are'} flagged{beyond} in the tables: if "
            f"the model holds, at most {rate} of that whole list are expected to be false alarms."
        )
    return "More than bad luck." if sure or count else "No site stands out for certain.", text


def _gaps(findings: Findings) -> Iterator[tuple[str, str]]:
    status, sites = findings.crashes["status"], findings.sites
    assigned = int((status == "assigned").sum())
    text = f"Of the {counted(len(status), 'row')} of crash data, {number(assigned)} "
    text += f"({percent(assigned / max(len(status), 1))}) belong to a site."
    if len(others := status[status != "assigned"].value_counts()):
        reason = STATUSES.get(others.index[0], others.index[0])
        text += f" The main reason for the rest: {lowered(reason)} ({counted(others.iloc[0], 'row')})."
    if len(unranked := sites.loc[sites["rank"].isna(), "observed"]):
        text += (
            f" {counted(len(unranked), 'site')} with "
            f"{counted(unranked.sum(), 'crash')}{' of all kinds' if findings.ranking.subject else ''} could "
            "not be ranked."
        )
    if warnings := sum(note.level != "assumption" for note in findings.notes):
        text += f" The run gave {counted(warnings, 'warning')}: "
        text += "see “Warnings and assumptions” before acting on the list."
    yield "What the results rest on.", text
