"""What a performance measure is, and how the built-in ones and plugins' become columns of the sites."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netscreen.errors import InputError
from netscreen.plugins import Registry
from netscreen.schema.columns import Column, Divisor, named_outside
from netscreen.schema.frames import lengths
from netscreen.screening.measures.built_in import BUILT_IN, MissingData
from netscreen.screening.options import MeasureOptions, in_metric


@runtime_checkable
class Measure(Protocol):
    """A number for each site, higher where the site is worse.

    It may also have a `description`, and `diverging = True` if it is centred on zero. One whose name ends in
    `_per_year` gets a `_per_km_year` twin.
    """

    @property
    def label(self) -> str:
        """Its name in a legend or a table's head."""

    @property
    def unit(self) -> str:
        """Its unit, such as "crashes per year"."""

    def compute(self, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> ArrayLike:
        """Return a Series on the index of `sites`, or an array in their order. NaN leaves a site unranked.

        `sites` already has `observed`, `predicted`, `expected` and the other estimates. `crashes` are
        those that `observed` counts, with their `site_id`, or None if a script passed none to `screen`.
        """


MEASURES: Registry[Measure] = Registry("measures", "measure", Measure)
for _name, _measure in BUILT_IN.items():
    MEASURES.register(_name, _measure)


def measure_behind(column: str) -> str | None:
    """The registered measure that makes a column: itself, or the per-year twin of a per-km one."""
    metric = named_outside(in_metric(column))
    names = (metric.name, metric.at_junctions().name)
    if built_in := [name for name in names if name in BUILT_IN]:
        return built_in[0]
    known = MEASURES.names()  # slow: it looks through the installed packages
    return next((name for name in names if name in known), None)


def measures_asked(rank_by: str, measures: Iterable[str]) -> list[str]:
    """The registered names of the measures asked for. `rank_by` may be a column that is no measure's."""
    listed = [measure_behind(name) or name for name in measures]
    return list(dict.fromkeys(filter(None, [measure_behind(rank_by), *listed])))


def measure_columns(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None,
    options: MeasureOptions,
    asked: list[str],
    *,
    if_possible: Iterable[str] = (),
) -> dict[Column, np.ndarray]:
    """The measures' values by column: each one's own, and per km if it is per year."""
    columns = {}
    for name in dict.fromkeys([*asked, *if_possible]):
        try:
            built_in = BUILT_IN.get(name)
            values = built_in.formula(sites, crashes, options) if built_in else _plugin(name, sites, crashes)
        except MissingData as error:
            if name in asked:
                raise InputError(f"The measure {name} cannot be computed. {error}") from error
            continue
        column = describe_measure(name, options.costs.currency)
        if column.divisor is Divisor.YEAR:
            columns[column.per(Divisor.KM_YEAR)] = values / lengths(sites)
        columns[column] = values
    return columns


def _plugin(name: str, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> np.ndarray:
    """Run a plugin on copies, so that it can harm nothing, and name it if it fails."""
    plugin = MEASURES.get(name)
    try:
        result: Any = plugin.compute(sites.copy(), None if crashes is None else crashes.copy())
        if np.shape(result) != (len(sites),):
            raise ValueError(f"it must give one number for each of the {len(sites):,} sites")
        if isinstance(result, pd.Series) and not result.index.equals(sites.index):
            result = result.loc[sites.index]
        return np.asarray(pd.Series(result).to_numpy(dtype=float, na_value=np.nan))
    except Exception as error:
        raise InputError(
            f"The measure '{name}' ({MEASURES.origin(name)}) failed: {type(error).__name__}: {error}"
        ) from error


def describe_measure(name: str, currency: str) -> Column:
    """The column of a registered measure."""
    if name in BUILT_IN:
        column = BUILT_IN[name].column
    else:
        measure, parts = MEASURES.get(name), named_outside(name)
        column = Column(
            parts.quantity,
            measure.label,
            str(getattr(measure, "description", measure.label)),
            measure.unit.removesuffix(" per year") if parts.divisor is Divisor.YEAR else measure.unit,
            diverging=bool(getattr(measure, "diverging", False)),
            divisor=parts.divisor,
        )
    return replace(column, unit=column.unit.replace("{currency}", currency))
