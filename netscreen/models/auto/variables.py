"""What an automatic SPF may read: the site's own size and shape, the user's context, and its surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass
from keyword import iskeyword
from typing import Literal

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.models.checks.fit_faults import warning
from netscreen.models.families.protocol import Array
from netscreen.models.formula.variables import Variables
from netscreen.notes import Note
from netscreen.schema.context import counts_crashes, holds_codes
from netscreen.schema.names import find_column, require_column, set_aside_name
from netscreen.schema.surroundings import surroundings_in

_TOO_CLOSE, _SITES_FOR_CORRELATION = 0.9, 30
_MOST_CODES = 30  # a column with more distinct numbers is a quantity, whatever it is called


@dataclass(frozen=True)
class Variable:
    """An expression that may become a term. `words` completes "sites that are alike in …"."""

    expression: str
    columns: tuple[str, ...]
    words: str
    role: Literal["traffic", "site", "context", "surroundings"]
    categorical: bool = False
    with_traffic: bool = False  # whether the power of the AADT may vary with it
    usual: bool = False  # whether the default formula has it


TRAFFIC = Variable("log(aadt)", ("aadt",), "traffic", "traffic")
OF_THE_SITE = (
    Variable("log(length_km)", ("length_km",), "length", "site"),
    Variable("log1p(curvature)", ("curvature",), "curvature", "site", with_traffic=True, usual=True),
    Variable(
        "log(minor_aadt / major_aadt)", ("minor_aadt", "major_aadt"), "side-road traffic", "site", usual=True
    ),
    Variable("log(legs)", ("legs",), "number of legs", "site", usual=True),
    Variable("log(diameter_m)", ("diameter_m",), "diameter", "site"),
)


def own_variables(rows: pd.DataFrame) -> tuple[list[Variable], list[Variable]]:
    """Those of netscreen's own variables that the table has: of the site, and of its surroundings."""
    around = [
        Variable(each.scale.format(column), (column,), each.words, "surroundings")
        for column, each in surroundings_in(rows.columns).items()
    ]

    def has(variable: Variable) -> bool:
        found = [find_column(name, rows.columns) for name in variable.columns]
        return all(name and rows[name].dtype.kind in "fiub" and rows[name].notna().any() for name in found)

    return list(filter(has, OF_THE_SITE)), list(filter(has, around))


def context_variables(
    rows: pd.DataFrame, context: Sequence[str], response: str
) -> tuple[list[Variable], list[Note]]:
    """The user's columns as variables, and notes on those that cannot serve."""
    variables, found, told = Variables(rows), [], []
    columns = [column for name in context for column in _columns_meant(name, rows)]
    for column in dict.fromkeys(columns):
        if column == response.strip("`") or counts_crashes(column):
            words = (
                f"The context column '{column}' is not used: by its name it is made from the crashes, and "
                "would explain away every excess. If it is not, rename it."
            )
            told.append(warning("context_counts_crashes", words))
        elif rows[column].isna().all():
            words = f"The context column '{column}' is empty at all these sites, so it is not used."
            told.append(Note("assumption", words, code="context_empty"))
        elif column != "year":
            text = column if column.isidentifier() and not iskeyword(column) else f"`{column}`"
            categorical = _is_category(variables, column)
            # That term measures a number from its usual value, which one stored as text does not allow.
            with_traffic = categorical or rows[column].dtype.kind in "fiub"
            found.append(Variable(text, (column,), column, "context", categorical, with_traffic))
    return found, told


def suspected_leaks(variables: Sequence[Variable], sites: Variables, crashes: Array) -> list[Note]:
    """Warn of a context column that is all but the count itself, whatever it is called."""
    told = []
    for each in variables:
        if each.role != "context" or each.categorical or len(crashes) < _SITES_FOR_CORRELATION:
            continue
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.corrcoef(np.nan_to_num(sites.numbers(each.expression)), crashes)[0, 1]
        if correlation > _TOO_CLOSE:
            words = (
                f"The context column '{each.words}' follows the sites' crashes almost exactly. If it is made "
                "from them, it explains every excess away: take it out of context."
            )
            told.append(warning("context_follows_crashes", words))
    return told


def numbers_of(rows: Variables, variables: Sequence[Variable]) -> dict[str, Array]:
    """The values of the columns that the numeric variables read."""
    columns = [column for each in variables if not each.categorical for column in each.columns]
    return {column: rows.numbers(f"`{column}`") for column in columns}


def _columns_meant(name: str, rows: pd.DataFrame) -> list[str]:
    """The column itself or, for junctions that have no values of their own, those of their two roads."""
    own = find_column(set_aside_name(name), rows.columns) or find_column(name, rows.columns)
    if own is not None and rows[own].notna().any():
        return [own]
    of_legs = [find_column(f"{road}_{name}", rows.columns) for road in ("major", "minor")]
    if any(of_legs):
        return [column for column in of_legs if column]
    return [own or require_column(name, rows.columns, table="the sites", key="context")]


def _is_category(variables: Variables, column: str) -> bool:
    expression = f"`{column}`"
    if variables.series(expression).dtype.kind in "Mm":
        raise InputError(
            f"The context column '{column}' holds dates. Name columns that say what kind of road it is."
        )
    if variables.is_text(expression):
        return True
    try:
        values = variables.numbers(expression)
    except InputError:  # numbers with the odd word among them, like "2;3" or "unknown"
        return True
    return holds_codes(column) and len(pd.unique(values[np.isfinite(values)])) <= _MOST_CODES
