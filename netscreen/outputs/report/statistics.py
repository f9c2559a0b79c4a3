"""An SPF's equation and coefficients, and other tables of statistics, for both reports."""

import math
import re

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from netscreen.display import words
from netscreen.display.blocks import Block, Items, Table, Text, cells, fitted, p_values
from netscreen.models import SPF
from netscreen.models.presentation import FAMILY_NAMES
from netscreen.outputs.folder import unique_names

NOTATION = (
    "In the equations, log is the natural logarithm, and a condition in square brackets is 1 where it "
    "holds, else 0."
)
_LEVEL = re.compile(
    r"(?:C\(([^(),]+)(?:,[^()]*(?:\([^()]*\))?)?\)|(\w+))\[(?:T\.)?([^\]]*)\]"
)  # C(year)[T.2021]
_PARTS = {"count": "", "zero": "Zero state: ", "dispersion": "ln α: ", "sd": "S.d. of "}
_HEADINGS = {
    "llf": "Log-likelihood",
    "rho2": "McFadden's ρ²",
    "r2": "R²",
    "adjusted_r2": "Adjusted R²",
    "random_lr": "Likelihood ratio against fixed coefficients",
    "random_p": "p-value against fixed coefficients",
    "alpha": "Dispersion α",
    "alpha_t": "t-ratio of α",
    "alpha_lr": "Likelihood ratio against α = 0",
    "alpha_p": "p-value against α = 0",
    "vuong": "Vuong statistic",
    "vuong_aic": "Vuong, AIC-corrected",
    "vuong_bic": "Vuong, BIC-corrected",
    "rmse": "Root mean squared error (RMSE)",
    "percent_rmse": "RMSE, % of the mean",
    "mpb": "Mean prediction bias",
    "mad": "Mean absolute deviation",
    "sd": "S.d.",
    "p_value": "p",
    **{name: name for name in ("n", "r", "z", "df")},
    **{name: name.upper() for name in ("aic", "bic", "vif")},
}
_LIKELIHOODS = ("llf", "cv_llf", "aic", "bic")
_MOST_ACROSS = 6  # models side by side


def family_name(family: str) -> str:
    """'nb' as 'Negative binomial'; a name that is no built-in family's as it is."""
    plain = family.removeprefix("random ")
    return FAMILY_NAMES.get(plain, plain) + (" with random parameters" if plain != family else "")


def model_name(spf: SPF) -> str:
    """The SPF's family, and whether it has random parameters."""
    return family_name(f"random {spf.family}" if len(spf.random_sd) else spf.family)


def readable(text: str) -> str:
    """Spell the levels of a category as conditions: C(year)[T.2021] is [year = 2021]."""
    return _LEVEL.sub(lambda found: words.unbroken(f"[{found[1] or found[2]} = ") + f"{found[3]}]", text)


def kind_of(spf: SPF) -> str:
    """The family, the fit and the source, in a line."""
    text = model_name(spf)
    if np.isfinite(spf.llf):
        text += f"; log-likelihood {words.fixed(spf.llf)}"
    return f"{text}. Source: {spf.source.rstrip('.')}." if spf.source else f"{text}."


def equation_and_table(spf: SPF, caption: str) -> list[Block]:
    """The SPF as an equation, and its coefficients."""
    return [Text(readable(spf.equation()), "equation"), coefficients(spf, caption)]


def coefficients(spf: SPF, caption: str) -> Table:
    """The coefficients, with as many decimals as their standard errors warrant."""
    tidy = spf.tidy()
    terms = [
        _PARTS.get(part, f"{part}: ") + readable(term)
        for part, term in zip(tidy["part"], tidy["term"], strict=True)
    ]
    columns = {"Term": terms, "Estimate": [words.number(value, digits=4) for value in tidy["estimate"]]}
    if tidy["std_error"].notna().any():
        places = [
            max(3, 1 - math.floor(math.log10(error))) if 0 < error < math.inf else 3
            for error in tidy["std_error"]
        ]
        low, high = (list(map(words.fixed, tidy[limit], places)) for limit in ("low", "high"))
        columns |= {
            "Estimate": list(map(words.fixed, tidy["estimate"], places)),
            "Standard error": list(map(words.fixed, tidy["std_error"], places)),
            "95% interval": [a if a == b else f"{a} to {b}" for a, b in zip(low, high, strict=True)],
            "z": [words.fixed(value, 2) for value in tidy["z"]],
            "p": p_values(tidy["p_value"]),
        }
    return Table(columns, caption)


def comparison(frame: pd.DataFrame, caption: str) -> list[Block]:
    """The table of `compare`, a column for each model, without what all have in common."""
    names = [family_name(name) for name in frame["model"]]
    notes = [f"{name}: {note}" for name, note in zip(names, frame.get("note", ""), strict=False) if note]
    if "formula" in frame and frame["formula"].nunique() > 1:
        notes[:0] = [f"{name}: {formula}" for name, formula in zip(names, frame["formula"], strict=True)]
    rows = _spelled(frame.drop(columns=["model", "family", "formula", "note"], errors="ignore"))
    columns = {"Statistic": list(rows)}
    columns |= {name: [row[at] for row in rows.values()] for at, name in enumerate(unique_names(names))}
    return [*fitted(columns, caption, 1, most=_MOST_ACROSS), *([Items(notes, "notes")] if notes else [])]


def statistics(frame: pd.DataFrame, caption: str) -> list[Block]:
    """Any table of statistics, without its empty columns."""
    frame = _filled(frame)
    if frame.empty:
        return []
    numeric = [is_numeric_dtype(dtype) for dtype in frame.dtypes.iloc[1:]]  # the first column names the row
    return fitted(_spelled(frame), caption, 1 + [*numeric, True].index(True))


def _filled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, (frame.notna() & (frame.astype(object) != "")).any().to_numpy()]


def _spelled(frame: pd.DataFrame) -> dict[str, list[str]]:
    frame = _filled(frame)
    return dict(
        zip(unique_names(map(_heading, frame)), (_cells(*item) for item in frame.items()), strict=True)
    )


def _cells(name: str, column: pd.Series) -> list[str]:
    if not is_numeric_dtype(column):
        return [readable(text) for text in cells(column)]
    if name in ("p_value", "alpha_p", "random_p"):
        return p_values(column)
    return [words.fixed(value) for value in column] if name in _LIKELIHOODS else cells(column)


def _heading(name: str) -> str:
    if name.startswith("cv_"):
        return f"{_heading(name.removeprefix('cv_'))}, cross-validated"
    return _HEADINGS.get(name) or words.spelled(name)
