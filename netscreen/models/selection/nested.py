"""Tests of a count model against its simpler forms."""

from dataclasses import replace
from math import comb

import numpy as np
from scipy.special import chdtrc, fdtrc

from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.likelihood import estimate_fixed
from netscreen.models.families.protocol import Array, ModelData
from netscreen.models.formula.terms import Term
from netscreen.models.spf import SPF

_COUNTS = COUNT_FAMILIES["zinb"]  # fits whichever parts the data have


def _simpler_loglik(data: ModelData, part: str) -> Array:
    """Refit without a part, and return each site's log-likelihood."""
    names = {other: columns for other, columns in data.names.items() if other != part}
    simpler = replace(data, random={}, site=None) if part == "random" else data.select(names)
    if simpler.random:
        return _COUNTS.loglik(simpler, _COUNTS.estimate(simpler))
    untied = replace(simpler, site=None) if len(simpler.matrices) == 1 else simpler  # as is Poisson
    return _COUNTS.loglik(simpler, estimate_fixed(untied))  # the standard errors are not needed


def vuong(spf: SPF, data: ModelData) -> dict[str, float]:
    """Set a zero-inflated model against its plain form: Vuong's statistic, raw and corrected as AIC and BIC.

    Above 1.96 favours zero inflation. It is not valid for such nested models, but the literature uses it.
    """
    gain = _COUNTS.loglik(data, spf.estimate) - _simpler_loglik(data, "zero")
    extra = len(data.names["zero"])
    penalties = {"vuong": 0, "vuong_aic": extra, "vuong_bic": extra * np.log(len(gain)) / 2}
    if "zero" in spf.boundary:  # the two models are one: 0 / 0
        return dict.fromkeys(penalties, 0.0)
    scale = gain.std(ddof=1) * np.sqrt(len(gain))
    return {name: float((gain.sum() - penalty) / scale) for name, penalty in penalties.items()}


def boundary_test(spf: SPF, data: ModelData, part: str) -> tuple[float, float]:
    """Return the likelihood ratio and p-value for no `dispersion`, or for no `random` coefficients.

    A variance cannot be negative, so the ratio follows a mixture of χ² distributions (chibar²).
    """
    ratio = 2 * (spf.llf - _simpler_loglik(data, part).sum())
    if ratio < 1e-4:
        return 0.0, 1.0
    variances, slopes = (len(data.random), 0) if part == "random" else (1, len(data.names[part]) - 1)
    tails = [comb(variances, k) * chdtrc(k + slopes, ratio) for k in range(variances + 1) if k + slopes]
    return float(ratio), float(sum(tails) / 2**variances)


def term_p_value(spf: SPF, part: str, term: Term) -> float:
    """Test all of a term's coefficients together, by Wald's test. It is NaN under separation."""
    table, covariance = spf.tidy(), spf.estimate.covariance
    names = [column.name for column in spf.specification.designs[part].columns if column.term == term]
    own = ((table["part"] == part) & table["term"].isin(names)).to_numpy()
    if not own.any():  # constant, collinear, or in a part that ended at 0
        return 1.0
    z, errors = table["z"].to_numpy()[own], table["std_error"].to_numpy()[own]
    if covariance is None or np.isnan(z).any() or any(f"{part}:{name}" in spf.boundary for name in names):
        return np.nan
    wald = z @ np.linalg.pinv(covariance[np.ix_(own, own)] / np.outer(errors, errors)) @ z
    df = spf.statistics.get("df")
    return float(fdtrc(len(z), df, wald / len(z)) if df else chdtrc(len(z), wald))


def null_loglik(data: ModelData) -> float:
    """Return the log-likelihood of the same family with constants only."""
    constant = np.ones((len(data.y), 1))
    null = replace(
        data,
        matrices=dict.fromkeys(data.names, constant),
        names={part: ["Intercept"] for part in data.names},
        random={},
        site=None if data.random else data.site,
    )
    return _COUNTS.estimate(null).llf


def alpha_t_ratio(spf: SPF, data: ModelData) -> float:
    """Return α over its standard error, which is 1 over that of ln α; if α varies, at the mean row."""
    own = (spf.tidy()["part"] == "dispersion").to_numpy()
    if not own.any() or spf.estimate.covariance is None:
        return 0.0
    centre = data.matrices["dispersion"].mean(axis=0)
    variance = centre @ spf.estimate.covariance[np.ix_(own, own)] @ centre
    return float(variance**-0.5) if np.isfinite(variance) else 0.0
