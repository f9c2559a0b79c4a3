"""A table as one SPF reads it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.posterior import Posterior
from netscreen.models.families.protocol import Array, Estimate, ModelData
from netscreen.models.formula.specification import (
    GIVEN,
    check_counts,
    describe_problems,
    site_codes,
    without_problems,
)
from netscreen.models.formula.variables import Variables
from netscreen.models.record import SPFRecord


class Rows:
    """Some rows, by default those of the fit. With `counts`, they must also have the SPF's count."""

    def __init__(self, spf: SPFRecord, table: pd.DataFrame | None, *, counts: bool) -> None:
        if table is None and spf.fitted_to is None:
            raise InputError("This SPF does not hold the rows that it was fitted to. Give it a table.")
        self.spf, self.counts = spf, counts
        self.table: pd.DataFrame = spf.fitted_to if table is None else _with_fitted_exposure(spf, table)
        self.variables = Variables(self.table, spf.specification.aliases)
        self._problems: list[tuple[Array, str]] | None = None

    @property
    def problems(self) -> list[tuple[Array, str]]:
        """The rows that cannot be used, under their reasons."""
        if self._problems is None:
            self._problems = self.spf.specification.problems(self.variables, learned=True, counts=self.counts)
        return self._problems

    def usable(self) -> Rows:
        """Leave out, with a warning, the rows that cannot be used, as a fit does."""
        good = without_problems(self.problems, len(self.table))
        if good.all() or not good.any():  # with none left, `data` says why
            return self
        notes.warn(
            f"The SPF cannot use, and left out, {describe_problems(self.problems, self.table.index)}.",
            code="rows_left_out",
        )
        return Rows(self.spf, self.table[good], counts=self.counts)

    def data(self) -> ModelData:
        """Return the numbers that the family sees. Every row must be usable."""
        self._require_usable()
        return self.spf.specification.data(self.variables, counts=self.counts, estimate=self.spf.estimate)

    @cached_property
    def for_predicting(self) -> tuple[ModelData, Estimate]:
        """`data` and the estimate. Our own families need no more of fixed terms than their sum."""
        spec, estimate = self.spf.specification, self.spf.estimate
        if type(self.spf.model) is not CountFamily or spec.random:
            return self.data(), estimate
        self._require_usable()
        return spec.summed(self.variables, estimate, counts=self.counts)

    def _require_usable(self) -> None:
        if not len(self.table):
            raise InputError("The table has no rows.")
        if self.problems:
            told = describe_problems(self.problems, self.table.index)
            raise InputError(f"The SPF cannot use {told}. Mend them or leave them out.")
        if self.counts and not isinstance(self.spf.model, LeastSquares):
            check_counts(self.variables.numbers(self.spf.response), self.spf.response, self.table.index)

    def predicted(self) -> Array:
        """Each row's crashes."""
        return self.spf.model.mean(*self.for_predicting)

    def posterior(self, site: str | None) -> Posterior:
        """Each site's true total, given its crashes. `site` is as in `sites`."""
        require_whole(self.spf)
        (codes, index), (data, estimate) = self.sites(site), self.for_predicting
        data, model = replace(data, site=codes), self.spf.model
        mixture = model.posterior(data, estimate)
        return Posterior(index, data.totals(model.mean(data, estimate)), data.totals(data.y), mixture)

    def by_site(self, site: str | None) -> tuple[ModelData, pd.Index]:
        """Return `data` with its rows tied by a column, and those sites. `site` is as in `sites`."""
        codes, index = self.sites(site)
        return replace(self.data(), site=codes), index

    def sites(self, site: str | None) -> tuple[Array | None, pd.Index]:
        """Number each row's site by a column, and return the sites too.

        `auto` takes the SPF's own site column, or else `site_id`. Without either, each row is a site.
        """
        if site == "auto":
            site = next(
                (name for name in (self.spf.site, "site_id") if name and self.variables.has(name)), None
            )
        return site_codes(self.variables, site)


def require_whole(spf: SPFRecord) -> None:
    """Refuse an SPF whose source leaves out what empirical Bayes needs."""
    if spf.unpublished:
        raise InputError(
            f"This SPF's source does not give its {' or '.join(spf.unpublished)} part, which empirical "
            "Bayes needs. Calibrate it to your own sites first."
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


def _with_fitted_exposure(spf: SPFRecord, table: pd.DataFrame) -> pd.DataFrame:
    """Give rows of the fit the exposure that the fit had as a Series."""
    if spf.exposure != GIVEN or Variables(table).has(GIVEN):
        return table
    if (own := spf.fitted_to) is not None:
        if own.index.is_unique and not own.index.equals(table.index):
            own = own.reindex(table.index)
        known = own[GIVEN].notna().to_numpy()
        shared = [column for column in own.columns if column in table.columns]
        if own.index.equals(table.index) and known.any() and shared:
            # Equal index labels alone could belong to other sites, so the values must be the fitted ones too.
            ours, theirs = (frame.loc[known, shared].astype(object) for frame in (own, table))
            if ours.equals(pd.DataFrame(theirs)):
                return table.assign(**{GIVEN: own[GIVEN].to_numpy()})
    raise InputError(
        "This SPF's exposure was given as a Series, which it does not have for these rows. "
        f"Pass `exposure=` to predict, or add the column '{GIVEN}' to the table."
    )
