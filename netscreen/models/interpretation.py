"""Reading a model: elasticities, marginal effects, what-ifs and each site's own coefficients."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.models.families import conditional
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.protocol import Array, Estimate
from netscreen.models.formula.codings import Coding, Levels, Number
from netscreen.models.formula.design import level_codes
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.terms import INTERCEPT, PREDICTED_RATE, Factor
from netscreen.models.formula.variables import Variables
from netscreen.models.spf import SPF
from netscreen.schema.names import columns_like

_CHANGES = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def effects(spf: SPF, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Tabulate each variable's elasticity and average marginal effect.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.

    Returns
    -------
    DataFrame
        `variable`, `kind`, `mean`, `elasticity` and `marginal_effect`.

    Notes
    -----
    Effects go through every part of the model, and the exposure. For a continuous variable the elasticity is
    the mean of ∂ln μ / ∂ln x, which is β·mean(x) for a plain term and β for log(x). For a 0/1 variable or a
    level it is the pseudo-elasticity (μ₁ − μ₀) / μ₁ = 1 − e^(−β). Both are taken at the mean of a random
    coefficient, as is usual.

    The marginal effect is in crashes a row, for one more unit or for the change from 0 to 1, averaged over
    the rows and the random coefficients.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> spf = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8})
    >>> ns.effects(spf, table)["elasticity"].round(2).tolist()
    [0.8]
    """
    base = _predictable(spf, table)
    factors = dict.fromkeys(f for design in spf.specification.designs.values() for f in design.factors)
    factors.pop(PREDICTED_RATE, None)
    levels = {factor: factor.coding if isinstance(factor.coding, Levels) else None for factor in factors}
    levels = {f: known for f, known in levels.items() if not known or all(map(base.has, f.columns))}
    # Held still while a column moves, since a step has no slope.
    steps = {
        f.expression: base.series(f.expression) for f in levels if levels[f] or _binary(base, f.expression)
    }
    rows = {}
    for factor, known in levels.items():
        text, inputs = factor.expression, factor.columns
        if known:
            codes = level_codes(factor, known, base)
            for i, level in enumerate(known.levels[1:], 1):
                pair = (base.changed({}, {text: value}) for value in (known.levels[0], level))
                rows[f"{factor.name}[T.{level}]"] = ("level", (codes == i).mean(), *_switch(spf, *pair))
        elif text in steps and text != f"`{inputs[0] if inputs else ''}`":
            pair = (base.changed({}, {text: value}) for value in (0.0, 1.0))
            rows[factor.name] = ("indicator", base.numbers(text).mean(), *_switch(spf, *pair))
        else:
            for column in inputs:
                if column in rows or base.is_text(f"`{column}`"):
                    continue
                values = base.numbers(f"`{column}`")
                if _binary(base, f"`{column}`") and (text in steps or values.min() == 0):
                    pair = (base.changed({column: value}, {}) for value in (0.0, 1.0))
                    rows[column] = ("indicator", values.mean(), *_switch(spf, *pair))
                else:
                    rows[column] = ("continuous", np.nanmean(values), *_slope(spf, base, column, steps))
    columns = ["variable", "kind", "mean", "elasticity", "marginal_effect"]
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=columns)


def _predictable(spf: SPF, table: pd.DataFrame | None) -> Variables:
    rows = Rows(spf, table, counts=False).usable()
    rows.data()  # says why, if no row can be predicted
    return rows.variables


def _binary(variables: Variables, expression: str) -> bool:
    return bool(np.isin(variables.numbers(expression), (0, 1)).all())


def _means(spf: SPF, variables: Variables) -> Array:
    """Predict twice: at the mean coefficients, and averaged over them."""
    with np.errstate(all="ignore"):
        data, estimate = spf.specification.data(variables, counts=False, estimate=spf.estimate), spf.estimate
        fixed = Estimate(
            {p: v for p, v in estimate.coefficients.items() if p != "sd"}, statistics=estimate.statistics
        )
        return np.array([spf.model.mean(replace(data, random={}), fixed), spf.model.mean(data, estimate)])


def _relative(spf: SPF, change: Array, mean: Array) -> float:
    """Average a ratio over the rows. Where a prediction may be 0 or less, take the ratio of the means."""
    if isinstance(spf.model, LeastSquares) or not (mean > 0).all():
        return float(change.mean() / (mean.mean() or np.inf))
    return float((change / mean).mean())


def _switch(spf: SPF, off: Variables, on: Variables) -> tuple[float, float]:
    before, after = _means(spf, off), _means(spf, on)
    return _relative(spf, after[0] - before[0], after[0]), float((after[1] - before[1]).mean())


def _eased(factor: Factor) -> Coding | None:
    """Move a term's bounds out by a hair, so that rows on one, as straight roads are, show its slope."""
    coding = factor.coding
    if not isinstance(coding, Number) or coding.bounds is None:
        return coding
    low, high = coding.bounds
    hair = 1e-4 * max((abs(end) for end in coding.bounds if np.isfinite(end)), default=0) or 1e-4
    return replace(coding, bounds=(low - hair, high + hair))


def _slope(spf: SPF, base: Variables, column: str, held: Mapping[str, Any]) -> tuple[float, float]:
    designs = {part: design.coded(_eased) for part, design in spf.specification.designs.items()}
    spf = replace(spf, specification=replace(spf.specification, designs=designs))
    x, mean = base.numbers(f"`{column}`"), _means(spf, base)
    step = 1e-6 * np.where(np.nan_to_num(x) == 0, np.nanmean(np.abs(x)) or 1, np.abs(x))
    up, down = ((_means(spf, base.changed({column: x + h}, held)) - mean) / h for h in (step, -step))
    # At a jump, or at the edge of a function's domain, only one side has a slope.
    gentler = np.where(np.isnan(down) | (np.abs(up) < np.abs(down)), up, down)
    slope = np.nan_to_num(np.where(np.abs(up - down) <= 0.01 * np.abs(up), (up + down) / 2, gentler))
    return _relative(spf, slope[0] * np.nan_to_num(x), mean[0]), float(slope[1].mean())


def what_if(spf: SPF, table: pd.DataFrame | None, changes: Mapping[str, str]) -> pd.DataFrame:
    """Total the predictions before and after changing variables at every row.

    A change goes through every part of the model, and the exposure. The answer is the model's association,
    which is not proof of a treatment's effect.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame or None
        The rows to use; None for those of the fit.
    changes : dict
        Each variable's change, as text: "+1", "-1", "*1.1", "/2" or "=0". They are made together.

    Returns
    -------
    DataFrame
        One row: `change`, `before`, `after`, `difference` and `percent`. For a zero-inflated model,
        `count_part_percent` is what the count part alone would say.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> spf = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8})
    >>> ns.what_if(spf, table, {"aadt": "*2"})["percent"].round().tolist()
    [74.0]
    """
    base = _predictable(spf, table)
    values, told = {}, []
    for column, change in changes.items():
        if not columns_like(column, spf.specification.inputs):
            raise InputError(
                f"The model does not use '{column}'. {suggest(column, spf.specification.inputs)}"
            )
        values[column], words = _changed(base, column, change)
        told.append(words)
    plain = replace(spf, specification=replace(spf.specification, aliases={}))
    tables = base.table, base.changed(values, {}).table
    data = [Rows(plain, each, counts=False).data() for each in tables]
    before, after = (spf.model.mean(each, spf.estimate).sum() for each in data)
    outside = [plain.outside_range(each) != "" for each in tables]
    if moved := int((outside[1] & ~outside[0]).sum()):
        lie = "1 row lies" if moved == 1 else f"{moved:,} rows lie"
        notes.warn(
            f"With {', '.join(told)}, {lie} outside the range that the SPF is valid for.",
            code="outside_valid_range",
        )
    row = {"change": ", ".join(told), "before": before, "after": after, "difference": after - before}
    row["percent"] = 100 * (after / before - 1)
    if "zero" in spf.estimate.coefficients:
        first, second = (np.exp(each.predictor(spf.estimate)).sum() for each in data)
        row["count_part_percent"] = 100 * (second / first - 1)
    return pd.DataFrame([row])


def _changed(base: Variables, column: str, change: str) -> tuple[Any, str]:
    advice = f"Write the change of {column} as text like '+1', '-1', '*1.1' or '=0', not {change!r}."
    if not isinstance(change, str) or not (text := change.strip().replace("−", "-")):
        raise InputError(advice)  # the number +1 could mean "one more" or "one"
    sign, rest = (text[0], text[1:].strip()) if text[0] in "+-*/=" else ("=", text)
    if sign == "=" and base.is_text(f"`{column}`"):
        return rest.strip("'\""), f"{column} = {rest}"
    try:
        amount = float(rest)
    except ValueError as error:
        raise InputError(advice) from error
    with np.errstate(all="ignore"):
        value = amount if sign == "=" else _CHANGES[sign](base.numbers(f"`{column}`"), amount)
    return value, f"{column} {sign} {rest}"


def site_coefficients(spf: SPF, table: pd.DataFrame | None = None, site: str | None = "auto") -> pd.DataFrame:
    """Tabulate each site's random coefficients, given its crashes.

    Parameters
    ----------
    spf : SPF
        A model with random coefficients.
    table : DataFrame, optional
        The rows to use; by default those of the fit.
    site : str or None, default "auto"
        The column that ties a site's rows together. `auto` takes the fit's, or else `site_id`. Without one,
        each row is a site.

    Returns
    -------
    DataFrame
        A row for each site, with each term's mean and, as `<term>_sd`, its standard deviation.

    Examples
    --------
    >>> import pandas as pd
    >>> spf = ns.define_spf({"grade": 0.1}, family="poisson", random={"grade": ("normal", 0.2)})
    >>> sites = pd.DataFrame({"grade": 4, "length_km": 1, "crashes": [0, 9]})
    >>> (ns.site_coefficients(spf, sites)["grade"] > 0.1).tolist()
    [False, True]
    """
    if not spf.specification.random:
        raise InputError("This SPF has no random coefficients. Fit it with `random`.")
    data, index = Rows(spf, table, counts=True).usable().by_site(site)
    means, sds = conditional.coefficients(data, spf.estimate)
    frames = pd.DataFrame(means, index, list(data.random)), pd.DataFrame(sds, index, list(data.random))
    return pd.concat([frames[0], frames[1].add_suffix("_sd")], axis=1)


def standardised_coefficients(spf: SPF, table: pd.DataFrame | None = None) -> pd.Series:
    """Give each coefficient for one standard deviation of its variable.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.

    Returns
    -------
    Series
        For a linear model, β·sd(x) / sd(y). For a count model, β·sd(x): the change in ln μ.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> ns.standardised_coefficients(truth, table).round(2).tolist()
    [0.58]
    """
    model, data = spf.model, Rows(spf, table, counts=True).usable().data()
    scale = model.target(data).std(ddof=1) if isinstance(model, LeastSquares) else 1
    values = spf.params * data.matrices["count"].std(axis=0, ddof=1) / scale
    return values.drop(INTERCEPT, errors="ignore").rename("standardised")
