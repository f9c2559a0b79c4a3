"""Empirical Bayes screening: measures, ranks and their certainty, windows, back-tests and before-after studies."""

from netscreen.screening.backtesting import backtest
from netscreen.screening.benefits import benefit_cost
from netscreen.screening.corridors import high_injury_network
from netscreen.screening.measures import MEASURES, Measure, measure
from netscreen.screening.options import MeasureOptions
from netscreen.screening.ranking import screen, screen_share
from netscreen.screening.treatments import (
    TreatmentEffect,
    before_after,
    comparison_before_after,
    eb_before_after,
    naive_before_after,
)
from netscreen.screening.windows import peak_search, sliding_windows, worst_stretches

__all__ = [
    "MEASURES",
    "Measure",
    "MeasureOptions",
    "TreatmentEffect",
    "backtest",
    "before_after",
    "benefit_cost",
    "comparison_before_after",
    "eb_before_after",
    "high_injury_network",
    "measure",
    "naive_before_after",
    "peak_search",
    "screen",
    "screen_share",
    "sliding_windows",
    "worst_stretches",
]
