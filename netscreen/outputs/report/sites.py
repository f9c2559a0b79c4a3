"""How the report picks and names sites."""

import pandas as pd

from netscreen.outputs import words
from netscreen.outputs.columns import Column, Glossary, junction_twin, metric_twin
from netscreen.outputs.findings import Findings


def site_types(sites: pd.DataFrame) -> list[str]:
    """The types present, segments first."""
    return sorted(sites["site_type"].unique(), key=lambda kind: (kind != "segment", kind != "roundabout"))


def ranked(sites: pd.DataFrame, by: str = "rank") -> pd.DataFrame:
    """The sites that have a rank, in its order."""
    return sites[sites[by].notna()].sort_values(by, kind="stable")


def ranking_measure(findings: Findings, kind: str, glossary: Glossary) -> tuple[str, Column]:
    """The column that ranked one type of site, and how it reads."""
    asked = metric_twin(findings.summary.get("rank_by", "excess_per_km_year"))
    name = findings.summary.get("ranked_by", {}).get(
        kind, asked if kind == "segment" else junction_twin(asked)
    )
    return name, glossary.shown(name, junction=kind != "segment")


def where(sites: pd.DataFrame, glossary: Glossary) -> list[str]:
    """'A14, km 3.20 to 4.10'. A junction goes by its id, with its route if it has one."""
    names = sites.reindex(columns=["route", "site_id", "site_type"]).astype(object).fillna("")
    texts = []
    for (route, site, kind), place in zip(names.to_numpy(), words.places(sites, glossary.units), strict=True):
        if kind in ("", "segment") and route != "":
            texts.append(f"{route}, {place}" if place else str(route))
        else:
            texts.append(f"{site} on {route}" if route != "" else str(site or place))
    return texts


def distance(km: float, glossary: Glossary) -> str:
    """A length in the reader's unit."""
    column = glossary.shown("length_km")
    return f"{words.number(km * column.factor)}\N{NO-BREAK SPACE}{column.unit}"
