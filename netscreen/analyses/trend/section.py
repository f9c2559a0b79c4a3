"""The trend in sentences, a table and charts."""

import numpy as np
import pandas as pd

from netscreen.analyses.trend import counts
from netscreen.analyses.trend.counts import Change, Kind
from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Table, Text, cells
from netscreen.display.charts.chart import BLUE, PAGE_WIDTH, SOFT, Chart, Mark, Panel
from netscreen.display.results import InAppendix
from netscreen.schema.columns import CrashSubset
from netscreen.screening.recorded import WELL_COVERED, RecordedCrashes

_MOST_CHARTS = 4


def change_of(kind: Kind, recorded: RecordedCrashes) -> Change:
    """From the first whole year to the last."""
    yearly, whole = counts.by_year(recorded, kind.members), counts.whole_years(recorded)
    return counts.change(int(yearly[whole[0]]), int(yearly[whole[-1]]))


def main_kinds(recorded: RecordedCrashes, subject: CrashSubset | None) -> list[Kind]:
    """The study's subject, then the serious and the less severe crashes, or else all."""
    kinds = list(counts.serious_and_other(recorded) or [Kind("all", "All", recorded.of(None))])
    if (
        subject
        and subject in recorded.subsets
        and not any(np.array_equal(recorded.of(subject), k.members) for k in kinds)
    ):
        kinds.insert(0, Kind(subject.name, f"“{subject.label}”", recorded.of(subject)))
    return kinds


def headline(recorded: RecordedCrashes, subject: CrashSubset | None) -> str:
    """What changed from the first whole year to the last, or "" if there are not two."""
    whole = counts.whole_years(recorded)
    if len(whole) < 2:
        return ""
    pair = counts.serious_and_other(recorded)
    kinds = main_kinds(recorded, subject)
    clauses = [_clause(kind, change_of(kind, recorded)) for kind in kinds]
    text = f"From {whole[0]} to {whole[-1]}, {'; '.join(clauses)}."
    if pair and counts.moved_apart(*(change_of(kind, recorded) for kind in pair)):
        text += (
            " The serious and the less severe moved apart by more than chance, though a change in recording "
            "can also do that."
        )
    if recorded.screened.mean() < WELL_COVERED:
        text += " This counts crashes off the screened roads too."
    if part := [str(year) for year in recorded.year_shares if year not in whole]:
        text += f" {words.listed(part)} {'are part years' if part[1:] else 'is a part year'}, and left out."
    return text


def _clause(kind: Kind, change: Change) -> str:
    crashes = "crashes" if kind.name == "all" else f"{words.lowered(kind.label)} crashes"
    figures = f"{change.before:,} to {change.after:,}"
    if change.before == change.after:
        return f"{crashes} were unchanged ({change.after:,} in both years)"
    moved = "rose" if change.after > change.before else "fell"
    size = (
        f"by {words.percent(abs(change.share), int(abs(change.share) < 0.01))} ({figures})"
        if change.before
        else f"from {figures}"
    )
    chance = "more than chance would explain" if change.beyond_chance else "which chance could explain"
    return f"{crashes} {moved} {size}, {chance}"


def blocks(recorded: RecordedCrashes, rows: pd.DataFrame, rolling_years: int) -> list[Block | InAppendix]:
    """The charts of the main kinds, and every kind's counts and change."""
    whole, series = counts.whole_years(recorded), dict(list(rows.groupby("kind", sort=False)))
    charts = {f"trend_{name}": _chart(each) for name, each in list(series.items())[:_MOST_CHARTS]}
    caption = f"Crashes a year, with the {words.percent(counts.LEVEL)} range that chance leaves open."
    if rows["rolling_mean"].notna().any():
        caption += f" The dashed line is the mean of {rolling_years} years."
    if len(whole) < len(recorded.year_shares):
        caption += (
            " A part year (*) is scaled up by the share of a year's crashes that its days usually have."
        )
    years = list(recorded.year_shares)[-8:]  # as many as fit across the page
    columns = {"Kind": [each["label"].iloc[0] for each in series.values()]}
    for year in years:
        columns[_year(year, recorded.year_shares[year])] = cells(rows["crashes"][rows["year"] == year])
    tables = [
        Table(columns, "Crashes by year, as recorded."),
        *(_changes(recorded) if len(whole) > 1 else ()),
    ]
    return [Drawing(charts, caption), InAppendix("Crashes by year", tables)]


def _changes(recorded: RecordedCrashes) -> list[Block]:
    whole, kinds = counts.whole_years(recorded), counts.kinds_of(recorded)
    changes = [change_of(kind, recorded) for kind in kinds]
    steady = [counts.steady_change(counts.by_year(recorded, kind.members)[whole]) for kind in kinds]
    columns = {
        "Kind": [kind.label for kind in kinds],
        f"{whole[0]} to {whole[-1]}": [_signed(each.share) for each in changes],
        "Range": [_between(each.low, each.high) for each in changes],
        "More than chance": ["yes" if each.beyond_chance else "no" for each in changes],
    }
    note = "Two years can also differ by their weather, or by how crashes were reported."
    if any(steady):
        columns["Steady change a year"] = [_signed(each[0], 1) if each else words.MISSING for each in steady]
        columns["Its range"] = [
            f"{_signed(e[1], 1)} to {_signed(e[2], 1)}" if e else words.MISSING for e in steady
        ]
        note += " The steady change is fitted to all the whole years, and its range allows for their scatter."
    caption = f"The change between whole years, with {words.percent(counts.LEVEL)} ranges."
    return [Table(columns, caption), Text(note, "note")]


def _between(low: float, high: float) -> str:
    if not np.isfinite(high):  # there was no such crash in the first year
        return f"{_signed(low)} or more" if np.isfinite(low) else words.MISSING
    return f"{_signed(low)} to {_signed(high)}"


def _signed(share: float, places: int = 0) -> str:
    if not np.isfinite(share):
        return words.MISSING
    return f"{'+' if round(100 * share, places) > 0 else ''}{words.fixed(100 * share, places)}%"


def _year(year: int, share: float) -> str:
    return f"{year}{'*' if share < 1 - 1e-9 else ''}"


def _chart(rows: pd.DataFrame) -> Chart:
    calendar = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
    x, label = np.arange(len(calendar), dtype=float), rows["label"].iloc[0]
    crashes, low, high, mean = (
        calendar[name].to_numpy(float)
        for name in ("full_year", "full_year_low", "full_year_high", "rolling_mean")
    )
    marks = [
        Mark("line", x[:1], np.zeros(1), SOFT),  # the axis starts at zero, so that a small change looks small
        Mark("area", x, high, "#dfe6ee", low=low),
        Mark("line", x, mean, SOFT, dashed=True),
        Mark("line", x, crashes, BLUE),
        Mark("dots", x, crashes, BLUE, width=4),
    ]
    every = -(-len(calendar) // 7)
    names = [
        _year(year, share) if i % every == 0 else ""
        for i, (year, share) in enumerate(calendar["years"].items())
    ]
    return Chart(
        f"{label} by year.", "Year", [Panel(label, marks, 105)], PAGE_WIDTH // 2 - 10, x_names=tuple(names)
    )
