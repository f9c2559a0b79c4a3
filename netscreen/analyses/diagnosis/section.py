"""What a diagnosis shows: its section of the report, its layers, and its lines about each site."""

from collections.abc import Mapping

import pandas as pd

from netscreen.analyses.diagnosis.settings import Diagnosis
from netscreen.analyses.diagnosis.tables import Diagnosed, RoadPatterns, result_tables
from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.brief import Brief
from netscreen.display.results import AnalysisResult, MapLayer
from netscreen.display.wording import Wording
from netscreen.schema.frames import along_routes, first_ranked, site_types

TITLE = "Crash patterns"
_TOP = 10  # places of each kind in the report
_MOST_SAID = 3  # patterns of one place in the report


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
        blocks += _trend_blocks(trends, wording, "" if found.compared else found.remark)
    return AnalysisResult(
        TITLE + of,
        tables=result_tables(found),
        facts={"diagnosis": facts},
        findings=[(f"{TITLE}.", _headline(found, wording))] if found.compared else (),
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


def _headline(found: Diagnosed, wording: Wording) -> str:
    patterns = found.patterns
    if patterns.empty:
        return f"No site has clearly more of one kind of crash than sites like it.{found.remark}"
    count = patterns["site_id"].nunique()
    sites = wording.sites_named(patterns["site_id"]).set_axis(patterns.index)
    order = sites[["rank"]].assign(
        ordinary=found.is_ordinary(patterns), junction=sites["site_type"] != "segment"
    )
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
    said = _sentences(found.telling_first(found.patterns), "site_id")
    for kind in site_types(wording.sites):
        ranked = first_ranked(wording.sites, kind, len(wording.sites))
        blocks += _by_rank(ranked, "site_id", said, kind, wording)
    for road in found.roads:
        blocks += _by_rank(
            road.places, "rank", _sentences(found.telling_first(road.patterns), "rank"), road.noun, wording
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
