"""What the old run found, carried onto the new run's sites so that like is set beside like."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.history import causes, chance
from netscreen.history.places import SAME, Match
from netscreen.history.runs import Run
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import extent, floats, optional_floats, positions, ratio
from netscreen.schema.site_columns import OBSERVED

# The two runs' counts of the same years may differ by so many crashes, or by this share, and still be tested.
_REVISED_CRASHES, _REVISED_SHARE = 2, 0.25


@dataclass(frozen=True, repr=False, eq=False)
class Overlay:
    """Two runs and their match, for the crashes of one subset or for all. Arrays are by new site."""

    old: Run
    new: Run
    match: Match
    subset: CrashSubset | None
    old_crashes: pd.DataFrame | None  # with the new `site` of each, and its `year`

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of a figure of the old sites along each new site."""
        pairs, count = self.match.overlaps, len(self.new.sites)
        pairs = pairs[np.isfinite(values[pairs["old"]])]
        total = np.bincount(pairs["new"], pairs["new_share"] * values[pairs["old"]], count)
        means, same = ratio(total, np.bincount(pairs["new"], pairs["new_share"], count)), self.match.same
        means[same["new"]] = values[same["old"]]
        return means

    @property
    def by_direction(self) -> np.ndarray:
        """Which new sites lie on a divided road whose directions only one of the runs screens apart."""
        pairs = self.match.overlaps
        return np.isin(np.arange(len(self.new.sites)), pairs["new"][pairs["by_direction"]])

    @property
    def covered(self) -> np.ndarray:
        """The share of each new site that lies on old ones."""
        pairs = self.match.overlaps
        return np.bincount(pairs["new"], pairs["new_share"], len(self.new.sites))


def overlay(old: Run, new: Run, match: Match, subset: CrashSubset | None) -> Overlay:
    """Carry the old run's crashes over."""
    crashes = old.crashes_of(subset)
    if crashes is not None:
        site = match.new_sites_of(positions(old.sites, crashes), crashes.geometry)
        crashes = pd.DataFrame({"site": site, "year": floats(crashes, "year")})[site >= 0]
    return Overlay(old, new, match, subset, crashes)


def chance_columns(both: Overlay, wanted: np.ndarray) -> pd.DataFrame:
    """The test of each `wanted` new site's crashes, with the counts behind it."""
    old, new, sites = both.old, both.new, both.new.sites
    crashes = new.crashes_of(both.subset)
    if both.old_crashes is None or crashes is None:
        notes.warn(
            "No move is tested against chance, because the crashes' years cannot be read back from the "
            "results in a way that gives the sites' own counts. Run both studies again with this release.",
            code="changes_untested",
        )
        return pd.DataFrame({"untested_reason": "the crashes' years are not known"}, index=sites.index)
    crashes = pd.DataFrame({"site": positions(sites, crashes), "year": floats(crashes, "year")})
    found = chance.spells(both.old_crashes, crashes, old.period, new.period, len(sites))
    shared = np.array([found.counts[1], found.shared_before])
    reasons = {
        "the old run lacks some of this road": both.covered < SAME,
        "the directions are screened differently": both.by_direction,
        "the periods are the same": np.full(len(sites), not found.days[[0, 2]].any()),
        "not open throughout": ~_always_open(new) | (both.mean(_always_open(old).astype(float)) < SAME),
        "not screened for these crashes": np.isnan(optional_floats(sites, OBSERVED.of(both.subset).name)),
        "the runs count the shared years differently": np.ptp(shared, axis=0)
        > np.maximum(_REVISED_CRASHES, _REVISED_SHARE * shared.max(axis=0)),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")
    _warn_if_revised(shared[:, wanted & (both.covered >= SAME)])
    p, way = chance.p_of_change(found, wanted & (reason == ""))
    reason = np.where((reason == "") & np.isnan(p), "the periods cannot be told apart by year", reason)
    counts = {
        f"crashes_{name}": pd.Series(count, dtype="Int64").where(both.covered > 0)
        for name, count in zip(("dropped", "shared", "added"), found.counts, strict=True)
    }
    return pd.DataFrame({**counts, "p_change": p, "way": way, "untested_reason": reason})


def _always_open(run: Run) -> np.ndarray:
    return np.asarray(floats(run.sites, "years") >= 0.99 * run.period.shares().sum())


def _warn_if_revised(shared: np.ndarray) -> None:
    now, before = shared.sum(axis=1)
    if (differing := np.ptp(shared, axis=0).sum()) > max(0.05 * now, 10):
        notes.warn(
            f"In the time that both runs cover, the old one has {before:,} crashes on the same road and the "
            f"new one {now:,}, and the sites' counts differ by {differing:,} in all. The records or their "
            "join have changed, so some moves put down to crashes are no change on the road.",
            code="shared_years_differ",
        )


def cause_columns(both: Overlay, measure: Column) -> pd.DataFrame:
    """The parts of each new site's change, from the value `carried` over from the old run's sites."""
    old, new, same = both.old, both.new, both.match.same
    was, now = causes.evidence(old.sites, both.subset), causes.evidence(new.sites, both.subset)
    carried = causes.Evidence(**{name: both.mean(values) for name, values in vars(was).items()})

    # Within other limits, the old run would have counted other crashes over another length.
    recut = ~np.isin(np.arange(len(new.sites)), same["new"])
    exposure = both.mean(floats(old.sites, "years")) * extent(new.sites) * both.covered
    observed = carried.observed
    if both.old_crashes is not None:
        observed = ratio(np.bincount(both.old_crashes["site"], minlength=len(recut)).astype(float), exposure)
    carried = replace(
        carried,
        observed=np.where(recut, observed, carried.observed),
        exposure=np.where(recut, exposure, carried.exposure),
    )

    volumes = pd.DataFrame({name: both.mean(optional_floats(old.sites, name)) for name in causes.VOLUMES})
    growth = causes.traffic_growth(new, both.subset, volumes)
    figures = [causes.rebuilt(measure, carried, carried), *causes.split_change(measure, carried, now, growth)]
    figures = list(np.where(both.by_direction, np.nan, figures))
    size = extent(new.sites) if measure.divisor is Divisor.YEAR else 1
    return pd.DataFrame(
        np.transpose(np.multiply(figures, size)), columns=["carried", "by_crashes", "by_traffic", "by_model"]
    )
