"""The columns in miles that stand beside the metric ones in a study with imperial units."""

from dataclasses import replace

import pandas as pd

from netscreen.schema.columns import Column, Columns, Divisor
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import LENGTH
from netscreen.units import KM_PER_MILE


def mile_twin(column: Column) -> Column | None:
    """The column that repeats a length, or a figure per km and year, in miles."""
    if column.name == LENGTH.name:
        return replace(column, quantity="length_mi", unit="mi", repeats=column.name)
    if column.divisor is Divisor.KM_YEAR:
        return replace(column, divisor=Divisor.MILE_YEAR, repeats=column.name)
    return None


def metric_twin(column: Column) -> Column:
    """The column that one in miles repeats; any other as it is."""
    if column.name == "length_mi":
        return LENGTH
    return (
        replace(column, divisor=Divisor.KM_YEAR, repeats="")
        if column.divisor is Divisor.MILE_YEAR
        else column
    )


def with_miles(table: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, Columns]:
    """Put a twin in miles after each length and each figure per km and year."""
    found = (mile_twin(columns.describe(str(name))) for name in table if table[name].dtype.kind == "f")
    twins = {twin.repeats: twin for twin in found if twin}
    values = {
        twin.name: table[name] * KM_PER_MILE
        if twin.divisor is Divisor.MILE_YEAR
        else table[name] / KM_PER_MILE
        for name, twin in twins.items()
    }
    table = rename_clashes(table, values)
    order = [each for name in table for each in ([name, twins[name].name] if name in twins else [name])]
    both = pd.concat([table, pd.DataFrame(values, index=table.index)], axis=1)[order]
    return both, columns.including(twins.values())
