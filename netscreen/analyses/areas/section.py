"""The areas in words: their part of the report, their layer of the map, and their lines in the briefs."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from netscreen.analyses.areas import columns as c
from netscreen.analyses.areas.division import NO_AREA
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.brief import Area, Brief
from netscreen.display.results import AnalysisResult, InAppendix, MapLayer, ResultTable
from netscreen.display.wording import Wording
from netscreen.schema.columns import CrashSubset
from netscreen.schema.frames import optional_floats
from netscreen.screening.recorded import WELL_COVERED

TITLE = "Areas"
_MOST_ROWS, _MOST_TOP_ROWS = 60, 30  # in the report
_WORTH_SAYING = 0.02
_OF_THE_SUBJECT = (
    c.OBSERVED,
    c.PREDICTED,
    c.EXPECTED,
    c.EXCESS,
    c.EXCESS_LOW,
    c.EXCESS_HIGH,
    c.EXCESS_PERCENT,
)


def described(
    table: ResultTable, top: ResultTable, shares: ResultTable, areas: Sequence[Area], network: ScreenedNetwork
) -> AnalysisResult:
    """Say what to write and show."""
    subject, rows = network.screening.subject, pd.DataFrame(table.rows).drop(columns="geometry")
    # From here on the plain names are the subject's.
    own = [column for column in table.columns if column.subset == subject]
    others = [column.name for column in (c.RECORDED, c.COVERAGE) if column.of(subject) not in own]
    rows = rows.drop(columns=others).assign(**{column.of(None).name: rows[column.name] for column in own})
    shown = [c.LENGTH, *(each.of(subject) for each in (*_OF_THE_SUBJECT, c.COVERAGE))]
    shown += [c.HIGH_INJURY_SHARE, c.PROGRAMME_SHARE]
    colour = c.EXCESS_PERCENT if rows[c.EXCESS_PERCENT.name].notna().any() else c.OBSERVED
    title = f"{TITLE}: {subject.label}" if subject else TITLE
    names = [column.name for column in shown if column.name in table.rows]
    layer = MapLayer("areas", title, names, colour.of(subject).name, named_by=c.AREA.name)
    headline = _headline(rows, subject)
    named = rows[rows["area"] != NO_AREA]
    crashes, note, *more = *_tables(rows, network), _top_sites(top.rows, named, network)
    return AnalysisResult(
        title,
        tables=[table, top, shares],
        facts={"areas": {"count": len(named), "subset": subject.name if subject else None}},
        findings=[(f"{TITLE}.", headline)],
        blocks=[headline, layer, crashes, note, InAppendix("More on the areas", more)],
        layers=[layer],
        panel=_cut_sites(shares.rows),
        brief=Brief([("By area.", headline)]),
        brief_for=partial(_brief_for, rows, subject),
        areas=areas,
    )


def _cut_sites(shares: pd.DataFrame) -> dict[str, list[str]]:
    parts: dict[str, list[str]] = {}
    for site, area, share in shares.loc[shares["share"] < 1, ["site_id", "area", "share"]].to_numpy():
        parts.setdefault(site, []).append(f"{words.percent(share)} in {area}")
    return {
        site: [f"It lies {words.listed(each)}. Its figures are for all of it."]
        for site, each in parts.items()
    }


def _crashes(subject: CrashSubset | None) -> str:
    return f"“{subject.label}” crashes" if subject else "crashes"


def _level(rows: pd.DataFrame) -> float:
    """By what share the whole network is above its SPFs. It is seldom 0, and borrowed SPFs can be far out."""
    return float(rows["excess"].sum() / (rows["predicted"].sum() or 1))


def _verdicts(rows: pd.DataFrame) -> pd.Series:
    """1 for an area clearly above both the SPFs and the whole network's level, −1 for one below both."""
    usual = rows["predicted"] * _level(rows)
    return 1 * (rows["excess_low"] > usual.clip(lower=0)) - 1 * (rows["excess_high"] < usual.clip(upper=0))


def _level_in_words(rows: pd.DataFrame) -> str:
    if abs(level := _level(rows)) < _WORTH_SAYING:
        return ""
    return (
        f" The whole network is {words.percent(abs(level), 0)} {'above' if level > 0 else 'below'} typical."
    )


def _headline(rows: pd.DataFrame, subject: CrashSubset | None) -> str:
    named = rows[rows["area"] != NO_AREA]
    most = named.loc[named["observed"].idxmax()]
    text = (
        f"Of the {words.counted(len(named), 'area')}, {most['area']} had the most {_crashes(subject)} on the "
        f"screened roads ({words.number(most['observed'])})."
    )
    if named["excess"].isna().all():
        return text
    worse = list(named.loc[_verdicts(rows) > 0, "area"])
    if not worse:
        return f"{text} None clearly has more than is typical of its roads."
    some = [*worse[:3], f"{len(worse) - 3} more"] if len(worse) > 4 else worse
    has, its = ("have", "their") if worse[1:] else ("has", "its")
    return f"{text} {words.listed(some)} clearly {has} more than is typical of {its} roads."


def _brief_for(rows: pd.DataFrame, subject: CrashSubset | None, area: Area) -> Brief:
    row = rows[rows["area"] == area.name].iloc[0]
    if pd.isna(row["excess"]):
        return Brief()
    verdict = "The area does not clearly stand out."
    if sign := _verdicts(rows)[row.name]:
        verdict = f"That is clearly {'more' if sign > 0 else 'fewer'}."
    apart = row[c.WITHOUT_ESTIMATE.name]
    text = (
        f"The screened roads in {area.name}{' that could be compared' if apart else ''} had "
        f"{words.number(row['observed'] - apart)} {_crashes(subject)}, where "
        f"{words.amount(row['predicted'])} would be typical of such roads.{_level_in_words(rows)} {verdict}"
    )
    return Brief([("Against the whole network.", text)])


def _with_the_rest(rows: pd.DataFrame) -> pd.DataFrame:
    """The areas that the page has room for, the others as one row, and the whole."""
    rows = rows[(rows["sites"] > 0) | (optional_floats(rows, "length_km") > 0) | (rows["recorded"] > 0)]
    limits = [column.name for column in (c.EXCESS_LOW, c.EXCESS_HIGH)]

    def summed(some: pd.DataFrame, name: str) -> pd.DataFrame:
        total = some.drop(columns=["area", *limits]).sum(min_count=1).to_frame().T.assign(area=name)
        covered = (some["coverage"] * some["recorded"]).sum() / max(some["recorded"].sum(), 1)
        return total.assign(coverage=covered)

    no_road = (rows["area"] == NO_AREA) & (rows["sites"] == 0) & ~(optional_floats(rows, "length_km") > 0)
    first, rest = rows[~no_road].iloc[:_MOST_ROWS], rows[~no_road].iloc[_MOST_ROWS:]
    parts = [first, *([summed(rest, f"The other {len(rest):,}")] if len(rest) else [])]
    return pd.concat([*parts, summed(rows, "Whole network")], ignore_index=True)


def _tables(rows: pd.DataFrame, network: ScreenedNetwork) -> Iterator[Block]:
    wording, subject = network.wording, network.screening.subject
    if "recorded" not in rows:  # a subset of some types of site has no crashes off the screened roads
        rows = rows.assign(recorded=rows["observed"], coverage=float("nan"))
    level_of_all, astray = _level_in_words(rows), rows.loc[rows["area"] == NO_AREA, "recorded"].sum()
    rows = _with_the_rest(rows)
    names = {"Area": list(rows["area"])}
    crashes = wording.figures(rows, [c.OBSERVED, c.PREDICTED, c.EXPECTED, c.EXCESS])
    level = words.percent(network.screening.data.options.interval)
    if rows["excess"].notna().any():
        limits = zip(rows["excess_low"], rows["excess_high"], strict=True)
        crashes[f"Excess ({level} interval)"] = [
            "" if pd.isna(low) else f"{words.fixed(low, 0)} to {words.fixed(high, 0)}" for low, high in limits
        ]
    caption = f"{words.capital(_crashes(subject))} on the screened roads in the period, most excess first."
    yield Table(names | _roads(rows, wording) | crashes, caption, total=True)
    note = (
        f"Typical is by the whole network's models.{level_of_all} Each interval allows for a whole area that "
        "differs from them, which the sum of its sites' estimates understates. An area can also differ by "
        "how its crashes are reported."
    )
    if apart := rows[c.WITHOUT_ESTIMATE.name].iloc[-1]:
        note += (
            f" Of the observed, {words.number(apart)} are at sites with no estimate, and in no other column."
        )
    if astray:
        note += f" {words.number(astray)} of the recorded {_crashes(subject)} can be placed in no area."
    yield Text(note, "note")
    yield from _shares(rows, network)


def _shares(rows: pd.DataFrame, network: ScreenedNetwork) -> Iterator[Table]:
    """What each area has of the whole, beside how much of its crashes that can speak for."""
    wording, subject = network.wording, network.screening.subject
    columns = wording.figures(rows, [c.HIGH_INJURY_KM, c.HIGH_INJURY_SHARE, c.PROGRAMME_SHARE])
    corridors = network.earlier.get("corridors")
    name = corridors.title.split()[1] if corridors else "high-injury"  # or high-crash, with no severities
    columns = {
        heading.replace("high-injury", name).replace("High-injury", words.capital(name)): texts
        for heading, texts in columns.items()
    }
    caption = "Each area's share of the whole." * bool(columns)
    if columns and subject:
        caption += f" The {name} network and the programme count the crashes that their sections name."
    poor = bool(rows["coverage"].min() < WELL_COVERED)
    if rows["coverage"].max() > 0 and (columns or poor):
        columns |= wording.figures(rows, [c.COVERAGE])
        caption += f" Coverage is the share of an area's recorded {_crashes(subject)} on the screened roads."
        caption += " The other figures leave out the rest." * poor
    if columns:
        yield Table({"Area": list(rows["area"])} | columns, caption.strip(), total=True)


def _roads(rows: pd.DataFrame, wording: Wording) -> dict[str, list[str]]:
    """Length and traffic, in whole units where they are large."""
    spelled = {}
    for column in (c.LENGTH, c.TRAFFIC):
        if column.name in rows:
            caption = wording.caption(column)
            values = rows[column.name] * caption.factor
            spelled[caption.heading] = [words.fixed(each, 0 if values.max() > 500 else 1) for each in values]
    return spelled


def _top_sites(top: pd.DataFrame, areas: pd.DataFrame, network: ScreenedNetwork) -> Table:
    """The first segments, or else junctions, of the areas with the most excess."""
    subject, wording = network.screening.subject, network.wording
    each = max(min(_MOST_TOP_ROWS // len(areas), 3), 1)
    kind = "segment" if top.empty or (top["site_type"] == "segment").any() else top["site_type"].iloc[0]
    top = top[(top["site_type"] == kind) & (top["area_rank"] <= each)]
    rows = areas[["area"]].merge(top, on="area").head(_MOST_TOP_ROWS)
    places = zip(wording.where(rows[["site_id"]]), rows["share"], strict=True)
    columns = {
        "Area": list(rows["area"]),
        "Site": [place + " (partly)" * (share < 1) for place, share in places],
        "Rank in the network": cells(rows["rank"]),
    }
    counts = [count.of(subject) for count in (c.OBSERVED, c.PREDICTED, c.EXPECTED)]
    caption = f"The first {kind}s of the areas, with their {_crashes(subject)}. area_top_sites.csv has more."
    return Table(
        columns | wording.figures(rows, counts, about=subject), caption, 2, site_ids=list(rows["site_id"])
    )
