"""Tests of a model against a simpler one."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from netscreen.errors import InputError
from netscreen.models.residuals import count_distribution
from netscreen.models.spf import SPF


def vuong(first: SPF, second: SPF, table: pd.DataFrame | None = None) -> dict[str, float]:
    """Return Vuong's statistic, raw and with the AIC and BIC corrections. Above 1.96 favours the first.

    The test is not valid for a zero-inflated model against its own simpler form. The literature uses it so.
    """
    if first.site != second.site or (table is None and first.nobs != second.nobs):
        raise InputError("Vuong's test needs two models of the same rows, with the same `site`.")
    one, other = (
        count_distribution(s, "Vuong's test").loglik(s.data(table), s.estimate) for s in (first, second)
    )
    gain, extra = one - other, first.n_parameters - second.n_parameters
    penalties = {"vuong": 0, "vuong_aic": extra, "vuong_bic": extra * np.log(len(gain)) / 2}
    if np.abs(gain).max() < 1e-5:  # the same model: 0 / 0
        return dict.fromkeys(penalties, 0.0)
    scale = gain.std(ddof=1) * np.sqrt(len(gain))
    return {name: float((gain.sum() - penalty) / scale) for name, penalty in penalties.items()}


def boundary_test(larger: SPF, smaller: SPF) -> tuple[float, float]:
    """Return the likelihood ratio and p-value of a test that puts a variance at 0.

    The ratio then follows an even mixture of two χ² distributions (chibar²), not the usual one.
    """
    ratio, df = 2 * (larger.llf - smaller.llf), larger.n_parameters - smaller.n_parameters
    if ratio < 1e-5:
        return 0.0, 1.0
    return ratio, float((chdtrc(df, ratio) + (chdtrc(df - 1, ratio) if df > 1 else 0)) / 2)


def alpha_t_ratio(spf: SPF) -> float:
    """Return α over its standard error, which is 1 over that of ln α; if α varies, at the mean row."""
    own = (spf.tidy()["part"] == "dispersion").to_numpy()
    if not own.any() or spf.estimate.covariance is None:
        return 0.0
    centre = np.ones(1) if spf.dispersion == "1" else spf.data().matrices["dispersion"].mean(axis=0)
    return float((centre @ spf.estimate.covariance[np.ix_(own, own)] @ centre) ** -0.5)
