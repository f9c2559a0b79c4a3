"""From the terms of one right-hand side to the columns of its matrix."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import product
from math import prod

import numpy as np

from netscreen import expressions, notes
from netscreen.errors import InputError, suggest
from netscreen.models.families.protocol import Array
from netscreen.models.formula.terms import INTERCEPT, Factor, Term, same_name, term_name, write_terms
from netscreen.models.formula.variables import Variables, label

_MOST_COLUMNS = 1000
UNSEEN_LEVEL = "a level that the SPF was not fitted to"


@dataclass(frozen=True)
class Column:
    """One coefficient's variable: a product of numbers and of indicators of levels."""

    name: str
    term: Term
    levels: tuple[str | None, ...]  # for each factor of the term; None for a number


@dataclass(frozen=True)
class Design:
    """A right-hand side, with what it learned from the table that it was fitted to."""

    terms: tuple[Term, ...]
    levels: dict[str, list[str]] = field(default_factory=dict)  # by factor name; the reference is first
    dropped: tuple[str, ...] = ()  # columns that could not be estimated

    @property
    def text(self) -> str:
        """The right-hand side."""
        return write_terms(self.terms)

    @property
    def factors(self) -> list[Factor]:
        """Each variable once."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def names(self) -> list[str]:
        """The names of the coefficients."""
        return [column.name for column in self.columns]

    @property
    def inputs(self) -> list[str]:
        """The table columns that it reads."""
        return list(dict.fromkeys(c for f in self.factors for c in expressions.columns_in(f.expression)))

    @cached_property
    def columns(self) -> list[Column]:
        """The columns in order. A factor loses its reference level where a simpler term stands for it."""
        columns: list[Column] = []
        spanned: list[set[Factor]] = []
        for term in self.terms:
            choices: list[list[tuple[str, str | None]]] = []
            for factor in term:
                levels, rest = self.levels.get(factor.name), set(term) - {factor}
                if levels is None:
                    choices.append([(factor.name, None)])
                elif rest in spanned:
                    choices.append([(f"{factor.name}[T.{level}]", level) for level in levels[1:]])
                else:
                    choices.append([(f"{factor.name}[{level}]", level) for level in levels])
                    spanned.append(rest)
            spanned.append(set(term))
            if len(columns) + prod(map(len, choices)) > _MOST_COLUMNS:
                raise InputError(
                    f"With {term_name(term)} the model has more than {_MOST_COLUMNS} coefficients. "
                    "Merge its levels, or use it as a number."
                )
            for parts in product(*choices):
                name = ":".join(name for name, _ in parts) or INTERCEPT
                columns.append(Column(name, term, tuple(level for _, level in parts)))
        return [column for column in columns if column.name not in self.dropped]

    def has(self, name: str) -> bool:
        """Tell whether a name is that of a term or of a coefficient, estimated or not."""
        known = [*self.names, *map(term_name, self.terms), *self.dropped]
        return any(same_name(INTERCEPT if name == "1" else name, each) for each in known)

    def find(self, name: str, what: str) -> list[str]:
        """Return the coefficients that a term's or a coefficient's name stands for."""
        if not self.has(name):
            advice = suggest(name, map(term_name, self.terms))
            raise InputError(f"'{name}' in {what} is not a term of the formula. {advice}")
        name = INTERCEPT if name == "1" else name
        return [c.name for c in self.columns if c.name == name] or [
            c.name for c in self.columns if same_name(name, c.name) or same_name(name, term_name(c.term))
        ]

    def learn(self, variables: Variables, counts: Array) -> Design:
        """Fix the levels of the categorical factors."""
        levels = {}
        for factor in self.factors:
            if factor.categorical or variables.is_text(factor.expression):
                codes, found = variables.levels(factor.expression)
                # Against a reference with no crashes, every other level's coefficient would be infinite.
                first = found[int(np.argmax(np.bincount(codes, counts, len(found)) > 0))]
                reference = first if factor.reference is None else label(factor.reference)
                if reference not in found:
                    raise InputError(f"{factor.name} has no level '{reference}'. {suggest(reference, found)}")
                levels[factor.name] = [reference, *(level for level in found if level != reference)]
        return replace(self, levels=levels)

    def problems(self, variables: Variables, *, learned: bool) -> list[tuple[Array, str]]:
        """List the rows that have no value, or a level that the fit never saw, with the reason."""
        found = []
        for factor in self.factors:
            known = self.levels.get(factor.name)
            if known and _is_year(factor):
                continue
            if known or (not learned and (factor.categorical or variables.is_text(factor.expression))):
                codes, levels = variables.levels(factor.expression)
                name = factor.expression.strip("`")
                found.append((codes < 0, f"{name} is missing"))
                found += [
                    (codes == i, f"{name} is '{level}', {UNSEEN_LEVEL}")
                    for i, level in enumerate(levels)
                    if known and level not in known
                ]
            else:
                found += variables.why_missing(factor.expression)
        return found

    def matrix(self, variables: Variables) -> Array:
        """Build the matrix, with each column contiguous in memory."""
        codes = {f: self._codes(f, variables) for f in self.factors if f.name in self.levels}

        def values(factor: Factor, level: str | None) -> Array:
            if level is None:
                return variables.numbers(factor.expression)
            known = self.levels[factor.name]
            indicator = np.append(np.arange(len(known)) == known.index(level), 1 / len(known))
            return indicator[codes[factor]]  # the code -1, another year, is the average year

        matrix = np.empty((len(self.columns), len(variables)))
        for row, column in zip(matrix, self.columns, strict=True):
            row[:] = reduce(np.multiply, map(values, column.term, column.levels)) if column.term else 1
        return matrix.T

    def _codes(self, factor: Factor, variables: Variables) -> Array:
        known = self.levels[factor.name]
        if _is_year(factor) and not variables.has("year"):
            notes.assume("The table has no column 'year', so the SPF predicts for its average year.")
            return np.full(len(variables), -1)
        codes, levels = variables.levels(factor.expression)
        codes = np.array([*(known.index(level) if level in known else -1 for level in levels), -1])[codes]
        if _is_year(factor) and (codes < 0).any():
            others = ", ".join(level for level in levels if level not in known) or "rows without a year"
            notes.warn(f"The SPF has no year factor for {others}: the average of its years is used.")
        return codes


def _is_year(factor: Factor) -> bool:
    return factor.expression.strip("`").casefold() == "year"
