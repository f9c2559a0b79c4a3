"""What a diagnosis shows: its section of the report, its layers, and its lines about each site."""

from collections.abc import Mapping

import pandas as pd

from netscreen.analyses.diagnosis.settings import Diagnosis
from netscreen.analyses.diagnosis.tables import Diagnosed, RoadPatterns, result_tables
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.brief import Brief
from netscreen.display.results import AnalysisResult, InAppendix, MapLayer
from netscreen.display.wording import Wording
from netscreen.schema.frames import along_routes, first_ranked, site_types

TITLE = "Crash patterns"
_TOP = 10  # places of each kind in the report
_MORE = "More crash patterns"
_MOST_SAID = 2  # patterns of one place in the report


def described(found: Diagnosed, settings: Diagnosis, wording: Wording) -> AnalysisResult:
    """Say what to write and show."""
    patterns, trends, of = found.patterns, found.trends, f": {found.about.label}" if found.about else ""
    layers = [MapLayer("patterns", TITLE + of, ["sentence", "excess_per_year"], color_by="excess_per_year")]
    facts: dict[str, object] = {"columns": list(found.compared), "subset": settings.subset}
    facts |= {"patterns": len(patterns), "sites": int(patterns["site_id"].nunique())}
    blocks = _pattern_blocks(found, settings, wording) if found.compared else []
    if trends is not None:
        layers.append(MapLayer("site_trends", f"Rising or falling{of}", ["sentence"], "change_per_year"))
        facts |= {way: int((trends["trend"] == way).sum()) for way in ("rising", "falling")}
        said = _trend_blocks(trends, wording, "" if found.compared else found.remark)
        blocks += [InAppendix(_MORE, said)] if found.compared else said
    return AnalysisResult(
        TITLE + of,
        tables=result_tables(found),
        facts={"diagnosis": facts},
        findings=[(f"{TITLE}.", _headline(found))] if found.compared else (),
        blocks=blocks,
        layers=layers,
        panel=_panel(found, wording.sites),
        brief=_brief(found),
    )


def _panel(found: Diagnosed, sites: pd.DataFrame) -> dict[str, list[str]]:
    """A site's own patterns, its trend, and the first that its stretch and its corridor add to them."""
    lines = _sentences(found.telling_first(found.patterns), "site_id")
    for site, said in ({} if found.trends is None else _sentences(found.trends, "site_id")).items():
        lines.setdefault(site, []).extend(said)
    told = set(zip(*(found.patterns[name] for name in ("site_id", "column", "value")), strict=True))
    for road in found.roads:
        rows = _at_its_segments(road, sites)
        rows = rows[~found.is_ordinary(rows)]
        added = set()
        for site, column, value, sentence in rows[["site_id", "column", "value", "sentence"]].to_numpy():
            if site not in added and (site, column, value) not in told:
                added.add(site)
                told.add((site, column, value))
                lines.setdefault(site, []).append(f"Along its {road.noun}: {sentence}")
    return {site: [*said, *filter(None, [found.remark.strip()])] for site, said in lines.items()}


def _at_its_segments(road: RoadPatterns, sites: pd.DataFrame) -> pd.DataFrame:
    """The patterns of stretches, in their order, once for each segment whose middle lies in the stretch."""
    segments = along_routes(sites)
    middles = segments[["route", "part"]].assign(
        site_id=sites["site_id"].array[segments["row"]], middle=(segments["from_m"] + segments["to_m"]) / 2
    )
    spans = road.patterns.drop_duplicates("rank")[["rank", "route", "part", "from_m", "to_m"]]
    within = spans.merge(middles, on=["route", "part"]).query("from_m <= middle < to_m")
    return road.patterns.merge(within[["rank", "site_id"]], on="rank")


def _brief(found: Diagnosed) -> Brief:
    """Each site's most telling pattern, and whether its crashes are rising."""
    telling = _sentences(found.patterns[~found.is_ordinary(found.patterns)], "site_id")
    said = {site: sentences[:1] for site, sentences in telling.items()}
    if found.trends is not None:
        for site in found.trends["site_id"][found.trends["trend"] == "rising"]:
            said.setdefault(site, []).append("Crashes here are rising against the network's trend.")
    return Brief(places={site: " ".join(sentences) + found.remark for site, sentences in said.items()})


def _sentences(rows: pd.DataFrame, by: str) -> dict[str, list[str]]:
    said: dict[str, list[str]] = {}
    for place, sentence in zip(rows[by], rows["sentence"], strict=True):
        said.setdefault(place, []).append(sentence)
    return said


def _headline(found: Diagnosed) -> str:
    patterns = found.patterns
    if patterns.empty:
        return f"No site has clearly more of one kind of crash than sites like it.{found.remark}"
    count = patterns["site_id"].nunique()
    return (
        f"{words.counted(count, 'site')} {'has' if count == 1 else 'have'} more of some kind of crash than "
        f"sites like {'it' if count == 1 else 'them'}.{found.remark}"
    )


def _pattern_blocks(found: Diagnosed, settings: Diagnosis, wording: Wording) -> list[Block | InAppendix]:
    """The best-ranked sites that have a pattern. The method, and the other lists, are for the appendix."""
    method = (
        f"Each site's crashes are compared with similar sites' by {words.listed(found.compared)}. "
        f"A pattern is a kind of crash whose odds there are, with a probability of at least "
        f"{words.percent(settings.probability)}, more than {settings.odds_ratio:g} times the typical "
        "ones. That allows for chance and for the number of comparisons. With few crashes at a site, only "
        f"a strong pattern can show.{found.remark}"
    )
    said, tables = _sentences(found.telling_first(found.patterns), "site_id"), []
    having = wording.sites_named(list(said))
    for kind in site_types(having):
        tables += _by_rank(first_ranked(having, kind, len(having)), "site_id", said, kind, wording)
    more = [Text(method), *tables[1:]]
    for road in found.roads:
        along = _sentences(found.telling_first(road.patterns), "rank")
        more += _by_rank(road.places, "rank", along, road.noun, wording)
    lead = Text(f"A pattern says what to look for on a visit, not what the cause is.{found.remark}")
    return [*([lead, tables[0]] if tables else []), InAppendix(_MORE, [*more, *_commonest(found.patterns)])]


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
    ids = list(rows["site_id"]) if key == "site_id" else []
    columns = {
        "Rank": cells(rows["rank"]),
        "Site" if ids else "Where": wording.where(rows),
        "Patterns": texts,
    }
    return [Table(columns, caption, 3, site_ids=ids)]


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
    ways = {"rising": len(rising), "falling": len(falling)}
    moves = [f"{way} at {words.counted(count, 'site')}" for way, count in ways.items() if count]
    lead = (
        f"Crashes are {words.listed(moves)}, beyond the network's trend. Ask first what changed there: "
        f"traffic, road works, a new junction, or how crashes are reported and located.{remark}"
    )
    tables = [
        Table(
            {"Site": wording.where(rows.head(_TOP // 2)), "Trend": list(rows["sentence"].head(_TOP // 2))},
            f"{words.first_of(min(len(rows), _TOP // 2), len(rows), 'site')} where they {verb}.",
            2,
            site_ids=list(rows["site_id"].head(_TOP // 2)),
        )
        for verb, rows in (("rise", rising), ("fall", falling))
        if len(rows)
    ]
    return [heading, Text(lead), *tables]
