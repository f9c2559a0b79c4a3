"""The model study alone, on a table of sites: what `netscreen fit` runs."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError
from netscreen.models.checks.charts import cure_chart, term_chart
from netscreen.models.checks.plots import drawn
from netscreen.models.checks.signs import check_terms, sign_table, wrong_signs
from netscreen.models.estimation import tell
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.linear import LINEAR_FAMILIES
from netscreen.models.fitting import check_rule
from netscreen.models.formula.codings import Spline
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.formula.specification import GIVEN
from netscreen.models.formula.terms import Formula
from netscreen.models.formula.variables import Variables, quoted
from netscreen.models.selection.comparison import model_name
from netscreen.models.selection.exploration import measured_columns
from netscreen.models.term_curves import has_curve
from netscreen.outputs.model_study import Entry, save_model_study
from netscreen.schema.names import columns_like, find_column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURES = 8
_LENGTH = re.compile(r"length|^(len|miles?|km)$", re.IGNORECASE)
_CAPTIONS = {
    "descriptive": "The counts and the variables. Kurtosis is 0 for a normal distribution.",
    "correlations": "Pearson's r for each pair, with its p-value for independent rows.",
    "collinearity": "Tolerance and variance inflation. A VIF of 10 or more is marked.",
    "distribution_test": "The counts against each distribution. A small p-value rejects it.",
    "elimination": "Backward elimination, with the fit after each step.",
    "comparison": "The models side by side. Cross-validation leaves out whole sites.",
    "coefficients": "The chosen model's coefficients, with 95% intervals.",
    "standardised": "Each coefficient for one standard deviation of its variable.",
    "random_coefficients": "How each random coefficient varies between sites.",
    "site_coefficients": "Each site's own coefficients, given its crashes.",
    "signs": "The coefficients against their expected signs.",
    "effects": "Elasticities (pseudo-elasticities for 0/1 variables and levels) and mean marginal effects.",
    "what_if": "Total predicted crashes before and after each change, through every part of the model.",
    "frequencies": "How many rows have each number of crashes, and how many the model predicts.",
    "smooth": "What each smooth term multiplies the prediction by, against its middle knot.",
    "observed": "Each row's crashes against its prediction.",
    "predictions": "Each row's crashes and prediction.",
    "cure": "Cumulative residuals. A long run outside the limits shows where the model's form is wrong.",
    "scaled_cure": "Cumulative scaled residuals. A correct model stays inside the band 95 times in 100.",
    "variables": "Variables common to all the models and specific to one. An empty cell: not in that model.",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelStudy:
    """What a model study found, in reading order. Names of tables and figures are safe as file names."""

    title: str
    spfs: dict[str, models.SPF] = field(default_factory=dict)  # by count column
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)  # by the name of a table or figure
    notes: list[str] = field(default_factory=list)
    entries: dict[str, Entry] = field(default_factory=dict)  # what each table is, by its name

    def save(self, folder: str | Path) -> list[Path]:
        """Write report.html, tables/<name>.csv and spf/<name>.json, all or nothing.

        Parameters
        ----------
        folder : str or Path
            Where to write them.

        Returns
        -------
        list of Path
            The files.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
        >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
        >>> table["crashes"] = ns.simulate(truth, table)
        >>> study = ns.model_study(table[:60], "1", compare=["poisson"], folds=0)
        >>> "report.html" in [path.name for path in study.save("model-study")]
        True
        """
        return save_model_study(self, folder)

    def __repr__(self) -> str:
        return f"<ModelStudy {self.title!r}: {', '.join(self.spfs)}; tables {', '.join(self.tables)}>"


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
) -> ModelStudy:
    """Describe a table, fit a model, compare it with others, check it and read its effects.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    formula : str
        As in `fit`.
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
    asked, others = parse_formula(formula), [parse_formula(each) for each in candidates]
    response = asked.response
    counts = {name: quoted(table, name) for name in by} or {response.strip("`"): quoted(table, response)}
    with notes.collect() as told:
        options: dict[str, Any] = {"exposure": _exposure(table, exposure), "site": _or_none(site)}
        options |= {"zero": zero, "dispersion": dispersion, "random": random, "draws": draws, "seed": seed}
        formulas = [each.counting(count) for count in counts.values() for each in (asked, *others)]
        table, options = models.common_rows(table, formulas, options)
        _doubt_independence(table, options["site"])
    study.notes.extend(note.message for note in told)
    plan = _Plan(
        family, compare or tuple(COUNT_FAMILIES), others, rule, eliminate, signs or {}, folds, options
    )

    fitted = {}
    for number, (name, count) in enumerate(counts.items(), 1):
        page = _Page(study, name, f"{_slug(name, number, counts)}_" if by else "")
        if len(counts) > 1 and not (Variables(table).numbers(count) > 0).any():
            study.notes.append(f"{name} has no crash in any row, so it gets no model.")
            continue
        with notes.collect() as told:
            study.spfs[name], steps = _choose(table, asked.counting(count), plan)
        page.note(told)
        fitted[name] = page, steps
    if not fitted:
        raise InputError("Every count is zero in every row: with no crashes there is nothing to model.")

    everything = _Page(study)
    sides = [term for side in (zero, dispersion) if side for term in parse_formula(side).terms]
    variables = measured_columns(table, Formula((*asked.terms, *sides)))
    columns = list(dict.fromkeys([*counts, *variables]))
    everything.table("descriptive", models.describe(table, columns))
    everything.table("correlations", models.correlations(table, columns))
    everything.table("collinearity", models.collinearity(table, asked))
    if by:
        everything.table("variables", models.shared_variables(study.spfs))
    for name, (page, steps) in fitted.items():
        with notes.collect() as told:
            _compare(page, table, study.spfs[name], steps, plan)
            _read(page, study.spfs[name], plan, what_if or {}, strict=not by and eliminate is None)
            _check(page, study.spfs[name], seed)
        page.note(told)
    return study


@dataclass(frozen=True)
class _Plan:
    family: str
    families: Sequence[str]
    candidates: Sequence[Formula]
    rule: str
    level: float | None
    signs: Mapping[str, str]
    folds: int
    options: dict[str, Any]


@dataclass(frozen=True)
class _Page:
    """Files one model's results under its own names."""

    study: ModelStudy
    count: str | None = None  # None for what is about all the models
    prefix: str = ""  # where there are several

    @property
    def label(self) -> str:
        return f"{self.count}: " if self.prefix else ""

    def table(self, kind: str, frame: pd.DataFrame) -> None:
        if len(frame):
            name = self._name(kind, "")
            self.study.tables[name], self.study.entries[name] = frame, Entry(kind, self.count)

    def figure(self, kind: str, figure: Figure, suffix: str = "") -> None:
        self.study.figures[self._name(kind, suffix)] = figure

    def note(self, told: list[notes.Note]) -> None:
        sentences = dict.fromkeys(self.label + note.message for note in told)
        self.study.notes.extend(sentence for sentence in sentences if sentence not in self.study.notes)

    def _name(self, kind: str, suffix: str) -> str:
        name = f"{self.prefix}{kind}{suffix}"
        self.study.captions[name] = self.label + _CAPTIONS[kind]
        return name


def _or_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.casefold() == "none" else value


def _slug(name: str, number: int, names: Sequence[str] | Mapping[str, str]) -> str:
    """Make a name safe for a file, numbering it if another would come out the same."""
    slug, *others = (re.sub(r"[^a-z0-9]+", "_", text.casefold()).strip("_")[:40] for text in (name, *names))
    return slug if slug and others.count(slug) == 1 else f"{slug}{number}"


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


def _choose(table: pd.DataFrame, formula: Formula, plan: _Plan) -> tuple[models.SPF, pd.DataFrame]:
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


def _compare(page: _Page, table: pd.DataFrame, spf: models.SPF, steps: pd.DataFrame, plan: _Plan) -> None:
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


def _read(page: _Page, spf: models.SPF, plan: _Plan, changes: Mapping[str, str], *, strict: bool) -> None:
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
        page.figure("smooth", drawn(term_chart(spf, factor)), f"_{_slug(factor.expression, number, names)}")
    rows = []
    for column, change in changes.items():
        if strict or columns_like(column, spf.columns):
            rows.append(models.what_if(spf, None, {column: change}))
        else:
            notes.warn(f"The final model does not use '{column}', so it has no what-if.", code="no_what_if")
    if rows:
        page.table("what_if", pd.concat(rows, ignore_index=True))


def _check(page: _Page, spf: models.SPF, seed: int) -> None:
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
        suffix, variable = f"_{_slug(name, number, names)}", f"`{name}`" if number > 1 else name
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
