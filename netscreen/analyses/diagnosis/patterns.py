"""Finding the kinds of crash that a site, or a stretch of road, has more of than places like it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.analyses.diagnosis.kinds import FEWEST_CRASHES, CrashRows, Kind, Trait
from netscreen.analyses.diagnosis.sentences import pattern_sentence
from netscreen.analyses.diagnosis.settings import Comparison
from netscreen.analyses.diagnosis.shrinkage import OwnShares, own_shares
from netscreen.analyses.diagnosis.typical import Peers
from netscreen.schema.frames import floats, lengths, require, settled

_FIGURES = {
    "place": int,
    "column": str,
    "value": str,
    "observed": int,
    "crashes": int,
    "typical_share": float,
    "expected_share": float,
    "probability": float,
    "excess_per_year": float,
    "sentence": str,
}


@dataclass(frozen=True, eq=False)
class Places:
    """Sites or stretches of road, with the crashes at each."""

    names: pd.DataFrame  # the columns that say which each is
    of_crash: np.ndarray  # each crash's place, or −1
    years: np.ndarray

    def count(self, crashes: np.ndarray | slice, weights: np.ndarray | None = None) -> np.ndarray:
        """How many of some crashes each place has, or the sum of their weights."""
        return np.bincount(self.of_crash[crashes] + 1, weights, len(self.names) + 1)[1:].astype(float)


def stretches_as_places(stretches: pd.DataFrame, sites: pd.DataFrame, rows: CrashRows) -> Places:
    """Give stretches of road that do not overlap the segments' crashes between their ends."""
    require(stretches, ["route", "part", "from_m", "to_m"], "The stretches", "worst_stretches")
    require(rows.table, ["position_m"], "The crashes", "assign")
    start, end = floats(sites, "from_m")[rows.site], floats(sites, "to_m")[rows.site]
    # A crash on a segment's very end stays with that segment, as it does in the windows.
    position = np.clip(floats(rows.table, "position_m")[rows.first], start + 1e-4, end - 1e-4)
    on_segments = lengths(sites)[rows.site] > 0
    lines = pd.concat([each.reindex(columns=["route", "part"], fill_value=0) for each in (sites, stretches)])
    line = lines.groupby(["route", "part"], dropna=False, observed=True).ngroup().to_numpy()
    crashes = pd.DataFrame({"line": line[rows.site], "at": position, "crash": np.arange(len(position))})
    spans = pd.DataFrame({"line": line[len(sites) :], "at": floats(stretches, "from_m")})
    spans = spans.assign(end=floats(stretches, "to_m"), place=np.arange(len(stretches)))
    paired = pd.merge_asof(
        crashes[on_segments & np.isfinite(position)].sort_values("at"),
        spans.sort_values("at"),
        "at",
        by="line",
    ).query("at < end")
    place = np.full(len(position), -1)
    place[paired["crash"]] = paired["place"].astype(int)
    years = pd.Series(floats(sites, "years")[rows.site]).groupby(place).mean().reindex(range(len(stretches)))
    names = pd.DataFrame(stretches).filter(["rank", "route", "part", "direction", "from_m", "to_m"])
    return Places(names.reset_index(drop=True), place, years.to_numpy())


def find_patterns(
    sites: pd.DataFrame,
    rows: CrashRows,
    traits: Sequence[Trait],
    settings: Comparison,
    along: Sequence[Places] = (),
) -> list[pd.DataFrame]:
    """A table of the sites' patterns, and then one for each kind of stretch. The largest excess is first."""
    at_sites = Places(pd.DataFrame({"site_id": sites["site_id"].array}), rows.site, floats(sites, "years"))
    peers = Peers(sites, at_sites.count(slice(None)), settings.context)
    everywhere = [at_sites, *along]
    found: list[list[_Pattern]] = [[] for _ in everywhere]
    for trait in traits:
        for kind in trait.kinds:
            if len(kind.crashes) >= FEWEST_CRASHES:
                for number, counts, shares in _estimates(trait, kind, everywhere, peers, lengths(sites) > 0):
                    found[number] += _standing_out(trait, kind, counts, shares, settings)
    return [_table(patterns, places) for patterns, places in zip(found, everywhere, strict=True)]


@dataclass(frozen=True, eq=False)
class _Counts:
    """Some places' crashes of one kind, and all those whose value is known."""

    places: np.ndarray
    part: np.ndarray
    total: np.ndarray


@dataclass(frozen=True, eq=False)
class _Pattern:
    place: int
    column: str
    kind: Kind
    observed: int
    crashes: int
    typical_share: float
    expected_share: float
    probability: float

    @property
    def excess(self) -> float:
        return (self.expected_share - self.typical_share) * self.crashes


def _estimates(
    trait: Trait, kind: Kind, everywhere: list[Places], peers: Peers, is_segment: np.ndarray
) -> Iterator[tuple[int, _Counts, OwnShares]]:
    """Estimate one kind's share at each type of site, and then on each kind of stretch."""
    sites, *along = everywhere
    part, total = sites.count(kind.crashes), sites.count(trait.known)
    typical, of_segments = peers.typical_shares(part, total), None
    for at in peers.types:
        if part[at].sum() >= FEWEST_CRASHES:
            shares = own_shares(part[at], total[at], typical[at])
            of_segments = shares.weights if is_segment[at].any() else of_segments
            yield 0, _Counts(at, part[at], total[at]), shares
    for number, places in enumerate(along, 1):
        part, total = places.count(kind.crashes), places.count(trait.known)
        if (part >= FEWEST_CRASHES).any():
            # A stretch's typical share is the mean of its crashes' sites'. Stretches are few, so how far
            # they differ is first taken to be as for segments.
            at, usual = np.flatnonzero(total), places.count(trait.known, typical[sites.of_crash[trait.known]])
            shares = own_shares(part[at], total[at], usual[at] / total[at], of_segments)
            yield number, _Counts(at, part[at], total[at]), shares


def _standing_out(
    trait: Trait, kind: Kind, counts: _Counts, shares: OwnShares, settings: Comparison
) -> list[_Pattern]:
    part, total = counts.part, counts.total
    rows = np.flatnonzero((part >= FEWEST_CRASHES) & (part > shares.typical * total))
    probability = shares.beyond(settings.odds_ratio, rows)
    rows, probability = (each[probability >= settings.probability] for each in (rows, probability))
    return [
        _Pattern(
            counts.places[row], trait.column, kind, part[row], total[row], shares.typical[row], mean, sure
        )
        for row, mean, sure in zip(rows, shares.mean(rows), probability, strict=True)
    ]


def _table(patterns: list[_Pattern], places: Places) -> pd.DataFrame:
    """Write the patterns out. Of two that overlap, as January and the winter do, the larger excess stays."""
    everything, rows = places.count(slice(None)), []
    told: dict[tuple[int, str], frozenset[int]] = {}
    for one in sorted(patterns, key=lambda each: -each.excess):
        levels = told.get((one.place, one.column), frozenset())
        if levels.isdisjoint(one.kind.levels):
            told[one.place, one.column] = levels | one.kind.levels
            unknown = everything[one.place] - one.crashes
            rows.append(
                (
                    *(one.place, one.column, one.kind.value, one.observed, one.crashes),
                    *(one.typical_share, one.expected_share, one.probability),
                    one.excess / places.years[one.place],
                    pattern_sentence(one.observed, one.crashes, one.kind.phrase, one.typical_share, unknown),
                )
            )
    figures = pd.DataFrame(rows, columns=list(_FIGURES)).astype(_FIGURES)
    table = pd.concat([places.names.iloc[figures.pop("place")].reset_index(drop=True), figures], axis=1)
    # Ties go by name, so that the order of the input cannot decide them.
    table = table.sort_values([*places.names.columns, "column", "value"])
    return table.iloc[np.argsort(-settled(floats(table, "excess_per_year")), kind="stable")].reset_index(
        drop=True
    )
