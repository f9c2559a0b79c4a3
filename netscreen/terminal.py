"""What the commands print. Users' text goes out as plain text, never as markup."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from netscreen.notes import Note
from netscreen.units import per_mile

if TYPE_CHECKING:
    import pandas as pd

    from netscreen.study.results import Results

_TOP = {"segment": 10, "roundabout": 5, "intersection": 5}


def say(text: str, *, error: bool = False, style: str = "") -> None:
    """Print a line whole, so that a path or a key in it can be copied and searched for."""
    Console(stderr=error).print(_plain(text, style), soft_wrap=True)


def _plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(text)), style=style)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Show each step on standard error: beside a spinner on a terminal, and a line each in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda step: say(f"{step} ...", error=True)
        return
    with console.status("Starting", spinner="line") as status:
        yield lambda step: status.update(_plain(step))


def show_warnings(notes: Iterable[Note]) -> None:
    """Print the warnings on standard error."""
    for note in notes:
        if note.level == "warning":
            say(f"Warning: {note.message}", error=True, style="yellow")


def show_results(results: Results, folder: Path) -> None:
    """Print what became of the crashes, the top sites of each type, and where the files are."""
    summary, crashes = results.summary, results.summary["crashes"]
    sites = ", ".join(f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in summary["sites"].items())
    others = ", ".join(
        f"{n:,} {status}" for status, n in crashes["by_status"].items() if status != "assigned"
    )
    say(f"{results.title}, {summary['period'][0]} to {summary['period'][1]}", style="bold")
    noun = "crash rows" if "duplicate_id" in crashes["by_status"] else "crashes"
    assigned = f"{crashes['assigned']:,} of {crashes['total']:,} {noun} assigned"
    say(f"{sites}. {assigned} ({others})." if others else f"{sites}. {assigned}.")
    for kind, rows in results.sites.groupby("site_type", sort=False):
        column = summary["ranked_by"].get(kind)
        top = rows[rows["rank"].notna()].head(_TOP[kind])
        if column is None or top.empty:
            say(f"\nNo {kind} is ranked. The column unranked_reason says why.")
            continue
        miles = per_mile(column)
        column = miles if results.units == "imperial" and miles in top else column
        say(f"\nTop {kind}s by {column}", style="bold")
        Console().print(_top_table(top, column))
    assumed = len(summary["assumptions"])
    say(
        f"\nResults are in {folder}. Open map.html, and report.html"
        + (f" with its {assumed} assumptions." if assumed > 1 else ".")
    )


def _top_table(top: pd.DataFrame, column: str) -> Table:
    table = Table(box=None, header_style="underline", pad_edge=False)
    table.add_column("rank", justify="right")
    table.add_column("site", overflow="fold")
    figures = {"observed": "{:,.0f}", "predicted": "{:,.1f}", "expected": "{:,.1f}"}
    figures.setdefault(column, "{:,.2f}")
    for name in figures:
        table.add_column(_plain(name), justify="right", overflow="fold")
    for _, site in top.iterrows():
        known = site[list(figures)].dropna()
        cells = [form.format(known[name]) if name in known else "" for name, form in figures.items()]
        table.add_row(str(site["rank"]), _plain(site["site_id"]), *cells)
    return table
