"""What would stop a study's ranking, found without fitting anything."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError, suggest
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.settings import Model
from netscreen.models.defaults.spfs import load_given, refuse_linear
from netscreen.schema.frames import floats
from netscreen.screening.backtesting import split_years
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import MEASURES, measure_behind
from netscreen.screening.window_road import refuse_too_many
from netscreen.study.subsets import SUBSET_COLUMNS, belongs, check_target, subsets_of

if TYPE_CHECKING:
    from netscreen.study.settings.study_file import Study

_Check = tuple[str, Callable[[], object]]  # the key that it is about, and a step that may raise


def ranking_faults(
    sites: pd.DataFrame, table: pd.DataFrame, crashes: pd.DataFrame, study: Study
) -> list[str]:
    """List every fault in [model] and [screening]. The arguments are those of `rank_sites`."""
    faults = []
    with notes.collect():  # warnings about the models are for the run to give
        for key, step in [
            *_model_checks(sites, table, study),
            *_screening_checks(sites, table, crashes, study),
        ]:
            try:
                step()
            except InputError as error:
                faults.append(f"{key}: {error}" if key else str(error))
    return list(dict.fromkeys(faults))


def _model_checks(sites: pd.DataFrame, table: pd.DataFrame, study: Study) -> Iterator[_Check]:
    def given(model: Model, site_type: str, rows: pd.DataFrame) -> None:
        load_given(model, site_type, study.folder).usable(rows)

    yield "", partial(group_sites, sites, table, study.model)
    for site_type, rows in table.groupby("site_type"):
        model, key = study.model.of(site_type), f"model.{site_type}s"
        yield key, partial(refuse_linear, model.family)
        for family in {model.family, *model.compare} - {"auto"}:
            yield key, partial(models.FAMILIES.get, family)
        for terms in filter(None, (model.formula, model.zero, model.dispersion)):
            yield key, partial(models.usable_rows, rows, terms.rpartition("~")[2], exposure=None)
        if model.given:
            yield key, partial(given, model, site_type, rows)


def _screening_checks(
    sites: pd.DataFrame, table: pd.DataFrame, crashes: pd.DataFrame, study: Study
) -> Iterator[_Check]:
    settings = study.screening
    subsets = subsets_of(sites, crashes, settings)
    for name, subset in subsets.items():
        yield "", partial(belongs, crashes, name, subset, settings)
    ours = [*COLUMNS, *(f"{name}_{column}" for name in subsets for column in SUBSET_COLUMNS)]
    columns = [*ours, *sites.select_dtypes("number").columns]
    yield "screening.rank_by", partial(_known, settings.rank_by, columns)
    for name in settings.measures:
        yield "screening.measures", partial(MEASURES.get, measure_behind(name) or name)
    if settings.target and settings.target not in subsets:
        yield "", partial(check_target, settings.target, crashes)
    if settings.high_injury and settings.high_injury.harm:
        yield "screening.high_injury.harm", partial(_known, settings.high_injury.harm, columns)
    if settings.backtest and settings.backtest_years:
        years = sorted(table["year"].unique())
        yield "screening.backtest_years", partial(split_years, years, settings.backtest_years)
    metres = 1000 * np.nansum(floats(sites, "length_km"))
    steps = {
        "windows": settings.windows and settings.windows.step_m,
        "peaks": settings.peaks and settings.peaks.min_length_m / 2,
    }
    for key, step in steps.items():
        if step:
            yield f"screening.{key}", partial(refuse_too_many, metres / step, step)


def _known(name: str, columns: list[str]) -> None:
    if name not in columns and not measure_behind(name):
        raise InputError(
            f"There is no measure or column '{name}'. {suggest(name, [*columns, *MEASURES.names()])}"
        )
