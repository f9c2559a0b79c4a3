"""A safety performance function: a fitted, published or calibrated crash model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError, suggest
from netscreen.models import presentation, storage
from netscreen.models.families import mixing
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.posterior import Posterior
from netscreen.models.families.protocol import FAMILIES, Estimate, Family
from netscreen.models.families.to_statsmodels import to_statsmodels
from netscreen.models.formula.design import UNSEEN_LEVEL
from netscreen.models.formula.model_table import Rows, with_exposure
from netscreen.models.formula.specification import (
    GIVEN,
    Specification,
    describe_problems,
    reasons,
    without_problems,
)
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables
from netscreen.notes import Note


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPF:
    """A crash model that reads like a statsmodels result.

    Get one from `fit`, `load_spf`, `published_spf` or `define_spf`. It never changes: `calibrate` and
    `apply_cmfs` return a new one. `specification`, `estimate`, `model` and `fitted_to` are internal.
    """

    family: str
    specification: Specification
    estimate: Estimate
    nobs: int = 0
    coded_notes: tuple[Note, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # where it is valid, by variable
    source: str = ""
    unpublished: tuple[str, ...] = ()  # parts that its source does not give
    calibration: dict[str, float] = field(default_factory=dict)
    fitted_to: pd.DataFrame | None = None  # the rows and columns used; not saved

    def __repr__(self) -> str:
        return f"<SPF {self.family}: {self.formula}, exposure {self.exposure}>"

    @property
    def notes(self) -> list[str]:
        """What a reader should know about it, in sentences."""
        return [note.message for note in self.coded_notes]

    def terms(self, part: str = "count") -> Formula:
        """The terms of a part, to refit or extend."""
        return Formula(self.specification.designs[part].terms, self.response)

    @property
    def model(self) -> Family:
        """The family's implementation."""
        return FAMILIES.get(self.family)

    @property
    def response(self) -> str:
        """The count that it predicts."""
        return self.specification.response

    @property
    def formula(self) -> str:
        """The count and the count part's terms."""
        return f"{self.response} ~ {self.specification.designs['count'].text}"

    @property
    def zero(self) -> str | None:
        """The right-hand side of logit p₀."""
        return design.text if (design := self.specification.designs.get("zero")) else None

    @property
    def dispersion(self) -> str | None:
        """The right-hand side of ln α."""
        return design.text if (design := self.specification.designs.get("dispersion")) else None

    @property
    def exposure(self) -> str | None:
        """The exposure's name or expression."""
        return self.specification.exposure

    @property
    def site(self) -> str | None:
        """The column that tied rows together in the fit."""
        return self.specification.site

    @property
    def columns(self) -> list[str]:
        """The table columns that a prediction needs."""
        aliases = self.specification.aliases
        lists = [
            expressions.columns_in(aliases[c]) if c in aliases else [c] for c in self.specification.inputs
        ]
        return list(dict.fromkeys(name for names in lists for name in names))

    @property
    def params(self) -> pd.Series:
        """The count part's coefficients; for a random one, its mean."""
        return self._column("count", "estimate")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._column("count", "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided p-values."""
        return self._column("count", "p_value")

    @property
    def zero_params(self) -> pd.Series:
        """The coefficients of logit p₀."""
        return self._column("zero", "estimate")

    @property
    def dispersion_params(self) -> pd.Series:
        """The coefficients of ln α."""
        return self._column("dispersion", "estimate")

    @property
    def random_sd(self) -> pd.Series:
        """The standard deviation of each random coefficient, whatever its distribution."""
        return self._column("sd", "estimate")

    @property
    def share_positive(self) -> pd.Series:
        """The share of sites at which each random coefficient is above zero. At the rest it is below."""
        random, means, sds = self.specification.random, self.params, self.random_sd
        return pd.Series(
            {t: mixing.share_positive(d, means[t], sds[t]) for t, d in random.items()}, dtype=float
        )

    @property
    def alpha(self) -> float | None:
        """α in Var = μ + α·μ². Where it varies, its geometric mean in the fit; None where there is none."""
        if "dispersion" not in self.estimate.coefficients:
            known = isinstance(self.model, CountFamily) and "dispersion" not in self.unpublished
            return 0.0 if known else self.statistics.get("alpha")
        if self.dispersion == "1":
            return float(np.exp(self.estimate.coefficients["dispersion"][0]))
        return self.statistics.get("alpha")

    @property
    def llf(self) -> float:
        """The log-likelihood; NaN for an SPF that was not fitted here."""
        return float(self.estimate.llf)

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated, those on a boundary included."""
        return self.estimate.n_parameters or sum(map(len, self.estimate.coefficients.values()))

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with n the number of rows."""
        return float(self.n_parameters * np.log(max(self.nobs, 1)) - 2 * self.llf)

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum."""
        return bool(self.estimate.converged)

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that ended on a boundary: `alpha`, `zero`, or a part and a term like `sd:grade`."""
        return self.estimate.boundary

    @property
    def statistics(self) -> dict[str, float]:
        """The family's other figures, such as a linear model's `r2`, `f` and `durbin_watson`."""
        return self.estimate.statistics

    @property
    def shrinks(self) -> bool:
        """Whether a site's crashes move its estimate. If not, as under Poisson, every excess is 0."""
        if not isinstance(self.model, CountFamily):
            return not isinstance(self.model, LeastSquares)
        return any(
            part != "count" and (part != "sd" or v.any()) for part, v in self.estimate.coefficients.items()
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate every coefficient with its standard error, test and interval."""
        return presentation.tidy(self, level)

    def equation(self) -> str:
        """Write the model out."""
        return presentation.equation(self)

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
                notes.warn(f"The SPF's range of '{name}' is not checked: there is no such column. {advice}")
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
            notes.warn("This SPF's zero part is not known, so it predicts too many crashes. Calibrate it.")
        rows = Rows(self, table, counts=False)
        index, good = rows.table.index, without_problems(rows.problems, len(rows.table))
        if unseen := [problem for problem in rows.problems if problem[1].endswith(UNSEEN_LEVEL)]:
            told = describe_problems(unseen, index)
            raise InputError(f"Cannot predict {told}. Recode those rows, or refit with them.")
        if rows.problems:
            notes.warn(f"There is no prediction for {describe_problems(rows.problems, index)}.")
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

    def counting(self, response: str) -> SPF:
        """Return the same SPF, held against another count column."""
        return replace(self, specification=replace(self.specification, response=response))

    def _column(self, part: str, column: str) -> pd.Series:
        table = self.tidy()
        return table[table["part"] == part].set_index("term")[column]

    def _require_whole(self) -> None:
        if self.unpublished:
            raise InputError(
                f"This SPF's source does not give its {' or '.join(self.unpublished)} part, which empirical "
                "Bayes needs. Calibrate it to your own sites first."
            )


def load_spf(path: str | Path) -> SPF:
    """Read an SPF that `SPF.save` or a run wrote. It predicts as it did, but no longer holds its rows."""
    return SPF(**storage.load(Path(path)))
