"""Fitting an SPF, and choosing its family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.models.auto import base_formula, fit_auto, is_auto
from netscreen.models.estimation import Exposure, common_rows, fit_family, tell
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.linear import LINEAR_FAMILIES
from netscreen.models.families.protocol import FAMILIES
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables
from netscreen.models.selection.nested import alpha_t_ratio, vuong
from netscreen.models.spf import SPF
from netscreen.notes import Note

RULES = ("bic", "aic", "vuong")


def fit(
    table: pd.DataFrame,
    formula: str | Formula,
    *,
    family: str = "nb",
    exposure: Exposure = "km_years",
    zero: str | Formula | None = None,
    dispersion: str | Formula | None = None,
    random: Mapping[str, str] | None = None,
    site: str | None = "auto",
    rule: str = "bic",
    draws: int = 500,
    seed: int = 0,
    context: Sequence[str] = (),
) -> SPF:
    """Fit a safety performance function (SPF).

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year. Rows that lack a value are left out, with a warning.
    formula : str
        Like ``crashes ~ smooth(log(aadt)) + C(year)``. It can use columns and fixed functions, never code.
        With ``crashes ~ auto``, the terms are those that best predict held-out sites.
    family : str, default "nb"
        `poisson`, `nb`, `zip`, `zinb`, `linear`, `loglinear`, `auto` or a plugin's name.
    exposure : str, Series or None, default "km_years"
        `km_years`, `vehicle_km`, `entering_vehicles`, `years`, `mile_years`, `vehicle_miles`, a column, an
        expression, a Series or None. Vehicle exposures are in millions.
    zero : str, optional
        The terms of logit p₀, for `zip` and `zinb`.
    dispersion : str, optional
        The terms of ln α, for `nb` and `zinb`.
    random : dict, optional
        The distribution of each term whose coefficient varies between sites: `normal`, `lognormal`,
        `negative_lognormal`, `uniform` or `triangular`. For `poisson` and `nb`.
    site : str or None, default "auto"
        The column that ties a site's rows together; `auto` takes `site_id` where it repeats. They then share
        one gamma effect, zero state or draw of the coefficients. With None, no rows share any.
    rule : {"bic", "aic", "vuong"}, default "bic"
        How `auto` chooses among the four count families: the lowest BIC or AIC, or the decision table of
        Washington, Karlaftis and Mannering. The result's first note says why.
    draws : int, default 500
        The number of Halton draws for random coefficients.
    seed : int, default 0
        The seed of those draws.
    context : list of str, optional
        For the formula `auto`: the columns that say what kind of road a site is. It uses no others of yours.

    Returns
    -------
    SPF
        The fitted model.

    Notes
    -----
    The mean is μ = exposure · exp(β·x), and NB's variance is μ + α·μ². Count models are fitted by maximum
    likelihood, and the linear ones by least squares.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> spf = ns.fit(table, "crashes ~ log(aadt)")
    >>> print(round(spf.params["log(aadt)"], 1))
    0.8
    """
    options: dict[str, Any] = {"exposure": exposure, "zero": zero, "dispersion": dispersion, "random": random}
    options |= {"site": site, "draws": draws, "seed": seed}
    check_rule(family, rule)
    if is_auto(formula) and (context or not Variables(table).has("auto")):
        context = [context] if isinstance(context, str) else context
        chosen = fit_auto(table, base_formula(table, formula), context=context, exposure=exposure, site=site)
        if family == "nb" and not (zero or dispersion or random):
            return tell(chosen)
        formula = tell(chosen).terms()
    elif context:
        raise InputError("`context` is only for the formula 'auto'. Name its columns in your own formula.")
    if family == "auto":
        return choose_family(table, formula, rule=rule, **options)
    return tell(fit_family(table, formula, family=family, **options))


def check_rule(family: str, rule: str) -> None:
    """Refuse an unknown rule, and one that would be ignored."""
    if rule not in RULES:
        raise InputError(f"There is no rule '{rule}'. {suggest(rule, RULES)}")
    if rule != "bic" and family != "auto":
        raise InputError(f"The rule '{rule}' chooses the family. Use the family auto, or leave the rule out.")


def options_for(family: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the parts that a family does not have."""
    refused = {"zero", "dispersion", "random"} - set(FAMILIES.get(family).parts)
    return {name: value for name, value in options.items() if name not in refused}


def fit_families(
    table: pd.DataFrame,
    formula: str | Formula,
    families: Sequence[str],
    *,
    required: bool = True,
    **options: Any,
) -> dict[str, SPF]:
    """Fit several families to the same rows, giving each the options that it takes.

    A family that fails is left out with a warning; if all do and one is `required`, that is an error.
    """
    table, options = common_rows(table, [formula], options)
    fits, failures = {}, {}
    for family in families:
        FAMILIES.get(family)  # a mistyped name is an error, not a failed fit
    for family in dict.fromkeys(families):
        try:
            fits[family] = fit_family(table, formula, family=family, **options_for(family, options))
        except InputError as error:
            failures[family] = error
    if required and not fits:
        raise next(iter(failures.values()), InputError("Name at least one family."))
    for family, failure in failures.items():
        notes.warn(f"The family {family} could not be fitted. {failure}", code="family_failed")
    return fits


def choose_family(
    table: pd.DataFrame,
    formula: str | Formula,
    *,
    families: Sequence[str] = tuple(COUNT_FAMILIES),
    rule: str = "bic",
    dry: bool = False,
    **options: Any,
) -> SPF:
    """Fit several families and return the best. Its first note says why it won.

    The rule is the lowest `bic` or `aic`, or `vuong`: the decision table of Washington, Karlaftis and
    Mannering. Other options are those of `fit_family`.
    """
    check_rule("auto", rule)
    if LINEAR_FAMILIES.keys() & set(families):
        raise InputError("A linear model's likelihood cannot be set against a count model's. Use `compare`.")
    if options.get("random"):
        families = [family for family in families if "random" in FAMILIES.get(family).parts]
    fits = fit_families(
        table, formula, tuple(COUNT_FAMILIES) if rule == "vuong" else families, dry=dry, **options
    )
    if dry:
        return next(iter(fits.values()))
    if rule == "vuong":
        name, why = _decision_table(fits, families)
    else:
        sound = [family for family, spf in fits.items() if spf.converged] or list(fits)
        name = min(sound, key=lambda family: getattr(fits[family], rule))
        scores = ", ".join(
            f"{family} {getattr(spf, rule):,.1f}{'' if spf.converged else ' (not converged)'}"
            for family, spf in fits.items()
        )
        why = f"it has the lowest {rule.upper()} ({scores})"
    best = fits[name]
    reason = f"The family {name} was chosen because {why}."
    if not best.shrinks:
        reason += " The sites differ no more than chance allows, so in screening every excess would be 0."
    chosen = Note("assumption" if best.shrinks else "warning", reason, code="family_chosen")
    return tell(replace(best, coded_notes=(chosen, *best.coded_notes)))


def _decision_table(fits: dict[str, SPF], families: Sequence[str]) -> tuple[str, str]:
    if len(fits) < len(COUNT_FAMILIES) or any(spf.specification.random for spf in fits.values()):
        raise InputError(
            "The rule 'vuong' needs fixed-parameter fits of poisson, nb, zip and zinb. Use 'bic'."
        )
    data = {family: Rows(spf, None, counts=True).data() for family, spf in fits.items()}
    v = vuong(fits["zinb"], data["zinb"])["vuong"]
    # Excess zeros alone give NB a large α, so α is tested in the model that Vuong's test favours.
    favoured = "zinb" if v > 1.96 else "nb"
    t = alpha_t_ratio(fits[favoured], data[favoured])
    why = f"Vuong's statistic of zinb against nb is {v:.2f} and the t-ratio of α in {favoured} is {t:.2f}"
    if t > 1.96:
        name = favoured
    elif v > 1.96:
        name = "zip"
    else:  # the table leaves ZIP or Poisson open
        v = vuong(fits["zip"], data["zip"])["vuong"]
        name, why = "zip" if v > 1.96 else "poisson", f"{why}, and Vuong's of zip against poisson is {v:.2f}"
    why += ", each set against 1.96"
    if name not in families:
        other = min(fits.keys() & set(families), key=lambda family: fits[family].bic)
        return (
            other,
            f"it has the lowest BIC after {name}, the decision table's choice ({why}), was ruled out",
        )
    return name, why
