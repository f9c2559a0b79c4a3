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
from netscreen.models.formula.model_table import Rows, with_exposure
from netscreen.models.formula.specification import (
    GIVEN,
    describe_problems,
    reasons,
    without_problems,
)
from netscreen.models.formula.variables import Variables
from netscreen.models.record import SPFRecord
from netscreen.models.to_statsmodels import to_statsmodels


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPF(SPFRecord):
    """A crash model that reads like a statsmodels result.

    Get one from `fit`, `load_spf`, `published_spf` or `define_spf`. It never changes: `calibrate` and
    `apply_cmfs` return a new one. `specification`, `estimate`, `model` and `fitted_to` are internal.
    """

    def equation(self) -> str:
        """Write the model out."""
        return equation(self)

    def summary(self) -> str:
        """Describe the fit in a page of text."""
        return presentation.summary(self)

    def to_statsmodels(self) -> Any:
        """Return the statsmodels result at these coefficients."""
        return to_statsmodels(self)

    def save(self, path: str | Path) -> None:
        """Write it as JSON, for `load_spf`."""
        storage.save(self, Path(path))

    def usable(self, table: pd.DataFrame) -> pd.Series:
        """Give each row the reason why it cannot be predicted, or the empty text."""
        return reasons(Rows(self, table, counts=False).problems, table.index)

    def outside_range(self, table: pd.DataFrame) -> pd.Series:
        """Say for each row which variable lies outside the SPF's valid range, or give the empty text."""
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
        """Predict each row's crashes, exposure included. A row that lacks a value gets NaN, with a warning.

        The table defaults to the rows of the fit. `exposure` replaces the SPF's own; new rows need it if the
        fit's was a Series.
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
            predicted[good] = self.model.mean(rows.data(), self.estimate)
        return pd.Series(predicted, index=index, name="predicted")

    def alphas(self, table: pd.DataFrame | None = None) -> pd.Series:
        """Return each row's α."""
        self._require_whole()
        rows = Rows(self, table, counts=False)
        values = np.exp(rows.data().predictor(self.estimate, "dispersion"))
        if "dispersion" not in self.estimate.coefficients:
            values[:] = np.nan if self.alpha is None else self.alpha
        return pd.Series(values, index=rows.table.index, name="alpha")

    def posterior(self, table: pd.DataFrame | None = None, site: str | None = "auto") -> Posterior:
        """Combine the prediction with each site's crashes, over all of the site's rows.

        For NB this is Hauer's estimate: w·P + (1 − w)·O, with w = 1 / (1 + α·P). `site="auto"` takes the
        fit's site column or `site_id`; without one, each row is a site.
        """
        self._require_whole()
        data, index = Rows(self, table, counts=True).by_site(site)
        mixture = self.model.posterior(data, self.estimate)
        predicted = data.totals(self.model.mean(data, self.estimate))
        return Posterior(index, predicted, data.totals(data.y), mixture)

    def prior(self, table: pd.DataFrame | None = None, site: str | None = "auto") -> Posterior:
        """Return the distribution of the true totals of sites like these, before their crashes are seen."""
        self._require_whole()
        if not isinstance(model := self.model, CountFamily):
            raise InputError(f"The family '{self.family}' does not give a prior. Use nb, zip or zinb.")
        data, index = Rows(self, table, counts=False).by_site(site)
        predicted = data.totals(model.mean(data, self.estimate))
        mixture = model.posterior(data, self.estimate, informed=False)
        return Posterior(index, predicted, predicted * np.nan, mixture)

    def counting(self, response: str) -> Self:
        """Return the same SPF, held against another count column."""
        return replace(self, specification=replace(self.specification, response=response))

    def _require_whole(self) -> None:
        if self.unpublished:
            raise InputError(
                f"This SPF's source does not give its {' or '.join(self.unpublished)} part, which empirical "
                "Bayes needs. Calibrate it to your own sites first."
            )


def load_spf(path: str | Path) -> SPF:
    """Read an SPF that `SPF.save` or a run wrote. It predicts as it did, but no longer holds its rows."""
    return SPF(**storage.load(Path(path)))
