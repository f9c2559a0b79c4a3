"""How the report picks, names and tabulates sites."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.outputs.columns import Column, Glossary, junction_twin
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.views import road_labels
from netscreen.outputs.report.blocks import cells
from netscreen.units import metric_twin

_HEADINGS = {"observed": "Observed", "predicted": "Typical", "expected": "Expected", "excess": "Excess"}
_ESTIMATES = ("predicted", "expected", "excess", "expected_without")


def site_types(sites: pd.DataFrame) -> list[str]:
    """The types present, segments first."""
    return sorted(sites["site_type"].unique(), key=lambda kind: (kind != "segment", kind != "roundabout"))


def first(sites: pd.DataFrame, kind: str, count: int, by: str = "rank") -> pd.DataFrame:
    """The sites of one type that rank highest, in order."""
    ranks = sites[by].to_numpy(float, na_value=np.nan)
    rows = np.flatnonzero((sites["site_type"] == kind).to_numpy() & np.isfinite(ranks))
    return sites.iloc[rows[np.argsort(ranks[rows], kind="stable")[:count]]]


def ranking_measure(findings: Findings, kind: str, glossary: Glossary) -> tuple[str, Column]:
    """The column that ranked one type of site, and how it reads."""
    asked = metric_twin(findings.summary.get("rank_by", "excess_per_km_year"))
    name = findings.summary.get("ranked_by", {}).get(
        kind, asked if kind == "segment" else junction_twin(asked)
    )
    return name, glossary.shown(name, junction=kind != "segment")


def model_alone(sites: pd.DataFrame) -> bool:
    """Whether the model leaves these sites no differences of their own, as Poisson's does."""
    return "excess" in sites and sites["excess"].notna().any() and not (sites["excess"].abs() > 1e-9).any()


def where(rows: pd.DataFrame, findings: Findings) -> list[str]:
    """'A14, km 3.20–4.10'. A junction goes by its id, with its road if it has one."""
    names = rows.reindex(columns=["route", "site_id", "site_type"]).astype(object).fillna("").to_numpy()
    places = words.places(rows, findings.units)
    texts = []
    for (route, site, kind), label, place in zip(names, _labels(rows, findings), places, strict=True):
        road = f"{label} ({route})" if route != "" and label not in ("", route, site) else str(route or label)
        if kind in ("", "segment") and road:
            texts.append(f"{road}, {words.unbroken(place)}" if place else road)
        else:
            texts.append(f"{site} on {road}" if road not in ("", site) else str(site or place))
    return texts


def _labels(rows: pd.DataFrame, findings: Findings) -> list[str]:
    """A stretch of road takes the label of the segment at its middle."""
    name, sites = findings.map_options.label, findings.sites
    if "site_id" in rows or not name:
        return road_labels(rows, name).tolist()
    labels, segments = [], sites["site_type"] == "segment"
    for route, middle in zip(rows["route"], (rows["from_m"] + rows["to_m"]) / 2, strict=True):
        there = sites[
            segments & (sites["route"] == route) & (sites["from_m"] <= middle) & (middle < sites["to_m"])
        ]
        labels.append(next(iter(road_labels(there, name)), ""))
    return labels


def distance(km: float, glossary: Glossary) -> str:
    """A length in the reader's unit."""
    column = glossary.shown("length_km")
    return words.unbroken(f"{words.number(km * column.factor)} {column.unit}")


def crash_places(values: pd.Series) -> int:
    """The decimals for a column of estimated crashes."""
    return 2 if (values.abs() < 1).mean() > 0.5 else 1


def figures(
    rows: pd.DataFrame, names: Sequence[str], glossary: Glossary, *, junction: bool = False, subset: str = ""
) -> dict[str, list[str]]:
    """Columns of a table, by heading, in the reader's units. The headings leave `subset` unsaid."""
    columns = {}
    estimates = [name for name in names if name in rows and glossary.split(name)[1] in _ESTIMATES]
    places = max((crash_places(rows[name]) for name in estimates), default=1)
    for name in names:
        if name not in rows or rows[name].isna().all():
            continue
        own, plain = glossary.split(name)
        column = glossary.shown(plain if own == subset else name, junction=junction)
        heading = f"{column.stem} ({column.unit})" if column.unit else column.stem
        heading = _HEADINGS.get(plain, heading) if own == subset else heading
        if name == "aadt":
            columns["Entering AADT" if junction else "AADT"] = cells(rows[name].round())
        elif plain in _ESTIMATES:
            columns[heading] = [words.fixed(value, places) for value in rows[name]]
        elif name == "length_km":
            columns[heading] = [words.fixed(value * column.factor, 2) for value in rows[name]]
        else:
            columns[heading.replace("Excess crashes (", "Excess (")] = cells(
                rows[name], column.factor, aligned=True
            )
    return columns
