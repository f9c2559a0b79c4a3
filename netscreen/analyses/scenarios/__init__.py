"""What if: each site's expected crashes with other traffic, other attributes or another kind of site.

settings ─► edits (traffic, curves) ─► by_spf ─┬─► forecast ─► tables ─► section
        └─► by_cmf ────────────────────────────┘      ▲
                                    harm (today's) ───┘
"""

from collections.abc import Callable
from typing import TypeVar

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.scenarios import section, tables
from netscreen.analyses.scenarios.forecast import Forecaster, speaking_of
from netscreen.analyses.scenarios.settings import Scenario
from netscreen.analyses.scenarios.settings import Settings as Settings
from netscreen.display.results import AnalysisResult
from netscreen.errors import Faults

HOME = ""
_Found = TypeVar("_Found")


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """Find the faults of the keys. What the SPFs can value must wait until they are fitted."""
    _for_each(settings, _forecaster(network, settings).edit)


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Value each scenario at every site, and add the sites up by area."""
    if not settings.scenarios:
        return AnalysisResult(section.TITLE)
    forecaster, currency = _forecaster(network, settings), network.screening.data.options.costs.currency
    forecasts = _for_each(settings, forecaster.forecast)
    leading = next(harm for harm in forecaster.harms if harm.subset == network.screening.subject)
    earlier = {table.name: table.rows for result in network.earlier.values() for table in result.tables}
    sites = tables.site_table(forecasts, network.sites, leading, currency)
    totals = tables.totals_table(forecasts, network.sites, earlier.get("area_sites"), currency)
    return section.Pages(forecasts, sites, totals, leading, network.wording, currency).result()


def _forecaster(network: ScreenedNetwork, settings: Settings) -> Forecaster:
    # These keys are at the top of the study file, and so is [programme], which may change the library.
    return Forecaster(network, getattr(settings, "programme", None))


def _for_each(settings: Settings, work: Callable[[Scenario], _Found]) -> list[_Found]:
    """The faults of all scenarios are raised together."""
    found, faults = [], Faults()
    for scenario in settings.scenarios:
        with faults.held(f"Scenario '{scenario.name}'"), speaking_of(scenario):
            found.append(work(scenario))
    faults.release()
    return found
