"""A study's countermeasures, to be appraised, and its treatments, to be evaluated."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError, suggest
from netscreen.models import SPF
from netscreen.schema.frames import settled
from netscreen.screening import before_after, benefit_cost
from netscreen.screening.shares import crash_costs
from netscreen.study.settings.screening import Countermeasure, Screening, Treatment


def appraise(
    sites: pd.DataFrame, crashes: pd.DataFrame, members: pd.DataFrame, settings: Screening
) -> pd.DataFrame:
    """The benefit and cost of each countermeasure at each site that it suits, best first."""
    tables = []
    for plan in settings.countermeasures:
        try:
            suits = sites[expressions.mask(plan.where, sites, what="where")] if plan.where else sites
            terms = plan.model_dump(exclude={"name", "where", "crash_cost"})
            table = benefit_cost(suits, crash_cost=_price(plan, crashes, members, settings), **terms)
        except InputError as error:
            raise InputError(f"The countermeasure '{plan.name}': {error}") from error
        table = table.dropna(subset="benefit_cost_ratio")
        if table.empty:
            notes.warn(f"The countermeasure '{plan.name}' suits no site that has an estimate and a cost.")
        table.insert(0, "countermeasure", plan.name)
        tables.append(table)
    table = pd.concat(tables).sort_values(["countermeasure", "site_id"])
    best = np.argsort(-settled(table["benefit_cost_ratio"].to_numpy()), kind="stable")
    return table.iloc[best].reset_index(drop=True)


def _price(
    plan: Countermeasure, crashes: pd.DataFrame, members: pd.DataFrame, settings: Screening
) -> float | None:
    """The cost of a crash that the countermeasure prevents, or None where each site has its own."""
    if plan.subset is None:
        return plan.crash_cost
    if plan.subset not in members.columns:
        raise InputError(f"There is no subset '{plan.subset}'. {suggest(plan.subset, members.columns)}")
    each = crash_costs(crashes[members[plan.subset]], settings.costs)
    return plan.crash_cost or (settings.costs.average if each is None else float(np.nanmean(each)))


def evaluate(
    sites: pd.DataFrame,
    table: pd.DataFrame,
    settings: Screening,
    refit: Callable[[pd.DataFrame], Mapping[str, SPF | None]],
) -> pd.DataFrame:
    """Before-after studies of the treatments. No treated year enters an SPF or a comparison."""
    works = [_works(sites, treatment) for treatment in settings.treatments]
    any_works = pd.concat(works).groupby(level=0)["first"].min()

    def untouched(rows: pd.DataFrame) -> pd.Series:
        return ~(rows["year"] >= rows["site_id"].map(any_works).astype(float))

    def spfs(rows: pd.DataFrame) -> Mapping[str, SPF | None]:
        with notes.collect():  # these would only repeat the ranking's notes
            return refit(rows[untouched(rows)])

    tables = []
    for treatment, years in zip(settings.treatments, works, strict=True):
        treated, was_open = sites["site_id"].isin(years.index), years.index.isin(table["site_id"])
        if not was_open.all():
            notes.warn(f"{(~was_open).sum()} sites of '{treatment.name}' have no year in the period.")
        when = {site: (first, last) for site, first, last in years[was_open].itertuples()}
        alike = sites["site_type"].isin(sites["site_type"][treated].unique())
        try:
            if treatment.comparison:
                alike = expressions.mask(treatment.comparison, sites, what="comparison")
            result = before_after(
                table[untouched(table) | table["site_id"].isin(years.index)],
                when,
                spfs,
                comparison=set(sites["site_id"][alike]) & set(table["site_id"]) - set(any_works.index),
                odds_ratio_variance=treatment.odds_ratio_variance,
            )
        except InputError as error:
            raise InputError(f"The treatment '{treatment.name}': {error}") from error
        result.insert(0, "treatment", treatment.name)
        tables.append(result)
    notes.assume(
        f"The ranks of the {len(any_works):,} treated sites rest on their years before and after the works."
    )
    return pd.concat(tables, ignore_index=True)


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
