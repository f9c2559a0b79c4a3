"""Filters and derived columns written in a study file.

An expression is parsed and its tree is walked here. Nothing is handed to `eval`, and only columns, literals,
operators and `FUNCTIONS` are understood, so a study file from a colleague cannot run code.
"""

import ast
import operator
import re
from collections.abc import Callable, Container
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from netscreen.errors import InputError, suggest
from netscreen.schema.names import find_column

MOST_STEPS = 500  # in one chain of operations, such as a sum
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log1p": np.log1p,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "round": lambda value, digits=0: np.round(value, int(digits)),
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, yes, no: _choose(test, yes, no),
    "missing": pd.isna,
    "fill": lambda value, default: value.where(value.notna(), default),
    "contains": lambda text, part: text.astype("string").str.contains(part, regex=False),
    "startswith": lambda text, part: text.astype("string").str.startswith(part),
    "concat": lambda *parts: reduce(operator.add, map(_spelled, parts)),
    "pad": lambda text, width: _spelled(text).str.rjust(int(width), "0"),
    "left": lambda text, count: _spelled(text).str[: int(count)],
    "right": lambda text, count: _spelled(text).str[-int(count) :],
    "replace": lambda text, old, new: _spelled(text).str.replace(old, new, regex=False),
}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.Pow: np.float_power,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# GIS users write filters in SQL, analysts in Python. Both are read.
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|`[^`]*`|<>|[<>!=]=|=|[&|]|\b[^\W\d]\w*""")
_SQL = {"=": "==", "<>": "!=", "&": " and ", "|": " or ", "null": "None", "true": "True", "false": "False"}
_SQL |= {word: word for word in ("and", "or", "not", "in", "is")}
_ISO_DATE, _ANY_DATE = r"\d{4}-\d\d-\d\d", r"\d{1,4}[/.-]\w{1,9}[/.-]\d{1,4}\b"


def evaluate(text: str, frame: pd.DataFrame, *, what: str = "the expression") -> pd.Series:
    """Compute an expression for each row. A missing operand or a division by zero gives a missing value."""
    try:
        tree, names = parse(text, set(frame.columns.tolist()))
        with np.errstate(all="ignore"):
            # Labels may repeat, and pandas would align on them.
            rows = frame.reset_index(drop=True) if frame.index.has_duplicates else frame
            result = pd.Series(_Walk(rows, names).value(tree), index=rows.index).set_axis(frame.index)
    except _TooLong as error:
        raise InputError(
            f"Cannot read {what}, '{text[:40]}…': it chains more than {MOST_STEPS} operations, the limit. "
            "Put groups of them in brackets, as in (a + b) + (c + d)."
        ) from error
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(
            f"Cannot read {what}, {text!r}. Put text in single quotes and odd column names in `backticks`."
        ) from error
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"Cannot compute {what}, {text!r}: {error}") from error
    infinite = result.dtype.kind == "f" and np.isinf(result.to_numpy(float, na_value=np.nan)).any()
    return result.replace([np.inf, -np.inf], np.nan) if infinite else result


def mask(text: str, frame: pd.DataFrame, *, what: str = "the filter") -> pd.Series:
    """Tell which rows pass a filter. As in SQL, a row whose answer is unknown does not."""
    result = evaluate(text, frame, what=what)
    if not result.dropna().isin([0, 1]).all():
        raise InputError(f'{text!r} in {what} is not a yes-or-no test. Write one like "lanes >= 2".')
    return result.astype("boolean").fillna(False).astype(bool)


def code_column(name: str) -> str:
    """The column that keeps the codes of a labelled one. Beside it, a filter may give a code or a label."""
    return f"{name}_code"


def columns_in(text: str) -> list[str]:
    """List the columns that an expression reads."""
    return list(_columns_in(text))


@lru_cache(maxsize=1024)
def _columns_in(text: str) -> tuple[str, ...]:
    try:
        tree, names = parse(text)
    except SyntaxError:
        return ()
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    used = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called]
    return tuple(dict.fromkeys(names[name] for name in used))


def parse(text: str, columns: Container[object] = ()) -> tuple[ast.expr, dict[str, str]]:
    """Rewrite as Python with a placeholder for each name, so that `class` or `a b` may be a column.

    Returns the tree, and the name behind each placeholder. Raises SyntaxError if the text cannot be read.
    """
    names: dict[str, str] = {}

    def translate(match: re.Match[str]) -> str:
        token = match.group()
        if token[0] == "'":
            return repr(token[1:-1].replace("''", "'"))
        if token[0] == '"' and token[1:-1] not in columns:  # text in Python, a column in SQL
            return repr(token[1:-1])
        if token.lower() in _SQL and token not in columns:
            return _SQL[token.lower()]
        if token[0] in "<>!=":
            return token
        key = f"n{len(names)}"
        names[key] = token.strip('`"')
        return key

    try:
        tree = ast.parse(f"({_TOKEN.sub(translate, text.strip())})", mode="eval").body
    except (RecursionError, MemoryError) as error:
        raise _TooLong from error
    if _depth(tree) > MOST_STEPS:
        raise _TooLong
    return tree, names


class _TooLong(SyntaxError):
    """An expression beyond `MOST_STEPS`."""


def _depth(tree: ast.expr) -> int:
    """The longest chain of operations, each on the result of the one before."""
    depth = -1
    level: list[ast.AST] = [tree]
    while level:
        level = [
            child for node in level for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)
        ]
        depth += 1
    return depth


def _choose(test: pd.Series, yes: Any, no: Any) -> pd.Series:
    known = test.astype("boolean")
    return pd.Series(np.where(known.fillna(False), yes, no), index=test.index).where(known.notna())


def _spelled(value: Any) -> Any:
    """Write values as text, so that route 2 is '2' and never '2.0'."""
    if not isinstance(value, pd.Series):
        return str(value)
    text = value.astype("string")
    return text.str.removesuffix(".0") if value.dtype.kind == "f" else text


def _is_text(value: Any) -> bool:
    if isinstance(value, pd.Series):
        return pd.api.types.infer_dtype(value) == "string" and bool(value.notna().any())
    return isinstance(value, str)


class _Walk:
    """The value of each kind of node that an expression may hold."""

    def __init__(self, frame: pd.DataFrame, names: dict[str, str]) -> None:
        self.frame, self.names = frame, names

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=str() | int() | float() as literal):
                return literal
            case ast.Name(id=key):
                return self.column(self.names[key])
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                return self.arithmetic(node)
            case ast.UnaryOp(ast.USub(), operand):
                return -self.number(operand)
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return ~self.truth(operand)
            case ast.BoolOp(op, values):
                return reduce(
                    operator.and_ if isinstance(op, ast.And) else operator.or_, map(self.truth, values)
                )
            case ast.Compare(left, ops, rights):
                return reduce(operator.and_, map(self.compare, [left, *rights], ops, rights))
            case ast.Call(ast.Name(id=key), args, []):
                name = self.names[key].lower()
                if name not in FUNCTIONS:
                    raise ValueError(f"there is no function '{name}'. {suggest(name, FUNCTIONS)}")
                function = FUNCTIONS[name]
                if isinstance(function, np.ufunc):
                    if len(args) != function.nin:  # one more would be an array to overwrite
                        raise ValueError(f"{name} takes {function.nin} value(s), not {len(args)}.")
                    return function(*map(self.number, args))
                return function(*map(self.value, args))
        raise ValueError(
            f"only columns, values, operators and these functions may be used: {', '.join(FUNCTIONS)}."
        )

    def arithmetic(self, node: ast.expr) -> Any:
        """Work through a chain like a + b − c in a loop, since a long sum would exhaust the stack."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            steps.append((_ARITHMETIC[type(node.op)], node.right))
            node = node.left
        result = self.number(node)
        for apply, operand in reversed(steps):
            result = apply(result, self.number(operand))
        return result

    def column(self, name: str) -> pd.Series:
        if (own := find_column(name, self.frame.columns)) is None:
            raise ValueError(f"there is no column '{name}'. {suggest(name, self.frame.columns)}")
        column = self.frame[own]
        return column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column

    def codes(self, node: ast.expr) -> pd.Series | None:
        """The codes behind a column of labels: as numbers, if they all are."""
        name = find_column(self.names[node.id], self.frame.columns) if isinstance(node, ast.Name) else None
        if name is None or code_column(name) not in self.frame or not _is_text(self.column(name)):
            return None
        codes = self.column(code_column(name))
        numbers = pd.to_numeric(codes, errors="coerce")
        return numbers if numbers.count() == codes.count() else codes

    def labels_or_codes(self, node: ast.expr, other: ast.expr) -> Any:
        """A labelled column gives its codes when it is compared with a number, or with a code in quotes."""
        values, codes = self.value(node), self.codes(node)
        if codes is None or self.codes(other) is not None:
            return values
        given = self.value(other)
        if not isinstance(given, str):
            return values if _is_text(given) else codes
        is_code = re.fullmatch(r"-?[0-9]+", given) if codes.dtype.kind in "iuf" else codes.eq(given).any()
        return codes if is_code and not values.eq(given).any() else values

    def number(self, node: ast.expr) -> Any:
        value = self.value(node) if (codes := self.codes(node)) is None else codes
        if _is_text(value):
            raise ValueError(f"'{getattr(value, 'name', value)}' is text, and arithmetic needs numbers.")
        if not isinstance(value, pd.Series):
            return float(value)
        return (value.astype("Float64") if value.dtype == object else value).astype(float)

    def truth(self, node: ast.expr) -> pd.Series:
        return pd.Series(self.value(node), index=self.frame.index).astype("boolean")

    def compare(self, first: ast.expr, op: ast.cmpop, second: ast.expr) -> pd.Series:
        left = pd.Series(self.value(first), index=self.frame.index)
        if isinstance(op, ast.Is | ast.IsNot) and isinstance(second, ast.Constant) and second.value is None:
            return left.isna() if isinstance(op, ast.Is) else left.notna()
        if isinstance(op, ast.In | ast.NotIn):
            options = second.elts if isinstance(second, ast.List | ast.Tuple | ast.Set) else [second]
            found = reduce(operator.or_, (self.compare(first, ast.Eq(), option) for option in options))
            return found if isinstance(op, ast.In) else ~found
        if type(op) not in _COMPARISONS:
            raise ValueError("'is' only goes with 'null'. Compare values with ==.")
        left = pd.Series(self.labels_or_codes(first, second), index=self.frame.index)
        if isinstance(second, ast.Constant) and isinstance(second.value, str) and _is_text(left):
            _refuse_near_miss(second.value, left)
        right = pd.Series(self.labels_or_codes(second, first), index=self.frame.index)
        known = left.notna() & right.notna()
        sides = _comparable([left[known], right[known]], ordered=not isinstance(op, ast.Eq | ast.NotEq))
        return _COMPARISONS[type(op)](*sides).astype("boolean").reindex(left.index)


def _refuse_near_miss(text: str, column: pd.Series) -> None:
    """Where the column says 'RURAL', `!= 'Rural'` would quietly pass every row."""
    values = set(column.dropna().unique())
    alike = sorted(value for value in values if value.strip().casefold() == text.strip().casefold())
    if alike and text not in values:
        raise ValueError(f"no value is '{text}'. Write it as the column does: '{alike[0]}'.")


def _comparable(sides: list[pd.Series], *, ordered: bool) -> list[pd.Series]:
    """Bring both sides to one type, and refuse a comparison that would quietly give the wrong answer."""
    texts = [side for side in sides if _is_text(side)]
    dated = any(side.dtype.kind == "M" for side in sides)
    if dated or ordered:
        for spellings in (pd.Series(text.unique(), dtype="string") for text in texts):
            odd = spellings[~spellings.str.match(_ISO_DATE) & (dated | spellings.str.match(_ANY_DATE))]
            if len(odd):
                raise ValueError(
                    f"the order of day and month in '{odd.iloc[0]}' is not known. Write dates as "
                    "'2020-06-01', and compare them with the column that the study names as a date."
                )
    if dated or len(texts) != 1:
        return sides
    # lanes == '2' must not be quietly false on a column of numbers, nor code == 2 on one of text.
    numbers = [pd.to_numeric(side, errors="coerce") for side in sides]
    unread = numbers[0].isna() | numbers[1].isna()
    if unread.all() or (ordered and unread.any()):
        raise ValueError(
            f"it compares numbers with text such as '{texts[0][unread].iloc[0]}'. "
            "Check the column's name, its values and the quotes."
        )
    return numbers
