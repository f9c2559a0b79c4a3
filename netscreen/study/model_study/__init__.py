"""The model study alone, on a table of sites: what `netscreen fit` runs."""

from netscreen.study.model_study.result import ModelStudy
from netscreen.study.model_study.run import model_study

__all__ = ["ModelStudy", "model_study"]
