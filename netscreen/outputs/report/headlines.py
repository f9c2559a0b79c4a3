"""The findings: what a reader with two minutes should take away."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from netscreen.display.words import STATUSES, amount, counted, listed, lowered, number, percent, period
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report import backtest, models
from netscreen.outputs.report.blocks import Block, Items, Section, Table, Text, cells
from netscreen.outputs.report.sites import (
    distance,
    figures,
    first,
    model_alone,
    ranking_measure,
    site_types,
    where,
)

_SHORT_LIST = 5


def section(findings: Findings, glossary: Glossary) -> Section:
    """Key figures, then a sentence or two for each finding."""
    sites, summary = findings.sites, findings.summary
    kinds = listed([counted(int((sites["site_type"] == kind).sum()), kind) for kind in site_types(sites)])
    tiles = [
        (number(len(sites)), "sites screened"),
        (number(sites["observed"].sum()), "crashes at those sites"),
    ]
    if length := sites["length_km"].sum() if "length_km" in sites else 0:
        tiles.insert(0, (distance(length, glossary), "of road"))
    flagging = summary.get("flagged") and sites["expected"].notna().any() and not model_alone(sites)
    if flagging:
        tiles.append((number(summary["flagged"]["sites"]), "sites flagged"))
    span = f" from the crashes of {period(summary)}" if period(summary) else ""
    scope = (
        f"This report screens {kinds}{span}. It shows where a closer look is most likely to repay the "
        "effort; it does not say why a site has crashes, or what would prevent them."
    )
    found = [
        *_leaders(findings, glossary),
        *([_flagged(summary["flagged"])] if flagging else []),
        *_harm(findings, glossary),
        *_best_buy(findings, glossary),
        *([("Tested on later years.", text)] if (text := backtest.verdict(findings)) else []),
        *([("Where the model fits poorly.", text)] if (text := models.misfits(findings, glossary)) else []),
        *_gaps(findings),
    ]
    blocks: list[Block] = [Text(scope), Items(tiles, "tiles"), Items(found, "findings")]
    return Section("Findings", blocks + _short_list(findings, glossary))


def _short_list(findings: Findings, glossary: Glossary) -> list[Block]:
    kind = site_types(findings.sites)[0]
    top, (name, _) = first(findings.sites, kind, _SHORT_LIST), ranking_measure(findings, kind, glossary)
    columns = {"Rank": cells(top["rank"]), "Site": where(top, findings)}
    subset = glossary.split(name)[0]
    columns |= figures(top, [*_counts(subset), name], glossary, junction=kind != "segment", subset=subset)
    about = f", with their “{glossary.subsets[subset]}” crashes" if subset else ""
    return [Table(columns, f"The {len(top)} highest-ranked {kind}s{about}.", 2)] if len(top) > 1 else []


def _leaders(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    for position, kind in enumerate(site_types(findings.sites)):
        top = first(findings.sites, kind, findings.report_options.top)
        if top.empty:
            continue
        yield f"The first {kind} to look at.", _leader(top, kind, findings, glossary)
        own = findings.sites.loc[findings.sites["site_type"] == kind].reindex(
            columns=["observed", "length_km"]
        )
        if position == 0 and 1 < len(top) < len(own) / 2 and own["observed"].sum():
            yield f"The top {len(top):,} {kind}s.", _concentration(top, own, kind, glossary)


def _leader(top: pd.DataFrame, kind: str, findings: Findings, glossary: Glossary) -> str:
    name, measure = ranking_measure(findings, kind, glossary)
    subset = glossary.split(name)[0]
    observed, predicted, expected = (top.iloc[0].get(each) for each in _counts(subset))
    text = f"Ranked by {measure.in_full}, it is {where(top.head(1), findings)[0]}. "
    text += f"It had {counted(observed, 'such crash' if subset else 'crash')}"
    if pd.isna(expected):
        return f"{text}."
    text += f" where {amount(predicted)} would be typical"
    if model_alone(top):
        return f"{text}. The model puts all such differences down to chance, so no {kind} has an excess."
    return f"{text}; allowing for chance, {amount(expected)} are expected there in a period of this length."


def _counts(subset: str) -> list[str]:
    return [f"{subset}_{name}" if subset else name for name in ("observed", "predicted", "expected")]


def _concentration(top: pd.DataFrame, own: pd.DataFrame, kind: str, glossary: Glossary) -> str:
    share = f"{percent(len(top) / len(own))} of the {kind}s"
    if kind == "segment":
        length = top["length_km"].sum()
        share = f"{distance(length, glossary)}, or {percent(length / own['length_km'].sum())} of the length,"
    text = (
        f"They make up {share} and had {counted(top['observed'].sum(), 'crash')}, "
        f"{percent(top['observed'].sum() / own['observed'].sum())} of those at {kind}s."
    )
    if (
        "excess" in top
        and top["excess"].notna().all()
        and (excess := (top["excess"] / top["years"]).sum()) > 0
    ):
        text += (
            f" Together they are expected to have {amount(excess)} more crashes a year than typical {kind}s."
        )
    return text


def _flagged(flagged: dict[str, Any]) -> tuple[str, str]:
    than = (
        "typical" if flagged["ratio"] == 1 else f"{number(flagged['ratio'], trim=True)} times what is typical"
    )
    rate, count = percent(flagged["false_discovery_rate"]), flagged["sites"]
    if count:
        text = f"{counted(count, 'site')} {'is' if count == 1 else 'are'} flagged as worse than {than}. "
        text += f"If the model holds, at most {rate} of such flags are expected to be false alarms."
    else:
        text = f"No site can be called worse than {than} with a false discovery rate of {rate}."
    return "More than bad luck." if count else "No site stands out for certain.", text


def _harm(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    if network := findings.summary.get("high_injury"):
        yield "The high-injury network.", harm_sentence(network, glossary)


def harm_sentence(network: dict[str, Any], glossary: Glossary) -> str:
    """How little road holds how much of the harm."""
    subset, name = glossary.split(network["harm"])
    harm = glossary.stored(name).phrase
    return (
        f"{distance(network['length_km'], glossary)} of road in {counted(network['corridors'], 'corridor')} "
        f"make up {percent(network['length_share'])} of the length and hold {percent(network['harm_share'])} "
        f"of the segments' {harm}{f' ({glossary.subsets[subset]})' if subset else ''}."
    )


def _best_buy(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    options = findings.tables.get("benefit_cost")
    if options is None or not options["benefit_cost_ratio"].notna().any():
        return
    best = options.iloc[options["benefit_cost_ratio"].argmax()]
    site = where(findings.sites[findings.sites["site_id"] == best["site_id"]], findings)[0]
    paying = options.loc[options["benefit_cost_ratio"] > 1, "site_id"].nunique()
    yield (
        "Value for money.",
        f"At the given costs and effects, a countermeasure repays its cost at {counted(paying, 'site')}. "
        f"The best return is from “{best['countermeasure']}” at {site}: "
        f"{amount(best['benefit_cost_ratio'])} times its cost.",
    )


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
            f" {counted(len(unranked), 'site')} with {counted(unranked.sum(), 'crash')} could not be ranked."
        )
    if warnings := sum(note.level != "assumption" for note in findings.notes):
        text += f" The run gave {counted(warnings, 'warning')}: "
        text += "see “Warnings and assumptions” before acting on the list."
    yield "What the results rest on.", text
