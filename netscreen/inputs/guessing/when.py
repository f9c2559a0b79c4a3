"""Guessing when the crashes happened, and the period that their records cover."""

import calendar
from datetime import date
from functools import partial

import pandas as pd

from netscreen.errors import InputError
from netscreen.inputs.coverage import covered_period
from netscreen.inputs.guessing.clues import named_like, ruled_out
from netscreen.inputs.guessing.guess import AS_GIVEN, Guess, columns_of
from netscreen.inputs.guessing.trials import readable, share_like
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed

_WRITTEN_DATE = r"[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{2,4}\b.*"
_YEAR = r"(19[89]|20[0-5])[0-9](\.0)?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def given_when(crashes: Table, column: str) -> list[Guess]:
    """Return the key for a column that the user has named, by whether it holds dates or only years."""
    if crashes.text(column).dropna().str.fullmatch(r"\d\d?|\d{4}(\.0)?").mean() > 0.5:
        return [Guess("year", column, AS_GIVEN, "choice")]
    crashes.years(column, "crashes.date")  # refuses a column that holds neither
    return [Guess("date", column, AS_GIVEN, "choice"), *_order_needed(crashes, column)]


def _order_needed(crashes: Table, column: str) -> list[Guess]:
    try:
        crashes.dates(column)
    except InputError as error:
        return [Guess("date_order", "dmy", str(error), "needed")]
    return []


def guess_when(crashes: Table) -> list[Guess]:
    """Return the key for the date, or else for the year. Without either, return nothing."""
    by_value = [name for name in crashes.raw if share_like(_WRITTEN_DATE, crashes.raw[name]) > 0.5]
    columns = [*named_like("date", crashes.raw), *sorted(by_value, key=partial(ruled_out, "date"))]
    dated = {
        column: years
        for column, years in readable(crashes.years, columns)
        # Clock times and days of the month must not pass for dates.
        if crashes.text(column).dropna().str.len().median() >= 5 and years.max() - years.min() <= 100
    }
    # The day of an export is the same in every row.
    for column in sorted(dated, key=lambda name: crashes.raw[name].nunique() == 1):
        others = [name for name in dated if name != column]
        why = f"such as {crashes.text(column).dropna().iloc[0]}" + (
            f"; or else {others[0]}" if others else ""
        )
        return [Guess("date", column, why), *_order_needed(crashes, column)]
    yearlike = [name for name in crashes.raw if share_like(_YEAR, crashes.raw[name]) == 1]
    yearlike = [name for name in yearlike if not ruled_out("year", name)]
    for column, years in readable(crashes.years, [*named_like("year", crashes.raw), *yearlike]):
        return [Guess("year", column, f"{years.min()} to {years.max()}")]
    return []


def years_of(crashes: Table, keys: list[Guess]) -> pd.Series:
    """Each row's year by the keys that were guessed, where it has one."""
    years = pd.Series(pd.NA, crashes.index, "Int64")
    for _, values in readable(crashes.years, [*columns_of("date", keys), *columns_of("year", keys)], least=0):
        years = years.fillna(values)
    return years.dropna()


def guess_period(crashes: Table, keys: list[Guess], years: pd.Series) -> list[Guess]:
    """Return the period, and the years within it of which there are no records."""
    if years.empty:
        return []
    dates = [values for _, values in readable(crashes.dates, columns_of("date", keys), least=0)]
    if dates and not columns_of("year", keys):
        first, last = covered_period(years, pd.concat(dates))
    else:
        first, last = _by_months(crashes, years)
    why = "the crashes' years" if isinstance(first, int) else "the crashes cover a part year"
    found = [Guess("period", [first, last], why)]
    start, end = (limit if isinstance(limit, int) else limit.year for limit in (first, last))
    counts = years.value_counts().reindex(range(start, end + 1), fill_value=0)
    usual = counts[counts > 0].median()
    if usual >= 20 and (gaps := [int(year) for year in counts.index[counts < 0.02 * usual]]):
        why = f"the files have next to no crashes of {listed(gaps)}, which would pass for safe years"
        return [*found, Guess("exclude_years", gaps, why)]
    return [
        *found,
        Guess("exclude_years", [2020], "years that count for neither crashes nor exposure", "offer"),
    ]


def _by_months(crashes: Table, years: pd.Series) -> tuple[int, int] | tuple[date, date]:
    """Without dates, a column of months still shows records that start or end within a year."""
    first, last = (int(str(year)) for year in covered_period(years))
    for _, text in readable(crashes.text, named_like("month", crashes.raw), least=0.99):
        named = text.str[:3].str.lower().map({name: number for number, name in enumerate(_MONTHS, 1)})
        months = pd.to_numeric(text, errors="coerce").fillna(named).reindex(years.index)
        opening, closing = months[years == first], months[years == last]
        if (
            months.between(1, 12).mean() < 0.99
            or min(len(each) / each.nunique() for each in (opening, closing)) < 10
        ):
            continue
        start, end = int(opening.min()), int(closing.max())
        if 1 <= start <= 12 and end <= 12 and (start, end) != (1, 12):
            return date(first, start, 1), date(last, end, calendar.monthrange(last, end)[1])
    return first, last
