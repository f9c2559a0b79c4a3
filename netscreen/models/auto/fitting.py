"""Fitting an automatic SPF: from a table to the chosen terms, written as an ordinary SPF."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from netscreen.models.auto.candidates import CandidateTerm, candidate_terms, term_columns
from netscreen.models.auto.dispersion import fit_dispersion
from netscreen.models.auto.selection import Selected, select
from netscreen.models.auto.sites import SiteTotals, site_totals
from netscreen.models.auto.variables import TRAFFIC, Variable, context_variables, numbers_of, own_variables
from netscreen.models.estimation import Exposure, PreparedFit, fit_family, prepare_fit, spf_of
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.protocol import Array, Estimate
from netscreen.models.formula.design import Design
from netscreen.models.formula.terms import PREDICTED_RATE, Factor, Formula, category, number, term_name
from netscreen.models.record import Candidate
from netscreen.models.spf import SPF
from netscreen.schema.names import columns_like

YEAR = category("year")
_USUAL_POWER = 0.8  # of the AADT, which a few sites cannot do much to move
_SITES_FOR_VARYING_ALPHA = 50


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
    return _as_spf(replace(prepared, notes=(*prepared.notes, *told)), sites, candidates, selected, total)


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


def _years(prepared: PreparedFit) -> Array:
    """A row for each of the table's, with a 1 in the column of its year. One column without year factors."""
    design = prepared.specification.designs["count"]
    later = prepared.data.matrices["count"][:, [column.term == (YEAR,) for column in design.columns]]
    return np.column_stack([1 - later.sum(axis=1), later])


def _crude_year_factors(prepared: PreparedFit) -> Array:
    """Each row's, which matter only where sites were open in different years."""
    years = _years(prepared)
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
            coefficients[:used] = _express(term_columns(term, sites) @ own, candidate.columns[:, :used])[1:]
    return coefficients


def _express(target: Array, columns: Array) -> Array:
    """The constant and the coefficients with which columns give a target that lies in their span."""
    centre = columns.mean(axis=0)
    centred = columns - centre
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ target, rcond=1e-12)[0]
    return np.concatenate([(target.mean(axis=0) - centre @ slopes)[None], slopes])


def _as_spf(
    prepared: PreparedFit,
    sites: SiteTotals,
    candidates: list[CandidateTerm],
    selected: Selected,
    total: SPF | None,
) -> SPF:
    """Write the selected coefficients on the terms' own columns, and add the year factors and α."""
    own = [selected.coefficients[at] for at in selected.positions]
    terms = [each.term(values) for each, values in zip(candidates, own, strict=True)]
    years = [term for term in prepared.specification.designs["count"].terms if term == (YEAR,)]
    design = Design(
        Formula().plus(*(t for t, values in zip(terms, own, strict=True) if values.any()), *years).terms
    )

    to_design = np.zeros((len(design.columns), len(selected.coefficients)))
    to_design[0, 0] = 1
    for candidate, term, at in zip(candidates, terms, selected.positions, strict=True):
        if rows := [row for row, column in enumerate(design.columns) if column.term == term]:
            to_design[np.ix_(np.append(0, rows), at)] = _express(candidate.columns, term_columns(term, sites))
    coefficients = to_design @ selected.coefficients
    covariance = to_design @ selected.covariance @ to_design.T + _inherited_covariance(design, total)

    matrix = design.matrix(prepared.variables)
    shift, more = _match_totals(prepared, design, matrix @ coefficients)
    coefficients, covariance = coefficients + shift, covariance + more
    log_rate = matrix @ coefficients
    dispersion, of_alpha, alpha_covariance = _dispersion(prepared, sites, log_rate)

    spec = replace(prepared.specification, designs={"count": design, "dispersion": dispersion})
    estimate = Estimate({"count": coefficients, "dispersion": of_alpha})
    by_site = dispersion.matrix(sites.variables, _site_means(sites, log_rate))
    data = replace(prepared.data, matrices={"count": matrix, "dispersion": by_site[sites.of_row]})
    estimate = replace(
        estimate,
        llf=float(COUNT_FAMILIES["nb"].loglik(data, estimate).sum()),
        covariance=block_diag(covariance, alpha_covariance),
        statistics={"alpha": float(np.exp((by_site @ of_alpha).mean()))},
    )
    record = [
        Candidate(term_name(term), each.words, None if each.variable == TRAFFIC else gain, bool(values.any()))
        for each, term, values, gain in zip(candidates, terms, own, selected.gains, strict=True)
    ]
    return replace(spf_of(replace(prepared, specification=spec), estimate), selection=tuple(record))


def _inherited_covariance(design: Design, total: SPF | None) -> Array:
    """What a subset takes over from the total's SPF is no surer than it was there."""
    covariance = np.zeros((len(design.columns),) * 2)
    if total is not None and total.estimate.covariance is not None:
        theirs = total.specification.designs["count"].names
        shared = [c.name for c in design.columns if c.name in theirs and c.term != (YEAR,)]
        here, there = ([names.index(name) for name in shared] for names in (design.names, theirs))
        covariance[np.ix_(here, here)] = total.estimate.covariance[np.ix_(there, there)]
    return covariance


def _match_totals(prepared: PreparedFit, design: Design, log_rate: Array) -> tuple[Array, Array]:
    """What to add to the coefficients, and to their covariance, so that each year's total is the crashes'."""
    years = _years(prepared)
    observed, predicted = prepared.data.y @ years, np.exp(prepared.data.offset + log_rate) @ years
    # The constant takes the first year's factor, and each other year's coefficient its difference from that.
    to_design = np.zeros((len(design.columns), len(observed)))
    later = np.flatnonzero([column.term == (YEAR,) for column in design.columns])
    to_design[0, 0], to_design[later, 0], to_design[later, np.arange(1, len(observed))] = 1, -1, 1
    between_years = np.diag(1 / observed) - 1 / observed.sum()
    return to_design @ np.log(observed / predicted), to_design @ between_years @ to_design.T


def _site_means(sites: SiteTotals, by_row: Array) -> Array:
    return np.asarray(sites.total(by_row) / np.bincount(sites.of_row))


def _dispersion(prepared: PreparedFit, sites: SiteTotals, log_rate: Array) -> tuple[Design, Array, Array]:
    factors: list[Factor] = []
    if len(sites) >= _SITES_FOR_VARYING_ALPHA:
        length = (
            sites.variables.numbers("log(length_km)")
            if sites.variables.has("length_km")
            else np.array([np.nan])
        )
        if np.isfinite(length).all():
            factors.append(number("log(length_km)", bounds=(float(length.min()), float(length.max()))))
        factors.append(PREDICTED_RATE)
    variables = Design(Formula().plus(*factors).terms).matrix(sites.variables, _site_means(sites, log_rate))
    mean = sites.total(np.exp(prepared.data.offset + log_rate))
    kept, coefficients, covariance = fit_dispersion(sites.crashes, mean, variables[:, 1:])
    return Design(Formula().plus(*(factors[at] for at in kept)).terms), coefficients, covariance
