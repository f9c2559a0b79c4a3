"""Which analyses a study has, and running or checking them one after another."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from netscreen import memory
from netscreen.analyses.protocol import Analysis, ScreenedNetwork
from netscreen.analyses.registry import ANALYSES, BUILT_IN
from netscreen.display.results import AnalysisResult, MapLayer, TopRows, maps_of
from netscreen.errors import Faults, InputError, suggest
from netscreen.study.settings.study_file import Study
from netscreen.validation import from_table

_OUR_TABLES = ("sites", "crashes", "curves", "segments", "roundabouts", "intersections", "layer_styles")


@dataclass(frozen=True)
class Planned:
    """An analysis with its settings."""

    name: str
    analysis: Analysis
    settings: BaseModel


def plan_analyses(study: Study) -> list[Planned]:
    """The built-in analyses, then the plugins that have a table [analyses.NAME]."""
    planned = [
        Planned(name, analysis, getattr(study, analysis.HOME) if analysis.HOME else study)
        for name, analysis in BUILT_IN.items()
    ]
    faults = Faults()
    for name, keys in study.analyses.items():
        with faults.held():
            planned.append(_plugin(name, keys))
    faults.release()
    return planned


def _plugin(name: str, keys: dict[str, Any]) -> Planned:
    if name in BUILT_IN:
        raise InputError(
            f"The analysis '{name}' is built in and has keys of its own. Remove [analyses.{name}]."
        )
    analysis = ANALYSES.get(name)
    known = analysis.Settings.model_fields
    for key in keys.keys() - known.keys():  # a plugin's model may ignore them, and a slip would go unseen
        raise InputError(f"unknown key 'analyses.{name}.{key}'. {suggest(key, known)}")
    return Planned(name, analysis, from_table(analysis.Settings, keys, table=f"analyses.{name}"))


def run_analyses(
    planned: list[Planned], network: ScreenedNetwork, *, check: bool = False
) -> list[AnalysisResult]:
    """Run each analysis, or with `check` its quicker check if it has one. All faults are raised together."""
    results: dict[str, AnalysisResult] = {}
    faults = Faults()
    with ExitStack() as beside:
        begun = {
            each.name: beside.enter_context(begin(network, each.settings))
            for each in planned
            if not check and each.name in BUILT_IN and (begin := getattr(each.analysis, "begin", None))
        }
        # No built-in analysis reads one that is begun, so that is waited for last. Plugins may read any.
        for each in sorted(planned, key=lambda each: (each.name not in BUILT_IN, each.name in begun)):
            memory.collect()
            given = replace(network, earlier=_in_order(results, planned))
            with faults.held(), _naming_a_plugin(each.name):
                if check and (quicker := getattr(each.analysis, "check", None)):
                    quicker(given, each.settings)
                    continue
                result = begun[each.name]() if each.name in begun else each.analysis.run(given, each.settings)
                _refuse_faulty(result, [table.name for other in results.values() for table in other.tables])
                results[each.name] = result if each.name in BUILT_IN else _under_its_name(result, each.name)
    faults.release()
    return list(_in_order(results, planned).values())


def _in_order(results: dict[str, AnalysisResult], planned: list[Planned]) -> dict[str, AnalysisResult]:
    return {each.name: results[each.name] for each in planned if each.name in results}


def _under_its_name(result: AnalysisResult, name: str) -> AnalysisResult:
    """A plugin's facts stand apart in the summary, where they cannot hide any of ours."""
    return replace(result, facts={"analyses": {name: result.facts}})


@contextmanager
def _naming_a_plugin(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if name in BUILT_IN:
            raise
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The analysis '{name}' ({ANALYSES.origin(name)}) failed: {cause}") from error


def _refuse_faulty(result: AnalysisResult, others: list[str]) -> None:
    """Find now what would make a writer fail, or replace another's table."""
    taken = {name.casefold() for name in (*_OUR_TABLES, *others)}
    for table in result.tables:
        if table.name.casefold() in taken or not table.name.isidentifier():
            raise InputError(f"'{table.name}' cannot name a table. Use a new name of letters, digits and _.")
        taken.add(table.name.casefold())
    tables = {table.name: table.rows for table in result.tables}
    views: list[MapLayer | TopRows] = [
        *maps_of(result),
        *(each for each in result.blocks if isinstance(each, TopRows)),
    ]
    for shown in views:
        if shown.table not in tables:
            raise InputError(
                f"It shows a table '{shown.table}' that it lacks. {suggest(shown.table, tables)}"
            )
        have = tables[shown.table].columns
        for name in filter(
            None, [*shown.columns, *(getattr(shown, key, None) for key in ("color_by", "named_by"))]
        ):
            if name not in have:
                raise InputError(f"Its table '{shown.table}' has no column '{name}'. {suggest(name, have)}")
    for layer in maps_of(result):
        have = set(tables[layer.table].columns)
        if not (have & {"site_id", "geometry"} or have >= {"route", "part", "from_m", "to_m"}):
            raise InputError(f"The rows of '{layer.table}' have no place to map. Give them a site_id.")
