"""`formula = "auto"`: an SPF whose terms are those that predict held-out stretches of road."""

from netscreen.models.auto.fitting import fit_auto
from netscreen.models.auto.request import base_formula, is_auto
from netscreen.models.auto.wording import alike_in, compared_with

__all__ = ["alike_in", "base_formula", "compared_with", "fit_auto", "is_auto"]
