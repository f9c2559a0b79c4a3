"""One table that sets families and formulas side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.checks import fit_faults as diagnosis
from netscreen.models.checks.residuals import was_fitted_to
from netscreen.models.checks.signs import check_terms, sign_table, wrong_signs
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.protocol import Array, CountDistribution, ModelData
from netscreen.models.formula.model_table import Rows
from netscreen.models.selection import nested
from netscreen.models.spf import SPF

_ACCURACY = ("rmse", "percent_rmse", "mpb", "mad", "correlation")
_COLUMNS = (
    *("model", "family", "formula", "rows", "parameters", "llf", "aic", "bic", "rho2", "r2", "adjusted_r2"),
    *("alpha", "alpha_t", "alpha_lr", "alpha_p", "vuong", "vuong_aic", "vuong_bic", "random_lr", "random_p"),
    *(*_ACCURACY, "cv_llf", *(f"cv_{name}" for name in _ACCURACY), "signs_agree", "note"),
)


def accuracy(y: Array, fitted: Array) -> dict[str, float]:
    """Return RMSE, %RMSE of the mean count, MPB = mean(observed − predicted), MAD and Pearson's r.

    A prediction that is the same everywhere has r = 0.
    """
    if not y.any():
        raise InputError("The table has no crashes to judge the predictions by.")
    error = y - fitted
    rmse = np.sqrt(np.mean(error**2))
    varies = np.ptp(y) > 0 and np.ptp(fitted) > 1e-12 * np.abs(fitted).max()
    correlation = np.corrcoef(y, fitted)[0, 1] if varies else 0
    figures = rmse, 100 * rmse / y.mean(), error.mean(), np.abs(error).mean(), correlation
    return dict(zip(_ACCURACY, map(float, figures), strict=True))


def model_name(spf: SPF) -> str:
    """What a comparison calls a model."""
    return f"random {spf.family}" if spf.specification.random else spf.family


def compare(
    spfs: Mapping[str, SPF] | Sequence[SPF],
    table: pd.DataFrame | None = None,
    *,
    folds: int = 0,
    signs: Mapping[str, str] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Tabulate likelihoods, tests and prediction errors, a row for each SPF.

    Parameters
    ----------
    spfs : list or dict of SPF
        The models, of any families and formulas. A dict names them.
    table : DataFrame, optional
        The rows to judge them on; by default each SPF's own.
    folds : int, default 0
        With 2 or more, each is refitted without a share of the sites and judged on them, in the `cv_`
        columns.
    signs : dict, optional
        The expected signs, like ``{"lanes": "-"}``. A model that breaks one has `signs_agree` False.
    seed : int, default 0
        The seed of the folds.

    Returns
    -------
    DataFrame
        A cell is empty where its figure does not apply; `note` says why when that is not plain from the
        family.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> spf = ns.fit(table, "crashes ~ log(aadt)")
    >>> both = ns.compare([spf, ns.fit(table, spf.formula, family="poisson")])
    >>> both.set_index("model")["bic"].idxmin()
    'nb'
    """
    if not isinstance(spfs, Mapping):
        names = [model_name(spf) for spf in spfs]
        unique = len(set(names)) == len(names)
        spfs = {
            name if unique else f"{name} {i}": spf
            for i, (name, spf) in enumerate(zip(names, spfs, strict=True), 1)
        }
    if not spfs:
        raise InputError("There is no SPF to compare.")
    if folds < 0 or folds == 1:
        raise InputError("`folds` must be at least 2, or 0 for no cross-validation.")
    check_terms(spfs.values(), signs or {})
    lines, counts = [], set()
    for name, spf in spfs.items():
        rows = Rows(spf, table, counts=True).usable()
        data = rows.data()
        counts.add((len(data.y), round(data.y.sum(), 6)))
        row, told = _figures(spf, rows, data, folds, seed)
        if signs:
            wrong = wrong_signs(sign_table(spf, signs))
            row["signs_agree"] = not wrong
            told += wrong
        lines.append({"model": name, **row, "note": " ".join(told)})
    if len(counts) > 1:
        notes.warn(
            "These models are of different rows or counts, so their figures cannot be compared.",
            code="models_not_comparable",
        )
    frame = pd.DataFrame(lines)
    return frame[[column for column in _COLUMNS if column in frame.columns]]


def _figures(
    spf: SPF, rows: Rows, data: ModelData, folds: int, seed: int
) -> tuple[dict[str, Any], list[str]]:
    model = spf.model
    row: dict[str, Any] = {"family": spf.family, "formula": spf.formula, "rows": len(data.y)}
    row |= {"parameters": spf.n_parameters, **accuracy(data.y, model.mean(data, spf.estimate))}
    if spf.dispersion and spf.alpha is not None:
        row["alpha"] = spf.alpha
    if not was_fitted_to(spf, data):
        if isinstance(model, CountDistribution) and not spf.unpublished:
            row["llf"] = model.loglik(data, spf.estimate).sum()
        return row, ["Not fitted to these rows, so it has no criteria, tests or cross-validation."]
    told = [] if spf.converged else ["Did not converge."]
    told += [f"On a boundary: {', '.join(spf.boundary)}."] if spf.boundary else []
    if isinstance(model, LeastSquares):
        row |= {name: spf.statistics[name] for name in ("r2", "adjusted_r2")}
        told.append("Its likelihood is a density, not comparable with a count model's.")
    else:
        row |= {"llf": spf.llf, "aic": spf.aic, "bic": spf.bic}
    if isinstance(model, CountFamily):
        row["rho2"] = 1 - spf.llf / nested.null_loglik(data)
        if "dispersion" in data.names:
            row["alpha_t"] = nested.alpha_t_ratio(spf, data)
            row["alpha_lr"], row["alpha_p"] = nested.boundary_test(spf, data, "dispersion")
        if "zero" in data.names:
            row |= nested.vuong(spf, data)
        if data.random:
            row["random_lr"], row["random_p"] = nested.boundary_test(spf, data, "random")
    if folds:
        try:
            row |= _cross_validate(spf, data, _folds(rows, folds, seed))
        except InputError as error:
            told.append(f"Not cross-validated: {error}")
    return row, told


def _folds(rows: Rows, folds: int, seed: int) -> np.ndarray:
    """Deal whole sites into folds, also for a model that takes its rows as independent."""
    data, index = rows.by_site("auto")
    order = np.arange(len(index)) if data.site is None else np.argsort(index.astype(str).to_numpy())
    dealt = np.empty(len(index), dtype=int)
    dealt[order] = np.random.default_rng(seed).permutation(len(index)) % folds
    return data.spread(dealt)


def _cross_validate(spf: SPF, data: ModelData, fold: np.ndarray) -> dict[str, float]:
    model, predicted, llf = spf.model, np.empty(len(data.y)), 0.0
    for number in np.unique(fold):
        held = np.flatnonzero(fold == number)
        train, test = data.take(np.flatnonzero(fold != number)), data.take(held)
        if not train.y.any() or len(train.totals(train.y)) <= max(1, spf.n_parameters * (data.site is None)):
            raise InputError("a fold leaves too few sites or crashes to fit.")
        # A level that only the held-out sites have is predicted as the reference level.
        names = {}
        for part, columns in train.names.items():
            redundant = diagnosis.redundant_columns(train.matrices[part], columns, part)
            names[part] = [column for column in columns if column not in redundant]
        if not all(names.values()):
            raise InputError("a fold leaves no variable to fit.")
        estimate, test = model.estimate(train.select(names)), test.select(names)
        with np.errstate(all="ignore"):
            predicted[held] = model.mean(test, estimate)
            llf += model.loglik(test, estimate).sum() if isinstance(model, CountDistribution) else 0
    if not np.abs(predicted).max() < 1e100:
        raise InputError("a fold's fit predicts without bound for the sites that it did not see.")
    figures = accuracy(data.y, predicted) | ({"llf": llf} if isinstance(model, CountDistribution) else {})
    return {f"cv_{name}": value for name, value in figures.items()}
