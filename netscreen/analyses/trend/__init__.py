"""The trend: crashes by year, severity and subset, with a fair reading of part years and of chance."""

from functools import partial
from typing import Annotated

from pydantic import Field

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.trend import counts, section
from netscreen.analyses.trend.brief import brief
from netscreen.display.results import AnalysisResult, ResultTable
from netscreen.schema.columns import Column
from netscreen.section import Section, on_or_off

HOME = ""
_TITLE = "Trend"
_COLUMNS = (
    Column("kind", "Kind", "all, a subset's name, or a severity."),
    Column("label", "Kind", "The kind of crash in words."),
    Column("year", "Year", "The calendar year."),
    Column("years", "Share of the year", "How much of it lies in the period, 0-1."),
    Column("crashes", "Crashes", "The crashes recorded, on the screened roads or not."),
    Column("screened", "On screened roads", "Those of them that count at a site."),
    Column(
        "full_year",
        "Full year",
        "The crashes, with a part year scaled up by the share that its days usually have.",
    ),
    Column("full_year_low", "Full year, low", "The lower limit of its 95% Poisson interval."),
    Column("full_year_high", "Full year, high", "The upper limit of its 95% Poisson interval."),
    Column("rolling_mean", "Rolling mean", "The mean of `full_year` over the years up to this one."),
    Column(
        "rate",
        "Rate",
        "Crashes on the segments that have an AADT, by their traffic.",
        "per 100 million vehicle-km",
    ),
)


class Trend(Section):
    """The crashes by year."""

    rolling_years: int = Field(default=3, ge=2, le=10)


class Settings(Section):
    trend: Annotated[Trend | None, on_or_off] = Trend()


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Count the crashes by year, and say what changed."""
    recorded = network.recorded
    if settings.trend is None or recorded is None or len(recorded.year_shares) < 2:
        return AnalysisResult(_TITLE, facts={"trend": None})
    rows = counts.trend_table(recorded, network.site_years, settings.trend.rolling_years)
    headline, whole = section.headline(recorded, network.screening.subject), counts.whole_years(recorded)
    changes = {kind.name: section.change_of(kind, recorded) for kind in counts.kinds_of(recorded) if headline}
    facts = {
        name: {"change": each.share, "low": each.low, "high": each.high, "beyond_chance": each.beyond_chance}
        for name, each in changes.items()
    }
    return AnalysisResult(
        _TITLE,
        tables=[ResultTable("trend", rows, _COLUMNS, "crashes by year, severity and subset")],
        facts={"trend": {"from": whole[0], "to": whole[-1], "changes": facts} if headline else None},
        findings=[("The trend.", headline)] if headline else [],
        blocks=section.blocks(recorded, rows, settings.trend.rolling_years),
        brief=brief(recorded, network.screening.subject),
        brief_for=partial(brief, recorded, network.screening.subject),
    )
