"""report.html, and its charts as matplotlib figures. Every sentence is made from the results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from netscreen.display import words
from netscreen.display.charts.chart import Chart
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.report import backtest, headlines, models, rankings, record, strips
from netscreen.outputs.report.blocks import Drawing, Section, write_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _sections(findings: Findings) -> list[Section]:
    glossary = Glossary(findings.summary, findings.units)
    sheet = Sheet(findings.sites, glossary, findings.map_options.label)
    return [
        headlines.section(findings, glossary),
        rankings.top_sites(findings, glossary, sheet),
        strips.section(findings, glossary),
        rankings.stretches(findings, glossary),
        rankings.concentration(findings, glossary, sheet),
        rankings.subsets(findings, glossary),
        rankings.treatments(findings, glossary),
        record.accounts(findings, glossary),
        models.section(findings, glossary),
        backtest.section(findings, glossary),
        record.method(findings, glossary),
        record.cautions(findings),
        record.provenance(findings),
        models.appendix(findings, glossary),
    ]


def write_report(findings: Findings, folder: Path) -> None:
    """Write report.html."""
    kicker = " · ".join(filter(None, ["Road-safety network screening", words.period(findings.summary)]))
    write_page(folder / "report.html", findings.title, kicker, _sections(findings))


def figures(findings: Findings) -> dict[str, Figure]:
    """The report's maps and charts as matplotlib figures, by name."""
    from netscreen.display.charts.plotting import figure

    blocks = [block for section in _sections(findings) for block in section.blocks]
    charts: dict[str, Chart] = {}
    for block in blocks:
        charts |= block.charts if isinstance(block, Drawing) else {}
    return {name: figure(chart) for name, chart in charts.items()}
