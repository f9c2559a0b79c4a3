"""Writing the chosen terms as an ordinary SPF, with its year factors and its dispersion."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from netscreen.models.auto.candidates import CandidateTerm, term_columns
from netscreen.models.auto.dispersion import alphas, fit_dispersion
from netscreen.models.auto.selection import Selected, dispersion_variables
from netscreen.models.auto.sites import SiteTotals
from netscreen.models.auto.variables import (
    TRAFFIC,
)
from netscreen.models.checks.fit_faults import warning
from netscreen.models.estimation import PreparedFit, spf_of
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.protocol import Array, Estimate
from netscreen.models.formula.design import Design
from netscreen.models.formula.specification import as_one_column
from netscreen.models.formula.terms import PREDICTED_RATE, Factor, Formula, Term, category, number, term_name
from netscreen.models.record import Candidate
from netscreen.models.spf import SPF
from netscreen.notes import Note

YEAR = category("year")
_MUCH_SCALING = 1.25
_ROUNDS = 30
_SITES_FOR_VARYING_ALPHA = 50


def as_spf(
    prepared: PreparedFit,
    sites: SiteTotals,
    candidates: list[CandidateTerm],
    selected: Selected,
    total: SPF | None,
) -> SPF:
    """Write the selected coefficients on the terms' own columns, and add the year factors and α."""
    own = [selected.coefficients[at] for at in selected.positions]
    terms = [each.term(values) for each, values in zip(candidates, own, strict=True)]
    design = _design(prepared, [term for term, values in zip(terms, own, strict=True) if values.any()])

    to_design = np.zeros((len(design.columns), len(selected.coefficients)))
    to_design[0, 0] = 1
    for candidate, term, at in zip(candidates, terms, selected.positions, strict=True):
        if rows := [row for row, column in enumerate(design.columns) if column.term == term]:
            to_design[np.ix_(np.append(0, rows), at)] = express(candidate.columns, term_columns(term, sites))
    coefficients = to_design @ selected.coefficients
    covariance = to_design @ selected.covariance @ to_design.T + _inherited_covariance(design, total)

    log_rate = design.predictor(prepared.variables, coefficients)
    shift, more = _match_total(prepared, sites, design, log_rate)
    prepared = replace(prepared, notes=(*prepared.notes, *_warn_of_scaling(selected.scaling)))
    coefficients, covariance = coefficients + shift, covariance + more
    log_rate = design.predictor(prepared.variables, coefficients)
    dispersion, of_alpha, alpha_covariance = _dispersion(prepared, sites, log_rate)

    spec = replace(prepared.specification, designs={"count": design, "dispersion": dispersion})
    estimate = Estimate({"count": coefficients, "dispersion": of_alpha})
    by_site = dispersion.matrix(sites.variables, _site_means(sites, log_rate))
    data = replace(prepared.data, matrices={"count": log_rate[:, None], "dispersion": by_site[sites.of_row]})
    estimate = replace(
        estimate,
        llf=float(COUNT_FAMILIES["nb"].loglik(data, as_one_column(estimate)).sum()),
        covariance=block_diag(covariance, alpha_covariance),
        statistics={"alpha": float(np.exp((by_site @ of_alpha).mean()))},
    )
    record = [
        Candidate(term_name(term), each.words, None if each.variable == TRAFFIC else gain, bool(values.any()))
        for each, term, values, gain in zip(candidates, terms, own, selected.gains, strict=True)
    ]
    return replace(spf_of(replace(prepared, specification=spec), estimate), selection=tuple(record))


def express(target: Array, columns: Array) -> Array:
    """The constant and the coefficients with which columns give a target that lies in their span."""
    centre = columns.mean(axis=0)
    centred = columns - centre
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ target, rcond=1e-12)[0]
    return np.concatenate([(target.mean(axis=0) - centre @ slopes)[None], slopes])


def year_columns(prepared: PreparedFit) -> Array:
    """A row for each of the table's, with a 1 in the column of its year. One column without year factors."""
    design = prepared.specification.designs["count"]
    later = prepared.data.matrices["count"][:, [column.term == (YEAR,) for column in design.columns]]
    return np.column_stack([1 - later.sum(axis=1), later])


def _design(prepared: PreparedFit, terms: list[Term]) -> Design:
    """The chosen terms, with those of the year factors that can be estimated."""
    base = prepared.specification.designs["count"]
    years = [term for term in base.terms if term == (YEAR,)]
    lost = tuple(name for name in Design(((), *years)).names if name in base.dropped)
    return Design(Formula().plus(*terms, *years).terms, lost)


def _warn_of_scaling(factor: float) -> list[Note]:
    """The NB fit gives little weight to a few huge counts, but the total takes them in full."""
    if factor < _MUCH_SCALING:
        return []
    words = (
        "A few sites have so many crashes that matching the total raises every prediction by "
        f"{factor - 1:.0%}, which hides excess elsewhere. Check that the top sites' crashes are theirs."
    )
    return [warning("total_set_by_few_sites", words)]


def _inherited_covariance(design: Design, total: SPF | None) -> Array:
    """What a subset takes over from the total's SPF is no surer than it was there."""
    covariance = np.zeros((len(design.columns),) * 2)
    if total is not None and total.estimate.covariance is not None:
        theirs = total.specification.designs["count"].names
        shared = [c.name for c in design.columns if c.name in theirs and c.term != (YEAR,)]
        here, there = ([names.index(name) for name in shared] for names in (design.names, theirs))
        covariance[np.ix_(here, here)] = total.estimate.covariance[np.ix_(there, there)]
    return covariance


def _year_factors(sites: SiteTotals, years: Array, observed: Array, predicted: Array) -> Array:
    """Each year's factor on the rows' `predicted` crashes, such that the total is the crashes'.

    A year's crashes are set against the EB estimates of the sites that it has. Against the plain prediction,
    a bad site that opens or closes would pass for a change at all the others.
    """
    by_site = np.column_stack([sites.total(predicted * year) for year in years.T])
    factors = observed / by_site.sum(axis=0)
    alpha = alphas(sites.crashes, by_site @ factors, dispersion_variables(sites, by_site @ factors))
    for _ in range(_ROUNDS):
        effect = (1 + alpha * sites.crashes) / (1 + alpha * (by_site @ factors))
        factors = observed / (effect @ by_site)
        factors *= observed.sum() / (by_site @ factors).sum()
    return np.asarray(factors)


def _match_total(
    prepared: PreparedFit, sites: SiteTotals, design: Design, log_rate: Array
) -> tuple[Array, Array]:
    """What the year factors add to the coefficients, and to their covariance."""
    years = year_columns(prepared)
    observed = prepared.data.y @ years
    factors = _year_factors(sites, years, observed, np.exp(prepared.data.offset + log_rate))
    # The constant takes the first year's factor, and each other year's coefficient its difference from that.
    to_design = np.zeros((len(design.columns), len(observed)))
    later = np.flatnonzero([column.term == (YEAR,) for column in design.columns])
    to_design[0, 0], to_design[later, 0], to_design[later, np.arange(1, len(observed))] = 1, -1, 1
    between_years = np.diag(1 / observed) - 1 / observed.sum()
    return to_design @ np.log(factors), to_design @ between_years @ to_design.T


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
