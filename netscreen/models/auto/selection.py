"""The search for one count: which candidates stay, and with what coefficients."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from netscreen.models.auto.candidates import CandidateTerm
from netscreen.models.auto.dispersion import alphas
from netscreen.models.auto.search import Choice, Counts, Form, HeldOut, Hurdle, choose
from netscreen.models.auto.sites import FOLDS, SiteTotals
from netscreen.models.auto.variables import TRAFFIC
from netscreen.models.families.protocol import Array

_SMALL_SAMPLE = 200  # a term kept by chance does more harm the fewer sites there are to spread it over
_FOR_CHANCE, _FOR_CHANCE_IN_A_SUBSET = 2.0, 0.5  # kinds of crash are known to differ in where they happen
_CONSTANT_SD = 10.0
_SITES_A_TERM, _CRASHES_A_TERM = 15, 20
_SCALING_SDS = (0.08, 0.3)


@dataclass(frozen=True, eq=False)
class Selected:
    """Coefficients of the constant and of the candidates' columns, side by side, with their covariance."""

    coefficients: Array
    covariance: Array
    positions: list[Array]  # of each candidate's coefficients
    gains: list[float]
    scaling: float  # the crashes over what these coefficients predict


def select(
    sites: SiteTotals, candidates: list[CandidateTerm], offset: Array, expected: list[Array], *, scaled: bool
) -> Selected:
    """Choose among the candidates, whose coefficients are drawn towards those `expected` of them.

    With `scaled`, the expected effects may also all be weakened or strengthened by one factor: serious
    crashes rise with the same things as all crashes do, but less steeply.
    """
    ends = np.cumsum([1, *(each.columns.shape[1] for each in candidates)])
    positions = [np.arange(start, end) for start, end in pairwise(ends)]
    # The last place is for the expected effects, should they be scaled.
    by_column = np.empty((ends[-1] + 1, len(sites)))
    by_column[0] = 1
    for number, (start, end) in enumerate(pairwise(ends)):
        by_column[start:end] = candidates[number].columns.T
        candidates[number] = replace(candidates[number], columns=by_column[start:end].T)  # frees its own
    columns = by_column[:-1].T
    prior = np.concatenate([[0], *expected])
    effects = columns @ prior
    prior[0] = np.log(sites.crashes.sum() / np.exp(offset + effects).sum())
    choices = [
        Choice(
            at,
            each.forms,
            required=each.variable == TRAFFIC and not scaled,
            usual=each.variable.usual and not scaled,
            refines=each.refines,
            # In a formula, a second category with powers of traffic would lose a level to the first.
            exclusive=each.refines is not None and each.variable.categorical,
        )
        for at, each in zip(positions, candidates, strict=True)
    ]
    to_coefficients = np.eye(len(prior))
    if scaled and effects.std() > 0.01:
        choices.append(Choice(np.array([len(prior)]), [Form(np.array([sd])) for sd in _SCALING_SDS]))
        to_coefficients = np.column_stack([to_coefficients, np.append(0, prior[1:]) / effects.std()])
        by_column[-1], columns = effects / effects.std(), by_column.T

    counts = Counts(sites.crashes, offset + effects + prior[0], columns)
    size = min(len(sites), sites.crashes.sum())
    hurdle = Hurdle(_SMALL_SAMPLE / size, _FOR_CHANCE_IN_A_SUBSET if scaled else _FOR_CHANCE)
    found, covariance, gains = _search(sites, counts, choices, hurdle)
    return Selected(
        prior + to_coefficients @ found,
        to_coefficients @ covariance @ to_coefficients.T,
        positions,
        gains[: len(candidates)],
        float(sites.crashes.sum() / counts.mean(found).sum()),
    )


def dispersion_variables(sites: SiteTotals, mean: Array) -> Array:
    """The ln predicted rate, and ln length where the sites have one."""
    columns = [np.log(mean / sites.exposure)]
    if sites.variables.has("length_km"):
        columns.append(sites.variables.numbers("log(length_km)"))
    return np.column_stack([each for each in columns if np.isfinite(each).all()])


def _search(
    sites: SiteTotals, counts: Counts, choices: list[Choice], hurdle: Hurdle
) -> tuple[Array, Array, list[float]]:
    def alpha_at(coefficients: Array) -> Array:
        mean = counts.mean(coefficients)
        return alphas(sites.crashes, mean, dispersion_variables(sites, mean))

    sd = np.append(_CONSTANT_SD, np.zeros(counts.columns.shape[1] - 1))
    for choice in choices:
        sd[choice.columns] = choice.forms[-1].sd
    found, _ = counts.fit(0.5, sd, np.zeros(len(sd)))
    alpha = alpha_at(found)
    found, _ = counts.fit(alpha, sd, found)

    room = int(min(len(sites) // _SITES_A_TERM, sites.crashes.sum() // _CRASHES_A_TERM))
    held_out = HeldOut(counts, alpha, found, sites.stretch % FOLDS)
    sd, gains = choose(held_out, choices, sd, hurdle=hurdle, room=max(room - 1, 0))
    found, _ = counts.fit(alpha, sd, found)
    return (*counts.fit(alpha_at(found), sd, found), gains)
