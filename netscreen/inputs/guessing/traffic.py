"""Guessing the column of traffic."""

import re
from datetime import date

import pandas as pd

from netscreen.inputs.guessing.clues import named_like, ruled_out, says
from netscreen.inputs.guessing.guess import Guess, in_expression, one_or_list
from netscreen.inputs.guessing.trials import number_columns, readable
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed
from netscreen.schema.context import words_of

_DIRECTION = re.compile(
    r"\b(?:[nsew]b?|(?:north|south|east|west)(?: ?bound)?|(?:dir|direction|ri?|richtung|sens|sentido) ?[12ab]"
    r"|ab|ba|ft|tf|inc\w*|dec\w*|fwd|forward|rev|reverse|inbound|outbound|hin|ruck|heen|terug)\b"
)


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
    whole = [name for name in whole if not _is_forecast(name)] or whole or list(columns)
    if both_ways := [name for name in whole if not _directions_of(name, whole)]:
        whole = both_ways
    else:
        return _added_up({name: columns[name] for name in _directions_of(whole[0], whole)}, len(table.raw))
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


def _is_forecast(column: str) -> bool:
    return any(date.today().year < int(year) < 2100 for year in re.findall(r"\d{4}", column))


def _directions_of(column: str, columns: list[str]) -> list[str]:
    """The columns whose names differ from this one's only by a direction of travel, if there are several."""
    stem = _DIRECTION.sub("*", words_of(column))
    alike = [name for name in columns if "*" in stem and _DIRECTION.sub("*", words_of(name)) == stem]
    return alike if len(alike) > 1 else []


def _added_up(directions: dict[str, pd.Series], rows: int) -> tuple[Guess, pd.Series]:
    """The key for traffic that has a column for each direction. A one-way road leaves one of them blank."""
    terms = [
        in_expression(name) if len(values) == rows else f"fill({in_expression(name)}, 0)"
        for name, values in directions.items()
    ]
    total = pd.DataFrame(directions).sum(axis=1)
    return Guess(
        "aadt", " + ".join(terms), f"each direction's vehicles a day, median {total.median():,.0f}"
    ), total


def _years_of(column: str, columns: list[str]) -> list[str]:
    """The columns whose names differ from this one's only by a year. A road may be counted in any of them."""
    return [name for name in columns if re.sub(r"\d+", "", name) == re.sub(r"\d+", "", column)]
