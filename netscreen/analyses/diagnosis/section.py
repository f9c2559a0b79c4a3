"""What a diagnosis shows: its tables, its section of the report, its layers and the sites' lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from netscreen.analyses.along_the_road import saying_which
from netscreen.analyses.diagnosis.settings import Diagnosis
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable
from netscreen.display.wording import Wording
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import first_ranked, site_types
from netscreen.schema.site_columns import DIRECTION

TITLE = "Crash patterns"
_TOP = 10  # places of each kind in the report
_MOST_SAID = 3  # patterns of one place in the report

_SENTENCE = Column("sentence", "In words", "The row as a sentence.")
_PATTERN_COLUMNS = (
    Column("column", "Column", "The crashes' column that shows the pattern, or month, weekday or hour."),
    Column("value", "Value", "Its value or label."),
    Column("observed", "Of this kind", "The crashes here that have that value.", style="crashes"),
    Column("crashes", "Crashes", "The crashes here whose value in that column is known.", style="crashes"),
    Column(
        "typical_share", "Typical share", "The share of that kind at sites like this, 0-1.", style="share"
    ),
    Column(
        "expected_share",
        "Expected share",
        "The share to expect here in the long run, between the observed and the typical one, 0-1.",
        style="share",
    ),
    Column(
        "probability",
        "Probability",
        "That the odds of that kind here are more than diagnosis.odds_ratio times the typical ones.",
        style="probability",
    ),
    Column(
        "excess",
        "Excess of this kind",
        "The crashes a year times the expected less the typical share. Patterns overlap: do not add.",
        style="crashes",
        divisor=Divisor.YEAR,
    ),
    _SENTENCE,
)
_TREND_COLUMNS = (
    Column("trend", "Trend", "Whether the site's crashes are rising or falling beyond the network's trend."),
    Column("crashes", "Crashes", "The site's crashes in the period.", style="crashes"),
    Column(
        "yearly_change",
        "Change a year",
        "How much the site's crashes change a year beyond the network's trend: 0.2 is 20%.",
        diverging=True,
    ),
    Column("probability", "Probability", "That the change is more than 5% a year.", style="probability"),
    Column(
        "change",
        "Change in crashes",
        "The same change in crashes: how many more a year has than the year before.",
        style="crashes",
        diverging=True,
        divisor=Divisor.YEAR,
    ),
    _SENTENCE,
)


@dataclass(frozen=True, eq=False)
class RoadPatterns:
    """The patterns of the stretches or of the corridors."""

    noun: str  # "stretch" or "corridor"
    places: pd.DataFrame
    patterns: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Diagnosed:
    """All that a diagnosis found."""

    compared: Sequence[str]  # the columns
    patterns: pd.DataFrame
    roads: Sequence[RoadPatterns]
    trends: pd.DataFrame | None  # None if they were not looked for
    about: CrashSubset | None
    remark: str  # says which crashes count, where a reader could be in doubt


def described(found: Diagnosed, settings: Diagnosis, wording: Wording) -> AnalysisResult:
    """Say what to write and show."""
    patterns, trends, columns = found.patterns, found.trends, saying_which(_PATTERN_COLUMNS, found.about)
    of = f": {found.about.label}" if found.about else ""
    tables = [ResultTable("patterns", patterns, columns, "what each site has more of than sites like it")]
    layers = [MapLayer("patterns", TITLE + of, ["sentence", "probability"], color_by="excess_per_year")]
    for road in found.roads:
        rank = Column("rank", "Rank", f"The {road.noun}'s rank in its own table.", style="rank")
        about = f"what each {road.noun} has more of than road like it"
        tables.append(ResultTable(f"{road.noun}_patterns", road.patterns, [rank, DIRECTION, *columns], about))
    facts: dict[str, object] = {"columns": list(found.compared), "subset": settings.subset}
    facts |= {"patterns": len(patterns), "sites": int(patterns["site_id"].nunique())}
    blocks = _pattern_blocks(found, settings, wording) if found.compared else []
    if trends is not None:
        about = "sites whose crashes rise or fall beyond the network's trend"
        tables.append(ResultTable("site_trends", trends, saying_which(_TREND_COLUMNS, found.about), about))
        layers.append(MapLayer("site_trends", f"Rising or falling{of}", ["sentence"], "change_per_year"))
        facts |= {way: int((trends["trend"] == way).sum()) for way in ("rising", "falling")}
        blocks += _trend_blocks(trends, wording, "" if found.compared else found.remark)
    lines = _sentences(pd.concat([_telling_first(patterns), trends]), "site_id")
    return AnalysisResult(
        TITLE + of,
        tables=tables,
        facts={"diagnosis": facts},
        findings=[(f"{TITLE}.", _headline(found, wording))] if found.compared else (),
        blocks=blocks,
        layers=layers,
        panel={site: [*said, *filter(None, [found.remark.strip()])] for site, said in lines.items()},
    )


def _is_ordinary(patterns: pd.DataFrame) -> pd.Series:
    """More of what most crashes are anyway, such as in daylight or on a dry road, says least."""
    return patterns["typical_share"] > 0.5


def _telling_first(patterns: pd.DataFrame) -> pd.DataFrame:
    return patterns.loc[_is_ordinary(patterns).sort_values(kind="stable").index]


def _sentences(rows: pd.DataFrame, by: str) -> dict[str, list[str]]:
    said: dict[str, list[str]] = {}
    for place, sentence in zip(rows[by], rows["sentence"], strict=True):
        said.setdefault(place, []).append(sentence)
    return said


def _headline(found: Diagnosed, wording: Wording) -> str:
    patterns = found.patterns
    if patterns.empty:
        return f"No site has clearly more of one kind of crash than sites like it.{found.remark}"
    count = patterns["site_id"].nunique()
    sites = wording.sites_named(patterns["site_id"]).set_axis(patterns.index)
    order = sites[["rank"]].assign(ordinary=_is_ordinary(patterns), junction=sites["site_type"] != "segment")
    first = patterns.loc[order.sort_values(["ordinary", "junction", "rank"]).index[:1]]
    return (
        f"{words.counted(count, 'site')} {'has' if count == 1 else 'have'} more of some kind of crash than "
        f"sites like {'it' if count == 1 else 'them'}. At {wording.where(first)[0]}, "
        f"{first['sentence'].iloc[0]}{found.remark}"
    )


def _pattern_blocks(found: Diagnosed, settings: Diagnosis, wording: Wording) -> list[Block]:
    blocks: list[Block] = [
        Text(
            f"Each site's crashes are compared with similar sites' by {words.listed(found.compared)}. "
            f"A pattern is a kind of crash whose odds there are, with a probability of at least "
            f"{words.percent(settings.probability)}, more than {settings.odds_ratio:g} times the typical "
            "ones. That allows for chance and for the number of comparisons. A pattern says what to look for "
            f"on a visit, not what the cause is.{found.remark}"
        )
    ]
    if found.patterns.empty:
        blocks.append(Text("No site has one. With few crashes at each site, only a strong pattern can show."))
    said = _sentences(_telling_first(found.patterns), "site_id")
    for kind in site_types(wording.sites):
        ranked = first_ranked(wording.sites, kind, len(wording.sites))
        blocks += _by_rank(ranked, "site_id", said, kind, wording)
    for road in found.roads:
        blocks += _by_rank(
            road.places, "rank", _sentences(_telling_first(road.patterns), "rank"), road.noun, wording
        )
    return [*blocks, *_commonest(found.patterns)]


def _by_rank(
    places: pd.DataFrame, key: str, said: Mapping[str, list[str]], noun: str, wording: Wording
) -> list[Block]:
    """The best-ranked places that have a pattern, each with its largest ones."""
    having = places[places[key].isin(list(said))]
    rows = having.head(_TOP)
    if rows.empty:
        return []
    texts = []
    for place in rows[key]:
        more = len(said[place]) - _MOST_SAID
        texts.append(" ".join(said[place][:_MOST_SAID]) + (f" And {more} more." if more > 0 else ""))
    caption = f"{words.first_of(len(rows), len(having), noun)} with a pattern, by rank."
    return [Table({"Rank": cells(rows["rank"]), "Where": wording.where(rows), "Patterns": texts}, caption, 3)]


def _commonest(patterns: pd.DataFrame) -> list[Block]:
    kinds = patterns.groupby(["column", "value"], as_index=False).agg(
        sites=("site_id", "size"), observed=("observed", "sum"), excess=("excess_per_year", "sum")
    )
    rows = kinds.sort_values("excess", ascending=False, kind="stable").head(_TOP)
    columns = {
        "Column": list(rows["column"]),
        "Value": list(rows["value"]),
        "Sites": cells(rows["sites"]),
        "Crashes of that kind": cells(rows["observed"]),
        "Excess (per year)": [words.amount(excess) for excess in rows["excess"]],
    }
    caption = f"{words.first_of(len(rows), len(kinds), 'kind')} of pattern, by their excess over all sites."
    return [Table(columns, f"{caption} A crash can be of several kinds, so the rows do not add.", 2)] * bool(
        len(rows)
    )


def _trend_blocks(trends: pd.DataFrame, wording: Wording, remark: str) -> list[Block]:
    rising, falling = trends[trends["trend"] == "rising"], trends[trends["trend"] == "falling"][::-1]
    heading = Text("Rising and falling", "heading")
    if trends.empty:
        return [heading, Text(f"No site's crashes clearly rise or fall beyond the network's trend.{remark}")]
    lead = (
        f"Crashes are rising at {words.counted(len(rising), 'site')} and falling at {len(falling):,}, beyond "
        "the network's trend. Ask first what changed there: "
        f"traffic, road works, a new junction, or how crashes are reported and located.{remark}"
    )
    tables = [
        Table(
            {"Where": wording.where(rows.head(_TOP // 2)), "Trend": list(rows["sentence"].head(_TOP // 2))},
            f"{words.first_of(min(len(rows), _TOP // 2), len(rows), 'site')} where they {verb}, most first.",
            2,
        )
        for verb, rows in (("rise", rising), ("fall", falling))
        if len(rows)
    ]
    return [heading, Text(lead), *tables]
