"""The part of the report that lets a reader check it: accounts, method, warnings, settings and inputs."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from netscreen.display import words
from netscreen.display.blocks import Block, Items, Listing, Section, Table, Text, cells
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.pooling import pooling_steps
from netscreen.schema.crash_columns import CRASH_COLUMNS
from netscreen.schema.frames import site_types
from netscreen.schema.site_columns import (
    LENGTH,
)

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


def accounts(findings: Findings) -> Section:
    """What became of every crash and every kilometre."""
    counts = findings.crashes["status"].value_counts()
    order = sorted(counts.index[counts > 0], key=lambda status: status != "assigned")
    parts = {words.STATUSES.get(status, words.spelled(status)): counts[status] for status in order}
    caption = "What became of each row of the crash data. crashes.csv gives every row's status."
    blocks: list[Block] = [_account("Crashes", "Rows", parts, ("All rows", len(findings.crashes)), caption)]
    record, length = findings.record, findings.wording.caption(LENGTH)
    lengths = sorted(record.length_km.items(), key=lambda part: -part[1])
    parts = {words.LENGTHS.get(key, words.spelled(key)): km * length.factor for key, km in lengths if km}
    total = "All roads in the input", record.input_km * length.factor
    blocks.append(_account("Roads", length.heading, parts, total, "What became of the roads' length."))
    sites = findings.sites
    unranked = sites["observed"].groupby(sites["unranked_reason"].replace("", None)).agg(["size", "sum"])
    if len(unranked):
        columns = {"Reason": list(map(words.capital, unranked.index))}
        columns |= {"Sites": cells(unranked["size"]), "Crashes": cells(unranked["sum"])}
        blocks.append(Table(columns, "Sites that could not be ranked. They keep their crashes in sites.csv."))
    return Section(
        "Every crash and every mile" if findings.units == "imperial" else "Every crash and every kilometre",
        blocks,
    )


def method(findings: Findings) -> Section:
    """The steps that this run took."""
    cut = _CUTS.get(findings.record.segmenter, "cut into segments by the settings below")
    sites = f"The roads were chained into routes and {cut}."
    if junctions := [f"{kind}s" for kind in site_types(findings.sites) if kind != "segment"]:
        sites += (
            f" The {words.listed(junctions)} are sites of their own, whose areas were taken out of the "
            "segments."
        )
    crashes = "Each crash was given to one site at most, or to none with the reason recorded."
    if metres := findings.record.max_distance_m:
        reach = findings.wording.caption(CRASH_COLUMNS["distance_m"])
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
    if neighbours := findings.ranking.neighbours:
        learning = (
            "Each segment's estimate also learns from the adjoining segments, with a fitted reach of "
            f"{findings.wording.distance(neighbours.reach_km)}. Excess is still measured against the SPF."
        )
        steps.append(("Neighbours.", learning))
    steps += pooling_steps(findings)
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
    record = findings.record
    blocks: list[Block] = [
        Text("Settings, defaults included", "heading"),
        Listing(dict(_flattened(record.settings))),
    ]
    if record.inputs:
        columns = {
            "File": [each.file for each in record.inputs],
            "SHA-256": [each.sha256 for each in record.inputs],
            "Bytes": cells([each.bytes for each in record.inputs]),
        }
        blocks += [Text("Inputs", "heading"), Table(columns, "Checksums of the input files.", 2)]
    if versions := record.versions:
        blocks += [
            Text("Versions", "heading"),
            Text(", ".join(f"{name} {version}" for name, version in versions.items()) + "."),
        ]
    return Section("Settings, inputs and versions", blocks)
