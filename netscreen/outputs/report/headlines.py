"""The findings: what a reader with two minutes should take away."""

from collections.abc import Iterator

import pandas as pd

from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report import backtest
from netscreen.outputs.report.blocks import Items, Section, Text
from netscreen.outputs.report.sites import distance, ranked, ranking_measure, site_types, where
from netscreen.outputs.words import amount, counted, listed, number, percent, period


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
    if summary.get("flagged"):
        tiles.append((number(summary["flagged"]["sites"]), "sites flagged"))
    span = f" from the crashes of {period(summary)}" if period(summary) else ""
    scope = (
        f"This report screens {kinds}{span}. It shows where a closer look is most likely to repay the effort; "
        "it does not say why a site has crashes, or what would prevent them."
    )
    found = [
        *_leaders(findings, glossary),
        *_flagged(findings),
        *_harm(findings, glossary),
        *_best_buy(findings, glossary),
        *([("Tested on later years.", text)] if (text := backtest.verdict(findings)) else []),
        *_gaps(findings),
    ]
    return Section("Findings", [Text(scope), Items(tiles, "tiles"), Items(found, "findings")])


def _leaders(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    for position, kind in enumerate(site_types(findings.sites)):
        own = findings.sites[findings.sites["site_type"] == kind]
        top = ranked(own).head(findings.report_options.top)
        if top.empty:
            continue
        first, measure = top.iloc[0], ranking_measure(findings, kind, glossary)[1]
        text = (
            f"Ranked by {measure.phrase}, it is {where(top.head(1), glossary)[0]}, "
            f"with {counted(first['observed'], 'crash')}"
        )
        if pd.notna(first.get("expected")):
            text += (
                f" where {amount(first['predicted'])} would be typical. Allowing for chance, "
                f"{amount(first['expected'])} are expected there in a period of this length"
            )
        yield f"The first {kind} to look at.", f"{text}."
        if position == 0 and len(top) < len(own) / 2 and own["observed"].sum():
            yield f"The top {len(top)} {kind}s.", _concentration(top, own, kind, glossary)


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


def _flagged(findings: Findings) -> Iterator[tuple[str, str]]:
    if not (flagged := findings.summary.get("flagged")):
        return
    than = (
        "typical" if flagged["ratio"] == 1 else f"{number(flagged['ratio'], trim=True)} times what is typical"
    )
    rate, count = percent(flagged["false_discovery_rate"]), flagged["sites"]
    if count:
        text = f"{counted(count, 'site')} {'is' if count == 1 else 'are'} flagged as worse than {than}. "
        text += f"If the model holds, at most {rate} of such flags are expected to be false alarms."
    else:
        text = f"No site can be called worse than {than} with a false discovery rate of {rate}."
    yield "More than bad luck." if count else "No site stands out for certain.", text


def _harm(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    if network := findings.summary.get("high_injury"):
        yield "The high-injury network.", harm_sentence(network, glossary)


def harm_sentence(network: dict, glossary: Glossary) -> str:
    """How little road holds how much of the harm."""
    subset, name = glossary.split(network["harm"])
    harm = glossary.stored(name).phrase
    return (
        f"{distance(network['length_km'], glossary)} of road in {counted(network['corridors'], 'corridor')}, "
        f"{percent(network['length_share'])} of the length, hold {percent(network['harm_share'])} of the "
        f"segments' {harm}{f' ({glossary.subsets[subset]})' if subset else ''}."
    )


def _best_buy(findings: Findings, glossary: Glossary) -> Iterator[tuple[str, str]]:
    options = findings.tables.get("benefit_cost")
    if options is None or not options["benefit_cost_ratio"].notna().any():
        return
    best = options.iloc[options["benefit_cost_ratio"].argmax()]
    site = where(findings.sites[findings.sites["site_id"] == best["site_id"]], glossary)[0]
    paying = options.loc[options["benefit_cost_ratio"] > 1, "site_id"].nunique()
    yield (
        "Value for money.",
        f"At the given costs and effects, a countermeasure repays its cost at {counted(paying, 'site')}. The best "
        f"return is from “{best['countermeasure']}” at {site}: {amount(best['benefit_cost_ratio'])} times its cost.",
    )


def _gaps(findings: Findings) -> Iterator[tuple[str, str]]:
    status, sites = findings.crashes["status"], findings.sites
    assigned = int((status == "assigned").sum())
    text = f"Of the {counted(len(status), 'row')} of crash data, {number(assigned)} "
    text += f"({percent(assigned / max(len(status), 1))}) belong to a site."
    if len(unranked := sites[sites["rank"].isna()]):
        text += f" {counted(len(unranked), 'site')} with {counted(unranked['observed'].sum(), 'crash')} could not be ranked."
    if warnings := sum(note.level != "assumption" for note in findings.notes):
        text += f" The run gave {counted(warnings, 'warning')}: see “Warnings and assumptions” before acting on the list."
    yield "What the results rest on.", text
