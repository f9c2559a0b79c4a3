"""The two tables: each site under each scenario, and the totals by area."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from netscreen.analyses.scenarios.forecast import FALLS_WITH_TRAFFIC, Forecast
from netscreen.analyses.scenarios.harm import Figures, Harm
from netscreen.display.results import ResultTable
from netscreen.schema.columns import Column, Divisor
from netscreen.schema.frames import positions, ratio, settled
from netscreen.schema.site_columns import AADT

SITES, TOTALS = "scenarios", "scenario_totals"
WHOLE_NETWORK = "(whole network)"

# The start and the end of each name, its label, and its meaning. {} is "crashes" or "cost".
_FIGURES = {
    "baseline": ("baseline", "", "Baseline {}", "The expected {} in the study period, as in sites.csv."),
    "expected": ("expected", "", "Scenario {}", "The expected {} under the scenario."),
    "expected_low": ("expected", "_low", "Scenario {}, low", "The low end of that interval."),
    "expected_high": ("expected", "_high", "Scenario {}, high", "The high end of that interval."),
    "change": ("change", "", "Change in {}", "The scenario less the baseline. Below 0 is a saving."),
    "change_low": ("change", "_low", "Change in {}, low", "The low end of the change's interval."),
    "change_high": ("change", "_high", "Change in {}, high", "The high end of the change's interval."),
}
_SCENARIO = Column("scenario", "Scenario", "The scenario's name.")
_CHANGE_SHARE = Column(
    "change_share",
    "Change",
    "The change in crashes over the baseline: 0.1 is 10% more.",
    style="share",
    diverging=True,
)
_OF_SITES = (
    Column("changed", "Changed", "Whether the site's figures differ from its baseline."),
    Column("changes", "What changes", "What the scenario changes at the site."),
    Column(
        "outside_range", "Outside the range", "Whether the scenario takes the site beyond what its SPF knows."
    ),
    Column("caution", "Caution", "Why the figures may mislead, or are blank."),
)
_OF_TOTALS = (
    Column("area", "Area", f"An area of [areas], or {WHOLE_NETWORK}."),
    Column("sites_changed", "Sites changed", "The sites, wholly or partly in it, whose figures change."),
    Column("sites_not_valued", "Sites not valued", "Those with a change that the figures leave out."),
    Column("sites_outside_range", "Sites outside the range", "Those taken beyond what their SPF knows."),
)


def column_of(figure: str, harm: Harm, currency: str = "") -> Column:
    """The column of one of the `Figures`, such as `change_cost_low_per_year`."""
    start, end, label, meaning = _FIGURES[figure]
    noun = "cost" if harm.priced else "crashes"
    return Column(
        f"{start}{'_cost' * harm.priced}{end}",
        label.format(noun),
        meaning.format(noun),
        currency * harm.priced,
        style="money" if harm.priced else "crashes",
        diverging=start == "change",
        divisor=Divisor.YEAR,
        subset=harm.subset,
    )


def _named(figures: Figures, harm: Harm) -> dict[str, np.ndarray]:
    return {column_of(name, harm).name: values for name, values in figures._asdict().items()}


def _described(harms: Sequence[Harm], currency: str) -> list[Column]:
    return [
        _SCENARIO,
        _CHANGE_SHARE,
        *(column_of(name, harm, currency) for harm in harms for name in _FIGURES),
    ]


def site_table(
    forecasts: Sequence[Forecast], sites: pd.DataFrame, leading: Harm, currency: str
) -> ResultTable:
    """Every site under every scenario. Within a scenario, the greatest changes in `leading` come first."""
    rows = pd.concat([_site_rows(each, sites, leading) for each in forecasts], ignore_index=True)
    columns = [*_described([harm for harm, _ in forecasts[0].effects], currency), AADT, *_OF_SITES]
    return ResultTable(SITES, rows, columns, "each site's expected crashes under each scenario")


def _site_rows(forecast: Forecast, sites: pd.DataFrame, leading: Harm) -> pd.DataFrame:
    blank = forecast.unknown | forecast.closed
    figures: dict[str, np.ndarray] = {}
    for harm, effect in forecast.effects:
        found = harm.at_sites(effect)
        figures |= _named(
            Figures(found.baseline, *(np.where(blank, np.nan, each) for each in found[1:])), harm
        )
    cautions = {f"not valued: {text}": where for text, where in forecast.unvalued.items()} | forecast.beyond
    cautions |= {
        f"another {name} is another kind of road: use a CMF": at for name, at in forecast.kinds.items()
    }
    cautions |= {
        FALLS_WITH_TRAFFIC: forecast.backwards,
        "closed, and left out of the totals": forecast.closed,
    }
    rows = pd.DataFrame(
        {
            "scenario": forecast.scenario.name,
            "site_id": sites["site_id"].array,
            "changes": _joined(forecast.changes, len(sites)),
            "changed": forecast.moved,
            "aadt": forecast.aadt,
            "change_share": ratio(figures["change_per_year"], figures["baseline_per_year"]),
            **figures,
            "outside_range": forecast.any_of(forecast.beyond),
            "caution": _joined(cautions, len(sites)),
        }
    )
    size = settled(np.nan_to_num(np.abs(figures[column_of("change", leading).name])))
    return rows.iloc[np.lexsort((rows["changes"] == "", ~forecast.moved, -size))]


def _joined(marks: dict[str, np.ndarray], count: int) -> np.ndarray:
    texts = np.full(count, "", dtype=object)
    for text, where in marks.items():
        texts[where] = [f"{before}; {text}" if before else text for before in texts[where]]
    return texts


def totals_table(
    forecasts: Sequence[Forecast], sites: pd.DataFrame, area_sites: pd.DataFrame | None, currency: str
) -> ResultTable:
    """Each scenario's total for the whole network, and then for each area."""
    rows = pd.concat([_totals(each, sites, area_sites) for each in forecasts], ignore_index=True)
    columns = [*_described([harm for harm, _ in forecasts[0].effects], currency), *_OF_TOTALS]
    return ResultTable(TOTALS, rows, columns, "each scenario's totals, for the network and by area")


def _shares(sites: pd.DataFrame, area_sites: pd.DataFrame | None) -> Iterator[tuple[str, np.ndarray]]:
    yield WHOLE_NETWORK, np.ones(len(sites))
    if area_sites is not None:
        for area, rows in area_sites.assign(at=positions(sites, area_sites)).groupby("area", observed=True):
            yield str(area), np.bincount(rows["at"], rows["share"], len(sites))


def _totals(forecast: Forecast, sites: pd.DataFrame, area_sites: pd.DataFrame | None) -> pd.DataFrame:
    marks = {
        "sites_changed": forecast.moved,
        "sites_not_valued": forecast.any_of(forecast.unvalued),
        "sites_outside_range": forecast.any_of(forecast.beyond),
    }
    areas, shares = zip(*_shares(sites, area_sites), strict=True)
    counts = {
        name: np.array([(where & (share > 0)).sum() for share in shares]) for name, where in marks.items()
    }
    unknown = (counts["sites_changed"] == 0) & (counts["sites_not_valued"] > 0)
    figures: dict[str, np.ndarray] = {}
    for harm, effect in forecast.effects:
        found = harm.totals(effect, [share * ~forecast.closed for share in shares])
        figures |= _named(
            Figures(found.baseline, *(np.where(unknown, np.nan, each) for each in found[1:])), harm
        )
    share = ratio(figures["change_per_year"], figures["baseline_per_year"])
    return pd.DataFrame(
        {"scenario": forecast.scenario.name, "area": areas, **counts, "change_share": share, **figures}
    )
