"""Everything about a model but its coefficients: which numbers it takes from a table."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netscreen.errors import InputError, suggest
from netscreen.expressions import columns_in
from netscreen.models.families.protocol import Array, Estimate, ModelData
from netscreen.models.formula.design import Design
from netscreen.models.formula.terms import PREDICTED_RATE
from netscreen.models.formula.variables import Variables

# Each is multiplied by `years`, where the table has that column.
EXPOSURES = {
    "km_years": "length_km",
    "vehicle_km": "aadt * 365 * length_km / 1e6",
    "entering_vehicles": "aadt * 365 / 1e6",
    "years": "",
    "mile_years": "length_km / 1.609344",
    "vehicle_miles": "aadt * 365 * length_km / 1.609344 / 1e6",
}
GIVEN = "given_exposure"  # the column that stands for an exposure given as a Series


@dataclass(frozen=True)
class Specification:
    """The count, the right-hand sides, the exposure, and how rows belong together."""

    response: str
    designs: dict[str, Design]  # by part
    exposure: str | None
    site: str | None = None
    random: dict[str, str] = field(default_factory=dict)
    draws: int = 500
    seed: int = 0
    aliases: dict[str, str] = field(default_factory=dict)  # a variable's expression in the user's columns
    cmfs: tuple[str, ...] = ()
    factor: float = 1.0  # from calibration

    @property
    def expressions(self) -> list[str]:
        """All that it computes from a table: its factors, its exposure and its CMFs."""
        exposure = EXPOSURES.get(self.exposure or "years", self.exposure or "")
        factors = [factor.expression for design in self.designs.values() for factor in design.factors]
        return list(dict.fromkeys(filter(None, (*factors, exposure, *self.cmfs))))

    @property
    def inputs(self) -> list[str]:
        """The variables that a prediction needs. `years` is optional, and so is not among them."""
        return list(dict.fromkeys(name for text in self.expressions for name in columns_in(text)))

    def scales(self, variables: Variables) -> list[str]:
        """List the expressions whose product multiplies the mean: exposure and modification factors."""
        if self.exposure is None:
            return list(self.cmfs)
        named = self.exposure in EXPOSURES
        text = EXPOSURES.get(self.exposure, self.exposure)
        for column in columns_in(text):
            if variables.has(column):
                continue
            if named:
                mend = "Add it, or fit with another exposure: years suits roundabouts and intersections."
            else:
                mend = suggest(column, [*EXPOSURES, *variables.table.columns])
            raise InputError(
                f"The exposure '{self.exposure}' needs the column '{column}', which the table lacks. {mend}"
            )
        years = "years" if named and variables.has("years") else ""
        return [scale for scale in (text, years, *self.cmfs) if scale]

    def problems(self, variables: Variables, *, learned: bool, counts: bool) -> list[tuple[Array, str]]:
        """List the rows that cannot be used, each under its first reason."""
        found = variables.why_missing(self.response) if counts else []
        for design in self.designs.values():
            found += design.problems(variables, learned=learned)
        for text in self.scales(variables):
            found += variables.why_missing(text)
            name = text if text in self.cmfs or text.isidentifier() else f"the exposure {self.exposure}"
            found.append((variables.numbers(text) <= 0, f"{name} is not above 0"))
        left, first = np.ones(len(variables), dtype=bool), []
        for rows, reason in found:
            if (new := rows & left).any():
                first.append((new, reason))
                left &= ~new
        return first

    @property
    def reads_own_rate(self) -> bool:
        """Whether its dispersion depends on what its count part predicts."""
        return "dispersion" in self.designs and PREDICTED_RATE in self.designs["dispersion"].factors

    def data(self, variables: Variables, *, counts: bool, estimate: Estimate | None = None) -> ModelData:
        """Turn usable rows into numbers. The `estimate` matters only where it `reads_own_rate`."""
        design = self.designs["count"]
        return self._data(variables, design.matrix(variables), design.names, counts, estimate)

    def summed(self, variables: Variables, estimate: Estimate, *, counts: bool) -> tuple[ModelData, Estimate]:
        """As `data`, but with the count part's terms added up into one column, whose coefficient is 1."""
        log_rate = self.designs["count"].predictor(variables, estimate.coefficients["count"])
        estimate = as_one_column(estimate)
        return self._data(variables, log_rate[:, None], ["log_rate"], counts, estimate), estimate

    def _data(
        self, variables: Variables, count: Array, names: list[str], counts: bool, estimate: Estimate | None
    ) -> ModelData:
        offset = np.full(len(variables), np.log(self.factor))
        for text in self.scales(variables):
            offset += np.log(variables.numbers(text))
        tied = self.site is not None and variables.has(self.site)
        y = variables.numbers(self.response) if counts else np.zeros(len(variables))
        log_rate = None
        if self.reads_own_rate and estimate is not None:
            log_rate = count @ estimate.coefficients["count"]
        elif self.reads_own_rate:  # a rough one, for a fit to start from
            log_rate = count @ np.linalg.lstsq(count, np.log(y + 0.5) - offset, rcond=None)[0]
        data = ModelData(
            y=y,
            offset=offset,
            matrices={
                part: count if part == "count" else design.matrix(variables, log_rate)
                for part, design in self.designs.items()
            },
            names={part: design.names for part, design in self.designs.items()} | {"count": names},
            site=site_codes(variables, self.site)[0] if tied else None,
            random=self.random,
            draws=self.draws,
            seed=self.seed,
        )
        if tied and not self.random:
            # A site has one zero state and one α, so their variables are averaged over its rows.
            for part in data.matrices.keys() - {"count"}:
                for column in data.matrices[part].T:
                    column[:] = data.spread(data.means(column))
        return data


def as_one_column(estimate: Estimate) -> Estimate:
    """The estimate for data whose count part is already its linear predictor."""
    return replace(estimate, coefficients=estimate.coefficients | {"count": np.ones(1)}, covariance=None)


def site_codes(variables: Variables, site: str | None) -> tuple[Array | None, pd.Index]:
    """Number the sites in order of first appearance. Without a site column, each row is a site."""
    if site is None:
        return None, variables.index
    if not variables.has(site):
        raise InputError(
            f"The table has no site column '{site}'. {suggest(site, variables.table.columns)} "
            "With site=None each row is a site."
        )
    codes, index = variables.codes(f"`{site}`")
    if (codes < 0).any():
        raise InputError(f"'{site}' is empty in row {variables.index[codes < 0][0]}. Give each row a site.")
    return codes, pd.Index(index, name=site)


def reasons(problems: list[tuple[Array, str]], index: pd.Index) -> pd.Series:
    """Give each row its reason, or the empty text."""
    texts = np.full(len(index), "", dtype=object)
    for rows, reason in reversed(problems):
        texts[rows] = reason
    return pd.Series(texts, index=index, dtype=object, name="reason")


def describe_problems(problems: list[tuple[Array, str]], index: pd.Index) -> str:
    """Say how many rows each reason holds for, and where to look."""
    told = [f"{reason} in {rows.sum():,} (first: row {index[rows][0]})" for rows, reason in problems[:5]]
    total = sum(rows.sum() for rows, _ in problems)
    return f"{total:,} of {len(index):,} rows: {'; '.join(told)}{'; and more' if len(problems) > 5 else ''}"


def without_problems(problems: list[tuple[Array, str]], size: int) -> Array:
    """Mark the usable rows."""
    return np.asarray(~np.any([np.zeros(size, dtype=bool), *(rows for rows, _ in problems)], axis=0))


def check_counts(y: Array, name: str, index: pd.Index) -> None:
    """Refuse what is not a number of crashes."""
    if (wrong := (y < 0) | (y != np.floor(y))).any():
        value = y[wrong][0]
        kind = "negative" if value < 0 else "fractional"
        mend = "Empty such cells." if value < 0 else "For a rate, model the count and give an exposure."
        raise InputError(
            f"'{name}' must hold whole numbers of crashes, but has {kind} counts: {value:g} in row "
            f"{index[wrong][0]}. {mend}"
        )
