"""Coefficients that have no finite estimate.

Where the terms can mark off rows without a crash, the likelihood rises for ever as their prediction goes
to 0, and the search stops at some arbitrary large coefficient. The same befalls a zero share that runs to
0 or 1, and an α that runs to 0 or infinity. Such rows are spent: they no longer hold any coefficient in.
So a coefficient is finite only if the other rows determine it.
"""

from dataclasses import replace

import numpy as np

from netscreen.models.checks.fit_faults import PART_NAMES, warning
from netscreen.models.families.newton import standardise
from netscreen.models.families.protocol import Array, Estimate, ModelData
from netscreen.models.formula.terms import INTERCEPT
from netscreen.notes import Note

_NEXT_TO_NONE = 1e-5  # as a prediction, a zero share or an α
_MOST_NAMED = 5


def mark_unbounded(data: ModelData, estimate: Estimate, predicted: Array) -> tuple[Estimate, list[Note]]:
    """Put such coefficients on the estimate's boundary, blank their standard errors, and say why."""
    boundary, told = list(estimate.boundary), []
    blank: list[bool] = []
    infinite: dict[str, list[str]] = {}
    for part in estimate.coefficients.keys() & data.matrices.keys():
        infinite[part] = _infinite(data, estimate, predicted, part)
    for part in estimate.coefficients:
        if part == "sd":  # the spread about an infinite mean is no better known
            blank += [name in infinite["count"] for name in data.random]
            continue
        loose = [name for name in _loose(data, estimate, part, len(blank)) if name not in infinite[part]]
        terms = [name for name in infinite[part] if name != INTERCEPT]
        blank += [name in infinite[part] for name in data.names[part]]
        boundary += [f"{part}:{name}" for name in data.names[part] if name in terms or name in loose]
        if part == "count":
            told += [*_count_notes(data, terms), *map(_undetermined, loose)]
        elif terms or loose:
            told.append(_side_note(part, [*terms, *loose]))
    covariance = estimate.covariance
    if covariance is not None and any(blank):
        covariance, at = covariance.copy(), np.flatnonzero(blank)
        covariance[at], covariance[:, at] = np.nan, np.nan
    return replace(estimate, boundary=tuple(boundary), covariance=covariance), told


def _infinite(data: ModelData, estimate: Estimate, predicted: Array, part: str) -> list[str]:
    """The coefficients of a part that the rows which are not spent leave open."""
    matrix = data.matrices[part]
    spent = (data.y == 0) & (predicted < _NEXT_TO_NONE)
    if part != "count":
        spent |= np.abs(data.predictor(estimate, part)) > -np.log(_NEXT_TO_NONE)
    is_open = np.zeros(matrix.shape[1], dtype=bool)
    if spent.any():
        scaled, back = standardise(matrix)
        live = scaled[~spent]
        sizes, directions = np.linalg.eigh(live.T @ live)
        free = back @ directions[:, sizes < 1e-12 * len(matrix)]  # changes that move no live row
        is_open = np.linalg.norm(free, axis=1) * np.abs(matrix).max(axis=0) > 1e-4
    if part == "count":  # a plugin's search may stop before the rows look spent
        is_open |= _marks_off_zeros(data) & (
            np.abs(estimate.coefficients[part]) * np.ptp(matrix, axis=0) > 10
        )
    return [name for name, each in zip(data.names[part], is_open, strict=True) if each]


def _marks_off_zeros(data: ModelData) -> Array:
    """Tell for each column whether every crash lies at its lowest value, or every crash at its highest."""
    matrix = data.matrices["count"]
    with_crashes = matrix[data.y > 0]
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    marks: Array = (low < high) & ((with_crashes.max(axis=0) == low) | (with_crashes.min(axis=0) == high))
    return marks


def _loose(data: ModelData, estimate: Estimate, part: str, first: int) -> list[str]:
    """The coefficients whose standard error spans any effect at all. `first` is the part's first place."""
    if estimate.covariance is None:
        return []
    names = data.names[part]
    errors = np.sqrt(np.abs(np.diag(estimate.covariance)[first : first + len(names)]))
    spans = errors * np.ptp(data.matrices[part], axis=0)
    return [name for name, span in zip(names, spans, strict=True) if span > 100]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _count_notes(data: ModelData, names: list[str]) -> list[Note]:
    if not names:
        return []
    places = [data.names["count"].index(name) for name in names]
    if len(names) > _MOST_NAMED or not _marks_off_zeros(data)[places].all():
        words = (
            f"There is no finite estimate for {_listed(names)}: the terms mark off rows that have no crash "
            "(separation), and those rows are predicted almost no crashes. Merge levels, or use fewer terms."
        )
        return [warning("separation", words)]
    told = []
    for name, column in zip(names, data.matrices["count"].T[places], strict=True):
        value = column[data.y > 0][0]
        words = (
            f"There is no crash in the {(column != value).sum():,} rows where {name} is not {value:g} "
            "(separation). Its coefficient has no finite estimate, and those rows are predicted almost no "
            "crashes. Merge that level with another, or leave the term out."
        )
        told.append(warning("separation", words))
    return told


def _undetermined(name: str) -> Note:
    return warning(
        "undetermined_coefficient",
        f"The data do not determine the coefficient of {name}: it is nearly collinear with other terms, or "
        "with them it marks off rows that have no crashes (separation). Use fewer terms.",
    )


def _side_note(part: str, names: list[str]) -> Note:
    what = "the zero share runs to 0 or 1" if part == "zero" else "α runs to 0 or infinity"
    lies, them = ("lies", "that term") if len(names) == 1 else ("lie", "those terms")
    return warning(
        "separation",
        f"In {PART_NAMES[part]}, {_listed(names)} {lies} on a boundary (separation): {what} for some rows. "
        f"Predictions hold, but that part's coefficients and standard errors mean little. "
        f"Try it without {them}.",
    )
