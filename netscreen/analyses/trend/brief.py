"""The trend for those who decide, in the whole network or in one area."""

import numpy as np

from netscreen.analyses.trend import counts, section
from netscreen.display.brief import Area, Brief
from netscreen.display.charts.chart import BLUE, PAGE_WIDTH, SOFT, Chart, Mark, Panel
from netscreen.schema.columns import CrashSubset
from netscreen.screening.recorded import RecordedCrashes


def brief(recorded: RecordedCrashes, subject: CrashSubset | None, area: Area | None = None) -> Brief:
    """The report's headline, beside the counts of the whole years."""
    recorded = recorded.only(area.crashes) if area else recorded
    if not (headline := section.headline(recorded, subject)):
        return Brief()
    whole, kinds = counts.whole_years(recorded), section.main_kinds(recorded, subject)[:2]
    years = range(whole[0], whole[-1] + 1)
    x, panels = np.arange(len(years), dtype=float), []
    for kind in kinds:
        y = counts.by_year(recorded, kind.members)[whole].reindex(years).to_numpy(float)
        zero = Mark("line", x[:1], np.zeros(1), SOFT)  # so that a small change looks small
        marks = [zero, Mark("line", x, y, BLUE), Mark("dots", x, y, BLUE, width=4)]
        panels.append(Panel(f"{kind.label} crashes", marks, 76 // len(kinds)))
    every = -(-len(years) // 7)
    names = tuple("" if number % every else str(year) for number, year in enumerate(years))
    chart = Chart("Crashes by year.", "Year", panels, PAGE_WIDTH // 2 - 10, x_names=names)
    return Brief([(f"The trend in {area.name}." if area else "The trend.", headline)], chart=chart)
