"""What the commands print. Users' text goes out as plain text, never as markup."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from netscreen import events, notes
from netscreen.notes import Note
from netscreen.schema.site_columns import CAUTION, EXPECTED, OBSERVED, PREDICTED
from netscreen.spelling import SPELL

if TYPE_CHECKING:
    import pandas as pd

    from netscreen.display.blocks import Block
    from netscreen.schema.columns import Column
    from netscreen.study.results import Results

_NAMED = 3  # of each list, under its table: a name is too long for a column of a terminal
_TOP = {"segment": 10, "roundabout": 5, "intersection": 5}


def survive_code_pages() -> None:
    """Spell out what the output's encoding lacks. On Windows, redirected output has no − and no α."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)


def say(text: str, *, error: bool = False, style: str = "") -> None:
    """Print a line whole, so that a path or a key in it can be copied and searched for."""
    if events.wanted():
        events.emit("text", message=text.strip("\n"))
    else:
        Console(stderr=error).print(_plain(text, style), soft_wrap=True)


def _show_table(table: Table) -> None:
    if events.wanted():
        Console(file=(lines := io.StringIO()), width=160, color_system=None).print(table)
        say(lines.getvalue())
    else:
        Console().print(table)


def _plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)), style=style)


@contextmanager
def progress(fractions: Sequence[float] = (0,)) -> Iterator[Callable[[str], None]]:
    """Show each step on standard error: beside a spinner on a terminal, and a line each in a log.

    `fractions` tells a program about how much of the time has passed when each step begins.
    """
    if events.wanted():
        steps = count()
        last = len(fractions) - 1
        yield lambda step: events.emit("step", message=step, fraction=fractions[min(next(steps), last)])
        return
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda step: say(f"{step} ...", error=True)
        return
    with console.status("Starting", spinner="line") as status:
        yield lambda step: status.update(_plain(step))


def with_notes(step: Callable[[str], None]) -> Callable[[str], None]:
    """Before each step, tell a program the notes so far, in the words that they will have at the end."""

    def announce(name: str) -> None:
        if events.wanted():
            show_notes(notes.so_far())
        step(name)

    return announce


def show_notes(found: Iterable[Note]) -> None:
    """Print the warnings on standard error. A program gets every note."""
    for note in found:
        if events.wanted():
            events.emit_note(note)
        elif note.level == "warning":
            say(f"Warning: {note.message}", error=True, style="yellow")


def show_files(files: Iterable[Path]) -> None:
    """Tell a program what has been written. From here on, it can cancel no more."""
    events.stop_watching()
    for file in files:
        events.emit("file", path=str(file.absolute()))


def show_end(status: int, failure: str, *, cancelled: bool = False) -> None:
    """Say what went wrong, if anything did. A program is told of the end in any case."""
    if events.wanted():
        events.emit("end", status=status, cancelled=cancelled, message=failure)
    elif failure:
        say(failure if cancelled else f"Error: {failure}", error=True, style="red")


def show_results(results: Results, folder: Path, files: Iterable[Path]) -> None:
    """Print what became of the crashes, the top sites of each type, and where the files are."""
    from netscreen.display import words  # it needs pandas, which `--help` must not wait for

    sites, statuses = results.sites, results.crashes["status"].value_counts().sort_index()
    kinds = ", ".join(
        words.counted(n, kind) for kind, n in sites["site_type"].value_counts(sort=False).items()
    )
    others = ", ".join(f"{n:,} {status}" for status, n in statuses.items() if status != "assigned")
    say(f"{results.title}, {results.record.period}", style="bold")
    noun = "crash rows" if "duplicate_id" in statuses else "crashes"
    assigned = f"{statuses.get('assigned', 0):,} of {statuses.sum():,} {noun} assigned"
    say(f"{kinds}. {assigned} ({others})." if others else f"{kinds}. {assigned}.")
    in_miles = {column.repeats: column for column in results.site_columns.values()}
    for kind, rows in sites.groupby("site_type", sort=False):
        top, measure = rows[rows["rank"].notna()].head(_TOP[kind]), results.ranking.of(kind)
        if top.empty:
            say(f"\nNo {kind} is ranked. The column unranked_reason says why.")
            continue
        measure = in_miles.get(measure.name, measure)
        say(f"\nTop {kind}s by {measure.name}", style="bold")
        _show_table(_top_table(top, measure))
        for rank, name in zip(top["rank"], results.wording.where(top.head(_NAMED)), strict=False):
            say(f"Rank {rank} is {name}.")
        cautions = results.site_column(CAUTION)
        for rank, text in zip(top["rank"], () if cautions is None else cautions[top.index], strict=False):
            if text:
                say(f"Caution for rank {rank}: {text}", style="yellow")
    pages = [file.name for file in files if file.suffix == ".html" and file.parent == folder]
    say(f"\nResults are in {folder}." + (f" Open {words.listed(pages)}." if pages else ""))
    if (assumed := sum(note.level == "assumption" for note in results.notes)) > 1:
        say(f"The run made {assumed} assumptions. The report and summary.json list them.")


def show_blocks(blocks: Iterable[Block]) -> None:
    """Print the paragraphs and tables of a report's section."""
    from netscreen.display import blocks as kinds

    for block in blocks:
        if isinstance(block, kinds.Text):
            say(f"{block.text}\n")
        elif isinstance(block, kinds.Table):
            table = Table(box=None, header_style="underline", pad_edge=False)
            for number, heading in enumerate(block.columns):
                words = number < block.text
                table.add_column(_plain(heading), justify="left" if words else "right", overflow="fold")
            for row in zip(*block.columns.values(), strict=True):
                table.add_row(*map(_plain, row))
            say(block.caption, style="bold")
            _show_table(table)


def _top_table(top: pd.DataFrame, measure: Column) -> Table:
    table = Table(box=None, header_style="underline", pad_edge=False)
    table.add_column("rank", justify="right")
    table.add_column("site", overflow="fold")
    forms = {OBSERVED: "{:,.0f}", PREDICTED: "{:,.1f}", EXPECTED: "{:,.1f}"}
    figures = {total.of(measure.subset).name: form for total, form in forms.items()}
    figures.setdefault(measure.name, "{:,.2f}")
    for name in figures:
        table.add_column(_plain(name), justify="right", overflow="fold")
    for _, site in top.iterrows():
        known = site[list(figures)].dropna()
        cells = [form.format(known[name]) if name in known else "" for name, form in figures.items()]
        table.add_row(str(site["rank"]), _plain(site["site_id"]), *cells)
    return table
