"""The terms that a group gets when the study names none, and its year factors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen.models.auto.request import CRASHES_A_YEAR
from netscreen.models.checks.fit_faults import warning
from netscreen.models.defaults.group_model import ANY_SPF, GroupModel, Sample, lacks_aadt
from netscreen.models.defaults.settings import Model
from netscreen.models.formula.terms import Factor, Formula
from netscreen.notes import Note
from netscreen.schema.frames import optional_floats
from netscreen.schema.names import find_column

EACH_TERM = Sample(10, 15)  # what each term of a default formula needs

YEAR = Factor("C(year)", "`year`", categorical=True)
TRAFFIC, _MAJOR, _MINOR, _LEGS, _CURVATURE = (
    Factor(text, text)
    for text in ("log(aadt)", "log(major_aadt)", "log(minor_aadt)", "log(legs)", "log1p(curvature)")
)


@dataclass(frozen=True)
class Plan:
    """What to fit to a group, and what to say about that choice."""

    formula: Formula
    exposure: str
    notes: tuple[Note, ...] = ()


def default_plan(blank: GroupModel, model: Model) -> Plan:
    """Choose the terms that the data have and can bear, and the exposure."""
    has_traffic, told = _has_traffic(blank)
    rows = blank.rows[~lacks_aadt(blank.rows)] if has_traffic else blank.rows
    factors = _traffic_factors(rows, blank.site_type) if has_traffic else []
    factors.append(_CURVATURE if blank.site_type == "segment" else _LEGS)
    factors = [factor for factor in factors if _tells_sites_apart(rows, factor)]

    sample = Sample.of(rows, blank.response)
    room = int(min(sample.sites // EACH_TERM.sites, sample.crashes // EACH_TERM.crashes))
    if room < 2 and _MAJOR in factors:
        factors = [TRAFFIC, *factors[2:]]
    if left_out := ", ".join(factor.name for factor in factors[room:]):
        told.append(warning("terms_left_out", f"{sample} are too few to estimate the effect of {left_out}."))
    factors = factors[:room]

    exposure = model.exposure_of(blank.site_type)
    if has_traffic and model.exposure is None and not {TRAFFIC, _MAJOR, _MINOR} & set(factors):
        exposure = "vehicle_km" if blank.site_type == "segment" else "entering_vehicles"
        if np.ptp(optional_floats(rows, "aadt")) > 0:
            told.append(
                warning("proportional_to_traffic", "Crashes are taken to be in proportion to traffic.")
            )
    return Plan(Formula(response=blank.response).plus(*factors), exposure, tuple(told))


def automatic_plan(blank: GroupModel, model: Model) -> Plan:
    """What an automatic formula starts from."""
    has_traffic, told = _has_traffic(blank)
    formula = Formula(response=blank.response)
    return Plan(
        formula.plus(TRAFFIC) if has_traffic else formula, model.exposure_of(blank.site_type), tuple(told)
    )


def _has_traffic(blank: GroupModel) -> tuple[bool, list[Note]]:
    """Whether enough sites have an AADT, and what to say if that is news."""
    if blank.uncounted:
        return False, []
    counted = blank.rows.loc[~lacks_aadt(blank.rows), ["site_id", blank.response]]
    if Sample.of(counted, blank.response).reaches(ANY_SPF):
        return True, []
    words = "Too few of these sites have an AADT, so it ignores traffic and busy sites will seem worse."
    return False, [warning("traffic_ignored", words)]


def _traffic_factors(rows: pd.DataFrame, site_type: str) -> list[Factor]:
    by_road = site_type == "intersection" and all(
        (optional_floats(rows, column) > 0).all() for column in ("major_aadt", "minor_aadt")
    )
    return [_MAJOR, _MINOR] if by_road else [TRAFFIC]


def _tells_sites_apart(rows: pd.DataFrame, factor: Factor) -> bool:
    """Whether every row has a value, and enough sites an unusual one.

    A term that only a few sites differ in would just explain their crashes away.
    """
    values = optional_floats(rows, factor.columns[0])
    if not len(values) or not (values >= 0 if factor == _CURVATURE else values > 0).all():
        return False
    return bool(rows["site_id"][values != np.median(values)].nunique() >= ANY_SPF.sites)


def with_year_factors(plan: Plan, rows: pd.DataFrame) -> Plan:
    """Give each year a factor, unless the formula already reads the year or some years have few crashes."""
    by_year = rows.groupby("year")[plan.formula.response].sum()
    if len(by_year) < 2 or any(find_column(name, ["year"]) for name in plan.formula.columns):
        return plan
    if by_year.min() > 0 and by_year.mean() >= CRASHES_A_YEAR:
        return replace(plan, formula=plan.formula.plus(YEAR))
    words = "Some years have too few crashes for factors of their own, so all years are taken alike."
    return replace(plan, notes=(*plan.notes, warning("no_year_factors", words)))
