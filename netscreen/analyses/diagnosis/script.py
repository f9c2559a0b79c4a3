"""Diagnosis as a script calls it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netscreen.analyses.diagnosis.kinds import CrashRows, trait_of
from netscreen.analyses.diagnosis.patterns import find_patterns, stretches_as_places
from netscreen.analyses.diagnosis.settings import Comparison
from netscreen.analyses.diagnosis.when import Dates, traits_of_time
from netscreen.errors import InputError
from netscreen.inputs.values.dates import read_dates
from netscreen.schema.context import propose_context
from netscreen.schema.frames import positions, require
from netscreen.schema.names import find_column, require_column, users_column
from netscreen.screening.estimates import Sites, as_sites
from netscreen.validation import from_keywords


def diagnose(
    sites: Sites,
    crashes: pd.DataFrame,
    columns: Sequence[str] | str = (),
    *,
    context: Sequence[str] | str = (),
    along: pd.DataFrame | None = None,
    date: str | None = None,
    crash_id: str | None = None,
    years: float | None = None,
    **options: object,
) -> pd.DataFrame:
    """Find the kinds of crash that each site has more of than sites like it.

    Parameters
    ----------
    sites : DataFrame or list of DataFrame
        The sites, each with its own `site_id`. They need not be screened.
    crashes : DataFrame
        The result of `assign`, or a run's crashes. Those at none of the sites are left out.
    columns : list of str
        The crashes' columns to compare. Empty cells and values such as "Unknown" count in no share.
    context : list of str
        The sites' columns that make sites alike, beside their type, `group`, `aadt`, `curvature` and `legs`.
        By default, those that look like a road's class, speed limit, area or lanes.
    along : DataFrame, optional
        Stretches that do not overlap, as `worst_stretches` and `high_injury_network` give them. Their
        patterns are then returned in place of the sites'.
    date : str, optional
        The column that gives the month, the weekday and perhaps the hour; by default one called `date`.
    crash_id : str, optional
        Where a crash has a row for each vehicle, the column that they share. It has a value if any row has.
    years : float, optional
        How long the crashes were counted for; by default the sites' `years`, or the crashes' first to last.
    **options
        The keys of a study's [diagnosis] table that are listed below.

    Other Parameters
    ----------------
    month, weekday, hour : str or bool, default True
        The column that holds each. `True` looks in the date and in columns with a usual name.
    odds_ratio, probability : float, default 1.25 and 0.9
        A pattern is a kind whose odds at a site are, with this probability, so many times the typical ones.

    Returns
    -------
    DataFrame
        A row for each pattern, the largest excess first: `site_id`, `column`, `value`, `observed`, `crashes`,
        `typical_share`, `expected_share`, `probability`, `excess_per_year` and a `sentence`.

    Notes
    -----
    A site's typical share is a logistic regression on what it is like. Its true share has a prior around
    that, a mixture of beta distributions whose weights are fitted to all sites of its type, and its count is
    binomial. excess_per_year = (expected_share − typical_share) · crashes / years.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": range(100), "years": 5})
    >>> crashes = sites.loc[sites.index.repeat(40), ["site_id"]]
    >>> usual = ["Dark", "Daylight", "Daylight", "Daylight"] * 990
    >>> crashes["light"] = ["Dark"] * 32 + ["Daylight"] * 8 + usual
    >>> ns.diagnose(sites, crashes, ["light"])["sentence"].tolist()
    ['32 of 40 crashes were in the dark, where 26% is typical.']
    """
    settings = from_keywords(Comparison, options | {"columns": _listed(columns), "context": _listed(context)})
    frame = as_sites(sites)
    rows = _rows_at(frame, crashes, crash_id)
    dates = _dates(rows.table, date)
    frame = frame.assign(years=_years(frame, rows.table, dates, years))
    named = [users_column(name, rows.table, table="the crashes", key="columns") for name in settings.columns]
    named = list(dict.fromkeys(named))
    traits = [*(trait_of(name, rows) for name in named), *traits_of_time(rows, dates, settings, named)]
    if not traits:
        raise InputError("There is nothing to compare. Name some of the crashes' columns, or their date.")
    alike = [
        require_column(name, frame.columns, table="the sites", key="context") for name in settings.context
    ]
    alike = alike or propose_context(frame)
    stretches = [] if along is None else [stretches_as_places(along, frame, rows)]
    return find_patterns(frame, rows, traits, settings.model_copy(update={"context": alike}), stretches)[-1]


def _listed(names: Sequence[str] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _rows_at(sites: pd.DataFrame, crashes: pd.DataFrame, crash_id: str | None) -> CrashRows:
    """The rows of the crashes that count at these sites."""
    require(crashes, ["site_id"], "The crashes", "assign")
    site, crash = positions(sites, crashes), np.arange(len(crashes))
    if "status" in crashes and crashes["status"].eq("assigned").any():
        site = np.where(crashes["status"].eq("assigned").to_numpy(bool, na_value=False), site, -1)
    if crash_id is not None:
        ids = pd.factorize(
            crashes[require_column(crash_id, crashes.columns, table="the crashes", key="crash_id")]
        )
        crash = np.where(ids[0] >= 0, ids[0], len(ids[1]) + crash)
    # A run gives the site to one row of a crash only. That row leads.
    rows = np.flatnonzero(np.isin(crash, crash[site >= 0]))
    rows = rows[np.argsort(site[rows] < 0, kind="stable")]
    if not len(rows):
        raise InputError("No crash has the site_id of one of the sites. Assign the crashes to these sites.")
    numbers = pd.factorize(crash[rows])[0]
    first = np.unique(numbers, return_index=True)[1]
    return CrashRows(pd.DataFrame(crashes).iloc[rows].reset_index(drop=True), numbers, site[rows][first])


def _dates(crashes: pd.DataFrame, name: str | None) -> Dates:
    if name is not None:
        name = require_column(name, crashes.columns, table="the crashes", key="date")
    if (column := name or find_column("date", crashes.columns)) is None:
        return Dates()
    try:
        days = read_dates(crashes[column], None, f"'{column}'", "")
    except InputError:
        raise InputError(
            f"'{column}' does not show if the day or the month is first. Convert it with pd.to_datetime."
        ) from None
    return Dates(days, [crashes[column]])


def _years(
    sites: pd.DataFrame, crashes: pd.DataFrame, dates: Dates, given: float | None
) -> pd.Series | float:
    """How long each site's crashes were counted for. NaN if nothing tells."""
    if given is not None:
        if not 0 < given < np.inf:
            raise InputError(f"years must be a positive number, not {given}.")
        return given
    if "years" in sites:
        return sites["years"]
    if "year" in crashes:
        each = pd.to_numeric(crashes["year"], errors="coerce").astype(float)
    else:
        each = pd.Series(dtype=float) if dates.days is None else dates.days.dt.year
    return float(each.max() - each.min() + 1)
