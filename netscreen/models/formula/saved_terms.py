"""Terms as a saved SPF holds them.

Text and a list of levels describe most. Those with more state are spelled out factor by factor.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from netscreen.errors import InputError
from netscreen.models.formula.codings import Coding, Levels, Number, Spline
from netscreen.models.formula.design import Design
from netscreen.models.formula.parsing import parse_terms
from netscreen.models.formula.terms import PREDICTED_RATE, Factor
from netscreen.section import Section


class SavedFactor(Section):
    """A factor and its state."""

    kind: Literal["number", "category", "smooth", "predicted_rate"]
    expression: str = ""
    levels: tuple[str, ...] = ()
    merged: dict[str, str] = Field(default_factory=dict)
    other: str | None = None
    knots: tuple[float, ...] = ()
    fill: float | None = None
    low: float | None = None
    high: float | None = None


class SavedPart(Section):
    """A right-hand side and its coefficients."""

    formula: str
    coefficients: dict[str, float] | None  # None where the part is at 0 or unpublished
    levels: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    dropped: tuple[str, ...] = ()
    terms: list[list[str]] | None = None  # each a product of `factors`; with them, `formula` is only a label
    factors: dict[str, SavedFactor] | None = None


def saved_part(design: Design, coefficients: dict[str, float] | None) -> SavedPart:
    """Describe a design, by its text wherever that reads back as the same."""
    part = SavedPart(
        formula=design.text, coefficients=coefficients, levels=design.levels, dropped=design.dropped
    )
    try:
        if _state(read_part(part)) == _state(design):
            return part
    except InputError:  # a factor has a name of its own, or is a spline
        pass
    terms = [[factor.text for factor in term] for term in design.terms]
    factors = {factor.text: _saved_factor(factor) for factor in design.factors}
    return part.model_copy(update={"levels": {}, "terms": terms, "factors": factors})


def read_part(part: SavedPart) -> Design:
    """Make the design again."""
    if part.terms is None:
        levels = {name: Levels(tuple(each)) for name, each in part.levels.items()}
        design = Design(parse_terms(part.formula), part.dropped).coded(lambda f: levels.get(f.name, f.coding))
    else:
        factors = {text: _factor(text, saved) for text, saved in (part.factors or {}).items()}
        if unknown := {text for term in part.terms for text in term} - factors.keys():
            raise InputError(f"its term '{min(unknown)}' is not among its factors")
        design = Design(tuple(tuple(factors[text] for text in term) for term in part.terms), part.dropped)
        if design.text != part.formula:
            raise InputError(f"its formula '{part.formula}' is not that of its terms, '{design.text}'")
    for factor in design.factors:
        if isinstance(factor.coding, Spline) and not factor.coding.knots:
            raise InputError(f"its term {factor.name} has no knots")
    return design


def _state(design: Design) -> list[list[tuple[Factor, Coding | None]]]:
    return [[(factor, factor.coding) for factor in term] for term in design.terms]


def _saved_factor(factor: Factor) -> SavedFactor:
    coding, expression = factor.coding or Number(), factor.expression
    if factor == PREDICTED_RATE:
        return SavedFactor(kind="predicted_rate")
    if isinstance(coding, Levels):
        return SavedFactor(
            kind="category",
            expression=expression,
            levels=coding.levels,
            merged=dict(coding.merged),
            other=coding.other,
        )
    low, high = (float(end) if np.isfinite(end) else None for end in coding.bounds or (-np.inf, np.inf))
    knots = coding.knots if isinstance(coding, Spline) else ()
    return SavedFactor(
        kind="smooth" if knots else "number",
        expression=expression,
        knots=knots,
        fill=coding.fill,
        low=low,
        high=high,
    )


def _factor(text: str, saved: SavedFactor) -> Factor:
    if saved.kind == "predicted_rate":
        return PREDICTED_RATE
    if saved.kind == "category":
        coding = Levels(saved.levels, saved.merged, saved.other)
        return Factor(text, saved.expression, categorical=True, coding=coding)
    bounds = (-np.inf if saved.low is None else saved.low, np.inf if saved.high is None else saved.high)
    if saved.kind == "smooth":
        return Factor(
            text, saved.expression, coding=Spline(knots=saved.knots, fill=saved.fill, bounds=bounds)
        )
    plain = saved.fill is None and saved.low is None and saved.high is None
    return Factor(text, saved.expression, coding=None if plain else Number(fill=saved.fill, bounds=bounds))
