"""Crash models: families, fitting, selection, checks, effects and published SPFs."""

from netscreen.models.counts import COUNT_FAMILIES
from netscreen.models.estimation import usable_rows
from netscreen.models.family import FAMILIES, CountDistribution, Estimate, Family, Mixture, ModelData
from netscreen.models.fitting import choose_family, fit
from netscreen.models.linear import LINEAR_FAMILIES
from netscreen.models.mixing import gamma_update
from netscreen.models.posterior import Posterior
from netscreen.models.residuals import cure, frequencies, scaled_cure
from netscreen.models.spf import SPF, load_spf

for _name, _family in (*COUNT_FAMILIES.items(), *LINEAR_FAMILIES.items()):
    FAMILIES.register(_name, _family)

__all__ = [
    "FAMILIES",
    "SPF",
    "CountDistribution",
    "Estimate",
    "Family",
    "Mixture",
    "ModelData",
    "Posterior",
    "choose_family",
    "cure",
    "fit",
    "frequencies",
    "gamma_update",
    "load_spf",
    "scaled_cure",
    "usable_rows",
]
