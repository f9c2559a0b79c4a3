"""The analyses' sections, from their descriptions of what to show."""

from collections.abc import Iterable

from netscreen.display.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.display.results import InAppendix, MapLayer, TopRows
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.layer_maps import layer_map


def sections(findings: Findings, *, of_the_method: bool) -> list[Section]:
    """The sections of results, or those that check the method. Analyses with one title share a section."""
    titled: dict[str, list[Block]] = {}
    folded: dict[str, list[Block]] = {}
    more: dict[str, list[str]] = {}
    for result in findings.analyses:
        if result.checks_the_method != of_the_method:
            continue
        said = [Text(sentence) for _, sentence in result.findings]  # on the first page
        for block in result.blocks:
            if isinstance(block, InAppendix):
                if shown := _all_shown(block.blocks, findings):
                    folded.setdefault(block.title, []).extend(shown)
                    more.setdefault(result.title, []).append(block.title)
            else:
                shown = [each for each in _shown(block, findings) if not _among(each, said)]
                titled.setdefault(result.title, []).extend(shown)
    return [
        *(Section(title, blocks, of_the_method, more.get(title, ())) for title, blocks in titled.items()),
        *(Section(title, blocks, appendix=True) for title, blocks in folded.items()),
    ]


def _among(block: Block, texts: list[Text]) -> bool:
    return isinstance(block, Text) and block in texts


def _all_shown(blocks: Iterable[str | TopRows | Block], findings: Findings) -> list[Block]:
    return [each for block in blocks for each in _shown(block, findings)]


def _shown(block: str | TopRows | MapLayer | Block, findings: Findings) -> list[Block]:
    if isinstance(block, TopRows):
        return [_top_rows(block, findings)] if len(findings.tables.get(block.table, ())) else []
    if isinstance(block, MapLayer):
        if not len(findings.tables.get(block.table, ())):
            return []
        chart = layer_map(block, findings)
        return [Drawing({f"map_{block.table}": chart}, chart.caption)]
    return [Text(block) if isinstance(block, str) else block]


def _top_rows(block: TopRows, findings: Findings) -> Table:
    table, wording = findings.described(block.table), findings.wording
    rows = table.rows.head(block.count)
    columns = {"Rank": cells(rows["rank"])} if "rank" in rows else {}
    if "site_id" in rows or "route" in rows:
        columns["Site" if "site_id" in rows else "Where"] = wording.where(rows)
    shown = [table.described.describe(name) for name in block.columns if name in rows]
    texts = [column for column in shown if rows[column.name].dtype.kind not in "iufb"]
    columns |= wording.figures(rows, texts)
    worded = len(columns)
    columns |= wording.figures(rows, [column for column in shown if column not in texts], about=block.about)
    ids = list(rows["site_id"]) if "site_id" in rows else []
    return Table(columns, block.caption, worded, site_ids=ids)
