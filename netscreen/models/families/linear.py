"""Linear and log-linear regression, which two of the papers compare with the count models."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netscreen.errors import InputError
from netscreen.models.families.newton import standardise
from netscreen.models.families.protocol import Array, Estimate, Mixture, ModelData


@dataclass(frozen=True)
class LeastSquares:
    """Least squares on y or on ln(y + 1), where y is crashes per unit of exposure."""

    logarithmic: bool
    parts: tuple[str, ...] = ()

    def target(self, data: ModelData) -> Array:
        """What is regressed."""
        # Not an offset to ln(count + 1), where the exposure would scale the 1 as well.
        rate = data.y / np.exp(data.offset)
        return np.log1p(rate) if self.logarithmic else rate

    def regress(self, data: ModelData, matrix: Any) -> Any:
        """Fit with statsmodels, clustering the standard errors by site."""
        from statsmodels.regression.linear_model import OLS

        model = OLS(self.target(data), matrix)
        if data.site is None:
            return model.fit()
        return model.fit(cov_type="cluster", cov_kwds={"groups": data.site}, use_t=True)

    def estimate(self, data: ModelData) -> Estimate:
        """Fit, keeping the classical statistics."""
        from statsmodels.stats.stattools import durbin_watson

        if (data.y < 0).any():
            raise InputError("Some counts are negative. Empty such cells.")
        if np.ptp(self.target(data)) == 0:
            raise InputError("Every row has the same count, so there is nothing to regress.")
        matrix, back = standardise(data.matrices["count"])
        found = self.regress(data, matrix)
        statistics = {"r2": found.rsquared, "adjusted_r2": found.rsquared_adj}
        # Few sites, or a term that marks off one, leave a clustered covariance too thin for a joint test.
        if found.df_model and np.linalg.matrix_rank(found.cov_params(), rtol=1e-10) == len(back):
            statistics |= {"f": found.fvalue, "f_p_value": found.f_pvalue}
        statistics["durbin_watson"] = durbin_watson(found.resid)
        statistics["df"] = found.df_resid if data.site is None else data.site.max()
        if self.logarithmic:
            statistics["smearing"] = np.exp(found.resid).mean()
        uncentred = (
            "Without a constant, R² is measured about zero and looks better than that of a model with one."
        )
        return Estimate(
            {"count": back @ found.params},
            found.llf,
            back @ found.cov_params() @ back.T,
            statistics={name: float(np.squeeze(value)) for name, value in statistics.items()},
            notes=() if found.k_constant else (uncentred,),
        )

    def mean(self, data: ModelData, estimate: Estimate) -> Array:
        """Predict counts. Duan's smearing factor undoes the bias of taking logarithms."""
        rate = data.matrices["count"] @ estimate.coefficients["count"]
        if self.logarithmic:
            rate = np.maximum(np.exp(rate) * estimate.statistics.get("smearing", 1) - 1, 0)
        return np.asarray(rate * np.exp(data.offset))

    def posterior(self, data: ModelData, estimate: Estimate) -> Mixture:
        """Refuse."""
        raise InputError(
            "A linear or log-linear model cannot screen sites: it does not separate chance from real "
            "differences between sites, so it has no empirical Bayes estimate, and it may predict no crashes "
            "or fewer. It is for comparison only. Use the family nb, zip or zinb."
        )


LINEAR_FAMILIES = {"linear": LeastSquares(logarithmic=False), "loglinear": LeastSquares(logarithmic=True)}
