"""Backward elimination of terms, and of the spread of random coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from netscreen.errors import InputError
from netscreen.models.estimation import common_rows, fit_family, tell
from netscreen.models.fitting import check_rule, choose_family, options_for
from netscreen.models.formula.terms import Formula, Term, term_name
from netscreen.models.selection.nested import term_p_value
from netscreen.models.spf import SPF


@dataclass(frozen=True, eq=False)
class Elimination:
    """The model that was left, and the steps to it. Step 0 is the full model."""

    spf: SPF
    steps: pd.DataFrame


@dataclass(frozen=True)
class _Step:
    part: str  # "sd" makes a random coefficient fixed
    name: str
    term: Term
    p_value: float


def eliminate(
    table: pd.DataFrame,
    formula: str | Formula,
    *,
    level: float = 0.05,
    keep: Sequence[str] = (),
    **options: Any,
) -> Elimination:
    """Remove the least significant term, refit, and repeat until every p-value is at most `level`.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    formula : str
        The full model.
    level : float, default 0.05
        The largest p-value that a term may keep.
    keep : list of str, optional
        Terms that stay whatever their p-value.
    **options
        How each model is fitted. The family `auto` is chosen on the full model.

    Returns
    -------
    Elimination
        `spf`, the model that was left, and `steps`, a table of the way to it.

    Other Parameters
    ----------------
    family, exposure, zero, dispersion, random, site, rule, draws, seed
        As in `fit`.

    Notes
    -----
    A category or a smooth term is tested and removed whole, and a term stays while an interaction holds it.
    Random coefficients come first: one is made fixed if its standard deviation is not significant. The zero
    and dispersion formulas are thinned too. All steps use the same rows.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> ns.eliminate(table, "log(aadt) + I(aadt % 100)", level=0.001).spf.formula
    'crashes ~ log(aadt)'
    """
    if not 0 < level < 1:
        raise InputError(f"The elimination level is a p-value between 0 and 1, like 0.05, not {level}.")
    table, options = common_rows(table, [formula], options)
    family, rule = options.pop("family", "nb"), options.pop("rule", "bic")
    check_rule(family, rule)
    if family == "auto":
        spf = choose_family(table, formula, rule=rule, **options)
        options = options_for(spf.family, options)
    else:
        spf = fit_family(table, formula, family=family, **options)
    why = [note for note in spf.coded_notes if note.code == "family_chosen"]
    keep = [keep] if isinstance(keep, str) else keep
    kept = {column for name in keep for column in spf.specification.designs["count"].find(name, "`keep`")}

    def without(spf: SPF, step: _Step) -> SPF:
        spec = spf.specification
        sides: dict[str, Any] = {part: spf.terms(part) for part in spec.designs}
        if step.part in sides:
            sides[step.part] = sides[step.part].without(step.term)
        random = {name: kind for name, kind in spec.random.items() if (step.part, step.name) != ("sd", name)}
        count = sides.pop("count")
        sides["random"] = random
        return fit_family(table, count, family=spf.family, **options | sides)

    rows = [_row(spf, "full model", "", "", np.nan)]
    while True:
        steps = [step for step in _spreads(spf) if step.p_value > level]
        if not steps:
            steps = list(_terms(spf, kept))
            for i, step in enumerate(steps):
                if np.isnan(step.p_value):  # Wald's test fails under separation; the likelihood ratio holds
                    smaller = without(spf, step)
                    ratio, df = 2 * (spf.llf - smaller.llf), spf.n_parameters - smaller.n_parameters
                    steps[i] = replace(step, p_value=float(chdtrc(max(df, 1), max(ratio, 0))))
        worst = max(reversed(steps), key=lambda step: step.p_value, default=None)
        if worst is None or worst.p_value <= level:
            frame = pd.DataFrame(rows).rename_axis("step").reset_index()
            return Elimination(
                replace(tell(spf), coded_notes=tuple(dict.fromkeys([*why, *spf.coded_notes]))), frame
            )
        spf = without(spf, worst)
        action = "made fixed" if worst.part == "sd" else "removed"
        rows.append(_row(spf, action, worst.part, worst.name, worst.p_value))


def _row(spf: SPF, action: str, part: str, term: str, p_value: float) -> dict[str, Any]:
    figures = {"parameters": spf.n_parameters, "llf": spf.llf, "aic": spf.aic, "bic": spf.bic}
    return {"action": action, "part": part, "term": term, "p_value": p_value, **figures}


def _spreads(spf: SPF) -> Iterator[_Step]:
    table = spf.tidy()
    for row in table[table["part"] == "sd"].itertuples():
        yield _Step("sd", row.term, (), row.p_value if np.isfinite(row.p_value) else 1.0)


def _terms(spf: SPF, kept: set[str]) -> Iterator[_Step]:
    """Test each term that may go."""
    for part, design in spf.specification.designs.items():
        for term in design.terms if len(design.terms) > 1 else ():
            names = [column.name for column in design.columns if column.term == term]
            held = part == "count" and (kept | set(spf.specification.random)) & set(names)
            if not term or held or any(set(term) < set(other) for other in design.terms):
                continue
            yield _Step(part, term_name(term), term, term_p_value(spf, part, term))
