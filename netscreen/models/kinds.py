"""One SPF for each kind of crash: by type, or by location in a roundabout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.fitting import fit
from netscreen.models.formula.parsing import parse_formula
from netscreen.models.formula.terms import INTERCEPT
from netscreen.models.formula.variables import Variables, quoted
from netscreen.models.selection import elimination
from netscreen.models.spf import SPF


@dataclass(frozen=True, eq=False)
class SPFSet:
    """The SPFs by count column, and which variables they share."""

    spfs: dict[str, SPF]
    variables: pd.DataFrame


def fit_by(
    table: pd.DataFrame,
    formula: str | Mapping[str, str],
    counts: Sequence[str] = (),
    *,
    eliminate: float | None = None,
    **options: Any,
) -> SPFSet:
    """Fit a model to each kind of crash.

    Parameters
    ----------
    table : DataFrame
        A row for each site, or for each site and year.
    formula : str or dict
        One formula for all the `counts`, or a formula for each count column.
    counts : list of str, optional
        The count columns.
    eliminate : float, optional
        Each model keeps only the terms that are significant at this level.
    **options
        How each model is fitted.

    Returns
    -------
    SPFSet
        `spfs` by count column, and `variables`, a table of which models have each term.

    Other Parameters
    ----------------
    family, exposure, zero, dispersion, random, site, rule, draws, seed
        As in `fit`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> table["night"] = table["crashes"] // 3
    >>> list(ns.fit_by(table, "log(aadt)", ["crashes", "night"]).spfs)
    ['crashes', 'night']
    """
    counts = [counts] if isinstance(counts, str) else counts
    formulas = dict.fromkeys(counts, formula) if isinstance(formula, str) else formula
    if not formulas:
        raise InputError("Name the count columns, one for each kind of crash.")
    spfs = {}
    for count, text in formulas.items():
        response = quoted(table, count)
        if not (Variables(table).numbers(response) > 0).any():
            notes.warn(f"{count} has no crash in any row, so it gets no model.", code="no_crashes")
            continue
        own = parse_formula(text).counting(response)
        with notes.collect() as told:
            if eliminate is None:
                spfs[count] = fit(table, own, **options)
            else:
                spfs[count] = elimination.eliminate(table, own, level=eliminate, **options).spf
        for note in told:
            notes.tell(replace(note, message=f"{count}: {note.message}"))
    if not spfs:
        raise InputError("Every count is zero in every row: with no crashes there is nothing to model.")
    return SPFSet(spfs, shared_variables(spfs))


def shared_variables(spfs: Mapping[str, SPF]) -> pd.DataFrame:
    """Tabulate each variable's coefficient in each model (empty where absent), and its role.

    It is `common` if every model has it, `specific` if one does, and otherwise `shared`.
    """
    frame = pd.DataFrame({name: spf.params.drop(INTERCEPT, errors="ignore") for name, spf in spfs.items()})
    models = frame.notna().sum(axis=1).sort_values(ascending=False, kind="stable")
    roles = ["common" if n == len(spfs) else "specific" if n == 1 else "shared" for n in models]
    about = pd.DataFrame({"term": models.index, "role": roles})
    return pd.concat([about, frame.loc[models.index].reset_index(drop=True)], axis=1)
