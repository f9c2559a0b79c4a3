"""What a ranking tells about itself: its models, their checks, and the meaning of its columns."""

import json
from typing import Any

import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError
from netscreen.screening.frames import FINAL_YEAR, PER_KM_YEAR, PER_YEAR
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import describe_measure
from netscreen.study.screening_settings import Model
from netscreen.study.spfs import GroupModel
from netscreen.study.subsets import SUBSET_COLUMNS

_MOST_CURE_PLOTS = 6


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values for JSON, with None for what is missing."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def describe_model(model: GroupModel, subset: str | None = None) -> dict[str, Any]:
    """One entry of the summary's `models`."""
    facts = ("family", "formula", "exposure", "dispersion", "alpha", "converged")
    return (
        {"site_type": model.site_type, "group": model.group, "subset": subset, "method": model.method}
        | {"sites": int(model.rows["site_id"].nunique()), "crashes": int(model.rows[model.response].sum())}
        | {fact: getattr(model.spf, fact, None) for fact in facts}
        | {"notes": list(model.notes)}
    )


def describe_measures(names: list[str], currency: str, *, per_km: bool) -> dict[str, dict[str, Any]]:
    """The label, unit and meaning of each measure's columns, and of the estimates that a map may show."""
    described = {}
    for name in names:
        if per_km and name.endswith(PER_YEAR):
            twin = name.removesuffix(PER_YEAR) + PER_KM_YEAR
            described[twin] = describe_measure(twin, currency)
        described[name] = describe_measure(name, currency)
    others = {
        "predicted" + PER_KM_YEAR: ("Predicted crashes", "crashes per km per year"),
        "predicted" + PER_YEAR: ("Predicted crashes", "crashes per year"),
        "excess" + FINAL_YEAR: ("Excess crashes in the last year", "crashes per year"),
        "p_excess": ("Probability of an excess", "probability"),
        "p_top": ("Probability of being in the top", "probability"),
    }
    return described | {
        name: {
            "label": label,
            "unit": unit,
            "diverging": name.startswith("excess"),
            "description": COLUMNS[name],
        }
        for name, (label, unit) in others.items()
        if per_km or not name.endswith(PER_KM_YEAR)
    }


def describe_columns(sites: pd.DataFrame, labels: dict[str, str]) -> dict[str, str]:
    """The meaning of screening's own columns, those of the subsets included."""
    of_subsets = {
        f"{name}_{each}": f"{label}: {COLUMNS[each]}"
        for name, label in labels.items()
        for each in SUBSET_COLUMNS
    }
    return {column: text for column, text in (COLUMNS | of_subsets).items() if column in sites.columns}


def check_model(model: GroupModel, settings: Model) -> dict[str, pd.DataFrame]:
    """Set a group's SPF against other families, and cumulate its residuals along each of its variables."""
    spf, rows = model.spf, model.rows
    if spf is None or rows["site_id"].nunique() < 2:
        return {}
    rivals = {spf.family: spf}
    with notes.collect():  # a rival's troubles are no fault of the study
        for family in settings.compare if model.method == "fitted" else []:
            parts = models.FAMILIES.get(family).parts
            sides = {part: getattr(spf, part) for part in ("zero", "dispersion") if part in parts}
            if family != spf.family or settings.random:
                try:
                    rival = models.fit(rows, spf.formula, family=family, exposure=spf.exposure, **sides)
                except InputError:
                    continue
                rivals[f"{family}, fixed" if family == spf.family else family] = rival
        found = {"comparison": models.compare(rivals, rows, folds=0)}
        numbers = [name for name in spf.columns if name in rows.columns and rows[name].dtype.kind in "fiu"]
        varying = [name for name in numbers if name != "year" and rows[name].nunique() > 2]
        for variable in ["predicted", *varying][:_MOST_CURE_PLOTS]:
            found[f"cure:{variable}"] = models.cure(spf, rows, variable)
    return found
