"""Tables with one row for each vehicle or person, under one crash id."""

import re

import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.categories import KABCO
from netscreen.inputs.cells import clean, matches, quoted
from netscreen.inputs.table import Table

ID_NAME = re.compile(
    r"(?i)(crash|accident|acc|collision|case|report|incident)[ _]?"
    r"(id|no|nbr|num|number|index|key|ref|reference)|id|reference|crn|st_case"
)


def merge_repeats(tidy: pd.DataFrame, table: Table, column: str) -> pd.DataFrame:
    """Let one row stand for each crash, with the worst severity of its rows, and mark the others."""
    ids = table.text(column, "crashes.id")
    if (rounded := matches(clean(ids), r"[0-9][.,][0-9]+[eE]\+[0-9]+")).any():
        raise InputError(
            f"{table.name}: a spreadsheet has rounded the ids in '{column}' to {quoted(ids[rounded])}, so "
            "that different crashes share one. Export them again as text, or leave out crashes.id."
        )
    rows = tidy[ids.notna() & ids.duplicated(keep=False)]
    if rows.empty:
        return tidy
    number = pd.Series(pd.factorize(ids[rows.index])[0], rows.index)
    # Some agencies start their numbers afresh each year.
    year = rows["year"].fillna(rows["year"].groupby(number).transform("min")).fillna(0)
    table.warn(
        year.groupby(number).transform("nunique") > 1,
        f"share their '{column}' with a crash of another year",
        "Each year's rows count as a crash of their own.",
    )
    crash = number * 10_000 + year.astype("int64")
    table.warn(
        _places(rows).groupby(crash).transform("nunique") > 1,
        f"share their '{column}' but not their date or position",
        "They count as one crash. If they are not, leave out crashes.id.",
    )
    usable = rows[rows["status"] != "filtered"]
    located = usable["geometry"].notna() | (usable["measure"].notna() if "measure" in usable else False)
    best_first = (2 * (usable["status"] != "") + ~located).sort_values(kind="stable").index
    extra = best_first[crash[best_first].duplicated()]
    tidy = tidy.copy()
    tidy.loc[extra, "status"] = "duplicate_id"
    if "severity" in tidy:
        grade = rows["severity"].astype(object).map({letter: rank for rank, letter in enumerate(KABCO)})
        worst = grade.astype(float).groupby(crash).transform("min").dropna()
        tidy.loc[worst.index, "severity"] = np.array(list(KABCO))[worst.astype(int)]
    if len(extra):
        notes.assume(
            f"{table.name}: {len(extra):,} row(s) repeat the '{column}' of another row, as with one row for "
            "each vehicle or person. Each crash counts once, with its worst severity."
        )
    return tidy


def warn_of_repeats(tidy: pd.DataFrame, table: Table) -> None:
    """Point out rows that look like the same crash, when the study names no id."""
    usable = tidy[tidy["status"] == ""]
    for column in filter(ID_NAME.fullmatch, table.raw.columns):
        ids = clean(table.raw[column]).loc[usable.index]
        rows = usable[ids.notna() & ids.duplicated(keep=False)]
        again = pd.DataFrame({"id": ids[rows.index], "place": _places(rows)}).duplicated()
        if again.any():
            outcome = f'Each counts as a crash. If they are vehicles or persons, set crashes.id = "{column}".'
            table.warn(again, f"repeat the '{column}', date and position of an earlier row", outcome)
            return
    if "date" in usable and (again := _places(usable).dropna().duplicated()).sum() > max(
        0.2 * len(usable), 5
    ):
        outcome = "Each counts as a crash. If they are vehicles or persons, set crashes.id."
        table.warn(again, "repeat the date and position of an earlier row", outcome)


def _places(rows: pd.DataFrame) -> pd.Series:
    """Return a number that is equal for rows of one date and place, and missing for rows with no place."""
    points = rows["geometry"].to_numpy()
    facts = pd.DataFrame({"x": shapely.get_x(points), "y": shapely.get_y(points)}, index=rows.index)
    facts = facts.join(rows[[name for name in ("year", "date", "route", "measure") if name in rows]])
    number = facts.groupby(list(facts), dropna=False, sort=False).ngroup()
    return number.where(facts.filter(["x", "measure"]).notna().any(axis=1))
