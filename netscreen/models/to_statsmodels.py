"""Handing a fit over to statsmodels."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.linear import LeastSquares
from netscreen.models.formula.model_table import Rows
from netscreen.models.record import SPFRecord


def to_statsmodels(spf: SPFRecord) -> Any:
    """Build the same model there, and stop its search at our maximum."""
    from statsmodels.discrete import count_model, discrete_model

    if spf.fitted_to is None or np.isnan(spf.llf):
        raise InputError(
            "statsmodels needs the rows of a fit, which a loaded, published or adjusted SPF lacks."
        )
    data, coefficients = Rows(spf, None, counts=True).data(), spf.estimate.coefficients
    frames = {part: pd.DataFrame(matrix, columns=data.names[part]) for part, matrix in data.matrices.items()}
    if isinstance(spf.model, LeastSquares):
        return spf.model.regress(data, frames["count"])
    lacking = {
        f"family '{spf.family}'": spf.family not in COUNT_FAMILIES,
        "random parameters. Fit without `random`": bool(data.random),
        "α that varies. Fit without `dispersion`": spf.dispersion not in (None, "1"),
        "effect shared by a site's rows. Fit with site=None": data.site is not None
        and spf.family != "poisson",
    }
    for what, lacks in lacking.items():
        if lacks:
            raise InputError(f"statsmodels has no {what}.")

    y = pd.Series(data.y, name=spf.response)
    dispersed = "dispersion" in coefficients  # on a boundary, the fit is that of the simpler family
    start = np.r_[coefficients.get("zero", []), coefficients["count"], [spf.alpha] if dispersed else []]
    if "zero" in coefficients:
        kind = count_model.ZeroInflatedNegativeBinomialP if dispersed else count_model.ZeroInflatedPoisson
        model = kind(y, frames["count"], exog_infl=frames["zero"], offset=data.offset)
    else:
        kind = discrete_model.NegativeBinomial if dispersed else discrete_model.Poisson
        model = kind(y, frames["count"], offset=data.offset)
    clusters = {} if data.site is None else {"cov_type": "cluster", "cov_kwds": {"groups": data.site}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a search that is not run
        result = model.fit(start_params=start, method="bfgs", maxiter=0, disp=False, **clusters)
    result.mle_retvals["converged"] = spf.converged
    return result
