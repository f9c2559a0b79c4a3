"""Tables with one row for each vehicle or person, under one crash id."""

import re

import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.table import Table
from netscreen.inputs.values.categories import KABCO
from netscreen.inputs.values.cells import clean, listed, matches, quoted, spell

_MOST_ROUNDED = 0.5  # of the ids. Beyond that the column no longer tells crashes apart
ID_NAME = re.compile(
    r"(?i)(crash|accident|acc|collision|case|report|incident)[ _]?"
    r"(id|no|nbr|num|number|index|key|ref|reference)|id|reference|crn|st_case"
)


def merge_repeats(tidy: pd.DataFrame, table: Table, column: ColumnKey) -> tuple[pd.DataFrame, np.ndarray]:
    """Let one row stand for each crash, with the worst severity of its rows, and mark the others.

    Also returns, for each row, the row that stands for it: itself unless it is marked.
    """
    ids, crash_row = table.text(column, "crashes.id"), tidy.index.to_numpy(copy=True)
    ids = _told_apart(ids, tidy, table)
    rows = tidy[ids.notna() & ids.duplicated(keep=False)]
    if rows.empty:
        return tidy, crash_row
    crash = _crash_numbers(rows, ids[rows.index], table)
    usable = rows[rows["status"] != "filtered"]
    located = usable["geometry"].notna() | (usable["measure"].notna() if "measure" in usable else False)
    best_first = (2 * (usable["status"] != "") + ~located).sort_values(kind="stable").index
    crash_row[best_first] = best_first.to_series().groupby(crash[best_first]).transform("first")
    extra = tidy.index[crash_row != tidy.index]
    tidy = tidy.copy()
    tidy.loc[extra, "status"] = "duplicate_id"
    if "severity" in tidy:
        grade = rows["severity"].astype(object).map({letter: rank for rank, letter in enumerate(KABCO)})
        worst = grade.astype(float).groupby(crash).transform("min").dropna()
        tidy.loc[worst.index, "severity"] = np.array(list(KABCO))[worst.astype(int)]
    if len(extra):
        notes.assume(
            f"{table.name}: {len(extra):,} row(s) repeat the '{ids.name}' of another row, as with one row "
            "for each vehicle or person. Each crash counts once, with its worst severity.",
            code="rows_of_one_crash",
        )
    return tidy, crash_row


def _told_apart(ids: pd.Series, tidy: pd.DataFrame, table: Table) -> pd.Series:
    """Add the date and place to ids that a spreadsheet wrote as 2.02101E+12, which crashes may share."""
    rounded = matches(clean(ids), r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+")
    if rounded.sum() > _MOST_ROUNDED * ids.count():
        raise InputError(
            f"{table.name}: a spreadsheet has rounded the ids in '{ids.name}' to {quoted(ids[rounded])}, so "
            "that different crashes share one. Export them again as text, or leave out crashes.id."
        )
    table.warn(
        rounded,
        f"have a '{ids.name}' that a spreadsheet has rounded ({quoted(ids[rounded])})",
        "Such rows are one crash only where their date and position agree too.",
        code="rounded_ids",
    )
    if not rounded.any():
        return ids
    places = _places(tidy[rounded]).dropna()
    return ids.mask(rounded, ids[places.index].astype(str) + " at " + places.astype(str))


def _crash_numbers(rows: pd.DataFrame, ids: pd.Series, table: Table) -> pd.Series:
    """Number the crashes among rows with repeated ids.

    Ids may start afresh each year or in each district, so only rows that share their date too are one crash.
    """
    number = pd.Series(pd.factorize(ids)[0], rows.index)
    when = rows[[name for name in ("year", "date") if name in rows]]
    when = when.fillna(when.groupby(number).transform("first"))  # often only the first row has them
    crash = when.groupby([number, *when], dropna=False, sort=False).ngroup()
    table.warn(
        crash.groupby(number).transform("nunique") > 1,
        f"share their '{ids.name}' with a crash of another {when.columns[-1]}",
        "They count as separate crashes.",
        code="id_reused",
    )
    points = rows["geometry"].to_numpy()
    place = pd.DataFrame({"x": shapely.get_x(points), "y": shapely.get_y(points)}, rows.index)
    apart = (place.join(rows.filter(["measure"])).groupby(crash).transform("nunique") > 1).any(axis=1)
    if apart.sum() > max(len(table.index) / 2, 20):
        raise InputError(
            f"{table.name}: '{ids.name}' does not tell crashes apart, since {apart.sum():,} rows share it "
            f"with a row at another place ({table.examples(rows.index[apart])}). Name another column as "
            "crashes.id, or none."
        )
    table.warn(
        apart,
        f"share their '{ids.name}' but not their position",
        "They count as one crash. If they are not, leave out crashes.id.",
        code="id_at_several_places",
    )
    return crash


def warn_of_repeats(tidy: pd.DataFrame, table: Table) -> None:
    """Point out rows that look like the same crash, when the study names no id."""
    usable = tidy[tidy["status"] == ""]
    for column in filter(ID_NAME.fullmatch, table.raw.columns):
        ids = clean(table.raw[column]).loc[usable.index]
        rows = usable[ids.notna() & ids.duplicated(keep=False)]
        again = pd.DataFrame({"id": ids[rows.index], "place": _places(rows)}).duplicated()
        if again.any():
            outcome = f'Each counts as a crash. If they are vehicles or persons, set crashes.id = "{column}".'
            table.warn(
                again,
                f"repeat the '{column}', date and position of an earlier row",
                outcome,
                code="repeated_ids",
            )
            return
    again, many = _places(usable).dropna().duplicated(), max(0.2 * len(usable), 5)
    if "date" in usable and again.sum() > many:
        outcome = "Each counts as a crash. If they are vehicles or persons, set crashes.id."
        table.warn(again, "repeat the date and position of an earlier row", outcome, code="repeated_places")
    elif again.sum() > 0.05 * len(usable):
        # A few rows are alike by chance where the table says little about each crash.
        said = table.raw.drop(columns=["OBJECTID", "fid"], errors="ignore")  # a layer's ids always differ
        copies = said.loc[again.index].astype("string").duplicated()
        if copies.sum() > max(0.05 * len(usable), 5):
            outcome = "Each counts as a crash. Check that no export was added twice."
            table.warn(copies, "are copies of an earlier row", outcome, code="copied_rows")


def warn_of_piles(tidy: pd.DataFrame, table: Table) -> None:
    """Point out a position with far more crashes than any busy junction: it would top the ranking."""
    points = tidy["geometry"][(tidy["status"] == "") & tidy["geometry"].notna()]
    xy = shapely.get_coordinates(points.to_numpy())
    spot = pd.Series(xy[:, 0] + 1j * xy[:, 1], points.index)
    counts = spot.value_counts()
    if len(counts) >= 50:
        piles = counts.index[counts >= max(20, 5 * counts.iloc[9])]
        table.warn(
            spot.isin(piles),
            f"lie at {len(piles)} identical position(s), with five times as many crashes as other crowded "
            "ones",
            "If those stand for an unknown place, such as a town's centre, they make false hot spots: empty "
            "their coordinates, or leave them out with crashes.where.",
            code="position_pile",
        )


def warn_of_milepost_piles(tidy: pd.DataFrame, table: Table) -> None:
    """Point out mileposts, such as 0, with far more crashes than the busiest places further along."""
    if "measure" not in tidy:
        return
    posted = tidy.loc[(tidy["status"] == "") & tidy["geometry"].isna(), ["route", "measure"]].dropna()
    size = posted.groupby(["route", "measure"])["route"].transform("size")
    spots = posted.assign(size=size).drop_duplicates().sort_values("size", ascending=False, kind="stable")
    if len(spots) < 50:
        return
    # Ramps are short, so that they crowd all the low mileposts. The yardstick is taken beyond those.
    further = spots["measure"].rank(method="dense", pct=True) > 0.25
    crowded = spots[further].drop_duplicates("measure")["size"].head(10).iloc[-1]
    piles = spots[spots["size"] >= max(20, 5 * crowded)]
    places = [f"{count:,} at {spell(measure)} on {route}" for route, measure, count in piles.to_numpy()]
    table.warn(
        size >= max(20, 5 * crowded),
        f"pile up at {len(piles):,} milepost(s) ({listed(places, 3)})",
        "They make false hot spots if that milepost stands for an unknown place, or if crashes.route files "
        "ramps and spurs under their main line. Check that column, or leave them out with crashes.where.",
        code="milepost_pile",
    )


def _places(rows: pd.DataFrame) -> pd.Series:
    """Return a number that is equal for rows of one date and place, and missing for rows with no place."""
    points = rows["geometry"].to_numpy()
    facts = pd.DataFrame({"x": shapely.get_x(points), "y": shapely.get_y(points)}, index=rows.index)
    facts = facts.join(rows[[name for name in ("year", "date", "route", "measure") if name in rows]])
    number = facts.groupby(list(facts), dropna=False, sort=False).ngroup()
    return number.where(facts.filter(["x", "measure"]).notna().any(axis=1))
