"""Poisson and NB models whose coefficients vary between sites, by simulated maximum likelihood."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from netscreen.models import mixing
from netscreen.models.densities import density, log_factorial
from netscreen.models.family import Array, Estimate, Mixture, ModelData
from netscreen.models.likelihood import estimate_fixed
from netscreen.models.newton import Optimum, maximise, standardise

_CELLS = 16_000  # rows × draws at a time
_COMPONENTS = 32  # gammas that stand for a site's posterior


def _blocks(data: ModelData, draws: int) -> Iterator[tuple[Array, Array]]:
    """Yield some sites that have equally many rows, with those rows as sites × rows."""
    site = np.arange(len(data.y)) if data.site is None else data.site
    order, sizes = np.argsort(site, kind="stable"), np.bincount(site)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        step = max(1, _CELLS // (size * draws))
        for first in range(0, len(alike), step):
            sites = alike[first : first + step]
            yield sites, order[starts[sites, None] + np.arange(size)]


def _average(log_terms: Array) -> tuple[Array, Array]:
    """Return the logarithm of each site's sum over the draws, and each draw's share of it."""
    top = log_terms.max(axis=1, keepdims=True)
    terms = np.exp(np.maximum(log_terms - top, -200))
    total = terms.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], terms / total


class SimulatedLikelihood:
    """The log-likelihood, gradient and Hessian at a point: means, then spreads, then ln α's coefficients.

    A log-normal coefficient's mean and spread are those of its logarithm.
    """

    def __init__(self, data: ModelData, varying: Array, draws: int) -> None:
        """`varying` holds the random coefficients' variables, which unlike the others cannot be centred."""
        self.data = data
        z, self.log_weights = mixing.halton_rule(len(data.random), draws, data.seed)
        self.units = [mixing.unit_draws(name, row) for name, row in zip(data.random.values(), z, strict=True)]
        self.x = np.hstack([data.matrices["count"], varying]).copy(order="C")
        self.means = data.matrices["count"].shape[1]
        self.positions = [data.names["count"].index(name) for name in data.random]
        self.blocks = [rows for _, rows in _blocks(data, z.shape[1])]
        self.constant = -log_factorial(data.y).sum()

    def _draws(self, point: Array) -> tuple[Array, Array, list[tuple[int, int, Array]]]:
        """Each column's coefficient at each draw, its derivative, and the log-normals' second derivatives."""
        slopes = np.ones((self.x.shape[1], len(self.log_weights)))
        slopes[self.means :] = self.units
        values = point[: len(slopes), None] * slopes
        bends = []
        for j, (i, name) in enumerate(
            zip(self.positions, self.data.random.values(), strict=True), self.means
        ):
            if name in mixing.SIGNS:
                z = slopes[j].copy()
                size = mixing.SIGNS[name] * np.exp(point[i] + point[j] * z)
                values[i], values[j], slopes[i], slopes[j] = 0, size, size, size * z
                bends += [(i, i, size), (i, j, size * z), (j, j, size * z * z)]
        return values, slopes, bends

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        data, k = self.data, self.x.shape[1]
        values, slopes, bends = self._draws(point)
        pairs = np.triu_indices(k)
        products = (slopes[pairs[0]] * slopes[pairs[1]]).T
        dispersed, uniform = len(point) > k, data.names.get("dispersion") == ["Intercept"]
        value, gradient, hessian = self.constant, np.zeros(len(point)), np.zeros((len(point), len(point)))
        for rows in self.blocks:
            flat = rows.ravel()
            x, shape = self.x[flat], (*rows.shape, -1)
            eta = np.minimum(x @ values + data.offset[flat, None], 100)
            log_alpha = None
            if dispersed:
                w = data.matrices["dispersion"][flat]
                log_alpha = point[k:] if uniform else (w @ point[k:])[:, None]
            found = density(data.y[flat, None], eta, log_alpha)
            site_values, shares = _average(found.value.reshape(shape).sum(axis=1) + self.log_weights)
            value += site_values.sum()

            # The Hessian of a log of an average: the mean Hessian plus the covariance of the scores.
            scores = np.empty((len(rows), len(point), shares.shape[1]))
            np.multiply(_by_site(x, found.first[0], shape), slopes, out=scores[:, :k])
            weights = shares.repeat(rows.shape[1], axis=0)
            hessian[pairs] += (
                x[:, pairs[0]] * x[:, pairs[1]] * ((weights * found.second[0, 0]) @ products)
            ).sum(0)
            for i, j, bend in bends:
                hessian[i, j] += x[:, j] @ ((weights * found.first[0]) @ bend)
            if dispersed:
                scores[:, k:] = _by_site(w, found.first[1], shape)
                hessian[:k, k:] += (x * ((weights * found.second[0, 1]) @ slopes.T)).T @ w
                hessian[k:, k:] += (w.T * (weights * found.second[1, 1]).sum(axis=1)) @ w
            mean = (scores @ shares[:, :, None])[:, :, 0]
            gradient += mean.sum(axis=0)
            hessian += ((scores * shares[:, None]) @ scores.transpose(0, 2, 1)).sum(axis=0) - mean.T @ mean
        return float(value), gradient, np.triu(hessian) + np.triu(hessian, 1).T


def _by_site(matrix: Array, values: Array, shape: tuple[int, ...]) -> Array:
    """Sum column × value over each site's rows, giving sites × columns × draws."""
    left, right = matrix.reshape(shape).transpose(0, 2, 1), values.reshape(shape)
    return left * right if shape[1] == 1 else left @ right


def estimate_random(data: ModelData) -> Estimate:
    """Fit from the fixed-parameter model, first with few draws and then with all."""
    fixed = estimate_fixed(replace(data, site=None))
    x, k = data.matrices["count"], len(data.names["count"])
    positions = [data.names["count"].index(name) for name in data.random]
    signs = {
        i: mixing.SIGNS[d] for i, d in zip(positions, data.random.values(), strict=True) if d in mixing.SIGNS
    }
    varying, sd_back = standardise(x[:, positions], centre=False)
    scaled = {part: standardise(matrix, centre=0 not in signs) for part, matrix in data.matrices.items()}
    spreads: Array = k + np.arange(len(positions))
    back = block_diag(scaled["count"][1], sd_back, *(b for part, (_, b) in scaled.items() if part != "count"))
    for j, i in enumerate(positions):
        if i in signs:
            scaled["count"][0][:, i], back[:, i] = varying[:, j], 0
            back[i, i] = sd_back[j, j]
    data = replace(data, matrices={part: matrix for part, (matrix, _) in scaled.items()})

    start = np.zeros(len(back))
    start[:k] = np.linalg.solve(back[:k, :k], fixed.coefficients["count"])
    start[spreads] = 0.4 / np.sqrt(len(positions))
    if "dispersion" in scaled:
        start[spreads[-1] + 1] = -1.5
    for i, sign in signs.items():
        start[i] = np.log(max(sign * start[i], 0.05))
    if data.draws > 150:
        few = SimulatedLikelihood(data, varying, max(64, 8 * len(positions)))
        rough = maximise(few, start, tolerance=0.05, steps=30).point
        # Zero is a stationary point of every spread, so the fine search must not begin there.
        start = rough.copy()
        start[spreads] = np.maximum(np.abs(rough[spreads]), 0.05)
    best, free, point = _climb(SimulatedLikelihood(data, varying, data.draws), start, spreads)

    slope = np.eye(len(point))  # of the reported means and deviations in the searched ones
    for j, i in zip(spreads, positions, strict=True):
        if i in signs:
            s = point[j]
            mean, ratio = np.exp(point[i] + s**2 / 2), np.sqrt(np.expm1(s**2))
            point[i], point[j] = signs[i] * mean, mean * ratio
            slope[i, [i, j]] = point[i], point[i] * s
            slope[j, [i, j]] = point[j], mean * s * (ratio + (1 + ratio**2) / max(ratio, 1e-100))
    back = back[: len(point), : len(point)]
    moved = (back @ slope)[:, free]
    covariance = moved @ best.covariance @ moved.T
    covariance[~free], covariance[:, ~free] = np.nan, np.nan
    parts = dict(
        zip(("count", "sd", "dispersion"), np.split(back @ point, [k, spreads[-1] + 1]), strict=True)
    )
    boundary = [f"sd:{name}" for name, j in zip(data.random, spreads, strict=True) if not free[j]]
    return Estimate(
        {part: values for part, values in parts.items() if len(values)},
        best.value,
        covariance,
        n_parameters=len(start),
        converged=best.converged,
        boundary=(*(["alpha"] if len(point) < len(start) else []), *boundary),
        notes=tuple(
            f"The coefficient of {data.names['count'][i]} is held {'above' if sign > 0 else 'below'} zero by its "
            "distribution, but a fixed one has the other sign. Swap lognormal and negative_lognormal, or use normal."
            for i, sign in signs.items()
            if sign * fixed.coefficients["count"][i] < 0
        ),
    )


def _climb(likelihood: SimulatedLikelihood, start: Array, spreads: Array) -> tuple[Optimum, Array, Array]:
    """Maximise, then put at 0 each spread, and α, that adds nothing. Return also what is free, and the point."""

    def over(free: Array, point: Array) -> tuple[Optimum, Array]:
        embed = np.eye(len(free))[:, free]

        def objective(values: Array) -> tuple[float, Array, Array]:
            value, gradient, hessian = likelihood(embed @ values)
            return value, gradient[free], hessian[np.ix_(free, free)]

        best = maximise(objective, point[free], tolerance=1e-6, steps=60)
        return best, embed @ best.point

    free, end = np.ones(len(start), dtype=bool), spreads[-1] + 1
    best, point = over(free, start)
    if (point[spreads] < 0).any():  # the draws are symmetric only as a whole, so a sign matters slightly
        point[spreads] = np.abs(point[spreads])
        best, point = over(free, point)
    if len(point) > end and (likelihood.data.matrices["dispersion"] @ point[end:]).mean() < -5:
        other = over(free[:end], point[:end])
        if other[0].value > best.value - 1e-3:
            free, (best, point) = free[:end], other
    while True:
        doubtful = [j for j in spreads if free[j] and point[j] < 0.1]
        idle = [
            j
            for j in doubtful
            if point[j] <= 0
            or likelihood(np.where(np.arange(len(point)) == j, 0, point))[0] > best.value - 0.005
        ]
        if not idle:
            return best, free, point
        free[idle] = False
        best, point = over(free, point)


def _drawn(data: ModelData, estimate: Estimate) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    """Yield some sites, their rows, μ as sites × rows × draws, their log-likelihoods and the draws' shares."""
    shifts, log_weights = _deviations(data, estimate)
    x = np.column_stack([term[0] for term in mixing.random_terms(data, estimate)])
    eta, log_alpha = data.predictor(estimate), data.predictor(estimate, "dispersion")
    for sites, rows in _blocks(data, len(log_weights)):
        drawn = np.minimum(eta[rows, None] + x[rows] @ shifts, 100)
        dispersion = log_alpha[rows, None] if "dispersion" in estimate.coefficients else None
        values = density(data.y[rows, None], drawn, dispersion).value
        yield sites, rows, np.exp(drawn), *_average(values.sum(axis=1) + log_weights)


def _deviations(data: ModelData, estimate: Estimate) -> tuple[Array, Array]:
    z, log_weights = mixing.halton_rule(len(data.random), data.draws, data.seed)
    terms = mixing.random_terms(data, estimate)
    return np.array(
        [mixing.deviations(*term[1:], row) for term, row in zip(terms, z, strict=True)]
    ), log_weights


def site_loglik(data: ModelData, estimate: Estimate) -> Array:
    """Return each site's simulated log-likelihood."""
    values = -data.totals(log_factorial(data.y))
    for sites, _, _, found, _ in _drawn(data, estimate):
        values[sites] += found
    return values


def conditional_coefficients(data: ModelData, estimate: Estimate) -> tuple[Array, Array]:
    """Return the mean and standard deviation of each site's random coefficients, given its crashes."""
    shifts, _ = _deviations(data, estimate)
    first, second = np.zeros((2, len(data.totals(data.y)), len(shifts)))
    for sites, _, _, _, shares in _drawn(data, estimate):
        first[sites], second[sites] = shares @ shifts.T, shares @ shifts.T**2
    means = [term[2] for term in mixing.random_terms(data, estimate)]
    return first + means, np.sqrt(np.maximum(second - first**2, 0))


def posterior(data: ModelData, estimate: Estimate, *, informed: bool) -> Mixture:
    """Mix each draw's gamma posterior by the draw's share of the site's likelihood.

    Draws of like mean are merged into one gamma of the same mean and variance, so both stay exact.
    """
    alpha = np.exp(data.predictor(estimate, "dispersion"))
    prior = np.exp(_deviations(data, estimate)[1])
    probability, mean, variance = np.zeros((3, len(data.totals(data.y)), _COMPONENTS))
    for sites, rows, mu, _, shares in _drawn(data, estimate):
        means, variances, _ = mixing.gamma_update(
            mu, alpha[rows, None], data.y[rows, None] if informed else None
        )
        order = np.argsort(means.sum(axis=1), axis=1)
        m, v, p = (
            np.take_along_axis(values, order, axis=1)
            for values in (
                means.sum(axis=1),
                variances.sum(axis=1),
                shares if informed else 0 * shares + prior,
            )
        )
        # Narrower classes in the tails, where intervals end.
        place = np.arccos(np.clip(1 - 2 * (np.cumsum(p, axis=1) - p / 2), -1, 1)) / np.pi
        cell = np.minimum((place * _COMPONENTS).astype(int), _COMPONENTS - 1)
        cell += _COMPONENTS * np.arange(len(sites))[:, None]
        mass = _pool(cell, p)
        share = p / mass.ravel()[cell]
        probability[sites], mean[sites] = mass, _pool(cell, share * m)
        variance[sites] = _pool(cell, share * (v + (m - mean[sites].ravel()[cell]) ** 2))
    return Mixture(mean, variance, probability)


def _pool(cell: Array, values: Array) -> Array:
    return np.bincount(cell.ravel(), values.ravel(), len(cell) * _COMPONENTS).reshape(len(cell), -1)
