"""QGIS styles for the GeoPackage: the map's classes and colours, readable field names and map tips."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import FILL, UNRANKED, Grade, scale_for
from netscreen.outputs.map.shapes import is_line, is_polygon
from netscreen.outputs.map.views import Shading, view
from netscreen.outputs.pages import render
from netscreen.outputs.tables.qgis_fields import (
    display_expression,
    field_settings,
    map_tip,
    quoted,
    table_columns,
)
from netscreen.outputs.tables.qgis_layers import DescribedLayer
from netscreen.schema.columns import Divisor
from netscreen.schema.frames import floats
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED

_NUMBERED = {"segment": 10, "roundabout": 5, "intersection": 5}  # the top sites
_GEOMETRY_TYPES = {"point": 0, "line": 1, "polygon": 2}  # as QGIS numbers them
_NO_VALUE = Grade("", UNRANKED, 1, -1)
_PLAIN = Grade("", "#0f8b8d", 4, 0)
_AT_A_SITE, _ELSEWHERE = Grade("", "#1d2530", 0, 0), Grade("", UNRANKED, 0, -1)


@dataclass(frozen=True)
class _Rule:
    """Which features get a symbol. Unlike ranges, rules can show the unranked."""

    test: str
    label: str
    shape: str
    grade: Grade

    @property
    def color(self) -> str:
        """As QGIS spells it."""
        opacity = round(255 * FILL) if self.shape == "polygon" else 255
        return ",".join(map(str, [*bytes.fromhex(self.grade.color[1:]), opacity]))


@dataclass(frozen=True)
class _Style:
    name: str
    about: str
    rules: list[_Rule]


def layer_styles(
    layers: Mapping[str, DescribedLayer], geometry_columns: Mapping[str, str], findings: Findings
) -> pd.DataFrame:
    """The rows of QGIS's `layer_styles` table. A layer opens with its first."""
    rows = []
    for name, layer in layers.items():
        if layer.rows.empty:
            continue
        fields = field_settings(layer)
        shared = {
            "fields": fields,
            "columns": table_columns(layer, fields),
            "display": display_expression(layer),
            "tip": map_tip(layer, findings.units),
            "numbered": _NUMBERED.get(layer.site_type, 0),
        }
        for position, style in enumerate(_site_styles(layer, findings) or [_style(name, layer, findings)]):
            shapes = {_GEOMETRY_TYPES[rule.shape] for rule in style.rules}
            rows.append(
                {
                    "f_table_catalog": "",
                    "f_table_schema": "",
                    "f_table_name": name,
                    "f_geometry_column": geometry_columns[name],
                    "styleName": style.name,
                    "styleQML": render("style.qml", rules=style.rules, shapes=list(shapes), **shared),
                    "styleSLD": "",
                    "useAsDefault": position == 0,
                    "description": style.about,
                    "owner": "",
                    "ui": "",
                    "update_time": pd.NaT,
                }
            )
    return pd.DataFrame(rows)


def _site_styles(layer: DescribedLayer, findings: Findings) -> list[_Style]:
    if not layer.site_type:
        return []
    ranking = findings.ranking
    views = [
        view(layer.rows, count.per(Divisor.KM_YEAR).of(ranking.subject), findings.units, ranking).shadings
        for count in (EXCESS, EXPECTED, OBSERVED)
    ]
    # Observed crashes stand in only for want of a model.
    found = [item for shadings in views for item in shadings.items()][:2]
    return [_graded(shading, shape, "not ranked") for shape, shading in found]


def _style(name: str, layer: DescribedLayer, findings: Findings) -> _Style:
    if layer.rows is findings.crashes:
        rules = [
            _Rule("\"status\" = 'assigned'", "at a site", "point", _AT_A_SITE),
            _Rule("\"status\" <> 'assigned'", "not counted: see its status", "point", _ELSEWHERE),
        ]
        return _Style(name, layer.title, rules)
    shapes = _shapes_of(layer.rows)
    if len(shapes) > 1:  # QGIS opens each shape as a layer of its own, and gives them all this style
        tests = {shape: f"geometry_type($geometry) = '{shape.title()}'" for shape in shapes}
        return _Style(name, layer.title, [_Rule(tests[shape], "", shape, _PLAIN) for shape in shapes])
    if (column := layer.color_by) and np.isfinite(values := floats(layer.rows, column.name)).any():
        caption = findings.wording.caption(column)
        shading = Shading(column.name, caption, scale_for(column, values * caption.factor))
        return _graded(shading, shapes[0], "no value")
    return _Style(name, layer.title, [_Rule("TRUE", layer.title, shapes[0], _PLAIN)])


def _shapes_of(rows: gpd.GeoDataFrame) -> list[str]:
    lines, polygons = is_line(rows), is_polygon(rows)
    points = ~lines & ~polygons & ~(rows.geometry.isna() | rows.geometry.is_empty).to_numpy()
    found = {"line": lines, "point": points, "polygon": polygons}
    return [shape for shape, among in found.items() if among.any()] or ["line"]


def _graded(shading: Shading, shape: str, without_value: str) -> _Style:
    """A rule for each class, the highest first."""
    limits = np.array([-np.inf, *shading.scale.breaks, np.inf]) / shading.caption.factor
    field, rules = quoted(shading.name), []
    for low, high, grade in zip(limits, limits[1:], shading.scale.grades, strict=False):
        tests = [
            f"{field} {sign} {limit:.12g}" for sign, limit in ((">=", low), ("<", high)) if np.isfinite(limit)
        ]
        rules.append(_Rule(" AND ".join(tests) or f"{field} IS NOT NULL", grade.label, shape, grade))
    first, *others = reversed(rules)
    # A legend has no heading, so its first line says what the figures are.
    first = _Rule(first.test, f"{first.label}: {shading.caption.in_full}", shape, first.grade)
    rules = [first, *others, _Rule(f"{field} IS NULL", without_value, shape, _NO_VALUE)]
    return _Style(shading.name, words.capital(shading.caption.in_full), rules)
