"""An SPF as a table, an equation and a page of text."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from netscreen.errors import InputError
from netscreen.models.formula.specification import EXPOSURES
from netscreen.models.formula.terms import INTERCEPT

if TYPE_CHECKING:
    from netscreen.models.spf import SPF

FAMILY_NAMES = {
    "poisson": "Poisson",
    "nb": "Negative binomial",
    "zip": "Zero-inflated Poisson",
    "zinb": "Zero-inflated negative binomial",
    "linear": "Linear",
    "loglinear": "Log-linear",
}
_HEADINGS = {"count": "Count part", "sd": "Standard deviations", "dispersion": "ln α", "zero": "logit p₀"}


def tidy(spf: SPF, level: float) -> pd.DataFrame:
    """One row a coefficient. A linear model's `z` is a t-ratio, and is tested as one."""
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, like 0.95, not {level}.")
    spec, estimate = spf.specification, spf.estimate
    labels = [
        (part, name)
        for part in estimate.coefficients
        for name in (spec.random if part == "sd" else spec.designs[part].names)
    ]
    values = np.concatenate(list(estimate.coefficients.values()))
    errors = values * np.nan if estimate.covariance is None else np.sqrt(np.abs(np.diag(estimate.covariance)))
    with np.errstate(all="ignore"):
        z = values / errors
    df, upper = estimate.statistics.get("df"), (1 + level) / 2
    margin = errors * (stdtrit(df, upper) if df else ndtri(upper))
    parts = np.array([part for part, _ in labels])
    return pd.DataFrame(
        {
            "part": parts,
            "term": [name for _, name in labels],
            "estimate": values,
            "std_error": errors,
            "z": z,
            "p_value": 2 * (stdtr(df, -np.abs(z)) if df else ndtr(-np.abs(z))),
            "low": np.where(parts == "sd", np.maximum(values - margin, 0), values - margin),
            "high": values + margin,
        }
    )


def equation(spf: SPF) -> str:
    """The mean on the first line, then a line for each other part."""
    spec, table = spf.specification, spf.tidy()
    terms = _sum(table, "count")
    scales = [] if spec.factor == 1 else [f"{spec.factor:.4g}"]
    if spec.exposure in EXPOSURES:
        scales.append(f"{EXPOSURES[spec.exposure]} * years".removeprefix(" * ").replace("*", "×"))
    elif spec.exposure:
        scales.append(f"({spec.exposure})")
    scales += [f"({cmf})" for cmf in spec.cmfs]
    if len(spf.zero_params):
        scales.insert(0, "(1 − p₀)")
    rate = {"linear": terms, "loglinear": f"{spf.statistics.get('smearing', 1):.4g} × exp({terms}) − 1"}
    if spf.family in rate:
        scales.append(f"({rate[spf.family]})" if scales else rate[spf.family])
    else:
        scales.append(f"exp({terms})")
    lines = [f"{spf.response} = {' × '.join(scales)}"]
    if len(spf.zero_params):
        lines.append(f"logit p₀ = {_sum(table, 'zero')}")
    if spf.dispersion not in (None, "1") and len(spf.dispersion_params):
        lines.append(f"ln α = {_sum(table, 'dispersion')}")
    elif spf.dispersion and spf.alpha is not None:
        lines.append(f"α = {spf.alpha:.4g}")
    lines += [
        f"coefficient of {term}: {spec.random[term]}, s.d. {spf.random_sd[term]:.4g}, "
        f"above zero at {share:.1%} of sites"
        for term, share in spf.share_positive.items()
    ]
    return "\n".join([*lines, *(f"{name} = {text}" for name, text in spec.aliases.items())])


def _sum(table: pd.DataFrame, part: str) -> str:
    rows = table[table["part"] == part].set_index("term")
    coefficients = rows["estimate"].mask(rows["z"].abs() < 1e-8, 0)  # so that round-off reads as 0
    text = " ".join(
        f"{'−' if value < 0 else '+'} {abs(value):.5g}{'' if name == INTERCEPT else f'·{name}'}"
        for name, value in coefficients.items()
    )
    return text[2:] if text.startswith("+") else f"−{text[2:]}"


class _Page(str):
    """Text that a notebook shows as it would be printed."""

    __repr__ = str.__str__


def summary(spf: SPF) -> str:
    """The equation, the coefficients, the fit and the notes."""
    kind = FAMILY_NAMES.get(spf.family, spf.family) + (
        " random-parameters" if spf.specification.random else ""
    )
    lines = [f"{kind} model: {spf.formula}", *([f"Source: {spf.source}"] if spf.source else [])]
    if np.isfinite(spf.llf):
        lines.append(f"{spf.nobs:,} rows, " + (f"tied by {spf.site}" if spf.site else "independent"))
        lines.append(f"Log-likelihood {spf.llf:.3f}, AIC {spf.aic:.3f}, BIC {spf.bic:.3f}")
    for figures in ({k: v for k, v in spf.statistics.items() if k != "alpha"}, spf.calibration):
        lines += [", ".join(f"{name} {value:.5g}" for name, value in figures.items())] if figures else []
    lines += ["", spf.equation()]
    table = spf.tidy()
    ratio = "t" if "df" in spf.statistics else "z"
    width = max(19, *table["term"].str.len() + 2)
    for part, rows in table.groupby("part", sort=False):
        lines += ["", f"{_HEADINGS[part]:<{width}} {'estimate':>11} {'std. error':>11} {ratio:>8} {'p':>7}"]
        for row in rows.itertuples():
            test = f" {row.std_error:>11.4g} {row.z:>8.2f} {row.p_value:>7.4f}" if np.isfinite(row.z) else ""
            lines.append(f"  {row.term:<{width - 2}} {row.estimate:>11.5g}{test}")
        if part == "dispersion" and spf.dispersion == "1" and np.isfinite(error := rows["std_error"].iloc[0]):
            alpha = np.exp(rows["estimate"].iloc[0])
            lines.append(f"  {'as α':<{width - 2}} {alpha:>11.5g} {alpha * error:>11.4g}")
    lines += [""] if spf.notes else []
    lines += [textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in spf.notes]
    return _Page("\n".join(lines))
