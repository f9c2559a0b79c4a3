"""Which of the sites' columns are tried as risk factors, and reading those that a study names."""

import re
from collections.abc import Collection

import pandas as pd

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.schema.columns import Columns
from netscreen.schema.context import counts_crashes, propose_context, words_of
from netscreen.schema.names import columns_like, find_column, require_column
from netscreen.schema.site_columns import ATTRIBUTES, PLACE
from netscreen.schema.surroundings import surrounding_named

_SHAPE = {"curve": ("radius_m", "deflection_deg", "tangent_m"), "segment": ("curvature",)}
_JUNCTION = ("legs", "diameter_m", "minor_aadt")
_ANY_SITE = ("grade", "divided", "touching_routes")
# What a road inventory holds that could be treated, by the words of a column's name.
_TREATABLE = re.compile(
    r"sho?u?ld|wid(th)?\b|breite|largeur|ancho|\bsurf|\bpave|friction|skid|\blight|\blit\b|rumble|barrier|"
    r"guard ?rail|clear ?zone|roadside|slope|super ?elev|sight|access|driveway|sidewalk|footway|cycleway|"
    r"bike|parking|cross(ing|walk)|signal|control|skew|lanes\b"
)
_NAMES_A_PLACE = re.compile(r"\b(name|id|town|city|county|district|region|ward|route|date|interpolated)\b")
_MOST_VALUES = 30  # text with more is a name or an id


def usual_factors(sites: pd.DataFrame, kind: str, ours: Columns, chosen: Collection[str] = ()) -> list[str]:
    """The road's shape, its kind, what could be treated, and the columns that a study has `chosen` to add.

    An id, a place or a figure made from the crashes would fit well and explain nothing, so none is taken.
    """
    shape = [name for name in (*_SHAPE.get(kind, _JUNCTION), *_ANY_SITE) if name in sites]
    own = [
        name
        for name in sites.columns
        if isinstance(name, str)
        and name not in ours
        and not surrounding_named(name)
        and _may_be_tried(name, sites[name], sites.columns)
    ]
    added = {column for name in chosen for column in columns_like(name, own)}
    treatable = [name for name in own if name in added or _TREATABLE.search(words_of(name))]
    return list(dict.fromkeys([*shape, *propose_context(pd.DataFrame(sites[own])), *treatable]))


def _may_be_tried(name: str, values: pd.Series, others: Collection[str]) -> bool:
    if "@" in name or counts_crashes(name) or _NAMES_A_PLACE.search(words_of(name)):
        return False
    if any(name == expressions.code_column(other) for other in others):  # its labels stand beside it
        return False
    if values.dtype.kind in "iufb":
        return True
    return values.dtype.kind == "O" and values.dtype.name != "geometry" and _few(values)


def _few(values: pd.Series) -> bool:
    return bool(values.dropna().astype(str).nunique() <= _MOST_VALUES)


def read_factor(text: str, sites: pd.DataFrame, ours: Columns, key: str) -> tuple[str, pd.Series]:
    """The name and the values of a column, or of an expression of columns."""
    column = find_column(text, sites.columns)
    read = [column] if column else expressions.columns_in(text)
    if column is None and read in ([], [text]):
        require_column(text, sites.columns, table="the sites", key=key)
    for name in filter(None, (find_column(each, sites.columns) for each in read)):
        if counts_crashes(name) or _is_a_result(name, ours):
            raise InputError(
                f"{key}: '{name}' is made from the crashes, so it would seem to foretell them. Name an "
                "attribute of the road. If it is one, give it another name."
            )
    values = sites[column] if column else expressions.evaluate(text, sites, what=key)
    if values.dtype.kind in "Mm" or values.dtype.name == "geometry":
        raise InputError(f"{key}: '{text}' holds neither numbers nor text. Name an attribute of the road.")
    return column or text, values


def _is_a_result(name: str, ours: Columns) -> bool:
    describes_the_road = name in ATTRIBUTES or name in PLACE or name in _SHAPE["curve"]
    return name in ours and not describes_the_road and not surrounding_named(name)
