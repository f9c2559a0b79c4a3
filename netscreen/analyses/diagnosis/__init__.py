"""What each site, stretch and corridor has more of than places like it, and where crashes rise or fall."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.diagnosis.kinds import CrashRows, Trait, trait_of
from netscreen.analyses.diagnosis.patterns import find_patterns, stretches_as_places
from netscreen.analyses.diagnosis.section import TITLE, described
from netscreen.analyses.diagnosis.settings import Diagnosis
from netscreen.analyses.diagnosis.settings import Settings as Settings
from netscreen.analyses.diagnosis.tables import Diagnosed, RoadPatterns
from netscreen.analyses.diagnosis.trends import FEWEST_YEARS, site_trends
from netscreen.analyses.diagnosis.when import Dates, traits_of_time
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.results import AnalysisResult
from netscreen.errors import Faults, InputError, suggest
from netscreen.schema.context import propose_context
from netscreen.schema.frames import positions
from netscreen.schema.names import find_column, require_column, users_column
from netscreen.screening.membership import CRASH_FACTS, ChosenSubset, as_in_the_file
from netscreen.screening.spf_sources import StudySPFs

HOME = ""
_ROADS = {"stretches": "stretch", "corridors": "corridor"}  # the earlier analyses' tables
_NOT_OF_THE_SITE = ("year", "years", "site_id")


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Find the patterns and the trends."""
    if (wanted := settings.diagnosis) is None:
        return AnalysisResult(TITLE)
    subset, rows, traits, context = _prepared(network, wanted)
    earlier = {table.name: table.rows for result in network.earlier.values() for table in result.tables}
    roads = {noun: earlier[name] for name, noun in _ROADS.items() if len(earlier.get(name, ()))}
    along = [stretches_as_places(places, network.sites, rows) for places in roads.values()]
    compared = wanted.model_copy(update={"context": context})
    patterns, *of_roads = find_patterns(network.sites, rows, traits, compared, along)
    if subset:
        remark = f" Only the subset “{subset.kind.label}” counts here."
    else:
        remark = " All crashes count here, not only those that rank the sites." * bool(
            network.screening.subject
        )
    found = Diagnosed(
        compared=[trait.column for trait in traits],
        patterns=patterns,
        roads=[RoadPatterns(*road, table) for road, table in zip(roads.items(), of_roads, strict=True)],
        trends=_trends(network, rows, wanted),
        about=subset.kind if subset else None,
        remark=remark,
        ordinary={(trait.column, value) for trait in traits for value in trait.ordinary},
    )
    return described(found, wanted, network.wording)


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """Find the faults of the keys and of the columns, and fit nothing."""
    if settings.diagnosis is not None:
        _prepared(network, settings.diagnosis)


def _prepared(
    network: ScreenedNetwork, wanted: Diagnosis
) -> tuple[ChosenSubset | None, CrashRows, list[Trait], list[str]]:
    """The crashes that count, what is known of them, and the columns that make sites alike."""
    subset = _subset(network, wanted.subset)
    table = network.crashes if network.crash_rows is None else network.crash_rows
    counted = network.crashes[subset.members] if subset else network.crashes
    table = table[table.index.isin(counted.index)]
    rows = CrashRows(
        as_in_the_file(table), counted.index.get_indexer(table.index), positions(network.sites, counted)
    )
    faults, columns, context, times = Faults(), [], [], []
    for name in wanted.columns:
        with faults.held():
            columns.append(
                require_column(name, rows.table.columns, table="the crashes", key="diagnosis.columns")
            )
    for name in wanted.context:
        with faults.held():
            context.append(users_column(name, network.sites, table="the sites", key="diagnosis.context"))
    with faults.held():
        times = traits_of_time(rows, _dates(network, table.index), wanted, columns)
    faults.release()
    traits = [*(trait_of(name, rows) for name in dict.fromkeys(columns)), *times]
    if not traits:
        own = [name for name in table.columns if name not in CRASH_FACTS]
        notes.assume(
            f"Diagnosis has nothing to compare. Name some of the crashes' columns as diagnosis.columns. "
            f"{suggest('', own)}",
            code="diagnosis_without_columns",
        )
    return subset, rows, traits, _what_makes_sites_alike(network, context)


def _dates(network: ScreenedNetwork, crashes: pd.Index) -> Dates:
    if network.crash_dates is None:
        return Dates()
    days, *written = (column.loc[crashes] for _, column in network.crash_dates.items())
    return Dates(days, written)


def _subset(network: ScreenedNetwork, name: str | None) -> ChosenSubset | None:
    subsets = network.screening.data.subsets
    if name is not None and name not in subsets:
        raise InputError(f"diagnosis.subset: the study has no subset '{name}'. {suggest(name, subsets)}")
    return subsets[name] if name else None


def _what_makes_sites_alike(network: ScreenedNetwork, context: list[str]) -> list[str]:
    """What the SPFs use, and the kind of road: the study's context, or else columns that look like one."""
    screening = network.screening
    names = [
        name for model in screening.models.values() if model.spf for name in model.spf.specification.inputs
    ]
    if isinstance(source := screening.data.spfs, StudySPFs):
        context = [*context, *(name for _, model in source.settings for name in model.context)]
    names += context or propose_context(network.sites, exclude=screening.columns)
    found = (find_column(name, network.sites.columns) for name in names if name not in _NOT_OF_THE_SITE)
    return sorted(set(filter(None, found)))


def _trends(network: ScreenedNetwork, rows: CrashRows, wanted: Diagnosis) -> pd.DataFrame | None:
    fitted, years = network.screening.fitted, network.screening.data.years
    if not wanted.trends or len(years) < FEWEST_YEARS:
        return None
    counts = np.zeros((len(network.sites), len(years)))
    crash_years = network.crashes["year"].loc[rows.table.index[rows.first]].to_numpy(int)
    np.add.at(counts, (rows.site, np.searchsorted(years, crash_years)), 1)
    table = network.site_years.filter(["site_id", "year", "years", "aadt"]).assign(
        site_type=network.sites["site_type"].array[fitted.row_site],
        crashes=counts[fitted.row_site, np.searchsorted(years, fitted.row_year)],
    )
    # A site without a crash has no trend, and says nothing of the network's.
    return site_trends(table[counts[fitted.row_site].sum(axis=1) > 0], probability=wanted.probability)
