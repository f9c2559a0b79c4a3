"""The page that holds a report's sections."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path
from string import ascii_uppercase

from markupsafe import Markup

from netscreen.display import words
from netscreen.display.blocks import Section, Table
from netscreen.display.charts.chart import PAGE_WIDTH, PHONE_WIDTH, Chart
from netscreen.display.charts.svg import svg
from netscreen.outputs.pages import asset, render
from netscreen.outputs.top_places import Pointers

_OF_A_NUMBER = "0123456789+−–<>"  # how one can begin
_WORDY = 24  # letters, beyond which a column's cells wrap
_MOST_ON_A_PHONE = 34  # letters across; the rows of a wider table are stacked there


@dataclass(frozen=True)
class _Part:
    """A section with its number, or in the appendix its letter."""

    section: Section
    mark: str

    @property
    def anchor(self) -> str:
        return f"{'appendix' if self.section.appendix else 'section'}-{self.mark}"


@dataclass(frozen=True)
class _Layout:
    """How a table is set."""

    classes: list[str]  # of each column's cells
    stacked: bool


def write_page(
    path: Path,
    title: str,
    kicker: str,
    sections: list[Section],
    locate: Callable[[str], Pointers | None] = lambda _: None,
) -> None:
    """Write a report as one file that needs nothing else."""
    numbers = map(str, count(1))
    letters = ("".join(each) for size in count(1) for each in product(ascii_uppercase, repeat=size))
    parts = [_Part(each, next(letters if each.appendix else numbers)) for each in sections if each.blocks]
    footer = words.shortened(title, 90)
    page = render(
        "report.html",
        title=title,
        kicker=kicker,
        body=[part for part in parts if not part.section.appendix],
        appendix=[part for part in parts if part.section.appendix],
        titled={part.section.title: part for part in parts if part.section.appendix},
        css=Markup(asset("report.css")),
        footer="".join(f"\\{ord(letter):06x}" for letter in footer),  # escaped whole, as it goes into CSS
        svg=svg,
        for_a_phone=_for_a_phone,
        layout=_layout,
        locate=locate,
        page_width=PAGE_WIDTH,
    )
    path.write_bytes(page.encode())


def _for_a_phone(chart: Chart) -> Chart | None:
    """A wide plot is drawn again, as its lettering would shrink with it."""
    return replace(chart, width=PHONE_WIDTH) if chart.x_label and chart.width > PHONE_WIDTH else chart.narrow


def _layout(table: Table) -> _Layout:
    classes, across = [], 0
    for at, (heading, cells) in enumerate(table.columns.items()):
        longest = max(map(len, cells), default=0)
        if heading in ("Site", "Where"):
            classes.append("text long name")
        elif heading == "Rank" and not at:
            classes.append("rank")
        elif at >= table.text and all(cell[:1] in _OF_A_NUMBER for cell in cells):
            classes.append("long" if longest > _WORDY else "")
        else:
            classes.append("text long" if longest > _WORDY else "text" if at < table.text else "")
        across += min(max([longest, *map(len, heading.split())]), _WORDY - 6)
    return _Layout(classes, stacked=across > _MOST_ON_A_PHONE or any(table.remarks))
