"""`formula = "auto"`: an SPF whose terms are those that predict held-out stretches of road."""

from netscreen.models.auto.fitting import fit_auto
from netscreen.models.auto.request import base_formula, is_auto

__all__ = ["base_formula", "fit_auto", "is_auto"]
