"""The page that holds a report's sections."""

from pathlib import Path

from markupsafe import Markup

from netscreen.display.blocks import Section
from netscreen.display.charts.chart import PAGE_WIDTH
from netscreen.display.charts.svg import svg
from netscreen.outputs.pages import asset, render


def write_page(path: Path, title: str, kicker: str, sections: list[Section]) -> None:
    """Write a report as one file that needs nothing else."""
    shown = [section for section in sections if section.blocks]
    page = render(
        "report.html",
        title=title,
        kicker=kicker,
        sections=shown,
        css=Markup(asset("report.css")),
        footer="".join(f"\\{ord(letter):06x}" for letter in title[:90]),  # escaped whole, as it goes into CSS
        svg=svg,
        page_width=PAGE_WIDTH,
    )
    path.write_bytes(page.encode())
