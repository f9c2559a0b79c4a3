"""An SPF as a page of text."""

import textwrap

import numpy as np

from netscreen.models.equation import equation
from netscreen.models.record import SPFRecord
from netscreen.spelling import Printable

FAMILY_NAMES = {
    "poisson": "Poisson",
    "nb": "Negative binomial",
    "zip": "Zero-inflated Poisson",
    "zinb": "Zero-inflated negative binomial",
    "linear": "Linear",
    "loglinear": "Log-linear",
}
_HEADINGS = {"count": "Count part", "sd": "Standard deviations", "dispersion": "ln α", "zero": "logit p₀"}


class _Page(Printable):
    """Text that a notebook shows as it would be printed."""

    __repr__ = Printable.__str__


def summary(spf: SPFRecord) -> str:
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
    lines += ["", equation(spf)]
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
