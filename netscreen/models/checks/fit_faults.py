"""What went wrong in a fit, in plain words."""

import numpy as np
from scipy.special import chdtrc

from netscreen.models.families.newton import BLOCK
from netscreen.models.families.protocol import Array, Estimate, ModelData
from netscreen.notes import Note

PART_NAMES = {"count": "the formula", "zero": "the zero formula", "dispersion": "the dispersion formula"}


def warning(code: str, message: str) -> Note:
    """A note to keep on a model, and to tell later."""
    return Note("warning", message, code=code)


def redundant_columns(matrix: Array, names: list[str], part: str) -> dict[str, Note]:
    """Find the columns that earlier ones already account for, each with a note that says so."""
    intercept = names[:1] == ["Intercept"]
    if len(names) == intercept:
        return {}
    columns = matrix.T
    centre = columns.mean(axis=1) * intercept
    gram = np.zeros((len(names), len(names)))
    for start in range(0, len(matrix), BLOCK):
        block = columns[:, start : start + BLOCK] - centre[:, None]
        gram += block @ block.T
    size = np.sqrt(np.diag(gram))
    constant = size <= 1e-11 * np.abs(centre) * np.sqrt(len(matrix))
    size[constant] = 1
    correlation = gram / np.outer(size, size)
    rest, found = correlation.copy(), {}
    kept: list[int] = []
    for i in range(intercept, len(names)):
        if constant[i]:
            found[names[i]] = warning(
                "constant_term", f"{names[i]} is constant, so it was left out of {PART_NAMES[part]}."
            )
        elif rest[i, i] < 1e-11:
            weights = np.linalg.lstsq(correlation[np.ix_(kept, kept)], correlation[kept, i], rcond=None)[0]
            others = ", ".join(
                names[j] for j, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-5
            )
            found[names[i]] = warning(
                "collinear_term",
                f"{names[i]} is collinear with {others}: their effects cannot be told apart, "
                f"so it was left out of {PART_NAMES[part]}.",
            )
        else:
            kept.append(i)
            rest[i:, i:] -= np.outer(rest[i, i:], rest[i, i:] / rest[i, i])
    return found


def boundary_notes(estimate: Estimate) -> list[Note]:
    """Explain each boundary, and a search that did not end."""
    told = {
        "alpha": "α is at its boundary of 0: the counts show no overdispersion beyond the rest of the model, "
        "so the fit is that of the Poisson form, and α has no standard error.",
        "zero": "The zero share is at its boundary of 0: there are no excess zeros, so the fit is that of "
        "the model without zero inflation, and the zero part has no coefficients.",
    }
    found = [warning(f"{name}_on_boundary", told[name]) for name in estimate.boundary if name in told]
    found += [
        warning(
            "sd_on_boundary",
            f"The standard deviation of {name[3:]} is at its boundary of 0: the coefficient does not vary "
            "between sites, so it is in effect fixed, and that deviation has no standard error.",
        )
        for name in estimate.boundary
        if name.startswith("sd:")
    ]
    if not estimate.converged:
        found.append(
            warning(
                "not_converged",
                "The fit did not converge, so its coefficients and standard errors are not to be trusted. "
                "Use fewer terms or a simpler family, and look for extreme values in the variables.",
            )
        )
    return found


def poisson_notes(data: ModelData, predicted: Array) -> list[Note]:
    """Say when a Poisson model's standard errors are too small to be trusted."""
    if data.site is not None:
        sites = int(data.site.max()) + 1
        few = f"With only {sites} sites, standard errors that are clustered by site tend to be too small."
        return [warning("few_clusters", few)] if sites < 20 else []
    rest = len(data.y) - len(data.names["count"])
    pearson = ((data.y - predicted) ** 2 / np.maximum(predicted, 1e-300)).sum()
    if pearson < 1.5 * rest or chdtrc(rest, pearson) > 0.001:
        return []
    return [
        warning(
            "overdispersed",
            f"The counts vary {pearson / rest:.3g} times as much as a Poisson model allows, so its standard "
            "errors and p-values are too small. Use the family nb.",
        )
    ]


def prediction_notes(data: ModelData, predicted: Array) -> list[Note]:
    """Point out predictions that a reader would not expect."""
    found = []
    if negative := int((predicted < 0).sum()):
        found.append(
            warning(
                "negative_predictions",
                f"The model predicts fewer than no crashes in {negative:,} of its rows.",
            )
        )
    if not 2 / 3 < predicted.sum() / data.y.sum() < 1.5:
        found.append(
            warning(
                "total_missed",
                f"The model predicts {predicted.sum().round():,.9g} crashes where {data.y.sum():,.0f} were "
                "counted. Its form does not suit some rows: look at its CURE plots and for extreme values.",
            )
        )
    return found
