"""QGIS styles for the GeoPackage, with the map's classes and colours."""

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import UNRANKED, Grade
from netscreen.outputs.map.views import Shading, view
from netscreen.outputs.pages import render
from netscreen.schema.columns import Divisor
from netscreen.schema.site_columns import (
    EXCESS,
    EXPECTED,
    OBSERVED,
)


def layer_styles(
    layers: dict[str, gpd.GeoDataFrame], columns: dict[str, str], findings: Findings
) -> pd.DataFrame:
    """The rows of QGIS's `layer_styles` table. `columns` names each layer's geometry column."""
    rows = []
    for name, sites in layers.items():
        views = [
            view(
                sites,
                count.per(Divisor.KM_YEAR).of(findings.ranking.subject),
                findings.units,
                findings.ranking,
            ).shadings
            for count in (EXCESS, EXPECTED, OBSERVED)
        ]
        # Observed crashes stand in only for want of a model.
        found = [item for shadings in views for item in shadings.items()][:2]
        for position, (kind, shading) in enumerate(found):
            rows.append(
                {
                    "f_table_catalog": "",
                    "f_table_schema": "",
                    "f_table_name": name,
                    "f_geometry_column": columns[name],
                    "styleName": shading.name,
                    "styleQML": render("style.qml", kind=kind, rules=_rules(shading)),
                    "styleSLD": "",
                    "useAsDefault": position == 0,
                    "description": words.capital(shading.caption.in_full),
                    "owner": "",
                    "ui": "",
                    "update_time": pd.NaT,
                }
            )
    return pd.DataFrame(rows)


def _rules(shading: Shading) -> list[dict[str, object]]:
    """A filter and a symbol for each class, the worst first. Unlike ranges, rules can show the unranked."""
    limits = np.array([-np.inf, *shading.scale.breaks, np.inf]) / shading.caption.factor
    field, rules = f'"{shading.name}"', []
    for low, high, grade in zip(limits, limits[1:], shading.scale.grades, strict=False):
        tests = [
            f"{field} {sign} {limit:.12g}" for sign, limit in ((">=", low), ("<", high)) if np.isfinite(limit)
        ]
        rules.append(
            _rule(
                " AND ".join(tests) or f"{field} IS NOT NULL", f"{grade.label} {shading.caption.unit}", grade
            )
        )
    return [*reversed(rules), _rule(f"{field} IS NULL", "not ranked", Grade("", UNRANKED, 1, -1))]


def _rule(test: str, label: str, grade: Grade) -> dict[str, object]:
    color = ",".join(map(str, [*bytes.fromhex(grade.color[1:]), 255]))
    return {"filter": test, "label": label, "color": color, "width": grade.width, "level": grade.level + 1}
