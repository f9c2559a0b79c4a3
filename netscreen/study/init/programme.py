"""The [programme] that a first study offers, with the kinds of crash that the file's own words give away."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from netscreen.inputs.guessing.guess import Guess, in_expression
from netscreen.inputs.guessing.survey import Survey
from netscreen.inputs.guessing.trials import first_values
from netscreen.inputs.table import Table
from netscreen.schema.context import words_of
from netscreen.study.init.text import Block

_MOST_VALUES = 60
_YES = ("y", "yes", "true", "1", "1.0")
_NO = ("n", "no", "false", "0", "0.0", "u", "unknown")
_NEGATED = r"\b(no|not|non|without) (an? )?$"
_TYPE = r"type|typ|manner|collision|impact|event|harm|nature|mode|config|kind|object"


class _Clue(NamedTuple):
    """Patterns, for words joined by spaces."""

    values: str  # the values of such crashes, or the whole name of a column that says yes or no
    column: str  # the name of a column in which such values mean it


_KINDS = {
    "night": _Clue(r"dark(ness)?|night( ?time)?", r"light|lgt|illum|dark|night"),
    "wet": _Clue(r"wet|damp|flood(ed)?|standing water", r"surf|road|pavement|rd ?cond|condition"),
    "run_off_road": _Clue(
        r"r[au]n off( the)?( road(way)?)?|road(way)? departure|fixed object|overturn\w*|roll ?over",
        _TYPE,
    ),
    "head_on": _Clue(r"head ?on|front to front", _TYPE),
    "opposite_sideswipe": _Clue(r"side ?swipe opp\w*|opposite( direction)? side ?swipe", _TYPE),
    "rear_end": _Clue(r"rear ?end|front to rear", _TYPE),
    "angle": _Clue(r"angle|broadside|t bone", _TYPE),
    "pedestrian": _Clue(r"ped(estrian)?s?", _TYPE),
    "bicycle": _Clue(r"bi(ke|cycle|cyclist)s?|pedal ?cycl\w+|(?<!motor )cycl(e|ist)s?", _TYPE),
    "animal": _Clue(r"animals?|wildlife|deer|elk|moose", _TYPE),
}


def programme_stub(survey: Survey) -> list[Block]:
    """Two tables, all in comments: costs and a budget can only come from the user."""
    kinds = crash_kinds(survey.crash_sample)
    keys = [Guess(f"crash_kinds.{kind}", test, status="offer") for kind, test in kinds] or [
        Guess("crash_kinds.night", "light in (4, 5, 6)", "an example. Likewise wet, run_off_road", "offer")
    ]
    keys += [
        Guess("site_kinds.rural", "area == 'R'", "an example. Likewise two_lane, signalised", "offer"),
        Guess("budget", 1_000_000, "buys the best of the countermeasures that have a cost", "offer"),
    ]
    priced = [
        Guess("name", "Curve warning signs", "one of the library's, or your own with a cmf", "offer"),
        Guess("cost", 10_000, "an example. Or cost_per_km", "offer"),
    ]
    if survey.serious_crashes is None:
        priced.append(
            Guess("crash_cost", 100_000, "an example: what a crash costs, with no severity", "offer")
        )
    return [
        Block(
            "[programme]", keys, "suggests countermeasures, with the most that each may cost", offered=True
        ),
        Block("[[programme.countermeasures]]", priced, offered=True),
    ]


def crash_kinds(table: Table) -> Iterator[tuple[str, str]]:
    """Each kind that can be recognised, with its filter. Codes say nothing without their code book."""
    few = {str(name): first_values(cells, _MOST_VALUES + 1) for name, cells in table.raw.items()}
    columns = {
        name: table.values(name).dropna() for name, seen in few.items() if 0 < len(seen) <= _MOST_VALUES
    }
    for kind, clue in _KINDS.items():
        tests = [test for name, values in columns.items() if (test := _test(clue, name, values))]
        if tests:
            yield kind, max(tests, key=lambda test: test[0])[1]


def _test(clue: _Clue, name: str, values: pd.Series) -> tuple[int, str] | None:
    """How many crashes a column tells to be of a kind, and the filter for them."""
    distinct = sorted(values.unique().tolist(), key=str)
    is_flag = all(str(value).lower() in (*_YES, *_NO) for value in distinct)
    if is_flag and re.fullmatch(
        rf"(is )?({clue.values})( (flag|ind|involved|related|crash))?", words_of(name)
    ):
        meant = [value for value in distinct if str(value).lower() in _YES]
    elif re.search(clue.column, words_of(name)):
        meant = [value for value in distinct if isinstance(value, str) and _says(clue.values, value)]
    else:
        return None
    if not 0 < len(meant) < len(distinct):
        return None
    spelled = [
        "'" + value.replace("'", "''") + "'" if isinstance(value, str) else f"{value:g}" for value in meant
    ]
    test = f"== {spelled[0]}" if len(meant) == 1 else f"in ({', '.join(spelled)})"
    return int(values.isin(meant).sum()), f"{in_expression(name)} {test}"


def _says(pattern: str, value: str) -> bool:
    found = re.search(rf"\b({pattern})\b", text := words_of(value))
    return found is not None and not re.search(_NEGATED, text[: found.start()])
