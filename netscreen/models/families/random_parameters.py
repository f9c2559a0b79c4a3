"""Fitting Poisson and NB models whose coefficients vary between sites, by simulated maximum likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from netscreen.errors import InputError
from netscreen.models.families import mixing
from netscreen.models.families.likelihood import estimate_fixed
from netscreen.models.families.newton import maximise, standardise
from netscreen.models.families.protocol import Array, Estimate, ModelData
from netscreen.models.families.simulated import SimulatedLikelihood
from netscreen.models.formula.terms import INTERCEPT

_FEW_DRAWS = 200  # for a first, rough search; with fewer, the Hessian is too poor to save any time
_WIDEST_LOGNORMAL = 3  # the s.d. of its logarithm, at which its own is 90 times its mean
_NOTHING = 0.005  # a gain in log-likelihood that does not hold a parameter off its boundary
_TOLERABLE_NOISE = 1.0  # in the log-likelihood, between two sets of draws


@dataclass(frozen=True, eq=False)
class _Peak:
    """Where a search ended. The parameters that are not `free` were held at 0."""

    point: Array
    free: Array
    llf: float
    covariance: Array
    converged: bool


def estimate_random(data: ModelData) -> Estimate:
    """Fit from the fixed-parameter model, first with few draws and then with all."""
    fixed = estimate_fixed(replace(data, site=None))
    size = len(data.names["count"])
    spreads: Array = size + np.arange(len(data.random))
    scaled, variables, back = _standardised(data)
    start = _start(data, np.linalg.solve(back[:size, :size], fixed.coefficients["count"]), len(back))
    if data.draws > 2 * (few := max(_FEW_DRAWS, 8 * len(spreads))):
        quick = SimulatedLikelihood(replace(scaled, draws=few), variables)
        start = _climb(quick, start, np.ones(len(start), dtype=bool), spreads, rough=True).point
        # Zero is a stationary point of every spread, so the fine search must not begin there.
        start[spreads] = np.maximum(start[spreads], 0.05)
    peak = _settle(SimulatedLikelihood(scaled, variables), start, spreads)
    other = SimulatedLikelihood(replace(scaled, seed=data.seed + 1), variables).site_logliks(peak.point).sum()

    point, slope = _means_and_deviations(data, peak.point)
    back = back[: len(point), : len(point)]
    covariance = back @ slope @ peak.covariance @ slope.T @ back.T
    covariance[~peak.free], covariance[:, ~peak.free] = np.nan, np.nan
    parts = zip(("count", "sd", "dispersion"), np.split(back @ point, [size, spreads[-1] + 1]), strict=True)
    boundary = [f"sd:{name}" for name, j in zip(data.random, spreads, strict=True) if not peak.free[j]]
    return Estimate(
        {part: values for part, values in parts if len(values)},
        peak.llf,
        covariance,
        n_parameters=len(start),
        converged=peak.converged,
        boundary=(*(["alpha"] if len(point) < len(start) else []), *boundary),
        notes=_notes(data, fixed, peak.llf, abs(other - peak.llf)),
    )


def _lognormals(data: ModelData) -> list[tuple[int, int, float]]:
    """List each log-normal coefficient's place among the columns and among the random ones, and its sign."""
    places = enumerate(zip(mixing.positions(data), data.random.values(), strict=True))
    return [(i, j, mixing.SIGNS[kind]) for j, (i, kind) in places if kind in mixing.SIGNS]


def _standardised(data: ModelData) -> tuple[ModelData, Array, Array]:
    """Return the data and the random coefficients' variables at unit size, and the matrix that undoes it."""
    lognormals = _lognormals(data)
    variables, spreads_back = standardise(data.matrices["count"][:, mixing.positions(data)], centre=False)
    # Centring moves the intercept, which a log-normal one cannot absorb.
    count, count_back = standardise(data.matrices["count"], centre=all(i > 0 for i, _, _ in lognormals))
    for i, j, _ in lognormals:  # its mean and its spread act on one and the same column
        count[:, i], count_back[:, i] = variables[:, j], 0
        count_back[i, i] = spreads_back[j, j]
    matrices, backs = {"count": count}, [count_back, spreads_back]
    if "dispersion" in data.matrices:
        matrices["dispersion"], dispersion_back = standardise(data.matrices["dispersion"])
        backs.append(dispersion_back)
    return replace(data, matrices=matrices), variables, block_diag(*backs)


def _start(data: ModelData, means: Array, size: int) -> Array:
    """Begin at the fixed coefficients, with the overdispersion shared between the spreads and α."""
    start, end = np.zeros(size), len(means) + len(data.random)
    start[: len(means)], start[len(means) : end] = means, 0.4 / np.sqrt(len(data.random))
    start[end : end + 1] = -1.5
    for i, j, sign in _lognormals(data):
        magnitude = max(sign * means[i], 0.05)
        start[i] = np.log(magnitude)
        start[len(means) + j] /= max(magnitude, 1)
    return start


def _climb(
    likelihood: SimulatedLikelihood, start: Array, free: Array, spreads: Array, *, rough: bool = False
) -> _Peak:
    """Maximise over the free parameters, with the draws following every step."""
    embed = np.eye(len(free))[:, free]

    def objective(values: Array) -> tuple[float, Array, Array]:
        likelihood.focus(embed @ values)
        value, gradient, hessian = likelihood(embed @ values)
        return value, gradient[free], hessian[np.ix_(free, free)]

    # Moving the draws changes the value a little, so the last steps can only trust the gradient.
    tolerance, steps = (0.1, 20) if rough else (1e-5, 40)
    best = maximise(objective, start[free], tolerance=tolerance, steps=steps, noise=0.05)
    signs = np.ones(len(free))
    signs[spreads] = np.where((embed @ best.point)[spreads] < 0, -1, 1)  # a spread's sign means nothing
    covariance = embed @ best.covariance @ embed.T * np.outer(signs, signs)
    return _Peak(embed @ best.point * signs, free, best.value, covariance, best.converged)


def _settle(likelihood: SimulatedLikelihood, start: Array, spreads: Array) -> _Peak:
    """Maximise, then put at exactly 0 each spread, and α, that adds nothing."""
    peak, end = _climb(likelihood, start, np.ones(len(start), dtype=bool), spreads), spreads[-1] + 1
    if len(start) > end and (likelihood.data.matrices["dispersion"] @ peak.point[end:]).mean() < -5:
        poisson = _climb(likelihood, peak.point[:end], peak.free[:end], spreads)
        peak = poisson if poisson.llf > peak.llf - _NOTHING else peak
    for j in spreads[np.argsort(peak.point[spreads])]:
        others = np.arange(len(peak.point)) != j
        if peak.point[j] < 0.1 and likelihood.site_logliks(peak.point * others).sum() > peak.llf - _NOTHING:
            peak = _climb(likelihood, peak.point, peak.free & others, spreads)
    return peak


def _means_and_deviations(data: ModelData, searched: Array) -> tuple[Array, Array]:
    """Restate the log-normal coefficients by their own mean and s.d. Return the Jacobian too."""
    point, slope = searched.copy(), np.eye(len(searched))
    for i, random, sign in _lognormals(data):
        j = len(data.names["count"]) + random
        if (s := searched[j]) > _WIDEST_LOGNORMAL:
            raise InputError(
                f"The log-normal coefficient of {data.names['count'][i]} has no estimate: it runs to 0 at "
                "nearly every site and without bound at the rest. Use a normal one, or a fixed one."
            )
        size, ratio = np.exp(searched[i] + s**2 / 2), np.sqrt(np.expm1(s**2))
        point[i], point[j] = sign * size, size * ratio
        slope[i, [i, j]] = point[i], point[i] * s
        slope[j, [i, j]] = point[j], size * s * (ratio + (1 + ratio**2) / max(ratio, 1e-100))
    return point, slope


def _shared_effect_llf(data: ModelData) -> float:
    matrices = {"count": data.matrices["count"], "dispersion": np.ones((len(data.y), 1))}
    names = {"count": data.names["count"], "dispersion": [INTERCEPT]}
    return estimate_fixed(replace(data, matrices=matrices, names=names, random={})).llf


def _notes(data: ModelData, fixed: Estimate, llf: float, noise: float) -> tuple[str, ...]:
    told = [
        f"The coefficient of {data.names['count'][i]} is held {'above' if sign > 0 else 'below'} zero by its "
        "distribution, but a fixed one has the other sign. Swap lognormal and negative_lognormal, or use "
        "normal."
        for i, _, sign in _lognormals(data)
        if sign * fixed.coefficients["count"][i] < 0
    ]
    if _lognormals(data):
        told.append(
            "A log-normal coefficient's tail can make the mean count infinite, so predictions cap the "
            "coefficient at its 99.9th percentile."
        )
    if (
        data.site is not None
        and INTERCEPT not in data.random
        and (gain := _shared_effect_llf(data) - llf) > 2
    ):
        told.append(
            "A site's rows share only the random coefficients here, and a plain NB model with one effect a "
            f"site fits better (log-likelihood +{gain:.1f}). So the spreads may only stand for lasting "
            "differences between sites, which empirical Bayes then underrates. Make the Intercept random too."
        )
    if noise > _TOLERABLE_NOISE:
        told.append(
            f"Another set of {data.draws:,} draws changes the log-likelihood by {noise:.1f}, so the "
            "estimates depend on the draws. Raise `draws`, or make fewer coefficients random."
        )
    return tuple(told)
