"""How far places really differ in a share, and what that leaves of one place's own count.

A place's true share is drawn from one of several beta distributions around its typical share, from next to no
spread to a very wide one. How often each applies is learnt from all the places. Where they differ only by
chance, nearly all weight goes to the first, and no count makes a pattern: that allows for the comparisons.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaln, softmax

SPREADS = np.array([0.02, 0.2, 0.45, 0.9, 1.8])  # each about the s.d. of the log odds
DOUBT = 10  # made-up places that do not differ, so that a few real ones must prove that they do
_MOST_STEPS, _SETTLED, _RIDGE = 100, 1e-13, 1e-10


def mixing_weights(log_likelihood: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The likeliest weights of some priors, given a row for each place and a column for each prior.

    `DOUBT` made-up places are shared among the priors as `start` says, or else belong to the first.
    """
    count = log_likelihood.shape[1]
    start = np.eye(count)[0] if start is None else start
    by_prior = np.ascontiguousarray(log_likelihood.T)
    likelihood = np.hstack([np.exp(by_prior - by_prior.max(axis=0)), np.eye(count)]).T
    share = np.r_[np.ones(len(log_likelihood)), DOUBT * start] / (len(log_likelihood) + DOUBT)
    if ((share / (likelihood @ start + 1e-200)) @ likelihood).max() < 1 + 1e-6:
        return start  # more of no prior would fit better, as is usual where places differ by chance alone
    return _likeliest(likelihood.T, share)


def _likeliest(likelihood: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Newton's method among weights that are not negative. `likelihood` is priors × places.

    The loss is convex, and least where the weights add up to 1. Its valley can be all but level, and a search
    by the gradient alone would stop wherever rounding left it.
    """
    from scipy.optimize import nnls  # slow to import, and many studies do without

    weights = np.full(len(likelihood), 1 / len(likelihood))
    for _ in range(_MOST_STEPS):
        scaled = likelihood / (weights @ likelihood)
        pull = scaled @ share  # 1 less the gradient
        root = np.linalg.cholesky((scaled * share) @ scaled.T + _RIDGE * np.eye(len(weights)))
        step = nnls(root.T, np.linalg.solve(root, 2 * pull - 1 + _RIDGE * weights))[0] - weights
        change, promise = step @ scaled, (pull - 1) @ step
        size = 0.9 / max(-change.min(), 0.9)  # no place may lose nearly all of its likelihood at once
        while promise > _SETTLED and share @ np.log1p(size * change) < size * (step.sum() + promise / 10):
            size /= 2
        weights = weights + size * step
        if promise <= _SETTLED:
            break
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class OwnShares:
    """The posterior of each place's share: a row for each place, and a column for each beta distribution."""

    typical: np.ndarray
    a: np.ndarray
    b: np.ndarray
    log_likelihood: np.ndarray
    weights: np.ndarray  # of the distributions, before a place's own crashes are seen

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """How probable each distribution is at some places, given their crashes."""
        return np.asarray(softmax(self.log_likelihood[rows] + np.log(self.weights + 1e-300), axis=1))

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """The share to expect in the long run."""
        return np.asarray((self.chances(rows) * self.a[rows] / (self.a[rows] + self.b[rows])).sum(axis=1))

    def beyond(self, odds_ratio: float, rows: np.ndarray) -> np.ndarray:
        """The probability that the odds are more than so many times the typical ones."""
        typical = self.typical[rows]
        limit = odds_ratio * typical / (1 + (odds_ratio - 1) * typical)
        above = betainc(self.b[rows], self.a[rows], 1 - limit[:, None])
        return np.asarray(np.minimum((self.chances(rows) * above).sum(axis=1), 1))


def own_shares(
    part: np.ndarray, total: np.ndarray, typical: np.ndarray, start: np.ndarray | None = None
) -> OwnShares:
    """Learn how far the places differ, and update each with its own `part` of its `total`."""
    typical = np.clip(typical, 1e-6, 1 - 1e-6)
    a, b = 1 / np.outer(SPREADS**2, 1 - typical), 1 / np.outer(SPREADS**2, typical)  # spreads × places
    a_after, b_after = a + part, b + (total - part)
    telling = np.flatnonzero(total > 1)  # one crash is as likely under any spread
    evidence = betaln(a_after[:, telling], b_after[:, telling]) - betaln(a[:, telling], b[:, telling])
    log_likelihood = np.zeros(a.shape)
    log_likelihood[:, telling] = evidence
    return OwnShares(typical, a_after.T, b_after.T, log_likelihood.T, mixing_weights(evidence.T, start))
