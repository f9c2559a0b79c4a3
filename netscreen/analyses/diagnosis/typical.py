"""The share of a kind of crash that is typical of each site: a logistic regression on what it is like."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype
from scipy.special import expit, logit, rel_entr

from netscreen.models.families.newton import weighted_gram
from netscreen.schema.context import holds_codes
from netscreen.schema.frames import members

_ALWAYS = ("group", "aadt", "curvature", "legs")
_MOST_LEVELS = 12  # of one variable; the rarer ones are merged
_FEWEST_SITES = 8  # with crashes, for a term. With fewer, a site would be compared with itself
_FEWEST_OF_A_KIND = 20  # crashes, for a share that varies between sites
_OUTLYING = 12  # a deviance of about three and a half standard deviations
_LEAST_TRUST = 0.1  # so that a whole kind of site that is far out still gets its own share
_SPREAD = 0.5  # the s.d. of sites' log odds that is assumed while weighting them


class Peers:
    """The sites that have crashes, type by type, with the terms that say what each is like."""

    def __init__(self, sites: pd.DataFrame, crashes: np.ndarray, context: Sequence[str]) -> None:
        variables = sites.filter(list(dict.fromkeys([*_ALWAYS, *context])))
        self.types = [rows[crashes[rows] > 0] for rows in members(sites, "site_type").values()]
        self._terms = [_terms(variables.iloc[rows]) for rows in self.types]

    def typical_shares(self, part: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Each site's typical share, from the crashes of a kind and all those that could be of it."""
        shares = np.zeros(len(part))
        for rows, terms in zip(self.types, self._terms, strict=True):
            if total[rows].sum():
                shares[rows] = _fitted(terms, part[rows], total[rows])
        return shares


def _terms(variables: pd.DataFrame) -> np.ndarray:
    """A constant, a curve in the ranks of each number, and a flag for each common value."""
    columns = [np.ones(len(variables))]
    for name, values in variables.items():
        is_number = is_numeric_dtype(values) and not is_bool_dtype(values) and not holds_codes(str(name))
        if is_number and values.nunique() > 2 and values.count() >= 2 * _FEWEST_SITES:
            rank = (values.rank(pct=True).to_numpy(float, na_value=np.nan) - 0.5) * 2
            columns += [np.nan_to_num(rank**power) for power in (1, 2, 3)]
        codes = pd.factorize(values, sort=True)[0] + 1  # 0 is missing
        counts = np.bincount(codes)
        levels = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
        if is_number and len(counts) > 2 * _MOST_LEVELS:
            levels = np.flatnonzero((np.arange(len(counts)) == 0) | (counts > 0.2 * len(codes)))
        common = [level for level in levels if _FEWEST_SITES <= counts[level] < len(codes)]
        columns += [(codes == level).astype(float) for level in common]
    terms = np.array(columns)  # terms × sites
    terms[1:] -= terms[1:].sum(axis=1, keepdims=True) / max(len(variables), 1)
    return terms


def _fitted(terms: np.ndarray, part: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Fit by Newton's method, with a ridge that the data choose: terms that tell nothing fade away."""
    overall = part.sum() / total.sum()
    if min(part.sum(), (total - part).sum()) < _FEWEST_OF_A_KIND or len(terms) == 1:
        return np.full(len(part), overall)
    # A site's crashes share its own odds, so that a busy site is worth fewer than its count.
    weight = 1 / (1 + np.maximum(total - 1, 0) * _SPREAD**2 * overall * (1 - overall))
    part, total = part * weight, total * weight
    slopes = np.arange(len(terms)) > 0
    beta, ridge = np.where(slopes, 0.0, logit(part.sum() / total.sum())), 10.0
    log_odds = np.full(len(part), beta[0])
    for _ in range(25):
        share = expit(log_odds)
        trust = _trust(part, total, share)
        information = weighted_gram(terms, trust * total * share * (1 - share))
        covariance = np.linalg.inv(information + np.diag(ridge * slopes + 1e-9))
        step = covariance @ (terms @ (trust * (part - total * share)) - ridge * slopes * beta)
        moves = step @ terms
        largest = np.abs(moves).max()
        beta += step / max(largest / 2, 1)
        log_odds += moves / max(largest / 2, 1)
        if largest < 0.02:
            break
        # The ridge that makes the data likeliest, given how many slopes they settle.
        settled = (1 - ridge * np.diag(covariance))[slopes].sum()
        ridge = (settled + 0.1) / (beta[slopes] @ beta[slopes] + 0.001)
    return np.asarray(expit(log_odds))


def _trust(part: np.ndarray, total: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Less weight for a site that is far out. Among few sites, it would bend the curve and look typical."""
    due, trust = total * share, np.ones(len(part))
    # The deviance is at most twice Pearson's χ², which rules out most sites without a logarithm.
    far = np.flatnonzero(2 * (part - due) ** 2 > _OUTLYING * due * (1 - share))
    deviance = 2 * (rel_entr(part[far], due[far]) + rel_entr((total - part)[far], (total * (1 - share))[far]))
    trust[far] = np.maximum((_OUTLYING / np.maximum(deviance, _OUTLYING)) ** 2, _LEAST_TRUST)
    return trust
