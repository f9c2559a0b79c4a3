"""summary.json: the typed findings as plain data. Only a later run reads it back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from netscreen.display.captions import as_stored
from netscreen.display.results import AnalysisResult
from netscreen.notes import Note
from netscreen.outputs.findings import Findings, ModelAccount, RankingMethod, RunRecord
from netscreen.outputs.tables.csv_files import plain_data
from netscreen.schema.columns import Column, Columns
from netscreen.schema.site_columns import ATTRIBUTES, ESTIMATES, PLACE

FORMAT_VERSION = 1


def summarise(findings: Findings) -> dict[str, Any]:
    """Build summary.json."""
    record, status = findings.record, findings.crashes["status"].value_counts().sort_index()
    return {
        "format_version": FORMAT_VERSION,
        "title": findings.title,
        "period": _period(record),
        "years": record.years,
        "crashes": {
            "total": int(status.sum()),
            "assigned": int(status.get("assigned", 0)),
            "by_status": {name: int(count) for name, count in status.items()},
        },
        "length_km": {"input": record.input_km, **record.length_km},
        "sites": {name: int(n) for name, n in findings.sites["site_type"].value_counts(sort=False).items()},
        **ranking_summary(findings.sites, findings.site_columns, findings.ranking),
        **facts_summary(findings.analyses),
        "models": models_summary(findings.models),
        **notes_summary(findings.notes),
        "settings": record.settings,
        "versions": record.versions,
        "inputs": [asdict(file) for file in record.inputs],
    }


def notes_summary(notes: Sequence[Note]) -> dict[str, Any]:
    """The entries that list the warnings and assumptions."""
    return {
        "warnings": [note.message for note in notes if note.level == "warning"],
        "assumptions": [note.message for note in notes if note.level == "assumption"],
        "notes": [{"code": note.code, "level": note.level, "message": note.message} for note in notes],
    }


def _period(record: RunRecord) -> list[int | str]:
    first, last = record.first_day, record.last_day
    whole = (first.month, first.day, last.month, last.day) == (1, 1, 12, 31)
    return [day.year if whole else day.isoformat() for day in (first, last)]


def ranking_summary(sites: pd.DataFrame, columns: Columns, ranking: RankingMethod) -> dict[str, Any]:
    """The entries that say how the sites were ranked and what their columns mean."""
    unranked = sites["observed"].groupby(sites["unranked_reason"])
    measures = {column.name: _measure(column) for column in ranking.measures}
    of_the_roads = {*PLACE, *ATTRIBUTES} - set(ESTIMATES)
    return {
        "rank_by": ranking.rank_by.name,
        "ranked_by": {site_type: column.name for site_type, column in ranking.ranked_by.items()},
        "top": ranking.top,
        "neighbours": ranking.neighbours and asdict(ranking.neighbours),
        "estimator": "pooled" if ranking.pooling else "textbook",
        "pooling": [
            {"subset": subset and subset.name, "site_type": site_type} | lessons.figures()
            for subset, by_type in ranking.pooling.items()
            for site_type, lessons in by_type.items()
        ],
        "interval": ranking.interval,
        "flagged": {
            "ratio": ranking.flag_ratio,
            "false_discovery_rate": ranking.false_discovery_rate,
            "sites": int(sites["flagged"].sum()),
        },
        "unranked": {
            reason: {"sites": len(counts), "crashes": int(counts.sum())}
            for reason, counts in unranked
            if reason
        },
        "currency": ranking.currency,
        "target": ranking.target,
        "subsets": {subset.name: subset.label for subset in ranking.subsets},
        "measures": measures,
        "columns": {
            name: as_stored(column).description
            for name, column in columns.items()
            if name not in of_the_roads
            and not column.users_own
            and (name in ESTIMATES or name not in measures)
        },
    }


def _measure(column: Column) -> dict[str, Any]:
    caption = as_stored(column)
    unit = f"crashes {caption.unit}" if column.style == "crashes" else caption.unit
    return {
        "label": caption.label,
        "unit": unit or column.pure_number,
        "diverging": column.diverging,
        "description": caption.description,
    }


def facts_summary(analyses: Iterable[AnalysisResult]) -> dict[str, Any]:
    """The analyses' facts. Where several give a table of facts under one key, it holds them all."""
    merged: dict[str, Any] = {}
    for result in analyses:
        for key, fact in plain_data(result.facts).items():
            merged[key] = merged[key] | fact if isinstance(merged.get(key), dict) else fact
    return merged


def models_summary(models: Mapping[str, ModelAccount]) -> dict[str, Any]:
    """The entry `models`."""
    of_the_spf = ("family", "formula", "exposure", "dispersion", "alpha", "converged")
    return {
        name: {
            "site_type": model.site_type,
            "group": model.group,
            "subset": model.subset and model.subset.name,
        }
        | {"method": model.method, "sites": model.sites, "crashes": model.crashes}
        | {fact: getattr(model.spf, fact, None) for fact in of_the_spf}
        | {"notes": list(model.notes)}
        for name, model in models.items()
    }
