"""What a ranking tells about itself: its models, their checks, and the meaning of its columns."""

import json
from typing import Any

import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError
from netscreen.models import SPF
from netscreen.models.defaults.settings import Model, Models
from netscreen.models.defaults.spfs import GroupModel
from netscreen.schema.frames import FINAL_YEAR, PER_KM_YEAR, PER_YEAR
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import describe_measure
from netscreen.screening.ranking import Ranked
from netscreen.study.screened_years import Evidence, Screened
from netscreen.study.subsets import SUBSET_COLUMNS

_MOST_CURE_PLOTS = 6
# Estimates that are no measures, but that a map may show.
_ALSO_MAPPED = {
    "predicted" + PER_KM_YEAR: ("Predicted crashes", "crashes per km per year"),
    "predicted" + PER_YEAR: ("Predicted crashes", "crashes per year"),
    "excess" + FINAL_YEAR: ("Excess crashes in the last year", "crashes per year"),
    "p_excess": ("Probability of an excess", "probability"),
    "p_top": ("Probability of being in the top", "probability"),
}


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values for JSON, with None for what is missing."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def summarise_ranking(ranked: Ranked, screened: Screened, evidence: Evidence) -> dict[str, Any]:
    """The entries of summary.json that say how the sites were ranked and what their columns mean."""
    sites, settings, prior = ranked.sites, evidence.settings, screened.total.neighbours
    labels = {name: subset.label or name for name, subset in evidence.subsets.items()}
    unranked = sites["observed"].groupby(sites["unranked_reason"])
    measures = _describe_measures(screened.measures, settings.costs.currency)
    shown = {column: facts for column, facts in measures.items() if sites[column].notna().any()}
    meanings = {column: facts["description"] for column, facts in measures.items() if column not in shown}
    meanings |= {column: text for column, text in _meanings(labels).items() if column in sites.columns}
    return {
        "rank_by": settings.rank_by,
        "ranked_by": ranked.columns,
        "top": ranked.top,
        "neighbours": prior and {"reach_km": prior.reach_km, "variance_explained": prior.variance_explained},
        "interval": settings.interval,
        "flagged": {
            "ratio": settings.flag_ratio,
            "false_discovery_rate": settings.false_discovery_rate,
            "sites": int(sites["flagged"].sum()),
        },
        "unranked": {
            reason: {"sites": len(counts), "crashes": int(counts.sum())}
            for reason, counts in unranked
            if reason
        },
        "currency": settings.costs.currency,
        "target": settings.target,
        "subsets": labels,
        "measures": shown,
        "columns": meanings,
    }


def _describe_measures(columns: list[str], currency: str) -> dict[str, dict[str, Any]]:
    described = {column: describe_measure(column, currency) for column in columns}
    for column, (label, unit) in _ALSO_MAPPED.items():
        diverging = column.startswith("excess")
        described[column] = {
            "label": label,
            "unit": unit,
            "diverging": diverging,
            "description": COLUMNS[column],
        }
    return described


def _meanings(labels: dict[str, str]) -> dict[str, str]:
    return COLUMNS | {
        f"{name}_{each}": f"{label}: {COLUMNS[each]}"
        for name, label in labels.items()
        for each in SUBSET_COLUMNS
    }


def describe_model(model: GroupModel) -> dict[str, Any]:
    """One entry of the summary's `models`."""
    facts = ("family", "formula", "exposure", "dispersion", "alpha", "converged")
    return (
        {"site_type": model.site_type, "group": model.group, "subset": model.subset, "method": model.method}
        | {"sites": int(model.rows["site_id"].nunique()), "crashes": int(model.rows[model.response].sum())}
        | {fact: getattr(model.spf, fact, None) for fact in facts}
        | {"notes": list(model.notes)}
    )


def check_model(model: GroupModel, settings: Models) -> dict[str, pd.DataFrame]:
    """Set a group's SPF against other families, and cumulate its residuals along each of its variables."""
    spf, rows = model.spf, model.rows
    if spf is None or rows["site_id"].nunique() < 2:
        return {}
    with notes.collect():  # a rival's troubles are no fault of the study
        rivals = _rivals(spf, rows, settings.of(model.site_type)) if model.method == "fitted" else {}
        found = {"comparison": models.compare({spf.family: spf} | rivals, rows, folds=0)}
        numbers = [name for name in spf.columns if name in rows.columns and rows[name].dtype.kind in "fiu"]
        varying = [name for name in numbers if name != "year" and rows[name].nunique() > 2]
        for variable in ["predicted", *varying][:_MOST_CURE_PLOTS]:
            found[f"cure:{variable}"] = models.cure(spf, rows, variable)
    return found


def _rivals(spf: SPF, rows: pd.DataFrame, settings: Model) -> dict[str, SPF]:
    """The same formula in the families to compare with, all with fixed coefficients."""
    rivals = {}
    for family in settings.compare:
        parts = models.FAMILIES.get(family).parts
        sides = {part: getattr(spf, part) for part in ("zero", "dispersion") if part in parts}
        if family != spf.family or settings.random:
            try:
                rival = models.fit(rows, spf.formula, family=family, exposure=spf.exposure, **sides)
            except InputError:
                continue
            rivals[f"{family}, fixed" if family == spf.family else family] = rival
    return rivals
