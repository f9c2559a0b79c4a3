"""Fitting an automatic SPF: from a table to its sites, their candidate terms, the search and the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen.models.auto.assembly import as_spf, express, year_columns
from netscreen.models.auto.candidates import CandidateTerm, candidate_terms, term_columns
from netscreen.models.auto.selection import select
from netscreen.models.auto.sites import SiteTotals, site_totals
from netscreen.models.auto.variables import (
    TRAFFIC,
    Variable,
    context_variables,
    numbers_of,
    own_variables,
    suspected_leaks,
)
from netscreen.models.estimation import Exposure, PreparedFit, fit_family, prepare_fit
from netscreen.models.families.protocol import Array
from netscreen.models.formula.terms import Formula, number
from netscreen.models.spf import SPF
from netscreen.schema.names import columns_like

_USUAL_POWER = 0.8  # of the AADT, which a few sites cannot do much to move


def fit_auto(
    table: pd.DataFrame,
    base: Formula,
    *,
    context: Sequence[str] = (),
    exposure: Exposure = "km_years",
    site: str | None = "auto",
    total: SPF | None = None,
    dry: bool = False,
) -> SPF:
    """Choose and fit an NB model's terms. The notes stay on the SPF.

    `base` names the count, and holds `log(aadt)` if traffic is to be used and `C(year)` for year factors.
    `total` is an automatic SPF of all crashes on the same rows, for a subset of them to start from.
    With `dry`, the input's faults are raised and a stand-in is returned.
    """
    if dry:
        told = context_variables(table, context, base.response)[1]
        stand_in = fit_family(table, base, exposure=exposure, site=site, dry=True)
        return replace(stand_in, coded_notes=(*stand_in.coded_notes, *told))
    prepared = prepare_fit(table, base, exposure=exposure, site=site)
    theirs, told = context_variables(prepared.table, context, base.response)
    of_the_site, around = own_variables(prepared.table)
    traffic = [TRAFFIC] if number(TRAFFIC.expression) in base.factors else []
    variables = _each_once([*traffic, *of_the_site, *theirs, *around])
    sites = _sum_by_site(prepared, variables)
    told += suspected_leaks(variables, sites.variables, sites.crashes)

    # Where the exposure counts vehicles, it already holds a power of 1.
    power = _USUAL_POWER - bool(columns_like("aadt", replace(prepared.specification, designs={}).inputs))
    offset = np.log(sites.total(np.exp(prepared.data.offset) * _crude_year_factors(prepared)))
    usual = np.exp(offset + (power * sites.variables.numbers(TRAFFIC.expression) if traffic else 0))
    candidates = candidate_terms(sites, variables, (usual / usual.sum() + 1 / len(sites)) / 2)
    if total is None:
        expected = [_usual_coefficients(each, power) for each in candidates]
    else:
        expected = [_coefficients_in(total, each, sites) for each in candidates]
    selected = select(sites, candidates, offset, expected, scaled=total is not None)
    return as_spf(replace(prepared, notes=(*prepared.notes, *told)), sites, candidates, selected, total)


def _each_once(variables: list[Variable]) -> list[Variable]:
    """A context column that is also one of ours keeps our scale."""
    ours = {each.columns for each in variables if each.role != "context"}
    return [each for each in variables if each.role != "context" or each.columns not in ours]


def _sum_by_site(prepared: PreparedFit, variables: list[Variable]) -> SiteTotals:
    data = prepared.data
    return site_totals(
        prepared.table,
        np.arange(len(data.y)) if data.site is None else data.site,
        data.y,
        np.exp(data.offset),
        numbers=numbers_of(prepared.variables, variables),
        labels=[each.columns[0] for each in variables if each.categorical],
    )


def _crude_year_factors(prepared: PreparedFit) -> Array:
    """Each row's, which matter only where sites were open in different years."""
    years = year_columns(prepared)
    return np.asarray(years @ ((prepared.data.y @ years) / (np.exp(prepared.data.offset) @ years)))


def _usual_coefficients(candidate: CandidateTerm, power: float) -> Array:
    coefficients = np.zeros(candidate.columns.shape[1])
    coefficients[0] = power * candidate.unit if candidate.variable == TRAFFIC else 0
    return coefficients


def _coefficients_in(spf: SPF, candidate: CandidateTerm, sites: SiteTotals) -> Array:
    """The coefficients of a candidate's columns that give the effect that it has in an SPF."""
    design, coefficients = spf.specification.designs["count"], np.zeros(candidate.columns.shape[1])
    for term in design.terms:
        if term in (candidate.plain, candidate.bent):
            own = spf.estimate.coefficients["count"][[column.term == term for column in design.columns]]
            used = 1 if candidate.bent and term == candidate.plain else len(coefficients)
            coefficients[:used] = express(term_columns(term, sites) @ own, candidate.columns[:, :used])[1:]
    return coefficients
