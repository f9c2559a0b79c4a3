"""The thirteen measures of the Highway Safety Manual's chapter 4, and two of crash cost.

Every measure is higher at a worse site. Sites are compared within their `group`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betainc, gammaincinv, ndtri

from netscreen import expressions, notes
from netscreen.errors import InputError, suggest
from netscreen.schema.columns import Column, Style, named_outside
from netscreen.schema.frames import count_at, extent, floats, members, ratio
from netscreen.schema.names import require_column
from netscreen.schema.site_columns import ESTIMATES
from netscreen.screening.options import MeasureOptions
from netscreen.screening.shares import CrashCost, Shares, cost_per_crash, crash_costs, fit_shares

_Formula = Callable[[pd.DataFrame, pd.DataFrame | None, MeasureOptions], np.ndarray]


class MissingData(InputError):
    """The data lack what a measure needs. A run skips such a measure unless it was asked for."""


@dataclass(frozen=True)
class BuiltIn:
    """A measure whose formula also reads the study's options."""

    column: Column
    formula: _Formula
    of_target: bool = False  # whether it reads the subset that `target` names

    @property
    def label(self) -> str:
        return self.column.label

    @property
    def unit(self) -> str:
        return self.column.unit

    def compute(self, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> np.ndarray:
        """The values under the default options."""
        return self.formula(sites, crashes, MeasureOptions())


def _estimate(name: str) -> BuiltIn:
    """An estimate that is also one of the manual's measures."""
    return BuiltIn(ESTIMATES[name], lambda sites, crashes, options: floats(sites, name))


BUILT_IN = {name: _estimate(name) for name in ("excess_per_year", "expected_per_year", "observed_per_year")}


def _built_in(
    name: str,
    label: str,
    unit: str = "",
    *,
    style: Style = "number",
    diverging: bool = False,
    site_units: tuple[str, str] | None = None,
    pure_number: str = "",
    of_target: bool = False,
) -> Callable[[_Formula], _Formula]:
    """List a function as a measure, described by its docstring. A unit of money names the `{currency}`."""

    def add(formula: _Formula) -> _Formula:
        parts = named_outside(name)
        column = Column(
            parts.quantity,
            label,
            formula.__doc__ or label,
            unit,
            style=style,
            diverging=diverging,
            divisor=parts.divisor,
            site_units=site_units,
            pure_number=pure_number,
        )
        BUILT_IN[name] = BuiltIn(column, formula, of_target)
        return formula

    return add


def _a_year(sites: pd.DataFrame, total: np.ndarray) -> np.ndarray:
    return ratio(total, floats(sites, "years"))


def _group_rate(sites: pd.DataFrame, exposure: np.ndarray) -> np.ndarray:
    """For each site, its group's crashes per unit of exposure."""
    rates, observed = np.full(len(sites), np.nan), floats(sites, "observed")
    for rows in members(sites, "group").values():
        if len(known := rows[exposure[rows] > 0]):
            rates[rows] = observed[known].sum() / exposure[known].sum()
    return rates


def _traffic(sites: pd.DataFrame) -> np.ndarray:
    traffic = floats(sites, "traffic_millions")
    if not (traffic > 0).any():
        raise MissingData("Crash rates need traffic, and no site has an AADT. Name its column as roads.aadt.")
    return np.where(traffic > 0, traffic, np.nan)


def _severity_costs(crashes: pd.DataFrame | None, options: MeasureOptions) -> tuple[pd.DataFrame, np.ndarray]:
    each = crash_costs(crashes, options.costs)
    if crashes is None or each is None:
        raise MissingData(
            "This measure needs the crashes' KABCO severity. Name its column as crashes.severity."
        )
    return crashes, each


def _site_costs(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> CrashCost:
    costs = cost_per_crash(sites, crashes, options.costs)
    if costs is None:
        raise MissingData(
            "Crash costs need crashes.severity, or one cost for all as screening.costs.average."
        )
    return costs


def _target(
    sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions
) -> tuple[np.ndarray, Shares]:
    """The count of the target type at each site (NaN where it is not screened), and its shares."""
    if f"{options.target}_observed" in sites.columns:
        part = floats(sites, f"{options.target}_observed")
    elif options.target and crashes is not None:
        chosen = expressions.mask(options.target, crashes, what="screening.target")
        part = count_at(sites, crashes, chosen.to_numpy(dtype=float))
    else:
        raise MissingData(
            "This measure needs a crash type. Set screening.target to a subset's name or to a filter."
        )
    total = np.where(np.isnan(part), 0, floats(sites, "observed"))
    return part, fit_shares(sites, np.nan_to_num(part), total)


@_built_in("excess_cost_per_year", "Excess crash cost", "{currency}", style="money", diverging=True)
def _excess_cost(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """The expected cost of crashes less that at sites like this one."""
    cost = _site_costs(sites, crashes, options)
    return _a_year(
        sites, floats(sites, "expected") * cost.expected - floats(sites, "predicted") * cost.typical
    )


@_built_in("expected_cost_per_year", "Expected crash cost", "{currency}", style="money")
def _expected_cost(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Expected crashes, priced by the severities to be expected at the site."""
    return _a_year(sites, floats(sites, "expected") * _site_costs(sites, crashes, options).expected)


@_built_in("expected_epdo_per_year", "Expected EPDO score", "damage-only crashes")
def _expected_epdo(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Expected crashes, each counted as the number of damage-only crashes that cost as much."""
    _severity_costs(crashes, options)
    return _expected_cost(sites, crashes, options) / options.costs.O


@_built_in("epdo_per_year", "EPDO score", "damage-only crashes")
def _epdo(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Observed crashes, each counted as the number of damage-only crashes that cost as much."""
    crashes, each = _severity_costs(crashes, options)
    each = np.where(np.isnan(each), np.nanmean(each), each)
    return _a_year(sites, count_at(sites, crashes, each / options.costs.O))


@_built_in("severity_index", "Relative severity index", "{currency} per crash", style="money")
def _severity_index(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """The mean cost of the site's crashes, each priced by its type."""
    if crashes is None or options.crash_type is None:
        raise MissingData(
            "The relative severity index needs the crashes' type. Name its column as screening.crash_type."
        )
    name = require_column(
        options.crash_type, crashes.columns, table="the crashes", key="screening.crash_type"
    )
    kinds = crashes[name].convert_dtypes().astype("string").fillna("").astype(object)
    present = sorted(set(kinds) - {""})
    if unknown := sorted(set(options.type_costs) - set(present)):
        notes.warn(
            f"No crash has the type '{unknown[0]}' of screening.type_costs. {suggest(unknown[0], present)}",
            code="unused_type_cost",
        )
    each = kinds.map(options.type_costs).to_numpy(dtype=float, na_value=np.nan)
    by_severity = crash_costs(crashes, options.costs)
    if by_severity is not None:
        each = np.where(
            np.isnan(each), pd.Series(by_severity).groupby(kinds.to_numpy()).transform("mean"), each
        )
    elif unpriced := sorted(set(present) - set(options.type_costs)):
        raise InputError(
            f"Without severities, every crash type needs a cost in screening.type_costs. "
            f"Add: {', '.join(unpriced)}."
        )
    priced = count_at(sites, crashes, np.isfinite(each).astype(float))
    return np.asarray(count_at(sites, crashes, np.nan_to_num(each)) / np.maximum(priced, 1))


@_built_in(
    "crash_rate",
    "Crash rate",
    "crashes per million vehicle-km or entering vehicles",
    site_units=("crashes per million vehicle-km", "crashes per million entering vehicles"),
)
def _crash_rate(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Observed crashes per million vehicle-km on a segment, or per million vehicles entering a junction."""
    return np.asarray(floats(sites, "observed") / _traffic(sites))


@_built_in("critical_rate_ratio", "Crash rate over the critical rate", pure_number="ratio")
def _critical_rate(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Above 1, the crash rate exceeds the group's by more than chance would explain."""
    traffic = _traffic(sites)
    average = _group_rate(sites, traffic)
    critical = average + ndtri(options.confidence) * np.sqrt(average / traffic) + 1 / (2 * traffic)
    return np.asarray(_crash_rate(sites, crashes, options) / critical)


@_built_in("observed_excess_per_year", "Observed less predicted", "crashes", diverging=True)
def _observed_excess(
    sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions
) -> np.ndarray:
    """Observed crashes less those that the SPF predicts, with no allowance for chance."""
    return _a_year(sites, floats(sites, "observed") - floats(sites, "predicted"))


@_built_in("moments_excess_per_year", "Excess by the method of moments", "crashes", diverging=True)
def _moments_excess(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """Observed crashes less the group's average, shrunk by the part of the variance that is chance."""
    exposure = floats(sites, "years") * extent(sites)
    if options.moments == "yearly":
        return np.asarray(_yearly_moments(sites, ratio(floats(sites, "observed"), exposure)) * extent(sites))
    average = _group_rate(sites, exposure) * exposure
    surplus, alpha = floats(sites, "observed") - average, np.full(len(sites), np.nan)
    for rows in members(sites, "group").values():
        n = len(known := rows[exposure[rows] > 0])
        if n > 1 and (squares := (average[known] ** 2).sum()):
            alpha[rows] = max((n / (n - 1) * (surplus[known] ** 2).sum() - average[known].sum()) / squares, 0)
    return _a_year(sites, surplus * alpha * average / (1 + alpha * average))


def _yearly_moments(sites: pd.DataFrame, frequency: np.ndarray) -> np.ndarray:
    """(1 − m / s²)·(N − m), with m and s² the mean and variance of the group's yearly frequencies N."""
    excess = np.full(len(sites), np.nan)
    for rows in members(sites, "group").values():
        if len(known := rows[np.isfinite(frequency[rows])]) > 1:
            mean, variance = frequency[known].mean(), frequency[known].var(ddof=1)
            # A weight below 0 would turn the ranking upside down.
            excess[known] = (1 - mean / variance if variance > mean else 0) * (frequency[known] - mean)
    return excess


@_built_in("service_level", "Level of service of safety", "level, 1 to 4")
def _service_level(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions) -> np.ndarray:
    """From 1 (far fewer crashes than at sites like it) to 4 (far more)."""
    predicted, sd = floats(sites, "predicted"), floats(sites, "predicted_sd")
    sd = np.where(sd > 0, sd, np.nan)  # without differences between sites there are no levels
    if options.service_level == "percentiles":
        # The inverse is slow, and sites with one α share it.
        shapes, each = np.unique((predicted / sd) ** 2, return_inverse=True)
        tails = (1 - options.service_percentile, options.service_percentile)
        low, high = (predicted * (gammaincinv(shapes, tail) / shapes)[each] for tail in tails)
    else:
        low, high = predicted - 1.5 * sd, predicted + 1.5 * sd
    value = floats(sites, "observed" if options.service_level == "observed" else "expected")
    # A very skewed gamma has its upper percentile below its mean. Level 4 must still be above the SPF.
    limits = np.stack([low, predicted, np.maximum(high, predicted)])
    return np.where(np.isnan(sd), np.nan, 1 + (value >= limits).sum(axis=0))


@_built_in(
    "type_probability", "Probability that the type's share is high", pure_number="probability", of_target=True
)
def _type_probability(
    sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions
) -> np.ndarray:
    """The probability that the target type's long-run share of crashes is higher here than in the group."""
    part, shares = _target(sites, crashes, options)
    varies = (shares.typical > 0) & (shares.typical < 1) & ~np.isnan(part)
    return np.where(varies, betainc(shares.b, shares.a, 1 - shares.typical), np.nan)


@_built_in(
    "type_excess_share", "Excess share of the type", "share of crashes", diverging=True, of_target=True
)
def _type_excess_share(
    sites: pd.DataFrame, crashes: pd.DataFrame | None, options: MeasureOptions
) -> np.ndarray:
    """The target type's share at the site less its share in the group, where chance is unlikely."""
    part, shares = _target(sites, crashes, options)
    likely = betainc(shares.b, shares.a, 1 - shares.typical) >= options.target_probability
    likely &= part >= 2  # one crash of a type is no pattern
    return np.where(likely, ratio(part, floats(sites, "observed")) - shares.typical, np.nan)
