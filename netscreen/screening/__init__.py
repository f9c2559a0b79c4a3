"""Empirical Bayes screening: measures, ranks, their certainty, windows, back-tests and before-after."""

from netscreen.screening.backtesting import backtest
from netscreen.screening.benefits import benefit_cost
from netscreen.screening.corridors import high_injury_network
from netscreen.screening.evaluation import before_after
from netscreen.screening.measures import MEASURES, Measure
from netscreen.screening.ranking import screen
from netscreen.screening.treatments import (
    TreatmentEffect,
    comparison_before_after,
    eb_before_after,
    naive_before_after,
)
from netscreen.screening.windows import peak_search, sliding_windows, worst_stretches

__all__ = [
    "MEASURES",
    "Measure",
    "TreatmentEffect",
    "backtest",
    "before_after",
    "benefit_cost",
    "comparison_before_after",
    "eb_before_after",
    "high_injury_network",
    "naive_before_after",
    "peak_search",
    "screen",
    "sliding_windows",
    "worst_stretches",
]
