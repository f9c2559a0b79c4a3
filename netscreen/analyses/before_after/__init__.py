"""Before-after studies of the treatments that were built during the period."""

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from netscreen import expressions, notes
from netscreen.analyses.along_the_road import ROW_RANK as ROW_RANK
from netscreen.analyses.along_the_road import SHOWN as SHOWN
from netscreen.analyses.along_the_road import TITLE as TITLE
from netscreen.analyses.along_the_road import WINDOW_COLUMNS as WINDOW_COLUMNS
from netscreen.analyses.along_the_road import WINDOW_TOTALS as WINDOW_TOTALS
from netscreen.analyses.along_the_road import By as By
from netscreen.analyses.along_the_road import has_screened_road as has_screened_road
from netscreen.analyses.along_the_road import rate_of as rate_of
from netscreen.analyses.along_the_road import require_positive as require_positive
from netscreen.analyses.along_the_road import search_in as search_in
from netscreen.analyses.before_after.site_years import before_after
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.results import AnalysisResult, ResultTable
from netscreen.display.results import MapLayer as MapLayer
from netscreen.display.results import TopRows as TopRows
from netscreen.errors import Faults, InputError
from netscreen.errors import suggest as suggest
from netscreen.schema.columns import Column, Columns
from netscreen.schema.columns import Divisor as Divisor
from netscreen.schema.columns import named_outside as named_outside
from netscreen.schema.frames import along_routes as along_routes
from netscreen.schema.frames import best_first as best_first
from netscreen.schema.frames import floats as floats
from netscreen.schema.frames import lengths as lengths
from netscreen.schema.frames import ratio as ratio
from netscreen.schema.frames import require as require
from netscreen.schema.frames import settled as settled
from netscreen.schema.frames import with_direction as with_direction
from netscreen.schema.names import find_column as find_column
from netscreen.schema.site_columns import DIRECTION as DIRECTION
from netscreen.schema.site_columns import EXPECTED as EXPECTED
from netscreen.schema.site_columns import EXPECTED_SD as EXPECTED_SD
from netscreen.schema.site_columns import LENGTH as LENGTH
from netscreen.schema.site_columns import OBSERVED as OBSERVED
from netscreen.screening.data import closed_by_now as closed_by_now
from netscreen.screening.estimates import SPFs
from netscreen.screening.options import Share as Share
from netscreen.screening.pipeline import Screening
from netscreen.screening.shares import crash_costs as crash_costs
from netscreen.screening.windows import Road as Road
from netscreen.section import Section
from netscreen.section import on_or_off as on_or_off

HOME = "screening"
_TITLE = "Before and after"
_METHODS = {"naive": "Naive", "comparison": "Comparison group", "eb": "Empirical Bayes"}
_COLUMNS = Columns(
    [
        Column("treatment", "Treatment", "The treatment's name in the study file."),
        Column("method", "Method", "naive, comparison or eb."),
        Column("sites", "Sites", "How many treated sites the row covers."),
        Column("before", "Before", "Crashes at the treated sites before the treatment."),
        Column("after", "After", "Crashes at the treated sites after the treatment."),
        Column(
            "expected_without",
            "Expected without",
            "Crashes expected afterwards, had nothing been done.",
            style="crashes",
        ),
        Column("expected_without_sd", "S.d.", "The standard deviation of `expected_without`."),
        Column("change", "Change", "The change in crashes that the method puts down to the treatment."),
        Column("cmf", "CMF", "The crash modification factor: below 1, the treatment prevented crashes."),
        Column("cmf_sd", "S.d. of CMF", "The standard deviation of `cmf`."),
        Column("cmf_low", "CMF, low", "The lower limit of the interval of `cmf`."),
        Column("cmf_high", "CMF, high", "The upper limit of the interval of `cmf`."),
    ]
)


class Treatment(Section):
    """A treatment that was built during the period, to be evaluated."""

    name: str
    where: str
    year: int | tuple[int, int] | str  # of the works, their first and last, or a column of the sites
    comparison: str | None = None
    odds_ratio_variance: NonNegativeFloat = 0


class Settings(Section):
    treatments: list[Treatment] = Field(default_factory=list)


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Evaluate each treatment. No treated year enters an SPF or a comparison."""
    if not settings.treatments:
        return AnalysisResult(_TITLE, facts={"before_after": []})
    works, faults = [], Faults()
    for treatment in settings.treatments:
        with faults.held():
            works.append(_works(network.sites, treatment))
    faults.release()
    any_works = pd.concat(works).groupby(level=0)["first"].min()
    tables = []
    for treatment, years in zip(settings.treatments, works, strict=True):
        with faults.held(f"The treatment '{treatment.name}'"):
            tables.append(_evaluate(network.screening, treatment, years, any_works))
    faults.release()
    notes.assume(
        f"The ranks of the {len(any_works):,} treated sites rest on their years before and after the works.",
        code="treated_sites_ranked",
    )
    rows = pd.concat(tables, ignore_index=True)
    return AnalysisResult(
        _TITLE,
        tables=[ResultTable("before_after", rows, [*_COLUMNS.values()], "the effects of past treatments")],
        facts={"before_after": rows},
        blocks=_blocks(rows, network),
    )


def _works(sites: pd.DataFrame, treatment: Treatment) -> pd.DataFrame:
    """The first and last year of the works, by site id."""
    what = f"the treatment '{treatment.name}'"
    treated = sites[expressions.mask(treatment.where, sites, what=f"where of {what}")]
    if treated.empty:
        raise InputError(f"No site passes the filter of {what}, {treatment.where!r}.")
    if isinstance(treatment.year, str):
        values = expressions.evaluate(treatment.year, treated, what=f"year of {what}")
        year = values.dt.year if values.dtype.kind == "M" else pd.to_numeric(values, errors="coerce")
        if (wrong := ~year.between(1900, 2200).fillna(False) | (year % 1 != 0)).any():
            site = treated["site_id"][wrong].iloc[0]
            raise InputError(f"'{treatment.year}' is no whole year at site {site}, which {what} covers.")
        first = last = year.to_numpy(dtype=int)
    else:
        first, last = np.min(treatment.year), np.max(treatment.year)
    return pd.DataFrame({"first": first, "last": last}, index=treated["site_id"].to_numpy())


def _evaluate(
    screening: Screening, treatment: Treatment, years: pd.DataFrame, any_works: pd.Series
) -> pd.DataFrame:
    """One treatment's rows. `any_works` has the first year in which each site had works of any treatment."""
    sites, data = screening.sites, screening.data
    table = data.site_years.assign(group=sites["group"].array[screening.fitted.row_site])

    def untouched(rows: pd.DataFrame) -> pd.Series:
        return ~(rows["year"] >= rows["site_id"].map(any_works).astype(float))

    def refit(rows: pd.DataFrame) -> SPFs:
        with notes.collect():  # these would only repeat the ranking's notes
            return data.spfs.of_total(data.sites, rows[untouched(rows)], sites["group"]).spfs

    was_open = years.index.isin(table["site_id"])
    if not was_open.all():
        notes.warn(
            f"{(~was_open).sum()} sites of '{treatment.name}' have no year in the period.",
            code="treated_without_years",
        )
    if treatment.comparison:
        alike = expressions.mask(treatment.comparison, sites, what="comparison")
    else:
        alike = sites["site_type"].isin(sites["site_type"][sites["site_id"].isin(years.index)].unique())
    rows = before_after(
        table[untouched(table) | table["site_id"].isin(years.index)],
        {site: (first, last) for site, first, last in years[was_open].itertuples()},
        refit,
        comparison=set(sites["site_id"][alike]) & set(table["site_id"]) - set(any_works.index),
        odds_ratio_variance=treatment.odds_ratio_variance,
        estimator=data.options.estimator,
    )
    rows.insert(0, "treatment", treatment.name)
    return rows


def _blocks(rows: pd.DataFrame, network: ScreenedNetwork) -> list[Block]:
    counts = [_COLUMNS[name] for name in ("sites", "before", "after", "expected_without")]
    columns = {"Treatment": cells(rows["treatment"]), "Method": [_METHODS[each] for each in rows["method"]]}
    columns |= network.wording.figures(rows, counts)
    columns["CMF"] = [words.fixed(value, 2) for value in rows["cmf"]]
    columns["Interval"] = words.intervals(rows["cmf_low"], rows["cmf_high"], 2)
    caption = "All crashes before and after treatment. A crash modification factor (CMF) below 1 means fewer."
    caution = "Where sites were treated for their high counts, the naive method overstates the benefit."
    return [Table(columns, caption, 2), Text(caution, "note")]
