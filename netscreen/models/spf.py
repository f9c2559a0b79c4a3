"""A safety performance function: a fitted, published or calibrated crash model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError
from netscreen.models import mixing, presentation, storage
from netscreen.models.counts import CountFamily
from netscreen.models.family import FAMILIES, Estimate, Family, ModelData
from netscreen.models.linear import LeastSquares
from netscreen.models.peer import to_statsmodels
from netscreen.models.posterior import Posterior
from netscreen.models.specification import (
    GIVEN,
    Specification,
    check_counts,
    describe_problems,
    reasons,
    site_codes,
    without_problems,
)
from netscreen.models.variables import Variables, quoted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPF:
    """A crash model that reads like a statsmodels result. Get one from `fit`, `load_spf` or `published_spf`."""

    family: str
    specification: Specification
    estimate: Estimate
    nobs: int = 0
    notes: list[str] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # where it is valid, by variable
    source: str = ""
    unpublished: tuple[str, ...] = ()  # parts that its source does not give
    calibration: dict[str, float] = field(default_factory=dict)
    fitted_to: pd.DataFrame | None = None  # the rows and columns used; not saved

    def __repr__(self) -> str:
        return f"<SPF {self.family}: {self.formula}, exposure {self.exposure}>"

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

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes."""
        return storage.to_dict(self)

    def save(self, path: str | Path) -> None:
        """Write it as JSON, for `load_spf`."""
        storage.save(self, Path(path))

    def usable(self, table: pd.DataFrame) -> pd.Series:
        """Give each row the reason why it cannot be predicted, or the empty text."""
        return reasons(
            self.specification.problems(self.variables(table), learned=True, counts=False), table.index
        )

    def outside_range(self, table: pd.DataFrame) -> pd.Series:
        """Say for each row which variable lies outside the SPF's valid range, or give the empty text."""
        variables, found = self.variables(table), []
        for name, (low, high) in self.ranges.items():
            if variables.has(name):
                values = variables.numbers(f"`{name}`")
                found.append((values < low, f"{name} is below {low:,.10g}"))
                found.append((values > high, f"{name} is above {high:,.10g}"))
        return reasons(found, table.index)

    def predict(self, table: pd.DataFrame | None = None, *, exposure: pd.Series | None = None) -> pd.Series:
        """Predict each row's crashes, exposure included. A row that lacks a value gets NaN, with a warning.

        `exposure` replaces the SPF's own; it is needed for new rows if the fit's was a Series.
        """
        table = self.rows(table)
        if exposure is not None:
            given = replace(self, specification=replace(self.specification, exposure=GIVEN))
            return given.predict(with_exposure(table, exposure))
        if "zero" in self.unpublished:
            notes.warn(
                "This SPF's zero part was not published, so it predicts too many crashes. Calibrate it."
            )
        variables = self.variables(table)
        problems = self.specification.problems(variables, learned=True, counts=False)
        good = without_problems(problems, len(table))
        if unseen := [problem for problem in problems if problem[1].endswith("not fitted to")]:
            raise InputError(
                f"Cannot predict {describe_problems(unseen, table.index)}. Recode those rows, or refit with them."
            )
        if problems:
            notes.warn(f"There is no prediction for {describe_problems(problems, table.index)}.")
            variables = self.variables(table[good])
        predicted = np.full(len(table), np.nan)
        if good.any():
            predicted[good] = self.model.mean(self.specification.data(variables, counts=False), self.estimate)
        return pd.Series(predicted, index=table.index, name="predicted")

    def alphas(self, table: pd.DataFrame | None = None) -> pd.Series:
        """Return each row's α."""
        self._require_whole()
        table = self.rows(table)
        values = np.exp(self.data(table, counts=False).predictor(self.estimate, "dispersion"))
        if "dispersion" not in self.estimate.coefficients:
            values[:] = np.nan if self.alpha is None else self.alpha
        return pd.Series(values, index=table.index, name="alpha")

    def posterior(
        self, table: pd.DataFrame | None = None, site: str | None = "site_id", *, observed: str | None = None
    ) -> Posterior:
        """Combine the prediction with each site's crashes (the column `observed`, if not the SPF's own count).

        For NB this is Hauer's estimate: w·P + (1 − w)·O, with w = 1 / (1 + α·P).
        """
        self._require_whole()
        table = self.rows(table)
        spf = self if observed is None else self.counting(quoted(table, observed))
        data, index = spf.by_site(table, site, counts=True)
        mixture = self.model.posterior(data, self.estimate)
        return Posterior(
            index, data.totals(self.model.mean(data, self.estimate)), data.totals(data.y), mixture
        )

    def prior(self, table: pd.DataFrame | None = None, site: str | None = "site_id") -> Posterior:
        """Return the distribution of the true totals of sites like these, before their crashes are seen."""
        self._require_whole()
        if not isinstance(model := self.model, CountFamily):
            raise InputError(f"The family '{self.family}' does not give a prior. Use nb, zip or zinb.")
        data, index = self.by_site(self.rows(table), site, counts=False)
        predicted = data.totals(model.mean(data, self.estimate))
        return Posterior(
            index, predicted, predicted * np.nan, model.posterior(data, self.estimate, informed=False)
        )

    def counting(self, response: str) -> SPF:
        """Return the same SPF, held against another count column."""
        return replace(self, specification=replace(self.specification, response=response))

    def rows(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the table, or else the fitted one, with the exposure of a fit that was given a Series."""
        if table is None:
            if self.fitted_to is None:
                raise InputError("This SPF does not hold the rows that it was fitted to. Give it a table.")
            return self.fitted_to
        if self.exposure != GIVEN or Variables(table).has(GIVEN):
            return table
        # Equal index labels alone could belong to other sites, so the values must be the fitted ones too.
        if (own := self.fitted_to) is not None:
            if own.index.is_unique and not own.index.equals(table.index):
                own = own.reindex(table.index)
            known = own[GIVEN].notna().to_numpy()
            shared = [column for column in own.columns if column in table.columns]
            if own.index.equals(table.index) and known.any() and shared:
                ours, theirs = (frame.loc[known, shared].astype(object) for frame in (own, table))
                if ours.equals(pd.DataFrame(theirs)):
                    return table.assign(**{GIVEN: own[GIVEN].to_numpy()})
        raise InputError(
            "This SPF's exposure was given as a Series, which it does not have for these rows. "
            f"Pass `exposure=` to predict, or add the column '{GIVEN}' to the table."
        )

    def data(self, table: pd.DataFrame | None = None, *, counts: bool = True) -> ModelData:
        """Return a table as the numbers that the family sees. Every row must be usable."""
        variables = self.variables(self.rows(table))
        if not len(variables):
            raise InputError("The table has no rows.")
        if problems := self.specification.problems(variables, learned=True, counts=counts):
            raise InputError(
                f"The SPF cannot use {describe_problems(problems, variables.index)}. Mend them or leave them out."
            )
        data = self.specification.data(variables, counts=counts)
        if not isinstance(self.model, LeastSquares):
            check_counts(data.y, self.response, variables.index)
        return data

    def by_site(self, table: pd.DataFrame, site: str | None, *, counts: bool) -> tuple[ModelData, pd.Index]:
        """Return `data` with its rows tied by a column, and those sites. `site_id` may be absent."""
        variables = Variables(table)
        if site == "site_id" and not variables.has(site):
            site = self.site
        codes, index = site_codes(variables, site)
        return replace(self.data(table, counts=counts), site=codes), index

    def variables(self, table: pd.DataFrame | None = None) -> Variables:
        """Return a table under the SPF's own variable names."""
        return Variables(self.rows(table), self.specification.aliases)

    def _column(self, part: str, column: str) -> pd.Series:
        table = self.tidy()
        return table[table["part"] == part].set_index("term")[column]

    def _require_whole(self) -> None:
        if self.unpublished:
            raise InputError(
                f"This SPF's source does not give its {' or '.join(self.unpublished)} part, which empirical Bayes "
                "needs. Calibrate it to your own sites first."
            )


def with_exposure(table: pd.DataFrame, exposure: Any) -> pd.DataFrame:
    """Add an exposure as a column. A Series is matched by its index."""
    if isinstance(exposure, pd.Series) and not exposure.index.equals(table.index):
        if exposure.index.has_duplicates or not table.index.isin(exposure.index).all():
            raise InputError("The exposure Series must have the table's index.")
        exposure = exposure.reindex(table.index)
    try:
        return table.assign(**{GIVEN: np.broadcast_to(np.asarray(exposure, dtype=float), len(table)).copy()})
    except (TypeError, ValueError) as error:
        raise InputError(f"The exposure must be one number for each of the {len(table):,} rows.") from error


def load_spf(path: str | Path) -> SPF:
    """Read an SPF that `save` wrote."""
    return SPF(**storage.load(Path(path)))
