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


def mixing_weights(log_likelihood: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The likeliest weights of some priors, given a row for each place and a column for each prior.

    `DOUBT` made-up places are shared among the priors as `start` says, or else belong to the first.
    """
    from scipy.optimize import minimize  # slow to import, and many studies do without

    count = log_likelihood.shape[1]
    start = np.eye(count)[0] if start is None else start
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    likelihood = np.vstack([likelihood, np.eye(count)])
    share = np.r_[np.ones(len(log_likelihood)), DOUBT * start] / (len(log_likelihood) + DOUBT)
    if ((share / (likelihood @ start + 1e-200)) @ likelihood).max() < 1 + 1e-6:
        return start  # more of no prior would fit better, as is usual where places differ by chance alone

    def loss(roots: np.ndarray) -> tuple[float, np.ndarray]:
        """The weights are squares, so none is negative, and this is least where they add up to 1."""
        mixed = likelihood @ roots**2 + 1e-300
        return float(roots @ roots - share @ np.log(mixed)), 2 * roots * (1 - (share / mixed) @ likelihood)

    options = {"ftol": 1e-9, "gtol": 1e-6}
    roots = minimize(loss, np.full(count, count**-0.5), jac=True, method="L-BFGS-B", options=options).x
    return np.asarray(roots**2 / (roots @ roots))


@dataclass(frozen=True, eq=False)
class OwnShares:
    """The posterior of each place's share: a row for each place, and a column for each beta distribution."""

    typical: np.ndarray
    a: np.ndarray
    b: np.ndarray
    chances: np.ndarray
    weights: np.ndarray  # of the distributions, before a place's own crashes are seen

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """The share to expect in the long run."""
        return np.asarray((self.chances[rows] * self.a[rows] / (self.a + self.b)[rows]).sum(axis=1))

    def beyond(self, odds_ratio: float, rows: np.ndarray) -> np.ndarray:
        """The probability that the odds are more than so many times the typical ones."""
        typical = self.typical[rows]
        limit = odds_ratio * typical / (1 + (odds_ratio - 1) * typical)
        above = betainc(self.b[rows], self.a[rows], 1 - limit[:, None])
        return np.asarray(np.minimum((self.chances[rows] * above).sum(axis=1), 1))


def own_shares(
    part: np.ndarray, total: np.ndarray, typical: np.ndarray, start: np.ndarray | None = None
) -> OwnShares:
    """Learn how far the places differ, and update each with its own `part` of its `total`."""
    typical = np.clip(typical, 1e-6, 1 - 1e-6)
    a, b = 1 / np.outer(1 - typical, SPREADS**2), 1 / np.outer(typical, SPREADS**2)
    a_after, b_after = a + part[:, None], b + (total - part)[:, None]
    telling = total > 1  # one crash is as likely under any spread
    log_likelihood = np.zeros(a.shape)
    log_likelihood[telling] = betaln(a_after[telling], b_after[telling]) - betaln(a[telling], b[telling])
    weights = mixing_weights(log_likelihood[telling], start)
    chances = softmax(log_likelihood + np.log(weights + 1e-300), axis=1)
    return OwnShares(typical, a_after, b_after, chances, weights)
