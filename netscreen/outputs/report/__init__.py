"""report.html, and its charts as matplotlib figures. Every sentence is made from the results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from netscreen.display import words as words
from netscreen.display.blocks import Drawing, Section
from netscreen.display.charts.chart import Chart
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.report import analyses, headlines, kinds, method, models, rankings, record, strips
from netscreen.outputs.report.page import write_page
from netscreen.outputs.top_places import Locator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _sections(findings: Findings) -> list[Section]:
    """What a client needs, and then the appendix: further lists, and what a reviewer needs."""
    sheet = Sheet(findings)
    sections = [
        headlines.section(findings),
        record.warnings(findings),
        *rankings.top_sites(findings, sheet),
        rankings.by_group(findings),
        kinds.section(findings),
        strips.section(findings),
        rankings.concentration(findings, sheet),
        *analyses.sections(findings, of_the_method=False),
        record.accounts(findings),
        method.section(findings),
        models.section(findings),
        models.of_subsets(findings),
        *analyses.sections(findings, of_the_method=True),
        record.assumptions(findings),
        record.provenance(findings),
    ]
    return sorted(sections, key=lambda section: section.appendix)


def write_report(findings: Findings, folder: Path) -> None:
    """Write report.html."""
    kicker = f"Road-safety network screening · {findings.record.period}"
    write_page(folder / "report.html", findings.title, kicker, _sections(findings), Locator(findings))


def figures(findings: Findings) -> dict[str, Figure]:
    """The report's maps and charts as matplotlib figures, by name."""
    from netscreen.display.charts.plotting import figure

    blocks = [block for section in _sections(findings) for block in section.blocks]
    charts: dict[str, Chart] = {}
    for block in blocks:
        charts |= block.charts if isinstance(block, Drawing) else {}
    return {name: figure(chart) for name, chart in charts.items()}
