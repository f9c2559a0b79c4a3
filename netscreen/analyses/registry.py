"""The analyses that come with netscreen, in the order in which they run and are reported."""

from netscreen.analyses import (
    areas,
    backtest,
    before_after,
    benefit_cost,
    changes,
    corridors,
    coverage,
    diagnosis,
    dollars,
    peaks,
    programme,
    scenarios,
    stretches,
    systemic,
    trend,
)
from netscreen.analyses.protocol import Analysis, BuiltInAnalysis
from netscreen.plugins import Registry

BUILT_IN: dict[str, BuiltInAnalysis] = {
    "trend": trend,
    "changes": changes,
    "stretches": stretches,
    "peaks": peaks,
    "corridors": corridors,
    "diagnosis": diagnosis,
    "systemic": systemic,
    "benefit_cost": benefit_cost,
    "programme": programme,
    "areas": areas,
    "scenarios": scenarios,
    "dollars": dollars,
    "before_after": before_after,
    "coverage": coverage,
    "backtest": backtest,
}

ANALYSES: Registry[Analysis] = Registry("analyses", "analysis", Analysis)
for _name, _analysis in BUILT_IN.items():
    ANALYSES.register(_name, _analysis)
