"""What a diagnosis found, and the meaning of its tables' columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from netscreen.analyses.along_the_road import saying_which
from netscreen.display.results import ResultTable
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.site_columns import DIRECTION

_SENTENCE = Column("sentence", "In words", "The row as a sentence.")
_PATTERN_COLUMNS = (
    Column("column", "Column", "The crashes' column that shows the pattern, or month, weekday or hour."),
    Column("value", "Value", "Its value or label."),
    Column("observed", "Of this kind", "The crashes here that have that value.", style="crashes"),
    Column("crashes", "Crashes", "The crashes here whose value in that column is known.", style="crashes"),
    Column(
        "typical_share", "Typical share", "The share of that kind at sites like this, 0-1.", style="share"
    ),
    Column(
        "expected_share",
        "Expected share",
        "The share to expect here in the long run, between the observed and the typical one, 0-1.",
        style="share",
    ),
    Column(
        "probability",
        "Probability",
        "That the odds of that kind here are more than diagnosis.odds_ratio times the typical ones.",
        style="probability",
    ),
    Column(
        "excess",
        "Excess of this kind",
        "The crashes a year times the expected less the typical share. Patterns overlap: do not add.",
        style="crashes",
        divisor=Divisor.YEAR,
    ),
    _SENTENCE,
)
_TREND_COLUMNS = (
    Column("trend", "Trend", "Whether the site's crashes are rising or falling beyond the network's trend."),
    Column("crashes", "Crashes", "The site's crashes in the period.", style="crashes"),
    Column(
        "yearly_change",
        "Change a year",
        "How much the site's crashes change a year beyond the network's trend: 0.2 is 20%.",
        diverging=True,
    ),
    Column("probability", "Probability", "That the change is more than 5% a year.", style="probability"),
    Column(
        "change",
        "Change in crashes",
        "The same change in crashes: how many more a year has than the year before.",
        style="crashes",
        diverging=True,
        divisor=Divisor.YEAR,
    ),
    _SENTENCE,
)


@dataclass(frozen=True, eq=False)
class RoadPatterns:
    """The patterns of the stretches or of the corridors."""

    noun: str  # "stretch" or "corridor"
    places: pd.DataFrame
    patterns: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Diagnosed:
    """All that a diagnosis found."""

    compared: Sequence[str]  # the columns
    patterns: pd.DataFrame
    roads: Sequence[RoadPatterns]
    trends: pd.DataFrame | None  # None if they were not looked for
    about: CrashSubset | None
    remark: str  # says which crashes count, where a reader could be in doubt
    ordinary: Collection[tuple[str, str]]  # the columns and values of most crashes, such as daylight

    def is_ordinary(self, patterns: pd.DataFrame) -> pd.Series:
        """More of what most crashes are anyway says least, so such patterns are told last."""
        kinds = zip(patterns["column"], patterns["value"], strict=True)
        return pd.Series([kind in self.ordinary for kind in kinds], patterns.index, bool)

    def telling_first(self, patterns: pd.DataFrame) -> pd.DataFrame:
        """Some of its patterns, in the order in which to tell them."""
        return patterns.loc[self.is_ordinary(patterns).sort_values(kind="stable").index]


def result_tables(found: Diagnosed) -> list[ResultTable]:
    """The sites' patterns first, then those along the road, and the trends."""
    columns = saying_which(_PATTERN_COLUMNS, found.about)
    tables = [
        ResultTable("patterns", found.patterns, columns, "what each site has more of than sites like it")
    ]
    for road in found.roads:
        rank = Column("rank", "Rank", f"The {road.noun}'s rank in its own table.", style="rank")
        about = f"what each {road.noun} has more of than road like it"
        tables.append(ResultTable(f"{road.noun}_patterns", road.patterns, [rank, DIRECTION, *columns], about))
    if found.trends is not None:
        about = "sites whose crashes rise or fall beyond the network's trend"
        tables.append(
            ResultTable("site_trends", found.trends, saying_which(_TREND_COLUMNS, found.about), about)
        )
    return tables
