"""Two runs side by side: a row for each pair of sites at one place, and for each site with no counterpart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.display import words
from netscreen.history import chance
from netscreen.history.causes import measure_to_split
from netscreen.history.columns import CHANGE_COLUMNS
from netscreen.history.on_new_sites import cause_columns, chance_columns, overlay
from netscreen.history.places import Match, match_sites
from netscreen.history.runs import Run
from netscreen.schema.columns import Column
from netscreen.schema.frames import floats, optional_floats, settled, site_types
from netscreen.screening.certainty import default_top
from netscreen.screening.options import Subset
from netscreen.screening.shares import SEVERE_SUBSET

_PLACE = ("route", "from_m", "to_m", "from_measure", "to_measure")
_COUNTS = ["crashes_dropped", "crashes_shared", "crashes_added"]
_PARTS = ["by_crashes", "by_traffic", "by_model", "by_limits"]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The rows of changes.csv, with the runs that they compare and the length of each type's top list."""

    rows: pd.DataFrame
    old: Run
    new: Run
    top: dict[str, int]
    measures: dict[str, Column]  # those whose change is split, by type of site

    def tally(self, site_type: str) -> dict[str, int]:
        """How many sites stayed in one type's top list, entered it and left it."""
        rows = self.rows[self.rows["site_type"] == site_type]
        ids = {"stayed": "site_id", "entered": "site_id", "left": "previous_site_id"}
        return {status: int(rows.loc[rows["status"] == status, by].nunique()) for status, by in ids.items()}

    @property
    def real_moves(self) -> pd.DataFrame:
        """A row for each site whose crashes changed by more than chance."""
        return self.rows[self.rows["real_move"]].drop_duplicates("site_id")


def compare_runs(old: Run, new: Run, top: int | None = None) -> Comparison:
    """Match the sites by place, and say of each how it moved, whether by chance, and why."""
    match = match_sites(old.sites, new.sites)
    _warn_if_elsewhere(match, old, new)
    rows = _pairs(match, old, new)
    counts = old.sites["site_type"].value_counts()
    tops = {kind: top or new.top.get(kind) or default_top(counts[kind]) for kind in site_types(rows)}
    measures = {kind: measure_to_split(column, kind) for kind, column in new.ranked_by.items()}

    rows["status"] = _status(rows, rows["site_type"].map(tops).to_numpy(float))
    rows = rows.join(_by_new_site(match, old, new, measures), on="new")
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *(column.name for column in CHANGE_COLUMNS)])))
    rows["untested_reason"] = rows["untested_reason"].where(
        rows["match"] != "removed", "the new run lacks this site"
    )
    rows = _with_values(rows, old, new, measures)
    rows["cause"] = _main_causes(rows)

    order = rows.assign(kind=rows["site_type"].map({kind: at for at, kind in enumerate(tops)}))
    order = order.sort_values(["kind", "rank", "previous_rank", "site_id", "previous_site_id"]).index
    names = [column.name for column in CHANGE_COLUMNS]
    rows = rows.loc[order, ["site_id", names[0], "site_type", *_PLACE, *names[1:]]].reset_index(drop=True)
    whole = [*_COUNTS, "rank", "previous_rank", "places_risen", "comparable_rank"]
    texts = ["measure", "untested_reason", "direction_of_change"]
    rows = rows.astype(
        dict.fromkeys(whole, "Int64") | dict.fromkeys(texts, object) | {"real_move": "boolean"}
    )
    rows = rows.fillna({"real_move": False} | dict.fromkeys(texts, "")).astype({"real_move": bool})
    return Comparison(rows, old, new, tops, measures)


def _warn_if_elsewhere(match: Match, old: Run, new: Run) -> None:
    pairs = match.counterparts
    if pairs["old"].nunique() < len(old.sites) / 2 and pairs["new"].nunique() < len(new.sites) / 2:
        notes.warn(
            f"Only {pairs['new'].nunique():,} of the {words.counted(len(new.sites), 'site')} lie where the "
            "old run had one. Check that those are the results of this network, and the coordinate systems "
            "of both studies' roads.",
            code="runs_hardly_overlap",
        )


def _pairs(match: Match, old: Run, new: Run) -> pd.DataFrame:
    """Every site of both runs, with its counterpart's position or −1. The place is the new site's, if any."""
    pairs = match.counterparts.rename(
        columns={"new_share": "shared_of_site", "old_share": "shared_of_previous"}
    )
    added = pd.DataFrame({"new": np.setdiff1d(new.sites.index, pairs["new"]), "old": -1, "match": "new"})
    gone = pd.DataFrame({"old": np.setdiff1d(old.sites.index, pairs["old"]), "new": -1, "match": "removed"})
    rows = pd.concat([each for each in (pairs, added, gone) if len(each)], ignore_index=True)
    rows = rows.reindex(columns=pairs.columns)  # also where no site has a counterpart
    was, now = (
        pd.DataFrame(run.sites)
        .reindex(index=rows[side], columns=["site_id", "site_type", "rank", *_PLACE])
        .set_axis(rows.index)
        for run, side in ((old, "old"), (new, "new"))
    )
    place = now.astype(object).where(rows["new"] >= 0, was.astype(object), axis=0)[["site_type", *_PLACE]]
    rows = rows.join(place.infer_objects()).assign(site_id=now["site_id"], previous_site_id=was["site_id"])
    rows = rows.assign(rank=floats(now, "rank"), previous_rank=floats(was, "rank"))
    return rows.assign(places_risen=rows["previous_rank"] - rows["rank"])


def _status(rows: pd.DataFrame, top: np.ndarray) -> np.ndarray:
    """A top site has stayed if any counterpart is in the other top list."""
    was, now = rows["previous_rank"] <= top, rows["rank"] <= top
    stayed, kept = ((was & now).groupby(rows[side]).transform("any") for side in ("new", "old"))
    return np.select([now & stayed, now, was & ~kept], ["stayed", "entered", "left"], "")


def _comparable(old: Run, new: Run, column: Column) -> bool:
    """Whether the old run has this measure, and of the same crashes."""
    if column.name not in old.sites or column.subset is None:
        return column.name in old.sites
    # A subset that a study does not define is netscreen's own, whose name says what it holds.
    default = Subset(severity=["K", "A"]) if column.subset.name == SEVERE_SUBSET.name else None
    was, now = (run.subsets.get(column.subset.name, default) for run in (old, new))
    if was is None or now is None:
        return True
    return set(was.severity) == set(now.severity) and (was.where or "").split() == (now.where or "").split()


def _by_new_site(match: Match, old: Run, new: Run, measures: dict[str, Column]) -> pd.DataFrame:
    """The test and the parts of each new site's change, each type of site by its own measure."""
    kinds, found = new.sites["site_type"], []
    usable = {kind: column for kind, column in measures.items() if _comparable(old, new, column)}
    for subset in dict.fromkeys(column.subset for column in usable.values()):
        alike = {kind: column for kind, column in usable.items() if column.subset == subset}
        both = overlay(old, new, match, subset)
        tests = chance_columns(both, kinds.isin(list(alike)).to_numpy())
        found += [tests.join(cause_columns(both, column))[kinds == kind] for kind, column in alike.items()]
    table = pd.concat(found) if found else pd.DataFrame()
    table = table.reindex(
        new.sites.index, columns=[*_COUNTS, "p_change", "way", "untested_reason", "carried", *_PARTS[:3]]
    )
    total = np.nansum([floats(table, name) for name in _COUNTS], axis=0)
    real = chance.discoveries(floats(table, "p_change"), total, new.false_discovery_rate)
    return table.assign(
        untested_reason=table["untested_reason"].astype(object).fillna("the old run lacks these crashes"),
        real_move=real,
        direction_of_change=np.where(real, np.where(table["way"] > 0, "up", "down"), ""),
    )


def _with_values(rows: pd.DataFrame, old: Run, new: Run, measures: dict[str, Column]) -> pd.DataFrame:
    """Add both runs' values, and the two ranks that stand between a site's old one and its new one."""
    parts = []
    for kind, measure in measures.items():
        some, ranked_by = rows[rows["site_type"] == kind], new.ranked_by[kind]
        # The site's rank if it alone had changed: where its new value falls among the other old ones.
        listed = np.where(old.sites["site_type"] == kind, _values(old, new, ranked_by), np.nan)
        own, before = _at(_values(new, new, ranked_by), some["new"]), _at(listed, some["old"])
        ahead = np.searchsorted(np.sort(-listed[np.isfinite(listed + floats(old.sites, "rank"))]), -own)
        comparable = _at(_comparable_ranks(old, new, kind), some["old"])
        columns = {
            "measure": measure.name,
            "value": _at(optional_floats(new.sites, measure.name), some["new"]),
            "previous_value": _at(_values(old, new, measure, exact=True), some["old"]),
            "comparable_rank": comparable,
            "rank_alone": np.where(own == before, comparable, ahead + 1 - (before > own)),
        }
        parts.append(pd.DataFrame(columns, index=some.index))
    found = pd.concat(parts)
    rows = rows.drop(columns=found.columns, errors="ignore").join(found)
    limits = floats(rows, "carried") - floats(rows, "previous_value")
    rows["by_limits"] = np.where((rows["match"] == "same") & (np.abs(limits) < 1e-9), 0, limits)
    rows.loc[rows[_PARTS].isna().any(axis=1), _PARTS] = np.nan
    return rows


def _values(run: Run, new: Run, column: Column, *, exact: bool = False) -> np.ndarray:
    """A run's values of one of the new run's measures, or NaN if it has none that mean the same."""
    if not _comparable(run, new, column):
        return np.full(len(run.sites), np.nan)
    return floats(run.sites, column.name) if exact else settled(floats(run.sites, column.name))


def _at(values: np.ndarray, sites: pd.Series) -> np.ndarray:
    """The values of the sites at these positions, and NaN for −1."""
    return np.asarray(np.append(values, np.nan)[sites])


def _comparable_ranks(old: Run, new: Run, kind: str) -> np.ndarray:
    """The old sites' ranks, had the new run's measure ranked them."""
    was, now, ranks = old.ranked_by.get(kind), new.ranked_by[kind], floats(old.sites, "rank")
    comparable = _comparable(old, new, now)
    if was is None or (was.name == now.name and comparable):
        return ranks
    outcome = (
        "Where that moved a site, its cause is 'measure'. comparable_rank is its old rank by the new one."
        if comparable
        else "The old run has no such figures, so the moves say little about the roads."
    )
    other = f"{now.name}{', of other crashes' if was.name == now.name else ''}"
    notes.warn(
        f"The old run ranked {kind}s by {was.name}, and the new one by {other}. {outcome}",
        code="ranked_differently",
    )
    eligible = (old.sites["site_type"] == kind).to_numpy() & np.isfinite(ranks)
    return np.asarray(pd.Series(_values(old, new, now)).where(eligible).rank(ascending=False, method="first"))


def _main_causes(rows: pd.DataFrame) -> np.ndarray:
    """A rank moves in three steps: by the measure, by the site's own change, and by that of the others.

    The longest step in the rank's direction is the cause. The site's own is named after its largest part.
    """
    ranks = np.log(
        [floats(rows, name) for name in ("previous_rank", "comparable_rank", "rank_alone", "rank")]
    )
    way = np.sign(ranks[0] - ranks[-1])
    step = np.nan_to_num(-np.diff(ranks, axis=0) * way).round(9)
    pulls = rows[_PARTS].to_numpy(float) * way[:, None]
    largest = np.array([name.removeprefix("by_") for name in _PARTS])[np.nan_to_num(pulls).argmax(axis=1)]
    rules = [
        (np.nan_to_num(way) == 0, ""),
        (np.isnan(ranks[1]) | (step[0] > step[1:].max(axis=0)), "measure"),
        (rows["by_direction"].eq(True).to_numpy(), "limits"),
        (step[2] > step[1], "other sites"),
        (pulls.sum(axis=1) > 0, largest),
    ]
    return np.select([rule for rule, _ in rules], [cause for _, cause in rules], "")
