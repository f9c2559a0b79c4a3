"""Tell which of the roads' columns count vehicles, from what a study's expressions do with them.

A divided road's AADT is halved or added up. A column such as `trucks` must be too, or its share of the
traffic would be out by a factor of two. Its name cannot be trusted to say what it is, but its use can:

    trucks / aadt    1 / (aadt / trucks)    log(trucks) - log(aadt)    aadt - trucks    trucks > aadt / 10

Each makes sense only if `trucks` is in the AADT's unit. Nothing of the kind follows from `aadt / lanes`.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import pandas as pd

from netscreen import expressions
from netscreen.schema.names import find_column

# What is divided by traffic counts vehicles, unless it is as small as a number of lanes. What divides traffic
# is as often a width or a speed, so it must be larger than those.
_LEAST_ABOVE, _LEAST_BELOW = 12, 150
_KEEP_THE_UNIT = {"fill": slice(2), "min": slice(2), "max": slice(2), "where": slice(1, 3)}
_KEEP_THE_UNIT |= dict.fromkeys(["abs", "round", "floor"], slice(1))


def volumes_in(texts: Iterable[str], derived: Mapping[str, str], road: pd.DataFrame) -> list[str]:
    """The columns of the road that the expressions, or the `derived` ones, treat as parts of its AADT."""
    units = _Units(road)
    trees = [units.read(text, defines=name) for name, text in derived.items() if name != "aadt"]
    trees += [units.read(text) for text in texts]
    known = 0
    while known < len(units.volumes):  # one volume may show that another column is one
        known = len(units.volumes)
        for tree in trees:
            for node in _operations(tree):
                units.balance(node)
    return [name for name in road if name in units.volumes - {"aadt"}]


def _operations(tree: ast.expr) -> Iterator[ast.expr]:
    """Every part of an expression, with a sum taken as one."""
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        parts = _in_one_unit(node) if is_sum else ast.iter_child_nodes(node)
        waiting += [part for part in parts if isinstance(part, ast.expr)]


class _Units:
    """What is known so far of the columns' units."""

    def __init__(self, road: pd.DataFrame) -> None:
        self.road, self.volumes = road, {"aadt"}
        self.definitions: dict[str, ast.expr] = {}
        self.meaning: dict[ast.AST, ast.expr] = {}  # of each name that stands for a derived column

    def read(self, text: str, defines: str | None = None) -> ast.expr:
        """Parse an expression, with each name spelled as the road spells it."""
        tree: ast.expr = ast.Constant(0)
        with suppress(SyntaxError):  # whatever computes it will say what is wrong
            tree, names = expressions.parse(text, self.road.columns)
            for node in ast.walk(tree):
                if isinstance(node, ast.Name):
                    name = names[node.id]
                    node.id = find_column(name, dict.fromkeys([*self.road, *self.definitions])) or name
                    if node.id in self.definitions:
                        self.meaning[node] = self.definitions[node.id]
        if defines:
            self.definitions[defines] = tree
        return tree

    def balance(self, node: ast.expr) -> None:
        """Learn from one operation: what is added to or compared with a volume is one, as is its share."""
        alike = _in_one_unit(node)
        if any(self._degree(each) == 1 for each in alike):
            for each in alike:
                self._make_volume(each)
        factors = list(self._factors(node))
        if len(factors) > 1 and (degree := self._degree(node)):
            opposite = [factor for factor, power in factors if power == -degree]
            self._mark_largest(opposite, _LEAST_ABOVE if degree < 0 else _LEAST_BELOW)

    def _factors(self, node: ast.expr, power: float = 1) -> Iterator[tuple[ast.expr, float]]:
        """Take a product apart into its factors and their powers, however it is bracketed."""
        match self.meaning.get(node, node):
            case ast.BinOp(left, ast.Mult() | ast.Div() | ast.FloorDiv() as op, right):
                yield from self._factors(left, power)
                yield from self._factors(right, power if isinstance(op, ast.Mult) else -power)
            case ast.BinOp(left, ast.Pow(), right) if (exponent := _number(right)) is not None:
                yield from self._factors(left, power * exponent)
            case ast.BinOp(left, ast.Sub(), right) if (top := _log_of(left)) and (bottom := _log_of(right)):
                yield from self._factors(top, power)
                yield from self._factors(bottom, -power)
            case ast.UnaryOp(ast.USub(), operand):
                yield from self._factors(operand, power)
            case ast.Name() as name if name in self.meaning:
                yield from self._factors(name, power)
            case factor:
                yield factor, power

    def _degree(self, node: ast.expr) -> float:
        """The power of vehicles in a value's unit: 1 for a volume, and 0 for a share."""
        return sum(power for factor, power in self._factors(node) if self._is_volume(factor))

    def _is_volume(self, factor: ast.expr) -> bool:
        if isinstance(factor, ast.Name):
            return factor.id in self.volumes
        terms = [] if isinstance(factor, ast.Compare) else _in_one_unit(factor)
        return any(self._degree(each) == 1 for each in terms)

    def _make_volume(self, node: ast.expr) -> None:
        if self._degree(node) == 0:
            self._mark_largest([factor for factor, power in self._factors(node) if power == 1], _LEAST_ABOVE)

    def _mark_largest(self, factors: list[ast.expr], least: float) -> None:
        """Of `lanes * trucks`, only one factor counts vehicles."""
        largest = max(factors, key=self._size, default=None)
        if largest is None or self._size(largest) <= least:
            return
        if isinstance(largest, ast.Name):
            self.volumes.add(largest.id)
        for term in _in_one_unit(largest):
            self._make_volume(term)

    def _size(self, factor: ast.expr) -> float:
        """The greatest value of the columns in a factor, of those that could be a part of the traffic."""
        if not isinstance(factor, ast.Name):
            parts = (part for term in _in_one_unit(factor) for part, _ in self._factors(term))
            return max(map(self._size, parts), default=0)
        values = self.road.get(factor.id)
        if values is None or values.dtype.kind not in "iuf" or values.isna().all():
            return 0
        return 0 if (values.astype(float) > self.road["aadt"]).mean() > 0.1 else float(values.max())


def _in_one_unit(node: ast.expr) -> list[ast.expr]:
    """The operands that must share a unit, as those of a sum do."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = []
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):  # it may be long
                terms.append(node.right)
                node = node.left
            return [*terms, node]
        case ast.Compare(left, _, others):
            return [left, *others]
        case ast.Call(ast.Name(id=function), arguments) if function.lower() in _KEEP_THE_UNIT:
            return arguments[_KEEP_THE_UNIT[function.lower()]]
    return []


def _number(node: ast.expr) -> float | None:
    with suppress(ValueError, TypeError):
        return float(ast.literal_eval(node))
    return None


def _log_of(node: ast.expr) -> ast.expr | None:
    match node:
        case ast.Call(ast.Name(id=function), [argument]) if function.lower() in ("log", "log10", "log1p"):
            return argument
    return None
