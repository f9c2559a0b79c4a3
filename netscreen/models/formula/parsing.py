"""Reading a model formula into terms.

The formula libraries hand each factor to `eval`. Here a factor is only text for `netscreen.expressions`,
so a formula from a study file or a saved SPF cannot run code.
"""

import re

from netscreen.errors import InputError
from netscreen.models.formula.terms import Factor, Formula, Term, smooth

_MOST_TERMS = 500
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_NAME = re.compile(r"[^\W\d][\w.]*")
_NUMBER = r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*"
_CALL = re.compile(r"([^\W\d][\w.]*)\s*\((.*)\)", re.DOTALL)
_REFERENCE = re.compile(
    r"""(?:(?:contr\.)?[Tt]reatment\()?\s*(?:(?:reference|base)\s*=\s*)?('[^']*'|"[^"]*"|[-\w.]+)\s*\)?"""
)


def parse_formula(formula: str | Formula) -> Formula:
    """Read text like `crashes ~ log(aadt) + C(year)`. A formula that is already read is passed through."""
    if isinstance(formula, Formula):
        return formula
    return Formula(parse_terms(formula), split_response(formula)[0])


def split_response(formula: str) -> tuple[str, str]:
    """Separate the count from the right-hand side. Without a `~`, the count is the column `crashes`."""
    if not isinstance(formula, str):
        raise InputError(f"A formula is text like 'crashes ~ log(aadt)', not {formula!r}.")
    *left, right = (piece for _, piece in _split(formula, "~"))
    if len(left) > 1:
        raise InputError(f"The formula {formula!r} has more than one '~'.")
    response = left[0] if left and left[0] else "crashes"
    return f"`{response}`" if "." in response and _NAME.fullmatch(response) else response, right


def parse_terms(text: str) -> tuple[Term, ...]:
    """Read a right-hand side: `+`, `-`, `:`, `*`, brackets, and `0` or `- 1` for no intercept."""
    try:
        terms = _sum(split_response(text)[1], [()])
    except RecursionError as error:
        raise InputError("The formula has too many brackets inside each other.") from error
    if not terms:
        raise InputError(f"The formula {text!r} has no terms. Write '1' for a constant alone.")
    return tuple(sorted(terms, key=len))


def _split(text: str, operators: str) -> list[tuple[str, str]]:
    """Cut at the operators outside quotes and brackets. Each piece comes with the operator before it."""
    pieces, depth, start, before = [], 0, 0, ""
    for match in re.finditer(rf"{_QUOTED}|\*\*|.", text, re.DOTALL):
        token = match.group()
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth < 0:
            break
        if depth == 0 and len(token) == 1 and token in operators:
            pieces.append((before, text[start : match.start()].strip()))
            before, start = token, match.end()
    if depth:
        raise InputError(f"The brackets in the formula {text!r} do not match.")
    return [*pieces, (before, text[start:].strip())]


def _sum(text: str, terms: list[Term]) -> list[Term]:
    pieces = _split(text, "+-")
    for sign, piece in pieces[1:] if len(pieces) > 1 and not pieces[0][1] else pieces:
        if not piece:
            raise InputError(f"A term is missing in the formula {text!r}. Write '1' for a constant alone.")
        named: list[Term] = [()] if piece in ("0", "1") else _product(piece)
        if (sign == "-") != (piece == "0"):
            terms = [term for term in terms if set(term) not in map(set, named)]
        else:
            terms = _distinct(terms + named)
    return terms


def _product(text: str) -> list[Term]:
    terms: list[Term] = []
    for _, piece in _split(text, "*"):
        crossed: list[Term] = [()]
        for _, atom in _split(piece, ":"):
            crossed = _cross(crossed, _atom(atom))
        terms = _distinct(terms + crossed + _cross(terms, crossed))
    return terms


def _cross(first: list[Term], second: list[Term]) -> list[Term]:
    return _distinct([tuple(dict.fromkeys(a + b)) for a in first for b in second])


def _distinct(terms: list[Term]) -> list[Term]:
    kept: dict[frozenset[Factor], Term] = {}
    for term in terms:
        kept.setdefault(frozenset(term), term)
    if len(kept) > _MOST_TERMS:
        raise InputError(f"The formula has more than {_MOST_TERMS} terms, the limit. Use fewer.")
    return list(kept.values())


def _atom(text: str) -> list[Term]:
    if len(_split(text, "/^|%<>=,")) == 1:
        if _NAME.fullmatch(text) or re.fullmatch(r"`[^`]+`", text):
            return [(Factor(text, f"`{text.strip('`')}`"),)]
        if text[:1] + text[-1:] == "()" and len(_split(text[1:-1], "<>=")) == 1:
            return _sum(text[1:-1], [])
        if text[:1] + text[-1:] in ("()", "{}"):
            return [(Factor(text, text[1:-1]),)]
        if call := _CALL.fullmatch(text):
            return [(_call(text, call[1], call[2].strip()),)]
    raise InputError(
        f"Cannot read the term {text!r}. Put arithmetic inside I(), as in I(aadt / 1000) or I(grade ** 2), "
        "and odd column names in `backticks`."
    )


def _without_numpy(expression: str) -> str:
    return re.sub(rf"({_QUOTED})|\bnp\.", lambda match: match[1] or "", expression)


def _smooth(text: str, inside: str) -> Factor:
    variable, *options = (piece for _, piece in _split(inside, ","))
    variable = _without_numpy(variable)
    variable = f"`{variable}`" if _NAME.fullmatch(variable) else variable
    if variable and not options:
        return smooth(variable, name=text)
    if variable and len(options) == 1:
        if df := re.fullmatch(r"df\s*=\s*(\d+)", options[0]):
            return smooth(variable, df=int(df[1]), name=text)
        if knots := re.fullmatch(rf"knots\s*=\s*[\[(]({_NUMBER}(?:,{_NUMBER})+)[\])]", options[0]):
            return smooth(variable, knots=[float(knot) for knot in knots[1].split(",")], name=text)
    raise InputError(f"Cannot read {text!r}. Write smooth(x), smooth(x, df=3) or smooth(x, knots=[0, 2, 5]).")


def _call(text: str, function: str, inside: str) -> Factor:
    if function == "offset":
        raise InputError(f"Leave {text} out of the formula and give what is inside its log as `exposure`.")
    if function == "Q":
        return Factor(text, f"`{inside[1:-1]}`")
    if function == "smooth":
        return _smooth(text, inside)
    if function != "C":
        return Factor(text, _without_numpy(inside if function == "I" else text))
    variable, *options = (piece for _, piece in _split(inside, ","))
    variable = f"`{variable}`" if _NAME.fullmatch(variable) else variable
    if not options:
        return Factor(text, variable, categorical=True)
    if len(options) > 1 or not (reference := _REFERENCE.fullmatch(options[0])):
        raise InputError(f"Cannot read {text!r}. Write C(system) or C(system, reference='Primary').")
    return Factor(text, variable, categorical=True, reference=reference[1].strip("'\""))
