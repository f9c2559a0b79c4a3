"""The part of the report that lets a reader check it: accounts, method, warnings, settings and inputs."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from netscreen.display import words
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.blocks import Block, Items, Listing, Section, Table, Text, cells
from netscreen.outputs.report.sites import distance, site_types
from netscreen.outputs.tables.csv_files import plain_data

_CUTS = {
    "homogeneous": "cut into segments where the curvature, the traffic or a chosen attribute changes",
    "fixed": "cut into segments of a fixed length",
    "as_given": "screened in the sections that the input has",
}


def _account(
    heading: str, unit: str, parts: Mapping[str, float], total: tuple[str, float], caption: str
) -> Table:
    amounts = [*parts.values(), total[1]]
    whole = all(float(amount).is_integer() for amount in amounts)
    columns = {
        heading: [*parts, total[0]],
        unit: ["<0.1" if 0 < amount < 0.05 else words.fixed(amount, 0 if whole else 1) for amount in amounts],
        "Share": [words.percent(amount / total[1], 1) if total[1] else words.MISSING for amount in amounts],
    }
    return Table(columns, caption, total=True)


def accounts(findings: Findings, glossary: Glossary) -> Section:
    """What became of every crash and every kilometre."""
    counts = findings.crashes["status"].value_counts()
    order = sorted(counts.index[counts > 0], key=lambda status: status != "assigned")
    parts = {words.STATUSES.get(status, words.spelled(status)): counts[status] for status in order}
    caption = "What became of each row of the crash data. crashes.csv gives every row's status."
    blocks: list[Block] = [_account("Crashes", "Rows", parts, ("All rows", len(findings.crashes)), caption)]
    if lengths := dict(findings.summary.get("length_km", {})):
        length = glossary.shown("length_km")
        total = "All roads in the input", lengths.pop("input") * length.factor
        parts = {
            words.LENGTHS.get(key, words.spelled(key)): km * length.factor
            for key, km in lengths.items()
            if km
        }
        parts = dict(sorted(parts.items(), key=lambda part: -part[1]))
        blocks.append(_account("Roads", length.heading, parts, total, "What became of the roads' length."))
    if unranked := findings.summary.get("unranked"):
        columns = {"Reason": list(map(words.capital, unranked))}
        columns |= {
            key.capitalize(): cells([each[key] for each in unranked.values()]) for key in ("sites", "crashes")
        }
        blocks.append(Table(columns, "Sites that could not be ranked. They keep their crashes in sites.csv."))
    return Section(
        "Every crash and every mile" if findings.units == "imperial" else "Every crash and every kilometre",
        blocks,
    )


def method(findings: Findings, glossary: Glossary) -> Section:
    """The steps that this run took."""
    summary, settings = findings.summary, findings.summary.get("settings", {})
    cut = _CUTS.get(settings.get("segmentation", {}).get("method"), "cut into segments by the settings below")
    sites = f"The roads were chained into routes and {cut}."
    if junctions := [f"{kind}s" for kind in site_types(findings.sites) if kind != "segment"]:
        sites += (
            f" The {words.listed(junctions)} are sites of their own, whose areas were taken out of the "
            "segments."
        )
    crashes = "Each crash was given to one site at most, or to none with the reason recorded."
    if metres := settings.get("crashes", {}).get("max_distance_m"):
        reach = glossary.shown("distance_m")
        crashes += (
            f" {'Outside a junction’s area, it' if junctions else 'It'} went to the nearest segment within "
            f"{words.fixed(metres * reach.factor, 0)} {reach.unit}, preferring its own route."
        )
    steps = [("Sites.", sites), ("Crashes.", crashes)]
    if findings.spfs:
        typical = "An SPF predicts each site's crashes in each year, from its exposure and attributes."
        expected = (
            "A few years' count is partly chance, so the sites with the highest counts tend to have fewer "
            "later even if nothing is done. The empirical Bayes (EB) method corrects for that by combining "
            "the count with the SPF. Under a negative binomial model, expected = w × predicted + (1 − w) × "
            "observed, with w = 1 / (1 + α × predicted); other families use their own posterior."
        )
        steps += [("Typical crashes.", typical), ("Expected crashes.", expected)]
    if neighbours := summary.get("neighbours"):
        learning = (
            "Each segment's estimate also learns from the adjoining segments, with a fitted reach of "
            f"{distance(neighbours['reach_km'], glossary)}. Excess is still measured against the SPF."
        )
        steps.append(("Neighbours.", learning))
    limits = (
        "Only reported crashes count, and errors in their positions move them between sites. The intervals "
        "allow for chance in the counts, not for errors in the traffic figures or in the form of the model."
    )
    return Section("Method", [Items([*steps, ("Limits.", limits)], "findings")])


def cautions(findings: Findings) -> Section:
    """Every note of the run."""
    blocks: list[Block] = []
    for title, assumed in (("Warnings", False), ("Assumptions", True)):
        messages = [note.message for note in findings.notes if (note.level == "assumption") == assumed]
        blocks += [Text(title, "heading"), Items(messages) if messages else Text("None.")]
    return Section("Warnings and assumptions", blocks)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flattened(item, f"{key}[{number}]")
    elif isinstance(value, float):
        yield key, f"{value:.15g}"
    elif value not in (None, []):
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def provenance(findings: Findings) -> Section:
    """Enough to repeat the run, and to tell whether the inputs are the same."""
    summary = plain_data({key: findings.summary.get(key) for key in ("settings", "inputs", "versions")})
    blocks: list[Block] = []
    if settings := dict(_flattened(summary["settings"])):
        blocks += [Text("Settings, defaults included", "heading"), Listing(settings)]
    if inputs := summary["inputs"]:
        columns = {
            name: cells([each.get(key) for each in inputs])
            for name, key in (("File", "file"), ("SHA-256", "sha256"), ("Bytes", "bytes"))
        }
        blocks += [Text("Inputs", "heading"), Table(columns, "Checksums of the input files.", 2)]
    if versions := summary["versions"]:
        blocks += [
            Text("Versions", "heading"),
            Text(", ".join(f"{name} {version}" for name, version in versions.items()) + "."),
        ]
    return Section("Settings, inputs and versions", blocks)
