"""Guessing the column that ties together the rows of one crash."""

import pandas as pd

from netscreen.inputs.guessing.clues import named_like
from netscreen.inputs.guessing.guess import Guess, columns_of
from netscreen.inputs.guessing.trials import readable
from netscreen.inputs.positions import shapes_of
from netscreen.inputs.table import Table

_ROWS_JUDGED = 5000


def guess_id(crashes: Table, keys: list[Guess], years: pd.Series) -> list[Guess]:
    """Find a column that repeats only among rows of one time and place, as with a row for each vehicle."""
    facts = _time_and_place(crashes, keys)
    named = named_like("crash_id", crashes.raw)
    # Many crashes share a place and a year, so without dates only a telling name will do.
    twins = facts.duplicated(keep=False)
    unnamed = (
        _constant_among(crashes, facts[twins]) if columns_of("date", keys) and twins.mean() > 0.05 else []
    )
    offers = []
    for column, ids in readable(crashes.text, [*named, *(name for name in unnamed if name not in facts)]):
        # Ids may start afresh each year.
        crash = (
            pd.DataFrame({"id": ids, "year": years.reindex(ids.index)})
            .groupby(["id", "year"], dropna=False)
            .ngroup()
        )
        repeats = crash[crash.duplicated(keep=False)]
        if repeats.empty:
            continue
        some = repeats[repeats.isin(repeats.unique()[:_ROWS_JUDGED])]
        agree = (facts.loc[some.index].groupby(some).nunique() <= 1).all(axis=1).mean()
        why = f"{crash.duplicated().sum():,} rows repeat an id"
        if agree > 0.9 and facts.shape[1] > 1:
            return [Guess("id", column, f"{why} at one time and place, as with a row for each vehicle")]
        if column in named:
            offers.append(Guess("id", column, f"{why}, but differ in time or place", "offer"))
    return offers[:1]


def _time_and_place(crashes: Table, keys: list[Guess]) -> pd.DataFrame:
    roles = ("date", "year", "x", "y", "coordinates", "route", "measure")
    facts = crashes.raw[[name for key in roles for name in columns_of(key, keys) if name in crashes.raw]]
    if layers := shapes_of(crashes):
        corners = pd.concat([shapes.bounds[["minx", "miny"]] for _, shapes in layers])
        facts = facts.join(corners.add_prefix("shape's "))
    return facts


def _constant_among(crashes: Table, twins: pd.DataFrame) -> list[str]:
    """The columns of labels that rows of one time and place share, and that most other rows do not."""
    group = twins.astype(str).groupby(list(twins), dropna=False).ngroup()
    some = group[group < _ROWS_JUDGED]
    return [
        str(name)
        for name, column in crashes.raw.items()
        if column.nunique() >= 0.9 * (len(column) - len(group) + group.nunique())
        and (column[some.index].groupby(some).nunique() <= 1).mean() > 0.9
        and not column.dropna().head(200).astype(str).str.contains(r"\d[.,:]\d*[1-9]").any()
    ]
