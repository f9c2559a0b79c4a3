"""The statistical half of a run: from a study's site-years to its ranked sites."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.inputs import Crashes
from netscreen.inputs.column_keys import names_of
from netscreen.outputs.findings import wording_for
from netscreen.schema.names import find_column, rename_clashes
from netscreen.screening import doubts
from netscreen.screening.annotations import annotated
from netscreen.screening.data import study_data
from netscreen.screening.membership import CRASH_FACTS
from netscreen.screening.pipeline import screen_sites
from netscreen.screening.spf_sources import StudySPFs
from netscreen.study.layout.prepare import Prepared
from netscreen.study.result_tables import on_the_road
from netscreen.study.settings.study_file import Study


def crash_rows(crashes: Crashes, assigned: pd.DataFrame) -> pd.DataFrame:
    """The assigned crashes with their own columns and ours.

    In a file with a row for each vehicle, a crash's rows share one label, and the first stands for the crash.
    """
    stands_for = crashes.crash_row
    rows = np.flatnonzero((assigned["status"] == "assigned").to_numpy(dtype=bool)[stands_for])
    rows = rows[np.argsort(stands_for[rows] != rows, kind="stable")]
    ours = [name for name in CRASH_FACTS if name in assigned]
    own = rename_clashes(crashes.typed, [*ours, "severity", "geometry"]).iloc[rows].set_axis(stands_for[rows])
    return own.assign(**{name: assigned[name].array[stands_for[rows]] for name in ours})


def screen_prepared(
    study: Study, prepared: Prepared, crashes: Crashes, *, dry: bool = False
) -> ScreenedNetwork:
    """Rank the sites of a prepared study."""
    rows, placed = (
        crash_rows(crashes, prepared.assigned),
        partial(on_the_road, network=prepared.layout.network),
    )
    joined = prepared.assigned[prepared.assigned["status"] == "assigned"]
    network = screen_study(
        study, prepared.sites, prepared.table, rows, joined=joined, on_the_road=placed, dry=dry
    )
    return replace(network, crash_dates=_dates(crashes, study))


def _dates(crashes: Crashes, study: Study) -> pd.DataFrame | None:
    """Each row's date, beside the cells that it was read from: only they keep the time of day."""
    if "date" not in crashes.tidy:
        return None
    named = (find_column(name, crashes.raw.columns) for name in names_of(study.crashes.date or "date"))
    return pd.concat([crashes.tidy["date"], crashes.raw[list(filter(None, named))]], axis=1).reset_index(
        drop=True
    )


def screen_study(
    study: Study,
    sites: pd.DataFrame,
    site_years: pd.DataFrame,
    crashes: pd.DataFrame,
    *,
    joined: pd.DataFrame | None = None,
    on_the_road: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table,
    dry: bool = False,
) -> ScreenedNetwork:
    """Rank a study's sites. `crashes` are as `crash_rows` gives them, `joined` as the join does.

    With `dry`, stand-ins take the SPFs' place: the figures mean nothing, but the settings' faults show.
    """
    data = study_data(sites, site_years, crashes, StudySPFs(study.model, study.folder, dry), study.screening)
    screening = annotated(screen_sites(data, everything=True), joined)
    doubts.warn_if_biased(screening, study.model)
    doubts.warn_if_far_above_typical(screening.sites)
    if "cost_rank" in screening.columns:
        doubts.tell_costs(data.crashes, data.options.costs)
    doubts.warn_of_closed_sites(screening)
    wording = wording_for(screening.sites, study.units, study.map)
    return ScreenedNetwork(screening, wording, study.folder, on_the_road, crash_rows=crashes)
