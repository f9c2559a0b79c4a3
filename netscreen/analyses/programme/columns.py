"""The columns of the programme's tables."""

import numpy as np
import pandas as pd

from netscreen.analyses.along_the_road import ROW_RANK
from netscreen.schema.columns import Column, Divisor
from netscreen.schema.site_columns import DIRECTION, LENGTH

FIGURES = [
    *("cost", "upkeep", "benefit", "benefit_low", "benefit_high", "net_benefit", "benefit_cost_ratio"),
    *("crashes_saved_per_year", "crashes_saved", "serious_crashes_saved"),
]
_PLACE = ["site_id", "site_type", "route", "from_m", "to_m", "from_measure", "to_measure", "length_km"]


def _money(name: str, label: str, meaning: str, unit: str = "") -> Column:
    return Column(name, label, meaning, unit, style="money")


_ALL = (
    ROW_RANK,
    DIRECTION,
    LENGTH,
    Column("countermeasure", "Countermeasure", "What would be built. A + joins several at one site."),
    Column("project", "Project", "The rank of the project that the site belongs to.", style="rank"),
    Column("sites", "Sites", "How many sites it covers."),
    Column("reason", "Reason", "The crashes and the attributes that suggest it."),
    Column("pattern", "Pattern", "Whether a pattern in the site's crashes points to it."),
    Column("to_confirm", "To confirm", "What the site must be for it to suit, which the data do not tell."),
    _money("budget", "Budget", "The most that may be spent."),
    _money("cost", "Cost", "What it costs to build. This counts against the budget."),
    _money("upkeep", "Upkeep", "The present value of its upkeep."),
    _money("benefit", "Benefit", "The present value of the crashes prevented."),
    _money("benefit_low", "Benefit, low", "The lower limit of the benefit's range."),
    _money("benefit_high", "Benefit, high", "The upper limit of the benefit's range."),
    _money("net_benefit", "Net benefit", "Benefit less cost and upkeep."),
    Column("benefit_cost_ratio", "Benefit-cost ratio", "Benefit divided by cost and upkeep."),
    Column("crashes_saved", "Crashes saved", "Crashes prevented in the first year.", divisor=Divisor.YEAR),
    Column("crashes_saved", "Crashes saved", "Crashes prevented over its life."),
    Column("serious_crashes_saved", "Serious crashes saved", "Those of them that are fatal or serious."),
    _money("break_even_cost", "Break-even cost", "The most that it may cost and still repay that."),
    _money("break_even_cost_per_km", "Break-even cost", "The break-even cost per km of road.", "per km"),
    Column("cmf", "CMF", "The factor by which it multiplies the crashes that it acts on."),
    Column(
        "std_error", "Standard error", "Of the CMF. Empty if none is known: the ranges then leave it out."
    ),
    Column("life_years", "Life", "How long it is taken to last.", "years"),
    Column("suits", "Suits", "The types and kinds of site that it is for."),
    Column("candidates", "Candidates", "At how many sites it is a candidate."),
    Column("status", "Status", "Whether the programme may choose it and, if not, what it needs."),
    Column("source", "Source", "Where its CMF is published."),
    Column("caution", "Caution", "Why its figures may mislead."),
)


def columns_of(rows: pd.DataFrame) -> list[Column]:
    """The descriptions of a table's columns."""
    return [column for column in _ALL if column.name in rows]


def placed(sites: pd.DataFrame, at: np.ndarray) -> pd.DataFrame:
    """A row for each of these sites, with the columns that say where it is."""
    return pd.DataFrame(sites).filter(_PLACE).iloc[at].reset_index(drop=True)
