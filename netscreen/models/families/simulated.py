"""The likelihood of a model with random coefficients, as an average over Halton draws.

A busy site's crashes fit only a narrow range of coefficients, which draws spread over all sites would
mostly miss. So each site's draws are moved to that range and weighted back: adaptive importance sampling.
The draws are standard normals z, of which every distribution's coefficient is a function.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netscreen.models.families import mixing
from netscreen.models.families.densities import LARGEST_LOG_MEAN, Density, density, log_factorial
from netscreen.models.families.protocol import Array, ModelData

_CELLS = 16_000  # rows × draws at a time: their temporaries stay in the processor's cache
# Where a coefficient has a bound, a site's likelihood can level off in z instead of falling. In one or two
# dimensions there are draws to spare for that tail, so the site's information is divided by this.
_CAUTION = {1: 9, 2: 2}


class Drawn(NamedTuple):
    """Some sites that have equally many rows, at each of their draws."""

    sites: Array
    rows: Array  # sites × rows
    z: Array  # sites × random coefficients × draws
    varying: Array  # the part of each coefficient that varies, in the same shape
    eta: Array  # ln μ, as sites × rows × draws
    density: Density  # of each row's count, in the same shape
    loglik: Array  # of each site, less its ln y!
    shares: Array  # each draw's share of its site's likelihood


class SimulatedLikelihood:
    """The log-likelihood, gradient and Hessian at a point: means, then spreads, then ln α's coefficients.

    A log-normal coefficient's mean and spread are those of its logarithm. The derivatives are exact for
    the draws as `focus` last placed them.
    """

    def __init__(self, data: ModelData, variables: Array) -> None:
        """`variables` are those of the random coefficients, which unlike the others cannot be centred."""
        self.data, self.variables = data, variables
        self._rule = mixing.halton_rule(len(data.random), data.draws, data.seed)
        self._means = data.matrices["count"].shape[1]
        self._x = np.hstack([data.matrices["count"], variables]).copy(order="C")
        # Each random coefficient's distribution, and the places of its mean and its spread in a point.
        self._random = [
            (distribution, data.names["count"].index(name), spread)
            for spread, (name, distribution) in enumerate(data.random.items(), self._means)
        ]
        self._lognormal = [j for j, (kind, _, _) in enumerate(self._random) if kind in mixing.SIGNS]
        self._site = np.arange(len(data.y)) if data.site is None else data.site
        self._blocks = list(_blocks(self._site, data.draws))
        self._log_factorials = data.totals(log_factorial(data.y))
        sites, size = len(self._log_factorials), len(self._random)
        self._centres, self._roots = np.zeros((sites, size)), np.tile(np.eye(size), (sites, 1, 1))

    def focus(self, point: Array) -> None:
        """Centre each site's draws on its likeliest z, and shape them by the curvature there."""
        fixed, log_alpha = self._fixed(point), self._log_alpha(point)

        def evaluate(z: Array) -> tuple[Array, Array, Array]:
            """Each site's log-posterior, its gradient, and its information by Gauss and Newton."""
            below, at, above = self._varying(point, z[:, :, None] + [-1e-5, 0, 1e-5]).transpose(2, 0, 1)
            eta = np.minimum(fixed + (self.variables * at[self._site]).sum(axis=1), LARGEST_LOG_MEAN)
            found = density(self.data.y, eta, log_alpha)
            slopes = (self.variables * ((above - below) / 2e-5)[self._site]).T
            totals, weighted = self.data.totals, -found.second[0, 0] * slopes
            gradient = np.array([totals(found.first[0] * slope) for slope in slopes]).T - z
            information = np.array([[totals(one * other) for one in weighted] for other in slopes]).T
            return totals(found.value) - (z**2).sum(axis=1) / 2, gradient, information + np.eye(len(slopes))

        z = np.zeros_like(self._centres)
        value, gradient, information = evaluate(z)
        reach = np.full(len(z), 2.0)  # the longest step that each site may take
        for _ in range(40):
            step = np.einsum("sij,sj->si", _inverse(information), gradient)
            length = np.abs(step).max(axis=1)
            if (np.minimum(length, reach) < 1e-4).all():
                break
            trial = z + step * (reach / np.maximum(length, reach))[:, None]
            found = evaluate(trial)
            better = found[0] >= value
            for old, new in zip((z, value, gradient, information), (trial, *found), strict=True):
                old[better] = new[better]
            reach = np.where(better, reach, np.minimum(length, reach) / 3)
        if set(self.data.random.values()) != {"normal"}:
            prior = np.eye(z.shape[1])
            information = prior + (information - prior) / _CAUTION.get(z.shape[1], 1)
        self._centres, self._roots = z, np.linalg.cholesky(_inverse(information))

    def drawn(self, point: Array, *, informed: bool = True) -> Iterator[Drawn]:
        """Evaluate the sites block by block. Without `informed`, the shares are those of the prior."""
        fixed, log_alpha = self._fixed(point), self._log_alpha(point)
        normals, log_weights = self._rule
        log_weights = log_weights + (normals**2).sum(axis=0) / 2
        log_volumes = np.log(np.einsum("sii->si", self._roots)).sum(axis=1)
        for sites, rows in self._blocks:
            z = self._centres[sites, :, None] + self._roots[sites] @ normals
            varying = self._varying(point, z, capped=not informed)
            eta = np.minimum(fixed[rows, None] + self.variables[rows] @ varying, LARGEST_LOG_MEAN)
            own = log_alpha if log_alpha is None or log_alpha.size == 1 else log_alpha[rows, None]
            found = density(self.data.y[rows, None], eta, own)
            terms = log_weights - np.einsum("skr,skr->sr", z, z) / 2
            loglik, shares = _average(terms + found.value.sum(axis=1) if informed else terms)
            yield Drawn(sites, rows, z, varying, eta, found, loglik + log_volumes[sites], shares)

    def site_logliks(self, point: Array) -> Array:
        """Focus the draws on a point, and return each site's log-likelihood there."""
        self.focus(point)
        values = -self._log_factorials
        for block in self.drawn(point):
            values[block.sites] += block.loglik
        return values

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        value = -self._log_factorials.sum()
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        for block in self.drawn(point):
            value += block.loglik.sum()
            scores, mean_hessian = self._derivatives(block, len(point))
            # The Hessian of the log of an average: the mean Hessian plus the covariance of the scores.
            mean = (scores @ block.shares[:, :, None])[:, :, 0]
            gradient += mean.sum(axis=0)
            squares = (scores * block.shares[:, None]) @ scores.transpose(0, 2, 1)
            hessian += mean_hessian + squares.sum(axis=0) - mean.T @ mean
        return float(value), gradient, np.triu(hessian) + np.triu(hessian, 1).T

    def _derivatives(self, block: Drawn, size: int) -> tuple[Array, Array]:
        """Return the scores, as sites × parameters × draws, and the upper half of the mean Hessian."""
        x, found, shares = self._x[block.rows], block.density, block.shares[:, None]
        k = x.shape[2]
        slopes, slope_of = self._slopes(block)
        across = slopes.transpose(0, 2, 1)
        scores, hessian = np.empty((len(x), size, shares.shape[2])), np.zeros((size, size))
        scores[:, :k] = _over_rows(x, found.first[0])
        for parameter in np.flatnonzero(slope_of):
            scores[:, parameter] *= slopes[:, slope_of[parameter]]
        moments = ((shares * found.second[0, 0])[:, :, None] * slopes[:, None]) @ across[:, None]
        hessian[:k, :k] = np.einsum("stp,stq,stpq->pq", x, x, moments[:, :, slope_of[:, None], slope_of])
        for j in self._lognormal:  # its coefficient is not linear in its parameters
            _, mean, spread = self._random[j]
            weighted = block.shares * scores[:, spread]
            hessian[mean, mean] += (block.shares * scores[:, mean]).sum()
            hessian[mean, spread] += weighted.sum()
            hessian[spread, spread] += (weighted * block.z[:, j]).sum()
        if size > k:
            w = self.data.matrices["dispersion"][block.rows]
            scores[:, k:] = _over_rows(w, found.first[1])
            crossed = ((shares * found.second[0, 1]) @ across)[:, :, slope_of]
            hessian[:k, k:] = np.einsum("stp,stq->pq", x * crossed, w)
            hessian[k:, k:] = np.einsum("stp,stq,st->pq", w, w, (shares * found.second[1, 1]).sum(axis=2))
        return scores, hessian

    def _slopes(self, block: Drawn) -> tuple[Array, Array]:
        """Return the distinct slopes of a coefficient in a parameter, and which one each parameter has.

        They are sites × slopes × draws. The first is 1, for the parameters that are plain coefficients.
        """
        slopes, slope_of = [np.ones_like(block.shares)], np.zeros(self._x.shape[1], dtype=int)
        for j, (distribution, mean, spread) in enumerate(self._random):
            slope_of[spread] = len(slopes)
            if distribution in mixing.SIGNS:
                slope_of[mean] = len(slopes) + 1
                slopes += [block.varying[:, j] * block.z[:, j], block.varying[:, j]]
            else:
                slopes.append(mixing.unit_draws(distribution, block.z[:, j]))
        return np.stack(slopes, axis=1), slope_of

    def _varying(self, point: Array, z: Array, *, capped: bool = False) -> Array:
        """A coefficient less its mean; for a log-normal one, the whole of it."""
        values = np.empty_like(z)
        for j, (distribution, mean, spread) in enumerate(self._random):
            if distribution in mixing.SIGNS:
                own = np.minimum(z[:, j], mixing.CAP) if capped else z[:, j]
                logarithm = np.minimum(point[mean] + point[spread] * own, 20)
                values[:, j] = mixing.SIGNS[distribution] * np.exp(logarithm)
            else:
                values[:, j] = point[spread] * mixing.unit_draws(distribution, z[:, j])
        return values

    def _fixed(self, point: Array) -> Array:
        means = point[: self._means].copy()
        means[[self._random[j][1] for j in self._lognormal]] = 0
        return np.asarray(self.data.matrices["count"] @ means + self.data.offset)

    def _log_alpha(self, point: Array) -> Array | None:
        """Each row's ln α, or one value for all. A point that ends at the spreads is a Poisson model's."""
        coefficients = point[self._x.shape[1] :]
        if not len(coefficients):
            return None
        uniform = self.data.names["dispersion"] == ["Intercept"]
        return coefficients if uniform else self.data.matrices["dispersion"] @ coefficients


def _blocks(site: Array, draws: int) -> Iterator[tuple[Array, Array]]:
    """Yield some sites that have equally many rows, with those rows as sites × rows."""
    order, sizes = np.argsort(site, kind="stable"), np.bincount(site)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        step = max(1, _CELLS // (size * draws))
        for first in range(0, len(alike), step):
            sites = alike[first : first + step]
            yield sites, order[starts[sites, None] + np.arange(size)]


def _inverse(information: Array) -> Array:
    """Invert each site's matrix. The slight ridge keeps it positive under rounding, however large it is."""
    ridge = 1e-12 * np.einsum("sii->s", information)[:, None, None] * np.eye(information.shape[1])
    return np.linalg.inv(information + ridge)


def _average(log_terms: Array) -> tuple[Array, Array]:
    """Return the logarithm of each site's sum over the draws, and each draw's share of it."""
    top = log_terms.max(axis=1, keepdims=True)
    terms = np.exp(np.maximum(log_terms - top, -200))
    total = terms.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], terms / total


def _over_rows(matrix: Array, values: Array) -> Array:
    """Sum column × value over each site's rows, giving sites × columns × draws."""
    columns = matrix.transpose(0, 2, 1)
    return columns * values if matrix.shape[1] == 1 else columns @ values
