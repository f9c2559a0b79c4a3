"""The statistical half of a run: from a study's site-years to its ranked sites."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from netscreen.analyses import backtest
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.errors import InputError
from netscreen.inputs import Crashes
from netscreen.inputs.column_keys import names_of
from netscreen.network.curves.sites import as_sites
from netscreen.outputs.findings import wording_for
from netscreen.places.sites import SitePlaces
from netscreen.schema.names import find_column, rename_clashes
from netscreen.screening import doubts
from netscreen.screening.annotations import annotated
from netscreen.screening.data import study_data
from netscreen.screening.membership import CRASH_FACTS, members_of
from netscreen.screening.pipeline import Screening, screen_sites
from netscreen.screening.recorded import RecordedCrashes
from netscreen.screening.spf_sources import StudySPFs
from netscreen.study.layout.prepare import Prepared
from netscreen.study.naming import find_places, with_places
from netscreen.study.result_tables import on_the_road
from netscreen.study.settings.study_file import Study

_NOT_RECORDED = ("filtered", "duplicate_id", "outside_period", "no_date", "excluded_area")
_REGION_M = 10_000  # around the roads


def crash_rows(crashes: Crashes, assigned: pd.DataFrame, wanted: pd.Series | None = None) -> pd.DataFrame:
    """The `wanted` crashes, or else the assigned ones, with their own columns and ours.

    In a file with a row for each vehicle, a crash's rows share one label, and the first stands for the crash.
    """
    stands_for = crashes.crash_row
    wanted = assigned["status"] == "assigned" if wanted is None else wanted
    rows = np.flatnonzero(wanted.to_numpy(dtype=bool)[stands_for])
    rows = rows[np.argsort(stands_for[rows] != rows, kind="stable")]
    ours = [name for name in CRASH_FACTS if name in assigned]
    own = rename_clashes(crashes.typed, [*ours, "severity", "geometry"]).iloc[rows].set_axis(stands_for[rows])
    return own.assign(**{name: assigned[name].array[stands_for[rows]] for name in ours})


def screen_prepared(
    study: Study,
    prepared: Prepared,
    crashes: Crashes,
    places: SitePlaces | None = None,
    *,
    dry: bool = False,
    beside: ExitStack | None = None,
) -> ScreenedNetwork:
    """Rank the sites of a prepared study, and name them. Their `places` are found unless they are given."""
    places = places or find_places(study, prepared)
    rows = crash_rows(crashes, prepared.assigned)
    placed = partial(on_the_road, network=prepared.layout.network)
    joined = prepared.assigned[prepared.assigned["status"] == "assigned"]
    network = screen_study(
        study,
        prepared.sites,
        prepared.table,
        rows,
        joined=joined,
        on_the_road=placed,
        places=places,
        dry=dry,
        beside=beside,
    )
    recorded = _recorded(study, prepared, crashes, network.screening)
    return replace(
        network,
        previous=prepared.previous,
        period=prepared.period,
        crash_dates=_dates(crashes, study),
        curves=as_sites(prepared.layout.curves, network.sites, study.curves.approach_m),
        added_columns=_added_columns(study),
        volumes=prepared.layout.network.volumes,
        recorded=recorded,
    )


def _added_columns(study: Study) -> tuple[str, ...]:
    attributes = [name for table in study.attributes for name in table.columns]
    features = [feature.name for feature in study.features]
    return (*study.segmentation.split_on, *attributes, *features, *study.derived)


def _dates(crashes: Crashes, study: Study) -> pd.DataFrame | None:
    """Each row's date, beside the cells that it was read from: only they keep the time of day."""
    if "date" not in crashes.tidy:
        return None
    named = (find_column(name, crashes.raw.columns) for name in names_of(study.crashes.date or "date"))
    written = crashes.raw[list(filter(None, named))]
    return pd.concat([crashes.tidy["date"], written], axis=1).reset_index(drop=True)


def _recorded(study: Study, prepared: Prepared, crashes: Crashes, screening: Screening) -> RecordedCrashes:
    """The crashes of the period, with a site or without, but for those of a wider file's other regions."""
    every, period = prepared.assigned, prepared.period
    west, south, east, north = prepared.sites.total_bounds + _REGION_M * np.array([-1, -1, 1, 1])
    x, y = shapely.bounds(every.geometry.array)[:, :2].T
    abroad = (x < west) | (x > east) | (y < south) | (y > north)
    rows = crash_rows(crashes, every, ~every["status"].isin(_NOT_RECORDED) & ~abroad)
    subsets = {}
    for name, subset in screening.data.subsets.items():
        if not subset.settings.site_types:
            with suppress(InputError):  # a filter that suits the assigned crashes may not suit the others
                own = name in study.screening.subsets
                subsets[subset.kind] = members_of(rows, name, subset.settings, users_own=own)
    shares = dict(zip(period.years, period.shares()[0].tolist(), strict=True))
    return RecordedCrashes(every.iloc[rows.index.unique()], subsets, period.first, period.last, shares)


def screen_study(
    study: Study,
    sites: pd.DataFrame,
    site_years: pd.DataFrame,
    crashes: pd.DataFrame,
    *,
    joined: pd.DataFrame | None = None,
    on_the_road: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table,
    places: SitePlaces | None = None,
    dry: bool = False,
    beside: ExitStack | None = None,
) -> ScreenedNetwork:
    """Rank a study's sites. `crashes` are as `crash_rows` gives them, `joined` as the join does.

    With `dry`, stand-ins take the SPFs' place: the figures mean nothing, but the settings' faults show.
    With `beside`, the back-test is begun at once, and may run until that stack is closed.
    """
    data = study_data(sites, site_years, crashes, StudySPFs(study.model, study.folder, dry), study.screening)
    test = beside.enter_context(backtest.begun(data, getattr(study, backtest.HOME))) if beside else None
    screening = annotated(screen_sites(data, everything=True), joined)
    doubts.warn_if_biased(screening, study.model)
    doubts.warn_if_far_above_typical(screening.sites)
    if "cost_rank" in screening.columns:
        doubts.tell_costs(data.crashes, data.options.costs)
    doubts.warn_of_closed_sites(screening)
    screening, namer = (with_places(screening, places), places.stretch_namer) if places else (screening, None)
    wording = wording_for(screening.sites, study.units, study.map, screening.columns, namer)
    return ScreenedNetwork(
        screening,
        wording,
        study.folder,
        on_the_road,
        crash_rows=crashes,
        derived=study.derived,
        _backtest=test,
    )
