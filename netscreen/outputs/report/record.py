"""The part of the report that lets a reader check it: accounts, warnings, settings and inputs."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from netscreen.display import words
from netscreen.display.blocks import Block, Items, Listing, Section, Table, Text, cells
from netscreen.outputs.findings import Findings
from netscreen.schema.site_columns import LENGTH

WARNINGS = "Warnings"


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
    ledger = {**record.length_km, "filtered": record.filtered_km}
    if record.filter_excludes and "excluded_areas" in ledger:
        ledger["filtered_or_excluded"] = ledger.pop("excluded_areas")
    lengths = sorted(ledger.items(), key=lambda part: -part[1])
    parts = {words.LENGTHS.get(key, words.spelled(key)): km * length.factor for key, km in lengths if km}
    total = "All roads in the input", (record.input_km + record.filtered_km) * length.factor
    blocks.append(_account("Roads", length.heading, parts, total, "What became of the roads' length."))
    sites = findings.sites
    unranked = sites["observed"].groupby(sites["unranked_reason"].replace("", None)).agg(["size", "sum"])
    if len(unranked):
        columns = {
            "Reason": [words.capital(re.sub(r"\baadt\b", "AADT", reason)) for reason in unranked.index]
        }
        columns |= {"Sites": cells(unranked["size"]), "Crashes": cells(unranked["sum"])}
        blocks.append(Table(columns, "Sites that could not be ranked. They keep their crashes in sites.csv."))
    unit = "mile" if findings.units == "imperial" else "kilometre"
    return Section(f"Every crash and every {unit}", blocks, appendix=True)


def warnings(findings: Findings) -> Section:
    """The faults that the run worked around."""
    messages = _messages(findings, assumed=False)
    return Section(WARNINGS, [Items(messages)] if messages else [], appendix=True)


def assumptions(findings: Findings) -> Section:
    """The choices that the run made for its user."""
    messages = _messages(findings, assumed=True)
    return Section("Assumptions", [Items(messages)] if messages else [], appendix=True)


def _messages(findings: Findings, *, assumed: bool) -> list[str]:
    """The notes, with the names of groups and subsets in words."""
    names = {
        model.group: words.group_name(model.group, model.site_type) for model in findings.models.values()
    }
    names |= {f"{subset.name} crashes": words.crashes(subset) for subset in findings.ranking.subsets}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "$^"
    name = re.compile(rf"(?<![\w/.'\"])(?:{longest_first})(?![\w'\"]|\.\w)")
    notes = (note for note in findings.notes if (note.level == "assumption") == assumed)
    return [name.sub(lambda found: names.get(found[0], ""), note.message) for note in notes]


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flattened(item, f"{key}[{number}]")
    elif isinstance(value, float):
        yield key, f"{value:.15g}"
    elif value not in (None, [], ""):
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
    return Section("Settings, inputs and versions", blocks, appendix=True)
