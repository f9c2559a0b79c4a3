"""A formula as a list of terms."""

import re
from dataclasses import dataclass, replace
from typing import Self

from netscreen import expressions

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Factor:
    """One variable of a term."""

    text: str  # as written
    expression: str
    categorical: bool = False  # written with C(); a column of text is categorical without it
    reference: str | None = None

    @property
    def name(self) -> str:
        """What its coefficients are called."""
        return self.text.strip("`") if self.text.startswith("`") else self.text

    @property
    def columns(self) -> list[str]:
        """The table columns that it reads."""
        return expressions.columns_in(self.expression)

    @property
    def column(self) -> str | None:
        """The column that it is, if it is nothing more."""
        bare = re.fullmatch(r"`([^`]+)`", self.expression)
        return bare[1] if bare else None


Term = tuple[Factor, ...]  # a product of factors; the empty product is the intercept


def term_name(term: Term) -> str:
    """Name a term as statsmodels would."""
    return ":".join(factor.name for factor in term) or INTERCEPT


def same_name(first: str, second: str) -> bool:
    """Tell whether two spellings mean one term."""
    return re.sub(r"[\s`]|np\.", "", first).casefold() == re.sub(r"[\s`]|np\.", "", second).casefold()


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
