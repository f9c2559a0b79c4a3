"""Crash models: families, fitting, selection, checks, effects and published SPFs."""

from netscreen.models.checks.plots import plot_cure, plot_frequencies, plot_observed
from netscreen.models.checks.residuals import cure, frequencies
from netscreen.models.defaults.script import fit_spfs
from netscreen.models.estimation import common_rows, usable_rows
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.linear import LINEAR_FAMILIES
from netscreen.models.families.mixing import gamma_update
from netscreen.models.families.posterior import Posterior
from netscreen.models.families.protocol import (
    FAMILIES,
    CountDistribution,
    Estimate,
    Family,
    Mixture,
    ModelData,
)
from netscreen.models.fitting import choose_family, fit, fit_families, options_for
from netscreen.models.interpretation import effects, site_coefficients, standardised_coefficients, what_if
from netscreen.models.kinds import SPFSet, fit_by, shared_variables
from netscreen.models.published.calibration import calibrate, simulate
from netscreen.models.published.catalogue import apply_cmfs, define_spf, published_spf, published_spfs
from netscreen.models.selection.comparison import compare
from netscreen.models.selection.elimination import Elimination, eliminate
from netscreen.models.selection.exploration import collinearity, correlations, describe, distribution_test
from netscreen.models.spf import SPF, load_spf

_BUILT_IN: dict[str, Family] = {**COUNT_FAMILIES, **LINEAR_FAMILIES}
for _name, _family in _BUILT_IN.items():
    FAMILIES.register(_name, _family)

__all__ = [
    "FAMILIES",
    "SPF",
    "CountDistribution",
    "Elimination",
    "Estimate",
    "Family",
    "Mixture",
    "ModelData",
    "Posterior",
    "SPFSet",
    "apply_cmfs",
    "calibrate",
    "choose_family",
    "collinearity",
    "common_rows",
    "compare",
    "correlations",
    "cure",
    "define_spf",
    "describe",
    "distribution_test",
    "effects",
    "eliminate",
    "fit",
    "fit_by",
    "fit_families",
    "fit_spfs",
    "frequencies",
    "gamma_update",
    "load_spf",
    "options_for",
    "plot_cure",
    "plot_frequencies",
    "plot_observed",
    "published_spf",
    "published_spfs",
    "shared_variables",
    "simulate",
    "site_coefficients",
    "standardised_coefficients",
    "usable_rows",
    "what_if",
]
