"""What a comparison needs to know of a run, whether that is saved, in memory or still under way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, Protocol, runtime_checkable

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.crashes.period import Period, make_period
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.inputs import CrashesSource, load_crashes
from netscreen.models import SPF
from netscreen.schema.columns import Column, CrashSubset
from netscreen.schema.frames import count_at, optional_floats
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import OBSERVED, OF_EACH_SUBSET, SITE_COLUMNS
from netscreen.screening.membership import CRASH_FACTS, choose_subsets
from netscreen.screening.options import ScreeningOptions, Subset
from netscreen.validation import from_table

_WHEN_KEYS = ("date", "year", "date_order", "missing")
_WHAT_KEYS = ("id", "severity", "severity_codes", "severity_counts", "decimal")


@runtime_checkable
class Finished(Protocol):
    """What `Results` and `SavedResults` have in common."""

    @property
    def sites(self) -> gpd.GeoDataFrame: ...
    @property
    def crashes(self) -> gpd.GeoDataFrame: ...
    @property
    def spfs(self) -> dict[str, SPF]: ...
    @property
    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Run:
    """One side of a comparison."""

    sites: gpd.GeoDataFrame
    period: Period
    ranked_by: Mapping[str, Column]  # by type of site
    top: Mapping[str, int]
    false_discovery_rate: float
    subsets: Mapping[str, Subset]  # by name; a saved run lists only the study's own
    spfs: Mapping[str, SPF]  # of all crashes, by group
    # The `site_id` and `year` of a subset's crashes, or None if unknown. An old run's have their points.
    crashes_of: Callable[[CrashSubset | None], pd.DataFrame | None]
    subset_spfs: Mapping[tuple[str, str], SPF] = field(default_factory=dict)  # by group and subset

    @property
    def when(self) -> str:
        """The period in words."""
        return period_in_words(self.period)


def period_in_words(period: Period) -> str:
    return words.period(period.first, period.last, sorted(period.excluded))


def period_of(summary: Mapping[str, Any]) -> Period:
    """The period of a finished run."""
    limits = [date.fromisoformat(end) if isinstance(end, str) else end for end in summary["period"]]
    return make_period(limits, pd.Series(), summary["settings"].get("exclude_years", ()))


def finished_run(results: Finished) -> Run:
    """Read a finished run from its summary, which is all that the results of an earlier release have."""
    summary = results.summary
    subsets = [CrashSubset(name, label) for name, label in summary.get("subsets", {}).items()]
    measures = [
        Column(name, about["label"], unit=about["unit"])
        for name, about in summary.get("measures", {}).items()
        if name not in SITE_COLUMNS
    ]
    columns = SITE_COLUMNS.including(
        [*measures, *(c.of(subset) for subset in subsets for c in OF_EACH_SUBSET)]
    )
    own = summary["settings"].get("screening", {}).get("subsets", {})
    own = {name: from_table(Subset, keys, table=f"screening.subsets.{name}") for name, keys in own.items()}
    models = {name: model for name, model in summary.get("models", {}).items() if name in results.spfs}
    return Run(
        sites=results.sites.reset_index(drop=True),
        period=period_of(summary),
        ranked_by={kind: columns.describe(name) for kind, name in summary["ranked_by"].items()},
        top=summary["top"],
        false_discovery_rate=summary["flagged"]["false_discovery_rate"],
        subsets=own,
        spfs={model["group"]: results.spfs[name] for name, model in models.items() if not model["subset"]},
        subset_spfs={
            (m["group"], m["subset"]): results.spfs[name] for name, m in models.items() if m["subset"]
        },
        crashes_of=partial(_crashes_of, results, own),
    )


def _crashes_of(
    results: Finished, own: dict[str, Subset], subset: CrashSubset | None
) -> gpd.GeoDataFrame | None:
    """Results keep each crash as the user gave it, so its year and its subset are read again as they were.

    The reading is trusted only if it gives every site the count that the run gave it.
    """
    try:
        with notes.collect():  # the run has said all that there is to say of these rows
            crashes = _read_again(results, own, subset)
    except InputError:
        return None
    counted = optional_floats(results.sites, OBSERVED.of(subset).name)
    known = np.isfinite(counted)
    return crashes if known.any() and (count_at(results.sites, crashes) == counted)[known].all() else None


def _read_again(results: Finished, own: dict[str, Subset], subset: CrashSubset | None) -> gpd.GeoDataFrame:
    saved = results.crashes[results.crashes["status"] != "filtered"].reset_index(drop=True)
    given = results.summary["settings"]["crashes"]
    keys = {key: given[key] for key in (*_WHEN_KEYS, *(_WHAT_KEYS if subset else ())) if key in given}
    read = load_crashes(from_table(CrashesSource, {"path": saved, **keys}, table="crashes"), None)
    assigned = (saved["status"] == "assigned").to_numpy(bool)
    crashes = saved[["site_id", saved.geometry.name]].assign(year=read.tidy["year"])
    if subset is None:
        return crashes[assigned]

    ours = saved.filter(["site_id", "position_m", "roundabout_location"]).join(
        read.tidy.filter(["year", "severity"])
    )
    ours = ours.rename(columns={"roundabout_location": "location"})
    # In a file with a row for each vehicle, a crash belongs if any of its rows passes.
    rows = np.flatnonzero(assigned[read.crash_row])
    crash = read.crash_row[rows]
    table = rename_clashes(read.typed, [*CRASH_FACTS, "geometry"]).iloc[rows].set_axis(crash)
    table = table.assign(**{name: ours[name].array[crash] for name in ours})
    wanted = ScreeningOptions(subsets={name: each for name, each in own.items() if name == subset.name})
    chosen = choose_subsets(results.sites, table, wanted).get(subset.name)
    return crashes.loc[pd.unique(crash)[chosen.members] if chosen else []]
