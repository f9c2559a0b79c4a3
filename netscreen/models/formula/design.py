"""From the terms of one right-hand side to the columns of its matrix."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import groupby, product
from math import prod
from typing import Self

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Coding, Levels, Number, Spline
from netscreen.models.formula.terms import (
    INTERCEPT,
    PREDICTED_RATE,
    Factor,
    Term,
    term_name,
    write_terms,
)
from netscreen.models.formula.variables import Variables, label
from netscreen.schema.names import columns_like, find_column

_MOST_COLUMNS = 1000  # coefficients in one part
UNSEEN_LEVEL = "a level that the SPF was not fitted to"
Weights = Mapping[str | None, float]  # by a factor's labels


@dataclass(frozen=True)
class Column:
    """One coefficient's variable: a product of numbers, indicators of levels and curves of splines."""

    term: Term
    parts: tuple[str, ...]  # of its name, one for each factor
    labels: tuple[str | None, ...]  # for each factor of the term, a level or a knot; None for a number

    @property
    def name(self) -> str:
        """What its coefficient is called."""
        return ":".join(self.parts) or INTERCEPT


@dataclass(frozen=True)
class Design:
    """A right-hand side. Its factors hold what they learned from the table that it was fitted to."""

    terms: tuple[Term, ...]
    dropped: tuple[str, ...] = ()  # columns that could not be estimated

    @property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each category, by its name. The reference is first."""
        return {f.name: list(f.coding.levels) for f in self.factors if isinstance(f.coding, Levels)}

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
        return list(dict.fromkeys(c for f in self.factors for c in f.columns))

    @cached_property
    def columns(self) -> list[Column]:
        """The columns in order. A factor loses its reference level where a simpler term stands for it."""
        columns: list[Column] = []
        spanned: list[set[Factor]] = []
        for term in self.terms:
            choices: list[list[tuple[str, str | None]]] = []
            for factor in term:
                coding, rest = factor.coding, set(term) - {factor}
                if isinstance(coding, Spline):
                    choices.append([(f"{factor.name}[{knot}]", knot) for knot in coding.labels])
                elif not isinstance(coding, Levels):
                    choices.append([(factor.name, None)])
                elif rest in spanned:
                    choices.append([(f"{factor.name}[T.{level}]", level) for level in coding.levels[1:]])
                else:
                    choices.append([(f"{factor.name}[{level}]", level) for level in coding.levels])
                    spanned.append(rest)
            spanned.append(set(term))
            if len(columns) + prod(map(len, choices)) > _MOST_COLUMNS:
                raise InputError(
                    f"With {term_name(term)} the model has more than {_MOST_COLUMNS:,} coefficients, the "
                    "limit. Merge its levels, or use it as a number."
                )
            for parts in product(*choices):
                columns.append(
                    Column(term, tuple(name for name, _ in parts), tuple(each for _, each in parts))
                )
        return [column for column in columns if column.name not in self.dropped]

    def has(self, name: str) -> bool:
        """Tell whether a name is that of a term or of a coefficient, estimated or not."""
        return bool(self._names_like(name))

    def find(self, name: str, what: str) -> list[str]:
        """Return the coefficients that a term's or a coefficient's name stands for."""
        if not (alike := self._names_like(name)):
            advice = suggest(name, map(term_name, self.terms))
            raise InputError(f"'{name}' in {what} is not a term of the formula. {advice}")
        return [c.name for c in self.columns if alike & {_bare(c.name), _bare(term_name(c.term))}]

    def _names_like(self, name: str) -> set[str]:
        known = [*self.names, *map(term_name, self.terms), *self.dropped]
        return set(columns_like(INTERCEPT if name == "1" else _bare(name), map(_bare, known)))

    def coded(self, coding_of: Callable[[Factor], Coding | None]) -> Self:
        """Give each factor another coding."""
        new = {factor: replace(factor, coding=coding_of(factor)) for factor in self.factors}
        return replace(self, terms=tuple(tuple(new[factor] for factor in term) for term in self.terms))

    def learn(self, variables: Variables, counts: Array) -> Self:
        """Fix the levels of the categories and the knots of the splines, where they are not yet fixed."""
        return self.coded(lambda factor: _learn(factor, variables, counts))

    def problems(self, variables: Variables, *, learned: bool) -> list[tuple[Array, str]]:
        """List the rows that have no value, or a level that the fit never saw, with the reason."""
        return [each for factor in self.factors for each in _problems(factor, variables, learned=learned)]

    def matrix(self, variables: Variables, log_rate: Array | None = None) -> Array:
        """Build the matrix, with each column contiguous in memory. `log_rate` is for `PREDICTED_RATE`."""
        matrix = np.empty((len(self.columns), len(variables)))
        rows = iter(matrix)
        for term, columns in groupby(self.columns, key=lambda column: column.term):
            readers = [_reader(factor, variables, log_rate) for factor in term]
            for column in columns:
                parts = (read({each: 1}) for read, each in zip(readers, column.labels, strict=True))
                next(rows)[:] = reduce(np.multiply, parts) if term else 1
        return matrix.T

    def predictor(self, variables: Variables, coefficients: Array) -> Array:
        """The matrix times the coefficients, without the time and memory that the matrix would take."""
        total, weights = np.zeros(len(variables)), dict(zip(self.columns, coefficients, strict=True))
        for term, columns in groupby(self.columns, key=lambda column: column.term):
            if not term:
                total += weights[next(columns)]
                continue
            *others, last = (_reader(factor, variables, None) for factor in term)
            for labels, alike in groupby(columns, key=lambda column: column.labels[:-1]):
                parts = (read({each: 1}) for read, each in zip(others, labels, strict=True))
                total += reduce(np.multiply, parts, last({each.labels[-1]: weights[each] for each in alike}))
        return total


def _bare(name: str) -> str:
    return name.replace("`", "").replace("np.", "")


def _is_category(factor: Factor, variables: Variables) -> bool:
    """For a factor that has learned nothing yet."""
    return factor != PREDICTED_RATE and (factor.categorical or variables.is_text(factor.expression))


def _is_year(factor: Factor) -> bool:
    return find_column(factor.expression.strip("`"), ["year"]) is not None


def _learn(factor: Factor, variables: Variables, counts: Array) -> Coding | None:
    coding = factor.coding
    if isinstance(coding, Spline) and not (coding.knots and coding.bounds):
        values = variables.numbers(factor.expression)
        if variables.has("site_id"):  # a site counts once, however many years repeat its value
            values = values[~pd.DataFrame({"site": variables.codes("site_id")[0], "x": values}).duplicated()]
        return coding.learn(values)
    if coding is not None or not _is_category(factor, variables):
        return coding
    codes, found = variables.levels(factor.expression)
    # Against a reference with no crashes, every other level's coefficient would be infinite.
    first = found[int(np.argmax(np.bincount(codes, counts, len(found)) > 0))]
    reference = first if factor.reference is None else label(factor.reference)
    if reference not in found:
        raise InputError(f"{factor.name} has no level '{reference}'. {suggest(reference, found)}")
    return Levels((reference, *(level for level in found if level != reference)))


def _problems(factor: Factor, variables: Variables, *, learned: bool) -> list[tuple[Array, str]]:
    coding, name = factor.coding, factor.expression.strip("`")
    if factor == PREDICTED_RATE or (isinstance(coding, Levels) and _is_year(factor)):
        return []
    if isinstance(coding, Levels):
        codes, found = variables.levels(factor.expression)
        missing = [(codes < 0, f"{name} is missing")] if coding.position("") < 0 else []
        return missing + [
            (codes == i, f"{name} is '{value}', {UNSEEN_LEVEL}")
            for i, value in enumerate(found)
            if coding.position(value) < 0
        ]
    if coding is None and not learned and _is_category(factor, variables):
        return [(variables.levels(factor.expression)[0] < 0, f"{name} is missing")]
    gaps = variables.why_missing(factor.expression)
    return [] if coding is not None and coding.fill is not None else gaps


def _reader(factor: Factor, variables: Variables, log_rate: Array | None) -> Callable[[Weights], Array]:
    """Return the function that adds up a factor's values under some of its labels, each times a weight."""
    coding = factor.coding
    if isinstance(coding, Levels):
        codes, levels = level_codes(factor, coding, variables), coding.levels

        def by_level(weights: Weights) -> Array:
            own = np.array([weights.get(level, 0) for level in levels], float)
            return np.asarray(np.append(own, own.mean())[codes])  # −1, another year, is the average year

        return by_level
    if factor == PREDICTED_RATE:
        if log_rate is None:
            raise InputError(f"{factor.name} can only be a term of the dispersion.")
        return lambda weights: weights[None] * log_rate
    values = variables.numbers(factor.expression)
    if isinstance(coding, Spline):
        starts = np.flatnonzero(np.diff(values, prepend=np.nan))  # a site's years mostly repeat one value
        basis, repeats = coding.basis(values[starts]).T, np.diff(starts, append=len(values))
        return lambda weights: np.repeat(
            sum(weight * basis[coding.labels.index(str(knot))] for knot, weight in weights.items()), repeats
        )
    held = (coding or Number()).held(values)
    return lambda weights: weights[None] * held


def level_codes(factor: Factor, coding: Levels, variables: Variables) -> Array:
    """Each row's place among a category's levels, or −1."""
    if _is_year(factor) and not variables.has("year"):
        notes.assume(
            "The table has no column 'year', so the SPF predicts for its average year.", code="average_year"
        )
        return np.full(len(variables), -1)
    own, found = variables.levels(factor.expression)
    codes: Array = np.array([coding.position(value) for value in (*found, "")])[own]
    unlisted = [value for value in found if not coding.lists(value)]
    if _is_year(factor) and (codes < 0).any():
        others = ", ".join(unlisted) or "rows without a year"
        notes.warn(
            f"The SPF has no year factor for {others}: the average of its years is used.",
            code="no_year_factor",
        )
    elif unlisted and coding.other is not None:
        named = ", ".join(map(repr, unlisted[:5])) + (" and more" if len(unlisted) > 5 else "")
        notes.assume(
            f"{factor.name} has no level for {named}, so '{coding.other}' stands in.", code="unlisted_level"
        )
    return codes
