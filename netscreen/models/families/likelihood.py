"""The log-likelihood of the fixed-parameter count models, and the search for its maximum.

When a site's rows share one gamma effect and one zero state, their total follows the family's distribution,
and its split between the rows is multinomial. Independent rows are the case of one row a site.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from netscreen.models.families.densities import density, log_factorial
from netscreen.models.families.newton import BLOCK, Optimum, Scaling, cross_products, maximise
from netscreen.models.families.protocol import Array, Estimate, ModelData

PARTS = ("count", "dispersion", "zero")
_PILOT = 8000  # sites that find the start for a large table


@dataclass(frozen=True, eq=False)
class _Block:
    """Some whole sites. Matrices are columns × rows, but those of α and p₀ are columns × sites."""

    y: Array
    offset: Array
    matrices: dict[str, Array]
    starts: Array | None  # each site's first row


class Likelihood:
    """The log-likelihood, gradient and Hessian at a point that lists the coefficients part by part."""

    def __init__(self, data: ModelData, scalings: dict[str, Scaling] | None = None) -> None:
        """`scalings` are applied block by block, which spares a large table a standardised copy."""
        self._scalings = scalings
        if data.site is not None and (np.diff(data.site) < 0).any():
            data = data.take(np.argsort(data.site, kind="stable"))
        self.sizes = {part: data.matrices[part].shape[1] for part in PARTS if part in data.matrices}
        self._uniform = {p for p in self.sizes if p != "count" and data.names[p] == ["Intercept"]}
        self._blocks = list(_blocks(data))
        self.constant = -sum(log_factorial(block.y).sum() for block in self._blocks)

    def without(self, *parts: str) -> "Likelihood":
        """The simpler model whose α or zero share is 0."""
        simpler = copy(self)  # shares the blocks
        simpler.sizes = {part: size for part, size in self.sizes.items() if part not in parts}
        return simpler

    def split(self, point: Array) -> dict[str, Array]:
        """Name the parts of a point."""
        return dict(zip(self.sizes, np.split(point, np.cumsum(list(self.sizes.values()))[:-1]), strict=True))

    def join(self, coefficients: dict[str, Array]) -> Array:
        """Make a point of the parts that this model has."""
        return np.concatenate([coefficients[part] for part in self.sizes])

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        coefficients = self.split(point)
        ends = np.cumsum([0, *self.sizes.values()])
        spans = [slice(ends[i], ends[i + 1]) for i in range(len(self.sizes))]
        value, gradient, hessian = self.constant, np.zeros(len(point)), np.zeros((len(point), len(point)))
        for block in self._blocks:
            own = block.matrices
            if self._scalings:
                own = {part: self._scalings[part].apply(own[part]) for part in self.sizes}
            matrices = [own[part] for part in self.sizes]
            x, y = matrices[0], block.y
            eta = coefficients["count"] @ x + block.offset
            others = {
                part: values if part in self._uniform else values @ own[part]
                for part, values in coefficients.items()
                if part != "count"
            }
            if block.starts is None:
                found = density(y, eta, **others)
            else:
                # ln(Σμ) takes the place of ln μ, and its slope is the mean of x weighted by μ.
                rows = np.diff(block.starts, append=len(y))
                mu = np.exp(eta)
                total, mean = np.add.reduceat(y, block.starts), np.add.reduceat(mu, block.starts)
                shared = x * (mu / mean.repeat(rows))
                matrices[0] = centre = np.add.reduceat(shared, block.starts, axis=1)
                found = density(total, np.log(mean), **others)
                # The multinomial split of each total, and the curvature of ln(Σμ).
                pull = found.first[0] - total
                value += y @ eta - total @ np.log(mean)
                gradient[spans[0]] += x @ y - centre @ total
                hessian[spans[0], spans[0]] += cross_products(shared * pull.repeat(rows), x)
                found.second[0, 0] -= pull
            value += found.value.sum()
            for i, first in enumerate(found.first):
                gradient[spans[i]] += matrices[i] @ first
            for (i, j), second in found.second.items():
                hessian[spans[i], spans[j]] += cross_products(matrices[i], matrices[j] * second)
        return float(value), gradient, np.triu(hessian) + np.triu(hessian, 1).T


def _blocks(data: ModelData) -> Iterator[_Block]:
    size = len(data.y)
    if data.site is None:
        for start in range(0, size, BLOCK):
            rows = slice(start, start + BLOCK)
            yield _Block(
                data.y[rows], data.offset[rows], {p: m.T[:, rows] for p, m in data.matrices.items()}, None
            )
        return
    starts = np.flatnonzero(np.diff(data.site, prepend=-1))
    step = max(1, 2 * BLOCK * len(starts) // size)
    for first in range(0, len(starts), step):
        own = starts[first : first + step]
        rows = slice(own[0], starts[first + step] if first + step < len(starts) else size)
        matrices = {
            p: m.T[:, rows] if p == "count" else m.T.take(own, axis=1) for p, m in data.matrices.items()
        }
        yield _Block(data.y[rows], data.offset[rows], matrices, own - own[0])


def estimate_fixed(data: ModelData) -> Estimate:
    """Fit the family that the data's matrices define."""
    scalings = {part: Scaling(matrix) for part, matrix in data.matrices.items()}
    pilot = _pilot(data)
    scaled = replace(
        pilot, matrices={part: scalings[part].apply(x.T).T for part, x in pilot.matrices.items()}
    )
    if pilot is data:
        full = Likelihood(scaled)
        best = _search(full, scaled, tolerance=1e-8)
    else:
        full = Likelihood(data, scalings)
        best = maximise(full, _search(Likelihood(scaled), scaled, tolerance=0.05).point)
    likelihood, best = _settle(full, best, scaled)
    back = block_diag(*(scalings[part].back for part in likelihood.sizes))
    names = {"dispersion": "alpha", "zero": "zero"}
    return Estimate(
        likelihood.split(back @ best.point),
        best.value,
        back @ best.covariance @ back.T,
        n_parameters=sum(full.sizes.values()),
        converged=best.converged,
        boundary=tuple(names[part] for part in full.sizes if part not in likelihood.sizes),
    )


def _pilot(data: ModelData) -> ModelData:
    """A sample of a large table's sites, with enough crashes to come near the maximum."""
    totals = data.totals(data.y)
    wanted = max(_PILOT, len(totals) // 40, int(2000 * len(totals) / np.count_nonzero(totals)))
    if len(totals) < 4 * wanted:
        return data
    chosen = np.zeros(len(totals), dtype=bool)
    chosen[np.random.default_rng(0).integers(len(totals), size=wanted)] = True
    return data.take(np.flatnonzero(data.spread(chosen)))


def _search(likelihood: Likelihood, data: ModelData, *, tolerance: float) -> Optimum:
    """Climb from the Poisson fit. A zero part can make several peaks, so it gets several starts."""

    def level(part: str, value: float | Array) -> Array:
        """The coefficients that bring a part's predictor nearest to a value."""
        x = data.matrices[part]
        gram = cross_products(x.T, x.T)
        return np.asarray(np.linalg.lstsq(gram, x.T @ np.broadcast_to(value, len(x)), rcond=None)[0])

    def climb(model: Likelihood, start: dict[str, Array], within: float) -> dict[str, Array]:
        return model.split(maximise(model, model.join(start), tolerance=within).point)

    start = {"count": level("count", np.log(data.y.sum() / np.exp(data.offset).sum()))}
    if len(likelihood.sizes) > 1:
        start = climb(likelihood.without("dispersion", "zero"), start, 1.0)
    if "dispersion" in likelihood.sizes:
        y, mu = data.totals(data.y), data.totals(np.exp(data.predictor(Estimate(start))))
        by_moments = ((y - mu) ** 2 - y).sum() / (mu @ mu)
        start["dispersion"] = level("dispersion", np.log(np.clip(by_moments, 0.05, 5)))
    if "zero" not in likelihood.sizes:
        return maximise(likelihood, likelihood.join(start), tolerance=tolerance)

    empty = data.spread(data.totals(data.y) == 0)
    slopes = level("zero", 4.0 * (empty - empty.mean()))  # about a logistic regression's
    starts = [start | {"zero": level("zero", logit) + slopes} for logit in (-2.5, 0.0)]
    if "dispersion" in likelihood.sizes:
        starts[0] |= climb(likelihood.without("zero"), start, 0.1)
        starts[1] |= climb(likelihood.without("dispersion"), starts[1], 0.1)
        starts[1]["dispersion"] = start["dispersion"] - level("dispersion", 1.0)
    peaks = [maximise(likelihood, likelihood.join(each), tolerance=tolerance) for each in starts]
    best = max(peaks, key=lambda peak: peak.value)
    spread = likelihood.split(np.sqrt(np.diag(best.covariance)))["zero"]
    if spread.max() > 0.3 and data.names["zero"] != ["Intercept"]:
        # A weakly determined zero part may do better on the rows at one end of a variable.
        for direction in np.eye(len(slopes))[1 if data.names["zero"][0] == "Intercept" else 0 :][:6]:
            for sign in (-2, 2):
                each = starts[0] | {"zero": level("zero", -4.0) + sign * direction}
                peaks.append(maximise(likelihood, likelihood.join(each), tolerance=tolerance))
    return max(peaks, key=lambda peak: round(peak.value, 6))


def _settle(likelihood: Likelihood, best: Optimum, data: ModelData) -> tuple[Likelihood, Optimum]:
    """Put α or the zero share at exactly 0 where the search was only creeping towards it."""
    for part in ("zero", "dispersion"):
        coefficients = likelihood.split(best.point)
        if part in coefficients and (data.matrices[part] @ coefficients[part]).mean() < -5:
            simpler = likelihood.without(part)
            other = maximise(simpler, simpler.join(coefficients))
            if other.value > best.value - 1e-5:
                likelihood, best = simpler, other
    return likelihood, best
