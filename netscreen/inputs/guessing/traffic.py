"""Guessing the column of traffic."""

import re

import pandas as pd

from netscreen.inputs.guessing.clues import named_like, ruled_out, says
from netscreen.inputs.guessing.guess import Guess, one_or_list
from netscreen.inputs.guessing.trials import number_columns, readable
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed


def traffic_columns(table: Table) -> dict[str, pd.Series]:
    """The columns that could be vehicles a day, the likeliest by name first, with their known values."""
    columns = readable(table.aadt, named_like("aadt", table.raw), least=0)
    return {name: values for name, values in columns if values.max() >= 100}


def guess_aadt(table: Table) -> tuple[Guess, pd.Series] | None:
    """Return the key for all of the traffic, and the values that it gives."""
    columns = traffic_columns(table)
    if not columns:
        return None
    medians = {name: values.median() for name, values in columns.items()}
    # A column with a small part of another's traffic counts one class of vehicle, whatever its name.
    whole = [
        name for name in columns if not any(_is_part_of(columns[name], other) for other in columns.values())
    ]
    whole = whole or list(columns)
    fullest = max(len(columns[name]) for name in whole)
    first = next(
        name for name in whole if sum(len(columns[each]) for each in _years_of(name, whole)) >= fullest / 2
    )
    taken, values = [first], columns[first]
    for name in _years_of(first, whole):
        if not columns[name].index.isin(values.index).all():
            taken.append(name)
            values = values.combine_first(columns[name])
    why = f"vehicles a day, median {values.median():,.0f}"
    if gaps := len(table.raw) - len(values):
        why += f"; {max(gaps / len(table.raw), 0.01):.0%} of the rows have none"
    if others := [f"{name} ({median:,.0f})" for name, median in medians.items() if name not in taken]:
        why += f"; or else {listed(others, 3)}"
    return Guess("aadt", one_or_list(taken), why), values


def without_traffic(roads: Table) -> Guess:
    """The key for roads of which no file has counts. It names the columns that might be some after all."""
    numbers = readable(roads.numbers, number_columns(roads), least=0)
    alike = [
        name
        for name, values in numbers
        if 200 <= values.median() <= 100_000
        and values.max() <= 400_000
        and (values % 1 == 0).mean() > 0.9
        and not ruled_out("aadt", name)
        and not says(r"\w*id|\w*len\w*|zip\w*|from|to|no|num\w*", name)
    ]
    mend = (
        f"If {' or '.join(alike[:3])} is vehicles a day, name it here"
        if alike
        else "If you have counts, name their column here"
    )
    return Guess(
        "aadt", False, f"no column looks like traffic, so busy and dangerous cannot be told apart. {mend}"
    )


def _is_part_of(values: pd.Series, other: pd.Series) -> bool:
    """Compare on the same rows, since a sparse column may count only the busiest roads."""
    ratios = (values / other).dropna()
    return bool(len(ratios) and ratios.median() < 1 / 3)


def _years_of(column: str, columns: list[str]) -> list[str]:
    """The columns whose names differ from this one's only by a year. A road may be counted in any of them."""
    return [name for name in columns if re.sub(r"\d+", "", name) == re.sub(r"\d+", "", column)]
