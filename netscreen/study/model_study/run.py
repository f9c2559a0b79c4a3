"""The order of a model study's steps."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError
from netscreen.models.auto.request import base_formula, is_auto
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.fitting import check_rule
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables, quoted
from netscreen.models.selection.exploration import measured_columns
from netscreen.spelling import Printable
from netscreen.study.model_study.result import ModelStudy, Page, slug_of
from netscreen.study.model_study.steps import (
    Plan,
    add_checks,
    add_comparison,
    add_effects,
    choose_model,
    choose_terms_and_model,
)

_LENGTH = re.compile(r"length|^(len|miles?|km)$", re.IGNORECASE)


def model_study(
    table: pd.DataFrame,
    formula: str,
    *,
    family: str = "nb",
    exposure: str | pd.Series | None = "auto",
    zero: str | None = None,
    dispersion: str | None = None,
    random: Mapping[str, str] | None = None,
    site: str | None = "auto",
    compare: Sequence[str] = (),
    candidates: Sequence[str] = (),
    rule: str = "bic",
    eliminate: float | None = None,
    signs: Mapping[str, str] | None = None,
    by: Sequence[str] = (),
    what_if: Mapping[str, str] | None = None,
    folds: int = 5,
    draws: int = 500,
    seed: int = 0,
    title: str = "Model study",
    context: Sequence[str] = (),
) -> ModelStudy:
    """Describe a table, fit a model, compare it with others, check it and read its effects.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    formula : str
        As in `fit`. With "auto", each count gets the terms that predict it best.
    context : list of str, optional
        As in `fit`: the columns that say what kind of road a site is, for the formula "auto".
    family, zero, dispersion, random, site, rule, draws, seed
        As in `fit`. For `site`, the text "none" stands for None.
    exposure : str, Series or None, default "auto"
        As in `fit`, but `auto` takes `km_years` if the table has `length_km`, else `years`, else none. The
        text "none" stands for None.
    compare : list of str, optional
        The families set beside the model, which `auto` also chooses from. By default the four count families.
    candidates : list of str, optional
        Other formulas set beside it, in its family.
    eliminate : float, optional
        The p-value above which backward elimination removes a term.
    signs : dict, optional
        The expected sign of terms, "+" or "-".
    by : list of str, optional
        Count columns that each get their own model, in place of the formula's count.
    what_if : dict, optional
        A change for each variable to try alone, like ``{"shoulder": "+1"}``.
    folds : int, default 5
        For cross-validation by site; 0 for none.
    title : str, optional
        The report's title.

    Returns
    -------
    ModelStudy
        The SPFs, tables, figures and notes.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> study = ns.model_study(table[:100], "log(aadt)", compare=["poisson"], folds=0)
    >>> study.tables["comparison"]["model"].tolist()
    ['nb', 'poisson']
    """
    check_rule(family, rule)
    study = ModelStudy(title)
    automatic = is_auto(formula) and bool(context or not Variables(table).has("auto"))
    if context and not automatic:
        raise InputError("`context` is only for the formula 'auto'. Name its columns in your own formula.")
    asked = base_formula(table, formula) if automatic else parse_formula(formula)
    others = [parse_formula(each) for each in candidates]
    response = asked.response
    counts = {name: quoted(table, name) for name in by} or {response.strip("`"): quoted(table, response)}
    with notes.collect() as told:
        options: dict[str, Any] = {"exposure": _exposure(table, exposure), "site": _or_none(site)}
        options |= {"zero": zero, "dispersion": dispersion, "random": random, "draws": draws, "seed": seed}
        formulas = [each.counting(count) for count in counts.values() for each in (asked, *others)]
        table, options = models.common_rows(table, formulas, options)
        _doubt_independence(table, options["site"])
    study.notes.extend(note.message for note in told)
    plan = Plan(
        family, compare or tuple(COUNT_FAMILIES), others, rule, eliminate, signs or {}, folds, options
    )

    fitted = {}
    for number, (name, count) in enumerate(counts.items(), 1):
        page = Page(study, name, f"{slug_of(name, number, counts)}_" if by else "")
        if len(counts) > 1 and not (Variables(table).numbers(count) > 0).any():
            study.notes.append(f"{name} has no crash in any row, so it gets no model.")
            continue
        with notes.collect() as told:
            if automatic:
                study.spfs[name], steps = choose_terms_and_model(table, count, context, plan)
            else:
                study.spfs[name], steps = choose_model(table, asked.counting(count), plan)
        page.note(told)
        fitted[name] = page, steps
    if not fitted:
        raise InputError("Every count is zero in every row: with no crashes there is nothing to model.")

    if automatic:
        asked = next(iter(study.spfs.values())).terms()
    everything = Page(study)
    sides = [term for side in (zero, dispersion) if side for term in parse_formula(side).terms]
    variables = measured_columns(table, Formula((*asked.terms, *sides)))
    columns = list(dict.fromkeys([*counts, *variables]))
    everything.table("descriptive", models.describe(table, columns))
    everything.table("correlations", models.correlations(table, columns))
    everything.table("collinearity", models.collinearity(table, asked))
    if by:
        everything.table("variables", models.shared_variables(study.spfs))
    all_terms_kept = not (by or automatic) and eliminate is None
    for name, (page, steps) in fitted.items():
        with notes.collect() as told:
            add_comparison(page, table, study.spfs[name], steps, plan)
            add_effects(page, study.spfs[name], plan, what_if or {}, strict=all_terms_kept)
            add_checks(page, study.spfs[name], seed)
        page.note(told)
    study.notes[:] = map(Printable, study.notes)
    return study


def _or_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.casefold() == "none" else value


def _exposure(table: pd.DataFrame, exposure: Any) -> Any:
    if not isinstance(exposure, str) or exposure != "auto":
        return _or_none(exposure)
    variables = Variables(table)
    if variables.has("length_km"):
        notes.assume(
            "The exposure is km_years, since the table has the column length_km.", code="exposure_chosen"
        )
        return "km_years"
    years = variables.has("years")
    chosen = "the exposure is years" if years else "the model has no exposure"
    if lengths := [column for column in table.columns if _LENGTH.search(str(column))]:
        notes.warn(
            f"The table has no column length_km, so {chosen}. If '{lengths[0]}' is each site's length, name "
            "it as the exposure, or add length_km.",
            code="no_length",
        )
    else:
        notes.assume(
            f"The table has no column length_km, so {chosen}: every site counts as equally long.",
            code="exposure_chosen",
        )
    return "years" if years else None


def _doubt_independence(table: pd.DataFrame, site: str | None) -> None:
    variables = Variables(table)
    if site != "auto" or variables.has("site_id") or not variables.has("year"):
        return
    if variables.series("year").nunique() > 1:
        notes.warn(
            "The table has several years but no column site_id, so its rows count as independent sites. If "
            "they are years of the same sites, the standard errors are too small: name the site column.",
            code="rows_taken_as_independent",
        )
