"""Choosing terms by how well they predict held-out stretches of road.

The model is ln μ = offset + Z·u, with each coefficient in u drawn towards 0 by a normal prior. Around the
fit with all candidates, the NB likelihood is nearly that of a weighted least-squares problem. Each fold then
needs only its sums of products, and trying a term costs a small solve, whatever the number of sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netscreen.models.families.newton import weighted_gram
from netscreen.models.families.protocol import Array

_MOST_STEPS = 50
_LARGEST_STEP = 2.0  # in any site's ln μ
_SWEEPS = 3
_FOR_INTRICACY = 2.0


class Form(NamedTuple):
    """One way in which a candidate may enter: a prior SD for each of its columns, 0 for those left out."""

    sd: Array
    intricate: bool = False  # a curve or an interaction, which must gain more than a line


@dataclass(frozen=True, eq=False)
class Choice:
    """A candidate as the search sees it. The last form is the most flexible."""

    columns: Array  # positions in Z
    forms: Sequence[Form]
    required: bool = False
    usual: bool = False  # known to matter on most networks, so that any gain will do
    refines: int | None = None  # the position of a choice without which it makes no sense
    exclusive: bool = False  # of such refinements, only the first that gains enough may stay


@dataclass(frozen=True, eq=False)
class Counts:
    """The sites' crashes, with the offset and the columns that are to explain them."""

    crashes: Array
    offset: Array
    columns: Array  # sites × columns, each column contiguous in memory

    def mean(self, coefficients: Array) -> Array:
        """Each site's μ."""
        return np.asarray(np.exp(self.offset + self.columns @ coefficients))

    def fit(self, alpha: Array | float, sd: Array, start: Array) -> tuple[Array, Array]:
        """The coefficients of greatest posterior density, by Fisher scoring, and their covariance."""
        used = np.flatnonzero(sd)
        z, precision = self.columns.T, sd[used] ** -2.0
        coefficients, step = np.where(sd > 0, start, 0), np.zeros(len(sd))
        log_mean = self.offset + coefficients @ z
        for _ in range(_MOST_STEPS):
            mu = np.exp(log_mean)
            information = weighted_gram(z, mu / (1 + alpha * mu), used) + np.diag(precision)
            score = (z @ ((self.crashes - mu) / (1 + alpha * mu)))[used] - precision * coefficients[used]
            step[used] = np.linalg.solve(information, score)
            moves = step @ z
            shortened = max(1, np.abs(moves).max() / _LARGEST_STEP)
            coefficients, log_mean = coefficients + step / shortened, log_mean + moves / shortened
            if score @ step[used] < 0.01:
                break
        covariance = np.zeros((len(sd), len(sd)))
        covariance[np.ix_(used, used)] = np.linalg.inv(information)
        return coefficients, covariance


class HeldOut:
    """The deviance on each fold of a fit to the others, in the quadratic approximation."""

    def __init__(self, counts: Counts, alpha: Array, coefficients: Array, fold: Array) -> None:
        mu = counts.mean(coefficients)
        root_weight = np.sqrt(mu / (1 + alpha * mu))
        working = (counts.columns @ coefficients + (counts.crashes - mu) / mu) * root_weight
        grams, moments = [], []
        for rows in (np.flatnonzero(fold == each) for each in np.unique(fold)):
            z = counts.columns.T.take(rows, axis=1) * root_weight[rows]
            grams.append(z @ z.T)
            moments.append(z @ working[rows])
        self._test_gram, self._test_moment = np.array(grams), np.array(moments)
        self._gram = self._test_gram.sum(axis=0) - self._test_gram
        self._moment = self._test_moment.sum(axis=0) - self._test_moment

    def gains(self, choice: Choice, sd: Array) -> list[float]:
        """By how much each form of a candidate lowers the deviance, beside the columns that have an `sd`."""
        own = choice.columns
        is_other = sd > 0
        is_other[own] = False
        others = np.flatnonzero(is_other)
        cross = self._gram[:, others[:, None], own]
        # Solve for the others once: `moved` is how their coefficients answer the candidate's.
        solved = np.linalg.solve(
            self._gram[:, others[:, None], others] + np.diag(sd[others] ** -2.0),
            np.concatenate([self._moment[:, others, None], cross], axis=2),
        )
        without, moved = solved[..., :1], solved[..., 1:]
        gram = self._gram[:, own[:, None], own] - cross.transpose(0, 2, 1) @ moved
        moment = self._moment[:, own, None] - cross.transpose(0, 2, 1) @ without

        both = np.append(others, own)
        test_gram, test_moment = self._test_gram[:, both[:, None], both], self._test_moment[:, both, None]

        # The axes are form, fold, column and 1. The first form is to leave the candidate out.
        scale = np.array([np.zeros(len(own)), *(form.sd for form in choice.forms)])[:, None, :, None]
        u = scale * np.linalg.solve(scale * gram * scale.swapaxes(2, 3) + np.eye(len(own)), scale * moment)
        coefficients = np.concatenate([without - moved @ u, u], axis=2)
        deviance = (coefficients * (test_gram @ coefficients - 2 * test_moment)).sum(axis=(1, 2, 3))
        return list(map(float, deviance[0] - deviance[1:]))


@dataclass(frozen=True)
class Hurdle:
    """What a form must gain to be kept, since among many useless candidates some gain a little by chance."""

    least: float
    for_chance: float  # times ln(candidates / kept), as in control of the false discovery rate

    def height(self, choice: Choice, form: Form, *, share_kept: float) -> float:
        """The first term to stay must be plainly useful. Where many are, the next is likelier to be."""
        to_enter = 0 if choice.usual else self.least - self.for_chance * np.log(share_kept)
        return float(to_enter + form.intricate * (self.least + _FOR_INTRICACY))


def choose(
    held_out: HeldOut, choices: Sequence[Choice], sd: Array, *, hurdle: Hurdle, room: int
) -> tuple[Array, list[float]]:
    """From all candidates in, drop or simplify each in turn, the last first. Return the SDs and the gains.

    Candidates that refine another are tried last, and only if that one stayed. At most `room` stay in all,
    beside the required ones.
    """
    sd, gains = sd.copy(), [0.0] * len(choices)

    def settle(at: int) -> None:
        choice, found = choices[at], held_out.gains(choices[at], sd)
        share_kept = len({at, *kept()}) / len(choices)
        net = np.subtract(
            found, [hurdle.height(choice, form, share_kept=share_kept) for form in choice.forms]
        )
        best = int(net.argmax())
        gains[at] = found[best]
        sd[choice.columns] = choice.forms[best].sd if choice.required or net[best] > 0 else 0

    def kept() -> list[int]:
        return [at for at, choice in enumerate(choices) if sd[choice.columns].any() and not choice.required]

    refinements = [at for at, choice in enumerate(choices) if choice.refines is not None]
    for at in refinements:
        sd[choices[at].columns] = 0
    for at in [at for at in reversed(range(len(choices))) if at not in refinements] * _SWEEPS:
        settle(at)
    for at in sorted(kept(), key=lambda at: -gains[at])[room:]:
        sd[choices[at].columns] = 0
    for at in refinements:
        barred = choices[at].exclusive and any(choices[each].exclusive for each in kept())
        if choices[at].refines in kept() and len(kept()) < room and not barred:
            settle(at)
    return sd, gains
