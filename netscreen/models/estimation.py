"""Fitting one named family to a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.errors import InputError, suggest
from netscreen.models.checks import fit_faults as diagnosis
from netscreen.models.checks.fit_faults import warning
from netscreen.models.checks.separation import mark_unbounded
from netscreen.models.families import mixing
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.protocol import FAMILIES, Array, Estimate, Family, ModelData
from netscreen.models.formula.design import Design
from netscreen.models.formula.model_table import with_exposure
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.formula.specification import (
    EXPOSURES,
    GIVEN,
    Specification,
    check_counts,
    describe_problems,
    reasons,
    site_codes,
    without_problems,
)
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables, column_of, quoted
from netscreen.models.spf import SPF
from netscreen.notes import Note
from netscreen.schema.frames import some_columns

Exposure: TypeAlias = "str | pd.Series | None"


def usable_rows(
    table: pd.DataFrame,
    formula: str | Formula,
    *,
    exposure: Exposure = "km_years",
    zero: str | Formula | None = None,
    dispersion: str | Formula | None = None,
) -> pd.Series:
    """Give each row the reason why a fit would leave it out, or the empty text."""
    table, spec = _specify(table, formula, exposure, {"zero": zero, "dispersion": dispersion})
    variables = Variables(table)
    counts = all(map(variables.has, expressions.columns_in(spec.response)))
    return reasons(spec.problems(variables, learned=False, counts=counts), table.index)


def common_rows(
    table: pd.DataFrame, formulas: Sequence[str | Formula], options: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Keep the rows that every formula can use, so that likelihoods can be compared, and the options."""
    table, exposure = _name_exposure(table, options.get("exposure", "km_years"))
    sides = {"exposure": exposure, "zero": options.get("zero"), "dispersion": options.get("dispersion")}
    why = np.full(len(table), "", dtype=object)
    for formula in formulas:
        why = np.where(why == "", usable_rows(table, formula, **sides), why)
    if (bad := why != "").any() and not bad.all():  # with no row left, the fit gives the full message
        problems = [(why == reason, reason) for reason in pd.unique(why[bad])]
        notes.warn(f"The fits left out {describe_problems(problems, table.index)}.", code="rows_left_out")
        table = table[~bad]
    return table, {**options, "exposure": exposure}


def _specify(
    table: pd.DataFrame, formula: str | Formula, exposure: Exposure, sides: Mapping[str, str | Formula | None]
) -> tuple[pd.DataFrame, Specification]:
    table, exposure = _name_exposure(table, exposure)
    count = parse_formula(formula)
    if any(factor.text == "auto" for factor in count.factors) and column_of(table, "auto") is None:
        raise InputError(
            "'auto' is a whole formula, which `fit`, `model_study` and a study's [model] tables take. "
            "Name the terms here."
        )
    designs = {"count": Design(count.terms)}
    designs |= {part: Design(parse_formula(side).terms) for part, side in sides.items() if side is not None}
    return table, Specification(quoted(table, count.response), designs, exposure)


def _name_exposure(table: pd.DataFrame, exposure: Exposure) -> tuple[pd.DataFrame, str | None]:
    """Make an exposure that was given as numbers a column of the table."""
    variables = Variables(table)
    if exposure is None or isinstance(exposure, str):
        return table, quoted(table, exposure) if exposure else None
    table = with_exposure(table, exposure)
    return table, _recognise(variables, table[GIVEN].to_numpy(), getattr(exposure, "name", None))


def _recognise(variables: Variables, values: Array, name: object) -> str:
    """Name a Series that is one of the table's columns or usual exposures, so that the SPF can be reused."""
    for candidate in [*([quoted(variables.table, name)] if isinstance(name, str) else []), *EXPOSURES]:
        try:
            scales = Specification("", {}, candidate).scales(variables)
            product = np.prod([variables.numbers(text) for text in scales], axis=0)  # 1 if there are none
        except InputError:
            continue
        if np.allclose(product, values, rtol=1e-12, atol=0, equal_nan=True):
            return candidate
    return GIVEN


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """All that a fit knows before it estimates: the usable rows, the terms as learned, and their numbers."""

    family: str
    specification: Specification
    table: pd.DataFrame
    variables: Variables
    data: ModelData
    notes: tuple[Note, ...]


def fit_family(table: pd.DataFrame, formula: str | Formula, *, dry: bool = False, **options: Any) -> SPF:
    """Fit a model without telling its notes, which stay on the SPF. The options are those of `fit`.

    With `dry`, every fault of the input is raised, but nothing is estimated: the result is a stand-in.
    """
    prepared = prepare_fit(table, formula, **options)
    return _stand_in(prepared) if dry else _fitted(prepared)


def prepare_fit(
    table: pd.DataFrame,
    formula: str | Formula,
    *,
    family: str = "nb",
    exposure: Exposure = "km_years",
    zero: str | Formula | None = None,
    dispersion: str | Formula | None = None,
    random: Mapping[str, str] | None = None,
    site: str | None = "auto",
    draws: int = 500,
    seed: int = 0,
) -> PreparedFit:
    """Check a model against a table, and turn the table into numbers. The arguments are those of `fit`."""
    model = FAMILIES.get(family)
    given = {"dispersion": dispersion, "zero": zero, "random": random or None}
    for part, value in given.items():
        if value is not None and part not in model.parts:
            takers = {"zero": "zip or zinb", "dispersion": "nb or zinb", "random": "poisson or nb"}[part]
            raise InputError(f"The family '{family}' takes no `{part}`. Leave it out, or use {takers}.")
    sides = {
        part: side or Formula()
        for part, side in (("dispersion", dispersion), ("zero", zero))
        if part in model.parts
    }
    table, spec = _specify(table, formula, exposure, sides)
    table, variables, told = _usable(table, spec)
    y = variables.numbers(spec.response)
    if not isinstance(model, LeastSquares):
        check_counts(y, spec.response, table.index)
    if not y.any():
        raise InputError(
            f"'{spec.response}' is zero in every row: with no crashes there is nothing to model."
        )

    designs = {part: design.learn(variables, y) for part, design in spec.designs.items()}
    spec = replace(spec, designs=designs, site=site_column(variables, site), draws=draws, seed=seed)
    spec = replace(spec, random=_random_columns(designs["count"], random or {}, draws, seed))
    spec, data, left_out = _estimable(spec, spec.data(variables, counts=True))
    return PreparedFit(family, spec, table, variables, data, (*told, *left_out))


def _fitted(prepared: PreparedFit) -> SPF:
    family, data = prepared.family, prepared.data
    model = FAMILIES.get(family)
    estimate = _estimate(model, family, data)
    if prepared.specification.reads_own_rate:
        data, estimate = _settle_own_rate(prepared, estimate)
    told = [warning("family_caveat", sentence) for sentence in estimate.notes]
    told += diagnosis.boundary_notes(estimate)
    predicted = model.mean(data, estimate)
    if not isinstance(model, LeastSquares):
        estimate, unbounded = mark_unbounded(data, estimate, predicted)
        told += unbounded
    told += diagnosis.prediction_notes(data, predicted)
    if family == "poisson" and not data.random:
        told += diagnosis.poisson_notes(data, predicted)
    statistics = dict(estimate.statistics)
    if "dispersion" in estimate.coefficients:
        statistics["alpha"] = float(np.exp(data.predictor(estimate, "dispersion").mean()))
    estimate = replace(estimate, statistics=statistics, notes=())
    return spf_of(replace(prepared, notes=(*prepared.notes, *told)), estimate)


def _settle_own_rate(prepared: PreparedFit, estimate: Estimate) -> tuple[ModelData, Estimate]:
    """Refit until the rate that the dispersion reads is the one that the count part predicts."""
    model = FAMILIES.get(prepared.family)
    for _ in range(20):
        data = prepared.specification.data(prepared.variables, counts=True, estimate=estimate)
        before, estimate = estimate, _estimate(model, prepared.family, data)
        if np.abs(data.predictor(estimate) - data.predictor(before)).max() < 1e-5:
            return data, estimate
    return data, replace(estimate, converged=False)


def _stand_in(prepared: PreparedFit) -> SPF:
    """A flat rate with α = 1. Its coefficients are 0, so it reads the columns that the real SPF will."""
    spec, data = prepared.specification, prepared.data
    designs = {part: design for part, design in spec.designs.items() if part != "zero"}
    designs.setdefault("dispersion", Design(((),)))
    flat = replace(spec, designs=designs, random={}, factor=float(data.y.sum() / np.exp(data.offset).sum()))
    zeros = {part: np.zeros(len(design.names)) for part, design in designs.items()}
    size = sum(map(len, data.names.values())) + len(spec.random)
    estimate = Estimate(zeros, n_parameters=size, statistics={"alpha": 1.0})
    return spf_of(replace(prepared, family="nb", specification=flat), estimate)


def spf_of(prepared: PreparedFit, estimate: Estimate) -> SPF:
    """Join what was prepared and its estimate."""
    spec, table = prepared.specification, prepared.table
    read = [*spec.inputs, *expressions.columns_in(spec.response), "years", spec.site or "site_id"]
    kept = list(dict.fromkeys(filter(None, (column_of(table, name) for name in read))))
    return SPF(
        family=prepared.family,
        specification=spec,
        estimate=estimate,
        nobs=len(table),
        coded_notes=prepared.notes,
        ranges=_ranges(spec, prepared.variables),
        fitted_to=some_columns(table, kept),
    )


def tell(spf: SPF) -> SPF:
    """Pass a fit's notes on."""
    for note in spf.coded_notes:
        notes.tell(note)
    return spf


def _usable(table: pd.DataFrame, spec: Specification) -> tuple[pd.DataFrame, Variables, list[Note]]:
    if table.empty:
        raise InputError("The table has no rows.")
    variables = Variables(table)
    problems = spec.problems(variables, learned=False, counts=True)
    if not problems:
        return table, variables, []
    told = describe_problems(problems, table.index)
    table = table[without_problems(problems, len(table))]
    if table.empty:
        raise InputError(f"No row can be used. Of the table's {told}.")
    return table, Variables(table), [warning("rows_left_out", f"The fit left out {told}.")]


def site_column(variables: Variables, site: str | None) -> str | None:
    """Return the column that ties rows together, or None if no site has two rows."""
    if site == "auto":
        site = "site_id" if variables.has("site_id") else None
    if site is None:
        return None
    sites = len(site_codes(variables, site)[1])
    if sites == 1 and len(variables) > 1:
        raise InputError(f"Every row has the same '{site}'. A model needs several sites, or site=None.")
    return site if sites < len(variables) else None


def _random_columns(design: Design, random: Mapping[str, str], draws: int, seed: int) -> dict[str, str]:
    if not isinstance(random, Mapping):
        raise InputError("`random` maps terms to distributions, like {'grade': 'normal'}.")
    chosen: dict[str, str] = {}
    for term, written in random.items():
        distribution = str(written).casefold().replace("log-", "log")
        if distribution not in mixing.DISTRIBUTIONS:
            advice = suggest(distribution, mixing.DISTRIBUTIONS)
            raise InputError(f"There is no distribution '{written}' for {term}. {advice}")
        chosen |= dict.fromkeys(design.find(term, "`random`"), distribution)
    if chosen and seed < 0:
        raise InputError(f"`seed` must be 0 or more, not {seed}.")
    mixing.check_draws(len(chosen), draws)
    return {name: chosen[name] for name in design.names if name in chosen}


def _estimable(spec: Specification, data: ModelData) -> tuple[Specification, ModelData, list[Note]]:
    """Leave out the constant and collinear columns."""
    size = sum(map(len, data.names.values())) + len(spec.random)
    if len(data.y) <= size:
        raise InputError(
            f"{len(data.y)} rows are too few for {size} parameters. Use fewer terms or more sites."
        )
    designs, told = dict(spec.designs), []
    for part, design in spec.designs.items():
        place = diagnosis.PART_NAMES[part]
        told += [
            warning(
                "constant_term",
                f"{name} is constant ('{levels[0]}' in every row), so it was left out of {place}.",
            )
            for name, levels in design.levels.items()
            if len(levels) == 1 and () in design.terms and name != "C(year)"
        ]
        if found := diagnosis.redundant_columns(data.matrices[part], design.names, part):
            designs[part] = replace(design, dropped=tuple(found))
            told += found.values()
        if not designs[part].names:
            raise InputError(f"Every term of {place} is zero in every row. Add a constant.")
    data = data.select({part: design.names for part, design in designs.items()})
    return replace(spec, designs=designs, random=data.random), data, told


def _estimate(model: Family, name: str, data: ModelData) -> Estimate:
    """Fit, and hold a plugin to the protocol here, where the message can name it."""
    try:
        estimate = model.estimate(data)
        coefficients = {part: np.asarray(values, float) for part, values in estimate.coefficients.items()}
        sizes = {part: len(names) for part, names in data.names.items()} | {"sd": len(data.random)}
        if "count" not in coefficients or any(v.shape != (sizes.get(p),) for p, v in coefficients.items()):
            raise ValueError("its Estimate must hold one coefficient for each column of a part's matrix")
    except Exception as error:
        if isinstance(error, InputError) or FAMILIES.origin(name) == "built in":
            raise
        raise InputError(
            f"The model family '{name}' ({FAMILIES.origin(name)}) failed: {type(error).__name__}: {error}."
        ) from error
    if not all(np.isfinite(values).all() for values in coefficients.values()) or np.isinf(estimate.llf):
        raise InputError(
            f"The {name} fit did not converge to finite values. Look for extreme values in the table."
        )
    return replace(estimate, coefficients=coefficients)


def _ranges(spec: Specification, variables: Variables) -> dict[str, tuple[float, float]]:
    """The span of each numeric column that the terms were fitted over, and of the traffic in the exposure."""
    factors = [f for design in spec.designs.values() for f in design.factors if f.name not in design.levels]
    columns = [column for factor in factors for column in factor.columns]
    ranges = {}
    for column in dict.fromkeys([*columns, *(name for name in spec.inputs if name == "aadt")]):
        if variables.series(f"`{column}`").dtype.kind in "fiu":
            values = variables.numbers(f"`{column}`")
            ranges[column] = (float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))
    return {column: span for column, span in ranges.items() if np.isfinite(span).all()}
