"""What a model study does for each count: choose a model, compare it, read it and check it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from netscreen import models, notes
from netscreen.models.checks.charts import cure_chart, term_chart
from netscreen.models.checks.plots import drawn
from netscreen.models.checks.signs import check_terms, sign_table, wrong_signs
from netscreen.models.estimation import tell
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.linear import LINEAR_FAMILIES
from netscreen.models.formula.codings import Spline
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.specification import GIVEN
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables
from netscreen.models.selection.comparison import model_name
from netscreen.models.term_curves import has_curve
from netscreen.schema.names import columns_like, find_column
from netscreen.study.model_study.result import Page, slug_of

_MOST_CURES = 8


@dataclass(frozen=True)
class Plan:
    """What was asked for. `options` are those of `fit`."""

    family: str
    families: Sequence[str]
    candidates: Sequence[Formula]
    rule: str
    level: float | None
    signs: Mapping[str, str]
    folds: int
    options: dict[str, Any]


def choose_model(table: pd.DataFrame, formula: Formula, plan: Plan) -> tuple[models.SPF, pd.DataFrame]:
    """Fit the study's own model. A zero or dispersion formula that it lacks serves the compared families."""
    options = plan.options
    if plan.family == "auto":
        families = [name for name in plan.families if name not in LINEAR_FAMILIES] or list(COUNT_FAMILIES)
        spf = models.choose_family(table, formula, families=families, rule=plan.rule, **options)
        options = models.options_for(spf.family, options)
    else:
        options = models.options_for(plan.family, options) | {"random": options["random"]}
        for part in ("zero", "dispersion"):
            if plan.options[part] and part not in options:
                notes.assume(
                    f"The family {plan.family} has no {part} part: that formula is for the comparison only.",
                    code="part_for_comparison",
                )
        with notes.collect():  # the final model's own notes are told below
            spf = models.fit(table, formula, family=plan.family, **options)
    check_terms([spf], plan.signs)
    if plan.level is None:
        return tell(spf), pd.DataFrame()
    found = models.eliminate(table, formula, level=plan.level, family=spf.family, **options)
    return found.spf, found.steps


def choose_terms_and_model(
    table: pd.DataFrame, count: str, context: Sequence[str], plan: Plan
) -> tuple[models.SPF, pd.DataFrame]:
    """Fit the formula `auto`, as `fit` does. Any other kind of model takes the terms that it chose."""
    options = plan.options
    spf = models.fit(
        table, f"{count} ~ auto", context=context, exposure=options["exposure"], site=options["site"]
    )
    if plan.family != "nb" or plan.level or any(options[part] for part in ("zero", "dispersion", "random")):
        return choose_model(table, spf.terms(), plan)
    return spf, pd.DataFrame()


def add_comparison(page: Page, table: pd.DataFrame, spf: models.SPF, steps: pd.DataFrame, plan: Plan) -> None:
    """Set the model beside other families and formulas."""
    options: dict[str, Any] = plan.options | {"random": None}
    options |= {part: spf.terms(part) for part in spf.specification.designs if part != "count"}
    own = model_name(spf)
    others = [family for family in plan.families if family != own]
    counted = (Variables(table).numbers(spf.response) % 1 == 0).all()
    if counted:
        site, seed = options["site"], options["seed"]
        page.table("distribution_test", models.distribution_test(table, spf.response, site=site, seed=seed))
    else:
        notes.assume(
            "The counts are not whole numbers, so no count model is set beside this one.",
            code="fractional_counts",
        )
        others = [family for family in others if family not in COUNT_FAMILIES]
    page.table("elimination", steps)
    spfs = {own: spf} | models.fit_families(table, spf.terms(), others, required=False, **options)
    for number, candidate in enumerate(plan.candidates, 1):
        rival = candidate.counting(spf.response)
        spfs[f"candidate {number}"] = models.fit_families(table, rival, [spf.family], **options)[spf.family]
    designs = [each.specification.designs["count"] for each in spfs.values()]
    left = {term: sign for term, sign in plan.signs.items() if any(design.has(term) for design in designs)}
    page.table("comparison", models.compare(spfs, folds=plan.folds, signs=left, seed=options["seed"]))


def add_effects(page: Page, spf: models.SPF, plan: Plan, changes: Mapping[str, str], *, strict: bool) -> None:
    """Read the model. With `strict`, a what-if about a variable that it lacks is an error."""
    page.table("coefficients", spf.tidy())
    if "r2" in spf.statistics:
        page.table("standardised", models.standardised_coefficients(spf).reset_index())
    if random := spf.specification.random:
        columns = {"distribution": random, "mean": spf.params[list(random)], "sd": spf.random_sd}
        columns |= {"share_positive": spf.share_positive, "share_negative": 1 - spf.share_positive}
        page.table("random_coefficients", pd.DataFrame(columns).rename_axis("term").reset_index())
        page.table("site_coefficients", models.site_coefficients(spf, site=spf.site).reset_index())
    signs = sign_table(spf, plan.signs)
    page.table("signs", signs)
    for sentence in wrong_signs(signs):
        notes.warn(sentence, code="unexpected_sign")
    page.table("effects", models.effects(spf))
    curves = [f for f in spf.terms().factors if isinstance(f.coding, Spline) and has_curve(spf, f)]
    names = [factor.expression for factor in curves]
    for number, factor in enumerate(curves if spf.family not in LINEAR_FAMILIES else [], 1):
        page.figure("smooth", drawn(term_chart(spf, factor)), f"_{slug_of(factor.expression, number, names)}")
    rows = []
    for column, change in changes.items():
        if strict or columns_like(column, spf.columns):
            rows.append(models.what_if(spf, None, {column: change}))
        else:
            notes.warn(f"The final model does not use '{column}', so it has no what-if.", code="no_what_if")
    if rows:
        page.table("what_if", pd.concat(rows, ignore_index=True))


def add_checks(page: Page, spf: models.SPF, seed: int) -> None:
    """Draw the model against the counts."""
    distributed, rows = isinstance(spf.model, models.CountDistribution), Rows(spf, None, counts=True)
    page.figure("observed", models.plot_observed(spf))
    if distributed:
        page.table("frequencies", models.frequencies(spf))
        page.figure("frequencies", models.plot_frequencies(spf))
    columns = {name: rows.variables.series(f"`{name}`") for name in spf.columns if name != GIVEN}
    ordered = [
        name for name, values in columns.items() if _is_measured(values) and not find_column(name, ["year"])
    ]
    names, astray = ["predicted", *ordered][:_MOST_CURES], []
    for number, name in enumerate(names, 1):
        suffix, variable = f"_{slug_of(name, number, names)}", f"`{name}`" if number > 1 else name
        label = name if number > 1 else "Predicted crashes"
        page.figure("cure", drawn(cure_chart(models.cure(spf, None, variable), label)), suffix)
        if distributed:
            frame = models.cure(spf, None, variable, scaled=True, seed=seed)
            page.figure("scaled_cure", drawn(cure_chart(frame, label)), suffix)
            astray += [name] if frame["outside"].any() else []
    if astray:
        notes.warn(
            f"The scaled CURE leaves its 95% band along {', '.join(astray)}, in {len(astray)} of "
            f"{len(names)} plots: the model's form may be wrong there.",
            code="cure_outside_band",
        )
    predictions = rows.table.assign(predicted=spf.predict())
    page.table("predictions", predictions.rename_axis("row").reset_index(allow_duplicates=True))


def _is_measured(values: pd.Series) -> bool:
    """Tell whether residuals can be put in the order of a column."""
    return bool(values.dtype.kind in "fiu" and values.notna().all() and values.nunique() > 2)
