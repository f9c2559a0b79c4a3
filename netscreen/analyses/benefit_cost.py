"""What a countermeasure would save at each site, and whether that repays its cost."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from netscreen import expressions, notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.blocks import Text
from netscreen.display.results import AnalysisResult, ResultTable, TopRows
from netscreen.errors import Faults, InputError, suggest
from netscreen.schema.columns import Column, Columns, CrashSubset, Divisor
from netscreen.schema.frames import (
    floats,
    lengths,
    ratio,
    require,
    settled,
)
from netscreen.schema.site_columns import EXPECTED
from netscreen.screening.data import closed_by_now
from netscreen.screening.pipeline import Screening
from netscreen.screening.shares import crash_costs
from netscreen.section import Section

HOME = "screening"
_TITLE = "Benefit and cost"
_COLUMNS = Columns(
    [
        Column("countermeasure", "Countermeasure", "The countermeasure's name in the study file."),
        Column(
            "crashes_saved", "Crashes saved", "Expected crashes prevented each year.", divisor=Divisor.YEAR
        ),
        Column(
            "crashes_saved", "Crashes saved", "Expected crashes prevented over the countermeasure's life."
        ),
        Column("benefit", "Benefit", "The present value of the crashes prevented.", style="money"),
        Column("cost", "Cost", "The present value of the countermeasure's cost.", style="money"),
        Column("net_benefit", "Net benefit", "Benefit less cost.", style="money"),
        Column("benefit_cost_ratio", "Benefit-cost ratio", "Benefit divided by cost."),
    ]
)


class Countermeasure(Section):
    """A treatment to be appraised at every site that it suits."""

    name: str
    cmf: NonNegativeFloat
    cost: NonNegativeFloat = 0
    cost_per_km: NonNegativeFloat = 0
    life_years: PositiveFloat
    discount_rate: Annotated[float, Field(ge=0, lt=1)]
    where: str | None = None
    subset: str | None = None
    crash_cost: PositiveFloat | None = None

    @model_validator(mode="after")
    def _costs_something(self) -> Self:
        if not self.cost + self.cost_per_km:
            raise ValueError("a countermeasure needs cost or cost_per_km")
        return self


class Settings(Section):
    countermeasures: list[Countermeasure] = Field(default_factory=list)


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Appraise each countermeasure at each open site that it suits, best first."""
    if not settings.countermeasures:
        return AnalysisResult(_TITLE)
    sites = network.sites[~closed_by_now(network.sites, network.site_years)]
    tables, faults = [], Faults()
    for plan in settings.countermeasures:
        with faults.held(f"The countermeasure '{plan.name}'"):
            tables.append(_appraise(plan, sites, network.screening))
    faults.release()
    rows = pd.concat(tables).sort_values(["countermeasure", "site_id"])
    rows = rows.iloc[np.argsort(-settled(floats(rows, "benefit_cost_ratio")), kind="stable")]
    table = ResultTable(
        "benefit_cost", rows.reset_index(drop=True), [*_COLUMNS.values()], "each countermeasure at each site"
    )
    if rows.empty:
        return AnalysisResult(_TITLE, tables=[table])
    shown = ["countermeasure", "crashes_saved_per_year", "benefit", "cost", "benefit_cost_ratio"]
    currency = network.screening.data.options.costs.currency
    return AnalysisResult(
        _TITLE,
        tables=[table],
        findings=[("Value for money.", _best_return(rows, network))],
        blocks=[
            TopRows(
                table.name,
                shown,
                f"The best returns. Benefits and costs are present values in {currency}.",
                20,
            ),
            Text("The figures assume that a countermeasure suits the site. Only a visit can tell.", "note"),
        ],
        panel=_panel_lines(rows[rows["benefit_cost_ratio"] > 1]),
    )


def _appraise(plan: Countermeasure, sites: pd.DataFrame, screening: Screening) -> pd.DataFrame:
    suits = sites[expressions.mask(plan.where, sites, what="where")] if plan.where else sites
    terms = plan.model_dump(exclude={"name", "where", "crash_cost"})
    table = benefit_cost(suits, crash_cost=_price(plan, screening), **terms).dropna(
        subset="benefit_cost_ratio"
    )
    if table.empty:
        notes.warn(
            f"The countermeasure '{plan.name}' suits no site that has an estimate and a cost.",
            code="countermeasure_suits_no_site",
        )
    table.insert(0, "countermeasure", plan.name)
    return table


def _price(plan: Countermeasure, screening: Screening) -> float | None:
    """The cost of a crash that the countermeasure prevents, or None where each site has its own."""
    if plan.subset is None:
        return plan.crash_cost
    data = screening.data
    if plan.subset not in data.subsets:
        raise InputError(f"There is no subset '{plan.subset}'. {suggest(plan.subset, data.subsets)}")
    assert data.crashes is not None
    each = crash_costs(data.crashes[data.subsets[plan.subset].members], data.options.costs)
    return plan.crash_cost or (data.options.costs.average if each is None else float(np.nanmean(each)))


def _best_return(rows: pd.DataFrame, network: ScreenedNetwork) -> str:
    best, paying = rows.iloc[0], rows.loc[rows["benefit_cost_ratio"] > 1, "site_id"].nunique()
    return (
        f"At the given costs and effects, a countermeasure repays its cost at "
        f"{words.counted(paying, 'site')}. The best return is from “{best['countermeasure']}” at "
        f"{network.wording.where(rows.head(1))[0]}: {words.amount(best['benefit_cost_ratio'])} times its "
        "cost."
    )


def _panel_lines(paying: pd.DataFrame) -> dict[str, list[str]]:
    lines: dict[str, list[str]] = {}
    for site, name, times in paying[["site_id", "countermeasure", "benefit_cost_ratio"]].itertuples(
        index=False
    ):
        lines.setdefault(site, []).append(f"{name} would return {words.amount(times)} times its cost.")
    return lines


def benefit_cost(
    sites: pd.DataFrame,
    *,
    cmf: float,
    life_years: float,
    discount_rate: float,
    cost: float = 0,
    cost_per_km: float = 0,
    crash_cost: float | pd.Series | None = None,
    subset: str | None = None,
) -> pd.DataFrame:
    """Appraise a countermeasure at every site.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    cmf : float
        The crash modification factor: it saves (1 − cmf) of the expected crashes.
    life_years : float
        How long it lasts.
    discount_rate : float
        Such as 0.04 for 4%.
    cost : float
        What it costs at each site.
    cost_per_km : float
        What it costs on top of that for each km of a segment.
    crash_cost : float or Series, optional
        The cost of one crash. Without it, the sites' `expected_cost_per_year` gives each its own.
    subset : str, optional
        The name of the subset whose crashes it prevents, if not all.

    Returns
    -------
    DataFrame
        On the sites' index: `site_id`, `crashes_saved_per_year`, `crashes_saved`, `benefit`, `cost`,
        `net_benefit` and `benefit_cost_ratio`.

    Notes
    -----
    Savings fall at the end of each year and are discounted to the day it is paid for, so the benefit is the
    yearly saving times (1 − (1 + r)^−n) / r, for the rate r and the life n.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": ["a"], "expected_per_year": [6.0]})
    >>> terms = {"cmf": 0.88, "life_years": 20, "discount_rate": 0.07, "cost": 500_000}
    >>> round(ns.benefit_cost(sites, crash_cost=294_180, **terms)["benefit"].item())
    2243914
    """
    column = EXPECTED.per(Divisor.YEAR).of(CrashSubset(subset, subset) if subset else None).name
    require(sites, ["site_id", column], "The sites", "screen")
    if not (cmf >= 0 and life_years > 0 and 0 <= discount_rate < 1):
        raise InputError(
            "A countermeasure needs a cmf of 0 or more, life_years above 0 and a discount_rate below 1 "
            "(0.04 for 4%)."
        )
    if min(cost, cost_per_km) < 0 or cost + cost_per_km == 0:
        raise InputError(
            "A countermeasure needs a positive cost, for each site, or cost_per_km, for segments."
        )
    expected = floats(sites, column)
    if isinstance(crash_cost, pd.Series):
        price = crash_cost.reindex(sites.index).to_numpy(dtype=float)
    elif crash_cost is not None:
        price = np.full(len(sites), float(crash_cost))
    elif subset is None and "expected_cost_per_year" in sites.columns:
        price = ratio(floats(sites, "expected_cost_per_year"), expected)
    else:
        raise InputError(
            "The benefit needs the cost of a crash: give crash_cost, or crashes with their severity."
        )

    saved = (1 - cmf) * expected
    present_worth = (1 - (1 + discount_rate) ** -life_years) / discount_rate if discount_rate else life_years
    benefit = saved * price * present_worth
    outlay = cost + cost_per_km * np.nan_to_num(lengths(sites))
    outlay = np.where(outlay > 0, outlay, np.nan)  # a cost per km says nothing about a junction
    return pd.DataFrame(
        {
            "site_id": sites["site_id"].array,
            "crashes_saved_per_year": saved,
            "crashes_saved": saved * life_years,
            "benefit": benefit,
            "cost": outlay,
            "net_benefit": benefit - outlay,
            "benefit_cost_ratio": benefit / outlay,
        },
        index=sites.index,
    )
