"""A safety performance function: a fitted, published or calibrated crash model."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.models import presentation, storage
from netscreen.models.equation import equation
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.posterior import Posterior
from netscreen.models.formula.design import UNSEEN_LEVEL
from netscreen.models.formula.model_table import Rows, require_whole, with_exposure
from netscreen.models.formula.specification import (
    GIVEN,
    describe_problems,
    reasons,
    without_problems,
)
from netscreen.models.formula.variables import Variables
from netscreen.models.record import SPFRecord
from netscreen.models.to_statsmodels import to_statsmodels
from netscreen.spelling import Printable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPF(SPFRecord):
    """A crash model that reads like a statsmodels result.

    Get one from `fit`, `load_spf`, `published_spf` or `define_spf`. It never changes: `calibrate` and
    `apply_cmfs` return a new one. `specification`, `estimate`, `model` and `fitted_to` are internal.
    """

    def equation(self) -> str:
        """Write the model out, so that a prediction can be recomputed from the text.

        Returns
        -------
        str
            The mean, a line for each other part, and each smooth term's polynomials.

        Examples
        --------
        >>> print(ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4).equation())
        crashes = length_km × years × exp(−7 + 0.8·log(aadt))
        α = 0.4
        """
        return Printable(equation(self))

    def summary(self) -> str:
        """Describe the fit in a page of text.

        Returns
        -------
        str
            The equation, the coefficients, the figures of the fit and the notes.

        Examples
        --------
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> print(spf.summary())
        Negative binomial model: crashes ~ 1
        ...
        """
        return presentation.summary(self)

    def to_statsmodels(self) -> Any:
        """Hand the fit over to statsmodels.

        statsmodels has no shared site effect, varying α or random coefficients, so such models are refused.

        Returns
        -------
        statsmodels result
            The same model at these coefficients.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
        >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
        >>> table["crashes"] = ns.simulate(truth, table)
        >>> spf = ns.fit(table, "crashes ~ log(aadt)")
        >>> print(round(spf.to_statsmodels().llf - spf.llf))
        0
        """
        return to_statsmodels(self)

    def save(self, path: str | Path) -> None:
        """Write it as JSON, for `load_spf`.

        Parameters
        ----------
        path : str or Path
            The file. It holds formulas and numbers, and no rows of data.

        Examples
        --------
        >>> ns.published_spf("hsm_rural_two_lane").save("two_lane.json")
        """
        storage.save(self, Path(path))

    def usable(self, table: pd.DataFrame) -> pd.Series:
        """Say why rows cannot be predicted.

        Parameters
        ----------
        table : DataFrame
            The rows.

        Returns
        -------
        Series
            Each row's reason, or the empty text.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> spf.usable(pd.DataFrame({"aadt": [5000, None], "length_km": 1})).tolist()
        ['', 'aadt is missing']
        """
        return reasons(Rows(self, table, counts=False).problems, table.index)

    def outside_range(self, table: pd.DataFrame) -> pd.Series:
        """Say which rows lie outside the SPF's valid range.

        Parameters
        ----------
        table : DataFrame
            The rows.

        Returns
        -------
        Series
            For each row, the first variable that does, or the empty text.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> spf.outside_range(pd.DataFrame({"aadt": [5000, 30000]})).tolist()
        ['', 'aadt is above 17,800']
        """
        variables, found = Variables(table, self.specification.aliases), []
        for name, (low, high) in self.ranges.items():
            if not variables.has(name):
                advice = suggest(name, table.columns)
                notes.warn(
                    f"The SPF's range of '{name}' is not checked: there is no such column. {advice}",
                    code="range_unchecked",
                )
                continue
            values = variables.numbers(f"`{name}`")
            found.append((values < low, f"{name} is below {low:,.10g}"))
            found.append((values > high, f"{name} is above {high:,.10g}"))
        return reasons(found, table.index)

    def predict(self, table: pd.DataFrame | None = None, *, exposure: pd.Series | None = None) -> pd.Series:
        """Predict each row's crashes, exposure included.

        Parameters
        ----------
        table : DataFrame, optional
            The rows to use; by default those of the fit.
        exposure : Series, optional
            Takes the place of the SPF's own. New rows need it if the fit's was a Series.

        Returns
        -------
        Series
            The predictions. A row that lacks a value gets NaN, with a warning.

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> spf.predict(pd.DataFrame({"aadt": [10_000], "length_km": 2.414016})).round(4).tolist()
        [4.0076]
        """
        if exposure is not None:
            given = replace(self, specification=replace(self.specification, exposure=GIVEN))
            table = Rows(self, None, counts=False).table if table is None else table
            return given.predict(with_exposure(table, exposure))
        if "zero" in self.unpublished:
            notes.warn(
                "This SPF's zero part is not known, so it predicts too many crashes. Calibrate it.",
                code="zero_part_unknown",
            )
        rows = Rows(self, table, counts=False)
        index, good = rows.table.index, without_problems(rows.problems, len(rows.table))
        if unseen := [problem for problem in rows.problems if problem[1].endswith(UNSEEN_LEVEL)]:
            told = describe_problems(unseen, index)
            raise InputError(f"Cannot predict {told}. Recode those rows, or refit with them.")
        if rows.problems:
            notes.warn(
                f"There is no prediction for {describe_problems(rows.problems, index)}.",
                code="rows_not_predicted",
            )
            rows = Rows(self, rows.table[good], counts=False)
        predicted = np.full(len(index), np.nan)
        if good.any():
            predicted[good] = rows.predicted()
        return pd.Series(predicted, index=index, name="predicted")

    def alphas(self, table: pd.DataFrame | None = None) -> pd.Series:
        """Give each row's dispersion.

        Parameters
        ----------
        table : DataFrame, optional
            The rows to use; by default those of the fit.

        Returns
        -------
        Series
            α in Var = μ + α·μ².

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> spf.alphas(pd.DataFrame({"aadt": [10_000], "length_km": 1.609344})).round(3).tolist()
        [0.236]
        """
        require_whole(self)
        rows = Rows(self, table, counts=False)
        data, estimate = rows.for_predicting
        values = np.exp(data.predictor(estimate, "dispersion"))
        if "dispersion" not in self.estimate.coefficients:
            values[:] = np.nan if self.alpha is None else self.alpha
        return pd.Series(values, index=rows.table.index, name="alpha")

    def posterior(self, table: pd.DataFrame | None = None, site: str | None = "auto") -> Posterior:
        """Combine the prediction with each site's crashes, over all of the site's rows.

        Parameters
        ----------
        table : DataFrame, optional
            The rows to use; by default those of the fit.
        site : str or None, default "auto"
            The column that ties a site's rows together. `auto` takes the fit's, or else `site_id`. Without
            one, each row is a site.

        Returns
        -------
        Posterior
            The distribution of each site's true total.

        Notes
        -----
        For NB, with P predicted and O observed, its mean is Hauer's estimate w·P + (1 − w)·O, where w = 1 /
        (1 + α·P).

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.posterior(site).mean.round(2).tolist()
        [5.0]
        """
        return Rows(self, table, counts=True).posterior(site)

    def prior(self, table: pd.DataFrame | None = None, site: str | None = "auto") -> Posterior:
        """Give the distribution of the true totals of sites like these, before their crashes are seen.

        Parameters
        ----------
        table : DataFrame, optional
            The rows to use; by default those of the fit.
        site : str or None, default "auto"
            The column that ties a site's rows together. `auto` takes the fit's, or else `site_id`. Without
            one, each row is a site.

        Returns
        -------
        Posterior
            The same kind of result as `posterior`, with no `observed`.

        Notes
        -----
        For NB it is a gamma of mean P and variance α·P².

        Examples
        --------
        >>> import pandas as pd
        >>> spf = ns.define_spf({"Intercept": 0}, alpha=0.5)
        >>> site = pd.DataFrame({"length_km": [2.0], "crashes": 8})
        >>> spf.prior(site).sd.round(2).tolist()
        [1.41]
        """
        require_whole(self)
        if not isinstance(model := self.model, CountFamily):
            raise InputError(f"The family '{self.family}' does not give a prior. Use nb, zip or zinb.")
        rows = Rows(self, table, counts=False)
        (codes, index), (data, estimate) = rows.sites(site), rows.for_predicting
        data = replace(data, site=codes)
        predicted = data.totals(model.mean(data, estimate))
        mixture = model.posterior(data, estimate, informed=False)
        return Posterior(index, predicted, predicted * np.nan, mixture)

    def counting(self, response: str) -> Self:
        """Hold the same SPF against another count.

        Parameters
        ----------
        response : str
            The count's column.

        Returns
        -------
        SPF
            A new SPF.

        Examples
        --------
        >>> spf = ns.published_spf("hsm_rural_two_lane")
        >>> spf.counting("total").response
        'total'
        """
        return replace(self, specification=replace(self.specification, response=response))


def load_spf(path: str | Path) -> SPF:
    """Read an SPF that `SPF.save` or a run wrote.

    Parameters
    ----------
    path : str or Path
        The JSON file, of this release or an earlier one.

    Returns
    -------
    SPF
        It predicts as it did, but no longer holds its rows.

    Examples
    --------
    >>> ns.published_spf("hsm_rural_two_lane").save("two_lane.json")
    >>> ns.load_spf("two_lane.json").exposure
    'vehicle_miles'
    """
    return SPF(**storage.load(Path(path)))
