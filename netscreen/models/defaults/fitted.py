"""Fitting a group's SPF, and falling back to a simpler one or none where the data are few."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.auto import fit_auto
from netscreen.models.checks.fit_faults import warning
from netscreen.models.defaults.default_formula import (
    TRAFFIC,
    YEAR,
    Plan,
    automatic_plan,
    default_plan,
    with_year_factors,
)
from netscreen.models.defaults.group_model import ANY_SPF, GroupModel, Sample, whole_sites
from netscreen.models.defaults.settings import Model, refuse_linear
from netscreen.models.estimation import fit_family, usable_rows
from netscreen.models.families.protocol import FAMILIES
from netscreen.models.fitting import choose_family
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.spf import SPF
from netscreen.notes import Note
from netscreen.schema.frames import optional_floats
from netscreen.schema.names import fold

_SMALL_SAMPLE = 30  # sites below which a fit that fails is put down to the data
_SITES_FOR_LENGTH = 50  # for a dispersion that depends on length
_BY_LENGTH = parse_formula("log(length_km)")


def fitted_spf(blank: GroupModel, model: Model, *, total: SPF | None = None, dry: bool = False) -> GroupModel:
    """Fit the user's model, or the default. Where the data cannot bear it, fit a simpler one or none.

    `total` is the automatic SPF of all crashes, which a subset's starts from.
    """
    if blank.rows.empty:
        _check_family(model)
        return blank
    plan, why_unusable = _checked_plan(blank, model)
    rows = whole_sites(blank.rows, why_unusable)
    sample = Sample.of(rows, blank.response)
    size = str(sample)
    if len(rows) < len(blank.rows):
        size += f" (at others, {why_unusable[why_unusable != ''].iloc[0]})"

    def simpler(why: str) -> GroupModel:
        simple = fitted_spf(blank, Model(year_factors=model.year_factors), dry=dry)
        instead = f", so the default is used: nb, {simple.spf.formula}" if simple.spf else ""
        return replace(simple, coded_notes=(warning("simpler_spf", f"{why}{instead}."), *simple.coded_notes))

    if not sample.reaches(ANY_SPF):
        if model.custom and Sample.of(blank.rows, blank.response).reaches(ANY_SPF):
            return simpler(f"{size} are too few for the model asked for")
        advice = "They are ranked by count, which chance can sway. Giving an spf would do better."
        return replace(
            blank, coded_notes=(warning("ranked_by_count", f"{size} are too few to fit one. {advice}"),)
        )
    if model.year_factors:
        plan = with_year_factors(plan, rows)
    chosen: SPF | None = None
    if model.automatic:
        with notes.collect():
            chosen = fit_auto(
                rows, plan.formula, context=model.context, exposure=plan.exposure, total=total, dry=dry
            )
        if model.usual_family:
            told = [*chosen.coded_notes, *plan.notes]
            return replace(blank, method="fitted", rows=rows, spf=chosen, coded_notes=tuple(told))
        plan = replace(plan, formula=chosen.terms(), notes=(*plan.notes, *chosen.coded_notes))
    by_length = blank.site_type == "segment" and sample.sites >= _SITES_FOR_LENGTH
    try:
        with notes.collect():  # they stay on the SPF, and are told with the group's name
            spf = _fit(rows, plan, model, by_length=by_length, dry=dry)
    except InputError as error:
        if not model.custom or sample.sites >= _SMALL_SAMPLE:  # then the fault is in the settings
            raise
        return simpler(f"The model asked for cannot be fitted to {size} ({str(error).rstrip('.')})")
    if chosen is not None:
        spf = replace(spf, selection=chosen.selection)
    parameters = _parameters_but_years(spf)
    if model.custom and (parameters > sample.sites / 2 or parameters > sample.crashes / 3):
        return simpler(f"{size} are too few for the {parameters} parameters asked for")
    if model.custom and not spf.converged:
        return simpler("The model asked for did not converge")
    told = [*spf.coded_notes, *plan.notes]
    if sample.crashes < 10 * parameters:
        words = f"{size} are few for {parameters} parameters, so the intervals are too narrow."
        told.append(warning("few_crashes_for_spf", words))
    return replace(blank, method="fitted", rows=rows, spf=spf, coded_notes=(*told, *_odd_traffic(spf, plan)))


def _checked_plan(blank: GroupModel, model: Model) -> tuple[Plan, pd.Series]:
    """The plan, and why each row is of no use to it. Faults of family and terms are raised together."""
    faults = []
    try:
        _check_family(model)
    except InputError as error:
        faults.append(str(error))
    try:
        plan = _plan(blank, model)
        why_unusable = usable_rows(
            blank.rows, plan.formula, exposure=plan.exposure, zero=model.zero, dispersion=model.dispersion
        )
    except InputError as error:
        faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return plan, why_unusable


def _check_family(model: Model) -> None:
    refuse_linear(model.family)
    if model.family != "auto":
        FAMILIES.get(model.family)


def _plan(blank: GroupModel, model: Model) -> Plan:
    if model.formula is None and not model.automatic:
        return default_plan(blank, model)
    formula = parse_formula(model.formula or "auto")
    if formula.response != "crashes":
        raise InputError(
            f"The formula must predict crashes, not {formula.response}. For a part of them, use a subset."
        )
    if model.automatic:
        return automatic_plan(blank, model)
    return Plan(formula.counting(blank.response), model.exposure_of(blank.site_type))


def _fit(rows: pd.DataFrame, plan: Plan, model: Model, *, by_length: bool, dry: bool) -> SPF:
    """By default a segment's α depends on its length where that is significant."""
    options: dict[str, Any] = {"exposure": plan.exposure, "zero": model.zero, "random": model.random}
    options |= {"dispersion": model.dispersion, "dry": dry}
    disperses = model.family == "auto" or "dispersion" in FAMILIES.get(model.family).parts
    if by_length and disperses and model.dispersion is None and _lengths_differ(rows):
        trial = fit_family(rows, plan.formula, exposure=plan.exposure, dispersion=_BY_LENGTH, dry=dry)
        slope = trial.tidy().query("part == 'dispersion' and term != 'Intercept'")
        if trial.converged and (slope["p_value"] < 0.05).any():
            if model.usual_family:
                return trial
            options["dispersion"] = _BY_LENGTH
    if model.family == "auto":  # never Poisson, under which no site could differ from its SPF
        return choose_family(rows, plan.formula, families=("nb", "zip", "zinb"), **options)
    return fit_family(rows, plan.formula, family=model.family, **options)


def _lengths_differ(rows: pd.DataFrame) -> bool:
    length = optional_floats(rows, "length_km")
    return bool((length > 0).all() and np.log(length).std() > 0.1)


def _parameters_but_years(spf: SPF) -> int:
    columns = spf.specification.designs["count"].columns
    return spf.n_parameters - sum(column.term[:1] == (YEAR,) for column in columns)


def _odd_traffic(spf: SPF, plan: Plan) -> list[Note]:
    """Warn of a negative power of the AADT, where nothing else in the model carries the traffic."""
    reads = [name for term in plan.formula.terms for each in term for name in each.columns]
    alone = plan.exposure.endswith("years") and sum("aadt" in fold(name) for name in reads) == 1
    if not alone or spf.params.get(TRAFFIC.name, 0) >= 0:
        return []
    words = "Crashes fall as traffic rises, which is not usual. Check the AADT, or group the sites."
    return [warning("crashes_fall_with_traffic", words)]
