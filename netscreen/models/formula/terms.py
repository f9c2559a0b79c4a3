"""A formula as a list of terms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from netscreen import expressions
from netscreen.models.formula.codings import Coding, Levels, Number, Spline

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Factor:
    """One variable of a term. Two that are written alike are equal, whatever they have learned."""

    text: str  # as written
    expression: str
    categorical: bool = False  # written with C(); a column of text is categorical without it
    reference: str | None = None
    coding: Coding | None = field(default=None, compare=False)  # what a fit finds set here, it keeps

    @property
    def name(self) -> str:
        """What its coefficients are called."""
        return self.text.strip("`") if self.text.startswith("`") else self.text

    @property
    def columns(self) -> list[str]:
        """The table columns that it reads."""
        return expressions.columns_in(self.expression) if self.expression else []

    @property
    def column(self) -> str | None:
        """The column that it is, if it is nothing more."""
        bare = re.fullmatch(r"`([^`]+)`", self.expression)
        return bare[1] if bare else None


Term = tuple[Factor, ...]  # a product of factors; the empty product is the intercept


# For the dispersion alone: the count part's linear predictor, without exposure, CMFs or calibration.
PREDICTED_RATE = Factor("log(predicted_rate)", "")


def number(
    expression: str, *, fill: float | None = None, bounds: tuple[float, float] | None = None, name: str = ""
) -> Factor:
    """A number, with `fill` where it is missing, held within `bounds`."""
    stands_alone = re.fullmatch(r"\w+|`[^`]+`|\w+\([^()]*\)", expression)
    text = name or (expression if stands_alone else f"I({expression})")
    coding = None if fill is None and bounds is None else Number(fill=fill, bounds=bounds)
    return Factor(text, _quoted(expression), coding=coding)


def smooth(
    expression: str,
    *,
    df: int | None = None,
    knots: Sequence[float] = (),
    bounds: tuple[float, float] | None = None,
    fill: float | None = None,
    name: str = "",
) -> Factor:
    """A natural cubic spline. The fit learns whichever of `knots` and `bounds` is not given."""
    coding = Spline(df=df, knots=tuple(map(float, knots)), bounds=bounds, fill=fill)
    return Factor(name or f"smooth({expression})", _quoted(expression), coding=coding)


def category(
    expression: str,
    *,
    levels: Sequence[str] = (),
    merged: Mapping[str, str] | None = None,
    other: str | None = None,
    name: str = "",
) -> Factor:
    """A category. Without `levels` the fit learns them; the keywords are those of `Levels`."""
    coding = Levels(tuple(levels), dict(merged or {}), other) if levels or merged or other else None
    return Factor(name or f"C({expression})", _quoted(expression), categorical=True, coding=coding)


def _quoted(expression: str) -> str:
    return f"`{expression}`" if expression.isidentifier() else expression


def term_name(term: Term) -> str:
    """Name a term as statsmodels would."""
    return ":".join(factor.name for factor in term) or INTERCEPT


def write_terms(terms: tuple[Term, ...]) -> str:
    """Write a right-hand side that reads back as these terms."""
    texts = [":".join(factor.text for factor in term) for term in terms if term]
    return " + ".join(texts if () in terms else ["0", *texts]) or "1"


@dataclass(frozen=True)
class Formula:
    """A count and the terms that explain it. With no arguments, the constant alone."""

    terms: tuple[Term, ...] = ((),)
    response: str = "crashes"

    @property
    def right_side(self) -> str:
        """The terms as text."""
        return write_terms(self.terms)

    @property
    def text(self) -> str:
        """The formula as a user would write it."""
        return f"{self.response} ~ {self.right_side}"

    @property
    def factors(self) -> list[Factor]:
        """Each variable once."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def columns(self) -> list[str]:
        """The table columns that the terms read."""
        return list(dict.fromkeys(column for factor in self.factors for column in factor.columns))

    def plus(self, *more: Term | Factor) -> Self:
        """Add the terms that it lacks. As in a formula that is read from text, simple terms come first."""
        terms: dict[frozenset[Factor], Term] = {}
        for each in (*self.terms, *more):
            term = (each,) if isinstance(each, Factor) else each
            terms.setdefault(frozenset(term), term)
        return replace(self, terms=tuple(sorted(terms.values(), key=len)))

    def without(self, term: Term | Factor) -> Self:
        """Leave a term out."""
        unwanted = {term} if isinstance(term, Factor) else set(term)
        return replace(self, terms=tuple(each for each in self.terms if set(each) != unwanted))

    def counting(self, response: str) -> Self:
        """The same terms, for another count."""
        return replace(self, response=response)
