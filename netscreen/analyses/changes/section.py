"""A comparison of two runs in words: for the report, a site's panel and the terminal."""

from collections import defaultdict

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Table, Text, cells
from netscreen.display.wording import Wording
from netscreen.history.comparison import Comparison
from netscreen.schema.site_columns import EXCESS

_SHOWN = 10
_COUNTS = ("crashes_dropped", "crashes_shared", "crashes_added")
_CAUSES = {
    "crashes": "its crashes",
    "traffic": "its traffic",
    "model": "the model",
    "limits": "its new limits",
    "measure": "the new ranking measure",
    "other sites": "changes at other sites",
}


def headline(found: Comparison) -> str:
    """Who entered and left each top list, and how much of that is more than chance."""
    lists = []
    for kind, top in found.top.items():
        tally = found.tally(kind)
        if listed := tally["stayed"] + tally["entered"]:
            lists.append(
                f"{tally['stayed']:,} of the top {words.counted(min(top, listed), kind)} stayed, "
                f"{tally['entered']:,} entered and {tally['left']:,} left"
            )
    start = f"Since {found.old.when}, {'; '.join(lists)}. " if lists else ""
    if found.rows["p_change"].isna().all():
        return f"{start}No move could be tested against chance: {found.rows['untested_reason'].mode()[0]}."
    real = found.real_moves
    if real.empty:
        return f"{start}At no site did crashes change by more than chance, so any move may be chance."
    rose = int((real["direction_of_change"] == "up").sum())
    return (
        f"{start}Crashes changed by more than chance at {words.counted(len(real), 'site')} of the network "
        f"({rose:,} up, {len(real) - rose:,} down). Any other move may be chance."
    )


def blocks(found: Comparison, wording: Wording, *, by_id: bool = False) -> list[Block]:
    """The report's section. Where there is little room, sites go `by_id` and not by their place."""
    tables = _tables(found, None if by_id else wording)
    return [Text(headline(found)), Text(_matching(found)), *tables, *_method(found, wording)]


def _matching(found: Comparison) -> str:
    rows = found.rows
    same, new, gone = (int((rows["match"] == match).sum()) for match in ("same", "new", "removed"))
    text = (
        f"The two runs are matched by place. {same:,} of the {words.counted(len(found.new.sites), 'site')} "
        f"have the same limits as in {found.old.when}"
    )
    others = {"other limits": len(found.new.sites) - same - new, "no forerunner": new}
    text = words.listed(
        [text, *(f"{n:,} {'has' if n == 1 else 'have'} {what}" for what, n in others.items() if n)]
    )
    return f"{text}." + (f" Earlier sites that are no longer screened: {gone:,}." if gone else "")


def _tables(found: Comparison, wording: Wording | None) -> list[Table]:
    """The sites that entered and left each top list, then all that changed by more than chance."""
    made, counts = [], [name for name in _COUNTS if found.rows[name].any()]
    for kind, top in found.top.items():
        rows = found.rows[found.rows["site_type"] == kind]
        entered = (
            rows[rows["status"] == "entered"]
            .sort_values(["rank", "previous_rank"])
            .drop_duplicates("site_id")
        )
        left = (
            rows[rows["status"] == "left"]
            .sort_values(["previous_rank", "rank"])
            .drop_duplicates("previous_site_id")
        )
        for verb, sites in (("entered", entered), ("left", left)):
            made.append(_table(sites, kind, f"that {verb} the top {top:,}", counts, wording))
    real = found.real_moves.sort_values("p_change")
    made.append(_table(real, "site", "whose crashes changed by more than chance", counts, wording))
    return [table for table in made if table]


def _table(
    sites: pd.DataFrame, noun: str, which: str, counts: list[str], wording: Wording | None
) -> Table | None:
    if sites.empty:
        return None
    rows = sites.head(_SHOWN)
    present = rows[["site_id"]].dropna()
    where = pd.Series(wording.where(present) if wording else present["site_id"], present.index, object)
    columns = {
        "Site": list(where.reindex(rows.index).fillna(rows["previous_site_id"].astype(str) + " (gone)")),
        "Main cause": [
            cause or words.MISSING for cause in rows["cause"].mask(rows["match"] == "new", "new site")
        ],
        "More than chance": [
            f"yes, {way}" if way else "not tested" if reason else "could be chance"
            for way, reason in zip(rows["direction_of_change"], rows["untested_reason"], strict=True)
        ],
        "Rank before": cells(rows["previous_rank"]),
        "Rank now": cells(rows["rank"]),
    }
    columns |= {words.spelled(name): cells(rows[name]) for name in counts}
    return Table(columns, f"{words.first_of(len(rows), len(sites), noun)} {which}.", text=3)


def _method(found: Comparison, wording: Wording) -> list[Block]:
    old, new = found.old.when, found.new.when
    text = (
        f"Dropped crashes are from the time that only the run for {old} covers, and added ones from the time "
        f"that only the run for {new} covers. “More than chance” counts each crash once, and allows for the "
        "network's own trend and for the number of sites that are tested: on average at most "
        f"{words.percent(found.new.false_discovery_rate)} of the sites so marked did not change. A real "
        "change at a site with few crashes is easily missed. The main cause says what moved the rank, by "
        "chance or not."
    )
    for subset in dict.fromkeys(column.subset for column in found.measures.values() if column.subset):
        text += f" Only “{subset.label}” crashes count where they rank the sites."
    if any(found.new.ranked_by[kind] != column for kind, column in found.measures.items()):
        text += f" A site's own causes are those of its {wording.caption(EXCESS).phrase}."
    return [Text(text, "note")]


def panel(found: Comparison) -> dict[str, list[str]]:
    """By site: its rank before, and for a notable one why it moved."""
    lines: dict[str, list[str]] = defaultdict(list)
    rows, when = found.rows[found.rows["site_id"].notna()], found.old.when
    for row in rows.to_dict("records"):
        rank = "Unranked" if pd.isna(row["previous_rank"]) else f"Rank {row['previous_rank']:,}"
        if row["match"] == "new":
            line = f"Not screened in {when}."
        elif row["previous_site_id"] == row["site_id"]:
            line = f"{rank} in {when}."
        else:
            limits = "" if row["match"] == "same" else ", with other limits"
            line = f"{rank} in {when}, as {row['previous_site_id']}{limits}."
        lines[row["site_id"]].append(line)

    notable = rows[(rows["status"] != "") | rows["real_move"]].drop_duplicates("site_id")
    for row in notable.to_dict("records"):
        said, top = [], f"the top {found.top[row['site_type']]:,}"
        if row["status"]:
            said.append(
                f"Stayed in {top}." if row["status"] == "stayed" else f"{words.capital(row['status'])} {top}."
            )
        if row["cause"]:
            said.append(f"Main cause of the move: {_CAUSES[row['cause']]}.")
        if row["real_move"]:
            said.append(f"Its crashes went {row['direction_of_change']} by more than chance.")
        elif not row["untested_reason"]:
            said.append("Any change in its crashes may be chance.")
        lines[row["site_id"]].append(" ".join(said))
    return dict(lines)
