"""Telling that an automatic formula is asked for, and what it starts from in a script."""

import re

import pandas as pd

from netscreen.models.auto.assembly import YEAR
from netscreen.models.auto.variables import TRAFFIC
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.formula.terms import Formula, number
from netscreen.models.formula.variables import Variables, quoted

CRASHES_A_YEAR = 5  # on average, for year factors


def is_auto(formula: str | Formula | None) -> bool:
    """Whether a formula is `auto`, with or without a count before it."""
    return isinstance(formula, str) and bool(re.fullmatch(r"(.*~)?\s*auto\s*", formula, re.IGNORECASE))


def base_formula(table: pd.DataFrame, formula: str | Formula) -> Formula:
    """The count that `formula` names, with the traffic and the year factors if the table can give them."""
    variables, base = Variables(table), Formula(response=parse_formula(formula).response)
    if variables.has("aadt") and (variables.numbers("aadt") > 0).any():
        base = base.plus(number(TRAFFIC.expression))
        variables = Variables(table[variables.numbers("aadt") > 0])
    if variables.has("year") and variables.series("year").notna().all():
        counts = pd.Series(variables.numbers(quoted(table, base.response)))
        by_year = counts.groupby(variables.codes("year")[0]).sum()
        if len(by_year) > 1 and by_year.min() > 0 and by_year.mean() >= CRASHES_A_YEAR:
            base = base.plus(YEAR)
    return base
