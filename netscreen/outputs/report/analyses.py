"""The analyses' sections, from their descriptions of what to show."""

from netscreen.display.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.display.results import MapLayer, TopRows
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.layer_maps import layer_map


def sections(findings: Findings, *, of_the_method: bool) -> list[Section]:
    """The sections of results, or those that check the method. Analyses with one title share a section."""
    titled: dict[str, list[Block]] = {}
    for result in findings.analyses:
        if result.checks_the_method == of_the_method:
            for block in result.blocks:
                titled.setdefault(result.title, []).extend(_shown(block, findings))
    return [Section(title, blocks) for title, blocks in titled.items()]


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
    return Table(columns, block.caption, worded)
